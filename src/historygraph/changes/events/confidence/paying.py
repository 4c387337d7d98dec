"""Giving a large event the cost of the fine rows at its breakpoints, so that the costs keep their sum.

A ragged alignment breaks one rearrangement up into several fine rows. The large event replaces them.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.changes.events.branch.module_chains import ModuleChains
from historygraph.changes.events.confidence.large_events import LargeEvent
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.places import Places
from historygraph.runtime.arrays import concatenated, group_by, take_rows


def pay_for_large_events(
    places: Places, chains: ModuleChains, fine: EventSides, large_events: list[LargeEvent]
) -> tuple[EventSides, list[LargeEvent]]:
    """Return the fine rows that are left, followed by the large events that they pay for; and these events.

    An event is paid by the rows at its breakpoints: first those of its kind, last the indels, and longer
    ones before shorter. What is left of a row stays as `complex`. An event that cannot be paid is dropped.
    """
    if not large_events:
        return fine, []
    end_points = places.on_axis(chains.child)
    order = np.argsort(end_points)
    end_points = end_points[order]
    end_chains = chains.chain[order]
    rows_of_chain = group_by(fine.chain.astype(np.int32), chains.size)

    kind = fine.kind.copy()
    cost = fine.cost.copy()
    paid_events = []
    paid_rows = []
    for event in large_events:
        chains_near: set[int] = set()
        for zone in _breakpoint_zones(places, event):
            low, high = end_points.searchsorted(zone)
            chains_near.update(end_chains[low:high].tolist())
        rows = np.array([row for chain in sorted(chains_near) for row in rows_of_chain.of(chain)], np.int64)
        rows = rows[cost[rows] > 0]
        if cost[rows].sum() < event.cost:
            continue
        rows = rows[np.lexsort((-fine.length[rows], is_indel(kind[rows]), kind[rows] != event.kind))]
        payers = np.repeat(rows, cost[rows])[: event.cost]  # a row for each unit of cost
        np.subtract.at(cost, payers, 1)
        kind[payers] = Kind.COMPLEX
        paid_events.append(event)
        paid_rows.append(_as_row(event, fine.chain[payers[0]]))

    is_left = (cost > 0) | (fine.cost == 0)  # fusions and fissions never had a cost
    left = take_rows(fine._replace(kind=kind, cost=cost), is_left)
    return concatenated([left, *paid_rows]), paid_events


def _as_row(event: LargeEvent, chain: int) -> EventSides:
    """Return a large event as a table of one row."""
    return EventSides(
        chain=np.array([chain]),
        kind=np.array([event.kind]),
        cost=np.array([event.cost]),
        length=np.array([event.length]),
        parent=np.array([event.parent]),
        child=np.array([event.child]),
        target=np.array([event.target]),
    )


def _breakpoint_zones(places: Places, event: LargeEvent) -> Iterator[tuple[int, int]]:
    """Yield a half-open range of the axis for each breakpoint, and two for one at a circle's origin."""
    for sides in event.breakpoints:
        left, right = places.on_axis(sides).tolist()
        turn = int(places.circle_length[places.thread(sides)[0]]) if right < left else 0
        yield left, right + turn + 1
        if turn:
            yield left - turn, right + 1
