"""A child genome against its parent, as line segments on a grid. Indels too small to see are passed over."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from historygraph.model.genome_counts import per_genome
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import GenomeIds, Lengths, Positions, ThreadIds, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.extents import end_positions, start_positions
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Indices, Mask, group_by, offsets, ranges
from historygraph.views.orthology import genome_parents

GRID = 2000  # cells along each axis
_SLACK_CELLS = 2  # segments that are at most so far apart are drawn as one
_BATCH_STEPS = 1 << 18  # of a window, that are made segments at once

# The two rows of each column of `_PlotSegments`.
_PARENT = 0
_CHILD = 1


class _PlotSegments(NamedTuple):
    """Collinear stretches, read along the child. Each column has two rows: _PARENT and _CHILD."""

    thread: ThreadIds
    begin: Positions  # from the thread's first vertex
    end: Positions  # in the parent, less than `begin` if the stretch is reversed

    @property
    def length(self) -> Lengths:
        return self.end[_CHILD] - self.begin[_CHILD]

    @property
    def reversed(self) -> Mask:
        return self.end[_PARENT] < self.begin[_PARENT]

    def where(self, chosen: Indices | Mask) -> _PlotSegments:
        """Return some of the segments."""
        return _PlotSegments(self.thread[:, chosen], self.begin[:, chosen], self.end[:, chosen])

    @classmethod
    def joined(cls, parts: Iterable[_PlotSegments]) -> _PlotSegments:
        """Return the segments of all parts, in their order."""
        return cls._make(np.hstack(columns) for columns in zip(*parts, strict=True))

    def merged(self, slack: Lengths | int, group: Array) -> tuple[_PlotSegments, Array]:
        """Merge neighbours in one `group` that are at most `slack` apart, and return the new groups too."""
        is_close = (np.diff(self.thread) == 0) & (np.abs(self.begin[:, 1:] - self.end[:, :-1]) <= slack)
        breaks = ~is_close.all(axis=0) | (np.diff(group) != 0)
        is_first = np.ones(len(group), np.bool_)
        is_first[1:] = breaks
        is_last = np.ones(len(group), np.bool_)
        is_last[:-1] = breaks
        merged = _PlotSegments(self.thread[:, is_first], self.begin[:, is_first], self.end[:, is_last])
        return merged, group[is_first]


# Segments with their groups. A segment's group is twice the child's piece, plus 1 if it is reversed.
SegmentBatch: TypeAlias = tuple[_PlotSegments, Array]


class _PlotAxis(NamedTuple):
    """The threads of one genome, end to end. Those that are `turned` run backwards."""

    threads: ThreadIds
    sizes: Lengths
    turned: Mask

    def cells(self, threads: ThreadIds, positions: Positions) -> Array:
        """Return the cell of each position on a thread."""
        edges = offsets(self.sizes)
        by_number = np.argsort(self.threads)
        slot = by_number[np.searchsorted(self.threads, threads, sorter=by_number)]
        along = np.where(self.turned[slot], edges[slot + 1] - positions, edges[slot] + positions)
        return np.rint(along / max(edges[-1], 1) * GRID).astype(np.int64)

    def labels(self, most: int) -> list[list[int]]:
        """Return a row for each of the longest threads: the thread, and the cells of its two ends."""
        slots = np.sort(np.argsort(-self.sizes, kind="stable")[:most])
        threads = self.threads[slots]
        start = self.cells(threads, np.zeros(len(slots), np.int64))
        end = self.cells(threads, self.sizes[slots])
        return np.column_stack((threads, start, end)).tolist()


class DotPlots:
    """The plots of one reconstruction along a tree. `parents` has each genome's parent, or NONE.

    Give `gather` the `window_segments` of all windows, then ask for each `plot`.
    """

    def __init__(self, graph: WindowedGraph, parents: GenomeIds):
        facts = graph.facts
        self._graph = graph
        self._parents = parents
        self._genome_of_thread = np.array([sequence.genome for sequence in facts.sequences], np.int32)
        self._threads_of_genome = group_by(self._genome_of_thread, len(facts.genomes))
        self._thread_start = start_positions(graph)
        self._thread_size = end_positions(graph) - self._thread_start  # without the gap that closes a circle
        self._cell_bases = per_genome(facts, self._thread_size) // GRID

    def gather(self, batches: list[SegmentBatch]) -> None:
        """Put the segments in the order of the child's pieces, and merge them across the ends of those."""
        piece, is_reversed = np.divmod(np.concatenate([group for _, group in batches]), 2)
        order = np.argsort(piece, kind="stable")
        segments = _PlotSegments.joined(segments for segments, _ in batches).where(order)
        self._segments, _ = self._merged(segments, is_reversed[order])
        child = self._genome_of_thread[self._segments.thread[_CHILD]]
        self._segments_of_child = group_by(child, len(self._graph.facts.genomes))

    def window_segments(self, window: Window, graph: HistoryGraph, places: Layout) -> list[SegmentBatch]:
        """Return the segments within the pieces of a window, which is loaded as `graph`."""
        above = genome_parents(graph)
        first_step = places.threads.first[: len(window.rows) + 1]
        sequence = self._graph.pieces.sequence[window.rows]
        batches = []
        for low, high in ranges(first_step, _BATCH_STEPS) or [(0, 0)]:
            child = vertex_of(places.threads.members[first_step[low] : first_step[high]])
            parent = above[child]
            from_parent = (parent >= 0) & (graph.genome[parent] == self._parents[graph.genome[child]])
            child = child[from_parent]
            # Each inherited vertex is a segment at first.
            vertices = np.stack((above[child], child))
            thread = sequence[places.thread[vertices]]
            flipped = places.reverse[vertices] != places.reverse[child]
            start = places.position[vertices] - self._thread_start[thread]
            length = graph.length[vertices]
            segments = _PlotSegments(thread, start + length * flipped, start + length * ~flipped)
            piece = window.rows[places.thread[child]].astype(np.int64)
            batches.append(self._merged(segments, 2 * piece + segments.reversed))
        return batches

    def _merged(self, segments: _PlotSegments, group: Array) -> tuple[_PlotSegments, Array]:
        """Return `segments.merged`, with the slack that suits each one's child."""
        child = self._genome_of_thread[segments.thread[_CHILD, 1:]]
        return segments.merged(_SLACK_CELLS * self._cell_bases[child], group)

    def plot(self, child: int, most_segments: int, most_labels: int) -> dict[str, Any]:
        """Return one plot: its longest segments as flat lists of x, y, x, y, and the labels of both axes.

        `specks` are the segments that are shorter than a cell.
        """
        segments = self._longest_first(child)
        x_axis, y_axis = self._axes(child, segments)
        shown = segments.where(np.arange(min(len(segments.length), most_segments)))
        x_begin = x_axis.cells(shown.thread[_PARENT], shown.begin[_PARENT])
        y_begin = y_axis.cells(shown.thread[_CHILD], shown.begin[_CHILD])
        x_end = x_axis.cells(shown.thread[_PARENT], shown.end[_PARENT])
        y_end = y_axis.cells(shown.thread[_CHILD], shown.end[_CHILD])
        lines = np.column_stack((x_begin, y_begin, x_end, y_end))
        is_speck = shown.length < self._cell_bases[child]
        falls = (x_end - x_begin) * (y_end - y_begin) < 0  # as drawn, where a thread may be turned
        return {
            "forward": lines[~is_speck & ~falls].ravel().tolist(),
            "reversed": lines[~is_speck & falls].ravel().tolist(),
            "specks": lines[is_speck].ravel().tolist(),
            "omitted": len(segments.length) - len(lines),
            "x": x_axis.labels(most_labels),
            "y": y_axis.labels(most_labels),
        }

    def _longest_first(self, child: int) -> _PlotSegments:
        """Return the segments of one child, longest first. A speck does not break the segment around it."""
        segments = self._segments.where(self._segments_of_child.of(child))
        cell_bases = int(self._cell_bases[child])
        specks = segments.where(segments.length < cell_bases)
        visible = segments.where(segments.length >= cell_bases)
        visible, _ = visible.merged(_SLACK_CELLS * cell_bases, visible.reversed)
        segments = _PlotSegments.joined((visible, specks))
        return segments.where(np.argsort(-segments.length, kind="stable"))

    def _axes(self, child: int, segments: _PlotSegments) -> tuple[_PlotAxis, _PlotAxis]:
        """Return the parent's axis and the child's, for segments that are given longest first.

        The genome with fewer threads leads, and orders them by length. Each thread of the other lies where
        its longest segment does, and is turned if that is reversed, so that the plot is near the diagonal.
        """
        size = self._thread_size
        threads = {
            _PARENT: self._threads_of_genome.of(self._parents[child]).astype(np.int64),
            _CHILD: self._threads_of_genome.of(child).astype(np.int64),
        }
        leader = _CHILD if len(threads[_CHILD]) < len(threads[_PARENT]) else _PARENT
        follower = _PARENT if leader == _CHILD else _CHILD
        leading = threads[leader][np.argsort(-size[threads[leader]], kind="stable")]
        leading_axis = _PlotAxis(leading, size[leading], np.zeros(len(leading), np.bool_))

        matched, first_segment = np.unique(segments.thread[follower], return_index=True)
        longest = segments.where(first_segment)
        middle = (longest.begin[leader] + longest.end[leader]) // 2
        cell = np.full(len(size), GRID + 1)  # a thread without a segment goes last
        cell[matched] = leading_axis.cells(longest.thread[leader], middle)
        turned = np.zeros(len(size), np.bool_)
        turned[matched] = longest.reversed
        following = threads[follower][np.argsort(cell[threads[follower]], kind="stable")]
        following_axis = _PlotAxis(following, size[following], turned[following])
        return (leading_axis, following_axis) if leader == _PARENT else (following_axis, leading_axis)
