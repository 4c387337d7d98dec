"""Genomes evolved on a tree.

A *site* is a base of the root or an inserted base, numbered in order of birth. All bases that descend
from one site are homologous. A genome is known as signed intervals of the sites, and of its parent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.dna import CODE, LETTERS, reverse_complement
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Offsets, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.simulate.branch import DCJ, SHORTEST_CHROMOSOME, AppliedEvents, EvolvingGenome
from historygraph.simulate.intervals import Intervals, between, sizes, table, take

_SHORTEST_ON_DISK = 1 << 22  # bases; a shorter genome stays in memory


@dataclass(frozen=True)
class Evolution:
    """What to simulate. Rates and counts are those of an average branch."""

    genomes: int = 8
    length: int = 400_000  # of the root
    chromosomes: int = 3
    tree: Tree | None = None  # in place of a random tree of `genomes` leaves
    substitutions: float = 0.02  # per base
    transitions: float = 2.0  # for each transversion
    indels: float = 0.002  # per base
    rearrangements: float = 12
    duplications: float = 0
    losses: float = 0  # long deletions
    circular: bool = False
    fusions: float = 0
    fissions: float = 0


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
    first_hidden: int | None = None  # the alignment leaves out the sites from this one on
    reference: str | None = None  # the alignment has only the blocks that hold this leaf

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
        """The bases of the root, which are the first sites."""
        return len(self.genomes[0].bases)

    def births(self) -> Offsets:
        """Return the first site of each insertion, and last the number of all sites."""
        lengths = self.insertions[:, 1]
        return self.root_size + offsets(lengths)


def simulate_genomes(evolution: Evolution, seed: int = 0, run: Run | None = None) -> Simulation:
    """Evolve a random root down a tree."""
    run = run or Run()
    random = RandomState(MT19937(seed))  # the old interface, whose numbers are the same with any NumPy
    _check_parameters(evolution)
    _require_memory(evolution, run)
    tree, speeds = _timed_tree(evolution, random)

    genomes = [_random_root(tree.names[0], evolution, random, run)]
    insertions = [table([])]
    site_count = evolution.length
    for node in range(1, len(tree)):  # in preorder, so the parent is there
        parent = genomes[tree.parent[node]]
        speed = speeds[node]
        evolving = _rearrange(parent, evolution, speed, random)
        # Half of the indels are deletions, and half insertions.
        indel_rate = evolution.indels * speed / 2
        evolving.delete_bases(indel_rate)
        anchors, lengths = evolving.insert_bases(indel_rate, parent.sites)
        insertions.append(np.column_stack((anchors, lengths)))

        # Inserted bases lie beyond the parent's end, so new sites and new bases are set there.
        born = int(lengths.sum())
        new_sites = table([(site_count, site_count + born)])
        site_count += born
        sites = take(np.concatenate((parent.sites, new_sites)), evolving.origin)
        bases = spell(evolving.origin, parent.bases, _random_bases(born, random))
        substitutions = _substitute(bases, evolution.substitutions * speed, evolution.transitions, random)
        bases = set_aside(bases, run)
        genome = SimulatedGenome(
            name=tree.names[node],
            edges=evolving.edges,
            bases=bases,
            sites=sites,
            origin=evolving.origin,
            events=evolving.applied,
            substitutions=substitutions,
        )
        genomes.append(genome)
    return Simulation(
        tree=tree,
        genomes=genomes,
        insertions=np.concatenate(insertions),
        circular=evolution.circular,
    )


def _leaf_count(evolution: Evolution) -> int:
    return len(evolution.tree.leaves) if evolution.tree else evolution.genomes


def _check_parameters(evolution: Evolution) -> None:
    """Refuse what cannot be simulated, or not be written as a MAF."""
    counts = ("rearrangements", "duplications", "losses", "fusions", "fissions")
    for name in ("substitutions", "transitions", "indels", *counts):
        if not 0 <= getattr(evolution, name) < math.inf:
            raise InputError(f"{name} must be a number that is not negative")
    if evolution.chromosomes < 1 or evolution.length < SHORTEST_CHROMOSOME * evolution.chromosomes:
        raise InputError(f"each chromosome needs at least {SHORTEST_CHROMOSOME} bases. Raise the length.")
    if evolution.circular and (evolution.fusions or evolution.fissions):
        raise InputError(
            "only linear chromosomes fuse and split. Drop --circular, or --fusions and --fissions."
        )
    if _leaf_count(evolution) < 2:
        raise InputError("a simulation needs at least two genomes")
    node_names = evolution.tree.names if evolution.tree else ()
    for name in node_names:
        if any(letter.isspace() or not letter.isprintable() for letter in name):
            raise InputError(f"a MAF cannot hold the name {name!r}, which has a blank. Rename that node.")


def _require_memory(evolution: Evolution, run: Run) -> None:
    """Refuse a simulation that would not fit, by a rough estimate.

    The bases and substitutions of only one branch are in memory at a time, but the indels of all.
    """
    leaves = _leaf_count(evolution)
    bytes_per_base = 3 + 40 * evolution.substitutions + 200 * leaves * evolution.indels
    run.require_memory(int(evolution.length * bytes_per_base) + 4000 * leaves, "this simulation")


def _timed_tree(evolution: Evolution, random: RandomState) -> tuple[Tree, list[float]]:
    """Return the tree, named and in substitutions per base, and each node's *speed*.

    That is the length of the branch above it, relative to the average branch.
    """
    tree = evolution.tree or _random_tree(evolution.genomes, random)
    tree = tree.named()
    branches = len(tree) - 1
    given = [length for length in tree.lengths[1:] if length is not None]
    if len(given) == branches and sum(given) > 0:
        speeds = np.array(given) * branches / math.fsum(given)
    else:
        speeds = random.uniform(0.5, 1.5, branches)
    lengths = [float(f"{speed * evolution.substitutions:.4g}") for speed in speeds]  # short in the Newick
    # The root has no branch above it.
    return Tree(tree.names, tree.parent, (None, *lengths)), [0.0, *speeds.tolist()]


def _random_tree(leaf_count: int, random: RandomState) -> Tree:
    """Return a Yule tree, in which any leaf is as likely as another to split next."""
    parents = [NONE]
    leaves = [0]
    while len(leaves) < leaf_count:
        splitting = random.randint(len(leaves))
        first_child = len(parents)
        parents += [leaves[splitting]] * 2
        leaves[splitting] = first_child
        leaves.append(first_child + 1)

    # This puts the nodes in preorder, in which the leaves are then named.
    shape = Tree.from_parents([""] * len(parents), parents, [None] * len(parents))
    numbers = iter(range(1, leaf_count + 1))
    names = tuple("" if children else f"G{next(numbers)}" for children in shape.children)
    return Tree(names, shape.parent, shape.lengths)


def _random_root(name: str, evolution: Evolution, random: RandomState, run: Run) -> SimulatedGenome:
    """Return a genome of random bases in equal chromosomes. Each base is the site of its own number."""
    edges = np.arange(evolution.chromosomes + 1) * evolution.length // evolution.chromosomes
    return SimulatedGenome(
        name=name,
        edges=edges,
        bases=set_aside(_random_bases(evolution.length, random), run),
        sites=between(edges),
        origin=table([]),
        events=[],
        substitutions=0,
    )


def _rearrange(
    parent: SimulatedGenome, evolution: Evolution, speed: float, random: RandomState
) -> EvolvingGenome:
    """Return a parent after the large events of one branch, which come in random order."""
    evolving = EvolvingGenome(np.diff(parent.edges), random)
    if evolution.circular:
        evolving.rotate()

    # The shares of the kinds are the model's choice. Inversions stand in where nothing can translocate.
    can_translocate = parent.chromosomes > 1 and not evolution.circular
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
    return evolving


def _random_bases(count: int, random: RandomState) -> Bases:
    return LETTERS[random.randint(4, size=count, dtype=np.uint8)]


def spell(origin: Intervals, inherited: Bases, inserted: Bases) -> Bases:
    """Return the bases that `origin` spells from a parent's bases, and the inserted ones after them."""
    edges = offsets(sizes(origin)).tolist()
    bases = np.empty(edges[-1], np.uint8)
    source = np.concatenate((inherited, inserted))
    release(inherited)
    for (start, end), (low, high) in zip(origin.tolist(), pairwise(edges), strict=True):
        if start >= 0:
            bases[low:high] = source[start:end]
        else:
            bases[low:high] = np.frombuffer(reverse_complement(source[-end:-start].tobytes()), np.uint8)
    return bases


def _substitute(bases: Bases, rate: float, transitions: float, random: RandomState) -> int:
    """Change bases in place by Kimura's two-parameter model, and return the number of substitutions."""
    count = int(random.poisson(rate * len(bases)))
    hits = np.sort(random.randint(len(bases), size=count, dtype=np.int64))
    places, first_hits = np.unique(hits, return_index=True)
    del hits

    # A substitution is an XOR of the base's code: with 2 for a transition, or 1 or 3 for a transversion.
    # So several hits on one base add up by XOR too.
    chances = np.array([0.5, transitions, 0.5]) / (1 + transitions)
    flips = 1 + random.choice(3, count, p=chances)
    flips = np.bitwise_xor.reduceat(flips, first_hits)
    bases[places] = LETTERS[CODE[bases[places]] ^ flips]
    return count


def set_aside(bases: Bases, run: Run) -> Bases:
    """Return the same bases. Those of a long genome then wait on disk, if the run has scratch space."""
    if len(bases) < _SHORTEST_ON_DISK:
        return bases
    spool = run.spool()
    spool.append(bases)
    return spool.finish()
