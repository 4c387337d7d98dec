"""The invariants that kernels rely on to stay within their arrays and to end.

They are checked without a temporary column, quickly enough for every graph that is read from a store.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, MAX_VERTICES, NONE, Columns, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InvalidGraphError
from historygraph.runtime.kernels.jit import kernel

_FAULTS = (
    "has a parent that is out of range",
    "has a genome that is out of range",
    "has a length or a label that is out of range",
    "has an adjacency that is out of range",
    "has a side that is adjacent to itself",
    "has a side with two adjacencies",
    "is its own ancestor: the event graph has a cycle",
    "starts a sequence, but not a thread of its own",
)
_PARENT, _GENOME, _LABEL, _PARTNER, _LOOP, _TWO_PARTNERS, _CYCLE, _SHARED_THREAD = range(len(_FAULTS))
_CLIMBING, _ROOTED, _IN_SEQUENCE = 1, 2, 3  # the marks of a vertex, in the order in which it gets them


def check_structure(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` unless every index is in range and every thread and ancestry ends."""
    _check_shapes(graph)
    check_sequences(graph, len(graph))
    check_columns(graph, len(graph.genomes), np.array([row.first for row in graph.sequences], np.int64))


def check_columns(graph: HistoryGraph, genomes: int, firsts: Array, sound: int = 0) -> None:
    """Check the vertices, the gaps, and the threads that begin with `firsts`.

    The first `sound` vertices are known to be in order among themselves, but for their genomes.
    """
    gaps, pool = graph.gaps, len(graph.bases)
    if len({len(column) for column in gaps}) > 1:
        raise InvalidGraphError("the columns of the gaps differ in length")
    check_range("a gap", gaps.side, 0, 2 * len(graph))
    check_range("a gap", gaps.length, 0, 2**62)
    check_range("a gap", gaps.text, NONE, pool + 1)
    check_range("a gap", (gaps.text + gaps.length)[gaps.text >= 0], 0, pool + 1)
    check_range("a sequence", firsts, 0, 2 * len(graph))
    if graph.genome[:sound].max(initial=NONE) >= genomes:
        sound = 0
    mark = np.zeros(len(graph), np.uint8)
    fault, vertex = _first_fault(graph.columns, genomes, sound, firsts.astype(np.int32), mark)
    if fault != NONE:
        raise InvalidGraphError(f"vertex {graph.name_of(vertex)} {_FAULTS[fault]}")


def check_sequences(facts: HistoryGraph, vertices: int) -> None:
    rows = facts.sequences
    check_range("a sequence", np.array([row.first for row in rows]), 0, 2 * vertices)
    check_range("a sequence's start", np.array([row.start for row in rows]), 0, 2**62)
    check_range("a sequence's size", np.array([row.size for row in rows]), NONE, 2**62)
    check_range("a sequence's genome", np.array([row.genome for row in rows]), NONE, len(facts.genomes))


def check_range(name: str, values: Array, low: int, high: int) -> None:
    if len(values) and not (low <= int(values.min()) and int(values.max()) < high):
        raise InvalidGraphError(f"{name} is out of range")


def _check_shapes(graph: HistoryGraph) -> None:
    if len(graph) > MAX_VERTICES:
        raise InvalidGraphError(f"the graph has more than {MAX_VERTICES:,} vertices")
    for name, dtype in COLUMN_TYPES.items():
        column = getattr(graph, name)
        size = {"partner": 2 * len(graph), "bases": len(column)}.get(name, len(graph))
        if column.dtype != dtype or column.shape != (size,):
            raise InvalidGraphError(f"column {name} must hold {size} values of {dtype.__name__}")


@kernel
def _first_fault(graph: Columns, genomes: int, sound: int, firsts: Array, mark: Array) -> tuple[int, int]:
    """An index into `_FAULTS` and its vertex, or NONE. Each loop follows only what earlier ones checked."""
    parent, partner, count = graph.parent, graph.partner, len(mark)
    for vertex in range(sound, count):
        if not NONE <= parent[vertex] < count:
            return _PARENT, vertex
        if not NONE <= graph.genome[vertex] < genomes:
            return _GENOME, vertex
        label, length = graph.label[vertex], graph.length[vertex]
        if length < 0 or (label != NONE and not 0 <= label <= len(graph.bases) - length):
            return _LABEL, vertex
    for side in range(2 * sound, 2 * count):
        other = partner[side]
        if not NONE <= other < 2 * count:
            return _PARTNER, side >> 1
        if other == side:
            return _LOOP, side >> 1
        if other != NONE and partner[other] != side:
            return _TWO_PARTNERS, side >> 1
    for start in range(sound, count):
        vertex = start
        while vertex != NONE and not mark[vertex]:
            mark[vertex] = _CLIMBING
            vertex = parent[vertex]
        if vertex != NONE and mark[vertex] == _CLIMBING:
            return _CYCLE, vertex
        vertex = start
        while vertex != NONE and mark[vertex] == _CLIMBING:
            mark[vertex] = _ROOTED
            vertex = parent[vertex]
    for first in firsts:
        if mark[first >> 1] == _IN_SEQUENCE:
            return _SHARED_THREAD, first >> 1
        step = first
        while step != NONE and mark[np.uint32(step) >> 1] != _IN_SEQUENCE:
            mark[np.uint32(step) >> 1] = _IN_SEQUENCE
            step = partner[np.uint32(step ^ 1)]
        if partner[first] != NONE and step != first:
            return _SHARED_THREAD, first >> 1
    return NONE, NONE
