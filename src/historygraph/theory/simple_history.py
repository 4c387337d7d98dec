"""Simple histories: layers of threads, each made from the one before by rearrangement or by replication."""

from __future__ import annotations

from typing import Literal, NamedTuple

from historygraph.model.graph import HistoryGraph, head, tail
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.model.result import Cost
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.alphabet import alphabets
from historygraph.theory.small_graph import Sketch


class Epoch(NamedTuple):
    """What leads from one layer of a simple history to the next. `simple_history_epochs` has an example.

    Attributes:
        kind: "rearrangement" or "replication".
        copies: The children of each vertex of the older layer, which is 1 for a rearrangement.
        cost: Its substitutions and rearrangements.
    """

    kind: Literal["rearrangement", "replication"]
    copies: int
    cost: Cost


def simple_history_epochs(graph: HistoryGraph) -> list[Epoch]:
    """Return the epochs of a simple history, oldest first.

    Args:
        graph: A simple history, such as `realise` gives.

    Raises:
        InvalidGraphError: For any other graph, with the reason.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.simple_history_epochs(theory.add_label(graph, root, "A"))
        [Epoch(kind='replication', copies=2, cost=Cost(substitutions=1, rearrangements=0))]
    """
    return _LayerChecker(graph).epochs()


def simple_history_cost(graph: HistoryGraph) -> Cost:
    """Return the changed labels and the sizes of the rearrangement cycles, counted without lifting."""
    return total_cost(simple_history_epochs(graph))


def total_cost(epochs: list[Epoch]) -> Cost:
    """Return what some epochs cost together."""
    substitutions = sum(epoch.cost.substitutions for epoch in epochs)
    rearrangements = sum(epoch.cost.rearrangements for epoch in epochs)
    return Cost(substitutions, rearrangements)


def is_simple_history(graph: HistoryGraph) -> bool:
    """Return whether a graph is a simple history. If not, `simple_history_epochs` says why.

    Args:
        graph: A small graph.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.is_simple_history(graph), theory.is_simple_history(theory.add_label(graph, root, "A"))
        (False, True)
    """
    try:
        simple_history_epochs(graph)
    except InvalidGraphError:
        return False
    return True


class _LayerChecker:
    """Reads a graph as a simple history, and raises `InvalidGraphError` where it is none."""

    def __init__(self, graph: HistoryGraph):
        self._graph = Sketch.of(graph)
        self._children = self._graph.children()

    def epochs(self) -> list[Epoch]:
        """Return the epoch below each layer but the last."""
        layers = self._layers()
        for layer in layers:
            self._check_layer(layer)
        substitutions = _substitutions_above(self._graph)
        return [self._epoch_below(layer, substitutions) for layer in layers[:-1]]

    def _fault(self, vertex: int, fault: str) -> InvalidGraphError:
        return InvalidGraphError(f"not a simple history: vertex {self._graph.base.name_of(vertex)} {fault}")

    def _layers(self) -> list[list[int]]:
        """Return the vertices by their depth below the roots."""
        layers = []
        layer = [vertex for vertex, above in enumerate(self._graph.parent) if above < 0]
        while layer:
            layers.append(layer)
            layer = [child for vertex in layer for child in self._children[vertex]]
        return layers

    def _check_layer(self, layer: list[int]) -> None:
        """Check that a layer is labeled, and made of whole threads."""
        members = set(layer)
        for vertex in layer:
            if self._graph.label[vertex] is None:
                raise self._fault(vertex, "is unlabeled")
            for side in self._graph.partners(vertex):
                if side >= 0 and vertex_of(side) not in members:
                    raise self._fault(vertex, "is attached to another layer")

    def _epoch_below(self, layer: list[int], substitutions: list[int]) -> Epoch:
        """Return the epoch that makes a layer's children. `substitutions` is per branch, by its child."""
        copies = max(len(self._children[vertex]) for vertex in layer)
        total = 0
        for vertex in layer:
            children = self._children[vertex]
            if len(children) != copies:
                raise self._fault(vertex, "has fewer children than others of its layer")
            changes = [substitutions[child] for child in children if substitutions[child]]
            if len(changes) > 1:
                raise self._fault(vertex, "has more than one child with another label")
            total += sum(changes)
            for child in children:
                self._check_sides(vertex, child, replicated=copies > 1)
        if copies > 1:
            return Epoch("replication", copies, Cost(total, 0))
        return Epoch("rearrangement", 1, Cost(total, self._count_rearrangements(layer)))

    def _check_sides(self, vertex: int, child: int, *, replicated: bool) -> None:
        """Check that a child is attached where its parent is, and in a replication to the same things."""
        for old, new in zip(self._graph.partners(vertex), self._graph.partners(child), strict=True):
            if (old < 0) != (new < 0):
                raise self._fault(child, "and its parent are not attached on the same sides")
            if replicated and new >= 0 and self._side_above(new) != old:
                raise self._fault(child, "is rearranged in a replication")

    def _side_above(self, side: int) -> int:
        return side_of(self._graph.parent[vertex_of(side)], end_of(side))

    def _side_below(self, side: int) -> int:
        return side_of(self._children[vertex_of(side)][0], end_of(side))

    def _count_rearrangements(self, layer: list[int]) -> int:
        """Return the DCJ distance from a layer to its children: its adjacencies less their cycles."""
        partner = self._graph.partner
        unvisited = {side for vertex in layer for side in (tail(vertex), head(vertex)) if partner[side] >= 0}
        adjacencies = len(unvisited) // 2
        cycles = 0
        for side in list(unvisited):
            if side in unvisited:
                cycles += 1
            # A cycle goes over an adjacency, down a branch, over an adjacency, and up a branch.
            while side in unvisited:
                across = partner[side]
                unvisited -= {side, across}
                side = self._side_above(partner[self._side_below(across)])
        return adjacencies - cycles


def _substitutions_above(graph: Sketch) -> list[int]:
    """Return the substitutions on the branch above each vertex. An N stands for the base last known above."""
    alphabet_of = alphabets(graph)
    last_known = [0] * len(graph)
    counts = [0] * len(graph)
    for vertex in graph.top_down():
        alphabet = alphabet_of[vertex]
        above = graph.parent[vertex]
        inherited = last_known[above] if above >= 0 else 0
        own = alphabet.known(alphabet.encode(graph.label[vertex]))
        stated_fields = alphabet.fields(alphabet.occupied(own))
        counts[vertex] = (inherited & stated_fields & ~own).bit_count()
        last_known[vertex] = own | (inherited & ~stated_fields)
    return counts
