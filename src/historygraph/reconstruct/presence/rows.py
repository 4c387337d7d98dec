"""The rule of presence along one tree, taken over a table whose ancestors are ordered."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, LocusIds, NodeIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.order.ancestral_gaps import RowGaps
from historygraph.reconstruct.order.caps import set_caps
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.table import ABSENT, FREE, Row, Table, is_present, locus_of
from historygraph.reconstruct.presence.rule import CellTrees, Deletions, absent_cells, may_return
from historygraph.reconstruct.presence.splicing import splice_out
from historygraph.runtime.arrays import Array, Indices, Mask, concatenated, take_rows
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.runtime.pairs import pack_pair


class TableCells(NamedTuple):
    """Some loci of some genomes."""

    node: NodeIds
    locus: LocusIds

    @classmethod
    def none(cls) -> TableCells:
        return cls(*np.empty((len(cls._fields), 0), np.int64))


class Doubts(NamedTuple):
    """Where the leaves do not show what they have."""

    gaps: dict[int, RowGaps]  # by leaf's node
    masked: TableCells  # of N only


class _LostCells(NamedTuple):
    """A row for each locus that a deletion takes."""

    node: NodeIds  # the parent
    locus: LocusIds
    number: Indices  # of the deletion


def drop_returning(table: Table, tree: Tree, length: Lengths, is_kept: Mask, doubts: Doubts) -> None:
    """Take from the ancestors' rows the loci that the rule says they lacked, but for those that `is_kept`."""
    lost = _lost_cells(table, tree, doubts.gaps)
    is_masked = np.zeros(len(length), np.bool_)
    is_masked[doubts.masked.locus] = True
    is_candidate = may_return(np.bincount(lost.locus, minlength=len(length)), is_masked) & ~is_kept
    if not is_candidate.any():
        return

    # The cells are numbered by node and then by locus, so parents come first.
    loci = np.flatnonzero(is_candidate)
    held = table.mate[:, 2 * loci] != ABSENT
    node, column = np.nonzero(held)
    cell_at = np.full((len(tree) + 1, len(loci)), NONE, np.int32)  # the last row is the root's parent
    cell_at[node, column] = np.arange(len(node))

    def cells_of(nodes: NodeIds, own_loci: LocusIds) -> Indices:
        return cell_at[nodes, np.searchsorted(loci, own_loci)]

    masked = take_rows(doubts.masked, is_candidate[doubts.masked.locus])
    is_masked_cell = np.zeros(len(node), np.bool_)
    is_masked_cell[cells_of(masked.node, masked.locus)] = True
    cells = CellTrees(
        parent=cell_at[np.array(tree.parent)[node], column].astype(np.int64),
        locus=column,
        length=length[loci[column]],
        is_leaf=~table.inner[node],
        is_masked=is_masked_cell,
        is_in_root=node == 0,
    )
    deleted_bases = np.bincount(lost.number, length[lost.locus].clip(min=1))
    lost = take_rows(lost, is_candidate[lost.locus])
    deletions = Deletions(cells_of(lost.node, lost.locus), lost.number, deleted_bases[lost.number])
    absent = absent_cells(cells, deletions)
    _drop(table, TableCells(node[absent], loci[column[absent]]))


def drop_spare_circles(table: Table, is_kept: Mask) -> None:
    """Take from the ancestors the circles that only carry loci to where they return, as donors do.

    A whole circle is lost for nothing, so a search by cost alone keeps mobile elements on circles. Such a
    circle has an adjacency that no leaf has, some child lacks it, and no child has it as a thread of its own.
    """
    if not table.cyclic.any():
        return
    for node in reversed(table.ancestors().tolist()):
        loci = np.flatnonzero(_on_spare_circles(table, node, is_kept))
        _drop(table, TableCells(np.full(len(loci), node), loci))


def _on_spare_circles(table: Table, node: int, is_kept: Mask) -> Mask:
    """Flag the loci that one ancestor has on spare circles."""
    row = table.mate[node]
    threads = RowThreads.of(row)
    thread = threads.of_locus()
    children = table.mate[table.children(node)]
    is_lost = np.zeros(threads.paths.size, np.bool_)
    for has_locus in is_present(children):
        is_lost |= np.bincount(thread, has_locus) == 0
    is_spare = threads.is_circle & is_lost
    is_spare[thread[is_kept]] = False
    if not is_spare.any():
        return np.asarray(is_spare[thread])

    for child in children:
        is_spare[thread[_fills_its_thread(child, thread)]] = False
    sides = np.flatnonzero(is_spare[thread].repeat(2))
    is_seen = (table.mate[np.ix_(table.leaves(), sides)] == row[sides]).any(axis=0)
    return np.isin(thread, thread[locus_of(sides[~is_seen])])


def _fills_its_thread(row: Row, group: Indices) -> Mask:
    """Flag the loci of a row whose `group` makes up most of their thread."""
    thread = RowThreads.of(row).of_locus()
    _, pair, together = np.unique(pack_pair(thread, group), return_inverse=True, return_counts=True)
    return np.asarray(is_present(row) & (2 * together[pair] > np.bincount(thread)[thread]))


def _drop(table: Table, cells: TableCells) -> None:
    """Cut these cells, which rise by node, out of their rows."""
    if not len(cells.node):
        return
    nodes, first = np.unique(cells.node, return_index=True)
    for node, loci in zip(nodes.tolist(), np.split(cells.locus, first[1:]), strict=True):
        splice_out(table.mate[node], loci, FREE, ABSENT)
    table.anchors[cells.node, cells.locus] = 0
    set_caps(table)


def _lost_cells(table: Table, tree: Tree, gaps: dict[int, RowGaps]) -> _LostCells:
    """Return what each child has deleted from its parent, where some leaf shows both flanks without a gap."""
    is_shown = (table.mate >= 0) & ~table.inner[:, None]
    for leaf, own in gaps.items():
        is_shown[leaf, own.sides] = False
    found = np.empty((2, table.mate.shape[1] // 2), np.int64)
    parts = []
    rows_so_far = 0
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        is_shown[parent] |= is_shown[node]
        count = _find_deleted(table.mate[node], table.mate[parent], is_shown[node], found)
        steps, first_rows = found[:, :count]
        parts.append(_LostCells(np.full(count, parent), locus_of(steps), first_rows + rows_so_far))
        rows_so_far += count
    return concatenated(parts)


@kernel
def _find_deleted(row: Row, above: Row, is_shown: Mask, found: Array) -> int:
    """List the steps of the runs that `row` has lost from `above`, and return how many there are.

    `found` gets a column for each: the step, and the column in which its run begins.
    """
    count = 0
    for side in range(len(row)):
        if row[side] == above[side] or not _shows_loss(row, above, is_shown, wide(side)):
            continue
        start = count
        step = wide(above[side])
        while step >= 0 and row[step] == ABSENT and count < found.shape[1]:
            found[0, count] = step
            found[1, count] = start
            count += 1
            step = wide(above[step ^ 1])
        # A run is met from both its ends, and is kept from the lower.
        if step <= side or not _shows_loss(row, above, is_shown, step):
            count = start
    return count


@inlined
def _shows_loss(row: Row, above: Row, is_shown: Mask, side: int) -> bool:
    """Tell whether `row` is seen to go on from a side, and not with something new that failed to align."""
    return bool(is_shown[side] and row[side] >= 0 and above[row[side]] != ABSENT)
