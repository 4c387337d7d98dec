"""The runs of N in the ancestors of one tree: `gap_rule`, taken over a table of orders."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Lengths, NodeIds, vertex_of
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.ids import LocusSides
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.gap_rule import UNSEEN, Descendant, far_gap_lengths, is_far, settle_gap, span
from historygraph.reconstruct.order.table import Table, TablePorts
from historygraph.runtime.arrays import Array, Mask, concatenated, group_by, take_rows
from historygraph.runtime.kernels.jit import kernel, wide


class RowGaps(NamedTuple):
    """One genome's gaps, each under both its sides."""

    sides: LocusSides
    lengths: Lengths

    def per_side(self, row: LocusSides) -> Lengths:
        """Return for each side of a leaf's row the gap's length, 0 or UNSEEN."""
        gap = np.where(row >= 0, 0, UNSEEN)
        gap[self.sides] = self.lengths
        return gap


def leaf_gaps(graph: HistoryGraph, loci: Loci, tree: Tree) -> dict[int, RowGaps]:
    """Return the gaps that lie on the adjacencies of an import, by the node of their leaf."""
    is_inside = graph.partner[graph.gaps.side] >= 0
    listed = graph.gaps.side[is_inside]
    sides = np.concatenate((listed, graph.partner[listed]))
    gaps = RowGaps(loci.sides(sides), np.tile(graph.gaps.length[is_inside], 2))
    of_genome = group_by(graph.genome[vertex_of(sides)], len(graph.genomes))
    return {
        tree.index[name]: take_rows(gaps, of_genome.of(genome)) for genome, name in enumerate(graph.genomes)
    }


def ancestral_gaps(
    gaps: dict[int, RowGaps], length: Lengths, table: Table, tree: Tree, ports: TablePorts
) -> dict[int, RowGaps]:
    """Return the gaps of each ancestor, by node, or an empty dictionary if no leaf has a gap.

    `gaps` has those of the leaves, and this adds to it. `length` is per locus.
    """
    if not any(len(own.sides) for own in gaps.values()) and not ports.gap.any():
        return {}
    ports_of_node = group_by(ports.node.astype(np.int32), len(tree))
    at_ports = [
        take_rows(RowGaps(ports.side, ports.gap), ports_of_node.of(node)) for node in range(len(tree))
    ]
    for leaf, own in gaps.items():
        gaps[leaf] = concatenated([own, at_ports[leaf]])

    ancestors = np.flatnonzero(table.inner).tolist()
    unseen = _gaps_from_children(gaps, at_ports, length, table, tree, ancestors)
    for node in ancestors[1:]:
        parent = tree.parent[node]
        inherited = _kept_from_parent(gaps[parent], table.mate[parent], table.mate[node], unseen[node])
        gaps[node] = concatenated([gaps[node], inherited])
    _bound_far_gaps(gaps, length, table, ancestors)
    return {node: gaps[node] for node in ancestors}


def _gaps_from_children(
    gaps: dict[int, RowGaps],
    at_ports: list[RowGaps],
    length: Lengths,
    table: Table,
    tree: Tree,
    ancestors: list[int],
) -> dict[int, LocusSides]:
    """Add each ancestor to `gaps`, from the leaves up. Returns its attached sides that have no span."""
    locus = np.arange(len(length), dtype=np.int32)  # a row's vertices are the loci themselves
    passed_up: dict[int, Lengths] = {}  # by node: its gap at each side, until its parent has read it
    unseen = {}
    for node in reversed(ancestors):
        row = table.mate[node]
        gap = np.full(len(row), UNSEEN)
        has_gap = np.zeros(len(row), np.bool_)
        for child in tree.children[node]:
            child_row = table.mate[child]
            child_gap = passed_up.pop(child) if table.inner[child] else gaps[child].per_side(child_row)
            threads = Descendant(partner=child_row, gap=child_gap, locus=locus, length=length)
            _shorten(row, threads, gap, has_gap)
        _settle(row, gap, has_gap)
        gap[at_ports[node].sides] = at_ports[node].lengths
        passed_up[node] = gap

        sides = np.flatnonzero((gap > 0) & (row >= 0))
        is_seen = gap[sides] != UNSEEN
        gaps[node] = RowGaps(sides[is_seen], gap[sides[is_seen]])
        unseen[node] = sides[~is_seen]
    return unseen


@kernel
def _shorten(row: LocusSides, child: Descendant, least: Lengths, has_gap: Mask) -> None:
    """Take one child's spans into the `least` at each attached side of an ancestor's row."""
    for side in range(len(row)):
        if row[side] >= 0:
            length, holds_gap = span(row, child, wide(side))
            least[side] = min(least[side], length)
            has_gap[side] |= holds_gap


@kernel
def _settle(row: LocusSides, least: Lengths, has_gap: Mask) -> None:
    """Turn the least span at each attached side of a row into the gap of its adjacency."""
    for side in range(len(row)):
        if row[side] > side:
            settle_gap(least, has_gap, wide(side), wide(row[side]))


def _kept_from_parent(
    of_parent: RowGaps, parent_row: LocusSides, row: LocusSides, unseen: LocusSides
) -> RowGaps:
    """Return the parent's gaps at the `unseen` sides of a row, where the two have the same adjacency."""
    sides = of_parent.sides
    return take_rows(of_parent, np.isin(sides, unseen) & (row[sides] == parent_row[sides]))


def _bound_far_gaps(gaps: dict[int, RowGaps], length: Lengths, table: Table, ancestors: list[int]) -> None:
    """Shorten the ancestors' far gaps, in place, by the spans of all leaves."""
    far_rows = {node: np.flatnonzero(is_far(gaps[node].lengths)) for node in ancestors}
    nodes = np.repeat(ancestors, [len(rows) for rows in far_rows.values()])
    if not len(nodes):
        return
    far = concatenated([take_rows(gaps[node], rows) for node, rows in far_rows.items()])
    sides = far.sides.astype(np.int64)
    least = far.lengths
    locus = np.arange(len(length), dtype=np.int32)
    for leaf in np.flatnonzero(~table.inner).tolist():
        row = table.mate[leaf]
        threads = Descendant(partner=row, gap=gaps[leaf].per_side(row), locus=locus, length=length)
        _least_spans(table.mate, threads, nodes, sides, least)
    for node, rows in far_rows.items():
        gaps[node].lengths[rows] = far_gap_lengths(least[nodes == node])


@kernel
def _least_spans(mate: Array, leaf: Descendant, nodes: NodeIds, sides: LocusSides, least: Lengths) -> None:
    """Take one leaf's spans into the `least` of some adjacencies, each given by its node and one side."""
    for index in range(len(sides)):
        row = mate[nodes[index]]
        for side in (sides[index], wide(row[sides[index]])):
            length, _ = span(row, leaf, side)
            least[index] = min(least[index], length)
