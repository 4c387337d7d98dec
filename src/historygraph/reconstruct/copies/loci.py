"""Sort the copies of each branch-tree into loci, and give each locus its origin.

A *locus* has at most one vertex in each genome, and they descend from each other without a
duplication. Locus `t` is the oldest of branch-tree `t`; those that duplications made follow.

The species tree is in preorder. So of two nodes above one leaf, the lower number is the older.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, LocusIds, NodeIds, Sides, Vertices, side_of, vertex_of
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.clades import find_orthologs
from historygraph.reconstruct.copies.doubling.families import Families, divide_by_subgenome
from historygraph.reconstruct.copies.doubling.subgenomes import UNDOUBLED, Subgenomes
from historygraph.reconstruct.copies.ids import LocusSides, owner_sides
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.locus_lengths import median_vertices, uneven_vertices
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, offsets
from historygraph.runtime.pairs import pack_pair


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
    copies, ortholog_numbers = find_orthologs(graph, homologs, tree, weights)
    _, example, group_of_copy = np.unique(ortholog_numbers, return_index=True, return_inverse=True)
    group_tree = homologs.tree[copies[example]]
    of_vertex = homologs.tree.copy()
    of_vertex[copies] = tree_count + group_of_copy
    provisional = _with_origins(graph, homologs, tree, of_vertex, np.concatenate((all_trees, group_tree)))
    leaf_of_genome = np.array([tree.index[name] for name in graph.genomes], np.int32)
    _raise_origins(graph, copies, tree, leaf_of_genome, provisional)
    group_origin = provisional.origin[tree_count:]

    # The oldest groups then take their branch-tree's number, and the others follow in order.
    leaf_of_copy = leaf_of_genome[graph.genome[copies]]
    is_oldest = _oldest_groups(tree, group_tree, group_origin, group_of_copy, leaf_of_copy)
    group_locus = np.where(is_oldest, group_tree, tree_count + np.cumsum(~is_oldest) - 1)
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


def _raise_origins(
    graph: HistoryGraph, copies: Vertices, tree: Tree, leaf_of_genome: NodeIds, loci: Loci
) -> None:
    """Make a part of a copy that some lineages lost as old as the rest of it. This changes `loci.origin`."""
    donor, heir, adjacent_since = _age_inheritances(graph, copies, tree, leaf_of_genome, loci)
    while True:  # an age travels one locus along the copy in each round
        # A locus gets no older than its donor, or than their adjacency.
        offered = np.maximum(loci.origin[donor], adjacent_since)
        rising = offered < loci.origin[heir]
        if not rising.any():
            return
        np.minimum.at(loci.origin, heir[rising], offered[rising])


def _age_inheritances(
    graph: HistoryGraph, copies: Vertices, tree: Tree, leaf_of_genome: NodeIds, loci: Loci
) -> tuple[LocusIds, LocusIds, NodeIds]:
    """Return the loci that pass on their age, the neighbours that inherit it, and their adjacencies' ages.

    A locus inherits its neighbour's age if their two branch-trees were adjacent that long ago, its own
    had no other neighbour before, and no other locus has as good a claim to stand there.
    """
    # A row for each adjacency of a copy, read in either direction.
    sides = np.concatenate((side_of(copies, 0), side_of(copies, 1)))
    sides = sides[graph.partner[sides] >= 0]
    sides = np.union1d(sides, graph.partner[sides])
    donor_side = loci.sides(graph.partner[sides])
    heir_side = loci.sides(sides)

    # An adjacency is dated by branch-trees, whichever of their copies show it.
    donor_tree_side = owner_sides(donor_side, loci.tree)
    heir_tree_side = owner_sides(heir_side, loci.tree)
    leaf = leaf_of_genome[graph.genome[vertex_of(sides)]]
    since, holders = _ages(tree, pack_pair(donor_tree_side, heir_tree_side), leaf)
    depth = np.array(tree.depth, np.int32)[since]
    least_depth = np.full(2 * len(loci.tree), len(tree), np.int32)
    np.minimum.at(least_depth, heir_tree_side, depth)  # both directions are there, so this covers all sides

    # Keep each adjacency of two loci once, if the heir's branch-tree has no older one on that side.
    _, rows = np.unique(pack_pair(donor_side, heir_side), return_index=True)
    rows = rows[least_depth[heir_tree_side[rows]] == depth[rows]]

    # Of the claims on one side of a donor, that of most leaves wins. In a tie, none does.
    most_holders = np.zeros(2 * len(loci.tree), np.int64)
    np.maximum.at(most_holders, donor_side[rows], holders[rows])
    rows = rows[holders[rows] == most_holders[donor_side[rows]]]
    claims = np.bincount(donor_side[rows])
    rows = rows[claims[donor_side[rows]] == 1]
    return vertex_of(donor_side[rows]), vertex_of(heir_side[rows]), since[rows]


def _ages(tree: Tree, keys: Array, leaf: NodeIds) -> tuple[NodeIds, Counts]:
    """Return for each key seen in a leaf the common ancestor of the leaves that have it, and their number."""
    _, key_number = np.unique(keys, return_inverse=True)
    sightings = np.unique(key_number * len(tree) + leaf)
    seen_key, seen_in = np.divmod(sightings, len(tree))
    holders = Groups(offsets(np.bincount(seen_key)), seen_in)
    ancestor = _common_ancestors(tree, holders.first_members(), holders.last_members())
    return ancestor[key_number], holders.counts()[key_number]
