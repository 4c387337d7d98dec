"""Local search over the ancestors' rows: descent for all, annealing for components that stay stuck."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from historygraph.model.threads import trace_threads
from historygraph.reconstruct.order.moves import (
    ADOPT,
    ADOPT_TWICE,
    CLOSE,
    DCJ,
    GAINED,
    GAINING,
    LOST,
    NODES,
    REFUSED,
    RULES,
    SIZE,
    SPLICE,
    WALKED,
    Move,
    circle_price,
    make,
    obeys_rules,
    price,
    propose,
)
from historygraph.reconstruct.order.table import ABSENT, FREE, Table
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, prefetch, wide
from historygraph.runtime.random import new_state, uniform

_LOCI_PER_STEP = 24  # walking this far in search of circles takes as long as an average step
_FROM_EITHER_END = 1 - math.sqrt(0.5)  # a gain is offered twice, and should be taken half the time
BLOCKED = REFUSED + 1
_HOT, _COLD = 0.3 * DCJ, 0.12 * DCJ


class Search(NamedTuple):
    move: Move
    ancestors: Array
    random: Array  # the state of the generator
    changed: Array  # per side: whether a move has edited it
    blocked: Array  # per side: whether a move there lowered the cost, and was refused for its shape
    journal: Array  # rows of node, side and old entry, since the best state of an annealing


def new_search(table: Table, move: Move, seed: int) -> Search:
    changed, blocked = (np.zeros(table.mate.shape[1], np.bool_) for _ in range(2))
    journal = np.empty((1 << 20, 3), np.int32)
    return Search(move, np.flatnonzero(table.inner), new_state(seed), changed, blocked, journal)


def descend(table: Table, search: Search, sides: Array, ties: bool) -> int:
    """Make each move at `sides` that lowers the price; with `ties`, also half of those that keep it.

    Returns the DCJs saved.
    """
    return _search(table, search, sides.astype(np.int32), ties, 0, 0)


def anneal(table: Table, search: Search, sides: Array, steps: int, goal: int) -> int:
    """Wander among the orders of `sides`, cooling, and keep the best. Stops once `goal` DCJs are saved."""
    return _search(table, search, sides, False, steps, goal) if steps else 0


@kernel
def _search(table: Table, search: Search, sides: Array, ties: bool, steps: int, goal: int) -> int:
    """Both searches are one kernel, so that the moves are compiled once."""
    return _anneal(table, search, sides, steps, goal) if steps else _descend(table, search, sides, ties)


@helper
def _priced(table: Table, move: Move, node: int, ceiling: int, spread: bool) -> int:
    """The price of the move in hand: REFUSED if it is `ceiling` or more, or else BLOCKED by the rules."""
    move.node[0] = node
    total = price(table, move, spread)
    if total >= ceiling + 2 * table.cyclic[move.side[0] >> 1]:
        return REFUSED
    circles = circle_price(table, move) if obeys_rules(table, move) else REFUSED
    if circles == REFUSED:
        return BLOCKED
    return total + circles if total + circles < ceiling else REFUSED


@helper
def _descend(table: Table, search: Search, sides: Array, ties: bool) -> int:
    move, saved = search.move, 0
    for place in range(len(sides)):
        side = wide(sides[place])
        for node in range(len(table.inner)):
            prefetch(table.mate[node], sides[min(place + 4, len(sides) - 1)])
        for node in search.ancestors:
            row = table.mate[node]
            for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
                neighbour = wide(table.neighbours.members[index])
                model = table.mate[neighbour]
                if model[side] == row[side] or model[side] <= FREE or row[side] < FREE:
                    continue
                if move.state[RULES] == GAINING and (model[side] < 0 or row[model[side]] != ABSENT):
                    continue
                for kind in range(CLOSE + 1):
                    if row[side] >= 0 and (
                        kind > ADOPT_TWICE or (kind == ADOPT and _seen_from_other_end(row, model, side))
                    ):
                        continue
                    if not propose(table, move, node, neighbour, side, kind, wide(64)):
                        continue
                    chance = _FROM_EITHER_END if move.state[GAINED] >= 0 else 0.5
                    ceiling = -2 if kind == CLOSE else wide(ties and uniform(search.random) < chance)
                    change = _priced(table, move, node, ceiling, kind != SPLICE)
                    search.blocked[side] |= change == BLOCKED
                    if change < REFUSED:
                        saved += (DCJ // 2 - change) // DCJ
                        make(table, move)
                        for edit in range(move.state[SIZE]):
                            search.changed[move.side[edit]] = True
                        break
    return saved


@helper
def _seen_from_other_end(row: Array, model: Array, side: int) -> bool:
    return bool(0 <= model[side] < side and row[model[side]] >= FREE)


@helper
def _anneal(table: Table, search: Search, sides: Array, steps: int, goal: int) -> int:
    move, journal = search.move, search.journal
    level = best = written = 0
    move.state[WALKED] = 0
    while move.state[WALKED] < steps * _LOCI_PER_STEP:
        move.state[WALKED] += _LOCI_PER_STEP
        node = search.ancestors[int(len(search.ancestors) * uniform(search.random))]
        first, last = table.neighbours.first[node], table.neighbours.first[node + 1]
        neighbour = wide(table.neighbours.members[first + int((last - first) * uniform(search.random))])
        side = wide(sides[int(len(sides) * uniform(search.random))])
        if table.mate[node, side] == table.mate[neighbour, side]:
            continue
        draw = int(16 * uniform(search.random))
        kind = wide(ADOPT if draw < 9 else ADOPT_TWICE if draw < 11 else CLOSE)
        if not propose(table, move, node, neighbour, side, kind, draw - 10):
            continue
        if move.state[GAINED] >= 0 or move.state[LOST] >= 0:
            continue
        heat = _HOT + (_COLD - _HOT) * move.state[WALKED] / (steps * _LOCI_PER_STEP)
        ceiling = wide(1 - heat * math.log(1 - uniform(search.random)))
        change = _priced(table, move, node, ceiling, draw == 0)
        if change >= REFUSED:
            continue
        if written + move.state[SIZE] * move.state[NODES] > len(journal):
            break
        for index in range(move.state[NODES]):
            for edit in range(move.state[SIZE]):
                journal[written, 0], journal[written, 1], journal[written, 2] = (
                    move.node[index],
                    move.side[edit],
                    move.old[edit],
                )
                written += 1
        make(table, move)
        level += change
        if level < best or (level == best and written > len(journal) // 2):
            best, written = level, 0
            if best <= -goal * DCJ + DCJ // 2:
                break
    for entry in range(written - 1, -1, -1):
        table.mate[journal[entry, 0], journal[entry, 1]] = journal[entry, 2]
    return (DCJ // 2 - best) // DCJ


def open_circles(table: Table) -> None:
    """Cut circles that were too long for a move to notice, where no leaf has one. Descent mends the ends."""
    for node in np.flatnonzero(table.inner).tolist():
        row = table.mate[node]
        paths = trace_threads(row, np.empty(0, np.int32))
        for thread in np.flatnonzero(row[paths.members[paths.first[:-1]]] >= 0).tolist():
            steps = paths.of(thread)
            if not table.cyclic[steps >> 1].any():
                agreeing = (table.mate[np.ix_(table.neighbours.of(node), steps)] == row[steps]).sum(axis=0)
                side = steps[agreeing.argmin()]
                row[row[side]] = row[side] = FREE
