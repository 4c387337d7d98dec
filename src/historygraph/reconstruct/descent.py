"""Which vertex of an ancestor each vertex descends from, where the loci do not say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.chains import Matching, find_chains, nearby, share_of_way
from historygraph.reconstruct.homologs import Homologs, find_homologs, node_genomes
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
    """Put each open vertex under a homolog in the nearest ancestor that has one, by writing `graph.parent`."""
    genomes = node_genomes(graph, tree)
    choice = np.where(is_open, np.int32(NONE), graph.parent)
    matching = Matching(
        homologs.tree, np.arange(len(graph), dtype=np.int32), choice, np.full(len(graph), NONE, np.int32)
    )
    waiting: dict[int, list[Array]] = {}
    for node in range(len(tree) - 1, -1, -1):
        vertices = homologs.of_genome.of(genomes[node]) if genomes[node] >= 0 else np.empty(0, np.int32)
        orphans = [group for group in waiting.pop(node, []) if len(group)]
        if orphans:
            by_tree = vertices[np.argsort(homologs.tree[vertices], kind="stable")]
            orphans = [_adopt(graph.columns, matching, group, by_tree, weights) for group in orphans]
        waiting.setdefault(tree.parent[node], []).extend([*orphans, vertices[is_open[vertices]]])
    graph.parent[choice >= 0] = choice[choice >= 0]


def _adopt(columns: Columns, matching: Matching, vertices: Array, by_tree: Array, weights: Weights) -> Array:
    """Choose among `by_tree` for the vertices of one genome, and return those with nothing to choose."""
    trees, offered = matching.tree[vertices], matching.tree[by_tree]
    start = np.searchsorted(offered, trees)
    count = np.searchsorted(offered, trees, side="right") - start
    matching.choice[vertices[count == 1]] = by_tree[start[count == 1]]
    several = count > 1
    if several.any():
        first, index = nearby(start[several], count[several], share_of_way(trees[several]))
        chains = find_chains(columns, matching, vertices[several], Groups(first, by_tree[index]), weights)
        chosen, best = np.unique(chains.vertex, return_index=True)
        matching.choice[chosen] = chains.candidate[best]
    return vertices[count == 0]
