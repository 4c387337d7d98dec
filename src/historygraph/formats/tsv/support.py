"""Tables of how often samples agree with the best reconstruction, in that reconstruction's coordinates."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.changes.naming import with_output_names
from historygraph.files.tables import Coded, Piece
from historygraph.formats.tsv.changes import ChangeTables, Selection
from historygraph.model.dna import COMPLEMENT
from historygraph.model.threads import layout
from historygraph.reconstruct.samples import Sampler
from historygraph.runtime.arrays import Array, offsets

_ASCII = tuple(map(chr, range(128)))


def support_tables(sampler: Sampler) -> Iterator[tuple[str, Piece]]:
    """Each table's name and columns. Of the bases, only those that some sample disputes are listed."""
    graph, support = with_output_names(sampler.best.graph), sampler.support
    places, names = layout(graph), tuple(sequence.name for sequence in graph.sequences)
    shares = tuple(f"{count / sampler.drawn:.4g}" for count in range(sampler.drawn + 1))

    def table(vertices: Array, position: Array, counts: Array, **more: Array | Coded) -> Piece:
        order = np.lexsort((position, places.thread[vertices]))
        columns: Piece = {
            "genome": Coded(graph.genome[vertices], graph.genomes),
            "sequence": Coded(places.thread[vertices], names),
            "position": position,
            **more,
            "support": Coded(counts, shares),
        }
        return {
            title: Coded(column.code[order], column.words) if isinstance(column, Coded) else column[order]
            for title, column in columns.items()
        }

    vertices = support.vertices
    exits = 2 * vertices + 1 - places.reverse[vertices]
    exits = exits[(graph.partner[exits] >= 0) & (graph.genome[graph.partner[exits] >> 1] >= 0)]
    ends = places.position[exits >> 1] + graph.length[exits >> 1]
    yield "adjacencies", table(exits >> 1, ends, support.adjacencies[exits - 2 * vertices[0]])

    events = dict(ChangeTables(graph, Selection()).events())
    confident = events.pop("confident")  # it goes after `support`, which keeps its place
    yield "events", {**events, "support": Coded(support.events, shares), "confident": confident}

    first = offsets(np.where(graph.label[vertices] < 0, 0, graph.length[vertices]))
    disputed = np.flatnonzero(support.bases < sampler.drawn)
    index = np.searchsorted(first, disputed, "right") - 1
    vertex, column = vertices[index], disputed - first[index]
    letter, reverse = graph.bases[graph.label[vertex] + column], places.reverse[vertex]
    position = places.position[vertex] + np.where(reverse, graph.length[vertex] - 1 - column, column)
    base = Coded(np.where(reverse, COMPLEMENT[letter], letter), _ASCII)
    yield "bases", table(vertex, position, support.bases[disputed], base=base)
