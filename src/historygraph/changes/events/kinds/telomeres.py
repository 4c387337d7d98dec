"""Fusions and fissions: two telomeres at one end of a branch that are adjacent at its other end.

The end of a thread is free, so these mostly cost nothing and have no module.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from historygraph.changes.events.branch.module_chains import ModuleChains
from historygraph.changes.events.branch.reader import LoadedBranch
from historygraph.changes.events.kinds.event_sides import EventSides, side_pairs
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.ids import same_side
from historygraph.changes.places import ChildCopies, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, Steps, Vertices, side_of, vertex_of
from historygraph.runtime.arrays import Array, Mask, concatenated, take_rows
from historygraph.runtime.pairs import pack_pair


def telomere_events(branch: LoadedBranch, copies: ChildCopies) -> EventSides:
    """Return the fusions and the fissions of a branch."""
    places = branch.places
    has_telomeres = len(branch.parent_telomeres) or len(branch.child_telomeres)
    if places.descent.parent[branch.genome] == NONE or not has_telomeres:
        return NO_EVENTS

    parent, child = _joined_telomeres(
        places,
        branch.parent_telomeres,
        shared_here=copies.number,
        shared_there=places.inherited,
        homolog=lambda vertices: copies.first[vertices],
    )
    fusions = free_events(Kind.FUSION, parent, child)

    child, parent = _joined_telomeres(
        places,
        branch.child_telomeres,
        shared_here=places.inherited,
        shared_there=copies.number,
        homolog=places.origin,
    )
    return concatenated([fusions, free_events(Kind.FISSION, parent, child)])


def free_events(kind: Kind, parent: Sides, child: Sides) -> EventSides:
    """Return fusions or fissions of these pairs of sides. They have no chain, cost or length."""
    count = len(parent)
    return EventSides(
        chain=np.full(count, NONE),
        kind=np.full(count, kind),
        cost=np.zeros(count, np.int64),
        length=np.zeros(count, np.int64),
        parent=parent,
        child=child,
        target=parent[:, 1] if kind == Kind.FUSION else np.full(count, NONE),
    )


NO_EVENTS = free_events(Kind.FUSION, np.empty((0, 2), np.int32), np.empty((0, 2), np.int32))


def parted_sides(events: EventSides) -> Sides:
    """Return the two sides of each of some `free_events` in the genome that has them apart."""
    return np.where((events.kind == Kind.FUSION)[:, None], events.parent, events.child)


def thread_ends(places: Places, sides: Sides) -> Array:
    """Return the end of its thread that each side faces, numbered as if threads were vertices."""
    return side_of(places.layout.thread[vertex_of(sides)], places.faces_right(sides))


def are_among(places: Places, events: EventSides, others: EventSides) -> Mask:
    """Tell which of some `free_events` have the same two telomeres as one of the `others`."""

    def telomere_pairs(chosen: EventSides) -> Array:
        ends = thread_ends(places, parted_sides(chosen))
        return pack_pair(ends.min(axis=1), ends.max(axis=1))

    return np.isin(telomere_pairs(events), telomere_pairs(others))


def with_missing_events(places: Places, events: EventSides, others: EventSides) -> EventSides:
    """Return some `free_events`, followed by those of the `others` that are not among them."""
    return concatenated([events, take_rows(others, ~are_among(places, others, events))])


def _joined_telomeres(
    places: Places,
    telomeres: Sides,
    shared_here: Array,
    shared_there: Array,
    homolog: Callable[[Vertices], Vertices],
) -> tuple[Sides, Sides]:
    """Return the pairs of one genome's telomeres that the other joins: their sides here, and there.

    Vertices that only one of the two genomes has are passed over. `shared_here` and `shared_there` are 0
    for those, and `homolog` leads from a shared vertex here to its like there.
    """
    here = next_shared(places, telomeres, shared_here)
    here = here[here >= 0]
    there = same_side(homolog(vertex_of(here)), here)
    joined_to = next_shared(places, places.graph.partner[there], shared_there)

    row_of_side = {side: row for row, side in enumerate(there.tolist())}
    pairs = []
    for row, side in enumerate(joined_to.tolist()):
        other_row = row_of_side.get(side, NONE)
        if other_row > row:  # so that each pair comes once
            pairs.append((row, other_row))
    rows = np.array(pairs, np.int64).reshape(-1, 2)
    return here[rows], there[rows]


def next_shared(places: Places, steps: Steps, shared: Array) -> Steps:
    """Return the first step at or after each that enters a shared vertex, or NONE."""
    steps = steps.copy()
    passing = (steps >= 0) & (shared[vertex_of(steps)] == 0)
    steps[passing] = places.graph.partner[places.cross(steps[passing], shared)]
    return steps


def without_repeated_fusions(events: EventSides, chains: ModuleChains) -> EventSides:
    """Return the events with each fusion that the AVG pays for listed once, at that cost.

    Such a fusion was also found as an open chain of cost 1. That row is renamed, in place,
    and the free one goes.
    """
    free = np.flatnonzero(events.kind == Kind.FUSION)
    if not len(free):
        return events
    suspects = np.flatnonzero(np.isin(events.kind, (Kind.COMPLEX, Kind.TRANSLOCATION)) & (events.cost == 1))
    is_open = chains.joint[chains.first[events.chain[suspects]]] < 0
    suspects = suspects[is_open]
    free_sides = events.child[free].ravel()  # two for each
    _, paid, repeated_side = np.intersect1d(events.child[suspects, 0], free_sides, return_indices=True)
    renamed = suspects[paid]
    repeated = free[repeated_side // 2]
    events.kind[renamed] = Kind.FUSION
    events.length[renamed] = 0
    # A chain may name a telomere by the same side in an older genome. The free row has the parent's own.
    in_parent = events.parent[free].ravel()
    events.parent[renamed] = side_pairs(in_parent[repeated_side])
    events.target[renamed] = in_parent[repeated_side ^ 1]
    return take_rows(events, np.delete(np.arange(events.size), repeated))
