"""The local trees of a reconstruction as one of its genomes sees them."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy, from_edges, local_trees
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import GenomeIds, Lengths, PieceIds, Positions, SliceIds, ThreadIds
from historygraph.model.kinds import AlongTree
from historygraph.model.reference import reference_of
from historygraph.model.threads import layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import concatenated, take_rows
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names


class ReferenceTrack(NamedTuple):
    """Vertices of the reference."""

    thread: ThreadIds
    piece: PieceIds
    position: Positions  # on the reference
    length: Lengths
    slice: SliceIds


class OnReference:
    """`reference` is an input genome or one of its sequences. One tree counts as the local tree everywhere.

    `graph` has the output's names. `genealogy` has the reference's positions, and `genomes` names its nodes.
    `track` has the reference's vertices, in its order.
    """

    def __init__(self, graph: HistoryGraph | WindowedGraph, reference: str, run: Run | None = None):
        self.graph = with_output_names(WindowedGraph.of(graph))
        self.name = reference
        genealogy, genome_of_node = _trees_of(self.graph.facts)
        self.genomes = tuple(self.graph.facts.genomes[genome] for genome in genome_of_node)
        self.node = np.append(np.argsort(genome_of_node), NONE)  # per genome, and last for none
        self.reference = reference_of(self.graph, reference)
        self.track = self._read_track(run or Run())
        self.genealogy = _moved_to_track(genealogy, self.track)

    def _read_track(self, run: Run) -> ReferenceTrack:
        """Return the reference's vertices in its order, from the windows that hold them."""
        pieces = self.graph.pieces
        on_reference = self.reference.shift[pieces.sequence] >= 0
        windows = np.unique(pieces.window[on_reference]).tolist()
        track = concatenated(list(run.map(self._track_in, windows)))
        # Within a piece they are in order already.
        return take_rows(track, np.lexsort((track.piece, self.reference.rank(track.thread))))

    def _track_in(self, number: int) -> ReferenceTrack:
        """Return the reference's vertices in one window, piece by piece."""
        window = self.graph.window(number)
        own = window.load(labels=False)
        placed = layout(own)
        sequences = self.graph.pieces.sequence[window.rows]
        vertices, position = self.reference.vertices(placed, sequences)
        thread_here = placed.thread[vertices]
        return ReferenceTrack(
            thread=sequences[thread_here],
            piece=window.rows[thread_here],
            position=position,
            length=own.length[vertices],
            slice=np.zeros_like(vertices) if own.slices is None else own.slices[vertices],
        )


def _moved_to_track(genealogy: Genealogy, track: ReferenceTrack) -> Genealogy:
    """Return the genealogy with the reference's positions in place of slices.

    Edges are cut to each stretch of the reference in which the slices rise, or fall. A gap within a thread
    has the tree before it. Where no thread lies, there is no tree.
    """
    start = track.position
    goes_on = np.diff(track.thread, append=NONE) == 0
    end = np.where(goes_on, np.roll(start, -1), start + track.length)
    rises = np.diff(track.slice, append=0) > 0
    turns = np.diff(rises, prepend=rises[0]) & np.roll(goes_on, 1)
    stretch_ends = np.flatnonzero(~goes_on | turns) + 1

    lefts = []
    rights = []
    edges = []
    for low, high in pairwise([0, *stretch_ends.tolist()]):
        by_slice = low + np.argsort(track.slice[low:high], kind="stable")
        # The vertices of this stretch that each edge covers.
        first, stop = np.searchsorted(track.slice[by_slice], (genealogy.left, genealogy.right))
        covering = np.flatnonzero(first < stop)
        at_lowest_slice = by_slice[first[covering]]
        at_highest_slice = by_slice[stop[covering] - 1]
        lefts.append(start[np.minimum(at_lowest_slice, at_highest_slice)])
        rights.append(end[np.maximum(at_lowest_slice, at_highest_slice)])
        edges.append(covering)
    return genealogy.moved(np.concatenate(lefts), np.concatenate(rights), np.concatenate(edges))


def _trees_of(graph: HistoryGraph) -> tuple[Genealogy, GenomeIds]:
    """Return the genealogy, and the genome of each of its nodes. Along one tree, all is one slice."""
    genealogy = local_trees(graph)
    if genealogy is not None:
        return genealogy, np.arange(len(graph.genomes))
    kind = graph.kind
    if not isinstance(kind, AlongTree) or set(kind.tree.names) != set(graph.genomes):
        raise HistoryGraphError(
            "this history follows no trees of genomes. Run `hg reconstruct --local-trees`."
        )
    tree = kind.tree
    # A genealogy has the leaves first, and children before parents: the reverse of the tree's preorder.
    tree_node = graph.genome_nodes()
    is_inner = np.array([bool(tree.children[node]) for node in tree_node])
    genome_of_node = np.argsort(np.where(is_inner, len(tree) - tree_node, 0), kind="stable")
    node_of_tree_node = np.argsort(genome_of_node)[np.argsort(tree_node)]
    child = node_of_tree_node[1:]
    parent = node_of_tree_node[list(tree.parent[1:])]
    return from_edges(np.zeros_like(child), np.ones_like(child), parent, child, len(tree)), genome_of_node


def typical_genome(source: HistoryGraph | WindowedGraph) -> str:
    """Return a reference where none is named: the first input genome with at least the median size."""
    graph = WindowedGraph.of(source)
    facts = graph.facts
    leaves = sum(not facts.is_ancestor(genome) for genome in range(len(facts.genomes)))
    genome_of_piece = sequence_genomes(facts.sequences)[graph.pieces.sequence]
    sizes = np.bincount(genome_of_piece, graph.pieces.known_bases(), len(facts.genomes))
    # A genome whose coordinates contradict each other cannot be a reference.
    sizes[[row.genome for row in facts.sequences if not row.placed]] = 0
    sizes = sizes[:leaves]
    is_large_enough = sizes >= max(np.median(sizes), 1)
    return facts.genomes[int(np.argmax(is_large_enough))]
