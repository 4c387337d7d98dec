"""Local search over the ancestors' rows: descent for all, annealing for components that stay stuck."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import NodeIds, Sides
from historygraph.reconstruct.order.move_prices import CIRCLE, DCJ, REFUSED, circle_price, price
from historygraph.reconstruct.order.move_rules import obeys_rules
from historygraph.reconstruct.order.moves import (
    ADOPT,
    ADOPT_TWICE,
    CLOSE,
    GAINED,
    GAINING,
    LOST,
    NODES,
    RULES,
    SIZE,
    SPLICE,
    WALKED,
    Move,
    make,
    new_move,
    propose,
)
from historygraph.reconstruct.order.table import ABSENT, FREE, Row, Table
from historygraph.runtime.arrays import Array, Mask
from historygraph.runtime.kernels.jit import helper, kernel, prefetch, wide
from historygraph.runtime.random import new_state, uniform

_BLOCKED = REFUSED + 1  # the price of a move that is cheap enough, but that the rules forbid

# Descent.
_SIDES_AHEAD = 4  # whose entries are prefetched
_LONGEST_CLOSE = 64  # pairs of adjacencies
_FROM_EITHER_END = 1 - math.sqrt(0.5)  # a gain is offered twice, and should be taken half the time

# Annealing. A move that adds one DCJ is taken once in 28 times when hot, and once in 4,000 when cold.
_HOT = 0.3 * DCJ
_COLD = 0.12 * DCJ
_LOCI_PER_STEP = 24  # walking this far in search of circles takes as long as an average step
_JOURNAL_ROWS = 1 << 20

# A draw below _DRAWS picks the kind of move: ADOPT below the first limit, ADOPT_TWICE below the second, and
# otherwise a CLOSE of 1 to 5 steps. Only the draw 0 may spread to other ancestors, which is slow to price.
_DRAWS = 16
_ADOPT_BELOW = 9
_ADOPT_TWICE_BELOW = 11


class Search(NamedTuple):
    """The state of a search on one table."""

    move: Move
    ancestors: NodeIds
    random: Array  # the state of the generator
    changed: Mask  # per side: whether a move has edited it
    blocked: Mask  # per side: whether a move there lowered the cost, and was refused by the rules
    journal: Array  # rows of node, side and old entry, since the best state of an annealing


def new_search(table: Table, rules: int, seed: int) -> Search:
    """Return a search on this table. `rules` says which moves it refuses: see `moves`."""
    sides = table.mate.shape[1]
    return Search(
        move=new_move(table, rules),
        ancestors=table.ancestors(),
        random=new_state(seed),
        changed=np.zeros(sides, np.bool_),
        blocked=np.zeros(sides, np.bool_),
        journal=np.empty((_JOURNAL_ROWS, 3), np.int32),
    )


def descend(table: Table, search: Search, sides: Sides, ties: bool) -> int:
    """Make each move at `sides` that lowers the price, and return the DCJs saved.

    With `ties`, also make half of those that keep the price.
    """
    return _search(table, search, sides.astype(np.int32), ties, 0, 0)


def anneal(table: Table, search: Search, sides: Sides, steps: int, goal: int) -> int:
    """Wander among the orders of `sides` while cooling, keep the best, and return the DCJs saved.

    It stops early once `goal` DCJs are saved.
    """
    return _search(table, search, sides, False, steps, goal) if steps else 0


@kernel
def _search(table: Table, search: Search, sides: Sides, ties: bool, steps: int, goal: int) -> int:
    """Anneal if there are `steps`, and else descend.

    They are one kernel, so that the moves are compiled once.
    """
    if steps:
        return _anneal(table, search, sides, steps, goal)
    return _descend(table, search, sides, ties)


@helper
def _priced(table: Table, move: Move, node: int, ceiling: int, may_spread: bool) -> int:
    """Return the price of the move in hand, REFUSED if it is `ceiling` or more, or else perhaps _BLOCKED."""
    move.node[0] = node
    total = price(table, move, may_spread)
    # The rules and the circles are slow to check, and the loss of a circle can save only so much.
    if total >= ceiling + CIRCLE * table.cyclic[move.side[0] >> 1]:
        return REFUSED
    circles = circle_price(table, move) if obeys_rules(table, move) else REFUSED
    if circles == REFUSED:
        return _BLOCKED
    return total + circles if total + circles < ceiling else REFUSED


@helper
def _descend(table: Table, search: Search, sides: Sides, ties: bool) -> int:
    """See `descend`. At each side, each ancestor tries to become like each neighbour that differs there."""
    move = search.move
    saved = 0
    for place in range(len(sides)):
        side = wide(sides[place])
        for node in range(len(table.inner)):
            prefetch(table.mate[node], sides[min(place + _SIDES_AHEAD, len(sides) - 1)])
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
                    if row[side] >= 0 and kind > ADOPT_TWICE:  # these are for thread ends
                        continue
                    if row[side] >= 0 and kind == ADOPT and _seen_from_other_end(row, model, side):
                        continue
                    if not propose(table, move, node, neighbour, side, kind, wide(_LONGEST_CLOSE)):
                        continue
                    # A ceiling of 1 lets a tie pass. A CLOSE must save more than two thread ends.
                    chance = _FROM_EITHER_END if move.state[GAINED] >= 0 else 0.5
                    ceiling = -2 if kind == CLOSE else wide(ties and uniform(search.random) < chance)
                    change = _priced(table, move, node, ceiling, kind != SPLICE)
                    search.blocked[side] |= change == _BLOCKED
                    if change < REFUSED:
                        saved += (DCJ // 2 - change) // DCJ  # rounded, so ends and circles do not count
                        make(table, move)
                        for edit in range(move.state[SIZE]):
                            search.changed[move.side[edit]] = True
                        break
    return saved


@helper
def _seen_from_other_end(row: Row, model: Row, side: int) -> bool:
    """Return whether adopting the model's adjacency at `side` is tried at its other, lower side."""
    return bool(0 <= model[side] < side and row[model[side]] >= FREE)


@helper
def _anneal(table: Table, search: Search, sides: Sides, steps: int, goal: int) -> int:
    """See `anneal`. No run of loci is gained or lost, since the journal could not undo that."""
    move = search.move
    journal = search.journal
    level = 0  # the price of the table, against that at the start
    best = 0
    written = 0
    work = steps * _LOCI_PER_STEP
    move.state[WALKED] = 0
    while move.state[WALKED] < work:
        move.state[WALKED] += _LOCI_PER_STEP

        # Draw an ancestor, one of its neighbours, a side and a kind of move.
        node = search.ancestors[int(len(search.ancestors) * uniform(search.random))]
        first = table.neighbours.first[node]
        count = table.neighbours.first[node + 1] - first
        neighbour = wide(table.neighbours.members[first + int(count * uniform(search.random))])
        side = wide(sides[int(len(sides) * uniform(search.random))])
        if table.mate[node, side] == table.mate[neighbour, side]:
            continue
        draw = int(_DRAWS * uniform(search.random))
        kind = wide(CLOSE)
        if draw < _ADOPT_TWICE_BELOW:
            kind = wide(ADOPT if draw < _ADOPT_BELOW else ADOPT_TWICE)
        if not propose(table, move, node, neighbour, side, kind, draw - _ADOPT_TWICE_BELOW + 1):
            continue
        if move.state[GAINED] >= 0 or move.state[LOST] >= 0:
            continue

        # Metropolis's rule, with the random number drawn first so that pricing can stop early.
        heat = _HOT + (_COLD - _HOT) * move.state[WALKED] / work
        ceiling = wide(1 - heat * math.log(1 - uniform(search.random)))
        change = _priced(table, move, node, ceiling, draw == 0)
        if change >= REFUSED:
            continue

        if written + move.state[SIZE] * move.state[NODES] > len(journal):
            break
        for index in range(move.state[NODES]):
            for edit in range(move.state[SIZE]):
                journal[written, 0] = move.node[index]
                journal[written, 1] = move.side[edit]
                journal[written, 2] = move.old[edit]
                written += 1
        make(table, move)
        level += change
        if level < best or (level == best and written > len(journal) // 2):
            best = level
            written = 0
            if best <= -goal * DCJ + DCJ // 2:
                break

    # Go back to the best state.
    for entry in range(written - 1, -1, -1):
        table.mate[journal[entry, 0], journal[entry, 1]] = journal[entry, 2]
    return (DCJ // 2 - best) // DCJ
