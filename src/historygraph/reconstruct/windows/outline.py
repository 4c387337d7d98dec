"""What the skeleton needs of a window: its blocks.

A *block* is a chain of loci that only indels touch, so every genome has its part of them in one stretch and
in the same order. That order then holds in the ancestors too, and only the joins between blocks are open.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.copies.loci import Loci, assign_loci
from historygraph.reconstruct.imported import Homologs, find_homologs, is_stars
from historygraph.reconstruct.order.scales import chain_loci
from historygraph.reconstruct.order.table import PORT, leaf_rows
from historygraph.reconstruct.stages import Setting
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.run import Run


class Contents(NamedTuple):
    """The window's loci and blocks, which are kept until it is solved."""

    loci: Loci  # `of_vertex` is only for `duplicates`: any other vertex is in its branch-tree's first locus
    duplicates: Array
    chains: Groups  # per block: its steps through loci

    def all_loci(self, homologs: Homologs) -> Loci:
        of_vertex = homologs.tree.copy() if len(self.duplicates) else homologs.tree
        of_vertex[self.duplicates] = self.loci.of_vertex
        return self.loci._replace(of_vertex=of_vertex)


class Blocks(NamedTuple):
    mate: Array  # by leaf and side, as in `Table`; `PORT - p` where the window's port `p` leads on
    size: Array  # by leaf and block: the bases that the leaf has of it
    origin: Array  # per block: the highest node that has some of it
    pinned: Array  # per block: whether duplications made its loci
    copied: Array  # per block: whether some of its branch-trees have copies
    gaps: Array  # rows of leaf, side and length, for both ends of each gap between two blocks


class Outline(NamedTuple):
    contents: Contents
    blocks: Blocks


def outline(setting: Setting, _run: Run, window: Window) -> Outline | None:
    """None if the window asserts more than homology."""
    graph = window.load(labels=False)
    if not is_stars(graph):
        return None
    homologs, tree = find_homologs(graph), setting.tree
    if homologs.copied.any():
        graph = window.load()
    loci = assign_loci(graph, homologs, tree, setting.weights)
    leaf = np.argsort([tree.index[name] for name in graph.genomes]).argsort()  # per genome
    rows, sides = leaf_rows(graph, homologs, tree, loci), loci.sides(window.ports)
    rows[leaf[graph.genome[window.ports >> 1]], sides] = PORT - np.arange(len(sides))
    pinned = np.arange(len(loci.tree)) >= len(homologs.root)
    (mate, size), chains, _ = chain_loci(rows, graph.length[loci.example], pinned)
    members, first = chains.members >> 1, chains.first[:-1]
    origin = np.minimum.reduceat(loci.origin[members], first)
    copied = np.logical_or.reduceat(loci.copied[loci.tree[members]], first)
    blocks = Blocks(
        mate, size, origin, pinned[members[first]], copied, _gaps_between(graph, loci, chains, leaf)
    )
    duplicates = np.flatnonzero(loci.of_vertex != homologs.tree)
    return Outline(Contents(loci._replace(of_vertex=loci.of_vertex[duplicates]), duplicates, chains), blocks)


def _gaps_between(graph: HistoryGraph, loci: Loci, chains: Groups, leaf: Array) -> Array:
    facing = np.zeros(
        2 * len(loci.tree), np.int64
    )  # per side of a locus: the side of its block that it faces
    facing[chains.members] = 2 * np.repeat(np.arange(chains.size), np.diff(chains.first))
    facing[chains.members ^ 1] = facing[chains.members] + 1
    inside = graph.partner[graph.gaps.side] >= 0
    side, length = graph.gaps.side[inside], graph.gaps.length[inside]
    one, other = facing[loci.sides(side)], facing[loci.sides(graph.partner[side])]
    owner, apart = leaf[graph.genome[side >> 1]], one != other ^ 1
    return np.concatenate([np.column_stack((owner, end, length))[apart] for end in (one, other)])
