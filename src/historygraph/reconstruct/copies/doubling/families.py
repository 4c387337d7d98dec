"""Branch-trees divided by subgenome. A *family* is the vertices that one subgenome has of one branch-tree.

Family `t` is what subgenome 0 has of branch-tree `t`, and the others follow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import BranchTreeIds, NodeIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.doubling.finding import clade_of
from historygraph.reconstruct.copies.doubling.subgenomes import SubgenomeIds, Subgenomes
from historygraph.reconstruct.copies.ids import FamilyIds
from historygraph.reconstruct.imported import Homologs, as_homologs
from historygraph.runtime.arrays import distinct
from historygraph.runtime.pairs import pack_pair, unpack_pair


class Families(NamedTuple):
    """The families of one window."""

    homologs: Homologs  # with families in place of branch-trees
    tree: BranchTreeIds  # per family
    source: FamilyIds  # per family that a doubling made: the one that it was copied from
    node: NodeIds  # and the node below that doubling


def divide_by_subgenome(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, subgenomes: Subgenomes
) -> Families:
    """Return the families of a window that has a doubling."""
    tree_count = len(homologs.root)
    subgenome, held_as = _without_lone_twins(graph, homologs, tree, subgenomes)
    twins = np.flatnonzero(subgenome > 0)
    twin_keys = pack_pair(subgenome[twins], homologs.tree[twins])
    keys = np.append(np.arange(tree_count), distinct(twin_keys))
    family = homologs.tree.copy()
    family[twins] = np.searchsorted(keys, twin_keys)

    family_subgenome, family_tree = unpack_pair(keys)
    split = family_subgenome[tree_count:] - 1
    _, split_source, split_node = np.array(subgenomes.splits).T
    copied_trees = family_tree[tree_count:]
    source_subgenome = held_as[split_source[split], copied_trees]
    return Families(
        homologs=as_homologs(family, homologs.root[family_tree], homologs.of_genome),
        tree=family_tree.astype(np.int32),
        source=np.searchsorted(keys, pack_pair(source_subgenome, copied_trees)),
        node=split_node[split].astype(np.int32),
    )


def _without_lone_twins(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, subgenomes: Subgenomes
) -> tuple[SubgenomeIds, SubgenomeIds]:
    """Return each vertex's subgenome, and by subgenome and branch-tree the one that it now counts as.

    A copy counts as its source if no leaf near the doubling has that. It may be a later insertion, and if it
    is not, only it can show that the genome before the doubling had the branch-tree.
    """
    subgenome = subgenomes.of_vertex.copy()
    numbers = np.arange(len(subgenomes.splits) + 1, dtype=np.int16)
    held_as = np.repeat(numbers[:, None], len(homologs.root), axis=1)
    leaf = np.array([*(tree.index[name] for name in graph.genomes), -1])[graph.genome]
    for split in reversed(subgenomes.splits):
        is_near = np.isin(leaf, clade_of(tree, max(tree.parent[split.node], 0)))
        has_source = np.zeros(len(homologs.root), np.bool_)
        has_source[homologs.tree[is_near & (subgenome == split.source)]] = True
        subgenome[(subgenome == split.subgenome) & ~has_source[homologs.tree]] = split.source
        held_as[(held_as == split.subgenome) & ~has_source] = split.source
    return subgenome, held_as
