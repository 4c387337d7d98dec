"""The file `index`: all of a graph in windows that is held at once."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from historygraph.model.checks.structure import check_range, check_sequences
from historygraph.model.checks.window_index import check_index
from historygraph.model.graph import MAX_VERTICES
from historygraph.model.windows.graph import Held, WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.scratch.byte_ranges import Extent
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
    _check_ranges(listing, pieces, ports, numbers, windows.size)
    facts, ports = (
        read_facts(records.array("facts", np.uint8)),
        ports._replace(side=ports.side.astype(np.int32)),
    )
    graph = WindowedGraph(facts, [Held(facts)] * len(listing.size), pieces, ports, numbers)
    check_sequences(facts, graph.vertices)
    check_index(graph)
    return replace(graph, bodies=list(_bodies(graph, listing, windows, store)))


def _check_ranges(listing: Listing, pieces: Pieces, ports: Ports, numbers: Numbers, size: int) -> None:
    """What `check_index` takes for granted."""
    count = len(listing.size)
    if not count or any(len(column) != count for column in listing) or listing.size.sum() != size:
        raise ValueError("its index does not list its windows")
    check_range("a window's size", np.concatenate(listing), 0, _LARGEST // count)
    check_range("a run of numbers", numbers.size, 0, MAX_VERTICES + 1)
    check_range("a window's size", numbers.sizes(), 0, MAX_VERTICES + 1)
    check_range("a port", ports.side, 0, 2 * MAX_VERTICES if count > 1 else 0)
    known = pieces.end - pieces.start + pieces.after - pieces.unknown
    for column in (pieces.start, pieces.end, pieces.end - pieces.start, pieces.after, pieces.unknown, known):
        check_range("a piece's position", column, 0, _LARGEST)


def _bodies(graph: WindowedGraph, listing: Listing, windows: Extent, store: str) -> Iterator[Packed]:
    pieces, ports = graph.pieces, graph.ports
    rows, ends = graph.window_rows, (pieces.first, pieces.last, pieces.end - pieces.start)
    columns = (column.tolist() for column in (offsets(listing.size)[:-1], graph.numbers.sizes(), *listing))
    for window, (start, vertices, size, crc32, bases, gap_bases) in enumerate(zip(*columns, strict=True)):
        firsts, lasts, sizes = (column[rows.of(window)] for column in ends)
        origin = Origin(store, len(graph.facts.genomes), firsts, lasts, sizes, ports.side[ports.of(window)])
        yield Packed((replace(windows, start=start, size=size),), vertices, bases, gap_bases, crc32, origin)
