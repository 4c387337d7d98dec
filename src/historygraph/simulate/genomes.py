"""Genomes evolved on a tree.

A *site* is a base of the root or an inserted base, numbered in order of birth. All bases that descend
from one site are homologous.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import MT19937, RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.dna import CODE, LETTERS, reverse_complement
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release
from historygraph.simulate.branch import DCJ, SHORTEST_CHROMOSOME, Applied, Branch
from historygraph.simulate.pieces import between, sizes, table, take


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


class Genome(NamedTuple):
    """The chromosomes of one node of the tree, end to end."""

    name: str
    edges: Array  # where each chromosome starts, and last where they end
    bases: Array
    sites: Array  # its pieces of the sites
    origin: Array  # its pieces of its parent; what lies beyond the parent's end is new
    events: list[Applied]  # on the branch above it
    substitutions: int

    def sequence_name(self, chromosome: int) -> str:
        return f"{self.name}.chr{chromosome + 1}"


@dataclass(frozen=True)
class Simulation:
    tree: Tree
    genomes: list[Genome]  # one for each node of the tree
    insertions: Array  # a row for each, in order of birth: the signed site before it, and its length
    circular: bool
    first_hidden: int | None = None  # the alignment leaves out the sites from this one on
    reference: str | None = None  # the alignment has only the blocks that hold this leaf

    @property
    def substitutions(self) -> int:
        """How many were applied, also those that a later change hid."""
        return sum(genome.substitutions for genome in self.genomes)

    @property
    def rearrangements(self) -> int:
        """The DCJ operations that were applied, indels included."""
        return sum(DCJ[kind] * len(length) for genome in self.genomes for kind, length, _ in genome.events)


def simulate_genomes(evolution: Evolution, seed: int = 0, run: Run | None = None) -> Simulation:
    """Evolve a random root down a tree. The same seed gives the same history with any NumPy."""
    run, random = run or Run(), RandomState(MT19937(seed))
    _check(evolution, run)
    tree, speeds = _timed_tree(evolution, random)
    edges = np.arange(evolution.chromosomes + 1) * evolution.length // evolution.chromosomes
    bases = _kept(_random_bases(evolution.length, random), run)
    genomes = [Genome(tree.names[0], edges, bases, between(edges), table([]), [], 0)]
    site_count, insertions = evolution.length, [table([])]
    for node in range(1, len(tree)):
        parent = genomes[tree.parent[node]]
        branch = _rearrange(parent, evolution, speeds[node], random)
        anchor, length = branch.insert_bases(evolution.indels * speeds[node] / 2, parent.sites)
        insertions.append(np.column_stack((anchor, length)))
        born = int(length.sum())
        sites = take(np.concatenate((parent.sites, table([(site_count, site_count + born)]))), branch.pieces)
        site_count += born
        bases = _spell(branch.pieces, parent.bases, _random_bases(born, random))
        hits = _substitute(bases, evolution.substitutions * speeds[node], evolution.transitions, random)
        name, bases = tree.names[node], _kept(bases, run)
        genomes.append(Genome(name, branch.edges, bases, sites, branch.pieces, branch.applied, hits))
    return Simulation(tree, genomes, np.concatenate(insertions), evolution.circular)


def _check(evolution: Evolution, run: Run) -> None:
    for name in ("substitutions", "transitions", "indels", "rearrangements", "duplications", "losses"):
        if not 0 <= getattr(evolution, name) < math.inf:
            raise InputError(f"{name} must be a number that is not negative")
    if evolution.chromosomes < 1 or evolution.length < SHORTEST_CHROMOSOME * evolution.chromosomes:
        raise InputError(f"each chromosome needs at least {SHORTEST_CHROMOSOME} bases. Raise the length.")
    leaves = len(evolution.tree.leaves) if evolution.tree else evolution.genomes
    if leaves < 2:
        raise InputError("a simulation needs at least two genomes")
    for name in evolution.tree.names if evolution.tree else ():
        if any(letter.isspace() or not letter.isprintable() for letter in name):
            raise InputError(f"a MAF cannot hold the name {name!r}, which has a blank. Rename that node.")
    per_base = 3 + 40 * evolution.substitutions + 200 * leaves * evolution.indels
    run.require_memory(int(evolution.length * per_base) + 4000 * leaves, "this simulation")


def _timed_tree(evolution: Evolution, random: RandomState) -> tuple[Tree, list[float]]:
    """The named tree in substitutions per base, and each branch's length relative to the average."""
    tree = (evolution.tree or _random_tree(evolution.genomes, random)).named()
    given = [length for length in tree.lengths[1:] if length is not None]
    if len(given) == len(tree) - 1 and sum(given) > 0:
        speeds = np.array(given) * len(given) / math.fsum(given)
    else:
        speeds = random.uniform(0.5, 1.5, len(tree) - 1)
    lengths = (float(f"{speed * evolution.substitutions:.4g}") for speed in speeds)
    return Tree(tree.names, tree.parent, (None, *lengths)), [0.0, *speeds.tolist()]


def _random_tree(count: int, random: RandomState) -> Tree:
    """A Yule tree: any leaf is as likely as another to split next."""
    parent, leaves = [-1], [0]
    while len(leaves) < count:
        index = random.randint(len(leaves))
        parent += [leaves[index]] * 2
        leaves[index] = len(parent) - 2
        leaves.append(len(parent) - 1)
    shape = Tree.from_parents([""] * len(parent), parent, [None] * len(parent))
    numbers = iter(range(1, count + 1))
    names = tuple("" if children else f"G{next(numbers)}" for children in shape.children)
    return Tree(names, shape.parent, shape.lengths)


def _rearrange(parent: Genome, evolution: Evolution, speed: float, random: RandomState) -> Branch:
    """The large events of a branch in random order, and then its short deletions."""
    branch = Branch(np.diff(parent.edges), random)
    if evolution.circular:
        branch.rotate()
    exchanges = evolution.rearrangements / 4 if evolution.chromosomes > 1 and not evolution.circular else 0
    expected = {
        Kind.TRANSLOCATION: exchanges,
        Kind.TRANSPOSITION: evolution.rearrangements / 4,
        Kind.INVERSION: evolution.rearrangements * 3 / 4 - exchanges,
        Kind.TANDEM_DUPLICATION: evolution.duplications / 2,
        Kind.DISPERSED_DUPLICATION: evolution.duplications / 2,
        Kind.DELETION: evolution.losses,
    }
    kinds = np.repeat(list(expected), random.poisson(speed * np.array(list(expected.values()))))
    for kind in random.permutation(kinds):
        branch.apply(Kind(kind))
    branch.delete_bases(evolution.indels * speed / 2)
    return branch


def _random_bases(count: int, random: RandomState) -> Array:
    return LETTERS[random.randint(4, size=count, dtype=np.uint8)]


def _spell(pieces: Array, inherited: Array, new: Array) -> Array:
    edges = offsets(sizes(pieces)).tolist()
    bases, source = np.empty(edges[-1], np.uint8), np.concatenate((inherited, new))
    release(inherited)
    for (start, end), low, high in zip(pieces.tolist(), edges, edges[1:], strict=False):
        if start >= 0:
            bases[low:high] = source[start:end]
        else:
            bases[low:high] = np.frombuffer(reverse_complement(source[-end:-start].tobytes()), np.uint8)
    return bases


def _substitute(bases: Array, rate: float, transitions: float, random: RandomState) -> int:
    """Kimura's two-parameter model. Hits on one base add up, as flips of the bits of its code."""
    hits = int(random.poisson(rate * len(bases)))
    places, first = np.unique(np.sort(random.randint(len(bases), size=hits, dtype=np.int64)), True)
    odds = np.array([0.5, transitions, 0.5]) / (1 + transitions)
    flips = np.bitwise_xor.reduceat(1 + random.choice(3, hits, p=odds), first)
    bases[places] = LETTERS[CODE[bases[places]] ^ flips]
    return hits


def _kept(bases: Array, run: Run) -> Array:
    """Long genomes wait on disk, if the run has scratch space."""
    if len(bases) < 1 << 22:
        return bases
    spool = run.spool()
    spool.append(bases)
    return spool.finish()
