"""The file `index`: all of a graph in windows that is held in memory at once.

It has the array `facts`, and four tables whose columns are stored as `TABLE_FIELD`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.checks.structure import check_range, check_sequences
from historygraph.model.checks.window_index import check_index
from historygraph.model.graph import MAX_VERTICES, HistoryGraph
from historygraph.model.ids import Lengths
from historygraph.model.windows.graph import HeldBody, WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports
from historygraph.runtime.arrays import Array, Counts, offsets
from historygraph.runtime.scratch.byte_ranges import Extent
from historygraph.store.damage import require
from historygraph.store.differences import PackedBody
from historygraph.store.facts import facts_text, read_facts
from historygraph.store.origin import WindowOrigin
from historygraph.store.records import RecordReader, integer_columns

_LARGEST = 2**62  # so that the sum of two stored values fits in int64


class WindowEntries(NamedTuple):
    """What the index lists of each packed window, as int64 columns. The fields' names are stored."""

    size: Counts  # its bytes in the file `windows`
    crc32: Array
    bases: Lengths  # its stored letters
    gap_bases: Lengths  # how many bases of its gaps are known


def index_columns(graph: WindowedGraph, entries: WindowEntries) -> dict[str, Array]:
    """Return the arrays of a graph's index, by their stored names."""
    return {
        "facts": facts_text(graph.facts),
        **integer_columns("window", entries),
        **integer_columns("piece", graph.pieces),
        **integer_columns("port", graph.ports),
        **integer_columns("number", graph.numbers),
    }


def read_index(records: RecordReader, windows_file: Extent, store: str) -> WindowedGraph:
    """Return the graph that an index describes, without annex and names. No window is read."""
    entries = records.integer_table("window", WindowEntries)
    pieces = records.integer_table("piece", Pieces)
    ports = records.integer_table("port", Ports)
    numbers = records.integer_table("number", Numbers)
    facts = read_facts(records.array("facts", np.uint8))

    # `check_index` takes these for granted.
    window_count = len(entries.size)
    _check_entries(entries, windows_file.size)
    _check_numbers(numbers)
    _check_pieces(pieces)
    _check_telomeres(facts)
    check_range("a port", ports.side, 0, 2 * MAX_VERTICES if window_count > 1 else 0)

    # The bodies are described from a sound index, so it is first checked with stand-ins for them.
    graph = WindowedGraph(
        facts=facts,
        bodies=[HeldBody(facts)] * window_count,
        pieces=pieces,
        ports=ports._replace(side=ports.side.astype(np.int32)),
        numbers=numbers,
    )
    check_sequences(facts, graph.vertices)
    check_index(graph)
    return replace(graph, bodies=_stored_bodies(graph, entries, windows_file, store))


def _check_entries(entries: WindowEntries, file_size: int) -> None:
    """Require at least one window, and sizes that add up to that of the file `windows`."""
    fault = "its index does not list its windows"
    count = len(entries.size)
    require(count > 0 and all(len(column) == count for column in entries), fault)
    require(entries.size.sum() == file_size, fault)
    check_range("a window's size", np.concatenate(entries), 0, _LARGEST // count)


def _check_numbers(numbers: Numbers) -> None:
    """Require that the vertices of each window can be counted, and are not too many."""
    check_range("a run of numbers", numbers.size, 0, MAX_VERTICES + 1)
    check_range("a window's first run of numbers", numbers.first, 0, len(numbers.size) + 1)
    check_range("a window's size", numbers.sizes(), 0, MAX_VERTICES + 1)


def _check_pieces(pieces: Pieces) -> None:
    """Require columns of one length, whose positions and lengths are neither negative nor huge."""
    require(len({len(column) for column in pieces}) == 1, "the columns of its pieces differ in length")
    length = pieces.end - pieces.start
    known = pieces.known_bases()
    for column in (pieces.start, pieces.end, length, pieces.after, pieces.unknown, known):
        check_range("a piece's position", column, 0, _LARGEST)


def _check_telomeres(facts: HistoryGraph) -> None:
    """Require values that fit in int64, as the sequences of a window need. JSON allows any integer."""
    telomeres = np.array([sequence.telomeres for sequence in facts.sequences])
    check_range("a sequence's telomeres", telomeres, -_LARGEST, _LARGEST)


def _stored_bodies(
    graph: WindowedGraph, entries: WindowEntries, windows_file: Extent, store: str
) -> list[PackedBody]:
    """Return each window's body: where its bytes are, and what it must agree with once it is loaded."""
    pieces = graph.pieces
    piece_length = pieces.end - pieces.start
    byte_start = offsets(entries.size)
    vertex_count = graph.numbers.sizes()
    bodies = []
    for window in range(len(graph)):
        rows = graph.window_rows.of(window)
        origin = WindowOrigin(
            store=store,
            genome_count=len(graph.facts.genomes),
            piece_first=pieces.first[rows],
            piece_last=pieces.last[rows],
            piece_length=piece_length[rows],
            ports=graph.ports.side[graph.ports.of(window)],
        )
        extent = replace(windows_file, start=int(byte_start[window]), size=int(entries.size[window]))
        body = PackedBody(
            parts=(extent,),
            vertices=int(vertex_count[window]),
            bases=int(entries.bases[window]),
            gap_bases=int(entries.gap_bases[window]),
            crc32=int(entries.crc32[window]),
            origin=origin,
        )
        bodies.append(body)
    return bodies
