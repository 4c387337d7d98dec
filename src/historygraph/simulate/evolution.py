"""What to simulate: the parameters, their checks, and the tree."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import RandomState

from historygraph.model.graph import NONE
from historygraph.model.tree import Tree
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches
from historygraph.simulate.branch import SHORTEST_CHROMOSOME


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
    islands: float = 0  # long insertions of new sequence
    transfers: float = 0  # segments taken from another lineage, to the place that they have there
    transfers_elsewhere: float = 0  # likewise, but to any place
    wgd: tuple[str, ...] = ()  # the genomes that double on the branch above them, once for each mention
    wgd_loss: float = 0.5  # the share of the spare copies that a leaf has lost again
    arrays: int = 0
    array_unit: int = 2000  # bases
    array_copies: int = 8  # in the root
    array_changes: float = 1  # expansions and contractions of each array
    transposons: int = 0  # of each family, in the root
    transposon_families: int = 1
    transposon_length: int = 1000
    transposon_activity: float = 0.5  # new copies for each that the root has


def _leaf_count(evolution: Evolution) -> int:
    return len(evolution.tree.leaves) if evolution.tree else evolution.genomes


def check_parameters(evolution: Evolution) -> None:
    """Refuse what cannot be simulated, or not be written as a MAF."""
    for name, value in vars(evolution).items():
        if isinstance(value, int | float) and not 0 <= value < math.inf:
            raise InputError(f"{name} must be a number that is not negative")
    if evolution.chromosomes < 1 or evolution.length < SHORTEST_CHROMOSOME * evolution.chromosomes:
        raise InputError(f"each chromosome needs at least {SHORTEST_CHROMOSOME} bases. Raise the length.")
    if evolution.circular and (evolution.fusions or evolution.fissions):
        raise InputError(
            "only linear chromosomes fuse and split. Drop --circular, or --fusions and --fissions."
        )
    if evolution.wgd_loss > 1:
        raise InputError("wgd_loss is a share, so at most 1")
    if min(evolution.array_unit, evolution.array_copies, evolution.transposon_length) < 1:
        raise InputError("an array needs at least one unit, and a unit or a transposon at least one base")
    if _leaf_count(evolution) < 2:
        raise InputError("a simulation needs at least two genomes")
    node_names = evolution.tree.names if evolution.tree else ()
    for name in node_names:
        if any(letter.isspace() or not letter.isprintable() for letter in name):
            raise InputError(f"a MAF cannot hold the name {name!r}, which has a blank. Rename that node.")


def require_memory(evolution: Evolution, run: Run) -> None:
    """Refuse a simulation that would not fit, by a rough estimate.

    The bases and substitutions of only one branch are in memory at a time, but the indels of all.
    """
    leaves = _leaf_count(evolution)
    bytes_per_base = 3 + 40 * evolution.substitutions + 200 * leaves * evolution.indels
    in_arrays = evolution.arrays * evolution.array_copies * evolution.array_unit
    in_transposons = evolution.transposon_families * evolution.transposons * evolution.transposon_length
    size = evolution.length + in_arrays + int(in_transposons * (1 + evolution.transposon_activity))
    size <<= min(len(evolution.wgd), 64)
    run.require_memory(int(size * bytes_per_base) + 4000 * leaves, "this simulation")


def timed_tree(evolution: Evolution, random: RandomState) -> tuple[Tree, list[float]]:
    """Return the tree, named and in substitutions per base, and each node's *speed*.

    That is the length of the branch above it, relative to the average branch.
    """
    tree = evolution.tree or _random_tree(evolution.genomes, random)
    tree = tree.named()
    unknown = [name for name in evolution.wgd if name not in tree.names[1:]]
    if unknown:
        raise InputError(
            f"--wgd needs a genome below the root, and there is none named "
            f"{with_near_matches(unknown, tree.names[1:])}"
        )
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
