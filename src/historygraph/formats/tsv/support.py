"""Tables of how often samples agree with the best reconstruction, in that reconstruction's coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.changes.columns import ASCII_WORDS
from historygraph.changes.ids import Records
from historygraph.files.tables import Coded, TableBatch
from historygraph.formats.tsv.changes import ChangeTables, Selection
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import HistoryGraph, sequence_genomes
from historygraph.model.ids import Bases, Positions, Vertices, end_of, opposite, side_of, vertex_of
from historygraph.model.threads import layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.support import SupportTally
from historygraph.runtime.arrays import Array, Counts, Indices
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import as_records
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.naming import with_output_names

# An adjacency or a base, and how many samples agree with it. An adjacency's `base` is 0.
_ROW = np.dtype([("sequence", np.int32), ("position", np.int64), ("count", np.int32), ("base", np.uint8)])
# In events.tsv, `support` has this column, and any that is added to the events table, after it.
_COLUMN_AFTER_SUPPORT = "confident"


def share_words(drawn: int) -> tuple[str, ...]:
    """Return how each count from 0 to `drawn` is printed as a share of the samples."""
    return tuple(f"{count / drawn:.4g}" for count in range(drawn + 1))


def support_tables(
    best: WindowedGraph, tally: SupportTally, run: Run
) -> Iterator[tuple[str, Iterator[TableBatch]]]:
    """Yield each table's name and batches. Of the bases, only those that some sample disputes are listed."""
    graph = with_output_names(best)
    shares = share_words(tally.drawn)
    adjacencies = SortedSpool(run.scratch, _ROW)
    bases = SortedSpool(run.scratch, _ROW)
    for adjacency_rows, base_rows in run.map(_window_rows, range(len(graph)), graph, tally):
        adjacencies.add(*adjacency_rows)
        bases.add(*base_rows)
    yield "adjacencies", _spooled_table(graph.facts, adjacencies, shares, with_bases=False)
    yield "events", _events_table(graph, tally, shares, run)
    yield "bases", _spooled_table(graph.facts, bases, shares, with_bases=True)


class _RowsByPiece(NamedTuple):
    """Records of _ROW of one window, as `SortedSpool.add` takes them."""

    pieces: Indices  # the window's rows of `Pieces`, whose order is that of the table
    counts: Counts  # per piece
    rows: Records


def _window_rows(graph: WindowedGraph, tally: SupportTally, window: int) -> tuple[_RowsByPiece, _RowsByPiece]:
    """Return the rows of a window's ancestral adjacencies, and those of its disputed bases."""
    ancestral, side_counts, base_counts = tally.of_window(graph, window)
    own = ancestral.graph
    places = layout(own)
    pieces = graph.window(window).rows

    def by_piece(vertex: Vertices, position: Positions, count: Counts, base: Bases | int = 0) -> _RowsByPiece:
        """Return rows on these vertices, sorted by piece and position."""
        piece = places.thread[vertex]
        sequence = graph.pieces.sequence[pieces[piece]]
        rows = as_records(_ROW, sequence=sequence, position=position, count=count, base=base)
        counts = np.bincount(piece, minlength=len(pieces))
        return _RowsByPiece(pieces, counts, rows[np.lexsort((position, piece))])

    # An adjacency is listed at the vertex on its left, if it leads to a vertex of a genome or over a link.
    # The counts are by a vertex's index among the ancestral ones.
    exits = opposite(side_of(ancestral.vertices, places.reverse[ancestral.vertices]))
    following = own.partner[exits]
    leads_to_genome = (following >= 0) & (own.genome[vertex_of(following)] >= 0)
    index = np.flatnonzero(leads_to_genome | np.isin(exits, graph.ports.side[ancestral.ports]))
    vertex = ancestral.vertices[index]
    end = places.position[vertex] + own.length[vertex]
    adjacencies = by_piece(vertex, end, side_counts[side_of(index, end_of(exits[index]))])

    disputed = np.flatnonzero(base_counts < tally.drawn)
    index = np.searchsorted(ancestral.first_base, disputed, "right") - 1
    vertex = ancestral.vertices[index]
    column = disputed - ancestral.first_base[index]
    reverse = places.reverse[vertex]
    position = places.position[vertex] + np.where(reverse, own.length[vertex] - 1 - column, column)
    letter = own.bases[own.label[vertex] + column]
    letter = np.where(reverse, COMPLEMENT[letter], letter)
    return adjacencies, by_piece(vertex, position, base_counts[disputed], letter)


def _spooled_table(
    facts: HistoryGraph, spool: SortedSpool, shares: tuple[str, ...], with_bases: bool
) -> Iterator[TableBatch]:
    """Yield the table of adjacencies or of bases, after an empty batch so that there is one."""
    names = tuple(sequence.name for sequence in facts.sequences)
    genome_of_sequence = sequence_genomes(facts.sequences)
    for rows in chain([np.empty(0, _ROW)], spool.read()):
        columns: dict[str, Array | Coded] = {
            "genome": Coded(genome_of_sequence[rows["sequence"]], facts.genomes),
            "sequence": Coded(rows["sequence"], names),
            "position": rows["position"],
        }
        if with_bases:
            columns["base"] = Coded(rows["base"], ASCII_WORDS)
        columns["support"] = Coded(rows["count"], shares)
        yield columns


def _events_table(
    graph: WindowedGraph, tally: SupportTally, shares: tuple[str, ...], run: Run
) -> Iterator[TableBatch]:
    """Yield the table of `hg events` with one more column, `support`."""
    # The counts come branch by branch, in the order of the rows.
    branch_counts = iter(tally.of_events())
    waiting = np.empty(0, np.int32)
    for batch in ChangeTables(graph, Selection(), run).event_batches():
        size = len(batch["length"])
        while len(waiting) < size:
            waiting = np.append(waiting, next(branch_counts))
        columns = list(batch.items())
        place = list(batch).index(_COLUMN_AFTER_SUPPORT)
        columns.insert(place, ("support", Coded(waiting[:size], shares)))
        yield dict(columns)
        waiting = waiting[size:]
