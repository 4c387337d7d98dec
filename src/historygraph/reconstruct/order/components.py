"""Components: the sides of branch-trees that leaf adjacencies join. Each is a problem of its own."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import BranchTreeIds, NodeIds, Sides
from historygraph.reconstruct.order.row_walks import trace_module
from historygraph.reconstruct.order.table import CAPPED, Table
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, find, group_by, unite
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

ComponentIds: TypeAlias = Array

_MOST_THREADS = 4  # that price branches at once, since each needs arrays as long as a row


class Components(NamedTuple):
    """The components of a table, and what is proven about each."""

    of_side: ComponentIds  # per side of a locus; the first loci are the branch-trees themselves
    sides: Groups  # per component
    copied: Mask  # per component: whether it touches a branch-tree with copies
    halves: Counts  # per component: the half DCJs that it is proven to need, at first by the paper's bound

    @property
    def bound(self) -> Counts:
        """What each component costs at least if it shares no DCJ with another. The search aims for this."""
        return np.asarray((self.halves + 1) // 2)

    def prove(self, chosen: ComponentIds, halves: Counts) -> None:
        """Raise the chosen components' bounds to `halves`, where that is higher."""
        self.halves[chosen] = np.maximum(self.halves[chosen], halves)


def paper_bound(sides: Counts) -> Counts:
    """Return the DCJs that the paper proves for components with so many sides of branch-trees."""
    return np.asarray((sides + 1) // 2 - 1)


def find_components(table: Table, trees: BranchTreeIds, copied: Mask) -> Components:
    """Return the components. `trees` is per locus, and `copied` flags the branch-trees with copies."""
    # All loci of a branch-tree share its two sides, and so their components.
    tree_side = (2 * trees[:, None] + np.arange(2, dtype=np.int32)).ravel()
    sets = np.full(2 * len(copied), -1, np.int32)
    of_tree_side = np.full(2 * len(copied), NONE, np.int32)
    count = _number_components(table, tree_side, sets, of_tree_side)
    of_side = of_tree_side[tree_side]
    has_copies = np.zeros(count, np.bool_)
    has_copies[of_tree_side[np.repeat(copied, 2)]] = True
    return Components(
        of_side=of_side,
        sides=group_by(of_side, count),
        copied=has_copies,
        halves=2 * paper_bound(np.bincount(of_tree_side, minlength=count)),
    )


@kernel
def _number_components(table: Table, tree_side: Sides, sets: Array, component: ComponentIds) -> int:
    """Fill `component` with the sets of sides that leaves join, and return how many there are."""
    for node in range(len(table.inner)):
        if not table.inner[node]:
            row = table.mate[node]
            for side in range(len(row)):
                if row[side] > side:
                    unite(sets, tree_side[side], tree_side[row[side]])
    count = 0
    for side in range(len(sets)):
        root = find(sets, side)
        if component[root] < 0:
            component[root] = count
            count += 1
        component[side] = component[root]
    return count


def component_costs(table: Table, components: Components, run: Run) -> Counts:
    """Return what the table spends on each component. A module that spans several counts for the first."""
    below_root = np.arange(1, len(table.inner))
    batches = np.array_split(below_root, min(run.threads, _MOST_THREADS))
    return np.sum(run.map_large(_branch_costs, batches, table, components), axis=0)


def _branch_costs(table: Table, components: Components, nodes: NodeIds) -> Counts:
    """Return what the branches above `nodes` spend on each component."""
    costs = np.zeros(len(components.halves), np.int32)
    seen = np.zeros(len(components.of_side), np.int32)
    _add_costs(table, nodes, components.of_side, seen, costs)
    return costs


@kernel
def _add_costs(table: Table, nodes: NodeIds, component: ComponentIds, seen: Array, costs: Counts) -> None:
    """Add the cost of each module on the branches above `nodes` to that of its component."""
    for node in nodes:
        row = table.mate[node]
        above = table.mate[table.neighbours.members[table.neighbours.first[node]]]
        for side in range(len(row)):
            # A module costs something only if it has a side that both rows attach, and differently.
            if row[side] != above[side] and min(row[side], above[side]) >= CAPPED and seen[side] != node:
                cost, _ = trace_module(row, above, side, seen, node, len(row) + 1)
                costs[component[side]] += cost
