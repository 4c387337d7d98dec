"""Where each genome follows the reference: found window by window, and read back along the reference.

A *cell* names a base of any genome and the direction in which it is read: twice its place in the text of
`letters`, plus 1 if it is read backwards.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.formats.vcf.letters import GenomeText, TextPlaces
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Positions, Vertices, end_of, side_of, vertex_of
from historygraph.model.kinds import AlongLocalTrees
from historygraph.model.windows.extents import start_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Indices, offsets, ranges, take_rows
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.coordinates import Coordinates, coordinates
from historygraph.views.orthology import Orthology, genome_parents

Cells: TypeAlias = Array
ContigIds: TypeAlias = Array  # the contigs of the VCF, in the order of its header


class Matches(NamedTuple):
    """Runs of the reference's bases whose orthologs follow one another in a genome, in int64 columns.

    The reference has matches of its own.
    """

    genome: GenomeIds
    parent: GenomeIds  # along local trees, the genome's parent here; the genome itself if it has none
    start: TextPlaces  # of the reference's first base
    end: TextPlaces
    cell: Cells  # of the genome's first base
    contig: ContigIds
    position: Positions  # of `start` on that contig


_MATCH_FIELDS = len(Matches._fields)


class MatchedStretch(NamedTuple):
    """The places of the reference from `low` to `high`, and the matches there and far enough beyond."""

    low: int
    high: int
    matches: Matches  # by genome, and then by place


class Comparison:
    """All genomes against the reference. Making it reads the `windows`, and gives the genomes' `text`.

    `contig` has the contig of each of the reference's sequences, and NONE for the others.
    """

    def __init__(self, graph: WindowedGraph, contig: ContigIds, windows: Sequence[int], run: Run):
        pieces = graph.pieces
        self._graph = graph
        self._contig_of_piece = contig[pieces.sequence]
        self._orthology = Orthology(graph)
        self._has_local_trees = isinstance(graph.facts.kind, AlongLocalTrees)

        # The reference comes first in the text, in the order of the records: by contig, then by fragment.
        fragment_start = start_positions(graph)[pieces.sequence]
        is_other_genome = self._contig_of_piece == NONE
        order = np.lexsort((fragment_start, self._contig_of_piece, is_other_genome))
        self._genome_text = GenomeText(graph, order, run)
        reference_pieces = order[: np.count_nonzero(~is_other_genome)]
        self._reference_edges = offsets(self._genome_text.piece_size[reference_pieces])

        # Matches are rows of numbers, keyed by the place at which their piece of the reference begins.
        self._spool = SortedSpool(run.scratch, np.int64)
        for _ in run.map(self._add_window, windows):
            pass
        self.text = self._genome_text.finish()

    def stretches(self, bases: int, ahead: int) -> Iterator[MatchedStretch]:
        """Yield the reference in stretches of at most so many `bases`.

        Each has the matches that overlap it, or that start up to `ahead` bases beyond it.
        """
        # The spool is read by whole pieces, which may hold many stretches.
        for first_piece, end_piece in ranges(self._reference_edges, max(bases, ahead)):
            begin = int(self._reference_edges[first_piece])
            end = int(self._reference_edges[end_piece])
            matches = Matches._make(self._spool.get(begin, end + ahead + 1).reshape(-1, _MATCH_FIELDS).T)
            if not len(matches.start):
                continue
            matches = take_rows(matches, np.lexsort((matches.start, matches.genome)))
            for low in range(begin, end, bases):
                high = min(low + bases, end)
                is_near = (matches.end > low) & (matches.start <= high + ahead)
                yield MatchedStretch(low, high, take_rows(matches, is_near))

    def _add_window(self, number: int) -> None:
        """Put a window's bases into the text, and its matches into the spool."""
        window = self._graph.window(number)
        loaded = window.load()
        placed = coordinates(loaded)
        places = placed.places
        text_place = self._genome_text.add(window, loaded, placed)

        reference_threads = np.flatnonzero(self._contig_of_piece[window.rows] >= 0).tolist()
        reference_vertices = _shown_vertices(placed, reference_threads)
        if not len(reference_vertices):
            return
        lineage = self._orthology.lineages(window, loaded, places)
        ortholog = _orthologs_among(reference_vertices, lineage, placed)
        parent = _local_parents(loaded, lineage, placed) if self._has_local_trees else loaded.genome
        first, last = _match_ends(loaded, placed, ortholog, parent, text_place)

        # A genome that runs against the reference is read backwards, from its first vertex's last base.
        turned = places.reverse[first] != places.reverse[ortholog[first]]
        first_base = text_place[first] + turned * (loaded.length[first] - 1)
        piece = window.rows[places.thread[ortholog[first]]]
        matches = Matches(
            genome=loaded.genome[first],
            parent=parent[first],
            start=text_place[ortholog[first]],
            end=text_place[ortholog[last]] + loaded.length[last],
            cell=2 * first_base + turned,
            contig=self._contig_of_piece[piece],
            position=places.position[ortholog[first]],
        )
        keys, counts = np.unique(self._genome_text.piece_start[piece], return_counts=True)
        self._spool.add(keys, counts * _MATCH_FIELDS, np.column_stack(matches)[np.argsort(matches.start)])


def _shown_vertices(placed: Coordinates, threads: list[int]) -> Vertices:
    """Return the vertices of these threads that hold bases."""
    steps = np.concatenate([np.empty(0, np.int32), *map(placed.places.threads.of, threads)])
    vertices = vertex_of(steps)
    return np.asarray(vertices[placed.shown[vertices]])


def _orthologs_among(reference_vertices: Vertices, lineage: Array, placed: Coordinates) -> Vertices:
    """Return for each shown vertex the reference's vertex of the same lineage, or NONE."""
    # The last entry takes the vertices whose lineage is NONE.
    of_lineage = np.full(lineage.max() + 2, NONE, np.int32)
    of_lineage[lineage[reference_vertices]] = reference_vertices
    return np.where(placed.shown & (lineage >= 0), of_lineage[lineage], np.int32(NONE))


def _local_parents(graph: HistoryGraph, lineage: Array, placed: Coordinates) -> GenomeIds:
    """Return for each vertex the genome of the ortholog that it descends from, or else its own genome."""
    above = genome_parents(graph)
    is_inherited = (above >= 0) & placed.shown[above] & (lineage[above] == lineage)
    return np.where(is_inherited, graph.genome[above], graph.genome)


def _match_ends(
    graph: HistoryGraph, placed: Coordinates, ortholog: Vertices, parent: GenomeIds, text_place: TextPlaces
) -> tuple[Vertices, Vertices]:
    """Return the first and the last vertex of each match, by genome and then along the reference.

    `ortholog` has each vertex's ortholog in the reference, or NONE. A match ends where `parent` changes.
    """
    members = np.flatnonzero(ortholog >= 0).astype(np.int32)
    in_reference = ortholog[members]
    if (graph.length[members] != graph.length[in_reference]).any():
        raise HistoryGraphError("a VCF compares single bases, but homologs here differ in length.")

    # Take one step in the reference's direction, in both genomes. The match goes on if they stay orthologs.
    leaving_end = ~placed.places.reverse[in_reference]
    step = placed.abutting[side_of(members, leaving_end)]
    reference_step = placed.abutting[side_of(in_reference, leaving_end)]
    following = vertex_of(step)
    goes_on = (step >= 0) & (reference_step >= 0)
    goes_on &= side_of(ortholog[following], end_of(step)) == reference_step
    goes_on &= parent[following] == parent[members]
    starts_match = ortholog >= 0
    starts_match[following[goes_on]] = False

    # A genome's matches do not overlap on the reference, so sorting pairs each first vertex with its last.
    def in_order(vertices: Indices) -> Vertices:
        return np.asarray(vertices[np.lexsort((text_place[ortholog[vertices]], graph.genome[vertices]))])

    return in_order(np.flatnonzero(starts_match)), in_order(members[~goes_on])
