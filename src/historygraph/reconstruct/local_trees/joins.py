"""The ancestors' adjacencies.

An ancestor's slices are joined along the axis, except where `rearranged` gives a side another adjacency.

Any side that is still open follows an adjacency of a child. Where the ancestor's segment ends, that leads
to a slice which it lacks, and an empty *stub* stands in for it there, on the branch above that child. So
the lineage of one child passes through unbroken, and the other child's is what a recombination joined.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import NodeIds, Sides, Vertices, side_of
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.descent import ABOVE_ALL, SliceTrees
from historygraph.reconstruct.local_trees.ids import SliceIds, SliceSides
from historygraph.reconstruct.local_trees.rearranged import collinear_adjacencies
from historygraph.runtime.arrays import Array, Groups, Mask, find, group_by, unite
from historygraph.runtime.kernels.jit import helper, kernel, wide

# What is wrong with following a child, from the worst down. Less than these is the branches that it skips.
_WORSE_THAN_ANY = 1 << 42
_OTHER_THAN_CHOSEN = 1 << 40
_OTHER_THAN_ABOVE = 1 << 30


class JoinedSlices(NamedTuple):
    """The vertices of `SliceTrees`, and then the stubs, with their adjacencies."""

    parent: Vertices
    partner: Sides  # per side
    node: NodeIds
    slice: SliceIds

    def resized(self, vertices: int) -> JoinedSlices:
        """Return the first so many vertices. Any beyond the last are NONE throughout."""
        return JoinedSlices(
            parent=_resized(self.parent, vertices),
            partner=_resized(self.partner, 2 * vertices),
            node=_resized(self.node, vertices),
            slice=_resized(self.slice, vertices),
        )


def _resized(column: Array, size: int) -> Array:
    """Return the start of an int32 column, or the column padded with NONE."""
    if size <= len(column):
        return column[:size]
    return np.concatenate((column, np.full(size - len(column), NONE, np.int32)))


def join(
    graph: HistoryGraph,
    axis: Axis,
    trees: SliceTrees,
    chosen: SliceSides,
    is_port: Mask,
    nodes: int,
    circles: bool,
) -> JoinedSlices:
    """Return the vertices with all their adjacencies. `chosen` is what `choose_rearranged` gave.

    The sides that are flagged `is_port` stay open. Ancestors get `circles` only if the input has one.
    """
    vertices = len(trees.parent)
    chosen = _resized(chosen, 2 * vertices)  # `join_copies` may have added some since
    by_node = group_by(np.where(trees.node == ABOVE_ALL, np.int32(NONE), trees.node), nodes + 1)
    is_seen = np.zeros(2 * vertices, np.bool_)  # per side: whether a genome below goes on there
    is_seen[: len(graph.partner)] = graph.partner >= 0
    pass_up(trees.parent, by_node.members, is_seen)

    # Join along the axis, unless no genome below goes on at either side.
    one, other = collinear_adjacencies(axis, trees, np.arange(len(graph), vertices))
    kept = (chosen[one] < 0) & (chosen[other] < 0) & (is_seen[one] | is_seen[other])
    kept &= ~is_port[one] & ~is_port[other]
    partner = _resized(graph.partner, 2 * vertices).copy()
    partner[one[kept]] = other[kept]
    partner[other[kept]] = one[kept]
    # Where the axis leaves the window and comes back, the two parts will be one thread in the end.
    joined_elsewhere = np.column_stack((one, other))[is_port[one] & is_port[other]]

    youngest_first = by_node.members[by_node.first[len(graph.genomes)] :].astype(np.int64)
    sides = side_of(youngest_first[:, None], np.arange(2)).ravel()
    open_sides = sides[(partner[sides] < 0) & is_seen[sides]]
    joined = JoinedSlices(parent=trees.parent, partner=partner, node=trees.node, slice=trees.slice)
    joined = joined.resized(vertices + len(open_sides))  # each may need a stub
    threads = np.full(len(joined.parent), NONE, np.int32)
    children = group_by(trees.parent, vertices)
    size = _follow_children(
        joined, children, open_sides, chosen, threads, joined_elsewhere, circles, len(graph)
    )
    return joined.resized(size)


@kernel
def pass_up(parent: Vertices, children_first: Vertices, flagged: Mask) -> None:
    """Flag each side that is flagged in a descendant."""
    for vertex in children_first:
        for end in range(2):
            flagged[2 * parent[vertex] + end] |= flagged[2 * vertex + end]


@kernel
def _follow_children(
    joined: JoinedSlices,
    children: Groups,
    open_sides: Sides,
    chosen: SliceSides,
    threads: Array,
    joined_elsewhere: Sides,
    circles: bool,
    imported: int,
) -> int:
    """Attach the `open_sides` in their order, each as its best child has it. Returns the number of vertices.

    `threads` is an empty union-find forest, which tells what would close a circle.
    """
    parent = joined.parent
    partner = joined.partner
    node = joined.node
    vertices = len(children.first) - 1
    for side in range(2 * imported, 2 * vertices):
        if partner[side] > side:
            unite(threads, wide(side >> 1), wide(partner[side] >> 1))
    for pair in range(len(joined_elsewhere)):
        unite(threads, wide(joined_elsewhere[pair, 0] >> 1), wide(joined_elsewhere[pair, 1] >> 1))

    for side in open_sides:
        if partner[side] >= 0:
            continue
        vertex = side >> 1
        best = wide(NONE)
        least_fault = _WORSE_THAN_ANY
        for child in children.members[children.first[vertex] : children.first[vertex + 1]]:
            beyond = _beyond(joined, side, wide(child))
            if beyond == NONE:
                continue
            host = wide(parent[beyond >> 1])
            if node[host] == node[vertex]:  # the ancestor has the other slice too, whose side must be free
                host_side = 2 * host + (beyond & 1)
                if partner[host_side] >= 0 or host_side == side:
                    continue
                if not circles and find(threads, host) == find(threads, vertex):
                    continue
            fault = _fault(joined, side, beyond)
            if chosen[side] >= 0 and chosen[side] != 2 * joined.slice[beyond >> 1] + (beyond & 1):
                fault += _OTHER_THAN_CHOSEN
            if fault < least_fault:
                best = beyond
                least_fault = fault
        if best == NONE:
            continue

        host = wide(parent[best >> 1])
        if node[host] != node[vertex]:
            stub = vertices
            vertices += 1
            parent[stub] = host
            node[stub] = node[vertex]
            joined.slice[stub] = joined.slice[best >> 1]
            parent[best >> 1] = stub
            host = stub
        host_side = 2 * host + (best & 1)
        partner[side] = host_side
        partner[host_side] = side
        unite(threads, vertex, host)
    return vertices


@helper
def _beyond(joined: JoinedSlices, side: int, child: int) -> int:
    """Return the highest side younger than `side` across the adjacency that comes up through `child`.

    Returns NONE if there is no such adjacency, or if its other end has met another on the way up.
    """
    parent = joined.parent
    partner = joined.partner
    beyond = wide(NONE)
    while child != side >> 1:  # stubs may have come between the two, and the highest adjacency counts
        if partner[2 * child + (side & 1)] >= 0:
            beyond = wide(partner[2 * child + (side & 1)])
        child = wide(parent[child])
    while beyond != NONE and joined.node[parent[beyond >> 1]] < joined.node[side >> 1]:
        beyond = 2 * parent[beyond >> 1] + (beyond & 1)
        if partner[beyond] >= 0:
            return NONE
    return beyond


@helper
def _fault(joined: JoinedSlices, side: int, beyond: int) -> int:
    """Return how badly `side` would lift if it followed the child's adjacency that ends in `beyond`."""
    own_above, _ = attached_above(joined, side)
    other_above, skipped = attached_above(joined, beyond)
    needs_no_stub = joined.node[joined.parent[beyond >> 1]] == joined.node[side >> 1]
    if needs_no_stub:
        skipped = 0
    expected = NONE if own_above == NONE else joined.partner[own_above]
    return skipped + (0 if other_above == expected else _OTHER_THAN_ABOVE)


@helper
def attached_above(joined: JoinedSlices, side: int) -> tuple[int, int]:
    """Return the side that this one lifts to so far, or NONE, and the number of branches up to it."""
    end = side & 1
    vertex = wide(joined.parent[side >> 1])
    branches = 1
    while vertex != NONE and joined.partner[2 * vertex + end] < 0:
        vertex = wide(joined.parent[vertex])
        branches += 1
    above = NONE if vertex == NONE else 2 * vertex + end
    return above, branches
