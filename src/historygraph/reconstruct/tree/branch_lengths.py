"""The lengths of a tree's branches, and the bias towards transitions, by parsimony on a sample of columns."""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import UNKNOWN
from historygraph.model.tree import Tree
from historygraph.reconstruct.tree.column_sample import Codes
from historygraph.runtime.arrays import Array

_MOST_CELLS = 2_000_000  # nodes times variable columns; it bounds the memory
_EXCLUDED = 9  # the cost of a base that a leaf does not have: anything above one change would do

# By the codes of the base above a branch and of the base below it.
_BASES = np.arange(4)
_IS_CHANGE = _BASES[:, None] != _BASES
_IS_TRANSITION = np.bitwise_xor.outer(_BASES, _BASES) == 2


def estimate_lengths(tree: Tree, genome_of_node: list[int], codes: Codes) -> tuple[list[float], float]:
    """Return each branch's changes per column, and how much likelier a transition is than one transversion.

    Where parsimonious solutions tie, each pair of bases on a branch counts alike. If no column varies,
    every length is 1.
    """
    codes, scale = _variable_columns(codes, max(1, _MOST_CELLS // len(tree)))
    below = _costs_below(tree, genome_of_node, codes)
    overall = below.copy()  # of the whole tree, once the parent's is known

    lengths = [0.0]
    # One change of each kind is added, so that a sample without any shows no bias.
    transitions = 1.0
    changes = 3.0
    for node in range(1, len(tree)):
        outside = overall[tree.parent[node]] - _across_branch(below[node])
        overall[node] += _across_branch(outside)

        # By the base above this branch, the base below it, and the column.
        cost = outside[:, None] + below[node][None] + _IS_CHANGE[:, :, None]
        is_cheapest = cost == cost.min(axis=(0, 1))
        expected = (is_cheapest / is_cheapest.sum(axis=(0, 1))).sum(axis=2)

        own_changes = expected[_IS_CHANGE].sum()
        transitions += expected[_IS_TRANSITION].sum()
        changes += own_changes
        lengths.append(rounded_length(own_changes * scale) if scale else 1.0)
    return lengths, float(2 * transitions / (changes - transitions))


def rounded_length(length: float) -> float:
    """Return a length to four digits, as it is stored and printed."""
    return float(f"{length:.4g}")


def _variable_columns(codes: Codes, most: int) -> tuple[Codes, float]:
    """Return the first `most` columns that vary, and the factor from their changes to changes per column."""
    known = codes != UNKNOWN
    highest = np.where(known, codes, 0).max(axis=0)
    lowest = np.where(known, codes, 3).min(axis=0)
    varies = highest > lowest
    kept = codes[:, varies][:, :most]
    return kept, varies.sum() / max(kept.shape[1], 1) / max(codes.shape[1], 1)


def _costs_below(tree: Tree, genome_of_node: list[int], codes: Codes) -> Array:
    """Return Sankoff's costs by node, base and column, up to a constant for each node and column."""
    below = np.zeros((len(tree), len(_BASES), codes.shape[1]), np.int16)
    for node in range(len(tree) - 1, 0, -1):
        if genome_of_node[node] >= 0:
            own = codes[genome_of_node[node]]
            below[node] += _EXCLUDED * ((own != UNKNOWN) & (own != _BASES[:, None]))
        below[tree.parent[node]] += _across_branch(below[node])
    return below


def _across_branch(cost: Array) -> Array:
    """Return what the costs by base and column at one end of a branch add to those at the other."""
    return np.asarray(np.minimum(cost - cost.min(axis=0), 1))
