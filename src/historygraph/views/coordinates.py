"""Where the vertices of genomes lie, as MAF, VCF and chains need it: on named sequences, each base once."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.views.naming import sequence_sizes, whole_sequences, with_sequences


class Coordinates(NamedTuple):
    places: Layout
    shown: Array  # per vertex: whether it holds bases of a genome
    link: Array  # per side: its partner if the two are shown and no base lies between them, or NONE


def on_whole_sequences(graph: HistoryGraph | WindowedGraph) -> WindowedGraph:
    """With the names, starts and sizes of `naming`, but names not yet encoded. Fragments share a name."""
    graph = WindowedGraph.of(graph)
    if not graph.facts.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    if not graph.has_bases:
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    rows = whole_sequences(graph)
    sizes = sequence_sizes(graph, rows).tolist()
    return with_sequences(graph, (row._replace(size=size) for row, size in zip(rows, sizes, strict=True)))


def coordinates(graph: HistoryGraph) -> Coordinates:
    """For one or more windows of a graph that is `on_whole_sequences`. A circle is cut at its start."""
    rows, places = graph.sequences, layout(graph)
    shown = (graph.genome >= 0) & (graph.label >= 0) & (graph.length > 0) & (places.thread < len(rows))
    link = graph.partner.copy()
    cut = np.concatenate((graph.gaps.side, [row.first for row in rows]))
    for sides in (cut, np.flatnonzero(np.repeat(~shown, 2) & (link >= 0))):
        other = graph.partner[sides]
        link[sides] = link[other[other >= 0]] = NONE
    return Coordinates(places, shown, link)
