"""The local trees of one window, each a single regraft away from the one before.

Every tree is binary and has its nodes in the same number of *slots*. Haplotype `h` is in slot `h` of
every tree, and haplotype 0, the *anchor*, is a child of the root, which has the last slot. A branch is
named by the slot below it. Which inner node has which slot differs from tree to tree, and `back` says
how. The node that a regraft removes and the node that it makes count as one in `back`.

A pruned clade stays in its slots, and its `parent` is the slot that it will use when it is grafted.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, wide

MOST_HAPLOTYPES = 1 << 14  # so that a slot fits in int16
FIRST = 0  # the tree that the chain starts with


class Chain(NamedTuple):
    """A linked list of trees, in a pool of rows."""

    parent: Array  # by tree and slot
    children: Array  # by tree, slot and 0 or 1
    back: Array  # by tree and slot: the same node's slot in the tree before
    moved: Array  # per tree: the clade that was regrafted to make it, or NONE if it repeats the tree before
    before: Array  # per tree: its neighbour in the chain, or NONE
    after: Array
    start: Array  # per tree: its first site. It may have none. NONE marks a row without a tree.
    stop: Array
    unused: Array  # a stack of the rows that hold no tree; item 0 is its height

    @classmethod
    def of(cls, children: Array) -> Chain:
        """One tree without sites, from the children of each slot. Leaves have NONE."""
        slots = len(children)
        parent = np.full(slots + 1, NONE, np.int16)
        parent[children] = np.arange(slots)[:, None]
        lone = (np.full(1, value, np.int32) for value in (NONE, NONE, NONE, 0, 0, 0))
        return cls(parent[None, :-1].copy(), children[None].astype(np.int16),
                   np.arange(slots, dtype=np.int16)[None], *lone)  # fmt: skip

    def with_room(self, trees: int) -> Chain:
        """This chain or a larger copy. Rows that are never used do not become resident."""
        if self.unused[0] >= trees:
            return self
        rows, height = len(self.moved), int(self.unused[0])
        grown = [np.empty((rows + 2 * trees, *column.shape[1:]), column.dtype) for column in self]
        for new, old in zip(grown, self, strict=True):
            new[:rows] = old
        chain = Chain(*grown)
        chain.start[rows:] = NONE
        fresh = np.arange(rows + 2 * trees - 1, rows - 1, -1)
        chain.unused[: 1 + len(fresh) + height] = [len(fresh) + height, *fresh, *self.unused[1 : height + 1]]
        return chain

    def in_order(self) -> list[int]:
        after, trees = self.after.tolist(), [FIRST]
        while after[trees[-1]] != NONE:
            trees.append(after[trees[-1]])
        return trees


@inlined
def sibling(chain: Chain, tree: int, slot: int) -> int:
    above = chain.parent[tree, slot]
    return wide(chain.children[tree, above, 0] + chain.children[tree, above, 1] - slot)


@inlined
def replace_child(chain: Chain, tree: int, above: int, old: int, new: int) -> None:
    chain.children[tree, above, wide(chain.children[tree, above, 1] == old)] = new
    chain.parent[tree, new] = above


@helper
def forward(back: Array, slot: int) -> int:
    """The slot that `back`, a row of `Chain.back`, leads from."""
    found = slot
    if back[found] != slot:
        found = 0
        while back[found] != slot:
            found += 1
    return found


@helper
def split(chain: Chain, tree: int, site: int) -> int:
    """Give the sites from `site` on to a copy of the tree, which follows it and is returned."""
    copy = wide(chain.unused[chain.unused[0]])
    chain.unused[0] -= 1
    for slot in range(chain.parent.shape[1]):
        chain.parent[copy, slot], chain.back[copy, slot] = chain.parent[tree, slot], slot
        for child in range(2):
            chain.children[copy, slot, child] = chain.children[tree, slot, child]
    chain.start[copy], chain.stop[copy], chain.stop[tree] = site, chain.stop[tree], site
    chain.before[copy], chain.after[copy], chain.after[tree] = tree, chain.after[tree], copy
    if chain.after[copy] != NONE:
        chain.before[chain.after[copy]] = copy
    return copy


@helper
def absorb(chain: Chain, tree: int) -> None:
    """Give the sites of a tree that repeats the one before to that one, and free its row."""
    earlier, later = chain.before[tree], chain.after[tree]
    chain.stop[earlier], chain.after[earlier] = chain.stop[tree], later
    if later != NONE:
        chain.before[later] = earlier
        for slot in range(chain.back.shape[1]):
            chain.back[later, slot] = chain.back[tree, chain.back[later, slot]]
    chain.unused[0] += 1
    chain.unused[chain.unused[0]] = tree
    chain.start[tree] = chain.stop[tree] = NONE
