"""The imported graph as the stages see it: copies of branch-trees in genomes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Groups, group_by


class Homologs(NamedTuple):
    tree: Array  # per vertex: its branch-tree
    root: Array  # per branch-tree: its root vertex
    of_genome: Groups  # per genome: its vertices, rising
    copied: Array  # per branch-tree: whether some genome has it more than once


def find_homologs(graph: HistoryGraph) -> Homologs:
    tree, order, count = number_trees(graph.parent)
    of_genome = group_by(graph.genome, len(graph.genomes))
    copied, holder = np.zeros(count, np.bool_), np.empty(count, np.int32)
    for genome in range(of_genome.size):
        vertices = of_genome.of(genome)
        trees = tree[vertices]
        holder[trees] = vertices
        copied[trees[holder[trees] != vertices]] = True
    return Homologs(tree, order[:count].copy(), of_genome, copied)


def is_stars(graph: HistoryGraph) -> bool:
    """Whether the graph asserts homology and nothing else, as an imported alignment does."""
    root = graph.parent < 0
    bare = (graph.genome < 0) & (graph.label < 0) & (graph.partner[::2] < 0) & (graph.partner[1::2] < 0)
    return bool(np.where(root, bare, (graph.genome >= 0) & root[graph.parent]).all())


def node_genomes(graph: HistoryGraph, tree: Tree) -> list[int]:
    """For each node of the tree its genome in the graph, or NONE."""
    number = {name: genome for genome, name in enumerate(graph.genomes)}
    return [number.get(name, NONE) for name in tree.names]
