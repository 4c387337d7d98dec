"""Copies sorted into loci, each of which then has local trees of its own.

The stage for copies works along one tree. Where haplotypes recombine, that tree scatters the carriers of
one copy, and the stage gives each group a locus. So loci that no genome has both of are made one where
they stand in the same place: beside the same side of another locus.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from itertools import combinations

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Weights
from historygraph.reconstruct.imported import Homologs
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run


def find_loci(graph: HistoryGraph, homologs: Homologs, weights: Weights, run: Run) -> Array:
    """A number for each vertex's locus."""
    if not homologs.copied.any():
        return homologs.tree
    from historygraph.reconstruct.copies.loci import assign_loci
    from historygraph.reconstruct.tree.settling import settle_tree

    with run.stage("matching copies"):
        tree, _ = settle_tree(graph, homologs, None, (), Run(run.threads))
        loci = assign_loci(graph, homologs, tree, weights)
        return _Zipper(graph, loci.of_vertex, loci.tree, loci.copied).close()[loci.of_vertex]


class _Zipper:
    """Two loci that become one give their neighbours a place in common, so unions run along a copy."""

    def __init__(self, graph: HistoryGraph, locus: Array, tree: Array, copied: Array):
        self._tree, self._united = tree.tolist(), list(range(len(tree)))
        vertices = np.flatnonzero((graph.genome >= 0) & copied[tree[locus]])
        self._genomes = defaultdict[int, set[int]](set)
        for own, genome in zip(locus[vertices].tolist(), graph.genome[vertices].tolist(), strict=True):
            self._genomes[own].add(genome)
        sides = np.concatenate((2 * vertices, 2 * vertices + 1))
        sides = sides[graph.partner[sides] >= 0]
        ends = np.column_stack((graph.partner[sides], sides))
        pairs, counts = np.unique(2 * locus[ends >> 1] + (ends & 1), axis=0, return_counts=True)
        self._beside = defaultdict[int, Counter[int]](Counter)  # per side of a locus: the copies joined to it
        for (side, other), count in zip(pairs.tolist(), counts.tolist(), strict=True):
            self._beside[side][other] = count
        self._offers: list[tuple[int, int, int]] = []

    def close(self) -> Array:
        """For each locus the one that it became. Unions that more genomes show come first."""
        for side in list(self._beside):
            self._offer(side)
        while self._offers:
            one, other = map(self._find, heapq.heappop(self._offers)[1:])
            if one != other and self._genomes[one].isdisjoint(self._genomes[other]):
                self._united[other] = one
                self._genomes[one] |= self._genomes.pop(other)
                for end in range(2):
                    self._beside[2 * one + end] += self._beside[2 * other + end]
                    self._offer(2 * one + end)
        return np.array(list(map(self._find, range(len(self._united)))), np.int32)

    def _find(self, locus: int) -> int:
        while self._united[locus] != locus:
            locus = self._united[locus]
        return locus

    def _offer(self, side: int) -> None:
        rivals = defaultdict[tuple[int, int], Counter[int]](Counter)
        for other, count in self._beside[side].items():
            rivals[self._tree[other >> 1], other & 1][self._find(other >> 1)] += count
        for loci in rivals.values():
            for one, other in combinations(loci, 2):
                heapq.heappush(self._offers, (-min(loci[one], loci[other]), one, other))
