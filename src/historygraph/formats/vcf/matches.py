"""Where each genome follows the reference: found window by window, and read back along the reference."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.formats.vcf.letters import Letters
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.coordinates import Coordinates, coordinates
from historygraph.views.orthology import Orthology, genome_parents


class Matches(NamedTuple):
    """Runs of the reference's bases whose orthologs follow one another in a genome, in int64 columns.

    The reference has matches of its own. A *cell* is twice a place in the text of `Letters`, plus 1 if the
    genome is read backwards there.
    """

    genome: Array
    parent: Array  # along local trees, the genome's parent here; the genome itself if it has none
    start: Array  # the reference's place in the text
    end: Array
    cell: Array  # of the genome's first base
    contig: Array
    position: Array  # of `start` on that contig

    def take(self, which: Array) -> Matches:
        return Matches(*(column[which] for column in self))


class Comparison:
    """All genomes against one. `contig` numbers the reference's sequences, and is NONE for the others."""

    def __init__(self, graph: WindowedGraph, contig: Array, run: Run):
        starts = graph.pieces.start[graph.first_pieces[:-1]]
        self._graph, self._contig = graph, contig[graph.pieces.sequence]
        order = np.lexsort((starts[graph.pieces.sequence], self._contig, self._contig == NONE))
        self._letters, self._orthology = Letters(graph, order, run), Orthology(graph)
        self._edges = offsets(self._letters.size[order[: np.count_nonzero(self._contig >= 0)]])
        self._spool = SortedSpool(run.scratch, np.int64)  # by the place at which the reference's piece begins
        for _ in run.map(self._add, range(len(graph))):
            pass
        self.text = self._letters.finish()

    def stretches(self, bases: int, ahead: int) -> Iterator[tuple[int, int, Matches]]:
        """Ranges of the reference's text, each with the matches that start up to `ahead` bases beyond it."""
        edges = self._edges
        for first, end in ranges(edges, max(bases, ahead)):
            begin, stop = edges[[first, end]].tolist()
            read = self._spool.get(begin, stop + ahead + 1).reshape(-1, len(Matches._fields))
            matches = Matches(*read.T).take(np.lexsort((read[:, 2], read[:, 0])))
            for low in range(begin, stop, bases):
                high = min(low + bases, stop)
                yield low, high, matches.take((matches.end > low) & (matches.start <= high + ahead))

    def _add(self, number: int) -> None:
        window = self._graph.window(number)
        own = window.load()
        placed = coordinates(own)
        places, where = placed.places, self._letters.add(window, own, placed)
        threads = np.flatnonzero(self._contig[window.rows] >= 0).tolist()
        vertices = np.concatenate([np.empty(0, np.int32), *map(places.threads.of, threads)]) >> 1
        if not len(vertices := vertices[placed.shown[vertices]]):
            return
        lineage = self._orthology.lineages(window, own, places)
        reference = np.full(lineage.max() + 2, NONE, np.int32)
        reference[lineage[vertices]] = vertices
        reference = np.where(placed.shown & (lineage >= 0), reference[lineage], np.int32(NONE))
        parent = own.genome
        if own.tree is None:
            above = genome_parents(own)
            kept = (above >= 0) & placed.shown[above] & (lineage[above] == lineage)
            parent = np.where(kept, own.genome[above], own.genome)
        first, last = _match_ends(own, placed, reference, parent, where)
        start, turned = reference[first], places.reverse[first] != places.reverse[reference[first]]
        rows = window.rows[places.thread[start]]
        matches = Matches(
            own.genome[first], parent[first], where[start], where[reference[last]] + own.length[last],
            2 * (where[first] + turned * (own.length[first] - 1)) + turned,
            self._contig[rows], places.position[start],
        )  # fmt: skip
        keys, counts = np.unique(self._letters.first[rows], return_counts=True)
        self._spool.add(keys, counts * len(matches), np.column_stack(matches)[np.argsort(matches.start)])


def _match_ends(
    own: HistoryGraph, placed: Coordinates, reference: Array, parent: Array, where: Array
) -> tuple[Array, Array]:
    """The first and the last vertex of each match. `reference` has each vertex's ortholog there, or NONE."""
    members = np.flatnonzero(reference >= 0).astype(np.int32)
    theirs = reference[members]
    if (own.length[members] != own.length[theirs]).any():
        raise HistoryGraphError("a VCF compares single bases, but homologs here differ in length.")
    leaving = ~placed.places.reverse[theirs]
    step, their_step = placed.link[2 * members + leaving], placed.link[2 * theirs + leaving]
    goes_on = (step >= 0) & (their_step >= 0) & (2 * reference[step >> 1] + (step & 1) == their_step)
    goes_on &= parent[step >> 1] == parent[members]
    opens = reference >= 0
    opens[step[goes_on] >> 1] = False
    first, last = (
        ends[np.lexsort((where[reference[ends]], own.genome[ends]))]
        for ends in (np.flatnonzero(opens), members[~goes_on])
    )
    return first, last
