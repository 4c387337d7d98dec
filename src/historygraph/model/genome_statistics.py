"""The size and contiguity of each genome in a graph."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.model.spelling import Speller
from historygraph.runtime.arrays import Array, Groups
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


def genome_statistics(graph: HistoryGraph, *, ancestors_only: bool = False) -> list[GenomeStatistics]:
    """One row per genome, parents before children."""
    chosen = [g for g in genomes_in_order(graph) if not ancestors_only or graph.is_ancestor(g)]
    firsts: dict[int, list[int]] = {genome: [] for genome in chosen}
    for sequence in graph.sequences:
        if sequence.genome in firsts:
            firsts[sequence.genome].append(sequence.first)
    speller, rows = Speller(graph), []
    for genome in chosen:
        lengths, unknown, _ = speller.measure(firsts[genome]).T
        name = graph.genomes[genome]
        sizes = int(lengths.sum()), len(lengths), n50(lengths), int(unknown.sum())
        rows.append(GenomeStatistics(name, *lineage(graph, name), *sizes, graph.is_ancestor(genome)))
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
