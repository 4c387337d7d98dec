"""Whether the index of a graph in windows holds together, and agrees with a window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import Window, WindowedGraph, placed_pieces
from historygraph.model.windows.index import Numbers, Ports
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InvalidGraphError


class Margins(NamedTuple):
    """What a window has of the gaps that the index counts for each piece."""

    after: Array  # per piece: the gap that closes it, if it is a circle
    unknown: Array  # per piece, without a gap on a link
    flank: Array  # per port: the length of its gap, or NONE
    flank_unknown: Array  # per port


def check_index(graph: WindowedGraph) -> None:
    """Raise `InvalidGraphError` at a fault that shows with no window loaded. After it, they can be."""
    _check_numbers(graph.numbers, len(graph))
    _check_ports(graph.ports, graph.numbers.sizes())
    _check_ranges(graph)
    _check_rows(graph)


def _require(holds: Array | np.bool_ | bool, fault: str) -> None:
    if not np.all(holds):
        raise InvalidGraphError(f"the index of the windows is wrong: {fault}")


def _rise_in_groups(first: Array, values: Array, groups: int) -> bool:
    """Whether `first` divides the values into so many groups, in each of which they rise."""
    if len(first) != groups + 1 or first[0] or first[-1] != len(values) or (np.diff(first) < 0).any():
        return False
    rises = np.ones(len(values) + 1, np.bool_)
    rises[1:-1], rises[first] = values[1:] > values[:-1], True
    return bool(rises.all())


def _check_numbers(numbers: Numbers, windows: int) -> None:
    fault = "its numbers are not those of the vertices, once each and rising in a window"
    _require(len(numbers.start) == len(numbers.size), fault)
    keys = 2 * numbers.start + (numbers.size > 0)
    _require(_rise_in_groups(numbers.first, keys, windows), fault)
    order = np.argsort(keys)
    _require((numbers.size[order] >= 0) & (numbers.start[order] == offsets(numbers.size[order])[:-1]), fault)


def _check_ports(ports: Ports, vertices: Array) -> None:
    _require(_rise_in_groups(ports.first, ports.side, len(vertices)), "its ports are out of order")
    _require((ports.side >= 0) & (ports.side < 2 * vertices[ports.windows()]), "a port is out of range")
    own, mate, fault = np.arange(len(ports.side)), ports.mate, "its links do not pair the ports"
    _require(len(mate) == len(own) and np.all((mate >= 0) & (mate < len(own))), fault)
    _require((mate != own) & (mate[mate] == own), fault)


def _check_ranges(graph: WindowedGraph) -> None:
    pieces = graph.pieces
    _require(len({len(column) for column in pieces}) == 1, "the columns of its pieces differ in length")
    rises = np.diff(pieces.sequence, prepend=NONE, append=len(graph.facts.sequences))
    in_order = rises[0] == rises[-1] == 1 and np.all((rises == 0) | (rises == 1))
    _require(in_order, "its pieces do not go through the sequences in order")
    _require((pieces.window >= 0) & (pieces.window < len(graph)), "the window of a piece is out of range")
    sides = 2 * graph.numbers.sizes()[pieces.window]
    for end in (pieces.first, pieces.last):
        _require((end >= 0) & (end < sides), "the end of a piece is out of range")


def _require_of_pieces(graph: WindowedGraph, rows: Array, holds: Array, fault: str) -> None:
    for row in rows[~holds][:1].tolist():
        name = graph.facts.sequences[graph.pieces.sequence[row]].name
        _require(False, f"the piece of {name} at {graph.pieces.start[row]:,} {fault}")


def _check_rows(graph: WindowedGraph) -> None:
    """The pieces of a sequence follow each other, and on a circle the first follows the last."""
    pieces, ports, rows = graph.pieces, graph.ports, np.arange(len(graph.pieces.window))
    heads, tails = graph.first_pieces[:-1], graph.first_pieces[1:] - 1
    stated = np.array([(row.first, row.start) for row in graph.facts.sequences], np.int64).reshape(-1, 2)
    first = whole_sides(graph, pieces.window[heads], pieces.first[heads])
    begins = (first == stated[:, 0]) & (pieces.start[heads] == stated[:, 1])
    _require_of_pieces(graph, heads, begins, "does not begin where its sequence does")
    following, is_tail = rows + 1, np.isin(rows, tails)
    following[tails] = heads
    near, (leaves, enters) = graph.window_rows.members, np.empty((2, len(rows)), np.int64)
    ends = np.column_stack((pieces.last, pieces.first))[near]  # by window, so that the search stays in cache
    leaves[near], enters[near] = ports.find(pieces.window[near, None], ends).T
    linked = (np.append(ports.mate, NONE)[leaves] == enters[following]) & (is_tail | (leaves >= 0))
    _require_of_pieces(graph, rows, linked, "is not linked to the next")
    abuts = is_tail | (pieces.end + pieces.after == pieces.start[following])
    _require_of_pieces(graph, rows, abuts, "does not end where the next begins")


def whole_sides(graph: WindowedGraph, window: Array | int, sides: Array) -> Array:
    """The numbers that these sides of these windows have in the whole graph."""
    return 2 * graph.numbers.of(window, sides >> 1) + (sides & 1)


def check_window(graph: WindowedGraph, window: Window, own: HistoryGraph) -> Margins:
    """Hold the index against `own`, which is the loaded window, has its size and is a valid graph."""
    _require(own.partner[window.ports] < 0, f"a port of window {window.number} is attached")
    stated, found = graph.pieces.take(window.rows), placed_pieces(own)
    same = (found.last == stated.last) & (found.end == stated.end)
    _require_of_pieces(graph, window.rows, same, "is not the thread that its window has")
    side, length, text = (np.append(column, NONE) for column in own.gaps)
    _require(
        window.body.gap_bases == length[text >= 0].sum(), f"it miscounts the gaps of window {window.number}"
    )
    row = np.searchsorted(side[:-1], window.ports)
    row[side[row] != window.ports] = NONE
    return Margins(found.after, found.unknown, length[row], length[row].clip(0) * (text[row] < 0))


def check_margins(graph: WindowedGraph, margins: Sequence[Margins]) -> None:
    """A gap on a link may be in either window, so it is checked once all have been seen."""
    found, pieces, mate = (
        Margins(*map(np.concatenate, zip(*margins, strict=True))),
        graph.pieces,
        graph.ports.mate,
    )
    _require((found.flank < 0) | (found.flank[mate] < 0), "a link has a gap at both of its ports")
    rows = np.argsort(pieces.window, kind="stable")
    port = graph.ports.find(pieces.window[rows], pieces.last[rows])
    for stated, inside, flank in (
        (pieces.after, found.after, found.flank.clip(0)),
        (pieces.unknown, found.unknown, found.flank_unknown),
    ):
        on_link = np.append(flank + flank[mate], 0)[port]
        _require_of_pieces(graph, rows, stated[rows] == inside + on_link, "has other gaps in its window")
