"""Donors along one tree: where ancestors lack a locus between genomes that have it, a donor has it.

So each branch-tree still follows the species tree, and its bases are chosen as any other's are.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, LocusIds, NodeIds, Vertices
from historygraph.model.tree import Tree
from historygraph.reconstruct.imported import node_genomes
from historygraph.reconstruct.order.ancestors import Ancestors, OrderedWindow
from historygraph.reconstruct.presence.donor_circles import close_donors
from historygraph.runtime.arrays import Mask


def add_donors(window: OrderedWindow, ancestors: Ancestors) -> GenomeIds:
    """Give donors to the loci that start in several genomes. Return `ancestors.genome` continued for them.

    A donor counts for the genome that it stands beside. Loci with copies descend from other copies instead.
    """
    draft = ancestors.draft
    graph = draft.graph
    locus = np.concatenate((window.loci.of_vertex, ancestors.locus))
    is_copied = window.loci.copied[window.loci.tree]
    in_genome = graph.genome[: len(locus)] >= 0
    tops = np.flatnonzero(in_genome & (graph.genome[graph.parent[: len(locus)]] < 0))
    returns = (np.bincount(locus[tops], minlength=len(is_copied)) > 1) & ~is_copied
    if not returns.any():
        return ancestors.genome

    genome_of_node = np.array(node_genomes(graph, window.tree), np.int32)
    node_of_genome = graph.genome_nodes()
    held = np.flatnonzero(in_genome & returns[locus])
    donors, nodes = _fill_in(draft, window, held, node_of_genome[graph.genome[held]], locus[held])
    branch = np.concatenate((ancestors.genome, genome_of_node[nodes]))
    has_copies = np.zeros(len(draft.graph), np.bool_)
    has_copies[ancestors.copies] = True
    return close_donors(draft, donors, branch, has_copies, age=-node_of_genome)


def _fill_in(
    draft: Draft, window: OrderedWindow, held: Vertices, node: NodeIds, locus: LocusIds
) -> tuple[Vertices, NodeIds]:
    """Add a vertex for each node between the `held` ones of a locus, and hang all as the tree has them.

    `node` and `locus` are those of the `held` vertices. Return the new vertices, and their nodes.
    """
    tree = window.tree
    loci, column = np.unique(locus, return_inverse=True)
    vertex_at = np.full((len(tree) + 1, len(loci)), NONE, np.int32)  # the last row is the root's parent
    vertex_at[node, column] = held
    donor_node, donor_column = np.nonzero(_lies_between(tree, vertex_at[:-1] >= 0))

    donor_locus = loci[donor_column]
    donors = draft.add(window.homologs.root[window.loci.tree[donor_locus]])
    graph = draft.graph
    graph.length[donors] = graph.length[window.loci.example[donor_locus]]
    vertex_at[donor_node, donor_column] = donors
    above = vertex_at[np.array(tree.parent)]
    has_parent = (vertex_at[:-1] >= 0) & (above >= 0)
    graph.parent[vertex_at[:-1][has_parent]] = above[has_parent]
    return donors, donor_node


def _lies_between(tree: Tree, held: Mask) -> Mask:
    """Return by node and column whether the node lacks what some of its clade and some other node have.

    The common ancestor of all that have it counts too.
    """
    in_clade = held.astype(np.int32)
    in_one_child = np.zeros_like(in_clade)  # the most that any child's clade has
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        in_clade[parent] += in_clade[node]
        np.maximum(in_one_child[parent], in_clade[node], out=in_one_child[parent])
    return np.asarray(~held & (in_clade > 0) & (in_one_child < in_clade[0]))
