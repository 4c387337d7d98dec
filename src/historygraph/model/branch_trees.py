"""Branch-trees: the sets of homologous vertices."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, Vertices
from historygraph.runtime.arrays import Groups, group_by
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import high_half, pack_pair


class Numbering(NamedTuple):
    """The branch-trees of a graph, numbered in the order of their roots."""

    tree: BranchTreeIds  # per vertex
    order: Vertices  # all of them: the roots, then the others with parents before children
    trees: int

    def roots(self) -> Vertices:
        """Return the root of each branch-tree."""
        return self.order[: self.trees]

    def groups(self) -> Groups:
        """Return the vertices of each branch-tree, parents before children."""
        return group_by(self.tree, self.trees, self.order)


def branch_trees(graph: HistoryGraph) -> Groups:
    """Return the vertices of each branch-tree of `graph`, parents first. Trees go by their roots.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> child = builder.add_vertex("A")
    >>> builder.add_branch(builder.add_vertex(), child)
    >>> hg.branch_trees(builder.build()).of(0).tolist()
    [1, 0]
    """
    return number_trees(graph.parent).groups()


def number_trees(parent: Vertices) -> Numbering:
    """Return the trees of the forest that has these int32 parents."""
    tree = np.full(len(parent), NONE, np.int32)
    order = np.empty(len(parent), np.int32)
    count = _number(parent, tree, order)
    return Numbering(tree, order, count)


@kernel
def _number(parent: Vertices, tree: BranchTreeIds, order: Vertices) -> int:
    """Fill `tree` and `order`, and return the number of trees."""
    count = 0
    for vertex in range(len(parent)):
        if parent[vertex] < 0:
            tree[vertex] = count
            order[count] = vertex
            count += 1
    filled = count
    for start in range(len(parent)):
        # Climb to a numbered vertex. The back of `order` is still free, so it serves as the stack.
        top = len(order)
        vertex = start
        while tree[vertex] < 0:
            top -= 1
            order[top] = vertex
            vertex = parent[vertex]
        # Number the stacked vertices from the highest down.
        for index in range(top, len(order)):
            tree[order[index]] = tree[vertex]
            order[filled] = order[index]
            filled += 1
    return count


def trees_with_copies(tree: BranchTreeIds, genome: GenomeIds) -> BranchTreeIds:
    """Return the branch-trees that some genome has twice, given those and the genomes of some vertices."""
    holdings = np.sort(pack_pair(tree, genome))
    return np.asarray(high_half(holdings[1:][holdings[1:] == holdings[:-1]]))
