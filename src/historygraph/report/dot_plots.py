"""A child genome against its parent, as line segments on a grid. Indels too small to see are passed over."""

from __future__ import annotations

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.orthology import genome_parents
from historygraph.model.threads import Layout
from historygraph.runtime.arrays import Array, offsets

GRID = 2000  # cells along each axis


class _Segments(NamedTuple):
    """Collinear stretches. On a reversed one, the parent's coordinates fall."""

    parent_thread: Array
    parent_from: Array
    parent_to: Array
    child_thread: Array
    child_from: Array
    child_to: Array

    @property
    def length(self) -> Array:
        return self.child_to - self.child_from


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
        """The longest segments, as a flat list of x, y, x, y, and the longest threads of both axes.

        The parent's threads are laid out by length, and the child's where their longest segment lies.
        """
        across, down = (np.array(self._threads[genome], np.int64) for genome in (parent, child))
        across = across[np.argsort(-self._size[across], kind="stable")]
        found = self._segments(parent, down)
        found = _Segments(*(column[np.argsort(-found.length, kind="stable")] for column in found))
        x = [self._cells(across, found.parent_thread, ends) for ends in (found.parent_from, found.parent_to)]
        place = np.full(len(self._size), 2 * GRID + 1)
        threads, longest = np.unique(found.child_thread, return_index=True)
        place[threads] = (x[0] + x[1])[longest]
        down = down[np.argsort(place[down], kind="stable")]
        y = [self._cells(down, found.child_thread, ends) for ends in (found.child_from, found.child_to)]
        lines = np.column_stack((x[0], y[0], x[1], y[1]))[:most_segments]
        forward = (found.parent_to >= found.parent_from)[:most_segments]
        return {
            "forward": lines[forward].ravel().tolist(),
            "reversed": lines[~forward].ravel().tolist(),
            "omitted": len(found.length) - len(lines),
            "x": self._axis(across, most_labels),
            "y": self._axis(down, most_labels),
        }

    def _segments(self, parent: int, threads: Array) -> _Segments:
        graph, places = self._graph, self._places
        child = np.concatenate([np.empty(0, np.int32), *map(places.threads.of, threads.tolist())]) >> 1
        child = child[(self._above[child] >= 0) & (graph.genome[self._above[child]] == parent)]
        above = self._above[child]
        flipped = places.reverse[child] != places.reverse[above]
        low, high = places.position[above], places.position[above] + graph.length[above]
        each = _Segments(
            places.thread[above], np.where(flipped, high, low), np.where(flipped, low, high),
            places.thread[child], places.position[child], places.position[child] + graph.length[child],
        )  # fmt: skip
        cell = self._size[threads].sum() // GRID
        goes_on = (np.diff(each.parent_thread) == 0) & (np.diff(each.child_thread) == 0) & ~np.diff(flipped)
        goes_on &= np.abs(each.parent_from[1:] - each.parent_to[:-1]) <= 2 * cell
        goes_on &= each.child_from[1:] - each.child_to[:-1] <= 2 * cell
        first, last = np.ones((2, len(child)), np.bool_)
        first[1:] = last[:-1] = ~goes_on
        ends = (first, first, last) * 2
        return _Segments(*(column[end] for column, end in zip(each, ends, strict=True)))

    def _cells(self, axis: Array, threads: Array, positions: Array) -> Array:
        edges, by_number = offsets(self._size[axis]), np.argsort(axis)
        before = edges[by_number[np.searchsorted(axis, threads, sorter=by_number)]]
        return np.rint((before + positions - self._start[threads]) / max(edges[-1], 1) * GRID).astype(
            np.int64
        )

    def _axis(self, axis: Array, most: int) -> list[list[int]]:
        """Thread, first cell and last cell of the longest threads."""
        threads = axis[np.sort(np.argsort(-self._size[axis], kind="stable")[:most])]
        start = self._start[threads]
        edges = (self._cells(axis, threads, at) for at in (start, start + self._size[threads]))
        return np.column_stack((threads, *edges)).tolist()
