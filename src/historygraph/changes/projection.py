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
_CONTRAST, _MARGIN = 3, 5  # a count stands out if its rival is 3 times as high, and 5 more


def projected_on(graph: HistoryGraph, leaves: Array) -> int:
    """The reference among the genomes `leaves`, or NONE.

    Nearly every stretch is aligned to the reference. It stands out from the other leaves by that, or by
    having few gaps, or by being in every run that two leaves share while equal insertions stay apart.
    """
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
    run, holds = _holders(graph, steps, column, len(leaves))

    whole = steps[:, -1] < 0
    strays = np.count_nonzero(~holds[run[whole]].any(axis=1), axis=0)
    gap_counts = np.bincount(column[graph.genome[gaps >> 1]], minlength=len(leaves))
    for counts, rival in ((strays, np.median(strays)), (gap_counts, np.sort(gap_counts)[1])):
        best = np.lexsort((gap_counts, counts))[0]
        if strays[best] <= _STRAYS * len(steps) and rival >= _CONTRAST * counts[best] + _MARGIN:
            return int(leaves[best])
    hub = _pairwise_hub(graph, steps, run, holds, column)
    return NONE if hub == NONE else int(leaves[hub])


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


def _pairwise_hub(graph: HistoryGraph, steps: Array, run: Array, holds: Array, column: Array) -> int:
    """The leaf with every shared run, if two others have runs of their own of one length at one place."""
    holders = holds.sum(axis=1)
    after = (holders[run[:, :-1]] > 1) & (holders[run[:, 1:]] == 1)
    own = steps[:, 1:][after] >> 1
    insertions = np.column_stack((2 * run[:, :-1][after] + (steps[:, :-1][after] & 1), graph.length[own]))
    for hub in np.flatnonzero(holds[holders > 1].all(axis=0))[:1]:
        hubs = column[graph.genome[own]] == hub
        others = insertions[~np.isin(insertions[:, 0], insertions[hubs, 0])]
        if len(np.unique(others, axis=0)) < len(others):
            return int(hub)
    return NONE
