"""Marks: the bases and adjacencies in which a copy differs from the consensus of its branch-tree.

Two copies that share a mark are likely to share the change that made it. Counting shared marks, and
not mismatches, leaves out what happened to each copy alone, which says nothing about descent.
The consensus stands in for the root, so each copy has a say that makes sister clades count alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.label_reading import visits
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.kernels.jit import kernel, wide


class Marks(NamedTuple):
    """The marked bases of copy `c` are `bases[first[c]:][:size[c]]`, rising."""

    first: Array
    size: Array
    bases: Array  # 4 * column + code


def mark_bases(graph: Columns, copies: Groups, say: Array) -> Marks:
    """`copies` holds the vertices of each branch-tree; a copy is an index into its members."""
    length = np.where(graph.label[copies.members] >= 0, graph.length[copies.members], 0).astype(np.int32)
    tally = np.zeros((int(length.max()), UNKNOWN + 1))
    marks = Marks(np.zeros(len(length) + 1, np.int64), np.zeros_like(length), np.empty(0, np.int32))
    for some in visits(graph, copies):
        _mark(graph, some, length, say, tally, marks)
    marks = Marks(offsets(marks.size), np.zeros_like(length), np.empty(marks.size.sum(), np.int32))
    for some in visits(graph, copies):
        _mark(graph, some, length, say, tally, marks)
    return marks


@kernel
def _mark(graph: Columns, copies: Groups, length: Array, say: Array, tally: Array, marks: Marks) -> None:
    """Only counts, if `marks.bases` is empty."""
    for tree in range(len(copies.first) - 1):
        for turn in range(3):  # tally, mark, and clear the tally
            for copy in range(copies.first[tree], copies.first[tree + 1]):
                label = graph.label[copies.members[copy]]
                for column in range(length[copy]):
                    code = wide(CODE[graph.bases[label + column]])
                    if turn != 1:
                        tally[column, code] = 0 if turn else tally[column, code] + say[copy]
                    elif code != UNKNOWN:
                        outvoted = False
                        for other in range(UNKNOWN):
                            lead = tally[column, other] - tally[column, code]
                            outvoted |= lead > 0 or (lead == 0 and other < code)
                        if outvoted and len(marks.bases):
                            marks.bases[marks.first[copy] + marks.size[copy]] = 4 * column + code
                        marks.size[copy] += outvoted


def shared_marks(marks: Marks, one: Array, other: Array, *, narrow: bool = False) -> Array:
    """How many marks each pair of copies shares. With `narrow`, each of `one` keeps only those."""
    shared = np.zeros(len(one), np.int32)
    _intersect(marks, one, other, narrow, shared)
    if narrow:
        marks.size[one] = shared
    return shared


@kernel
def _intersect(marks: Marks, one: Array, other: Array, narrow: bool, shared: Array) -> None:
    for pair in range(len(one)):
        start, theirs = marks.first[one[pair]], marks.first[other[pair]]
        stop = theirs + marks.size[other[pair]]
        for mine in range(start, start + marks.size[one[pair]]):
            while theirs < stop and marks.bases[theirs] < marks.bases[mine]:
                theirs += 1
            if theirs < stop and marks.bases[theirs] == marks.bases[mine]:
                if narrow:
                    marks.bases[start + shared[pair]] = marks.bases[mine]
                shared[pair] += 1


def mark_sides(partner: Array, tree: Array, vertices: Array, say: Array) -> Array:
    """For both sides of each of `vertices`: whether its neighbour is not that of the consensus."""
    sides = (2 * vertices[:, None] + np.arange(2)).ravel()
    across = partner[sides]
    own = 2 * tree[sides >> 1].astype(np.int64) + (sides & 1)
    neighbour = np.where(across < 0, NONE, 2 * tree[across >> 1] + (across & 1))
    kinds, kind = np.unique(own << 32 | neighbour + 1, return_inverse=True)
    ranked = np.lexsort((-np.bincount(kind, np.repeat(say, 2)), kinds >> 32))
    marked = np.ones(len(kinds), np.bool_)
    marked[ranked[np.unique(kinds[ranked] >> 32, return_index=True)[1]]] = False
    return np.asarray(marked[kind] & (across >= 0))
