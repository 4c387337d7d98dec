"""Chains: a genome's threads laid along known copies with as few jumps as possible.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices must be
matched as a whole. So each thread takes the cheapest path through the candidates of its vertices, by
Viterbi's method. A *chain* is a part of that path that follows known adjacencies, indels aside.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.result import Weights
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.jit import helper, kernel
from historygraph.runtime.spool import release

MOST_CANDIDATES = 128  # per vertex
LOOKAHEAD = 16  # vertices passed over, on both threads together, to continue a chain

# A wrong jump misplaces all that follows it, while mismatches against a relative are noisy. So a jump
# is priced far above one rearrangement, and a mismatch below one substitution.
_JUMP, _INDEL, _MISMATCH = 40.0, 1.0, 0.25


class Known(NamedTuple):
    """Per vertex. A candidate is a vertex that stands for itself and for one other."""

    tree: Array
    candidate: Array  # the candidate that this vertex counts as
    other: Array  # for a candidate: the second vertex that shows its surroundings
    late: Array  # for a candidate: whether it is a duplicate, which a jump should not lead to or from
    slot: Array  # scratch, all NONE


class Chains(NamedTuple):
    """Per step."""

    choice: Array  # its best candidate, or NONE if it has none
    length: Array  # of its chain, in steps; 0 if the path passes it over as an insertion


class _Paths(NamedTuple):
    """Per candidate of a step: the cheapest path that ends there."""

    cost: Array
    before: Array
    step: Array
    jumped: Array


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
    taken = np.where(settled >= 0, 1, np.minimum(count, MOST_CANDIDATES))
    start = start + np.clip((share * count).astype(np.int64) - taken // 2, 0, np.maximum(count - taken, 0))
    first = offsets(taken)
    members = np.repeat(settled, taken)
    members[members < 0] = pool[(np.repeat(start - first[:-1], taken) + np.arange(first[-1]))[members < 0]]
    return Groups(first, members)


def find_chains(graph: Columns, known: Known, steps: Array, candidates: Groups, weights: Weights) -> Chains:
    """`steps` are in the order of their threads."""
    count = len(candidates.members)
    paths = _Paths(
        np.empty(count), np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.bool_)
    )
    chains = Chains(np.full(len(steps), NONE, np.int32), np.zeros(len(steps), np.int64))
    known.slot[steps >> 1] = np.arange(len(steps))
    last = _forward(
        graph, known, steps, candidates, weights.substitution / weights.rearrangement, paths, chains.choice
    )
    _backward(paths, candidates.members, last, chains)
    known.slot[steps >> 1] = NONE
    release(graph.bases)
    return chains


@kernel
def _forward(
    graph: Columns, known: Known, steps: Array, candidates: Groups, ratio: float, paths: _Paths, choice: Array
) -> int:
    """Returns the end of the cheapest path. `leave` is the least that it costs to jump from the last step."""
    leave, source = 0.0, NONE
    for index in range(len(steps)):
        step, start, stop = np.int64(steps[index]), candidates.first[index], candidates.first[index + 1]
        fewest, best = np.inf, start
        for match in range(start, stop):
            candidate = candidates.members[match]
            cost = leave + _JUMP * (1 + 0.5 * (known.late[candidate] and graph.partner[step] >= 0))
            paths.before[match], paths.step[match], paths.jumped[match] = source, index, True
            mismatches = np.inf
            for model in (np.int64(candidate), np.int64(known.other[candidate])):
                if model == step >> 1:
                    continue
                mismatches = min(mismatches, _mismatches(graph, step >> 1, model) if stop > start + 1 else 0)
                mine, theirs, passed = next_homologs(graph.partner, known.tree, step, 2 * model + (step & 1))
                slot = known.slot[mine >> 1] if mine >= 0 else NONE
                if 0 <= slot < index:
                    for earlier in range(candidates.first[slot], candidates.first[slot + 1]):
                        linked = paths.cost[earlier] + _INDEL * (passed > 0)
                        held, offered = known.candidate[theirs >> 1], candidates.members[earlier]
                        if (offered == held or (held < 0 and not known.late[offered])) and linked < cost:
                            cost, paths.before[match], paths.jumped[match] = linked, earlier, False
            mismatches = 0 if stop == start + 1 else mismatches
            fewest = min(fewest, mismatches)
            paths.cost[match] = cost + _MISMATCH * ratio * mismatches
        for match in range(start, stop):
            paths.cost[match] -= _MISMATCH * ratio * fewest
            best = match if paths.cost[match] < paths.cost[best] else best
            late = known.late[candidates.members[match]] and graph.partner[step ^ 1] >= 0
            if match == start or paths.cost[match] + 0.5 * _JUMP * late < leave:
                leave, source = paths.cost[match] + 0.5 * _JUMP * late, match
            choice[index] = candidates.members[best]
    return source


@kernel
def _backward(paths: _Paths, candidates: Array, last: int, chains: Chains) -> None:
    while last >= 0:
        first, length = last, 1
        while not paths.jumped[first]:
            first, length = paths.before[first], length + 1
        for _ in range(length):
            chains.choice[paths.step[last]], chains.length[paths.step[last]] = candidates[last], length
            last = paths.before[last]


@helper
def next_homologs(partner: Array, tree: Array, side: int, other: int) -> tuple[int, int, int]:
    """The nearest two steps beyond the sides that are homologous, and the number passed."""
    best = (NONE, NONE, LOOKAHEAD)
    mine = np.int64(partner[side])
    for near in range(LOOKAHEAD):
        if mine < 0 or near >= best[2]:
            break
        theirs = np.int64(partner[other])
        for far in range(best[2] - near):
            if theirs < 0:
                break
            if tree[mine >> 1] == tree[theirs >> 1] and mine & 1 == theirs & 1:
                best = (mine, theirs, near + far)  # type: ignore[assignment]
                break
            theirs = partner[theirs ^ 1]
        mine = partner[mine ^ 1]
    return best


@helper
def _mismatches(graph: Columns, one: int, other: int) -> int:
    if graph.label[one] < 0 or graph.label[other] < 0:
        return 0
    if graph.length[one] != graph.length[other]:
        return 1
    count = 0
    for column in range(graph.length[one]):
        mine, theirs = (
            CODE[graph.bases[graph.label[one] + column]],
            CODE[graph.bases[graph.label[other] + column]],
        )
        count += mine != theirs and mine != UNKNOWN and theirs != UNKNOWN
    return count
