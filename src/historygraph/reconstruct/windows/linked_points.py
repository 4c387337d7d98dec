"""Duplication points that go on across a link, so that a duplication counts once however it is cut.

A window cannot see whether the next one has a point there too. So it makes the point's side a port, under a
key that the other would choose as well. `with_mates` then mends the few that found no mate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Sides, end_of, side_of, vertex_of
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.reconstruct.windows.sealing import Sealed, WindowPorts
from historygraph.runtime.arrays import Array, Mask, concatenated, range_owners, take_rows
from historygraph.runtime.run import Run
from historygraph.store.differences import Bridges, with_bridges

_TAG_BITS = 22  # of a point's key. The other bits name a link of a genome.


def with_point_ports(graph: HistoryGraph, links: WindowPorts, branch: GenomeIds) -> WindowPorts:
    """Return the genomes' ports, followed by those of the duplication points.

    `branch` is per vertex: the genome whose branch it lies on.
    """
    if not len(links.side):
        return links
    children = np.bincount(graph.parent + 1, minlength=len(graph) + 1)[1:]
    # Only the first point of a branch is linked, so that no thread can become its own ancestor.
    is_first = (graph.parent >= 0) & (branch[graph.parent] != branch)
    is_point = (graph.genome < 0) & (branch >= 0) & (children > 1) & is_first
    if not is_point.any():
        return links
    key_at = np.full(len(graph.partner), NONE, np.int64)
    key_at[links.side] = links.key

    # A point right below a port follows that link.
    points = np.flatnonzero(is_point)
    sides = np.append(side_of(points, 0), side_of(points, 1))
    parent_key = key_at[_above(graph, sides)]
    sides = sides[parent_key >= 0]
    _part_weak_joins(graph, sides)
    below_ports = WindowPorts(sides, _point_keys(parent_key[parent_key >= 0], 2 * branch[vertex_of(sides)]))

    # Any other follows the links of its copies, if there are several.
    offered = concatenated([below_ports, _above_several_ports(graph, links, is_point)])
    _, first = np.unique(offered.side, return_index=True)
    offered = take_rows(offered, first[graph.partner[offered.side[first]] == NONE])
    return concatenated([links, offered._replace(side=offered.side.astype(np.int32))])


def _above(graph: HistoryGraph, sides: Sides) -> Sides:
    """Return the same side of each side's parent."""
    return side_of(graph.parent[vertex_of(sides)], end_of(sides))


def _part_weak_joins(graph: HistoryGraph, sides: Sides) -> None:
    """Take from these sides of points the adjacencies that only one copy has.

    They were elected because the parent's port looked like the end of its thread.
    """
    joined = sides[graph.partner[sides] >= 0]
    copies = np.flatnonzero(np.isin(graph.parent, vertex_of(joined)))
    of_copies = np.append(side_of(copies, 0), side_of(copies, 1))
    of_copies = of_copies[graph.partner[of_copies] >= 0]
    of_points = _above(graph, of_copies)
    agrees = graph.partner[of_points] == _above(graph, graph.partner[of_copies])
    weak = joined[np.bincount(of_points[agrees], minlength=len(graph.partner))[joined] < 2]
    graph.partner[graph.partner[weak]] = NONE
    graph.partner[weak] = NONE


def _point_keys(link: LinkKeys, tag: Array) -> LinkKeys:
    """Return the keys of points that follow these links. They are below NONE, as no other key is."""
    return np.asarray(NONE - 1 - (link.astype(np.int64) << _TAG_BITS | tag))


def _above_several_ports(graph: HistoryGraph, links: WindowPorts, is_point: Mask) -> WindowPorts:
    """Return the sides of points with several ports below, keyed by the first link and their number."""
    is_on_branch = np.append(graph.genome < 0, False)  # the last entry is for a root's parent
    passed = [take_rows(links, slice(0))]
    climbing = links
    while len(climbing.side):
        climbing = climbing._replace(side=_above(graph, climbing.side))
        climbing = take_rows(climbing, is_on_branch[vertex_of(climbing.side)])
        passed.append(take_rows(climbing, is_point[vertex_of(climbing.side)]))
    found = concatenated(passed)
    found = take_rows(found, np.argsort(found.key, kind="stable"))
    sides, first, counts = np.unique(found.side, return_index=True, return_counts=True)
    keys = _point_keys(found.key[first], 2 * counts + 1)
    return take_rows(WindowPorts(sides, keys), counts > 1)


def with_mates(windows: Sequence[Sealed], run: Run) -> list[Sealed]:
    """Return the windows with a mate for each port of a point that has none.

    Where a duplication ends at a link, the mate goes above the only copy beyond. Otherwise it is a stub.
    """
    mended = list(windows)
    keys = np.concatenate([window.links.key for window in windows])
    window_of_port = range_owners(np.array([len(window.links.key) for window in windows]))
    _, first, counts = np.unique(keys, return_index=True, return_counts=True)
    for port in first[(counts == 1) & (keys[first] < NONE)].tolist():
        key = int(keys[port])
        here = window_of_port[port]
        link, tag = divmod(NONE - 1 - key, 1 << _TAG_BITS)
        genome, follows_copies = divmod(tag, 2)
        there = window_of_port[(keys == link) & (window_of_port != here)]
        lift = NONE if follows_copies or not len(there) else _only_lift(mended[there[0]], link, genome)
        if lift == NONE:
            stub = Bridges(np.array([NONE]), np.array([0]), np.array([NONE]))
            mended[here] = _with_port(mended[here], stub, 0, key, run)
        else:
            mended[there[0]] = _with_port_above(mended[there[0]], lift, key, run)
    return mended


def _only_lift(window: Sealed, link: int, genome: int) -> int:
    """Return the waiting lift to a link on one branch, if it is alone and of a genome's port, or NONE."""
    waiting = window.waiting
    links = window.links
    lifts = np.flatnonzero((links.key[waiting.port] == link) & (waiting.branch == genome))
    if len(lifts) != 1:
        return NONE
    own = waiting.own[lifts[0]]
    is_plain = own >= 0 and links.key[own] >= 0 and vertex_of(links.side[own]) == waiting.child[lifts[0]]
    return int(lifts[0]) if is_plain else NONE


def _with_port_above(window: Sealed, lift: int, key: int, run: Run) -> Sealed:
    """Return the window with a vertex on the way of a waiting lift, which then ends at the new port."""
    waiting = window.waiting
    old = take_rows(waiting, np.array([lift]))
    above = window.links.side[old.port]
    new_port = len(window.links.key)
    is_moved = np.arange(len(waiting.port)) == lift
    passes_vertex = (waiting.child == old.child) & ~is_moved  # at the child's other end
    amended = waiting._replace(
        port=np.where(is_moved, new_port, waiting.port),
        child=np.where(passes_vertex, window.vertices, waiting.child),
    )
    of_vertex = old._replace(own=np.array([new_port]), child=np.array([window.vertices]))
    window = window._replace(waiting=concatenated([amended, of_vertex]))
    return _with_port(window, Bridges(vertex_of(above), old.length, old.child), end_of(above[0]), key, run)


def _with_port(window: Sealed, vertex: Bridges, end: int, key: int, run: Run) -> Sealed:
    """Return the window with one more vertex, of which one end is a port."""
    port = WindowPorts(np.array([side_of(window.vertices, end)], np.int32), np.array([key]))
    return window._replace(
        body=with_bridges(window.body, vertex, run),
        vertices=window.vertices + 1,
        links=concatenated([window.links, port]),
        flank=np.append(window.flank, 0),
    )
