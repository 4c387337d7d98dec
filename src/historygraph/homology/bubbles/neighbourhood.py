"""The graph of columns beside an ear, as far as an alignment of the ear could reach.

A column is a set of bases that are homologous, and it is named by the earliest of them. The
neighbourhood starts at everything that leads into the ear and stops at the ear's own two flanks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, wide

MAX_NODES = 4096
_EDGES_PER_NODE = 4
_MAX_EDGES = _EDGES_PER_NODE * MAX_NODES
_SLACK = 32  # columns searched beyond twice the length of the bases to align


class ColumnGraph(NamedTuple):
    code: Array  # per base: 0 to 3, or UNKNOWN
    segment: Array  # per base
    start: Array  # per segment, and one more
    links: Groups  # per side: the oriented bases that follow it
    column: Array  # per base: the oriented earliest base of its column
    ring: Array  # per base: the next base of its column, in a circle
    carried: Array  # per segment: whether the genome at hand visits it


class Window(NamedTuple):
    """What is left of an ear, read from one of its ends. All but the counts are oriented bases."""

    first: int
    last: int
    size: int
    width: int  # how many of its bases are aligned at a time
    before: int  # or NONE
    after: int
    known: int  # the bases before this one were visited before the ear


class Neighbourhood(NamedTuple):
    """Node 0 stands for all that leads into the ear. The arrays are used again for each ear."""

    slot: Array  # per oriented base: the node of that column, or 0
    column: Array  # per node
    depth: Array
    first: Array  # per node: where its successors start in `edges`
    edges: Array
    found: Array  # room for the successors of one column
    order: Array  # the nodes, each after all that lead to it, cycles aside
    rank: Array  # per node: its place in `order`
    cursor: Array  # per node: scratch for each pass
    low: Array  # per node: it may be aligned to the bases of the window from `low` up to `high`
    high: Array
    usable: Array  # per node: whether an alignment may pass through it
    closes: Array  # per node: whether it leads to something that the ear leads to
    meets: Array  # per node: how many of the window's bases lead up to something that it leads to, or 0
    enters: Array  # per number of the window's bases: whether some walk skips just these
    leaves: Array  # per number of the window's bases: whether some walk skips the rest of the ear

    @classmethod
    def sized(cls, bases: int) -> Neighbourhood:
        sizes = dict.fromkeys(cls._fields[1:], MAX_NODES + 1) | {"edges": _MAX_EDGES, "found": _MAX_EDGES}
        return cls(np.zeros(2 * bases, np.int16), *(np.zeros(size, np.int64) for size in sizes.values()))


@helper
def column_of(graph: ColumnGraph, base: int) -> int:
    return base if base < 0 else graph.column[base >> 1] ^ (base & 1)


@helper
def stride(base: int) -> int:
    """What to add to an oriented base for the next one along its segment."""
    return 2 - 4 * (base & 1)


@helper
def _ends_segment(graph: ColumnGraph, base: int) -> bool:
    segment = graph.segment[base >> 1]
    return base == 2 * graph.start[segment] + 1 or base == 2 * graph.start[segment + 1] - 2


@helper
def branches(graph: ColumnGraph, base: int) -> bool:
    """Whether paths part after an oriented base."""
    side = 2 * graph.segment[base >> 1] + 1 - (base & 1)
    return _ends_segment(graph, base) and graph.links.first[side + 1] - graph.links.first[side] > 1


@helper
def _follow(graph: ColumnGraph, column: int, out: Array, count: int, room: int) -> int:
    """Append the columns that follow an oriented column to `out`, until it holds `room`."""
    member = column >> 1
    while count < room:
        base = 2 * member + ((graph.column[member] ^ column) & 1)
        if _ends_segment(graph, base):
            side = 2 * graph.segment[member] + 1 - (base & 1)
            first = graph.links.first[side]
            for link in range(first, min(graph.links.first[side + 1], first + room - count)):
                out[count] = column_of(graph, graph.links.members[link])
                count += 1
        else:
            out[count] = column_of(graph, base + stride(base))
            count += 1
        member = wide(graph.ring[member])
        if member == column >> 1:
            break
    return count


@helper
def _most_nodes(window: Window) -> int:
    """A tangle is searched only so far, so that the work on an ear depends on its own length."""
    return min(MAX_NODES, 192 + 12 * window.width)


@helper
def explore(graph: ColumnGraph, window: Window, near: Neighbourhood) -> int:
    """Fill `near` for a window, and return its number of nodes."""
    count = _search(graph, window, near)
    _find_exits(graph, window, near, count)
    _find_meetings(window, near, count)
    _sort(near, count)
    _restrict(window, near, count, column_of(graph, window.before))
    for node in range(1, count):
        near.slot[near.column[node]] = 0
    return count


@helper
def _search(graph: ColumnGraph, window: Window, near: Neighbourhood) -> int:
    """Breadth first. An edge holds a column when it is found, and that column's node once it has one."""
    before, after = column_of(graph, window.before), column_of(graph, window.after)
    most = _most_nodes(window)
    room = _EDGES_PER_NODE * most
    count, node, filled = 1, 0, near.first[0]
    while node < count:
        column, end = near.column[node], filled
        is_flank = node > 0 and (column == before or column == after)
        near.usable[node] = node == 0 or (column >> 1 < window.known and not is_flank)
        if node == 0:
            for index in range(_follow(graph, window.first ^ 1, near.found, filled, room)):
                end = _follow(graph, near.found[index] ^ 1, near.edges, end, room)
        elif not is_flank and near.depth[node] <= 2 * window.width + _SLACK:
            end = _follow(graph, column, near.edges, end, room)
        for edge in range(filled, end):
            column = near.edges[edge]
            if not near.slot[column] and count < most:
                near.slot[column], near.column[count], near.depth[count] = count, column, near.depth[node] + 1
                near.cursor[count] = NONE  # the last node that was found to lead to it
                count += 1
            target = near.slot[column]
            if target and near.cursor[target] != node:
                near.edges[filled], near.cursor[target] = target, node
                filled += 1
        node += 1
        near.first[node] = filled
    return count


@helper
def _place(window: Window, near: Neighbourhood, node: int) -> int:
    """Which base of the ear a node is, counted along the window; NONE for any other column."""
    place = (near.column[node] - window.first) // stride(window.first)
    same_strand = (near.column[node] ^ window.first) & 1 == 0
    return place if node > 0 and same_strand and 0 <= place < window.size else NONE


@helper
def _find_exits(graph: ColumnGraph, window: Window, near: Neighbourhood, count: int) -> None:
    for node in range(count):
        near.cursor[node] = 0  # whether the ear leads to it
    for index in range(
        _follow(graph, window.last, near.found, near.first[0], _EDGES_PER_NODE * _most_nodes(window))
    ):
        near.cursor[near.slot[near.found[index]]] = 1
    for node in range(count):
        near.closes[node] = 0
        for edge in range(near.first[node], near.first[node + 1]):
            near.closes[node] |= near.cursor[near.edges[edge]]


@helper
def _find_meetings(window: Window, near: Neighbourhood, count: int) -> None:
    """Later paths enter and leave an ear midway, which shows where its alleles begin and end."""
    for used in range(window.width + 1):
        near.enters[used], near.leaves[used] = 0, used == window.size
    for node in range(count):
        near.cursor[node] = 0  # the fewest of the window's bases that lead up to it
    for node in range(count - 1, 0, -1):
        place = _place(window, near, node)
        if 0 <= place < window.width:
            near.enters[place] = near.depth[node] == 1
            near.leaves[place + 1] |= near.closes[node]
            for edge in range(near.first[node], near.first[node + 1]):
                near.cursor[near.edges[edge]] = place + 1
    for node in range(count):
        near.meets[node] = 0
        for edge in range(near.first[node], near.first[node + 1]):
            used = near.cursor[near.edges[edge]]
            if used and not 0 < near.meets[node] < used:
                near.meets[node] = used


@helper
def _sort(near: Neighbourhood, count: int) -> None:
    """Depth first. Finished nodes fill `order` from the back, while its front is the stack."""
    for node in range(count):
        near.cursor[node], near.rank[node] = near.first[node], -1
    near.order[0] = near.rank[0] = 0
    top, done = 0, count
    while top >= 0:
        node = near.order[top]
        if near.cursor[node] < near.first[node + 1]:
            target = near.edges[near.cursor[node]]
            near.cursor[node] += 1
            if near.rank[target] < 0:
                top += 1
                near.order[top], near.rank[target] = target, 0
        else:
            top -= 1
            done -= 1
            near.order[done], near.rank[node] = node, done


@helper
def _restrict(window: Window, near: Neighbourhood, count: int, before: int) -> None:
    """A column cannot be homologous to a base that comes before or after it on some walk.

    The search stops at the flank `before`, so no edge says that it comes before the whole ear.
    """
    for node in range(count):
        place = _place(window, near, node)
        near.low[node], near.high[node] = (0, window.size) if place < 0 else (place + 1, place)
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
