"""The leaves of one window, laid along one *line* of its branch-trees.

The line follows an undoubled leaf, and what that lacks goes beside its neighbours. So it stands in for the
genome before the doubling. A *site* is a branch-tree's place in the line. A *tract* is a part of a leaf's
thread that follows the line and stays within one *bin* of it.

Lengths are counted in *genes*: a marker is one, and so are a few hundred bases.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, Steps, ThreadIds, Vertices, opposite, vertex_of
from historygraph.model.threads import threads
from historygraph.model.windows.cuts import Sightings, line_up
from historygraph.reconstruct.copies.ids import owner_sides
from historygraph.reconstruct.imported import Homologs
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, expand_ranges
from historygraph.runtime.pairs import pack_pair, unpack_pair

Sites: TypeAlias = Array
TractIds: TypeAlias = Array

GENE_BASES = 500  # a longer vertex counts as one gene too
_LEAST_GENES = 400  # of a genome with bases. A tiny one gets shorter genes.

# These are in genes.
_BIN = 25
NEAR = 4  # a tract goes on across a gap of this size
_LONGEST_LOSS = 25  # a thread that jumps further has been rearranged
_LONGEST_LOSS_SHARE = 0.05  # of a small genome, where jumps would often be that short by chance

_MOST_PASSED = 2  # tracts that are out of place between two that continue each other


class Yardstick(NamedTuple):
    """How the lengths of an input are turned into genes."""

    gene: float  # in bases. It is 1 for markers.
    longest_loss: float  # in genes

    @classmethod
    def of(cls, size: float, has_bases: bool) -> Yardstick:
        """Return the yardstick for genomes of `size` bases, or else of so many markers."""
        gene = float(np.clip(size / _LEAST_GENES, 1, GENE_BASES)) if has_bases else 1.0
        return cls(gene, min(_LONGEST_LOSS, _LONGEST_LOSS_SHARE * size / gene))


class Tracts(NamedTuple):
    """The vertices whose branch-trees are in the line, thread after thread, and the tracts that they form."""

    vertex: Vertices
    site: Sites
    thread: ThreadIds
    tract: TractIds  # rising
    genes: Array  # per site: its length
    edge: Array  # per site, and one more: the genes before it
    longest_loss: float

    @property
    def first_rows(self) -> Indices:
        """Per tract: the row at which it begins."""
        return np.flatnonzero(np.diff(self.tract, prepend=NONE))

    def bins(self, sites: Sites) -> Indices:
        """Return the bin of each site."""
        return (self.edge[sites] // _BIN).astype(np.int64)

    def gaps(self, one: Indices, other: Indices) -> Array:
        """Return the genes of the line between the sites of two rows, or infinity on different threads."""
        low = np.minimum(self.site[one], self.site[other])
        high = np.maximum(self.site[one], self.site[other])
        between = np.maximum(self.edge[high] - self.edge[low + 1], 0)
        return np.where(self.thread[one] == self.thread[other], between, np.inf)

    def continuations(self) -> tuple[Indices, Indices]:
        """Return the last row of each tract, and the first of the next that could follow it across a loss."""
        firsts = self.first_rows
        waiting = np.arange(len(firsts) - 1)
        ends = []
        starts = []
        for passed in range(_MOST_PASSED + 1):
            waiting = waiting[waiting + passed + 1 < len(firsts)]
            end = firsts[waiting + 1] - 1
            start = firsts[waiting + passed + 1]
            continues = self.gaps(end, start) <= self.longest_loss
            ends.append(end[continues])
            starts.append(start[continues])
            waiting = waiting[~continues]
        return np.concatenate(ends), np.concatenate(starts)

    def losses(self) -> tuple[Indices, Sites]:
        """Return the sites that a thread passes over and has nowhere else, each with the row before it."""
        inside = np.flatnonzero(np.diff(self.tract) == 0)
        ends, starts = self.continuations()
        before = np.append(inside, ends)
        after = np.append(inside + 1, starts)
        low = np.minimum(self.site[before], self.site[after]) + 1
        count = np.maximum(np.maximum(self.site[before], self.site[after]) - low, 0)
        rows = np.repeat(before, count)
        sites = expand_ranges(low, count)
        cells, first = np.unique(pack_pair(self.thread[rows], sites), return_index=True)
        lost = first[~np.isin(cells, pack_pair(self.thread, self.site))]
        return rows[lost], sites[lost]


def copy_counts(graph: HistoryGraph, homologs: Homologs) -> tuple[BranchTreeIds, GenomeIds, Counts]:
    """Return a row for each branch-tree that a genome has several times, with that number."""
    vertices = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0))
    keys, counts = np.unique(pack_pair(homologs.tree[vertices], graph.genome[vertices]), return_counts=True)
    trees, genomes = unpack_pair(keys[counts > 1])
    return trees, genomes, counts[counts > 1]


def lay_tracts(
    graph: HistoryGraph, homologs: Homologs, is_repeat: Mask, rank: Array, yardstick: Yardstick
) -> Tracts:
    """Return the tracts of all leaves. Branch-trees flagged in `is_repeat` have no site.

    `rank` is per genome, and the line follows those with the lowest first.
    """
    steps, thread = _ranked_steps(graph, rank)
    has_site = ~is_repeat[homologs.tree[vertex_of(steps)]]
    steps = steps[has_site]
    thread = thread[has_site]
    vertices = vertex_of(steps)
    site = _sites(steps, thread, homologs.tree)

    # What only one vertex has is an insertion, and must not part its neighbours.
    holders = np.bincount(site)
    genes = np.zeros(len(holders))
    genes[site] = np.clip(graph.length[vertices], 1, yardstick.gene) / yardstick.gene
    genes[holders == 1] = 0
    edge = np.append(0, np.cumsum(genes))
    laid = Tracts(vertices, site, thread, np.empty(0, np.int64), genes, edge, yardstick.longest_loss)

    rows = np.arange(len(site))
    is_start = np.ones(len(site), np.bool_)
    is_start[1:] = laid.gaps(rows[:-1], rows[1:]) > min(NEAR, yardstick.longest_loss)
    is_start[1:] |= np.diff(laid.bins(site)) != 0
    return laid._replace(tract=np.cumsum(is_start) - 1)


def _ranked_steps(graph: HistoryGraph, rank: Array) -> tuple[Steps, ThreadIds]:
    """Return the genomes' steps and their threads, by the genome's rank and then the longest thread first."""
    paths = threads(graph)
    genome = graph.genome[vertex_of(paths.first_members())]
    kept = np.flatnonzero(genome >= 0)
    counts = paths.counts()
    order = kept[np.lexsort((-counts[kept], rank[genome[kept]]))]
    return paths.members[expand_ranges(paths.first[order], counts[order])], np.repeat(order, counts[order])


def _sites(steps: Steps, thread: ThreadIds, tree: BranchTreeIds) -> Sites:
    """Line up the branch-trees in the order in which these steps meet them, and return each step's site."""
    _, first_met, number = np.unique(tree[vertex_of(steps)], return_index=True, return_inverse=True)
    number_of_vertex = np.zeros(len(tree), np.int32)
    number_of_vertex[vertex_of(steps)] = number
    entered = owner_sides(steps, number_of_vertex).astype(np.int32)
    goes_on = np.diff(thread) == 0
    before = np.full(len(steps), NONE, np.int32)
    after = np.full(len(steps), NONE, np.int32)
    before[1:][goes_on] = opposite(entered[:-1][goes_on])
    after[:-1][goes_on] = entered[1:][goes_on]
    met = np.sort(first_met)
    return line_up(Sightings(entered[met], before[met], after[met]))[number]


def tracts_of_vertices(graph: HistoryGraph, tracts: Tracts) -> TractIds:
    """Return each vertex's tract. One without a site takes the nearest on its thread, or else NONE."""
    own = np.full(len(graph), NONE, np.int32)
    own[tracts.vertex] = tracts.tract
    paths = threads(graph)
    vertices = vertex_of(paths.members)
    own[vertices] = own[vertices[_nearest_flagged(paths, own[vertices] >= 0)]]
    return own


def _nearest_flagged(paths: Groups, flagged: Mask) -> Indices:
    """Return for each step the nearest flagged one on its path, or itself if there is none."""
    index = np.arange(len(flagged))
    path = paths.owners()
    before = np.maximum.accumulate(np.where(flagged, index, NONE))
    after = np.minimum.accumulate(np.where(flagged, index, len(index))[::-1])[::-1]
    back = np.where(before >= paths.first[path], index - before, np.inf)
    forth = np.where(after < paths.first[path + 1], after - index, np.inf)
    return np.select([forth < back, back < np.inf], [after, before], index)
