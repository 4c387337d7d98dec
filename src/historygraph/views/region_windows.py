"""One window while a region is gathered from it: which of its vertices are kept, and what is left of it.

A step is addressed by its *index* in `Layout.threads.members` of the window.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.subgraph import new_numbers, renumbered_sides, subgraph
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import PieceIds, Positions, Sides, Vertices, WholeSides, WholeVertices, vertex_of
from historygraph.model.threads import layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Indices, Mask, distinct, expand_ranges
from historygraph.views.naming import Region


class KeptStretches(NamedTuple):
    """Kept steps that follow one another in one piece."""

    row: PieceIds
    first: WholeSides  # the first step
    start: Positions
    end: Positions
    low: Indices  # the index of the first step
    high: Indices  # and of the last
    opens: Mask  # whether its piece begins with it
    closes: Mask  # whether its piece ends with it


class Bearings(NamedTuple):
    """For the first and the last step of each stretch, as two columns: how it lies on the region."""

    place: Positions  # where its homolog there starts
    strand: Array  # 1 along the region, -1 against it, or 0 unless it has one homolog, of its own length


class TrimmedWindow(NamedTuple):
    """What is left of a window."""

    body: HistoryGraph
    numbers: WholeVertices  # per vertex
    sides: Sides  # per port: the side that it now is, or NONE
    stretches: KeptStretches


class RegionWindow:
    """A loaded window, and which of its vertices are `kept`. With each, its ancestors are."""

    def __init__(self, graph: WindowedGraph, number: int):
        self._numbers = graph.numbers
        self._window = graph.window(number)
        self._own = self._window.load()
        self._places = layout(self._own)
        # The threads that are pieces come first: where the steps of each begin, and those steps.
        self._first = self._places.threads.first[: len(self._window.rows) + 1]
        self._steps = self._places.threads.members[: self._first[-1]]
        self.kept = np.zeros(len(self._own), np.bool_)

    def vertices(self, low: int, high: int) -> Vertices:
        """Return the vertices of the steps in a range of indices."""
        return vertex_of(self._steps[low:high])

    def index_ranges(self, rows: PieceIds) -> tuple[Indices, Indices]:
        """Return the range of indices of each of these pieces."""
        thread = np.searchsorted(self._window.rows, rows)
        return self._first[thread], self._first[thread + 1]

    def index_range(self, row: int) -> tuple[int, int]:
        """Return the range of indices of one piece."""
        begin, end = self.index_ranges(np.array([row]))
        return int(begin[0]), int(end[0])

    def overlapping(self, row: int, region: Region) -> tuple[int, int]:
        """Return the range of indices of one piece's steps that lie in a region. It may be empty."""
        begin, end = self.index_range(row)
        vertices = self.vertices(begin, end)
        start = self._places.position[vertices]
        low = int(np.searchsorted(start + self._own.length[vertices], region.low, "right"))
        high = int(np.searchsorted(start, region.high))
        return begin + low, begin + max(low, high)

    def keep(self, indices: Indices) -> None:
        """Keep the steps with these indices."""
        climbing = vertex_of(self._steps[indices])
        while len(climbing):
            fresh = distinct(climbing[~self.kept[climbing]])
            self.kept[fresh] = True
            climbing = distinct(self._own.parent[fresh])

    def keep_beside(self, row: int, low: int, high: int) -> None:
        """Keep the steps on both sides of a range of indices in one piece, and the two ends of that piece."""
        begin, end = self.index_range(row)
        self.keep(np.clip([begin, low - 1, high, end], begin, end - 1))

    def keep_between(self, homologs: KeptStretches, pair: Indices, row: PieceIds) -> None:
        """Keep what each of the pieces `row` holds between the stretch `pair` of `homologs` and the next."""
        begin, end = self.index_ranges(row)
        low = np.where(row == homologs.row[pair], homologs.high[pair] + 1, begin)
        high = np.where(row == homologs.row[pair + 1], homologs.low[pair + 1], end)
        self.keep(expand_ranges(low, np.maximum(high - low, 0)))

    def with_homologs(self) -> Mask:
        """Return for each vertex whether any of its branch-tree is kept."""
        numbering = number_trees(self._own.parent)
        return np.asarray(self.kept[numbering.roots()][numbering.tree])

    def stretches(self) -> KeptStretches:
        """Return the stretches that are kept so far."""
        is_kept = self.kept[vertex_of(self._steps)]
        # These two have a row for the place before each step, and one for that after the last.
        is_piece_edge = np.zeros(len(self._steps) + 1, np.bool_)
        is_piece_edge[self._first] = True
        is_break = is_piece_edge | np.diff(is_kept, prepend=False, append=False)
        low = np.flatnonzero(is_kept & is_break[:-1])
        high = np.flatnonzero(is_kept & is_break[1:])
        first = vertex_of(self._steps[low])
        last = vertex_of(self._steps[high])
        return KeptStretches(
            row=self._window.rows[self._places.thread[first]],
            first=self._numbers.of_sides(self._window.number, self._steps[low]),
            start=self._places.position[first],
            end=self._places.position[last] + self._own.length[last],
            low=low,
            high=high,
            opens=is_piece_edge[low],
            closes=is_piece_edge[high + 1],
        )

    def bearings(self, stretches: KeptStretches, inside: Vertices) -> Bearings:
        """Return how the ends of these stretches lie on the region, whose vertices here are `inside`."""
        tree, _, trees = number_trees(self._own.parent)
        homolog_of_tree = np.zeros(trees, np.int32)
        homolog_of_tree[tree[inside]] = inside
        copies_inside = np.bincount(tree[inside], minlength=trees)

        outermost = vertex_of(self._steps[np.column_stack((stretches.low, stretches.high))])
        homolog = homolog_of_tree[tree[outermost]]
        length = self._own.length[outermost]
        is_plain = (
            (copies_inside[tree[outermost]] == 1) & (length == self._own.length[homolog]) & (length > 0)
        )
        runs_along = self._places.reverse[outermost] == self._places.reverse[homolog]
        return Bearings(self._places.position[homolog], np.where(runs_along, 1, -1) * is_plain)

    def has_long_thread_of_no_genome(self) -> bool:
        """Return whether a thread that is no piece has more than one vertex."""
        threads = self._places.threads.size - len(self._window.rows)
        vertices = len(self._own) - len(self._steps)
        return threads < vertices

    def trimmed(self) -> TrimmedWindow:
        """Return the kept vertices as a graph."""
        vertices = np.flatnonzero(self.kept)
        new_number = new_numbers(self._own, vertices)
        body = subgraph(self._own, vertices, new_number)
        return TrimmedWindow(
            body=replace(body, annex={}),
            numbers=self._numbers.of(self._window.number, vertices),
            sides=renumbered_sides(self._window.ports, new_number),
            stretches=self.stretches(),
        )
