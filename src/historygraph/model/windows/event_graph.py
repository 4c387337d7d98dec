"""Whether the event graph has a cycle through several windows.

Each window's event graph is *reduced* to the threads that have a port or a sequence, and to which of them
lies above which. The reduced graphs are about as large as the index, and the links join them into one.
An *edge* here is a packed pair of two threads, the upper one first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Sides, ThreadIds, Vertices, WholeVertices, side_of, vertex_of
from historygraph.model.threads import event_depths, thread_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import (
    Array,
    Groups,
    Mask,
    concatenated,
    distinct,
    expand_ranges,
    group_by,
    offsets,
    range_owners,
    united,
)
from historygraph.runtime.pairs import high_half, low_half, pack_pair


class ReducedEventGraph(NamedTuple):
    """What other windows must know of one window's event graph. Only the kept threads are numbered."""

    vertex: Vertices  # per thread: its first
    at_port: ThreadIds  # per port
    upper: ThreadIds  # per edge
    lower: ThreadIds


def reduce_event_graph(graph: HistoryGraph, paths: Groups, ports: Sides) -> ReducedEventGraph:
    """Return the reduced event graph of a window with the threads `paths`. Its own must have no cycle."""
    thread = thread_of(paths)
    at_port = thread[vertex_of(ports)]
    is_kept = np.arange(paths.size) < len(graph.sequences)
    is_kept[at_port] = True

    edges = pack_pair(thread[graph.parent], thread)
    edges = edges[graph.parent >= 0]
    # Neighbouring vertices often repeat an edge, and dropping those first leaves less to sort.
    edges = distinct(edges[np.diff(edges, prepend=NONE) != 0])
    edges = _edges_past_others(edges, is_kept)

    number = np.cumsum(is_kept) - 1
    return ReducedEventGraph(
        vertex=vertex_of(paths.first_members()[is_kept]),
        at_port=number[at_port],
        upper=number[high_half(edges)],
        lower=number[low_half(edges)],
    )


def _edges_past_others(edges: Array, is_kept: Mask) -> Array:
    """Return an edge for each path of the sorted `edges` from one kept thread to the next."""
    first_edge = np.searchsorted(high_half(edges), np.arange(len(is_kept) + 1))
    found = [edges[:0]]
    # The paths that are under way, each as the pair of its source and of the thread that it has reached.
    paths = edges[is_kept[high_half(edges)]]
    while len(paths):
        has_arrived = is_kept[low_half(paths)]
        found.append(paths[has_arrived])
        paths = paths[~has_arrived]
        # The others go on along every edge that leaves their thread.
        reached = low_half(paths)
        counts = first_edge[reached + 1] - first_edge[reached]
        onward = low_half(edges[expand_ranges(first_edge[reached], counts)])
        paths = distinct(pack_pair(np.repeat(high_half(paths), counts), onward))
    return distinct(np.concatenate(found))


def below_cycles(graph: WindowedGraph, reduced: Sequence[ReducedEventGraph]) -> WholeVertices:
    """Return a vertex of each thread of the reduced graphs that is in or below a cycle, rising."""
    # Number the windows' threads through all windows, as *parts*. The links unite them to whole threads.
    joined = concatenated(reduced)
    parts = len(joined.vertex)
    parts_per_window = np.array([len(own.vertex) for own in reduced])
    first_part = offsets(parts_per_window)
    at_port = joined.at_port + first_part[graph.ports.windows()]
    thread = united(parts, at_port, at_port[graph.ports.mate])
    edge_shift = np.repeat(first_part[:-1], [len(own.upper) for own in reduced])

    # Pose this as a history graph: a root for each part, and for each edge a vertex in the lower thread
    # whose parent is the upper part.
    parent = np.append(np.full(parts, NONE), joined.upper + edge_shift)
    thread_of_vertex = np.append(thread, thread[joined.lower + edge_shift])
    vertices = group_by(thread_of_vertex, int(thread.max()) + 1)
    paths = Groups(vertices.first, side_of(vertices.members, 0))
    is_cyclic = event_depths(replace(graph.facts, parent=parent), paths)[thread] < 0

    window = range_owners(parts_per_window)
    return np.sort(graph.numbers.of(window[is_cyclic], joined.vertex[is_cyclic]))
