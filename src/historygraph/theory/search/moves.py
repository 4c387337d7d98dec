"""The moves of the G-bounded poset: attachments of labels and adjacencies, and their detachments."""

from __future__ import annotations

import random
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, combinations
from typing import Literal, NamedTuple, TypeVar

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.elements import Anatomy, Fix, extension_sketch
from historygraph.theory.small_graph import Sketch

T = TypeVar("T")
Kind = Literal["label", "adjacency", "lateral"]
KINDS: tuple[Kind, ...] = ("label", "adjacency", "lateral")
LIKELY = 0.98  # the chance that a random choice is among those that tend to remove ambiguity


class Operation(NamedTuple):
    kind: Kind
    graph: HistoryGraph  # the result


def attachments(extension: HistoryGraph, original: HistoryGraph) -> Iterator[Operation]:
    """The G-bounded extension operations on a G-bounded graph. Isomorphic results may repeat."""
    anatomy = Anatomy(extension_sketch(extension, original))
    return (
        Operation(kind, found.graph.freeze()) for kind in KINDS for found in attach(anatomy, kind, Every())
    )


def detachments(extension: HistoryGraph, original: HistoryGraph) -> Iterator[Operation]:
    """The G-bounded reduction operations on a G-bounded graph. Isomorphic results may repeat."""
    anatomy = Anatomy(extension_sketch(extension, original))
    tries = (_detach_labels(anatomy), _detach_adjacencies(anatomy), _detach_laterally(anatomy))
    for kind, results in zip(KINDS, tries, strict=True):
        yield from (Operation(kind, found.graph.freeze()) for found in _bounded(results))


class Every:
    """Takes every choice in turn."""

    def each(self, choices: Sequence[T], likely: Sequence[T] = ()) -> Iterable[T]:
        return choices

    def subsets(self, items: Sequence[int], likely: Sequence[int] | None) -> Iterable[Sequence[int]]:
        return chain.from_iterable(combinations(items, size) for size in range(len(items) + 1))


class Random(Every):
    """Takes one choice at random: mostly a likely one, but each has a chance."""

    def __init__(self, rng: random.Random):
        self._rng = rng

    def each(self, choices: Sequence[T], likely: Sequence[T] = ()) -> Iterable[T]:
        choices = likely if likely and self._rng.random() < LIKELY else choices
        return [self._rng.choice(choices)] if choices else []

    def subsets(self, items: Sequence[int], likely: Sequence[int] | None) -> Iterable[Sequence[int]]:
        if likely is not None and self._rng.random() < LIKELY:
            return [likely]
        size = self._rng.choice((1, self._rng.randint(0, len(items))))
        return [self._rng.sample(items, min(size, len(items)))]


def attach(anatomy: Anatomy, kind: Kind, choose: Every) -> Iterator[Anatomy]:
    """The G-bounded results of the attachments of one kind that `choose` leads to."""
    tries = {"label": _attach_labels, "adjacency": _attach_adjacencies, "lateral": _attach_laterally}
    return _bounded(tries[kind](anatomy, choose))


def _bounded(graphs: Iterable[Sketch]) -> Iterator[Anatomy]:
    for graph in graphs:
        anatomy = Anatomy(_raise_fix(graph))
        if anatomy.is_bounded() and _is_valid(graph):
            yield anatomy


def _is_valid(graph: Sketch) -> bool:
    try:
        validate(graph.freeze())
    except InvalidGraphError:
        return False
    return True


def _exchange(graph: Sketch, one: int, other: int) -> None:
    graph.reorder([{one: other, other: one}.get(vertex, vertex) for vertex in range(len(graph))])


def _raise_fix(graph: Sketch) -> Sketch:
    """Where several vertices could be a blank one of G, take the oldest, so that a graph has one fix."""
    fix = Fix(graph)
    for vertex in range(len(graph.base)):
        while fix.is_blank(vertex) and graph.base.genome[vertex] == NONE and fix.can_rise(vertex):
            _exchange(graph, vertex, graph.parent[vertex])
            fix = Fix(graph)
    return graph


def minimise(graph: Sketch) -> Sketch:
    """Composite minimisation: contract or delete the reducible vertices that a deletion has left blank."""
    fix, children = Fix(graph), graph.children()
    for vertex in range(len(graph)):
        if not graph.is_blank(vertex) or (graph.parent[vertex] < 0 and len(children[vertex]) > 1):
            continue
        gone = vertex
        if not fix.is_added(vertex):
            gone = graph.parent[vertex] if fix.can_rise(vertex) else fix.stand_in(vertex)
            if gone == NONE:
                continue
            _exchange(graph, vertex, gone)
        graph.contract(gone)
        graph.reorder([kept for kept in range(len(graph)) if kept != gone])
        return minimise(graph)
    return graph


def _places(
    graph: Sketch,
    choose: Every,
    vertices: Sequence[int],
    likely: Sequence[int] = (),
    adopt: Collection[int] | None = None,
) -> Iterator[tuple[Sketch, int]]:
    """Copies of the graph with a vertex that composite minimisation would merge into one of `vertices`.

    It is that vertex itself, a child that takes over some of its children, or for a root a parent or a
    sibling. NONE among `vertices` stands for an isolated vertex. The children in `adopt` are likely.
    """
    children = graph.children()
    for vertex in choose.each(vertices, likely):
        if vertex == NONE:
            yield (copy := graph.copy()), copy.add_vertex()
            continue
        ways = ("itself", "child", "parent", "sibling")[: 2 if graph.parent[vertex] >= 0 else 4]
        wanted = None if adopt is None else [child for child in children[vertex] if child in adopt]
        for way in choose.each(ways, ("itself", "itself", "itself", "child")):
            for adopted in choose.subsets(children[vertex], wanted) if way == "child" else [()]:
                copy = graph.copy()
                place = copy.add_above(vertex) if way in ("parent", "sibling") else vertex
                if way in ("child", "sibling"):
                    place = copy.add_vertex(place, graph.length[vertex])
                for child in adopted:
                    copy.parent[child] = place
                yield copy, place


def _inner(graph: Sketch) -> list[int]:
    """The vertices at or near which a junction or a bridge can be."""
    return sorted(set(graph.parent) - {NONE})


def _attach_labels(anatomy: Anatomy, choose: Every) -> Iterator[Sketch]:
    """The labels are those that the branch-tree has in G. No other is ever parsimonious."""
    graph, tree = anatomy.graph, anatomy.graph.trees()
    ambiguous = [max(vertex, ~vertex) for vertex in anatomy.ambiguous_vertices]
    for vertex in choose.each(_inner(graph), ambiguous):
        homologs = (label for other, label in enumerate(graph.label) if tree[other] == tree[vertex])
        labels = [label.upper() for label in homologs if label is not None]
        for placed, place in _places(graph, choose, [vertex]):
            if placed.label[place] is None and place in placed.parent:
                for label in choose.each(sorted(set(labels)), labels):
                    copy = placed.copy()
                    copy.set_label(place, label)
                    yield copy


def _attach_adjacencies(anatomy: Anatomy, choose: Every) -> Iterator[Sketch]:
    """One end has to be a junction side or a bridge side, and a bridge copies the adjacency above it."""
    graph = anatomy.graph
    urgent = _urgent_sides(anatomy)
    for placed, place in _places(graph, choose, _inner(graph), [side >> 1 for side in urgent]):
        after, near = Anatomy(placed), (place, placed.parent[place])
        ends = [side & 1 for side in urgent if side >> 1 in near]
        for side in (2 * place + end for end in choose.each((0, 1), ends)):
            above = after.ancestor[side]
            if placed.partner[side] >= 0 or after.is_hanging(side):
                continue
            if after.is_junction(side):
                yield from _join(after, side, choose)
            elif after.is_junction(above):
                yield from _join(after, side, choose, bridge=True)


def _urgent_sides(anatomy: Anatomy) -> list[int]:
    """The oldest unattached junctions, and once there are none, the ambiguous sides."""
    graph = anatomy.graph
    loose = {side for side, other in enumerate(graph.partner) if other < 0 and anatomy.is_junction(side)}
    oldest = [s for s in sorted(loose) if not any(2 * v + (s & 1) in loose for v in _way_up(graph, s))]
    return oldest or [side for side in anatomy.ambiguous_sides if side < len(graph.partner)]


def _join(anatomy: Anatomy, side: int, choose: Every, *, bridge: bool = False) -> Iterator[Sketch]:
    """Attach a side anywhere; for a bridge, only below the partner of its lifting ancestor.

    That place is always a likely one, and so are the ancestors of its descendants' partners.
    """
    graph, partner = anatomy.graph, anatomy.graph.partner
    model = partner[above] if (above := anatomy.ancestor[side]) < len(partner) else NONE
    lifting = (
        s for s in range(side & 1, len(partner), 2) if partner[s] >= 0 and anatomy.ancestor[s] == above
    )
    across = [partner[s] for s in lifting if side >> 1 in _way_up(graph, s)]
    ways = [2 * vertex + (other & 1) for other in across for vertex in _way_up(graph, other)]
    adopt = {other >> 1 for other in (*across, *ways)}
    vertices = [*range(len(graph)), NONE]
    if bridge:
        vertices = [
            v
            for v in range(len(graph))
            if v == model >> 1 or model >> 1 in _way_up(graph, 2 * v + (model & 1))
        ]
    hints = [model] if bridge else [model, *ways]
    for hint in choose.each(hints[:1], hints):  # it only guides a random choice
        for placed, place in _places(graph, choose, vertices, [hint >> 1], adopt):
            for end in choose.each((model & 1,) if bridge else (0, 1), (hint & 1,)):
                if 2 * place + end != side and placed.partner[2 * place + end] == NONE:
                    copy = placed.copy()
                    copy.attach(side, 2 * place + end)
                    yield copy


def _attach_laterally(anatomy: Anatomy, choose: Every) -> Iterator[Sketch]:
    """Move one end of a reducible adjacency, and add the junction to which it then lifts trivially."""
    graph, reducible = anatomy.graph, sorted(anatomy.reducible.adjacencies)
    for side in choose.each([end for lower in reducible for end in (lower, graph.partner[lower])]):
        loose = graph.copy()
        loose.detach(side)
        for moved in _join(Anatomy(loose), side, choose):
            other = moved.partner[side]
            if not Anatomy(moved).is_junction_adjacency(side) or not _is_valid(moved):
                continue
            for half, one in _lifting_places(moved, side, choose):
                for placed, two in _lifting_places(half, other, choose):
                    if one != two:
                        placed.attach(one, two)
                        if _is_lateral_pair(Anatomy(placed), side, one):
                            yield minimise(placed)


def _lifting_places(graph: Sketch, side: int, choose: Every) -> Iterator[tuple[Sketch, int]]:
    """Copies of the graph with a side that would be the lifting ancestor of this one, if it were attached."""
    path = [side >> 1]
    for placed, place in _places(graph, choose, path + _way_up(graph, side)):
        if place in _way_up(placed, side) and placed.partner[2 * place + (side & 1)] == NONE:
            yield placed, 2 * place + (side & 1)


def _way_up(graph: Sketch, side: int) -> list[int]:
    """The ancestors of a side's vertex, as far as the first that is attached on that side."""
    path, vertex = [], graph.parent[side >> 1]
    while vertex >= 0:
        path.append(vertex)
        vertex = NONE if graph.partner[2 * vertex + (side & 1)] >= 0 else graph.parent[vertex]
    return path


def _is_lateral_pair(anatomy: Anatomy, side: int, above: int) -> bool:
    partner = anatomy.graph.partner
    lifts = above < len(partner) and (anatomy.ancestor[side], anatomy.ancestor[partner[side]]) == (
        above,
        partner[above],
    )
    return lifts and anatomy.is_junction_adjacency(side) and anatomy.is_junction_adjacency(above)


def _detach_labels(anatomy: Anatomy) -> Iterator[Sketch]:
    for vertex in sorted(anatomy.reducible.labels):
        graph = anatomy.graph.copy()
        graph.label[vertex] = None
        yield minimise(graph)


def _detach_adjacencies(anatomy: Anatomy) -> Iterator[Sketch]:
    for side in sorted(anatomy.reducible.adjacencies):
        graph = anatomy.graph.copy()
        graph.detach(side)
        yield minimise(graph)


def _detach_laterally(anatomy: Anatomy) -> Iterator[Sketch]:
    partner, reducible = anatomy.graph.partner, anatomy.reducible.adjacencies
    for side in sorted(reducible):
        above = anatomy.ancestor[side]
        if _is_lateral_pair(anatomy, side, above) and min(above, partner[above]) in reducible:
            graph = anatomy.graph.copy()
            graph.detach(side)
            graph.detach(above)
            for end in (side, partner[side]):
                yield from map(minimise, _join(Anatomy(graph), end, Every()))
