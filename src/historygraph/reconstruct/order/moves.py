"""Moves on the table. A move makes an ancestor locally like a neighbour, whose row is its *model*.

It is one DCJ, or two in a row (which undoes a transposition), or the gain or loss of a run of loci.
`move_prices` says what one costs, and `move_rules` whether it is allowed.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import NodeIds, Sides
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Row, Table
from historygraph.runtime.arrays import Array, Indices
from historygraph.runtime.kernels.jit import helper, inlined, wide

MOST_NODES = 64  # ancestors in which one move is made at once
_MOST_EDITS = 12  # sides. No kind of move edits more.

# A walk along a thread stops after so many loci: the work divided by the table's sides, or the least.
_REACH_WORK = 2_000_000_000
_LEAST_REACH = 1000

# Kinds of move.
ADOPT = 0  # take the neighbour's partner for a side, with the run of loci that leads there
ADOPT_TWICE = 1  # and then its partner for the side that this displaced
SPLICE = 2  # put a whole thread between the neighbour's partner for its end, and that side's own
CLOSE = 3  # join a side to another of its module, an odd number of adjacencies on

# Slots of `Move.state`. A kernel can change the items of an array, but not the fields of a tuple.
SIZE = 0  # how many sides are edited
GAINED = 1  # the first side of the run that is gained, or negative
LOST = 2  # the first side of the run that is lost, or negative
SOURCE = 3  # the neighbour whose row is the model
NODES = 4  # how many ancestors the move is made in
MARK = 5  # the latest value in `Move.seen`
REACH = 6  # how many loci a walk may pass
WALKED = 7  # how many loci the walks have passed, which measures the work of annealing
RULES = 8  # one of the values below

# Which moves are refused. Each value includes the one before.
CHEAPEST = 0  # only circles of loci that no leaf has on a circle
SHAPED = 1  # no move adds a circle, or a thread end other than a leaf's telomere
BONDED = 2  # no move breaks a bond of the skeleton
GAINING = 3  # no move is tried but the gain of loci


class Move(NamedTuple):
    """The move in hand. One such record serves a whole search."""

    side: Sides  # the edited sides
    old: Array  # per edited side: its entry before the move
    new: Array  # and after it
    state: Array  # by the slots above
    node: NodeIds  # the ancestors that it may be made in, each after the one that led to it
    source: Indices  # per such node: the index of that one
    price: Array  # per such node: of making the move there and in the best choice beyond
    apart: Array  # per such node: what the branch to its source adds if only the source moves
    seen: Array  # per side of the table: the mark of the last walk that passed it


def new_move(table: Table, rules: int) -> Move:
    """Return room for moves on this table, under these rules."""
    sides = table.mate.shape[1]
    state = np.zeros(RULES + 1, np.int64)
    state[RULES] = rules
    state[REACH] = max(_LEAST_REACH, _REACH_WORK // max(sides, 1))
    return Move(
        side=np.zeros(_MOST_EDITS, np.int64),
        old=np.zeros(_MOST_EDITS, np.int64),
        new=np.zeros(_MOST_EDITS, np.int64),
        state=state,
        node=np.zeros(MOST_NODES, np.int64),
        source=np.zeros(MOST_NODES, np.int64),
        price=np.zeros(MOST_NODES, np.int64),
        apart=np.zeros(MOST_NODES, np.int64),
        seen=np.zeros(sides, np.int64),
    )


@inlined
def _edit(move: Move, row: Row, side: int, value: int) -> None:
    """Set an entry of the row, and note the edit in the move."""
    index = 0
    while index < move.state[SIZE] and move.side[index] != side:
        index += 1
    if index == move.state[SIZE]:
        move.state[SIZE] += 1
        move.side[index] = side
        move.old[index] = row[side]
    move.new[index] = row[side] = value


@helper
def _pair(table: Table, move: Move, node: int, one: int, other: int) -> None:
    """Join two sides, either of which may be negative.

    One left alone is capped if two neighbours attach it.
    """
    row = table.mate[node]
    higher = max(one, other)
    lower = min(one, other)
    if lower >= 0:
        _edit(move, row, higher, lower)
        _edit(move, row, lower, higher)
    elif higher >= 0:
        attached = 0
        for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
            attached += table.mate[table.neighbours.members[index], higher] >= CAPPED
        _edit(move, row, higher, wide(CAPPED if attached > 1 else FREE))


@inlined
def write(move: Move, row: Row, values: Array) -> None:
    """Set the edited sides of a row to `move.new` or `move.old`."""
    for index in range(move.state[SIZE]):
        row[move.side[index]] = values[index]


@inlined
def added_ends(move: Move) -> int:
    """Return how many more thread ends an ancestor has after the move than before."""
    ends = 0
    for index in range(move.state[SIZE]):
        ends += (ABSENT < move.new[index] < 0) - (ABSENT < move.old[index] < 0)
    return ends


@helper
def propose(table: Table, move: Move, node: int, neighbour: int, side: int, kind: int, steps: int) -> bool:
    """Put a move of this kind at `side` in hand, and return whether there is one.

    A CLOSE goes at most `steps` pairs of adjacencies along its module. The table is left as it was.
    """
    row = table.mate[node]
    model = table.mate[neighbour]
    move.state[SIZE] = 0
    move.state[GAINED] = FREE
    move.state[LOST] = FREE
    move.state[SOURCE] = neighbour
    wanted = wide(model[side])
    displaced = wide(row[side])
    if displaced == ABSENT or wanted < CAPPED or wanted == displaced:
        return False

    if wanted >= 0 and row[wanted] == ABSENT and kind == ADOPT:
        # Gain the model's run of loci, up to the next one that the row has.
        first = last = wanted
        while wanted >= 0 and row[wanted] == ABSENT:
            if table.pinned[wanted >> 1] and neighbour > node:  # a duplicate cannot move above its origin
                return False
            last = wanted ^ 1
            wanted = model[last]
        if wanted < 0 or wanted == side:
            return False
        move.state[GAINED] = first
        if displaced != wanted:
            _pair(table, move, node, displaced, wide(row[wanted]))
        _pair(table, move, node, side, first)
        _pair(table, move, node, last, wanted)
    else:
        if kind == CLOSE:
            for _ in range(steps):
                if wanted < 0 or row[wanted] < 0 or model[row[wanted]] < 0 or model[row[wanted]] == displaced:
                    break
                wanted = model[row[wanted]]
        if wanted >= 0 and row[wanted] == ABSENT:
            return False
        if kind == SPLICE:
            displaced = _far_end(row, side, wanted, move.state[REACH])
            if displaced < 0:
                return False

        # Joining `side` to `wanted` frees `displaced` and `other`, which must go somewhere.
        other = wide(row[wanted] if wanted >= 0 else FREE)
        if kind == ADOPT and displaced >= 0 and other >= 0 and _can_lose(table, node, displaced, other):
            move.state[LOST] = displaced
            _edit(move, row, displaced, wide(ABSENT))
            _edit(move, row, other, wide(ABSENT))
        elif kind == ADOPT_TWICE:
            third = wide(model[displaced] if displaced >= 0 else FREE)
            if third < 0 or third == other or other < 0 or row[third] == ABSENT:
                return False
            _pair(table, move, node, other, wide(row[third]))
            _pair(table, move, node, displaced, third)
        else:
            _pair(table, move, node, displaced, other)
        _pair(table, move, node, side, wanted)
    write(move, row, move.old)
    return True


@helper
def _far_end(row: Row, side: int, avoid: int, reach: int) -> int:
    """Return the other end of the thread that ends at `side`; FREE if it is long or holds `avoid`."""
    if row[side] >= 0 or avoid < 0 or row[avoid] < 0:
        return FREE
    step = wide(side)
    for _ in range(reach):
        if step >> 1 == avoid >> 1:
            break
        if row[step ^ 1] < 0:
            return step ^ 1
        step = row[step ^ 1]
    return FREE


@helper
def _can_lose(table: Table, node: int, first: int, last: int) -> bool:
    """Return whether a run goes from `first` to `last` in which each locus is held by one neighbour only."""
    step = wide(first)
    while step >= 0 and not table.pinned[step >> 1]:
        holders = 0
        for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
            holders += table.mate[table.neighbours.members[index], step] != ABSENT
        if holders != 1:
            break
        if step ^ 1 == last:
            return True
        step = table.mate[node, step ^ 1]
        if step == first:
            break
    return False


@helper
def make(table: Table, move: Move) -> None:
    """Make the move in hand in all the ancestors that pricing it has chosen."""
    model = table.mate[move.state[SOURCE]]
    for index in range(move.state[NODES]):
        row = table.mate[move.node[index]]
        # The edits cover only the ends of a run. Its inside is copied from the model, or cleared.
        step = move.state[GAINED]
        while step >= 0 and row[step] == ABSENT:
            row[step] = model[step]
            row[step ^ 1] = model[step ^ 1]
            step = model[step ^ 1]
        step = move.state[LOST]
        while step >= 0 and step != move.side[1] ^ 1:  # the second edit is the end of the lost run
            following = row[step ^ 1]
            row[step] = row[step ^ 1] = ABSENT
            step = following
        if step >= 0:
            row[step] = ABSENT
        write(move, row, move.new)
