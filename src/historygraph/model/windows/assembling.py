"""Several windows, or all, as one history graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import MAX_VERTICES, NONE, Gaps, HistoryGraph, per_vertex_annex
from historygraph.model.ids import PieceIds, PortIds, Sides, Vertices, side_of, vertex_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import Numbers
from historygraph.runtime.arrays import Array, Indices, Mask, concatenated, expand_ranges, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

_BYTES_PER_VERTEX = 28  # its rows of the columns in `COLUMN_TYPES`


class Assembled(NamedTuple):
    """Some windows as one graph, whose vertices are in the order of their numbers in the whole graph."""

    graph: HistoryGraph  # with a sequence for each unbroken stretch of pieces
    places: Numbers  # like `WindowedGraph.numbers`, but into `graph`. Other windows have no runs.
    rows: PieceIds  # per sequence of `graph`: its first piece
    ports: PortIds  # those that are still open
    sides: Sides  # per such port: its side in `graph`


def whole(graph: WindowedGraph, run: Run | None = None) -> HistoryGraph:
    """Return the graph in memory, or refuse if it does not fit. The only window is not copied."""
    if len(graph) == 1:
        return graph.window(0).load()
    return assemble(graph, range(len(graph)), run).graph


def assemble(graph: WindowedGraph, windows: Iterable[int], run: Run | None = None) -> Assembled:
    """Return the chosen windows and their links. A circle is closed only if all of it is there."""
    run = run or Run()
    chosen = np.zeros(len(graph), np.bool_)
    chosen[list(windows)] = True
    places = _compacted(graph.numbers, chosen)
    _require_room(graph, chosen, int(places.size.sum()), run)
    joined = _side_by_side(graph, chosen, places, run)

    ports = graph.ports
    port_window = ports.windows()

    def sides_at(some: PortIds | Mask) -> Sides:
        return places.of_sides(port_window[some], ports.side[some])

    is_joined = chosen[port_window] & chosen[port_window[ports.mate]]
    is_joined[_ports_of_broken_circles(graph, chosen)] = False
    joined.partner[sides_at(is_joined)] = sides_at(ports.mate[is_joined])
    still_open = np.flatnonzero(chosen[port_window] & ~is_joined)

    low, high = _unbroken_stretches(graph, chosen)
    firsts = places.of_sides(graph.pieces.window[low], graph.pieces.first[low])
    # Names go by the whole graph's numbers, so they fit only if no vertex is left out.
    names = graph.facts.names if chosen.all() else ()
    return Assembled(
        graph=replace(joined, sequences=graph.fragments(low, high, firsts), names=names),
        places=places,
        rows=low,
        ports=still_open,
        sides=sides_at(still_open),
    )


def _compacted(numbers: Numbers, chosen: Mask) -> Numbers:
    """Return the chosen windows' runs, moved down until no number is skipped."""
    runs_per_window = np.diff(numbers.first)
    is_kept = np.repeat(chosen, runs_per_window)
    size = numbers.size[is_kept]
    order = np.argsort(numbers.start[is_kept], kind="stable")
    start = np.empty_like(size)
    start[order] = offsets(size[order])[:-1]
    return Numbers(offsets(runs_per_window * chosen), start, size)


def _require_room(graph: WindowedGraph, chosen: Mask, vertices: int, run: Run) -> None:
    """Refuse if the chosen windows have too many vertices for one graph, or for the memory."""
    what = "the whole graph" if chosen.all() else "this part of the graph"
    if vertices > MAX_VERTICES:
        raise HistoryGraphError(
            f"{what} has {vertices:,} vertices, and one graph in memory holds {MAX_VERTICES:,}. "
            "The commands read a store of any size, and --region takes a part of it."
        )
    resident_bases = 0
    if not run.scratch:
        resident_bases = sum(graph.bodies[window].bases for window in np.flatnonzero(chosen).tolist())
    run.require_memory(_BYTES_PER_VERTEX * vertices + 2 * resident_bases, f"holding {what} at once")


def _side_by_side(graph: WindowedGraph, chosen: Mask, places: Numbers, run: Run) -> HistoryGraph:
    """Return the windows in one set of columns, with no links yet and with the whole graph's sequences."""
    count = int(places.size.sum())
    joined = replace(
        graph.facts,
        parent=np.empty(count, np.int32),
        partner=np.empty(2 * count, np.int32),
        label=np.empty(count, np.int64),
        length=np.empty(count, np.int32),
        genome=np.empty(count, np.int32),
    )
    bases = run.spool()
    gaps = [Gaps.of()]
    annex: dict[str, Array] = {}
    shift = 0
    latest_bases = None
    for window in np.flatnonzero(chosen).tolist():
        own = graph.bodies[window].load()
        # Windows that were cut from one graph share its bases, which are then copied once.
        if own.bases is not latest_bases:
            shift = bases.append(own.bases)
            latest_bases = own.bases
        place = expand_ranges(*places.runs(window)).astype(np.int32)
        gaps.append(_copy_window(own, place, shift, joined))
        for key, column in per_vertex_annex(own).items():
            if key not in annex:
                annex[key] = np.full(count, NONE, column.dtype)
            annex[key][place] = column
    all_gaps = concatenated(gaps)
    return replace(
        joined,
        bases=bases.finish(),
        gaps=all_gaps.moved_to(all_gaps.side),
        annex={**graph.facts.annex, **annex},
    )


def _copy_window(own: HistoryGraph, place: Vertices, shift: int, joined: HistoryGraph) -> Gaps:
    """Write a window's vertices into the rows `place` of `joined`, and return its gaps as they lie there.

    Its bases begin at `shift` in those of `joined`.
    """
    # The last row turns NONE into NONE, both as a side and as the tail of a parent.
    new_side = side_of(place[:, None], np.arange(2, dtype=np.int32)).ravel()
    new_side = np.append(new_side, np.int32(NONE))
    new_tail = new_side[::2]
    joined.parent[place] = vertex_of(new_tail[own.parent])
    joined.partner[new_side[:-1]] = new_side[own.partner]
    joined.label[place] = _shifted(own.label, shift)
    joined.length[place] = own.length
    joined.genome[place] = own.genome
    return Gaps(new_side[own.gaps.side].astype(np.int64), own.gaps.length, _shifted(own.gaps.text, shift))


def _shifted(starts: Indices, shift: int) -> Indices:
    """Return places in `bases`, moved by `shift`. NONE stays NONE."""
    return np.where(starts < 0, NONE, starts + shift)


def _ports_of_broken_circles(graph: WindowedGraph, chosen: Mask) -> PortIds:
    """Return the two ports that close each circle of which some piece is left out."""
    incomplete = np.unique(graph.pieces.sequence[~chosen[graph.pieces.window]])
    opening = graph.opening_ports[incomplete]
    opening = opening[opening >= 0]
    return np.concatenate((opening, graph.ports.mate[opening]))


def _unbroken_stretches(graph: WindowedGraph, chosen: Mask) -> tuple[PieceIds, PieceIds]:
    """Return the first and the last row of each unbroken stretch of chosen pieces."""
    rows = np.flatnonzero(chosen[graph.pieces.window])
    skips_a_piece = np.diff(rows, prepend=-2) != 1
    opens = skips_a_piece | graph.opens_sequence(rows)
    closes = np.roll(opens, -1)
    return rows[opens], rows[closes]
