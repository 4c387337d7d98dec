"""From the table of orders to vertices: each ancestor's threads, gaps and place in the branch-trees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Columns, Gaps, HistoryGraph, Sequence
from historygraph.model.result import Weights
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.descent import choose_parents
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.order.ancestral_gaps import ancestral_gaps, leaf_gaps
from historygraph.reconstruct.order.strands import forward_votes, leaf_starts, origins
from historygraph.reconstruct.order.table import ABSENT, CAPPED, Table, TablePorts, loose_sides, must_attach
from historygraph.reconstruct.windows.sealing import Links, Strands
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

_SPARE = 4  # room for bridges is this part of the other vertices


class Ancestors(NamedTuple):
    draft: Draft
    genome: Array  # per vertex: the genome that it is in, or whose thread it ends
    copies: Array  # the genomes' vertices in branch-trees that have copies
    locus: Array  # per vertex of an ancestor; these follow the imported ones, by genome and then locus
    links: Links  # the ancestors' ports
    strands: Strands  # per sequence that follows the import's


class _Rows(NamedTuple):
    """The ancestors' vertices. They follow the import's, by node and then locus."""

    first: Array  # per node, and one more: where its vertices begin
    locus: Array  # per vertex, from `first[0]` on

    def own(self, node: Array | int, sides: Array) -> Array:
        """The sides of ancestors for sides of loci that they have."""
        low, high = (np.broadcast_to(self.first[node + end] - self.first[0], sides.shape) for end in (0, 1))
        for _ in range(int((high - low).max(initial=0)).bit_length()):  # a binary search within each row
            middle = (low + high) >> 1
            beyond = (self.locus.take(middle, mode="clip") < sides >> 1) & (low < high)
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        return np.asarray(2 * (low + self.first[0]) + (sides & 1), np.int32)


def add_ancestors(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci, table: Table, ports: TablePorts,
    weights: Weights, complete: bool, run: Run,
) -> Ancestors:  # fmt: skip
    """Extend the imported graph by every ancestor, still unlabeled. Each thread gets a nameless sequence.

    If the input is `complete`, no leaf has an unknown end.
    """
    sizes = [
        np.count_nonzero(row[::2] != ABSENT) if inner else 0
        for row, inner in zip(table.mate, table.inner, strict=True)
    ]
    rows = _Rows(len(graph) + offsets(np.array(sizes)), np.empty(sum(sizes), np.int32))
    draft = Draft(graph, len(rows.locus) + (len(graph) + len(rows.locus)) // _SPARE, run)
    draft.update(genomes=(*graph.genomes, *tree.ancestors), tree=tree)
    draft.add(np.broadcast_to(np.int32(NONE), rows.locus.shape))
    genomes, vertex = np.array(node_genomes(draft.graph, tree)), np.empty(len(loci.tree), np.int32)
    places = _Places(genomes, homologs.root[loci.tree], graph.length[loci.example], vertex)
    _fill_rows(table, rows, places, homologs.of_genome, loci.of_vertex, draft.graph.columns)
    forward = forward_votes(graph, draft.graph.parent)
    (copies, gaps), (sequences, strands) = run.together(
        lambda: (
            _link_copies(draft, homologs, tree, loci, rows, weights),
            _with_gaps(graph, loci, table, tree, rows, ports),
        ),
        lambda: _trace(graph, draft.graph, loci, table, tree, rows, forward, complete),
    )
    draft.update(gaps=gaps, sequences=(*graph.sequences, *sequences))
    own = ports.take(table.inner[ports.node])
    links = Links(rows.own(own.node, own.side), own.key)
    return Ancestors(draft, _add_stubs(draft, tree, table, rows, ports), copies, rows.locus, links, strands)


class _Places(NamedTuple):
    genome: Array  # per node
    root: Array  # per locus: that of its branch-tree
    length: Array  # per locus
    vertex: Array  # per locus: where the ancestor in hand has it, or else its root


@kernel
def _fill_rows(
    table: Table, rows: _Rows, places: _Places, of_genome: Groups, leaf_locus: Array, graph: Columns
) -> None:
    """A vertex goes under its locus's vertex in the parent genome, or else under its branch-tree's root."""
    vertex, skipped = places.vertex, rows.first[0]
    for node in range(len(table.inner)):
        row, own = table.mate[node], rows.first[node]
        for locus in range(len(vertex) if table.inner[node] else 0):
            if row[2 * locus] != ABSENT:
                rows.locus[own - skipped], graph.parent[own] = locus, places.root[locus]
                graph.genome[own], graph.length[own] = places.genome[node], places.length[locus]
                own += 1
    for node in range(len(table.inner)):
        if not table.inner[node]:
            continue
        row = table.mate[node]
        for locus in range(len(vertex)):
            vertex[locus] = places.root[locus]
        for own in range(rows.first[node], rows.first[node + 1]):
            vertex[rows.locus[own - skipped]] = own
        for side in range(2 * rows.first[node], 2 * rows.first[node + 1]):
            other = row[2 * rows.locus[(side >> 1) - skipped] + (side & 1)]
            graph.partner[side] = 2 * vertex[other >> 1] + (other & 1) if other >= 0 else NONE
        for index in range(table.neighbours.first[node] + (node > 0), table.neighbours.first[node + 1]):
            child = table.neighbours.members[index]
            for own in range(rows.first[child], rows.first[child + 1]):
                graph.parent[own] = vertex[rows.locus[own - skipped]]
            if not table.inner[child]:
                genome = places.genome[child]
                for leaf in of_genome.members[of_genome.first[genome] : of_genome.first[genome + 1]]:
                    graph.parent[leaf] = vertex[leaf_locus[leaf]]


def _link_copies(
    draft: Draft, homologs: Homologs, tree: Tree, loci: Loci, rows: _Rows, weights: Weights
) -> Array:
    """Choose what each duplicate was copied from. An ancestor's vertex is judged by a leaf's label."""
    if not homologs.copied.any():
        return np.empty(0, np.int64)
    graph = draft.graph
    locus = np.concatenate([loci.of_vertex, rows.locus])
    grown = homologs._replace(tree=loci.tree[locus], of_genome=group_by(graph.genome, len(graph.genomes)))
    copies = np.flatnonzero(loci.copied[grown.tree] & (graph.genome >= 0))
    is_open = np.zeros(len(graph), np.bool_)
    is_open[copies] = graph.genome[graph.parent[copies]] < 0
    added = copies[copies >= len(loci.of_vertex)]
    graph.label[added] = graph.label[loci.example[locus[added]]]
    choose_parents(graph, tree, grown, is_open, weights)
    graph.label[added] = NONE
    return copies


def _with_gaps(
    graph: HistoryGraph, loci: Loci, table: Table, tree: Tree, rows: _Rows, ports: TablePorts
) -> Gaps:
    if not len(graph.gaps.side) and not ports.gap.any():
        return graph.gaps
    flanks = ports.take(ports.listed * ports.gap > 0)
    parts = [(flanks.node, flanks.side, flanks.gap)]
    found = ancestral_gaps(leaf_gaps(graph, loci, tree), graph.length[loci.example], table, tree, ports)
    for node, (sides, lengths) in found.items():
        once = table.mate[node, sides] > sides
        parts.append((np.full(once.sum(), node), sides[once], lengths[once]))
    nodes, side, length = (np.concatenate(column, dtype=np.int64) for column in zip(*parts, strict=True))
    side = rows.own(nodes, side)
    added = Gaps(np.sort(side), length[np.argsort(side)], np.full(len(side), NONE))
    return Gaps(*(np.concatenate(columns, dtype=np.int64) for columns in zip(graph.gaps, added, strict=True)))


def _trace(
    imported: HistoryGraph, graph: HistoryGraph, loci: Loci, table: Table, tree: Tree, rows: _Rows,
    forward: Array, complete: bool,
) -> tuple[list[Sequence], Strands]:  # fmt: skip
    """The ancestors' threads. An end is a telomere if a leaf has one there, or if the input is `complete`."""
    low = len(imported)
    partner = graph.partner[2 * low :] - np.int32(2 * low)
    paths = trace_threads(partner, np.empty(0, np.int32))
    circles = partner[paths.members[paths.first[:-1]]] >= 0
    if circles.any():
        starts, owners = (
            leaf_starts(imported, loci, tree),
            graph.genome[low + (paths.members[paths.first[:-1]] >> 1)],
        )
        nodes = [tree.index[graph.genomes[genome]] for genome in np.unique(owners[circles]).tolist()]
        cuts = np.concatenate(
            [rows.own(node, np.array(origins(starts, table, tree, node), np.int64)) for node in nodes]
        )
        cuts -= 2 * low
        paths = trace_threads(partner, cuts[circles[thread_of(paths)[cuts >> 1]]])
    size, agreeing = np.zeros((2, paths.size), np.int64)
    _weigh(paths, graph.length[low:], forward[low:], size, agreeing)
    ends = np.stack((paths.members[paths.first[:-1]], paths.members[paths.first[1:] - 1] ^ 1))
    sides, where = np.unique(2 * rows.locus[ends >> 1] + (ends & 1), return_inverse=True)
    capped = (table.mate[:, sides][~table.inner] == CAPPED).any(axis=0) | complete
    telomere = capped[where.reshape(ends.shape)] & (partner[ends] < 0)
    genome = graph.genome[low + (ends[0] >> 1)].astype(np.int64)
    firsts = zip(genome.tolist(), (ends[0] + 2 * low).tolist(), strict=True)
    return [Sequence("", *row) for row in firsts], Strands(
        genome, size, agreeing, telomere[0] + 2 * telomere[1]
    )


@kernel
def _weigh(paths: Groups, length: Array, forward: Array, size: Array, agreeing: Array) -> None:
    for thread in range(len(size)):
        for step in paths.members[paths.first[thread] : paths.first[thread + 1]]:
            size[thread] += length[step >> 1]
            agreeing[thread] += max(length[step >> 1], 1) * forward[step >> 1] * (1 - 2 * (step & 1))


def _add_stubs(draft: Draft, tree: Tree, table: Table, rows: _Rows, ports: TablePorts) -> Array:
    """Attach an empty vertex to each thread end that lifts would otherwise pass through.

    The stub that ends a side in one genome descends from the one that ends it in the parent genome.
    Returns each vertex's genome, a stub counting for the genome whose thread it ends.
    """
    unlinked = table.mate[ports.node, ports.side]
    table.mate[ports.node, ports.side] = ports.side  # for a moment, so that they count as attached
    sides = loose_sides(table)
    needed = must_attach(table, sides, False) & (table.mate[:, sides] < 0) & (table.mate[:, sides] != ABSENT)
    table.mate[ports.node, ports.side] = unlinked
    stubs = np.full((len(tree) + 1, len(sides)), NONE, np.int32)
    genomes, parts = node_genomes(draft.graph, tree), [draft.graph.genome]
    for node in np.flatnonzero(needed.any(axis=1) & table.inner).tolist():
        stubs[node, needed[node]] = added = draft.add(stubs[tree.parent[node], needed[node]])
        draft.join(rows.own(node, sides[needed[node]]), 2 * added)
        parts.append(np.full(len(added), genomes[node], np.int32))
    draft.start_at_stubs(draft.graph.partner[2 * stubs[stubs >= 0]])
    return np.concatenate(parts)
