"""An extension under construction: the columns of a graph, with room to grow."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from historygraph.model.graph import MAX_VERTICES, NONE, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_PER_VERTEX = {"parent": 1, "partner": 2, "label": 1, "length": 1, "genome": 1}


class Draft:
    """`graph` is the current state. Its columns may be written to, until vertices are next added."""

    def __init__(self, graph: HistoryGraph, room: int = 0, run: Run | None = None):
        self.graph = graph
        self._run = run or Run(threads=1)
        self._columns: dict[str, Array] = {}
        self._reserve(len(graph) + room)
        self._show(len(graph))

    def update(self, **fields: Any) -> None:
        """Set fields of the graph other than its per-vertex columns."""
        self.graph = replace(self.graph, **fields)

    def add(self, parent: Array) -> Array:
        """Append one unlabeled, unattached vertex under each of `parent`, and return their numbers."""
        start, stop = len(self.graph), len(self.graph) + len(parent)
        if stop > MAX_VERTICES:
            raise HistoryGraphError(
                f"a window needs over {MAX_VERTICES:,} vertices. Import with a smaller HISTORYGRAPH_WINDOW."
            )
        if stop > len(self._columns["parent"]):
            self._reserve(stop + stop // 2)
        self._show(stop)
        graph = self.graph
        graph.parent[start:] = parent
        graph.partner[2 * start :] = graph.label[start:] = graph.genome[start:] = NONE
        graph.length[start:] = 0
        return np.arange(start, stop, dtype=np.int32)

    def interpolate(self, vertices: Array) -> Array:
        """Put a new vertex on the parent branch of each of the distinct `vertices`, or above a root."""
        added = self.add(self.graph.parent[vertices])
        self.graph.parent[vertices] = added
        self.graph.length[added] = self.graph.length[vertices]
        return added

    def join(self, one: Array, other: Array) -> None:
        self.graph.partner[one], self.graph.partner[other] = other, one

    def attach_stubs(self, sides: Array, parents: Array, ends: Array | int = 0) -> Array:
        """Attach an empty vertex to each side. A sequence that began at one now begins with its stub."""
        stubs = self.add(parents)
        self.join(sides, 2 * stubs + ends)
        self.start_at_stubs(sides)
        return stubs

    def start_at_stubs(self, sides: Array) -> None:
        """Let each sequence that began at one of `sides` begin with the stub that is now attached there."""
        sequences = list(self.graph.sequences)
        firsts = np.array([sequence.first for sequence in sequences], np.int64)
        for row in np.flatnonzero(np.isin(firsts, sides)).tolist():
            sequences[row] = sequences[row]._replace(first=int(self.graph.partner[firsts[row]]) ^ 1)
        self.update(sequences=tuple(sequences))

    def _reserve(self, capacity: int) -> None:
        """Memory that is reserved but never written to does not become resident."""
        self._run.map_large(self._reserve_column, list(_PER_VERTEX), capacity)

    def _reserve_column(self, capacity: int, name: str) -> None:
        old = getattr(self.graph, name)
        self._columns[name] = np.empty(_PER_VERTEX[name] * capacity, old.dtype)
        self._columns[name][: len(old)] = old
        release(old)

    def _show(self, count: int) -> None:
        self.update(**{name: self._columns[name][: width * count] for name, width in _PER_VERTEX.items()})
