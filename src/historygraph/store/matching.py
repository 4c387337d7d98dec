"""Cuts a graph into the windows of another.

Window `w` of a stored reconstruction holds window `w` of its import. A graph that comes whole, from the API
or from format 1, is cut here so that this holds.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, WindowIds, vertex_of
from historygraph.model.threads import threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split_as
from historygraph.runtime.arrays import range_owners


def split_like(graph: HistoryGraph, other: WindowedGraph) -> WindowedGraph:
    """Return `graph` in the windows of `other`. One of the two must extend the other.

    A branch-tree that `other` lacks goes to the window from which its thread comes.
    """
    if len(other) == 1:  # a short cut that avoids a copy
        return WindowedGraph.of(graph)
    # An extension keeps every vertex's number, so the vertices that both graphs have come first.
    window_of_shared = _window_of_vertices(other)[: len(graph)]
    tree_of_vertex, _, tree_count = number_trees(graph.parent)
    window_of_tree = np.full(tree_count, NONE, np.int32)
    window_of_tree[tree_of_vertex[: len(window_of_shared)]] = window_of_shared
    if (window_of_tree < 0).any():
        _fill_along_threads(window_of_tree, tree_of_vertex[vertex_of(threads(graph).members)])
    # Windows that got no branch-tree are left out.
    _, renumbered = np.unique(window_of_tree, return_inverse=True)
    return split_as(graph, renumbered.astype(np.int32)[tree_of_vertex])


def _window_of_vertices(graph: WindowedGraph) -> WindowIds:
    """Return the window of each vertex of the whole graph, as int32."""
    numbers = graph.numbers
    window_of_run = range_owners(np.diff(numbers.first)).astype(np.int32)
    rising = np.argsort(numbers.start, kind="stable")
    return np.repeat(window_of_run[rising], numbers.size[rising])


def _fill_along_threads(window_of_tree: WindowIds, met: BranchTreeIds) -> None:
    """Give each branch-tree without a window that of the last one with, in the order `met`, or window 0."""
    window_met = window_of_tree[met]
    places_with_window = np.where(window_met < 0, 0, np.arange(len(met), dtype=np.int32))
    latest = np.maximum.accumulate(places_with_window)
    window_of_tree[met] = window_met[latest].clip(min=0)
