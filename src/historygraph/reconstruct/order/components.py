"""Components: the sides of branch-trees that leaf adjacencies join. Each is a problem of its own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.order.table import CAPPED, FREE, Table, trace
from historygraph.runtime.arrays import Array, Groups, find, group_by, offsets, ranges, unite
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

_CHUNK_CELLS = 1 << 22


class Components(NamedTuple):
    of_side: Array  # per side of a locus; the first loci are the branch-trees themselves
    sides: Groups
    copied: Array  # per component: whether it touches a branch-tree with copies
    halves: Array  # per component: the half DCJs that it is proven to need, at first by the paper's bound

    @property
    def bound(self) -> Array:
        """What a component costs at least if it shares no DCJ with another. The search aims for this."""
        return np.asarray((self.halves + 1) // 2)

    def prove(self, chosen: Array, halves: Array) -> None:
        self.halves[chosen] = np.maximum(self.halves[chosen], halves)


def find_components(table: Table, trees: Array, copied: Array) -> Components:
    """`trees` gives each locus its branch-tree, and `copied` flags the branch-trees with copies."""
    kind = (2 * trees[:, None] + np.arange(2, dtype=np.int32)).ravel()
    sets, of_kind = np.full(2 * len(copied), -1, np.int32), np.full(2 * len(copied), NONE, np.int32)
    count = _join(table, kind, sets, of_kind)
    of_side = of_kind[kind]
    has_copies = np.zeros(count, np.bool_)
    has_copies[of_kind[np.repeat(copied, 2)]] = True
    bound = (np.bincount(of_kind, minlength=count) + 1) // 2 - 1
    return Components(of_side, group_by(of_side, count), has_copies, 2 * bound)


@kernel
def _join(table: Table, kind: Array, sets: Array, component: Array) -> int:
    for node in range(len(table.inner)):
        if not table.inner[node]:
            row = table.mate[node]
            for side in range(len(row)):
                if row[side] > side:
                    unite(sets, kind[side], kind[row[side]])
    count = 0
    for side in range(len(sets)):
        root = find(sets, side)
        if component[root] < 0:
            component[root] = count
            count += 1
        component[side] = component[root]
    return count


def component_costs(table: Table, components: Components, run: Run) -> Array:
    """What the table spends on each component. A module that spans several counts for the first."""
    shares = np.array_split(np.arange(1, len(table.inner)), min(run.threads, 4))
    return np.sum(run.map_large(_branch_costs, shares, table, components), axis=0)


def _branch_costs(table: Table, components: Components, nodes: Array) -> Array:
    costs = np.zeros(len(components.halves), np.int32)
    _add_costs(table, nodes, components.of_side, np.zeros(len(components.of_side), np.int32), costs)
    return costs


@kernel
def _add_costs(table: Table, nodes: Array, component: Array, seen: Array, costs: Array) -> None:
    for node in nodes:
        row, above = table.mate[node], table.mate[table.neighbours.members[table.neighbours.first[node]]]
        for side in range(len(row)):
            if row[side] != above[side] and min(row[side], above[side]) >= CAPPED and seen[side] != node:
                costs[component[side]] += trace(row, above, side, seen, node, len(row) + 1)[0]


def raise_by_tours(table: Table, components: Components, chosen: Array, run: Run) -> None:
    """A walk from leaf to leaf around the tree passes each branch twice, so half its length is a bound.

    It holds for the paper's cost, in which a telomere is free. The components must have no copies.
    """
    leaves = np.flatnonzero(~table.inner)
    cells = offsets(np.diff(components.sides.first)[chosen] * len(leaves))
    chunks = [chosen[start:stop] for start, stop in ranges(cells, _CHUNK_CELLS)]
    found = run.spread(_tour_bounds, chunks, table.mate, leaves, components.sides)
    for chunk, bounds in zip(chunks, found, strict=True):
        components.prove(chunk, bounds)


def _tour_bounds(mate: Array, leaves: Array, sides: Groups, chosen: Array) -> Array:
    size = int((sides.first[chosen + 1] - sides.first[chosen]).max())
    rows, local = np.empty((3, size), np.int32), np.empty(mate.shape[1], np.int32)
    bounds = np.empty(len(chosen), np.int64)
    _tours(mate, leaves, sides, chosen, rows, local, np.zeros(size, np.int64), bounds)
    return bounds


@kernel
def _tours(
    mate: Array, leaves: Array, sides: Groups, chosen: Array, rows: Array, local: Array, seen: Array,
    bounds: Array,
) -> None:  # fmt: skip
    """Leaves with no adjacency in the component are left out. Row 0 keeps the first, to close the tour."""
    mark = 0
    for place in range(len(chosen)):
        start = sides.first[chosen[place]]
        size = sides.first[chosen[place] + 1] - start
        for index in range(size):
            local[sides.members[start + index]] = index
        total, previous = 0, NONE
        for turn in range(len(leaves) + 1):
            current = 0 if previous < 0 or turn == len(leaves) else 2 if previous == 1 else 1
            attached = turn == len(leaves)
            if not attached:
                for index in range(size):
                    other = mate[leaves[turn], sides.members[start + index]]
                    rows[current, index] = local[other] if other >= 0 else FREE
                    attached = attached or other >= 0
            if attached and previous >= 0:
                mark += 1
                for index in range(size):
                    if seen[index] != mark:
                        total += trace(rows[previous], rows[current], index, seen, mark, size + 1)[0]
            previous = current if attached else previous
        bounds[place] = total
