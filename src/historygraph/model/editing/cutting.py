"""Cutting branch-trees between two columns, so that the two parts can have different histories.

A cut changes no sequence, no coordinate and no bound. A graph that extends a cut one lists the cuts in
its annex, and counts as an extension of the uncut graph too. The cut graph can be far larger than the
uncut one, so it is made a window at a time.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.own_bases import with_own_bases
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Held, WindowedGraph, facts_of
from historygraph.model.windows.index import Numbers, as_runs, spell_runs
from historygraph.model.windows.splitting import split_as
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.run import Run

_TREE, _COLUMN = "cut_tree", "cut_column"


class Cutting:
    """Each of `trees` is cut before its column. The pairs are distinct, sorted, and within all the labels.

    The *parts* are numbered by branch-tree, and then along its labels. A vertex keeps its number for its
    first part. Its others follow all the old vertices, in a row.
    """

    def __init__(self, graph: HistoryGraph, trees: Array, columns: Array):
        self.graph, self.trees, self.columns = graph, trees, columns
        self.tree, _, count = number_trees(graph.parent)
        cuts = np.bincount(trees, minlength=count)
        self.first = offsets(cuts + 1)  # per branch-tree, and one more: its first part
        self.start = np.zeros(self.first[-1] + 1, np.int64)  # per part, and one more: its first column
        self.start[np.arange(len(trees)) + trees + 1] = columns
        self._second = len(graph) + offsets(cuts[self.tree])  # per old vertex, and one more

    def __len__(self) -> int:
        return int(self._second[-1])

    def origin(self, numbers: Array) -> tuple[Array, Array]:
        """For vertices of the cut graph: the old vertex, and the part."""
        is_later = numbers >= len(self.graph)
        old = np.where(is_later, np.searchsorted(self._second, numbers, "right") - 1, numbers)
        return old, self.first[self.tree[old]] + is_later * (numbers - self._second[old] + 1)

    def number(self, old: Array, part: Array) -> Array:
        """The inverse of `origin`."""
        rank = part - self.first[self.tree[old]]
        return np.where(rank > 0, self._second[old] + rank - 1, old)

    def side(self, old: Array) -> Array:
        """What each old side has become, or NONE for NONE."""
        after = self._second[(old >> 1) + 1]
        moves = (old >= 0) & (old & 1 == 1) & (after > self._second[old >> 1])
        return np.where(moves, 2 * after - 1, old)

    @cached_property
    def facts(self) -> HistoryGraph:
        graph = facts_of(self.graph)
        firsts = self.side(np.array([row.first for row in graph.sequences], np.int64)).tolist()
        rows = (row._replace(first=first) for row, first in zip(graph.sequences, firsts, strict=True))
        return replace(
            graph, sequences=tuple(rows), annex={**graph.annex, _TREE: self.trees, _COLUMN: self.columns}
        )

    def whole(self) -> HistoryGraph:
        return self.some(np.arange(len(self)))

    def some(self, numbers: Array) -> HistoryGraph:
        """The graph of these rising vertices, which make whole parts. Their ports are unattached."""
        graph, (old, part) = self.graph, self.origin(numbers)

        def inside(vertices: Array) -> Array:
            if len(numbers) == len(self):
                return vertices
            found = np.searchsorted(numbers, vertices)
            return np.where(numbers.take(found, mode="clip") == vertices, found, NONE)

        def inside_sides(sides: Array) -> Array:
            return np.asarray((2 * inside(sides >> 1) + (sides & 1)).clip(min=NONE))

        start, stop = self.start[part], self.start[part + 1]  # a last part stops at 0
        partner = np.empty((len(numbers), 2), np.int32)
        for end, is_cut in enumerate((start > 0, stop > 0)):
            beside = np.where(graph.genome[old] < 0, NONE, 2 * self.number(old, part + 2 * end - 1) + 1 - end)
            partner[:, end] = inside_sides(np.where(is_cut, beside, self.side(graph.partner[2 * old + end])))
        parent = np.where(graph.parent[old] < 0, NONE, self.number(graph.parent[old], part))
        gaps = inside_sides(self.side(graph.gaps.side))
        rows = np.argsort(gaps, kind="stable")[np.count_nonzero(gaps < 0) :]
        return replace(
            self.facts,
            parent=inside(parent).astype(np.int32),
            partner=partner.ravel(),
            label=np.where(graph.label[old] < 0, NONE, graph.label[old] + start),
            length=(np.where(stop > 0, stop, graph.length[old]) - start).clip(min=0).astype(np.int32),
            genome=graph.genome[old],
            bases=graph.bases,
            gaps=Gaps(gaps[rows], graph.gaps.length[rows], graph.gaps.text[rows]),
        )

    def in_windows(self, window: Array) -> WindowedGraph:
        """The cut graph, with these windows for the parts. They must skip no number.

        Its index is that of the *coarse* graph, which has only the cuts between two windows.
        """
        if not window.any():
            return WindowedGraph.of(self.whole())
        opens = (self.start[:-1] == 0) | (np.diff(window, prepend=NONE) != 0)
        kept = opens[self.start[:-1] > 0]
        coarse = Cutting(self.graph, self.trees[kept], self.columns[kept])
        parts = np.flatnonzero(np.append(opens, True))  # per coarse part, and one more: its first part here
        of_vertex = window[parts[coarse.origin(np.arange(len(coarse)))[1]]]
        index = split_as(coarse.whole(), of_vertex.astype(np.int32))

        def runs_in(number: int) -> tuple[Array, Array]:
            old, part = coarse.origin(index.numbers_in(number))
            sizes = np.diff(parts)[part]
            return as_runs(np.sort(self.number(np.repeat(old, sizes), spell_runs(parts[part], sizes))))

        numbers = Numbers.gather([runs_in(number) for number in range(len(index))])

        def moved(windows: Array, sides: Array) -> Array:
            old, part = coarse.origin(index.numbers.of(windows, sides >> 1))
            end = sides & 1
            return 2 * numbers.locate(self.number(old, parts[part + end] - end))[1] + end

        pieces, ports = index.pieces, index.ports
        pieces = pieces._replace(
            first=moved(pieces.window, pieces.first), last=moved(pieces.window, pieces.last)
        )
        once = np.flatnonzero(ports.mate > np.arange(len(ports.mate)))
        links = np.column_stack((once, ports.mate[once]))
        ports = ports.joining(len(index), ports.windows()[links], moved(ports.windows(), ports.side)[links])
        bodies = [_CutBody(self, numbers.runs(own), ports.side[ports.of(own)]) for own in range(len(index))]
        return WindowedGraph(self.facts, bodies, pieces, ports, numbers)


@dataclass(frozen=True, eq=False)
class _CutBody:
    """A window that is cut when it is loaded."""

    cutting: Cutting
    runs: tuple[Array, Array]
    ports: Array

    @property
    def bases(self) -> int:
        return len(self.load(labels=False).bases)

    @property
    def gap_bases(self) -> int:
        return Held(self.load(labels=False)).gap_bases

    def load(self, labels: bool = True) -> HistoryGraph:
        graph = self.cutting.some(spell_runs(*self.runs))
        graph.partner[self.ports] = NONE
        return with_own_bases(graph, labels)


def cut_like(extension: HistoryGraph, original: HistoryGraph) -> HistoryGraph:
    """`original` with the cuts that `extension` has made, so that their vertices agree by number."""
    return _cutting_of(extension, original).whole() if _cuts_further(extension, original) else original


def cut_like_windows(extension: WindowedGraph, original: WindowedGraph, run: Run) -> WindowedGraph:
    """The same, in the windows of `extension`. It holds `original`, but never the cut graph."""
    if not _cuts_further(extension.facts, original.facts):
        return original
    cutting = _cutting_of(extension.facts, whole(original, run))
    if extension.vertices < len(cutting):
        raise InvalidGraphError("the extension has fewer vertices than the graph that it extends")
    roots = np.repeat(np.flatnonzero(cutting.graph.parent < 0), np.diff(cutting.first))
    window = extension.numbers.locate(cutting.number(roots, np.arange(len(roots))))[0]
    if len(np.unique(window)) < len(extension):
        raise InvalidGraphError("a window of the extension holds nothing of the graph that it extends")
    return cutting.in_windows(window)


def _cuts_further(extension: HistoryGraph, original: HistoryGraph) -> bool:
    return _TREE in extension.annex and _TREE not in original.annex


def _cutting_of(extension: HistoryGraph, original: HistoryGraph) -> Cutting:
    return Cutting(original, extension.annex[_TREE], extension.annex[_COLUMN])
