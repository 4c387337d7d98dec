"""How many copies an ancestor may have, judged by the leaves' numbers alone.

Matching takes a copy to be gained once, and like copies to be one. Where copies convert each other or
recombine, likeness crosses the tree, and ancestors would gather every kind that their descendants show.
Such a branch-tree is known by a surplus in many ancestors, and is then held to parsimonious numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import NodeIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.ids import CopyIds, CopyLoci, FamilyIds
from historygraph.runtime.arrays import Array, Counts, distinct

# So many ancestors with a surplus make a family piled up. Sisters that lose different copies give one or two.
_PILED_ANCESTORS = 4

# Cheap losses give the most copies that are plausible, and dear ones the fewest. The prices are judgements.
_GAIN = 2
_CHEAP_LOSS = 1
_DEAR_LOSS = 3

_UNLIMITED = np.iinfo(np.int16).max


class CopyLimits(NamedTuple):
    """Limits on the copy number of each family in each node. Families without any share column 0."""

    column: Array  # per family
    most: Counts  # by node and column: the copies that it has room for
    inherited: Counts  # by node and column: the copies that both it and its parent surely had

    @classmethod
    def none(cls, nodes: int, families: int) -> CopyLimits:
        """Return limits that restrict no family."""
        return cls(
            column=np.zeros(families, np.int64),
            most=np.full((nodes, 1), _UNLIMITED, np.int16),
            inherited=np.zeros((nodes, 1), np.int16),
        )


def find_limits(
    tree: Tree, leaf_copies: dict[int, CopyIds], family: FamilyIds, locus: CopyLoci, origin: NodeIds
) -> CopyLimits:
    """Return limits for the families that a matching without limits has piled up in ancestors.

    `leaf_copies` is by leaf. The other arrays are per copy, and `locus` and `origin` are that matching's.
    """
    matched = _matched_numbers(tree, leaf_copies, family, locus, origin)
    most = np.maximum(copy_numbers(tree, matched, _GAIN, _CHEAP_LOSS), 1)
    is_piled = (matched > most).sum(axis=0) >= _PILED_ANCESTORS
    fewest = copy_numbers(tree, matched[:, is_piled], _GAIN, _DEAR_LOSS)
    inherited = np.minimum(fewest, fewest[list(tree.parent)])
    inherited[0] = 0  # the root has no parent
    unlimited = CopyLimits.none(len(tree), 0)
    return CopyLimits(
        column=np.cumsum(is_piled) * is_piled,
        most=np.hstack((unlimited.most, most[:, is_piled])),
        inherited=np.hstack((unlimited.inherited, inherited)),
    )


def _matched_numbers(
    tree: Tree, leaf_copies: dict[int, CopyIds], family: FamilyIds, locus: CopyLoci, origin: NodeIds
) -> Counts:
    """Return by node and family the loci that lie between their origin and a leaf that has them."""
    families = family[-1] + 1
    counts = np.zeros((len(tree), families), np.int16)
    passed_up: dict[int, CopyLoci] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = [passed_up.pop(child) for child in tree.children[node]]
        loci = distinct(np.concatenate(below)) if below else locus[leaf_copies[node]]
        counts[node] = np.minimum(np.bincount(family[loci], minlength=families), _UNLIMITED)
        passed_up[node] = loci[origin[loci] < node]
    return counts


def copy_numbers(tree: Tree, counts: Counts, gain: int, loss: int) -> Counts:
    """Return the cheapest numbers by node and family, and of several the highest.

    Only the leaves' rows of `counts` are read. This is Wagner parsimony with one price for a gain and another
    for a loss. A clade's cost is convex in the number that its parent has, so it is known by its *bends*: the
    numbers at which its slope rises by 1.
    """
    # A node takes its parent's number, as far as these two allow.
    low = counts.copy()
    high = counts.copy()
    bends: dict[int, Counts] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = [bends.pop(child) for child in tree.children[node]]
        if not below:
            # At a leaf's own number, the slope jumps from minus a gain to a loss.
            bends[node] = np.broadcast_to(counts[node], (gain + loss, counts.shape[1]))
            continue
        ordered = np.sort(np.concatenate(below), axis=0)
        level = gain * len(below)  # after so many bends, the children's summed slope is 0
        # Where the slope is steeper than a gain or a loss, the node's own branch takes the change.
        bends[node] = ordered[level - gain : level + loss]
        is_root = node == 0
        low[node] = ordered[level if is_root else level - gain]
        high[node] = ordered[level + loss] if len(below) > 1 else np.iinfo(counts.dtype).max

    numbers = low
    for node in range(1, len(tree)):
        np.clip(numbers[tree.parent[node]], low[node], high[node], out=numbers[node])
    return numbers
