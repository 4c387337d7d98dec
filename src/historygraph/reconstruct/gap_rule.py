"""The rule for the runs of N in ancestors: sequence that descendants have, and that the input does not align.

Beside each side of an ancestor, a descendant has a *span*: its bases up to the ancestor's next locus.

1. An adjacency gets a gap if a child has one there, and it is as long as the shortest span of a child. So a
   child that shows those bases agrees with one that hides them, and a child without them outvotes both.
2. An adjacency at which no child has a span keeps the gap that it has in the parent.
3. A far gap is no longer than the span of any leaf at all. If that leaves little, its size is unknown.

`order/ancestral_gaps` takes the rule along one tree, and `local_trees/gaps` along local trees.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, LocusIds, Sides
from historygraph.reconstruct.order.table import ABSENT
from historygraph.runtime.arrays import Array, Mask
from historygraph.runtime.kernels.jit import helper, wide

UNSEEN = np.iinfo(np.int64).max  # in place of a span or a gap: no leaf below has the side attached

# In bases. It is a judgement: two hits that lie further apart may have nothing to do with each other.
_FAR = 1000
_UNKNOWN_LENGTH = 100  # as assemblies spell a gap of unknown size


class Descendant(NamedTuple):
    """The threads of a child or a leaf, or those of many genomes in one graph."""

    partner: Sides  # per side; negative if it is unattached
    gap: Lengths  # per side, as int64: the gap beside it, 0, or UNSEEN
    locus: LocusIds  # per vertex
    length: Lengths  # per locus


@helper
def span(ancestor: Array, descendant: Descendant, side: int) -> tuple[int, bool]:
    """Return the span at a side of the descendant, or UNSEEN if it ends first, and whether it holds a gap.

    `ancestor` is per side of a locus, and is ABSENT for the loci that it lacks.
    A span is taken to end with a link: its port is unattached, and yet has something beside it.
    """
    total = 0
    has_gap = False
    while descendant.gap[side] != UNSEEN:
        total += descendant.gap[side]
        has_gap = has_gap or descendant.gap[side] > 0
        entry = descendant.partner[side]
        if entry < 0:
            return total, has_gap
        locus = descendant.locus[entry >> 1]
        if ancestor[2 * locus + (entry & 1)] != ABSENT:
            return total, has_gap
        total += descendant.length[locus]
        side = wide(entry ^ 1)
    return UNSEEN, False


@helper
def settle_gap(least: Lengths, has_gap: Mask, side: int, other: int) -> None:
    """Replace the children's `least` spans at the two sides of an adjacency by its gap, 0 or UNSEEN.

    `has_gap` flags the sides at which some child's span holds a gap.
    """
    length = min(least[side], least[other])
    if length != UNSEEN and not has_gap[side] and not has_gap[other]:
        length = 0  # all children show what they have there, so the ancestor has no reason for an N
    least[side] = length
    least[other] = length


def is_far(lengths: Lengths) -> Mask:
    """Flag the gaps that all leaves have a say in."""
    return lengths > _FAR


def far_gap_lengths(least: Lengths) -> Lengths:
    """Return the lengths of far gaps, given the least of each one's own length and of all leaves' spans."""
    return np.maximum(least, _UNKNOWN_LENGTH)
