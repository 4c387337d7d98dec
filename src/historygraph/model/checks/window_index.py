"""Whether the index of a graph in windows holds together, and agrees with each window."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, first_steps
from historygraph.model.ids import Lengths, PieceIds, PortIds
from historygraph.model.windows.graph import Window, WindowedGraph, placed_pieces
from historygraph.model.windows.index import Numbers, Ports
from historygraph.runtime.arrays import Array, Counts, Mask, Offsets, concatenated, offsets
from historygraph.runtime.errors import InvalidGraphError


class Margins(NamedTuple):
    """What a window has of the gaps that the index counts for each piece."""

    after: Lengths  # per piece: the gap that closes it, if it is a circle
    unknown: Lengths  # per piece, without a gap on a link
    flank: Lengths  # per port: the length of its gap, or NONE
    flank_unknown: Lengths  # per port: that length if the gap has no bases, or else 0


def check_index(graph: WindowedGraph) -> None:
    """Raise `InvalidGraphError` at a fault that shows with no window loaded. After it, they can be."""
    _check_numbers(graph.numbers, len(graph))
    _check_ports(graph.ports, graph.numbers.sizes())
    _check_piece_ranges(graph)
    _check_first_pieces(graph)
    _check_succession(graph)


def _require(holds: Mask | np.bool_ | bool, fault: str) -> None:
    """Raise an error about the index unless something holds, for every row."""
    if not np.all(holds):
        raise InvalidGraphError(f"the index of the windows is wrong: {fault}")


def _require_of_pieces(graph: WindowedGraph, rows: PieceIds, holds: Mask, fault: str) -> None:
    """Raise an error that names the first of these pieces of which something does not hold."""
    faulty = rows[~holds]
    if len(faulty):
        name = graph.facts.sequences[graph.pieces.sequence[faulty[0]]].name
        _require(False, f"the piece of {name} at {graph.pieces.start[faulty[0]]:,} {fault}")


def _rise_in_groups(first: Offsets, values: Array, groups: int) -> bool:
    """Return whether `first` divides the values into so many groups, in each of which they rise."""
    if len(first) != groups + 1 or first[0] or first[-1] != len(values) or (np.diff(first) < 0).any():
        return False
    rises = np.ones(len(values) + 1, np.bool_)
    rises[1:-1] = values[1:] > values[:-1]
    rises[first] = True  # a group may begin with any value
    return bool(rises.all())


def _check_numbers(numbers: Numbers, windows: int) -> None:
    """Check that the runs rise within each window, and together hold each number once."""
    fault = "its numbers are not those of the vertices, once each and rising in a window"
    _require(len(numbers.start) == len(numbers.size), fault)
    keys = numbers.sort_keys()
    _require(_rise_in_groups(numbers.first, keys, windows), fault)
    order = np.argsort(keys)
    sizes = numbers.size[order]
    _require(sizes >= 0, fault)
    _require(numbers.start[order] == offsets(sizes)[:-1], fault)


def _check_ports(ports: Ports, vertices: Counts) -> None:
    """Check that the ports are sides of windows with so many `vertices`, and that the links pair them."""
    _require(_rise_in_groups(ports.first, ports.side, len(vertices)), "its ports are out of order")
    _require((ports.side >= 0) & (ports.side < 2 * vertices[ports.windows()]), "a port is out of range")
    fault = "its links do not pair the ports"
    port = np.arange(len(ports.side))
    mate = ports.mate
    _require(len(mate) == len(port), fault)
    _require((mate >= 0) & (mate < len(port)), fault)
    _require((mate != port) & (mate[mate] == port), fault)


def _check_piece_ranges(graph: WindowedGraph) -> None:
    """Check that each sequence has pieces, and that these name windows and sides that exist."""
    pieces = graph.pieces
    _require(len({len(column) for column in pieces}) == 1, "the columns of its pieces differ in length")
    rises = np.diff(pieces.sequence, prepend=NONE, append=len(graph.facts.sequences))
    in_order = rises[0] == rises[-1] == 1 and np.all((rises == 0) | (rises == 1))
    _require(in_order, "its pieces do not go through the sequences in order")
    _require((pieces.window >= 0) & (pieces.window < len(graph)), "the window of a piece is out of range")
    sides = 2 * graph.numbers.sizes()[pieces.window]
    for side in (pieces.first, pieces.last):
        _require((side >= 0) & (side < sides), "the end of a piece is out of range")


def _check_first_pieces(graph: WindowedGraph) -> None:
    """Check that each sequence's first piece has its first step and its start."""
    pieces = graph.pieces
    sequences = graph.facts.sequences
    rows = graph.opening_pieces
    has_step = graph.numbers.of_sides(pieces.window[rows], pieces.first[rows]) == first_steps(sequences)
    has_start = pieces.start[rows] == np.array([row.start for row in sequences], np.int64)
    _require_of_pieces(graph, rows, has_step & has_start, "does not begin where its sequence does")


def _check_succession(graph: WindowedGraph) -> None:
    """Check that the pieces of a sequence follow each other, and on a circle the first follows the last."""
    pieces = graph.pieces
    rows = np.arange(len(pieces.window))
    is_last = graph.closes_sequence(rows)
    following = rows + 1
    following[graph.closing_pieces] = graph.opening_pieces

    # A last piece may have no port, and then the first must have none either.
    leaves_by, enters_by = _ports_of_pieces(graph)
    leads_to = np.append(graph.ports.mate, NONE)[leaves_by]
    is_linked = (leads_to == enters_by[following]) & (is_last | (leaves_by >= 0))
    _require_of_pieces(graph, rows, is_linked, "is not linked to the next")
    abuts = is_last | (pieces.end + pieces.after == pieces.start[following])
    _require_of_pieces(graph, rows, abuts, "does not end where the next begins")


def _ports_of_pieces(graph: WindowedGraph) -> tuple[PortIds, PortIds]:
    """Return for each piece the port at its end, and that at its beginning. Either may be NONE."""
    pieces = graph.pieces
    # Asking window by window keeps the search in cache.
    by_window = graph.window_rows.members
    sides = np.column_stack((pieces.last, pieces.first))[by_window]
    ports = np.empty((len(by_window), 2), np.int64)
    ports[by_window] = graph.ports.find(pieces.window[by_window, None], sides)
    return ports[:, 0], ports[:, 1]


def check_window(graph: WindowedGraph, window: Window, own: HistoryGraph) -> Margins:
    """Hold the index against a window, and return what `check_margins` needs of it.

    `own` is the loaded window, which has its size and is a valid graph.
    """
    _require(own.partner[window.ports] < 0, f"a port of window {window.number} is attached")
    stated = graph.pieces.take(window.rows)
    found = placed_pieces(own)
    is_same = (found.last == stated.last) & (found.end == stated.end)
    _require_of_pieces(graph, window.rows, is_same, "is not the thread that its window has")
    _require(
        window.body.gap_bases == own.gaps.known_bases(), f"it miscounts the gaps of window {window.number}"
    )
    gap = own.gaps.rows_at(window.ports)
    flank = np.append(own.gaps.length, NONE)[gap]
    lacks_bases = np.append(own.gaps.text, NONE)[gap] < 0
    return Margins(
        after=found.after,
        unknown=found.unknown,
        flank=flank,
        flank_unknown=flank.clip(0) * lacks_bases,
    )


def check_margins(graph: WindowedGraph, margins: Sequence[Margins]) -> None:
    """Check the gaps that the index counts. One on a link may be in either window, so this needs all."""
    found = concatenated(margins)
    pieces = graph.pieces
    mate = graph.ports.mate
    _require((found.flank < 0) | (found.flank[mate] < 0), "a link has a gap at both of its ports")
    rows = np.argsort(pieces.window, kind="stable")  # the order of `found`
    leaves_by = graph.ports.find(pieces.window[rows], pieces.last[rows])

    def on_link(at_port: Lengths) -> Lengths:
        """Return for each piece the sum at both ports of the link after it, or 0 if there is none."""
        return np.append(at_port + at_port[mate], 0)[leaves_by]

    fault = "has other gaps in its window"
    after = found.after + on_link(found.flank.clip(0))
    _require_of_pieces(graph, rows, pieces.after[rows] == after, fault)
    unknown = found.unknown + on_link(found.flank_unknown)
    _require_of_pieces(graph, rows, pieces.unknown[rows] == unknown, fault)
