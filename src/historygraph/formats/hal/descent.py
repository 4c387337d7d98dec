"""The parents that a HAL gives to vertices, in place of the stars that an import makes.

A position here is an offset into the text of the alignment, in which all genomes lie end to end.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.formats.hal.origins import StretchMap
from historygraph.homology.alignments.alignment import Source
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Positions
from historygraph.model.threads import layout
from historygraph.runtime.arrays import Array, Indices, offsets, take_rows


class BaseDescent(NamedTuple):
    """The stretches that have a parent, rising."""

    start: Positions
    end: Positions
    origin: Positions  # of the parent of the stretch's first base
    direction: Array  # 1, or -1 if the parent's positions fall as the stretch's rise

    @classmethod
    def empty(cls) -> BaseDescent:
        nothing = np.empty(0, np.int64)
        return cls(start=nothing, end=nothing, origin=nothing, direction=nothing)

    @classmethod
    def of(cls, inherited: StretchMap, start: int, parent_start: int, parent_length: int) -> BaseDescent:
        """Return the descent of the genome that begins at `start`, from its map to its parent."""
        stretches = cls(
            start=start + inherited.bounds[:-1],
            end=start + inherited.bounds[1:],
            origin=parent_start + inherited.low + inherited.reverse * (inherited.lengths() - 1),
            direction=np.where(inherited.reverse, -1, 1),
        )
        return take_rows(stretches, inherited.low < parent_length)

    def parents(self, positions: Positions) -> Positions:
        """Return the position of each base's parent, or NONE."""
        if not len(self.start):
            return np.full(len(positions), NONE)
        stretch = np.searchsorted(self.start, positions, "right") - 1
        inside = (stretch >= 0) & (positions < self.end[stretch])
        found = self.origin[stretch] + self.direction[stretch] * (positions - self.start[stretch])
        return np.where(inside, found, NONE)


class StatedParents:
    """Gives the vertices of each window the parents that the file states."""

    def __init__(self, sources: list[Source], descent: BaseDescent):
        self.mixed: list[int] = []  # per window: how many vertices descend from several copies
        self._descent = descent
        starts = offsets(np.array([source.size for source in sources]))
        self._source_start = {source.name: start for source, start in zip(sources, starts[:-1], strict=True)}

    def apply(self, graph: HistoryGraph) -> HistoryGraph:
        """Return a window with each vertex below the one that holds the parent of its middle base."""
        places = layout(graph)
        vertices = np.flatnonzero(graph.genome >= 0)
        thread_starts = np.array([self._source_start[sequence.name] for sequence in graph.sequences])
        starts = thread_starts[places.thread[vertices]] + places.position[vertices]
        order = np.argsort(starts)
        vertices = vertices[order]
        starts = starts[order]
        lengths = graph.length[vertices].astype(np.int64)
        ends = starts + lengths

        # Segmentation merges runs whatever their parents, so the ends of a vertex may have other ones.
        of_first = self._nearest_ancestors(starts, starts, ends)
        of_middle = self._nearest_ancestors(starts + lengths // 2, starts, ends)
        of_last = self._nearest_ancestors(ends - 1, starts, ends)
        self.mixed.append(int(np.count_nonzero((of_first != of_middle) | (of_last != of_middle))))
        has_parent = of_middle >= 0
        parent = graph.parent.copy()
        parent[vertices[has_parent]] = vertices[of_middle[has_parent]]
        return replace(graph, parent=parent)

    def _nearest_ancestors(self, positions: Positions, starts: Positions, ends: Positions) -> Indices:
        """Return for each base which of the rising ranges holds its nearest ancestor, or NONE."""
        result = np.full(len(positions), NONE)
        searching = np.arange(len(positions))
        while len(searching):
            positions = self._descent.parents(positions)
            holder = np.searchsorted(starts, positions, "right") - 1
            found = (holder >= 0) & (positions < ends[holder])
            result[searching[found]] = holder[found]
            # A parent that no range holds is in a genome that the import left out.
            goes_on = ~found & (positions >= 0)
            searching = searching[goes_on]
            positions = positions[goes_on]
        return result
