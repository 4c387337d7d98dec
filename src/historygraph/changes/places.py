"""Where the vertices of an AVG lie: on which branch, and where in its parent and its child.

A vertex is *placed* if it belongs to a genome. Bridges and duplication points are not, and take the
coordinates of the placed vertices above and below them. A *stub* has no placed vertex at or below it: it only
closes off an ancestor's thread. A vertex's *origin* is the nearest placed vertex above it.

A *donor* lies on a circle of no genome, from which a segment is gained that the parent lacks. It is as good
as a root here: it is the origin of what comes from it, and nothing is inherited through it.

An AVG without a tree is read as one branch, in which every attached vertex is placed.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.donors import find_donors
from historygraph.changes.ids import AxisPoints, BranchIds
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import (
    BranchTreeIds,
    Lengths,
    Positions,
    Sides,
    Steps,
    ThreadIds,
    Vertices,
    WholeSides,
    end_of,
    vertex_of,
)
from historygraph.model.threads import event_depths, gap_rows, is_circular, layout
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, offsets
from historygraph.runtime.kernels.jit import kernel

# The length of a segment that does not exist, so that it is never the least.
NO_SEGMENT = np.iinfo(np.int64).max
_AXIS_MARGIN = 1000  # bases; it keeps even the shortest threads too far apart to count as near each other


class ChildCopies(NamedTuple):
    """What one child genome has of each vertex of its parent."""

    number: Counts  # in int32
    first: Vertices  # the first copy along the child, or 0 if there is none
    last: Vertices


class ThreadSegments(NamedTuple):
    """Stretches of threads, each asked for by its two outer sides."""

    thread: ThreadIds
    start: Positions
    length: Lengths  # NO_SEGMENT where the two sides are not the outer ends of one stretch


class ThreadExtents(NamedTuple):
    """Where each thread starts and ends."""

    start: Positions
    end: Positions
    circle_length: Lengths  # 0 for a linear thread
    axis_shift: Array  # what to add to its positions to get `AxisPoints`

    @classmethod
    def of(cls, start: Positions, end: Positions, circle_length: Lengths) -> ThreadExtents:
        """Return these extents, with each thread set on the axis."""
        # A thread takes the middle third of its room, so a range can run a whole turn over a circle's origin.
        third = np.maximum(end - start, circle_length) + _AXIS_MARGIN
        axis_start = offsets(3 * third)[:-1] + third
        return cls(start=start, end=end, circle_length=circle_length, axis_shift=axis_start - start)


def next_on_thread(thread: ThreadIds, circle_length: Lengths) -> Indices:
    """Return the next of each of some items that are in order along their threads, or NONE at an end.

    `thread` is per item, and `circle_length` per thread. On a circle, the first item follows the last.
    """
    last = np.flatnonzero(np.diff(thread, append=NONE))
    first = np.append(0, last + 1)[:-1]
    following = np.arange(1, len(thread) + 1)
    following[last] = np.where(circle_length[thread[last]] > 0, first, NONE)
    return following


class Places:
    """Coordinates and descent in a graph that is in memory.

    Per vertex, `above` is the nearest placed vertex or donor at or above it, or else its root. `below` is a
    placed vertex at or below it, or NONE for a stub. Without a tree, `below` is the vertex itself.
    """

    def __init__(self, graph: HistoryGraph, descent: GenomeDescent, ports: Sides):
        self.graph = graph
        self.layout = layout(graph)
        self.descent = descent
        if descent.has_ancestors:
            self.placed: Mask = (graph.genome >= 0) & (graph.length > 0)
        else:
            self.placed = (graph.partner[0::2] >= 0) | (graph.partner[1::2] >= 0)
        self.above: Vertices = nearest_marked(graph.parent, self.placed)
        self.below: Vertices = self._find_below()
        self.donor: Mask = np.zeros(len(graph), np.bool_)
        if descent.has_ancestors:
            self.donor = find_donors(graph, ports, descent, self.placed, self.above, self.below)
        if self.donor.any():
            self.above = nearest_marked(graph.parent, self.placed | self.donor)

    def _find_below(self) -> Vertices:
        """Return `below`, by handing each placed vertex up through the unplaced ones above it."""
        parent = self.graph.parent
        below = np.arange(len(parent), dtype=np.int32)
        if not self.descent.has_ancestors:
            return below
        below[~self.placed] = NONE
        rising = np.flatnonzero(self.placed & (parent >= 0) & ~self.placed[parent])
        while len(rising):
            rising = rising[parent[rising] >= 0]
            rising = rising[below[parent[rising]] < 0]
            below[parent[rising]] = below[rising]
            rising = parent[rising]
        return below

    # Descent

    @cached_property
    def inherited(self) -> Array:
        """Per vertex: 1 if it is placed and so is one above it, else 0. It is int32, as `cross` needs."""
        parent = self.graph.parent
        return np.asarray(self.placed & (parent >= 0) & self.placed[self.above][parent], np.int32)

    @cached_property
    def numbering(self) -> Numbering:
        return number_trees(self.graph.parent)

    @cached_property
    def branch_tree(self) -> BranchTreeIds:
        """Per vertex: its branch-tree."""
        return self.numbering.tree

    def origin(self, vertices: Vertices) -> Vertices:
        """Return the nearest placed vertex or donor above each, or else its root, or NONE for a root."""
        parent = self.graph.parent[vertices]
        return np.where((vertices >= 0) & (parent >= 0), self.above[parent], np.int32(NONE))

    def branch_of(self, vertices: Vertices) -> BranchIds:
        """Return the branch that each vertex lies on: that of the placed vertex below it, or NONE."""
        below = self.below[vertices]
        on_a_branch = (below >= 0) & self.descent.has_ancestors
        return np.where(on_a_branch, self.graph.genome[below], np.int32(NONE))

    def vertices_on(self, branch: int) -> Vertices:
        """Return the vertices that lie on a branch, thread by thread."""
        vertices = vertex_of(self.layout.threads.members)
        return vertices[self.branch_of(vertices) == branch]

    def copies_of(self, vertices: Vertices) -> ChildCopies:
        """Return what the vertices of a branch, given thread by thread, have of each vertex."""
        vertices = vertices[self.placed[vertices] & (self.graph.parent[vertices] >= 0)]
        origin = self.origin(vertices)
        # Of several assignments to one index, the last holds.
        first = np.zeros(len(self.graph), np.int32)
        first[origin[::-1]] = vertices[::-1]
        last = np.zeros(len(self.graph), np.int32)
        last[origin] = vertices
        number = np.bincount(origin, minlength=len(self.graph)).astype(np.int32)
        return ChildCopies(number, first, last)

    def epochs(self, branches: BranchIds, child_threads: ThreadIds) -> Array:
        """Return the epochs of changes on these branches. Without a tree, their threads decide."""
        if self.descent.has_ancestors:
            return self.descent.epoch[branches]
        return self._thread_depths[child_threads]

    @cached_property
    def _thread_depths(self) -> Array:
        return event_depths(self.graph, self.layout.threads)

    def unpolarised(self, branches: BranchIds, parents: Vertices) -> Mask:
        """Tell which changes, from the vertices `parents` down these branches, lie just below a root."""
        if not self.descent.has_ancestors:
            return np.zeros(len(branches), np.bool_)
        if self.descent.along_local_trees:
            return np.asarray((parents >= 0) & (self.inherited[parents] == 0))
        return self.descent.unpolarised[branches]

    def whole_sides(self, sides: Sides) -> WholeSides:
        """Return the same sides as the whole graph numbers them. A window and an excerpt override this."""
        return sides.astype(np.int64)

    # Coordinates

    @cached_property
    def beside_gap(self) -> Mask:
        """Per side: whether its adjacency spans a gap."""
        partner = self.graph.partner
        sides = self.graph.gaps.side
        sides = sides[partner[sides] >= 0]
        beside_gap = np.zeros(len(partner), np.bool_)
        beside_gap[sides] = True
        beside_gap[partner[sides]] = True
        return beside_gap

    @cached_property
    def extents(self) -> ThreadExtents:
        """Where each thread starts and ends."""
        graph = self.graph
        threads = self.layout.threads
        first_step = threads.first_members()
        last_vertex = vertex_of(threads.last_members())
        start = self.layout.position[vertex_of(first_step)]
        end = self.layout.position[last_vertex] + graph.length[last_vertex]
        closing_gap = np.append(graph.gaps.length, 0)[gap_rows(graph)[first_step]]
        circle_length = (end - start + closing_gap) * is_circular(graph, threads)
        return ThreadExtents.of(start, end, circle_length)

    @property
    def circle_length(self) -> Lengths:
        """Per thread: its length if it is a circle, else 0."""
        return self.extents.circle_length

    def thread(self, sides: Sides) -> ThreadIds:
        """Return the thread of each side, or NONE if it has no coordinates."""
        vertices = vertex_of(sides)
        has_coordinates = (sides >= 0) & (self.placed[vertices] | (not self.descent.has_ancestors))
        return np.where(has_coordinates, self.layout.thread[vertices], np.int32(NONE))

    def faces_right(self, sides: Sides) -> Mask:
        """Tell which sides are at the higher coordinate of their vertex."""
        return np.asarray((end_of(sides) == 1) != self.layout.reverse[vertex_of(sides)])

    def point(self, sides: Sides) -> Positions:
        """Return the coordinate of each side, which lies between two bases."""
        vertices = vertex_of(sides)
        return self.layout.position[vertices] + self.graph.length[vertices] * self.faces_right(sides)

    def on_axis(self, sides: Sides) -> AxisPoints:
        """Return the place of each side as one positive number that rises along its thread, or NONE."""
        shift = self.extents.axis_shift[self.layout.thread[vertex_of(sides)]]
        return np.where(sides >= 0, shift + self.point(sides), NONE)

    def arm_length(self, sides: Sides) -> Lengths:
        """Return how far each side is from the nearer end of its thread."""
        thread = self.layout.thread[vertex_of(sides)]
        point = self.point(sides)
        return np.minimum(point - self.extents.start[thread], self.extents.end[thread] - point)

    def segments(self, one: Sides, other: Sides) -> ThreadSegments:
        """Return the stretches whose outer ends are these sides. Where there is none, the place of `one`."""
        thread = self.thread(one)
        one_is_right = self.faces_right(one)
        left = np.where(one_is_right, other, one)
        right = np.where(one_is_right, one, other)
        length = self.point(right) - self.point(left)
        length += self.circle_length[thread] * (length < 0)  # over a circle's origin

        on_one_thread = (thread >= 0) & (thread == self.thread(other))
        face_apart = one_is_right != self.faces_right(other)
        exists = on_one_thread & face_apart & (length >= 0)
        start = np.where(thread < 0, NONE, self.point(np.where(exists, left, one)))
        return ThreadSegments(thread, start, np.where(exists, length, NO_SEGMENT))

    def cross(self, steps: Steps, stops: Array) -> Sides:
        """Walk on from each step, and return the side by which the walk leaves its last vertex.

        A walk ends with its thread, or before a vertex whose item in `stops`, which is int32, is not 0.
        """
        sides = steps.astype(np.int32)
        _cross(self.graph.partner, stops, sides)
        return sides


@kernel
def _cross(partner: Sides, stops: Array, sides: Sides) -> None:
    """Do `Places.cross` in place."""
    for index in range(len(sides)):
        side = sides[index] ^ 1
        # The last test ends a walk that has gone round a circle.
        while partner[side] >= 0 and not stops[partner[side] >> 1] and partner[side] != sides[index]:
            side = partner[side] ^ 1
        sides[index] = side
