"""Where the vertices of genomes lie, as MAF and VCF need it: on named sequences, each base once."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from historygraph.files.output import header_word
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, layout
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError


class Coordinates(NamedTuple):
    places: Layout
    shown: Array  # per vertex: whether it holds bases of a genome
    link: Array  # per side: its partner if the two are shown and no base lies between them, or NONE
    names: list[str]  # per sequence row; fragments of one sequence share a name
    sizes: Array  # per sequence row: the length of the whole sequence


def coordinates(graph: HistoryGraph) -> Coordinates:
    """An unplaced fragment becomes a sequence of its own, `name.fragment7`. A circle is cut at its start."""
    if not graph.sequences:
        raise HistoryGraphError("this graph has no genomes. Write it with `hg export-gfa`.")
    if not len(graph.bases):
        raise HistoryGraphError("marker orders have no bases. Write them with `hg export-order`.")
    places, rows = layout(graph), graph.sequences
    shown = (graph.genome >= 0) & (graph.label >= 0) & (graph.length > 0) & (places.thread < len(rows))
    link = graph.partner.copy()
    cut = np.concatenate((graph.gaps.side, [row.first for row in rows]))
    for sides in (cut, np.flatnonzero(np.repeat(~shown, 2) & (link >= 0))):
        other = graph.partner[sides]
        link[sides] = link[other[other >= 0]] = NONE
    shift = np.zeros(places.threads.size, np.int64)
    shift[: len(rows)] = [0 if row.placed else row.start for row in rows]
    if shift.any():
        places.position[:] -= shift[places.thread]
    names = _names(graph)
    return Coordinates(places, shown, link, names, _sizes(graph, places, names))


def source_name(genome: str, name: str) -> str:
    """One word of the form `genome.sequence`, by which a reader tells the genome."""
    if name != genome and not name.startswith(f"{genome}."):
        name = f"{genome}.{name.removeprefix(f'{genome}#')}"
    return header_word(name)


def _names(graph: HistoryGraph) -> list[str]:
    fragments = Counter[str]()
    names = []
    for row in graph.sequences:
        fragments[row.name] += not row.placed
        names.append(row.name if row.placed else f"{row.name}.fragment{fragments[row.name]}")
    return names


def _sizes(graph: HistoryGraph, places: Layout, names: list[str]) -> Array:
    """What the input states, or else as far as any fragment and its flank reach."""
    last = places.threads.members[places.threads.first[1 : len(names) + 1] - 1]
    ends = places.position[last >> 1] + graph.length[last >> 1]
    flanks = dict(zip(graph.gaps.side.tolist(), graph.gaps.length.tolist(), strict=True))
    longest: dict[tuple[int, str], int] = {}
    for row, name, step, end in zip(graph.sequences, names, last.tolist(), ends.tolist(), strict=True):
        flank = flanks.get(step ^ 1, flanks.get(int(graph.partner[step ^ 1]), 0))
        key = row.genome, name
        longest[key] = max(longest.get(key, 0), end + flank, row.size if row.placed else 0)
    return np.array([longest[row.genome, name] for row, name in zip(graph.sequences, names, strict=True)])
