"""Pairs: the ways to match a locus of one clade with a homologous locus of its sister, and their links.

A pair has two sides, like a vertex. A side is *linked* to the pair that comes next in both clades,
indels aside, so that pairs form chains: the diagonals of a dot plot.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.copies.chains import LOOKAHEAD, next_homologs
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel, wide

ANCHORED = -2  # a link to a branch-tree without copies, or to the end of both threads
MARGIN = 3  # vertices around the copies that are paired too: one that a single copy has kept is no anchor
_MOST_PAIRS = 32  # per locus of the first clade


class Copies(NamedTuple):
    """The vertices to be matched, numbered by branch-tree. A locus is known by one of its copies."""

    partner: Array  # per side of the graph
    tree: Array  # per vertex of the graph
    number: Array  # per vertex of the graph: the copy that it is, or NONE
    place: Array  # per copy, rising: its branch-tree, and roughly where it lies
    marked: Array  # per side of a copy: whether it has an unusual neighbour
    locus: Array  # per copy
    witness: Array  # per side of a locus: two sides of the graph that show what may lie beyond it
    missed: Array  # per locus: how many sister clades in a row have lacked it


class Pairs(NamedTuple):
    one: Array  # per pair: its locus in the first clade, rising
    other: Array
    link: Array  # per side: a side of another pair, ANCHORED or NONE
    passed: Array  # per side: the vertices that its link passes over
    marked: Array  # per side: whether the link is an adjacency that few homologs have
    witness: Array  # per side: a witness from each locus; two that agree, if there are such


def find_pairs(copies: Copies, ones: Array, others: Array, slot: Array) -> Pairs:
    """Pair the rising loci of two clades. Of very many homologs, a locus gets those that lie nearest.

    That holds for both clades, so that a few copies are not paired with all that a large clade has gathered.
    `slot` is scratch space, with an entry for each copy.
    """
    trees, offered = copies.place[ones] >> 32, copies.place[others] >> 32
    low, high = np.searchsorted(offered, trees), np.searchsorted(offered, trees, "right")
    beside = np.searchsorted(copies.place[ones], copies.place[others])
    index = np.arange(len(ones))
    wanted = np.searchsorted(beside, index - _MOST_PAIRS) < np.searchsorted(
        beside, index + _MOST_PAIRS, "right"
    )
    count = np.minimum(high - low, _MOST_PAIRS) * wanted
    low = np.clip(np.searchsorted(copies.place[others], copies.place[ones]) - count // 2, low, high - count)
    first = offsets(count)
    size = int(first[-1])
    pairs = Pairs(
        np.repeat(ones, count),
        others[np.repeat(low - first[:-1], count) + np.arange(size)],
        np.full(2 * size, NONE, np.int32),
        np.full(2 * size, LOOKAHEAD, np.int8),
        np.zeros(2 * size, np.bool_),
        np.empty((2 * size, 2), np.int32),
    )
    slot[ones], slot[others] = first[:-1] - low, np.arange(len(others))
    _link(copies, slot, pairs)
    return pairs


@kernel
def _link(copies: Copies, slot: Array, pairs: Pairs) -> None:
    """The slots of two loci add up to their pair, if they have one. The least doubtful link wins."""
    for side in range(len(pairs.link)):
        one, other = 2 * pairs.one[side >> 1] + (side & 1), 2 * pairs.other[side >> 1] + (side & 1)
        pairs.witness[side, 0], pairs.witness[side, 1] = copies.witness[one, 0], copies.witness[other, 0]
        least = np.inf
        for choice in range(4):
            mine, theirs = copies.witness[one, choice >> 1], copies.witness[other, choice & 1]
            if mine < 0 or theirs < 0 or least == 0:
                continue
            near, far, passed = next_homologs(copies.partner, copies.tree, wide(mine), wide(theirs))
            link, doubt = wide(ANCHORED), 0
            if near < 0:
                if copies.partner[mine] >= 0 or copies.partner[theirs] >= 0:
                    continue
                passed = MARGIN
            elif copies.number[near >> 1] >= 0:
                left, right = copies.locus[copies.number[near >> 1]], copies.locus[copies.number[far >> 1]]
                pair = slot[left] + slot[right]
                if not (
                    0 <= pair < len(pairs.one) and pairs.one[pair] == left and pairs.other[pair] == right
                ):
                    continue
                link, doubt = 2 * pair + (near & 1), copies.missed[left] + copies.missed[right]
            if passed + 0.9 * doubt < least and link != side:
                least = passed + 0.9 * doubt
                pairs.link[side], pairs.passed[side] = link, passed
                pairs.marked[side] = passed == 0 and copies.marked[2 * copies.number[mine >> 1] + (side & 1)]
                pairs.witness[side, 0], pairs.witness[side, 1] = mine, theirs
