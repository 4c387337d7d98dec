"""Proposes the three kinds of attachment: of a label, of an adjacency, and the lateral one.

Each function yields copies of the graph. `moves.py` keeps those that are G-bounded.
"""

from __future__ import annotations

from collections.abc import Iterator

from historygraph.model.graph import NONE
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.search.choices import EveryChoice
from historygraph.theory.search.sketch_edits import is_valid, minimise, places_at, way_up
from historygraph.theory.small_graph import Sketch


def attach_labels(anatomy: Anatomy, choose: EveryChoice) -> Iterator[Sketch]:
    """Yield the graph with one more label, which its branch-tree has already: no other is parsimonious."""
    graph = anatomy.graph
    tree = graph.trees()
    ambiguous = [max(vertex, ~vertex) for vertex in anatomy.ambiguous_vertices]  # a free-root is ~ its root
    for vertex in choose.each(_inner_vertices(graph), ambiguous):
        labels = [
            label.upper()
            for other, label in enumerate(graph.label)
            if tree[other] == tree[vertex] and label is not None
        ]
        for placed, place in places_at(graph, choose, [vertex]):
            has_children = place in placed.parent
            if placed.label[place] is None and has_children:
                for label in choose.each(sorted(set(labels)), labels):
                    copy = placed.copy()
                    copy.set_label(place, label)
                    yield copy


def _inner_vertices(graph: Sketch) -> list[int]:
    """Return the vertices that have children. Only at or near these can a junction or a bridge be."""
    return sorted(set(graph.parent) - {NONE})


def attach_adjacencies(anatomy: Anatomy, choose: EveryChoice) -> Iterator[Sketch]:
    """Yield the graph with one more adjacency, of which one end is a junction side or a bridge side."""
    graph = anatomy.graph
    urgent = _urgent_sides(anatomy)
    urgent_vertices = [vertex_of(side) for side in urgent]
    for placed, place in places_at(graph, choose, _inner_vertices(graph), urgent_vertices):
        placed_anatomy = Anatomy(placed)
        likely_ends = [end_of(side) for side in urgent if vertex_of(side) in (place, placed.parent[place])]
        for end in choose.each((0, 1), likely_ends):
            side = side_of(place, end)
            if placed.partner[side] != NONE or placed_anatomy.is_hanging(side):
                continue
            if placed_anatomy.is_junction(side):
                yield from join_side(placed_anatomy, side, choose)
            elif placed_anatomy.is_junction(placed_anatomy.ancestor[side]):
                yield from join_side(placed_anatomy, side, choose, bridge=True)


def _urgent_sides(anatomy: Anatomy) -> list[int]:
    """Return the oldest unattached junctions, and once there are none, the ambiguous sides."""
    graph = anatomy.graph
    loose = {side for side, other in enumerate(graph.partner) if other == NONE and anatomy.is_junction(side)}
    oldest = [side for side in sorted(loose) if loose.isdisjoint(_sides_above(graph, side))]
    return oldest or [side for side in anatomy.ambiguous_sides if side < len(graph.partner)]


def _sides_above(graph: Sketch, side: int) -> list[int]:
    """Return the same side of each vertex on the way up from a side."""
    return [side_of(vertex, end_of(side)) for vertex in way_up(graph, side)]


def join_side(anatomy: Anatomy, side: int, choose: EveryChoice, *, bridge: bool = False) -> Iterator[Sketch]:
    """Yield the graph with an unattached side joined to any other.

    A `bridge` copies the adjacency of the side's lifting ancestor, so its other end lies below that one's.
    """
    graph = anatomy.graph
    ancestor = anatomy.ancestor[side]
    model = graph.partner[ancestor] if ancestor < len(graph.partner) else NONE  # a free-root has no partner

    # Likely places are that of the model, and those above what the side's descendants are joined to.
    partners_below = _partners_of_descendants(anatomy, side)
    above_partners = [above for other in partners_below for above in _sides_above(graph, other)]
    adopt = {vertex_of(other) for other in (*partners_below, *above_partners)}
    if bridge:
        vertices = _vertices_lifting_to(graph, model)
        ends: tuple[int, ...] = (end_of(model),)
        hints = [model]
    else:
        vertices = [*range(len(graph)), NONE]
        ends = (0, 1)
        hints = [model, *above_partners]

    # A hint only guides a random choice, so listing every choice needs just one.
    for hint in choose.each(hints[:1], hints):
        for placed, place in places_at(graph, choose, vertices, [vertex_of(hint)], adopt):
            for end in choose.each(ends, (end_of(hint),)):
                other = side_of(place, end)
                if other != side and placed.partner[other] == NONE:
                    copy = placed.copy()
                    copy.attach(side, other)
                    yield copy


def _partners_of_descendants(anatomy: Anatomy, side: int) -> list[int]:
    """Return the partners of the sides that lift through an unattached side."""
    graph = anatomy.graph
    return [
        graph.partner[below]
        for below in range(end_of(side), len(graph.partner), 2)
        if graph.partner[below] != NONE
        and anatomy.ancestor[below] == anatomy.ancestor[side]
        and vertex_of(side) in way_up(graph, below)
    ]


def _vertices_lifting_to(graph: Sketch, side: int) -> list[int]:
    """Return the vertex of an attached side, and those whose same side lifts to it."""
    top = vertex_of(side)
    return [
        vertex
        for vertex in range(len(graph))
        if vertex == top or top in way_up(graph, side_of(vertex, end_of(side)))
    ]


def attach_laterally(anatomy: Anatomy, choose: EveryChoice) -> Iterator[Sketch]:
    """Yield the graph with one end of a reducible adjacency moved, and a junction adjacency above it."""
    graph = anatomy.graph
    sides = [
        side for lower in sorted(anatomy.reducible.adjacencies) for side in (lower, graph.partner[lower])
    ]
    for side in choose.each(sides):
        loose = graph.copy()
        loose.detach(side)
        for moved in join_side(Anatomy(loose), side, choose):
            if Anatomy(moved).is_junction_adjacency(side) and is_valid(moved):
                yield from _attach_above(moved, side, choose)


def _attach_above(graph: Sketch, side: int, choose: EveryChoice) -> Iterator[Sketch]:
    """Yield the graph with a junction adjacency to which that of `side` lifts trivially."""
    other = graph.partner[side]
    for half_placed, above_side in _lifting_places(graph, side, choose):
        for placed, above_other in _lifting_places(half_placed, other, choose):
            if above_side != above_other:
                placed.attach(above_side, above_other)
                if is_lateral_pair(Anatomy(placed), side, above_side):
                    yield minimise(placed)


def _lifting_places(graph: Sketch, side: int, choose: EveryChoice) -> Iterator[tuple[Sketch, int]]:
    """Yield copies of the graph, each with a side that this one would lift to, if that were attached."""
    vertices = [vertex_of(side), *way_up(graph, side)]
    for placed, place in places_at(graph, choose, vertices):
        above = side_of(place, end_of(side))
        if place in way_up(placed, side) and placed.partner[above] == NONE:
            yield placed, above


def is_lateral_pair(anatomy: Anatomy, side: int, above: int) -> bool:
    """Return whether two sides have junction adjacencies, and the first lifts trivially to the other."""
    partner = anatomy.graph.partner
    if above >= len(partner):  # the side of a free-root
        return False
    lifts_there = anatomy.ancestor[side] == above and anatomy.ancestor[partner[side]] == partner[above]
    return lifts_there and anatomy.is_junction_adjacency(side) and anatomy.is_junction_adjacency(above)
