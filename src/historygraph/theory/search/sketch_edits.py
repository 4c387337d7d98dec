"""Adds the blank vertex that an attachment may need, and removes those that a detachment leaves.

The paper's *composite minimisation* does the latter, and `places_at` lists what it would undo.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.fix import Fix
from historygraph.theory.search.choices import EveryChoice
from historygraph.theory.small_graph import Sketch

# Where a place can be, seen from a vertex.
_WAYS = ("itself", "child")
_WAYS_AT_ROOT = (*_WAYS, "parent", "sibling")
_LIKELY_WAYS = ("itself", "itself", "itself", "child")  # odds that are a judgement, to keep graphs small


def is_valid(graph: Sketch) -> bool:
    """Return whether a sketch is a history graph. An attachment can make a thread its own ancestor."""
    try:
        validate(graph.freeze())
    except InvalidGraphError:
        return False
    return True


def way_up(graph: Sketch, side: int) -> list[int]:
    """Return the ancestors of a side's vertex, as far as the first that is attached on that side."""
    path = []
    vertex = graph.parent[vertex_of(side)]
    while vertex != NONE:
        path.append(vertex)
        if graph.partner[side_of(vertex, end_of(side))] != NONE:
            break
        vertex = graph.parent[vertex]
    return path


def places_at(
    graph: Sketch,
    choose: EveryChoice,
    vertices: Sequence[int],
    likely: Sequence[int] = (),
    adopt: Collection[int] | None = None,
) -> Iterator[tuple[Sketch, int]]:
    """Yield copies of the graph, each with a vertex that minimising would merge into one of `vertices`.

    It is that vertex itself, a child that takes over some of its children, or for a root a parent or a
    sibling. NONE among `vertices` stands for an isolated vertex. The children in `adopt` are likely.
    """
    children = graph.children()
    for vertex in choose.each(vertices, likely):
        if vertex == NONE:
            copy = graph.copy()
            yield copy, copy.add_vertex()
            continue
        ways = _WAYS_AT_ROOT if graph.parent[vertex] == NONE else _WAYS
        likely_children = None if adopt is None else [child for child in children[vertex] if child in adopt]
        for way in choose.each(ways, _LIKELY_WAYS):
            adoptions = choose.subsets(children[vertex], likely_children) if way == "child" else [()]
            for adopted in adoptions:
                yield _with_place(graph, vertex, way, adopted)


def _with_place(graph: Sketch, vertex: int, way: str, adopted: Sequence[int]) -> tuple[Sketch, int]:
    """Return a copy of the graph, and in it the place that lies one `way` from a vertex."""
    copy = graph.copy()
    place = vertex
    if way in ("parent", "sibling"):
        place = copy.add_above(vertex)
    if way in ("child", "sibling"):
        place = copy.add_vertex(place, graph.length[vertex])
    for child in adopted:
        copy.parent[child] = place
    return copy, place


def minimise(graph: Sketch) -> Sketch:
    """Remove in place the reducible vertices that a deletion has left blank, and return the graph."""
    while _remove_one_blank(graph):
        pass
    return graph


def _remove_one_blank(graph: Sketch) -> bool:
    """Remove the first blank vertex that can go, and return whether there was one."""
    fix = Fix(graph)
    children = graph.children()
    for vertex in range(len(graph)):
        holds_tree_together = graph.parent[vertex] == NONE and len(children[vertex]) > 1
        if not graph.is_blank(vertex) or holds_tree_together:
            continue
        gone = vertex
        if not fix.is_added(vertex):
            # A vertex of G can go only if an added one takes over its number.
            gone = graph.parent[vertex] if fix.can_rise(vertex) else fix.stand_in(vertex)
            if gone == NONE:
                continue
            _exchange(graph, vertex, gone)
        graph.contract(gone)
        graph.reorder([kept for kept in range(len(graph)) if kept != gone])
        return True
    return False


def raise_fix(graph: Sketch) -> None:
    """Where several vertices could be a blank one of G, take the oldest, so that a graph has one fix."""
    fix = Fix(graph)
    for vertex in range(len(graph.base)):
        while fix.is_blank(vertex) and graph.base.genome[vertex] == NONE and fix.can_rise(vertex):
            _exchange(graph, vertex, graph.parent[vertex])
            fix = Fix(graph)


def _exchange(graph: Sketch, one: int, other: int) -> None:
    """Give two vertices each other's numbers."""
    order = list(range(len(graph)))
    order[one] = other
    order[other] = one
    graph.reorder(order)
