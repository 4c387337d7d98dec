"""The vertices of the ancestors in one window: one for each locus that an ancestor's row has."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import (
    GenomeIds,
    Lengths,
    LocusIds,
    NodeIds,
    Sides,
    Vertices,
    end_of,
    side_of,
    vertex_of,
)
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.locus_lengths import NodeLengths, parsimonious_lengths, uneven_vertices
from historygraph.reconstruct.order.table import ABSENT, Table, is_present, locus_of
from historygraph.runtime.arrays import Groups, Offsets, offsets
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run

_VERTICES_PER_BRIDGE = 4  # room is reserved for so few bridges. If there are more, the columns are copied.


class AncestorVertices(NamedTuple):
    """The ancestors' vertices. They follow the import's, by node and then locus."""

    first: Offsets  # per node: where its vertices begin. A leaf has none here.
    locus: LocusIds  # per vertex, from `first[0]` on

    def sides_for(self, node: NodeIds | int, sides: Sides) -> Sides:
        """Return the sides of ancestors' vertices for sides of loci that those ancestors have."""
        imported = self.first[0]
        low = np.broadcast_to(self.first[node] - imported, sides.shape)
        high = np.broadcast_to(self.first[node + 1] - imported, sides.shape)
        # A binary search for each side at once, within the loci of its own node.
        longest = int((high - low).max(initial=0))
        for _ in range(longest.bit_length()):
            middle = (low + high) // 2
            is_beyond = (self.locus.take(middle, mode="clip") < locus_of(sides)) & (low < high)
            low = np.where(is_beyond, middle + 1, low)
            high = np.where(is_beyond, high, middle)
        return np.asarray(side_of(low + imported, end_of(sides)), np.int32)


class _LocusFacts(NamedTuple):
    """What a vertex takes from its locus."""

    root: Vertices  # of its branch-tree
    length: Lengths
    vertex: Vertices  # scratch: where the ancestor in hand has the locus, or else its root


def add_vertices(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci, table: Table, run: Run
) -> tuple[Draft, AncestorVertices]:
    """Return the import with the ancestors' vertices, adjacencies and branches, and where they are."""
    counts = np.zeros(len(tree), np.int64)
    for node in table.ancestors().tolist():
        counts[node] = np.count_nonzero(is_present(table.mate[node]))
    added = int(counts.sum())
    vertices = AncestorVertices(len(graph) + offsets(counts), np.empty(added, np.int32))

    draft = Draft(graph, added + (len(graph) + added) // _VERTICES_PER_BRIDGE, run)
    draft.update(genomes=(*graph.genomes, *tree.ancestors), tree=tree)
    draft.add(np.broadcast_to(np.int32(NONE), added))
    facts = _LocusFacts(
        root=homologs.root[loci.tree],
        length=graph.length[loci.example],
        vertex=np.empty(len(loci.tree), np.int32),
    )
    genomes = np.array(node_genomes(draft.graph, tree))
    _fill_columns(table, vertices, facts, genomes, homologs.of_genome, loci.of_vertex, draft.graph.columns)
    uneven = uneven_vertices(graph, loci.of_vertex, loci.example)
    if len(uneven):
        _set_lengths(draft.graph, vertices, table, parsimonious_lengths(graph, tree, loci.of_vertex, uneven))
    return draft, vertices


def _set_lengths(graph: HistoryGraph, vertices: AncestorVertices, table: Table, lengths: NodeLengths) -> None:
    """Give the ancestors' vertices in some loci the `lengths` of their own nodes."""
    tails = side_of(lengths.loci, 0)
    for node in table.ancestors().tolist():
        is_held = table.mate[node, tails] != ABSENT
        own = vertex_of(vertices.sides_for(node, tails[is_held]))
        graph.length[own] = lengths.length[node, is_held]


@helper
def _number_vertices(
    table: Table, vertices: AncestorVertices, facts: _LocusFacts, genomes: GenomeIds, graph: Columns
) -> None:
    """Give each ancestor's vertex its locus, genome and length, and put it under its branch-tree's root."""
    imported = vertices.first[0]
    for node in range(len(table.inner)):
        if not table.inner[node]:
            continue
        row = table.mate[node]
        vertex = vertices.first[node]
        for locus in range(len(facts.root)):
            if row[2 * locus] != ABSENT:
                vertices.locus[vertex - imported] = locus
                graph.parent[vertex] = facts.root[locus]
                graph.genome[vertex] = genomes[node]
                graph.length[vertex] = facts.length[locus]
                vertex += 1


@kernel
def _fill_columns(
    table: Table,
    vertices: AncestorVertices,
    facts: _LocusFacts,
    genomes: GenomeIds,
    of_genome: Groups,
    leaf_locus: LocusIds,
    graph: Columns,
) -> None:
    """Fill the ancestors' vertices in.

    Each vertex goes under its locus in the parent genome, if that has it.
    """
    _number_vertices(table, vertices, facts, genomes, graph)
    imported = vertices.first[0]
    vertex_at = facts.vertex
    for node in range(len(table.inner)):
        if not table.inner[node]:
            continue
        for locus in range(len(vertex_at)):
            vertex_at[locus] = facts.root[locus]
        for vertex in range(vertices.first[node], vertices.first[node + 1]):
            vertex_at[vertices.locus[vertex - imported]] = vertex

        # Its row gives its adjacencies.
        row = table.mate[node]
        for side in range(2 * vertices.first[node], 2 * vertices.first[node + 1]):
            other = row[2 * vertices.locus[(side >> 1) - imported] + (side & 1)]
            graph.partner[side] = 2 * vertex_at[other >> 1] + (other & 1) if other >= 0 else NONE

        # Its children's vertices go under its own.
        for index in range(table.neighbours.first[node] + (node > 0), table.neighbours.first[node + 1]):
            child = table.neighbours.members[index]
            for vertex in range(vertices.first[child], vertices.first[child + 1]):
                graph.parent[vertex] = vertex_at[vertices.locus[vertex - imported]]
            if not table.inner[child]:
                genome = genomes[child]
                for leaf in of_genome.members[of_genome.first[genome] : of_genome.first[genome + 1]]:
                    graph.parent[leaf] = vertex_at[leaf_locus[leaf]]
