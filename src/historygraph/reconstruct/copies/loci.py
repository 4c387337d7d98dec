"""Sort the copies of each branch-tree into loci, and give each locus its origin.

A *locus* has at most one vertex in each genome, and they descend from each other without a
duplication. Locus `t` is the oldest of branch-tree `t`; those that duplications made follow.

The species tree is in preorder. So of two nodes above one leaf, the lower number is the older.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, LocusIds, NodeIds, Sides, Vertices
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.clades import find_orthologs
from historygraph.reconstruct.copies.doubling.families import Families, divide_by_subgenome
from historygraph.reconstruct.copies.doubling.subgenomes import UNDOUBLED, Subgenomes
from historygraph.reconstruct.copies.ids import LocusSides, owner_sides
from historygraph.reconstruct.copies.origins import group_orthologs
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.locus_lengths import median_vertices, uneven_vertices
from historygraph.runtime.arrays import Array, Mask


class Loci(NamedTuple):
    """The loci of one window of an import."""

    of_vertex: LocusIds  # per vertex of a genome
    tree: BranchTreeIds  # per locus
    origin: NodeIds  # per locus: the highest node of the species tree that has it
    example: Vertices  # per locus: one of its vertices. Without labels, it is one of median length.

    @property
    def copied(self) -> Mask:
        """Flag the branch-trees that have several loci. No genome need have kept more than one of them."""
        return np.bincount(self.tree) > 1

    def sides(self, of_vertices: Sides) -> LocusSides:
        """Return the sides of loci that these sides of vertices are."""
        return owner_sides(of_vertices, self.of_vertex)


def assign_loci(
    graph: HistoryGraph,
    homologs: Homologs,
    tree: Tree,
    weights: Weights,
    subgenomes: Subgenomes = UNDOUBLED,
) -> Loci:
    """Return the loci of an imported graph. Without copies, each branch-tree is one locus."""
    if subgenomes.splits:
        families = divide_by_subgenome(graph, homologs, tree, subgenomes)
        loci = _dated_by_doublings(_sort_copies(graph, families.homologs, tree, weights), families, tree)
    else:
        loci = _sort_copies(graph, homologs, tree, weights)
    uneven = uneven_vertices(graph, loci.of_vertex, loci.example)
    typical = median_vertices(graph, loci.of_vertex, uneven)
    loci.example[loci.of_vertex[typical]] = typical
    return loci


def _dated_by_doublings(loci: Loci, families: Families, tree: Tree) -> Loci:
    """Return the loci of families as those of branch-trees.

    What a doubling made is as old as that doubling, whoever has kept it, and so at least is its source.
    """
    twins = np.arange(len(families.tree) - len(families.source), len(families.tree))
    loci.origin[twins] = families.node
    for node in np.unique(families.node).tolist():
        sources = families.source[families.node == node]
        origin = loci.origin[sources]
        loci.origin[sources] = _common_ancestors(tree, np.minimum(origin, node), np.maximum(origin, node))
    return loci._replace(tree=families.tree[loci.tree])


def _sort_copies(graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights) -> Loci:
    """Return the loci, each with any one of its vertices as its example."""
    tree_count = len(homologs.root)
    all_trees = np.arange(tree_count, dtype=np.int32)
    if not homologs.copied.any():
        return _with_origins(graph, homologs, tree, homologs.tree, all_trees)

    # At first each group of orthologs is a further locus, since only their ages tell which is the oldest.
    orthologs = find_orthologs(graph, homologs, tree, weights)
    copies = orthologs.vertices
    leaf_of_genome = np.array([tree.index[name] for name in graph.genomes], np.int32)
    leaf_of_copy = leaf_of_genome[graph.genome[copies]]
    tree_origin = _with_origins(graph, homologs, tree, homologs.tree, all_trees).origin
    groups = group_orthologs(tree, orthologs, homologs.tree[copies], leaf_of_copy, tree_origin)
    group_of_copy, group_tree, group_origin = groups

    # The oldest groups then take their branch-tree's number, and the others follow in order.
    is_oldest = _oldest_groups(tree, group_tree, group_origin, group_of_copy, leaf_of_copy)
    group_locus = np.where(is_oldest, group_tree, tree_count + np.cumsum(~is_oldest) - 1)
    of_vertex = homologs.tree.copy()
    of_vertex[copies] = group_locus[group_of_copy]
    locus_tree = np.concatenate((all_trees, group_tree[~is_oldest]))
    loci = _with_origins(graph, homologs, tree, of_vertex, locus_tree)
    np.minimum.at(loci.origin, group_locus, group_origin)
    return loci


def _oldest_groups(
    tree: Tree, group_tree: BranchTreeIds, group_origin: NodeIds, group_of_copy: Array, leaf_of_copy: NodeIds
) -> Mask:
    """Flag the groups of orthologs that become their branch-tree's first locus.

    Those are the groups that had nothing to be copied from, since the parent of their origin holds
    no homolog. Of several with one origin, it is the first. No two of them share a leaf.
    """
    # A *cell* is a branch-tree and a node. Those of one branch-tree and one clade are a range.
    first_cell = group_tree.astype(np.int64) * len(tree)
    cells, cell_of_copy = np.unique(first_cell[group_of_copy] + leaf_of_copy, return_inverse=True)
    oldest_origin = np.full(len(cells) + 1, len(tree), np.int32)  # one more, so that a range may end there
    np.minimum.at(oldest_origin, cell_of_copy, group_origin[group_of_copy])

    _, candidates = np.unique(first_cell + group_origin, return_index=True)
    parent = np.array(tree.parent)[group_origin[candidates]]
    clade = np.maximum(parent, 0)
    clade_nodes = np.column_stack((clade, _last_descendants(tree)[clade] + 1))
    clade_cells = np.searchsorted(cells, first_cell[candidates, None] + clade_nodes)
    # Every other result of `reduceat` is for the space between two ranges.
    oldest_in_clade = np.minimum.reduceat(oldest_origin, clade_cells.ravel())[::2]

    is_oldest = np.zeros(len(group_tree), np.bool_)
    is_oldest[candidates] = oldest_in_clade > parent
    return is_oldest


def _last_descendants(tree: Tree) -> NodeIds:
    """Return the last node of each node's clade."""
    last = np.arange(len(tree))
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        last[parent] = max(last[parent], last[node])
    return last


def _with_origins(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, of_vertex: LocusIds, locus_tree: BranchTreeIds
) -> Loci:
    """Return these loci, each starting at the common ancestor of the leaves that have it."""
    first_leaf = np.full(len(locus_tree), NONE, np.int32)
    last_leaf = np.zeros(len(locus_tree), np.int32)
    example = np.zeros(len(locus_tree), np.int32)
    for node, genome in enumerate(node_genomes(graph, tree)):
        if genome < 0:
            continue
        vertices = homologs.of_genome.of(genome)
        loci = of_vertex[vertices]
        example[loci] = vertices
        last_leaf[loci] = node
        first_leaf[loci[first_leaf[loci] < 0]] = node
    origin = _common_ancestors(tree, np.maximum(first_leaf, 0), last_leaf)
    return Loci(of_vertex=of_vertex, tree=locus_tree, origin=origin, example=example)


def _common_ancestors(tree: Tree, low: NodeIds, high: NodeIds) -> NodeIds:
    """Return the common ancestor of each range of nodes from `low` to `high`.

    In preorder, that is the first ancestor of `high` that does not come after `low`.
    """
    parent = np.array(tree.parent, np.int32)
    ancestor = high.copy()
    climbing = np.flatnonzero(ancestor > low)
    while len(climbing):
        ancestor[climbing] = parent[ancestor[climbing]]
        climbing = climbing[ancestor[climbing] > low[climbing]]
    return ancestor
