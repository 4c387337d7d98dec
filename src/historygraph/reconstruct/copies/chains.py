"""Chains: a genome's threads laid along an ancestor's with as few jumps as possible.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices has one
source. So each thread takes the cheapest path through the candidates of its vertices, by Viterbi's
method. A *chain* is a part of that path that follows the ancestor's adjacencies, indels aside.
A *match* is one candidate of one step.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import BranchTreeIds, Sides, Steps, Vertices, vertex_of
from historygraph.model.label_reading import visits
from historygraph.model.result import Weights
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, expand_ranges, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

# All values here are judgements, with no tuning on record. The time grows with the square of the first two.
_MOST_CANDIDATES = 128  # per vertex
LOOKAHEAD = 16  # vertices passed over, on both threads together, to continue a chain

# A wrong jump misplaces all that follows it, while mismatches against a relative are noisy. So a jump
# is priced far above one rearrangement, and a mismatch below one substitution.
_JUMP = 40.0
_INDEL = 1.0
_MISMATCH = 0.25


class StepCandidates(NamedTuple):
    """The steps to be laid, in the order of their threads."""

    step: Steps
    candidates: Groups  # per step: the vertices that it may descend from
    tree: BranchTreeIds  # per vertex of the graph
    slot: Indices  # per vertex of the graph: scratch space for its row in `step`, all NONE


class _CheapestPaths(NamedTuple):
    """Per match: the cheapest path that ends there."""

    cost: Array
    before: Indices  # the match before it on that path, or NONE
    step: Indices  # its own row in `StepCandidates.step`


def steps_near(steps: Steps, flagged: Mask, reach: int = LOOKAHEAD) -> Steps:
    """Return the steps that are `flagged`, or within `reach` of one that is."""
    flags_before = offsets(flagged)
    index = np.arange(len(steps))
    before_reach = flags_before[np.maximum(index - reach, 0)]
    through_reach = flags_before[np.minimum(index + reach + 1, len(steps))]
    return steps[through_reach > before_reach]


def _ranges_of(sorted_trees: BranchTreeIds, trees: BranchTreeIds) -> tuple[Indices, Counts]:
    """Return where each of `trees` starts among the `sorted_trees`, and how often it is there."""
    start = np.searchsorted(sorted_trees, trees)
    stop = np.searchsorted(sorted_trees, trees, "right")
    return start, stop - start


def candidates_of(
    trees: BranchTreeIds, settled: Vertices, offered: Vertices, offered_trees: BranchTreeIds
) -> Groups:
    """Return for each step its `settled` parent, or if that is NONE its homologs among those `offered`.

    `trees` and `settled` are per step, and `offered_trees` must be sorted.
    """
    start, homologs = _ranges_of(offered_trees, trees)
    count = np.where(settled >= 0, 1, np.minimum(homologs, _MOST_CANDIDATES))

    # Of too many homologs we keep those that are as far along as the step is among its own paralogs.
    order = np.argsort(trees, kind="stable")
    first_paralog, paralogs = _ranges_of(trees[order], trees)
    how_far = (np.argsort(order) - first_paralog) / paralogs
    centred = (how_far * homologs).astype(np.int64) - count // 2
    start = start + np.clip(centred, 0, np.maximum(homologs - count, 0))

    members = np.repeat(settled, count)
    is_open = members < 0
    members[is_open] = offered[expand_ranges(start, count)[is_open]]
    return Groups(offsets(count), members)


def find_chains(graph: Columns, steps: StepCandidates, weights: Weights) -> Vertices:
    """Return for each step its best candidate, or NONE if it has none."""
    matches = len(steps.candidates.members)
    paths = _CheapestPaths(np.empty(matches), np.empty(matches, np.int64), np.empty(matches, np.int64))
    choice = np.full(len(steps.step), NONE, np.int32)
    prices = _MISMATCH * weights.substitution / weights.rearrangement * _mismatches(graph, steps)
    vertices = vertex_of(steps.step)
    steps.slot[vertices] = np.arange(len(vertices))
    _viterbi(graph, steps, prices, paths, choice)
    steps.slot[vertices] = NONE
    return choice


@kernel
def _viterbi(
    graph: Columns, steps: StepCandidates, prices: Array, paths: _CheapestPaths, choice: Vertices
) -> None:
    """Fill `choice` from the cheapest path. A step that the path passes over keeps its own cheapest match."""
    first = steps.candidates.first
    candidates = steps.candidates.members
    best = wide(NONE)  # the match that ends the cheapest path so far
    for index in range(len(steps.step)):
        step = wide(steps.step[index])
        start = first[index]
        stop = first[index + 1]
        jump = _JUMP + (paths.cost[best] if best >= 0 else 0.0)
        least_price = np.inf
        for match in range(start, stop):
            paths.cost[match] = jump
            paths.before[match] = best
            paths.step[match] = index

            # A step is the side by which its thread enters, so this looks back along both threads.
            their_step = 2 * candidates[match] + (step & 1)
            mine, theirs, passed = next_homologs(graph.partner, steps.tree, step, their_step)
            earlier_index = steps.slot[mine >> 1] if mine >= 0 else NONE
            if 0 <= earlier_index < index:
                for earlier in range(first[earlier_index], first[earlier_index + 1]):
                    continued = paths.cost[earlier] + _INDEL * (passed > 0)
                    if candidates[earlier] == theirs >> 1 and continued < paths.cost[match]:
                        paths.cost[match] = continued
                        paths.before[match] = earlier
            paths.cost[match] += prices[match]
            least_price = min(least_price, prices[match])
        for match in range(start, stop):
            paths.cost[match] -= least_price  # so that a path gains nothing by passing over this step
            if match == start or paths.cost[match] < paths.cost[best]:
                best = match
                choice[index] = candidates[match]
    while best >= 0:
        choice[paths.step[best]] = candidates[best]
        best = paths.before[best]


@helper
def next_homologs(partner: Sides, tree: BranchTreeIds, side: int, other: int) -> tuple[int, int, int]:
    """Return the nearest two steps beyond the sides that are homologous, and the vertices passed over.

    The steps are NONE if there are none within `LOOKAHEAD`.
    """
    my_best = wide(NONE)
    their_best = wide(NONE)
    fewest_passed = wide(LOOKAHEAD)
    mine = wide(partner[side])
    for my_passed in range(LOOKAHEAD):
        if mine < 0 or my_passed >= fewest_passed:
            break
        theirs = wide(partner[other])
        for their_passed in range(fewest_passed - my_passed):
            if theirs < 0:
                break
            if tree[mine >> 1] == tree[theirs >> 1] and mine & 1 == theirs & 1:
                my_best = mine
                their_best = theirs
                fewest_passed = my_passed + their_passed
                break
            theirs = partner[theirs ^ 1]
        mine = partner[mine ^ 1]
    return my_best, their_best, fewest_passed


def _mismatches(graph: Columns, steps: StepCandidates) -> Array:
    """Return per match the bases in which the candidate differs from its step; 0 if it is the only one."""
    choices = steps.candidates.counts()
    is_contested = np.repeat(choices > 1, choices)
    vertices = np.repeat(vertex_of(steps.step), choices)
    compared = np.column_stack((vertices, steps.candidates.members))[is_contested]
    pairs = Groups(np.arange(0, compared.size + 1, 2), compared.ravel().astype(np.int32))
    found = np.zeros(len(compared))
    for batch in visits(graph, pairs):
        _compare(graph, batch, found)
    mismatches = np.zeros(len(is_contested))
    mismatches[is_contested] = found
    return mismatches


@kernel
def _compare(graph: Columns, pairs: Groups, counts: Array) -> None:
    """Count the known bases in which each two vertices differ. Labels of unlike length differ once."""
    for index in pairs.first[:-1]:
        pair = index >> 1
        one = pairs.members[index]
        other = pairs.members[index + 1]
        if graph.label[one] < 0 or graph.label[other] < 0:
            continue
        if graph.length[one] != graph.length[other]:
            counts[pair] = 1
            continue
        for column in range(graph.length[one]):
            mine = CODE[graph.bases[graph.label[one] + column]]
            theirs = CODE[graph.bases[graph.label[other] + column]]
            counts[pair] += mine != theirs and mine != UNKNOWN and theirs != UNKNOWN
