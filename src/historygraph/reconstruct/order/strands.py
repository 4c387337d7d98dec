"""How ancestors are read: along the strand of most of their descendants, and from where those start."""

from __future__ import annotations

from collections import Counter

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.order.table import ABSENT, Table
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel


def forward_votes(imported: HistoryGraph, parent: Array) -> Array:
    """Per vertex of an ancestor: how many more leaves below read it forward than backward.

    `parent` is of the import with its ancestors, in which an ancestor's vertex follows its parent.
    """
    votes, paths = np.zeros(len(parent), np.int32), threads(imported)
    _add_votes(paths.members[: paths.first[len(imported.sequences)]], parent, len(imported), votes)
    return votes


@kernel
def _add_votes(steps: Array, parent: Array, imported: int, votes: Array) -> None:
    for step in steps:
        votes[parent[step >> 1]] += 1 - 2 * (step & 1)
    for vertex in range(len(parent) - 1, imported - 1, -1):
        votes[parent[vertex]] += votes[vertex]


def leaf_starts(graph: HistoryGraph, loci: Loci, tree: Tree) -> list[tuple[int, int]]:
    """The node and the side of a locus at which each sequence starts."""
    sides = loci.sides(np.array([row.first for row in graph.sequences], np.int64)).tolist()
    return [
        (tree.index[graph.genomes[row.genome]], side)
        for row, side in zip(graph.sequences, sides, strict=True)
    ]


def origins(firsts: list[tuple[int, int]], table: Table, tree: Tree, node: int) -> list[int]:
    """The sides of an ancestor's loci at which the leaves below start, the most common first."""
    below, stack = set(), [node]
    while stack:
        below.add(stack[-1])
        stack += tree.children[stack.pop()]
    row, starts = table.mate[node], Counter[int]()
    for leaf, first in firsts:
        if leaf in below:
            side = first
            while side >= 0 and row[side] == ABSENT:
                side = int(table.mate[leaf, side ^ 1])
                side = ABSENT if side == first else side
            starts[side] += side >= 0
    return [side for side, count in starts.most_common() if count]
