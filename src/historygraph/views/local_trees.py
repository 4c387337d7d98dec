"""The local trees of a reconstruction as one of its genomes sees them."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import PIECE, Genealogy, from_edges, local_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.reference import reference_of
from historygraph.model.threads import layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names


class Track(NamedTuple):
    """The reference's vertices, in its order."""

    thread: Array
    position: Array
    length: Array
    piece: Array


class OnReference:
    """`reference` is an input genome or one of its sequences. One tree counts as the local tree everywhere.

    `graph` has the output's names. `genealogy` has the reference's positions, and `genomes` names its nodes.
    """

    def __init__(self, graph: HistoryGraph | WindowedGraph, reference: str, run: Run | None = None):
        self.graph, self.name = with_output_names(WindowedGraph.of(graph)), reference
        facts = self.graph.facts
        genealogy, order = _trees_of(facts)
        self.genomes = tuple(facts.genomes[genome] for genome in order)
        self.node = np.append(np.argsort(order), NONE)  # per genome, and last for none
        self.reference = reference_of(self.graph, reference)
        pieces = self.graph.pieces
        windows = np.unique(pieces.window[self.reference.shift[pieces.sequence] >= 0]).tolist()
        row, *columns = map(np.concatenate, zip(*(run or Run()).map(self._track_in, windows), strict=True))
        along = np.lexsort((row, self.reference.rank(pieces.sequence[row])))
        self.track = Track(*(column[along] for column in (pieces.sequence[row], *columns)))
        self.genealogy = _moved(genealogy, self.track)

    def _track_in(self, number: int) -> tuple[Array, ...]:
        """As `Track`, but with rows of the index in place of threads."""
        window = self.graph.window(number)
        own = window.load(labels=False)
        placed = layout(own)
        vertices, position = self.reference.vertices(placed, self.graph.pieces.sequence[window.rows])
        piece = own.annex[PIECE][vertices] if PIECE in own.annex else np.zeros_like(vertices)
        return window.rows[placed.thread[vertices]], position, own.length[vertices], piece


def _moved(genealogy: Genealogy, track: Track) -> Genealogy:
    """Edges are cut to each run of the reference in which the pieces rise, or fall.

    A gap within a thread has the tree before it. Where no thread lies, there is no tree.
    """
    thread, start, length, piece = track
    goes_on = np.diff(thread, append=NONE) == 0
    end = np.where(goes_on, np.roll(start, -1), start + length)
    rises = np.diff(piece, append=0) > 0
    ends_run = ~goes_on | (np.diff(rises, prepend=rises[0]) & np.roll(goes_on, 1))
    parts = []
    for low, high in pairwise([0, *(np.flatnonzero(ends_run) + 1).tolist()]):
        steps = low + np.argsort(piece[low:high], kind="stable")
        first, stop = np.searchsorted(piece[steps], (genealogy.left, genealogy.right))
        rows = np.flatnonzero(first < stop)
        outer = np.sort((steps[first[rows]], steps[stop[rows] - 1]), axis=0)
        parts.append((start[outer[0]], end[outer[1]], rows))
    return genealogy.moved(*map(np.concatenate, zip(*parts, strict=True)))


def _trees_of(graph: HistoryGraph) -> tuple[Genealogy, Array]:
    """The genealogy, and the genome of each of its nodes. Along one tree, all is one piece."""
    if genealogy := local_trees(graph):
        return genealogy, np.arange(len(graph.genomes))
    tree = graph.tree
    if tree is None or set(tree.names) != set(graph.genomes):
        raise HistoryGraphError(
            "this history follows no trees of genomes. Run `hg reconstruct --local-trees`."
        )
    nodes = graph.genome_nodes()
    inner = np.array([bool(tree.children[node]) for node in nodes])
    order = np.argsort(np.where(inner, len(tree) - nodes, 0), kind="stable")  # children before parents
    of_node = np.argsort(order)[np.argsort(nodes)]
    child, parent = of_node[1:], of_node[list(tree.parent[1:])]
    return from_edges(np.zeros_like(child), np.ones_like(child), parent, child, len(tree)), order


def typical_genome(source: HistoryGraph | WindowedGraph) -> str:
    """A reference where none is named: the first of the input genomes with at least the median size."""
    windows = WindowedGraph.of(source)
    graph, pieces = windows.facts, windows.pieces
    leaves = sum(not graph.is_ancestor(genome) for genome in range(len(graph.genomes)))
    genome = np.array([row.genome for row in graph.sequences], np.int64)[pieces.sequence]
    sizes = np.bincount(genome, pieces.end - pieces.start + pieces.after - pieces.unknown, len(graph.genomes))
    sizes[[row.genome for row in graph.sequences if not row.placed]] = 0
    return graph.genomes[int(np.argmax(sizes[:leaves] >= max(np.median(sizes[:leaves]), 1)))]
