"""The lifts of a small graph, and the kinds of element that the paper builds on them.

As in the paper, labels are compared whole here. The search makes an `Anatomy` for every move that it tries,
so the loops here write out the arithmetic of sides.
"""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.lifting import ATTACHED_BELOW, JUNCTION, lift_sides, nontrivial_sides
from historygraph.theory.fix import Fix
from historygraph.theory.small_graph import Sketch


class Elements(NamedTuple):
    """Some elements of a graph, as sets of numbers. `theory.junctions` has an example.

    Attributes:
        vertices: Vertices.
        branches: Branches, each by its child.
        labels: Labels, each by its vertex.
        adjacencies: Adjacencies, each by the lower of its two sides.
    """

    vertices: frozenset[int] = frozenset()
    branches: frozenset[int] = frozenset()
    labels: frozenset[int] = frozenset()
    adjacencies: frozenset[int] = frozenset()


class Anatomy:
    """The lifts of a sketch, which must not change afterwards. The paper's G is the sketch's base.

    `ancestor` has the lifting ancestor of each side; from `len(graph.partner)` on, those are the sides of
    free-roots. `nontrivial` holds the sides whose adjacencies lift non-trivially, and `adjacencies` the
    lower side of every adjacency.
    """

    def __init__(self, graph: Sketch):
        self.graph = graph
        partner = np.array(graph.partner, np.int32)
        lifted = lift_sides(np.array(graph.parent, np.int32), partner)
        self.ancestor: list[int] = lifted.ancestor.tolist()
        self.nontrivial: set[int] = set(nontrivial_sides(partner, lifted).tolist())
        self.adjacencies = [side for side, other in enumerate(graph.partner) if side < other]
        self._flags: list[int] = lifted.flags.tolist()
        # Per side: the non-trivial lifts that end at it.
        self._incidences = Counter(self.ancestor[side] for side in self.nontrivial)

    @cached_property
    def children(self) -> list[list[int]]:
        return self.graph.children()

    def is_junction(self, side: int) -> bool:
        """Return whether two of a side's children lead to attached sides. A free-root's never do."""
        return side < len(self._flags) and bool(self._flags[side] & JUNCTION)

    def is_junction_adjacency(self, side: int) -> bool:
        """Return whether the adjacency at a side has a junction at either end."""
        return self.is_junction(side) or self.is_junction(self.graph.partner[side])

    def is_hanging(self, side: int) -> bool:
        """Return whether a side has no attached descendant."""
        return not self._flags[side] & ATTACHED_BELOW

    @cached_property
    def label_ancestor(self) -> list[int]:
        """Each vertex's nearest labeled ancestor. The negative `~root` stands for a root's free-root."""
        graph = self.graph
        ancestor = [NONE] * len(graph)
        for vertex in graph.top_down():
            above = graph.parent[vertex]
            if above < 0:
                ancestor[vertex] = ~vertex
            elif graph.label[above] is None:
                ancestor[vertex] = ancestor[above]
            else:
                ancestor[vertex] = above
        return ancestor

    @cached_property
    def lifted_labels(self) -> dict[int, list[int]]:
        """For a lifting ancestor, the vertices whose labels lift to it."""
        lifted: dict[int, list[int]] = {}
        for vertex, label in enumerate(self.graph.label):
            if label is not None:
                lifted.setdefault(self.label_ancestor[vertex], []).append(vertex)
        return lifted

    def is_trivial_label(self, vertex: int) -> bool:
        """Return whether a label lifts to an equal one, or is the only one that lifts to its free-root."""
        above = self.label_ancestor[vertex]
        if above < 0:
            return len(self.lifted_labels[above]) == 1
        label = self.graph.label
        return str(label[above]).upper() == str(label[vertex]).upper()

    def _count_changes(self, vertex: int) -> int:
        """Return how many labels lift to a vertex non-trivially."""
        return sum(not self.is_trivial_label(below) for below in self.lifted_labels.get(vertex, ()))

    @cached_property
    def ambiguous_sides(self) -> list[int]:
        """The sides, also of free-roots, at which more than one non-trivial lift ends."""
        return [side for side, count in self._incidences.items() if count > 1]

    @cached_property
    def ambiguous_vertices(self) -> list[int]:
        """The vertices, and free-roots, to which more than one label lifts non-trivially."""
        return [vertex for vertex in self.lifted_labels if self._count_changes(vertex) > 1]

    def is_unambiguous(self) -> bool:
        """Return whether the graph is an AVG."""
        return not self.ambiguous_sides and not self.ambiguous_vertices

    @cached_property
    def junctions(self) -> Elements:
        """The labels to which several others lift, and the adjacencies at junction sides."""
        labels = (vertex for vertex, lifted in self.lifted_labels.items() if vertex >= 0 and len(lifted) > 1)
        adjacencies = filter(self.is_junction_adjacency, self.adjacencies)
        return Elements(labels=frozenset(labels), adjacencies=frozenset(adjacencies))

    @cached_property
    def bridges(self) -> Elements:
        """The elements that change nothing, but keep a change below them apart from another one above."""
        labels = (vertex for vertex in self.lifted_labels if vertex >= 0 and self._is_bridge_label(vertex))
        adjacencies = filter(self._is_bridge_adjacency, self.adjacencies)
        return Elements(labels=frozenset(labels), adjacencies=frozenset(adjacencies))

    def _is_bridge_label(self, vertex: int) -> bool:
        """Return whether a label has just one change below it, and equals an ancestor that has a change."""
        above = self.label_ancestor[vertex]
        has_lone_change = len(self.lifted_labels[vertex]) == self._count_changes(vertex) == 1
        if not has_lone_change or above < 0:
            return False
        return self.is_trivial_label(vertex) and self._count_changes(above) > 0

    def _is_bridge_adjacency(self, side: int) -> bool:
        """Return whether an adjacency is at no junction, and has a bridge side."""
        if self.is_junction_adjacency(side):
            return False
        return self._is_bridge_side(side) or self._is_bridge_side(self.graph.partner[side])

    def _is_bridge_side(self, side: int) -> bool:
        """Return whether a side takes just one change, and lifts trivially to a junction that has one."""
        if self.is_junction(side) or self._incidences[side] != 1 or side in self.nontrivial:
            return False
        # The side has an attached descendant, so `above` stays a junction when the adjacency is deleted.
        above = self.ancestor[side]
        return self.is_junction(above) and self._incidences[above] > 0

    @cached_property
    def non_minimal(self) -> Elements:
        """The elements that a G-bounded graph may have only if they are G's."""
        graph = self.graph
        children = self.children
        vertices = set()
        branches = set()
        for vertex, above in enumerate(graph.parent):
            if above >= 0:
                if graph.is_blank(vertex):  # a free-child
                    branches.add(vertex)
            elif not children[vertex] and not graph.is_attached(vertex):  # isolated
                vertices.add(vertex)
            elif len(children[vertex]) == 1 and graph.is_blank(vertex):  # a free-parent
                branches.update(children[vertex])
        labels = frozenset(vertex for vertex, label in enumerate(graph.label) if label is not None)
        return Elements(
            vertices=frozenset(vertices),
            branches=frozenset(branches),
            labels=labels - self.junctions.labels - self.bridges.labels,
            adjacencies=frozenset(self.adjacencies) - self.junctions.adjacencies - self.bridges.adjacencies,
        )

    @cached_property
    def reducible(self) -> Elements:
        """The elements that a reduction to G deletes or contracts."""
        graph = self.graph
        fix = Fix(graph)
        branches = (
            child
            for child, above in enumerate(graph.parent)
            if above >= 0 and (fix.is_added(child) or fix.can_rise(child) or fix.stand_in(child) >= 0)
        )
        labels = (
            vertex
            for vertex, label in enumerate(graph.label)
            if label is not None and not fix.has_label(vertex)
        )
        return Elements(
            vertices=frozenset(range(len(graph.base), len(graph))),
            branches=frozenset(branches),
            labels=frozenset(labels),
            adjacencies=frozenset(side for side in self.adjacencies if not fix.has_adjacency(side)),
        )

    @cached_property
    def ping_pongs(self) -> set[tuple[int, int]]:
        """Each adjacency with a hanging side that lifts onto another such one, and that other one."""
        partner = self.graph.partner
        hanging = {
            side for side in self.adjacencies if self.is_hanging(side) or self.is_hanging(partner[side])
        }
        pairs = set()
        for ping in hanging:
            for side in (ping, partner[ping]):
                above = self.ancestor[side]
                if above >= len(partner):  # a free-root has no adjacency
                    continue
                pong = min(above, partner[above])
                if pong in hanging:
                    pairs.add((ping, pong))
        return pairs

    def unbridged(self) -> Anatomy:
        """Return the anatomy of the graph without its reducible bridge adjacencies."""
        deleted = self.bridges.adjacencies & self.reducible.adjacencies
        if not deleted:
            return self
        graph = self.graph.copy()
        for side in deleted:
            graph.detach(side)
        return Anatomy(graph)

    def is_bounded(self) -> bool:
        """Return whether no reducible element is non-minimal, or a ping once the bridges are gone."""
        for non_minimal, reducible in zip(self.non_minimal, self.reducible, strict=True):
            if non_minimal & reducible:
                return False
        pings = (ping for ping, _ in self.unbridged().ping_pongs)
        return self.reducible.adjacencies.isdisjoint(pings)
