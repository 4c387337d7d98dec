"""Closing what lifts to a link. A copy of a link needs a vertex in each of its two windows.

The ports and the vertices right below them form a small graph, which is bridged like any other.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.editing.close import Lifts, bridge
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Sides, Vertices, WindowIds, end_of, side_of, vertex_of
from historygraph.reconstruct.order.table import LinkKeys
from historygraph.reconstruct.windows.sealing import Sealed, WaitingLifts
from historygraph.runtime.arrays import Array, Indices, concatenated, group_by, range_owners, take_rows
from historygraph.runtime.pairs import low_half, pack_pair, unpack_pair
from historygraph.store.differences import Bridges


class SealedPorts(NamedTuple):
    """The ports of all finished windows, one window's `WindowPorts` after another."""

    window: WindowIds
    side: Sides
    key: LinkKeys
    mate: Indices  # the other port of the link

    @classmethod
    def of(cls, windows: Sequence[Sealed]) -> SealedPorts:
        """Pair the windows' ports by their keys."""
        links = concatenated([window.links for window in windows])
        order = np.argsort(links.key, kind="stable")
        ones = order[::2]
        others = order[1::2]
        if not np.array_equal(links.key[ones], links.key[others]):
            raise AssertionError("a link lacks one of its ports")
        mate = np.empty(len(order), np.int64)
        mate[ones] = others
        mate[others] = ones
        counts = np.array([len(window.links.key) for window in windows])
        return cls(window=range_owners(counts), side=links.side.astype(np.int64), key=links.key, mate=mate)


class LinkBridges(NamedTuple):
    """What closes the lifts to links."""

    added: list[Bridges]  # per window: the vertices to add to it
    window: WindowIds  # a row for each new link: the windows of its two ports
    side: Sides  # and their sides


def bridge_links(windows: Sequence[Sealed], ports: SealedPorts) -> LinkBridges:
    """Return the bridges that the windows' waiting lifts need."""
    lifts = _nontrivial_lifts(windows, ports)
    used = np.unique(np.append(lifts.port, ports.mate[lifts.port]))

    # The small graph's vertices are named by window and vertex: those of the used ports, and the children.
    port_names = pack_pair(ports.window[used], vertex_of(ports.side[used]))
    child_names = pack_pair(ports.window[lifts.port], lifts.child)
    names, number = np.unique(np.append(port_names, child_names), return_inverse=True)
    small_side = np.zeros(len(ports.side), np.int32)  # per port
    small_side[used] = side_of(number[: len(used)], end_of(ports.side[used]))
    child = number[len(used) :]
    above = small_side[lifts.port]

    draft = Draft(_blank_graph(len(names)))
    draft.join(small_side[used], small_side[ports.mate[used]])
    draft.graph.parent[child] = vertex_of(above)
    draft.graph.length[child] = lifts.length
    lifted = side_of(child, end_of(above)).astype(np.int32)
    below, bridges = bridge(draft, Lifts(lifted, above, lifts.branch))
    return _by_window(draft.graph, names, below, bridges, [window.vertices for window in windows])


def _nontrivial_lifts(windows: Sequence[Sealed], ports: SealedPorts) -> WaitingLifts:
    """Return the waiting lifts that imply a change, with ports as rows of `ports`."""
    parts = []
    first_port = 0
    for window in windows:
        waiting = window.waiting
        own = np.where(waiting.own < 0, NONE, waiting.own + first_port)
        parts.append(waiting._replace(port=waiting.port + first_port, own=own))
        first_port += len(window.links.key)
    lifts = concatenated(parts)

    # A lift to a link is trivial if it is of a link too, whose other port lifts to the other port of that.
    is_link = lifts.own >= 0
    above = np.full(len(ports.mate), NONE)
    above[lifts.own[is_link]] = lifts.port[is_link]
    is_trivial = is_link & (above[ports.mate[lifts.own]] == ports.mate[lifts.port])
    return take_rows(lifts, ~is_trivial)


def _blank_graph(count: int) -> HistoryGraph:
    """Return a graph of so many empty, unattached roots."""
    return HistoryGraph(
        parent=np.full(count, NONE, np.int32),
        partner=np.full(2 * count, NONE, np.int32),
        label=np.full(count, NONE, np.int64),
        length=np.zeros(count, np.int32),
        genome=np.full(count, NONE, np.int32),
        bases=np.empty(0, np.uint8),
    )


def _by_window(
    small: HistoryGraph, names: Array, below: Vertices, bridges: Vertices, sizes: list[int]
) -> LinkBridges:
    """Hand the vertices that were added to the small graph to the windows of their parents.

    Each of `bridges` lies above that vertex of `below`. The windows have `sizes` vertices so far.
    """
    old = len(names)
    window, parent = unpack_pair(names[small.parent[old:]])
    child = np.full(len(parent), NONE, np.int32)
    child[bridges - old] = low_half(names[below])

    of_window = group_by(window.astype(np.int32), len(sizes))
    vertex = np.empty(len(parent), np.int64)  # per added vertex: its number in its window
    added = []
    for number, size in enumerate(sizes):
        own = of_window.of(number)
        vertex[own] = size + np.arange(len(own))
        added.append(Bridges(parent[own].astype(np.int32), small.length[old + own], child[own]))

    adjacencies = small.adjacencies()
    new_links = adjacencies[adjacencies[:, 0] >= 2 * old] - 2 * old
    holder = vertex_of(new_links)
    return LinkBridges(added, window[holder], side_of(vertex[holder], end_of(new_links)))
