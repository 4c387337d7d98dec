"""From a chain of trees to ancestors that last from tree to tree, and never descend from themselves.

A regraft ends one ancestor and begins another. It may also put a clade under an ancestor that earlier
trees made the younger of the two. Then the fewest ancestors that stand in the way are ended and begun
anew, each at the price of a recombination that changes no tree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import NodeIds
from historygraph.reconstruct.local_trees.ids import Slots
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.kernels.jit import helper, kernel, wide

_CHILD, _PARENT = range(2)  # the columns of `Living.changes`


class Living(NamedTuple):
    """The nodes of the current tree. Each keeps one *seat* while it lasts, whatever its slots."""

    seat: Indices  # per slot
    node: NodeIds  # per seat; haplotype `h` has the seat `h` and is the node `h`
    above: NodeIds  # per seat: the node that was last recorded as its parent
    older: Mask  # by two seats: whether the trees so far make the second an ancestor of the first
    renewed: Slots  # scratch: the slots whose nodes end
    changes: NodeIds  # scratch: rows of a child and its new parent, which is NONE if the child ends
    made: Array  # item 0: the number of nodes so far

    @classmethod
    def before_any(cls, haplotypes: int, nodes: int) -> Living:
        """Return the state before the first tree. The ancestors to come are numbered from `nodes`."""
        slots = 2 * haplotypes - 1
        node = np.arange(slots)
        node[haplotypes:] = NONE
        return cls(
            seat=np.arange(slots),
            node=node,
            above=np.full(slots, NONE),
            older=np.zeros((slots, slots), np.bool_),
            renewed=np.empty(slots, np.int64),
            changes=np.empty((2 * slots, 2), np.int64),
            made=np.array([nodes]),
        )


@kernel
def enter(chain: Chain, tree: int, living: Living) -> int:
    """Go on to the next tree, or begin with the first. Returns how many rows of `changes` it makes."""
    parent = chain.parent[tree]
    seat = living.seat
    slots = len(seat)
    haplotypes = slots // 2 + 1

    # Find the slots that get a new node: in the first tree all inner ones.
    renewals = 0
    if chain.before[tree] == NONE:
        for slot in range(haplotypes, slots):
            living.renewed[renewals] = slot
            renewals += 1
    else:
        moved_seats = living.renewed  # which is free until `_list_renewals` fills it
        for slot in range(slots):
            moved_seats[slot] = seat[chain.back[tree, slot]]
        for slot in range(slots):
            seat[slot] = moved_seats[slot]
        renewals = _list_renewals(parent, chain.children[tree], living, wide(chain.moved[tree]))

    # End their old nodes. A new one is not yet older or younger than any other.
    rows = 0
    for index in range(renewals):
        own = seat[living.renewed[index]]
        if living.node[own] != NONE:
            living.changes[rows, _CHILD] = living.node[own]
            living.changes[rows, _PARENT] = NONE
            rows += 1
        living.node[own] = living.made[0]
        living.above[own] = NONE
        living.made[0] += 1
        for other in range(haplotypes, slots):
            living.older[own, other] = False
            living.older[other, own] = False

    # Record each branch that is new.
    for slot in range(slots):
        if parent[slot] == NONE:
            continue
        own = seat[slot]
        parent_seat = seat[parent[slot]]
        if living.above[own] != living.node[parent_seat]:
            living.above[own] = living.node[parent_seat]
            living.changes[rows, _CHILD] = living.node[own]
            living.changes[rows, _PARENT] = living.node[parent_seat]
            rows += 1
            if slot >= haplotypes:
                _make_older(living.older, haplotypes, own, parent_seat)
    return rows


@helper
def _list_renewals(parent: Slots, children: Slots, living: Living, moved: int) -> int:
    """List in `renewed` the slots whose nodes end when the clade `moved` has moved. Returns their number.

    They are the clade's new parent, and whichever are fewer: the nodes above it that are too young, or those
    in it that are too old.
    """
    seat = living.seat
    older = living.older
    renewed = living.renewed
    renewed[0] = parent[moved]
    host = wide(parent[parent[moved]])
    too_young = 0
    slot = host
    while older[seat[slot], seat[moved]]:
        too_young += 1
        slot = wide(parent[slot])
    if not too_young:
        return 1

    # The nodes that are too old form the top of the clade, so a breadth-first search finds them.
    renewed[1] = moved
    count = 2
    done = 1
    while done < count:
        for child in children[renewed[done]]:
            if older[seat[host], seat[child]]:
                renewed[count] = child
                count += 1
        done += 1
    if count - 1 <= too_young:
        return count
    for index in range(too_young):
        renewed[index + 1] = parent[renewed[index]]
    return too_young + 1


@helper
def _make_older(older: Mask, first: int, child: int, parent: int) -> None:
    """Record that the seat `parent` is older than the seat `child`, and keep `older` transitive.

    Seats below `first` are haplotypes, which no node can be younger than.
    """
    if older[child, parent]:
        return
    ancestors = older[parent]
    for seat in range(first, len(older)):
        if seat == child or older[seat, child]:
            row = older[seat]
            for other in range(np.uint64(first), np.uint64(len(older))):  # unsigned, to be vectorised
                row[other] |= ancestors[other]
            row[parent] = True
