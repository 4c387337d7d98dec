"""How ancestors are read: along the strand of most of their descendants, and from where those start."""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Sides, Steps, Vertices, opposite
from historygraph.model.threads import threads
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.order.table import ABSENT, Row, Table
from historygraph.runtime.arrays import Counts
from historygraph.runtime.kernels.jit import kernel


class LeafStart(NamedTuple):
    """Where a sequence of a leaf starts in the table."""

    node: int
    side: int


def forward_votes(imported: HistoryGraph, parent: Vertices) -> Counts:
    """Return per vertex of an ancestor how many more leaves below read it forward than backward.

    `parent` is of the import with its ancestors, in which an ancestor's vertex follows its parent.
    """
    paths = threads(imported)
    steps_of_sequences = paths.members[: paths.first[len(imported.sequences)]]
    votes = np.zeros(len(parent), np.int32)
    _add_votes(steps_of_sequences, parent, len(imported), votes)
    return votes


@kernel
def _add_votes(steps: Steps, parent: Vertices, imported: int, votes: Counts) -> None:
    """Give each step's parent 1 if it reads forward and -1 if not, and hand the sums up the branch-trees."""
    for step in steps:
        votes[parent[step >> 1]] += 1 - 2 * (step & 1)
    for vertex in range(len(parent) - 1, imported - 1, -1):
        votes[parent[vertex]] += votes[vertex]


def leaf_starts(graph: HistoryGraph, loci: Loci, tree: Tree) -> list[LeafStart]:
    """Return where each sequence of an import starts."""
    firsts = np.array([sequence.first for sequence in graph.sequences], np.int64)
    nodes = [tree.index[graph.genomes[sequence.genome]] for sequence in graph.sequences]
    return [LeafStart(node, side) for node, side in zip(nodes, loci.sides(firsts).tolist(), strict=True)]


def common_starts(starts: list[LeafStart], table: Table, tree: Tree, node: int) -> Sides:
    """Return the sides of an ancestor's loci at which the leaves below it start, the most common first."""
    clade = _clade(tree, node)
    counts = Counter[int]()
    for start in starts:
        if start.node in clade:
            side = _first_shared(table.mate[start.node], table.mate[node], start.side)
            if side >= 0:
                counts[side] += 1
    return np.array([side for side, _ in counts.most_common()], np.int64)


def _clade(tree: Tree, node: int) -> set[int]:
    """Return a node and all below it."""
    clade = set()
    waiting = [node]
    while waiting:
        member = waiting.pop()
        clade.add(member)
        waiting += tree.children[member]
    return clade


def _first_shared(leaf: Row, ancestor: Row, start: int) -> int:
    """Return the leaf's first step from `start` on whose locus the ancestor has, or a negative number."""
    side = start
    while side >= 0 and ancestor[side] == ABSENT:
        side = int(leaf[opposite(side)])
        if side == start:  # around a circle
            return ABSENT
    return side
