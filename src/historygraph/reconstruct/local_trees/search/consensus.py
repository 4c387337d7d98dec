"""What several drafts agree on, as further sites that guide a last search.

Where sites are few, many genealogies cost the same, and each draft errs in its own way. A clade that most
drafts have over some stretch is likelier than one that a single draft has. So it gets a light, made-up
site at each end of that stretch, at which its members share an allele.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import FIRST, Chain
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide

_WORD = 64  # haplotypes in one word of a set
_SITE = (1 << 32) - 1  # the low half of a key, whose high half is a clade


class _Changes(NamedTuple):
    """A row wherever a draft gains or loses a clade."""

    site: Array
    step: Array  # 1 or -1
    members: Array  # by row and word


def agreed_sites(
    drafts: Iterable[Chain], haplotypes: int, majority: int, most: int, first: int
) -> tuple[Array, Array]:
    """For each made-up site the real site that it stands beside, and its alleles by haplotype.

    Sites are counted from the drafts' site `first`. Only the `most` longest stretches that reach it or lie
    beyond it get any.
    """
    site, step, members = map(np.concatenate, zip(*map(_changes, drafts), strict=True))
    width = members.shape[1] * members.itemsize
    clades, clade = np.unique(members.view(f"V{width}").ravel(), return_inverse=True)
    keys, row = np.unique(clade << 32 | site, return_inverse=True)
    agreed = np.cumsum(np.bincount(row, step)) >= majority  # each clade's steps sum to 0
    stretches = keys[np.diff(agreed, prepend=False)].reshape(-1, 2) - [0, 1]  # first and last site
    stretches = stretches[stretches[:, 1] & _SITE >= first]
    turns = stretches[np.argsort(stretches[:, 0] - stretches[:, 1], kind="stable")[:most]].ravel()
    bits = np.unpackbits(clades[turns >> 32].view(np.uint8).reshape(-1, width), axis=1, bitorder="little")
    return np.maximum((turns & _SITE) - first, 0), 1 + bits[:, :haplotypes]


def _changes(chain: Chain) -> _Changes:
    slots = chain.parent.shape[1]
    sets, stack = np.zeros((2, slots, slots // 2 // _WORD + 1), np.uint64), np.empty(slots, np.int64)
    count = 0
    for _ in range(2):  # the first pass only counts
        site, step = np.empty((2, count), np.int64)
        changes = _Changes(site, step, np.empty((count, sets.shape[2]), np.uint64))
        count = _list_changes(chain, sets, stack, changes)
    return changes


@kernel
def _list_changes(chain: Chain, sets: Array, stack: Array, changes: _Changes) -> int:
    """`sets` has each slot's members in this tree and the one before. An empty tree follows the last."""
    slots, count, tree, site, turn = len(stack), wide(0), wide(FIRST), wide(0), 0
    while True:
        now, then = sets[turn], sets[1 - turn]
        if tree != NONE:
            _fill(chain.children[tree], stack, now)
        for slot in range(slots // 2 + 1, slots - 1):
            before = slot if tree == NONE else chain.back[tree, slot]
            differs = tree == FIRST or tree == NONE
            for word in range(now.shape[1]):
                differs |= now[slot, word] != then[before, word]
            if differs and tree != FIRST:
                count = _record(changes, count, site, wide(-1), then[before])
            if differs and tree != NONE:
                count = _record(changes, count, site, wide(1), now[slot])
        if tree == NONE:
            return count
        tree, site, turn = wide(chain.after[tree]), wide(chain.stop[tree]), 1 - turn


@helper
def _record(changes: _Changes, row: int, site: int, step: int, members: Array) -> int:
    if row < len(changes.site):
        changes.site[row], changes.step[row] = site, step
        for word in range(len(members)):
            changes.members[row, word] = members[word]
    return row + 1


@helper
def _fill(children: Array, stack: Array, members: Array) -> None:
    stack[0], height = len(stack) - 1, 1
    for index in range(len(stack)):
        if children[stack[index], 0] != NONE:
            stack[height], stack[height + 1] = children[stack[index], 0], children[stack[index], 1]
            height += 2
    for index in range(len(stack) - 1, -1, -1):
        slot = stack[index]
        if children[slot, 0] == NONE:
            members[slot, slot // _WORD] = np.uint64(1) << np.uint64(slot % _WORD)
        else:
            for word in range(members.shape[1]):
                members[slot, word] = members[children[slot, 0], word] | members[children[slot, 1], word]
