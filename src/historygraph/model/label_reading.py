"""Reading labels from all over a mapped file, without the whole file becoming resident.

A read of one base can map two megabytes around it, so what counts is the places read, not the bases.
Such a stretch of the file is a *memory block*. Nothing here changes a result.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.model.graph import Columns
from historygraph.model.ids import Vertices
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import inlined, kernel, prefetch
from historygraph.runtime.scratch.spool import is_mapped, release

AHEAD = 32  # members: those of a branch-tree lie far apart, so their columns are asked for early
BLOCK_BITS = 21  # of the size of a memory block
BLOCKS = 64  # in one visit, unless a single group needs more than half of them
_UNCAPPED = 8  # times as many where speed matters more: mapping a block again takes time


def visits(graph: Columns, vertices: Groups, capped: bool = True) -> Iterator[Groups]:
    """Yield the groups in batches whose labels lie in few memory blocks, and let go of those after each."""
    blocks = (len(graph.bases) >> BLOCK_BITS) + 1
    most = BLOCKS if capped else BLOCKS * _UNCAPPED
    if blocks <= most or not is_mapped(graph.bases):
        yield vertices
        release(graph.bases)
        return
    # Each member of a group may lie in a block of its own, and a batch should hold more than one group.
    largest_group = int(vertices.counts().max(initial=0))
    most = max(most, 2 * largest_group)
    seen = np.full(blocks, -1, np.int64)
    low = 0
    while low < vertices.size:
        high = _reach(graph, vertices, low, BLOCK_BITS, most, seen)
        yield Groups(vertices.first[low : high + 1], vertices.members)
        release(graph.bases)
        low = high


@inlined
def prefetch_label(graph: Columns, members: Vertices, index: int) -> None:
    """Ask for the label's start and length of the member that is `AHEAD` of this one."""
    later = members[min(index + AHEAD, len(members) - 1)]
    prefetch(graph.label, later)
    prefetch(graph.length, later)


@kernel
def _reach(graph: Columns, vertices: Groups, low: int, bits: int, most: int, seen: Array) -> int:
    """Return where the batch that begins with group `low` ends: after the one that reaches `most` blocks.

    `seen` holds `low` for the blocks of this batch, so it need not be cleared for the next.
    """
    members = vertices.members
    count = 0
    for group in range(low, len(vertices.first) - 1):
        for index in range(vertices.first[group], vertices.first[group + 1]):
            prefetch_label(graph, members, index)
            start = graph.label[members[index]]
            if 0 <= start < len(graph.bases):
                stop = start + graph.length[members[index]]
                for block in range(start >> bits, (stop >> bits) + 1):
                    count += seen[block] != low
                    seen[block] = low
        if count >= most:
            return group + 1
    return len(vertices.first) - 1
