"""Moves on the table, and what each changes in cost. A move makes an ancestor locally like a neighbour.

It is one DCJ, or two in a row (which undoes a transposition), or the gain or loss of a run of loci.
Only the paths and cycles through the edited sides are walked, so a move is priced in about the time
that it takes to make.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Table, bound_behind, next_anchor, trace
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, wide

DCJ = 1024  # the price of one rearrangement, against 1 for each thread end and 2 for each circle
REFUSED = 1 << 40
_LONGEST_MODULE = 4096
_MOST_NODES = 64
_NEARBY = 48  # loci

# Kinds of move.
ADOPT = 0  # take the neighbour's partner for a side, with the run of loci that leads there
ADOPT_TWICE = 1  # and then its partner for the side that this displaced
SPLICE = 2  # put a whole thread between the neighbour's partner for its end, and that side's own
CLOSE = 3  # join a side to another of its module, an odd number of adjacencies on

# Slots of `Move.state`.
SIZE, GAINED, LOST, SOURCE, NODES, MARK, REACH, WALKED, RULES = range(9)

# Values of `RULES`. Each includes the one before.
CHEAPEST = 0  # only circles of loci that no leaf has on a circle are refused
SHAPED = 1  # no move adds a circle, or a thread end other than a leaf's telomere
BONDED = 2  # no move breaks a bond of the skeleton
GAINING = 3  # no move is tried but the gain of loci


class Move(NamedTuple):
    """The move in hand. `GAINED` and `LOST` are the first side of a run, or negative."""

    side: Array  # the edited sides
    old: Array
    new: Array
    state: Array
    node: Array  # the ancestors that it may be made in, each after the one that led to it
    source: Array  # per such node: the index of that one
    price: Array  # per such node: of making the move there and in the best choice beyond
    apart: Array  # per such node: what the branch to its source adds if only the source moves
    seen: Array  # per side


def new_move(table: Table, rules: int) -> Move:
    sides = table.mate.shape[1]
    state = np.zeros(9, np.int64)
    state[RULES] = rules
    state[REACH] = max(1000, 2_000_000_000 // max(sides, 1))
    edit = (np.zeros(12, np.int64) for _ in range(3))
    region = (np.zeros(_MOST_NODES, np.int64) for _ in range(4))
    return Move(*edit, state, *region, np.zeros(sides, np.int64))  # type: ignore[call-arg]


@inlined
def _set(move: Move, row: Array, side: int, value: int) -> None:
    index = 0
    while index < move.state[SIZE] and move.side[index] != side:
        index += 1
    if index == move.state[SIZE]:
        move.state[SIZE] += 1
        move.side[index], move.old[index] = side, row[side]
    move.new[index] = row[side] = value


@helper
def _pair(table: Table, move: Move, node: int, one: int, other: int) -> None:
    """Join two sides. One that is left alone is capped if two neighbours have it attached."""
    row = table.mate[node]
    one, other = max(one, other), min(one, other)
    if other >= 0:
        _set(move, row, one, other)
        _set(move, row, other, one)
    elif one >= 0:
        attached = 0
        for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
            attached += table.mate[table.neighbours.members[index], one] >= CAPPED
        _set(move, row, one, wide(CAPPED if attached > 1 else FREE))


@inlined
def write(move: Move, row: Array, values: Array) -> None:
    for index in range(move.state[SIZE]):
        row[move.side[index]] = values[index]


@helper
def propose(table: Table, move: Move, node: int, neighbour: int, side: int, kind: int, steps: int) -> bool:
    """Put a move in hand, if there is one of that kind. The table is left as it was."""
    row, model = table.mate[node], table.mate[neighbour]
    move.state[SIZE], move.state[GAINED], move.state[LOST], move.state[SOURCE] = 0, FREE, FREE, neighbour
    wanted, displaced = wide(model[side]), wide(row[side])
    if displaced == ABSENT or wanted < CAPPED or wanted == displaced:
        return False
    if wanted >= 0 and row[wanted] == ABSENT and kind == ADOPT:
        first = last = wanted
        while wanted >= 0 and row[wanted] == ABSENT:
            if table.pinned[wanted >> 1] and neighbour > node:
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
        other = wide(row[wanted] if wanted >= 0 else FREE)
        if kind == ADOPT and displaced >= 0 and other >= 0 and _can_lose(table, node, displaced, other):
            move.state[LOST] = displaced
            _set(move, row, displaced, wide(ABSENT))
            _set(move, row, other, wide(ABSENT))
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
def _far_end(row: Array, side: int, avoid: int, reach: int) -> int:
    """The other end of the thread that ends at `side`; negative if it is far or the thread holds `avoid`."""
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
    """Whether a run goes from `first` to `last` in which each locus is held by one neighbour only."""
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


@inlined
def _branch_cost(move: Move, row: Array, other: Array) -> int:
    """The cost of the modules through the edited sides."""
    move.state[MARK] += 1
    total = 0
    for index in range(move.state[SIZE]):
        if move.seen[move.side[index]] != move.state[MARK]:
            cost, sides = trace(
                row, other, move.side[index], move.seen, move.state[MARK], wide(_LONGEST_MODULE)
            )
            total += cost if sides < _LONGEST_MODULE else REFUSED
    return total


@helper
def price(table: Table, move: Move, spread: bool) -> int:
    """What the move adds at best when made at `move.node[0]`, and with `spread` in ancestors beyond too.

    A branch between two nodes that both move keeps its cost, so the best connected set of nodes
    follows from one pass back over those that have the same adjacencies at the edited sides.
    """
    size, ends = move.state[SIZE], _added_ends(move)
    for index in range(size):
        spread = spread and move.new[index] >= CAPPED
    count, done = 1, 0
    move.source[0] = -1
    while done < count:
        node = move.node[done]
        row = table.mate[node]
        move.price[done] = ends
        for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
            neighbour = table.neighbours.members[index]
            if done and neighbour == move.node[move.source[done]]:
                continue
            other = table.mate[neighbour]
            alike = True
            for edit in range(size):
                alike = alike and other[move.side[edit]] == move.old[edit]
            before = 0 if alike else _branch_cost(move, row, other)
            write(move, row, move.new)
            after = _branch_cost(move, row, other)
            write(move, row, move.old)
            if max(before, after) >= REFUSED:
                return REFUSED
            move.price[done] += DCJ * (after - before)
            if spread and alike and table.inner[neighbour] and count < _MOST_NODES:
                move.node[count], move.source[count], move.apart[count] = neighbour, done, DCJ * after
                count += 1
        done += 1
    for index in range(count - 1, 0, -1):
        move.price[move.source[index]] += min(move.price[index] - move.apart[index], 0)
    kept = 1
    move.apart[0] = 0
    for index in range(1, count):  # `apart` now turns into a flag: zero for the nodes that move
        moves = move.price[index] < move.apart[index] and move.apart[move.source[index]] == 0
        move.apart[index] = not moves
        if moves:
            move.node[kept] = move.node[index]
            kept += 1
    move.state[NODES] = kept
    return move.price[0]


@helper
def _circles(move: Move, row: Array, model: Array, reach: int) -> int:
    """How many circles pass through the edited sides. A run that `row` has yet to gain is read in `model`."""
    move.state[MARK] += 1
    count = 0
    for index in range(move.state[SIZE]):
        start = step = move.side[index]
        if move.seen[start] == move.state[MARK] or row[start] < 0:
            continue
        for _ in range(reach):
            move.state[WALKED] += 1
            move.seen[step] = move.seen[step ^ 1] = move.state[MARK]
            step = model[step ^ 1] if row[step ^ 1] == ABSENT else row[step ^ 1]
            if step == start:
                count += 1
            if step < 0 or move.seen[step] == move.state[MARK]:
                break
    return count


@helper
def _is_local(move: Move, row: Array) -> bool:
    """Whether all edited sides lie close together on one thread, so that any new circle is short."""
    move.state[MARK] += 1
    for end in range(2):
        step = move.side[0] ^ end
        for _ in range(_NEARBY):
            if step >= 0:
                move.seen[step] = move.seen[step ^ 1] = move.state[MARK]
                step = row[step ^ 1]
    local = True
    for index in range(move.state[SIZE]):
        local = local and move.seen[move.side[index]] == move.state[MARK]
    return local


@helper
def circle_price(table: Table, move: Move) -> int:
    """What the move adds in circles; REFUSED if it makes one of loci that no leaf has on a circle."""
    if move.state[LOST] >= 0 or (
        move.state[GAINED] >= 0 and move.state[SIZE] == 4 and max(move.old[0], move.old[1]) >= 0
    ):
        return 0
    cyclic = True
    for index in range(move.state[SIZE]):
        cyclic = cyclic and table.cyclic[move.side[index] >> 1]
    total, model = 0, table.mate[move.state[SOURCE]]
    for index in range(move.state[NODES]):
        row = table.mate[move.node[index]]
        local = not cyclic and move.state[GAINED] < 0 and _is_local(move, row)
        reach = 2 * _NEARBY + 2 if local else move.state[REACH]
        write(move, row, move.new)
        added = _circles(move, row, model, reach)
        write(move, row, move.old)
        if added and not cyclic:
            return REFUSED
        if cyclic:
            added -= _circles(move, row, model, reach)
            if added > 0 and move.state[RULES] >= SHAPED:
                return REFUSED
            total += 2 * added
    return total


@helper
def obeys_rules(table: Table, move: Move) -> bool:
    if move.state[RULES] >= SHAPED and _cuts_a_thread(table, move):
        return False
    for index in range(move.state[NODES] if move.state[RULES] >= BONDED else 0):
        if _breaks_a_bond(table, move, move.node[index]):
            return False
    return True


@inlined
def _added_ends(move: Move) -> int:
    ends = 0
    for index in range(move.state[SIZE]):
        ends += (ABSENT < move.new[index] < 0) - (ABSENT < move.old[index] < 0)
    return ends


@helper
def _cuts_a_thread(table: Table, move: Move) -> bool:
    """Whether the move adds thread ends where no leaf has a telomere."""
    if _added_ends(move) <= 0:
        return False
    for node in range(len(table.inner)):
        for index in range(0 if table.inner[node] else move.state[SIZE]):
            if table.mate[node, move.side[index]] == CAPPED:
                return False
    return True


@helper
def _breaks_a_bond(table: Table, move: Move, node: int) -> bool:
    """Whether some bound anchor that looks into the edited sides would see another anchor than before."""
    row, model, anchors = table.mate[node], table.mate[move.state[SOURCE]], table.anchors[node]
    for index in range(move.state[SIZE]):
        anchor = bound_behind(row, anchors, move.side[index]) if move.old[index] != ABSENT else FREE
        if anchor >= 0:
            write(move, row, move.new)
            after = next_anchor(row, model, anchors, anchor)
            write(move, row, move.old)
            if after != next_anchor(row, model, anchors, anchor):
                return True
    return False


@helper
def make(table: Table, move: Move) -> None:
    model = table.mate[move.state[SOURCE]]
    for index in range(move.state[NODES]):
        row = table.mate[move.node[index]]
        step = move.state[GAINED]
        while step >= 0 and row[step] == ABSENT:
            row[step], row[step ^ 1] = model[step], model[step ^ 1]
            step = model[step ^ 1]
        step = move.state[LOST]
        while step >= 0 and step != move.side[1] ^ 1:
            following = row[step ^ 1]
            row[step] = row[step ^ 1] = ABSENT
            step = following
        if step >= 0:
            row[step] = ABSENT
        write(move, row, move.new)
