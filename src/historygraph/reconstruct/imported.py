"""The imported graph as the stages see it: copies of branch-trees in genomes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.kernels.jit import kernel


class Homologs(NamedTuple):
    tree: Array  # per vertex: its branch-tree
    root: Array  # per branch-tree: its root vertex
    of_genome: Groups  # per genome: its vertices, rising
    copied: Array  # per branch-tree: whether some genome has it more than once


def find_homologs(graph: HistoryGraph) -> Homologs:
    tree, order, count = number_trees(graph.parent)
    of_genome = group_by(graph.genome, len(graph.genomes))
    copied = np.zeros(count, np.bool_)
    _find_copies(of_genome, tree, np.full(count, NONE, np.int32), copied)
    return Homologs(tree, order[:count].copy(), of_genome, copied)


@kernel
def _find_copies(of_genome: Groups, tree: Array, latest: Array, copied: Array) -> None:
    for genome in range(len(of_genome.first) - 1):
        for vertex in of_genome.members[of_genome.first[genome] : of_genome.first[genome + 1]]:
            copied[tree[vertex]] |= latest[tree[vertex]] == genome
            latest[tree[vertex]] = genome


def is_stars(graph: HistoryGraph) -> bool:
    """Whether the graph asserts homology and nothing else, as an imported alignment does."""
    root = graph.parent < 0
    bare = (graph.genome < 0) & (graph.label < 0) & (graph.partner[::2] < 0) & (graph.partner[1::2] < 0)
    return bool(np.where(root, bare, (graph.genome >= 0) & root[graph.parent]).all())


def node_genomes(graph: HistoryGraph, tree: Tree) -> list[int]:
    """For each node of the tree its genome in the graph, or NONE."""
    number = {name: genome for genome, name in enumerate(graph.genomes)}
    return [number.get(name, NONE) for name in tree.names]
