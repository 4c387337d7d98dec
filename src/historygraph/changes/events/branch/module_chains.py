"""The modules of one branch, joined into *chains* across the sequence that it gained and lost.

In an AVG a module is a path or a cycle in which the child's new adjacencies alternate with the
parent's. A run of gained or lost vertices ends two such paths. Joining them there gives the paths and
cycles that the branch would have without its indels, and those show the kind of a rearrangement.

An *end* is one end of a new adjacency. Ends are numbered along the chains, so that ends `2k` and
`2k + 1` are one adjacency, and in a chain a *joint* leads from end `2k + 1` to end `2k + 2`.
"""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from historygraph.changes.places import Copies, Places
from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Array


class Beyond(IntEnum):
    """What the parent has next to an end."""

    NOTHING = 0  # the parent's thread ends here
    CUT = 1  # a vertex that the child has elsewhere
    LOST = 2  # a run that the child lacks
    GAINED = 3  # the end itself belongs to a run that the parent lacks


class Incidences(NamedTuple):
    """Non-trivial lifted adjacencies, each as two consecutive rows."""

    ancestor: Array  # the lifting ancestor of its side, as a side of the whole graph; NONE for a free-root
    neighbour: Array  # the side that the ancestor is attached to, likewise
    child: Array  # as in `Chains`, like the next two
    parent: Array
    former: Array
    cost: Array  # of its module, in one row of each; 0 in the others


class Chains(NamedTuple):
    first: Array  # chain `c` has the ends `first[c]` to `first[c + 1]`
    cost: Array  # per chain: that of its modules
    chain: Array  # per end, like the rest
    joint: Array  # the end across its joint, or NONE where the chain stops
    beyond: Array
    child: Array  # its side in the child
    parent: Array  # its side in the parent
    former: Array  # the side that this was adjacent to in the parent
    far: Array  # where LOST or GAINED, the side at the other end of that run
    copied: Array  # whether the child has its vertex more than once
    unaligned: Array  # whether the new or the former adjacency spans a gap

    @property
    def size(self) -> int:
        return len(self.cost)

    def total(self, ends: Array) -> Array:
        """Per chain, the sum of a value per end."""
        return np.add.reduceat(ends.astype(np.int64), self.first[:-1])

    def greatest(self, ends: Array) -> Array:
        """Per chain, the greatest of a value per end."""
        return np.maximum.reduceat(ends, self.first[:-1])


def find_chains(places: Places, copies: Copies, incidences: Incidences, above_root: bool) -> Chains:
    """Above the root there is no parent to compare with, so nothing counts as gained."""
    ancestor, neighbour, child, parent, former, cost = incidences
    joint = rows_of(neighbour, ancestor)

    beyond = np.where((former < 0) | ((joint < 0) & _is_stub(places, former)), Beyond.NOTHING, Beyond.CUT)
    lost = (joint < 0) & (beyond != Beyond.NOTHING) & (copies.number[former >> 1] == 0)
    gained = (ancestor < 0) & (child >= 0) & (places.inherited[child >> 1] == 0) & (not above_root)
    beyond[lost], beyond[gained] = Beyond.LOST, Beyond.GAINED

    far = np.full(len(child), NONE, np.int32)
    for run, near, stops in ((lost, former, copies.number), (gained, child, places.inherited)):
        rows = np.flatnonzero(run)
        far[rows] = places.cross(near[rows], stops)
        across = rows_of(far[rows], near[rows])
        mutual = (across >= 0) & (across[across] == np.arange(len(rows))) & (rows[across] != rows)
        joint[rows[mutual]] = rows[across[mutual]]

    walks = trace_threads(joint.astype(np.int32), np.empty(0, np.int32))
    order = np.column_stack((walks.members, walks.members ^ 1)).ravel()
    number = np.full(len(order) + 1, NONE, np.int64)
    number[order] = np.arange(len(order))
    first = 2 * walks.first
    chain = np.repeat(np.arange(walks.size), np.diff(first))
    unaligned = (places.beside_gap[child] & (child >= 0)) | (places.beside_gap[parent] & (ancestor >= 0))
    copied = (parent >= 0) & (copies.number[parent >> 1] > 1)
    columns = (column[order] for column in (beyond, child, parent, former, far, copied, unaligned))
    return Chains(first, np.add.reduceat(cost[order], first[:-1]), chain, number[joint[order]], *columns)


def _is_stub(places: Places, sides: Array) -> Array:
    """Whether each side is of a vertex that only closes off an ancestor's thread."""
    return places.along_tree & (places.below[sides >> 1] < 0)


def rows_of(wanted: Array, values: Array) -> Array:
    """For each wanted side a row of `values` that holds it, or NONE."""
    order = np.argsort(values, kind="stable")
    rows = order[np.searchsorted(values[order], wanted).clip(max=len(order) - 1)]
    return np.where((wanted >= 0) & (values[rows] == wanted), rows, NONE)
