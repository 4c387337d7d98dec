"""All genomes' adjacencies as one table, by node of the species tree and side of a locus.

The cost of a branch is the paper's: the two rows form paths and cycles, and one with `n` sides costs
`ceil(n / 2) - 1`. A capped side has a partner outside the table, which makes an even path one dearer.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import is_circular, thread_of, threads
from historygraph.model.tree import Tree
from historygraph.model.windows.index import trace_pieces
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide

# Entries other than a partner.
CAPPED = -1  # a telomere, or an ancestor's unattached side that must be a junction
FREE = -2  # unattached, and free to pair with anything
ABSENT = -3  # the genome lacks the locus; as free as FREE
PORT = -4  # and below, only in the leaves' rows of an outline

# Bits of `Table.anchors`, above one for each side that is bound to the next anchor along its thread.
ANCHOR = 4


class Table(NamedTuple):
    mate: Array  # int32 by node and side
    neighbours: Groups  # per node: its parent, unless it is the root, then its children
    inner: Array  # per node: whether it is an ancestor, whose row we choose
    cyclic: Array  # per locus: whether a leaf has it on a circle, so that an ancestor may
    pinned: Array  # per locus: whether a duplication fixes its origin
    anchors: Array  # uint8 by node and locus: what the skeleton holds in place


class TablePorts(NamedTuple):
    """Where a window's rows go on in other windows, though the table has them unattached."""

    node: Array
    side: Array
    key: Array  # of the link
    gap: Array  # the length of the link's gap
    listed: Array  # whether an ancestor's gap is to be listed at this end

    @classmethod
    def none(cls) -> TablePorts:
        return cls(*np.empty((len(cls._fields), 0), np.int64))

    def take(self, which: Array) -> TablePorts:
        return TablePorts(*(column[which] for column in self))


def leaf_table(graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci) -> Table:
    """The leaves' rows, and in each ancestor the loci whose origin and some leaf it lies between."""
    cyclic = np.zeros(len(loci.tree), np.bool_)
    if any(graph.partner[sequence.first] >= 0 for sequence in graph.sequences):
        paths = threads(graph)
        cyclic[loci.of_vertex[is_circular(graph, paths)[thread_of(paths)]]] = True
    pinned = np.arange(len(loci.tree)) >= len(homologs.root)
    return new_table(leaf_rows(graph, homologs, tree, loci), tree, loci.origin, cyclic, pinned)


def leaf_rows(graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci) -> Array:
    """By leaf, in the tree's order, and side."""
    genomes = np.array([genome for genome in node_genomes(graph, tree) if genome >= 0])
    rows, leaf = np.full((len(genomes), 2 * len(loci.tree)), ABSENT, np.int32), np.argsort(genomes)
    _copy_leaves(graph.partner, homologs.of_genome, genomes, loci.of_vertex, rows)
    capped = [sequence for sequence in graph.sequences if sequence.telomeres]
    if capped:
        firsts, bits = np.array([(sequence.first, sequence.telomeres) for sequence in capped]).T
        ends = np.append(firsts[bits & 1 > 0], trace_pieces(graph, firsts[bits & 2 > 0]).last)
        ends = ends[graph.partner[ends] < 0]
        rows[leaf[graph.genome[ends >> 1]], loci.sides(ends)] = CAPPED
    return rows


def new_table(rows: Array, tree: Tree, origin: Array, cyclic: Array, pinned: Array) -> Table:
    """From the leaves' `rows`. The other columns are per locus."""
    inner = np.array([bool(below) for below in tree.children])
    mate = np.empty((len(tree), rows.shape[1]), np.int32)
    mate[inner], mate[~inner] = ABSENT, rows
    _pass_up(mate, np.array(tree.parent), origin)
    around = [[above] * (above >= 0) + below for above, below in zip(tree.parent, tree.children, strict=True)]
    neighbours = Groups(
        offsets(np.array([len(nodes) for nodes in around])), np.concatenate(around).astype(np.int32)
    )
    return Table(mate, neighbours, inner, cyclic, pinned, np.zeros((len(tree), len(pinned)), np.uint8))


@kernel
def _copy_leaves(partner: Array, of_genome: Groups, genomes: Array, locus: Array, rows: Array) -> None:
    for leaf in range(len(genomes)):
        row = rows[leaf]
        for index in range(of_genome.first[genomes[leaf]], of_genome.first[genomes[leaf] + 1]):
            vertex = of_genome.members[index]
            for end in range(2):
                other = partner[2 * vertex + end]
                row[2 * locus[vertex] + end] = FREE if other < 0 else 2 * locus[other >> 1] + (other & 1)


@kernel
def _pass_up(mate: Array, parent: Array, origin: Array) -> None:
    for node in range(len(parent) - 1, 0, -1):
        row, above = mate[node], mate[parent[node]]
        for side in range(len(row)):
            above[side] = FREE if (row[side] != ABSENT) & (origin[side >> 1] != node) else above[side]


@inlined
def trace(one: Array, other: Array, start: int, seen: Array, mark: int, limit: int) -> tuple[int, int]:
    """The cost and the number of sides of the path or cycle through `start`, which are marked in `seen`.

    The walk stops after `limit` sides.
    """
    seen[start] = mark
    sides, capped = 1, False
    for direction in range(2):
        side, turn = wide(start), direction
        while sides < limit:
            following = other[side] if turn else one[side]
            if following < 0:
                capped = capped or following == CAPPED
                break
            if following == start:
                return sides // 2 - 1, sides
            side, turn = following, 1 - turn
            seen[side] = mark
            sides += 1
    return (sides - 1) // 2 + (capped and sides % 2 == 0), sides


@inlined
def projected(voter: Array, row: Array, side: int) -> int:
    """The partner of `side` in `voter`, passing over the loci that `row` lacks."""
    other = voter[side]
    while other >= 0 and row[other] == ABSENT:
        other = voter[other ^ 1]
    return other


@helper
def next_anchor(row: Array, model: Array, anchors: Array, side: int) -> int:
    """The first side of an anchor beyond `side`, or negative. Loci that `row` lacks are read in `model`."""
    other = wide(row[side])
    while other >= 0 and not anchors[other >> 1]:
        if other == side ^ 1:
            return FREE
        other = wide(model[other ^ 1] if row[other ^ 1] == ABSENT else row[other ^ 1])
    return other


@helper
def bound_behind(row: Array, anchors: Array, side: int) -> int:
    """The anchor's side whose bond passes out through `side`, or negative if there is none."""
    anchor = wide(side) if anchors[side >> 1] else next_anchor(row, row, anchors, wide(side ^ 1))
    return anchor if anchor >= 0 and anchors[anchor >> 1] >> (anchor & 1) & 1 else FREE


def generations(table: Table) -> list[list[int]]:
    """The ancestors by depth. Those of one depth are no neighbours, so they can be worked on together."""
    found = [[0]]
    while found[-1]:
        around = ((node, other) for node in found[-1] for other in table.neighbours.of(node).tolist())
        found.append([other for node, other in around if other > node and table.inner[other]])
    return found[:-1]


def is_bound(anchors: Array) -> Array:
    """Per side, from the bits of each locus."""
    bits = np.stack((anchors & 1, anchors & 2), axis=-1)
    return np.asarray(bits.reshape(*anchors.shape[:-1], -1) > 0)


def loose_sides(table: Table) -> Array:
    """The sides that some ancestor has but leaves unattached."""
    loose = np.zeros(table.mate.shape[1], np.bool_)
    _mark_loose(table.mate, table.inner, loose)
    return np.flatnonzero(loose)


@kernel
def _mark_loose(mate: Array, inner: Array, loose: Array) -> None:
    for node in range(len(inner)):
        row = mate[node]
        for side in range(len(row) if inner[node] else 0):
            loose[side] |= (row[side] < 0) & (row[side] != ABSENT)


def go_on(table: Table, node: int, ends: Array) -> Array:
    """For each of an ancestor's thread ends, whether it is attached in a neighbour."""
    return np.asarray((table.mate[table.neighbours.of(node)[:, None], ends] >= 0).any(axis=0))


def must_attach(table: Table, sides: Array, telomeres: bool) -> Array:
    """By node and each of `sides`: whether it is attached in two directions, so that lifts pass through.

    With `telomeres`, a leaf's telomere counts as attached.
    """
    rows = table.mate[:, sides]
    attached = (rows >= 0) | (telomeres & (rows == CAPPED) & ~table.inner[:, None])
    return in_two_directions(table, attached)


def in_two_directions(table: Table, flags: Array) -> Array:
    """By node and column: whether nodes with the flag lie in two directions from it."""
    below, directions = np.array(flags, np.int32, order="C"), np.zeros(flags.shape, np.int32)
    _count_directions(table.neighbours, below, directions)
    return np.asarray(directions + (below < below[0]) >= 2)


@kernel
def _count_directions(neighbours: Groups, below: Array, directions: Array) -> None:
    for node in range(len(below) - 1, 0, -1):
        above = neighbours.members[neighbours.first[node]]
        for column in range(below.shape[1]):
            below[above, column] += below[node, column]
            directions[above, column] += below[node, column] > 0


def set_caps(table: Table) -> None:
    """Cap exactly those unattached sides of ancestors that need it."""
    sides = loose_sides(table)
    rows = table.mate[:, sides]
    loose = table.inner[:, None] & (rows < 0) & (rows != ABSENT)
    table.mate[:, sides] = np.where(loose, np.where(must_attach(table, sides, True), CAPPED, FREE), rows)
