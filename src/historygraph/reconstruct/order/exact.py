"""The least that a small component can be charged, by Sankoff's method over all ways to pair its sides.

An ancestor may leave a side unpaired, which stands for an adjacency into another component. Cutting or
making an adjacency is charged half a DCJ, since one DCJ can do that in two components at once. So the
results of all components add up to a bound. A leaf's unattached sides may pair up in any way, which is
what the paper's cost allows them. So may the sides of the loci that it lacks, and every ancestor has all
sides. The bound thus also holds where lost loci stay on as circles, and return. Charges are in half DCJs.

A *pattern* is one leaf's adjacencies within a component, and a component's *profile* is the pattern of each
leaf. Each distinct profile, and each distinct pattern, is solved once.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from historygraph.model.ids import NodeIds
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.order.components import ComponentIds, Components
from historygraph.reconstruct.order.pairings import Pairings, pairings_of
from historygraph.reconstruct.order.table import Rows, Table
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run

Patterns: TypeAlias = Array  # int64, with _SIDE_BITS for each side's partner and the lowest side lowest

_SIZES = (4, 6, 8, 10)  # sides. Ten have 9,496 pairings, and twelve would have 140,152.
_SIDE_BITS = 4
_UNATTACHED = (1 << _SIDE_BITS) - 1
_ALL_UNATTACHED = -1  # the pattern with every bit set

# What the leaves of a clade have, if not one pattern.
_NO_PATTERN = -1
_MIXED = -2

_SWAP = 2  # the charge for a DCJ within the component
_FORBIDDEN = 100  # more than any branch can be charged
_WORK = 1.5e9  # steps at effort 1, which take one core a few seconds
_CHUNK_WORK = 250_000_000


def solve_exactly(
    table: Table, components: Components, chosen: ComponentIds, budget: Budget, run: Run
) -> ComponentIds:
    """Raise the bounds of those `chosen` that are small, and return the others.

    Smaller sizes come first, and a size is left alone if it needs more work than is left.
    """
    work = _WORK * budget.effort * budget.share
    sizes = components.sides.counts()[chosen]
    even_sizes = sizes + sizes % 2
    leaves = table.leaves()
    ancestors = int(table.inner.sum())
    local = np.empty(len(components.of_side), np.int64)
    unsolved = np.ones(len(chosen), np.bool_)
    # A component that may not cut gets a bound on the whole history, to which no other may be added. So it
    # must be the only one that costs anything, and other windows may hold more.
    is_alone = not budget.is_shared and np.count_nonzero(components.halves) <= 1
    cut = _FORBIDDEN if is_alone else 1
    for size in _SIZES:
        these = even_sizes == size
        if not these.any():
            continue
        patterns = np.empty((these.sum(), len(leaves)), np.int64)
        _encode(table.mate, leaves, components, chosen[these], local, patterns)
        profiles, profile = _distinct_rows(patterns)
        branch_work = _branch_work(size)
        work -= (len(profiles) * ancestors + len(np.unique(profiles))) * branch_work
        if work < 0:
            break
        step = max(_CHUNK_WORK // (ancestors * branch_work), 1)
        chunks = (profiles[start : start + step] for start in range(0, len(profiles), step))
        optima = run.spread(_optima, chunks, table.inner, table.neighbours, size, cut)
        components.prove(chosen[these], np.concatenate(list(optima))[profile])
        unsolved[these] = False
    return chosen[unsolved]


def _distinct_rows(patterns: Patterns) -> tuple[Patterns, Indices]:
    """Return the distinct rows, and for each row its place among them."""
    as_bytes = patterns.view(f"V{patterns.itemsize * patterns.shape[1]}").ravel()
    _, first, place = np.unique(as_bytes, return_index=True, return_inverse=True)
    return patterns[first], place


def _branch_work(size: int) -> int:
    """Return the most steps that `_relax` takes for so many sides."""
    pairings = pairings_of(size)
    swapping = len(pairings.swaps.members) * (size // 2 - 1)
    cutting = 2 * len(pairings.cuts.members)
    return swapping + cutting + len(pairings.partner)


def _optima(inner: Mask, neighbours: Groups, size: int, cut: int, profiles: Patterns) -> Counts:
    """Return the least charge of each profile."""
    pairings = pairings_of(size)
    count = len(pairings.partner)
    patterns, pattern = np.unique(profiles, return_inverse=True)
    numbered = np.ascontiguousarray(pattern.reshape(profiles.shape), np.int32)
    distances = np.empty((len(patterns), count), np.int32)
    costs = np.empty((len(inner), count), np.int32)
    below = np.empty(len(inner), np.int64)
    optima = np.empty(len(profiles), np.int64)
    _solve(inner, neighbours, pairings, cut, patterns, numbered, distances, costs, below, optima)
    return optima


@kernel
def _encode(
    mate: Rows,
    leaves: NodeIds,
    components: Components,
    chosen: ComponentIds,
    local: Indices,
    patterns: Patterns,
) -> None:
    """Fill `patterns`, by chosen component and leaf. `local` gets each side's number within its component."""
    for row in range(len(chosen)):
        start = components.sides.first[chosen[row]]
        stop = components.sides.first[chosen[row] + 1]
        for index in range(start, stop):
            local[components.sides.members[index]] = index - start
        for column in range(len(leaves)):
            pattern = _ALL_UNATTACHED
            for index in range(stop - 1, start - 1, -1):
                other = mate[leaves[column], components.sides.members[index]]
                pattern = pattern << _SIDE_BITS | (local[other] if other >= 0 else _UNATTACHED)
            patterns[row, column] = pattern


@helper
def _relax(cost: Counts, pairings: Pairings, cut: int) -> None:
    """Turn the cost of each pairing at the foot of a branch into its cost at the top.

    Some cheapest way first swaps, then cuts, and then joins. Each cut and each join is charged `cut`.
    """
    swaps = pairings.swaps
    cuts = pairings.cuts
    for _ in range(pairings.partner.shape[1] // 2 - 1):
        lowered = False
        for pairing in range(len(cost)):
            least = cost[pairing] - _SWAP
            for index in range(swaps.first[pairing], swaps.first[pairing + 1]):
                least = min(least, cost[swaps.members[index]])
            lowered = lowered or least + _SWAP < cost[pairing]
            cost[pairing] = least + _SWAP
        if not lowered:
            break
    # Pairings with fewer pairs come first, so one pass down makes any number of cuts, and one up of joins.
    for pairing in range(len(cost) - 1, -1, -1):
        for index in range(cuts.first[pairing], cuts.first[pairing + 1]):
            cost[cuts.members[index]] = min(cost[cuts.members[index]], cost[pairing] + cut)
    for pairing in range(len(cost)):
        for index in range(cuts.first[pairing], cuts.first[pairing + 1]):
            cost[pairing] = min(cost[pairing], cost[cuts.members[index]] + cut)


@kernel
def _solve(
    inner: Mask,
    neighbours: Groups,
    pairings: Pairings,
    cut: int,
    patterns: Patterns,
    profiles: Indices,
    distances: Counts,
    costs: Counts,
    below: Indices,
    optima: Counts,
) -> None:
    """Fill `optima`.

    `profiles` has, by profile and leaf, a row of `patterns`. The other arrays are scratch.
    """
    count, size = pairings.partner.shape

    # What it costs to reach a leaf of each pattern from each pairing.
    for pattern in range(len(patterns)):
        for pairing in range(count):
            fits = True
            for side in range(size):
                partner = patterns[pattern] >> _SIDE_BITS * side & _UNATTACHED
                fits = fits and (partner == _UNATTACHED or partner == pairings.partner[pairing, side])
            distances[pattern, pairing] = 0 if fits else _FORBIDDEN
        _relax(distances[pattern], pairings, cut)

    # Sankoff's pass up the tree. A clade with only one pattern costs what one leaf of that pattern does.
    for profile in range(len(profiles)):
        _patterns_below(inner, neighbours, patterns, profiles[profile], below)
        for node in range(len(costs)):
            for pairing in range(count if node == 0 or below[node] == _MIXED else 0):
                costs[node, pairing] = 0
        for node in range(len(costs) - 1, 0, -1):
            parent = neighbours.members[neighbours.first[node]]
            if below[node] == _NO_PATTERN or (parent and below[parent] != _MIXED):
                continue
            cost = costs[node] if below[node] == _MIXED else distances[below[node]]
            if below[node] == _MIXED:
                _relax(cost, pairings, cut)
            for pairing in range(count):
                costs[parent, pairing] += cost[pairing]
        optima[profile] = costs[0, 0]
        for pairing in range(count):
            optima[profile] = min(optima[profile], costs[0, pairing])


@helper
def _patterns_below(
    inner: Mask, neighbours: Groups, patterns: Patterns, profile: Indices, below: Indices
) -> None:
    """Fill `below` with the one pattern of each clade's leaves, leaving out those without adjacencies."""
    below[:] = _NO_PATTERN
    leaf = len(profile)
    for node in range(len(inner) - 1, 0, -1):
        if not inner[node]:
            leaf -= 1
            below[node] = _NO_PATTERN if patterns[profile[leaf]] == _ALL_UNATTACHED else profile[leaf]
        parent = neighbours.members[neighbours.first[node]]
        if below[node] != _NO_PATTERN and below[node] != below[parent]:
            below[parent] = below[node] if below[parent] == _NO_PATTERN else _MIXED
