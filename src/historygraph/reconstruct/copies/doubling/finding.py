"""On which branches the whole genome doubled: as the user says, or as doubly conserved synteny shows.

A leaf's *depth* at a site is the number of places at which it covers it, whether it has kept it there or
lost it. One doubling gives most sites a depth of 2, and a second one of 3 or 4. Tandem and segmental copies
do not, since they lie in one place or cover a small part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_counts import per_genome
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import NodeIds
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.reconstruct.copies.doubling.cover import find_cover
from historygraph.reconstruct.copies.doubling.tracts import Tracts, Yardstick, copy_counts, lay_tracts
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.options import NO_DOUBLING
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run

_MOST_DOUBLINGS = 3  # above one leaf

# A first look, which spares most inputs the rest.
_GLANCED_WINDOWS = 3
_LEAST_PAIRED = 0.03  # of some leaf's length must lie in copies. The doubled yeasts have far more.

_SAMPLED_WINDOWS = 24
_REFERENCES = 2  # leaves that the line follows in turn, in case one is far rearranged

# A smaller genome is a region, which one segmental duplication may cover.
_LEAST_BASES = 10_000
_LEAST_MARKERS = 20

# Shares of the sites that a leaf covers. docs/duplications.md has those of known inputs.
_DOUBLED = 0.6  # are deep enough in the average leaf of a doubled clade
_UNDOUBLED = 0.3  # a leaf with fewer is in no doubled clade
_LEAST_COVER = 0.1  # of what the best leaf covers. A leaf with less has no say.


class Doublings(NamedTuple):
    """The whole-genome duplications of a history."""

    nodes: tuple[int, ...]  # below their branches, rising. A node is listed once for each.
    yardstick: Yardstick

    def above(self, tree: Tree) -> Array:
        """Return for each node the number of doublings between it and the top of the tree."""
        counts = np.bincount(np.array(self.nodes, np.int64), minlength=len(tree))
        for node in range(1, len(tree)):
            counts[node] += counts[tree.parent[node]]
        return counts


def settle_doublings(
    graph: WindowedGraph, middle: HistoryGraph, tree: Tree, given: Sequence[str], run: Run
) -> Doublings:
    """Return the doublings above the `given` genomes, or without any those that the leaves show.

    `middle` is the middle window, which is at hand.
    """
    size = _genome_size(graph, middle)
    yardstick = Yardstick.of(graph, size)
    if given:
        return _given_doublings(tree, given, yardstick)
    if size < (_LEAST_BASES if graph.has_bases else _LEAST_MARKERS):
        return Doublings((), yardstick)
    glanced = [number for number in _evenly_spaced(graph, _GLANCED_WINDOWS) if number != len(graph) // 2]
    lengths = _paired_lengths(middle)
    for number in glanced:
        lengths += _paired_lengths(graph.window(number).load(labels=False))
    paired = lengths[1] / np.maximum(lengths[0], 1)
    # A lone sequence is a locus or an organelle, most of which one repeat may cover.
    is_lone = per_genome(graph.facts, 1) < 2
    if (paired * ~is_lone).max() < _LEAST_PAIRED:
        return Doublings((), yardstick)

    shares = np.full((len(tree), _MOST_DOUBLINGS), np.nan)
    shares[[tree.index[name] for name in graph.facts.genomes]] = deep_shares(graph, paired, yardstick, run)
    nodes = sorted(node for column in shares.T for node in _doubled_clades(tree, column))
    for node in nodes:
        run.notice(
            f"the whole genome doubled on the branch above {tree.names[node]}, as conserved synteny shows. "
            f"Name another branch with --wgd, or forbid any with --wgd {NO_DOUBLING}."
        )
    return Doublings(tuple(nodes), yardstick)


def _given_doublings(tree: Tree, names: Sequence[str], yardstick: Yardstick) -> Doublings:
    """Return the doublings above the genomes that the user named."""
    if set(names) == {NO_DOUBLING}:
        return Doublings((), yardstick)
    if NO_DOUBLING in names:
        raise InputError(f"--wgd {NO_DOUBLING} forbids any doubling, so it cannot go with another --wgd")
    for name in names:
        if name not in tree.index:
            raise InputError(
                f"--wgd names {name!r}, which is not in the tree. Name the leaf or the ancestor below the "
                "doubling. `hg export-tree` shows the ancestors' names after a first reconstruction."
            )
    doublings = Doublings(tuple(sorted(tree.index[name] for name in names)), yardstick)
    above = doublings.above(tree)
    if above.max() > _MOST_DOUBLINGS:
        raise InputError(
            f"--wgd puts {above.max()} doublings above {tree.names[above.argmax()]}, and at most "
            f"{_MOST_DOUBLINGS} can be told apart. Leave out the oldest."
        )
    return doublings


def _genome_size(graph: WindowedGraph, middle: HistoryGraph) -> float:
    """Return about how many bases a typical leaf shows, or how many markers it has."""
    if not graph.has_bases:
        held = np.bincount(middle.genome[middle.genome >= 0], minlength=len(middle.genomes))
        return float(np.median(held)) * len(graph)
    of_sequences = spans(graph)
    return float(np.median(per_genome(graph.facts, of_sequences.length - of_sequences.unknown)))


def _evenly_spaced(graph: WindowedGraph, most: int) -> list[int]:
    """Return the numbers of at most so many windows."""
    count = min(len(graph), most)
    return [(2 * part + 1) * len(graph) // (2 * count) for part in range(count)]


def _paired_lengths(graph: HistoryGraph) -> Array:
    """Return each genome's length in one window, and below it the part of that which it has several times."""
    lengths = np.zeros((2, len(graph.genomes)))
    homologs = find_homologs(graph)
    lengths[0] = np.bincount(graph.genome + 1, graph.length, len(graph.genomes) + 1)[1:]
    trees, genomes, counts = copy_counts(graph, homologs)
    tree_length = np.zeros(len(homologs.root))
    vertices = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0))
    tree_length[homologs.tree[vertices]] = graph.length[vertices]
    lengths[1] = np.bincount(genomes, counts * tree_length[trees], len(graph.genomes))
    return lengths


def deep_shares(graph: WindowedGraph, paired: Array, yardstick: Yardstick, run: Run) -> Array:
    """Return by genome and doubling the share of its sites that are deep enough, or NaN if it covers few.

    `paired` is per genome: the share of it that lies in copies.
    """
    rank = np.argsort(np.argsort(paired, kind="stable"))
    windows = [graph.window(number) for number in _evenly_spaced(graph, _SAMPLED_WINDOWS)]
    genes = np.sum(list(run.map(_genes_by_depth, windows, rank, yardstick)), axis=0)
    covered = genes[:, :, :1]
    shares = (genes[:, :, 1:] / np.where(covered > 0, covered, 1)).max(axis=0)
    shares[covered[0, :, 0] <= _LEAST_COVER * covered.max()] = np.nan
    return np.asarray(shares)


def _genes_by_depth(rank: Array, yardstick: Yardstick, window: Window) -> Array:
    """Return by reference and genome the genes that it covers at all, and as deep as each doubling needs."""
    graph = window.load(labels=False)
    homologs = find_homologs(graph)
    trees, _, counts = copy_counts(graph, homologs)
    is_repeat = np.zeros(len(homologs.root), np.bool_)
    is_repeat[trees[counts > 2**_MOST_DOUBLINGS]] = True
    found = []
    for reference in range(_REFERENCES):
        own_rank = np.where(rank == reference, -1, rank)
        found.append(_covered_genes(graph, lay_tracts(graph, homologs, is_repeat, own_rank, yardstick)))
    return np.array(found)


def _covered_genes(graph: HistoryGraph, tracts: Tracts) -> Array:
    """Return by genome the genes at a depth of over 0, 1, 2, 4 and so on."""
    cover = find_cover(tracts)
    cells = pack_pair(tracts.genome[cover.row], cover.site)
    keys, depth = np.unique(cells[cover.counts], return_counts=True)
    genome, site = unpack_pair(keys)
    depths = [0, *(2**doubling for doubling in range(_MOST_DOUBLINGS))]
    genes = [
        np.bincount(genome, tracts.genes[site] * (depth > least), len(graph.genomes)) for least in depths
    ]
    return np.column_stack(genes)


def _doubled_clades(tree: Tree, share: Array) -> list[int]:
    """Return the largest clades that are doubled. `share` is per node, and NaN where it has no say."""
    found = []
    waiting = [0]
    while waiting:
        node = waiting.pop()
        heard = [child for child in tree.children[node] if np.isfinite(share[clade_of(tree, child)]).any()]
        shares = share[clade_of(tree, node)]
        shares = shares[np.isfinite(shares)]
        if not len(shares) or shares.max() < _DOUBLED:
            continue
        if len(heard) != 1 and shares.min() >= _UNDOUBLED and shares.mean() >= _DOUBLED:
            found.append(node)
        else:
            waiting += heard
    return found


def clade_of(tree: Tree, node: int) -> NodeIds:
    """Return a node and all that are below it."""
    last = node
    while tree.children[last]:
        last = tree.children[last][-1]
    return np.arange(node, last + 1)
