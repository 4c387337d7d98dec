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

from historygraph.changes.ids import ChainEnds, ChainIds, interleaved
from historygraph.changes.places import ChildCopies, Places
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, WholeSides, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Array, Indices, Mask, Offsets, range_owners


class Beyond(IntEnum):
    """What the parent has next to an end."""

    NOTHING = 0  # the parent's thread ends here
    CUT = 1  # a vertex that the child has elsewhere
    LOST = 2  # a run that the child lacks
    GAINED = 3  # the end itself belongs to a run that the parent lacks


class Incidences(NamedTuple):
    """The non-trivial lifted adjacencies of one branch, each as two consecutive rows."""

    ancestor: WholeSides  # the lifting ancestor of the end's side; NONE for a free-root
    neighbour: WholeSides  # the side that the ancestor is attached to
    child: Sides  # as in `ModuleChains`, like the next two
    parent: Sides
    former: Sides
    cost: Array  # of its module, in one row of each; 0 in the others


class ModuleChains(NamedTuple):
    """The chains of one branch. `first` and `cost` are per chain, and the other columns per end."""

    first: Offsets  # chain `c` has the ends from `first[c]` up to `first[c + 1]`
    cost: Array  # that of its modules
    chain: ChainIds
    joint: ChainEnds  # the end across its joint, or NONE where the chain stops
    beyond: Array  # a `Beyond`
    child: Sides  # its side in the child
    parent: Sides  # its side in the parent
    former: Sides  # the side that this was adjacent to in the parent
    far: Sides  # where LOST or GAINED, the side at the other end of that run
    copied: Mask  # whether the child has its vertex more than once
    unaligned: Mask  # whether the new or the former adjacency spans a gap

    @property
    def size(self) -> int:
        return len(self.cost)

    def total(self, per_end: Array) -> Array:
        """Return for each chain the sum of a value per end."""
        return np.add.reduceat(per_end.astype(np.int64), self.first[:-1])

    def greatest(self, per_end: Array) -> Array:
        """Return for each chain the greatest of a value per end."""
        return np.maximum.reduceat(per_end, self.first[:-1])


def other_end(ends: ChainEnds) -> ChainEnds:
    """Return the other end of the same new adjacency."""
    return ends ^ 1


def find_chains(
    places: Places, copies: ChildCopies, incidences: Incidences, above_root: bool
) -> ModuleChains:
    """Return the chains of a branch. One that is `above_root` has no parent, and so gains nothing."""
    child = incidences.child
    parent = incidences.parent
    # Within a module, a joint is an adjacency of the parent. Until they are ordered, ends are incidences.
    joint = rows_of(incidences.neighbour, incidences.ancestor)
    beyond = _what_lies_beyond(places, copies, incidences, joint, above_root)

    # A lost run goes on in the parent up to a vertex that the child has, and a gained one in the child
    # up to an inherited vertex.
    far = np.full(len(child), NONE, np.int32)
    for what, near, stops in (
        (Beyond.LOST, incidences.former, copies.number),
        (Beyond.GAINED, child, places.inherited),
    ):
        rows = np.flatnonzero(beyond == what)
        far[rows] = places.cross(near[rows], stops)
        # Two ends are joined if each finds the other at the far end of its run.
        across = rows_of(far[rows], near[rows])
        mutual = (across >= 0) & (across[across] == np.arange(len(rows))) & (rows[across] != rows)
        joint[rows[mutual]] = rows[across[mutual]]

    # Take each new adjacency for a vertex and each joint for an adjacency: threads are then chains.
    walks = trace_threads(joint.astype(np.int32), np.empty(0, np.int32))
    order = interleaved(walks.members, other_end(walks.members))
    end_of_incidence = np.full(len(order) + 1, NONE, np.int64)
    end_of_incidence[order] = np.arange(len(order))
    first = 2 * walks.first

    gap_in_child = places.beside_gap[child] & (child >= 0)
    gap_in_parent = places.beside_gap[parent] & (incidences.ancestor >= 0)
    copied = (parent >= 0) & (copies.number[vertex_of(parent)] > 1)
    return ModuleChains(
        first=first,
        cost=np.add.reduceat(incidences.cost[order], first[:-1]),
        chain=range_owners(np.diff(first)),
        joint=end_of_incidence[joint[order]],
        beyond=beyond[order],
        child=child[order],
        parent=parent[order],
        former=incidences.former[order],
        far=far[order],
        copied=copied[order],
        unaligned=(gap_in_child | gap_in_parent)[order],
    )


def _what_lies_beyond(
    places: Places, copies: ChildCopies, incidences: Incidences, joint: Indices, above_root: bool
) -> Array:
    """Return the `Beyond` of each incidence, given the joints within modules."""
    former_vertex = vertex_of(incidences.former)
    module_stops = joint < 0
    former_is_stub = places.descent.has_ancestors & (places.below[former_vertex] < 0)
    parent_ends = (incidences.former < 0) | (module_stops & former_is_stub)
    beyond = np.where(parent_ends, Beyond.NOTHING, Beyond.CUT)
    beyond[module_stops & ~parent_ends & (copies.number[former_vertex] == 0)] = Beyond.LOST
    if not above_root:
        is_new = (incidences.child >= 0) & (places.inherited[vertex_of(incidences.child)] == 0)
        beyond[(incidences.ancestor < 0) & is_new] = Beyond.GAINED
    return beyond


def rows_of(wanted: Sides, values: Sides) -> Indices:
    """Return for each wanted side the first row of `values` that holds it, or NONE."""
    order = np.argsort(values, kind="stable")
    rows = order[np.searchsorted(values[order], wanted).clip(max=len(order) - 1)]
    return np.where((wanted >= 0) & (values[rows] == wanted), rows, NONE)
