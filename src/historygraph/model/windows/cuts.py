"""Which window each branch-tree belongs to. It follows from the graph alone, never from threads or workers.

The branch-trees are put in one line that follows the threads: the longest thread first, and what a later one
adds goes beside its neighbour. The line is cut into parts of about equal weight, outside duplicated
stretches and where few distinct adjacencies cross. A *place* is a branch-tree's number in the line, and a
cut at a place lies before that branch-tree.
"""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Sides, Steps, WindowIds, vertex_of
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, Offsets, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide

# The numbers below move the cuts, and with them a reconstruction can change. All are judgements, and none
# was tuned for accuracy.

# The weight of a window, in vertices of an import. It is small so that a window's arrays are used again and
# stay in cache. A larger one would mean fewer links.
DEFAULT_WEIGHT = 800_000
_VARIABLE = "HISTORYGRAPH_WINDOW"

# What else weighs as much as a vertex, so that windows take about equal memory.
_BASES_PER_VERTEX = 16
_GENOMES_PER_VERTEX = 8  # a branch-tree takes a cell for each genome while ancestors are ordered

# By which part of a window's weight a cut may move. They trade even windows for cheap cuts. The larger one
# only serves to leave a duplicated stretch, and is under a half so that two cuts cannot swap.
_LEEWAY = 0.1
_LEEWAY_FROM_DUPLICATION = 0.45

# Copies are matched only within a window, so these keep a duplication in one, at the price of its size.
_COPIED_ENDS = (0, 4, 256)  # added to the price of cutting an adjacency that has so many ends in duplications
_NEAR = 64  # places. Between two branch-trees with copies that are so near and adjacent, all is duplicated.
_MOST_MERGED = 3  # windows, to keep a duplicated stretch whole


class Sightings(NamedTuple):
    """Where each branch-tree is first met, in that order. Branch-trees number their sides as vertices do."""

    step: Steps  # int32: the side by which it is entered
    before: Sides  # int32: the side that the thread has just left, or NONE
    after: Steps  # int32: the side that the thread enters next, or NONE


def window_weight(size: int | None) -> int:
    """Return what a window should weigh: `size` if it is given, or else the environment's or the default."""
    if size is not None:
        return size
    text = os.environ.get(_VARIABLE) or str(DEFAULT_WEIGHT)
    if not (text.isascii() and text.isdigit() and int(text)):
        raise InputError(f"{_VARIABLE} must be a whole number of vertices above zero, not {text!r}")
    return int(text)


def tree_weights(vertices: Counts, bases: Lengths, genomes: int) -> Array:
    """Return the weight of each branch-tree, from its vertices and the bases that they span."""
    return np.asarray(vertices + bases // _BASES_PER_VERTEX + genomes // _GENOMES_PER_VERTEX, np.int64)


def window_count(weight: Array, size: int | None) -> int:
    """Return how many windows to make of branch-trees of these weights. Too little for two stays whole."""
    count = int(weight.sum()) // window_weight(size)
    if count < 2:
        return 1
    # An even number leaves fewer threads idle at the end.
    return count + count % 2


def choose_windows(
    sightings: Sightings, adjacencies: Sides, copied: Mask, weight: Array, count: int
) -> WindowIds:
    """Return the window of each branch-tree, aiming at `count` windows.

    `adjacencies` are the distinct ones, as rows of two sides. `copied` says of each branch-tree whether one
    genome has it twice.
    """
    trees = len(weight)
    place = line_up(sightings)
    price = np.zeros(trees + 1, np.int64)
    _price_cuts(adjacencies, copied, place, price)
    np.cumsum(price, out=price)
    is_duplicated = _duplicated_places(adjacencies, copied, place)

    weight_in_line = np.empty_like(weight)
    weight_in_line[place] = weight
    cuts = _choose_cuts(offsets(weight_in_line), count, price, is_duplicated)
    sizes = np.diff(sorted(cuts | {0, trees}))
    return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[place]


def line_up(sightings: Sightings) -> Indices:
    """Return the place of each branch-tree in a line that follows the threads."""
    trees = len(sightings.step)
    place = np.full(trees, NONE, np.int32)
    _line_up(sightings, np.full(2 * trees + 2, NONE, np.int32), place)
    return place


@kernel
def _line_up(met: Sightings, beside: Sides, place: Indices) -> None:
    """Fill in the `place` of each branch-tree.

    `beside` pairs the sides that face each other in the line. It is a ring, through two extra sides.
    """
    closing = 2 * len(place)
    opening = closing + 1
    _face(beside, opening, closing)
    low = 0
    while low < len(place):
        # Chain the new branch-trees from `low` to `high`, which one thread meets in a row.
        high = low
        while high + 1 < len(place) and met.after[high] == met.step[high + 1]:
            _face(beside, wide(met.step[high] ^ 1), wide(met.step[high + 1]))
            high += 1
        # The chain goes after what the thread has left, or else before what it enters next, or else last.
        left = wide(met.before[low])
        if left < 0:
            after = met.after[high]
            if after >= 0 and place[after >> 1] != NONE:
                left = wide(beside[after])
            else:
                left = wide(beside[closing])
        right = wide(beside[left])
        _face(beside, left, wide(met.step[low]))
        _face(beside, wide(met.step[high] ^ 1), right)
        # For now, any place but NONE only says that a branch-tree is in the line.
        for index in range(low, high + 1):
            place[met.step[index] >> 1] = 0
        low = high + 1
    step = beside[opening]
    for index in range(len(place)):
        place[step >> 1] = index
        step = beside[step ^ 1]


@helper
def _face(beside: Sides, one: int, other: int) -> None:
    """Make two sides neighbours in the line."""
    beside[one] = other
    beside[other] = one


@kernel
def _price_cuts(adjacencies: Sides, copied: Mask, place: Indices, change: Array) -> None:
    """Fill `change` with how much more a cut costs at each place than at the one before."""
    for index in range(len(adjacencies)):
        one = adjacencies[index, 0] >> 1
        other = adjacencies[index, 1] >> 1
        low = min(place[one], place[other])
        high = max(place[one], place[other])
        # An adjacency that skips a place counts twice. Every cut between its two ends pays for it.
        price = min(high - low, 2) + _COPIED_ENDS[wide(copied[one]) + wide(copied[other])]
        change[low + 1] += price
        change[high + 1] -= price


def _duplicated_places(adjacencies: Sides, copied: Mask, place: Indices) -> Mask:
    """Return for each place, and one more, whether a cut there would lie in a duplicated stretch."""
    joins_copies = copied[vertex_of(adjacencies)].all(axis=1)
    ends = np.sort(place[vertex_of(adjacencies[joins_copies])], axis=1)
    ends = ends[ends[:, 1] - ends[:, 0] <= _NEAR]
    # Count the adjacencies that pass over each cut.
    opened = np.bincount(ends[:, 0] + 1, minlength=len(place) + 1)
    closed = np.bincount(ends[:, 1] + 1, minlength=len(place) + 1)
    return np.cumsum(opened - closed) > 0


def _choose_cuts(weight_before: Offsets, count: int, price: Array, is_duplicated: Mask) -> set[int]:
    """Return the places of the cuts into about `count` windows.

    Of the cheapest cuts within the leeway, each is the one that makes the windows most even. A cut that
    cannot leave a duplicated stretch is left out, unless its window would grow too large.
    """
    share = weight_before[-1] / count
    cuts = set()
    latest_turn = 0
    for turn in range(1, count):
        near = _places_between(weight_before, (turn - _LEEWAY) * share, (turn + _LEEWAY) * share)
        far = _places_between(
            weight_before,
            (turn - _LEEWAY_FROM_DUPLICATION) * share,
            (turn + _LEEWAY_FROM_DUPLICATION) * share,
        )
        if not is_duplicated[near].all():
            places = near[~is_duplicated[near]]
        elif not is_duplicated[far].all():
            places = far[~is_duplicated[far]]
        elif turn - latest_turn < _MOST_MERGED:
            continue
        else:
            places = near
        cheapest = places[price[places] == price[places].min()]
        unevenness = np.abs(weight_before[cheapest] - turn * share)
        cuts.add(int(cheapest[unevenness.argmin()]))
        latest_turn = turn
    return cuts


def _places_between(weight_before: Offsets, least: float, most: float) -> Indices:
    """Return the places from the first with `least` weight before it to the first with `most`."""
    low, high = np.searchsorted(weight_before, np.ceil([least, most]).astype(np.int64)).tolist()
    return np.arange(low, high + 1)
