"""The true history of a simulation, as a history graph whose branches run from parent to child genome.

Sites are cut into *runs* that every genome has whole or not at all. Each copy of a run is a vertex, whose
label reads in the direction of the sites.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import BOTH_TELOMERES, NONE, HistoryGraph, Sequence
from historygraph.model.ids import Bases, Positions, Sides, Steps, Vertices, opposite, side_of
from historygraph.runtime.arrays import Offsets, offsets, range_owners
from historygraph.simulate.genomes import SimulatedGenome, Simulation
from historygraph.simulate.intervals import (
    Intervals,
    between,
    is_reverse,
    locate,
    lowest,
    sizes,
    take,
    unsigned,
)


class _GenomeVertices(NamedTuple):
    """The vertices of one genome, which are numbered along it."""

    numbers: Vertices
    runs: Intervals  # the signed sites of each
    edges: Offsets  # along the genome


def site_cuts(simulation: Simulation) -> Positions:
    """Return the edges of runs: where a genome leaves the order of the sites, or an insertion begins."""
    signed_edges = np.concatenate([genome.sites.ravel() for genome in simulation.genomes])
    return np.union1d(np.abs(signed_edges), simulation.births())


def true_history(simulation: Simulation) -> HistoryGraph:
    """Return every genome's vertices, labeled and attached. Duplication points are still to be added."""
    by_genome = _number_vertices(simulation)
    counts = [len(own.numbers) for own in by_genome]
    parent = np.full(sum(counts), NONE, np.int32)
    partner = np.full(2 * sum(counts), NONE, np.int32)
    sequences: list[Sequence] = []
    labels = []
    # Ends are otherwise unknown, and a change at one would be no event.
    telomeres = BOTH_TELOMERES if simulation.has_karyotype_changes else 0
    for node, genome in enumerate(simulation.genomes):
        own = by_genome[node]
        for chromosome, steps in enumerate(_threads(genome, own)):
            size = int(genome.edges[chromosome + 1] - genome.edges[chromosome])
            name = genome.sequence_name(chromosome)
            first = int(steps[0])
            sequences.append(
                Sequence(name=name, genome=node, first=first, start=0, size=size, telomeres=telomeres)
            )
            _attach(partner, steps, simulation.circular)
        if node:
            parent[own.numbers] = _parents(genome, own, by_genome[simulation.tree.parent[node]])
        labels.append(_labels(genome, own))

    length = np.concatenate([sizes(own.runs) for own in by_genome]).astype(np.int32)
    graph = HistoryGraph(
        parent=parent,
        partner=partner,
        label=offsets(length)[:-1],
        length=length,
        genome=range_owners(np.array(counts)).astype(np.int32),
        bases=np.concatenate(labels),
        genomes=simulation.tree.names,
        sequences=tuple(sequences),
        tree=simulation.tree,
    )
    return _with_founder(graph, by_genome[0])


def _with_founder(graph: HistoryGraph, root: _GenomeVertices) -> HistoryGraph:
    """Give the root's copies of each repeated run a common parent, which is unlabeled and of no genome."""
    _, first_copies, run_of, counts = np.unique(
        lowest(root.runs), return_index=True, return_inverse=True, return_counts=True
    )
    is_repeated = counts > 1
    founders = np.where(is_repeated, len(graph) + np.cumsum(is_repeated) - 1, NONE)
    blank = np.full(is_repeated.sum(), NONE, np.int32)
    parent = np.append(graph.parent, blank)
    parent[root.numbers] = founders[run_of]
    return replace(
        graph,
        parent=parent,
        partner=np.append(graph.partner, blank.repeat(2)),
        label=np.append(graph.label, blank),
        length=np.append(graph.length, graph.length[first_copies[is_repeated]]),
        genome=np.append(graph.genome, blank),
    )


def _number_vertices(simulation: Simulation) -> list[_GenomeVertices]:
    """Cut each genome into copies of runs, and number them one genome after another."""
    all_runs = between(site_cuts(simulation))
    by_genome = []
    first = 0
    for genome in simulation.genomes:
        runs = take(all_runs, genome.sites)
        numbers = np.arange(first, first + len(runs))
        by_genome.append(_GenomeVertices(numbers, runs, offsets(sizes(runs))))
        first += len(runs)
    return by_genome


def _threads(genome: SimulatedGenome, own: _GenomeVertices) -> list[Steps]:
    """Return the steps of each chromosome. A reversed copy of a run is entered by its head."""
    steps = side_of(own.numbers, is_reverse(own.runs))
    chromosome_starts = np.searchsorted(own.edges, genome.edges[1:-1])
    return np.split(steps, chromosome_starts)


def _attach(partner: Sides, steps: Steps, circular: bool) -> None:
    """Add the adjacencies of one thread to `partner`."""
    if circular:
        steps = np.append(steps, steps[0])
    leaving = opposite(steps[:-1])
    entering = steps[1:]
    partner[leaving] = entering
    partner[entering] = leaving


def _parents(genome: SimulatedGenome, own: _GenomeVertices, above: _GenomeVertices) -> Vertices:
    """Return for each vertex the one of the parent genome that holds its first base, or NONE if it is new."""
    in_parent = unsigned(locate(genome.origin, own.edges[:-1]))
    holders = above.numbers[0] + np.searchsorted(above.edges, in_parent, "right") - 1
    is_inherited = in_parent < above.edges[-1]
    return np.where(is_inherited, holders, NONE)


def _labels(genome: SimulatedGenome, own: _GenomeVertices) -> Bases:
    """Return the genome's bases, with each reversed copy turned to the direction of its sites."""
    reverse = is_reverse(own.runs)
    lengths = sizes(own.runs)
    positions = np.flatnonzero(np.repeat(reverse, lengths))
    # Within a copy, a position and its mirror image add up to the copy's first plus its last.
    first_plus_last = own.edges[:-1] + own.edges[1:] - 1
    mirrored = np.repeat(first_plus_last[reverse], lengths[reverse])
    mirrored -= positions
    labels = np.array(genome.bases)
    labels[positions] = COMPLEMENT[genome.bases[mirrored]]
    return labels
