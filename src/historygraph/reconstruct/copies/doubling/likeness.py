"""The evidence that two tracts are of one subgenome, or of two.

Where a leaf's tracts differ, in a base or in a gene that one has lost, each departs from their mean. Tracts
of two leaves that depart in the same way share that change, and so their subgenome. The evidence is the sum
of the products of departures. A change in one leaf alone adds nothing to it, nor does one in all copies.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import GenomeIds, Vertices
from historygraph.reconstruct.copies.doubling.colouring import Affinities
from historygraph.reconstruct.copies.doubling.tracts import GENE_BASES, NEAR, Tracts
from historygraph.runtime.arrays import Array, Indices, Mask, expand_ranges, group_by, take_rows

# Weights. A base or a gene by which two leaves agree gives a quarter to a half.
_UNBROKEN = 8.0  # between tracts that continue each other. More bases than this show an exchange of arms.
_REARRANGED = 0.3  # between other neighbours: an inversion keeps the subgenome, and a translocation may not
_OVERLAP = -0.25  # for each gene that two tracts of one leaf both cover


def along_threads(tracts: Tracts) -> Iterator[Affinities]:
    """Yield the evidence that a thread stays in its subgenome."""
    ends, starts = tracts.continuations()
    weight = _UNBROKEN * NEAR / np.maximum(tracts.gaps(ends, starts), NEAR)
    yield Affinities(tracts.tract[ends], tracts.tract[starts], weight)
    following = np.flatnonzero(np.diff(tracts.thread[tracts.first_rows]) == 0) + 1
    yield Affinities(following - 1, following, np.full(len(following), _REARRANGED))


def across_threads(graph: HistoryGraph, tracts: Tracts, compared: Mask) -> Iterator[Affinities]:
    """Yield the evidence on the tracts that cover the same sites, among the vertices to be `compared`."""
    lost_rows, lost_sites = tracts.losses()
    rows = np.append(np.arange(len(tracts.site)), lost_rows)
    sites = np.append(tracts.site, lost_sites)
    bins = np.where(compared[tracts.vertex[rows]], tracts.bins(sites), -1).astype(np.int32)
    of_bin = group_by(bins, int(bins.max(initial=0)) + 1)
    genome = graph.genome[tracts.vertex[tracts.first_rows]]
    for number in np.flatnonzero(of_bin.counts()).tolist():
        # A table of the bin, with a row for each site and a column for each tract.
        cells = of_bin.of(number)
        own_sites, site = np.unique(sites[cells], return_inverse=True)
        own_tracts, tract = np.unique(tracts.tract[rows[cells]], return_inverse=True)
        covers = np.zeros((len(own_sites), len(own_tracts)), np.bool_)
        covers[site, tract] = True
        is_held = cells < len(tracts.site)
        vertex = np.full(covers.shape, -1, np.int32)
        vertex[site[is_held], tract[is_held]] = tracts.vertex[cells[is_held]]

        same_leaf = _same_leaf(genome[own_tracts])
        weight = _by_losses(vertex >= 0, covers, tracts.genes[own_sites], same_leaf)
        weight += _by_bases(graph, vertex, same_leaf)
        one, other = np.triu_indices(len(own_tracts), 1)
        found = Affinities(own_tracts[one], own_tracts[other], weight[one, other])
        yield take_rows(found, found.weight != 0)


def _same_leaf(genome: GenomeIds) -> Array:
    """Return 1 for each two tracts of one leaf, and else 0."""
    return np.asarray(genome[:, None] == genome, np.float32)


def _by_losses(holds: Mask, covers: Mask, genes: Array, same_leaf: Array) -> Array:
    """Return the evidence from which tracts have which sites. The first two are by site and tract."""
    # Where a leaf shows only one tract, the other is taken to lack the site.
    mean = (holds @ same_leaf) / np.maximum(covers @ same_leaf, 2)
    departure = covers * (holds - mean)
    overlap = (covers.T * genes) @ covers
    return np.asarray((departure.T * genes) @ departure + _OVERLAP * overlap * same_leaf)


def _by_bases(graph: HistoryGraph, vertex: Vertices, same_leaf: Array) -> Array:
    """Return the evidence from the bases of the vertices, which are by site and tract."""
    codes = _varying_columns(graph, vertex)
    is_known = codes != UNKNOWN
    copies = is_known @ same_leaf
    weight = np.zeros(same_leaf.shape)
    for code in range(UNKNOWN):
        has_it = codes == code
        departure = is_known * (has_it - (has_it @ same_leaf) / np.maximum(copies, 1))
        # A leaf's only copy departs from those of all leaves. That tells which of another leaf's copies it
        # is like. It says nothing of two such copies, since all that are left may be of one subgenome.
        overall = has_it.sum(axis=1, keepdims=True) / is_known.sum(axis=1, keepdims=True)
        of_only_copies = (is_known * (copies == 1) * (has_it - overall)).T @ departure
        weight += departure.T @ departure + of_only_copies + of_only_copies.T
    return weight


def _varying_columns(graph: HistoryGraph, vertex: Vertices) -> Array:
    """Return by column and tract the codes of the bases that vary, of at most a gene of each site."""
    is_labeled = (vertex >= 0) & (graph.label[vertex] >= 0)
    length = np.minimum(graph.length[vertex], GENE_BASES) * is_labeled
    first_column: Indices = np.append(0, np.cumsum(length.max(axis=1)))
    site, tract = np.nonzero(length)
    counts = length[site, tract]
    letters = graph.bases[expand_ranges(graph.label[vertex[site, tract]], counts)]
    codes = np.full((first_column[-1], vertex.shape[1]), UNKNOWN, np.uint8)
    codes[expand_ranges(first_column[site], counts), np.repeat(tract, counts)] = CODE[letters]
    highest = np.where(codes == UNKNOWN, 0, codes).max(axis=1)
    return np.asarray(codes[codes.min(axis=1) < highest])
