"""The true history of a simulation, as a history graph whose branches run from parent to child genome."""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, HistoryGraph, Sequence
from historygraph.runtime.arrays import Array, offsets
from historygraph.simulate.genomes import Genome, Simulation
from historygraph.simulate.pieces import between, locate, sizes, take, unsigned


def site_cuts(simulation: Simulation) -> Array:
    """Every place, rising, at which some genome leaves the order of the sites, or an insertion's begin."""
    births = len(simulation.genomes[0].bases) + offsets(simulation.insertions[:, 1])
    return np.union1d(np.abs(np.concatenate([genome.sites.ravel() for genome in simulation.genomes])), births)


def true_history(simulation: Simulation) -> HistoryGraph:
    """Every genome's vertices, labeled and attached. Duplication points are still to be added."""
    runs = between(site_cuts(simulation))
    copies = [take(runs, genome.sites) for genome in simulation.genomes]
    first = offsets(np.array([len(pieces) for pieces in copies]))
    starts = [offsets(sizes(pieces)) for pieces in copies]
    parent, partner = np.full(first[-1], NONE, np.int32), np.full(2 * first[-1], NONE, np.int32)
    sequences: list[Sequence] = []
    for node, genome in enumerate(simulation.genomes):
        steps = 2 * np.arange(first[node], first[node + 1]) + (copies[node][:, 0] < 0)
        for chromosome, thread in enumerate(
            np.split(steps, np.searchsorted(starts[node], genome.edges[1:-1]))
        ):
            size = int(genome.edges[chromosome + 1] - genome.edges[chromosome])
            sequences.append(Sequence(genome.sequence_name(chromosome), node, int(thread[0]), 0, size))
            walk = np.append(thread, thread[0]) if simulation.circular else thread
            partner[walk[:-1] ^ 1], partner[walk[1:]] = walk[1:], walk[:-1] ^ 1
        if node:
            above = simulation.tree.parent[node]
            source = unsigned(locate(genome.origin, starts[node][:-1]))
            vertex = first[above] + np.searchsorted(starts[above], source, "right") - 1
            parent[steps >> 1] = np.where(source < starts[above][-1], vertex, NONE)
    length = np.concatenate([sizes(pieces) for pieces in copies]).astype(np.int32)
    return HistoryGraph(
        parent=parent,
        partner=partner,
        label=offsets(length)[:-1],
        length=length,
        genome=np.repeat(np.arange(len(copies), dtype=np.int32), np.diff(first)),
        bases=np.concatenate([_labels(*pair) for pair in zip(simulation.genomes, copies, strict=True)]),
        genomes=simulation.tree.names,
        sequences=tuple(sequences),
        tree=simulation.tree,
    )


def _labels(genome: Genome, copies: Array) -> Array:
    """The genome's bases, with each reversed copy turned to the orientation of its sites."""
    edges, length = offsets(sizes(copies)), sizes(copies)
    reverse = np.flatnonzero(np.repeat(copies[:, 0] < 0, length))
    mirror = np.repeat((edges[:-1] + edges[1:] - 1)[copies[:, 0] < 0], length[copies[:, 0] < 0])
    labels = np.array(genome.bases)
    labels[reverse] = COMPLEMENT[genome.bases[mirror - reverse]]
    return labels
