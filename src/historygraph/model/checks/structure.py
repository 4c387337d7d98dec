"""The invariants that kernels rely on to stay within their arrays and to end.

They are checked with one byte for each vertex, quickly enough for every graph that is read from a store.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, MAX_VERTICES, NONE, Columns, HistoryGraph, first_steps
from historygraph.model.ids import Steps
from historygraph.runtime.arrays import Array, Bytes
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

# The marks of a vertex, in the order in which it gets them.
_CLIMBING = 1  # it is on the path that is being climbed
_ROOTED = 2  # its ancestors are known to end
_IN_SEQUENCE = 3

_TOO_LONG = 2**62  # bases. The sum of two smaller numbers still fits in int64.


def check_structure(graph: HistoryGraph) -> None:
    """Raise `InvalidGraphError` unless every index is in range and every thread and ancestry ends."""
    _check_shapes(graph)
    check_sequences(graph, len(graph))
    check_columns(graph, len(graph.genomes), first_steps(graph.sequences))


def check_columns(graph: HistoryGraph, genomes: int, firsts: Steps, sound: int = 0) -> None:
    """Check the vertices, the gaps, and the threads that begin with `firsts`, given so many `genomes`.

    The first `sound` vertices are known to be in order among themselves, but for their genomes.
    """
    _check_gaps(graph)
    check_range("a sequence", firsts, 0, 2 * len(graph))
    # If one of them has a wrong genome, the kernel must look at them too, in order to name it.
    if graph.genome[:sound].max(initial=NONE) >= genomes:
        sound = 0
    mark = np.zeros(len(graph), np.uint8)
    fault, vertex = _first_fault(graph.columns, genomes, sound, firsts.astype(np.int32), mark)
    if fault != NONE:
        raise InvalidGraphError(f"vertex {graph.name_of(vertex)} {_FAULTS[fault]}")


def _check_gaps(graph: HistoryGraph) -> None:
    """Check that each gap lies at a side of the graph, and its text within the bases."""
    gaps = graph.gaps
    if len({len(column) for column in gaps}) > 1:
        raise InvalidGraphError("the columns of the gaps differ in length")
    check_range("a gap", gaps.side, 0, 2 * len(graph))
    check_range("a gap", gaps.length, 0, _TOO_LONG)
    check_range("a gap", gaps.text, NONE, len(graph.bases) + 1)
    text_ends = (gaps.text + gaps.length)[gaps.text >= 0]
    check_range("a gap", text_ends, 0, len(graph.bases) + 1)


def check_sequences(facts: HistoryGraph, vertices: int) -> None:
    """Check the numbers of the sequences of a graph that has so many `vertices`."""
    rows = facts.sequences
    # No dtype is given, because a damaged number may not fit in int64.
    check_range("a sequence", np.array([row.first for row in rows]), 0, 2 * vertices)
    check_range("a sequence's start", np.array([row.start for row in rows]), 0, _TOO_LONG)
    check_range("a sequence's size", np.array([row.size for row in rows]), NONE, _TOO_LONG)
    check_range("a sequence's genome", np.array([row.genome for row in rows]), NONE, len(facts.genomes))


def check_range(name: str, values: Array, low: int, high: int) -> None:
    """Raise an error about `name` unless all values are at least `low` and below `high`."""
    if len(values) and not (low <= int(values.min()) and int(values.max()) < high):
        raise InvalidGraphError(f"{name} is out of range")


def _check_shapes(graph: HistoryGraph) -> None:
    """Check the type and the size of each column."""
    if len(graph) > MAX_VERTICES:
        raise InvalidGraphError(f"the graph has more than {MAX_VERTICES:,} vertices")
    other_sizes = {"partner": 2 * len(graph), "bases": len(graph.bases)}
    for name, dtype in COLUMN_TYPES.items():
        column = getattr(graph, name)
        size = other_sizes.get(name, len(graph))
        if column.dtype != dtype or column.shape != (size,):
            raise InvalidGraphError(f"column {name} must hold {size} values of {dtype.__name__}")


@kernel
def _first_fault(graph: Columns, genomes: int, sound: int, firsts: Steps, mark: Bytes) -> tuple[int, int]:
    """Return an index into `_FAULTS` and its vertex, or NONE twice.

    Each loop follows only the indices that earlier ones have checked.
    """
    parent = graph.parent
    partner = graph.partner
    count = len(mark)
    for vertex in range(sound, count):
        if not NONE <= parent[vertex] < count:
            return _PARENT, vertex
        if not NONE <= graph.genome[vertex] < genomes:
            return _GENOME, vertex
        label = graph.label[vertex]
        length = graph.length[vertex]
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
    # Climb from each vertex to a marked one. To meet the climb's own mark is to have gone in a circle.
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
    # Walk each sequence. One that begins at an attached side must be a circle, and so come back to it.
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
