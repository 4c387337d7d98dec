"""The local trees of one frame, each a single regraft away from the one before.

Every tree is binary and has its nodes in the same number of *slots*. Haplotype `h` is in slot `h` of
every tree, and haplotype 0, the *anchor*, is a child of the root, which has the last slot. A branch is
named by the slot below it. Which inner node has which slot differs from tree to tree, and `back` says
how. The node that a regraft removes and the node that it makes count as one in `back`.

A clade's *joint* is its parent. A pruned clade stays in its slots, and keeps the slot of its joint, which it
will use when it is grafted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import ChainRows, SiteIds, Slots
from historygraph.runtime.kernels.jit import helper, inlined, wide

MOST_HAPLOTYPES = 1 << 14  # so that a slot fits in int16
ANCHOR = 0  # its slot
FIRST = 0  # the tree that the chain starts with
_HEIGHT = 0  # the item of `Chain.unused` that says how many follow


class Chain(NamedTuple):
    """A linked list of trees, in a pool of rows."""

    parent: Slots  # by tree and slot
    children: Slots  # by tree, slot and 0 or 1
    back: Slots  # by tree and slot: the same node's slot in the tree before
    moved: Slots  # per tree: the clade that was regrafted to make it, or NONE if it repeats the tree before
    before: ChainRows  # per tree: its neighbour in the chain, or NONE
    after: ChainRows
    start: SiteIds  # per tree: its first site. It may have none. NONE marks a row without a tree.
    stop: SiteIds
    unused: ChainRows  # a stack of the rows that hold no tree, after its height

    @classmethod
    def of(cls, children: Slots) -> Chain:
        """Return one tree without sites, from the children of each slot. Leaves have NONE."""
        slots = len(children)
        parent = np.full(slots + 1, NONE, np.int16)  # the last entry takes the writes to NONE
        parent[children] = np.arange(slots)[:, None]
        return cls(
            parent=parent[None, :-1].copy(),
            children=children[None].astype(np.int16),
            back=np.arange(slots, dtype=np.int16)[None],
            moved=np.full(1, NONE, np.int32),
            before=np.full(1, NONE, np.int32),
            after=np.full(1, NONE, np.int32),
            start=np.zeros(1, np.int32),
            stop=np.zeros(1, np.int32),
            unused=np.zeros(1, np.int32),
        )

    def with_room(self, trees: int) -> Chain:
        """Return this chain, or a larger copy, with rows for so many more trees."""
        height = int(self.unused[_HEIGHT])
        if height >= trees:
            return self
        old_rows = len(self.moved)
        new_rows = old_rows + 2 * trees
        chain = Chain._make(np.empty((new_rows, *column.shape[1:]), column.dtype) for column in self)
        for new, old in zip(chain, self, strict=True):
            new[:old_rows] = old
        chain.start[old_rows:] = NONE
        # Old rows are used first, and then the lowest new ones, so that the rest never becomes resident.
        unused = np.append(np.arange(new_rows - 1, old_rows - 1, -1), self.unused[1 : height + 1])
        chain.unused[_HEIGHT] = len(unused)
        chain.unused[1 : len(unused) + 1] = unused
        return chain

    def in_order(self) -> list[int]:
        """Return the rows of the trees, from the first to the last."""
        after = self.after.tolist()
        trees = [FIRST]
        while after[trees[-1]] != NONE:
            trees.append(after[trees[-1]])
        return trees


@inlined
def sibling(chain: Chain, tree: int, slot: int) -> int:
    """Return the other child of a slot's parent."""
    above = chain.parent[tree, slot]
    return wide(chain.children[tree, above, 0] + chain.children[tree, above, 1] - slot)


@inlined
def replace_child(chain: Chain, tree: int, above: int, old: int, new: int) -> None:
    """Put `new` under `above`, in the place of its child `old`."""
    place = wide(chain.children[tree, above, 1] == old)
    chain.children[tree, above, place] = new
    chain.parent[tree, new] = above


@helper
def forward(back: Slots, slot: int) -> int:
    """Return the slot from which `back`, a row of `Chain.back`, leads to `slot`."""
    found = slot  # most nodes keep their slots
    if back[found] != slot:
        found = 0
        while back[found] != slot:
            found += 1
    return found


@helper
def split(chain: Chain, tree: int, site: int) -> int:
    """Give the sites from `site` on to a copy of the tree, which follows it and is returned."""
    copy = wide(chain.unused[chain.unused[_HEIGHT]])
    chain.unused[_HEIGHT] -= 1
    for slot in range(chain.parent.shape[1]):
        chain.parent[copy, slot] = chain.parent[tree, slot]
        chain.back[copy, slot] = slot
        for child in range(2):
            chain.children[copy, slot, child] = chain.children[tree, slot, child]
    chain.start[copy] = site
    chain.stop[copy] = chain.stop[tree]
    chain.stop[tree] = site

    later = chain.after[tree]
    chain.after[tree] = copy
    chain.before[copy] = tree
    chain.after[copy] = later
    if later != NONE:
        chain.before[later] = copy
    return copy


@helper
def absorb(chain: Chain, tree: int) -> None:
    """Give the sites of a tree that repeats the one before to that one, and free its row."""
    earlier = chain.before[tree]
    later = chain.after[tree]
    chain.stop[earlier] = chain.stop[tree]
    chain.after[earlier] = later
    if later != NONE:
        chain.before[later] = earlier
        for slot in range(chain.back.shape[1]):
            chain.back[later, slot] = chain.back[tree, chain.back[later, slot]]
    chain.unused[_HEIGHT] += 1
    chain.unused[chain.unused[_HEIGHT]] = tree
    chain.start[tree] = NONE
    chain.stop[tree] = NONE
