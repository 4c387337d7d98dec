"""Explores the graph of columns beside an ear, as far as an alignment of the ear could reach.

A column is a set of bases that are homologous, and it is named by the earliest of them. The neighbourhood
starts at everything that leads into the ear, and stops at the ear's own two flanks. Its *nodes* are oriented
columns. An ear is aligned some bases at a time: its *lead*, the first `width` of those that are left.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.ids import OrientedBases, SegmentIds
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, Offsets
from historygraph.runtime.kernels.jit import helper, wide

# These bound the work on one lead, and so leave homology in a dense tangle unfound. They are judgements,
# not tuned.
MAX_NODES = 4096
_NODES_FOR_ANY_LEAD = 192
_NODES_PER_BASE = 12  # of the lead
_EDGES_PER_NODE = 4
_MAX_EDGES = _EDGES_PER_NODE * MAX_NODES
_SLACK = 32  # columns searched beyond twice the length of the lead


class ColumnGraph(NamedTuple):
    """The bases of a `FirstVisitLayout`, and the columns that they are in so far."""

    code: Array  # per base: 0 to 3, or UNKNOWN
    segment: SegmentIds  # per base
    start: Offsets  # of the segments
    links: Groups  # per side: the oriented bases that follow it
    column: OrientedBases  # per base: the earliest base of its column
    ring: Indices  # per base: the next base of its column, in a circle
    carried: Mask  # per segment: whether the genome at hand visits it


class EarRest(NamedTuple):
    """What is left to align of an ear, read from one of its ends."""

    first: int  # an oriented base
    last: int  # an oriented base
    size: int  # the bases from the one to the other
    width: int  # how many of them are in the lead
    before: int  # the oriented base that the path takes before `first`, or NONE
    after: int  # and after `last`
    known: int  # the bases before this one were visited before the ear


class Neighbourhood(NamedTuple):
    """The nodes beside one lead. Node 0 stands for all that leads into the ear. The arrays are used again."""

    slot: Indices  # per oriented base: the node of that column, or 0
    column: OrientedBases  # per node
    depth: Counts  # per node: the fewest edges from node 0
    first: Offsets  # per node: where its successors start in `edges`
    edges: Indices
    found: OrientedBases  # room for the successors of one column
    order: Indices  # the nodes, each after all that lead to it, cycles aside
    rank: Indices  # per node: its place in `order`
    scratch: Array  # per node; each pass says what it keeps here
    low: Counts  # per node: it may be aligned to the bases of the lead from `low` up to `high`
    high: Counts
    usable: Array  # per node: whether an alignment may pass through it
    closes: Array  # per node: whether it leads to something that the ear leads to
    meets: Counts  # per node: how many bases of the lead come before something that it leads to, or 0
    enters: Array  # per number of the lead's bases: whether some walk skips just these
    leaves: Array  # per number of the lead's bases: whether some walk skips the rest of the ear

    @classmethod
    def sized(cls, bases: int) -> Neighbourhood:
        """Return an empty one for a graph of so many bases. No lead may be wider than `MAX_NODES`."""
        arrays: dict[str, Array] = {name: np.zeros(MAX_NODES + 1, np.int64) for name in cls._fields}
        arrays["slot"] = np.zeros(2 * bases, np.int16)
        arrays["edges"] = np.zeros(_MAX_EDGES, np.int64)
        arrays["found"] = np.zeros(_MAX_EDGES, np.int64)
        return cls(**arrays)


@helper
def explore(graph: ColumnGraph, rest: EarRest, near: Neighbourhood) -> int:
    """Fill in `near` for the lead of `rest`, and return its number of nodes."""
    count = _find_nodes(graph, rest, near)
    _find_exits(graph, rest, near, count)
    _find_meetings(rest, near, count)
    _sort_nodes(near, count)
    _restrict_matches(rest, near, count, _column_at(graph, rest.before))
    for node in range(1, count):  # leave `slot` clear for the next lead
        near.slot[near.column[node]] = 0
    return count


@helper
def stride(base: int) -> int:
    """Return what to add to an oriented base for the next one along its segment."""
    return 2 - 4 * (base & 1)


@helper
def paths_part_after(graph: ColumnGraph, base: int) -> bool:
    """Return whether several links lead on from an oriented base."""
    side = 2 * graph.segment[base >> 1] + 1 - (base & 1)
    return _ends_segment(graph, base) and graph.links.first[side + 1] - graph.links.first[side] > 1


@helper
def _ends_segment(graph: ColumnGraph, base: int) -> bool:
    """Return whether an oriented base is a segment's first read backward, or its last read forward."""
    segment = graph.segment[base >> 1]
    return base == 2 * graph.start[segment] + 1 or base == 2 * graph.start[segment + 1] - 2


@helper
def _column_at(graph: ColumnGraph, base: int) -> int:
    """Return the oriented column of an oriented base. NONE stays NONE."""
    return base if base < 0 else graph.column[base >> 1] ^ (base & 1)


@helper
def _follow(graph: ColumnGraph, column: int, out: OrientedBases, count: int, room: int) -> int:
    """Add the columns that follow one to the `count` in `out`, up to `room`, and return the new count."""
    member = column >> 1
    while count < room:
        base = 2 * member + ((graph.column[member] ^ column) & 1)  # turned as the column is
        if _ends_segment(graph, base):
            side = 2 * graph.segment[member] + 1 - (base & 1)
            first = graph.links.first[side]
            stop = min(graph.links.first[side + 1], first + room - count)
            for link in range(first, stop):
                out[count] = _column_at(graph, graph.links.members[link])
                count += 1
        else:
            out[count] = _column_at(graph, base + stride(base))
            count += 1
        member = wide(graph.ring[member])
        if member == column >> 1:
            break
    return count


@helper
def _most_nodes(rest: EarRest) -> int:
    """Return how far a tangle is searched, so that the work on an ear depends on its own length."""
    return min(MAX_NODES, _NODES_FOR_ANY_LEAD + _NODES_PER_BASE * rest.width)


@helper
def _find_nodes(graph: ColumnGraph, rest: EarRest, near: Neighbourhood) -> int:
    """Find the nodes and their edges breadth first, and return how many nodes there are."""
    before = _column_at(graph, rest.before)
    after = _column_at(graph, rest.after)
    most = _most_nodes(rest)
    room = _EDGES_PER_NODE * most
    count = 1
    node = 0
    filled = near.first[0]  # always 0, but Numba would compile `_follow` once more for a constant
    while node < count:
        column = near.column[node]
        is_flank = node > 0 and (column == before or column == after)
        near.usable[node] = node == 0 or (column >> 1 < rest.known and not is_flank)

        # Put the columns that follow this node at the end of `edges`.
        end = filled
        if node == 0:  # one step back from the ear, and then every step forward
            for index in range(_follow(graph, rest.first ^ 1, near.found, filled, room)):
                end = _follow(graph, near.found[index] ^ 1, near.edges, end, room)
        elif not is_flank and near.depth[node] <= 2 * rest.width + _SLACK:
            end = _follow(graph, column, near.edges, end, room)

        # Replace them by their nodes, once each. `scratch` has the last node that was found to lead to one.
        for edge in range(filled, end):
            column = near.edges[edge]
            if not near.slot[column] and count < most:
                near.slot[column] = count
                near.column[count] = column
                near.depth[count] = near.depth[node] + 1
                near.scratch[count] = NONE
                count += 1
            target = near.slot[column]
            if target and near.scratch[target] != node:
                near.edges[filled] = target
                near.scratch[target] = node
                filled += 1
        node += 1
        near.first[node] = filled
    return count


@helper
def _place_in_ear(rest: EarRest, near: Neighbourhood, node: int) -> int:
    """Return which base of the rest of the ear a node is, or NONE for any other column."""
    place = (near.column[node] - rest.first) // stride(rest.first)
    same_strand = (near.column[node] ^ rest.first) & 1 == 0
    return place if node > 0 and same_strand and 0 <= place < rest.size else NONE


@helper
def _find_exits(graph: ColumnGraph, rest: EarRest, near: Neighbourhood, count: int) -> None:
    """Fill in `closes`. In `scratch` is whether the ear leads to a node."""
    for node in range(count):
        near.scratch[node] = 0
    room = _EDGES_PER_NODE * _most_nodes(rest)
    for index in range(_follow(graph, rest.last, near.found, near.first[0], room)):
        near.scratch[near.slot[near.found[index]]] = 1  # a column without a node marks 0, which no edge has
    for node in range(count):
        near.closes[node] = 0
        for edge in range(near.first[node], near.first[node + 1]):
            near.closes[node] |= near.scratch[near.edges[edge]]


@helper
def _find_meetings(rest: EarRest, near: Neighbourhood, count: int) -> None:
    """Fill in `enters`, `leaves` and `meets`.

    Later paths enter and leave an ear midway, which shows where its alleles begin and end.
    """
    for used in range(rest.width + 1):
        near.enters[used] = 0
        near.leaves[used] = used == rest.size

    # In `scratch` are the fewest bases of the lead that come right before a node, or 0.
    for node in range(count):
        near.scratch[node] = 0
    for node in range(count - 1, 0, -1):
        place = _place_in_ear(rest, near, node)
        if 0 <= place < rest.width:
            near.enters[place] = near.depth[node] == 1
            near.leaves[place + 1] |= near.closes[node]
            for edge in range(near.first[node], near.first[node + 1]):
                near.scratch[near.edges[edge]] = place + 1

    for node in range(count):
        near.meets[node] = 0
        for edge in range(near.first[node], near.first[node + 1]):
            used = near.scratch[near.edges[edge]]
            if used and not 0 < near.meets[node] < used:
                near.meets[node] = used


@helper
def _sort_nodes(near: Neighbourhood, count: int) -> None:
    """Fill in `order` and `rank` depth first. In `scratch` is each node's next edge."""
    for node in range(count):
        near.scratch[node] = near.first[node]
        near.rank[node] = NONE  # not seen yet

    # Finished nodes fill `order` from the back, while its front is the stack.
    near.order[0] = 0
    near.rank[0] = 0
    top = 0
    done = count
    while top >= 0:
        node = near.order[top]
        if near.scratch[node] < near.first[node + 1]:
            target = near.edges[near.scratch[node]]
            near.scratch[node] += 1
            if near.rank[target] == NONE:
                top += 1
                near.order[top] = target
                near.rank[target] = 0
        else:
            top -= 1
            done -= 1
            near.order[done] = node
            near.rank[node] = done


@helper
def _restrict_matches(rest: EarRest, near: Neighbourhood, count: int, before: int) -> None:
    """Fill in `low` and `high`: no column matches a base that is before or after it on some walk."""
    for node in range(count):
        place = _place_in_ear(rest, near, node)
        if place == NONE:
            near.low[node] = 0
            near.high[node] = rest.size
        else:  # what follows it may match only later bases, and what precedes it only earlier ones
            near.low[node] = place + 1
            near.high[node] = place
        # The search stopped at the flank `before`, so no edge says that it precedes the whole ear.
        if node and near.column[node] == before:
            near.high[node] = 0

    for rank in range(count):
        node = near.order[rank]
        for edge in range(near.first[node], near.first[node + 1]):
            target = near.edges[edge]
            if near.rank[target] > rank:
                near.low[target] = max(near.low[target], near.low[node])
    for rank in range(count - 1, -1, -1):
        node = near.order[rank]
        for edge in range(near.first[node], near.first[node + 1]):
            target = near.edges[edge]
            if near.rank[target] > rank:
                near.high[node] = min(near.high[node], near.high[target])
