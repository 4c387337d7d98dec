"""A window as blocks, which is all that is needed of it to order the ancestors.

A *block* is a chain of loci that only indels touch, so every genome has its part of them in one stretch and
in the same order. That order then holds in the ancestors too, and only the joins between blocks are open.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, NodeIds, Sides, Vertices, opposite, vertex_of
from historygraph.model.threads import genome_steps
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.copies.doubling.subgenomes import Subgenomes
from historygraph.reconstruct.copies.ids import owner_sides
from historygraph.reconstruct.copies.loci import Loci, assign_loci
from historygraph.reconstruct.copies.units import SHORT_INDEL
from historygraph.reconstruct.imported import Homologs, find_homologs, is_stars
from historygraph.reconstruct.locus_lengths import uneven_vertices
from historygraph.reconstruct.order.refining import any_in_chain, sides_of_chains
from historygraph.reconstruct.order.scales import chain_loci
from historygraph.reconstruct.order.table import (
    PORT,
    Rows,
    leaf_numbers,
    leaf_rows,
    locus_of,
    made_by_duplication,
)
from historygraph.reconstruct.setting import Setting
from historygraph.runtime.arrays import Groups, Indices, Mask, concatenated, take_rows
from historygraph.runtime.run import Run


class WindowLoci(NamedTuple):
    """A window's loci and blocks, in little room, since those of all windows are kept at once."""

    loci: Loci  # `of_vertex` is only for `duplicates`: any other vertex is in its branch-tree's first locus
    duplicates: Vertices
    chains: Groups  # per block: its steps through loci

    @property
    def size(self) -> int:
        """The number of loci."""
        return len(self.loci.tree)

    def in_full(self, homologs: Homologs) -> Loci:
        """Return the loci, with `of_vertex` for every vertex."""
        of_vertex = homologs.tree.copy() if len(self.duplicates) else homologs.tree
        of_vertex[self.duplicates] = self.loci.of_vertex
        return self.loci._replace(of_vertex=of_vertex)


class BlockGaps(NamedTuple):
    """The leaves' gaps between two blocks, each listed at both its ends."""

    leaf: Indices  # among the leaves, in the tree's order
    side: Sides
    length: Lengths


class WindowBlocks(NamedTuple):
    """A window's blocks, as the leaves have them."""

    mate: Rows  # by leaf; `PORT - p` where the window's port `p` leads on
    size: Lengths  # by leaf and block: the bases that the leaf has of it
    origin: NodeIds  # per block: the highest node that has some of it
    pinned: Mask  # per block: whether duplications made its loci
    copied: Mask  # per block: whether some of its branch-trees have copies
    twin: Sides  # per side: that of a block with another copy of what lies nearest to it, or NONE
    gaps: BlockGaps


class WindowOutline(NamedTuple):
    """What the first pass finds in one window."""

    loci: WindowLoci
    blocks: WindowBlocks


def outline_window(setting: Setting, _run: Run, task: tuple[Window, Subgenomes]) -> WindowOutline | None:
    """Return a window's loci and blocks, or None if it asserts more than homology."""
    window, subgenomes = task
    graph = window.load(labels=False)
    if not is_stars(graph):
        return None
    homologs = find_homologs(graph)
    if homologs.copied.any():
        graph = window.load()  # copies are told apart by their bases too
    loci = assign_loci(graph, homologs, setting.tree, setting.weights, subgenomes)

    leaf_of_genome = leaf_numbers(graph, setting.tree)
    rows = leaf_rows(graph, homologs, setting.tree, loci)
    port_leaf = leaf_of_genome[graph.genome[vertex_of(window.ports)]]
    rows[port_leaf, loci.sides(window.ports)] = PORT - np.arange(len(window.ports))
    pinned = made_by_duplication(homologs, loci)
    scale = chain_loci(
        rows, _leaf_lengths(graph, loci, leaf_of_genome), _within_duplicates(graph, loci, pinned)
    )

    chains = scale.chains
    blocks = WindowBlocks(
        mate=scale.blocks.mate,
        size=scale.blocks.size,
        origin=np.minimum.reduceat(loci.origin[locus_of(chains.members)], chains.first[:-1]),
        pinned=any_in_chain(pinned, chains),
        copied=any_in_chain(loci.copied[loci.tree], chains),
        twin=_twin_sides(loci, pinned, chains),
        gaps=_gaps_between_blocks(graph, loci, chains, leaf_of_genome),
    )
    duplicates = np.flatnonzero(loci.of_vertex != homologs.tree)
    kept = loci._replace(of_vertex=loci.of_vertex[duplicates])
    return WindowOutline(WindowLoci(kept, duplicates, chains), blocks)


def _within_duplicates(graph: HistoryGraph, loci: Loci, pinned: Mask) -> Mask:
    """Flag the `pinned` loci and the short insertions between them, so that a duplicate is one block."""
    if not pinned.any():
        return pinned
    vertices = vertex_of(genome_steps(graph).members)
    locus = loci.of_vertex[vertices]
    run = np.cumsum(pinned[locus])
    is_long = np.bincount(run, graph.length[vertices] * ~pinned[locus]) > SHORT_INDEL
    is_long[[0, -1]] = True
    stands_alone = np.zeros(len(pinned), np.bool_)
    stands_alone[locus[is_long[run] | (graph.label[vertices] < 0)]] = True
    return np.asarray(pinned | ~stands_alone)


def _leaf_lengths(graph: HistoryGraph, loci: Loci, leaf_of_genome: Indices) -> Lengths:
    """Return the length of each locus, by leaf and locus if the leaves differ in that."""
    length = graph.length[loci.example]
    uneven = uneven_vertices(graph, loci.of_vertex, loci.example)
    if not len(uneven):
        return length
    by_leaf = np.tile(length, (len(leaf_of_genome), 1))
    by_leaf[leaf_of_genome[graph.genome[uneven]], loci.of_vertex[uneven]] = graph.length[uneven]
    return by_leaf


def _twin_sides(loci: Loci, pinned: Mask, chains: Groups) -> Sides:
    """Return `WindowBlocks.twin`. The twin of a duplicate is the first locus, and of that one a duplicate."""
    twin = np.full(2 * chains.size, NONE, np.int32)
    if not pinned.any():
        return twin
    twin_locus = np.where(pinned, loci.tree, NONE)
    twinned, first_duplicate = np.unique(loci.tree[pinned], return_index=True)
    twin_locus[twinned] = np.flatnonzero(pinned)[first_duplicate]

    facing = sides_of_chains(chains)
    steps = chains.members[twin_locus[locus_of(chains.members)] >= 0]
    for inward in (steps, opposite(steps[::-1])):
        sides, nearest = np.unique(facing[inward], return_index=True)
        twin[sides] = facing[owner_sides(inward[nearest], twin_locus)]
    return twin


def _gaps_between_blocks(
    graph: HistoryGraph, loci: Loci, chains: Groups, leaf_of_genome: Indices
) -> BlockGaps:
    """Return the gaps on those adjacencies of a window that lead from one block to another."""
    facing = sides_of_chains(chains)
    gaps = take_rows(graph.gaps, graph.partner[graph.gaps.side] >= 0)
    leaf = leaf_of_genome[graph.genome[vertex_of(gaps.side)]]
    here = facing[loci.sides(gaps.side)]
    there = facing[loci.sides(graph.partner[gaps.side])]
    is_between = here != opposite(there)  # within a block, the two sides face its opposite ends
    at_both_ends = [BlockGaps(leaf, side, gaps.length) for side in (here, there)]
    return concatenated([take_rows(listed, is_between) for listed in at_both_ends])
