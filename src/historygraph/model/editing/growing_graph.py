"""An extension under construction: the columns of a graph, with room to grow."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from historygraph.model.graph import MAX_VERTICES, NONE, HistoryGraph, first_steps
from historygraph.model.ids import Sides, Vertices, opposite, side_of
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_ROWS_PER_VERTEX = {"parent": 1, "partner": 2, "label": 1, "length": 1, "genome": 1}


class Draft:
    """A copy of a graph, with `room` for so many more vertices. It grows beyond that if it must.

    `graph` is the current state. Its columns may be written to, until vertices are next added.
    """

    def __init__(self, graph: HistoryGraph, room: int = 0, run: Run | None = None):
        self.graph = graph
        self._run = run or Run(threads=1)
        self._columns: dict[str, Array] = {}  # at their full capacity
        self._reserve(len(graph) + room)
        self._show(len(graph))

    def update(self, **fields: Any) -> None:
        """Set fields of the graph other than its per-vertex columns."""
        self.graph = replace(self.graph, **fields)

    def add(self, parent: Vertices) -> Vertices:
        """Append one empty, unlabeled, unattached vertex under each of `parent`, and return their numbers."""
        start = len(self.graph)
        stop = start + len(parent)
        if stop > MAX_VERTICES:
            raise HistoryGraphError(
                f"a window needs over {MAX_VERTICES:,} vertices. Import with a smaller --window."
            )
        if stop > len(self._columns["parent"]):
            self._reserve(stop + stop // 2)
        self._show(stop)
        graph = self.graph
        graph.parent[start:] = parent
        graph.partner[2 * start :] = NONE
        graph.label[start:] = NONE
        graph.length[start:] = 0
        graph.genome[start:] = NONE
        return np.arange(start, stop, dtype=np.int32)

    def interpolate(self, vertices: Vertices) -> Vertices:
        """Put a new vertex right above each of the distinct `vertices`, and return the new ones."""
        added = self.add(self.graph.parent[vertices])
        self.graph.parent[vertices] = added
        self.graph.length[added] = self.graph.length[vertices]
        return added

    def join(self, one: Sides, other: Sides) -> None:
        """Add an adjacency between each of `one` and its `other`."""
        self.graph.partner[one] = other
        self.graph.partner[other] = one

    def attach_stubs(self, sides: Sides, parents: Vertices, ends: Array | int = 0) -> Vertices:
        """Attach to each side a *stub*, which is a new empty vertex, and return the stubs.

        Each has its parent in `parents`, and is attached by its end in `ends`. A sequence that began at one
        of the sides now begins with its stub.
        """
        stubs = self.add(parents)
        self.join(sides, side_of(stubs, ends))
        self.start_at_stubs(sides)
        return stubs

    def start_at_stubs(self, sides: Sides) -> None:
        """Let each sequence that began at one of `sides` begin with the stub that is now attached there."""
        sequences = list(self.graph.sequences)
        firsts = first_steps(sequences)
        for row in np.flatnonzero(np.isin(firsts, sides)).tolist():
            inner_side = int(self.graph.partner[firsts[row]])
            sequences[row] = sequences[row]._replace(first=opposite(inner_side))
        self.update(sequences=tuple(sequences))

    def _reserve(self, capacity: int) -> None:
        """Copy the columns into room for so many vertices. What is never written does not become resident."""
        self._run.map_large(self._reserve_column, list(_ROWS_PER_VERTEX), capacity)

    def _reserve_column(self, capacity: int, name: str) -> None:
        """Do what `_reserve` does for one column."""
        old = getattr(self.graph, name)
        self._columns[name] = np.empty(_ROWS_PER_VERTEX[name] * capacity, old.dtype)
        self._columns[name][: len(old)] = old
        release(old)

    def _show(self, count: int) -> None:
        """Let `graph` be the first `count` vertices of the reserved columns."""
        shown = {name: self._columns[name][: rows * count] for name, rows in _ROWS_PER_VERTEX.items()}
        self.update(**shown)
