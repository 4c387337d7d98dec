"""Local trees: a genealogy that changes along the sequence, and how a reconstruction keeps it."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import NodeIds, Positions
from historygraph.model.kinds import AlongLocalTrees
from historygraph.runtime.arrays import Array, Counts, Indices
from historygraph.runtime.pairs import pack_pair

_PREFIX = "local_"  # before a field of `Genealogy`, it makes that field's key in the annex
_ROOTS_APART_KEY = "local_roots_apart"


class Genealogy(NamedTuple):
    """An ARG, as int64 edges like tskit's: from `left` up to `right`, `child` descends from `parent`.

    The first nodes are the genomes, which have no children. A parent has a higher number than its child.
    The names of the fields are stored.
    """

    left: Positions
    right: Positions
    parent: NodeIds
    child: NodeIds
    time: Array  # per node, in float64
    unit: str = ""  # of given times. Without one, a time is the most edges that lead down to a genome.

    @property
    def breakpoints(self) -> Positions:
        """Where each tree begins, and last where they end."""
        return np.unique(np.concatenate((self.left, self.right)))

    def moved(self, left: Positions, right: Positions, rows: Indices | slice = slice(None)) -> Genealogy:
        """Return the edges `rows` in other places. Empty ones go, and those that now abut become one."""
        order = np.lexsort((left, self.child[rows]))
        order = order[left[order] < right[order]]
        left = left[order]
        right = right[order]
        parent = self.parent[rows][order]
        child = self.child[rows][order]
        # Sorted by child and then by position, an edge can only continue the one before it.
        continues = (left[1:] == right[:-1]) & (parent[1:] == parent[:-1]) & (child[1:] == child[:-1])
        is_break = np.ones(len(order) + 1, np.bool_)
        is_break[1:-1] = ~continues
        opens = is_break[:-1]
        closes = is_break[1:]
        return self._replace(left=left[opens], right=right[closes], parent=parent[opens], child=child[opens])

    def parents_at(self, position: int) -> NodeIds:
        """Return for each node its parent in the tree at one position, or NONE."""
        parent = np.full(len(self.time), NONE)
        here = (self.left <= position) & (position < self.right)
        parent[self.child[here]] = self.parent[here]
        return parent

    def parents_of(self, nodes: NodeIds, positions: Positions) -> NodeIds:
        """Return the parent of each node in the tree at its position, or NONE."""
        starts = pack_pair(self.child, self.left)
        order = np.argsort(starts, kind="stable")  # which is quick where `moved` has sorted the edges
        edge = order[np.searchsorted(starts[order], pack_pair(nodes, positions), "right") - 1]
        is_covered = (self.left[edge] <= positions) & (positions < self.right[edge])
        return np.where(is_covered & (self.child[edge] == nodes), self.parent[edge], NONE)

    def climbed(self, nodes: NodeIds, positions: Positions, limits: NodeIds) -> NodeIds:
        """Return the highest node at or above each, in the tree at its position, up to its limit."""
        nodes = nodes.astype(np.int64)
        climbing = np.flatnonzero(nodes < limits)
        while len(climbing):
            parent = self.parents_of(nodes[climbing], positions[climbing])
            goes_on = (parent >= 0) & (parent <= limits[climbing])
            climbing = climbing[goes_on]
            nodes[climbing] = parent[goes_on]
        return nodes

    def common_ancestors(self, nodes: NodeIds, positions: Positions, group: Indices) -> NodeIds:
        """Return for each node the youngest at or above all of its `group`, whose nodes share a position."""
        nodes = nodes.astype(np.int64)
        oldest = np.full(group.max(initial=0) + 1, NONE)
        while True:
            np.maximum.at(oldest, group, nodes)
            younger = np.flatnonzero(nodes < oldest[group])
            parents = self.parents_of(nodes[younger], positions[younger])
            if not (parents >= 0).any():
                return np.asarray(oldest[group])
            nodes[younger[parents >= 0]] = parents[parents >= 0]

    def epochs(self) -> Counts:
        """Return for each node the most edges that lead down to it from a root."""
        downwards = np.argsort(-self.child, kind="stable")
        return _longest_paths(self.parent[downwards], self.child[downwards], len(self.time))

    def annex(self, leaves: int) -> dict[str, Array]:
        """Return the annex of a reconstruction along these trees, whose first nodes are so many `leaves`.

        `local_trees` and `HistoryGraph.kind` read it. The slices of vertices belong to the windows.
        """
        columns = self._asdict()
        columns["unit"] = np.frombuffer(self.unit.encode(), np.uint8)
        annex = {_PREFIX + name: column for name, column in columns.items()}
        annex[_ROOTS_APART_KEY] = np.ones(1, np.uint8)
        return annex | AlongLocalTrees(leaves, self.epochs()).to_annex()


def _longest_paths(source: NodeIds, target: NodeIds, count: int) -> Counts:
    """Return the most edges on a path to each node. Edges into a node must come before those out of it."""
    length = [0] * count
    for one, other in zip(source.tolist(), target.tolist(), strict=True):
        length[other] = max(length[other], length[one] + 1)
    return np.array(length, np.int64)


def from_changes(position: Positions, child: NodeIds, parent: NodeIds, genomes: int, end: int) -> Genealogy:
    """Return the genealogy in which, from each position on, a child has that parent, which may be NONE.

    The rows are in the order of their positions. Nodes after the `genomes` may have any numbers.
    """
    by_child = np.argsort(child, kind="stable")
    left = position[by_child]
    child = child[by_child]
    parent = parent[by_child]
    # A parent holds until the child's next change, or else to the end.
    changes_again = np.diff(child, append=NONE) == 0
    right = np.where(changes_again, np.roll(left, -1), end)
    is_edge = (left < right) & (parent != NONE)
    parent = parent[is_edge]
    child = child[is_edge]

    nodes = _children_first(parent, child, genomes)
    new_number = np.zeros(max(nodes) + 1, np.int64)
    new_number[nodes] = np.arange(len(nodes))
    return from_edges(left[is_edge], right[is_edge], new_number[parent], new_number[child], len(nodes))


def _children_first(parent: NodeIds, child: NodeIds, genomes: int) -> list[int]:
    """Return the genomes, and then the other nodes of these edges, each after its children."""
    sorter = TopologicalSorter[int]()
    for above, below in zip(parent.tolist(), child.tolist(), strict=True):
        sorter.add(above, below)
    ancestors = [node for node in sorter.static_order() if node >= genomes]
    return [*range(genomes), *ancestors]


def from_edges(left: Positions, right: Positions, parent: NodeIds, child: NodeIds, nodes: int) -> Genealogy:
    """Return the genealogy of these edges, with times that only order its nodes."""
    upwards = np.argsort(parent, kind="stable")
    time = _longest_paths(child[upwards], parent[upwards], nodes).astype(np.float64)
    unmerged = Genealogy(left=left, right=right, parent=parent, child=child, time=time)
    return unmerged.moved(left, right)


def has_roots_apart(graph: HistoryGraph) -> bool:
    """Return whether a tree sequence of this graph may have several nodes for one root.

    Stores of earlier releases keep the nodes and edges that they have always exported.
    """
    return _ROOTS_APART_KEY in graph.annex


def local_trees(graph: HistoryGraph) -> Genealogy | None:
    """Return the genealogy of a reconstruction along local trees, or of its facts. Any other graph has None.

    Its nodes are the graph's genomes, and its positions are *slices*: runs of columns with one local tree, of
    which a genome has at most one vertex. A region graph does not keep it.
    """
    if _PREFIX + "left" not in graph.annex:
        return None
    columns = {name: graph.annex[_PREFIX + name] for name in Genealogy._fields}
    unit = columns.pop("unit").tobytes().decode()
    return Genealogy(**columns, unit=unit)
