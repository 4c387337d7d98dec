"""How many copies an ancestor may have, judged by the leaves' numbers alone.

Matching takes a copy to be gained once, and like copies to be one. Where copies convert each other or
recombine, likeness crosses the tree, and ancestors would gather every kind that their descendants show.
Such a branch-tree is known by a surplus in many ancestors, and is then held to parsimonious numbers.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, distinct

_PILE = 4  # ancestors with a surplus. Sisters that lose different copies give one or two.
_UNLIMITED = np.iinfo(np.int16).max


class Limits(NamedTuple):
    """A *family* is a branch-tree, as the matching numbers them. Column 0 sets no limit."""

    column: Array  # per family
    most: Array  # by node and column: the copies that it has room for
    inherited: Array  # by node and column: the copies that both it and its parent surely had

    @classmethod
    def none(cls, nodes: int, families: int) -> Limits:
        inherited = np.zeros((nodes, 1), np.int16)
        return cls(np.zeros(families, np.int64), inherited + _UNLIMITED, inherited)


def find_limits(tree: Tree, leaves: dict[int, Array], family: Array, locus: Array, origin: Array) -> Limits:
    """`leaves` has the copies of each leaf. The rest is per copy, from a matching without limits."""
    counts = np.zeros((len(tree), family[-1] + 1), np.int16)
    passed_up: dict[int, Array] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = [passed_up.pop(child) for child in tree.children[node]]
        loci = distinct(np.concatenate(below)) if below else locus[leaves[node]]
        counts[node] = np.minimum(np.bincount(family[loci], minlength=counts.shape[1]), _UNLIMITED)
        passed_up[node] = loci[origin[loci] < node]
    most = np.maximum(copy_numbers(tree, counts, gain=2, loss=1), 1)
    piled = (counts > most).sum(axis=0) >= _PILE
    fewest = copy_numbers(tree, counts[:, piled], gain=2, loss=3)
    inherited = np.minimum(fewest, fewest[list(tree.parent)])
    inherited[0] = 0
    free = Limits.none(len(tree), 0)
    return Limits(
        np.cumsum(piled) * piled,
        np.hstack((free.most, most[:, piled])),
        np.hstack((free.inherited, inherited)),
    )


def copy_numbers(tree: Tree, counts: Array, gain: int, loss: int) -> Array:
    """The cheapest numbers by node and family, and of several the highest. Only leaves' `counts` are read.

    This is Wagner parsimony with one price for a gain and another for a loss. A clade's cost is convex in
    the number that its parent has, so it is known by its *bends*: the numbers at which its slope rises by 1.
    """
    low, high = counts.copy(), counts.copy()  # a node takes its parent's number, as far as these allow
    bends: dict[int, Array] = {}
    for node in range(len(tree) - 1, -1, -1):
        below = [bends.pop(child) for child in tree.children[node]]
        if not below:
            bends[node] = np.broadcast_to(counts[node], (gain + loss, counts.shape[1]))
            continue
        ordered, level = np.sort(np.concatenate(below), axis=0), gain * len(below)
        bends[node] = ordered[level - gain : level + loss]
        low[node] = ordered[level - gain if node else level]
        high[node] = ordered[level + loss] if len(below) > 1 else np.iinfo(counts.dtype).max
    for node in range(1, len(tree)):
        np.clip(low[tree.parent[node]], low[node], high[node], out=low[node])
    return low
