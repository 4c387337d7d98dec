"""Stage 2, copies: sort the copies of each branch-tree into loci, and give each locus its origin.

A *locus* has at most one vertex in each genome, and they descend from each other without a
duplication. Locus `t` is the oldest of branch-tree `t`; those that duplications made follow.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.chains import (
    Chains,
    Matching,
    count_mismatches,
    find_chains,
    nearby,
    share_of_way,
)
from historygraph.reconstruct.homologs import Homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.jit import kernel


class Loci(NamedTuple):
    of_vertex: Array  # per vertex of a genome
    tree: Array  # per locus: its branch-tree
    origin: Array  # per locus: the highest node of the species tree that has it
    example: Array  # per locus: one of its vertices


def assign_loci(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, order: Sequence[int], weights: Weights
) -> Loci:
    """Genomes are matched one after another in `order`, each against the loci that the earlier ones have."""
    count = len(homologs.root)
    if not homologs.copied.any():
        return _placed(graph, homologs, tree, homologs.tree, np.arange(count, dtype=np.int32))
    copies = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0))
    founders, group = np.unique(_cluster(graph, homologs, order, weights)[copies], return_inverse=True)
    of_vertex = homologs.tree.copy()
    of_vertex[copies] = count + group
    trees = np.concatenate((np.arange(count, dtype=np.int32), homologs.tree[founders]))
    origin = _placed(graph, homologs, tree, of_vertex, trees).origin[count:]
    oldest = _oldest(tree, trees[count:], origin)
    number = np.where(oldest, trees[count:], count + np.cumsum(~oldest) - 1)
    of_vertex[copies] = number[group]
    loci = _placed(graph, homologs, tree, of_vertex, np.concatenate((trees[:count], trees[count:][~oldest])))
    _raise_origins(graph, copies, loci, count)
    return loci


def _oldest(tree: Tree, trees: Array, origin: Array) -> Array:
    """Flag the groups that become their branch-tree's first locus.

    That is the group with the highest origin, and with it one group from each clade outside that origin's.
    """
    last = np.arange(len(tree))
    for node in range(len(tree) - 1, 0, -1):
        last[tree.parent[node]] = max(last[tree.parent[node]], last[node])
    order = np.lexsort((origin, trees))
    base = trees[order].astype(np.int64) * len(tree)
    covered = np.maximum.accumulate(base + last[origin[order]])
    oldest = np.ones(len(trees), np.bool_)
    oldest[order[1:]] = (base + origin[order])[1:] > covered[:-1]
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
    parent = np.array(tree.parent, np.int32)
    high[low < 0] = NONE
    climbing = np.flatnonzero(high > low)
    while len(climbing):  # in preorder, the first ancestor of `high` that is not after `low`
        high[climbing] = parent[high[climbing]]
        climbing = climbing[high[climbing] > low[climbing]]
    return Loci(of_vertex, trees, high, example)


def _cluster(graph: HistoryGraph, homologs: Homologs, order: Sequence[int], weights: Weights) -> Array:
    """For each copy, the first vertex that was given its locus."""
    founder = np.where(homologs.copied[homologs.tree], np.int32(NONE), homologs.root[homologs.tree])
    matching = Matching(homologs.tree, founder, founder, np.full(len(graph), NONE, np.int32))
    room = offsets(np.bincount(homologs.tree[founder < 0], minlength=len(homologs.root)))
    founders, found = np.empty(room[-1], np.int32), np.zeros(len(homologs.root), np.int64)
    latest, sibling = np.empty(len(graph), np.int32), np.full(len(homologs.root), NONE, np.int32)
    for genome in order:
        vertices = homologs.of_genome.of(genome)
        vertices = vertices[founder[vertices] < 0]
        known = vertices[found[homologs.tree[vertices]] > 0]
        if len(known):
            trees = homologs.tree[known]
            first, index = nearby(room[trees], found[trees], share_of_way(trees))
            chains = find_chains(
                graph.columns, matching, known, Groups(first, latest[founders[index]]), weights
            )
            _match(graph.columns, matching, chains, latest, sibling)
            sibling[trees] = NONE
        new = vertices[founder[vertices] < 0]
        new = new[np.argsort(homologs.tree[new], kind="stable")]
        trees = homologs.tree[new]
        founders[room[trees] + found[trees] + np.arange(len(new)) - np.searchsorted(trees, trees)] = new
        founder[new] = latest[new] = new
        np.add.at(found, trees, 1)
    return founder


@kernel
def _match(graph: Columns, matching: Matching, chains: Chains, latest: Array, sibling: Array) -> None:
    """Take chains from the best down. A locus whose `latest` vertex is in this genome is spoken for.

    A chain that nothing anchors may be a duplication of its own. It is passed over if most of it is
    spoken for, or if it is more like a `sibling` that this genome has matched already.
    """
    for chain in range(len(chains.anchored)):
        start, stop = chains.first[chain], chains.first[chain + 1]
        free = lead = 0
        for match in range(start, stop):
            vertex, candidate = chains.vertex[match], chains.candidate[match]
            if matching.choice[vertex] < 0:
                free += 1
                if sibling[matching.tree[vertex]] >= 0 and latest[matching.identity[candidate]] == candidate:
                    lead += (
                        count_mismatches(graph, vertex, sibling[matching.tree[vertex]])
                        - chains.mismatches[match]
                    )
        if 2 * free < stop - start or (lead < 0 and not chains.anchored[chain]):
            continue
        for match in range(start, stop):
            vertex, locus = chains.vertex[match], matching.identity[chains.candidate[match]]
            if matching.choice[vertex] < 0 and latest[locus] == chains.candidate[match]:
                matching.choice[vertex], latest[locus] = locus, vertex
                sibling[matching.tree[vertex]] = vertex


def _raise_origins(graph: HistoryGraph, copies: Array, loci: Loci, count: int) -> None:
    """A piece of a duplicate that some lineages lost is as old as the rest of that duplicate.

    Two loci are of one duplicate if they are adjacent just as their branch-trees' first loci are, and
    the older one has no other copy of the younger beside it in any genome.
    """
    sides = np.concatenate((2 * copies, 2 * copies + 1))
    sides = sides[graph.partner[sides] >= 0]
    ends = np.column_stack((sides, graph.partner[sides]))
    pairs = np.unique(2 * loci.of_vertex[ends >> 1].astype(np.int64) + (ends & 1), axis=0)
    kind = 2 * loci.tree[pairs >> 1].astype(np.int64) + (pairs & 1)
    _, rival, rivals = np.unique(pairs[:, 0] << 32 | kind[:, 1], return_inverse=True, return_counts=True)
    original = pairs[(pairs < 2 * count).all(axis=1)]
    witnessed = np.isin(kind[:, 0] << 32 | kind[:, 1], original[:, 0] << 32 | original[:, 1])
    older, younger = (pairs[witnessed & (rivals[rival] == 1) & (pairs >= 2 * count).all(axis=1)] >> 1).T
    origin = loci.origin
    while True:  # both origins are above one leaf, so the lower number is the higher node
        target = np.maximum(origin[older], origin[loci.tree[younger]])
        rising = target < origin[younger]
        if not rising.any():
            return
        np.minimum.at(origin, younger[rising], target[rising])
