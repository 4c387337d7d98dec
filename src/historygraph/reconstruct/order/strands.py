"""How ancestors are read: along the strand of most of their descendants, and from where those start."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import node_genomes
from historygraph.reconstruct.order.table import ABSENT, Table
from historygraph.runtime.arrays import Array, group_by


def forward_votes(graph: HistoryGraph, loci: Loci, tree: Tree) -> Iterator[tuple[int, Array]]:
    """Each ancestor, from the last. Per locus: how many more leaves below read it forward than backward."""
    paths, genomes = threads(graph), node_genomes(graph, tree)
    own = group_by(np.array([row.genome for row in graph.sequences], np.int32), len(graph.genomes))
    votes: dict[int, Array] = {}
    for node in range(len(tree) - 1, -1, -1):
        if tree.children[node]:
            votes[node] = np.zeros(len(loci.tree), np.int32)
            for child in tree.children[node]:
                if tree.children[child]:
                    votes[node] += votes.pop(child)
                else:
                    steps = np.concatenate([paths.members[:0], *map(paths.of, own.of(genomes[child]))])
                    votes[node][loci.of_vertex[steps >> 1]] += 1 - 2 * (steps & 1)
            yield node, votes[node]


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
