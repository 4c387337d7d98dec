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
from historygraph.reconstruct.windows.sealing import Sealed, Waiting
from historygraph.runtime.arrays import Array, group_by, offsets
from historygraph.store.differences import Bridges


class Ends(NamedTuple):
    """The ports of all windows, one window's `Links` after another."""

    window: Array
    side: Array
    mate: Array

    @classmethod
    def of(cls, windows: Sequence[Sealed]) -> Ends:
        key = np.concatenate([own.links.key for own in windows])
        order, mate = np.argsort(key, kind="stable"), np.empty(len(key), np.int64)
        if len(key) % 2 or not np.array_equal(key[order[::2]], key[order[1::2]]):
            raise AssertionError("a link lacks one of its ports")
        mate[order] = order[np.arange(len(key)) ^ 1]
        window = np.repeat(np.arange(len(windows)), [len(own.links.key) for own in windows])
        return cls(window, np.concatenate([own.links.side for own in windows], dtype=np.int64), mate)


def bridge_links(windows: Sequence[Sealed], ends: Ends) -> tuple[list[Bridges], Array, Array]:
    """What to add to each window, and the new links as rows of two windows and of two sides."""
    lifts = _nontrivial(windows, ends)
    ports = np.unique(np.append(lifts.port, ends.mate[lifts.port]))
    names = np.append(
        ends.window[ports] << 32 | ends.side[ports] >> 1, ends.window[lifts.port] << 32 | lifts.child
    )
    names, number = np.unique(names, return_inverse=True)  # of the small graph's vertices: window and vertex
    side = np.zeros(len(ends.side), np.int32)
    side[ports], child = 2 * number[: len(ports)] + (ends.side[ports] & 1), number[len(ports) :]
    draft = Draft(_blank(len(names)))
    draft.join(side[ports], side[ends.mate[ports]])
    draft.graph.parent[child], draft.graph.length[child] = side[lifts.port] >> 1, lifts.length
    above = side[lifts.port]
    below, bridges = bridge(draft, Lifts((2 * child + (above & 1)).astype(np.int32), above, lifts.branch))
    return _by_window(draft.graph, names, below, bridges, [own.vertices for own in windows])


def _nontrivial(windows: Sequence[Sealed], ends: Ends) -> Waiting:
    """A lift to a link is trivial if it is a link too, whose other port lifts to the other port of that."""
    lifts = Waiting(*map(np.concatenate, zip(*(own.waiting for own in windows), strict=True)))
    shift = offsets(np.array([len(own.links.key) for own in windows]))[:-1]
    shift = np.repeat(shift, [len(own.waiting.port) for own in windows])
    port, own = lifts.port + shift, np.where(lifts.own < 0, NONE, lifts.own + shift)
    above = np.full(len(ends.mate), NONE)
    above[own[own >= 0]] = port[own >= 0]
    kept = (own >= 0) & (above[ends.mate[own]] == ends.mate[port])
    return Waiting(*(column[~kept] for column in lifts._replace(port=port, own=own)))


def _blank(count: int) -> HistoryGraph:
    parent, partner, genome = (np.full(size, NONE, np.int32) for size in (count, 2 * count, count))
    return HistoryGraph(
        parent,
        partner,
        np.full(count, NONE, np.int64),
        np.zeros(count, np.int32),
        genome,
        np.empty(0, np.uint8),
    )


def _by_window(
    graph: HistoryGraph, names: Array, below: Array, bridges: Array, sizes: list[int]
) -> tuple[list[Bridges], Array, Array]:
    """The small graph's added vertices go to the windows of their parents, after the vertices there."""
    old = len(names)
    parent = names[graph.parent[old:]]
    window, child = (parent >> 32).astype(np.int32), np.full(len(parent), NONE, np.int32)
    child[bridges - old] = names[below] & 0xFFFFFFFF
    groups, vertex, added = group_by(window, len(sizes)), np.empty(len(parent), np.int64), []
    for number, size in enumerate(sizes):
        own = groups.of(number)
        vertex[own] = size + np.arange(len(own))
        added.append(
            Bridges((parent[own] & 0xFFFFFFFF).astype(np.int32), graph.length[old + own], child[own])
        )
    links = graph.adjacencies()
    links = links[links[:, 0] >= 2 * old] - 2 * old
    return added, window[links >> 1].astype(np.int64), 2 * vertex[links >> 1] + (links & 1)
