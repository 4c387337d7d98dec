"""Stage 2, copies: sort the copies of each branch-tree into loci, and give each locus its origin.

A *locus* has at most one vertex in each genome, and they descend from each other without a
duplication. Locus `t` is the oldest of branch-tree `t`; those that duplications made follow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.clades import find_orthologs
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Array, offsets


class Loci(NamedTuple):
    of_vertex: Array  # per vertex of a genome
    tree: Array  # per locus: its branch-tree
    origin: Array  # per locus: the highest node of the species tree that has it
    example: Array  # per locus: one of its vertices

    @property
    def copied(self) -> Array:
        """Per branch-tree: whether it has several loci. No genome need have kept more than one of them."""
        return np.bincount(self.tree) > 1

    def sides(self, of_vertices: Array) -> Array:
        """The sides of loci that these sides of vertices are."""
        return np.asarray(2 * self.of_vertex[of_vertices >> 1] + (of_vertices & 1))


def assign_loci(graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights) -> Loci:
    """Without copies, each branch-tree is one locus."""
    count = len(homologs.root)
    if not homologs.copied.any():
        return _placed(graph, homologs, tree, homologs.tree, np.arange(count, dtype=np.int32))
    copies, numbers = find_orthologs(graph, homologs, tree, weights)
    _, example, group = np.unique(numbers, return_index=True, return_inverse=True)
    of_vertex = homologs.tree.copy()
    of_vertex[copies] = count + group
    trees = np.concatenate((np.arange(count, dtype=np.int32), homologs.tree[copies[example]]))
    groups = _placed(graph, homologs, tree, of_vertex, trees)
    leaf = np.array([tree.index[name] for name in graph.genomes], np.int32)
    _raise_origins(graph, copies, tree, leaf, groups)
    origin = groups.origin[count:]
    oldest = _oldest(tree, trees[count:], origin, group, leaf[graph.genome[copies]])
    number = np.where(oldest, trees[count:], count + np.cumsum(~oldest) - 1)
    of_vertex[copies] = number[group]
    loci = _placed(graph, homologs, tree, of_vertex, np.concatenate((trees[:count], trees[count:][~oldest])))
    np.minimum.at(loci.origin, number, origin)
    return loci


def _oldest(tree: Tree, trees: Array, origin: Array, group: Array, leaf: Array) -> Array:
    """Flag the groups that become their branch-tree's first locus. `group` and `leaf` are per copy.

    Those are the groups that had nothing to be copied from, since the parent of their origin holds
    no homolog. Of several with one origin, it is the first. No two of them share a leaf.
    """
    last = np.arange(len(tree))
    for node in range(len(tree) - 1, 0, -1):
        last[tree.parent[node]] = max(last[tree.parent[node]], last[node])
    base = trees.astype(np.int64) * len(tree)
    cells, cell = np.unique(base[group] + leaf, return_inverse=True)
    highest = np.full(len(cells) + 1, len(tree), np.int32)  # per branch-tree and leaf: the oldest origin
    np.minimum.at(highest, cell, origin[group])
    first = np.unique(base + origin, return_index=True)[1]
    above = np.array(tree.parent)[origin[first]]
    clade = np.maximum(above, 0)
    spans = np.searchsorted(cells, base[first, None] + np.column_stack((clade, last[clade] + 1)))
    oldest = np.zeros(len(trees), np.bool_)
    oldest[first] = np.minimum.reduceat(highest, spans.ravel())[::2] > above
    return oldest


def _placed(graph: HistoryGraph, homologs: Homologs, tree: Tree, of_vertex: Array, trees: Array) -> Loci:
    """A locus starts at the common ancestor of the first and the last leaf that have it."""
    low, high = np.full(len(trees), NONE, np.int32), np.zeros(len(trees), np.int32)
    example = np.zeros(len(trees), np.int32)
    for node, genome in enumerate(node_genomes(graph, tree)):
        if genome >= 0:
            vertices = homologs.of_genome.of(genome)
            loci = of_vertex[vertices]
            high[loci], example[loci] = node, vertices
            low[loci[low[loci] < 0]] = node
    return Loci(of_vertex, trees, _common_ancestors(tree, np.maximum(low, 0), high), example)


def _common_ancestors(tree: Tree, low: Array, high: Array) -> Array:
    """In preorder, that is the first ancestor of `high` that does not come after `low`."""
    parent, result = np.array(tree.parent, np.int32), high.copy()
    climbing = np.flatnonzero(result > low)
    while len(climbing):
        result[climbing] = parent[result[climbing]]
        climbing = climbing[result[climbing] > low[climbing]]
    return result


def _raise_origins(graph: HistoryGraph, copies: Array, tree: Tree, leaf: Array, loci: Loci) -> None:
    """A piece of a copy that some lineages lost is as old as the rest of that copy.

    A locus inherits its neighbour's age if their two branch-trees were adjacent that long ago, its own
    had no other neighbour before, and no other locus has as good a claim to stand there.
    """
    sides = np.concatenate((2 * copies, 2 * copies + 1))
    sides = sides[graph.partner[sides] >= 0]
    sides = np.union1d(sides, graph.partner[sides])
    ends = np.column_stack((graph.partner[sides], sides))
    pairs = 2 * loci.of_vertex[ends >> 1].astype(np.int64) + (ends & 1)
    kinds = 2 * loci.tree[pairs >> 1].astype(np.int64) + (pairs & 1)
    since, holders = _ages(tree, kinds[:, 0] << 32 | kinds[:, 1], leaf[graph.genome[sides >> 1]])
    depth = np.array(tree.depth, np.int32)[since]
    oldest = np.full(2 * len(loci.tree), len(tree), np.int32)
    np.minimum.at(oldest, kinds, depth[:, None])
    edges = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_index=True)[1]
    edges = edges[oldest[kinds[edges, 1]] == depth[edges]]
    most = np.zeros(2 * len(loci.tree), np.int64)
    np.maximum.at(most, pairs[edges, 0], holders[edges])
    edges = edges[holders[edges] == most[pairs[edges, 0]]]
    edges = edges[np.bincount(pairs[edges, 0])[pairs[edges, 0]] == 1]
    older, younger = (pairs[edges] >> 1).T
    while True:  # all three nodes are above one leaf, so the lower number is the higher node
        target = np.maximum(loci.origin[older], since[edges])
        rising = target < loci.origin[younger]
        if not rising.any():
            return
        np.minimum.at(loci.origin, younger[rising], target[rising])


def _ages(tree: Tree, keys: Array, leaf: Array) -> tuple[Array, Array]:
    """For each key seen in a leaf: the common ancestor of the leaves that have it, and their number."""
    kind = np.unique(keys, return_inverse=True)[1]
    holder, leaves = np.divmod(np.unique(kind * len(tree) + leaf), len(tree))
    first = offsets(np.bincount(holder))
    return _common_ancestors(tree, leaves[first[:-1]], leaves[first[1:] - 1])[kind], np.diff(first)[kind]
