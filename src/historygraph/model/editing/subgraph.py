"""Taking some vertices of a graph as a graph of their own."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, Sequence, per_vertex_annex
from historygraph.model.ids import Positions, Sides, Steps, ThreadIds, Vertices, end_of, side_of, vertex_of
from historygraph.runtime.arrays import Array


def new_numbers(graph: HistoryGraph, kept: Vertices) -> Vertices:
    """Return for each vertex its place in `kept`, or NONE, as int32.

    One more row at the end holds NONE, so that looking up NONE gives NONE.
    """
    new_number = np.full(len(graph) + 1, NONE, np.int32)
    new_number[kept] = np.arange(len(kept))
    return new_number


def same_ends(sides: Sides, vertices: Vertices) -> Sides:
    """Return for each of `sides` the same end of its vertex in `vertices`, or NONE if that is NONE."""
    return np.maximum(side_of(vertices, end_of(sides)), NONE)


def renumbered_sides(sides: Sides, new_number: Vertices) -> Sides:
    """Return what these sides become under `new_numbers`. NONE, and a side that is left out, give NONE."""
    return same_ends(sides, new_number[vertex_of(sides)])


def subgraph(graph: HistoryGraph, kept: Vertices, new_number: Vertices) -> HistoryGraph:
    """Return the vertices `kept`, in that order, with the branches and adjacencies between them.

    `new_number` is as `new_numbers` gives it. Subgraphs that nothing connects may share one such table.
    The result shares the graph's bases, and has the gaps that are listed under its sides and its rows of the
    per-vertex annex. It has no sequences, names or further annex, since those describe the whole.
    """
    partner = graph.partner.reshape(-1, 2)[kept].ravel()
    return replace(
        graph,
        parent=new_number[graph.parent[kept]],
        partner=renumbered_sides(partner, new_number),
        label=graph.label[kept],
        length=graph.length[kept],
        genome=graph.genome[kept],
        sequences=(),
        gaps=graph.gaps.moved_to(renumbered_sides(graph.gaps.side, new_number)),
        names=(),
        annex={key: column[kept] for key, column in per_vertex_annex(graph).items()},
    )


def sequence_fragments(
    sequences: tuple[Sequence, ...], source: ThreadIds, firsts: Steps, starts: Positions, telomeres: Array
) -> tuple[Sequence, ...]:
    """Return the sequences of a subgraph, which are fragments of the rows `source` of `sequences`.

    Each begins with its step in `firsts` at its position in `starts`. `telomeres` is a `telomere_mask`.
    """
    fragments = []
    columns = (source.tolist(), firsts.tolist(), starts.tolist(), telomeres.tolist())
    for thread, first, start, mask in zip(*columns, strict=True):
        row = sequences[thread]
        fragments.append(row._replace(first=first, start=start, telomeres=row.telomeres & mask))
    return tuple(fragments)
