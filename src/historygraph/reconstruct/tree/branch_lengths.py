"""The lengths of a tree's branches, and the rates between bases, by parsimony on a sample of columns.

A tree that comes with lengths may have them in other units, from other data, or simply wrong. So they count
only as a first guess, which the changes on each branch outweigh as soon as there are a few.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import UNKNOWN
from historygraph.model.tree import Tree
from historygraph.reconstruct.bases.base_rates import BASES, IS_CHANGE, BaseRates
from historygraph.reconstruct.tree.column_sample import Codes
from historygraph.runtime.arrays import Array

_MOST_CELLS = 2_000_000  # nodes times variable columns; it bounds the memory
_EXCLUDED = 9  # the cost of a base that a leaf does not have: anything above one change would do

# A guess at a length weighs as much as so many changes, and this share of it is the mean length, so that a
# length of zero can be outweighed too. Three changes, or a share of 0.25, did as well on real and simulated
# genes.
_GUESS_CHANGES = 1.0
_MEAN_SHARE = 0.1


class CountedChanges(NamedTuple):
    """What parsimony finds in a sample of columns. The arrays are per node, for the branch above it."""

    changes: Array
    known_share: Array  # of the columns: those with a base on both sides of the branch
    columns: float  # how many the changes were found in, with those that do not vary
    rates: BaseRates

    def per_column(self) -> list[float]:
        """Return each branch's changes per column. If no column varies, every length is 1."""
        if not self.changes.any():
            return [0.0] + [1.0] * (len(self.changes) - 1)
        return [rounded_length(changes / self.columns) for changes in self.changes]


def count_changes(tree: Tree, genome_of_node: list[int], codes: Codes) -> CountedChanges:
    """Count the changes on each branch. Where parsimonious solutions tie, each pair of bases counts alike."""
    bases = np.array([np.count_nonzero(codes == base) for base in range(BASES)])
    codes, columns = _variable_columns(codes, max(1, _MOST_CELLS // len(tree)))
    below = _costs_below(tree, genome_of_node, codes)
    overall = below.copy()  # of the whole tree, once the parent's is known

    changes = np.zeros((len(tree), BASES, BASES))
    known = np.zeros(len(tree))
    for node in range(1, len(tree)):
        outside = overall[tree.parent[node]] - _across_branch(below[node])
        from_outside = _across_branch(outside)
        overall[node] += from_outside
        known[node] = np.count_nonzero(below[node].any(axis=0) & from_outside.any(axis=0))

        # By the base above this branch, the base below it, and the column.
        cost = outside[:, None] + below[node][None] + IS_CHANGE[:, :, None]
        is_cheapest = cost == cost.min(axis=(0, 1))
        changes[node] = IS_CHANGE * (is_cheapest / is_cheapest.sum(axis=(0, 1))).sum(axis=2)
    return CountedChanges(
        changes=changes.sum(axis=(1, 2)),
        known_share=(known + 1) / (codes.shape[1] + 1),
        columns=columns,
        rates=BaseRates.from_counts(bases, changes.sum(axis=0)),
    )


def fit_lengths(tree: Tree, counted: CountedChanges) -> Array:
    """Return per node the substitutions per base on its branch, and for the root the mean."""
    changes = counted.changes[1:]
    columns = counted.columns * counted.known_share[1:]
    guess = guessed_lengths(tree_lengths(tree), columns, mean_length(changes, columns))
    lengths = np.append(0.0, weighed_lengths(guess, changes, columns))
    # The bases cannot tell where a root lies between its two children, so that is left to the guess.
    children = np.array(tree.children[0])
    if len(children) == 2:
        lengths[children] = lengths[children].sum() * guess[children - 1] / guess[children - 1].sum()
    lengths[0] = lengths[1:].mean()
    return lengths


def tree_lengths(tree: Tree) -> Array:
    """Return the length above each node but the root: not below zero, and NaN if it is missing."""
    return np.array([np.nan if length is None else max(length, 0.0) for length in tree.lengths[1:]])


def mean_length(changes: Array, columns: Array) -> float:
    """Return the changes per column of branches that have so many of each. It is never zero."""
    return float((changes.sum() + _GUESS_CHANGES) / (columns.sum() + 1))


def guessed_lengths(given: Array, columns: Array, mean: float) -> Array:
    """Return the `given` lengths of branches with so many `columns`, scaled to a `mean`. NaN becomes that."""
    is_given = ~np.isnan(given)
    if not given[is_given].any():
        return np.full(len(given), mean)
    relative = given / np.average(given[is_given], weights=columns[is_given] + 1)
    return np.asarray(mean * np.where(is_given, (1 - _MEAN_SHARE) * relative + _MEAN_SHARE, 1))


def weighed_lengths(guess: Array, changes: Array, columns: Array) -> Array:
    """Return the expected length of each branch, given a `guess` and so many `changes` in its `columns`."""
    return np.asarray((changes + _GUESS_CHANGES) / (columns + _GUESS_CHANGES / guess))


def rounded_length(length: float) -> float:
    """Return a length to four digits, as it is stored and printed."""
    return float(f"{length:.4g}")


def _variable_columns(codes: Codes, most: int) -> tuple[Codes, float]:
    """Return the first `most` columns that vary, and how many columns in all they stand for."""
    known = codes != UNKNOWN
    highest = np.where(known, codes, 0).max(axis=0)
    lowest = np.where(known, codes, 3).min(axis=0)
    varies = highest > lowest
    kept = codes[:, varies][:, :most]
    share_kept = kept.shape[1] / varies.sum() if varies.any() else 1.0
    return kept, share_kept * codes.shape[1]


def _costs_below(tree: Tree, genome_of_node: list[int], codes: Codes) -> Array:
    """Return Sankoff's costs by node, base and column, up to a constant for each node and column."""
    below = np.zeros((len(tree), BASES, codes.shape[1]), np.int16)
    for node in range(len(tree) - 1, 0, -1):
        if genome_of_node[node] >= 0:
            own = codes[genome_of_node[node]]
            below[node] += _EXCLUDED * ((own != UNKNOWN) & (own != np.arange(BASES)[:, None]))
        below[tree.parent[node]] += _across_branch(below[node])
    return below


def _across_branch(cost: Array) -> Array:
    """Return what the costs by base and column at one end of a branch add to those at the other."""
    return np.asarray(np.minimum(cost - cost.min(axis=0), 1))
