"""A history graph as a variation graph, whose paths spell the FASTA records of its genomes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator
from itertools import pairwise
from typing import BinaryIO

import numpy as np

from historygraph.files.strings import Strings, decimals, join
from historygraph.formats.fasta.listing import FastaRecord, list_records
from historygraph.formats.gfa.annex import variation_text
from historygraph.formats.gfa.header import VARIATION, GfaHeader, reference_samples
from historygraph.formats.gfa.ids import PathIds, SegmentIds, SegmentSteps, segment_of
from historygraph.formats.gfa.path_names import parse_path_name
from historygraph.formats.gfa.printing import integer_tag, link_lines, text_tag
from historygraph.formats.gfa.write.link_set import GfaLinkSet
from historygraph.formats.gfa.write.path_lines import PathLine, list_ancestors, name_paths
from historygraph.formats.gfa.write.segment_order import SegmentBatch, SegmentOrder
from historygraph.homology.bubbles.link_keys import link_sides
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Bytes, Mask, distinct, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_BASES_AT_ONCE = 1 << 22
_MANY_UNKNOWN = 100_000_000  # bases of N that are worth a notice; a judgement

# The colours of epochs, as red, green and blue.
_OLDEST = (0x2C, 0x3E, 0x91)  # blue
_YOUNGEST = (0xF5, 0xA6, 0x23)  # orange


def write_gfa(
    graph: HistoryGraph | WindowedGraph,
    file: BinaryIO,
    *,
    walks: bool = False,
    ancestors: Collection[str] | None = None,
    colours: bool = False,
    run: Run | None = None,
) -> list[PathLine]:
    r"""Write a variation graph with a path for each sequence, and return what names those paths.

    Args:
        graph: An imported graph, or that of a reconstruction. All its leaves are written.
        file: Open for bytes.
        walks: Write the W lines of GFA 1.1 in place of P lines.
        ancestors: The names of the ancestors to write. None means all, and an empty list none.
        colours: Mark each segment with the first epoch that has it.
        run: The threads and scratch space to use. By default, all cores and memory.

    Example:
        >>> import io
        >>> import historygraph as hg
        >>> graph = hg.parse_history_gfa("S\t1\t*\nS\t2\tACG\tpa:Z:1\tgn:Z:a\nS\t3\tATG\tpa:Z:1\tgn:Z:b")
        >>> file = io.BytesIO()
        >>> _ = hg.write_gfa(graph, file)
        >>> [line.split()[1:3] for line in file.getvalue().decode().splitlines() if line[0] == "P"]
        [['a#0#1', '1+,2+,4+'], ['b#0#1', '1+,3+,4+']]
    """
    if run is None:
        run = Run()
    graph, lines = _choose_paths(WindowedGraph.of(graph), ancestors, run)
    _notice_unknown(graph, lines, run)
    leaders = _reference_paths(graph.facts, lines)
    with run.stage("splitting into segments"):
        order = SegmentOrder(graph, [line.record.first for line in lines], leaders, run)
    if order.ambiguous:
        run.notice(f"{order.ambiguous:,} IUPAC codes are written as N. `--history` keeps them.")

    # The S and L lines come first, but only the paths tell their epochs and which GFA links there are.
    links = GfaLinkSet(order.size)
    epochs = _SegmentEpochs(order.size, lines) if colours else None
    for path, line in enumerate(lines):
        for steps in _overlapping_batches(order.walk(path), line.circular):
            links.add(steps)
            if epochs:
                epochs.add(steps, line)

    header = GfaHeader(
        version="1.1" if walks else "1.0",
        flavour=VARIATION,
        tree=graph.facts.tree,
        references=tuple(dict.fromkeys(lines[leader].sample for leader in leaders)),
        aligned=0 if order.has_gap_bases else order.size,  # a gap's bases were never compared
    )
    file.write(header.line())
    for segments in order.segments():
        _write_segments(segments, order.text, epochs, file)
    for keys in links.batches():
        one, other = link_sides(keys)
        file.write(link_lines(one, other, _segment_names).pool.data)
    with run.stage("writing the paths"):
        for path, line in enumerate(run.track(lines, len(lines))):
            line.write(order.walk(path), _segment_names, walks, file, b"\n")
    return lines


def _choose_paths(
    graph: WindowedGraph, ancestors: Collection[str] | None, run: Run
) -> tuple[WindowedGraph, list[PathLine]]:
    """Return the graph to spell, and the paths of its leaves and then of the wanted ancestors."""
    listings = [list_records(graph, True, (), run)]
    if ancestors is None:
        listings.append(list_ancestors(graph, (), run))
    elif ancestors:
        listings.append(list_ancestors(graph, ancestors, run))
    # Threads of no genome come with a graph of their own, in which unlabeled vertices have inherited labels.
    relabeled = [listing.graph for listing in listings if listing.graph is not graph]
    if relabeled:
        graph = relabeled[0]
    records = [record for listing in listings for record in listing.records]
    return graph, name_paths(graph.facts, records)


def _notice_unknown(graph: WindowedGraph, lines: list[PathLine], run: Run) -> None:
    """Say so beforehand if the file will be huge and mostly N, as when hits lie all over a chromosome."""
    threads = [line.record.thread for line in lines if line.record.thread != NONE]
    unknown = int(spans(graph).unknown[threads].sum())
    if unknown >= _MANY_UNKNOWN and 2 * unknown > sum(line.record.length for line in lines):
        run.notice(
            f"most of this GFA will be N: {unknown:,} bases lie between the aligned parts of its sequences. "
            "`--history` gives only their lengths, and `--region` leaves long gaps out."
        )


def _reference_paths(graph: HistoryGraph, lines: list[PathLine]) -> PathIds:
    """Return the paths of the samples that an imported GFA names as its references, in the order of those."""
    references = reference_samples(variation_text(graph))
    rank = {sample: number for number, sample in enumerate(references)}
    samples = [parse_path_name(line.record.name).sample for line in lines]
    chosen = [path for path, sample in enumerate(samples) if sample in rank]
    chosen.sort(key=lambda path: rank[samples[path]])
    return np.array(chosen, np.int64)


def _segment_names(segments: SegmentIds) -> Strings:
    return decimals(segments + 1)


def _overlapping_batches(walk: Iterable[SegmentSteps], circular: bool) -> Iterator[SegmentSteps]:
    """Yield batches of a walk that overlap by one step, so that each GFA link lies within one of them."""
    first = np.empty(0, np.int32)
    last = np.empty(0, np.int32)
    for steps in walk:
        yield np.append(last, steps)
        if not len(first):
            first = steps[:1]
        last = steps[-1:]
    if circular:
        yield np.append(last, first)


class _SegmentEpochs:
    """The first epoch of each segment, and its colour."""

    def __init__(self, segment_count: int, lines: list[PathLine]):
        last_epoch = max((_epoch(line.record) for line in lines), default=0)
        self._first_epoch = np.full(segment_count, last_epoch, np.int32)
        shades = np.linspace(_OLDEST, _YOUNGEST, last_epoch + 1).round().astype(np.uint8)
        self._colours = Strings.of(f"#{shade.tobytes().hex()}" for shade in shades)

    def add(self, steps: SegmentSteps, line: PathLine) -> None:
        """Note that a path takes these steps."""
        segments = segment_of(steps)
        self._first_epoch[segments] = np.minimum(self._first_epoch[segments], _epoch(line.record))

    def tags(self, segments: SegmentIds) -> list[Strings]:
        """Return the tags `ep` and `CL` of some segments."""
        epochs = self._first_epoch[segments]
        return [integer_tag("ep", epochs), text_tag("CL", self._colours.take(epochs))]


def _epoch(record: FastaRecord) -> int:
    """Return the epoch in a record's header, or 0 if it has none."""
    epoch = record.fields["epoch"]
    return epoch if isinstance(epoch, int) else 0


def _write_segments(
    segments: SegmentBatch, text: Bytes, epochs: _SegmentEpochs | None, file: BinaryIO
) -> None:
    """Write S lines, with about _BASES_AT_ONCE bases in memory at a time."""
    openings = join(b"S\t", _segment_names(segments.number), b"\t")
    epoch_tags = epochs.tags(segments.number) if epochs else []
    column_name = np.where(segments.column < 0, NONE, segments.column + 1)
    endings = join(*epoch_tags, integer_tag("co", column_name), b"\n")

    # Cuts on both sides of a long segment leave it by itself.
    long = np.flatnonzero(segments.length > _BASES_AT_ONCE)
    even_cuts = np.ravel(ranges(offsets(segments.length), _BASES_AT_ONCE))
    cuts = distinct(np.concatenate((long, long + 1, even_cuts)))
    for low, high in pairwise(cuts.tolist()):
        rows = slice(low, high)
        bases = Strings(text, segments.start[rows], segments.length[rows])
        backward = segments.backward[rows]
        if bases.length[0] > _BASES_AT_ONCE:
            file.write(openings.text(low).encode())
            _write_long_sequence(bases, backward, file)
            file.write(endings.text(low).encode())
        else:
            file.write(join(openings.take(rows), _spelled(bases, backward), endings.take(rows)).pool.data)


def _write_long_sequence(bases: Strings, backward: Mask, file: BinaryIO) -> None:
    """Write the bases of one segment, a chunk at a time. Both arguments have one row."""
    for done in range(0, bases.length[0], _BASES_AT_ONCE):
        size = np.minimum(_BASES_AT_ONCE, bases.length - done)
        # A reverse complement begins with the last chunk.
        skipped = np.where(backward, bases.length - done - size, done)
        start = np.where(bases.start < 0, NONE, bases.start + skipped)
        file.write(join(_spelled(Strings(bases.pool, start, size), backward)).pool.data)


def _spelled(bases: Strings, backward: Mask) -> Strings:
    """Return sequences in upper-case ACGTN, turned where `backward`. A start of NONE gives a run of N."""
    known = bases.start >= 0
    gathered = join(bases.where(known))
    release(bases.pool)
    forward = LETTERS[CODE[gathered.pool]]
    unknown = np.full(bases.length[~known].max(initial=0), ord("N"), np.uint8)
    # The pool has all bases, then their reverse complement, and then as many Ns as any run needs.
    pool = np.concatenate((forward, COMPLEMENT[forward[::-1]], unknown))
    first_unknown = 2 * len(forward)
    start = np.where(backward, first_unknown - gathered.start - bases.length, gathered.start)
    start[~known] = first_unknown
    return Strings(pool, start, bases.length)
