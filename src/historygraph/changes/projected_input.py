"""Whether the leaves of a graph came from an alignment that shows only what aligns to one of them.

A *stretch* is a part of a leaf between two gaps or ends. We read the first vertices of a sample of
stretches, and look at which leaves have their homologs. In a large graph, the sample is from a few windows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Sides, Steps, opposite, vertex_of
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Counts, Indices
from historygraph.runtime.run import Run

_PAIRWISE_KEY = "pairwise_on"  # in the annex

# The size of the sample. All are judgements, which keep the look short beside a reconstruction.
_STRETCHES = 1000
_STEPS = 200  # of each
_MOST_CELLS = 20_000_000  # sampled steps times leaves
_LEAST_WINDOWS = 4
_LEAST_VERTICES = 1 << 19  # more windows are sampled if it takes them to have so many
_SMALL_VERTICES = 1 << 20  # a graph within both of these is sampled whole, however it is cut
_SMALL_BASES = 1 << 26

_STRAYS = 0.05  # the share of stretches that may miss the reference, as where rows were skipped


class _StretchSample(NamedTuple):
    """What a sample of stretches shows."""

    stretches: int
    ended: int  # the stretches that were read to their end
    strays: Counts  # per leaf: how many of those it has no homolog of
    gaps: Counts  # per leaf: all that it has in the sampled windows


def pairwise_annex(reference: int) -> dict[str, Array]:
    """Return the annex of an import in which every alignment block pairs this genome with another."""
    return {_PAIRWISE_KEY: np.array([reference])}


def projected_on(graph: HistoryGraph | WindowedGraph, leaves: GenomeIds) -> int:
    """Return the reference among the genomes `leaves`, or NONE if the input does not look projected.

    Nearly every stretch is aligned to the reference. It stands out from the other leaves by that, or by
    having few gaps, further than chance would take it. A close relative may do nearly as well.
    """
    graph = WindowedGraph.of(graph)
    if _PAIRWISE_KEY in graph.facts.annex:
        return int(graph.facts.annex[_PAIRWISE_KEY][0])
    if len(leaves) < 3:
        return NONE
    sample = _sample_windows(_chosen_windows(graph), leaves)
    if not sample.gaps.any() and not sample.ended:
        return NONE
    for counts in (sample.strays, sample.gaps):
        best = np.lexsort((sample.gaps, counts))[0]
        if _least_stands_out(counts) and sample.strays[best] <= _STRAYS * sample.stretches:
            return int(leaves[best])
    return NONE


def _least_stands_out(counts: Counts) -> bool:
    """Return whether the least count is far below all others, or further still below most of them.

    The factors are judgements. What is added to them keeps small counts from standing out by chance.
    """
    least, runner_up = np.sort(counts)[:2]
    return bool(runner_up >= 3 * least + 5 or np.median(counts) >= 8 * least + 8)


def _chosen_windows(graph: WindowedGraph) -> list[Window]:
    """Return a few windows that are evenly spread, or a small graph as one."""
    # A short cut: a lone window is the whole graph already, and joining it would load its labels.
    if len(graph) > 1 and _is_small(graph):
        graph = WindowedGraph.of(whole(graph, Run(threads=1)))  # it is small
    windows = len(graph)
    for_vertices = windows * _LEAST_VERTICES // max(graph.vertices, 1)
    count = min(windows, max(_LEAST_WINDOWS, for_vertices))
    return [graph.window((2 * part + 1) * windows // (2 * count)) for part in range(count)]


def _is_small(graph: WindowedGraph) -> bool:
    return graph.vertices <= _SMALL_VERTICES and sum(body.bases for body in graph.bodies) <= _SMALL_BASES


def _sample_windows(windows: list[Window], leaves: GenomeIds) -> _StretchSample:
    """Return the sum of the windows' samples, among which the stretches are shared evenly."""
    stretches = min(_STRETCHES, _MOST_CELLS // (_STEPS * len(leaves)) + 1)
    each = stretches // len(windows) + (len(windows) > 1)  # one more, so that no window goes without
    samples = [_sample(window, leaves, each) for window in windows]
    return _StretchSample(
        stretches=sum(sample.stretches for sample in samples),
        ended=sum(sample.ended for sample in samples),
        strays=np.sum([sample.strays for sample in samples], axis=0),
        gaps=np.sum([sample.gaps for sample in samples], axis=0),
    )


def _sample(window: Window, leaves: GenomeIds, most: int) -> _StretchSample:
    """Return a sample of at most so many of a window's stretches."""
    graph = window.load(labels=False)
    leaf_of_genome = np.full(len(graph.genomes) + 1, NONE)  # the last entry is for NONE
    leaf_of_genome[leaves] = np.arange(len(leaves))

    before_gap = graph.gaps.side[graph.partner[graph.gaps.side] >= 0]
    gap_leaf = leaf_of_genome[graph.genome[vertex_of(before_gap)]]
    before_gap = before_gap[gap_leaf >= 0]
    after_gap = graph.partner[before_gap]

    # A stretch starts with a sequence, or after a gap. At a port it has begun elsewhere, or goes on there.
    firsts = np.array([row.first for row in graph.sequences if leaf_of_genome[row.genome] >= 0], np.int64)
    starts = np.concatenate((firsts[~np.isin(firsts, window.ports)], after_gap))
    stride = len(starts) // most + 1
    steps = _walk(graph, starts[::stride], stops=np.append(before_gap, after_gap))
    leaves_window = np.isin(opposite(steps), window.ports).any(axis=1)
    ended = steps[(steps[:, -1] < 0) & ~leaves_window]

    return _StretchSample(
        stretches=len(steps),
        ended=len(ended),
        strays=_count_strays(graph, ended, leaf_of_genome, len(leaves)),
        gaps=np.bincount(gap_leaf[gap_leaf >= 0], minlength=len(leaves)),
    )


def _walk(graph: HistoryGraph, starts: Steps, stops: Sides) -> Steps:
    """Return a row of `_STEPS` steps from each start. After it leaves by one of `stops`, all are NONE."""
    stops = np.append(np.sort(stops), len(graph.partner))  # so that every search finds something
    steps = np.full((len(starts), _STEPS), NONE)
    steps[:, 0] = starts
    for index in range(1, _STEPS):
        leaving = opposite(steps[:, index - 1])
        goes_on = (leaving >= 0) & (stops[np.searchsorted(stops, leaving)] != leaving)
        steps[goes_on, index] = graph.partner[leaving[goes_on]]
    return steps


def _count_strays(graph: HistoryGraph, steps: Steps, leaf_of_genome: Indices, leaves: int) -> Counts:
    """Return for each leaf the number of rows of `steps` in which it has no homolog of any step."""
    if not len(steps):
        return np.zeros(leaves, np.int64)
    tree, _, trees = number_trees(graph.parent)
    sampled = np.unique(tree[vertex_of(steps[steps >= 0])])
    is_sampled = np.zeros(trees, np.bool_)
    is_sampled[sampled] = True
    members = np.flatnonzero(is_sampled[tree])
    leaf = leaf_of_genome[graph.genome[members]]

    holds = np.zeros((len(sampled) + 1, leaves), np.bool_)  # by sampled branch-tree; no leaf holds NONE
    holds[np.searchsorted(sampled, tree[members[leaf >= 0]]), leaf[leaf >= 0]] = True
    sampled_tree = np.where(steps >= 0, np.searchsorted(sampled, tree[vertex_of(steps)]), NONE)
    has_homolog = holds[sampled_tree].any(axis=1)
    return np.asarray(np.count_nonzero(~has_homolog, axis=0))
