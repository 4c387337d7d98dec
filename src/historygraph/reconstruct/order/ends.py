"""What a thread's unknown end leaves open: the loci beyond it, and whether it is an end at all."""

from __future__ import annotations

import numpy as np

from historygraph.model.tree import Tree
from historygraph.reconstruct.order.table import (
    ABSENT,
    CAPPED,
    FREE,
    Table,
    TablePorts,
    go_on,
    loose_sides,
    projected,
    set_caps,
)
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def extend_ends(table: Table, length: Array, ports: TablePorts) -> None:
    """A genome that ends early does not vote on what lies beyond, so ancestors go on as far as any does.

    It costs nothing. Loci are handed up the tree, and then down into the clades that all end early. But
    an ancestor of mere fragments, which that would more than double, stays as it is.
    """
    table.mate[ports.node, ports.side] = CAPPED
    rows = table.mate[:, loose_sides(table)]
    disputed = (rows[table.inner] == FREE).any(axis=0) & (rows >= 0).any(axis=0)
    ancestors = np.flatnonzero(table.inner).tolist() if disputed.any() else []
    for turn, node in enumerate((*ancestors[::-1], *ancestors)):
        row = table.mate[node]
        ends = np.flatnonzero(row == FREE)
        if len(ends) and go_on(table, node, ends).any():
            before = row.copy()
            _extend(table, node, ends)
            if turn >= len(ancestors) and _bases(row, length) > 2 * _bases(before, length):
                row[:] = before
    set_caps(table)


def _bases(row: Array, length: Array) -> int:
    return int(length.sum(where=row[::2] != ABSENT, dtype=np.int64))


@kernel
def _extend(table: Table, node: int, ends: Array) -> None:
    for side in ends:
        _extend_end(table, node, side)


@helper
def _extend_end(table: Table, node: int, side: int) -> None:
    """Take the next locus for as long as all neighbours that go on have the same, and the row lacks it."""
    row = table.mate[node]
    while True:
        wanted = wide(FREE)
        for index in range(table.neighbours.first[node], table.neighbours.first[node + 1]):
            other = table.mate[table.neighbours.members[index], side]
            if other > FREE and wanted != FREE and other != wanted:
                return
            wanted = max(wanted, other)
        if wanted < 0 or row[wanted] != ABSENT or table.pinned[wanted >> 1]:
            return
        row[side], row[wanted], row[wanted ^ 1] = wanted, side, FREE
        side = wanted ^ 1


def hint_at_circles(table: Table, length: Array, tree: Tree, run: Run) -> None:
    """Tell the user of leaves that join the two ends of a thread that is a quarter of their parent."""
    ends, found = loose_sides(table), []
    for leaf in np.flatnonzero(~table.inner).tolist():
        row, own = table.mate[tree.parent[leaf]], table.mate[leaf]
        passed = ends[(row[ends] < 0) & (row[ends] != ABSENT) & (own[ends] >= 0)]
        if len(passed) > 1 and 4 * _longest_closed(row, own, passed, length) >= _bases(row, length):
            found.append(tree.names[leaf])
    if found:
        run.notice(
            f"{listing(found)} may be the same circle as other genomes have, opened at another place. "
            "Import circular sequences with --circular."
        )


@kernel
def _longest_closed(row: Array, leaf: Array, ends: Array, length: Array) -> int:
    """The bases of the longest thread of `row` whose two ends the leaf joins, or -1."""
    longest = -1
    for first in ends:
        last = projected(leaf, row, first)
        if last > first and row[last] < 0:
            step, bases = first, wide(length[first >> 1])
            while row[step ^ 1] >= 0:
                step = wide(row[step ^ 1])
                bases += length[step >> 1]
            if step ^ 1 == last and bases > longest:
                longest = bases
    return longest
