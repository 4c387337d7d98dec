"""Where the vertices of genomes lie, as MAF, VCF and chains need it: on named sequences, each base once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, first_steps
from historygraph.model.ids import Sides
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Mask
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.naming import sequence_sizes, whole_sequences, with_sequences


class Coordinates(NamedTuple):
    """The layout of a window, and which of its vertices and adjacencies an alignment shows."""

    places: Layout
    shown: Mask  # per vertex: whether it holds bases of a genome
    abutting: Sides  # per side: its partner if the two are shown and no base lies between them, or NONE


def on_whole_sequences(graph: HistoryGraph | WindowedGraph, run: Run | None = None) -> WindowedGraph:
    """Return the graph with the names, starts and sizes of `naming`, but with names not yet encoded.

    Fragments share a name. A graph without genomes or without bases is refused.
    """
    graph = WindowedGraph.of(graph)
    if not graph.facts.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    if not graph.has_bases:
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    rows = whole_sequences(graph)
    sizes = sequence_sizes(graph, rows, run).tolist()
    return with_sequences(graph, (row._replace(size=size) for row, size in zip(rows, sizes, strict=True)))


def coordinates(graph: HistoryGraph) -> Coordinates:
    """Return the coordinates of one or more windows of a graph that is `on_whole_sequences`."""
    places = layout(graph)
    has_bases = (graph.label >= 0) & (graph.length > 0)
    shown = has_bases & (graph.genome >= 0) & (places.thread < len(graph.sequences))
    del has_bases
    abutting = graph.partner.copy()

    def cut_at(sides: Sides) -> None:
        across = graph.partner[sides]
        abutting[sides] = NONE
        abutting[across[across >= 0]] = NONE

    cut_at(graph.gaps.side)
    cut_at(first_steps(graph.sequences))  # where a circle's positions start again
    cut_at(np.flatnonzero(np.repeat(~shown, 2) & (graph.partner >= 0)))
    return Coordinates(places, shown, abutting)
