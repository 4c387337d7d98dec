"""Spelling a sequence with segments that are already there.

A *tile* is a step into a segment, laid on the sequence at a position where it spells it. Of all ways to
lay tiles without overlap, the best leaves the fewest bases uncovered, and then needs the fewest new links.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Strings
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide

_BASE = 1 << 10  # the cost of an uncovered base; a new link costs 1
_CASE = 0x20


class Tiles(NamedTuple):
    """In the order of their starts."""

    step: Array
    start: Array
    end: Array

    def take(self, rows: Array) -> Tiles:
        return Tiles(self.step[rows], self.start[rows], self.end[rows])


def best_tiling(bases: Array, steps: Array, starts: Array, segments: Strings, links: Array) -> Tiles:
    """Choose among `steps` at their rising `starts`. `links` holds the sorted keys of the known links."""
    tiles = Tiles(steps, starts, starts + segments.length[steps >> 1])
    fits = tiles.end <= len(bases)
    _compare(tiles, bases, segments, fits)
    tiles = tiles.take(fits)
    cost, chosen = np.empty(len(tiles.step), np.int64), np.zeros(len(tiles.step), np.bool_)
    _chain(tiles, np.argsort(tiles.end, kind="stable"), links, len(bases), cost, np.empty_like(cost), chosen)
    return tiles.take(chosen)


@kernel
def _compare(tiles: Tiles, bases: Array, segments: Strings, fits: Array) -> None:
    """Clears `fits` where a tile differs from the bases in more than case."""
    for tile in range(len(fits)):
        step = tiles.step[tile]
        first, length = segments.start[step >> 1], segments.length[step >> 1]
        at = 0
        while fits[tile] and at < length:
            own = (
                COMPLEMENT[segments.pool[first + length - 1 - at]] if step & 1 else segments.pool[first + at]
            )
            fits[tile] = own | _CASE == bases[tiles.start[tile] + at] | _CASE
            at += 1


@helper
def _is_linked(links: Array, one: int, other: int) -> bool:
    key = min(one, other) << 32 | max(one, other)
    place = np.searchsorted(links, key)
    return bool(place < len(links) and links[place] == key)


@kernel
def _chain(
    tiles: Tiles, by_end: Array, links: Array, length: int, cost: Array, previous: Array, chosen: Array
) -> None:
    """`cost` is that of the best tiling up to the end of a tile, and `previous` the tile before it there.

    A tile follows one that it touches, or uncovered bases. Those are best entered from `leaving`, the
    ended tile whose cost, less what all bases up to its end would cost uncovered, is the `lowest`.
    """
    count, ended, leaving, lowest = len(by_end), 0, wide(NONE), wide(0)
    for tile in range(count + 1):
        start = tiles.start[tile] if tile < count else length + 1
        while ended < count and tiles.end[by_end[ended]] < start:
            other = by_end[ended]
            onward = cost[other] + (tiles.end[other] < length) - _BASE * tiles.end[other]
            if onward < lowest:
                leaving, lowest = other, onward
            ended += 1
        if tile == count:
            break
        cost[tile], previous[tile] = lowest + _BASE * start + (start > 0), leaving
        for other in by_end[ended:]:
            if tiles.end[other] > start:
                break
            through = cost[other] + 1 - _is_linked(links, wide(tiles.step[other] ^ 1), wide(tiles.step[tile]))
            if through < cost[tile]:
                cost[tile], previous[tile] = through, other
    while leaving != NONE:
        chosen[leaving] = True
        leaving = previous[leaving]
