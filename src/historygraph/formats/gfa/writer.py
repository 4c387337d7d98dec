"""A history graph as a variation graph, whose paths spell the FASTA records of its genomes."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.fasta.writer import Record, fasta_records
from historygraph.formats.gfa.annex import variation_text
from historygraph.formats.gfa.header import VARIATION, Header, reference_samples
from historygraph.formats.gfa.path_lines import PathLine, ancestor_records, name_paths
from historygraph.formats.gfa.path_names import parse_path_name
from historygraph.formats.gfa.printing import integer_tag, link_lines, text_tag
from historygraph.formats.gfa.splitting import GapSegments, Splitting
from historygraph.homology.bubbles.link_keys import link_keys, link_sides
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.spool import CHUNK_BYTES, release

_NEAR = 16  # links to a segment that lies at most this far ahead take one bit each
_LINES_AT_ONCE = 1 << 18
_OLDEST, _YOUNGEST = np.array([(0x2C, 0x3E, 0x91), (0xF5, 0xA6, 0x23)])  # blue to orange


def write_gfa(
    graph: HistoryGraph | WindowedGraph,
    file: BinaryIO,
    *,
    walks: bool = False,
    ancestors: Collection[str] | None = None,
    colours: bool = False,
    run: Run | None = None,
) -> list[PathLine]:
    """Write the leaves and the named `ancestors`, by default all of them, as paths.

    `walks` gives the W lines of GFA 1.1. `colours` marks each segment with the first epoch that has it.
    """
    graph = whole(WindowedGraph.of(graph), run)
    speller, records = fasta_records(graph, leaves=True)
    if ancestors is None or ancestors:
        speller, above = ancestor_records(graph, ancestors or ())
        records += above
    lines = name_paths(graph, records)
    graph, records = speller.graph, [line.record for line in lines]
    leaders = _reference_paths(graph, lines)
    splitting = Splitting(graph, np.array([record.first for record in records], np.int32), leaders)
    if splitting.ambiguous and run:
        run.notice(f"{splitting.ambiguous:,} IUPAC codes are written as N. `--history` keeps them.")
    links, epochs = _Links(splitting.size), _Epochs(splitting.size if colours else 0, records)
    for thread, line in enumerate(lines):
        for steps in _linked_steps(splitting, thread, line.circular):
            links.add(steps)
            epochs.add(steps, line.record)
    references = tuple(dict.fromkeys(lines[leader].sample for leader in leaders))
    aligned = 0 if (splitting.gaps.text >= 0).any() else splitting.size  # a gap's bases were never compared
    header = Header("1.1" if walks else "1.0", VARIATION, graph.tree, references=references, aligned=aligned)
    file.write(header.line())
    _write_segments(splitting, epochs, file)
    for keys in links.keys():
        file.write(link_lines(*link_sides(keys), _ids).pool.data)
    for thread, line in enumerate(lines):
        line.write(splitting.walk(thread), _ids, walks, file, b"\n")
    return lines


def _reference_paths(graph: HistoryGraph, lines: list[PathLine]) -> Array:
    """The paths of the samples that an imported GFA names as its references, in the order of those."""
    rank = {sample: number for number, sample in enumerate(reference_samples(variation_text(graph)))}
    samples = [parse_path_name(line.record.name).sample for line in lines]
    chosen = [path for path, sample in enumerate(samples) if sample in rank]
    return np.array(sorted(chosen, key=lambda path: rank[samples[path]]), np.int64)


def _ids(segments: Array) -> Strings:
    return decimals(segments + 1)


def _linked_steps(splitting: Splitting, thread: int, circular: bool) -> Iterator[Array]:
    """Pieces of a walk that overlap by one step, so that each link lies within one of them."""
    first = last = np.empty(0, np.int32)
    for steps in splitting.walk(thread):
        yield np.append(last, steps)
        first, last = first if len(first) else steps[:1], steps[-1:]
    if circular:
        yield np.append(last, first)


class _Links:
    """A set of links. Nearly all lead a short way forward, so they are kept as bits of their segment."""

    def __init__(self, segments: int):
        self.near = np.zeros(segments, np.uint16)
        self.far = [np.empty(0, np.int64)]
        self.unsorted = 0

    def add(self, steps: Array) -> None:
        keys = link_keys(steps[:-1] ^ 1, steps[1:])
        self.far.append(keys[: _set_near(keys, self.near)].copy())
        self.unsorted += len(self.far[-1])
        if self.unsorted > max(len(self.far[0]), _LINES_AT_ONCE):
            self.far, self.unsorted = [distinct(np.concatenate(self.far))], 0

    def keys(self) -> Iterator[Array]:
        """Every link once, in rising order."""
        far = distinct(np.concatenate(self.far))
        for low in range(0, len(self.near), _LINES_AT_ONCE):
            bits = np.unpackbits(self.near[low : low + _LINES_AT_ONCE].view(np.uint8), bitorder="little")
            segment, ahead = np.divmod(np.flatnonzero(bits) + low * _NEAR, _NEAR)
            begin, end = np.searchsorted(far, (2 * low << 32, 2 * (low + _LINES_AT_ONCE) << 32))
            yield np.sort(np.append(link_keys(2 * segment + 1, 2 * (segment + 1 + ahead)), far[begin:end]))


@kernel
def _set_near(keys: Array, near: Array) -> int:
    """Moves the keys of the other links to the front, and counts them."""
    count = 0
    for key in keys:
        one, other = key >> 32, key & 0xFFFFFFFF
        if one & 1 and not other & 1 and other - one < 2 * _NEAR:
            near[one >> 1] |= 1 << ((other - one) >> 1)
        else:
            keys[count] = key
            count += 1
    return count


class _Epochs:
    """The first epoch of each segment, and its colour. With no segments, it has no tags to give."""

    def __init__(self, segments: int, records: list[Record]):
        self.last = max(map(_epoch, records), default=0)
        self.first = np.full(segments, self.last, np.int32)
        shades = np.linspace(_OLDEST, _YOUNGEST, self.last + 1).round().astype(np.uint8)
        self.colours = Strings.of(f"#{shade.tobytes().hex()}" for shade in shades)

    def add(self, steps: Array, record: Record) -> None:
        if len(self.first):
            self.first[steps >> 1] = np.minimum(self.first[steps >> 1], _epoch(record))

    def tags(self, segments: Array) -> list[Strings]:
        if not len(self.first):
            return []
        return [
            integer_tag("ep", self.first[segments]),
            text_tag("CL", self.colours.take(self.first[segments])),
        ]


def _epoch(record: Record) -> int:
    epoch = record.fields["epoch"]
    return epoch if isinstance(epoch, int) else 0


def _write_segments(splitting: Splitting, epochs: _Epochs, file: BinaryIO) -> None:
    """Gaps can be long, so they are written piece by piece, between the lines of the other segments."""
    order = np.argsort(splitting.gaps.step)
    gaps = GapSegments(*(column[order] for column in splitting.gaps))
    numbers, done = gaps.step >> 1, 0
    endings = join(_ids(numbers).where(numbers < 0), *epochs.tags(numbers), b"\n")

    def write_gap(gap: int) -> None:
        file.write(b"S\t%d\t" % (numbers[gap] + 1))
        file.writelines(
            _gap_bases(splitting.graph.bases, gaps.length[gap], gaps.text[gap], gaps.backward[gap])
        )
        file.write(endings.text(gap).encode())

    for segments, sequences, column in splitting.shared():
        tags = [*epochs.tags(segments), integer_tag("co", np.where(column < 0, NONE, column + 1))]
        lines = join(b"S\t", _ids(segments), b"\t", sequences, *tags, b"\n")
        among = numbers[done : np.searchsorted(numbers, segments[-1])]
        written = 0
        for cut in lines.start[np.searchsorted(segments, among)].tolist():
            file.write(lines.pool[written:cut].data)
            write_gap(done)
            written, done = cut, done + 1
        file.write(lines.pool[written:].data)
    for gap in range(done, len(numbers)):
        write_gap(gap)


def _gap_bases(bases: Array, length: int, text: int, backward: bool) -> Iterator[bytes]:
    for done in range(0, length, CHUNK_BYTES):
        size = min(CHUNK_BYTES, length - done)
        if text < 0:
            yield b"N" * size
            continue
        start = text + (length - done - size if backward else done)
        piece = bases[start : start + size]
        yield LETTERS[CODE[COMPLEMENT[piece[::-1]] if backward else piece]].tobytes()
        if size == CHUNK_BYTES:
            release(bases)
