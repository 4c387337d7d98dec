"""How long sequences are. Every output takes its lengths from here, and there are four kinds:

- The *span* runs from the first vertex to the last, or once around a circle, gaps included. See `spans`.
- The *spelled length* adds the flanks whose bases are known. A FASTA record has it. See `extents`, and
  `thread_extents` for threads that are not in the index.
- The *end* is the position after the last vertex. It counts what lies before the first. See `end_positions`.
- The *whole size* is that of the sequence of which the graph may show only a part: as the input states it,
  or else as far as the spelled bases reach. A padded FASTA record has it, and so have the headers of MAF,
  VCF, chain and HAL. See `whole_sizes`, and `views.naming.sequence_sizes` for fragments of one name.

The index has all that these need, but for flanks and for circles that lie in one piece. Those are the
`SequenceEnds`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Lengths, PieceIds, Positions, Sides, Steps, ThreadIds
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.index import trace_pieces
from historygraph.runtime.arrays import Mask, offsets, take_rows
from historygraph.runtime.run import Run


class SequenceEnds(NamedTuple):
    """How sequences or pieces begin and end. A flank counts only if its bases are known."""

    leading: Lengths  # of the flank
    trailing: Lengths
    circular: Mask


class SequenceSpans(NamedTuple):
    """Per sequence, from its first vertex to its last, or once around a circle."""

    length: Lengths
    unknown: Lengths  # the part that lies in gaps without bases


class Extents(NamedTuple):
    """Per sequence, as its FASTA record has it."""

    length: Lengths  # the span and the flanks
    unknown: Lengths  # the part of `length` that lies in gaps without bases
    leading: Lengths  # the part of `length` that comes before the first vertex
    circular: Mask


def start_positions(graph: WindowedGraph) -> Positions:
    """Return the position of each sequence's first vertex."""
    return graph.pieces.start[graph.opening_pieces]


def end_positions(graph: WindowedGraph) -> Positions:
    """Return the position after each sequence's last vertex."""
    return graph.pieces.end[graph.closing_pieces]


def closing_gaps(graph: WindowedGraph) -> Lengths:
    """Return the length of the gap that closes each sequence, which is 0 unless it is a circle."""
    return graph.pieces.after[graph.closing_pieces]


def spans(graph: WindowedGraph) -> SequenceSpans:
    """Return the span of each sequence. No window is loaded."""
    length = end_positions(graph) + closing_gaps(graph) - start_positions(graph)
    unknown_before = offsets(graph.pieces.unknown)[graph.first_pieces]
    return SequenceSpans(length, np.diff(unknown_before))


def extents(graph: WindowedGraph, ends: SequenceEnds) -> Extents:
    """Return the spelled length of each sequence, if it has these ends."""
    return _with_flanks(spans(graph), ends)


def thread_extents(graph: HistoryGraph, firsts: Steps) -> Extents:
    """Return the spelled length of the threads that begin with `firsts`. They need not be in a genome."""
    pieces = trace_pieces(graph, firsts)
    ends = _ends_at(graph, pieces.first, pieces.last, ports=np.empty(0, np.int32))
    return _with_flanks(SequenceSpans(pieces.spans(), pieces.unknown), ends)


def _with_flanks(inner: SequenceSpans, ends: SequenceEnds) -> Extents:
    """Return the extents of sequences that have these spans and these ends."""
    return Extents(
        length=inner.length + ends.leading + ends.trailing,
        unknown=inner.unknown,
        leading=ends.leading,
        circular=ends.circular,
    )


def whole_sizes(graph: WindowedGraph, ends: SequenceEnds, start: Positions, stated: Lengths) -> Lengths:
    """Return the whole size of each sequence, if it begins at `start`. `stated` is the input's, or NONE."""
    # The gap that closes a circle runs on over the origin, and that part already lies before `start`.
    beyond_origin = np.minimum(start, closing_gaps(graph))
    reach = start + spans(graph).length + ends.trailing - beyond_origin
    return np.maximum(reach, stated)


def presumed_ends(graph: WindowedGraph) -> SequenceEnds:
    """Return what the index alone suggests: no flanks, and the circles that a link or a gap closes."""
    count = len(graph.facts.sequences)
    circular = (graph.opening_ports >= 0) | (closing_gaps(graph) > 0)
    return SequenceEnds(np.zeros(count, np.int64), np.zeros(count, np.int64), circular)


def read_ends(graph: WindowedGraph, sequences: ThreadIds, run: Run | None = None) -> SequenceEnds:
    """Return the true ends of these sequences, from the windows that hold them. Others may stay presumed."""
    run = run or Run()
    ends = presumed_ends(graph)
    unsure = sequences[~ends.circular[sequences]]
    outer_pieces = np.append(graph.opening_pieces[unsure], graph.closing_pieces[unsure])
    windows = np.unique(graph.pieces.window[outer_pieces]).tolist()

    def read(number: int) -> tuple[PieceIds, SequenceEnds]:
        window = graph.window(number)
        return window.rows, ends_of_pieces(graph, window, window.body.load(labels=False))

    for rows, found in run.map(read, windows):
        add_ends(ends, graph.pieces.sequence[rows], found)
    return ends


def add_ends(ends: SequenceEnds, sequences: ThreadIds, found: SequenceEnds) -> None:
    """Write into `ends` the flanks and circles that were `found` at pieces of these sequences."""
    for column, of_pieces in zip(ends, found, strict=True):
        is_found = of_pieces > 0
        column[sequences[is_found]] = of_pieces[is_found]


def ends_of_pieces(graph: WindowedGraph, window: Window, own: HistoryGraph) -> SequenceEnds:
    """Return what `presumed_ends` may have missed at each piece of a window, whose body is `own`."""
    return _ends_at(own, graph.pieces.first[window.rows], graph.pieces.last[window.rows], window.ports)


def _ends_at(graph: HistoryGraph, first: Steps, last: Sides, ports: Sides) -> SequenceEnds:
    """Return the ends of the threads that run from `first` to `last`. A gap at a port is no flank."""
    gaps = graph.gaps
    is_outermost = (graph.partner[gaps.side] < 0) & ~np.isin(gaps.side, ports)
    flanks = take_rows(gaps, is_outermost & (gaps.text >= 0))
    return SequenceEnds(flanks.lengths_at(first), flanks.lengths_at(last), graph.partner[first] >= 0)


def has_unlisted_links(graph: WindowedGraph) -> bool:
    """Return whether a thread that has no sequence, and so no pieces, leads from one window to another."""
    pieces = graph.pieces
    at_pieces = graph.ports.find(np.tile(pieces.window, 2), np.append(pieces.first, pieces.last))
    return int(np.count_nonzero(at_pieces >= 0)) < len(graph.ports.side)
