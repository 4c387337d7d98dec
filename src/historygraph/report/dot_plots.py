"""A child genome against its parent, as line segments on a grid. Indels too small to see are passed over."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from historygraph.changes.orthology import genome_parents
from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import Layout
from historygraph.runtime.arrays import Array, offsets

GRID = 2000  # cells along each axis

_PARENT, _CHILD = 0, 1


class _Segments(NamedTuple):
    """Collinear stretches, read along the child. Each column has two rows: parent and child."""

    thread: Array
    begin: Array  # from the thread's first vertex
    end: Array  # in the parent, less than `begin` if the stretch is reversed

    @property
    def length(self) -> Array:
        return self.end[_CHILD] - self.begin[_CHILD]

    @property
    def reversed(self) -> Array:
        return self.end[_PARENT] < self.begin[_PARENT]

    def where(self, chosen: Array) -> _Segments:
        return _Segments(*(column[:, chosen] for column in self))

    def merged(self, slack: int) -> _Segments:
        goes_on = (np.diff(self.thread) == 0) & (np.abs(self.begin[:, 1:] - self.end[:, :-1]) <= slack)
        first, last = np.ones((2, len(self.length)), np.bool_)
        first[1:] = last[:-1] = ~goes_on.all(axis=0) | np.diff(self.reversed)
        return _Segments(self.thread[:, first], self.begin[:, first], self.end[:, last])


class _Axis(NamedTuple):
    """Threads end to end. Those that are `turned` run backwards."""

    threads: Array
    sizes: Array
    turned: Array

    def cells(self, threads: Array, positions: Array) -> Array:
        edges, by_number = offsets(self.sizes), np.argsort(self.threads)
        slot = by_number[np.searchsorted(self.threads, threads, sorter=by_number)]
        along = np.where(self.turned[slot], edges[slot + 1] - positions, edges[slot] + positions)
        return np.rint(along / max(edges[-1], 1) * GRID).astype(np.int64)

    def labels(self, most: int) -> list[list[int]]:
        """For the longest threads: the thread, and the cells of its start and its end."""
        slots = np.sort(np.argsort(-self.sizes, kind="stable")[:most])
        threads, sizes = self.threads[slots], self.sizes[slots]
        return np.column_stack((threads, self.cells(threads, 0 * sizes), self.cells(threads, sizes))).tolist()


class DotPlots:
    """The plots of one reconstruction along a tree."""

    def __init__(self, graph: HistoryGraph, places: Layout):
        self._graph, self._places, self._above = graph, places, genome_parents(graph)
        self._threads: dict[int, list[int]] = defaultdict(list)
        for thread, row in enumerate(graph.sequences):
            self._threads[row.genome].append(thread)
        paths, count = places.threads, len(graph.sequences)
        last = paths.members[paths.first[1 : count + 1] - 1] >> 1
        self._start = np.array([row.start for row in graph.sequences], np.int64)
        self._size = places.position[last] + graph.length[last] - self._start

    def plot(self, parent: int, child: int, most_segments: int, most_labels: int) -> dict[str, Any]:
        """The longest segments as flat lists of x, y, x, y, and the longest threads of both axes.

        `specks` are the segments that are shorter than a cell.
        """
        threads = [np.array(self._threads[genome], np.int64) for genome in (parent, child)]
        cell = int(self._size[threads[_CHILD]].sum()) // GRID
        found = self._segments(parent, threads[_CHILD], cell)
        x, y = self._axes(threads, found)
        shown = found.where(np.arange(min(len(found.length), most_segments)))
        lines = np.column_stack([
            axis.cells(shown.thread[genome], ends[genome])
            for ends in (shown.begin, shown.end)
            for genome, axis in enumerate((x, y))
        ])  # fmt: skip
        speck, falls = shown.length < cell, (lines[:, 2] - lines[:, 0]) * (lines[:, 3] - lines[:, 1]) < 0
        return {
            "forward": lines[~speck & ~falls].ravel().tolist(),
            "reversed": lines[~speck & falls].ravel().tolist(),
            "specks": lines[speck].ravel().tolist(),
            "omitted": len(found.length) - len(lines),
            "x": x.labels(most_labels),
            "y": y.labels(most_labels),
        }

    def _segments(self, parent: int, threads: Array, cell: int) -> _Segments:
        """Longest first. A speck does not break the segment around it."""
        graph, places = self._graph, self._places
        child = np.concatenate([np.empty(0, np.int32), *map(places.threads.of, threads.tolist())]) >> 1
        child = child[(self._above[child] >= 0) & (graph.genome[self._above[child]] == parent)]
        vertices = np.stack((self._above[child], child))
        thread, flipped = places.thread[vertices], places.reverse[vertices] != places.reverse[child]
        low, length = places.position[vertices] - self._start[thread], graph.length[vertices]
        found = _Segments(thread, low + length * flipped, low + length * ~flipped).merged(2 * cell)
        parts = found.where(found.length >= cell).merged(2 * cell), found.where(found.length < cell)
        found = _Segments(*(np.hstack(columns) for columns in zip(*parts, strict=True)))
        return found.where(np.argsort(-found.length, kind="stable"))

    def _axes(self, threads: list[Array], found: _Segments) -> tuple[_Axis, _Axis]:
        """The genome with fewer threads orders them by length. The other follows its longest segments."""
        guide = _CHILD if len(threads[_CHILD]) < len(threads[_PARENT]) else _PARENT
        leading = threads[guide][np.argsort(-self._size[threads[guide]], kind="stable")]
        first = _Axis(leading, self._size[leading], np.zeros(len(leading), np.bool_))
        matched, longest = np.unique(found.thread[1 - guide], return_index=True)
        place, turned = np.full(len(self._size), GRID + 1), np.zeros(len(self._size), np.bool_)
        best = found.where(longest)
        place[matched] = first.cells(best.thread[guide], (best.begin[guide] + best.end[guide]) // 2)
        turned[matched] = best.reversed
        following = threads[1 - guide][np.argsort(place[threads[1 - guide]], kind="stable")]
        second = _Axis(following, self._size[following], turned[following])
        return (first, second) if guide == _PARENT else (second, first)
