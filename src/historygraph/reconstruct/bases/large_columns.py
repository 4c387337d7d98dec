"""A column of a large branch-tree. Nearly all its rows have one cheapest base, which sets of bases find.

This is Hartigan's method. Only the rows that are tied, and their neighbours, then go to `sankoff`.
Sets have a bit for each base.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.bases.base_rates import BASES
from historygraph.reconstruct.bases.sankoff import Column, possible_bases
from historygraph.runtime.arrays import Array, Indices
from historygraph.runtime.kernels.jit import inlined, wide

# In a smaller branch-tree, ties are weighed by all its rows. The limit is a judgement: that likelihood sees
# more of the column, but is slow with hundreds of genomes.
FEWEST_ROWS = 64
MOST_ROWS = 1 << 15  # so that a count of children fits its lane

# A *tally* is four counts in one integer, each base's in a *lane* of its own.
_LANE_BITS = 16
_LANE_MASK = (1 << _LANE_BITS) - 1

# By set: a tally that counts each of its bases once, and its only base, or NONE.
_SETS = range(1 << BASES)
_TALLY_OF = np.array(
    [sum(1 << _LANE_BITS * base for base in range(BASES) if bits >> base & 1) for bits in _SETS]
)
_ONLY_BASE = np.array([bits.bit_length() - 1 if bits.bit_count() == 1 else NONE for bits in _SETS])


class BaseSets(NamedTuple):
    """Per row of the whole column."""

    above: Indices  # the parent's row, or NONE
    state: Array  # at first what is observed, or negative; in the end the result
    tally: Array  # per base, in lanes: the children to which it is a cheapest one
    cheapest: Array  # the set of bases that are cheapest for the rows below; then for the whole column
    kept: Array  # the bases that cost at most one more, so that a parent's may stay
    place: Indices  # among the tied rows and their neighbours, or NONE

    @classmethod
    def on_tree(cls, above: Indices) -> BaseSets:
        """Return empty sets that share the array `above`, and so see each tree that is written to it."""
        rows = len(above)
        return cls(
            above=above,
            state=np.empty(rows, np.int64),
            tally=np.empty(rows, np.int64),
            cheapest=np.empty(rows, np.int64),
            kept=np.empty(rows, np.int64),
            place=np.empty(rows, np.int64),
        )


@inlined
def find_cheapest(sets: BaseSets, rows: int) -> int:
    """Give each row the bases that it has in some cheapest solution. Returns the number of substitutions.

    A row with one such base gets it as its state, and a tied one gets NONE.
    """
    substitutions = 0
    sets.tally[:rows] = 0
    for row in range(rows - 1, -1, -1):
        tally = sets.tally[row]
        observed = sets.state[row]
        if observed >= 0:
            cheapest = 1 << observed
            kept = cheapest
            most = tally >> _LANE_BITS * observed & _LANE_MASK
        else:
            a = tally & _LANE_MASK
            c = tally >> _LANE_BITS & _LANE_MASK
            g = tally >> 2 * _LANE_BITS & _LANE_MASK
            t = tally >> 3 * _LANE_BITS
            most = max(max(a, c), max(g, t))
            cheapest = (a == most) | (c == most) << 1 | (g == most) << 2 | (t == most) << 3
            kept = (a + 1 >= most) | (c + 1 >= most) << 1 | (g + 1 >= most) << 2 | (t + 1 >= most) << 3
        sets.cheapest[row] = cheapest
        sets.kept[row] = kept
        # Each branch counts as a change, and then those to the children that agree are taken off.
        substitutions -= most
        if sets.above[row] >= 0:
            sets.tally[sets.above[row]] += _TALLY_OF[cheapest]
            substitutions += 1
    for row in range(rows):
        sources = sets.cheapest[sets.above[row]] if sets.above[row] >= 0 else 0
        sets.cheapest[row] = possible_bases(wide(sources), sets.cheapest[row], sets.kept[row])
        sets.state[row] = _ONLY_BASE[sets.cheapest[row]]
    return substitutions


@inlined
def gather_ties(sets: BaseSets, rows: int, change: Array, tied: Column) -> int:
    """Fill `tied` with the tied rows, and with their neighbours as observed ones. Returns how many it has."""
    count = wide(0)
    for row in range(rows):
        above = sets.above[row]
        sets.place[row] = NONE
        if sets.state[row] < 0 or (above >= 0 and sets.state[above] < 0):
            if above >= 0 and sets.place[above] < 0:  # a settled parent, which becomes a root
                count = _add_row(sets, above, wide(NONE), change, tied, count)
            parent_place = wide(sets.place[above] if above >= 0 else NONE)
            count = _add_row(sets, wide(row), parent_place, change, tied, count)
    return count


@inlined
def _add_row(sets: BaseSets, row: int, above: int, change: Array, tied: Column, count: int) -> int:
    """Append a row to the `count` that `tied` has, under its row `above`. Returns the new count."""
    sets.place[row] = count
    tied.above[count] = above
    tied.observed[count] = sets.state[row]
    tied.change[count] = change[row]
    return count + 1
