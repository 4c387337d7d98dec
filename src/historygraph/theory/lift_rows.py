"""The lifted graph as plain rows, for looking at a small graph. The bounds use `labels` and `lifting`."""

from __future__ import annotations

from typing import NamedTuple

from historygraph.model.graph import HistoryGraph
from historygraph.model.lifting import lift_sides, nontrivial_sides
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.small_graph import Sketch


class LiftedLabel(NamedTuple):
    """A label, moved up to the nearest labeled ancestor. `lifted_labels` has an example.

    Attributes:
        vertex: The vertex that has the label.
        ancestor: Its lifting ancestor, or None for the free-root.
        trivial: Whether the lift implies no change.
    """

    vertex: int
    ancestor: int | None
    trivial: bool


class LiftedAdjacency(NamedTuple):
    """An adjacency, moved up to the nearest attached ancestors. `lifted_adjacencies` has an example.

    Attributes:
        sides: The two sides that it joins.
        ancestors: Their lifting ancestors. From `2 * len(graph)` on, those are sides of free-roots.
        trivial: Whether the lift implies no change.
    """

    sides: tuple[int, int]
    ancestors: tuple[int, int]
    trivial: bool


def lifted_labels(graph: HistoryGraph) -> list[LiftedLabel]:
    """Return where each label lifts to, in the order of the vertices.

    Args:
        graph: A small graph. As in the paper, its labels are compared whole.

    Example:
        >>> import historygraph as hg
        >>> builder = hg.GraphBuilder()
        >>> child = builder.add_vertex("C", builder.add_vertex("A"))
        >>> hg.lifted_labels(builder.build())[child]
        LiftedLabel(vertex=1, ancestor=0, trivial=False)
    """
    anatomy = Anatomy(Sketch.of(graph))
    return [
        LiftedLabel(vertex, None if above < 0 else above, anatomy.is_trivial_label(vertex))
        for vertex, above in enumerate(anatomy.label_ancestor)
        if graph.label[vertex] >= 0
    ]


def lifted_adjacencies(graph: HistoryGraph) -> list[LiftedAdjacency]:
    """Return where each adjacency lifts to, in the order of `graph.adjacencies()`.

    Args:
        graph: A small graph.

    Example:
        >>> import historygraph as hg
        >>> builder = hg.GraphBuilder()
        >>> parent = builder.add_vertex()
        >>> for circle in parent, builder.add_vertex(parent=parent):
        ...     builder.add_adjacency(hg.head(circle), hg.tail(circle))
        >>> hg.lifted_adjacencies(builder.build())[1]
        LiftedAdjacency(sides=(2, 3), ancestors=(0, 1), trivial=True)
    """
    lifted = lift_sides(graph.parent, graph.partner)
    ancestor = lifted.ancestor.tolist()
    nontrivial = set(nontrivial_sides(graph.partner, lifted).tolist())
    return [
        LiftedAdjacency((one, other), (ancestor[one], ancestor[other]), one not in nontrivial)
        for one, other in graph.adjacencies().tolist()
    ]
