"""Copies sorted into loci, each of which then has local trees of its own.

The stage for copies works along one tree. Where haplotypes recombine, that tree scatters the carriers of
one copy, and the stage gives each group a locus. So loci that no genome has both of are made one where
they stand in the same place: beside the same side of another locus.
"""

from __future__ import annotations

import heapq
from collections import Counter, defaultdict
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import LocusIds, end_of, side_of, vertex_of
from historygraph.model.result import Weights
from historygraph.reconstruct.copies.loci import Loci, assign_loci
from historygraph.reconstruct.imported import Homologs
from historygraph.reconstruct.tree.column_sample import sample_columns
from historygraph.reconstruct.tree.settling import settle_tree
from historygraph.runtime.run import Run


def find_loci(graph: HistoryGraph, homologs: Homologs, weights: Weights, run: Run) -> LocusIds:
    """Return a number for each vertex's locus. Not every number need be in use."""
    if not homologs.copied.any():
        return homologs.tree
    with run.stage("matching copies"):
        quiet = Run(run.threads)  # the tree is only a means, so the user hears nothing of it
        sample = partial(sample_columns, graph, homologs)
        tree, _ = settle_tree(graph, homologs, tree=None, outgroup=(), run=quiet, sample=sample)
        loci = assign_loci(graph, homologs, tree, weights)
        return _Zipper(graph, loci).close()[loci.of_vertex]


class _Union(NamedTuple):
    """Two loci that stand in the same place. Unions that more genomes show sort first."""

    negated_support: int
    one: int
    other: int


class _Zipper:
    """Unites loci. Each union gives their neighbours a place in common, so unions run along a copy."""

    def __init__(self, graph: HistoryGraph, loci: Loci):
        self._tree = loci.tree.tolist()
        self._united = list(range(len(loci.tree)))  # a union-find forest
        self._offers: list[_Union] = []  # a heap

        copies = np.flatnonzero((graph.genome >= 0) & loci.copied[loci.tree[loci.of_vertex]])
        self._genomes = defaultdict[int, set[int]](set)  # per locus: those that have it
        for locus, genome in zip(loci.of_vertex[copies].tolist(), graph.genome[copies].tolist(), strict=True):
            self._genomes[locus].add(genome)

        sides = np.concatenate((side_of(copies, 0), side_of(copies, 1)))
        sides = sides[graph.partner[sides] >= 0]
        adjacencies = loci.sides(np.column_stack((graph.partner[sides], sides)))
        adjacencies, counts = np.unique(adjacencies, axis=0, return_counts=True)
        # Per side of a locus: how often each side of a copy is joined to it.
        self._beside = defaultdict[int, Counter[int]](Counter)
        for (side, copy_side), count in zip(adjacencies.tolist(), counts.tolist(), strict=True):
            self._beside[side][copy_side] = count

    def close(self) -> LocusIds:
        """Make all unions that no genome contradicts, and return for each locus the one that it became."""
        for side in list(self._beside):
            self._offer(side)
        while self._offers:
            union = heapq.heappop(self._offers)
            one = self._find(union.one)
            other = self._find(union.other)
            if one != other and self._genomes[one].isdisjoint(self._genomes[other]):
                self._unite(one, other)
        return np.array([self._find(locus) for locus in range(len(self._united))], np.int32)

    def _unite(self, one: int, other: int) -> None:
        """Merge `other` into `one`, and offer the unions of the neighbours that now share a place."""
        self._united[other] = one
        self._genomes[one] |= self._genomes.pop(other)
        for end in range(2):
            self._beside[side_of(one, end)] += self._beside[side_of(other, end)]
            self._offer(side_of(one, end))

    def _find(self, locus: int) -> int:
        """Return the locus that this one has become."""
        while self._united[locus] != locus:
            locus = self._united[locus]
        return locus

    def _offer(self, side: int) -> None:
        """Offer to unite each two homologous loci that are joined to this side by the same end."""
        homologous = defaultdict[tuple[int, int], Counter[int]](Counter)
        for copy_side, count in self._beside[side].items():
            locus = vertex_of(copy_side)
            homologous[self._tree[locus], end_of(copy_side)][self._find(locus)] += count
        for support in homologous.values():
            for one, other in combinations(support, 2):
                heapq.heappush(self._offers, _Union(-min(support[one], support[other]), one, other))
