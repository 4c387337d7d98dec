"""A history graph as a variation graph, whose paths spell the FASTA records of its genomes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.fasta.listing import Record, list_records
from historygraph.formats.gfa.annex import variation_text
from historygraph.formats.gfa.header import VARIATION, Header, reference_samples
from historygraph.formats.gfa.path_names import parse_path_name
from historygraph.formats.gfa.printing import integer_tag, link_lines, text_tag
from historygraph.formats.gfa.write.path_lines import PathLine, list_ancestors, name_paths
from historygraph.formats.gfa.write.segment_order import SegmentOrder, Segments
from historygraph.homology.bubbles.link_keys import link_keys, link_sides
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, distinct, offsets, ranges
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_NEAR = 16  # links to a segment that lies at most this far ahead take one bit each
_LINES_AT_ONCE = 1 << 18
_BASES_AT_ONCE = 1 << 22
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
    graph, run = WindowedGraph.of(graph), run or Run()
    listings = [list_records(graph, True, (), run)]
    if ancestors is None or ancestors:
        listings.append(list_ancestors(graph, ancestors or (), run))
    graph = next((listing.graph for listing in listings if listing.graph is not graph), graph)
    records = [record for listing in listings for record in listing.records]
    lines = name_paths(graph.facts, records)
    records, leaders = [line.record for line in lines], _reference_paths(graph.facts, lines)
    with run.stage("splitting into segments"):
        order = SegmentOrder(graph, [record.first for record in records], leaders, run)
    if order.ambiguous:
        run.notice(f"{order.ambiguous:,} IUPAC codes are written as N. `--history` keeps them.")
    links, epochs = _Links(order.size), _Epochs(order.size if colours else 0, records)
    for path, line in enumerate(lines):
        for steps in _linked_steps(order.walk(path), line.circular):
            links.add(steps)
            epochs.add(steps, line.record)
    references = tuple(dict.fromkeys(lines[leader].sample for leader in leaders))
    aligned = 0 if order.has_gap_bases else order.size  # a gap's bases were never compared
    version, tree = "1.1" if walks else "1.0", graph.facts.tree
    file.write(Header(version, VARIATION, tree, references=references, aligned=aligned).line())
    for segments in order.segments():
        _write_segments(segments, order.text, epochs, file)
    for keys in links.keys():
        file.write(link_lines(*link_sides(keys), _ids).pool.data)
    with run.stage("writing the paths"):
        for path, line in enumerate(run.track(lines, len(lines))):
            line.write(order.walk(path), _ids, walks, file, b"\n")
    return lines


def _reference_paths(graph: HistoryGraph, lines: list[PathLine]) -> Array:
    """The paths of the samples that an imported GFA names as its references, in the order of those."""
    rank = {sample: number for number, sample in enumerate(reference_samples(variation_text(graph)))}
    samples = [parse_path_name(line.record.name).sample for line in lines]
    chosen = [path for path, sample in enumerate(samples) if sample in rank]
    return np.array(sorted(chosen, key=lambda path: rank[samples[path]]), np.int64)


def _ids(segments: Array) -> Strings:
    return decimals(segments + 1)


def _linked_steps(walk: Iterable[Array], circular: bool) -> Iterator[Array]:
    """Pieces of a walk that overlap by one step, so that each link lies within one of them."""
    first = last = np.empty(0, np.int32)
    for steps in walk:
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


def _write_segments(segments: Segments, text: Array, epochs: _Epochs, file: BinaryIO) -> None:
    """A long one is written by itself, piece by piece."""
    column = np.where(segments.column < 0, NONE, segments.column + 1)
    openings = join(b"S\t", _ids(segments.number), b"\t")
    endings = join(*epochs.tags(segments.number), integer_tag("co", column), b"\n")
    long = np.flatnonzero(segments.length > _BASES_AT_ONCE)
    edges = distinct(
        np.concatenate((long, long + 1, np.ravel(ranges(offsets(segments.length), _BASES_AT_ONCE))))
    )
    for low, high in pairwise(edges.tolist()):
        rows = slice(low, high)
        bases, backward = Strings(text, segments.start[rows], segments.length[rows]), segments.backward[rows]
        if bases.length[0] <= _BASES_AT_ONCE:
            file.write(join(openings.take(rows), _spelled(bases, backward), endings.take(rows)).pool.data)
            continue
        file.write(openings.text(low).encode())
        for done in range(0, bases.length[0], _BASES_AT_ONCE):
            size = np.minimum(_BASES_AT_ONCE, bases.length - done)
            skipped = np.where(backward, bases.length - done - size, done) * (bases.start >= 0)
            file.write(join(_spelled(Strings(text, bases.start + skipped, size), backward)).pool.data)
        file.write(endings.text(low).encode())


def _spelled(bases: Strings, backward: Array) -> Strings:
    """In the letters of a GFA. Those that start at NONE are runs of N."""
    known = bases.start >= 0
    pool, start, _ = join(bases.where(known))
    release(bases.pool)
    pool = LETTERS[CODE[pool]]
    unknown = np.full(bases.length[~known].max(initial=0), ord("N"), np.uint8)
    start = np.where(backward, 2 * len(pool) - start - bases.length, start)
    start[~known] = 2 * len(pool)
    return Strings(np.concatenate((pool, COMPLEMENT[pool[::-1]], unknown)), start, bases.length)
