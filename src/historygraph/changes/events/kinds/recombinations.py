"""Recombinations: the modules of an AVG that are DCJs between homologous places, and their events."""

from __future__ import annotations

import numpy as np

from historygraph.changes.events.branch.excerpts import vertex_records
from historygraph.changes.events.branch.incidences import crossed_modules
from historygraph.changes.events.branch.module_chains import Incidences, ModuleChains
from historygraph.changes.events.branch.reader import BranchReader
from historygraph.changes.events.kinds.event_sides import EventSides, side_pairs
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.ids import TreeSides, same_side
from historygraph.changes.places import NO_SEGMENT, Places
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, Sides, WholeSides, end_of, side_of, vertex_of
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.lifting import Modules
from historygraph.runtime.arrays import Mask


def recombinant(graph: HistoryGraph, found: Modules) -> Mask:
    """Tell which modules of a graph in memory are recombinations, as `crossed_modules` defines them."""
    partner = graph.partner[found.side]
    inherited = found.ancestor < len(graph.partner)  # the sides of free-roots come after the graph's
    former = np.where(inherited, graph.partner.take(found.ancestor, mode="clip"), NONE)
    alike = _tree_sides(graph, former) == _tree_sides(graph, partner)
    mate = np.searchsorted(found.side, partner)
    return crossed_modules(found.module, mate, alike, inherited, len(found.size))


def _tree_sides(graph: HistoryGraph, sides: Sides) -> TreeSides:
    """Return the same side of the root above each. NONE stays NONE."""
    roots = vertex_of(sides)
    climbing = np.flatnonzero(graph.parent[roots] >= 0)
    while len(climbing):
        roots[climbing] = graph.parent[roots[climbing]]
        climbing = climbing[graph.parent[roots[climbing]] >= 0]
    return same_side(roots, sides)


def recombination_events(places: Places, incidences: Incidences) -> EventSides:
    """Return an event for each recombinant module. `parent` is the one on the left, `target` on the right."""
    # The adjacency that carries a module's cost stands for it.
    cost = incidences.cost.reshape(-1, 2).sum(axis=1)
    child = incidences.child.reshape(-1, 2)[cost > 0]
    cost = cost[cost > 0]
    # The side that faces right belongs to the vertex on the left.
    child = np.where(places.faces_right(child[:, :1]), child, child[:, ::-1])
    parents = same_side(places.origin(vertex_of(child)), child)
    # The first side gives the event its place, so it must not be a stub's, which lies on no branch.
    starts_at_stub = places.branch_of(vertex_of(child[:, 0])) < places.branch_of(vertex_of(child[:, 1]))
    child[starts_at_stub] = child[starts_at_stub, ::-1]
    return EventSides(
        chain=np.full(len(cost), NONE),
        kind=np.full(len(cost), Kind.RECOMBINATION),
        cost=cost,
        length=np.zeros(len(cost), np.int64),
        parent=side_pairs(parents[:, 0]),
        child=child,
        target=parents[:, 1],
    )


def name_split_inversions(
    reader: BranchReader, places: Places, chains: ModuleChains, events: EventSides
) -> None:
    """Rename, in place, the inversions whose two ends have different local trees.

    Those ends may lie on different threads of the ancestors, so such an inversion was taken for a
    translocation or a complex event. It is measured in an input genome that has both its adjacencies.
    """
    suspects = np.flatnonzero(np.isin(events.kind, (Kind.TRANSLOCATION, Kind.COMPLEX)) & (events.cost == 1))
    for row in suspects.tolist():
        chain = events.chain[row]
        ends = np.arange(chains.first[chain], chains.first[chain + 1])
        is_cycle_of_two = len(ends) == 4 and chains.joint[ends[0]] != NONE
        if not is_cycle_of_two:
            continue
        lengths = _lengths_in_a_leaf(reader, places.whole_sides(chains.child[ends]))
        if lengths.min() == NO_SEGMENT:
            continue
        segment = ends[lengths.argmin() :: 2]
        # As for a recombination, a stub's side goes last.
        branch = places.branch_of(vertex_of(chains.child[segment]))
        segment = segment[np.argsort(-branch, kind="stable")]
        events.kind[row] = Kind.INVERSION
        events.length[row] = lengths.min()
        events.parent[row] = chains.parent[segment]
        events.child[row] = chains.child[segment]
        events.target[row] = NONE


def _lengths_in_a_leaf(reader: BranchReader, sides: WholeSides) -> Lengths:
    """Return two lengths in the first input genome that has both of two adjacencies, given as four sides.

    They are those of the segments between sides 0 and 2, and between sides 1 and 3, or else NO_SEGMENT.
    """
    no_segments = np.full(2, NO_SEGMENT)
    if (sides < 0).any():
        return no_segments
    kind = reader.graph.facts.kind
    assert isinstance(kind, AlongLocalTrees)
    leaf_count = kind.first_ancestor

    # For each leaf and each of the sides: the leaf's homologous side, and what that is attached to.
    homolog = np.full((leaf_count, len(sides)), NONE)
    partner = np.full((leaf_count, len(sides)), NONE)
    records = []
    windows, in_window = reader.graph.numbers.locate(vertex_of(sides))
    for column in np.argsort(windows, kind="stable").tolist():  # so that no window is loaded twice
        places = reader.window(int(windows[column]))
        genome = places.graph.genome
        slice_of = places.graph.slices
        assert slice_of is not None  # only local trees have recombinations
        in_slice = slice_of == slice_of[in_window[column]]
        vertices = np.flatnonzero(in_slice & (genome >= 0) & (genome < leaf_count))
        leaf_sides = side_of(vertices, end_of(sides[column]))
        homolog[genome[vertices], column] = places.whole_sides(leaf_sides)
        partner[genome[vertices], column] = reader.partners(places, leaf_sides)
        records.append(vertex_records(places, vertices))

    has_both = (homolog >= 0).all(axis=1) & (partner[:, ::2] == homolog[:, 1::2]).all(axis=1)
    if not has_both.any():
        return no_segments
    excerpt = reader.excerpt(np.concatenate(records))
    in_leaf = excerpt.own_sides(homolog[has_both.argmax()])
    return excerpt.segments(in_leaf[:2], in_leaf[2:]).length
