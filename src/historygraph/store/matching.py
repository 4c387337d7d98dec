"""A reconstruction's window holds the import's window of that number. This cuts a graph so that it does."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split_as
from historygraph.runtime.arrays import Array


def split_like(graph: HistoryGraph, other: WindowedGraph) -> WindowedGraph:
    """One of the two extends the other. A branch-tree that `other` lacks goes where its thread comes from."""
    if len(other) == 1:
        return WindowedGraph.of(graph)
    numbers, order = other.numbers, np.argsort(other.numbers.start, kind="stable")
    of_run = np.repeat(np.arange(len(other), dtype=np.int32), np.diff(numbers.first))
    shared = np.repeat(of_run[order], numbers.size[order])[: len(graph)]
    tree, _, count = number_trees(graph.parent)
    window = np.full(count, NONE, np.int32)
    window[tree[: len(shared)]] = shared
    if (window < 0).any():
        _carry_on(window, tree[threads(graph).members >> 1])
    return split_as(graph, np.unique(window, return_inverse=True)[1].astype(np.int32)[tree])


def _carry_on(window: Array, met: Array) -> None:
    """Give each branch-tree without a window that of the last one with, in the order `met`."""
    found = window[met]
    latest = np.maximum.accumulate(np.where(found < 0, 0, np.arange(len(met), dtype=np.int32)))
    window[met] = found[latest].clip(min=0)
