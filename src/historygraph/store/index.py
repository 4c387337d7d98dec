"""The file `index`: all of a graph in windows that is held at once, and the checks that it is sound."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.graph import MAX_VERTICES
from historygraph.model.structure import check_range, check_sequences
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.runtime.extents import Extent
from historygraph.store.damage import Origin
from historygraph.store.differences import Packed
from historygraph.store.json_shapes import facts_text, read_facts
from historygraph.store.records import Records, narrowed

_LARGEST = 2**62


class Listing(NamedTuple):
    """Per window, as int64 columns."""

    size: Array  # its bytes in the file `windows`
    crc32: Array
    bases: Array
    gap_bases: Array


_TABLES = {"window": Listing, "piece": Pieces, "port": Ports, "number": Numbers}


def index_columns(graph: WindowedGraph, listing: Listing) -> dict[str, Array]:
    tables: tuple[Any, ...] = (listing, graph.pieces, graph.ports, graph.numbers)
    columns = {
        f"{kind}_{name}": narrowed(column)
        for kind, table in zip(_TABLES, tables, strict=True)
        for name, column in table._asdict().items()
    }
    return {"facts": facts_text(graph.facts), **columns}


def read_index(records: Records, windows: Extent, store: str) -> WindowedGraph:
    """The graph without annex and names. No window is read. Damage raises `ValueError`."""
    listing, pieces, ports, numbers = (
        table(*(records.integers(f"{kind}_{name}") for name in table._fields))  # type: ignore[attr-defined]
        for kind, table in _TABLES.items()
    )
    facts, count = read_facts(records.array("facts", np.uint8)), len(listing.size)
    _require(count > 0 and _same_length(listing) and int(listing.size.sum()) == windows.size, "windows")
    check_range("a window's size", np.concatenate(listing), 0, _LARGEST // count)
    sizes = _check_numbers(numbers, count)
    check_sequences(facts, int(sizes.sum()))
    _check_ports(ports, sizes)
    ports = ports._replace(side=ports.side.astype(np.int32))
    _check_pieces(pieces, ports, numbers, [row.first for row in facts.sequences])
    rows = group_by(pieces.window.astype(np.int32), count)
    columns = (column.tolist() for column in (offsets(listing.size)[:-1], sizes, *listing))
    bodies = []
    for window, (start, vertices, size, crc32, bases, gap_bases) in enumerate(zip(*columns, strict=True)):
        own, part = rows.of(window), Extent(windows.path, start, size, windows.file)
        origin = Origin(
            store, len(facts.genomes), pieces.first[own], pieces.last[own], ports.side[ports.of(window)]
        )
        bodies.append(Packed((part,), vertices, bases, gap_bases, crc32, origin))
    return WindowedGraph(facts, bodies, pieces, ports, numbers)


def _require(is_sound: object, what: str) -> None:
    if not is_sound:
        raise ValueError(f"the {what} in its index are not sound")


def _same_length(columns: Sequence[Array]) -> bool:
    return len({len(column) for column in columns}) == 1


def _owners(first: Array, windows: int, columns: Sequence[Array], what: str) -> Array:
    """Per row of a table: its window, where `first` says where the rows of each begin."""
    _require(_same_length(columns) and len(first) == windows + 1, what)
    check_range(f"one of the {what}", first, 0, len(columns[0]) + 1)
    _require(first[0] == 0 and first[-1] == len(columns[0]) and (np.diff(first) >= 0).all(), what)
    return np.repeat(np.arange(windows), np.diff(first))


def _rises_in_each(window: Array, values: Array) -> bool:
    return bool(((window[1:] != window[:-1]) | (values[1:] > values[:-1])).all())


def _check_numbers(numbers: Numbers, windows: int) -> Array:
    """The runs give each number once. Returns the size of each window."""
    window, filled = _owners(numbers.first, windows, numbers[1:], "numbers"), numbers.size > 0
    check_range("a run of numbers", numbers.size, 0, MAX_VERTICES + 1)
    start, size = numbers.start[filled], numbers.size[filled]
    order = np.argsort(start)
    _require(
        _rises_in_each(window[filled], start) and (start[order] == offsets(size[order])[:-1]).all(), "numbers"
    )
    check_range("a window's size", numbers.sizes(), 0, MAX_VERTICES + 1)
    return numbers.sizes()


def _check_sides(side: Array, window: Array, sizes: Array, what: str) -> None:
    _require(((side >= 0) & (side < 2 * sizes[window])).all(), what)


def _check_ports(ports: Ports, sizes: Array) -> None:
    window, port = _owners(ports.first, len(sizes), ports[1:], "ports"), np.arange(len(ports.side))
    _check_sides(ports.side, window, sizes, "ports")
    check_range("a link", ports.mate, 0, len(port))
    are_mutual = (ports.mate[ports.mate] == port).all() and (ports.mate != port).all()
    _require(are_mutual and _rises_in_each(window, ports.side) and (len(sizes) > 1 or not len(port)), "ports")


def _check_pieces(pieces: Pieces, ports: Ports, numbers: Numbers, firsts: list[int]) -> None:
    """Each sequence is a row of pieces that begins with its first step, and a link joins each two."""
    sizes, steps = numbers.sizes(), np.diff(pieces.sequence, prepend=-1, append=len(firsts))
    _require(_same_length(pieces) and steps[0] == steps[-1] == 1, "pieces")
    check_range("a piece's sequence", steps, 0, 2)
    check_range("a piece's window", pieces.window, 0, len(sizes))
    for column in (pieces.start, pieces.end, pieces.end - pieces.start, pieces.after, pieces.unknown):
        check_range("a piece's position", column, 0, _LARGEST)
    for side in (pieces.first, pieces.last):
        _check_sides(side, pieces.window, sizes, "pieces")
    opening, later = np.flatnonzero(steps[:-1]), np.flatnonzero(steps[:-1] == 0)
    step = pieces.first[opening]
    _require((2 * numbers.of(pieces.window[opening], step >> 1) + (step & 1) == firsts).all(), "pieces")
    _require((pieces.start[later] == (pieces.end + pieces.after)[later - 1]).all(), "pieces")
    port = ports.find(pieces.window[later - 1], pieces.last[later - 1])
    _require((port >= 0).all(), "pieces")
    mate = ports.mate[port]
    _require(
        ((ports.windows()[mate] == pieces.window[later]) & (ports.side[mate] == pieces.first[later])).all(),
        "pieces",
    )
