"""Chains: a genome's threads laid along an ancestor's with as few jumps as possible.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices has one
source. So each thread takes the cheapest path through the candidates of its vertices, by Viterbi's
method. A *chain* is a part of that path that follows the ancestor's adjacencies, indels aside.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.label_reading import visits
from historygraph.model.result import Weights
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

_MOST_CANDIDATES = 128  # per vertex
LOOKAHEAD = 16  # vertices passed over, on both threads together, to continue a chain

# A wrong jump misplaces all that follows it, while mismatches against a relative are noisy. So a jump
# is priced far above one rearrangement, and a mismatch below one substitution.
_JUMP, _INDEL, _MISMATCH = 40.0, 1.0, 0.25


class Steps(NamedTuple):
    """The steps to be laid, in the order of their threads."""

    step: Array
    candidates: Groups  # per step: the vertices that it may descend from
    tree: Array  # per vertex of the graph
    slot: Array  # per vertex of the graph: scratch, all NONE


class _Paths(NamedTuple):
    """Per candidate of a step: the cheapest path that ends there."""

    cost: Array
    before: Array
    step: Array


def steps_near(steps: Array, flagged: Array, reach: int = LOOKAHEAD) -> Array:
    """The steps that are `flagged`, or within `reach` of one that is."""
    total, index = offsets(flagged), np.arange(len(steps))
    return steps[total[np.minimum(index + reach + 1, len(steps))] > total[np.maximum(index - reach, 0)]]


def ranges_of(offered: Array, trees: Array) -> tuple[Array, Array]:
    """Where each of `trees` starts among the sorted `offered`, and how often it is there."""
    start = np.searchsorted(offered, trees)
    return start, np.searchsorted(offered, trees, "right") - start


def candidates_of(trees: Array, settled: Array, start: Array, count: Array, pool: Array) -> Groups:
    """For each step what is `settled`, or else its range of `pool`.

    Of too long a range we keep the part that is as far along as the step is among its homologs.
    """
    order = np.argsort(trees, kind="stable")
    low, copies = ranges_of(trees[order], trees)
    share = (np.argsort(order) - low) / copies
    taken = np.where(settled >= 0, 1, np.minimum(count, _MOST_CANDIDATES))
    start = start + np.clip((share * count).astype(np.int64) - taken // 2, 0, np.maximum(count - taken, 0))
    first = offsets(taken)
    members = np.repeat(settled, taken)
    members[members < 0] = pool[(np.repeat(start - first[:-1], taken) + np.arange(first[-1]))[members < 0]]
    return Groups(first, members)


def find_chains(graph: Columns, steps: Steps, weights: Weights) -> Array:
    """For each step its best candidate, or NONE if it has none."""
    count = len(steps.candidates.members)
    paths = _Paths(np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64))
    choice = np.full(len(steps.step), NONE, np.int32)
    steps.slot[steps.step >> 1] = np.arange(len(steps.step))
    prices = _MISMATCH * weights.substitution / weights.rearrangement * _mismatches(graph, steps)
    _viterbi(graph, steps, prices, paths, choice)
    steps.slot[steps.step >> 1] = NONE
    return choice


@kernel
def _viterbi(graph: Columns, steps: Steps, prices: Array, paths: _Paths, choice: Array) -> None:
    """`best` ends the cheapest path so far. A step that the path passes over keeps its own cheapest match."""
    first, candidates = steps.candidates
    best = wide(NONE)
    for index in range(len(steps.step)):
        step, start, stop = wide(steps.step[index]), first[index], first[index + 1]
        jump, fewest = _JUMP + (paths.cost[best] if best >= 0 else 0.0), np.inf
        for match in range(start, stop):
            paths.cost[match], paths.before[match], paths.step[match] = jump, best, index
            mine, theirs, passed = next_homologs(
                graph.partner, steps.tree, step, 2 * candidates[match] + (step & 1)
            )
            slot = steps.slot[mine >> 1] if mine >= 0 else NONE
            if 0 <= slot < index:
                for earlier in range(first[slot], first[slot + 1]):
                    linked = paths.cost[earlier] + _INDEL * (passed > 0)
                    if candidates[earlier] == theirs >> 1 and linked < paths.cost[match]:
                        paths.cost[match], paths.before[match] = linked, earlier
            paths.cost[match] += prices[match]
            fewest = min(fewest, prices[match])
        for match in range(start, stop):
            paths.cost[match] -= fewest
            if match == start or paths.cost[match] < paths.cost[best]:
                best, choice[index] = match, candidates[match]
    while best >= 0:
        choice[paths.step[best]] = candidates[best]
        best = paths.before[best]


@helper
def next_homologs(partner: Array, tree: Array, side: int, other: int) -> tuple[int, int, int]:
    """The nearest two steps beyond the sides that are homologous, and the number passed."""
    best = (NONE, NONE, LOOKAHEAD)
    mine = wide(partner[side])
    for near in range(LOOKAHEAD):
        if mine < 0 or near >= best[2]:
            break
        theirs = wide(partner[other])
        for far in range(best[2] - near):
            if theirs < 0:
                break
            if tree[mine >> 1] == tree[theirs >> 1] and mine & 1 == theirs & 1:
                best = (mine, theirs, near + far)
                break
            theirs = partner[theirs ^ 1]
        mine = partner[mine ^ 1]
    return best


def _mismatches(graph: Columns, steps: Steps) -> Array:
    """Per candidate, the bases in which it differs from its step; 0 where the step has no choice."""
    choices = np.diff(steps.candidates.first)
    open_matches = np.repeat(choices > 1, choices)
    pairs = np.column_stack((np.repeat(steps.step >> 1, choices), steps.candidates.members))[open_matches]
    counts, found = np.zeros(len(open_matches)), np.zeros(len(pairs))
    for some in visits(graph, Groups(np.arange(0, pairs.size + 1, 2), pairs.ravel().astype(np.int32))):
        _compare(graph, some, found)
    counts[open_matches] = found
    return counts


@kernel
def _compare(graph: Columns, pairs: Groups, counts: Array) -> None:
    for index in pairs.first[:-1]:
        one, other = pairs.members[index], pairs.members[index + 1]
        if graph.label[one] < 0 or graph.label[other] < 0:
            continue
        if graph.length[one] != graph.length[other]:
            counts[index >> 1] = 1
            continue
        for column in range(graph.length[one]):
            mine = CODE[graph.bases[graph.label[one] + column]]
            theirs = CODE[graph.bases[graph.label[other] + column]]
            counts[index >> 1] += mine != theirs and mine != UNKNOWN and theirs != UNKNOWN
