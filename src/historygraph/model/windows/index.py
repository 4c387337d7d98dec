"""What ties windows together: pieces, ports, and the numbers that vertices have in the whole graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.threads import gap_rows
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.scratch.batching import rising_order


class Pieces(NamedTuple):
    """The index by position, as int64 columns. Rows go by sequence, and then along it."""

    sequence: Array
    window: Array
    first: Array  # the window's step by which the piece begins
    last: Array  # the window's side by which it ends
    start: Array  # the position of its first base
    end: Array  # and after its last. A gap on the link to the next piece begins here.
    after: Array  # the length of that gap. The last piece of a circle has that of the closing adjacency.
    unknown: Array  # the part of the piece and of that gap that lies in gaps without bases

    def take(self, which: Array | slice) -> Pieces:
        return Pieces(*(column[which] for column in self))


class Ports(NamedTuple):
    """Ports are numbered through all windows. A gap on a link is a flank of one of its two ports."""

    first: Array  # int64 per window, and one more: where its ports begin
    side: Array  # int32 per port: its side in its window, rising in each
    mate: Array  # int64 per port: the port at the other end of its link

    @classmethod
    def joining(cls, windows: int, window: Array, side: Array) -> Ports:
        """From the two ends of each link, as rows of two windows and of two sides."""
        order = np.lexsort((side.ravel(), window.ravel()))
        port = np.empty(len(order), np.int64)
        port[order] = np.arange(len(order))
        first = offsets(np.bincount(window.ravel(), minlength=windows))
        return cls(first, side.ravel()[order].astype(np.int32), port[order ^ 1])

    def of(self, window: int) -> slice:
        return slice(int(self.first[window]), int(self.first[window + 1]))

    def windows(self) -> Array:
        """Per port: its window."""
        return np.repeat(np.arange(len(self.first) - 1), np.diff(self.first))

    def find(self, window: Array, side: Array) -> Array:
        """The ports at these sides of these windows, or NONE."""
        keys, wanted = np.append(self.windows() << 32 | self.side, 1 << 62), window << 32 | side
        port = np.searchsorted(keys, wanted)
        return np.where(keys[port] == wanted, port, NONE)


class Numbers(NamedTuple):
    """The whole graph's numbers for each window's vertices, which rise, in runs. All columns are int64."""

    first: Array  # per window, and one more: where its runs begin
    start: Array  # per run: the number of its first vertex
    size: Array  # per run

    @classmethod
    def gather(cls, runs: Sequence[tuple[Array, Array]]) -> Numbers:
        """From the starts and counts of each window."""
        start, count = (np.concatenate(column, dtype=np.int64) for column in zip(*runs, strict=True))
        return cls(offsets(np.array([len(own) for own, _ in runs])), start, count)

    def runs(self, window: int) -> tuple[Array, Array]:
        own = slice(self.first[window], self.first[window + 1])
        return self.start[own], self.size[own]

    def sizes(self) -> Array:
        """Per window: its vertices."""
        return np.diff(offsets(self.size)[self.first])

    def of(self, window: Array | int, vertex: Array) -> Array:
        """The numbers of these vertices of these windows."""
        if not np.ndim(window):  # then the cost does not grow with the other windows
            start, size = self.runs(int(window))
            return _in_runs(start, offsets(size), vertex)
        laid = offsets(self.size)
        return _in_runs(self.start, laid, laid[self.first[window]] + vertex)

    def locate(self, vertices: Array) -> tuple[Array, Array]:
        """The window of each of the whole graph's vertices, and its number there."""
        return self.locator()(vertices)

    def locator(self) -> Callable[[Array], tuple[Array, Array]]:
        """`locate`, for many calls: the runs are sorted only once."""
        order, laid = rising_order(2 * self.start + (self.size > 0)), offsets(self.size)
        rising = self.start[order]

        def locate(vertices: Array) -> tuple[Array, Array]:
            run = order[np.searchsorted(rising, vertices, "right") - 1]
            window = np.searchsorted(self.first, run, "right") - 1
            return window, laid[run] - laid[self.first[window]] + vertices - self.start[run]

        return locate


def _in_runs(start: Array, laid: Array, place: Array) -> Array:
    """The number at each place, when runs lie end to end at the offsets `laid`."""
    run = np.searchsorted(laid[:-1], place, "right") - 1
    return np.asarray(start[run] + place - laid[run])


def as_runs(rising: Array) -> tuple[Array, Array]:
    """The start and the count of each run of consecutive numbers."""
    opens = np.flatnonzero(np.diff(rising, prepend=-2) != 1)
    return rising[opens], np.diff(opens, append=len(rising))


def spell_runs(start: Array, count: Array) -> Array:
    """The numbers that `as_runs` was given."""
    return np.arange(count.sum()) + np.repeat(start - offsets(count)[:-1], count)


def trace_pieces(graph: HistoryGraph, firsts: Array, window: Array | None = None, most: int = 0) -> Pieces:
    """The pieces of the threads that begin with the steps `firsts`, each thread from position 0.

    Without a `window` for each vertex, a thread is one piece. With it, there are at `most` so many more.
    """
    pieces = Pieces(*np.zeros((len(Pieces._fields), len(firsts) + most), np.int64))
    gap_row = gap_rows(graph) if len(graph.gaps.side) else np.empty(0, np.int32)
    window = np.empty(0, np.int32) if window is None else window
    count = _trace(graph.partner, graph.length, graph.gaps, gap_row, firsts.astype(np.int64), window, pieces)
    return pieces.take(slice(count))


@kernel
def _trace(
    partner: Array, length: Array, gaps: Gaps, gap_row: Array, firsts: Array, window: Array, pieces: Pieces
) -> int:
    row = NONE
    for thread in range(len(firsts)):
        step, position, current = firsts[thread], wide(0), wide(NONE)
        while True:
            here = wide(window[step >> 1] if len(window) else 0)
            if here != current:
                row, current = row + 1, here
                pieces.sequence[row], pieces.window[row] = thread, here
                pieces.first[row], pieces.start[row] = step, position
            position += length[step >> 1]
            pieces.last[row], pieces.end[row], pieces.after[row] = step ^ 1, position, 0
            gap = gap_row[step ^ 1] if len(gap_row) else NONE
            step = wide(partner[step ^ 1])
            if gap >= 0 and step >= 0:
                position += gaps.length[gap]
                pieces.after[row] = gaps.length[gap]
                pieces.unknown[row] += gaps.length[gap] * (gaps.text[gap] < 0)
            if step < 0 or step == firsts[thread]:
                break
    return row + 1
