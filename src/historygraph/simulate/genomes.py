"""Genomes evolved on a tree.

A *site* is a base of the *founder* or an inserted base, numbered in order of birth. The founder is the root
with only one copy of each family. All bases that descend from one site are homologous. A genome is known as
signed intervals of the sites, and of its parent.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.ids import Bases
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Offsets, offsets
from historygraph.runtime.run import Run
from historygraph.simulate.bases import random_bases, set_aside, spell, substitute
from historygraph.simulate.branch import DCJ, AppliedEvents, Births, EvolvingGenome
from historygraph.simulate.evolution import Evolution, check_parameters, require_memory, timed_tree
from historygraph.simulate.families import Root, change_families, draw_families, found_root
from historygraph.simulate.gains import branches_with_donors, gain_segments
from historygraph.simulate.intervals import Intervals, table
from historygraph.simulate.polyploidy import lose_spare_copies, shares_lost


class DraftOrigin(NamedTuple):
    """Where a draft's contigs come from."""

    fragments: Intervals  # of the finished genome, which spell the draft
    finished: SimulatedGenome


class SimulatedGenome(NamedTuple):
    """The chromosomes of one node of the tree, end to end. In a draft, its contigs stand for them."""

    name: str
    edges: Offsets  # of the chromosomes
    bases: Bases
    sites: Intervals  # of the sites, which spell the genome
    origin: Intervals  # of the parent, which spell it too; what lies beyond the parent's end is new
    events: list[AppliedEvents]  # on the branch above it
    substitutions: int  # likewise
    assembly: DraftOrigin | None = None  # only a draft has one

    @property
    def chromosomes(self) -> int:
        """How many chromosomes it has."""
        return len(self.edges) - 1

    def sequence_name(self, chromosome: int) -> str:
        """Return a chromosome's name in the outputs, which count from 1."""
        word = "contig" if self.assembly else "chr"
        return f"{self.name}.{word}{chromosome + 1}"


@dataclass(frozen=True)
class Simulation:
    """A tree with its genomes. The last two fields are set only by faults of the alignment."""

    tree: Tree
    genomes: list[SimulatedGenome]  # one for each node of the tree
    insertions: Array  # a row for each, in order of birth: the signed site before it, and its length
    circular: bool
    founder: Bases
    first_hidden: int | None = None  # the alignment leaves out the sites from this one on
    reference: str | None = None  # the alignment has only the blocks that hold this leaf

    @property
    def leaves(self) -> list[SimulatedGenome]:
        """The genomes without children."""
        return [genome for node, genome in enumerate(self.genomes) if not self.tree.children[node]]

    @property
    def substitutions(self) -> int:
        """How many substitutions were applied, also those that a later change hid."""
        return sum(genome.substitutions for genome in self.genomes)

    @property
    def rearrangements(self) -> int:
        """How many DCJ operations were applied, indels included."""
        applied = (events for genome in self.genomes for events in genome.events)
        return sum(DCJ[events.kind] * len(events.length) for events in applied)

    @property
    def has_karyotype_changes(self) -> bool:
        """Whether any chromosomes were fused or split."""
        kinds = {events.kind for genome in self.genomes for events in genome.events}
        return Kind.FUSION in kinds or Kind.FISSION in kinds

    @property
    def root_size(self) -> int:
        """How many sites the root has. They are the first."""
        return len(self.founder)

    def births(self) -> Offsets:
        """Return the first site of each insertion, and last the number of all sites."""
        lengths = self.insertions[:, 1]
        return self.root_size + offsets(lengths)


def simulate_genomes(evolution: Evolution, seed: int = 0, run: Run | None = None) -> Simulation:
    """Evolve a random root down a tree."""
    run = run or Run()
    random = RandomState(MT19937(seed))  # the old interface, whose numbers are the same with any NumPy
    check_parameters(evolution)
    require_memory(evolution, run)
    tree, speeds = timed_tree(evolution, random)

    edges = np.arange(evolution.chromosomes + 1) * evolution.length // evolution.chromosomes
    founder = set_aside(random_bases(evolution.length, random), run)
    families = draw_families(edges, evolution, random)
    root = found_root(edges, founder, families, evolution, random)
    genomes = {0: _root_genome(tree.names[0], root)}
    lost = shares_lost(tree, speeds, evolution)
    births = Births(evolution.length)
    for node, donor_nodes in branches_with_donors(tree, speeds, evolution):
        parent = genomes[tree.parent[node]]
        speed = speeds[node]
        evolving = EvolvingGenome(parent.edges, parent.sites, births, random)
        for _ in range(evolution.wgd.count(tree.names[node])):
            evolving.double()
        _rearrange(evolving, evolution, speed, random)
        change_families(evolving, families, evolution, speed, random)
        lose_spare_copies(evolving, lost[node], evolution.length, families.units(), random)
        donors = [genomes[donor] for donor in donor_nodes]
        bases, substitutions = _mutate(evolving, parent.bases, donors, evolution, speed, random)
        genomes[node] = SimulatedGenome(
            name=tree.names[node],
            edges=evolving.edges,
            bases=set_aside(bases, run),
            sites=evolving.sites(),
            origin=evolving.origin,
            events=evolving.applied,
            substitutions=substitutions,
        )
    return Simulation(
        tree=tree,
        genomes=[genomes[node] for node in range(len(tree))],
        insertions=births.insertions(),
        circular=evolution.circular,
        founder=founder,
    )


def _root_genome(name: str, root: Root) -> SimulatedGenome:
    """Return the root as a genome without a branch above it."""
    return SimulatedGenome(
        name=name,
        edges=root.edges,
        bases=root.bases,
        sites=root.sites,
        origin=table([]),
        events=[],
        substitutions=0,
    )


def _rearrange(evolving: EvolvingGenome, evolution: Evolution, speed: float, random: RandomState) -> None:
    """Make the large events of one branch, in random order."""
    if evolution.circular:
        evolving.rotate()

    # The shares of the kinds are the model's choice. Inversions stand in where nothing can translocate.
    can_translocate = len(evolving.edges) > 2 and not evolution.circular
    translocations = evolution.rearrangements / 4 if can_translocate else 0
    expected = {
        Kind.TRANSLOCATION: translocations,
        Kind.TRANSPOSITION: evolution.rearrangements / 4,
        Kind.INVERSION: evolution.rearrangements * 3 / 4 - translocations,
        Kind.TANDEM_DUPLICATION: evolution.duplications / 2,
        Kind.DISPERSED_DUPLICATION: evolution.duplications / 2,
        Kind.DELETION: evolution.losses,
        # A mean of 0 takes no random number, so these change no history in which they are unused.
        Kind.FUSION: evolution.fusions,
        Kind.FISSION: evolution.fissions,
    }
    counts = random.poisson(speed * np.array(list(expected.values())))
    kinds = np.repeat(list(expected), counts)
    for kind in random.permutation(kinds):
        evolving.apply(Kind(kind))


def _mutate(
    evolving: EvolvingGenome,
    inherited: Bases,
    donors: list[SimulatedGenome],
    evolution: Evolution,
    speed: float,
    random: RandomState,
) -> tuple[Bases, int]:
    """Make a branch's indels, gains and substitutions. Return the child's bases, and count the last."""
    # Half of the indels are deletions, and half insertions.
    indel_rate = evolution.indels * speed / 2
    evolving.delete_bases(indel_rate)
    inserted = random_bases(evolving.insert_bases(indel_rate), random)
    gained = gain_segments(evolving, donors, evolution, speed, random)
    bases = spell(evolving.origin, inherited, np.concatenate([inserted, *gained]))
    substitutions = substitute(bases, evolution.substitutions * speed, evolution.transitions, random)
    return bases, substitutions
