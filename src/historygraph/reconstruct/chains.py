"""Chains: runs of copies that match other copies collinearly.

One branch-tree is too short to tell its copies apart, and a duplication of many vertices must be
matched as a whole. So candidate matches are linked into chains, across indels, and chains compete on
their length, on the settled matches that flank them, and on sequence.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.result import Weights
from historygraph.runtime.arrays import Array, Groups, find, offsets, unite
from historygraph.runtime.jit import helper, kernel
from historygraph.runtime.spool import release

MOST_CANDIDATES = 128  # per copy
_LOOKAHEAD = 16  # vertices passed over, on either thread, to link two matches


class Matching(NamedTuple):
    """Per vertex. A vertex matches a candidate by taking its `identity` as `choice`."""

    tree: Array
    identity: Array
    choice: Array  # NONE while open
    slot: Array  # for a vertex that is being matched, its group in the candidates; otherwise NONE


class Chains(NamedTuple):
    """Candidate matches, chain after chain from the best down."""

    first: Array  # per chain
    anchored: Array  # per chain: whether a settled match flanks it
    vertex: Array  # per match
    candidate: Array
    mismatches: Array


def nearby(start: Array, count: Array, share: Array) -> tuple[Array, Array]:
    """From each of the ranges, at most MOST_CANDIDATES indices around `share` of its way, and their offsets."""
    taken = np.minimum(count, MOST_CANDIDATES)
    start = start + np.clip((share * count).astype(np.int64) - taken // 2, 0, count - taken)
    first = offsets(taken)
    return first, np.repeat(start - first[:-1], taken) + np.arange(first[-1])


def share_of_way(trees: Array) -> Array:
    """For each copy, how far it is along the list of copies of its branch-tree, from 0 to 1."""
    order = np.argsort(trees, kind="stable")
    low, high = (np.searchsorted(trees[order], trees[order], side) for side in ("left", "right"))  # type: ignore[call-overload]
    share = np.empty(len(trees))
    share[order] = (np.arange(len(trees)) - low) / (high - low)
    return share


def find_chains(
    graph: Columns, matching: Matching, vertices: Array, candidates: Groups, weights: Weights
) -> Chains:
    """Rank the matches of each of `vertices` with its `candidates`, of which it has at least one."""
    count = len(candidates.members)
    sets, anchors = np.full(count, -1, np.int32), np.zeros(count, np.int32)
    mismatches, chain = np.empty(count, np.int32), np.empty(count, np.int32)
    matching.slot[vertices] = np.arange(len(vertices))
    _link(graph, matching, vertices, candidates, sets, anchors, mismatches, chain)
    matching.slot[vertices] = NONE
    release(graph.bases)
    owner = np.repeat(np.arange(len(vertices)), np.diff(candidates.first))
    regret = mismatches - np.minimum.reduceat(mismatches, candidates.first[:-1])[owner]
    score = np.bincount(chain, weights.rearrangement * (1 + anchors) - weights.substitution * regret, count)
    anchored = np.bincount(chain, anchors, count) > 0
    order = np.lexsort((chain, -score[chain], ~anchored[chain]))
    first = np.flatnonzero(np.diff(chain[order], prepend=-1, append=-1))
    return Chains(
        first,
        anchored[chain[order[first[:-1]]]],
        vertices[owner[order]],
        candidates.members[order],
        mismatches[order],
    )


@kernel
def _link(
    graph: Columns, matching: Matching, vertices: Array, candidates: Groups,
    sets: Array, anchors: Array, mismatches: Array, chain: Array,
) -> None:  # fmt: skip
    for slot in range(len(vertices)):
        vertex = vertices[slot]
        for match in range(candidates.first[slot], candidates.first[slot + 1]):
            candidate = candidates.members[match]
            mismatches[match] = count_mismatches(graph, vertex, candidate)
            for end in range(2):
                mine, theirs, passed = _next_homologs(
                    graph.partner, matching.tree, 2 * vertex + end, 2 * candidate + end
                )
                if mine < 0:
                    continue
                wanted, other = matching.identity[theirs], matching.slot[mine]
                if other < 0:
                    if matching.choice[mine] == wanted:
                        anchors[match] += 1 if passed else 2
                    continue
                for following in range(candidates.first[other], candidates.first[other + 1]):
                    if matching.identity[candidates.members[following]] == wanted:
                        unite(sets, match, following)
    for match in range(len(chain)):
        chain[match] = find(sets, match)


@helper
def _next_homologs(partner: Array, tree: Array, side: int, other: int) -> tuple[int, int, int]:
    """The nearest two vertices beyond the sides that are homologous and point alike, and the number passed."""
    best = (NONE, NONE, _LOOKAHEAD)
    mine = np.int64(partner[side])
    for near in range(_LOOKAHEAD):
        if mine < 0 or near >= best[2]:
            break
        theirs = np.int64(partner[other])
        for far in range(best[2] - near):
            if theirs < 0:
                break
            if tree[mine >> 1] == tree[theirs >> 1] and mine & 1 == theirs & 1:
                best = (mine >> 1, theirs >> 1, near + far)  # type: ignore[assignment]
                break
            theirs = partner[theirs ^ 1]
        mine = partner[mine ^ 1]
    return best


@helper
def count_mismatches(graph: Columns, one: int, other: int) -> int:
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
