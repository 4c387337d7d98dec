"""Checks a reconstruction against the graph that it was made from, trusting nothing that it records."""

from __future__ import annotations

from functools import partial

import numpy as np

from historygraph.model.bounds import bounds
from historygraph.model.checks.invariants import differing, load_named, validate_extension, validate_windows
from historygraph.model.checks.structure import check_structure
from historygraph.model.checks.window_index import check_index
from historygraph.model.editing.cutting import cut_like_windows
from historygraph.model.graph import BOTH_TELOMERES, NONE, HistoryGraph, first_steps, with_first_steps
from historygraph.model.ids import WholeSides, opposite, vertex_of
from historygraph.model.result import Cost, Outcome
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import offsets, take_rows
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
    run = run or Run()
    # Even making one window of a graph follows its threads, so they must be known to end.
    if isinstance(result.graph, HistoryGraph):
        check_structure(result.graph)
    graph = WindowedGraph.of(result.graph)
    check_index(graph)
    imported = cut_like_windows(graph, WindowedGraph.of(imported), run)
    if not _are_cut_alike(graph, imported):
        # Assembling trusts the windows, so they are checked first.
        validate_windows(graph, run)
        graph = WindowedGraph.of(whole(graph, run))
        imported = WindowedGraph.of(whole(imported, run))

    firsts = first_steps(graph.facts.sequences)
    validate_windows(graph, run, partial(_check_window, graph, imported, firsts))
    _check_links(graph, imported)
    without_stubs = with_first_steps(graph.facts.sequences, firsts)
    # A reconstruction may recognise both telomeres of a sequence that was imported with fewer.
    kept = set(without_stubs)
    if not all(
        row in kept or row._replace(telomeres=BOTH_TELOMERES) in kept for row in imported.facts.sequences
    ):
        raise InvalidGraphError("a sequence of the input has lost its name or its coordinates")
    _check_cost(graph, result.cost, run)


def _check_cost(graph: WindowedGraph, recorded: Cost, run: Run) -> None:
    """Raise unless the graph is an AVG whose bounds are both the recorded cost."""
    found = bounds(graph, run)
    if found.ambiguity:
        raise InvalidGraphError(f"the reconstruction is not an AVG: its ambiguity is {found.ambiguity:,}")
    upper = Cost(found.substitution.upper, found.rearrangement.upper)
    lower = Cost(found.substitution.lower, found.rearrangement.lower)
    if upper != recorded or upper != lower:
        raise InvalidGraphError(f"the reconstruction records {recorded}, but its graph has {upper}")


def _are_cut_alike(graph: WindowedGraph, imported: WindowedGraph) -> bool:
    """Return whether each window begins with the vertices of the import's window."""
    if len(graph) != len(imported):
        return False
    for window in range(len(graph)):
        if imported.numbers.size_of(window) > graph.numbers.size_of(window):
            return False
        start, size = imported.numbers.runs(window)
        start = start[size > 0]
        size = size[size > 0]
        # Numbers rise within a window, so a run agrees if its first and its last vertex do.
        run_offsets = offsets(size)
        outermost = np.append(run_offsets[:-1], run_offsets[1:] - 1)
        expected = np.append(start, start + size - 1)
        if not np.array_equal(graph.numbers.of(window, outermost), expected):
            return False
    return True


def _check_window(
    graph: WindowedGraph, imported: WindowedGraph, firsts: WholeSides, window: int, own: HistoryGraph
) -> None:
    """Raise unless the loaded window `own` keeps what the import's window has.

    While it is loaded, the `firsts` of the sequences that begin here are moved past their stubs.
    """
    given = load_named(imported, imported.window(window))
    validate_extension(own, given)
    keeps_names = own.genomes[: len(given.genomes)] == given.genomes
    if not keeps_names or not np.array_equal(own.genome[: len(given)], given.genome):
        raise InvalidGraphError("a vertex of the input has changed its genome")
    if not _keeps_gaps(own, given):
        raise InvalidGraphError("a gap of the input has changed")
    _skip_stubs(graph, firsts, window, own, len(given))


def _skip_stubs(
    graph: WindowedGraph, firsts: WholeSides, window: int, own: HistoryGraph, imported: int
) -> None:
    """Write into `firsts` the second step of each sequence that begins in this window with a new vertex.

    The window has so many `imported` vertices.
    """
    pieces = graph.pieces
    rows = graph.opening_pieces
    rows = rows[(pieces.window[rows] == window) & (vertex_of(pieces.first[rows]) >= imported)]
    exits = opposite(pieces.first[rows])
    next_step = own.partner[exits].astype(np.int64)
    next_window = np.full(len(rows), window)
    # A stub that is unattached here may be linked to another window.
    if (next_step < 0).any():
        port = graph.ports.find(next_window, exits)
        is_linked = port >= 0
        mate = graph.ports.mate[port[is_linked]]
        next_step[is_linked] = graph.ports.side[mate]
        next_window[is_linked] = graph.ports.windows()[mate]
    goes_on = next_step >= 0
    firsts[pieces.sequence[rows[goes_on]]] = graph.numbers.of_sides(next_window[goes_on], next_step[goes_on])


def _keeps_gaps(own: HistoryGraph, given: HistoryGraph) -> bool:
    """Return whether the vertices of `given` have the same gaps in `own`, with the same bases."""
    old = given.gaps
    new = take_rows(own.gaps, vertex_of(own.gaps.side) < len(given))
    known = old.text >= 0
    return (
        np.array_equal(new.side, old.side)
        and np.array_equal(new.length, old.length)
        and np.array_equal(new.text >= 0, known)
        and not differing(own.bases, given.bases, new.text[known], old.text[known], old.length[known]).any()
    )


def _check_links(graph: WindowedGraph, imported: WindowedGraph) -> None:
    """Raise unless each link of the import is a link of the reconstruction."""
    old = imported.ports
    window = old.windows()
    port = graph.ports.find(window, old.side)
    mate = np.append(graph.ports.mate, NONE)[port]
    lost = np.flatnonzero((port < 0) | (mate != port[old.mate]))
    if len(lost):
        vertices = imported.numbers.of(window[lost], vertex_of(old.side[lost]))
        raise InvalidGraphError(f"vertex {imported.facts.name_of(int(vertices[0]))} has lost an adjacency")
