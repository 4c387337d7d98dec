"""What a sample of the windows shows of each leaf's ploidy.

A leaf's *depth* at a site is the number of places at which it covers it, whether it has kept it there or
lost it. One doubling gives most sites a depth of 2, and a second one of 3 or 4. Tandem and segmental copies
do not, since they lie in one place or cover a small part.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.assembling import assemble
from historygraph.model.windows.cuts import DEFAULT_WEIGHT, tree_weights
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.copies.doubling.cover import find_cover
from historygraph.reconstruct.copies.doubling.tracts import (
    GENE_BASES,
    Tracts,
    Yardstick,
    copy_counts,
    lay_tracts,
)
from historygraph.reconstruct.imported import find_homologs
from historygraph.runtime.arrays import Array, expand_ranges, offsets
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run

WindowRange: TypeAlias = range  # windows that are read as one

MOST_DOUBLINGS = 3  # above one leaf
_DEPTHS = 2 ** np.arange(MOST_DOUBLINGS)  # that each doubling goes beyond

_LEAST_COVER = 0.1  # of what the best leaf covers. A leaf with less has no say.
_LEAST_KEPT = 0.005  # of its sites must be that deep without any loss, or rearrangements may have made it up


def sample_ranges(graph: WindowedGraph, most: int) -> list[WindowRange]:
    """Return at most so many evenly spaced parts of the graph, each about as large as a default window.

    A smaller part would hide the losses that reach over its ends.
    """
    weight = tree_weights(graph.numbers.sizes(), np.array([body.bases for body in graph.bodies]), 0).sum()
    parts = int(np.clip(weight // DEFAULT_WEIGHT, 1, len(graph)))
    count = min(parts, most)
    chosen = [(2 * number + 1) * parts // (2 * count) for number in range(count)]
    return [range(part * len(graph) // parts, (part + 1) * len(graph) // parts) for part in chosen]


def _loaded(graph: WindowedGraph, windows: WindowRange, labels: bool) -> HistoryGraph:
    """Return these windows as one graph."""
    return graph.window(windows[0]).load(labels) if len(windows) == 1 else assemble(graph, windows).graph


def paired_lengths(graph: HistoryGraph) -> Array:
    """Return each genome's length in one window, and below it the part that it has several times."""
    homologs = find_homologs(graph)
    genomes = len(graph.genomes)
    whole = np.bincount(graph.genome + 1, graph.length, genomes + 1)[1:]
    trees, holders, counts = copy_counts(graph, homologs)
    tree_length = np.zeros(len(homologs.root))
    vertices = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0))
    tree_length[homologs.tree[vertices]] = graph.length[vertices]
    return np.array([whole, np.bincount(holders, counts * tree_length[trees], genomes)])


def deep_shares(
    graph: WindowedGraph, sample: list[WindowRange], ranks: list[Array], yardstick: Yardstick, run: Run
) -> Array:
    """Return by genome and doubling the share of its sites that are deep enough, or NaN if it covers few.

    It is the highest share along the lines that each of `ranks` gives.
    """
    genes = np.sum(list(run.map(_genes_by_depth, sample, graph, ranks, yardstick)), axis=0)
    covered = genes[..., :1]
    deep, kept = np.split(genes[..., 1:] / np.where(covered > 0, covered, 1), 2, axis=-1)
    shares = (deep * (kept >= _LEAST_KEPT)).max(axis=0)
    shares[covered[0, :, 0] <= _LEAST_COVER * covered.max()] = np.nan
    return np.asarray(shares)


def _genes_by_depth(
    graph: WindowedGraph, ranks: list[Array], yardstick: Yardstick, windows: WindowRange
) -> Array:
    """Return `_covered_genes` for each line through some windows."""
    part = _loaded(graph, windows, labels=False)
    homologs = find_homologs(part)
    trees, _, counts = copy_counts(part, homologs)
    is_repeat = np.zeros(len(homologs.root), np.bool_)
    is_repeat[trees[counts > 2**MOST_DOUBLINGS]] = True
    lines = (lay_tracts(part, homologs, is_repeat, rank, yardstick) for rank in ranks)
    return np.array([_covered_genes(tracts, len(part.genomes)) for tracts in lines])


def _covered_genes(tracts: Tracts, genomes: int) -> Array:
    """Return by genome the genes that it covers, those beyond each of `_DEPTHS`, and those kept so often."""
    cover = find_cover(tracts)
    cells = pack_pair(tracts.genome[cover.row], cover.site)
    keys, cell, depth = np.unique(cells[cover.counts], return_inverse=True, return_counts=True)
    kept = np.bincount(cell, cover.is_held[cover.counts])
    genome, site = unpack_pair(keys)
    flags = [depth > 0, *(depth > _DEPTHS[:, None]), *(kept > _DEPTHS[:, None])]
    return np.column_stack([np.bincount(genome, tracts.genes[site] * flag, genomes) for flag in flags])


class ColumnCounts(NamedTuple):
    """The columns of which two genomes both have copies."""

    known: int
    between: int  # all copies of one genome differ from all of the other
    in_one: int  # the copies of the first differ from each other
    in_other: int
    alike: int  # those of both do, by the same bases


def count_columns(graph: WindowedGraph, least_copies: dict[int, int], windows: WindowRange) -> ColumnCounts:
    """Count how the copies of two genomes differ.

    Only branch-trees are read of which each of the two has its `least_copies`.
    """
    part = _loaded(graph, windows, labels=True)
    tree = find_homologs(part).tree
    own = [np.flatnonzero((part.genome == genome) & (part.label >= 0)) for genome in least_copies]
    length = np.full(tree.max() + 1, GENE_BASES)
    for vertices, least in zip(own, least_copies.values(), strict=True):
        np.minimum.at(length, tree[vertices], part.length[vertices])
        length[np.bincount(tree[vertices], minlength=len(length)) < least] = 0

    # Per column, a bit for each base that the genome's copies have.
    first_column = offsets(length)
    one, other = np.zeros((2, first_column[-1]), np.uint8)
    for vertices, bases in zip(own, (one, other), strict=True):
        counts = length[tree[vertices]]
        codes = CODE[part.bases[expand_ranges(part.label[vertices], counts)]]
        np.bitwise_or.at(bases, expand_ranges(first_column[tree[vertices]], counts), 1 << codes)
    is_known = (one | other) < 1 << UNKNOWN
    in_one = one & (one - 1) > 0
    in_other = other & (other - 1) > 0
    between = ~in_one & ~in_other & (one != other)
    alike = in_one & (one == other)
    kinds = (is_known, between, in_one, in_other, alike)
    return ColumnCounts(*(int(np.count_nonzero(kind & is_known)) for kind in kinds))
