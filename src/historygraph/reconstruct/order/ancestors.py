"""From the table of orders to a graph: each ancestor's threads, gaps and place in the branch-trees."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Gaps, HistoryGraph, Sequence, telomere_mask
from historygraph.model.ids import (
    GenomeIds,
    Lengths,
    LocusIds,
    Sides,
    Vertices,
    end_of,
    opposite,
    side_of,
    vertex_of,
)
from historygraph.model.result import Weights
from historygraph.model.threads import thread_of, trace_threads
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.descent import choose_parents
from historygraph.reconstruct.copies.holes import fill_holes
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, find_homologs, node_genomes
from historygraph.reconstruct.order.ancestor_vertices import AncestorVertices, add_vertices
from historygraph.reconstruct.order.ancestral_gaps import ancestral_gaps, leaf_gaps
from historygraph.reconstruct.order.caps import loose_sides, must_attach
from historygraph.reconstruct.order.strands import common_starts, forward_votes, leaf_starts
from historygraph.reconstruct.order.table import (
    CAPPED,
    Table,
    TablePorts,
    TableSides,
    is_thread_end,
)
from historygraph.reconstruct.windows.sealing import Strands, WindowPorts
from historygraph.runtime.arrays import Counts, Groups, concatenated, take_rows
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run


class OrderedWindow(NamedTuple):
    """One window of an import, with the order of its loci in every genome."""

    graph: HistoryGraph
    homologs: Homologs
    tree: Tree
    loci: Loci
    table: Table
    ports: TablePorts  # of ancestors and leaves
    telomeres: TableSides  # the ancestors', besides those that a leaf has in this table


class Ancestors(NamedTuple):
    """A window with its ancestors, which have no bases yet."""

    draft: Draft
    genome: GenomeIds  # per vertex: the genome that it is in, or whose thread it ends
    copies: Vertices  # the genomes' vertices in branch-trees that have copies
    locus: LocusIds  # per vertex of an ancestor; these follow the imported ones
    links: WindowPorts  # the ancestors' ports
    strands: Strands  # per sequence that follows the import's


def add_ancestors(window: OrderedWindow, weights: Weights, run: Run) -> Ancestors:
    """Extend a window by every ancestor, still unlabeled. Each thread gets a nameless sequence."""
    draft, vertices = add_vertices(window.graph, window.homologs, window.tree, window.loci, window.table, run)
    forward = forward_votes(window.graph, draft.graph.parent)

    def gaps_of_all() -> Gaps:
        return _with_gaps(window, vertices)

    def sequences_and_strands() -> tuple[list[Sequence], Strands]:
        return _trace(window, draft.graph, vertices, forward)

    gaps, (sequences, strands) = run.together(gaps_of_all, sequences_and_strands)
    draft.update(gaps=gaps, sequences=(*window.graph.sequences, *sequences))
    copies, locus = _link_copies(window, draft, vertices, weights)
    ports = take_rows(window.ports, window.table.inner[window.ports.node])
    return Ancestors(
        draft=draft,
        genome=_add_stubs(window, draft, vertices),
        copies=copies,
        locus=locus,
        links=WindowPorts(vertices.sides_for(ports.node, ports.side), ports.key),
        strands=strands,
    )


def _link_copies(
    window: OrderedWindow, draft: Draft, vertices: AncestorVertices, weights: Weights
) -> tuple[Vertices, LocusIds]:
    """Choose what each duplicate was copied from, and fill the holes in those sources.

    Returns `Ancestors.copies` and `Ancestors.locus`.
    """
    if not window.loci.copied.any():
        return np.empty(0, np.int64), vertices.locus
    graph = draft.graph
    homologs = find_homologs(graph)
    copies = np.flatnonzero(window.loci.copied[homologs.tree] & (graph.genome >= 0))
    lacks_parent = np.zeros(len(graph), np.bool_)
    lacks_parent[copies] = graph.genome[graph.parent[copies]] < 0
    models = fill_holes(draft, homologs, choose_parents(graph, window.tree, homologs, lacks_parent, weights))
    model_locus = np.concatenate([window.loci.of_vertex, vertices.locus])[models]
    return np.append(copies, len(graph) + np.arange(len(models))), np.append(vertices.locus, model_locus)


def _with_gaps(window: OrderedWindow, vertices: AncestorVertices) -> Gaps:
    """Return the import's gaps, followed by those of the ancestors."""
    graph = window.graph
    ports = window.ports
    if not len(graph.gaps.side) and not ports.gap.any():
        return graph.gaps
    on_links = take_rows(ports, ports.listed * ports.gap > 0)
    nodes = [on_links.node]
    sides = [on_links.side]
    lengths = [on_links.gap]
    of_leaves = leaf_gaps(graph, window.loci, window.tree)
    locus_length = graph.length[window.loci.example]
    for node, gaps in ancestral_gaps(of_leaves, locus_length, window.table, window.tree, ports).items():
        is_lower_side = window.table.mate[node, gaps.sides] > gaps.sides  # a graph lists each gap once
        nodes.append(np.full(is_lower_side.sum(), node))
        sides.append(gaps.sides[is_lower_side])
        lengths.append(gaps.lengths[is_lower_side])

    side = vertices.sides_for(np.concatenate(nodes, dtype=np.int64), np.concatenate(sides, dtype=np.int64))
    added = Gaps(
        side=side.astype(np.int64),
        length=np.concatenate(lengths, dtype=np.int64),
        text=np.full(len(side), NONE),
    )
    return concatenated([graph.gaps, take_rows(added, np.argsort(side))])


def _trace(
    window: OrderedWindow, graph: HistoryGraph, vertices: AncestorVertices, forward: Counts
) -> tuple[list[Sequence], Strands]:
    """Return the ancestors' threads in `graph`. `forward` is as `forward_votes` gives it."""
    # In here, the ancestors' vertices are numbered from 0.
    imported = len(window.graph)
    partner = graph.partner[2 * imported :] - np.int32(2 * imported)
    paths = _threads_from_common_starts(window, graph, vertices, partner)
    size = np.zeros(paths.size, np.int64)
    agreeing = np.zeros(paths.size, np.int64)
    _weigh(paths, graph.length[imported:], forward[imported:], size, agreeing)

    # An end is a telomere if a leaf has one there, or if the order of the blocks has.
    firsts = paths.first_members()
    ends = np.stack((firsts, opposite(paths.last_members())))
    sides_of_loci = side_of(vertices.locus[vertex_of(ends)], end_of(ends))
    sides, place = np.unique(sides_of_loci, return_inverse=True)
    of_leaves = window.table.mate[:, sides][~window.table.inner]
    capped = (of_leaves == CAPPED).any(axis=0)
    of_blocks = vertices.sides_for(window.telomeres.node, window.telomeres.side) - 2 * imported
    is_telomere = capped[place.reshape(ends.shape)] | np.isin(ends, of_blocks)
    at_start, at_end = is_telomere & (partner[ends] < 0)

    genome = graph.genome[imported + vertex_of(firsts)].astype(np.int64)
    steps = (firsts + 2 * imported).tolist()
    sequences = [Sequence("", owner, step) for owner, step in zip(genome.tolist(), steps, strict=True)]
    strands = Strands(genome=genome, size=size, forward=agreeing, telomeres=telomere_mask(at_start, at_end))
    return sequences, strands


def _threads_from_common_starts(
    window: OrderedWindow, graph: HistoryGraph, vertices: AncestorVertices, partner: Sides
) -> Groups:
    """Return the threads of the ancestors' `partner`. A circle starts where most of the leaves below do."""
    paths = trace_threads(partner, np.empty(0, np.int32))
    firsts = paths.first_members()
    is_circle = partner[firsts] >= 0
    if not is_circle.any():
        return paths
    imported = len(window.graph)
    tree = window.tree
    of_leaves = leaf_starts(window.graph, window.loci, tree)
    wanted = []
    for genome in np.unique(graph.genome[imported + vertex_of(firsts[is_circle])]).tolist():
        node = tree.index[graph.genomes[genome]]
        wanted.append(vertices.sides_for(node, common_starts(of_leaves, window.table, tree, node)))
    starts = np.concatenate(wanted) - np.int32(2 * imported)
    on_circle = is_circle[thread_of(paths)[vertex_of(starts)]]
    return trace_threads(partner, starts[on_circle])


@kernel
def _weigh(paths: Groups, length: Lengths, forward: Counts, size: Lengths, agreeing: Counts) -> None:
    """Sum each thread's bases, and how many more of its descendants' bases read along it than against it."""
    for thread in range(len(size)):
        for step in paths.members[paths.first[thread] : paths.first[thread + 1]]:
            size[thread] += length[step >> 1]
            agreeing[thread] += max(length[step >> 1], 1) * forward[step >> 1] * (1 - 2 * (step & 1))


def _add_stubs(window: OrderedWindow, draft: Draft, vertices: AncestorVertices) -> GenomeIds:
    """Attach an empty vertex to each thread end that lifts would otherwise pass through.

    Return each vertex's genome, a stub counting for the genome whose thread it ends.
    """
    table = window.table
    tree = window.tree
    ports = window.ports
    at_ports = table.mate[ports.node, ports.side]
    table.mate[ports.node, ports.side] = ports.side  # for a moment, so that they count as attached
    sides = loose_sides(table)
    needed = must_attach(table, sides, count_telomeres=False) & is_thread_end(table.mate[:, sides])
    table.mate[ports.node, ports.side] = at_ports

    # The stub that ends a side in one genome descends from the one that ends it in the parent genome.
    # The extra last row is what the root's parent, which is NONE, indexes.
    stubs = np.full((len(tree) + 1, len(sides)), NONE, np.int32)
    genome_of_node = node_genomes(draft.graph, tree)
    genomes = [draft.graph.genome]
    for node in np.flatnonzero(needed.any(axis=1) & table.inner).tolist():
        own = needed[node]
        added = draft.add(stubs[tree.parent[node], own])
        stubs[node, own] = added
        draft.join(vertices.sides_for(node, sides[own]), side_of(added, 0))
        genomes.append(np.full(len(added), genome_of_node[node], np.int32))
    draft.start_at_stubs(draft.graph.partner[side_of(stubs[stubs >= 0], 0)])
    return np.concatenate(genomes)
