"""Finished windows become one graph in windows, with an index of its own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Steps, end_of, side_of, vertex_of
from historygraph.model.windows.graph import Body, WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.reconstruct.windows.bridging import LinkBridges, SealedPorts, bridge_links
from historygraph.reconstruct.windows.linked_points import with_mates
from historygraph.reconstruct.windows.sealing import Sealed
from historygraph.reconstruct.windows.stringing import string_pieces
from historygraph.runtime.arrays import concatenated, offsets, range_owners, take_rows
from historygraph.runtime.run import Run
from historygraph.store.differences import with_bridges


def stitch(
    imported: WindowedGraph,
    facts: HistoryGraph,
    windows: Sequence[Sealed],
    run: Run,
    circle_starts: LinkKeys | None = None,
) -> WindowedGraph:
    """Return the extension of `imported` that has these windows, and the genomes and tree of `facts`.

    A circle of several pieces starts at a link that is among `circle_starts`, if it has one.
    """
    windows = with_mates(windows, run)
    ports = SealedPorts.of(windows)
    bridges = bridge_links(windows, ports)
    bodies: list[Body] = []
    sizes = []
    for window, added in zip(windows, bridges.added, strict=True):
        bodies.append(with_bridges(window.body, added, run) if len(added.parent) else window.body)
        sizes.append(window.vertices + len(added.parent))
    numbers = _extended_numbers(imported, sizes)

    leaf_pieces, loose_pieces = _gather_pieces(imported, windows)
    strung, sequences = string_pieces(loose_pieces, windows, ports, facts.genomes, circle_starts)
    strung = strung._replace(sequence=strung.sequence + len(imported.facts.sequences))
    pieces = concatenated([leaf_pieces, strung])
    firsts = _first_steps(pieces, numbers).tolist()
    rows = (*imported.facts.sequences, *sequences)
    placed = tuple(row._replace(first=first) for row, first in zip(rows, firsts, strict=True))
    return WindowedGraph(
        facts=replace(facts, sequences=placed),
        bodies=bodies,
        pieces=pieces,
        ports=_all_ports(len(windows), ports, bridges),
        numbers=numbers,
    )


def _all_ports(windows: int, ports: SealedPorts, bridges: LinkBridges) -> Ports:
    """Return the index of the windows' own links, and of those between their bridges."""
    lower = np.flatnonzero(ports.mate > np.arange(len(ports.mate)))
    links = np.column_stack((lower, ports.mate[lower]))
    window = np.concatenate((ports.window[links], bridges.window))
    side = np.concatenate((ports.side[links], bridges.side))
    return Ports.joining(windows, window, side)


def _extended_numbers(imported: WindowedGraph, sizes: list[int]) -> Numbers:
    """Number the vertices of windows that have grown to `sizes`. New ones follow all of the import's."""
    added = np.array(sizes) - imported.numbers.sizes()
    first_added = imported.vertices + offsets(added)
    runs = []
    for window in range(len(sizes)):
        starts, counts = imported.numbers.runs(window)
        if added[window]:
            starts = np.append(starts, first_added[window])
            counts = np.append(counts, added[window])
        runs.append((starts, counts))
    return Numbers.gather(runs)


def _gather_pieces(imported: WindowedGraph, windows: Sequence[Sealed]) -> tuple[Pieces, Pieces]:
    """Return the import's pieces, which may now end in stubs, and the ancestors', window by window."""
    pieces = concatenated([window.pieces for window in windows])
    window = range_owners(np.array([len(own.pieces.first) for own in windows]))
    imported_in_window = np.bincount(imported.pieces.window, minlength=len(windows))
    is_new = pieces.sequence >= imported_in_window[window]

    # Here the import's pieces are sorted by window, and its index has them by sequence.
    by_window = np.argsort(imported.pieces.window, kind="stable")
    old = np.flatnonzero(~is_new)[np.argsort(by_window)]
    kept = imported.pieces._replace(first=pieces.first[old], last=pieces.last[old])
    return kept, take_rows(pieces._replace(window=window), is_new)


def _first_steps(pieces: Pieces, numbers: Numbers) -> Steps:
    """Return the step at which each sequence begins, as a side of the whole graph."""
    opening = take_rows(pieces, np.flatnonzero(np.diff(pieces.sequence, prepend=NONE)))
    vertices = numbers.of(opening.window, vertex_of(opening.first))
    return side_of(vertices, end_of(opening.first))
