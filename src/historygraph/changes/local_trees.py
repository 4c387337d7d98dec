"""The local trees of a reconstruction as one of its genomes sees them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from historygraph.changes.naming import with_output_names
from historygraph.model.genealogy import Genealogy, local_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.reference import reference_of
from historygraph.model.threads import Layout, layout
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError


class OnReference:
    """`reference` is an input genome or one of its sequences. `placed` is under the output's names."""

    def __init__(self, graph: HistoryGraph, reference: str, placed: Layout | None = None):
        trees = local_trees(graph)
        if trees is None:
            raise HistoryGraphError(
                "this reconstruction has no local trees. Run `hg reconstruct --local-trees` first."
            )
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


def typical_genome(graph: HistoryGraph) -> str:
    """A reference where none is named: the first of the input genomes with at least the median size."""
    leaves = sum(not graph.is_ancestor(genome) for genome in range(len(graph.genomes)))
    sizes = np.bincount(graph.genome + 1, graph.length)[1 : leaves + 1]
    sizes[[row.genome for row in graph.sequences if not row.placed]] = 0
    return graph.genomes[int(np.argmax(sizes >= max(np.median(sizes), 1)))]
