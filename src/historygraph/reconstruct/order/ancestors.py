"""From the table of orders to vertices: each ancestor's threads, gaps and place in the branch-trees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, Gaps, HistoryGraph, Sequence
from historygraph.model.growing_graph import Draft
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
from historygraph.runtime.arrays import Array, group_by
from historygraph.runtime.jit import kernel
from historygraph.runtime.run import Run


class Ancestors(NamedTuple):
    draft: Draft
    genome: Array  # per vertex: the genome that it is in, or whose thread it ends
    copies: Array  # the genomes' vertices in branch-trees that have copies
    locus: Array  # per vertex of an ancestor; these follow the imported ones, by genome and then locus
    links: Links  # the ancestors' ports
    strands: Strands  # per sequence that follows the import's


class _Row(NamedTuple):
    """One ancestor's vertices. They are consecutive, and in the order of their loci."""

    first: int
    loci: Array

    def own(self, sides: Array) -> Array:
        """The ancestor's sides for sides of loci that it has."""
        return np.asarray(2 * (self.first + np.searchsorted(self.loci, sides >> 1)) + (sides & 1))


def add_ancestors(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, loci: Loci, table: Table, ports: TablePorts,
    weights: Weights, complete: bool, run: Run,
) -> Ancestors:  # fmt: skip
    """Extend the imported graph by every ancestor, still unlabeled. Each thread gets a nameless sequence.

    If the input is `complete`, no leaf has an unknown end.
    """
    rows, size = {}, len(graph)
    for node in np.flatnonzero(table.inner).tolist():
        rows[node] = _Row(size, np.flatnonzero(table.mate[node, ::2] != ABSENT).astype(np.int32))
        size += len(rows[node].loci)
    draft = Draft(graph, 2 * size - len(graph), run)
    draft.update(genomes=(*graph.genomes, *tree.ancestors), tree=tree)
    _add_vertices(draft, homologs, tree, loci, table, rows)
    of_ancestors = ports.take(table.inner[ports.node])
    links = Links(_own_sides(rows, of_ancestors), of_ancestors.key)
    (copies, gaps), (sequences, strands) = run.together(
        lambda: (
            _link_copies(draft, homologs, tree, loci, rows, weights),
            _with_gaps(graph, loci, table, tree, rows, ports),
        ),
        lambda: _trace(graph, draft.graph, loci, table, tree, rows, complete),
    )
    draft.update(gaps=gaps, sequences=(*graph.sequences, *sequences))
    locus = np.concatenate([row.loci for row in rows.values()])
    return Ancestors(draft, _add_stubs(draft, tree, table, rows, ports), copies, locus, links, strands)


def _own_sides(rows: dict[int, _Row], ports: TablePorts) -> Array:
    """The ports are in the order of their nodes."""
    nodes, first = np.unique(ports.node, return_index=True)
    parts = zip(nodes.tolist(), np.split(ports.side, first[1:]), strict=False)
    return np.concatenate([ports.side[:0], *(rows[node].own(sides) for node, sides in parts)], dtype=np.int32)


def _add_vertices(
    draft: Draft, homologs: Homologs, tree: Tree, loci: Loci, table: Table, rows: dict[int, _Row]
) -> None:
    """A vertex goes under its locus's vertex in the parent genome, or else under its branch-tree's root."""
    genomes = node_genomes(draft.graph, tree)
    for node, row in rows.items():
        draft.add(homologs.root[loci.tree[row.loci]])
        draft.graph.genome[row.first :] = genomes[node]
        draft.graph.length[row.first :] = draft.graph.length[loci.example[row.loci]]
    graph, vertex = draft.graph, np.empty(len(loci.tree), np.int32)
    for node, row in rows.items():
        vertex[:] = NONE
        vertex[row.loci] = np.arange(row.first, row.first + len(row.loci), dtype=np.int32)
        _copy_row(table.mate[node], vertex, graph.partner)
        for child in tree.children[node]:
            if child in rows:
                first, below = rows[child]
                _hang(np.arange(first, first + len(below), dtype=np.int32), below, vertex, graph.parent)
            else:
                leaves = homologs.of_genome.of(genomes[child])
                _hang(leaves, loci.of_vertex[leaves], vertex, graph.parent)


@kernel
def _copy_row(row: Array, vertex: Array, partner: Array) -> None:
    for side in range(len(row)):
        if row[side] >= 0:
            partner[2 * vertex[side >> 1] + (side & 1)] = 2 * vertex[row[side] >> 1] + (row[side] & 1)


@kernel
def _hang(children: Array, loci: Array, vertex: Array, parent: Array) -> None:
    for index in range(len(children)):
        if vertex[loci[index]] >= 0:
            parent[children[index]] = vertex[loci[index]]


def _link_copies(
    draft: Draft, homologs: Homologs, tree: Tree, loci: Loci, rows: dict[int, _Row], weights: Weights
) -> Array:
    """Choose what each duplicate was copied from. An ancestor's vertex is judged by a leaf's label."""
    if not homologs.copied.any():
        return np.empty(0, np.int64)
    graph = draft.graph
    locus = np.concatenate([loci.of_vertex, *(row.loci for row in rows.values())])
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
    graph: HistoryGraph, loci: Loci, table: Table, tree: Tree, rows: dict[int, _Row], ports: TablePorts
) -> Gaps:
    if not len(graph.gaps.side) and not ports.gap.any():
        return graph.gaps
    flanks = ports.take(ports.listed * ports.gap > 0)
    parts = [(_own_sides(rows, flanks), flanks.gap)]
    found = ancestral_gaps(leaf_gaps(graph, loci, tree), graph.length[loci.example], table, tree, ports)
    for node, (sides, lengths) in found.items():
        once = table.mate[node, sides] > sides
        parts.append((rows[node].own(sides[once]), lengths[once]))
    side, length = (np.concatenate(column, dtype=np.int64) for column in zip(*parts, strict=True))
    added = Gaps(np.sort(side), length[np.argsort(side)], np.full(len(side), NONE))
    return Gaps(*(np.concatenate(columns, dtype=np.int64) for columns in zip(graph.gaps, added, strict=True)))


def _trace(
    imported: HistoryGraph, graph: HistoryGraph, loci: Loci, table: Table, tree: Tree, rows: dict[int, _Row],
    complete: bool,
) -> tuple[list[Sequence], Strands]:  # fmt: skip
    """The ancestors' threads. An end is a telomere if a leaf has one there, or if the input is `complete`."""
    capped = (table.mate[~table.inner] == CAPPED).any(axis=0) | complete
    starts, found = leaf_starts(imported, loci, tree), [np.empty((5, 0), np.int64)]
    for node, forward in forward_votes(imported, loci, tree):
        row = rows[node]
        if not len(row.loci):
            continue
        base = 2 * row.first
        partner = graph.partner[base : base + 2 * len(row.loci)] - np.int32(base)
        paths = trace_threads(partner, np.empty(0, np.int32))
        circles = partner[paths.members[paths.first[:-1]]] >= 0
        if circles.any():
            cuts = row.own(np.array(origins(starts, table, tree, node), np.int64)) - base
            paths = trace_threads(partner, cuts[circles[thread_of(paths)[cuts >> 1]]].astype(np.int32))
        steps, length = paths.members, graph.length[row.first + (paths.members >> 1)].astype(np.int64)
        agreeing = np.maximum(length, 1) * forward[row.loci[steps >> 1]] * (1 - 2 * (steps & 1))
        ends = np.stack((steps[paths.first[:-1]], steps[paths.first[1:] - 1] ^ 1))
        telomere = capped[2 * row.loci[ends >> 1] + (ends & 1)] & (partner[ends] < 0)
        size, agreeing = np.add.reduceat(np.stack((length, agreeing)), paths.first[:-1], axis=1)
        genome = np.full(paths.size, graph.genome[row.first])
        found.append(np.stack((ends[0] + base, genome, size, agreeing, telomere[0] + 2 * telomere[1])))
    firsts, *columns = np.concatenate(found, axis=1)
    owners = zip(columns[0].tolist(), firsts.tolist(), strict=True)
    return [Sequence("", genome, first) for genome, first in owners], Strands(*columns)


def _add_stubs(draft: Draft, tree: Tree, table: Table, rows: dict[int, _Row], ports: TablePorts) -> Array:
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
    for node, row in rows.items():
        if needed[node].any():
            stubs[node, needed[node]] = added = draft.add(stubs[tree.parent[node], needed[node]])
            draft.join(row.own(sides[needed[node]]), 2 * added)
            parts.append(np.full(len(added), genomes[node], np.int32))
    draft.start_at_stubs(draft.graph.partner[2 * stubs[stubs >= 0]])
    return np.concatenate(parts)
