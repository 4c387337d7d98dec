"""Where the vertices of an AVG lie: on which branch, and where in its parent and its child.

A vertex is *placed* if it belongs to a genome. Bridges and duplication points are not, and take the
coordinates of the placed vertices above and below them. An AVG without a tree is read as one branch,
in which every attached vertex is placed.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import genomes_in_order, has_ancestors
from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.model.threads import event_depths, gap_rows, is_circular, layout
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.runtime.jit import kernel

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


class Places:
    """Coordinates and descent in one AVG. Make it once to list both events and substitutions."""

    def __init__(self, graph: HistoryGraph):
        self.graph, self.layout, self.along_tree = graph, layout(graph), has_ancestors(graph)
        self.local = EPOCHS in graph.annex  # along local trees, where a genome has several parents
        attached = (graph.partner[0::2] >= 0) | (graph.partner[1::2] >= 0)
        self.placed = (graph.genome >= 0) & (graph.length > 0) if self.along_tree else attached
        self.above = nearest_marked(graph.parent, self.placed)  # a root, if nothing placed is above
        self.below = self._below()
        self.inherited = (self.placed & (graph.parent >= 0) & self.placed[self.above[graph.parent]]).astype(
            np.int32
        )
        self.branches = [*(genomes_in_order(graph) if self.along_tree else ()), NONE]
        self._members = group_by(
            self.branch_of(np.arange(len(graph), dtype=np.int32)) + np.int32(1),
            len(graph.genomes) + 1,
            self.layout.threads.members >> 1,
        )
        self._copies = Copies(*np.zeros((3, len(graph)), np.int32))
        gap = gap_rows(graph)
        self.beside_gap = (gap >= 0) & (graph.partner >= 0)
        paths, position = self.layout.threads, self.layout.position
        first, last = paths.members[paths.first[:-1]], paths.members[paths.first[1:] - 1] >> 1
        self._start, self._end = position[first >> 1], position[last] + graph.length[last]
        closed = self._end - self._start + np.append(graph.gaps.length, 0)[gap[first]]
        self.circle = closed * is_circular(graph, paths)  # per thread: its length if it is a circle, else 0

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
    def tree(self) -> Array:
        """Each vertex's branch-tree."""
        return number_trees(self.graph.parent).tree

    @cached_property
    def _axis(self) -> Array:
        """What to add to each thread's coordinates to set all end to end, more than their lengths apart."""
        room = np.maximum(self._end - self._start, self.circle) + _APART
        return offsets(3 * room)[:-1] + room - self._start

    def on_axis(self, sides: Array) -> Array:
        """The place of each side as one positive number, which rises along its thread; NONE for NONE."""
        return np.where(sides >= 0, self._axis[self.layout.thread[sides >> 1]] + self.point(sides), NONE)

    def branch_of(self, vertices: Array) -> Array:
        """The genome whose branch each vertex lies on, or NONE."""
        below = self.below[vertices]
        return np.where((below >= 0) & self.along_tree, self.graph.genome[below], np.int32(NONE))

    def vertices_on(self, branch: int) -> Array:
        """The vertices of a branch, thread by thread."""
        return self._members.of(branch + 1)

    def origin(self, vertices: Array) -> Array:
        """The nearest placed vertex above each, or else the root above it, or NONE."""
        parent = self.graph.parent[vertices]
        return np.where((vertices >= 0) & (parent >= 0), self.above[parent], np.int32(NONE))

    @contextmanager
    def copies_on(self, branch: int) -> Iterator[Copies]:
        vertices = self.vertices_on(branch)
        vertices = vertices[self.placed[vertices] & (self.graph.parent[vertices] >= 0)]
        origin, copies = self.origin(vertices), self._copies
        np.add.at(copies.number, origin, np.int32(1))
        copies.first[origin[::-1]], copies.last[origin] = vertices[::-1], vertices
        yield copies
        copies.number[origin] = 0

    def epochs(self, branch: int, threads: Array, parents: Array) -> tuple[Array, Array]:
        """For changes from the vertices `parents` to `threads`: their epochs, and which are unpolarised."""
        tree = self.graph.tree
        if not self.along_tree:
            epoch = event_depths(self.graph, self.layout.threads)[threads]
            return epoch, np.zeros(len(threads), np.bool_)
        if self.local:
            depth = NONE if branch == NONE else int(self.graph.annex[EPOCHS][branch])
            return np.full(len(threads), depth, np.int32), (parents >= 0) & (self.inherited[parents] == 0)
        assert tree is not None
        node = NONE if branch == NONE else tree.index.get(self.graph.genomes[branch], NONE)
        depth = NONE if node == NONE else tree.depth[node]
        unpolarised = depth == 1 and len(tree.children[0]) <= 2
        return np.full(len(threads), depth, np.int32), np.full(len(threads), unpolarised)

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
        return np.minimum(point - self._start[thread], self._end[thread] - point)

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
