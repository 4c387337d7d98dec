"""The genomes of a graph: their order, their descent, their size and their contiguity."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_counts import gap_bases
from historygraph.model.graph import NONE, HistoryGraph, sequence_genomes
from historygraph.model.ids import Lengths, vertex_of
from historygraph.model.kinds import AlongLocalTrees, WithoutTree
from historygraph.model.windows.extents import extents
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Groups, group_by
from historygraph.runtime.errors import InputError
from historygraph.runtime.wording import with_near_matches


class GenomeStatistics(NamedTuple):
    """One genome's row of `hg info`. `genome_statistics` has an example."""

    name: str
    epoch: int | None  # None without a tree
    parent: str | None  # None for the root, and unless there is one tree
    length: int  # of its FASTA records together
    threads: int
    n50: int
    unknown: int  # the part of `length` that lies in gaps whose bases the input does not show
    ancestor: bool


def genome_statistics(
    graph: HistoryGraph | WindowedGraph, *, ancestors_only: bool = False
) -> list[GenomeStatistics]:
    """Return a row for each genome of `graph`, parents first. `ancestors_only` leaves out the leaves.

    >>> import historygraph as hg
    >>> result = hg.reconstruct_ancestors(hg.import_file("data/example.maf"))
    >>> root = hg.genome_statistics(result.graph)[0]
    >>> root.name, root.epoch, root.parent
    ('Anc0', 0, None)
    """
    graph = WindowedGraph.of(graph)
    facts = graph.facts
    spelled = extents(graph, gap_bases(graph).ends)
    sequences = group_by(sequence_genomes(facts.sequences).astype(np.int32), len(facts.genomes))
    rows = []
    for genome in genomes_in_order(facts):
        is_ancestor = facts.is_ancestor(genome)
        if ancestors_only and not is_ancestor:
            continue
        name = facts.genomes[genome]
        epoch, parent = lineage(facts, name)
        own = sequences.of(genome)
        row = GenomeStatistics(
            name=name,
            epoch=epoch,
            parent=parent,
            length=int(spelled.length[own].sum()),
            threads=len(own),
            n50=n50(spelled.length[own]),
            unknown=int(spelled.unknown[own].sum()),
            ancestor=is_ancestor,
        )
        rows.append(row)
    return rows


def genomes_in_order(graph: HistoryGraph) -> list[int]:
    """Return the genomes in the tree's preorder, then those that it lacks. Along local trees, by epoch."""
    kind = graph.kind
    rank = kind.epochs if isinstance(kind, AlongLocalTrees) else graph.genome_nodes()
    return np.lexsort((rank, rank == NONE)).tolist()


def find_genome(graph: HistoryGraph, name: str) -> int:
    """Return the number of the genome that a user named, or raise an error with its near matches."""
    if name not in graph.genomes:
        shown = with_near_matches([name], graph.genomes)
        raise InputError(f"there is no genome named {shown}. `hg info` lists the genomes.")
    return graph.genomes.index(name)


def has_ancestors(graph: HistoryGraph) -> bool:
    """Return whether the graph follows a tree or local trees, with genomes at their inner nodes."""
    return any(graph.is_ancestor(genome) for genome in range(len(graph.genomes)))


def thread_name(graph: HistoryGraph, paths: Groups, thread: int) -> str:
    """Return the name of a thread's sequence. A thread of no genome is named after its first vertex."""
    if thread < len(graph.sequences):
        return graph.sequences[thread].name
    first_step = int(paths.of(thread)[0])
    return f"thread.{graph.name_of(vertex_of(first_step))}"


def lineage(graph: HistoryGraph, genome: str) -> tuple[int | None, str | None]:
    """Return a genome's epoch and the name of its parent, as far as the kind of history gives them."""
    kind = graph.kind
    if isinstance(kind, AlongLocalTrees):
        return int(kind.epochs[graph.genome_numbers[genome]]), None
    if isinstance(kind, WithoutTree) or genome not in kind.tree.index:
        return None, None
    tree = kind.tree
    node = tree.index[genome]
    parent_name = tree.names[tree.parent[node]] if node else ""
    return tree.depth[node], parent_name or None


def n50(lengths: Lengths) -> int:
    """Return the greatest length such that sequences at least that long hold half of the total."""
    if not len(lengths):
        return 0
    falling = np.sort(lengths)[::-1]
    reaches_half = np.searchsorted(np.cumsum(falling), falling.sum() / 2)
    return int(falling[reaches_half])
