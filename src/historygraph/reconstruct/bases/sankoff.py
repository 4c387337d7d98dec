"""Sankoff's method on one column of one branch-tree.

The number of substitutions is always the least possible. Only where several solutions tie does a
likelihood choose among them, in which changes are likelier on long branches and as transitions.

All of it is inlined, so that a caller that passes `BASES` gets the loops over states unrolled.
"""

from __future__ import annotations

from typing import NamedTuple

from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import inlined, wide
from historygraph.runtime.random import uniform

# What to do with ties.
BEST = 0  # take the solution in which the most states are expected to be right
DRAW = 1  # draw each state, from the root down, by its likelihood among those that stay cheapest
ALL = 2  # give each row the set of its states, as bits
_GIVE_UP = -1  # at the first tie

BASES = 4  # this many states are A, C, G and T; any other number are alleles
_FAR = 1 << 28


class Column(NamedTuple):
    """Per row of a branch-tree, parents first."""

    above: Array
    observed: Array  # a state, or negative
    state: Array  # the result
    change: Array  # the chance of a change on the branch above
    cost: Array  # by row and state: the fewest changes below, less the least of these
    below: Array  # by row and state: the likelihood of what is observed below
    merit: Array  # by row and state
    share: Array  # by the exclusive or of two bases: that change's share of all changes
    random: Array  # the state of the generator


@inlined
def solve_column(column: Column, rows: int, states: int, ties: int) -> int:
    """Give every row a state, and return the number of substitutions."""
    total = _count_changes(column, rows, states)
    if ties == ALL:
        _all_states(column, rows)
    elif not _descend(column, rows, states, wide(_GIVE_UP)):
        _likelihoods(column, rows, states)
        if ties == BEST:
            _merits(column, rows, states)
        _descend(column, rows, states, ties)
    return total


@inlined
def _count_changes(column: Column, rows: int, states: int) -> int:
    cost, total = column.cost, 0
    for row in range(rows):
        for state in range(states):
            cost[row, state] = _FAR if 0 <= column.observed[row] != state else 0
    for row in range(rows - 1, -1, -1):
        least = _FAR
        for state in range(states):
            least = min(least, cost[row, state])
        total += least
        for state in range(states):
            cost[row, state] -= least
            if column.above[row] >= 0:
                cost[column.above[row], state] += cost[row, state] > 0
    return total


@inlined
def _is_cheapest(column: Column, row: int, source: int, state: int) -> bool:
    """Keeping the parent's state costs what it costs below, and a change to a cheapest state costs one."""
    if source >= 0 and column.cost[row, source] == 0:
        return state == source
    return bool(column.cost[row, state] == (state == source))


@inlined
def _chance(column: Column, row: int, source: int, state: int, states: int) -> float:
    if source < 0 or source == state:
        return 1 - column.change[row]
    return column.change[row] * (column.share[source ^ state] if states == BASES else 1 / states)


@inlined
def _descend(column: Column, rows: int, states: int, ties: int) -> bool:
    """Choose from the root down. Returns whether every row has its state."""
    for row in range(rows):
        source = -1 if column.above[row] < 0 else column.state[column.above[row]]
        chosen, best = -1, 0.0
        for state in range(states):
            if not _is_cheapest(column, row, source, state):
                continue
            if ties == DRAW:
                weight = column.below[row, state] * _chance(column, row, source, state, states)
                best += weight
                chosen = state if uniform(column.random) * best <= weight else chosen
            elif ties == _GIVE_UP and chosen >= 0:
                return False
            elif chosen < 0 or column.merit[row, state] > column.merit[row, chosen]:
                chosen = state
        column.state[row] = chosen
    return True


@inlined
def _message(column: Column, row: int, source: int, states: int) -> float:
    """The likelihood of what is observed from `row` down, given its parent's state."""
    total = 1e-300
    for state in range(states):
        total += column.below[row, state] * _chance(column, row, source, state, states)
    return total


@inlined
def _rescale(values: Array, row: int, states: int) -> None:
    total = 1e-300
    for state in range(states):
        total += values[row, state]
    for state in range(states):
        values[row, state] /= total


@inlined
def _likelihoods(column: Column, rows: int, states: int) -> None:
    """Felsenstein's pruning."""
    for row in range(rows):
        for state in range(states):
            column.below[row, state] = not 0 <= column.observed[row] != state
    for row in range(rows - 1, -1, -1):
        above = column.above[row]
        if above >= 0:
            for source in range(states):
                column.below[above, source] *= _message(column, row, source, states)
            _rescale(column.below, above, states)


@inlined
def _merits(column: Column, rows: int, states: int) -> None:
    """Each state's marginal probability, plus the most that cheapest choices below it can add."""
    merit = column.merit
    for row in range(rows):
        above = column.above[row]
        for state in range(states):
            merit[row, state] = column.below[row, state] if above < 0 or column.observed[row] >= 0 else 0.0
        for source in range(states if above >= 0 and column.observed[row] < 0 else 0):
            outside = merit[above, source] / _message(column, row, source, states)
            for state in range(states):
                merit[row, state] += (
                    outside * column.below[row, state] * _chance(column, row, source, state, states)
                )
        _rescale(merit, wide(row), states)
    for row in range(rows - 1, -1, -1):
        for source in range(states if column.above[row] >= 0 and column.observed[row] < 0 else 0):
            best = 0.0
            for state in range(states):
                if _is_cheapest(column, row, source, state):
                    best = max(best, merit[row, state])
            merit[column.above[row], source] += best


@inlined
def _all_states(column: Column, rows: int) -> None:
    for row in range(rows):
        cheapest = kept = 0
        for state in range(BASES):
            cheapest |= (column.cost[row, state] == 0) << state
            kept |= (column.cost[row, state] <= 1) << state
        sources = 0 if column.above[row] < 0 else column.state[column.above[row]]
        column.state[row] = sources & kept | (cheapest if sources == 0 or sources & ~cheapest else 0)
