"""Sankoff's method on one column of one branch-tree.

The number of substitutions is always the least possible. Only where several solutions tie does a
likelihood choose among them, in which changes are likelier on long branches and between bases that
often exchange.

All of it is inlined, so that a caller that passes `BASES` gets the loops over states unrolled.
That many states are A, C, G and T, and any other number are alleles.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.bases.base_rates import BASES, BaseRates
from historygraph.runtime.arrays import Array, Indices
from historygraph.runtime.kernels.jit import inlined, wide
from historygraph.runtime.random import uniform

# The rules for ties.
BEST = 0  # take the solution in which the most states are expected to be right
DRAW = 1  # draw each state, from the root down, by its likelihood among those that stay cheapest
ALL = 2  # give each row the set of its states, as bits
_GIVE_UP = -1  # at the first tie

_IMPOSSIBLE = 1 << 28  # the cost of a state that contradicts what is observed
_LEAST_STAY = 0.25  # the chance that a base stays, however long the branch: that of a random one
_NOT_ZERO = 1e-300  # starts each sum of likelihoods, so that it can be divided by


class Column(NamedTuple):
    """One column, with a row for each vertex, parents first."""

    above: Indices  # the parent's row, or NONE
    observed: Array  # a state, or negative
    state: Array  # the result
    change: Array  # the chance of a change on the branch above
    cost: Array  # by row and state: the fewest changes below, less the least of these
    below: Array  # by row and state: the likelihood of what is observed below
    merit: Array  # by row and state: how many rows from here down are expected to be right
    rates: BaseRates
    random: Array  # the state of the generator

    @classmethod
    def sized(cls, rows: int, states: int, rates: BaseRates, random: Array) -> Column:
        """Return an empty column with room for so many rows and states."""
        return cls(
            above=np.empty(rows, np.int64),
            observed=np.empty(rows, np.int64),
            state=np.empty(rows, np.int64),
            change=np.empty(rows),
            cost=np.empty((rows, states), np.int64),
            below=np.zeros((rows, states)),
            merit=np.zeros((rows, states)),
            rates=rates,
            random=random,
        )


@inlined
def solve_column(column: Column, rows: int, states: int, rule: int) -> int:
    """Give every row a state, and return the number of substitutions."""
    substitutions = _count_changes(column, rows, states)
    if rule == ALL:
        _all_states(column, rows)
    elif not _descend(column, rows, states, wide(_GIVE_UP)):  # most columns have no tie, and end here
        _likelihoods(column, rows, states)
        if rule == BEST:
            _merits(column, rows, states)
        _descend(column, rows, states, rule)
    return substitutions


@inlined
def _is_excluded(column: Column, row: int, state: int) -> bool:
    """Return whether the row is observed to have another state."""
    return bool(0 <= column.observed[row] != state)


@inlined
def _count_changes(column: Column, rows: int, states: int) -> int:
    """Fill `cost` from the leaves up, and return the fewest substitutions."""
    cost = column.cost
    for row in range(rows):
        for state in range(states):
            cost[row, state] = _IMPOSSIBLE if _is_excluded(column, row, state) else 0
    substitutions = 0
    for row in range(rows - 1, -1, -1):
        least = _IMPOSSIBLE
        for state in range(states):
            least = min(least, cost[row, state])
        substitutions += least
        for state in range(states):
            cost[row, state] -= least
            if column.above[row] >= 0:
                # Any other state of the parent pays one change on this branch, and never more.
                cost[column.above[row], state] += cost[row, state] > 0
    return substitutions


@inlined
def _is_cheapest(column: Column, row: int, source: int, state: int) -> bool:
    """Return whether a cheapest solution gives `row` this state, if its parent has the state `source`.

    Keeping the parent's state costs what it costs below, and a change to a cheapest state costs one.
    """
    if source >= 0 and column.cost[row, source] == 0:
        return state == source
    return bool(column.cost[row, state] == (state == source))


@inlined
def _chance(column: Column, row: int, source: int, state: int, states: int) -> float:
    """Return the chance that the branch above `row` turns `source` into `state`."""
    change = column.change[row]
    if states != BASES:
        return 1 - change if source < 0 or source == state else change / states
    if source < 0:
        return column.rates.frequency[state]
    chance = change * column.rates.rate[source, state]
    return max(1 + chance, _LEAST_STAY) if source == state else chance


@inlined
def _descend(column: Column, rows: int, states: int, rule: int) -> bool:
    """Choose the states from the root down. Returns whether every row has its state."""
    for row in range(rows):
        source = NONE if column.above[row] < 0 else column.state[column.above[row]]
        chosen = NONE
        total_weight = 0.0
        for state in range(states):
            if not _is_cheapest(column, row, source, state):
                continue
            if rule == DRAW:
                # Reservoir sampling: each state replaces the choice by its share of the weight so far.
                weight = column.below[row, state] * _chance(column, row, source, state, states)
                total_weight += weight
                if uniform(column.random) * total_weight <= weight:
                    chosen = state
            elif rule == _GIVE_UP and chosen >= 0:
                return False
            elif chosen < 0 or column.merit[row, state] > column.merit[row, chosen]:
                chosen = state
        column.state[row] = chosen
    return True


@inlined
def _message(column: Column, row: int, source: int, states: int) -> float:
    """Return the likelihood of what is observed from `row` down, given its parent's state."""
    total = _NOT_ZERO
    for state in range(states):
        total += column.below[row, state] * _chance(column, row, source, state, states)
    return total


@inlined
def _rescale(values: Array, row: int, states: int) -> None:
    """Make one row sum to 1, which keeps products over many rows from underflowing."""
    total = _NOT_ZERO
    for state in range(states):
        total += values[row, state]
    for state in range(states):
        values[row, state] /= total


@inlined
def _likelihoods(column: Column, rows: int, states: int) -> None:
    """Fill `below` by Felsenstein's pruning."""
    for row in range(rows):
        for state in range(states):
            column.below[row, state] = not _is_excluded(column, row, state)
    for row in range(rows - 1, -1, -1):
        above = column.above[row]
        if above >= 0:
            for source in range(states):
                column.below[above, source] *= _message(column, row, source, states)
            _rescale(column.below, above, states)


@inlined
def _merits(column: Column, rows: int, states: int) -> None:
    """Fill `merit`: each state's marginal probability, plus the most that cheapest choices below can add."""
    merit = column.merit

    # The marginal probabilities, from the root down. Only an unobserved row depends on its parent.
    for row in range(rows):
        above = column.above[row]
        is_inferred = above >= 0 and column.observed[row] < 0
        for state in range(states):
            at_root = column.below[row, state] * _chance(column, row, wide(NONE), state, states)
            merit[row, state] = 0.0 if is_inferred else at_root
        if is_inferred:
            for source in range(states):
                # What the rest of the tree says of the parent, with this row's own message taken out.
                outside = merit[above, source] / _message(column, row, source, states)
                for state in range(states):
                    chance = _chance(column, row, source, state, states)
                    merit[row, state] += outside * column.below[row, state] * chance
        _rescale(merit, wide(row), states)

    # From the leaves up, each state of a parent gains the best that it leaves open to each child.
    for row in range(rows - 1, -1, -1):
        if column.above[row] < 0 or column.observed[row] >= 0:
            continue
        for source in range(states):
            best = 0.0
            for state in range(states):
                if _is_cheapest(column, row, source, state):
                    best = max(best, merit[row, state])
            merit[column.above[row], source] += best


@inlined
def possible_bases(sources: int, cheapest: int, kept: int) -> int:
    """Return the set of bases that a row has in some cheapest solution. All sets have a bit for each base.

    `sources` is that set of its parent, or 0 for a root. `cheapest` has the bases that cost least below the
    row, and `kept` those that cost at most one more, so that a parent's may stay.
    """
    may_change = sources == 0 or sources & ~cheapest != 0
    return sources & kept | (cheapest if may_change else 0)


@inlined
def _all_states(column: Column, rows: int) -> None:
    """Give each row, as its state, the set of the bases that it has in some cheapest solution."""
    for row in range(rows):
        cheapest = 0
        kept = 0
        for state in range(BASES):
            cheapest |= (column.cost[row, state] == 0) << state
            kept |= (column.cost[row, state] <= 1) << state
        sources = 0 if column.above[row] < 0 else column.state[column.above[row]]
        column.state[row] = possible_bases(wide(sources), wide(cheapest), wide(kept))
