"""Simple histories: layers of threads, each made from the one before by rearrangement or by replication."""

from __future__ import annotations

from typing import Literal, NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Cost
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.alphabet import alphabets
from historygraph.theory.small_graph import Sketch


class Epoch(NamedTuple):
    kind: Literal["rearrangement", "replication"]
    copies: int  # the children of each vertex of its root layer
    cost: Cost


def simple_history_epochs(graph: HistoryGraph) -> list[Epoch]:
    """The epochs, oldest first. Raises `InvalidGraphError`, with the reason, for any other graph."""
    history = _History(graph)
    return [history.epoch(layer) for layer in history.layers()[:-1]]


def simple_history_cost(graph: HistoryGraph) -> Cost:
    """The changed labels and the sizes of the rearrangement cycles, counted without lifting."""
    return total_cost(simple_history_epochs(graph))


def total_cost(epochs: list[Epoch]) -> Cost:
    costs = [epoch.cost for epoch in epochs]
    return Cost(sum(cost.substitutions for cost in costs), sum(cost.rearrangements for cost in costs))


def is_simple_history(graph: HistoryGraph) -> bool:
    try:
        simple_history_epochs(graph)
    except InvalidGraphError:
        return False
    return True


class _History:
    def __init__(self, graph: HistoryGraph):
        self.graph = Sketch.of(graph)
        self.children = self.graph.children()

    def _require(self, condition: bool, vertex: int, fault: str) -> None:
        if not condition:
            raise InvalidGraphError(f"not a simple history: vertex {self.graph.base.name_of(vertex)} {fault}")

    def layers(self) -> list[list[int]]:
        graph = self.graph
        layers = [[vertex for vertex, above in enumerate(graph.parent) if above < 0]]
        while below := [child for vertex in layers[-1] for child in self.children[vertex]]:
            layers.append(below)
        for layer in layers:
            members = set(layer)
            for vertex in layer:
                self._require(graph.label[vertex] is not None, vertex, "is unlabeled")
                partners = graph.partner[2 * vertex : 2 * vertex + 2]
                inside = all(side < 0 or side >> 1 in members for side in partners)
                self._require(inside, vertex, "is attached to another layer")
        self.substitutions = self._count_substitutions()
        return layers

    def _count_substitutions(self) -> list[int]:
        """On the branch above each vertex. An N stands for the base that was last known above it."""
        graph, alphabet = self.graph, alphabets(self.graph)
        known, counts = [0] * len(graph), [0] * len(graph)
        for vertex in graph.top_down():
            letters, above = alphabet[vertex], graph.parent[vertex]
            own = letters.known(letters.encode(graph.label[vertex]))
            inherited, stated = known[above] if above >= 0 else 0, letters.fields(letters.occupied(own))
            counts[vertex] = (inherited & stated & ~own).bit_count()
            known[vertex] = own | (inherited & ~stated)
        return counts

    def epoch(self, layer: list[int]) -> Epoch:
        copies = max(len(self.children[vertex]) for vertex in layer)
        substitutions = 0
        for vertex in layer:
            children = self.children[vertex]
            self._require(len(children) == copies, vertex, "has fewer children than others of its layer")
            changes = [self.substitutions[child] for child in children if self.substitutions[child]]
            self._require(len(changes) <= 1, vertex, "has more than one child with another label")
            substitutions += sum(changes)
            for child in children:
                self._check_sides(vertex, child, replicated=copies > 1)
        if copies > 1:
            return Epoch("replication", copies, Cost(substitutions, 0))
        return Epoch("rearrangement", 1, Cost(substitutions, self._cycle_sizes(layer)))

    def _check_sides(self, vertex: int, child: int, *, replicated: bool) -> None:
        partner, parent = self.graph.partner, self.graph.parent
        for end in (0, 1):
            old, new = partner[2 * vertex + end], partner[2 * child + end]
            self._require((old < 0) == (new < 0), child, "and its parent are not attached on the same sides")
            if replicated and new >= 0:
                self._require(
                    2 * parent[new >> 1] + (new & 1) == old, child, "is rearranged in a replication"
                )

    def _cycle_sizes(self, layer: list[int]) -> int:
        """Follow adjacency, branch down, adjacency, branch up. A cycle's size is its rounds less one."""
        partner, parent = self.graph.partner, self.graph.parent
        waiting = {side for vertex in layer for side in (2 * vertex, 2 * vertex + 1) if partner[side] >= 0}
        total = len(waiting) // 2
        while waiting:
            total -= 1
            side = waiting.pop()
            waiting.add(side)
            while side in waiting:
                across = partner[side]
                waiting -= {side, across}
                below = partner[2 * self.children[across >> 1][0] + (across & 1)]
                side = 2 * parent[below >> 1] + (below & 1)
        return total
