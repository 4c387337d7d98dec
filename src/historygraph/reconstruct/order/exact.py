"""The exact optimum of small components, by Sankoff's method over all ways to pair their sides.

A leaf's unattached sides may pair up in any way, which is what the paper's cost allows them. Each
shape of component, and each leaf pattern, is solved once.
"""

from __future__ import annotations

from functools import cache
from itertools import combinations

import numpy as np

from historygraph.reconstruct.order.components import Components
from historygraph.reconstruct.order.table import Table
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.jit import helper, kernel
from historygraph.runtime.run import Run

SIZES = (4, 6, 8, 10)
_UNATTACHED = 15  # a pattern has four bits per side
_FAR = 100
_CHUNK_WORK = 250_000_000


@cache
def _pairings(size: int) -> tuple[Array, Array]:
    """Each pairing of `size` sides as a row of partners, and for each the pairings one DCJ away."""
    start = tuple(side ^ 1 for side in range(size))
    number, found, moves = {start: 0}, [start], []
    for pairing in found:
        near = set()
        for one, other in combinations(range(size), 2):
            if pairing[one] != other:
                moved = list(pairing)
                moved[one], moved[other] = other, one
                moved[pairing[one]], moved[pairing[other]] = pairing[other], pairing[one]
                if number.setdefault(tuple(moved), len(found)) == len(found):
                    found.append(tuple(moved))
                near.add(number[tuple(moved)])
        moves.append(sorted(near))
    return np.array(found, np.int64), np.array(moves, np.int16)


def solve_exactly(table: Table, components: Components, chosen: Array, work: float, run: Run) -> Array:
    """Raise the bounds of those `chosen` that are small to their optimum, and return the others.

    Smaller sizes come first, and a size is left alone if it needs more than the `work` that is left.
    """
    sizes = np.diff(components.sides.first)[chosen]
    leaves = np.flatnonzero(~table.inner)
    local = np.empty(len(components.of_side), np.int64)
    unsolved = np.ones(len(chosen), np.bool_)
    for size in SIZES:
        these = (sizes + 1) // 2 * 2 == size
        if not these.any():
            continue
        patterns = np.empty((these.sum(), len(leaves)), np.int64)
        _encode(table.mate, leaves, components, chosen[these], local, patterns)
        rows = patterns.view(f"V{8 * len(leaves)}").ravel()
        _, first, shape = np.unique(rows, return_index=True, return_inverse=True)
        branch_work = _pairings(size)[1].size * size // 2
        work -= (len(first) * table.inner.sum() + len(np.unique(patterns[first]))) * branch_work
        if work < 0:
            break
        step = max(_CHUNK_WORK // (int(table.inner.sum()) * branch_work), 1)
        chunks = (patterns[first[start : start + step]] for start in range(0, len(first), step))
        optimum = np.concatenate(list(run.spread(_optima, chunks, table.inner, table.neighbours, size)))
        components.bound[chosen[these]] = optimum[shape]
        unsolved[these] = False
    return chosen[unsolved]


def _optima(inner: Array, neighbours: Groups, size: int, patterns: Array) -> Array:
    """The least cost of each shape, which is a row with a pattern for each leaf."""
    pairings, moves = _pairings(size)
    kinds, kind = np.unique(patterns, return_inverse=True)
    shapes = np.ascontiguousarray(kind.reshape(patterns.shape), np.int32)
    optimum = np.empty(len(shapes), np.int64)
    distances = np.empty((len(kinds), len(moves)), np.int32)
    costs = np.empty((len(inner), len(moves)), np.int32)
    _solve(inner, neighbours, pairings, moves, kinds, shapes, distances, costs, optimum)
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
def _relax(cost: Array, moves: Array, rounds: int) -> None:
    """Turn costs at the foot of a branch into costs at its top. No two pairings are over `rounds` apart."""
    for _ in range(rounds):
        lowered = False
        for pairing in range(len(cost)):
            least = cost[pairing] - 1
            for move in range(moves.shape[1]):
                least = min(least, cost[moves[pairing, move]])
            lowered = lowered or least + 1 < cost[pairing]
            cost[pairing] = least + 1
        if not lowered:
            break


@kernel
def _solve(
    inner: Array, neighbours: Groups, pairings: Array, moves: Array, kinds: Array, shapes: Array,
    distances: Array, costs: Array, optimum: Array,
) -> None:  # fmt: skip
    count, size = pairings.shape
    for kind in range(len(kinds)):
        for pairing in range(count):
            fits = True
            for side in range(size):
                partner = kinds[kind] >> 4 * side & 15
                fits = fits and (partner == _UNATTACHED or partner == pairings[pairing, side])
            distances[kind, pairing] = 0 if fits else _FAR
        _relax(distances[kind], moves, size // 2 - 1)
    for shape in range(len(shapes)):
        leaf = shapes.shape[1]
        for node in range(len(costs)):
            for pairing in range(count):
                costs[node, pairing] = 0
        for node in range(len(costs) - 1, 0, -1):
            if inner[node]:
                cost = costs[node]
                _relax(cost, moves, size // 2 - 1)
            else:
                leaf -= 1
                cost = distances[shapes[shape, leaf]]
            above = costs[neighbours.members[neighbours.first[node]]]
            for pairing in range(count):
                above[pairing] += cost[pairing]
        optimum[shape] = costs[0, 0]
        for pairing in range(count):
            optimum[shape] = min(optimum[shape], costs[0, pairing])
