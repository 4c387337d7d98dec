"""The leaves that speak for an ancestor. Each of its branches is a *direction*, with the leaves beyond it."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import NodeIds
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Indices, Mask, range_owners

# Of one direction. Further leaves would weigh little, and would make the work grow with the square of the
# genomes.
_MOST_LEAVES = 16


class Witnesses(NamedTuple):
    """The nearest leaves in each of an ancestor's directions, one direction after another."""

    node: NodeIds
    weight: Array  # each fork on the way to a leaf shares the weight out evenly, so near leaves count most
    first: Indices  # per direction: where its leaves begin

    def by_direction(self, flags: Mask, worth: Array | float = 1.0) -> Array:
        """Return by direction and column the `worth` of the leaves that have the flag.

        Each leaf has a row.
        """
        worth = np.broadcast_to(worth, len(flags))
        sums = np.zeros((len(self.first), flags.shape[1]))
        for leaf, direction in enumerate(range_owners(np.diff(self.first, append=len(flags))).tolist()):
            sums[direction] += worth[leaf] * flags[leaf]
        return sums


def witnesses_of(tree: Tree, ancestor: int) -> Witnesses:
    """Return the leaves that speak for an ancestor."""
    nodes: list[int] = []
    weights: list[float] = []
    first = []
    for neighbour in _neighbours(tree, ancestor):
        nearest = _nearest_leaves(tree, ancestor, neighbour)
        if nearest:  # there is none above a root with one child
            first.append(len(nodes))
            nodes += nearest.keys()
            weights += nearest.values()
    return Witnesses(np.array(nodes), np.array(weights), np.array(first))


def _neighbours(tree: Tree, node: int) -> list[int]:
    return [tree.parent[node], *tree.children[node]] if node else list(tree.children[node])


def _nearest_leaves(tree: Tree, ancestor: int, neighbour: int) -> dict[int, float]:
    """Return the heaviest leaves that lie beyond a neighbour of the ancestor, with their weights."""
    found: dict[int, float] = {}
    waiting = [(-1.0, neighbour, ancestor)]  # the negated weight, a node, and the node that led to it
    while waiting and len(found) < _MOST_LEAVES:
        negated, node, source = heapq.heappop(waiting)
        if not tree.children[node]:
            found[node] = -negated
        beyond = [other for other in _neighbours(tree, node) if other != source]
        for other in beyond:
            heapq.heappush(waiting, (negated / len(beyond), other, node))
    return found
