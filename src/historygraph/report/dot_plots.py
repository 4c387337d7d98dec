"""A child genome against its parent, as line segments on a grid. Indels too small to see are passed over."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.genome_counts import per_genome
from historygraph.model.threads import layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, group_by, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.views.orthology import genome_parents

GRID = 2000  # cells along each axis

_PARENT, _CHILD = 0, 1
_STEPS = 1 << 18  # of a window, that are made segments at once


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

    @classmethod
    def joined(cls, parts: Iterable[_Segments]) -> _Segments:
        return cls(*map(np.hstack, zip(*parts, strict=True)))

    def merged(self, slack: Array | int, kind: Array) -> tuple[_Segments, Array]:
        """Neighbours of one `kind` that are at most `slack` apart become one. Also gives the kinds."""
        goes_on = (np.diff(self.thread) == 0) & (np.abs(self.begin[:, 1:] - self.end[:, :-1]) <= slack)
        first, last = np.ones((2, len(self.length)), np.bool_)
        first[1:] = last[:-1] = ~goes_on.all(axis=0) | (np.diff(kind) != 0)
        return _Segments(self.thread[:, first], self.begin[:, first], self.end[:, last]), kind[first]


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

    def __init__(self, graph: WindowedGraph, parents: Array, run: Run):
        """`parents` has each genome's parent, or NONE."""
        facts, first = graph.facts, graph.first_pieces
        self._graph, self._parents = graph, parents
        self._genome = np.array([row.genome for row in facts.sequences], np.int32)
        self._threads = group_by(self._genome, len(facts.genomes))
        self._start = graph.pieces.start[first[:-1]]
        self._size = graph.pieces.end[first[1:] - 1] - self._start
        self._cell = per_genome(facts, self._size) // GRID
        parts, kinds = zip(
            *(part for parts in run.map(self._of_window, graph) for part in parts), strict=True
        )
        kind = np.concatenate(kinds)
        order = np.argsort(kind >> 1, kind="stable")
        self._found, _ = self._merged(_Segments.joined(parts).where(order), kind[order] & 1)
        self._of_child = group_by(self._genome[self._found.thread[_CHILD]], len(facts.genomes))

    def _of_window(self, window: Window) -> list[tuple[_Segments, Array]]:
        """The segments within pieces. Their kind is twice the child's piece, plus 1 if they are reversed."""
        graph = window.load(labels=False)
        places, above, found = layout(graph), genome_parents(graph), []
        first, sequence = (
            places.threads.first[: len(window.rows) + 1],
            self._graph.pieces.sequence[window.rows],
        )
        for low, high in ranges(first, _STEPS) or [(0, 0)]:
            child = places.threads.members[first[low] : first[high]] >> 1
            child = child[
                (above[child] >= 0) & (graph.genome[above[child]] == self._parents[graph.genome[child]])
            ]
            vertices = np.stack((above[child], child))
            thread, flipped = (
                sequence[places.thread[vertices]],
                places.reverse[vertices] != places.reverse[child],
            )
            start, length = places.position[vertices] - self._start[thread], graph.length[vertices]
            own = _Segments(thread, start + length * flipped, start + length * ~flipped)
            found.append(
                self._merged(own, 2 * window.rows[places.thread[child]].astype(np.int64) + own.reversed)
            )
        return found

    def _merged(self, found: _Segments, kind: Array) -> tuple[_Segments, Array]:
        return found.merged(2 * self._cell[self._genome[found.thread[_CHILD, 1:]]], kind)

    def plot(self, child: int, most_segments: int, most_labels: int) -> dict[str, Any]:
        """The longest segments as flat lists of x, y, x, y, and the longest threads of both axes.

        `specks` are the segments that are shorter than a cell.
        """
        threads = [self._threads.of(genome).astype(np.int64) for genome in (self._parents[child], child)]
        found, cell = self._segments(child), self._cell[child]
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

    def _segments(self, child: int) -> _Segments:
        """Longest first. A speck does not break the segment around it."""
        found, cell = self._found.where(self._of_child.of(child)), int(self._cell[child])
        long = found.where(found.length >= cell)
        found = _Segments.joined((long.merged(2 * cell, long.reversed)[0], found.where(found.length < cell)))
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
