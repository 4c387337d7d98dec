"""Pairs: the ways to match a locus of one clade with a homologous locus of its sister.

A pair has two sides, like a vertex. A side's *successor* is the pair that comes next in both clades,
indels aside, so that pairs form chains: the diagonals of a dot plot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import BranchTreeIds, Sides
from historygraph.reconstruct.copies.chains import LOOKAHEAD, next_homologs
from historygraph.reconstruct.copies.ids import CopyIds, CopyLoci, PairSides
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, expand_ranges, offsets
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.pairs import high_half

ANCHORED = -2  # in place of a successor: a branch-tree without copies, or the end of both threads

# The three values below are judgements, with no tuning on record.
MARGIN = 3  # vertices around the copies that are paired too: one that a single copy has kept is no anchor
_MOST_PAIRS = 32  # per locus of the first clade. It keeps a large family's pairs linear in its size.
_MISS_PENALTY = 0.9  # a successor that one clade has missed is just better than one across a further vertex


class CopyState(NamedTuple):
    """The vertices to be matched, and the loci that they form so far."""

    partner: Sides  # per side of the graph
    tree: BranchTreeIds  # per vertex of the graph
    number: CopyIds  # per vertex of the graph: the copy that it is, or NONE
    place: Array  # per copy, rising: a packed pair of its branch-tree, and roughly where it lies
    marked: Mask  # per side of a copy: whether it has an unusual neighbour
    locus: CopyLoci  # per copy
    witness: Sides  # per side of a locus: two sides of the graph that show what may lie beyond it
    missed: Counts  # per locus: how many sister clades in a row have lacked it


class Pairs(NamedTuple):
    """The candidate matches between two clades."""

    one: CopyLoci  # per pair: its locus in the first clade, rising
    other: CopyLoci  # per pair: its locus in the second clade
    successor: PairSides  # per side: a side of another pair, ANCHORED or NONE
    passed: Counts  # per side: the vertices that lie between it and its successor
    marked: Mask  # per side: whether it meets its successor by an adjacency that few homologs have
    witness: Sides  # per side: a witness from each locus; two that agree, if there are such


def find_pairs(copies: CopyState, ones: CopyLoci, others: CopyLoci, slot: Array) -> Pairs:
    """Pair the rising loci of two clades. `slot` is scratch space, with an entry for each copy."""
    start, count = _nearest_homologs(copies.place[ones], copies.place[others])
    first_pair = offsets(count)
    sides = 2 * int(first_pair[-1])
    pairs = Pairs(
        one=np.repeat(ones, count),
        other=others[expand_ranges(start, count)],
        successor=np.full(sides, NONE, np.int32),
        passed=np.full(sides, LOOKAHEAD, np.int8),
        marked=np.zeros(sides, np.bool_),
        witness=np.empty((sides, 2), np.int32),
    )
    # The slots of two loci then add up to their pair, if they have one.
    slot[ones] = first_pair[:-1] - start
    slot[others] = np.arange(len(others))
    _find_successors(copies, slot, pairs)
    return pairs


def _nearest_homologs(places: Array, offered: Array) -> tuple[Indices, Counts]:
    """Return for each of the sorted `places` the range of the sorted `offered` that it is paired with.

    Of very many homologs, a locus gets those that lie nearest. That holds for both clades, so that a few
    copies are not paired with all that a large clade has gathered.
    """
    trees = high_half(places)
    offered_trees = high_half(offered)
    low = np.searchsorted(offered_trees, trees)
    high = np.searchsorted(offered_trees, trees, "right")

    # A locus is paired only if one of the other clade would sort within `_MOST_PAIRS` rows of it.
    offered_rows = np.searchsorted(places, offered)
    row = np.arange(len(places))
    reach_start = np.searchsorted(offered_rows, row - _MOST_PAIRS)
    reach_stop = np.searchsorted(offered_rows, row + _MOST_PAIRS, "right")
    count = np.minimum(high - low, _MOST_PAIRS) * (reach_start < reach_stop)

    centred = np.searchsorted(offered, places) - count // 2
    return np.clip(centred, low, high - count), count


@kernel
def _find_successors(copies: CopyState, slot: Array, pairs: Pairs) -> None:
    """Fill the columns of `pairs` that are per side.

    Each locus has two witnesses, so there are four ways to look beyond a side. The least doubtful wins.
    """
    for side in range(len(pairs.successor)):
        end = side & 1
        one = 2 * pairs.one[side >> 1] + end
        other = 2 * pairs.other[side >> 1] + end
        pairs.witness[side, 0] = copies.witness[one, 0]
        pairs.witness[side, 1] = copies.witness[other, 0]
        least_doubt = np.inf
        for choice in range(4):
            mine = copies.witness[one, choice >> 1]
            theirs = copies.witness[other, choice & 1]
            if mine < 0 or theirs < 0 or least_doubt == 0:
                continue
            my_next, their_next, passed = next_homologs(copies.partner, copies.tree, wide(mine), wide(theirs))
            successor = wide(ANCHORED)
            misses = 0
            if my_next < 0:
                if copies.partner[mine] >= 0 or copies.partner[theirs] >= 0:
                    continue
                passed = MARGIN  # both threads end here, which is a weaker anchor than a shared neighbour
            elif copies.number[my_next >> 1] >= 0:
                my_locus = copies.locus[copies.number[my_next >> 1]]
                their_locus = copies.locus[copies.number[their_next >> 1]]
                pair = slot[my_locus] + slot[their_locus]
                if not 0 <= pair < len(pairs.one):
                    continue
                if pairs.one[pair] != my_locus or pairs.other[pair] != their_locus:
                    continue
                successor = 2 * pair + (my_next & 1)
                misses = copies.missed[my_locus] + copies.missed[their_locus]
            doubt = passed + _MISS_PENALTY * misses
            if doubt < least_doubt and successor != side:
                least_doubt = doubt
                pairs.successor[side] = successor
                pairs.passed[side] = passed
                pairs.marked[side] = passed == 0 and copies.marked[2 * copies.number[mine >> 1] + end]
                pairs.witness[side, 0] = mine
                pairs.witness[side, 1] = theirs
