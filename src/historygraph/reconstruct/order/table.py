"""All genomes' adjacencies as one table, by node of the species tree and side of a locus.

A genome is a *row*: for each side, the side that it is joined to, or one of the negative entries below. The
leaves' rows are given, and the order stage fills those of the ancestors. The same table also serves for
blocks of loci, each of which then stands where a locus would.

The cost of a branch is the paper's: the two rows form paths and cycles, and one with `n` sides costs
`ceil(n / 2) - 1`. A capped side has a partner outside the table, which makes an even path one dearer.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.graph import TELOMERE_AT_END, TELOMERE_AT_START, HistoryGraph
from historygraph.model.ids import GenomeIds, Lengths, LocusIds, NodeIds, Sides, vertex_of
from historygraph.model.threads import is_circular, thread_of, threads
from historygraph.model.tree import Tree
from historygraph.model.windows.index import trace_pieces
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups, Indices, Mask, offsets
from historygraph.runtime.kernels.jit import kernel

Row: TypeAlias = Array  # int32 per side: its partner, or CAPPED, FREE or ABSENT
Rows: TypeAlias = Array  # a `Row` for each of several genomes
AnchorBits: TypeAlias = Array  # uint8 per locus: ANCHOR, TAIL_BOUND and HEAD_BOUND
LinkKeys: TypeAlias = Array  # int64: a number that only the two ports of one link share

# Entries other than a partner. Kernels rely on their order.
CAPPED = -1  # a telomere, or an ancestor's unattached side that must be a junction
FREE = -2  # unattached, and free to pair with anything
ABSENT = -3  # the genome lacks the locus; as free as FREE
PORT = -4  # `PORT - p` where port `p` leads on, only in the leaves' rows of an outline

# Bits of `Table.anchors`. The bit of a side is `1 << end_of(side)`.
TAIL_BOUND = 1  # the next anchor beyond this side must stay the same
HEAD_BOUND = 2
ANCHOR = 4

locus_of = vertex_of  # loci and blocks number their sides as vertices do


class Table(NamedTuple):
    """The rows of all genomes, and what restricts those of the ancestors."""

    mate: Rows  # by node
    neighbours: Groups  # per node: its parent, unless it is the root, then its children
    inner: Mask  # per node: whether it is an ancestor, whose row we choose
    cyclic: Mask  # per locus: whether a leaf has it on a circle, so that an ancestor may
    pinned: Mask  # per locus: whether a duplication fixes its origin
    anchors: AnchorBits  # by node: what the skeleton holds in place

    def ancestors(self) -> NodeIds:
        """Return the inner nodes, parents first."""
        return np.flatnonzero(self.inner)

    def leaves(self) -> NodeIds:
        """Return the leaves, in the tree's order."""
        return np.flatnonzero(~self.inner)

    def children(self, node: int) -> NodeIds:
        """Return the neighbours of a node, but for its parent."""
        around = self.neighbours.of(node)
        return around[1:] if node else around

    def with_own_rows(self) -> Table:
        """Return a copy whose rows and anchors can be changed without touching these."""
        return self._replace(mate=self.mate.copy(), anchors=self.anchors.copy())


class TablePorts(NamedTuple):
    """Where a window's rows go on in other windows, though the table has them unattached."""

    node: NodeIds
    side: Sides
    key: LinkKeys
    gap: Lengths  # of the link's gap
    listed: Mask  # whether an ancestor's gap is to be listed at this end

    @classmethod
    def none(cls) -> TablePorts:
        return cls(*np.empty((len(cls._fields), 0), np.int64))


class TableSides(NamedTuple):
    """Some sides of some genomes' rows."""

    node: NodeIds
    side: Sides


def is_present(rows: Row | Rows) -> Mask:
    """Return for each locus of each row whether the genome has it."""
    return np.asarray(rows[..., ::2] != ABSENT)


def is_thread_end(entries: Array) -> Mask:
    """Return for each entry of a row whether the genome has that side, and leaves it unattached."""
    return np.asarray((entries < 0) & (entries != ABSENT))


def is_bound(anchors: AnchorBits) -> Mask:
    """Return for each side whether a bond of the skeleton holds it."""
    bits = np.stack((anchors & TAIL_BOUND, anchors & HEAD_BOUND), axis=-1)
    return np.asarray(bits.reshape(*anchors.shape[:-1], -1) > 0)


def made_by_duplication(homologs: Homologs, loci: Loci) -> Mask:
    """Return for each locus whether a duplication made it.

    Those follow the first locus of every branch-tree.
    """
    return np.asarray(np.arange(len(loci.tree)) >= len(homologs.root))


def leaf_table(graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci) -> Table:
    """Return the table of a window's loci, with the ancestors still unordered. See `new_table`."""
    cyclic = np.zeros(len(loci.tree), np.bool_)
    has_circles = any(graph.partner[sequence.first] >= 0 for sequence in graph.sequences)
    if has_circles:
        paths = threads(graph)
        on_circle = is_circular(graph, paths)[thread_of(paths)]
        cyclic[loci.of_vertex[on_circle]] = True
    rows = leaf_rows(graph, homologs, tree, loci)
    return new_table(rows, tree, loci.origin, cyclic, made_by_duplication(homologs, loci))


def leaf_rows(graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci) -> Rows:
    """Return the row of each leaf, in the tree's order. Telomeres are capped."""
    genomes = np.array([genome for genome in node_genomes(graph, tree) if genome >= 0])
    rows = np.full((len(genomes), 2 * len(loci.tree)), ABSENT, np.int32)
    _copy_leaves(graph.partner, homologs.of_genome, genomes, loci.of_vertex, rows)
    telomeres = _telomere_sides(graph)
    leaf = leaf_numbers(graph, tree)[graph.genome[vertex_of(telomeres)]]
    rows[leaf, loci.sides(telomeres)] = CAPPED
    return rows


def leaf_numbers(graph: HistoryGraph, tree: Tree) -> Indices:
    """Return for each genome of an import its place among the leaves, in the tree's order."""
    nodes = [tree.index[name] for name in graph.genomes]
    return np.argsort(np.argsort(nodes))


def _telomere_sides(graph: HistoryGraph) -> Sides:
    """Return the unattached sides at which the input says that a chromosome ends."""
    capped = [sequence for sequence in graph.sequences if sequence.telomeres]
    if not capped:
        return np.empty(0, np.int64)
    firsts = np.array([sequence.first for sequence in capped])
    bits = np.array([sequence.telomeres for sequence in capped])
    starts = firsts[bits & TELOMERE_AT_START > 0]
    lasts = trace_pieces(graph, firsts[bits & TELOMERE_AT_END > 0]).last
    sides = np.append(starts, lasts)
    return sides[graph.partner[sides] < 0]


def new_table(rows: Rows, tree: Tree, origin: NodeIds, cyclic: Mask, pinned: Mask) -> Table:
    """Return a table with the leaves' `rows`. The other arrays are per locus.

    An ancestor has a locus, with both sides FREE, if it lies between its origin and a leaf that has it.
    """
    inner = np.array([bool(children) for children in tree.children])
    mate = np.empty((len(tree), rows.shape[1]), np.int32)
    mate[inner] = ABSENT
    mate[~inner] = rows
    _pass_up(mate, np.array(tree.parent), origin)
    return Table(
        mate=mate,
        neighbours=_neighbours(tree),
        inner=inner,
        cyclic=cyclic,
        pinned=pinned,
        anchors=np.zeros((len(tree), len(pinned)), np.uint8),
    )


def _neighbours(tree: Tree) -> Groups:
    """Return for each node its parent, if it has one, and then its children."""
    around = []
    for parent, children in zip(tree.parent, tree.children, strict=True):
        around.append([parent, *children] if parent >= 0 else children)
    counts = np.array([len(nodes) for nodes in around])
    return Groups(offsets(counts), np.concatenate(around).astype(np.int32))


@kernel
def _copy_leaves(partner: Sides, of_genome: Groups, genomes: GenomeIds, locus: LocusIds, rows: Rows) -> None:
    """Write each genome's adjacencies into its row, as adjacencies between loci."""
    for leaf in range(len(genomes)):
        row = rows[leaf]
        for index in range(of_genome.first[genomes[leaf]], of_genome.first[genomes[leaf] + 1]):
            vertex = of_genome.members[index]
            for end in range(2):
                other = partner[2 * vertex + end]
                row[2 * locus[vertex] + end] = FREE if other < 0 else 2 * locus[other >> 1] + (other & 1)


@kernel
def _pass_up(mate: Rows, parent: NodeIds, origin: NodeIds) -> None:
    """Give each ancestor the loci of its children, but for those that start in the child."""
    for node in range(len(parent) - 1, 0, -1):
        row = mate[node]
        above = mate[parent[node]]
        for side in range(len(row)):
            # Written without a branch, so that the loop is vectorised.
            inherited = (row[side] != ABSENT) & (origin[side >> 1] != node)
            above[side] = FREE if inherited else above[side]


def generations(table: Table) -> list[list[int]]:
    """Return the ancestors by depth.

    Those of one depth are no neighbours, so they can be worked on at once.
    """
    found = []
    generation = [0]
    while generation:
        found.append(generation)
        children = [child for node in generation for child in table.children(node).tolist()]
        generation = [child for child in children if table.inner[child]]
    return found


def in_two_directions(table: Table, flags: Mask) -> Mask:
    """Return by node and column whether nodes with the flag lie in two directions from it.

    A node's directions are its branches: one to each child, and one to its parent.
    """
    below = np.array(flags, np.int32, order="C")
    downward = np.zeros(flags.shape, np.int32)
    _count_directions(table.neighbours, below, downward)
    upward = below < below[0]  # the root counts all flags, so some lie outside this clade
    return np.asarray(downward + upward >= 2)


@kernel
def _count_directions(neighbours: Groups, below: Array, directions: Array) -> None:
    """Sum the flags of each clade in `below`, and count in `directions` the children that have any."""
    for node in range(len(below) - 1, 0, -1):
        above = neighbours.members[neighbours.first[node]]
        for column in range(below.shape[1]):
            below[above, column] += below[node, column]
            directions[above, column] += below[node, column] > 0
