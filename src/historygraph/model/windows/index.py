"""What ties windows together: pieces, ports, and the numbers that vertices have in the whole graph."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.ids import (
    Lengths,
    PortIds,
    Positions,
    Sides,
    Steps,
    ThreadIds,
    Vertices,
    WholeSides,
    WholeVertices,
    WindowIds,
    end_of,
    side_of,
    vertex_of,
)
from historygraph.model.threads import gap_rows
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Indices,
    Offsets,
    offsets,
    range_owners,
    take_rows,
)
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.scratch.batching import rising_order

_BEYOND_ALL_PORTS = 1 << 62  # a key that ends every search


class Pieces(NamedTuple):
    """The index by position, as int64 columns. Rows go by sequence, and then along it."""

    sequence: ThreadIds
    window: WindowIds
    first: Steps  # the window's step by which the piece begins
    last: Sides  # the window's side by which it ends
    start: Positions  # of its first base
    end: Positions  # after its last base. A gap on the link to the next piece begins here.
    after: Lengths  # of that gap. The last piece of a circle has that of the closing adjacency.
    unknown: Lengths  # the part of the piece and of that gap that lies in gaps without bases

    def take(self, which: Array | slice) -> Pieces:
        """Return some of the rows."""
        return take_rows(self, which)

    def spans(self) -> Lengths:
        """Return the length of each piece together with the gap after it."""
        return self.end - self.start + self.after

    def known_bases(self) -> Lengths:
        """Return the part of `spans` that does not lie in gaps without bases."""
        return self.spans() - self.unknown

    def shifted(self, shift: Lengths) -> Pieces:
        """Return the pieces, each moved along its sequence by that sequence's `shift`."""
        per_piece = shift[self.sequence]
        return self._replace(start=self.start + per_piece, end=self.end + per_piece)


class Ports(NamedTuple):
    """The ports of all windows, numbered through them. A gap on a link is a flank of one of its two ports."""

    first: Offsets  # int64 per window, and one more: where its ports begin
    side: Sides  # int32 per port: its side in its window, rising in each
    mate: PortIds  # int64 per port: the port at the other end of its link

    @classmethod
    def joining(cls, windows: int, window: WindowIds, side: Sides) -> Ports:
        """Return the ports of links whose two ends are given as rows of two windows and of two sides."""
        # Laid flat, the two ends of a link are neighbours, so `end ^ 1` is the other one.
        end_of_port = np.lexsort((side.ravel(), window.ravel()))
        port_of_end = np.empty(len(end_of_port), np.int64)
        port_of_end[end_of_port] = np.arange(len(end_of_port))
        return cls(
            first=offsets(np.bincount(window.ravel(), minlength=windows)),
            side=side.ravel()[end_of_port].astype(np.int32),
            mate=port_of_end[end_of_port ^ 1],
        )

    def of(self, window: int) -> slice:
        """Return the range of a window's ports."""
        return slice(int(self.first[window]), int(self.first[window + 1]))

    def windows(self) -> WindowIds:
        """Return the window of each port."""
        return range_owners(np.diff(self.first))

    def links(self) -> PortIds:
        """Return each link once, as a row of two ports with the lower one first."""
        lower = np.flatnonzero(self.mate > np.arange(len(self.mate)))
        return np.column_stack((lower, self.mate[lower]))

    def find(self, window: WindowIds, side: Sides) -> PortIds:
        """Return the port at each of these sides of these windows, or NONE."""
        keys = np.append(pack_pair(self.windows(), self.side), _BEYOND_ALL_PORTS)
        wanted = pack_pair(window, side)
        port = np.searchsorted(keys, wanted)
        return np.where(keys[port] == wanted, port, NONE)


class Numbers(NamedTuple):
    """The whole graph's numbers for each window's vertices, as runs of consecutive numbers.

    Within a window the numbers rise. All columns are int64.
    """

    first: Offsets  # per window, and one more: where its runs begin
    start: WholeVertices  # per run: its first vertex
    size: Counts  # per run

    @classmethod
    def gather(cls, runs: Sequence[tuple[WholeVertices, Counts]]) -> Numbers:
        """Return the numbers of windows, from the starts and the sizes of the runs of each."""
        starts, sizes = zip(*runs, strict=True)
        return cls(
            first=offsets(np.array([len(own) for own in starts])),
            start=np.concatenate(starts, dtype=np.int64),
            size=np.concatenate(sizes, dtype=np.int64),
        )

    def runs(self, window: int) -> tuple[WholeVertices, Counts]:
        """Return the starts and the sizes of one window's runs."""
        own = slice(self.first[window], self.first[window + 1])
        return self.start[own], self.size[own]

    def size_of(self, window: int) -> int:
        """Return how many vertices one window has."""
        _, sizes = self.runs(window)
        return int(sizes.sum())

    def sizes(self) -> Counts:
        """Return how many vertices each window has."""
        return np.diff(offsets(self.size)[self.first])

    def sort_keys(self) -> Array:
        """Return keys that put the runs in order. An empty run goes before a full one with its start."""
        return 2 * self.start + (self.size > 0)

    def of(self, window: WindowIds | int, vertex: Vertices) -> WholeVertices:
        """Return the whole graph's numbers for these vertices of one window, or of a window each."""
        if not np.ndim(window):
            # Only this window's runs are laid out, so the cost does not grow with the other windows.
            starts, sizes = self.runs(int(window))
            return _numbers_at(vertex, starts, offsets(sizes))
        run_offsets = offsets(self.size)
        places = run_offsets[self.first[window]] + vertex
        return _numbers_at(places, self.start, run_offsets)

    def of_sides(self, window: WindowIds | int, side: Sides) -> WholeSides:
        """Return the whole graph's numbers for these sides of one window, or of a window each."""
        return side_of(self.of(window, vertex_of(side)), end_of(side))

    def locate(self, vertices: WholeVertices) -> tuple[WindowIds, Vertices]:
        """Return the window of each of the whole graph's vertices, and its number there."""
        return self.locator()(vertices)

    def locator(self) -> Callable[[WholeVertices], tuple[WindowIds, Vertices]]:
        """Return a function like `locate` for many calls, for which the runs are sorted only once."""
        order = rising_order(self.sort_keys())
        rising_starts = self.start[order]
        run_offsets = offsets(self.size)

        def locate(vertices: WholeVertices) -> tuple[WindowIds, Vertices]:
            """Find each vertex's run, and count the vertices that its window has before it."""
            run = order[np.searchsorted(rising_starts, vertices, "right") - 1]
            window = np.searchsorted(self.first, run, "right") - 1
            in_earlier_runs = run_offsets[run] - run_offsets[self.first[window]]
            return window, in_earlier_runs + vertices - self.start[run]

        return locate


def _numbers_at(places: Indices, starts: WholeVertices, run_offsets: Offsets) -> WholeVertices:
    """Return the number at each place, when the runs with these starts lie end to end at `run_offsets`."""
    run = np.searchsorted(run_offsets[:-1], places, "right") - 1
    return np.asarray(starts[run] + places - run_offsets[run])


def as_runs(rising: Array) -> tuple[Array, Counts]:
    """Return the start and the size of each run of consecutive numbers. `expand_ranges` is the inverse."""
    # No number follows -2, so the first one opens a run.
    opens = np.flatnonzero(np.diff(rising, prepend=-2) != 1)
    return rising[opens], np.diff(opens, append=len(rising))


def trace_pieces(
    graph: HistoryGraph, firsts: Steps, window: WindowIds | None = None, most: int = 0
) -> Pieces:
    """Return the pieces of the threads that begin with the steps `firsts`, each thread from position 0.

    Without a `window` for each vertex, a thread is one piece. With it, there are at `most` so many more.
    """
    pieces = Pieces._make(np.zeros((len(Pieces._fields), len(firsts) + most), np.int64))
    # The kernel takes an empty column to mean that there are no gaps, or no windows.
    gap_row = gap_rows(graph) if len(graph.gaps.side) else np.empty(0, np.int32)
    if window is None:
        window = np.empty(0, np.int32)
    count = _trace(graph.partner, graph.length, graph.gaps, gap_row, firsts.astype(np.int64), window, pieces)
    return pieces.take(slice(count))


@kernel
def _trace(
    partner: Sides,
    length: Lengths,
    gaps: Gaps,
    gap_row: Indices,
    firsts: Steps,
    window: WindowIds,
    pieces: Pieces,
) -> int:
    """Walk each thread, and open a row of `pieces` wherever it enters another window. Return their number."""
    row = NONE
    for thread in range(len(firsts)):
        step = firsts[thread]
        position = wide(0)
        current_window = wide(NONE)
        while True:
            here = wide(window[step >> 1] if len(window) else 0)
            if here != current_window:
                row += 1
                current_window = here
                pieces.sequence[row] = thread
                pieces.window[row] = here
                pieces.first[row] = step
                pieces.start[row] = position
            # The piece ends with this vertex, unless a later one overwrites that.
            position += length[step >> 1]
            pieces.last[row] = step ^ 1
            pieces.end[row] = position
            pieces.after[row] = 0
            gap = gap_row[step ^ 1] if len(gap_row) else NONE
            step = wide(partner[step ^ 1])
            # A gap with no step beyond it is a flank, which the index does not count.
            if gap >= 0 and step >= 0:
                position += gaps.length[gap]
                pieces.after[row] = gaps.length[gap]
                pieces.unknown[row] += gaps.length[gap] * (gaps.text[gap] < 0)
            if step < 0 or step == firsts[thread]:
                break
    return row + 1
