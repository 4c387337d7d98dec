"""Split items in two, so that those which are alike get one colour and those which are unlike get two.

The best split is a maximum cut, which is hard to find. So sets are merged greedily, the clearest first. The
evidence between two sets is the sum over their members, so what is faint for two tracts is decided only once
whole chromosome arms of whole clades can speak.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array, Indices, Mask, take_rows, united
from historygraph.runtime.pairs import pack_pair, unpack_pair

_CLEAR_SHARE = 0.5  # of the strongest evidence: what is as strong as this is followed in the same round


class Affinities(NamedTuple):
    """Evidence on pairs of items. A pair may have several rows."""

    one: Indices
    other: Indices
    weight: Array  # positive for one colour, and negative for two


def two_colours(count: int, affinities: Affinities) -> Mask:
    """Return the colour of each of `count` items."""
    colour = np.zeros(count, np.bool_)
    set_of_item = np.arange(count)
    between = _summed(affinities)
    clear = np.inf
    while len(between.weight):
        strength = np.abs(between.weight)
        # The bar only falls. Otherwise one growing set would take a round for each that it swallows.
        if strength.max() < clear:
            clear = _CLEAR_SHARE * strength.max()
        merged, is_turned = _merge_best(count, take_rows(between, strength >= clear))
        colour ^= is_turned[set_of_item]
        set_of_item = merged[set_of_item]
        weight = np.where(is_turned[between.one] != is_turned[between.other], -1, 1) * between.weight
        between = _summed(Affinities(merged[between.one], merged[between.other], weight))
        count = int(merged.max()) + 1
    return colour


def _summed(affinities: Affinities) -> Affinities:
    """Return one row for each pair of different items on which there is any evidence."""
    apart = take_rows(affinities, affinities.one != affinities.other)
    keys = pack_pair(np.minimum(apart.one, apart.other), np.maximum(apart.one, apart.other))
    pairs, pair = np.unique(keys, return_inverse=True)
    weight = np.bincount(pair, apart.weight)
    return take_rows(Affinities(*unpack_pair(pairs), weight), weight != 0)


def _merge_best(count: int, clear: Affinities) -> tuple[Indices, Mask]:
    """Merge each set along its strongest row. Return the new set of each, and whether it changes colour."""
    # With ties broken in one way for all, those rows form a forest, and cannot contradict each other.
    ranked = take_rows(clear, np.argsort(-np.abs(clear.weight), kind="stable"))
    _, first_mention = np.unique(np.column_stack((ranked.one, ranked.other)), return_index=True)
    best = take_rows(ranked, first_mention // 2)

    # Item `2s + c` stands for set `s` in colour `c`. Each merged set comes out once in each of its colours.
    same = 2 * best.other + (best.weight < 0)
    number = united(2 * count, np.append(2 * best.one, 2 * best.one + 1), np.append(same, same ^ 1))
    return number[::2] // 2, number[::2] % 2 == 1
