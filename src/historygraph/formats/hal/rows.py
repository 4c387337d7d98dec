"""A row of cells for each segment of a HAL that we write: its length, parent, paralog and children.

Homologs share a window, so once `axis` has numbered the segments, each window can fill in its own rows.
They are spooled by their place on the axis.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.formats.hal.axis import SegmentAxis, WindowSegments
from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Vertices, side_of
from historygraph.model.threads import layout
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.orthology import Orthology, genome_parents

Cells: TypeAlias = Array
_SegmentNumbers: TypeAlias = Array  # within a genome

# The cells of a row. All but LENGTH may be NONE. A *pointer* is twice a segment, plus 1 if it is reversed.
LENGTH = 0
PARENT = 1  # a pointer into the parent genome
PARALOG = 2  # the next segment that has the same parent
CHILDREN = 3  # from here on, a pointer into each child genome

_MAX_SHORT_GENOME = 2**30  # below this length, a pointer fits in int32


class _WindowCells(NamedTuple):
    """The rows of a window's pieces, end to end."""

    cells: Cells
    piece_sizes: Counts  # of cells
    row: Indices  # per vertex: the first cell of its row
    segment: _SegmentNumbers  # per vertex


class SegmentRows:
    """The rows of all genomes. `node_genomes` has the genome of each node of the HAL's `tree`.

    `lost_homology` counts the bases that have homologs which the HAL cannot align to them.
    """

    def __init__(
        self, graph: WindowedGraph, axis: SegmentAxis, tree: Tree, node_genomes: list[int], run: Run
    ):
        self._axis = axis
        genome_count = len(axis.genome_start) - 1
        self._parent_genome = np.full(genome_count, NONE, np.int32)
        self._cell_in_parent = np.full(genome_count, NONE, np.int32)
        self._width = np.full(genome_count, CHILDREN, np.int32)  # the cells in each of a genome's rows
        for genome, children in zip(node_genomes, tree.children, strict=True):
            below = [node_genomes[child] for child in children]
            self._parent_genome[below] = genome
            self._cell_in_parent[below] = CHILDREN + np.arange(len(below))
            self._width[genome] += len(below)
        self._cell_type = np.int32 if np.diff(axis.genome_start).max() < _MAX_SHORT_GENOME else np.int64
        self._spool = SortedSpool(run.scratch, self._cell_type)
        self._add_fillers()
        self.lost_homology = sum(run.map(self._add_window, graph, Orthology(graph)))

    def read(self, genome: int, count: int) -> Iterator[Cells]:
        """Yield a genome's rows, `count` at a time. The last is for the genome's end, and has no length."""
        width = int(self._width[genome])
        start, end = self._axis.genome_start[genome : genome + 2]
        for cells in self._spool.read(start, end, count * width):
            yield cells.reshape(-1, width)

    def _add_fillers(self) -> None:
        """Spool the rows of the fillers, which are aligned to nothing."""
        fillers = self._axis.fillers()
        first = offsets(self._width[fillers.genome])
        cells = np.full(first[-1], NONE, self._cell_type)
        cells[first[:-1] + LENGTH] = fillers.length
        self._spool.add(fillers.start, np.diff(first), cells)

    def _add_window(self, orthology: Orthology, window: Window) -> int:
        """Spool a window's rows, and return how many of its bases lose homologs."""
        graph = window.load(labels=False)
        places = layout(graph)
        is_ortholog = orthology.parents(window, graph, places) >= 0
        segments = WindowSegments.of(graph, places)
        reverse = places.reverse
        del places
        rows = self._unaligned_rows(window, graph, segments)
        vertex = segments.vertex
        del segments

        # HAL can point only to a segment of the same length in the parent genome.
        above = genome_parents(graph)[vertex]
        has_parent = (above >= 0) & (graph.genome[above] == self._parent_genome[graph.genome[vertex]])
        has_parent &= graph.length[above] == graph.length[vertex]
        orphans = np.sort(vertex[~has_parent])
        vertex = vertex[has_parent]
        above = above[has_parent]
        self._point(rows, graph, vertex, above, reverse[vertex] != reverse[above], is_ortholog[vertex])
        self._spool.add(self._axis.piece_start[window.rows], rows.piece_sizes, rows.cells)
        return _lost_bases(graph, orphans)

    def _unaligned_rows(self, window: Window, graph: HistoryGraph, segments: WindowSegments) -> _WindowCells:
        """Return the rows of a window with only their lengths filled in."""
        width = self._width[self._axis.piece_genome[window.rows]]
        vertex_counts = np.diff(segments.piece_first)
        piece_bounds = segments.piece_bounds()
        piece_sizes = np.diff(piece_bounds) * width
        first_cell = offsets(piece_sizes)

        vertex = segments.vertex
        rank_in_piece = segments.segments_before[:-1] - np.repeat(piece_bounds[:-1], vertex_counts)
        segment = np.full(len(graph), NONE, self._cell_type)
        segment[vertex] = np.repeat(self._axis.piece_segment[window.rows], vertex_counts) + rank_in_piece
        row = np.zeros(len(graph), np.int64)
        row[vertex] = rank_in_piece * np.repeat(width, vertex_counts)
        row[vertex] += np.repeat(first_cell[:-1], vertex_counts)

        cells = np.full(first_cell[-1], NONE, self._cell_type)
        cells[row[vertex] + LENGTH] = graph.length[vertex]
        # A gap has the row after that of the vertex which it follows.
        has_gap = segments.gap_after > 0
        before_gap = vertex[has_gap]
        gap_row = row[before_gap] + self._width[graph.genome[before_gap]]
        cells[gap_row + LENGTH] = segments.gap_after[has_gap]
        return _WindowCells(cells=cells, piece_sizes=piece_sizes, row=row, segment=segment)

    def _point(
        self,
        rows: _WindowCells,
        graph: HistoryGraph,
        child: Vertices,
        parent: Vertices,
        turned: Mask,
        is_ortholog: Mask,
    ) -> None:
        """Fill in the pointers between each child and its parent, and those among copies of one parent."""
        cells = rows.cells
        cells[rows.row[child] + PARENT] = side_of(rows.segment[parent], turned)
        # A parent has one cell for each child genome, and that goes to the ortholog.
        downward = rows.row[parent] + self._cell_in_parent[graph.genome[child]]
        cells[downward[is_ortholog]] = side_of(rows.segment[child], turned)[is_ortholog]
        is_copy = np.isin(downward, downward[~is_ortholog])
        copies = child[is_copy]
        cells[rows.row[copies] + PARALOG] = _next_paralogs(downward[is_copy], rows.segment[copies])


def _next_paralogs(parent_cell: Indices, segment: _SegmentNumbers) -> _SegmentNumbers:
    """Return for each copy the next in the ring of those that share a parent's cell, or NONE if it is alone.

    A ring goes in the order of its segments.
    """
    order = np.lexsort((segment, parent_cell))
    firsts = np.flatnonzero(np.diff(parent_cell[order], prepend=NONE))
    # Each is followed by the next in that order, but the last of a ring by its first.
    following = np.arange(1, len(order) + 1)
    lasts = np.roll(firsts, -1) - 1
    following[lasts] = firsts
    result = np.empty_like(segment)
    result[order] = segment[order[following]]
    return np.where(result == segment, NONE, result)


def _lost_bases(graph: HistoryGraph, orphans: Vertices) -> int:
    """Return the bases of the rising vertices without a parent, beyond the first of each branch-tree."""
    _, firsts = np.unique(number_trees(graph.parent).tree[orphans], return_index=True)
    return int(graph.length[np.delete(orphans, firsts)].sum())
