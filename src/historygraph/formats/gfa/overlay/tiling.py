"""Spelling a sequence with segments that are already there.

A *tile* is a step into a segment, laid on the sequence at a position where it spells it. Of all ways to
lay tiles without overlap, the best leaves the fewest bases uncovered, and then adds the fewest GFA links.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Strings
from historygraph.formats.gfa.ids import LinkKeys, SegmentSteps, segment_of
from historygraph.model.dna import COMPLEMENT, NO_CASE
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, Positions
from historygraph.runtime.arrays import Array, Indices, Mask, take_rows
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair_in_kernel

# The cost of an uncovered base, where a new GFA link costs 1. It is not tuned, only so large that one base
# outweighs the GFA links of any likely detour.
_BASE_COST = 1 << 10


class SegmentTiles(NamedTuple):
    """Tiles, in the order of their starts."""

    step: SegmentSteps
    start: Positions
    end: Positions


def best_tiling(
    bases: Bases, steps: SegmentSteps, starts: Positions, segments: Strings, links: LinkKeys
) -> SegmentTiles:
    """Return the best choice among `steps` at their rising `starts`.

    `segments` has the sequence of each segment, and `links` the sorted keys of the known GFA links.
    """
    offered = SegmentTiles(steps, starts, starts + segments.length[segment_of(steps)])
    fits = offered.end <= len(bases)
    _compare(offered, bases, segments, fits)
    tiles = take_rows(offered, fits)
    del offered

    count = len(tiles.step)
    by_end = np.argsort(tiles.end, kind="stable")
    cost = np.empty(count, np.int64)
    previous = np.empty(count, np.int64)
    chosen = np.zeros(count, np.bool_)
    _choose(tiles, by_end, links, len(bases), cost, previous, chosen)
    return take_rows(tiles, chosen)


@kernel
def _compare(tiles: SegmentTiles, bases: Bases, segments: Strings, fits: Mask) -> None:
    """Clear `fits` where a tile differs from the bases in more than case."""
    for tile in range(len(fits)):
        step = tiles.step[tile]
        first = segments.start[step >> 1]
        length = segments.length[step >> 1]
        at = 0
        while fits[tile] and at < length:
            if step & 1:
                letter = COMPLEMENT[segments.pool[first + length - 1 - at]]
            else:
                letter = segments.pool[first + at]
            fits[tile] = letter & NO_CASE == bases[tiles.start[tile] + at] & NO_CASE
            at += 1


@helper
def _is_linked(links: LinkKeys, one: int, other: int) -> bool:
    """Return whether the sorted `links` join two sides."""
    key = pack_pair_in_kernel(min(one, other), max(one, other))
    row = np.searchsorted(links, key)
    return bool(row < len(links) and links[row] == key)


@kernel
def _choose(
    tiles: SegmentTiles,
    by_end: Indices,
    links: LinkKeys,
    length: int,
    cost: Array,
    previous: Indices,
    chosen: Mask,
) -> None:
    """Mark the best tiling of `length` bases in `chosen`, by dynamic programming over the tiles' starts.

    `cost` gets that of the best tiling up to the end of each tile, and `previous` the tile before it there.
    """
    count = len(by_end)
    ended = 0  # how many of `by_end` end before the current start
    # Uncovered bases are best entered from one tile, wherever they stop. To compare tiles for that, each has
    # its cost lowered by what all bases up to its end would cost uncovered. The sequence's start is worth 0.
    best_exit = wide(NONE)
    best_exit_cost = wide(0)
    for tile in range(count + 1):
        # A last round, beyond the end, lets every tile compete to be the last.
        start = tiles.start[tile] if tile < count else length + 1
        while ended < count and tiles.end[by_end[ended]] < start:
            other = by_end[ended]
            needs_link = tiles.end[other] < length
            exit_cost = cost[other] + needs_link - _BASE_COST * tiles.end[other]
            if exit_cost < best_exit_cost:
                best_exit = other
                best_exit_cost = exit_cost
            ended += 1
        if tile == count:
            break

        # The tile follows uncovered bases, with a new GFA link from their segment ...
        cost[tile] = best_exit_cost + _BASE_COST * start + (start > 0)
        previous[tile] = best_exit
        # ... or a tile that ends just where it starts.
        for other in by_end[ended:]:
            if tiles.end[other] > start:
                break
            linked = _is_linked(links, wide(tiles.step[other] ^ 1), wide(tiles.step[tile]))
            through = cost[other] + 1 - linked
            if through < cost[tile]:
                cost[tile] = through
                previous[tile] = other

    last = best_exit
    while last != NONE:
        chosen[last] = True
        last = previous[last]
