"""Local trees: a genealogy that changes along the sequence, and how a reconstruction keeps it."""

from __future__ import annotations

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import ANCESTORS_FROM, EPOCHS, NONE, HistoryGraph
from historygraph.runtime.arrays import Array

_PREFIX = "local_"
PIECE = "local_piece"  # per vertex: its piece, or NONE if it is in no genome


class Genealogy(NamedTuple):
    """Edges as in tskit: from `left` up to `right`, `child` descends from `parent`. All are int64.

    The first nodes are the genomes, which have no children. A parent has a higher number than its child.
    """

    left: Array
    right: Array
    parent: Array
    child: Array
    time: Array  # per node, in float64
    unit: str = ""  # of given times. Without one, a time is the most edges that lead down to a genome.

    @property
    def breakpoints(self) -> Array:
        """Where each tree begins, and last where they end."""
        return np.unique(np.concatenate((self.left, self.right)))

    def moved(self, left: Array, right: Array, rows: Array | slice = slice(None)) -> Genealogy:
        """These edges in other places. Those without a span go, and those that now abut become one."""
        order = np.lexsort((left, self.child[rows]))
        order = order[left[order] < right[order]]
        left, right, parent, child = (
            left[order],
            right[order],
            self.parent[rows][order],
            self.child[rows][order],
        )
        begins = np.ones(len(order) + 1, np.bool_)
        begins[1:-1] = (left[1:] != right[:-1]) | (parent[1:] != parent[:-1]) | (child[1:] != child[:-1])
        first, last = begins[:-1], begins[1:]
        return self._replace(left=left[first], right=right[last], parent=parent[first], child=child[first])

    def parents_at(self, position: int) -> Array:
        """For each node its parent in one tree, or NONE."""
        parent = np.full(len(self.time), NONE)
        here = (self.left <= position) & (position < self.right)
        parent[self.child[here]] = self.parent[here]
        return parent

    def epochs(self) -> Array:
        """For each node the most edges that lead down to it from a root."""
        order = np.argsort(-self.child, kind="stable")
        return _longest_paths(self.parent[order], self.child[order], len(self.time))

    def annex(self, leaves: int) -> dict[str, Array]:
        """What a reconstruction keeps of it, besides the piece of each vertex."""
        columns = self._asdict() | {"unit": np.frombuffer(self.unit.encode(), np.uint8)}
        own = {ANCESTORS_FROM: np.array([leaves]), EPOCHS: self.epochs()}
        return {_PREFIX + name: column for name, column in columns.items()} | own


def _longest_paths(source: Array, target: Array, count: int) -> Array:
    """The edges into a node must come before those that leave it."""
    length = [0] * count
    for one, other in zip(source.tolist(), target.tolist(), strict=True):
        length[other] = max(length[other], length[one] + 1)
    return np.array(length, np.int64)


def from_changes(position: Array, child: Array, parent: Array, genomes: int, end: int) -> Genealogy:
    """The genealogy in which from each position on a child has that parent, which may be NONE.

    The rows are in the order of their positions. Nodes after the `genomes` may have any numbers.
    """
    order = np.argsort(child, kind="stable")
    left, child, parent = position[order], child[order], parent[order]
    right = np.where(np.diff(child, append=NONE) == 0, np.roll(left, -1), end)
    kept = (left < right) & (parent != NONE)
    sorter = TopologicalSorter[int]()
    for above, below in zip(parent[kept].tolist(), child[kept].tolist(), strict=True):
        sorter.add(above, below)
    nodes = [*range(genomes), *(node for node in sorter.static_order() if node >= genomes)]
    number = np.zeros(max(nodes) + 1, np.int64)
    number[nodes] = np.arange(len(nodes))
    return from_edges(left[kept], right[kept], number[parent[kept]], number[child[kept]], len(nodes))


def from_edges(left: Array, right: Array, parent: Array, child: Array, nodes: int) -> Genealogy:
    """The genealogy of these edges, with times that only order its nodes."""
    order = np.argsort(parent, kind="stable")
    time = _longest_paths(child[order], parent[order], nodes).astype(np.float64)
    return Genealogy(left, right, parent, child, time).moved(left, right)


def local_trees(graph: HistoryGraph) -> Genealogy | None:
    """The genealogy of a reconstruction along local trees. The facts of one in windows have it too.

    Its nodes are the graph's genomes, and its positions are *pieces*: runs of columns with one local tree, of
    which a genome has at most one vertex.
    """
    if _PREFIX + "left" not in graph.annex:
        return None
    left, right, parent, child, time, unit = (graph.annex[_PREFIX + name] for name in Genealogy._fields)
    return Genealogy(left, right, parent, child, time, unit.tobytes().decode())
