"""Tables of how often samples agree with the best reconstruction, in that reconstruction's coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

import numpy as np

from historygraph.files.tables import Coded, Piece
from historygraph.formats.tsv.changes import ChangeTables, Selection
from historygraph.model.dna import COMPLEMENT
from historygraph.model.threads import layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.support import Tally
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.naming import with_output_names

_ASCII = tuple(map(chr, range(128)))
_ROW = np.dtype([("sequence", np.int32), ("position", np.int64), ("count", np.int32), ("base", np.uint8)])


def support_tables(best: WindowedGraph, tally: Tally, run: Run) -> Iterator[tuple[str, Iterator[Piece]]]:
    """Each table's name and pieces. Of the bases, only those that some sample disputes are listed."""
    graph = with_output_names(best)
    facts, shares = graph.facts, tuple(f"{count / tally.drawn:.4g}" for count in range(tally.drawn + 1))
    names, genome = (
        tuple(row.name for row in facts.sequences),
        np.array([row.genome for row in facts.sequences]),
    )
    spools = SortedSpool(run.scratch, _ROW), SortedSpool(run.scratch, _ROW)
    for blocks in run.map(_rows_by_piece, range(len(graph)), graph, tally):
        for spool, own in zip(spools, blocks, strict=True):
            spool.add(*own)

    def table(spool: SortedSpool, with_bases: bool) -> Iterator[Piece]:
        for rows in chain([np.empty(0, _ROW)], spool.read()):
            yield {
                "genome": Coded(genome[rows["sequence"]], facts.genomes),
                "sequence": Coded(rows["sequence"], names),
                "position": rows["position"],
                **({"base": Coded(rows["base"], _ASCII)} if with_bases else {}),
                "support": Coded(rows["count"], shares),
            }

    yield "adjacencies", table(spools[0], False)
    yield "events", _events(graph, tally, shares, run)
    yield "bases", table(spools[1], True)


def _rows_by_piece(graph: WindowedGraph, tally: Tally, window: int) -> list[tuple[Array, Array, Array]]:
    """A window's adjacencies and its disputed bases, as `SortedSpool.add` takes them."""
    (own, vertices, first, ports), of_sides, of_bases = tally.of_window(graph, window)
    places, pieces = layout(own), graph.window(window).rows

    def blocks(vertex: Array, *columns: Array) -> tuple[Array, Array, Array]:
        piece, rows = places.thread[vertex], np.zeros(len(vertex), _ROW)
        for name, column in zip(
            _ROW.names or (), (graph.pieces.sequence[pieces[piece]], *columns), strict=False
        ):
            rows[name] = column
        return pieces, np.bincount(piece, minlength=len(pieces)), rows[np.lexsort((columns[0], piece))]

    exits = 2 * vertices + 1 - places.reverse[vertices]
    beyond = own.partner[exits]
    index = np.flatnonzero(
        ((beyond >= 0) & (own.genome[beyond >> 1] >= 0)) | np.isin(exits, graph.ports.side[ports])
    )
    vertex = vertices[index]
    adjacencies = blocks(
        vertex, places.position[vertex] + own.length[vertex], of_sides[2 * index + (exits[index] & 1)]
    )

    disputed = np.flatnonzero(of_bases < tally.drawn)
    index = np.searchsorted(first, disputed, "right") - 1
    vertex, column = vertices[index], disputed - first[index]
    letter, reverse = own.bases[own.label[vertex] + column], places.reverse[vertex]
    position = places.position[vertex] + np.where(reverse, own.length[vertex] - 1 - column, column)
    return [
        adjacencies,
        blocks(vertex, position, of_bases[disputed], np.where(reverse, COMPLEMENT[letter], letter)),
    ]


def _events(graph: WindowedGraph, tally: Tally, shares: tuple[str, ...], run: Run) -> Iterator[Piece]:
    branches, counts = iter(tally.of_events()), np.empty(0, np.int32)
    for piece in ChangeTables(graph, Selection(), run).event_pieces():
        columns, rows = dict(piece), len(piece["length"])
        while len(counts) < rows:
            counts = np.append(counts, next(branches))
        confident = columns.pop("confident")  # it goes after `support`, which keeps its place
        yield {**columns, "support": Coded(counts[:rows], shares), "confident": confident}
        counts = counts[rows:]
