"""The evidence for local trees: the columns and the adjacencies in which the genomes differ.

Only *informative* sites are kept, at which two alleles are each in two genomes. Any tree fits the others.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.labels import WINDOW, mark_variable
from historygraph.model.threads import gap_rows
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.search.fitch import ANY
from historygraph.reconstruct.local_trees.windows import Stretch
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_BATCH_CELLS = 1 << 24  # genomes times positions, between two releases of the mapped sequence
_ALLELES = 8  # bits in a set
_PARTS = 8
_FAR = 500  # positions: a variant this long is evidence at both its ends


class Sites(NamedTuple):
    """In the order of the axis."""

    position: Array
    alleles: Array  # by site and genome: a set with one bit, or ANY where the genome does not show the site
    commonest: Array  # per site: that allele's set
    structural: Array  # per site: whether its alleles are adjacencies
    private: Array  # by eighth of the axis and genome: the columns in which that genome alone differs


def find_sites(graph: HistoryGraph, axis: Axis, columns: Iterable[Sites]) -> Sites:
    """The sites that adjacencies make, together with the `column_sites` of all windows."""
    position, alleles, commonest = _adjacency_sites(graph, axis)
    parts = [Sites(position, alleles, commonest, position >= 0, np.zeros((_PARTS, len(graph.genomes)), int))]
    parts += columns
    fields = [np.concatenate([part[field] for part in parts]) for field in range(len(Sites._fields) - 1)]
    private, order = sum(part.private for part in parts), np.argsort(fields[0], kind="stable")
    del parts
    return Sites._make((*(field[order] for field in fields), private))


def column_sites(stretch: Stretch, run: Run) -> list[Sites]:
    """Those of one window, in batches."""
    graph, axis = stretch.graph, stretch.axis
    members = group_by(np.where(graph.label >= 0, axis.locus, np.int32(NONE)), len(axis.tree))
    first = offsets(axis.columns)
    step = max(_BATCH_CELLS // len(graph.genomes), WINDOW)
    batches = [(low, min(low + step, first[-1])) for low in range(0, first[-1], step)]
    return list(run.map(_batch_sites, batches, graph, axis, stretch.last, members, first))


def repeated_changes(sites: Sites, parent: Array) -> Array:
    """Per site: the changes on one binary tree beyond one for each new allele, by Fitch's method."""
    genomes, sets = sites.alleles.shape[1], dict[int, Array]()
    seen = np.bitwise_or.reduce(sites.alleles * (sites.alleles != ANY), axis=1)
    changes = 1 - np.unpackbits(seen[:, None], axis=1).sum(axis=1, dtype=np.int64)
    for node in np.flatnonzero(parent >= 0).tolist():  # children come before their parents
        own = sites.alleles[:, node] if node < genomes else sets.pop(node)
        other = sets.get(parent[node], np.uint8(ANY))
        changes += own & other == 0
        sets[parent[node]] = np.where(own & other, own & other, own | other)
    return changes


def _batch_sites(
    graph: HistoryGraph, axis: Axis, last: Array, members: Groups, first: Array, batch: tuple[int, int]
) -> Sites:
    """`first` and `batch` count the columns of all the loci."""
    low, high = int(batch[0]), int(batch[1])
    genomes = len(graph.genomes)
    found = Sites(
        np.empty(high - low, np.int64), np.empty((high - low, genomes), np.uint8),
        np.empty(high - low, np.uint8), np.zeros(high - low, np.bool_), np.zeros((_PARTS, genomes), int),
    )  # fmt: skip
    scratch = np.empty(genomes, np.int64), np.empty(WINDOW, np.uint8), np.empty(UNKNOWN + 1, np.int64)
    locus = int(np.searchsorted(first, low, side="right")) - 1
    count = _scan(graph.columns, axis, last, members, first, locus, low, high, found, *scratch)
    release(graph.bases)
    return Sites._make((*(column[:count].copy() for column in found[:-1]), found.private))


@kernel
def _scan(
    graph: Columns, axis: Axis, last: Array, members: Groups, first: Array, locus: int, low: int, high: int,
    found: Sites, starts: Array, varies: Array, tally: Array,
) -> int:  # fmt: skip
    count = 0
    while locus < len(axis.tree) and first[locus] < high:
        vertices = members.members[members.first[locus] : members.first[locus + 1]]
        for row in range(len(vertices)):
            starts[row] = graph.label[vertices[row]]
        stop = min(high, first[locus + 1]) - first[locus] if len(vertices) > 2 else 0
        for offset in range(max(low - first[locus], 0), stop, WINDOW):
            width = min(WINDOW, stop - offset)
            mark_variable(graph.bases, starts, wide(len(vertices)), offset, width, varies)
            for column in range(offset, offset + width):
                if varies[column - offset]:
                    along = axis.columns[locus] - 1 - column if axis.flip[locus] else column
                    found.position[count] = min(axis.start[locus] + along, last[locus])
                    private = found.private[found.position[count] * _PARTS // axis.start[-1]]
                    count += _read_column(graph, vertices, column, found, count, tally, private)
        locus += 1
    return count


@helper
def _read_column(
    graph: Columns, vertices: Array, column: int, found: Sites, site: int, tally: Array, private: Array
) -> bool:
    """Fill one row of alleles, and say whether it is informative."""
    alleles = found.alleles[site]
    for genome in range(len(alleles)):
        alleles[genome] = ANY
    for code in range(len(tally)):
        tally[code] = 0
    for vertex in vertices:
        code = CODE[graph.bases[graph.label[vertex] + column]]
        tally[code] += 1
        alleles[graph.genome[vertex]] = ANY if code == UNKNOWN else 1 << code
    shared = commonest = 0
    for code in range(UNKNOWN):
        shared += tally[code] > 1
        commonest = code if tally[code] > tally[commonest] else commonest
    for code in range(UNKNOWN):
        for genome in range(len(alleles) if tally[code] == 1 and shared else 0):
            private[genome] += alleles[genome] == 1 << code
    found.commonest[site] = 1 << commonest
    return shared > 1


def _adjacency_sites(graph: HistoryGraph, axis: Axis) -> tuple[Array, Array, Array]:
    """A site is a side of a locus, and its alleles are the sides that it is joined to.

    A short variant counts once, at its left end. An adjacency across unaligned sequence shows nothing.
    """
    own = np.flatnonzero((graph.partner >= 0) & (gap_rows(graph) < 0))
    side, other = (
        2 * axis.locus[sides >> 1].astype(np.int64) + (sides & 1) for sides in (own, graph.partner[own])
    )
    keys, allele, holders = np.unique(side << 32 | other, return_inverse=True, return_counts=True)
    side, other = keys >> 32, keys & 0xFFFFFFFF
    order = np.lexsort((-holders, side))
    rank = np.empty(len(keys), np.int64)
    rank[order] = np.arange(len(keys)) - np.searchsorted(side, side)

    sides = np.arange(2 * len(axis.tree))
    faces_right = (sides & 1) != axis.flip[sides >> 1]
    position = axis.start[(sides >> 1) + faces_right] - faces_right
    far = np.bincount(side, (np.abs(position[side] - position[other]) > _FAR) & (holders > 1), len(sides)) > 0
    chosen = (np.bincount(side[holders > 1], minlength=len(sides)) > 1) & (faces_right | far)
    alleles = np.full((chosen.sum(), len(graph.genomes)), ANY, np.uint8)
    shown = (chosen[side] & (rank < _ALLELES))[allele]
    allele = allele[shown]
    alleles[(np.cumsum(chosen) - 1)[side[allele]], graph.genome[own[shown] >> 1]] = 1 << rank[allele]
    return position[chosen], alleles, np.ones(len(alleles), np.uint8)
