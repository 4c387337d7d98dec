"""The local trees of a reconstruction as one of its genomes sees them."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from historygraph.changes.naming import with_output_names
from historygraph.changes.orthology import ortholog_lineages
from historygraph.model.genealogy import Genealogy, LocalTrees, from_edges, local_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.reference import reference_of
from historygraph.model.threads import Layout, layout
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError


class OnReference:
    """`reference` is an input genome or one of its sequences. `placed` is under the output's names."""

    def __init__(self, graph: HistoryGraph, reference: str, placed: Layout | None = None):
        trees = local_trees(graph)
        assert trees is not None, "`with_local_trees` gives a graph its trees"
        placed = placed or layout(with_output_names(graph))
        self.graph, self.name, self.piece = graph, reference, trees.piece
        self.reference = reference_of(with_output_names(graph), placed, reference)
        self._vertices = self.reference.steps >> 1
        self._step = np.full(int(trees.piece.max()) + 2, NONE)  # per piece, and last for none
        self._step[trees.piece[self._vertices]] = np.arange(len(self._vertices))
        self.genealogy = self._moved(trees.genealogy, placed.thread[self._vertices])

    def positions(self, vertices: Array, columns: Array) -> tuple[Array, Array]:
        """Where the reference has these columns of these vertices, or NONE, and whether it reverses them."""
        step = self._step[self.piece[vertices]]
        reverse = self.reference.steps[step] & 1 == 1
        offset = np.where(reverse, self.graph.length[vertices] - 1 - columns, columns)
        return np.where(step < 0, NONE, self.reference.position[step] + offset), reverse

    def _moved(self, genealogy: Genealogy, thread: Array) -> Genealogy:
        """Edges are cut to each run of the reference in which the pieces rise, or fall.

        A gap within a thread has the tree before it. Where no thread lies, there is no tree.
        """
        piece, start = self.piece[self._vertices], self.reference.position
        goes_on = np.diff(thread, append=NONE) == 0
        end = np.where(goes_on, np.roll(start, -1), start + self.graph.length[self._vertices])
        rises = np.diff(piece, append=0) > 0
        ends_run = ~goes_on | (np.diff(rises, prepend=rises[0]) & np.roll(goes_on, 1))
        parts = []
        for low, high in pairwise([0, *(np.flatnonzero(ends_run) + 1).tolist()]):
            steps = low + np.argsort(piece[low:high])
            first, stop = np.searchsorted(piece[steps], (genealogy.left, genealogy.right))
            rows = np.flatnonzero(first < stop)
            outer = np.sort((steps[first[rows]], steps[stop[rows] - 1]), axis=0)
            parts.append((start[outer[0]], end[outer[1]], rows))
        return genealogy.moved(*map(np.concatenate, zip(*parts, strict=True)))


def with_local_trees(graph: HistoryGraph) -> HistoryGraph:
    """A reconstruction along local trees as it is, and one along one tree with that tree everywhere."""
    if local_trees(graph):
        return graph
    tree = graph.tree
    if tree is None or set(tree.names) != set(graph.genomes):
        raise HistoryGraphError(
            "this history follows no trees of genomes. Run `hg reconstruct --local-trees`."
        )
    nodes = graph.genome_nodes()
    inner = np.array([bool(tree.children[node]) for node in nodes])
    order = np.argsort(np.where(inner, len(tree) - nodes, 0), kind="stable")  # children before parents
    number = np.append(np.argsort(order), NONE).astype(np.int32)
    placed = layout(graph)
    held = placed.threads.members >> 1
    held = held[graph.genome[held] >= 0]
    _, first, lineage = np.unique(
        ortholog_lineages(graph, placed)[held], return_index=True, return_inverse=True
    )
    piece = np.full(len(graph), NONE, np.int32)
    piece[held] = np.argsort(np.argsort(first))[lineage]

    of_node = number[np.argsort(nodes)].astype(np.int64)
    child, parent = of_node[1:], of_node[list(tree.parent[1:])]
    genealogy = from_edges(np.zeros_like(child), np.full_like(child, len(first)), parent, child, len(tree))
    return replace(
        graph,
        genome=number[graph.genome],
        genomes=tuple(graph.genomes[genome] for genome in order),
        sequences=tuple(row._replace(genome=int(number[row.genome])) for row in graph.sequences),
        tree=None,
        annex=LocalTrees(genealogy, piece).annex(len(tree.leaves)),
    )


def typical_genome(graph: HistoryGraph) -> str:
    """A reference where none is named: the first of the input genomes with at least the median size."""
    leaves = sum(not graph.is_ancestor(genome) for genome in range(len(graph.genomes)))
    sizes = np.bincount(graph.genome + 1, graph.length)[1 : leaves + 1]
    sizes[[row.genome for row in graph.sequences if not row.placed]] = 0
    return graph.genomes[int(np.argmax(sizes >= max(np.median(sizes), 1)))]
