"""How far sequences reach. The index has it, but for flanks and for circles that lie in one piece."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run


class Ends(NamedTuple):
    """Per sequence, or per piece. A flank counts only if its bases are known."""

    leading: Array  # the length of the flank
    trailing: Array
    circular: Array


class Extents(NamedTuple):
    """Per sequence, as its FASTA record has it."""

    length: Array
    unknown: Array
    leading: Array  # the part of `length` that comes before the first vertex
    circular: Array


def extents(graph: WindowedGraph, ends: Ends) -> Extents:
    first, pieces = graph.first_pieces, graph.pieces
    length = (pieces.end + pieces.after)[first[1:] - 1] - pieces.start[first[:-1]]
    unknown = np.diff(offsets(pieces.unknown)[first])
    return Extents(length + ends.leading + ends.trailing, unknown, ends.leading, ends.circular)


def presumed_ends(graph: WindowedGraph) -> Ends:
    """What the index alone suggests: no flanks, and the circles that a link or a gap closes."""
    first, pieces = graph.first_pieces, graph.pieces
    linked = graph.ports.find(pieces.window[first[:-1]], pieces.first[first[:-1]]) >= 0
    leading, trailing = np.zeros((2, len(linked)), np.int64)
    return Ends(leading, trailing, linked | (pieces.after[first[1:] - 1] > 0))


def read_ends(graph: WindowedGraph, sequences: Array, run: Run | None = None) -> Ends:
    """The true ends of these sequences, from the windows that hold them. The others' may stay presumed."""
    ends, first = presumed_ends(graph), graph.first_pieces
    sequences = sequences[~ends.circular[sequences]]
    windows = np.unique(graph.pieces.window[np.append(first[sequences], first[sequences + 1] - 1)]).tolist()

    def read(number: int) -> tuple[Array, Ends]:
        window = graph.window(number)
        return window.rows, ends_of_pieces(graph, window, window.body.load(labels=False))

    for rows, found in (run or Run()).map(read, windows):
        for column, own in zip(ends, found, strict=True):
            column[graph.pieces.sequence[rows[own > 0]]] = own[own > 0]
    return ends


def ends_of_pieces(graph: WindowedGraph, window: Window, own: HistoryGraph) -> Ends:
    """What `presumed_ends` may have missed at the pieces of a window, whose body is `own`."""
    first, last = graph.pieces.first[window.rows], graph.pieces.last[window.rows]
    is_flank = (own.gaps.text >= 0) & (own.partner[own.gaps.side] < 0) & ~np.isin(own.gaps.side, window.ports)
    flanks = Gaps(*(column[is_flank] for column in own.gaps))
    return Ends(gap_lengths(flanks, first), gap_lengths(flanks, last), own.partner[first] >= 0)


def gap_lengths(gaps: Gaps, sides: Array) -> Array:
    """Of the gap that is listed under each of these sides, or 0."""
    row = np.searchsorted(gaps.side, sides)
    return np.where(np.append(gaps.side, NONE)[row] == sides, np.append(gaps.length, 0)[row], 0)


def has_unlisted_links(graph: WindowedGraph) -> bool:
    """Whether a thread that has no sequence, and so no pieces, leads from one window to another."""
    pieces = graph.pieces
    found = graph.ports.find(np.tile(pieces.window, 2), np.append(pieces.first, pieces.last))
    return int(np.count_nonzero(found >= 0)) < len(graph.ports.side)
