"""Which vertex of an ancestor each vertex descends from, where the loci do not say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.threads import genome_steps
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.chains import Steps, candidates_of, find_chains, ranges_of, steps_near
from historygraph.reconstruct.imported import Homologs, find_homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups


def link_ancestors(graph: HistoryGraph) -> HistoryGraph:
    """Turn stars that include an aligner's ancestors into branch-trees that follow `graph.tree`."""
    linked = replace(graph, parent=graph.parent.copy())
    if graph.tree is not None:
        choose_parents(linked, graph.tree, find_homologs(graph), graph.genome >= 0, Weights())
    return linked


def choose_parents(
    graph: HistoryGraph, tree: Tree, homologs: Homologs, is_open: Array, weights: Weights
) -> None:
    """Put each open vertex under a homolog in the nearest ancestor that has one.

    This writes to `graph.parent`, and clears `is_open` for the vertices that find a parent.
    """
    genomes, steps = node_genomes(graph, tree), genome_steps(graph)
    slot = np.full(len(graph), NONE, np.int32)
    waiting: dict[int, list[Array]] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = waiting.pop(node, [])
        if genomes[node] >= 0:
            vertices = homologs.of_genome.of(genomes[node])
            if below:
                by_tree = vertices[np.argsort(homologs.tree[vertices], kind="stable")]
                for near in below:
                    laid = Steps(
                        near, _candidates(graph, homologs, near >> 1, by_tree, is_open), homologs.tree, slot
                    )
                    _adopt(graph, laid, is_open, weights)
            below = [steps_near(near, is_open[near >> 1]) for near in (*below, steps.of(genomes[node]))]
        waiting.setdefault(tree.parent[node], []).extend(near for near in below if len(near))


def _candidates(
    graph: HistoryGraph, homologs: Homologs, vertices: Array, by_tree: Array, is_open: Array
) -> Groups:
    """For each of `vertices` the parent that it has, or else its homologs among one ancestor's `by_tree`."""
    trees, parents = homologs.tree[vertices], graph.parent[vertices]
    settled = np.where(is_open[vertices] | (graph.genome[parents] < 0), np.int32(NONE), parents)
    return candidates_of(trees, settled, *ranges_of(homologs.tree[by_tree], trees), by_tree)


def _adopt(graph: HistoryGraph, steps: Steps, is_open: Array, weights: Weights) -> None:
    vertices, choice = steps.step >> 1, find_chains(graph.columns, steps, weights)
    adopted = is_open[vertices] & (choice >= 0)
    graph.parent[vertices[adopted]] = choice[adopted]
    is_open[vertices[adopted]] = False
