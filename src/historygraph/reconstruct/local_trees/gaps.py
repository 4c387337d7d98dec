"""The runs of N in the ancestors of local trees: `gap_rule`, taken over the vertices of one window.

The rule's loci are slices. An ancestor's children differ from slice to slice, so those of a side are the
sides of the same slice that lift to it. An ancestor counts as having the slices of its stubs, so that a gap
at the end of its segment is still passed up to its parent.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.ids import Lengths, Sides, Vertices, vertex_of
from historygraph.reconstruct.gap_rule import UNSEEN, Descendant, far_gap_lengths, is_far, settle_gap, span
from historygraph.reconstruct.local_trees.ids import SliceIds
from historygraph.reconstruct.local_trees.joins import JoinedSlices, attached_above
from historygraph.reconstruct.order.table import ABSENT
from historygraph.runtime.arrays import Array, Groups, Mask, concatenated, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide

_PRESENT = 0  # in a row of the slices that an ancestor has: anything but ABSENT


def with_ancestors_gaps(
    graph: HistoryGraph, joined: JoinedSlices, is_port: Mask, in_ancestor: Mask, length: Lengths, nodes: int
) -> Gaps:
    """Return the gaps of the imported window `graph`, and then those of its ancestors.

    `in_ancestor` flags the vertices of `joined` that lie in an ancestor's sequence. `length` is per slice.
    """
    if not (graph.partner[graph.gaps.side] >= 0).any():
        return graph.gaps
    threads = Descendant(
        partner=joined.partner, gap=_leaves_gaps(graph, joined, is_port), locus=joined.slice, length=length
    )
    is_inner = (joined.node >= len(graph.genomes)) & (joined.node < nodes)
    of_node = group_by(np.where(is_inner, joined.node, np.int32(NONE)), nodes)
    row = np.full(2 * len(length), ABSENT, np.int32)

    above = np.full(len(joined.partner), NONE, np.int32)
    _lift_within_slices(joined, above)
    _gaps_from_children(threads, of_node, group_by(above, len(above)), row, np.zeros(len(above), np.bool_))
    _gaps_from_parents(threads, of_node.members, above)

    sides = np.flatnonzero((threads.gap > 0) & (threads.gap != UNSEEN))
    others = joined.partner[sides]
    sides = sides[(sides < others) & in_ancestor[vertex_of(sides)] & in_ancestor[vertex_of(others)]]
    lengths = threads.gap[sides]

    far = np.flatnonzero(is_far(lengths))
    far = far[np.argsort(joined.node[vertex_of(sides[far])], kind="stable")]
    least = lengths[far]
    leaves = group_by(joined.slice[: len(graph)], len(length))
    _least_leaf_spans(joined, threads, of_node, leaves, row, sides[far], least)
    lengths[far] = far_gap_lengths(least)
    return concatenated([graph.gaps, Gaps(sides, lengths, np.full(len(sides), NONE))])


def _leaves_gaps(graph: HistoryGraph, joined: JoinedSlices, is_port: Mask) -> Lengths:
    """Return for each side the gap beside it, 0 or UNSEEN, as far as the leaves and the ports tell."""
    gap = np.full(len(joined.partner), UNSEEN)
    gap[np.flatnonzero(graph.partner >= 0)] = 0
    gap[np.flatnonzero(is_port)] = 0  # windows meet inside a branch-tree, where no genome has a gap
    is_inside = graph.partner[graph.gaps.side] >= 0
    listed = graph.gaps.side[is_inside]
    gap[listed] = graph.gaps.length[is_inside]
    gap[graph.partner[listed]] = graph.gaps.length[is_inside]
    return gap


@kernel
def _lift_within_slices(joined: JoinedSlices, above: Sides) -> None:
    """Give each attached side the side that it lifts to, unless that belongs to the source of its copy."""
    for side in range(len(above)):
        if joined.partner[side] >= 0:
            lifted, _ = attached_above(joined, wide(side))
            if lifted != NONE and joined.slice[lifted >> 1] == joined.slice[side >> 1]:
                above[side] = lifted


@helper
def _fill_row(row: Array, slice_of: SliceIds, of_node: Groups, node: int, value: int) -> None:
    """Write `value` at both sides of each slice that a node has."""
    for index in range(of_node.first[node], of_node.first[node + 1]):
        tail = 2 * slice_of[of_node.members[index]]
        row[tail] = value
        row[tail + 1] = value


@kernel
def _gaps_from_children(
    threads: Descendant, of_node: Groups, children: Groups, row: Array, has_gap: Mask
) -> None:
    """Fill in the ancestors' `threads.gap`, from the youngest up. `row` is all ABSENT, and stays so."""
    for node in range(len(of_node.first) - 1):
        vertices = of_node.members[of_node.first[node] : of_node.first[node + 1]]
        _fill_row(row, threads.locus, of_node, wide(node), wide(_PRESENT))
        for vertex in vertices:
            for side in range(2 * vertex, 2 * vertex + 2):
                for index in range(children.first[side], children.first[side + 1]):
                    length, holds_gap = span(row, threads, wide(children.members[index]))
                    threads.gap[side] = min(threads.gap[side], length)
                    has_gap[side] |= holds_gap
        for vertex in vertices:
            for side in range(2 * vertex, 2 * vertex + 2):
                if threads.partner[side] > side:
                    settle_gap(threads.gap, has_gap, wide(side), wide(threads.partner[side]))
        _fill_row(row, threads.locus, of_node, wide(node), wide(ABSENT))


@kernel
def _gaps_from_parents(threads: Descendant, youngest_first: Vertices, above: Sides) -> None:
    """Give each adjacency that is still UNSEEN the gap of the same adjacency above it."""
    for index in range(len(youngest_first) - 1, -1, -1):
        for side in range(2 * youngest_first[index], 2 * youngest_first[index] + 2):
            if threads.gap[side] == UNSEEN and above[side] != NONE:
                if threads.partner[above[side]] == above[threads.partner[side]]:
                    threads.gap[side] = threads.gap[above[side]]


@kernel
def _least_leaf_spans(
    joined: JoinedSlices,
    threads: Descendant,
    of_node: Groups,
    leaves: Groups,
    row: Array,
    sides: Sides,
    least: Lengths,
) -> None:
    """Take the spans of all `leaves` of their slices into the `least` of the adjacencies at `sides`.

    Those are sorted by node, so that `row` is filled once for each.
    """
    filled = wide(NONE)
    for index in range(len(sides)):
        node = wide(joined.node[sides[index] >> 1])
        if node != filled:
            if filled != NONE:
                _fill_row(row, joined.slice, of_node, filled, wide(ABSENT))
            _fill_row(row, joined.slice, of_node, node, wide(_PRESENT))
            filled = node
        for side in (sides[index], wide(joined.partner[sides[index]])):
            slice_id = joined.slice[side >> 1]
            for member in range(leaves.first[slice_id], leaves.first[slice_id + 1]):
                length, _ = span(row, threads, wide(2 * leaves.members[member] + (side & 1)))
                least[index] = min(least[index], length)
