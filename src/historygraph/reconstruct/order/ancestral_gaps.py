"""The runs of N in ancestors: sequence that their descendants have, and that the input does not align.

Beside each side of an ancestor, a child has a *span*: its bases up to the next locus that the ancestor has.
An adjacency gets a gap if a child has one there, and it is as long as the shortest span. So a child that
shows those bases agrees with one that hides them, and a child without them outvotes both.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.order.table import ABSENT, Table, TablePorts
from historygraph.runtime.arrays import Array, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide

_UNSEEN = np.iinfo(np.int64).max  # no leaf below has the side attached
_FAR = 1000  # bases. Two hits that lie further apart may have nothing to do with each other.
_UNKNOWN_LENGTH = 100  # as assemblies spell a gap of unknown size


class RowGaps(NamedTuple):
    """One genome's gaps, each under both its sides."""

    sides: Array
    lengths: Array

    def spread(self, row: Array) -> Array:
        """Per side of a leaf's row: the gap's length, 0 or _UNSEEN."""
        beside = np.where(row >= 0, 0, _UNSEEN)
        beside[self.sides] = self.lengths
        return beside


def ancestral_gaps(
    gaps: dict[int, RowGaps], length: Array, table: Table, tree: Tree, ports: TablePorts
) -> dict[int, RowGaps]:
    """By ancestor's node, from the leaves' `gaps`, which this adds to. It is empty if no leaf has a gap."""
    if not any(len(found.sides) for found in gaps.values()) and not ports.gap.any():
        return {}
    linked = group_by(ports.node.astype(np.int32), len(tree))
    at_ports = [RowGaps(ports.side[linked.of(node)], ports.gap[linked.of(node)]) for node in range(len(tree))]
    for leaf, own in gaps.items():
        gaps[leaf] = RowGaps(*map(np.append, own, at_ports[leaf]))
    ancestors = np.flatnonzero(table.inner).tolist()
    beside: dict[int, Array] = {}
    unseen = {}
    for node in ancestors[::-1]:
        row = table.mate[node]
        beside[node], hidden = np.full(len(row), _UNSEEN), np.zeros(len(row), np.bool_)
        for child in tree.children[node]:
            theirs = beside.pop(child) if table.inner[child] else gaps[child].spread(table.mate[child])
            _shorten(row, table.mate[child], theirs, length, beside[node], hidden)
        _settle(row, hidden, beside[node])
        beside[node][at_ports[node].sides] = at_ports[node].lengths
        sides = np.flatnonzero((beside[node] > 0) & (row >= 0))
        seen = beside[node][sides] != _UNSEEN
        gaps[node], unseen[node] = RowGaps(sides[seen], beside[node][sides[seen]]), sides[~seen]
    for node in ancestors[1:]:
        gaps[node] = _with_parents(table, node, tree.parent[node], gaps, unseen[node])
    _bound_far_gaps(table, length, gaps, ancestors)
    return {node: gaps[node] for node in ancestors}


def leaf_gaps(graph: HistoryGraph, loci: Loci, tree: Tree) -> dict[int, RowGaps]:
    inside = graph.partner[graph.gaps.side] >= 0
    ends = np.concatenate((graph.gaps.side[inside], graph.partner[graph.gaps.side[inside]]))
    sides, lengths = loci.sides(ends), np.tile(graph.gaps.length[inside], 2)
    owned = group_by(graph.genome[ends >> 1], len(graph.genomes))
    return {
        tree.index[name]: RowGaps(sides[owned.of(genome)], lengths[owned.of(genome)])
        for genome, name in enumerate(graph.genomes)
    }


@helper
def _span(row: Array, other: Array, beside: Array, length: Array, side: int) -> tuple[int, bool]:
    """The span of `other` at `side`, or _UNSEEN if it ends first, and whether a gap is part of it.

    A span is taken to end with a link: its port is unattached, and yet has something beside it.
    """
    total, hidden = 0, False
    while beside[side] != _UNSEEN:
        total, hidden = total + beside[side], hidden or beside[side] > 0
        if other[side] < 0 or row[other[side]] != ABSENT:
            return total, hidden
        total += length[other[side] >> 1]
        side = wide(other[side] ^ 1)
    return _UNSEEN, False


@kernel
def _shorten(row: Array, child: Array, theirs: Array, length: Array, least: Array, hidden: Array) -> None:
    for side in range(len(row)):
        if row[side] >= 0:
            span, has_gap = _span(row, child, theirs, length, wide(side))
            least[side], hidden[side] = min(least[side], span), hidden[side] or has_gap


@kernel
def _settle(row: Array, hidden: Array, beside: Array) -> None:
    """Turn the least span at each side into the gap of its adjacency."""
    for side in range(len(row)):
        other = row[side]
        if other > side:
            least = min(beside[side], beside[other])
            beside[side] = beside[other] = least if least == _UNSEEN or hidden[side] or hidden[other] else 0


def _with_parents(table: Table, node: int, parent: int, gaps: dict[int, RowGaps], unseen: Array) -> RowGaps:
    """An adjacency that no leaf below shows keeps the gap that it has in the parent."""
    sides, lengths = gaps[parent]
    kept = np.isin(sides, unseen) & (table.mate[node, sides] == table.mate[parent, sides])
    return RowGaps(np.append(gaps[node].sides, sides[kept]), np.append(gaps[node].lengths, lengths[kept]))


def _bound_far_gaps(table: Table, length: Array, gaps: dict[int, RowGaps], ancestors: list[int]) -> None:
    """A far gap is no longer than the span of any leaf at all. If that leaves little, its size is unknown."""
    far = {node: np.flatnonzero(gaps[node].lengths > _FAR) for node in ancestors}
    nodes = np.repeat(ancestors, [len(rows) for rows in far.values()])
    if not len(nodes):
        return
    sides = np.concatenate([gaps[node].sides[rows] for node, rows in far.items()], dtype=np.int64)
    least = np.concatenate([gaps[node].lengths[rows] for node, rows in far.items()])
    for leaf in np.flatnonzero(~table.inner).tolist():
        _least_spans(table.mate, leaf, gaps[leaf].spread(table.mate[leaf]), length, nodes, sides, least)
    for node, rows in far.items():
        gaps[node].lengths[rows] = np.maximum(least[nodes == node], _UNKNOWN_LENGTH)


@kernel
def _least_spans(
    mate: Array, leaf: int, beside: Array, length: Array, nodes: Array, sides: Array, least: Array
) -> None:
    for index in range(len(sides)):
        row = mate[nodes[index]]
        for side in (sides[index], wide(row[sides[index]])):
            least[index] = min(least[index], _span(row, mate[leaf], beside, length, side)[0])
