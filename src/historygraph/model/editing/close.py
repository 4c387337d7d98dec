"""From any history graph to an AVG, by the extensions of the paper's Appendix A."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering
from historygraph.model.editing.close_labels import close_labels
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.lifting import JUNCTION, LINKED, LiftedSides, lift_sides, nontrivial_sides
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run


class Lifts(NamedTuple):
    """Attached sides that lift to real ones, not trivially as far as is known."""

    side: Array
    ancestor: Array
    branch: Array

    def take(self, which: Array) -> Lifts:
        return Lifts(*(column[which] for column in self))


class Closing(NamedTuple):
    below: Array  # the vertices that got a bridge above, rising
    bridges: Array  # and those bridges
    waiting: Lifts  # to `LINKED` sides: their bridges need a vertex in another window


def extend_to_avg(graph: HistoryGraph) -> HistoryGraph:
    """An AVG that extends `graph` and costs no more than its upper bounds. Nothing is searched for."""
    draft = Draft(graph, room=len(graph))
    close_adjacencies(draft)
    close_labels(draft, Run())
    return draft.graph


def close_adjacencies(
    draft: Draft, branch: Array | None = None, numbering: Numbering | None = None
) -> Closing:
    """Remove all rearrangement ambiguity, but for what lifts to a window's `LINKED` sides.

    `branch` gives a number to each vertex. Lifts from different branches never share a module.
    """
    lifted = lift_sides(draft.graph.parent, draft.graph.partner, numbering)
    if _attach_junctions(draft, lifted):
        lifted = lift_sides(draft.graph.parent, draft.graph.partner)
    partner = draft.graph.partner
    side = np.concatenate(
        (nontrivial_sides(partner, lifted), np.flatnonzero(partner == LINKED)), dtype=np.int32
    )
    ancestor = lifted.ancestor[side]
    del lifted
    group = np.zeros(len(side), np.int32) if branch is None else branch.take(side >> 1, mode="clip")
    lifts = Lifts(side, ancestor, group).take(ancestor < len(partner))
    waiting = partner[lifts.ancestor] == LINKED
    return Closing(*bridge(draft, lifts.take(~waiting)), lifts.take(waiting))


def _attach_junctions(draft: Draft, lifted: LiftedSides) -> bool:
    """Attach each unattached junction side to a copy of its lifting ancestor's partner, or to a new root.

    This goes from the roots down. In another order the cost can exceed the upper bound.
    """
    sides = len(draft.graph.partner)
    waiting = np.flatnonzero(draft.graph.partner == NONE)
    waiting = waiting[lifted.flags[waiting] & JUNCTION != 0]
    if not len(waiting):
        return False
    is_waiting = np.zeros(sides, np.bool_)
    is_waiting[waiting] = True
    above = _step_up(draft.graph.parent, waiting)
    climbing = np.arange(len(waiting))
    while len(climbing):  # until `above` is attached, about to be, or beyond the root
        at = above[climbing]
        climbing = climbing[(at >= 0) & (draft.graph.partner[at] == NONE) & ~is_waiting[at]]
        above[climbing] = _step_up(draft.graph.parent, above[climbing])
    while len(waiting):
        model = np.where(above < 0, NONE, draft.graph.partner[above])
        ready = (above < 0) | (model != NONE)
        model = np.maximum(model[ready], NONE)  # a partner in another window cannot be copied
        draft.attach_stubs(waiting[ready], model >> 1, model & 1)
        waiting, above = waiting[~ready], above[~ready]
    return True


def _step_up(parent: Array, sides: Array) -> Array:
    """The parent side of each side; negative for a root."""
    return 2 * parent[sides >> 1] + (sides & 1)


def bridge(draft: Draft, lifts: Lifts) -> tuple[Array, Array]:
    """Give each non-trivial lift a copy of its ancestor's adjacency that no other lift meets at that side.

    One lift at each end may share a copy, and the first such pair keeps the adjacency itself. A copy
    hangs directly below the adjacency, so its thread has one parent thread and closes no cycle.
    """
    side, ancestor, group = lifts
    edge = np.minimum(ancestor, draft.graph.partner[ancestor])
    end = (ancestor != edge).astype(np.int8)
    key = (edge.astype(np.int64) << 32) | (group.astype(np.int64) + 1 << 1) | end
    order = np.argsort(key, kind="stable")
    side, edge, end, key = side[order], edge[order], end[order], key[order]
    rank = np.arange(len(key)) - _run_starts(key)
    first_group = key[_run_starts(edge)] >> 1 == key >> 1
    moved = ~first_group | (rank > 0)
    side, edge, end, key, rank = side[moved], edge[moved], end[moved], key[moved], rank[moved]
    pair = _run_starts(key >> 1) * (int(rank.max(initial=0)) + 1) + rank
    _, first, copy = np.unique(pair, return_index=True, return_inverse=True)
    original = np.column_stack((edge[first], draft.graph.partner[edge[first]]))
    below, at = np.unique(
        child_towards(draft.graph.parent, original[copy, end] >> 1, side >> 1), return_inverse=True
    )
    bridges = draft.interpolate(below)
    ends = np.full(original.shape, NONE, np.int32)
    ends[copy, end] = bridges[at]
    lost = ends < 0
    ends[lost] = draft.add(original[lost] >> 1)
    ends = 2 * ends + (original & 1)
    draft.join(ends[:, 0], ends[:, 1])
    return below, bridges


def _run_starts(values: Array) -> Array:
    """For each of the sorted values, the index of its first equal."""
    index = np.arange(len(values))
    index[1:][values[1:] == values[:-1]] = 0
    return np.maximum.accumulate(index)


def child_towards(parent: Array, ancestors: Array, vertices: Array) -> Array:
    """For each ancestor, its child on the path to the matching vertex."""
    result = vertices.copy()
    climbing = np.flatnonzero(parent[result] != ancestors)
    while len(climbing):
        result[climbing] = parent[result[climbing]]
        climbing = climbing[parent[result[climbing]] != ancestors[climbing]]
    return result
