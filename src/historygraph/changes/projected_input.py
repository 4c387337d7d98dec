"""Whether the leaves of a graph came from an alignment that shows only what aligns to one of them.

A *stretch* is a piece of a leaf between two gaps or ends. We read the first vertices of a sample of
stretches, and look at which leaves have their homologs.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array

_STRETCHES, _STEPS = 1000, 200
_CELLS = 20_000_000  # sampled steps times leaves, at most
_STRAYS = 0.05  # the share of stretches that may miss the reference, as where rows were skipped
PAIRWISE_ON = "pairwise_on"  # a column of the annex: the genome that all blocks of pairwise input held


def projected_on(graph: HistoryGraph, leaves: Array) -> int:
    """The reference among the genomes `leaves`, or NONE.

    Nearly every stretch is aligned to the reference. It stands out from the other leaves by that, or by
    having few gaps, further than chance would take it. A close relative may do nearly as well.
    """
    if PAIRWISE_ON in graph.annex:
        return int(graph.annex[PAIRWISE_ON][0])
    if len(leaves) < 3:
        return NONE
    column = np.full(len(graph.genomes) + 1, NONE)
    column[leaves] = np.arange(len(leaves))
    gaps = graph.gaps.side[graph.partner[graph.gaps.side] >= 0]
    gaps = gaps[column[graph.genome[gaps >> 1]] >= 0]
    firsts = [row.first for row in graph.sequences if column[row.genome] >= 0]
    starts = np.concatenate((np.array(firsts, np.int64), graph.partner[gaps]))
    most = min(_STRETCHES, _CELLS // (_STEPS * len(leaves)) + 1)
    steps = _walk(graph, starts[:: len(starts) // most + 1], np.append(gaps, graph.partner[gaps]))
    whole = steps[:, -1] < 0
    if not len(gaps) and not whole.any():
        return NONE
    run, holds = _holders(graph, steps, column, len(leaves))
    strays = np.count_nonzero(~holds[run[whole]].any(axis=1), axis=0)
    gap_counts = np.bincount(column[graph.genome[gaps >> 1]], minlength=len(leaves))
    for counts in (strays, gap_counts):
        best = np.lexsort((gap_counts, counts))[0]
        least, runner_up = np.sort(counts)[:2]
        stands_out = runner_up >= 3 * least + 5 or np.median(counts) >= 8 * least + 8
        if stands_out and strays[best] <= _STRAYS * len(steps):
            return int(leaves[best])
    return NONE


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
