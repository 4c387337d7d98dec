"""The ancestors' adjacencies.

A genome's adjacency is *collinear* if it leads to the next piece on the axis that the genome has. Indels
leave adjacencies collinear, so an ancestor's pieces are joined along the axis, except at a side where
Sankoff's method on that side's local tree gives it another adjacency.

Any side that is still open follows an adjacency of a child. Where the ancestor's segment ends, that leads
to a piece which it lacks, and an empty *stub* stands in for it there, on the branch above that child. So
the lineage of one child passes through unbroken, and the other child's is what a recombination joined.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.descent import ABOVE_ALL, Descent
from historygraph.runtime.arrays import Array, Groups, find, group_by, offsets, unite
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run

_UNSEEN = np.iinfo(np.int32).max  # in place of a gap: no descendant is attached at this side
_DIGITS = 10  # of a side's number

# What is wrong with following a child, from the worst down. Less than these is the branches that it skips.
_OTHER_THAN_CHOSEN, _OTHER_THAN_ABOVE = 1 << 40, 1 << 30


class Joined(NamedTuple):
    """Per vertex or side. Stubs follow the vertices of `Descent`."""

    parent: Array
    partner: Array
    node: Array
    piece: Array


def join(
    graph: HistoryGraph,
    axis: Axis,
    descent: Descent,
    chosen: Array,
    is_port: Array,
    nodes: int,
    circles: bool,
) -> tuple[Joined, Gaps]:
    """`chosen` is what `choose_rearranged` gave. Also returns the gaps, the ancestors' included.

    The sides that are flagged `is_port` stay open. Ancestors get `circles` only if the input has one.
    """
    count = len(descent.parent)
    chosen = np.concatenate((chosen, np.full(2 * count - len(chosen), NONE, np.int32)))
    by_node = group_by(np.where(descent.node == ABOVE_ALL, np.int32(NONE), descent.node), nodes + 1)
    gap = np.full(2 * count, _UNSEEN, np.int32)
    gap[: len(graph.partner)] = np.where(graph.partner < 0, _UNSEEN, 0)
    inside = graph.partner[graph.gaps.side] >= 0
    for sides in (graph.gaps.side[inside], graph.partner[graph.gaps.side[inside]]):
        gap[sides] = graph.gaps.length[inside].clip(max=_UNSEEN - 1)
    _least_below(descent.parent, by_node.members, gap)

    one, other = _collinear(axis, descent, np.arange(len(graph), count))
    kept = (chosen[one] < 0) & (chosen[other] < 0) & (np.minimum(gap[one], gap[other]) < _UNSEEN)
    kept &= ~is_port[one] & ~is_port[other]
    elsewhere = np.column_stack((one, other))[is_port[one] & is_port[other]]  # one thread, in the end
    partner = np.concatenate((graph.partner, np.full(2 * (count - len(graph)), NONE, np.int32)))
    partner[one[kept]], partner[other[kept]] = other[kept], one[kept]

    vertices = by_node.members[by_node.first[len(graph.genomes)] :].astype(np.int64)
    sides = np.column_stack((2 * vertices, 2 * vertices + 1)).ravel()
    sides = sides[(partner[sides] < 0) & (gap[sides] < _UNSEEN)]
    columns = descent.parent, partner, descent.node, descent.piece
    joined = Joined(*(np.append(column, np.full(len(column) // count * len(sides), NONE, np.int32))
                      for column in columns))  # fmt: skip
    threads = np.full(len(joined.parent), NONE, np.int32)
    size = _follow_children(
        joined, group_by(descent.parent, count), sides, chosen, threads, elsewhere, circles, len(graph)
    )
    joined = Joined(*(column[: len(column) // len(joined.parent) * size] for column in joined))
    return joined, _with_ancestors_gaps(graph, joined, gap, nodes)


def _collinear(axis: Axis, descent: Descent, vertices: Array) -> tuple[Array, Array]:
    """The sides of the collinear adjacencies that could lead to these vertices."""
    vertices = vertices[descent.before[vertices] >= 0]
    before = descent.before[vertices]
    same = axis.line[descent.piece[before]] == axis.line[descent.piece[vertices]]
    before, vertices = before[same], vertices[same]
    return 2 * before + 1 - axis.flip[descent.piece[before]], 2 * vertices + axis.flip[
        descent.piece[vertices]
    ]


@kernel
def _least_below(parent: Array, children_first: Array, value: Array) -> None:
    for vertex in children_first:
        for end in range(2):
            above = 2 * parent[vertex] + end
            value[above] = min(value[above], value[2 * vertex + end])


def _with_ancestors_gaps(graph: HistoryGraph, joined: Joined, gap: Array, nodes: int) -> Gaps:
    """An ancestor has a gap where every genome below has one beside both sides: the shortest of those."""
    side = len(graph.partner) + np.flatnonzero(gap[len(graph.partner) :] > 0)
    other = joined.partner[side]
    kept = (side < other) & (other < len(gap)) & (joined.node[side >> 1] < nodes)
    side, length = side[kept], np.minimum(gap[side[kept]], gap[other[kept]])
    added = side[length > 0], length[length > 0], np.full(np.count_nonzero(length), NONE)
    return Gaps(*(np.concatenate(pair, dtype=np.int64) for pair in zip(graph.gaps, added, strict=True)))


def choose_rearranged(graph: HistoryGraph, axis: Axis, descent: Descent) -> Array:
    """For each side the side of a piece that it should be joined to, or NONE for a collinear adjacency.

    Each side of a piece at which some genome is not collinear becomes a branch-tree of a graph of its
    own, whose labels are these choices written in digits. The stage for bases then labels its ancestors.
    """
    one, other = _collinear(axis, descent, np.arange(len(graph)))
    joined = graph.partner[one] == other
    rearranged = graph.partner >= 0
    rearranged[one[joined]] = rearranged[other[joined]] = False
    sides = np.flatnonzero(rearranged)
    chosen = np.full(2 * len(descent.parent), NONE, np.int32)
    if not len(sides):
        return chosen
    chosen[sides] = 2 * axis.locus[graph.partner[sides] >> 1] + (graph.partner[sides] & 1)

    members = group_by(descent.piece, len(axis.tree))
    rank = np.zeros(len(descent.parent), np.int64)
    rank[members.members] = np.arange(len(members.members)) - members.first[descent.piece[members.members]]
    pieces, ends = np.divmod(np.unique(2 * axis.locus[sides >> 1] + (sides & 1)), 2)
    sizes = np.diff(members.first)[pieces]
    first = np.repeat(offsets(sizes)[:-1], sizes)
    vertices = members.members[np.repeat(members.first[pieces], sizes) + np.arange(len(first)) - first]
    sides, above = 2 * vertices + np.repeat(ends, sizes), descent.parent[vertices]

    wanted = vertices >= len(graph)
    given = ~wanted & (graph.partner.take(sides, mode="clip") >= 0)
    choices, choice = np.unique(chosen[sides], return_inverse=True)
    text = ord("0") + np.arange(len(choices))[:, None] // 10 ** np.arange(_DIGITS) % 10
    unset = np.full(len(sides), NONE, np.int32)
    draft = Draft(HistoryGraph(
        np.where(descent.piece[above] < 0, NONE, first + rank[above]).astype(np.int32), np.repeat(unset, 2),
        np.where(given, _DIGITS * choice, NONE), np.full_like(unset, _DIGITS), unset,
        text.astype(np.uint8).ravel(), alleles=True,
    ))  # fmt: skip
    label_vertices(
        draft, wanted, unset, Ties(np.array([0.01]), 1.0), Run(1), number_trees(draft.graph.parent)
    )
    chosen[sides[wanted]] = choices[draft.graph.label[wanted] // _DIGITS]
    return chosen


@kernel
def _follow_children(
    joined: Joined,
    children: Groups,
    sides: Array,
    chosen: Array,
    threads: Array,
    elsewhere: Array,
    circles: bool,
    imported: int,
) -> int:
    """Attach the open `sides`, the youngest first. `threads` is a union-find forest. Returns the vertices."""
    parent, partner, node, piece = joined
    count = len(children.first) - 1
    for side in range(2 * imported, 2 * count):
        if partner[side] > side:
            unite(threads, wide(side >> 1), wide(partner[side] >> 1))
    for pair in range(len(elsewhere)):
        unite(threads, wide(elsewhere[pair, 0] >> 1), wide(elsewhere[pair, 1] >> 1))
    for side in sides:
        if partner[side] >= 0:
            continue
        vertex, best, least = side >> 1, wide(NONE), 4 * _OTHER_THAN_CHOSEN
        for child in children.members[children.first[vertex] : children.first[vertex + 1]]:
            beyond = _beyond(joined, side, wide(child))
            if beyond == NONE:
                continue
            host = wide(parent[beyond >> 1])
            if node[host] == node[vertex] and (
                partner[2 * host + (beyond & 1)] >= 0
                or 2 * host + (beyond & 1) == side
                or (not circles and find(threads, host) == find(threads, vertex))
            ):
                continue
            fault = _fault(joined, side, beyond)
            if chosen[side] >= 0 and chosen[side] != 2 * piece[beyond >> 1] + (beyond & 1):
                fault += _OTHER_THAN_CHOSEN
            if fault < least:
                best, least = beyond, fault
        if best == NONE:
            continue
        host = wide(parent[best >> 1])
        if node[host] != node[vertex]:
            parent[count], node[count], piece[count] = host, node[vertex], piece[best >> 1]
            parent[best >> 1] = host = count
            count += 1
        partner[side], partner[2 * host + (best & 1)] = 2 * host + (best & 1), side
        unite(threads, vertex, host)
    return count


@helper
def _beyond(joined: Joined, side: int, child: int) -> int:
    """Across the adjacency that comes up through `child`: the highest side that is younger than `side`.

    NONE if there is no such adjacency, or if its other end has met another on the way up.
    """
    parent, partner, node, _ = joined
    beyond = wide(NONE)
    while child != side >> 1:
        if partner[2 * child + (side & 1)] >= 0:
            beyond = wide(partner[2 * child + (side & 1)])
        child = wide(parent[child])
    while beyond != NONE and node[parent[beyond >> 1]] < node[side >> 1]:
        beyond = 2 * parent[beyond >> 1] + (beyond & 1)
        if partner[beyond] >= 0:
            return NONE
    return beyond


@helper
def _fault(joined: Joined, side: int, beyond: int) -> int:
    """How badly the adjacency of `side` would lift if it followed the child's that ends in `beyond`."""
    own, _ = _attached_above(joined, side)
    other, skipped = _attached_above(joined, beyond)
    if joined.node[joined.parent[beyond >> 1]] == joined.node[side >> 1]:
        skipped = 0
    trivial = other == (NONE if own == NONE else joined.partner[own])
    return skipped + (0 if trivial else _OTHER_THAN_ABOVE)


@helper
def _attached_above(joined: Joined, side: int) -> tuple[int, int]:
    """The lifting ancestor so far, or NONE, and the number of branches up to it."""
    vertex, branches = wide(joined.parent[side >> 1]), 1
    while vertex != NONE and joined.partner[2 * vertex + (side & 1)] < 0:
        vertex, branches = wide(joined.parent[vertex]), branches + 1
    return (NONE if vertex == NONE else 2 * vertex + (side & 1)), branches
