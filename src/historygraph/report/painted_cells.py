"""Threads cut into equal *cells*, each of which takes the paint of most of its bases.

A base has the paint of its nearest relative in the reference. Only sums of whole numbers pass from a window
to the result, so it does not matter how the graph is cut.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import Lengths, Positions, ThreadIds, Vertices, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.extents import (
    add_ends,
    end_positions,
    ends_of_pieces,
    presumed_ends,
    start_positions,
)
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.report.paints import Paints
from historygraph.runtime.arrays import Array, Indices, expand_ranges, offsets, range_owners, ranges

# Both are judgements, made by eye on six mammals and thirteen fungi.
_LEAST_PAINTED = 0.1  # of a cell's bases. With less it stays blank, so that a stray repeat colours nothing.
_LONGEST_BRIDGED = 4  # blank cells, between two of one paint, that take that paint

_BATCH_STEPS = 1 << 18  # of a window, that vote at once


class Votes(NamedTuple):
    """Stretches that lie in one cell and have one paint."""

    cell: Indices
    paint: Indices
    bases: Lengths
    moment: Array  # the sum of those bases' positions on the reference, each rounded down to cells
    lead: Lengths  # by how many more of them run with the reference than against it


class PaintedThread(NamedTuple):
    """The segments of one thread, in its order. Blank stretches have none."""

    start: Positions
    end: Positions
    paint: Indices
    reference_start: Positions  # roughly
    reference_end: Positions
    runs_backwards: bool  # whether most of its main paint does, against the reference
    main_paint: int  # that of most bases, or NONE
    is_circle: bool


class PaintedCells:
    """The votes in the cells of some `threads`. Give `add` the `votes` of each window, then ask `painted`.

    `cell_bases` is the size of a cell in each genome.
    """

    def __init__(
        self, graph: WindowedGraph, reference: int, paints: Paints, threads: ThreadIds, cell_bases: Lengths
    ):
        self._graph = graph
        self._reference = reference
        self._paints = paints
        self._cell_bases = cell_bases[sequence_genomes(graph.facts.sequences)]  # per thread
        self._reference_cell_bases = cell_bases[reference]
        self._start = start_positions(graph)
        self._end = end_positions(graph)
        self._ends = presumed_ends(graph)
        self._cell_count = np.zeros(len(self._start), np.int64)  # per thread
        self._cell_count[threads] = -((self._start - self._end)[threads] // self._cell_bases[threads])
        self._first_cell = offsets(self._cell_count)
        shape = (self._first_cell[-1], len(paints.listed) + 1)
        self._bases = np.zeros(shape, np.int64)
        self._moment = np.zeros(shape, np.int64)
        self._lead = np.zeros(shape, np.int64)

    def votes(self, window: Window, own: HistoryGraph, places: Layout) -> list[Votes]:
        """Return the votes of a window that is loaded as `own`, and note its circles. Any thread may call."""
        sequence = self._graph.pieces.sequence[window.rows]
        add_ends(self._ends, sequence, ends_of_pieces(self._graph, window, own))
        first_step = places.threads.first[: len(window.rows) + 1]
        listed = vertex_of(places.threads.members[: first_step[-1]])
        relative = _nearest_relatives(own.parent, listed[own.genome[listed] == self._reference])
        has_cells = self._cell_count[sequence] > 0
        batches = []
        for low, high in ranges(first_step, _BATCH_STEPS):
            vertices = listed[first_step[low] : first_step[high]]
            vertices = vertices[has_cells[places.thread[vertices]]]
            vertices = vertices[(relative[vertices] >= 0) & (own.length[vertices] > 0)]
            if len(vertices):
                batches.append(self._votes_of(vertices, relative[vertices], own.length, places, sequence))
        return batches

    def _votes_of(
        self, vertices: Vertices, relatives: Vertices, length: Lengths, places: Layout, sequence: ThreadIds
    ) -> Votes:
        """Return the votes of vertices that are in the order of their threads. `sequence` is per piece."""
        # Cut each vertex into parts, one for each cell that it touches.
        thread = sequence[places.thread[vertices]]
        start = places.position[vertices] - self._start[thread]
        end = start + length[vertices]
        cell_bases = self._cell_bases[thread]
        first_cell = start // cell_bases
        cell_count = (end - 1) // cell_bases - first_cell + 1
        owner = range_owners(cell_count)
        cell = expand_ranges(first_cell, cell_count)
        cell_bases = cell_bases[owner]
        low = np.maximum(start[owner], cell * cell_bases)
        bases = np.minimum(end[owner], (cell + 1) * cell_bases) - low

        # Find the middle of each part on the reference. A synteny block may have another length there.
        is_against = (places.reverse[vertices] != places.reverse[relatives])[owner]
        relative = relatives[owner]
        fraction = (low - start[owner] + bases / 2) / (end - start)[owner]
        fraction = np.where(is_against, 1 - fraction, fraction)
        position = places.position[relative] + (fraction * length[relative]).astype(np.int64)
        paint = self._paints.at(sequence[places.thread[relative]], position)

        # Most neighbours vote alike, so sum those at once.
        cell += self._first_cell[thread][owner]
        firsts = np.flatnonzero(np.diff(cell, prepend=NONE) | np.diff(paint, prepend=NONE))
        return Votes(
            cell=cell[firsts],
            paint=paint[firsts],
            bases=np.add.reduceat(bases, firsts),
            moment=np.add.reduceat(bases * (position // self._reference_cell_bases), firsts),
            lead=np.add.reduceat(np.where(is_against, -bases, bases), firsts),
        )

    def add(self, batches: list[Votes]) -> None:
        """Count the votes of one window."""
        for votes in batches:
            np.add.at(self._bases, (votes.cell, votes.paint), votes.bases)
            np.add.at(self._moment, (votes.cell, votes.paint), votes.moment)
            np.add.at(self._lead, (votes.cell, votes.paint), votes.lead)

    def painted(self, thread: int) -> PaintedThread:
        """Return the segments of one of the threads, once all windows have voted."""
        own = slice(self._first_cell[thread], self._first_cell[thread + 1])
        bases = self._bases[own]
        edges = self._start[thread] + self._cell_bases[thread] * np.arange(len(bases) + 1)
        edges[-1] = self._end[thread]
        cells = np.flatnonzero(bases.sum(axis=1) >= _LEAST_PAINTED * np.diff(edges))
        paint = bases[cells].argmax(axis=1)
        reference_cell = self._moment[own][cells, paint] // bases[cells, paint]

        opens = (np.diff(paint, prepend=NONE) != 0) | (np.diff(cells, prepend=NONE) > _LONGEST_BRIDGED + 1)
        firsts = np.flatnonzero(opens)
        lasts = np.flatnonzero(np.roll(opens, -1))
        main_paint = int(bases.sum(axis=0).argmax())
        # Each band is short, so there all of them tell the direction.
        lead = self._lead[own] if self._paints.is_banded else self._lead[own, main_paint]
        return PaintedThread(
            start=edges[cells[firsts]],
            end=edges[cells[lasts] + 1],
            paint=paint[firsts],
            reference_start=np.minimum.reduceat(reference_cell, firsts) * self._reference_cell_bases,
            reference_end=(np.maximum.reduceat(reference_cell, firsts) + 1) * self._reference_cell_bases,
            runs_backwards=bool(lead.sum() < 0),
            main_paint=main_paint if len(cells) else NONE,
            is_circle=bool(self._ends.circular[thread]),
        )


def _nearest_relatives(parent: Vertices, marked: Vertices) -> Vertices:
    """Return for each vertex the one of `marked` with which it has the latest common ancestor, or NONE.

    Of several, the first in `marked` is taken.
    """
    first_below = np.full(len(parent), len(marked), np.int32)
    climbing = marked
    rank = np.arange(len(marked), dtype=np.int32)
    while len(climbing):
        np.minimum.at(first_below, climbing, rank)
        goes_on = (parent[climbing] >= 0) & (first_below[climbing] == rank)
        rank = rank[goes_on]
        climbing = parent[climbing[goes_on]]
    relative = np.append(marked, NONE)[first_below]
    relative[marked] = marked
    return np.asarray(relative[nearest_marked(parent, relative >= 0)])
