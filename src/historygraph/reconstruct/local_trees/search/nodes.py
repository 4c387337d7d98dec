"""From a chain of trees to ancestors that last from tree to tree, and never descend from themselves.

A regraft ends one ancestor and begins another. It may also put a clade under an ancestor that earlier
trees made the younger of the two. Then the fewest ancestors that stand in the way are ended and begun
anew, each at the price of a recombination that changes no tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide

_CHILD, _PARENT = range(2)


class Living(NamedTuple):
    """The nodes of the current tree. Each keeps one *seat* while it lasts, whatever its slots."""

    seat: Array  # per slot
    node: Array  # per seat; haplotype `h` has the seat `h` and is the node `h`
    above: Array  # per seat: the node that was last recorded as its parent
    older: Array  # by two seats: whether the trees so far make the second an ancestor of the first
    renewed: Array  # scratch: the slots whose nodes end
    changes: Array  # scratch: rows of `_CHILD` and `_PARENT`, which is NONE if the child ends
    made: Array  # item 0: the nodes so far

    @classmethod
    def before_any(cls, haplotypes: int, nodes: int) -> Living:
        """The ancestors to come are numbered from `nodes`."""
        slots = 2 * haplotypes - 1
        node = np.where(np.arange(slots) < haplotypes, np.arange(slots), NONE)
        return cls(
            np.arange(slots), node, np.full(slots, NONE), np.zeros((slots, slots), np.bool_),
            np.empty(slots, np.int64), np.empty((2 * slots, 2), np.int64), np.array([nodes]),
        )  # fmt: skip


@kernel
def enter(chain: Chain, tree: int, living: Living) -> int:
    """Go on to the next tree, or begin with the first. Returns how many rows of `changes` it makes."""
    parent, children, seat = chain.parent[tree], chain.children[tree], living.seat
    haplotypes, count = len(seat) // 2 + 1, 0
    if chain.before[tree] == NONE:
        for slot in range(haplotypes, len(seat)):
            living.renewed[count] = slot
            count += 1
    else:
        for slot in range(len(seat)):
            living.renewed[slot] = seat[chain.back[tree, slot]]
        for slot in range(len(seat)):
            seat[slot] = living.renewed[slot]
        count = _in_the_way(parent, children, living, wide(chain.moved[tree]))
    rows = 0
    for index in range(count):
        own = seat[living.renewed[index]]
        if living.node[own] != NONE:
            living.changes[rows, _CHILD], living.changes[rows, _PARENT] = living.node[own], NONE
            rows += 1
        living.node[own], living.above[own] = living.made[0], NONE
        living.made[0] += 1
        for other in range(haplotypes, len(seat)):
            living.older[own, other] = living.older[other, own] = False
    for slot in range(len(seat)):
        if parent[slot] != NONE and living.above[seat[slot]] != living.node[seat[parent[slot]]]:
            living.above[seat[slot]] = living.changes[rows, _PARENT] = living.node[seat[parent[slot]]]
            living.changes[rows, _CHILD] = living.node[seat[slot]]
            rows += 1
            if slot >= haplotypes:
                _make_older(living.older, haplotypes, seat[slot], seat[parent[slot]])
    return rows


@helper
def _in_the_way(parent: Array, children: Array, living: Living, moved: int) -> int:
    """List the clade's new parent, and either the nodes above that are too young or those in it too old."""
    seat, older, renewed = living.seat, living.older, living.renewed
    renewed[0] = parent[moved]
    host = wide(parent[parent[moved]])
    young, slot = 0, host
    while older[seat[slot], seat[moved]]:
        young, slot = young + 1, wide(parent[slot])
    if not young:
        return 1
    renewed[1], count, done = moved, 2, 1
    while done < count:
        for child in children[renewed[done]]:
            if older[seat[host], seat[child]]:
                renewed[count] = child
                count += 1
        done += 1
    if count - 1 <= young:
        return count
    for index in range(young):
        renewed[index + 1] = parent[renewed[index]]
    return young + 1


@helper
def _make_older(older: Array, first: int, child: int, parent: int) -> None:
    """Keep `older` transitive. Seats below `first` are haplotypes, which no node can be younger than."""
    if older[child, parent]:
        return
    ancestors = older[parent]
    for seat in range(first, len(older)):
        if seat == child or older[seat, child]:
            row = older[seat]
            for other in range(np.uint64(first), np.uint64(len(older))):
                row[other] |= ancestors[other]
            row[parent] = True
