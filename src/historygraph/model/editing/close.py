"""From any history graph to an AVG, by the extensions of the paper's Appendix A.

First every junction is attached, and then each non-trivial lift that shares its ancestor with another gets a
*bridge*: a copy of that ancestor's adjacency on the way down to it. `close_labels` does the same for labels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering
from historygraph.model.editing.close_labels import close_labels
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Sides, Vertices, end_of, side_of, vertex_of
from historygraph.model.lifting import JUNCTION, LINKED, LiftedSides, lift_sides, nontrivial_sides
from historygraph.runtime.arrays import Array, Indices, take_rows
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run


class Lifts(NamedTuple):
    """Attached sides that lift to real ones, not trivially as far as is known."""

    side: Sides
    ancestor: Sides
    branch: Array  # lifts with different numbers here never share a module


class Closing(NamedTuple):
    """What `close_adjacencies` has done, and what it has left."""

    below: Vertices  # those that got a bridge above, rising
    bridges: Vertices  # and those bridges
    waiting: Lifts  # to `LINKED` sides: their bridges need a vertex in another window


class _MovedLifts(NamedTuple):
    """Lifts that need a copy of their ancestor's adjacency."""

    side: Sides
    adjacency: Sides  # named by its lower side
    end: Array  # 0 if the ancestor is that side, and 1 if it is the other
    copy_key: Array  # equal for the two lifts that share a copy


def extend_to_avg(graph: HistoryGraph) -> HistoryGraph:
    """Return an AVG that extends `graph` and costs no more than its upper bounds. Nothing is searched for.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> children = [builder.add_vertex(label, root) for label in "AACC"]
    >>> hg.bounds(hg.extend_to_avg(builder.build())).substitution
    Bound(ambiguity=0, lower=2, upper=2)
    """
    draft = Draft(graph, room=len(graph))
    close_adjacencies(draft)
    close_labels(draft, Run())
    return draft.graph


def close_adjacencies(
    draft: Draft, branch: Array | None = None, numbering: Numbering | None = None
) -> Closing:
    """Remove all rearrangement ambiguity, but for what lifts to a window's `LINKED` sides.

    `branch` gives a number to each vertex. Lifts from different branches never share a module.
    `numbering` is that of the draft's branch-trees, if it is at hand.
    """
    lifted = lift_sides(draft.graph.parent, draft.graph.partner, numbering)
    if _attach_junctions(draft, lifted):
        lifted = lift_sides(draft.graph.parent, draft.graph.partner)
    partner = draft.graph.partner
    # Whether a link lifts trivially cannot be told here, so each counts as if it did not.
    linked = np.flatnonzero(partner == LINKED)
    side = np.concatenate((nontrivial_sides(partner, lifted), linked), dtype=np.int32)
    ancestor = lifted.ancestor[side]
    del lifted
    if branch is None:
        lift_branch = np.zeros(len(side), np.int32)
    else:
        lift_branch = branch.take(vertex_of(side), mode="clip")  # `branch` has no rows for the new stubs
    # Now that junctions are attached, a side of a free-root has at most one lift.
    lifts = take_rows(Lifts(side, ancestor, lift_branch), ancestor < len(partner))
    must_wait = partner[lifts.ancestor] == LINKED
    below, bridges = bridge(draft, take_rows(lifts, ~must_wait))
    return Closing(below, bridges, take_rows(lifts, must_wait))


def _attach_junctions(draft: Draft, lifted: LiftedSides) -> bool:
    """Attach each unattached junction side to a copy of its lifting ancestor's partner, or to a new root.

    Return whether there was any.
    """
    waiting = np.flatnonzero(draft.graph.partner == NONE)
    waiting = waiting[lifted.flags[waiting] & JUNCTION != 0]
    if not len(waiting):
        return False
    above = _future_ancestors(draft.graph, waiting)
    # Each round attaches those whose ancestor is attached, so this goes from the roots down. In another
    # order the cost can exceed the upper bound.
    while len(waiting):
        model = np.where(above < 0, NONE, draft.graph.partner[above])
        is_ready = (above < 0) | (model != NONE)
        model = np.maximum(model[is_ready], NONE)  # a partner in another window cannot be copied
        draft.attach_stubs(waiting[is_ready], vertex_of(model), end_of(model))
        waiting = waiting[~is_ready]
        above = above[~is_ready]
    return True


def _future_ancestors(graph: HistoryGraph, junctions: Sides) -> Sides:
    """Return the lifting ancestor of each junction once all are attached, or a negative number for none."""
    will_be_attached = graph.partner != NONE
    will_be_attached[junctions] = True
    above = _step_up(graph.parent, junctions)
    climbing = np.arange(len(junctions))
    while len(climbing):
        reached = above[climbing]
        climbing = climbing[(reached >= 0) & ~will_be_attached[reached]]
        above[climbing] = _step_up(graph.parent, above[climbing])
    return above


def _step_up(parent: Vertices, sides: Sides) -> Sides:
    """Return the same side of each side's parent. For a root it is negative."""
    return side_of(parent[vertex_of(sides)], end_of(sides))


def bridge(draft: Draft, lifts: Lifts) -> tuple[Vertices, Vertices]:
    """Give each non-trivial lift a copy of its ancestor's adjacency that no other lift meets at that side.

    A copy hangs directly below the adjacency, so its thread has one parent thread and closes no cycle.
    Return the vertices that got a bridge above them, rising, and those bridges.
    """
    moved = _lifts_to_move(draft.graph.partner, lifts)
    _, first_lift, copy = np.unique(moved.copy_key, return_index=True, return_inverse=True)
    copied = moved.adjacency[first_lift]
    original = np.column_stack((copied, draft.graph.partner[copied]))  # per copy: the two sides above it

    # A bridge goes on the branch from the ancestor towards the lift. Lifts on one branch share it.
    ancestors = vertex_of(original[copy, moved.end])
    children = child_towards(draft.graph.parent, ancestors, vertex_of(moved.side))
    below, bridge_of_lift = np.unique(children, return_inverse=True)
    bridges = draft.interpolate(below)

    # An end of a copy that no lift needs gets a new vertex without children.
    copy_vertices = np.full(original.shape, NONE, np.int32)
    copy_vertices[copy, moved.end] = bridges[bridge_of_lift]
    is_missing = copy_vertices < 0
    copy_vertices[is_missing] = draft.add(vertex_of(original[is_missing]))
    copy_sides = side_of(copy_vertices, end_of(original))
    draft.join(copy_sides[:, 0], copy_sides[:, 1])
    return below, bridges


def _lifts_to_move(partner: Sides, lifts: Lifts) -> _MovedLifts:
    """Return the lifts that cannot keep their ancestor's adjacency, and say which of them share a copy.

    On one branch, the nth lift to one end of an adjacency pairs with the nth to the other end. The first
    pair of the first branch keeps the adjacency itself.
    """
    adjacency = np.minimum(lifts.ancestor, partner[lifts.ancestor])
    end = (lifts.ancestor != adjacency).astype(np.int8)
    # Sort by adjacency, branch and end. A branch may be NONE, and the end is the lowest bit.
    key = pack_pair(adjacency, 2 * (lifts.branch.astype(np.int64) + 1) + end)
    order = np.argsort(key, kind="stable")
    key = key[order]
    rank = np.arange(len(key)) - _first_equals(key)
    branch_key = key >> 1
    on_first_branch = branch_key[_first_equals(adjacency[order])] == branch_key
    moves = ~on_first_branch | (rank > 0)

    rows = order[moves]
    rank = rank[moves]
    ranks = int(rank.max(initial=0)) + 1
    return _MovedLifts(
        side=lifts.side[rows],
        adjacency=adjacency[rows],
        end=end[rows],
        copy_key=_first_equals(branch_key[moves]) * ranks + rank,
    )


def _first_equals(values: Array) -> Indices:
    """Return for each of the sorted values the index of the first that equals it."""
    index = np.arange(len(values))
    index[1:][values[1:] == values[:-1]] = 0
    return np.maximum.accumulate(index)


def child_towards(parent: Vertices, ancestors: Vertices, vertices: Vertices) -> Vertices:
    """Return for each ancestor its child on the path to the matching vertex."""
    child = vertices.copy()
    climbing = np.flatnonzero(parent[child] != ancestors)
    while len(climbing):
        child[climbing] = parent[child[climbing]]
        climbing = climbing[parent[child[climbing]] != ancestors[climbing]]
    return child
