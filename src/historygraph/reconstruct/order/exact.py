"""The least that a small component can be charged, by Sankoff's method over all ways to pair its sides.

An ancestor may leave a side unpaired, which stands for an adjacency into another component. Cutting or
making an adjacency is charged half a DCJ, since one DCJ can do that in two components at once. So the
results of all components add up to a bound. A leaf's unattached sides may pair up in any way, which is
what the paper's cost allows them. Each shape of component, and each leaf pattern, is solved once.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.order.components import Components
from historygraph.reconstruct.order.table import Table
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run

SIZES = (4, 6, 8, 10)
_UNATTACHED = 15  # a pattern has four bits per side
_ALL_UNATTACHED = -1
_NO_KIND, _MIXED = -1, -2  # of a clade
_FAR = 100
_CHUNK_WORK = 250_000_000


class _Pairings(NamedTuple):
    """Every way to pair some of the sides, those with fewer pairs first."""

    partner: Array  # by pairing and side; an unpaired side is its own
    swaps: Groups  # per pairing: those one DCJ away
    cuts: Groups  # per pairing: those that lack one of its pairs


def _ways_to_pair(size: int) -> Array:
    """By pairing and side: its partner. The last side is alone, or has one of the others."""
    if size < 2:
        return np.zeros((1, size), np.int64)
    alone, fewer = _ways_to_pair(size - 1), _ways_to_pair(size - 2)
    ways = [np.column_stack((alone, np.full(len(alone), size - 1)))]
    for other in range(size - 1):
        rest = np.insert(fewer + (fewer >= other), other, size - 1, axis=1)
        ways.append(np.column_stack((rest, np.full(len(rest), other))))
    return np.concatenate(ways)


@cache
def _pairings(size: int) -> _Pairings:
    ways = _ways_to_pair(size)
    partner = ways[np.argsort((ways != np.arange(size)).sum(axis=1), kind="stable")]
    rows, ones = np.nonzero(partner > np.arange(size))
    others = partner[rows, ones]
    digits = size ** np.arange(size)
    keys = partner @ digits
    order = np.argsort(keys)

    def neighbours(rows: Array, changes: list[tuple[Array, Array]]) -> Groups:
        """The pairings that `rows`, which are rising, become when some sides get other partners."""
        changed = keys[rows] + sum((new - partner[rows, side]) * digits[side] for side, new in changes)
        found = order[np.searchsorted(keys, changed, sorter=order)]
        first = offsets(np.bincount(rows, minlength=len(ways)))
        return Groups(first.astype(np.uint32), found.astype(np.uint16))  # unsigned indices need no test

    cuts = neighbours(rows, [(ones, ones), (others, others)])
    # Side `a` is the lowest of the four, and gets `c` from another pair.
    a, c = np.ogrid[:size, :size]
    b, d = partner[:, :, None], partner[:, None, :]
    rows, a, c = np.nonzero((a < b) & (a < c) & (a < d) & (c != d))
    b, d = partner[rows, a], partner[rows, c]
    return _Pairings(partner, neighbours(rows, [(a, c), (c, a), (b, d), (d, b)]), cuts)


def _branch_work(size: int) -> int:
    pairings = _pairings(size)
    return (
        len(pairings.swaps.members) * (size // 2 - 1) + 2 * len(pairings.cuts.members) + len(pairings.partner)
    )


def solve_exactly(table: Table, components: Components, chosen: Array, work: float, run: Run) -> Array:
    """Raise the bounds of those `chosen` that are small, and return the others.

    Smaller sizes come first, and a size is left alone if it needs more than the `work` that is left.
    """
    sizes = np.diff(components.sides.first)[chosen]
    leaves = np.flatnonzero(~table.inner)
    local = np.empty(len(components.of_side), np.int64)
    unsolved = np.ones(len(chosen), np.bool_)
    cut = 1 if np.count_nonzero(components.halves) > 1 else _FAR  # a lone one has none to share a DCJ with
    for size in SIZES:
        these = (sizes + 1) // 2 * 2 == size
        if not these.any():
            continue
        patterns = np.empty((these.sum(), len(leaves)), np.int64)
        _encode(table.mate, leaves, components, chosen[these], local, patterns)
        rows = patterns.view(f"V{8 * len(leaves)}").ravel()
        _, first, shape = np.unique(rows, return_index=True, return_inverse=True)
        branch_work = _branch_work(size)
        work -= (len(first) * table.inner.sum() + len(np.unique(patterns[first]))) * branch_work
        if work < 0:
            break
        step = max(_CHUNK_WORK // (int(table.inner.sum()) * branch_work), 1)
        chunks = (patterns[first[start : start + step]] for start in range(0, len(first), step))
        optimum = np.concatenate(list(run.spread(_optima, chunks, table.inner, table.neighbours, size, cut)))
        components.prove(chosen[these], optimum[shape])
        unsolved[these] = False
    return chosen[unsolved]


def _optima(inner: Array, neighbours: Groups, size: int, cut: int, patterns: Array) -> Array:
    """The least charge of each shape, in half DCJs. A shape is a row with a pattern for each leaf."""
    pairings = _pairings(size)
    kinds, kind = np.unique(patterns, return_inverse=True)
    shapes = np.ascontiguousarray(kind.reshape(patterns.shape), np.int32)
    optimum = np.empty(len(shapes), np.int64)
    distances = np.empty((len(kinds), len(pairings.partner)), np.int32)
    costs = np.empty((len(inner), len(pairings.partner)), np.int32)
    _solve(
        inner,
        neighbours,
        pairings,
        cut,
        kinds,
        shapes,
        distances,
        costs,
        np.empty(len(inner), np.int64),
        optimum,
    )
    return optimum


@kernel
def _encode(
    mate: Array, leaves: Array, components: Components, chosen: Array, local: Array, patterns: Array
) -> None:
    for row in range(len(chosen)):
        start, stop = components.sides.first[chosen[row]], components.sides.first[chosen[row] + 1]
        for index in range(start, stop):
            local[components.sides.members[index]] = index - start
        for column in range(len(leaves)):
            pattern = -1
            for index in range(stop - 1, start - 1, -1):
                other = mate[leaves[column], components.sides.members[index]]
                pattern = pattern << 4 | (local[other] if other >= 0 else _UNATTACHED)
            patterns[row, column] = pattern


@helper
def _relax(cost: Array, pairings: _Pairings, cut: int) -> None:
    """Turn costs at the foot of a branch into costs at its top. Some cheapest way swaps, cuts, then joins."""
    swaps, cuts = pairings.swaps, pairings.cuts
    for _ in range(pairings.partner.shape[1] // 2 - 1):
        lowered = False
        for pairing in range(len(cost)):
            least = cost[pairing] - 2
            for index in range(swaps.first[pairing], swaps.first[pairing + 1]):
                least = min(least, cost[swaps.members[index]])
            lowered = lowered or least + 2 < cost[pairing]
            cost[pairing] = least + 2
        if not lowered:
            break
    for pairing in range(len(cost) - 1, -1, -1):
        for index in range(cuts.first[pairing], cuts.first[pairing + 1]):
            cost[cuts.members[index]] = min(cost[cuts.members[index]], cost[pairing] + cut)
    for pairing in range(len(cost)):
        for index in range(cuts.first[pairing], cuts.first[pairing + 1]):
            cost[pairing] = min(cost[pairing], cost[cuts.members[index]] + cut)


@kernel
def _solve(
    inner: Array, neighbours: Groups, pairings: _Pairings, cut: int, kinds: Array, shapes: Array,
    distances: Array, costs: Array, below: Array, optimum: Array,
) -> None:  # fmt: skip
    """A clade whose leaves are of one kind, or have no adjacencies, costs what one of that kind does."""
    count, size = pairings.partner.shape
    for kind in range(len(kinds)):
        for pairing in range(count):
            fits = True
            for side in range(size):
                partner = kinds[kind] >> 4 * side & 15
                fits = fits and (partner == _UNATTACHED or partner == pairings.partner[pairing, side])
            distances[kind, pairing] = 0 if fits else _FAR
        _relax(distances[kind], pairings, cut)
    for shape in range(len(shapes)):
        _kinds_below(inner, neighbours, kinds, shapes[shape], below)
        for node in range(len(costs)):
            for pairing in range(count if node == 0 or below[node] == _MIXED else 0):
                costs[node, pairing] = 0
        for node in range(len(costs) - 1, 0, -1):
            parent = neighbours.members[neighbours.first[node]]
            if below[node] == _NO_KIND or (parent and below[parent] != _MIXED):
                continue
            cost = costs[node] if below[node] == _MIXED else distances[below[node]]
            if below[node] == _MIXED:
                _relax(cost, pairings, cut)
            for pairing in range(count):
                costs[parent, pairing] += cost[pairing]
        optimum[shape] = costs[0, 0]
        for pairing in range(count):
            optimum[shape] = min(optimum[shape], costs[0, pairing])


@helper
def _kinds_below(inner: Array, neighbours: Groups, kinds: Array, shape: Array, below: Array) -> None:
    below[:], leaf = _NO_KIND, len(shape)
    for node in range(len(inner) - 1, 0, -1):
        if not inner[node]:
            leaf -= 1
            below[node] = _NO_KIND if kinds[shape[leaf]] == _ALL_UNATTACHED else shape[leaf]
        parent = neighbours.members[neighbours.first[node]]
        if below[node] != _NO_KIND and below[node] != below[parent]:
            below[parent] = below[node] if below[parent] == _NO_KIND else _MIXED
