"""The epochs of threads that may run through several windows."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import EPOCHS, HistoryGraph
from historygraph.model.threads import thread_epochs, thread_of, threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, united
from historygraph.runtime.run import Run


class Epochs:
    """`thread_epochs`, by window. Where genomes give the epochs, a window knows its own.

    Otherwise they are depths in the event graph. Each pass over the windows then tells every thread with
    links the greatest depth that one of its parts has, until none grows. An import takes two passes.
    """

    def __init__(self, graph: WindowedGraph, run: Run):
        self._graph, ports = graph, graph.ports
        self._depth = np.zeros(len(ports.side), np.int32)  # per port: that of its thread
        if graph.facts.tree is not None or EPOCHS in graph.facts.annex or not len(ports.side):
            return
        for _ in range(len(ports.side)):  # only a cycle, which no valid graph has, would use them up
            part, depth = map(np.concatenate, zip(*run.map(self._at_ports, range(len(graph))), strict=True))
            part = np.unique(ports.windows() << 32 | part, return_inverse=True)[1]
            thread = united(len(part), part, part[ports.mate])[part]
            greatest = np.zeros(len(thread), np.int32)
            np.maximum.at(greatest, thread, depth)
            if np.array_equal(greatest[thread], self._depth):
                break
            self._depth = greatest[thread]

    def of(self, window: int, own: HistoryGraph) -> Array:
        """Per vertex of a loaded window."""
        thread, epochs = self._threads(window, own)
        return np.asarray(epochs[thread])

    def _threads(self, window: int, own: HistoryGraph) -> tuple[Array, Array]:
        """Each vertex's thread in the window, and each such thread's epoch."""
        paths, ports = threads(own), self._graph.ports.of(window)
        thread, epochs = thread_of(paths), thread_epochs(own, paths)
        children = np.flatnonzero((own.parent >= 0) & (epochs[thread] >= 0))
        above, below = thread[own.parent[children]], thread[children]
        raised, least = thread[self._graph.ports.side[ports] >> 1], self._depth[ports]
        while least.any():
            np.maximum.at(epochs, raised, least)
            short = epochs[below] <= epochs[above]
            raised, least = below[short], epochs[above[short]] + 1
        return thread, epochs

    def _at_ports(self, window: int) -> tuple[Array, Array]:
        chosen = self._graph.window(window)
        thread, epochs = self._threads(window, chosen.load(labels=False))
        return thread[chosen.ports >> 1], epochs[thread[chosen.ports >> 1]]
