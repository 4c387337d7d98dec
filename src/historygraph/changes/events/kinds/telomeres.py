"""Fusions and fissions: two telomeres at one end of a branch that are adjacent at its other end.

The end of a thread is free, so these mostly cost nothing and have no module.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from historygraph.changes.events.branch.module_chains import ModuleChains
from historygraph.changes.events.branch.reader import LoadedBranch
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.ids import same_side
from historygraph.changes.places import ChildCopies, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, Steps, Vertices, vertex_of
from historygraph.runtime.arrays import Array, take_rows


def telomere_events(branch: LoadedBranch, copies: ChildCopies) -> list[EventSides]:
    """Return the fusions and the fissions of a branch, or an empty list if it can have none."""
    places = branch.places
    has_telomeres = len(branch.parent_telomeres) or len(branch.child_telomeres)
    if places.descent.parent[branch.genome] == NONE or not has_telomeres:
        return []

    parent, child = _joined_telomeres(
        places,
        branch.parent_telomeres,
        shared_here=copies.number,
        shared_there=places.inherited,
        homolog=lambda vertices: copies.first[vertices],
    )
    fusions = _free_events(Kind.FUSION, parent, child)._replace(target=parent[:, 1])

    child, parent = _joined_telomeres(
        places,
        branch.child_telomeres,
        shared_here=places.inherited,
        shared_there=copies.number,
        homolog=places.origin,
    )
    return [fusions, _free_events(Kind.FISSION, parent, child)]


def _free_events(kind: Kind, parent: Sides, child: Sides) -> EventSides:
    """Return events of one kind that have no chain, cost, length or target."""
    count = len(parent)
    return EventSides(
        chain=np.full(count, NONE),
        kind=np.full(count, kind),
        cost=np.zeros(count, np.int64),
        length=np.zeros(count, np.int64),
        parent=parent,
        child=child,
        target=np.full(count, NONE),
    )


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
    here = _next_shared(places, telomeres, shared_here)
    here = here[here >= 0]
    there = same_side(homolog(vertex_of(here)), here)
    joined_to = _next_shared(places, places.graph.partner[there], shared_there)

    row_of_side = {side: row for row, side in enumerate(there.tolist())}
    pairs = []
    for row, side in enumerate(joined_to.tolist()):
        other_row = row_of_side.get(side, NONE)
        if other_row > row:  # so that each pair comes once
            pairs.append((row, other_row))
    rows = np.array(pairs, np.int64).reshape(-1, 2)
    return here[rows], there[rows]


def _next_shared(places: Places, steps: Steps, shared: Array) -> Steps:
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
    events.kind[suspects[paid]] = Kind.FUSION
    return take_rows(events, np.delete(np.arange(events.size), free[repeated_side // 2]))
