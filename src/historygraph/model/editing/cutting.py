"""Cutting branch-trees between two columns, so that the two parts can have different histories.

A cut changes no sequence, no coordinate and no bound. A graph that extends a cut one lists the cuts in
its annex, and counts as an extension of the uncut graph too. The cut graph can be far larger than the
uncut one, so it is made a window at a time. *Old* vertices and sides are those of the uncut graph.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.own_bases import with_own_bases
from historygraph.model.editing.subgraph import same_ends
from historygraph.model.graph import NONE, HistoryGraph, first_steps, with_first_steps
from historygraph.model.ids import BranchTreeIds, Sides, Vertices, WindowIds, end_of, side_of, vertex_of
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph, facts_of
from historygraph.model.windows.index import Numbers, Ports, as_runs
from historygraph.model.windows.splitting import split_as
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, Offsets, expand_ranges, offsets
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.run import Run

PartIds: TypeAlias = Array  # the branch-trees of the cut graph

# The keys of the annex, with a row for each cut.
_TREES_KEY = "cut_tree"
_COLUMNS_KEY = "cut_column"


class Cutting:
    """Each of `trees` is cut before its column. The pairs are distinct, sorted, and within all the labels.

    The *parts* are numbered by branch-tree, and then along its labels. A vertex keeps its number for its
    first part. Its others follow all the old vertices, in a row.
    """

    def __init__(self, graph: HistoryGraph, trees: BranchTreeIds, columns: Indices):
        self.graph = graph
        self.trees = trees
        self.columns = columns
        numbering = number_trees(graph.parent)
        self.tree = numbering.tree  # per old vertex
        cuts = np.bincount(trees, minlength=numbering.trees)
        self.first = offsets(cuts + 1)  # per branch-tree, and one more: its first part
        self.start = np.zeros(self.first[-1] + 1, np.int64)  # per part, and one more: its first column
        # Before the part that a cut opens come those of the earlier cuts, and the first of each branch-tree.
        self.start[np.arange(len(trees)) + trees + 1] = columns
        # Per old vertex, and one more: where the vertices of its later parts begin.
        self._second = len(graph) + offsets(cuts[self.tree])

    def __len__(self) -> int:
        return int(self._second[-1])

    def origin(self, numbers: Vertices) -> tuple[Vertices, PartIds]:
        """Return for these vertices of the cut graph their old vertex, and their part."""
        is_later = numbers >= len(self.graph)
        old = np.where(is_later, np.searchsorted(self._second, numbers, "right") - 1, numbers)
        rank = is_later * (numbers - self._second[old] + 1)
        return old, self.first[self.tree[old]] + rank

    def number(self, old: Vertices, part: PartIds) -> Vertices:
        """Return the vertex of the cut graph that each old one has in a part. This undoes `origin`."""
        rank = part - self.first[self.tree[old]]
        return np.where(rank > 0, self._second[old] + rank - 1, old)

    def side(self, old: Sides) -> Sides:
        """Return what each old side has become, or NONE for NONE. A head moves to the vertex's last part."""
        last_part = self._second[vertex_of(old) + 1] - 1
        is_cut = last_part >= self._second[vertex_of(old)]
        moves = (old >= 0) & (end_of(old) == 1) & is_cut
        return np.where(moves, side_of(last_part, 1), old)

    @cached_property
    def facts(self) -> HistoryGraph:
        """What the cut graph has besides vertices and gaps. Its annex lists the cuts."""
        facts = facts_of(self.graph)
        firsts = self.side(first_steps(facts.sequences))
        return replace(
            facts,
            sequences=with_first_steps(facts.sequences, firsts),
            annex={**facts.annex, _TREES_KEY: self.trees, _COLUMNS_KEY: self.columns},
        )

    def whole(self) -> HistoryGraph:
        """Return all of the cut graph."""
        return self.some(np.arange(len(self)))

    def some(self, numbers: Vertices) -> HistoryGraph:
        """Return the graph of these rising vertices, which make whole parts. Their ports are unattached.

        It is what `subgraph` would take from `whole`, but nothing as large as the cut graph is made.
        """
        graph = self.graph

        def inside(vertices: Vertices) -> Vertices:
            """Return the place of each vertex among `numbers`, or NONE."""
            if len(numbers) == len(self):
                return vertices
            found = np.searchsorted(numbers, vertices)
            return np.where(numbers.take(found, mode="clip") == vertices, found, NONE)

        def inside_sides(sides: Sides) -> Sides:
            return same_ends(sides, inside(vertex_of(sides)))

        old, part = self.origin(numbers)
        start = self.start[part]
        stop = self.start[part + 1]  # 0 for a last part, since another branch-tree begins there
        partner = np.empty((len(numbers), 2), np.int32)
        partner[:, 0] = inside_sides(self._partners(old, part, end=0, is_cut=start > 0))
        partner[:, 1] = inside_sides(self._partners(old, part, end=1, is_cut=stop > 0))
        parent = np.where(graph.parent[old] < 0, NONE, self.number(graph.parent[old], part))
        stop = np.where(stop > 0, stop, graph.length[old])
        return replace(
            self.facts,
            parent=inside(parent).astype(np.int32),
            partner=partner.ravel(),
            label=np.where(graph.label[old] < 0, NONE, graph.label[old] + start),
            length=(stop - start).clip(min=0).astype(np.int32),
            genome=graph.genome[old],
            bases=graph.bases,
            gaps=graph.gaps.moved_to(inside_sides(self.side(graph.gaps.side))),
        )

    def _partners(self, old: Vertices, part: PartIds, end: int, is_cut: Mask) -> Sides:
        """Return the cut graph's partner at one `end` of each of these vertices.

        At a cut it is the facing side of the next part, except that a vertex of no genome stays unattached.
        """
        next_part = part + 1 if end else part - 1
        facing = side_of(self.number(old, next_part), 1 - end)
        facing = np.where(self.graph.genome[old] < 0, NONE, facing)
        return np.where(is_cut, facing, self.side(self.graph.partner[side_of(old, end)]))

    def in_windows(self, window: WindowIds) -> WindowedGraph:
        """Return the cut graph, with these windows for the parts. They must skip no number.

        One window needs no index, and is made at once.
        """
        if not window.any():
            return WindowedGraph.of(self.whole())
        coarse = _CoarseCutting(self, window)
        index = coarse.windows
        numbers = Numbers.gather([as_runs(coarse.fine_vertices(number)) for number in range(len(index))])

        def refined(windows: WindowIds, sides: Sides) -> Sides:
            """Return what these sides of coarse windows are in the same windows of the cut graph."""
            _, vertices = numbers.locate(coarse.fine_vertices_at(windows, sides))
            return side_of(vertices, end_of(sides))

        pieces = index.pieces._replace(
            first=refined(index.pieces.window, index.pieces.first),
            last=refined(index.pieces.window, index.pieces.last),
        )
        # Refining changes the order of a window's sides, so the ports are numbered anew.
        port_window = index.ports.windows()
        links = index.ports.links()
        ports = Ports.joining(len(index), port_window[links], refined(port_window, index.ports.side)[links])
        bodies = [_CutBody(self, numbers.runs(own), ports.side[ports.of(own)]) for own in range(len(index))]
        return WindowedGraph(facts=self.facts, bodies=bodies, pieces=pieces, ports=ports, numbers=numbers)


class _CoarseCutting:
    """Of the cuts of a `fine` cutting, only those between two windows.

    Its graph is small enough to split in memory, and has the same pieces and links as the fine one.
    """

    def __init__(self, fine: Cutting, window: WindowIds):
        self._fine = fine
        follows_cut = fine.start[:-1] > 0  # per fine part
        opens_coarse_part = ~follows_cut | (np.diff(window, prepend=NONE) != 0)
        is_kept = opens_coarse_part[follows_cut]  # per cut
        self._cutting = Cutting(fine.graph, fine.trees[is_kept], fine.columns[is_kept])
        # Per coarse part, and one more: where its fine parts begin.
        self._first: Offsets = np.flatnonzero(np.append(opens_coarse_part, True))
        _, part = self._cutting.origin(np.arange(len(self._cutting)))
        window_of_vertex = window[self._first[part]].astype(np.int32)
        del part
        self.windows = split_as(self._cutting.whole(), window_of_vertex)

    def fine_vertices(self, window: int) -> Vertices:
        """Return the vertices that a window has in the fine graph, rising."""
        old, part = self._cutting.origin(self.windows.numbers_in(window))
        counts = self._first[part + 1] - self._first[part]
        fine_parts = expand_ranges(self._first[part], counts)
        return np.sort(self._fine.number(np.repeat(old, counts), fine_parts))

    def fine_vertices_at(self, windows: WindowIds, sides: Sides) -> Vertices:
        """Return the vertex of the fine graph that has each of these sides of these coarse windows."""
        old, part = self._cutting.origin(self.windows.numbers.of(windows, vertex_of(sides)))
        # A tail lies in the first fine part, and a head in the last.
        fine_part = np.where(end_of(sides), self._first[part + 1] - 1, self._first[part])
        return self._fine.number(old, fine_part)


@dataclass(frozen=True, eq=False)
class _CutBody:
    """The `Body` of a window that is cut when it is loaded."""

    cutting: Cutting
    runs: tuple[Vertices, Counts]  # of its vertices in the cut graph
    ports: Sides

    @property
    def bases(self) -> int:
        return len(self.load(labels=False).bases)

    @property
    def gap_bases(self) -> int:
        return self.load(labels=False).gaps.known_bases()

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the window's part of the cut graph, with only the bases that it uses."""
        graph = self.cutting.some(expand_ranges(*self.runs))
        # A link that closes a circle may have both its ports here.
        graph.partner[self.ports] = NONE
        return with_own_bases(graph, labels)


def cut_like(extension: HistoryGraph, original: HistoryGraph) -> HistoryGraph:
    """Return `original` with the cuts that `extension` has made, so that their vertices agree by number."""
    if not _cuts_further(extension, original):
        return original
    return _cutting_of(extension, original).whole()


def cut_like_windows(extension: WindowedGraph, original: WindowedGraph, run: Run) -> WindowedGraph:
    """Return what `cut_like` does, in the windows of `extension`. It holds `original`, but no cut graph."""
    if not _cuts_further(extension.facts, original.facts):
        return original
    cutting = _cutting_of(extension.facts, whole(original, run))
    if extension.vertices < len(cutting):
        raise InvalidGraphError("the extension has fewer vertices than the graph that it extends")
    # A part lies in the window in which the extension has its root.
    old_roots = np.repeat(np.flatnonzero(cutting.graph.parent < 0), np.diff(cutting.first))
    window, _ = extension.numbers.locate(cutting.number(old_roots, np.arange(len(old_roots))))
    if len(np.unique(window)) < len(extension):
        raise InvalidGraphError("a window of the extension holds nothing of the graph that it extends")
    return cutting.in_windows(window)


def _cuts_further(extension: HistoryGraph, original: HistoryGraph) -> bool:
    """Return whether `extension` lists cuts, and `original` has not been cut yet."""
    return _TREES_KEY in extension.annex and _TREES_KEY not in original.annex


def _cutting_of(extension: HistoryGraph, original: HistoryGraph) -> Cutting:
    """Return the cuts of `original` that `extension` lists."""
    return Cutting(original, extension.annex[_TREES_KEY], extension.annex[_COLUMNS_KEY])
