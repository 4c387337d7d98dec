"""Where the ancestors' threads pass through blocks. A *visit* is a part of a thread within one block."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import (
    LocusIds,
    Positions,
    Steps,
    ThreadIds,
    Vertices,
    end_of,
    side_of,
    vertex_of,
)
from historygraph.model.threads import layout
from historygraph.model.tree import Tree
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.copies.loci import Loci
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.reconstruct.order.refining import sides_of_chains
from historygraph.reconstruct.order.table import made_by_duplication
from historygraph.runtime.arrays import Groups, group_by, take_rows


class BlockVisits(NamedTuple):
    """Visits to blocks, in the order of their threads."""

    thread: ThreadIds
    step: Steps  # the side by which it enters its block
    start: Positions
    end: Positions

    def fused(self) -> BlockVisits:
        """Return these visits, with those that go on in the same block made into one."""
        goes_on = (self.thread[1:] == self.thread[:-1]) & (self.step[1:] == self.step[:-1])
        opens = np.ones(len(self.step), np.bool_)
        opens[1:] = ~goes_on
        closes = np.roll(opens, -1)
        return take_rows(self, opens)._replace(end=self.end[closes])


def window_visits(window: Window, tree: Tree, homologs: Homologs, loci: Loci, chains: Groups) -> BlockVisits:
    """Return the ancestors' visits in a window of a reconstruction. Their threads are rows of `Pieces`.

    The other arguments describe the same window of the import, whose blocks are `chains` of loci.
    """
    graph = window.load(labels=False)
    locus = _ancestral_loci(graph, tree, homologs, loci)
    places = layout(graph)
    steps = places.threads.members
    steps = steps[locus[vertex_of(steps)] >= 0]
    vertex = vertex_of(steps)
    of_vertices = BlockVisits(
        thread=window.rows[places.thread[vertex]],
        step=sides_of_chains(chains)[side_of(locus[vertex], end_of(steps))].astype(np.int32),
        start=places.position[vertex],
        end=places.position[vertex] + graph.length[vertex],
    )
    return of_vertices.fused()


def _ancestral_loci(graph: HistoryGraph, tree: Tree, homologs: Homologs, loci: Loci) -> LocusIds:
    """Return the locus of each vertex of an ancestor, and NONE for all other vertices."""
    imported = len(loci.of_vertex)
    locus = np.full(len(graph), NONE, np.int32)
    locus[:imported] = loci.of_vertex
    is_duplicate = made_by_duplication(homologs, loci)
    of_genome = group_by(graph.genome, len(graph.genomes))
    genome_of_node = node_genomes(graph, tree)

    # From the leaves up, each vertex hands its locus on, unless a duplication made that on this branch.
    for node in range(len(tree) - 1, 0, -1):
        own = of_genome.of(genome_of_node[node])
        own = own[locus[own] >= 0]
        is_new = is_duplicate[locus[own]] & (loci.origin[locus[own]] == node)
        inherited = own[~is_new]
        above = _parents_in_genomes(graph, inherited)
        locus[above[above >= 0]] = locus[inherited[above >= 0]]

    # An ancestor may also have what lies beyond the ends of all its leaves. That comes from its parent.
    is_copied = loci.copied
    for genome in genome_of_node:
        own = of_genome.of(genome)
        lacking = own[locus[own] < 0]
        above = _parents_in_genomes(graph, lacking)
        # A filled hole of a copy is in no block.
        is_plain = (above >= 0) & ~is_copied[loci.tree[locus[above]]]
        locus[lacking[is_plain]] = locus[above[is_plain]]
    locus[:imported] = NONE
    return locus


def _parents_in_genomes(graph: HistoryGraph, vertices: Vertices) -> Vertices:
    """Return the nearest vertex of a genome above each of these, or NONE."""
    above = graph.parent[vertices]
    climbing = np.arange(len(vertices))
    while len(climbing):
        reached = above[climbing]
        climbing = climbing[(reached >= 0) & (graph.genome[reached] < 0)]
        above[climbing] = graph.parent[above[climbing]]
    return above
