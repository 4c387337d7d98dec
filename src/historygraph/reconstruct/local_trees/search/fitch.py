"""Fitch's sets on every branch at every site, kept true as clades are pruned and grafted.

A set of alleles is a byte with a bit for each, and a missing allele is the full set. A change to a tree
is followed only as far as it changes a set, which at most sites is no further than its own branches.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import AlleleSets, Slots
from historygraph.reconstruct.local_trees.search.chain import ANCHOR
from historygraph.runtime.kernels.jit import helper, inlined, wide

ANY = 0xFF  # the set of all alleles


class FitchSets(NamedTuple):
    """The sets at both ends of each branch, in the tree that each site has."""

    below: AlleleSets  # by site and slot: the cheapest alleles for the clade
    above: AlleleSets  # by site and slot: the cheapest for the rest of the tree
    stack: Slots  # scratch, twice as long as a row
    row: AlleleSets  # scratch, as long as a row

    @classmethod
    def of(cls, alleles: AlleleSets, first: int) -> FitchSets:
        """Return the sets of a tree of only the anchor and `first`. `alleles` is by site and haplotype."""
        sites, haplotypes = alleles.shape
        slots = 2 * haplotypes - 1
        below, above = np.full((2, sites, slots), ANY, np.uint8)
        below[:, :haplotypes] = alleles
        above[:, first] = alleles[:, ANCHOR]
        stack = np.empty(4 * haplotypes, np.int64)
        return cls(below=below, above=above, stack=stack, row=np.empty(slots, np.uint8))


@inlined
def combined(one: np.uint8, other: np.uint8) -> np.uint8:
    """Return the intersection of two sets, or their union if that is empty."""
    both = np.uint8(one & other)
    return both if both else np.uint8(one | other)


@helper
def refresh(sets: FitchSets, parent: Slots, children: Slots, start: int, stop: int, changed: int) -> None:
    """Mend the sets of one tree's sites after the node `changed` got another child, or was put in."""
    stack = sets.stack
    for site in range(start, stop):
        below = sets.below[site]
        above = sets.above[site]

        # Climb while the sets below change. The nodes that are passed go on the stack.
        node = changed
        height = 0
        while node != NONE:
            stack[height] = node
            height += 1
            found = combined(below[children[node, 0]], below[children[node, 1]])
            if found == below[node] and node != changed:
                break
            below[node] = found
            node = wide(parent[node])

        # Descend from each of them while the sets above change.
        while height:
            height -= 1
            node = stack[height]
            for turn in range(2):
                child = children[node, turn]
                found = combined(above[node], below[children[node, 1 - turn]])
                if found != above[child]:
                    above[child] = found
                    stack[height] = child
                    height += children[child, 0] != NONE  # a leaf does not stay on the stack


@helper
def renumber(sets: FitchSets, start: int, stop: int, back: Slots) -> None:
    """Move the sets of some sites to the slots that `back` gives."""
    is_identity = True
    for slot in range(len(back)):
        is_identity &= back[slot] == slot
    if is_identity:
        return
    for site in range(start, stop):
        for row in (sets.below[site], sets.above[site]):
            for slot in range(len(back)):
                sets.row[back[slot]] = row[slot]
            for slot in range(len(back)):
                row[slot] = sets.row[slot]
