"""Reading labels from all over a mapped file, without the whole file becoming resident.

A read of one base can map two megabytes around it, so what counts is the places read, not the bases.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.model.graph import COLUMN_TYPES, Columns
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.compiling import rehearsal
from historygraph.runtime.kernels.jit import inlined, kernel, prefetch
from historygraph.runtime.scratch.spool import is_mapped, release

AHEAD = 32  # members: those of a branch-tree lie far apart, so their columns are asked for early
BLOCK_BITS = 21
BLOCKS = 64  # in one visit, unless a single group needs more than half of them
_UNCAPPED = 8  # times as many where speed matters more: mapping a block again takes time


def visits(graph: Columns, vertices: Groups, capped: bool = True) -> Iterator[Groups]:
    """The groups, in runs whose labels lie in few blocks of `bases`. Those are let go after each run."""
    blocks, most = (len(graph.bases) >> BLOCK_BITS) + 1, BLOCKS * (1 if capped else _UNCAPPED)
    if blocks <= most or not is_mapped(graph.bases):
        yield vertices
        release(graph.bases)
        return
    seen, low = np.full(blocks, -1, np.int64), 0
    most = max(most, 2 * int(np.diff(vertices.first).max(initial=0)))
    while low < vertices.size:
        high = _reach(graph, vertices, low, BLOCK_BITS, most, seen)
        yield Groups(vertices.first[low : high + 1], vertices.members)
        release(graph.bases)
        low = high


@inlined
def prefetch_label(graph: Columns, members: Array, index: int) -> None:
    """Ask for the label's start and length of the member that is `AHEAD` of this one."""
    later = members[min(index + AHEAD, len(members) - 1)]
    prefetch(graph.label, later)
    prefetch(graph.length, later)


@kernel
def _reach(graph: Columns, vertices: Groups, low: int, bits: int, most: int, seen: Array) -> int:
    """The group after the one with which `most` blocks are reached. `seen` holds `low` for those blocks."""
    members, count = vertices.members, 0
    for group in range(low, len(vertices.first) - 1):
        for index in range(vertices.first[group], vertices.first[group + 1]):
            prefetch_label(graph, members, index)
            start = graph.label[members[index]]
            if 0 <= start < len(graph.bases):
                for block in range(start >> bits, (start + graph.length[members[index]] >> bits) + 1):
                    count += seen[block] != low
                    seen[block] = low
        if count >= most:
            return group + 1
    return len(vertices.first) - 1


@rehearsal
def _reach_in_nothing() -> None:
    """Only a large file of bases is visited in runs."""
    graph = Columns(**{name: np.empty(0, kind) for name, kind in COLUMN_TYPES.items()})
    _reach(graph, Groups(np.zeros(1, np.int64), np.empty(0, np.int32)), 0, 0, 0, np.empty(0, np.int64))
