"""Checks a reconstruction against the graph that it was made from, trusting nothing that it records."""

from __future__ import annotations

from functools import partial

import numpy as np

from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import differing, load_named, validate_extension, validate_windows
from historygraph.model.checks.structure import check_structure
from historygraph.model.checks.window_index import check_index, whole_sides
from historygraph.model.editing.cutting import cut_like_windows
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Cost, Outcome
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.run import Run


def validate_reconstruction(
    result: Outcome[HistoryGraph] | Outcome[WindowedGraph],
    imported: HistoryGraph | WindowedGraph,
    run: Run | None = None,
) -> None:
    """Raise `InvalidGraphError` unless the result is an AVG of its stated cost, with the leaves intact.

    The import must be valid. Graphs that are not cut alike are compared whole.
    """
    if isinstance(result.graph, HistoryGraph):
        check_structure(result.graph)
    graph, imported = WindowedGraph.of(result.graph), WindowedGraph.of(imported)
    check_index(graph)
    imported = cut_like_windows(graph, imported, run or Run())
    if not _are_cut_alike(graph, imported):
        if len(graph) > 1:
            validate_windows(graph, run)
        graph, imported = (WindowedGraph.of(whole(own, run)) for own in (graph, imported))
    firsts = np.array([row.first for row in graph.facts.sequences], np.int64)
    validate_windows(graph, run, partial(_check_window, graph, imported, firsts))
    _check_links(graph, imported)
    past_stubs = (
        row._replace(first=first) for row, first in zip(graph.facts.sequences, firsts.tolist(), strict=True)
    )
    if not set(imported.facts.sequences) <= set(past_stubs):
        raise InvalidGraphError("a sequence of the input has lost its name or its coordinates")
    found = bounds(graph, run)
    if found.ambiguity:
        raise InvalidGraphError(f"the reconstruction is not an AVG: its ambiguity is {found.ambiguity:,}")
    cost = Cost(found.substitution.upper, found.rearrangement.upper)
    if cost != result.cost or cost != (found.substitution.lower, found.rearrangement.lower):
        raise InvalidGraphError(f"the reconstruction records {result.cost}, but its graph has {cost}")


def _are_cut_alike(graph: WindowedGraph, imported: WindowedGraph) -> bool:
    """Whether each window begins with the vertices of the import's window."""
    if len(graph) != len(imported):
        return False
    for window in range(len(graph)):
        start, size = imported.numbers.runs(window)
        if size.sum() > graph.numbers.runs(window)[1].sum():
            return False
        start, size = start[size > 0], size[size > 0]
        ends = np.append(offsets(size)[:-1], offsets(size)[1:] - 1)  # numbers rise, so a run's ends will do
        if not np.array_equal(graph.numbers.of(window, ends), np.append(start, start + size - 1)):
            return False
    return True


def _check_window(
    graph: WindowedGraph, imported: WindowedGraph, firsts: Array, window: int, own: HistoryGraph
) -> None:
    """Also moves the `firsts` of the sequences that begin here past their stubs."""
    given = load_named(imported, imported.window(window))
    count = len(given)
    validate_extension(own, given)
    if own.genomes[: len(given.genomes)] != given.genomes or not np.array_equal(
        own.genome[:count], given.genome
    ):
        raise InvalidGraphError("a vertex of the input has changed its genome")
    if not _keeps_gaps(own, given):
        raise InvalidGraphError("a gap of the input has changed")
    pieces, ports = graph.pieces, graph.ports
    rows = graph.first_pieces[:-1]
    rows = rows[(pieces.window[rows] == window) & (pieces.first[rows] >= 2 * count)]
    exits = pieces.first[rows] ^ 1
    beyond, there = own.partner[exits].astype(np.int64), np.full(len(rows), window)
    if (beyond < 0).any():
        port = ports.find(there, exits)
        mate = ports.mate[port[port >= 0]]
        beyond[port >= 0], there[port >= 0] = ports.side[mate], ports.windows()[mate]
    firsts[pieces.sequence[rows[beyond >= 0]]] = whole_sides(graph, there[beyond >= 0], beyond[beyond >= 0])


def _keeps_gaps(own: HistoryGraph, given: HistoryGraph) -> bool:
    side, length, text = (column[own.gaps.side < 2 * len(given)] for column in own.gaps)
    old, known = given.gaps, given.gaps.text >= 0
    return (
        all(map(np.array_equal, (side, length, text >= 0), (old.side, old.length, known)))
        and not differing(own.bases, given.bases, text[known], old.text[known], length[known]).any()
    )


def _check_links(graph: WindowedGraph, imported: WindowedGraph) -> None:
    window, (_, side, mate) = imported.ports.windows(), imported.ports
    port = graph.ports.find(window, side)
    lost = (port < 0) | (np.append(graph.ports.mate, NONE)[port] != port[mate])
    for vertex in imported.numbers.of(window[lost], side[lost] >> 1)[:1].tolist():
        raise InvalidGraphError(f"vertex {imported.facts.name_of(vertex)} has lost an adjacency")
