"""The places of one window, and what they are called in the whole graph."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.ids import TreeSides, same_side
from historygraph.changes.places import Places
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, TELOMERE_AT_END, TELOMERE_AT_START
from historygraph.model.ids import PortIds, Sides, ThreadIds, Vertices, WholeSides, WholeVertices, vertex_of
from historygraph.model.masking import masked_sides
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Mask
from historygraph.runtime.run import Run


def for_listing(graph: WindowedGraph, run: Run) -> WindowedGraph:
    """Return the graph cut as the tables need it.

    A history without a tree becomes one window, since its branches and epochs are those of whole threads.
    """
    if has_ancestors(graph.facts):
        return graph
    if len(graph) == 1:  # only a short cut, which spares loading the window and indexing it again
        return graph
    return WindowedGraph.of(whole(graph, run))


class WindowPlaces(Places):
    """One window, loaded. Its threads are the window's pieces, and then those of no sequence.

    `whole_thread` gives the whole graph's number for each, and has one more item that NONE indexes.
    """

    def __init__(self, source: WindowedGraph, descent: GenomeDescent, number: int, labels: bool):
        self.source = source
        self.window = source.window(number)
        super().__init__(self.window.load(labels), descent, self.window.ports)
        self.pieces = source.pieces.take(self.window.rows)
        # Without a tree this is the only window, so its threads of no sequence keep their numbers.
        unlisted = np.arange(len(self.window.rows), self.layout.threads.size)
        if descent.has_ancestors:
            unlisted[:] = NONE
        whole_thread = np.concatenate((self.pieces.sequence, unlisted, [NONE]))
        self.whole_thread: ThreadIds = whole_thread.astype(np.int32)

    def whole_vertices(self, vertices: Vertices) -> WholeVertices:
        """Return the same vertices as the whole graph numbers them. NONE stays NONE."""
        return np.where(vertices < 0, NONE, self.source.numbers.of(self.window.number, vertices))

    def whole_sides(self, sides: Sides) -> WholeSides:
        """Return the same sides as the whole graph numbers them. NONE stays NONE."""
        return same_side(self.whole_vertices(vertex_of(sides)), sides)

    def whole_roots(self, vertices: Vertices) -> WholeVertices:
        """Return the root above each vertex, which names its branch-tree in all windows."""
        return self.whole_vertices(self.numbering.roots())[self.branch_tree[vertices]]

    def tree_sides(self, sides: Sides) -> TreeSides:
        """Return the side of its branch-tree that each side is. NONE stays NONE."""
        return same_side(self.whole_roots(vertex_of(sides)), sides)

    def port_of(self, sides: Sides) -> PortIds:
        """Return the number of each side among the ports of all windows, or NONE if it is no port."""
        ports = np.append(self.window.ports, np.iinfo(np.int32).max)  # so that every search finds a row
        row = np.searchsorted(ports, sides)
        return np.where(ports[row] == sides, self.source.ports.first[self.window.number] + row, NONE)

    @cached_property
    def beside_gap(self) -> Mask:
        """Per side: whether its adjacency spans a gap, or its own base is an N, which shows as little.

        A gap on a link lies beside both its ports. The window must have its labels.
        """
        beside_gap = super().beside_gap | (masked_sides(self.graph) & (self.graph.genome >= 0).repeat(2))
        beside_gap[self.pieces.last[self.pieces.after > 0]] = True
        # Before a sequence's first piece comes its last, which has a gap after it only on a circle.
        rows = self.window.rows
        first_pieces = self.source.first_pieces
        sequence = self.pieces.sequence
        previous = np.where(rows == first_pieces[sequence], first_pieces[sequence + 1], rows) - 1
        beside_gap[self.pieces.first[self.source.pieces.after[previous] > 0]] = True
        return beside_gap

    @cached_property
    def telomere(self) -> Mask:
        """Per side: whether a chromosome is known to end there."""
        bits = np.array([sequence.telomeres for sequence in self.graph.sequences], np.int64)
        starts = self.pieces.first[bits & TELOMERE_AT_START > 0]
        ends = self.pieces.last[bits & TELOMERE_AT_END > 0]
        sides = np.append(starts, ends)
        is_free = (self.graph.partner[sides] < 0) & (self.port_of(sides) < 0)
        telomere = np.zeros(len(self.graph.partner), np.bool_)
        telomere[sides[is_free]] = True
        return telomere
