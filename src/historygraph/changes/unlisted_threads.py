"""The order that `model.threads.threads` gives the vertices on threads of no sequence, which have no pieces.

A window holds *parts* of such threads. A part is called by its lowest vertex in the whole graph, and the
window reads it in the direction of that vertex. So does the whole graph read a whole thread.
"""

from __future__ import annotations

import numpy as np

from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.model.windows.index import Ports
from historygraph.runtime.arrays import Array

_LAST = np.iinfo(np.int64).max


class Parts:
    """Those of one window."""

    def __init__(self, places: WindowPlaces):
        paths, self._places, self._pieces = places.layout.threads, places, len(places.window.rows)
        self._steps = paths.members[paths.first[self._pieces] :]
        self._first = paths.first[self._pieces :] - paths.first[self._pieces]
        self._lowest = np.minimum.reduceat(self._steps, self._first[:-1]) >> 1
        self._order = np.argsort(self._steps)

    def find(self, vertices: Array) -> tuple[Array, Array]:
        """The part of each vertex, and how many steps it comes after the part's lowest."""
        lowest = self._lowest[self._places.layout.thread[vertices] - self._pieces]
        place = self._order[
            np.searchsorted(self._steps, 2 * np.array([vertices, lowest]), sorter=self._order)
        ]
        return self._places.numbers(lowest), place[0] - place[1]

    def linked(self) -> Array:
        """Rows of a part that has a port, and of the ports at which it begins and ends, or NONE."""
        ends = self._steps[self._first[:-1]], self._steps[self._first[1:] - 1] ^ 1
        rows = np.column_stack((self._places.numbers(self._lowest), *map(self._places.port_of, ends)))
        return rows[(rows[:, 1:] >= 0).any(axis=1)]


class PartOrder:
    """From the `linked` parts of each window."""

    def __init__(self, linked: list[Array], ports: Ports):
        rows = np.concatenate([np.array([[_LAST, NONE, NONE]]), *linked])
        rows = rows[np.argsort(rows[:, 0])]
        self._part, ends = rows[:, 0], rows[:, 1:].ravel()
        side = np.full(len(ports.mate) + 1, NONE, np.int32)
        side[ends[ends >= 0]] = np.flatnonzero(ends >= 0)
        partner = side[np.append(ports.mate, NONE)[ends]]
        first, steps = trace_threads(partner, np.empty(0, np.int32))
        lowest = np.minimum.reduceat(self._part[steps >> 1], first[:-1])
        self._thread, self._step = np.zeros((2, len(rows)), np.int64)
        self._thread[steps >> 1] = np.repeat(lowest, np.diff(first))
        self._step[steps >> 1] = 2 * np.arange(len(steps)) + (steps & 1)  # odd if it is read backwards
        self._circles = lowest[partner[steps[first[:-1]]] >= 0]

    def of(self, part: Array, place: Array) -> Array:
        """Sorts what `Parts.find` gave. A circle begins at its lowest vertex."""
        row = np.searchsorted(self._part, part)
        linked = self._part[row] == part
        thread, step = np.where(linked, self._thread[row], part), self._step[row] * linked
        before_origin = np.isin(part, self._circles) & (place < 0)
        return np.lexsort((np.where(step & 1, -place, place), step, before_origin, thread))
