"""Every way to pair some of a few sides, and which ways are one operation apart."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Sides
from historygraph.runtime.arrays import Groups, Indices, offsets


class Pairings(NamedTuple):
    """The pairings of so many sides, those with fewer pairs first."""

    partner: Sides  # by pairing and side; an unpaired side is its own
    swaps: Groups  # per pairing: those one DCJ away
    cuts: Groups  # per pairing: those that lack one of its pairs


@cache
def pairings_of(size: int) -> Pairings:
    """Return the pairings of `size` sides."""
    sides = np.arange(size)
    ways = _ways_to_pair(size)
    paired = (ways != sides).sum(axis=1)
    partner = ways[np.argsort(paired, kind="stable")]

    # A cut leaves both sides of a pair alone.
    rows, lower = np.nonzero(partner > sides)
    higher = partner[rows, lower]
    cuts = _edited(partner, rows, [(lower, lower), (higher, higher)])

    # A swap turns the pairs a-b and c-d into a-c and b-d. To list it once, `a` is the lowest of the four.
    a, c = np.ogrid[:size, :size]
    b = partner[:, :, None]
    d = partner[:, None, :]
    rows, a, c = np.nonzero((a < b) & (a < c) & (a < d) & (c != d))
    b = partner[rows, a]
    d = partner[rows, c]
    swaps = _edited(partner, rows, [(a, c), (c, a), (b, d), (d, b)])
    return Pairings(partner, swaps, cuts)


def _ways_to_pair(size: int) -> Sides:
    """Return by pairing and side its partner. The last side is alone, or has one of the others."""
    if size < 2:
        return np.zeros((1, size), np.int64)
    last = size - 1
    without_last = _ways_to_pair(size - 1)
    ways = [np.column_stack((without_last, np.full(len(without_last), last)))]
    without_two = _ways_to_pair(size - 2)
    for other in range(last):
        renumbered = without_two + (without_two >= other)
        rest = np.insert(renumbered, other, last, axis=1)
        ways.append(np.column_stack((rest, np.full(len(rest), other))))
    return np.concatenate(ways)


def _edited(partner: Sides, rows: Indices, edits: list[tuple[Sides, Sides]]) -> Groups:
    """Return per pairing those that it becomes by the edits listed for it.

    `rows` are pairings, rising. Each edit has, per item of `rows`, a side and its new partner.
    """
    # A pairing is looked up as a number whose digits are the partners.
    count, size = partner.shape
    digits = size ** np.arange(size)
    keys = partner @ digits
    wanted = keys[rows]
    for side, new_partner in edits:
        wanted += (new_partner - partner[rows, side]) * digits[side]
    order = np.argsort(keys)
    found = order[np.searchsorted(keys, wanted, sorter=order)]
    first = offsets(np.bincount(rows, minlength=count))
    # A kernel need not test an unsigned index for its sign.
    return Groups(first.astype(np.uint32), found.astype(np.uint16))
