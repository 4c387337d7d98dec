"""Where the vertices of genomes lie, as MAF, VCF and chains need it: on named sequences, each base once."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.naming import sequence_sizes, whole_sequences
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError


class Coordinates(NamedTuple):
    places: Layout
    shown: Array  # per vertex: whether it holds bases of a genome
    link: Array  # per side: its partner if the two are shown and no base lies between them, or NONE
    names: list[str]  # per sequence row, before `output_name`; fragments of one sequence share a name
    sizes: Array  # per sequence row: the length of the whole sequence


def coordinates(graph: HistoryGraph) -> Coordinates:
    """Names and positions are those of `naming`. A circle is cut at its start."""
    require_sequences(graph)
    rows = whole_sequences(graph)
    places = layout(replace(graph, sequences=rows))
    shown = (graph.genome >= 0) & (graph.label >= 0) & (graph.length > 0) & (places.thread < len(rows))
    link = graph.partner.copy()
    cut = np.concatenate((graph.gaps.side, [row.first for row in rows]))
    for sides in (cut, np.flatnonzero(np.repeat(~shown, 2) & (link >= 0))):
        other = graph.partner[sides]
        link[sides] = link[other[other >= 0]] = NONE
    return Coordinates(places, shown, link, [row.name for row in rows], sequence_sizes(graph))


def require_sequences(graph: HistoryGraph) -> None:
    if not graph.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    if not len(graph.bases):
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
