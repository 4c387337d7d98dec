"""The order that `model.threads.threads` gives the vertices on threads of no sequence.

Such *unlisted* threads have no pieces, so the index cannot order them. A window holds *parts* of them. A part
is called by its lowest vertex in the whole graph, and the window reads it in the direction of that vertex. So
does the whole graph read a whole thread.
"""

from __future__ import annotations

import numpy as np

from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE
from historygraph.model.ids import Vertices, WholeVertices, end_of, opposite, side_of, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Array, Groups, Indices

_AFTER_ALL_PARTS = np.iinfo(np.int64).max


class UnlistedParts:
    """The parts of unlisted threads that one window holds."""

    def __init__(self, places: WindowPlaces):
        self._places = places
        self._piece_count = len(places.window.rows)  # the window's threads after these are its parts
        threads = places.layout.threads
        first = threads.first[self._piece_count :]
        self._steps = Groups(first - first[0], threads.members[first[0] :])
        self._lowest = vertex_of(np.minimum.reduceat(self._steps.members, self._steps.first[:-1]))
        self._by_vertex = np.argsort(self._steps.members)

    def find(self, vertices: Vertices) -> tuple[WholeVertices, Array]:
        """Return the part of each vertex, and by how many steps it follows the part's lowest vertex."""
        part = self._places.layout.thread[vertices] - self._piece_count
        lowest = self._lowest[part]
        offset = self._step_index(vertices) - self._step_index(lowest)
        return self._places.whole_vertices(lowest), offset

    def _step_index(self, vertices: Vertices) -> Indices:
        """Return where each vertex is among the steps of all parts, whichever way it is read."""
        rank = np.searchsorted(self._steps.members, side_of(vertices, 0), sorter=self._by_vertex)
        return self._by_vertex[rank]

    def linked(self) -> Array:
        """Return a row for each part with a port: the part, and the ports, or NONE, at its start and end."""
        places = self._places
        start_port = places.port_of(self._steps.first_members())
        end_port = places.port_of(opposite(self._steps.last_members()))
        rows = np.column_stack((places.whole_vertices(self._lowest), start_port, end_port))
        return rows[(start_port >= 0) | (end_port >= 0)]


class PartOrder:
    """How the `linked` parts of all windows follow each other in the whole graph's threads."""

    def __init__(self, linked: list[Array], ports: Ports):
        # The extra row lets every search in `_parts` find a row.
        rows = np.concatenate([np.array([[_AFTER_ALL_PARTS, NONE, NONE]]), *linked])
        rows = rows[np.argsort(rows[:, 0])]
        self._parts = rows[:, 0]

        # Take each row for a vertex whose sides are its two ports, and each link for an adjacency.
        port_at_side = rows[:, 1:].ravel()
        side_at_port = np.full(len(ports.mate) + 1, NONE, np.int32)
        side_at_port[port_at_side[port_at_side >= 0]] = np.flatnonzero(port_at_side >= 0)
        partner = side_at_port[np.append(ports.mate, NONE)[port_at_side]]
        threads = trace_threads(partner, np.empty(0, np.int32))

        # A thread is called by its lowest part. The arrays that follow are per row.
        row = vertex_of(threads.members)
        lowest = np.minimum.reduceat(self._parts[row], threads.first[:-1])
        self._circles = lowest[partner[threads.first_members()] >= 0]
        self._thread = np.zeros(len(rows), np.int64)
        self._thread[row] = lowest[threads.owners()]
        self._rank = np.zeros(len(rows), np.int64)
        self._rank[row] = np.arange(len(row))
        self._backwards = np.zeros(len(rows), np.bool_)
        self._backwards[row] = end_of(threads.members)

    def of(self, part: WholeVertices, offset: Array) -> Indices:
        """Return the order of vertices, given as `UnlistedParts.find` gave them."""
        row = np.searchsorted(self._parts, part)
        is_linked = self._parts[row] == part  # any other part is a whole thread
        thread = np.where(is_linked, self._thread[row], part)
        rank = self._rank[row] * is_linked
        along_thread = np.where(self._backwards[row] & is_linked, -offset, offset)
        # A circle begins at its lowest vertex, so what its first part has before that comes last.
        before_origin = np.isin(part, self._circles) & (offset < 0)
        return np.lexsort((along_thread, rank, before_origin, thread))
