"""The lifted graph as plain rows, for looking at a small graph. The bounds use `labels` and `lifting`."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.model.lifting import lift_sides, nontrivial_sides
from historygraph.theory.elements import Anatomy
from historygraph.theory.small_graph import Sketch


class LiftedLabel(NamedTuple):
    vertex: int
    ancestor: int | None  # its lifting ancestor, or None for the free-root
    trivial: bool


class LiftedAdjacency(NamedTuple):
    sides: tuple[int, int]
    ancestors: tuple[int, int]  # their lifting ancestors; from `2 * len(graph)` on, sides of free-roots
    trivial: bool


def lifted_labels(graph: HistoryGraph) -> list[LiftedLabel]:
    """Where each label lifts to. As in the paper, labels are compared whole."""
    anatomy = Anatomy(Sketch.of(graph))
    return [
        LiftedLabel(vertex, None if above < 0 else above, anatomy.is_trivial_label(vertex))
        for vertex, above in enumerate(anatomy.label_ancestor)
        if graph.label[vertex] >= 0
    ]


def lifted_adjacencies(graph: HistoryGraph) -> list[LiftedAdjacency]:
    """Where each adjacency lifts to, in the order of `graph.adjacencies()`."""
    lifted = lift_sides(graph.parent, graph.partner)
    ancestor, nontrivial = lifted.ancestor.tolist(), set(nontrivial_sides(graph.partner, lifted).tolist())
    return [
        LiftedAdjacency((one, other), (ancestor[one], ancestor[other]), one not in nontrivial)
        for one, other in graph.adjacencies().tolist()
    ]
