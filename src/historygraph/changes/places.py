"""Where the vertices of an AVG lie: on which branch, and where in its parent and its child.

A vertex is *placed* if it belongs to a genome. Bridges and duplication points are not, and take the
coordinates of the placed vertices above and below them. An AVG without a tree is read as one branch,
in which every attached vertex is placed.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.genome_statistics import genomes_in_order, has_ancestors, lineage
from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.model.threads import event_depths, gap_rows, is_circular, layout
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel

FAR = np.iinfo(np.int64).max  # in place of the length of a segment that does not exist
_APART = 1000


def same_side(vertices: Array, sides: Array) -> Array:
    """The sides of `vertices` that are homologous to `sides`; NONE where either is NONE."""
    return np.where((vertices >= 0) & (sides >= 0), 2 * vertices + (sides & 1), NONE)


class Copies(NamedTuple):
    """Per vertex of a parent: what one child genome has of it."""

    number: Array
    first: Array
    last: Array


class Segments(NamedTuple):
    thread: Array
    start: Array
    length: Array  # FAR where the two sides are not the outer ends of one stretch of a thread


class Reach(NamedTuple):
    """Per thread."""

    start: Array
    end: Array
    circle: Array  # its length if it is a circle, else 0
    axis: Array  # what to add to its coordinates to set all threads end to end, more than their lengths apart

    @classmethod
    def of(cls, start: Array, end: Array, circle: Array) -> Reach:
        room = np.maximum(end - start, circle) + _APART
        return cls(start, end, circle, offsets(3 * room)[:-1] + room - start)


class Descent:
    """How the genomes descend. An array per genome has one more item, for NONE."""

    def __init__(self, facts: HistoryGraph):
        self.along_tree = has_ancestors(facts)
        self.local = EPOCHS in facts.annex  # along local trees, where a genome has several parents
        self.one_tree = self.along_tree and not self.local
        self.branches = [*(genomes_in_order(facts) if self.along_tree else ()), NONE]
        lineages = [*(lineage(facts, name) for name in facts.genomes), (None, None)]
        self.epoch = np.array([NONE if epoch is None else epoch for epoch, _ in lineages], np.int32)
        self.parent = np.array([facts.genome_numbers.get(name or "", NONE) for _, name in lineages], np.int32)
        self.unpolarised = (self.epoch == 1) & bool(facts.tree and len(facts.tree.children[0]) <= 2)


class Places:
    """Coordinates and descent in a graph that is in memory."""

    def __init__(self, graph: HistoryGraph, descent: Descent | None = None):
        self.graph, self.layout, self.descent = graph, layout(graph), descent or Descent(graph)
        if self.along_tree:
            self.placed = (graph.genome >= 0) & (graph.length > 0)
        else:
            self.placed = (graph.partner[0::2] >= 0) | (graph.partner[1::2] >= 0)
        self.above = nearest_marked(graph.parent, self.placed)  # a root, if nothing placed is above
        self.below = self._below()

    @property
    def along_tree(self) -> bool:
        return self.descent.along_tree

    @property
    def local(self) -> bool:
        return self.descent.local

    @cached_property
    def inherited(self) -> Array:
        """Per vertex, in int32: whether it is placed, and so is one above it."""
        parent = self.graph.parent
        return np.asarray(self.placed & (parent >= 0) & self.placed[self.above][parent], np.int32)

    @cached_property
    def beside_gap(self) -> Array:
        """Per side: whether its adjacency spans a gap."""
        partner, sides = self.graph.partner, self.graph.gaps.side
        result, sides = np.zeros(len(partner), np.bool_), sides[partner[sides] >= 0]
        result[sides] = result[partner[sides]] = True
        return result

    @cached_property
    def reach(self) -> Reach:
        graph, paths, position = self.graph, self.layout.threads, self.layout.position
        first, last = paths.members[paths.first[:-1]], paths.members[paths.first[1:] - 1] >> 1
        start, end = position[first >> 1], position[last] + graph.length[last]
        closed = end - start + np.append(graph.gaps.length, 0)[gap_rows(graph)[first]]
        return Reach.of(start, end, closed * is_circular(graph, paths))

    @property
    def circle(self) -> Array:
        return self.reach.circle

    def _below(self) -> Array:
        """For each vertex a placed vertex at or below it; without a tree, the vertex itself."""
        parent = self.graph.parent
        below = np.arange(len(parent), dtype=np.int32)
        if self.along_tree:
            below[~self.placed] = NONE
            rising = np.flatnonzero(self.placed & (parent >= 0) & ~self.placed[parent])
            while len(rising):
                rising = rising[parent[rising] >= 0]
                rising = rising[below[parent[rising]] < 0]
                below[parent[rising]] = below[rising]
                rising = parent[rising]
        return below

    @cached_property
    def numbering(self) -> Numbering:
        return number_trees(self.graph.parent)

    @cached_property
    def tree(self) -> Array:
        """Each vertex's branch-tree."""
        return self.numbering.tree

    def on_axis(self, sides: Array) -> Array:
        """The place of each side as one positive number, which rises along its thread; NONE for NONE."""
        return np.where(sides >= 0, self.reach.axis[self.layout.thread[sides >> 1]] + self.point(sides), NONE)

    def branch_of(self, vertices: Array) -> Array:
        """The genome whose branch each vertex lies on, or NONE."""
        below = self.below[vertices]
        return np.where((below >= 0) & self.along_tree, self.graph.genome[below], np.int32(NONE))

    def vertices_on(self, branch: int) -> Array:
        """The vertices of a branch, thread by thread."""
        vertices = self.layout.threads.members >> 1
        return vertices[self.branch_of(vertices) == branch]

    def origin(self, vertices: Array) -> Array:
        """The nearest placed vertex above each, or else the root above it, or NONE."""
        parent = self.graph.parent[vertices]
        return np.where((vertices >= 0) & (parent >= 0), self.above[parent], np.int32(NONE))

    def copies_of(self, vertices: Array) -> Copies:
        """What the vertices of a branch, given thread by thread, have of each vertex."""
        vertices = vertices[self.placed[vertices] & (self.graph.parent[vertices] >= 0)]
        origin, (first, last) = self.origin(vertices), np.zeros((2, len(self.graph)), np.int32)
        first[origin[::-1]], last[origin] = vertices[::-1], vertices
        return Copies(np.bincount(origin, minlength=len(first)).astype(np.int32), first, last)

    def epochs(self, branches: Array, threads: Array, parents: Array) -> tuple[Array, Array]:
        """For changes from the vertices `parents` to `threads`: their epochs, and which are unpolarised."""
        if not self.along_tree:
            return self._depths[threads], np.zeros(len(threads), np.bool_)
        if self.local:
            return self.descent.epoch[branches], (parents >= 0) & (self.inherited[parents] == 0)
        return self.descent.epoch[branches], self.descent.unpolarised[branches]

    @cached_property
    def _depths(self) -> Array:
        return event_depths(self.graph, self.layout.threads)

    def numbered(self, sides: Array) -> Array:
        """The same sides in the whole graph."""
        return sides.astype(np.int64)

    def thread(self, sides: Array) -> Array:
        """The thread of each side, or NONE if it has no coordinates."""
        known = (sides >= 0) & (self.placed[sides >> 1] | (not self.along_tree))
        return np.where(known, self.layout.thread[sides >> 1], np.int32(NONE))

    def faces_right(self, sides: Array) -> Array:
        return (sides & 1 == 1) != self.layout.reverse[sides >> 1]

    def point(self, sides: Array) -> Array:
        """The coordinate of each side, which lies between two bases."""
        return self.layout.position[sides >> 1] + self.graph.length[sides >> 1] * self.faces_right(sides)

    def arm(self, sides: Array) -> Array:
        """How far each side is from the nearer end of its thread."""
        thread, point = self.layout.thread[sides >> 1], self.point(sides)
        return np.minimum(point - self.reach.start[thread], self.reach.end[thread] - point)

    def segments(self, one: Array, other: Array) -> Segments:
        """The stretches whose outer ends are these sides. Where there is none, the place of `one`."""
        thread, swap = self.thread(one), self.faces_right(one)
        left, right = np.where(swap, other, one), np.where(swap, one, other)
        length = self.point(right) - self.point(left)
        length += self.circle[thread] * (length < 0)
        valid = (
            (thread >= 0) & (thread == self.thread(other)) & (swap != self.faces_right(other)) & (length >= 0)
        )
        start = np.where(thread < 0, NONE, self.point(np.where(valid, left, one)))
        return Segments(thread, start, np.where(valid, length, FAR))

    def cross(self, sides: Array, stops: Array) -> Array:
        """Enter by each side, and go on until the next vertex has a non-zero `stops` or the thread ends.

        Returns the side by which the last vertex is left.
        """
        ends = sides.astype(np.int32)
        _cross(self.graph.partner, stops, ends)
        return ends


@kernel
def _cross(partner: Array, stops: Array, sides: Array) -> None:
    for index in range(len(sides)):
        side = sides[index] ^ 1
        while partner[side] >= 0 and not stops[partner[side] >> 1] and partner[side] != sides[index]:
            side = partner[side] ^ 1
        sides[index] = side
