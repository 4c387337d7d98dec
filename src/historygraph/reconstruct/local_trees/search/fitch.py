"""Fitch's sets on every branch at every site, kept true as clades are pruned and grafted.

A set of alleles is a byte with a bit for each, and a missing allele is the full set. A change to a tree
is followed only as far as it changes a set, which at most sites is no further than its own branches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, wide

ANY = 0xFF


class Sets(NamedTuple):
    below: Array  # by site and slot: the cheapest alleles for the clade
    above: Array  # by site and slot: the cheapest for the rest of the tree
    stack: Array  # scratch, twice as long as a row
    row: Array  # scratch, as long as a row

    @classmethod
    def of(cls, alleles: Array, first: int) -> Sets:
        """For a tree of only the anchor and the haplotype `first`. `alleles` is by site and haplotype."""
        sites, count = alleles.shape
        below, above = np.full((2, sites, 2 * count - 1), ANY, np.uint8)
        below[:, :count], above[:, first] = alleles, alleles[:, 0]
        return cls(below, above, np.empty(4 * count, np.int64), np.empty(2 * count - 1, np.uint8))


@inlined
def combined(one: np.uint8, other: np.uint8) -> np.uint8:
    both = np.uint8(one & other)
    return both if both else np.uint8(one | other)


@helper
def refresh(sets: Sets, parent: Array, children: Array, start: int, stop: int, changed: int) -> None:
    """Mend the sets of one tree's sites after the node `changed` got another child, or was put in."""
    stack = sets.stack
    for site in range(start, stop):
        below, above = sets.below[site], sets.above[site]
        node, height = changed, 0
        while node != NONE:
            stack[height] = node
            height += 1
            found = combined(below[children[node, 0]], below[children[node, 1]])
            if found == below[node] and node != changed:
                break
            below[node], node = found, wide(parent[node])
        while height:
            height -= 1
            node = stack[height]
            for turn in range(2):
                child = children[node, turn]
                found = combined(above[node], below[children[node, 1 - turn]])
                if found != above[child]:
                    above[child], stack[height] = found, child
                    height += children[child, 0] != NONE


@helper
def renumber(sets: Sets, start: int, stop: int, back: Array) -> None:
    """Move the sets of some sites to the slots that `back` gives."""
    same = True
    for slot in range(len(back)):
        same &= back[slot] == slot
    for site in range(start, start if same else stop):
        for row in (sets.below[site], sets.above[site]):
            for slot in range(len(back)):
                sets.row[back[slot]] = row[slot]
            for slot in range(len(back)):
                row[slot] = sets.row[slot]
