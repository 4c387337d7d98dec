"""A column of a large branch-tree. Nearly all its rows have one cheapest base, which sets of bases find.

Only the rows that are tied, and their neighbours, then go to `sankoff`. Sets have a bit for each base.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.bases.sankoff import Column
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, wide

FEWEST_ROWS = 64  # in a smaller branch-tree, ties are weighed by all its rows
MOST_ROWS = 1 << 15  # so that a count of children fits its lane
_LANE = 16  # a tally has this many bits for each base
_LANES = np.array([sum(1 << _LANE * base for base in range(4) if bases >> base & 1) for bases in range(16)])
_ONLY = np.array(
    [{1: 0, 2: 1, 4: 2, 8: 3}.get(bases, NONE) for bases in range(16)]
)  # the base of a set of one


class Sets(NamedTuple):
    """Per row of the whole column."""

    above: Array
    state: Array  # at first what is observed, or negative; in the end the result
    tally: Array  # per base, in lanes: the children to which it is a cheapest one
    cheapest: Array  # for the rows below; then for the whole column
    kept: Array  # the bases that cost at most one more, so that a parent's may stay
    place: Array  # among the tied rows and their neighbours, or NONE


@inlined
def find_cheapest(sets: Sets, rows: int) -> int:
    """Give each row the bases that it has in some cheapest solution. Returns the number of substitutions."""
    total = 0
    sets.tally[:rows] = 0
    for row in range(rows - 1, -1, -1):
        tally, seen = sets.tally[row], sets.state[row]
        if seen >= 0:
            cheapest = kept = 1 << seen
            most = tally >> _LANE * seen & 0xFFFF
        else:
            a, c, g, t = (
                tally & 0xFFFF,
                tally >> _LANE & 0xFFFF,
                tally >> 2 * _LANE & 0xFFFF,
                tally >> 3 * _LANE,
            )
            most = max(max(a, c), max(g, t))
            cheapest = (a == most) | (c == most) << 1 | (g == most) << 2 | (t == most) << 3
            kept = (a + 1 >= most) | (c + 1 >= most) << 1 | (g + 1 >= most) << 2 | (t + 1 >= most) << 3
        sets.cheapest[row], sets.kept[row] = cheapest, kept
        total -= most
        if sets.above[row] >= 0:
            sets.tally[sets.above[row]] += _LANES[cheapest]
            total += 1
    for row in range(rows):
        own = sets.cheapest[row]
        sources = sets.cheapest[sets.above[row]] if sets.above[row] >= 0 else 0
        sets.cheapest[row] = sources & sets.kept[row] | (own if sources == 0 or sources & ~own else 0)
        sets.state[row] = _ONLY[sets.cheapest[row]]
    return total


@inlined
def gather_ties(sets: Sets, rows: int, change: Array, tied: Column) -> int:
    """Fill `tied` with the tied rows, and with their neighbours as observed ones. Returns how many it has."""
    count = wide(0)
    for row in range(rows):
        above = sets.above[row]
        sets.place[row] = NONE
        if sets.state[row] < 0 or (above >= 0 and sets.state[above] < 0):
            if above >= 0 and sets.place[above] < 0:
                count = _add(sets, above, wide(NONE), change, tied, count)
            count = _add(
                sets, wide(row), wide(sets.place[above] if above >= 0 else NONE), change, tied, count
            )
    return count


@inlined
def _add(sets: Sets, row: int, above: int, change: Array, tied: Column, count: int) -> int:
    sets.place[row] = count
    tied.above[count], tied.observed[count], tied.change[count] = above, sets.state[row], change[row]
    return count + 1
