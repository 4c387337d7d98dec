"""Marks: the bases and adjacencies in which a copy differs from the consensus of its branch-tree.

Two copies that share a mark are likely to share the change that made it. Counting shared marks, and
not mismatches, leaves out what happened to each copy alone, which says nothing about descent.
The consensus stands in for the root, so each copy has a *vote* whose weight makes sister clades count alike.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import BranchTreeIds, Lengths, Sides, Vertices, side_of
from historygraph.model.label_reading import visits
from historygraph.reconstruct.copies.ids import CopyIds, owner_sides
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, Offsets, offsets
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.pairs import high_half, pack_pair

_CODES = 4  # A, C, G and T
_TALLY, _MARK, _CLEAR = range(3)  # the passes over the copies of one branch-tree


class Marks(NamedTuple):
    """The marked bases of copy `c` are `bases[first[c]:][:size[c]]`, rising."""

    first: Offsets
    size: Counts
    bases: Array  # `_CODES` times the column, plus the code of the base


def mark_bases(graph: Columns, copies: Groups, vote: Array) -> Marks:
    """Return the bases in which each copy differs from the consensus.

    `copies` holds the vertices of each branch-tree. A copy is an index into its members, and so into `vote`.
    """
    is_labeled = graph.label[copies.members] >= 0
    length = np.where(is_labeled, graph.length[copies.members], 0).astype(np.int32)
    tally = np.zeros((int(length.max()), UNKNOWN + 1))

    # The first reading only counts, so that the second has just the room that it needs.
    counted = Marks(np.zeros(len(length) + 1, np.int64), np.zeros_like(length), np.empty(0, np.int32))
    for batch in visits(graph, copies):
        _mark(graph, batch, length, vote, tally, counted)
    marks = Marks(offsets(counted.size), np.zeros_like(length), np.empty(counted.size.sum(), np.int32))
    del counted
    for batch in visits(graph, copies):
        _mark(graph, batch, length, vote, tally, marks)
    return marks


@kernel
def _mark(graph: Columns, copies: Groups, length: Lengths, vote: Array, tally: Array, marks: Marks) -> None:
    """Add the marks of some branch-trees, or only count them if `marks.bases` is empty.

    `tally` is scratch space by column and code, which is all zero before and after.
    """
    for tree in range(len(copies.first) - 1):
        for task in range(_CLEAR + 1):
            for copy in range(copies.first[tree], copies.first[tree + 1]):
                label = graph.label[copies.members[copy]]
                for column in range(length[copy]):
                    code = wide(CODE[graph.bases[label + column]])
                    if task == _TALLY:
                        tally[column, code] += vote[copy]
                    elif task == _CLEAR:
                        tally[column, code] = 0
                    elif code != UNKNOWN:
                        outvoted = False
                        for other in range(_CODES):
                            lead = tally[column, other] - tally[column, code]
                            outvoted |= lead > 0 or (lead == 0 and other < code)  # the lower code wins a tie
                        if outvoted and len(marks.bases):
                            marks.bases[marks.first[copy] + marks.size[copy]] = _CODES * column + code
                        marks.size[copy] += outvoted


def shared_marks(marks: Marks, one: CopyIds, other: CopyIds, *, narrow: bool = False) -> Counts:
    """Return how many marks each pair of copies shares. With `narrow`, each of `one` keeps only those."""
    shared = np.zeros(len(one), np.int32)
    _intersect(marks, one, other, narrow, shared)
    if narrow:
        marks.size[one] = shared
    return shared


@kernel
def _intersect(marks: Marks, one: CopyIds, other: CopyIds, narrow: bool, shared: Counts) -> None:
    """Count the common marks of each pair by merging their two sorted lists."""
    for pair in range(len(one)):
        start = marks.first[one[pair]]
        theirs = marks.first[other[pair]]
        their_stop = theirs + marks.size[other[pair]]
        for mine in range(start, start + marks.size[one[pair]]):
            while theirs < their_stop and marks.bases[theirs] < marks.bases[mine]:
                theirs += 1
            if theirs < their_stop and marks.bases[theirs] == marks.bases[mine]:
                if narrow:
                    marks.bases[start + shared[pair]] = marks.bases[mine]
                shared[pair] += 1


def mark_sides(partner: Sides, tree: BranchTreeIds, vertices: Vertices, vote: Array) -> Mask:
    """Flag each side of `vertices`, tail then head, whose neighbour is not that of the consensus."""
    sides = side_of(vertices[:, None], np.arange(2)).ravel()
    across = partner[sides]
    is_attached = across >= 0

    # Being unattached is one of the options that get votes, though it is never a mark.
    neighbour = np.where(is_attached, owner_sides(across, tree), NONE)
    options, option = np.unique(pack_pair(owner_sides(sides, tree), neighbour + 1), return_inverse=True)
    votes = np.bincount(option, np.repeat(vote, 2))

    # The consensus at a side of a branch-tree is the first of its options, once they are ranked.
    tree_side = high_half(options)
    ranked = np.lexsort((-votes, tree_side))
    _, winners = np.unique(tree_side[ranked], return_index=True)
    is_unusual = np.ones(len(options), np.bool_)
    is_unusual[ranked[winners]] = False
    return np.asarray(is_unusual[option] & is_attached)
