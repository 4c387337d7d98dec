"""What the move in hand changes in cost.

Only the modules through the edited sides are walked, so a move is priced in about the time that it takes to
make. Thread ends and circles have a small price too, so that among equal costs fewer threads win.
"""

from __future__ import annotations

from historygraph.reconstruct.order.moves import (
    GAINED,
    LOST,
    MARK,
    MOST_NODES,
    NODES,
    REACH,
    RULES,
    SHAPED,
    SIZE,
    SOURCE,
    WALKED,
    Move,
    added_ends,
    write,
)
from historygraph.reconstruct.order.row_walks import trace_module
from historygraph.reconstruct.order.table import ABSENT, CAPPED, Row, Table
from historygraph.runtime.kernels.jit import helper, inlined, wide

# Prices, against 1 for a thread end.
DCJ = 1024  # more than the ends and circles of any one move
CIRCLE = 2  # as much as a line, with its two ends
REFUSED = 1 << 40

_LONGEST_MODULE = 4096  # sides. A move in a longer one is refused, since pricing it would take too long.
_NEARBY = 48  # loci. A move within so few can make only a short circle, so no long one is looked for.


@inlined
def _branch_cost(move: Move, row: Row, other: Row) -> int:
    """Return the cost of the modules that two rows form through the edited sides."""
    move.state[MARK] += 1
    mark = move.state[MARK]
    total = 0
    for index in range(move.state[SIZE]):
        side = move.side[index]
        if move.seen[side] != mark:
            cost, sides = trace_module(row, other, side, move.seen, mark, wide(_LONGEST_MODULE))
            total += cost if sides < _LONGEST_MODULE else REFUSED
    return total


@helper
def price(table: Table, move: Move, may_spread: bool) -> int:
    """Return what the move adds at best when made at `move.node[0]`, and if it `may_spread` in others too.

    The ancestors to make it in are left in `move.node`. A branch between two nodes that both move keeps its
    cost, so the best connected set follows from one pass out over the nodes that have the same adjacencies at
    the edited sides, and one pass back.
    """
    size = move.state[SIZE]
    ends = added_ends(move)
    for index in range(size):
        may_spread = may_spread and move.new[index] >= CAPPED

    # Out: price each node as if it moved and the nodes beyond it did not.
    count = 1
    done = 0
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
            if may_spread and alike and table.inner[neighbour] and count < MOST_NODES:
                move.node[count] = neighbour
                move.source[count] = done
                move.apart[count] = DCJ * after
                count += 1
        done += 1

    # Back: a node moves with its source if that is cheaper than staying apart.
    for index in range(count - 1, 0, -1):
        move.price[move.source[index]] += min(move.price[index] - move.apart[index], 0)

    # Keep the nodes that move. `apart` turns into a flag, which is zero for those.
    kept = 1
    move.apart[0] = 0
    for index in range(1, count):
        moves = move.price[index] < move.apart[index] and move.apart[move.source[index]] == 0
        move.apart[index] = not moves
        if moves:
            move.node[kept] = move.node[index]
            kept += 1
    move.state[NODES] = kept
    return move.price[0]


@helper
def _circles(move: Move, row: Row, model: Row, reach: int) -> int:
    """Return how many circles pass through the edited sides. A run yet to be gained is read in `model`."""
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
def _is_local(move: Move, row: Row) -> bool:
    """Return whether all edited sides lie close together on one thread, so that any new circle is short."""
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
    """Return what the move adds in circles; REFUSED if it makes one that the rules forbid."""
    # Losing a run, or gaining one within an adjacency, closes no circle.
    is_insertion = move.state[GAINED] >= 0 and move.state[SIZE] == 4 and max(move.old[0], move.old[1]) >= 0
    if move.state[LOST] >= 0 or is_insertion:
        return 0
    cyclic = True
    for index in range(move.state[SIZE]):
        cyclic = cyclic and table.cyclic[move.side[index] >> 1]
    model = table.mate[move.state[SOURCE]]
    total = 0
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
            total += CIRCLE * added
    return total
