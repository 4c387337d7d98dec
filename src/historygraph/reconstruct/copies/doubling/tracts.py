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
from historygraph.model.windows.graph import WindowedGraph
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


class Yardstick(NamedTuple):
    """How the lengths of an input are turned into genes."""

    gene: float  # in bases. It is 1 for markers.
    vertices: int  # of the whole import

    @classmethod
    def of(cls, graph: WindowedGraph, size: float) -> Yardstick:
        """Return the yardstick of an import. If it has bases, a typical leaf has `size` of them."""
        gene = float(np.clip(size / _LEAST_GENES, 1, GENE_BASES)) if graph.has_bases else 1.0
        return cls(gene, graph.vertices)


class Tracts(NamedTuple):
    """The vertices whose branch-trees are in the line, thread after thread, and the tracts that they form."""

    vertex: Vertices
    site: Sites
    genome: GenomeIds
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
    whole_line = edge[-1] * yardstick.vertices / len(graph)
    longest_loss = min(_LONGEST_LOSS, _LONGEST_LOSS_SHARE * whole_line)
    laid = Tracts(
        vertex=vertices,
        site=site,
        genome=graph.genome[vertices],
        thread=thread,
        tract=np.empty(0, np.int64),
        genes=genes,
        edge=edge,
        longest_loss=longest_loss,
    )

    rows = np.arange(len(site))
    is_start = np.ones(len(site), np.bool_)
    is_start[1:] = laid.gaps(rows[:-1], rows[1:]) > min(NEAR, longest_loss)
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
