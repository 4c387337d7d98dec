"""Cuts the genomes of a HAL that we write into segments, and numbers those.

Each vertex is a segment, and so is each stretch between vertices. One tiling serves as both the *top*
segments, which point to the parent genome, and the *bottom* segments, which point to the children.

The genomes lie end to end on an *axis*. Each is followed there by one position for the row that ends its
tables. The axis is cut into *spans*: the pieces, and between them *fillers* of one segment each. So one pass
over the windows, which counts the segments of each piece, numbers them all.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.formats.hal.sequences import HalSequences
from historygraph.model.graph import HistoryGraph, sequence_genomes
from historygraph.model.ids import GenomeIds, Lengths, Positions, Vertices, vertex_of
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import Window
from historygraph.runtime.arrays import Counts, Indices, Offsets, distinct, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run


class WindowSegments(NamedTuple):
    """The vertices of a window that are segments, in the order of its pieces."""

    vertex: Vertices
    piece_first: Offsets  # per piece, and one more: its first row of `vertex`
    segments_before: Offsets  # per row, and one more: the window's segments before it
    gap_after: Lengths  # per row: the bases before the piece's next vertex, which are a segment too

    @classmethod
    def of(cls, graph: HistoryGraph, places: Layout) -> WindowSegments:
        """Return those of a loaded window, whose first threads are its pieces."""
        piece_first = places.threads.first[: len(graph.sequences) + 1]
        vertex = vertex_of(places.threads.members[: piece_first[-1]])
        has_bases = graph.length[vertex] > 0
        vertex = vertex[has_bases]
        piece_first = offsets(has_bases)[piece_first]
        gap_after = np.diff(places.position[vertex], append=0) - graph.length[vertex]
        # What follows the last vertex of a piece is a filler.
        gap_after[piece_first[piece_first > 0] - 1] = 0
        return cls(
            vertex=vertex,
            piece_first=piece_first,
            segments_before=offsets(1 + (gap_after > 0)),
            gap_after=gap_after,
        )

    def piece_bounds(self) -> Offsets:
        """Return for each piece, and one more, the window's segments before it."""
        return self.segments_before[self.piece_first]


class _MeasuredPieces(NamedTuple):
    """The pieces of a window that have bases."""

    rows: Indices  # of the graph's pieces
    start: Positions  # on its sequence
    end: Positions
    segment_count: Counts


class AxisFillers(NamedTuple):
    """The segments that lie in no piece."""

    start: Positions  # on the axis
    length: Lengths  # 0 for the row that ends a genome
    genome: GenomeIds


class SegmentAxis:
    """Where each genome and each piece lies on the axis, and the numbers of their segments.

    `genome_start` is per genome, and one more. `piece_genome`, `piece_start` and `piece_segment` are per
    piece; the last is the number that its first segment has in its genome.
    """

    def __init__(self, sequences: HalSequences, run: Run):
        graph = sequences.graph
        self._sequences = sequences
        self.genome_start = offsets(np.array([genome.length + 1 for genome in sequences.of_genome]))
        thread_genome = sequence_genomes(graph.facts.sequences)
        self.piece_genome = thread_genome[graph.pieces.sequence]

        start, end, segment_count = np.zeros((3, len(self.piece_genome)), np.int64)
        for measured in run.map(_measure_pieces, graph):
            start[measured.rows] = measured.start
            end[measured.rows] = measured.end
            segment_count[measured.rows] = measured.segment_count
        origin = self.genome_start[self.piece_genome] + sequences.thread_origins()[graph.pieces.sequence]
        self.piece_start = origin + start
        used = segment_count > 0
        self._span_bounds, span = self._cut_spans(self.piece_start[used], (origin + end)[used])

        span_count = len(self._span_bounds) - 1
        self._is_filler = np.ones(span_count, np.bool_)
        self._is_filler[span] = False
        span_segments = np.ones(span_count, np.int64)
        span_segments[span] = segment_count[used]
        self._segments_before = offsets(span_segments)  # per span, counted along the whole axis
        before_genome = self._segments_before[np.searchsorted(self._span_bounds, self.genome_start)]
        self.piece_segment = np.zeros(len(used), np.int64)
        self.piece_segment[used] = self._segments_before[span] - before_genome[self.piece_genome[used]]

    def _cut_spans(self, starts: Positions, ends: Positions) -> tuple[Offsets, Indices]:
        """Return the bounds of all spans, and the span of each of the pieces with these starts and ends."""
        sequence_bounds = [self._sequence_bounds(genome) for genome in range(len(self.genome_start) - 1)]
        bounds = distinct(np.concatenate((starts, ends, self.genome_start[-1:], *sequence_bounds)))
        span = np.searchsorted(bounds, starts)
        # Pieces overlap if two share a span, or if one is cut by another's end.
        if len(distinct(span)) < len(span) or (bounds[span + 1] != ends).any():
            raise HistoryGraphError(
                "parts of one sequence overlap, which a HAL cannot hold. Leave out --pad."
            )
        return bounds, span

    def _sequence_bounds(self, genome: int) -> Positions:
        return self.genome_start[genome] + self._sequences.of_genome[genome].bounds

    def first_segments(self, genome: int) -> Offsets:
        """Return the first segment of each sequence of a genome, and last how many segments it has."""
        spans = np.searchsorted(self._span_bounds, self._sequence_bounds(genome))
        return self._segments_before[spans] - self._segments_before[spans[0]]

    def fillers(self) -> AxisFillers:
        """Return the segments between the pieces, and the rows that end the genomes."""
        start = self._span_bounds[:-1][self._is_filler]
        length = np.diff(self._span_bounds)[self._is_filler]
        genome = np.searchsorted(self.genome_start, start, "right") - 1
        ends_genome = start + 1 == self.genome_start[genome + 1]
        return AxisFillers(start, np.where(ends_genome, 0, length), genome)


def _measure_pieces(window: Window) -> _MeasuredPieces:
    """Return where the segments of a window's pieces begin and end, and how many there are."""
    graph = window.load(labels=False)
    places = layout(graph)
    segments = WindowSegments.of(graph, places)
    used = np.diff(segments.piece_first) > 0
    first = segments.vertex[segments.piece_first[:-1][used]]
    last = segments.vertex[segments.piece_first[1:][used] - 1]
    return _MeasuredPieces(
        rows=window.rows[used],
        start=places.position[first],
        end=places.position[last] + graph.length[last],
        segment_count=np.diff(segments.piece_bounds())[used],
    )
