"""Branch-trees: the sets of homologous vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.kernels.jit import kernel


class Numbering(NamedTuple):
    tree: Array  # per vertex: its branch-tree
    order: Array  # all vertices: the roots, then the others with parents before children
    trees: int

    def groups(self) -> Groups:
        return group_by(self.tree, self.trees, self.order)


def branch_trees(graph: HistoryGraph) -> Groups:
    """The vertices of each branch-tree, parents before children. Trees are in the order of their roots."""
    return number_trees(graph.parent).groups()


def number_trees(parent: Array) -> Numbering:
    tree, order = np.full(len(parent), NONE, np.int32), np.empty(len(parent), np.int32)
    return Numbering(tree, order, _number(parent, tree, order))


@kernel
def _number(parent: Array, tree: Array, order: Array) -> int:
    """Numbered vertices fill `order` from the front; the climb above a vertex is stacked at its back."""
    count = 0
    for vertex in range(len(parent)):
        if parent[vertex] < 0:
            tree[vertex] = count
            order[count] = vertex
            count += 1
    filled = count
    for start in range(len(parent)):
        top, vertex = len(order), start
        while tree[vertex] < 0:
            top -= 1
            order[top] = vertex
            vertex = parent[vertex]
        for index in range(top, len(order)):
            tree[order[index]] = tree[vertex]
            order[filled] = order[index]
            filled += 1
    return count
