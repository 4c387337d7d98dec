"""The evidence that two tracts are of one subgenome, or of two.

Where a leaf's tracts differ, in a base or in a gene that one has lost, each departs from their mean. Tracts
of two leaves that depart in the same way share that change, and so their subgenome. The evidence is the sum
of the products of departures. A change in one leaf alone adds nothing to it, nor does one in all copies.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import GenomeIds, Vertices
from historygraph.reconstruct.copies.doubling.colouring import Affinities
from historygraph.reconstruct.copies.doubling.cover import continuations, find_cover
from historygraph.reconstruct.copies.doubling.tracts import GENE_BASES, NEAR, Tracts
from historygraph.runtime.arrays import Array, Indices, Mask, expand_ranges, group_by, take_rows

# Weights. A base or a gene by which two leaves agree gives a quarter to a half.
_UNBROKEN = 8.0  # between tracts that continue each other. More bases than this show an exchange of arms.
_REARRANGED = 0.3  # between other neighbours: an inversion keeps the subgenome, and a translocation may not
_OVERLAP = -0.25  # for each gene that two tracts of one leaf both cover
_LATER_OVERLAP = 0.1  # of that, where the two may come from a later doubling


class _Characters(NamedTuple):
    """Sites, or bases in their columns. The first two are by character and tract."""

    has: Mask
    shows: Mask  # whether it is known to have it or not
    weight: Array  # per character


def along_threads(tracts: Tracts) -> Iterator[Affinities]:
    """Yield the evidence that a thread stays in its subgenome."""
    ends, starts = continuations(tracts)
    weight = _UNBROKEN * NEAR / np.maximum(tracts.gaps(ends, starts), NEAR)
    yield Affinities(tracts.tract[ends], tracts.tract[starts], weight)
    following = np.flatnonzero(np.diff(tracts.thread[tracts.first_rows]) == 0) + 1
    yield Affinities(following - 1, following, np.full(len(following), _REARRANGED))


def across_threads(
    graph: HistoryGraph, tracts: Tracts, compared: Mask, doubles_again: Mask
) -> Iterator[Affinities]:
    """Yield the evidence on the tracts that cover the same sites, among the vertices to be `compared`.

    `doubles_again` flags the genomes that have a later doubling.
    """
    cover = find_cover(tracts)
    rows = cover.row
    sites = cover.site
    bins = np.where(compared[tracts.vertex[rows]], tracts.bins(sites), -1).astype(np.int32)
    of_bin = group_by(bins, int(bins.max(initial=0)) + 1)
    genome = tracts.genome[tracts.first_rows]
    for number in np.flatnonzero(of_bin.counts()).tolist():
        # A table of the bin, with a row for each site and a column for each tract.
        cells = of_bin.of(number)
        own_sites, site = np.unique(sites[cells], return_inverse=True)
        own_tracts, tract = np.unique(tracts.tract[rows[cells]], return_inverse=True)
        covers = np.zeros((len(own_sites), len(own_tracts)), np.bool_)
        covers[site, tract] = True
        is_held = cover.is_held[cells]
        vertex = np.full(covers.shape, -1, np.int32)
        vertex[site[is_held], tract[is_held]] = tracts.vertex[rows[cells[is_held]]]

        own_genome = genome[own_tracts]
        weight = _in_bin(
            graph, vertex, covers, tracts.genes[own_sites], own_genome, doubles_again[own_genome]
        )
        one, other = np.triu_indices(len(own_tracts), 1)
        found = Affinities(own_tracts[one], own_tracts[other], weight[one, other])
        yield take_rows(found, found.weight != 0)


def _in_bin(
    graph: HistoryGraph, vertex: Vertices, covers: Mask, genes: Array, genome: GenomeIds, doubles_again: Mask
) -> Array:
    """Return the evidence on each two tracts. `vertex` and `covers` are by site and tract."""
    same_leaf = np.asarray(genome[:, None] == genome, np.float32)
    codes = _varying_columns(graph, vertex)
    characters = [_Characters(vertex >= 0, covers, genes)]
    is_known = codes != UNKNOWN
    characters += [_Characters(codes == code, is_known, np.ones(len(codes))) for code in range(UNKNOWN)]
    weight = sum(_agreement(one, same_leaf) for one in characters)
    weight += _of_lone_tracts(characters[0], same_leaf)
    weight += sum(_of_only_copies(one, same_leaf) for one in characters[1:])
    overlap = _OVERLAP * same_leaf * ((covers.T * genes) @ covers)
    if not doubles_again.any():
        return np.asarray(weight + overlap)

    # Copies from a later doubling differ too, and yet are of one subgenome here. So between leaves that have
    # such, only a change that parts two copies from two others speaks for different subgenomes.
    by_halves = sum(_agreement(_parting_halves(one, same_leaf), same_leaf) for one in characters)
    are_both_later = doubles_again[:, None] & doubles_again
    amended = np.maximum(weight, 0) + by_halves + _LATER_OVERLAP * overlap
    return np.where(are_both_later, amended, weight + overlap)


def _departures(characters: _Characters, same_leaf: Array) -> Array:
    """Return by character and tract how far it departs from the mean of its leaf."""
    mean = (characters.has @ same_leaf) / np.maximum(characters.shows @ same_leaf, 1)
    return np.asarray(characters.shows * (characters.has - mean))


def _agreement(characters: _Characters, same_leaf: Array) -> Array:
    """Return for each two tracts the sum of the products of their departures."""
    departure = _departures(characters, same_leaf)
    return np.asarray((departure.T * characters.weight) @ departure)


def _parting_halves(characters: _Characters, same_leaf: Array) -> _Characters:
    """Return the characters as shown only by the leaves in which two tracts have them and two have not."""
    having = characters.has @ same_leaf
    parts = np.minimum(having, characters.shows @ same_leaf - having) >= 2
    return characters._replace(has=characters.has & parts, shows=characters.shows & parts)


def _of_lone_tracts(sites: _Characters, same_leaf: Array) -> Array:
    """Return the evidence from sites that only one tract of a leaf covers. The other may have lost them."""
    lone = 0.5 * (sites.has & (sites.shows @ same_leaf == 1))
    with_others = (lone.T * sites.weight) @ _departures(sites, same_leaf)
    return np.asarray(with_others + with_others.T + (lone.T * sites.weight) @ lone)


def _of_only_copies(bases: _Characters, same_leaf: Array) -> Array:
    """Return which of another leaf's copies each only copy of a leaf is like.

    Two only copies say nothing of each other, since all that are left may be of one subgenome.
    """
    overall = bases.has.sum(axis=1, keepdims=True) / bases.shows.sum(axis=1, keepdims=True)
    is_only = bases.shows & (bases.shows @ same_leaf == 1)
    with_others = (is_only * (bases.has - overall)).T @ _departures(bases, same_leaf)
    return np.asarray(with_others + with_others.T)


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
