"""An order and a strand for the nodes of a graph, so that its paths run forward in short steps.

The first path is laid down as it reads. Each stretch that a later path is the first to visit goes right
beside the node from which that path leaves the known part. A path that meets no known node starts a new
*chain*, and each chain is turned the way that most of its bases are read. That gives the strands, and a
draft of the order. A topological sort, without the edges that close cycles, then puts right what later
paths contradict. From there on, a node is known by its rank in the draft.

The nodes are the families of `splitting`, and an *edge* is a pair of them that some path reads in a row.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.formats.gfa.ids import FamilySteps, LinkKeys, PathIds, family_of
from historygraph.homology.bubbles.link_keys import link_sides, step_keys
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, end_of, opposite, side_of
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, Offsets, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.scratch.sorted_spool import SortedSpool

_Ranks: TypeAlias = Array  # nodes, by their places in the draft

_STEPS_AT_ONCE = 1 << 21

# The states of a node in a depth-first search.
_UNSEEN = 0
_OPEN = 1
_CLOSED = 2


class StoredPaths(NamedTuple):
    """Paths whose steps wait in a spool."""

    first: Offsets  # per path, and one more: how many steps come before it
    keys: Offsets  # likewise: the first key that its steps have in `steps`
    steps: SortedSpool

    def numbers(self) -> PathIds:
        return np.arange(len(self.first) - 1)

    def batches(self, chosen: PathIds) -> Iterator[tuple[PathIds, Groups]]:
        """Yield the chosen paths and their steps, some whole paths at a time."""
        first = offsets(np.diff(self.first)[chosen])
        for low, high in ranges(first, _STEPS_AT_ONCE):
            # Consecutive paths are fetched together.
            runs = zip(*as_runs(chosen[low:high]), strict=True)
            steps = [self.steps.get(self.keys[start], self.keys[start + count]) for start, count in runs]
            yield chosen[low:high], Groups(first[low : high + 1] - first[low], np.concatenate(steps))


class _NodeRing(NamedTuple):
    """The nodes that are laid so far, in a ring that one further node closes."""

    beside: Array  # per side: the side that touches it in the ring
    chain: PathIds  # per node: the path that started its chain, or NONE while it is not laid
    backward: Array  # per node: 1 if it lies against the ring
    lead: Lengths  # per chain: how many more bases the paths read along it than against it


class _StraightEdges(NamedTuple):
    """The edges that keep to a strand of the draft, each in the direction of that strand."""

    leaving: _Ranks  # rising
    entering: _Ranks
    uses: Array


def order_nodes(paths: StoredPaths, widths: Lengths, leaders: PathIds) -> FamilySteps:
    """Return the steps that read all nodes in order.

    `widths` has the bases of each node. The paths `leaders` come first, and their chains never turn.
    """
    draft = _draft_order(paths, widths, leaders)
    count = len(draft)
    edges = _straight_edges(paths, leaders, draft)
    kept = _without_cycles(edges, count)
    # The sort stacks a node's edges, so it takes the last of them first. That is to be the one which stays
    # in the innermost loop, or else the one to the earliest node.
    loop_start = _loop_starts(edges, count)
    kept = kept[np.lexsort((-edges.entering[kept], loop_start[kept], edges.leaving[kept]))]
    onward = _successors(edges, kept, count)
    waiting = np.bincount(onward.members, minlength=count)
    order = np.empty(count, np.int32)
    _sort_topologically(onward, waiting, np.empty(count, np.int32), order)
    return draft[order]


def _draft_order(paths: StoredPaths, widths: Lengths, leaders: PathIds) -> FamilySteps:
    """Return the steps that read all nodes chain by chain, as the paths lay them."""
    count = len(widths)
    ring = _NodeRing(
        beside=opposite(np.arange(2 * count + 2, dtype=np.int32)),
        chain=np.full(count, NONE, np.int32),
        backward=np.zeros(count, np.int32),
        lead=np.zeros(len(paths.first), np.int64),
    )
    others = np.setdiff1d(paths.numbers(), leaders)
    for numbers, batch in paths.batches(np.append(leaders, others)):
        _lay_paths(ring, batch, numbers, widths)
    steps = np.empty(count, np.int32)
    _read_ring(ring.beside, steps)

    # A chain is one stretch of the ring. Turning it reverses that stretch, and flips each step in it.
    ring.lead[leaders] = 0
    chain = ring.chain[family_of(steps)]
    turned = ring.lead[chain] < 0
    rank = np.arange(count)
    chain_rank = np.cumsum(np.diff(chain, prepend=0) != 0)
    order = np.lexsort((np.where(turned, -rank, rank), chain_rank))
    return (steps ^ turned)[order]


def _straight_edges(paths: StoredPaths, leaders: PathIds, draft: FamilySteps) -> _StraightEdges:
    """Return the edges that join a head to another node's tail, as the draft has turned the nodes."""
    keys, uses = _count_uses(paths, leaders, draft)
    one, other = link_sides(keys)
    one_is_head = end_of(one) == 1
    leaving = family_of(np.where(one_is_head, one, other))
    entering = family_of(np.where(one_is_head, other, one))
    straight = np.flatnonzero((end_of(one) != end_of(other)) & (leaving != entering))
    straight = straight[np.argsort(leaving[straight], kind="stable")]
    return _StraightEdges(leaving[straight], entering[straight], uses[straight])


def _count_uses(paths: StoredPaths, leaders: PathIds, draft: FamilySteps) -> tuple[LinkKeys, Array]:
    """Return the sorted keys of all edges, in sides of ranks, and how often the paths take each."""
    ranked_step = np.empty(2 * len(draft), np.int32)
    ranked_step[draft] = side_of(np.arange(len(draft)), 0)
    ranked_step[opposite(draft)] = opposite(ranked_step[draft])
    keys = np.empty(0, np.int64)
    uses = np.empty(0, np.int64)
    # The leaders count a second time, with a weight that outvotes all other paths together.
    all_steps = int(paths.first[-1])
    for chosen, weight in ((paths.numbers(), 1), (leaders, all_steps)):
        for _, batch in paths.batches(chosen):
            taken = step_keys(Groups(batch.first, ranked_step[batch.members]))
            taken, counts = np.unique(taken[taken >= 0], return_counts=True)
            keys, rows = np.unique(np.append(keys, taken), return_inverse=True)
            uses = np.bincount(rows, np.append(uses, weight * counts))
    return keys, uses


def _without_cycles(edges: _StraightEdges, count: int) -> Indices:
    """Return the edges that close no cycle in a search that takes each node's busiest edge first."""
    by_use = np.lexsort((edges.entering, -edges.uses, edges.leaving))
    onward = _successors(edges, by_use, count)
    state = np.full(count, _UNSEEN, np.int8)
    closes = np.zeros(len(by_use), np.bool_)
    _mark_cycles(onward, onward.first.copy(), state, np.empty(count, np.int32), closes)
    return by_use[~closes]


def _loop_starts(edges: _StraightEdges, count: int) -> _Ranks:
    """Return for each edge where a loop around it starts, or NONE if no way leads back over it."""
    returns = np.full(count, count)
    _find_returns(edges.leaving, edges.entering, returns)
    start = returns[edges.entering]
    return np.where(start <= edges.leaving, start, NONE)


def _successors(edges: _StraightEdges, chosen: Indices, count: int) -> Groups:
    """Return for each node where its `chosen` edges lead. They must be sorted by the node they leave."""
    first = offsets(np.bincount(edges.leaving[chosen], minlength=count))
    return Groups(first, edges.entering[chosen].astype(np.int32))


@kernel
def _mark_cycles(onward: Groups, cursor: Offsets, state: Array, stack: _Ranks, closes: Mask) -> None:
    """Search depth first, and mark each edge that leads to a node which is still open.

    `cursor` starts as `onward.first`, and has the next edge of each node.
    """
    for start in range(len(state)):
        stack[0] = start
        top = int(state[start] == _UNSEEN)
        while top:
            node = stack[top - 1]
            edge = cursor[node]
            if edge == onward.first[node + 1]:
                state[node] = _CLOSED
                top -= 1
                continue
            state[node] = _OPEN
            cursor[node] = edge + 1
            following = onward.members[edge]
            closes[edge] = state[following] == _OPEN
            if state[following] == _UNSEEN:
                stack[top] = following
                top += 1


@kernel
def _find_returns(leaving: _Ranks, entering: _Ranks, returns: _Ranks) -> None:
    """Lower `returns` to the earliest node that each one reaches by going on, and then back once."""
    # `leaving` rises, so from the end every later node is done before it is needed.
    for edge in range(len(leaving) - 1, -1, -1):
        node = leaving[edge]
        following = entering[edge]
        reached = following if following < node else returns[following]
        returns[node] = min(returns[node], reached)


@kernel
def _sort_topologically(onward: Groups, waiting: Counts, stack: _Ranks, out: _Ranks) -> None:
    """Put all nodes into `out`. `waiting` counts the edges into each, and is negative once it is out.

    A node is stacked when all that lead to it are out, or else when it is the first that is left.
    """
    done = 0
    for start in range(len(out)):
        stack[0] = start
        top = int(waiting[start] >= 0)
        while top:
            top -= 1
            node = stack[top]
            out[done] = node
            done += 1
            waiting[node] = NONE
            for following in onward.members[onward.first[node] : onward.first[node + 1]]:
                waiting[following] -= 1
                if waiting[following] == 0:
                    stack[top] = following
                    top += 1


@helper
def _insert(ring: _NodeRing, side: int, step: int, chain: int, backward: int) -> None:
    """Lay the node of `step` so that it is entered from `side`, going `backward` along the ring or not."""
    displaced = ring.beside[side]
    ring.beside[side] = step
    ring.beside[step] = side
    ring.beside[displaced] = step ^ 1
    ring.beside[step ^ 1] = displaced
    ring.chain[step >> 1] = chain
    ring.backward[step >> 1] = backward ^ (step & 1)


@helper
def _follow(ring: _NodeRing, known: int, step: int) -> None:
    """Lay the node of `step` right after the step `known`, unless it is laid already."""
    if ring.chain[step >> 1] == NONE:
        backward = ring.backward[known >> 1] ^ (known & 1)
        _insert(ring, known ^ 1, step, wide(ring.chain[known >> 1]), backward)


@kernel
def _lay_paths(ring: _NodeRing, paths: Groups, numbers: PathIds, widths: Lengths) -> None:
    """Lay the new nodes of each path, and count its bases towards the strands of the chains."""
    steps = paths.members
    ring_end = 2 * len(widths)  # the tail of the node that closes the ring
    for index in range(len(numbers)):
        first = paths.first[index]
        end = paths.first[index + 1]
        known = first
        while known < end and ring.chain[steps[known] >> 1] == NONE:
            known += 1
        if known == end:
            # The path meets no known node, so it starts a chain after all others.
            known = first
            _insert(ring, wide(ring.beside[ring_end]), wide(steps[first]), numbers[index], wide(0))
        # From its first known node, the path is laid back to its start, and then on to its end.
        for at in range(known, first, -1):
            _follow(ring, wide(steps[at] ^ 1), wide(steps[at - 1] ^ 1))
        for at in range(known + 1, end):
            _follow(ring, wide(steps[at - 1]), wide(steps[at]))
        for step in steps[first:end]:
            node = step >> 1
            is_against = ring.backward[node] != step & 1
            ring.lead[ring.chain[node]] += -widths[node] if is_against else widths[node]


@kernel
def _read_ring(beside: Array, out: FamilySteps) -> None:
    """Put the steps around the ring into `out`, starting after the node that closes it."""
    side = 2 * len(out) + 1
    for rank in range(len(out)):
        out[rank] = beside[side]
        side = out[rank] ^ 1
