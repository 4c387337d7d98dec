"""Sankoff's method on one column of one branch-tree.

It minimises the number of substitutions. Among solutions that tie, each change has a weight that
grows with its branch's length and is higher for a transition, and a solution has their product.
"""

from __future__ import annotations

from typing import NamedTuple

from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import helper
from historygraph.runtime.random import uniform

# What to do with ties.
HEAVIEST = 0  # take the solution of greatest weight
DRAW = 1  # draw one in proportion to its weight
ALL = 2  # give each row the set of its states, as bits

_FAR = 1 << 28


class Column(NamedTuple):
    """Per row of a branch-tree, parents first."""

    above: Array
    state: Array  # in: the observed state, or negative. Out: the chosen one
    change: Array  # the weight of a change on the branch above
    cost: Array  # by row and state: the fewest changes below
    weight: Array  # by row and state: the weight of those
    bias: Array  # by the exclusive or of two bases: the factor on the weight of that change
    random: Array  # the state of the generator


@helper
def _factor(column: Column, row: int, one: int, other: int, states: int) -> float:
    if one == other:
        return 1.0
    return column.change[row] * (column.bias[one ^ other] if states == 4 else 1.0)


@helper
def solve_column(column: Column, rows: int, states: int, ties: int) -> int:
    """Give every row a state, and return the number of substitutions."""
    cost, weight = column.cost, column.weight
    for row in range(rows):
        for state in range(states):
            cost[row, state] = _FAR if 0 <= column.state[row] != state else 0
            weight[row, state] = 1.0
    total = 0
    for row in range(rows - 1, -1, -1):
        least, heaviest = _FAR, 1e-300
        for state in range(states):
            least = min(least, cost[row, state])
        total += least
        for state in range(states):
            cost[row, state] -= least
            if cost[row, state] == 0:
                heaviest = max(heaviest, weight[row, state])
        above = column.above[row]
        if above < 0:
            continue
        for source in range(states):
            best = weight[row, source] if cost[row, source] <= 1 else 0.0
            if cost[row, source]:
                cost[above, source] += 1
                for state in range(states):
                    if cost[row, state] == 0:
                        way = weight[row, state] * _factor(column, row, source, state, states)
                        best = best + way if ties == DRAW else max(best, way)
            weight[above, source] = min(max(weight[above, source] * best / heaviest, 1e-100), 1e100)
    for row in range(rows):
        source = -1 if column.above[row] < 0 else column.state[column.above[row]]
        if ties == ALL:
            column.state[row] = _all_states(column, row, source)
        else:
            column.state[row] = _one_state(column, row, source, states, ties == DRAW)
    return total


@helper
def _one_state(column: Column, row: int, source: int, states: int, draw: bool) -> int:
    """Keeping the parent's state costs `cost[row, source]`; a change to a cheapest state costs one."""
    if source >= 0 and column.cost[row, source] == 0:
        return source
    chosen, best = 0, 0.0
    for state in range(states):
        if column.cost[row, state] == (state == source):
            way = column.weight[row, state] * (
                _factor(column, row, source, state, states) if source >= 0 else 1.0
            )
            if draw:
                best += way
                chosen = state if uniform(column.random) * best <= way else chosen
            elif way > best:
                chosen, best = state, way
    return chosen


@helper
def _all_states(column: Column, row: int, sources: int) -> int:
    cheapest = kept = 0
    for state in range(4):
        cheapest |= (column.cost[row, state] == 0) << state
        kept |= (column.cost[row, state] <= 1) << state
    if sources < 0:
        return cheapest
    return sources & kept | (cheapest if sources & ~cheapest else 0)
