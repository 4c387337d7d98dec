"""Which vertex of an ancestor each vertex descends from, where the loci do not say."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Steps, Vertices, end_of, side_of, vertex_of
from historygraph.model.result import Weights
from historygraph.model.tree import Tree, in_name_order
from historygraph.reconstruct.copies.holes import Hole
from historygraph.reconstruct.copies.ids import UnitRows
from historygraph.reconstruct.copies.marks import UnitMarks, mark_units
from historygraph.reconstruct.copies.sources import MOST_VERTICES, Sources, Stretch
from historygraph.reconstruct.copies.units import Units, find_units
from historygraph.reconstruct.imported import Homologs, find_homologs, node_genomes
from historygraph.runtime.arrays import Counts, Mask


def link_ancestors(graph: HistoryGraph) -> HistoryGraph:
    """Turn stars that include an aligner's ancestors into branch-trees that follow `graph.tree`."""
    linked = replace(graph, parent=graph.parent.copy())
    if graph.tree is not None:
        choose_parents(linked, in_name_order(graph.tree), find_homologs(graph), graph.genome >= 0, Weights())
    return linked


def choose_parents(
    graph: HistoryGraph, tree: Tree, homologs: Homologs, is_open: Mask, weights: Weights
) -> list[Hole]:
    """Put each open vertex under a homolog in the nearest ancestor that has one, and return the holes.

    This writes to `graph.parent`, and clears `is_open` for the vertices that find a parent.
    """
    adoption = _Adoption(graph, tree, homologs, is_open, float(weights.substitution / weights.rearrangement))
    genome_of_node = node_genomes(graph, tree)
    waiting: dict[int, list[Vertices]] = {}  # by node: for each genome below it, the vertices still open
    for node in range(len(tree) - 1, -1, -1):
        below = waiting.pop(node, [])
        genome = genome_of_node[node]
        if genome >= 0:
            if below:
                adoption.offer(genome, below)
            below = [vertices[is_open[vertices]] for vertices in (*below, homologs.of_genome.of(genome))]
        waiting.setdefault(tree.parent[node], []).extend(vertices for vertices in below if len(vertices))
    return adoption.holes


class _Adoption:
    """A graph whose open vertices are being given parents."""

    def __init__(self, graph: HistoryGraph, tree: Tree, homologs: Homologs, is_open: Mask, mark_worth: float):
        self._graph = graph
        self._tree = tree
        self._homologs = homologs
        self._is_open = is_open
        self._mark_worth = mark_worth
        self.holes: list[Hole] = []

    @cached_property
    def _units(self) -> Units:
        return find_units(self._graph, self._homologs)

    @cached_property
    def _marks(self) -> UnitMarks:
        return mark_units(self._graph, self._homologs.tree, self._units, self._tree)

    def offer(self, ancestor: int, below: list[Vertices]) -> None:
        """Give parents in one ancestor to the open vertices of some genomes, as far as it has homologs."""
        homologs = self._homologs
        offered = homologs.of_genome.of(ancestor)
        number = np.bincount(homologs.tree[offered], minlength=len(homologs.root))
        any_homolog = np.full(len(number), NONE, np.int32)
        any_homolog[homologs.tree[offered]] = offered
        for vertices in below:
            trees = homologs.tree[vertices]
            is_plain = number[trees] == 1
            if (number[trees] > 1).any():
                # A column that one unit alone has is chosen with the rest of its stretch.
                unit = self._unit_of(vertices)
                has_choice = np.isin(unit, unit[number[trees] > 1])
                self._adopt(vertices[is_plain & ~has_choice], any_homolog[trees[is_plain & ~has_choice]])
                self._choose(vertices[has_choice & (number[trees] > 0)], offered, number)
            else:
                self._adopt(vertices[is_plain], any_homolog[trees[is_plain]])

    def _unit_of(self, vertices: Vertices) -> Vertices:
        """Return the unit of each vertex, or NONE."""
        rows = self._units.row[vertices]
        return np.where(rows >= 0, self._units.unit[rows], NONE)

    def _adopt(self, vertices: Vertices, parents: Vertices) -> None:
        """Give vertices their parents, and close them. Those whose parent is NONE stay open."""
        has_parent = parents >= 0
        self._graph.parent[vertices[has_parent]] = parents[has_parent]
        self._is_open[vertices[has_parent]] = False

    def _choose(self, vertices: Vertices, offered: Vertices, number: Counts) -> None:
        """Give parents among those `offered` to open vertices of one genome. `number` is per branch-tree."""
        graph = self._graph
        units = self._units
        rows = np.sort(units.row[vertices])
        is_wanted = np.zeros(len(units.axes.axis), np.bool_)  # per axis
        is_wanted[units.axes.axis[units.column[rows]]] = True

        def wanted_rows(of_genome: Vertices) -> UnitRows:
            """Return the rows of those vertices that lie on the same axes as an open one."""
            found = np.sort(units.row[of_genome])
            found = found[found >= 0]
            return np.asarray(found[is_wanted[units.axes.axis[units.column[found]]]])

        ancestor = graph.genome[offered[0]]
        own = self._homologs.of_genome.of(graph.genome[vertices[0]])
        closed = wanted_rows(own[~self._is_open[own] & (graph.genome[graph.parent[own]] == ancestor)])
        sources = Sources(graph, units, self._marks, wanted_rows(offered), closed, self._mark_worth)
        while len(rows):  # a later round is for what lies within a stretch, and for what its source lacks
            for chain in self._chains(rows, closed, ancestor, number):
                for laid, parents in sources.lay(chain):
                    self._adopt(vertex_of(units.lower_side[laid]), parents)
                    self._note_holes(units.lower_side[laid], parents)
            is_left = self._is_open[vertex_of(units.lower_side[rows])]
            closed = np.sort(np.append(closed, rows[~is_left]))
            rows = rows[is_left]

    def _note_holes(self, steps: Steps, parents: Vertices) -> None:
        """Note the runs within a stretch for which its source has no parents."""
        found = np.flatnonzero(parents >= 0)
        for index in np.flatnonzero(np.diff(found) > 1).tolist():
            before, after = found[index : index + 2].tolist()
            flanks = (
                side_of(parents[before], 1 - end_of(steps[before])),
                side_of(parents[after], end_of(steps[after])),
            )
            self.holes.append(
                Hole((int(flanks[0]), int(flanks[1])), tuple(steps[before + 1 : after].tolist()))
            )

    def _chains(
        self, rows: UnitRows, closed: UnitRows, ancestor: int, number: Counts
    ) -> Iterator[list[Stretch]]:
        """Cut open rows into stretches, and yield those that follow each other on a thread together."""
        units = self._units
        is_new = (np.diff(units.unit[rows]) != 0) | (np.diff(np.searchsorted(closed, rows)) != 0)
        parts = np.split(rows, np.flatnonzero(is_new) + 1)
        spans = [sorted(units.start[vertex_of(units.lower_side[part[[0, -1]]])].tolist()) for part in parts]

        chain: list[Stretch] = []
        reached = 0
        next_step = NONE
        for (start, stop), part in sorted(zip(spans, parts, strict=True), key=lambda row: row[0]):
            if start <= reached:  # it was inserted into another stretch, which must have its source first
                continue
            reached = stop
            ends = [int(units.lower_side[part[0]]), int(units.lower_side[part[-1]]) ^ 1]
            runs_down = bool(units.step[ends[0] >> 1] != ends[0])
            if chain and next_step != ends[runs_down]:
                yield chain
                chain = []
            step_before = self._next_inheritable(ends[runs_down], number)
            next_step = self._next_inheritable(ends[not runs_down], number)
            flanks = (self._parent_side(step, ancestor) for step in (step_before, next_step))
            chain.append(Stretch(part, runs_down, *flanks))
        yield chain

    def _next_inheritable(self, side: int, number: Counts) -> int:
        """Return the first step beyond a side into a branch-tree that the ancestor has, or NONE."""
        partner = self._graph.partner
        for _ in range(MOST_VERTICES):
            step = int(partner[side])
            if step < 0 or number[self._homologs.tree[step >> 1]]:
                return max(step, NONE)
            side = step ^ 1
        return NONE

    def _parent_side(self, side: int, ancestor: int) -> int:
        """Return the same side of a vertex's parent, if it has one in `ancestor`, or else NONE."""
        if side < 0 or self._is_open[side >> 1]:
            return NONE
        parent = int(self._graph.parent[side >> 1])
        return 2 * parent + (side & 1) if self._graph.genome[parent] == ancestor else NONE
