"""The order of all blocks in every ancestor: the search proposes it, and linkage has the last word.

This is the one place where it is decided which contigs and chromosomes are joined, for samples too.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.tree import Tree
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.linkage.finished import (
    FinishedLeaves,
    find_finished,
    given_finished,
    needs_linking,
)
from historygraph.reconstruct.linkage.judge import LeafLinkage, leaf_evidence
from historygraph.reconstruct.linkage.linking import link_ancestors
from historygraph.reconstruct.order.caps import set_caps
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.ends import extend_ends, hint_at_circles
from historygraph.reconstruct.order.solve import choose_orders, vary_orders
from historygraph.reconstruct.order.table import CAPPED, FREE, Table, is_thread_end
from historygraph.reconstruct.presence.rows import Doubts, TableCells, drop_returning, drop_spare_circles
from historygraph.reconstruct.setting import Setting
from historygraph.reconstruct.windows.block_table import BlockTable
from historygraph.runtime.arrays import Mask
from historygraph.runtime.run import Run


class BlockOrder(NamedTuple):
    """The table of blocks with the ancestors' rows filled."""

    blocks: BlockTable
    leaves: FinishedLeaves
    evidence: LeafLinkage | None  # None if joins are not held to the rule, or no leaf could refuse one
    is_cut: Mask  # by node and side: whether a thread ends there only for want of linkage
    constraint: Constraint | None  # None if the size of blocks was not regarded

    def summary(self, tree: Tree) -> dict[str, Any]:
        """Return the finished leaves, and how many ends of ancestors are cuts, as JSON values."""
        table = self.blocks.table
        finished = [tree.names[node] for node in table.leaves()[self.leaves.finished].tolist()]
        cut_ends = np.count_nonzero(self.is_cut & is_thread_end(table.mate))
        return {"finished": sorted(finished), "cut_ends": int(cut_ends)}

    def telomeres(self, complete: bool) -> Mask:
        """Return by node and side whether an ancestor's chromosome is known to end there.

        It does if a leaf has a telomere there. If all leaves are `complete`, so does any end but a cut.
        """
        table = self.blocks.table
        in_a_leaf = (table.mate[~table.inner] == CAPPED).any(axis=0)
        in_a_leaf[self.leaves.side] = True
        is_end = is_thread_end(table.mate) & table.inner[:, None]
        return np.asarray(is_end & (in_a_leaf | (complete & ~self.is_cut)))


def order_blocks(
    graph: WindowedGraph, blocks: BlockTable, setting: Setting, seed: int, budget: Budget, run: Run
) -> BlockOrder:
    """Fill the ancestors' rows in the table of an import's `blocks`."""
    table = blocks.table
    leaves = given_finished(graph, setting.tree)
    evidence = None
    if setting.linked and needs_linking(graph):
        leaves = find_finished(graph, setting.tree, table, blocks.size, run)
        evidence = leaf_evidence(
            table, blocks.size, blocks.twin, setting.tree, leaves.finished, setting.sized
        )

    sizes = blocks.size if setting.sized else None
    with _recognised_telomeres(table, leaves):
        constraint = choose_orders(table, blocks.components, setting.tree, sizes, seed, budget, run)
        _drop_returning_blocks(table, blocks, setting)
        is_cut = _link(table, evidence, run)
    extend_ends(table, blocks.length, limit_upward=False)
    hint_at_circles(table, blocks.length, setting.tree, run)
    return BlockOrder(blocks=blocks, leaves=leaves, evidence=evidence, is_cut=is_cut, constraint=constraint)


def varied(order: BlockOrder, setting: Setting, sample_seed: int, run: Run) -> BlockOrder:
    """Return a copy of an order, with other joins that cost no more and are linked too."""
    blocks = order.blocks
    table = blocks.table.with_own_rows()
    with _recognised_telomeres(table, order.leaves):
        vary_orders(table, blocks.components, blocks.length if setting.sized else None, sample_seed)
        _drop_returning_blocks(table, blocks, setting)
        is_cut = _link(table, order.evidence, run)
    return order._replace(blocks=blocks._replace(table=table), is_cut=is_cut | order.is_cut)


def _drop_returning_blocks(table: Table, blocks: BlockTable, setting: Setting) -> None:
    """Take from the ancestors the blocks that were gained several times, such as mobile elements."""
    if not setting.sized:  # otherwise the ancestors have their children's shape already
        drop_spare_circles(table, blocks.copied)
    doubts = Doubts(gaps=blocks.gaps, masked=TableCells.none())  # no bases are read for blocks
    drop_returning(table, setting.tree, blocks.length, blocks.copied, doubts)


def _link(table: Table, evidence: LeafLinkage | None, run: Run) -> Mask:
    """Hold the ancestors to the rule if there is `evidence`, and return the sides that it has cut loose."""
    was_attached = table.mate >= 0
    if evidence is not None:
        link_ancestors(table, evidence, run)
    return np.asarray(was_attached & (table.mate < 0))


@contextmanager
def _recognised_telomeres(table: Table, leaves: FinishedLeaves) -> Iterator[None]:
    """Cap the telomeres that were recognised, so that the search counts fusions and fissions.

    Afterwards they are unknown ends again: only the user may say that what lies beyond them was lost.
    """
    table.mate[leaves.node, leaves.side] = CAPPED
    yield
    table.mate[leaves.node, leaves.side] = FREE
    set_caps(table)
