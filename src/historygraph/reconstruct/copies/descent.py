"""Which vertex of an ancestor each vertex descends from, where the loci do not say."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Steps, Vertices, vertex_of
from historygraph.model.result import Weights
from historygraph.model.threads import genome_steps
from historygraph.model.tree import Tree, in_name_order
from historygraph.reconstruct.copies.chains import StepCandidates, candidates_of, find_chains, steps_near
from historygraph.reconstruct.imported import Homologs, find_homologs, node_genomes
from historygraph.runtime.arrays import Groups, Mask


def link_ancestors(graph: HistoryGraph) -> HistoryGraph:
    """Turn stars that include an aligner's ancestors into branch-trees that follow `graph.tree`."""
    linked = replace(graph, parent=graph.parent.copy())
    if graph.tree is not None:
        choose_parents(linked, in_name_order(graph.tree), find_homologs(graph), graph.genome >= 0, Weights())
    return linked


def choose_parents(
    graph: HistoryGraph, tree: Tree, homologs: Homologs, is_open: Mask, weights: Weights
) -> None:
    """Put each open vertex under a homolog in the nearest ancestor that has one.

    This writes to `graph.parent`, and clears `is_open` for the vertices that find a parent.
    """
    genome_of_node = node_genomes(graph, tree)
    steps_of_genome = genome_steps(graph)
    slot = np.full(len(graph), NONE, np.int32)
    # By node: for each genome below it, the steps that are still open, with their neighbours as context.
    waiting: dict[int, list[Steps]] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = waiting.pop(node, [])
        genome = genome_of_node[node]
        if genome >= 0:
            if below:
                offered = homologs.of_genome.of(genome)
                offered = offered[np.argsort(homologs.tree[offered], kind="stable")]
                for steps in below:
                    candidates = _candidates(graph, homologs, vertex_of(steps), offered, is_open)
                    to_lay = StepCandidates(step=steps, candidates=candidates, tree=homologs.tree, slot=slot)
                    _adopt(graph, to_lay, is_open, weights)
            below.append(steps_of_genome.of(genome))
            below = [steps_near(steps, is_open[vertex_of(steps)]) for steps in below]
        waiting.setdefault(tree.parent[node], []).extend(steps for steps in below if len(steps))


def _candidates(
    graph: HistoryGraph, homologs: Homologs, vertices: Vertices, offered: Vertices, is_open: Mask
) -> Groups:
    """Return for each of `vertices` the parent that it has, or else its homologs among those `offered`.

    Those are one ancestor's vertices, sorted by branch-tree.
    """
    parents = graph.parent[vertices]
    has_choice = is_open[vertices] | (graph.genome[parents] < 0)
    settled = np.where(has_choice, np.int32(NONE), parents)
    return candidates_of(homologs.tree[vertices], settled, offered, homologs.tree[offered])


def _adopt(graph: HistoryGraph, steps: StepCandidates, is_open: Mask, weights: Weights) -> None:
    """Give each open step its best candidate as its parent, and close it."""
    vertices = vertex_of(steps.step)
    choice = find_chains(graph.columns, steps, weights)
    adopted = is_open[vertices] & (choice >= 0)
    graph.parent[vertices[adopted]] = choice[adopted]
    is_open[vertices[adopted]] = False
