"""Whether the move in hand keeps an ancestor's threads whole, and the skeleton's bonds."""

from __future__ import annotations

from historygraph.reconstruct.order.moves import (
    BONDED,
    NODES,
    RULES,
    SHAPED,
    SIZE,
    SOURCE,
    Move,
    added_ends,
    write,
)
from historygraph.reconstruct.order.row_walks import bound_behind, next_anchor
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Table
from historygraph.runtime.kernels.jit import helper


@helper
def obeys_rules(table: Table, move: Move) -> bool:
    """Return whether a priced move is allowed, but for its circles, which `circle_price` judges."""
    if move.state[RULES] >= SHAPED and _cuts_a_thread(table, move):
        return False
    if move.state[RULES] >= BONDED:
        for index in range(move.state[NODES]):
            if _breaks_a_bond(table, move, move.node[index]):
                return False
    return True


@helper
def _cuts_a_thread(table: Table, move: Move) -> bool:
    """Return whether the move adds thread ends where no leaf has a telomere."""
    if added_ends(move) <= 0:
        return False
    for node in range(len(table.inner)):
        if table.inner[node]:
            continue
        for index in range(move.state[SIZE]):
            if table.mate[node, move.side[index]] == CAPPED:
                return False
    return True


@helper
def _breaks_a_bond(table: Table, move: Move, node: int) -> bool:
    """Return whether the move would give some bound anchor another next anchor."""
    row = table.mate[node]
    model = table.mate[move.state[SOURCE]]
    anchors = table.anchors[node]
    for index in range(move.state[SIZE]):
        anchor = bound_behind(row, anchors, move.side[index]) if move.old[index] != ABSENT else FREE
        if anchor >= 0:
            write(move, row, move.new)
            after = next_anchor(row, model, anchors, anchor)
            write(move, row, move.old)
            if after != next_anchor(row, model, anchors, anchor):
                return True
    return False
