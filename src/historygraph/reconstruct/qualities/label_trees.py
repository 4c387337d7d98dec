"""The labels of one window, as the trees along which they descend.

A *row* is a labeled vertex that is in a genome or has several children. Bridges, and other vertices of no
genome with one child, are passed over, so a row's parent may be many branches of the species tree away.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.subgraph import new_numbers
from historygraph.model.families import ranks_of
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Bases, Lengths, Vertices
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, Offsets, distinct
from historygraph.runtime.pairs import pack_pair

# A *genome pair* is the genomes of a row and of its parent, each plus one so that NONE fits, as one integer.
# All rows with one pair lie below branches of one length.
GenomePairs: TypeAlias = Array


class LabelTrees(NamedTuple):
    """Trees of rows, parents first."""

    first: Offsets  # per tree, and one more: its first row
    width: Lengths  # per tree: its columns, or 0 if its labels differ in length
    vertex: Vertices  # per row
    above: Indices  # per row: its parent, counted from the tree's first row, or NONE
    start: Indices  # per row: where its label starts in `bases`
    is_observed: Mask  # per row: whether it is in a leaf. The labels of other rows are no evidence.
    branch: Indices  # per row: its place in `pairs`
    pairs: GenomePairs  # rising
    bases: Bases

    def rows(self) -> Counts:
        """Return how many rows each tree has."""
        return np.diff(self.first)

    def cells(self) -> int:
        """Return the rows times the columns of all trees."""
        return int(self.rows() @ self.width)


def find_label_trees(graph: HistoryGraph, is_leaf: Mask) -> LabelTrees:
    """Return the trees of a graph. `is_leaf` is per genome, with a last entry for the vertices of none."""
    children = np.bincount(graph.parent + 1, minlength=len(graph) + 1)[1:]
    is_row = (graph.label >= 0) & ((graph.genome >= 0) | (children > 1))
    vertices = np.flatnonzero(is_row).astype(np.int32)
    nearest_row = np.append(nearest_marked(graph.parent, is_row), NONE)
    parent = new_numbers(graph, vertices)[nearest_row[graph.parent[vertices]]]

    trees = number_trees(parent).groups()
    vertex = vertices[trees.members]
    own_parent = parent[trees.members]
    genome = graph.genome[vertex]
    parent_genome = np.append(graph.genome[vertices], NONE)[own_parent]
    pair = pack_pair(genome + 1, parent_genome + 1)
    pairs = distinct(pair)

    length = graph.length[vertex].astype(np.int64)
    shortest = np.minimum.reduceat(length, trees.first[:-1])
    longest = np.maximum.reduceat(length, trees.first[:-1])
    return LabelTrees(
        first=trees.first,
        width=np.where(shortest == longest, longest, 0),
        vertex=vertex,
        above=np.append(ranks_of(trees), np.int32(NONE))[own_parent],
        start=graph.label[vertex],
        is_observed=is_leaf[genome],
        branch=np.searchsorted(pairs, pair).astype(np.int32),
        pairs=pairs,
        bases=graph.bases,
    )
