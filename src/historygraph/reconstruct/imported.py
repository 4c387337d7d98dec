"""The imported graph as the stages see it: copies of branch-trees in genomes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, Vertices
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Groups, Mask, group_by
from historygraph.runtime.kernels.jit import kernel


class AncestorsGiven(Exception):
    """The graph asserts more than homology, so it can only be completed."""


class Homologs(NamedTuple):
    """Which vertices of a graph are homologous, and which genomes have them."""

    tree: BranchTreeIds  # per vertex
    root: Vertices  # per branch-tree
    of_genome: Groups  # per genome: its vertices, rising
    copied: Mask  # per branch-tree: whether some genome has it more than once


def find_homologs(graph: HistoryGraph) -> Homologs:
    """Number a graph's branch-trees, and find those with copies."""
    tree, roots_first, count = number_trees(graph.parent)
    of_genome = group_by(graph.genome, len(graph.genomes))
    return as_homologs(tree, roots_first[:count].copy(), of_genome)


def as_homologs(tree: BranchTreeIds, root: Vertices, of_genome: Groups) -> Homologs:
    """Return the homologs that have these columns, and find those with copies."""
    copied = np.zeros(len(root), np.bool_)
    _find_copies(of_genome, tree, np.full(len(root), NONE, np.int32), copied)
    return Homologs(tree=tree, root=root, of_genome=of_genome, copied=copied)


@kernel
def _find_copies(of_genome: Groups, tree: BranchTreeIds, latest: GenomeIds, copied: Mask) -> None:
    """Flag each branch-tree that is met twice within one genome. `latest` is the genome that last had it."""
    for genome in range(len(of_genome.first) - 1):
        for vertex in of_genome.members[of_genome.first[genome] : of_genome.first[genome + 1]]:
            copied[tree[vertex]] |= latest[tree[vertex]] == genome
            latest[tree[vertex]] = genome


def is_stars(graph: HistoryGraph) -> bool:
    """Return whether the graph asserts homology and nothing else, as an imported alignment does."""
    is_root = graph.parent < 0
    is_unattached = (graph.partner[::2] < 0) & (graph.partner[1::2] < 0)
    is_blank = (graph.genome < 0) & (graph.label < 0) & is_unattached
    is_ray = (graph.genome >= 0) & is_root[graph.parent]
    return bool(np.where(is_root, is_blank, is_ray).all())


def node_genomes(graph: HistoryGraph, tree: Tree) -> list[int]:
    """Return for each node of the tree its genome in the graph, or NONE."""
    return [graph.genome_numbers.get(name, NONE) for name in tree.names]
