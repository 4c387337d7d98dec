"""The places of one window, and what they are called in the whole graph."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from historygraph.changes.places import Descent, Places
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run


def for_listing(graph: WindowedGraph, run: Run | None) -> WindowedGraph:
    """A history without a tree becomes one window: its branches and epochs are those of whole threads."""
    return graph if len(graph) == 1 or has_ancestors(graph.facts) else WindowedGraph.of(whole(graph, run))


class WindowPlaces(Places):
    """Its threads are the window's pieces, and then those of no sequence."""

    def __init__(self, source: WindowedGraph, descent: Descent, number: int, labels: bool):
        self.source, self.window = source, source.window(number)
        super().__init__(self.window.load(labels), descent)
        self.pieces = source.pieces.take(self.window.rows)
        others = np.arange(len(self.window.rows), self.layout.threads.size)
        listed = self.pieces.sequence, np.full_like(others, NONE) if self.along_tree else others, [NONE]
        self.sequence = np.concatenate(listed).astype(np.int32)  # per thread, and NONE: that of the whole

    def numbers(self, vertices: Array) -> Array:
        """The same vertices in the whole graph; NONE for NONE."""
        start, size = self.source.numbers.runs(self.window.number)
        before = offsets(size)[:-1]
        shift = (start - before)[np.searchsorted(before, vertices, "right") - 1]
        return np.where(vertices < 0, NONE, vertices + shift)

    def numbered(self, sides: Array) -> Array:
        return np.where(sides < 0, NONE, 2 * self.numbers(sides >> 1) + (sides & 1))

    def port_of(self, sides: Array) -> Array:
        """The number of each side among the ports of all windows, or NONE."""
        ports = np.append(self.window.ports, np.iinfo(np.int32).max)
        row = np.searchsorted(ports, sides)
        return np.where(ports[row] == sides, self.source.ports.first[self.window.number] + row, NONE)

    def roots(self, vertices: Array) -> Array:
        """The whole graph's number for the root above each vertex, which names its branch-tree."""
        return self.numbers(self.numbering.order[: self.numbering.trees])[self.tree[vertices]]

    @cached_property
    def beside_gap(self) -> Array:
        """A gap on a link lies beside both its ports."""
        result, rows, first = super().beside_gap, self.window.rows, self.source.first_pieces
        sequence = self.pieces.sequence
        previous = np.where(rows == first[sequence], first[sequence + 1], rows) - 1
        result[self.pieces.last[self.pieces.after > 0]] = True
        result[self.pieces.first[self.source.pieces.after[previous] > 0]] = True
        return result

    @cached_property
    def telomere(self) -> Array:
        """Per side."""
        result = np.zeros(len(self.graph.partner), np.bool_)
        bits = np.array([row.telomeres for row in self.graph.sequences], np.int64)
        sides = np.append(self.pieces.first[bits & 1 > 0], self.pieces.last[bits & 2 > 0])
        result[sides[(self.graph.partner[sides] < 0) & (self.port_of(sides) < 0)]] = True
        return result
