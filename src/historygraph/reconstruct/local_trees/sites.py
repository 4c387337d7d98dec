"""The evidence for local trees: the columns and the adjacencies in which the genomes differ.

Only *informative* sites are kept, at which two alleles are each in two genomes. Any tree fits the others.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.families import mark_variable
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import NodeIds, Vertices, end_of, vertex_of
from historygraph.model.labels import COLUMNS_AT_ONCE
from historygraph.model.masking import masked_vertices
from historygraph.model.threads import gap_rows
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.ids import AlleleSets, AxisPositions
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.local_trees.windows import SlicedWindow
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, Offsets, group_by, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_BATCH_CELLS = 1 << 24  # genomes times positions, between two releases of the mapped sequence
_MOST_ALLELES = 8  # the bits in a set. A genome with a rarer allele counts as not showing the site.

# These two are judgements, with no tuning on record.
_SECTIONS = 8  # of the axis, in each of which an evident outgroup is looked for
_FAR = 500  # positions: a variant this long is evidence at both its ends, which may have different trees


class Sites(NamedTuple):
    """Informative sites, in the order of the axis."""

    position: AxisPositions
    alleles: AlleleSets  # by site and genome: one bit, or ANY where the genome does not show the site
    commonest: AlleleSets  # per site: the set of the allele that most genomes have
    structural: Mask  # per site: whether its alleles are adjacencies
    private: Counts  # by section of the axis and genome: the columns in which that genome alone differs


class _WindowColumns(NamedTuple):
    """Where the columns of one window are."""

    axis: Axis
    last: AxisPositions  # per locus: its last position
    members: Groups  # per locus: its labeled vertices
    first: Offsets  # per locus: the number of its first column, among those of all the loci


class _ScanScratch(NamedTuple):
    """Scratch space for the scan of one locus."""

    starts: Array  # of its labels
    varies: Array  # per column of those that are scanned at a time
    tally: Counts  # per code of a base


def find_sites(graph: HistoryGraph, axis: Axis, columns: Iterable[Sites]) -> Sites:
    """Return the sites that adjacencies make, together with the `column_sites` of all windows."""
    batches = [_adjacency_sites(graph, axis), *columns]
    position = np.concatenate([batch.position for batch in batches])
    order = np.argsort(position, kind="stable")
    return Sites(
        position=position[order],
        alleles=np.concatenate([batch.alleles for batch in batches])[order],
        commonest=np.concatenate([batch.commonest for batch in batches])[order],
        structural=np.concatenate([batch.structural for batch in batches])[order],
        private=np.sum([batch.private for batch in batches], axis=0),
    )


def column_sites(window: SlicedWindow, run: Run) -> list[Sites]:
    """Return the informative columns of one window, in batches. Within a batch they are in no order."""
    graph = window.graph
    axis = window.axis
    labeled_locus = np.where(graph.label >= 0, axis.locus, np.int32(NONE))
    columns = _WindowColumns(
        axis=axis,
        last=window.last,
        members=group_by(labeled_locus, len(axis.tree)),
        first=offsets(axis.columns),
    )
    total = int(columns.first[-1])
    size = max(_BATCH_CELLS // len(graph.genomes), COLUMNS_AT_ONCE)
    batches = [range(low, min(low + size, total)) for low in range(0, total, size)]
    return list(run.map(_batch_sites, batches, graph, columns))


def homoplasies(sites: Sites, parent: NodeIds) -> Counts:
    """Return each site's changes on one binary tree beyond one for each new allele, by Fitch's method."""
    genomes = sites.alleles.shape[1]
    seen = np.bitwise_or.reduce(sites.alleles * (sites.alleles != ANY), axis=1)
    allele_count = np.unpackbits(seen[:, None], axis=1).sum(axis=1, dtype=np.int64)
    changes = 1 - allele_count
    sets: dict[int, AlleleSets] = {}  # by node: from its children so far
    for node in np.flatnonzero(parent >= 0).tolist():  # children come before their parents
        own = sites.alleles[:, node] if node < genomes else sets.pop(node)
        siblings = sets.get(parent[node], np.uint8(ANY))
        shared = own & siblings
        changes += shared == 0
        sets[parent[node]] = np.where(shared, shared, own | siblings)
    return changes


def _batch_sites(graph: HistoryGraph, columns: _WindowColumns, batch: range) -> Sites:
    """Return the informative ones among a range of a window's columns."""
    genomes = len(graph.genomes)
    found = Sites(
        position=np.empty(len(batch), np.int64),
        alleles=np.empty((len(batch), genomes), np.uint8),
        commonest=np.empty(len(batch), np.uint8),
        structural=np.zeros(len(batch), np.bool_),
        private=np.zeros((_SECTIONS, genomes), np.int64),
    )
    scratch = _ScanScratch(
        starts=np.empty(genomes, np.int64),
        varies=np.empty(COLUMNS_AT_ONCE, np.uint8),
        tally=np.empty(UNKNOWN + 1, np.int64),
    )
    first_locus = int(np.searchsorted(columns.first, batch.start, side="right")) - 1
    count = _scan(graph.columns, columns, first_locus, batch.start, batch.stop, found, scratch)
    release(graph.bases)
    return Sites(
        position=found.position[:count].copy(),
        alleles=found.alleles[:count].copy(),
        commonest=found.commonest[:count].copy(),
        structural=found.structural[:count].copy(),
        private=found.private,
    )


@kernel
def _scan(
    graph: Columns,
    columns: _WindowColumns,
    locus: int,
    low: int,
    high: int,
    found: Sites,
    scratch: _ScanScratch,
) -> int:
    """Fill `found` from the columns `low` to `high`, which begin in `locus`. Returns the number of sites."""
    axis = columns.axis
    first = columns.first
    members = columns.members
    count = 0
    while locus < len(axis.tree) and first[locus] < high:
        vertices = members.members[members.first[locus] : members.first[locus + 1]]
        for row in range(len(vertices)):
            scratch.starts[row] = graph.label[vertices[row]]
        start = max(low - first[locus], 0)
        # Of two genomes, neither can be told to be the one that differs.
        stop = min(high, first[locus + 1]) - first[locus] if len(vertices) > 2 else 0
        for offset in range(start, stop, COLUMNS_AT_ONCE):
            width = min(COLUMNS_AT_ONCE, stop - offset)
            mark_variable(graph.bases, scratch.starts, wide(len(vertices)), offset, width, scratch.varies)
            for column in range(offset, offset + width):
                if not scratch.varies[column - offset]:
                    continue
                along = axis.columns[locus] - 1 - column if axis.flip[locus] else column
                position = min(axis.start[locus] + along, columns.last[locus])  # alleles have one position
                found.position[count] = position
                private = found.private[position * _SECTIONS // axis.start[-1]]
                # The row of a column that is not informative is overwritten by the next.
                count += _read_column(graph, vertices, column, found, count, scratch.tally, private)
        locus += 1
    return count


@helper
def _read_column(
    graph: Columns, vertices: Vertices, column: int, found: Sites, site: int, tally: Counts, private: Counts
) -> bool:
    """Fill one row of alleles, add to each genome's `private` bases, and return whether it is informative."""
    alleles = found.alleles[site]
    for genome in range(len(alleles)):
        alleles[genome] = ANY
    for code in range(len(tally)):
        tally[code] = 0
    for vertex in vertices:
        code = CODE[graph.bases[graph.label[vertex] + column]]
        tally[code] += 1
        alleles[graph.genome[vertex]] = ANY if code == UNKNOWN else 1 << code

    shared_alleles = 0
    commonest = 0
    for code in range(UNKNOWN):
        shared_alleles += tally[code] > 1
        if tally[code] > tally[commonest]:
            commonest = code
    found.commonest[site] = 1 << commonest

    for code in range(UNKNOWN):
        if tally[code] == 1 and shared_alleles:
            for genome in range(len(alleles)):
                private[genome] += alleles[genome] == 1 << code
    return shared_alleles > 1


def _adjacency_sites(graph: HistoryGraph, axis: Axis) -> Sites:
    """Return the structural sites. Each is a side of a locus, and its alleles are the sides joined to it.

    A short variant counts once, at its left end. An adjacency shows nothing if it crosses unaligned
    sequence, or leads to a run of N.
    """
    observed = np.flatnonzero((graph.partner >= 0) & (gap_rows(graph) < 0))
    masked = masked_vertices(graph)
    observed = observed[~masked[vertex_of(observed)] & ~masked[vertex_of(graph.partner[observed])]]
    keys = pack_pair(axis.sides(observed), axis.sides(graph.partner[observed]))
    keys, allele, holders = np.unique(keys, return_inverse=True, return_counts=True)

    # Per allele. At each side, the commonest has rank 0.
    side, joined_to = unpack_pair(keys)
    rank = np.empty(len(keys), np.int64)
    rank[np.lexsort((-holders, side))] = np.arange(len(keys)) - np.searchsorted(side, side)
    is_shared = holders > 1

    # Per side of a locus.
    all_sides = np.arange(2 * len(axis.tree))
    locus = vertex_of(all_sides)
    faces_right = end_of(all_sides) != axis.flip[locus]
    position = np.where(faces_right, axis.start[locus + 1] - 1, axis.start[locus])
    is_long = is_shared & (np.abs(position[side] - position[joined_to]) > _FAR)
    has_long_allele = np.bincount(side[is_long], minlength=len(all_sides)) > 0
    is_informative = np.bincount(side[is_shared], minlength=len(all_sides)) > 1
    is_site = is_informative & (faces_right | has_long_allele)
    site_of_side = np.cumsum(is_site) - 1

    sites = int(is_site.sum())
    alleles = np.full((sites, len(graph.genomes)), ANY, np.uint8)
    is_shown = (is_site[side] & (rank < _MOST_ALLELES))[allele]
    shown = allele[is_shown]
    alleles[site_of_side[side[shown]], graph.genome[vertex_of(observed[is_shown])]] = 1 << rank[shown]
    return Sites(
        position=position[is_site],
        alleles=alleles,
        commonest=np.ones(sites, np.uint8),
        structural=np.ones(sites, np.bool_),
        private=np.zeros((_SECTIONS, len(graph.genomes)), np.int64),
    )
