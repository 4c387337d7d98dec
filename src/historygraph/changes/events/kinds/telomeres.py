"""Fusions and fissions: two telomeres on one end of a branch that are adjacent on its other end."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from historygraph.changes.places import Copies, Places, same_side
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array


def fusions(places: Places, copies: Copies, parent_telomeres: Array) -> tuple[Array, Array]:
    """The two sides of each fusion: in the parent, and in the child."""
    return _joined(places, parent_telomeres, copies.number, places.inherited, lambda v: copies.first[v])


def fissions(places: Places, copies: Copies, child_telomeres: Array) -> tuple[Array, Array]:
    """The two sides of each fission: in the parent, and in the child."""
    child, parent = _joined(places, child_telomeres, places.inherited, copies.number, places.origin)
    return parent, child


def _joined(
    places: Places,
    telomeres: Array,
    shared_here: Array,
    shared_there: Array,
    homolog: Callable[[Array], Array],
) -> tuple[Array, Array]:
    """Pairs of telomeres that the other genome joins. Vertices that only one of them has are passed over."""
    here = _next_shared(places, telomeres, shared_here)
    here = here[here >= 0]
    there = same_side(homolog(here >> 1), here)
    joined = _next_shared(places, places.graph.partner[there], shared_there)
    row = {side: index for index, side in enumerate(there.tolist())}
    pairs = [(index, row[side]) for index, side in enumerate(joined.tolist()) if row.get(side, NONE) > index]
    rows = np.array(pairs, np.int64).reshape(-1, 2)
    return here[rows], there[rows]


def _next_shared(places: Places, steps: Array, shared: Array) -> Array:
    """The first step at or after each that enters a shared vertex, or NONE."""
    steps, passing = steps.copy(), (steps >= 0) & (shared[steps >> 1] == 0)
    steps[passing] = places.graph.partner[places.cross(steps[passing], shared)]
    return steps
