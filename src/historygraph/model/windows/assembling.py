"""Several windows, or all, as one history graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, MAX_VERTICES, NONE, PER_VERTEX, Gaps, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import Numbers, spell_runs
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run

_BYTES_PER_VERTEX = 28


class Assembled(NamedTuple):
    """Its vertices are in the order of their numbers in the whole graph."""

    graph: HistoryGraph  # with a sequence for each unbroken stretch of pieces
    places: (
        Numbers  # like `WindowedGraph.numbers`, but into `graph`. Windows that were left out have no runs.
    )
    rows: Array  # per sequence of `graph`: the row of its first piece
    ports: Array  # the ports that are still open, as numbers of `WindowedGraph.ports`
    sides: Array  # per such port: its side in `graph`


def whole(graph: WindowedGraph, run: Run | None = None) -> HistoryGraph:
    """The graph in memory. One that does not fit is refused."""
    return graph.window(0).load() if len(graph) == 1 else assemble(graph, range(len(graph)), run).graph


def assemble(graph: WindowedGraph, windows: Iterable[int], run: Run | None = None) -> Assembled:
    """The chosen windows, and the links between them. A circle is closed only if all of it is there."""
    run, chosen = run or Run(), np.zeros(len(graph), np.bool_)
    chosen[list(windows)] = True
    places = _places(graph.numbers, chosen)
    _require_room(graph, chosen, int(places.size.sum()), run)
    joined = _side_by_side(graph, chosen, places, run)

    def placed(window: Array, side: Array) -> Array:
        return 2 * places.of(window, side >> 1) + (side & 1)

    ports, window = graph.ports, graph.ports.windows()
    is_link = chosen[window] & chosen[window[ports.mate]]
    is_link[_closing_ports(graph, chosen)] = False
    mates = ports.mate[is_link]
    joined.partner[placed(window[is_link], ports.side[is_link])] = placed(window[mates], ports.side[mates])
    low, high = _stretches(graph, chosen)
    sequences = graph.fragments(low, high, placed(graph.pieces.window[low], graph.pieces.first[low]))
    joined = replace(joined, sequences=sequences, names=graph.facts.names if chosen.all() else ())
    left = np.flatnonzero(chosen[window] & ~is_link)
    return Assembled(joined, places, low, left, placed(window[left], ports.side[left]))


def _places(numbers: Numbers, chosen: Array) -> Numbers:
    """The chosen windows' runs, moved down until no number is skipped."""
    runs = np.diff(numbers.first)
    kept = np.repeat(chosen, runs)
    count, order = numbers.size[kept], np.argsort(numbers.start[kept], kind="stable")
    start = np.empty_like(count)
    start[order] = offsets(count[order])[:-1]
    return Numbers(offsets(runs * chosen), start, count)


def _require_room(graph: WindowedGraph, chosen: Array, vertices: int, run: Run) -> None:
    what = "the whole graph" if chosen.all() else "this part of the graph"
    if vertices > MAX_VERTICES:
        raise HistoryGraphError(
            f"{what} has {vertices:,} vertices, and one graph in memory holds {MAX_VERTICES:,}. "
            "The commands read a store of any size, and --region takes a part of it."
        )
    bases = (
        0 if run.scratch else sum(graph.bodies[window].bases for window in np.flatnonzero(chosen).tolist())
    )
    run.require_memory(_BYTES_PER_VERTEX * vertices + 2 * bases, f"holding {what} at once")


def _side_by_side(graph: WindowedGraph, chosen: Array, places: Numbers, run: Run) -> HistoryGraph:
    """The windows in one set of columns, with no links yet and with the whole graph's sequences."""
    count, pool = int(places.size.sum()), run.spool()
    columns: dict[str, Any] = {
        name: np.empty(count, dtype) for name, dtype in COLUMN_TYPES.items() if name != "bases"
    }
    partner = columns["partner"] = np.empty(2 * count, np.int32)
    gaps, annex = [Gaps.of()], {}
    shift, previous = 0, None
    for window in np.flatnonzero(chosen).tolist():
        own, place = graph.bodies[window].load(), spell_runs(*places.runs(window)).astype(np.int32)
        if own.bases is not previous:  # windows that were cut from one graph share its bases
            shift, previous = pool.append(own.bases), own.bases
        side: Array = np.append((2 * place[:, None] + np.arange(2, dtype=np.int32)).ravel(), np.int32(NONE))
        columns["parent"][place], partner[side[:-1]] = side[::2][own.parent] >> 1, side[own.partner]
        columns["label"][place] = np.where(own.label < 0, NONE, own.label + shift)
        columns["length"][place], columns["genome"][place] = own.length, own.genome
        text = np.where(own.gaps.text < 0, NONE, own.gaps.text + shift)
        gaps.append(Gaps(side[own.gaps.side].astype(np.int64), own.gaps.length, text))
        for key in PER_VERTEX & own.annex.keys():
            if key not in annex:
                annex[key] = np.full(count, NONE, own.annex[key].dtype)
            annex[key][place] = own.annex[key]
    listed = Gaps(*map(np.concatenate, zip(*gaps, strict=True)))
    listed = Gaps(*(column[np.argsort(listed.side)] for column in listed))
    return replace(
        graph.facts, **columns, bases=pool.finish(), gaps=listed, annex={**graph.facts.annex, **annex}
    )


def _closing_ports(graph: WindowedGraph, chosen: Array) -> Array:
    """The two ports that close each circle of which some piece is left out."""
    ports = graph.opening_ports[np.unique(graph.pieces.sequence[~chosen[graph.pieces.window]])]
    return np.concatenate((ports[ports >= 0], graph.ports.mate[ports[ports >= 0]]))


def _stretches(graph: WindowedGraph, chosen: Array) -> tuple[Array, Array]:
    """The first and the last row of each unbroken stretch of chosen pieces."""
    rows = np.flatnonzero(chosen[graph.pieces.window])
    opens = (np.diff(rows, prepend=-2) != 1) | (np.diff(graph.pieces.sequence[rows], prepend=NONE) != 0)
    return rows[opens], rows[np.roll(opens, -1)]
