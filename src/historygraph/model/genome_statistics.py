"""The size and contiguity of each genome in a graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_counts import gap_bases, spans
from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches


class GenomeStatistics(NamedTuple):
    name: str
    epoch: int | None  # None without a tree
    parent: str | None  # None for the root, and without a tree
    length: int  # of its FASTA records together
    threads: int
    n50: int
    unknown: int  # the part of `length` that lies in gaps whose bases the input does not show
    ancestor: bool


def genome_statistics(
    graph: HistoryGraph | WindowedGraph, *, ancestors_only: bool = False
) -> list[GenomeStatistics]:
    """One row per genome, parents before children."""
    graph = WindowedGraph.of(graph)
    facts, (length, unknown), rows = graph.facts, spans(graph), []
    length = length + gap_bases(graph).flanks
    owned = group_by(np.array([row.genome for row in facts.sequences], np.int32), len(facts.genomes))
    for genome in genomes_in_order(facts):
        name, own, is_ancestor = facts.genomes[genome], owned.of(genome), facts.is_ancestor(genome)
        if is_ancestor or not ancestors_only:
            sizes = int(length[own].sum()), len(own), n50(length[own]), int(unknown[own].sum())
            rows.append(GenomeStatistics(name, *lineage(facts, name), *sizes, is_ancestor))
    return rows


def genomes_in_order(graph: HistoryGraph) -> list[int]:
    """The genomes in the tree's preorder, and then those that it lacks. Along local trees, by epoch."""
    nodes = graph.annex[EPOCHS] if EPOCHS in graph.annex else graph.genome_nodes()
    return [int(genome) for genome in np.lexsort((nodes, nodes == NONE))]


def find_genome(graph: HistoryGraph, name: str) -> int:
    """The number of the genome that a user named."""
    if name not in graph.genomes:
        shown = with_near_matches([name], graph.genomes)
        raise InputError(f"there is no genome named {shown}. `hg info` lists the genomes.")
    return graph.genomes.index(name)


def has_ancestors(graph: HistoryGraph) -> bool:
    """Whether the graph follows a tree, with genomes at its inner nodes."""
    return any(graph.is_ancestor(genome) for genome in range(len(graph.genomes)))


def thread_name(graph: HistoryGraph, paths: Groups, thread: int) -> str:
    """The name of a thread's sequence. A thread of no genome is named after its first vertex."""
    if thread < len(graph.sequences):
        return graph.sequences[thread].name
    return f"thread.{graph.name_of(int(paths.of(thread)[0]) >> 1)}"


def lineage(graph: HistoryGraph, genome: str) -> tuple[int | None, str | None]:
    """A genome's epoch and the name of its parent, as far as the tree gives them."""
    if EPOCHS in graph.annex:
        return int(graph.annex[EPOCHS][graph.genome_numbers[genome]]), None
    if graph.tree is None or genome not in graph.tree.index:
        return None, None
    node = graph.tree.index[genome]
    return graph.tree.depth[node], (graph.tree.names[graph.tree.parent[node]] or None) if node else None


def n50(lengths: Array) -> int:
    """The greatest length such that pieces at least that long hold half of the total."""
    falling = np.sort(lengths)[::-1]
    return int(falling[np.searchsorted(np.cumsum(falling), falling.sum() / 2)]) if len(falling) else 0
