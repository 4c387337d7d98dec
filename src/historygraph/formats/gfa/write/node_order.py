"""An order and a strand for the nodes of a graph, so that its paths run forward in short steps.

The first path is laid down as it reads. Each stretch that a later path is the first to visit goes right
beside the node from which that path leaves the known part. A path that meets no known node starts a new
*chain*, and each chain is turned the way that most of its bases are read. That gives the strands, and a
draft of the order. A topological sort, without the links that close cycles, then puts right what later
paths contradict. From there on, a node is known by its rank in the draft.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.bubbles.link_keys import link_sides, step_keys
from historygraph.model.graph import NONE
from historygraph.model.windows.index import as_runs
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.scratch.sorted_spool import SortedSpool

_STEPS_AT_ONCE = 1 << 21
_UNSEEN, _OPEN, _CLOSED = range(3)


class StoredPaths(NamedTuple):
    first: Array  # per path, and one more: how many steps come before it
    keys: Array  # likewise: the first key that its steps have in `steps`
    steps: SortedSpool

    def batches(self, chosen: Array) -> Iterator[tuple[Array, Groups]]:
        """The chosen paths and their steps, some at a time."""
        first = offsets(np.diff(self.first)[chosen])
        for low, high in ranges(first, _STEPS_AT_ONCE):
            runs = zip(*as_runs(chosen[low:high]), strict=True)
            steps = [self.steps.get(self.keys[start], self.keys[start + count]) for start, count in runs]
            yield chosen[low:high], Groups(first[low : high + 1] - first[low], np.concatenate(steps))


class _Line(NamedTuple):
    """The nodes so far, in a ring that one further node closes."""

    beside: Array  # per side: the side that touches it in the ring
    chain: Array  # per node: the path that started its chain, or NONE while it is not laid
    backward: Array  # per node: 1 if it lies against the ring
    lead: Array  # per chain: how many more bases the paths read along it than against it


def order_nodes(paths: StoredPaths, widths: Array, leaders: Array) -> Array:
    """The steps that read all nodes in order. The paths `leaders` come first, and their chains never turn."""
    draft = _draft(paths, widths, leaders)
    count = len(draft)
    leaving, entering, uses = _straight_links(paths, leaders, draft)
    returns = np.full(count, count)
    _find_returns(leaving, entering, returns)
    loop = np.where(returns[entering] <= leaving, returns[entering], NONE)
    by_use = np.lexsort((entering, -uses, leaving))
    closes, (stack, order) = np.zeros(len(uses), np.bool_), np.empty((2, count), np.int32)
    busiest_first = _grouped(leaving, entering, by_use, count)
    _mark_cycles(busiest_first, busiest_first.first.copy(), np.zeros(count, np.int8), stack, closes)
    kept = by_use[~closes]
    # The last of a node's links is taken first: that which stays in the innermost loop, or else the earliest.
    onward = _grouped(
        leaving, entering, kept[np.lexsort((-entering[kept], loop[kept], leaving[kept]))], count
    )
    _sort(onward, np.bincount(onward.members, minlength=count), stack, order)
    return draft[order]


def _straight_links(paths: StoredPaths, leaders: Array, draft: Array) -> tuple[Array, Array, Array]:
    """The links that keep to a strand: the nodes that they leave (rising) and enter, and their uses."""
    ranked = np.empty(2 * len(draft), np.int32)
    ranked[draft] = 2 * np.arange(len(draft))
    ranked[draft ^ 1] = ranked[draft] + 1
    keys, uses = np.empty((2, 0), np.int64)
    for some, weight in _batches(paths, leaders):
        taken = step_keys(Groups(some.first, ranked[some.members]))
        taken, counts = np.unique(taken[taken >= 0], return_counts=True)
        keys, rows = np.unique(np.append(keys, taken), return_inverse=True)
        uses = np.bincount(rows, np.append(uses, weight * counts))
    one, other = link_sides(keys)
    leaving, entering = np.where(one & 1, (one, other), (other, one)) >> 1
    straight = np.flatnonzero(((one ^ other) & 1 == 1) & (leaving != entering))
    straight = straight[np.argsort(leaving[straight], kind="stable")]
    return leaving[straight], entering[straight], uses[straight]


def _batches(paths: StoredPaths, leaders: Array) -> Iterator[tuple[Groups, int]]:
    """The paths some at a time, and then the leaders again, with a weight that outvotes all others."""
    for chosen, weight in ((np.arange(len(paths.first) - 1), 1), (leaders, int(paths.first[-1]))):
        for _, some in paths.batches(chosen):
            yield some, weight


def _grouped(leaving: Array, entering: Array, links: Array, count: int) -> Groups:
    return Groups(offsets(np.bincount(leaving[links], minlength=count)), entering[links].astype(np.int32))


@kernel
def _mark_cycles(onward: Groups, cursor: Array, state: Array, stack: Array, closes: Array) -> None:
    """Depth first, so a link closes a cycle if it leads to a node that is still open."""
    for start in range(len(state)):
        stack[0], top = start, int(state[start] == _UNSEEN)
        while top:
            node = stack[top - 1]
            link = cursor[node]
            if link == onward.first[node + 1]:
                state[node], top = _CLOSED, top - 1
                continue
            state[node], cursor[node] = _OPEN, link + 1
            following = onward.members[link]
            closes[link] = state[following] == _OPEN
            if state[following] == _UNSEEN:
                stack[top], top = following, top + 1


@kernel
def _find_returns(leaving: Array, entering: Array, returns: Array) -> None:
    """The earliest node that each one reaches by going on, and then back once. `leaving` rises."""
    for link in range(len(leaving) - 1, -1, -1):
        node, following = leaving[link], entering[link]
        returns[node] = min(returns[node], following if following < node else returns[following])


@kernel
def _sort(onward: Groups, waiting: Array, stack: Array, out: Array) -> None:
    """A node is stacked when all that lead to it are out, or else when it is the first that is left."""
    done = 0
    for start in range(len(out)):
        stack[0], top = start, int(waiting[start] >= 0)
        while top:
            top -= 1
            node = out[done] = stack[top]
            waiting[node], done = NONE, done + 1
            for following in onward.members[onward.first[node] : onward.first[node + 1]]:
                waiting[following] -= 1
                if waiting[following] == 0:
                    stack[top], top = following, top + 1


def _draft(paths: StoredPaths, widths: Array, leaders: Array) -> Array:
    count, others = len(widths), np.setdiff1d(np.arange(len(paths.first) - 1), leaders)
    line = _Line(
        beside=np.arange(2 * count + 2, dtype=np.int32) ^ 1,
        chain=np.full(count, NONE, np.int32),
        backward=np.zeros(count, np.int32),
        lead=np.zeros(len(paths.first), np.int64),
    )
    for numbers, some in paths.batches(np.append(leaders, others)):
        _lay(line, some, numbers, widths)
    steps = np.empty(count, np.int32)
    _read_ring(line.beside, steps)
    line.lead[leaders] = 0
    chain = line.chain[steps >> 1]
    turned, rank = line.lead[chain] < 0, np.arange(count)
    chain_rank = np.cumsum(np.diff(chain, prepend=0) != 0)
    return (steps ^ turned)[np.lexsort((np.where(turned, -rank, rank), chain_rank))]


@helper
def _insert(line: _Line, side: int, step: int, chain: int, backward: int) -> None:
    """Lay the node of `step` so that it is entered from `side`, going `backward` along the ring or not."""
    other = line.beside[side]
    line.beside[side], line.beside[step] = step, side
    line.beside[other], line.beside[step ^ 1] = step ^ 1, other
    line.chain[step >> 1], line.backward[step >> 1] = chain, backward ^ (step & 1)


@helper
def _follow(line: _Line, known: int, step: int) -> None:
    if line.chain[step >> 1] == NONE:
        _insert(line, known ^ 1, step, wide(line.chain[known >> 1]), line.backward[known >> 1] ^ (known & 1))


@kernel
def _lay(line: _Line, paths: Groups, numbers: Array, widths: Array) -> None:
    steps, ring_end = paths.members, 2 * len(widths)
    for index in range(len(numbers)):
        path, first, end = numbers[index], paths.first[index], paths.first[index + 1]
        known = first
        while known < end and line.chain[steps[known] >> 1] == NONE:
            known += 1
        if known == end:
            known = first
            _insert(line, wide(line.beside[ring_end]), wide(steps[first]), path, wide(0))
        for at in range(known, first, -1):
            _follow(line, wide(steps[at] ^ 1), wide(steps[at - 1] ^ 1))
        for at in range(known + 1, end):
            _follow(line, wide(steps[at - 1]), wide(steps[at]))
        for step in steps[first:end]:
            node = step >> 1
            line.lead[line.chain[node]] += -widths[node] if line.backward[node] != step & 1 else widths[node]


@kernel
def _read_ring(beside: Array, out: Array) -> None:
    side = 2 * len(out) + 1
    for rank in range(len(out)):
        out[rank] = beside[side]
        side = out[rank] ^ 1
