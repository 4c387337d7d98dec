"""The labels of one branch-tree, as the kernels that count or choose substitutions read them.

A *family* is the labeled vertices of a branch-tree, parents first, and each of them is a *row*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import NO_CASE
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import Bases, Lengths, Vertices
from historygraph.model.label_reading import AHEAD
from historygraph.runtime.arrays import Array, Bytes, Groups, Indices
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch

WHOLE = -1  # in place of a width: the labels of this branch-tree are compared whole

# Scratch arrays have so many entries beyond the rows: enough for the free-root, or for the five base codes.
SPARE_ROWS = 5


class Family(NamedTuple):
    """The rows of one branch-tree, in int64 arrays that are used again for the next."""

    vertex: Indices  # per row: its vertex, as an index into the members of the branch-trees
    above: Indices  # per row: that of its most recent labeled ancestor, or NONE
    start: Indices  # per row: where its label starts in `bases`
    row: Indices  # by a vertex's rank in its branch-tree: the nearest row at or above it, or NONE

    @classmethod
    def sized(cls, size: int) -> Family:
        """Return room for a branch-tree of so many vertices."""
        return cls._make(np.empty(size, np.int64) for _ in cls._fields)


def ranks_of(trees: Groups) -> Indices:
    """Return for each vertex its place among the members of its branch-tree."""
    rank = np.empty(len(trees.members), np.int32)
    _rank(trees, rank)
    return rank


@kernel
def _rank(trees: Groups, rank: Indices) -> None:
    """Fill the result of `ranks_of`."""
    for tree in range(len(trees.first) - 1):
        for index in range(trees.first[tree], trees.first[tree + 1]):
            rank[trees.members[index]] = index - trees.first[tree]


@inlined
def _look_ahead(graph: Columns, members: Vertices, rank: Indices, index: int) -> None:
    """Ask the processor for what `gather` will soon read."""
    if index + AHEAD < len(members):
        far = members[index + AHEAD]
        prefetch(graph.parent, far)
        prefetch(graph.label, far)
        prefetch(graph.length, far)
        # The columns of a nearer member have arrived by now, so what they point to can be asked for.
        near = members[index + AHEAD // 2]
        prefetch(rank, graph.parent[near])
        prefetch(graph.bases, graph.label[near])


@inlined
def gather(graph: Columns, trees: Groups, tree: int, rank: Indices, family: Family) -> tuple[int, int]:
    """Fill `family` from a branch-tree. Return its number of rows, and their common length or WHOLE."""
    rows = 0
    width = 0
    for index in range(trees.first[tree], trees.first[tree + 1]):
        _look_ahead(graph, trees.members, rank, index)
        vertex = trees.members[index]
        above = NONE if graph.parent[vertex] < 0 else family.row[rank[graph.parent[vertex]]]
        if graph.label[vertex] >= 0:
            # No length equals WHOLE, so once the width is that, it stays so.
            width = graph.length[vertex] if rows == 0 or graph.length[vertex] == width else WHOLE
            family.vertex[rows] = index
            family.above[rows] = above
            family.start[rows] = graph.label[vertex]
            above = rows
            rows += 1
        family.row[index - trees.first[tree]] = above
    return rows, width


@inlined
def mark_variable(bases: Bases, starts: Indices, rows: int, offset: int, width: int, varies: Bytes) -> None:
    """Set `varies[c]` to non-zero where the labels differ at column `offset + c`, case aside."""
    for column in range(width):
        varies[column] = 0
    # Unsigned indices let the inner loop be vectorised.
    model = np.uint64(starts[0] + offset)
    for row in range(1, rows):
        start = np.uint64(starts[row] + offset)
        for at in range(np.uint64(width)):
            varies[at] |= (bases[start + at] ^ bases[model + at]) & NO_CASE


@helper
def number_alleles(
    bases: Bases, starts: Indices, lengths: Lengths, rows: int, symbol: Array, seen: Indices
) -> int:
    """Give equal labels one `symbol`, and return how many there are. `seen[s]` is a row with symbol `s`."""
    count = 0
    for row in range(rows):
        # Compare the label with one example of each symbol so far.
        found = 0
        while found < count:
            other = seen[found]
            same = lengths[other] == lengths[row]
            column = 0
            while same and column < lengths[row]:
                same = (bases[starts[row] + column] ^ bases[starts[other] + column]) & NO_CASE == 0
                column += 1
            if same:
                break
            found += 1
        if found == count:
            seen[count] = row
            count += 1
        symbol[row] = found
    return count
