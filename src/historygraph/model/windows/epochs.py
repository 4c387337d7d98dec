"""The epochs of threads that may run through several windows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import ThreadIds, vertex_of
from historygraph.model.kinds import WithoutTree
from historygraph.model.threads import thread_epochs, thread_of, threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, concatenated, united
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run


class _PortDepths(NamedTuple):
    """Per port: its thread within its window, and how deep that window finds the thread to be."""

    thread: ThreadIds
    depth: Array


class Epochs:
    """`thread_epochs`, by window. Where genomes give the epochs, a window knows its own.

    Otherwise they are depths in the event graph. Each pass over the windows then tells every thread with
    links the greatest depth that one of its parts has, until none grows. An import takes two passes.
    """

    def __init__(self, graph: WindowedGraph, run: Run):
        self._graph = graph
        ports = len(graph.ports.side)
        self._depth = np.zeros(ports, np.int32)  # per port: that of its whole thread
        if not isinstance(graph.facts.kind, WithoutTree):
            return
        # Only a cycle, which no valid graph has, would use up these passes.
        for _ in range(ports):
            depth = self._deepened(run)
            if np.array_equal(depth, self._depth):
                break
            self._depth = depth

    def of(self, window: int, own: HistoryGraph) -> Array:
        """Return the epoch of each vertex of a window, which is loaded as `own`."""
        thread, epochs = self._threads(window, own)
        return np.asarray(epochs[thread])

    def _deepened(self, run: Run) -> Array:
        """Return for each port the greatest depth that one more pass finds for a part of its thread."""
        ports = self._graph.ports
        found = concatenated(list(run.map(self._at_ports, range(len(self._graph)))))
        _, part = np.unique(pack_pair(ports.windows(), found.thread), return_inverse=True)
        whole_thread = united(len(part), part, part[ports.mate])[part]
        greatest = np.zeros(len(whole_thread), np.int32)
        np.maximum.at(greatest, whole_thread, found.depth)
        return np.asarray(greatest[whole_thread])

    def _at_ports(self, number: int) -> _PortDepths:
        """Load a window, and return the depths that it finds at its ports."""
        window = self._graph.window(number)
        thread, epochs = self._threads(number, window.load(labels=False))
        at_port = thread[vertex_of(window.ports)]
        return _PortDepths(at_port, epochs[at_port])

    def _threads(self, window: int, own: HistoryGraph) -> tuple[ThreadIds, Array]:
        """Return each vertex's thread in the window, and each such thread's epoch."""
        paths = threads(own)
        thread = thread_of(paths)
        epochs = thread_epochs(own, paths)
        children = np.flatnonzero((own.parent >= 0) & (epochs[thread] >= 0))
        above = thread[own.parent[children]]
        below = thread[children]
        # Threads with ports are as deep as other windows found them, and push down all that is below them.
        ports = self._graph.ports.of(window)
        pushed = thread[vertex_of(self._graph.ports.side[ports])]
        least = self._depth[ports]
        while least.any():
            np.maximum.at(epochs, pushed, least)
            too_shallow = epochs[below] <= epochs[above]
            pushed = below[too_shallow]
            least = epochs[above[too_shallow]] + 1
        return thread, epochs
