"""Whether the leaves of a graph came from an alignment that shows only what aligns to one of them.

A *stretch* is a piece of a leaf between two gaps or ends. We read the first vertices of a sample of
stretches, and look at which leaves have their homologs. In a large graph, the sample is from a few windows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array

_STRETCHES, _STEPS = 1000, 200
_CELLS = 20_000_000  # sampled steps times leaves, at most
_WINDOWS, _VERTICES = 4, 1 << 19  # so many windows are sampled, or more that have so many vertices
_SMALL = 1 << 20, 1 << 26  # the vertices and bases of a graph that is sampled whole, however it is cut
_STRAYS = 0.05  # the share of stretches that may miss the reference, as where rows were skipped
PAIRWISE_ON = "pairwise_on"  # a column of the annex: the genome that all blocks of pairwise input held


class _Sample(NamedTuple):
    stretches: int
    ended: int  # the stretches that were read to their end
    strays: Array  # per leaf: how many of those it has no homolog of
    gaps: Array  # per leaf: all that it has in the window


def projected_on(graph: HistoryGraph | WindowedGraph, leaves: Array) -> int:
    """The reference among the genomes `leaves`, or NONE.

    Nearly every stretch is aligned to the reference. It stands out from the other leaves by that, or by
    having few gaps, further than chance would take it. A close relative may do nearly as well.
    """
    graph = WindowedGraph.of(graph)
    if PAIRWISE_ON in graph.facts.annex:
        return int(graph.facts.annex[PAIRWISE_ON][0])
    if len(leaves) < 3:
        return NONE
    windows = _chosen_windows(graph)
    most = min(_STRETCHES, _CELLS // (_STEPS * len(leaves)) + 1) // len(windows) + (len(windows) > 1)
    samples = [_sample(window, leaves, most) for window in windows]
    stretches, ended, strays, gaps = (np.sum(column, axis=0) for column in zip(*samples, strict=True))
    if not gaps.any() and not ended:
        return NONE
    for counts in (strays, gaps):
        best = np.lexsort((gaps, counts))[0]
        least, runner_up = np.sort(counts)[:2]
        stands_out = runner_up >= 3 * least + 5 or np.median(counts) >= 8 * least + 8
        if stands_out and strays[best] <= _STRAYS * stretches:
            return int(leaves[best])
    return NONE


def _chosen_windows(graph: WindowedGraph) -> list[Window]:
    """A few that are evenly spread."""
    if (
        len(graph) > 1
        and graph.vertices <= _SMALL[0]
        and sum(body.bases for body in graph.bodies) <= _SMALL[1]
    ):
        graph = WindowedGraph.of(whole(graph))
    count = min(len(graph), max(_WINDOWS, len(graph) * _VERTICES // max(graph.vertices, 1)))
    return [graph.window((2 * part + 1) * len(graph) // (2 * count)) for part in range(count)]


def _sample(window: Window, leaves: Array, most: int) -> _Sample:
    """A stretch that reaches a port goes on elsewhere, so it has not ended."""
    graph = window.load(labels=False)
    column = np.full(len(graph.genomes) + 1, NONE)
    column[leaves] = np.arange(len(leaves))
    gaps = graph.gaps.side[graph.partner[graph.gaps.side] >= 0]
    gaps = gaps[column[graph.genome[gaps >> 1]] >= 0]
    firsts = np.array([row.first for row in graph.sequences if column[row.genome] >= 0], np.int64)
    starts = np.concatenate((firsts[~np.isin(firsts, window.ports)], graph.partner[gaps]))
    steps = _walk(graph, starts[:: len(starts) // most + 1], np.append(gaps, graph.partner[gaps]))
    ended = steps[(steps[:, -1] < 0) & ~np.isin(steps ^ 1, window.ports).any(axis=1)]
    strays = np.zeros(len(leaves), np.int64)
    if len(ended):
        run, holds = _holders(graph, ended, column, len(leaves))
        strays += np.count_nonzero(~holds[run].any(axis=1), axis=0)
    gap_counts = np.bincount(column[graph.genome[gaps >> 1]], minlength=len(leaves))
    return _Sample(len(steps), len(ended), strays, gap_counts)


def _walk(graph: HistoryGraph, starts: Array, stops: Array) -> Array:
    """A row of steps from each start, until it leaves by one of the sides `stops`; then NONE."""
    steps, stops = np.full((len(starts), _STEPS), NONE), np.append(np.sort(stops), len(graph.partner))
    steps[:, 0] = starts
    for index in range(1, _STEPS):
        leaving = steps[:, index - 1] ^ 1
        goes_on = (leaving >= 0) & (stops[np.searchsorted(stops, leaving)] != leaving)
        steps[goes_on, index] = graph.partner[leaving[goes_on]]
    return steps


def _holders(graph: HistoryGraph, steps: Array, column: Array, leaves: int) -> tuple[Array, Array]:
    """A number for each step's branch-tree, and per number which leaves hold it. None holds that of NONE."""
    tree, _, count = number_trees(graph.parent)
    sampled = np.unique(tree[steps[steps >= 0] >> 1])
    wanted = np.zeros(count, np.bool_)
    wanted[sampled] = True
    members = np.flatnonzero(wanted[tree])
    members = members[column[graph.genome[members]] >= 0]
    holds = np.zeros((len(sampled) + 1, leaves), np.bool_)
    holds[np.searchsorted(sampled, tree[members]), column[graph.genome[members]]] = True
    return np.where(steps >= 0, np.searchsorted(sampled, tree[steps >> 1]), NONE), holds
