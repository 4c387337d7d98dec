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
from historygraph.reconstruct.local_trees.ids import AlleleSets, SiteIds, Slots
from historygraph.reconstruct.local_trees.search.chain import FIRST, Chain
from historygraph.runtime.arrays import Array, concatenated
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import low_half, pack_pair, unpack_pair

_WORD = 64  # haplotypes in one word of a set
_GAINED = 1
_LOST = -1


class _CladeChanges(NamedTuple):
    """A row wherever a draft gains or loses a clade."""

    site: SiteIds  # the first that has the change
    step: Array  # `_GAINED` or `_LOST`
    members: Array  # by row and word: the clade's haplotypes, as bits


def agreed_sites(
    drafts: Iterable[Chain], haplotypes: int, majority: int, most: int, first: int
) -> tuple[SiteIds, AlleleSets]:
    """Return for each made-up site the real site that it stands beside, and its alleles by haplotype.

    Sites are counted from the drafts' site `first`. Only the `most` longest stretches that reach it or lie
    beyond it get any: they give the accuracy of all in a third of the time.
    """
    changes = concatenated(list(map(_clade_changes, drafts)))
    set_bytes = changes.members.shape[1] * changes.members.itemsize
    clades, clade = np.unique(changes.members.view(f"V{set_bytes}").ravel(), return_inverse=True)

    # Each clade's steps sum to 0, so one running sum over all clades counts the drafts that have each.
    keys, row = np.unique(pack_pair(clade, changes.site), return_inverse=True)
    is_agreed = np.cumsum(np.bincount(row, changes.step)) >= majority
    # A row for each stretch of agreement, with the keys of its first and its last site.
    stretches = keys[np.diff(is_agreed, prepend=False)].reshape(-1, 2) - [0, 1]
    stretches = stretches[low_half(stretches[:, 1]) >= first]
    longest_first = np.argsort(stretches[:, 0] - stretches[:, 1], kind="stable")

    chosen_clade, site = unpack_pair(stretches[longest_first[:most]].ravel())
    members = clades[chosen_clade].view(np.uint8).reshape(-1, set_bytes)
    is_member = np.unpackbits(members, axis=1, bitorder="little")[:, :haplotypes]
    return np.maximum(site - first, 0), 1 + is_member  # the sets of the first and the second allele


def _clade_changes(chain: Chain) -> _CladeChanges:
    """Return where one draft gains and loses its clades."""
    slots = chain.parent.shape[1]
    words = slots // 2 // _WORD + 1
    sets = np.zeros((2, slots, words), np.uint64)
    stack = np.empty(slots, np.int64)
    rows = 0
    for _ in range(2):  # the first pass only counts
        changes = _CladeChanges(
            np.empty(rows, np.int64), np.empty(rows, np.int64), np.empty((rows, words), np.uint64)
        )
        rows = _list_changes(chain, sets, stack, changes)
    return changes


@kernel
def _list_changes(chain: Chain, sets: Array, stack: Slots, changes: _CladeChanges) -> int:
    """Fill as many rows of `changes` as it has, and return how many there are.

    `sets` has each slot's members in this tree and the one before. An empty tree follows the last.
    """
    slots = len(stack)
    rows = wide(0)
    tree = wide(FIRST)
    site = wide(0)
    turn = 0
    while True:
        now = sets[turn]
        then = sets[1 - turn]
        if tree != NONE:
            _fill_members(chain.children[tree], stack, now)
        for slot in range(slots // 2 + 1, slots - 1):  # the inner nodes but the root
            before = slot if tree == NONE else chain.back[tree, slot]
            differs = tree == FIRST or tree == NONE
            for word in range(now.shape[1]):
                differs |= now[slot, word] != then[before, word]
            if differs and tree != FIRST:
                rows = _record(changes, rows, site, wide(_LOST), then[before])
            if differs and tree != NONE:
                rows = _record(changes, rows, site, wide(_GAINED), now[slot])
        if tree == NONE:
            return rows
        site = wide(chain.stop[tree])
        tree = wide(chain.after[tree])
        turn = 1 - turn


@helper
def _record(changes: _CladeChanges, row: int, site: int, step: int, members: Array) -> int:
    """Write a row if there is room for it, and return the next."""
    if row < len(changes.site):
        changes.site[row] = site
        changes.step[row] = step
        for word in range(len(members)):
            changes.members[row, word] = members[word]
    return row + 1


@helper
def _fill_members(children: Slots, order: Slots, members: Array) -> None:
    """Give each slot of one tree the set of its haplotypes. `order` is scratch space."""
    # List the slots breadth first from the root, and then go through them backwards.
    order[0] = len(order) - 1
    listed = 1
    for index in range(len(order)):
        slot = order[index]
        if children[slot, 0] != NONE:
            order[listed] = children[slot, 0]
            order[listed + 1] = children[slot, 1]
            listed += 2
    for index in range(len(order) - 1, -1, -1):
        slot = order[index]
        if children[slot, 0] == NONE:
            members[slot, slot // _WORD] = np.uint64(1) << np.uint64(slot % _WORD)
        else:
            for word in range(members.shape[1]):
                members[slot, word] = members[children[slot, 0], word] | members[children[slot, 1], word]
