"""Events by their sides, before they are given coordinates."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.ids import ChainIds, Kinds
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Sides
from historygraph.runtime.arrays import Array


class EventSides(NamedTuple):
    """A row per event. A row of `parent` or `child` is a segment's two outer sides, or one side and NONE."""

    chain: ChainIds  # that pays for it; NONE for a recombination, or for a free fusion or fission
    kind: Kinds
    cost: Array
    length: Lengths
    parent: Sides
    child: Sides
    target: Sides  # at the event's other place in the parent, or NONE

    @property
    def size(self) -> int:
        return len(self.kind)


def side_pairs(one: Sides, other: Sides | None = None) -> Sides:
    """Return rows for `EventSides.parent` or `child`: segments, or without `other` only breakpoints."""
    if other is None:
        other = np.full(len(one), NONE)
    return np.column_stack((one, other))
