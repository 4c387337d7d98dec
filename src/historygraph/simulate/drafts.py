"""A simulation's leaves, broken into draft assemblies.

A leaf keeps all its bases. It is cut into *fragments*, and each becomes a contig, except that a *chimera*
is made of two. Each leaf has random numbers of its own, so leaving one finished changes no other.
"""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.model.genome_statistics import n50
from historygraph.model.ids import Positions
from historygraph.runtime.arrays import Indices, Offsets, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches
from historygraph.simulate.bases import set_aside, spell
from historygraph.simulate.genomes import DraftOrigin, SimulatedGenome, Simulation
from historygraph.simulate.intervals import Intervals, between, flipped, sizes, take

LEAST_N50 = 100  # a judgement: no assembler reports shorter contigs


@dataclass(frozen=True)
class Drafts:
    """How the leaves are assembled. By default, all are finished."""

    draft_n50: int | None = None  # of each draft's fragments
    chimeras: int = 0  # in each draft
    finished: tuple[str, ...] = ()  # the leaves that stay whole


class ContigLayout(NamedTuple):
    """The contigs of one draft, end to end."""

    fragments: Intervals  # of the finished genome, which spell them
    edges: Offsets


def break_into_drafts(
    simulation: Simulation, drafts: Drafts, seed: int = 0, run: Run | None = None
) -> Simulation:
    """Return the simulation with its leaves as contigs, in random order and on random strands.

    Call it after `misalign`, which would take the ends of contigs for breakpoints.
    """
    run = run or Run()
    _check_drafts(simulation, drafts)
    if drafts.draft_n50 is None:
        return simulation
    genomes = list(simulation.genomes)
    for node, genome in enumerate(simulation.genomes):
        if simulation.tree.children[node] or genome.name in drafts.finished:
            continue
        random = RandomState(MT19937([seed, 2, node]))  # other numbers than the evolution and the faults drew
        layout = draw_layout(genome.name, genome.edges, drafts.draft_n50, drafts.chimeras, random)
        genomes[node] = _assemble(genome, layout, run)
    return replace(simulation, genomes=genomes)


def _check_drafts(simulation: Simulation, drafts: Drafts) -> None:
    """Refuse numbers out of range, choices that would be ignored, and names that are no leaf's."""
    if drafts.draft_n50 is None:
        if drafts.chimeras or drafts.finished:
            raise InputError("--chimeras and --finished describe drafts. Add --draft-n50 to make some.")
        return
    if drafts.draft_n50 < LEAST_N50 or drafts.chimeras < 0:
        raise InputError(f"drafts need an N50 of at least {LEAST_N50}, and no negative number of chimeras")
    leaves = simulation.tree.leaves
    unknown = [name for name in drafts.finished if name not in leaves]
    if unknown:
        raise InputError(f"there is no leaf named {with_near_matches(unknown, leaves)}")


def draw_layout(
    name: str, edges: Offsets, wanted_n50: int, chimeras: int, random: RandomState
) -> ContigLayout:
    """Return random contigs for the genome `name`, whose chromosomes have these `edges`."""
    cuts = _draw_cuts(edges, wanted_n50, random)
    contigs = _draw_contigs(name, len(cuts) - 1, chimeras, random)
    fragments = between(cuts)[np.concatenate(contigs)]
    is_turned = random.randint(2, size=len(fragments)).astype(np.bool_)
    fragments = np.where(is_turned[:, None], flipped(fragments), fragments)
    first_fragments = offsets(np.array([len(contig) for contig in contigs]))
    return ContigLayout(fragments=fragments, edges=offsets(sizes(fragments))[first_fragments])


def _draw_cuts(edges: Offsets, wanted_n50: int, random: RandomState) -> Positions:
    """Return the edges of fragments. Chromosomes are cut anywhere, until their N50 is at most that wanted."""
    size = int(edges[-1])
    drawn = np.empty(0, np.int64)

    def is_enough(count: int) -> bool:
        return n50(np.diff(np.union1d(edges, drawn[:count]))) <= wanted_n50

    while not is_enough(len(drawn)):
        drawn = np.append(drawn, random.randint(size, size=size // wanted_n50, dtype=np.int64))
    # No cut raises the N50, so bisection finds the first that brings it low enough.
    needed = bisect_left(range(len(drawn)), True, key=is_enough)
    return np.union1d(edges, drawn[:needed])


def _assemble(genome: SimulatedGenome, layout: ContigLayout, run: Run) -> SimulatedGenome:
    """Return a leaf as these contigs."""
    bases = spell(layout.fragments, genome.bases, np.empty(0, np.uint8))
    return genome._replace(
        edges=layout.edges,
        bases=set_aside(bases, run),
        sites=take(genome.sites, layout.fragments),
        origin=take(genome.origin, layout.fragments),
        assembly=DraftOrigin(fragments=layout.fragments, finished=genome),
    )


def _draw_contigs(name: str, count: int, chimeras: int, random: RandomState) -> list[Indices]:
    """Return the fragments of each contig, in random order. They are numbered along the leaf `name`.

    The two of a chimera are no neighbours, even on a circle of the whole genome, so its join is false.
    """
    waiting = random.permutation(count).tolist()
    contigs = []
    while waiting:
        contig = [waiting.pop()]
        if chimeras:
            apart = (other for other in waiting if abs(other - contig[0]) not in (1, count - 1))
            partner = next(apart, None)
            if partner is not None:
                waiting.remove(partner)
                contig.append(partner)
                chimeras -= 1
        contigs.append(np.array(contig))
    if chimeras:
        raise InputError(
            f"{name} breaks into only {count} contig(s), which are too few for its chimeras. "
            "Lower --chimeras or --draft-n50."
        )
    return [contigs[index] for index in random.permutation(len(contigs))]
