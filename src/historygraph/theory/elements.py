"""Junctions, bridges, non-minimal and reducible elements, and the test for G-bounded.

As in the paper, labels are compared whole here. An extension's numbering is its fix.
"""

from __future__ import annotations

from collections import Counter
from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.checks.invariants import validate_extension
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.lifting import ATTACHED_BELOW, JUNCTION, lift_sides, nontrivial_sides
from historygraph.theory.small_graph import Sketch


class Elements(NamedTuple):
    vertices: frozenset[int] = frozenset()
    branches: frozenset[int] = frozenset()  # each by its child
    labels: frozenset[int] = frozenset()  # each by its vertex
    adjacencies: frozenset[int] = frozenset()  # each by the lower of its two sides


def junctions(graph: HistoryGraph) -> Elements:
    return Anatomy(Sketch.of(graph)).junctions


def bridges(graph: HistoryGraph) -> Elements:
    return Anatomy(Sketch.of(graph)).bridges


def non_minimal_elements(graph: HistoryGraph) -> Elements:
    return Anatomy(Sketch.of(graph)).non_minimal


def ping_pongs(graph: HistoryGraph) -> set[tuple[int, int]]:
    """Each ping adjacency with its pong adjacency, both by their lower sides."""
    return Anatomy(Sketch.of(graph)).ping_pongs


def reducible_elements(extension: HistoryGraph, original: HistoryGraph) -> Elements:
    """What a reduction from `extension` to `original` deletes or contracts."""
    return Anatomy(extension_sketch(extension, original)).reducible


def unbridged(extension: HistoryGraph, original: HistoryGraph) -> HistoryGraph:
    """`extension` without its reducible bridge adjacencies."""
    return Anatomy(extension_sketch(extension, original)).unbridged().graph.freeze()


def is_bounded(extension: HistoryGraph, original: HistoryGraph) -> bool:
    """Whether `extension` is G-bounded, G being `original`."""
    return Anatomy(extension_sketch(extension, original)).is_bounded()


def extension_sketch(extension: HistoryGraph, original: HistoryGraph) -> Sketch:
    validate_extension(extension, original)
    return Sketch.of(extension, original)


class Anatomy:
    """The lifts of a sketch, and what the paper builds on them. G is the sketch's base."""

    def __init__(self, graph: Sketch):
        self.graph = graph
        partner = np.array(graph.partner, np.int32)
        lifted = lift_sides(np.array(graph.parent, np.int32), partner)
        self.ancestor: list[int] = lifted.ancestor.tolist()  # from `len(partner)` on, the free-roots' sides
        self._flags: list[int] = lifted.flags.tolist()
        self.nontrivial: set[int] = set(nontrivial_sides(partner, lifted).tolist())
        self._incidences = Counter(self.ancestor[side] for side in self.nontrivial)
        self.adjacencies = [side for side, other in enumerate(graph.partner) if side < other]

    def is_junction(self, side: int) -> bool:
        return side < len(self._flags) and bool(self._flags[side] & JUNCTION)

    def is_hanging(self, side: int) -> bool:
        return not self._flags[side] & ATTACHED_BELOW

    @cached_property
    def children(self) -> list[list[int]]:
        return self.graph.children()

    @cached_property
    def label_ancestor(self) -> list[int]:
        """Each vertex's lifting ancestor; `~root` stands for a free-root."""
        graph = self.graph
        ancestor = [NONE] * len(graph)
        for vertex in graph.top_down():
            above = graph.parent[vertex]
            ancestor[vertex] = (
                ~vertex if above < 0 else ancestor[above] if graph.label[above] is None else above
            )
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
        above, label = self.label_ancestor[vertex], self.graph.label
        if above < 0:
            return len(self.lifted_labels[above]) == 1
        return str(label[above]).upper() == str(label[vertex]).upper()

    def _changes(self, vertex: int) -> int:
        return sum(not self.is_trivial_label(below) for below in self.lifted_labels.get(vertex, ()))

    @cached_property
    def ambiguous_sides(self) -> list[int]:
        return [side for side, count in self._incidences.items() if count > 1]

    @cached_property
    def ambiguous_vertices(self) -> list[int]:
        return [vertex for vertex in self.lifted_labels if self._changes(vertex) > 1]

    def is_unambiguous(self) -> bool:
        return not self.ambiguous_sides and not self.ambiguous_vertices

    def is_junction_adjacency(self, side: int) -> bool:
        return self.is_junction(side) or self.is_junction(self.graph.partner[side])

    def _is_bridge_side(self, side: int) -> bool:
        above = self.ancestor[side]
        if self.is_junction(side) or self._incidences[side] != 1 or side in self.nontrivial:
            return False
        # The side has an attached descendant, so `above` stays a junction when the adjacency is deleted.
        return self.is_junction(above) and self._incidences[above] > 0

    def _is_bridge_adjacency(self, side: int) -> bool:
        ends = (side, self.graph.partner[side])
        return not self.is_junction_adjacency(side) and any(map(self._is_bridge_side, ends))

    def _is_bridge_label(self, vertex: int) -> bool:
        above = self.label_ancestor[vertex]
        single = len(self.lifted_labels[vertex]) == self._changes(vertex) == 1
        return single and above >= 0 and self.is_trivial_label(vertex) and self._changes(above) > 0

    @cached_property
    def junctions(self) -> Elements:
        labels = (vertex for vertex, lifted in self.lifted_labels.items() if vertex >= 0 and len(lifted) > 1)
        adjacencies = filter(self.is_junction_adjacency, self.adjacencies)
        return Elements(labels=frozenset(labels), adjacencies=frozenset(adjacencies))

    @cached_property
    def bridges(self) -> Elements:
        labels = (vertex for vertex in self.lifted_labels if vertex >= 0 and self._is_bridge_label(vertex))
        adjacencies = filter(self._is_bridge_adjacency, self.adjacencies)
        return Elements(labels=frozenset(labels), adjacencies=frozenset(adjacencies))

    @cached_property
    def non_minimal(self) -> Elements:
        graph, children = self.graph, self.children
        vertices, branches = set(), set()
        for vertex, above in enumerate(graph.parent):
            if above >= 0:
                if graph.is_blank(vertex):
                    branches.add(vertex)
            elif not children[vertex] and max(graph.partner[2 * vertex : 2 * vertex + 2]) == NONE:
                vertices.add(vertex)
            elif len(children[vertex]) == 1 and graph.is_blank(vertex):
                branches.update(children[vertex])
        labels = frozenset(vertex for vertex, label in enumerate(graph.label) if label is not None)
        return Elements(
            frozenset(vertices),
            frozenset(branches),
            labels - self.junctions.labels - self.bridges.labels,
            frozenset(self.adjacencies) - self.junctions.adjacencies - self.bridges.adjacencies,
        )

    @cached_property
    def reducible(self) -> Elements:
        graph, fix = self.graph, Fix(self.graph)
        below = (vertex for vertex, above in enumerate(graph.parent) if above >= 0)
        return Elements(
            frozenset(range(len(graph.base), len(graph))),
            frozenset(v for v in below if fix.is_added(v) or fix.can_rise(v) or fix.stand_in(v) >= 0),
            frozenset(v for v, label in enumerate(graph.label) if label is not None and not fix.has_label(v)),
            frozenset(side for side in self.adjacencies if not fix.has_adjacency(side)),
        )

    @cached_property
    def ping_pongs(self) -> set[tuple[int, int]]:
        partner = self.graph.partner
        hanging = {s for s in self.adjacencies if self.is_hanging(s) or self.is_hanging(partner[s])}
        above = ((ping, self.ancestor[side]) for ping in hanging for side in (ping, partner[ping]))
        pairs = ((ping, min(side, partner[side])) for ping, side in above if side < len(partner))
        return {(ping, pong) for ping, pong in pairs if pong in hanging}

    def unbridged(self) -> Anatomy:
        deleted = self.bridges.adjacencies & self.reducible.adjacencies
        if not deleted:
            return self
        graph = self.graph.copy()
        for side in deleted:
            graph.detach(side)
        return Anatomy(graph)

    def is_bounded(self) -> bool:
        if any(one & other for one, other in zip(self.non_minimal, self.reducible, strict=True)):
            return False
        return not any(ping in self.reducible.adjacencies for ping, _ in self.unbridged().ping_pongs)


class Fix:
    """Which elements of a sketch are G's.

    A vertex that is blank in G only holds its children together, so an added vertex directly above or
    below it that holds the same children could as well be G's. The branch between them is reducible.
    """

    def __init__(self, graph: Sketch):
        self._graph, self._size = graph, len(graph.base)
        self._labeled: list[bool] = (graph.base.label >= 0).tolist()
        self._attached: list[bool] = (graph.base.partner >= 0).tolist()

    def is_added(self, vertex: int) -> bool:
        return vertex >= self._size

    def has_label(self, vertex: int) -> bool:
        return vertex < self._size and self._labeled[vertex]

    def has_adjacency(self, side: int) -> bool:
        return side < 2 * self._size and self._attached[side]

    def is_blank(self, vertex: int) -> bool:
        return not (
            self.has_label(vertex) or self.has_adjacency(2 * vertex) or self.has_adjacency(2 * vertex + 1)
        )

    @cached_property
    def _towards(self) -> dict[int, list[int]]:
        """For each vertex, its children that are G's or have a descendant that is."""
        towards: dict[int, list[int]] = {}
        for vertex in range(self._size):
            while (above := self._graph.parent[vertex]) >= 0:
                known = above in towards or not self.is_added(above)
                towards.setdefault(above, []).append(vertex)
                if known:
                    break
                vertex = above
        return towards

    def can_rise(self, vertex: int) -> bool:
        """Whether the parent of this vertex of G is added, and leads to no other vertex of G."""
        above = self._graph.parent[vertex]
        return self.is_added(above) and len(self._towards[above]) == 1

    def stand_in(self, vertex: int) -> int:
        """An added child that could take the place of this vertex of G, if that is blank; or NONE."""
        if not self._graph.is_blank(vertex):
            return NONE
        below = self._towards.get(vertex) or [v for v, p in enumerate(self._graph.parent) if p == vertex][:1]
        return below[0] if len(below) == 1 and self.is_added(below[0]) else NONE
