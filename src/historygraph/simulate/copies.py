"""Where a genome has its copies of *tiles*, which are intervals of the founder's sites."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Indices, Mask, Offsets, offsets
from historygraph.simulate.intervals import Intervals, between, is_reverse, lowest, sizes, take


class Copies(NamedTuple):
    """A row for each stretch that reads one tile in one direction, across indels. They lie in order."""

    tile: Indices
    start: Positions
    end: Positions
    held: Lengths  # how many of the tile's sites it has
    is_reverse: Mask
    is_inside: Mask  # whether it touches no end of its chromosome


def find_copies(sites: Intervals, edges: Offsets, cuts: Positions) -> Copies:
    """Return a genome's copies of the tiles between `cuts`, which start at 0. Later sites are passed over."""
    beyond = max(int(np.abs(sites).max()), int(cuts[-1])) + 1
    pieces = take(between(np.append(cuts, beyond)), sites)
    piece_edges = offsets(sizes(pieces))
    rows = np.flatnonzero(lowest(pieces) < cuts[-1])
    pieces = pieces[rows]
    tiles = np.searchsorted(cuts, lowest(pieces), "right") - 1
    reverse = is_reverse(pieces)
    chromosomes = np.searchsorted(edges, piece_edges[rows], "right")

    # A piece continues a copy if it lies ahead in the same tile, and less than that tile's length away.
    opens = np.ones(len(rows), np.bool_)
    opens[1:] = (np.diff(tiles) != 0) | np.diff(reverse) | (np.diff(chromosomes) != 0)
    opens[1:] |= pieces[1:, 0] < pieces[:-1, 1]
    opens[1:] |= piece_edges[rows[1:]] - piece_edges[rows[:-1] + 1] >= np.diff(cuts)[tiles[1:]]
    closes = np.roll(opens, -1)
    starts = piece_edges[rows[opens]]
    ends = piece_edges[rows[closes] + 1]
    return Copies(
        tile=tiles[opens],
        start=starts,
        end=ends,
        held=np.add.reduceat(sizes(pieces), np.flatnonzero(opens)),
        is_reverse=reverse[opens],
        is_inside=~np.isin(starts, edges) & ~np.isin(ends, edges),
    )
