"""The probability of each base in each row of a pattern, given the leaves: Felsenstein's pruning.

Sites differ in rate. A site belongs to one of a few *classes*, each of which stretches all branches alike.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.dna import BASE_SET
from historygraph.reconstruct.bases.base_rates import BASES, BaseRates
from historygraph.reconstruct.qualities.label_trees import LabelTrees
from historygraph.reconstruct.qualities.patterns import Patterns
from historygraph.runtime.arrays import Array, Bytes, Indices, Mask
from historygraph.runtime.kernels.jit import inlined, kernel

_TINY = 1e-100  # likelihoods below this are scaled up by it, so that deep trees do not underflow
_NEGLIGIBLE = 1e-9  # a class with a smaller share of a pattern changes no quality

_PerBase: TypeAlias = tuple[float, float, float, float]


class SiteModel(NamedTuple):
    """How bases change, but for the lengths of branches."""

    rates: BaseRates
    speed: Array  # per class: the factor on all lengths
    weight: Array  # per class: its share of the sites


class Expected(NamedTuple):
    """How many changes the leaves imply, and how many the model gives. If it fits, they agree."""

    implied: Array  # by branch, old base and new base; 0 where the two are the same
    modelled: Array  # the same


class Posteriors(NamedTuple):
    """What is found out about some patterns."""

    wrong: Array  # per cell that is not observed: the chance that its base is none that its letter stands for
    share: Array  # by pattern and class: the chance that its sites belong to the class
    expected: Expected  # without branches, unless it was asked for


class _Chances(NamedTuple):
    """A model as the kernel reads it."""

    frequency: Array  # per base
    weight: Array  # per class
    change: Array  # by class, branch, old base and new base


class _Scratch(NamedTuple):
    """Space for one pattern."""

    letters: Bytes  # per row: the set of bases that its letter stands for, or 0 for N
    below: Array  # by class, row and base: the likelihood of what is observed from the row down
    message: Array  # by class, row and the parent's base: the same
    posterior: Array  # by row and base, in one class


class _TreeRows(NamedTuple):
    """The rows of one tree, as in `LabelTrees`."""

    above: Indices
    is_observed: Mask
    branch: Indices


def find_posteriors(
    trees: LabelTrees, patterns: Patterns, model: SiteModel, lengths: Array, expect: bool = False
) -> Posteriors:
    """Solve the patterns. `lengths` has an entry for each of `trees.pairs`. `expect` also counts changes."""
    classes = len(model.speed)
    change = model.rates.chances(np.outer(model.speed, lengths).ravel())
    chances = _Chances(
        model.rates.frequency, model.weight, change.reshape(classes, len(lengths), BASES, BASES)
    )
    rows = int(np.diff(patterns.first_cell).max(initial=0))
    scratch = _Scratch(
        letters=np.empty(rows, np.uint8),
        below=np.empty((classes, rows, BASES)),
        message=np.empty((classes, rows, BASES)),
        posterior=np.empty((rows, BASES)),
    )
    counts_shape = (len(lengths) if expect else 0, BASES, BASES)
    found = Posteriors(
        wrong=np.zeros(patterns.first_cell[-1]),
        share=np.empty((len(patterns.tree), classes)),
        expected=Expected(np.zeros(counts_shape), np.zeros(counts_shape)),
    )
    _solve_patterns(trees, patterns, chances, scratch, found)
    return found


@kernel
def _solve_patterns(
    trees: LabelTrees, patterns: Patterns, chances: _Chances, scratch: _Scratch, found: Posteriors
) -> None:
    """Fill `found`."""
    for pattern in range(len(patterns.tree)):
        low = trees.first[patterns.tree[pattern]]
        high = trees.first[patterns.tree[pattern] + 1]
        tree = _TreeRows(trees.above[low:high], trees.is_observed[low:high], trees.branch[low:high])
        for row in range(high - low):
            scratch.letters[row] = BASE_SET[trees.bases[trees.start[low + row] + patterns.column[pattern]]]

        share = found.share[pattern]
        for site_class in range(len(share)):
            share[site_class] = _prune(tree, chances, site_class, scratch)
        _to_shares(share)

        wrong = found.wrong[patterns.first_cell[pattern] :]
        for site_class in range(len(share)):
            if share[site_class] < _NEGLIGIBLE:
                continue
            _descend(tree, chances, site_class, scratch)
            _add_wrong(tree, scratch, share[site_class], wrong)
            if len(found.expected.implied):
                sites = share[site_class] * patterns.sites[pattern]
                _add_changes(tree, chances, site_class, scratch, sites, found.expected)


@inlined
def _prune(tree: _TreeRows, chances: _Chances, site_class: int, scratch: _Scratch) -> float:
    """Fill `below` and `message` for a class, and return the logarithm of its weight times its likelihood."""
    below = scratch.below[site_class]
    message = scratch.message[site_class]
    for row in range(len(tree.above)):
        is_known = tree.is_observed[row] and scratch.letters[row] != 0
        for base in range(BASES):
            below[row, base] = scratch.letters[row] >> base & 1 if is_known else 1

    scalings = 0
    for row in range(len(tree.above) - 1, 0, -1):
        above = tree.above[row]
        change = chances.change[site_class, tree.branch[row]]
        from_below = _four(below, row)
        total = 0.0
        for old in range(BASES):
            likelihood = _dot(_four(change, old), from_below)
            message[row, old] = likelihood
            below[above, old] *= likelihood
            total += below[above, old]
        while 0 < total < _TINY:
            for base in range(BASES):
                below[above, base] /= _TINY
            total /= _TINY
            scalings += 1

    likelihood = 0.0
    for base in range(BASES):
        likelihood += chances.frequency[base] * below[0, base]
    return float(np.log(chances.weight[site_class] * likelihood) + scalings * np.log(_TINY))


@inlined
def _to_shares(values: Array) -> None:
    """Turn logarithms into their numbers' shares of the sum."""
    largest = values[0]
    for value in values:
        largest = max(largest, value)
    total = 0.0
    for index in range(len(values)):
        values[index] = np.exp(values[index] - largest)
        total += values[index]
    for index in range(len(values)):
        values[index] /= total


@inlined
def _descend(tree: _TreeRows, chances: _Chances, site_class: int, scratch: _Scratch) -> None:
    """Fill `posterior` for a class, from the root down."""
    below = scratch.below[site_class]
    message = scratch.message[site_class]
    posterior = scratch.posterior
    total = 0.0
    for base in range(BASES):
        total += chances.frequency[base] * below[0, base]
    for base in range(BASES):
        posterior[0, base] = chances.frequency[base] * below[0, base] / total

    for row in range(1, len(tree.above)):
        change = chances.change[site_class, tree.branch[row]]
        outside = _outside(posterior, tree.above[row], message, row)
        for new in range(BASES):
            posterior[row, new] = _dot(outside, _four(change.T, new)) * below[row, new]


@inlined
def _add_wrong(tree: _TreeRows, scratch: _Scratch, share: float, wrong: Array) -> None:
    """Add a class's `share` of the chance that each row has a base which its letter does not stand for."""
    for row in range(len(tree.above)):
        if tree.is_observed[row]:
            continue
        for base in range(BASES):
            wrong[row] += share * scratch.posterior[row, base] * (1 - (scratch.letters[row] >> base & 1))


@inlined
def _add_changes(
    tree: _TreeRows, chances: _Chances, site_class: int, scratch: _Scratch, sites: float, expected: Expected
) -> None:
    """Add the changes on each branch for so many `sites` of this pattern and class."""
    below = scratch.below[site_class]
    message = scratch.message[site_class]
    for row in range(1, len(tree.above)):
        if tree.is_observed[row] and scratch.letters[row] == 0:
            continue  # an N would add the same to both counts, which only slows the fit
        branch = tree.branch[row]
        change = chances.change[site_class, branch]
        of_parent = _four(scratch.posterior, tree.above[row])
        outside = _outside(scratch.posterior, tree.above[row], message, row)
        from_below = _four(below, row)
        for old in range(BASES):
            for new in range(BASES):
                if new != old:
                    flow = sites * change[old, new]
                    expected.implied[branch, old, new] += flow * outside[old] * from_below[new]
                    expected.modelled[branch, old, new] += flow * of_parent[old]


@inlined
def _outside(posterior: Array, above: int, message: Array, row: int) -> _PerBase:
    """Return what the rest of the tree says of the parent `above`, with the message of `row` taken out."""
    a, c, g, t = _four(posterior, above)
    return a / message[row, 0], c / message[row, 1], g / message[row, 2], t / message[row, 3]


@inlined
def _four(values: Array, row: int) -> _PerBase:
    """Return a row as a tuple. That stays in registers, where an array is read again after each write."""
    return values[row, 0], values[row, 1], values[row, 2], values[row, 3]


@inlined
def _dot(one: _PerBase, other: _PerBase) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2] + one[3] * other[3]
