"""Duplication points that go on across a link, so that a duplication counts once however it is cut.

A window cannot see whether the next one has a point there too. So it makes the point's side a port, under a
key that the other would choose as well. `with_stubs` then ends the few that found no mate.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Sides, end_of, side_of, vertex_of
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.reconstruct.windows.sealing import Sealed, WindowPorts
from historygraph.runtime.arrays import Array, Mask, concatenated, take_rows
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
    below_ports = WindowPorts(sides, _point_keys(parent_key[parent_key >= 0], 2 * branch[vertex_of(sides)]))

    # Any other follows the links of its copies, if there are several.
    offered = concatenated([below_ports, _above_several_ports(graph, links, is_point)])
    _, first = np.unique(offered.side, return_index=True)
    offered = take_rows(offered, first[graph.partner[offered.side[first]] == NONE])
    return concatenated([links, offered._replace(side=offered.side.astype(np.int32))])


def _above(graph: HistoryGraph, sides: Sides) -> Sides:
    """Return the same side of each side's parent."""
    return side_of(graph.parent[vertex_of(sides)], end_of(sides))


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


def with_stubs(windows: Sequence[Sealed], run: Run) -> list[Sealed]:
    """Return the windows with an empty vertex linked to each port of a point that has no mate."""
    keys, counts = np.unique(np.concatenate([window.links.key for window in windows]), return_counts=True)
    unmatched = keys[(counts == 1) & (keys < NONE)]
    ended = []
    for window in windows:
        own = window.links.key[np.isin(window.links.key, unmatched)]
        ended.append(_with_stubs_for(window, own, run) if len(own) else window)
    return ended


def _with_stubs_for(window: Sealed, keys: LinkKeys, run: Run) -> Sealed:
    """Return the window with a new root for each of the keys, whose tail is a port."""
    nothing = np.full(len(keys), NONE, np.int32)
    stubs = window.vertices + np.arange(len(keys), dtype=np.int32)
    return window._replace(
        body=with_bridges(window.body, Bridges(nothing, np.zeros_like(nothing), nothing), run),
        vertices=window.vertices + len(keys),
        links=concatenated([window.links, WindowPorts(side_of(stubs, 0), keys)]),
        flank=np.append(window.flank, np.zeros_like(keys)),
    )
