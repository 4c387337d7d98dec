"""Which window each branch-tree belongs to. It follows from the graph alone, never from threads or workers.

The branch-trees are put in one line that follows the threads: the longest thread first, and what a later one
adds goes beside its neighbour. The line is cut into parts of about equal weight, outside duplicated
stretches and where few distinct adjacencies cross.
"""

from __future__ import annotations

import os
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide

_WEIGHT = 800_000  # of a window, in vertices of an import
_BASES_PER_VERTEX = 16
_GENOMES_PER_VERTEX = 8  # a branch-tree takes a cell for each genome while ancestors are ordered
_LEEWAYS = (0.1, 0.45)  # of a window's weight, by which a cut may move; the second to leave a duplication
_COPIED_ENDS = (0, 4, 256)  # added to the price of cutting an adjacency that has so many ends in duplications
_NEAR = 64  # places. Between two branch-trees with copies that are so near and adjacent, all is duplicated.
_MOST_MERGED = 3  # windows, to keep a duplicated stretch whole
_VARIABLE = "HISTORYGRAPH_WINDOW"


class Sightings(NamedTuple):
    """Where each branch-tree is first met, in that order. Its sides are `2 * tree` and `2 * tree + 1`."""

    step: Array  # int32: the side by which it is entered
    before: Array  # int32: the side that the thread has just left, or NONE
    after: Array  # int32: the side that the thread enters next, or NONE


def window_weight() -> int:
    text = os.environ.get(_VARIABLE) or str(_WEIGHT)
    if not (text.isascii() and text.isdigit() and int(text)):
        raise InputError(f"{_VARIABLE} must be a whole number of vertices above zero, not {text!r}")
    return int(text)


def tree_weights(vertices: Array, bases: Array, genomes: int) -> Array:
    """Per branch-tree, from its vertices and the bases that they span."""
    return np.asarray(vertices + bases // _BASES_PER_VERTEX + genomes // _GENOMES_PER_VERTEX, np.int64)


def window_count(weight: Array) -> int:
    """What weighs under two windows stays whole. An even number leaves fewer threads idle at the end."""
    count = int(weight.sum()) // window_weight()
    return count + count % 2 if count > 1 else 1


def choose_windows(sightings: Sightings, adjacencies: Array, copied: Array, weight: Array) -> Array:
    """Per branch-tree: its window. `adjacencies` are the distinct ones, as rows of two sides."""
    beside, place = np.full(2 * len(weight) + 2, NONE, np.int32), np.full(len(weight), NONE, np.int32)
    _line_up(sightings, beside, place)
    change = np.zeros(len(weight) + 1, np.int64)
    _price_cuts(adjacencies, copied, place, change)
    ends = np.sort(place[adjacencies[copied[adjacencies >> 1].all(axis=1)] >> 1], axis=1)
    low, high = (
        np.bincount(end + 1, minlength=len(change)) for end in ends[ends[:, 1] - ends[:, 0] <= _NEAR].T
    )
    return _cut_line(place, weight, np.cumsum(change, out=change), np.cumsum(low - high) > 0)


@kernel
def _line_up(met: Sightings, beside: Array, place: Array) -> None:
    """`beside` pairs the sides that face each other in the line. It is a ring, through two extra sides."""
    opening, closing = 2 * len(place) + 1, 2 * len(place)
    _face(beside, opening, closing)
    low = 0
    while low < len(place):
        high = low  # one thread meets the branch-trees from `low` to `high` in a row
        while high + 1 < len(place) and met.after[high] == met.step[high + 1]:
            _face(beside, wide(met.step[high] ^ 1), wide(met.step[high + 1]))
            high += 1
        left, after = wide(met.before[low]), met.after[high]
        if left < 0:
            left = wide(beside[after] if after >= 0 and place[after >> 1] != NONE else beside[closing])
        right = wide(beside[left])
        _face(beside, left, wide(met.step[low]))
        _face(beside, wide(met.step[high] ^ 1), right)
        for index in range(low, high + 1):
            place[met.step[index] >> 1] = 0  # it is in the line
        low = high + 1
    step = beside[opening]
    for index in range(len(place)):
        place[step >> 1] = index
        step = beside[step ^ 1]


@helper
def _face(beside: Array, one: int, other: int) -> None:
    beside[one], beside[other] = other, one


@kernel
def _price_cuts(adjacencies: Array, copied: Array, place: Array, change: Array) -> None:
    """`change` is by how much a cut before each place costs more than one before the last.

    An adjacency that skips a place counts twice.
    """
    for index in range(len(adjacencies)):
        one, other = adjacencies[index, 0] >> 1, adjacencies[index, 1] >> 1
        low, high = min(place[one], place[other]), max(place[one], place[other])
        price = min(high - low, 2) + _COPIED_ENDS[wide(copied[one]) + wide(copied[other])]
        change[low + 1] += price
        change[high + 1] -= price


def _cut_line(place: Array, weight: Array, price: Array, duplicated: Array) -> Array:
    """Of the cheapest cuts within the leeway, each is the one that makes the windows most even.

    A cut that cannot leave a `duplicated` stretch is left out, unless its window would grow too large.
    """
    in_line = np.empty_like(weight)
    in_line[place] = weight
    before, count = offsets(in_line), window_count(weight)
    share, cuts, latest = before[-1] / count, set(), 0
    for turn in range(1, count):
        bounds = np.ceil((turn + np.outer(_LEEWAYS, (-1, 1))) * share).astype(np.int64)
        near, far = (np.arange(low, high + 1) for low, high in np.searchsorted(before, bounds).tolist())
        places = next((some[~duplicated[some]] for some in (near, far) if not duplicated[some].all()), None)
        if places is None and turn - latest < _MOST_MERGED:
            continue
        places, latest = near if places is None else places, turn
        cheapest = places[price[places] == price[places].min()]
        cuts.add(int(cheapest[np.abs(before[cheapest] - turn * share).argmin()]))
    sizes = np.diff(sorted(cuts | {0, len(place)}))
    return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)[place]
