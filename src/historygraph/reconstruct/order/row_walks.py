"""Walks along one or two rows of the table, for kernels."""

from __future__ import annotations

from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, AnchorBits, Row
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, wide


@inlined
def trace_module(one: Row, other: Row, start: int, seen: Array, mark: int, limit: int) -> tuple[int, int]:
    """Return the cost and the number of sides of the path or cycle that two rows form through `start`.

    Its sides are set to `mark` in `seen`. The walk stops after `limit` sides.
    """
    seen[start] = mark
    sides = 1
    capped = False
    for direction in range(2):
        side = wide(start)
        turn = direction  # the rows take turns, and each leads one way from the start
        while sides < limit:
            following = other[side] if turn else one[side]
            if following < 0:
                capped = capped or following == CAPPED
                break
            if following == start:
                return sides // 2 - 1, sides
            side = following
            turn = 1 - turn
            seen[side] = mark
            sides += 1
    return (sides - 1) // 2 + (capped and sides % 2 == 0), sides


@inlined
def projected(voter: Row, row: Row, side: int) -> int:
    """Return the entry of `side` in `voter`, passing over the loci that `row` lacks."""
    other = voter[side]
    while other >= 0 and row[other] == ABSENT:
        other = voter[other ^ 1]
    return other


@helper
def next_anchor(row: Row, model: Row, anchors: AnchorBits, side: int) -> int:
    """Return the first side of an anchor beyond `side`, or a negative entry if there is none.

    Loci that `row` lacks are read in `model`.
    """
    other = wide(row[side])
    while other >= 0 and not anchors[other >> 1]:
        if other == side ^ 1:  # around a circle without anchors
            return FREE
        other = wide(model[other ^ 1] if row[other ^ 1] == ABSENT else row[other ^ 1])
    return other


@helper
def bound_behind(row: Row, anchors: AnchorBits, side: int) -> int:
    """Return the anchor's side whose bond passes out through `side`, or FREE if there is none."""
    anchor = wide(side) if anchors[side >> 1] else next_anchor(row, row, anchors, wide(side ^ 1))
    if anchor >= 0 and anchors[anchor >> 1] >> (anchor & 1) & 1:
        return anchor
    return FREE
