"""What a thread's unknown end leaves open: the loci beyond it, and whether it is an end at all."""

from __future__ import annotations

import numpy as np

from historygraph.model.tree import Tree
from historygraph.reconstruct.order.table import ABSENT, FREE, Table, loose_sides, projected
from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing


def extend_ends(table: Table) -> None:
    """A genome that ends early does not vote on what lies beyond, so ancestors go on as far as any does.

    It costs nothing. Loci are handed up the tree, and then down into the clades that all end early.
    """
    ancestors = np.flatnonzero(table.inner)
    _extend(table, np.concatenate((ancestors[::-1], ancestors)))


@kernel
def _extend(table: Table, nodes: Array) -> None:
    for node in nodes:
        row = table.mate[node]
        for side in range(len(row)):
            if row[side] == FREE:
                _extend_end(table, node, wide(side))


@helper
def _extend_end(table: Table, node: int, side: int) -> None:
    """Take the next locus for as long as all neighbours that go on have the same, and no other has it."""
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
    """Tell the user of leaves that join the two ends of a thread that is much of their parent."""
    ends, found = loose_sides(table), np.zeros(len(tree), np.bool_)
    _find_rotated(table, ends, length, found)
    if found.any():
        run.notice(
            f"{listing(tree.names[node] for node in np.flatnonzero(found))} may be the same circle as other "
            "genomes have, opened at another place. Import circular sequences with --circular."
        )


@kernel
def _find_rotated(table: Table, ends: Array, length: Array, found: Array) -> None:
    for leaf in range(1, len(table.inner)):
        row = table.mate[table.neighbours.members[table.neighbours.first[leaf]]]
        for index in range(0 if table.inner[leaf] else len(ends)):
            side = wide(ends[index])
            if ABSENT < row[side] < 0:
                other = wide(projected(table.mate[leaf], row, side))
                if other > side and row[other] < 0 and _spans_much(row, side, other, length):
                    found[leaf] = True


@helper
def _spans_much(row: Array, first: int, last: int, length: Array) -> bool:
    """Whether one thread runs from `first` to `last`, with a quarter of the row's bases."""
    step, spanned = first, length[first >> 1] + 0
    while row[step ^ 1] >= 0:
        step = wide(row[step ^ 1])
        spanned += length[step >> 1]
    whole = 0
    for locus in range(len(length) if step ^ 1 == last else 0):
        whole += length[locus] * (row[2 * locus] != ABSENT)
    return bool(step ^ 1 == last and 4 * spanned >= whole)
