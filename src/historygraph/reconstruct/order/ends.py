"""What a thread's unknown end leaves open: the loci beyond it, and whether it is an end at all."""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Lengths, Sides
from historygraph.model.tree import Tree
from historygraph.reconstruct.order.caps import loose_sides, neighbour_goes_on, set_caps
from historygraph.reconstruct.order.row_walks import projected
from historygraph.reconstruct.order.table import ABSENT, FREE, Row, Table, is_present, is_thread_end
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_MOST_GROWTH = 2  # times. An ancestor that would grow more has mere fragments, and says little of the rest.
_LARGE_THREAD = 1 / 4  # of a genome. A smaller thread is taken for a contig, and not for an opened circle.


def extend_ends(table: Table, length: Lengths, limit_upward: bool) -> None:
    """Let ancestors go on beyond their unknown ends as far as their neighbours agree, and set the caps.

    A genome that ends early does not vote on what lies beyond, so this costs nothing. Loci are handed up the
    tree, and then down into the clades that all end early. On the way down, an ancestor that would more than
    double stays as it is, and with `limit_upward` on the way up too.
    """
    entries = table.mate[:, loose_sides(table)]
    is_disputed = (entries[table.inner] == FREE).any(axis=0) & (entries >= 0).any(axis=0)
    if is_disputed.any():
        ancestors = table.ancestors().tolist()
        for node in reversed(ancestors):
            _extend_ancestor(table, node, length, limit_upward)
        for node in ancestors:
            _extend_ancestor(table, node, length, is_limited=True)
    set_caps(table)


def _extend_ancestor(table: Table, node: int, length: Lengths, is_limited: bool) -> None:
    """Extend one ancestor at all its unknown ends. If it `is_limited` and grows too much, undo that."""
    row = table.mate[node]
    ends = np.flatnonzero(row == FREE)
    if not neighbour_goes_on(table, node, ends).any():
        return
    before = row.copy()
    _extend(table, node, ends)
    if is_limited and _bases(row, length) > _MOST_GROWTH * _bases(before, length):
        row[:] = before


def _bases(row: Row, length: Lengths) -> int:
    return int(length.sum(where=is_present(row), dtype=np.int64))


@kernel
def _extend(table: Table, node: int, ends: Sides) -> None:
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
        row[side] = wanted
        row[wanted] = side
        row[wanted ^ 1] = FREE
        side = wanted ^ 1


def hint_at_circles(table: Table, length: Lengths, tree: Tree, run: Run) -> None:
    """Tell the user of leaves that join the two ends of a large thread of their parent."""
    ends = loose_sides(table)
    rotated = []
    for leaf in table.leaves().tolist():
        row = table.mate[leaf]
        parent_row = table.mate[tree.parent[leaf]]
        passed = ends[is_thread_end(parent_row[ends]) & (row[ends] >= 0)]
        if len(passed) < 2:
            continue
        if _longest_closed(parent_row, row, passed, length) >= _LARGE_THREAD * _bases(parent_row, length):
            rotated.append(tree.names[leaf])
    if rotated:
        run.notice(
            f"{listing(rotated)} may be the same circle as other genomes have, opened at another place. "
            "Import circular sequences with --circular."
        )


@kernel
def _longest_closed(row: Row, leaf: Row, ends: Sides, length: Lengths) -> int:
    """Return the bases of the longest thread of `row` whose two ends the leaf joins, or -1."""
    longest = -1
    for first in ends:
        last = projected(leaf, row, first)
        if last > first and row[last] < 0:
            step = first
            bases = wide(length[first >> 1])
            while row[step ^ 1] >= 0:
                step = wide(row[step ^ 1])
                bases += length[step >> 1]
            if step ^ 1 == last and bases > longest:
                longest = bases
    return longest
