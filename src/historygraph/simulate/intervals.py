"""A sequence as intervals of another, its *source*, so that editing it costs nothing per base.

The axis of the source is signed: position `~p` is the complement of base `p`. So the interval
`(-end, -start)` is the reverse complement of `(start, end)`, and both strands are read by counting upwards.
Intervals *spell* the sequence that results from reading them one after another.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Array, Counts, Mask, expand_ranges, offsets, range_owners

Interval: TypeAlias = tuple[int, int]
Intervals: TypeAlias = Array  # int64, with a row `(start, end)` for each
SignedPositions: TypeAlias = Array


def table(intervals: Iterable[Interval]) -> Intervals:
    """Return any number of intervals as an array."""
    return np.array(list(intervals), np.int64).reshape(-1, 2)


def between(cuts: Positions) -> Intervals:
    """Return the intervals between rising cuts."""
    return np.column_stack((cuts[:-1], cuts[1:]))


def sizes(intervals: Intervals) -> Lengths:
    """Return the number of bases in each interval."""
    return intervals[:, 1] - intervals[:, 0]


def is_reverse(intervals: Intervals) -> Mask:
    """Return whether each interval lies on the reverse strand."""
    return intervals[:, 0] < 0


def flipped(intervals: Intervals) -> Intervals:
    """Return the reverse complement of each interval. Their order stays."""
    return -intervals[:, ::-1]


def unsigned(positions: SignedPositions) -> Positions:
    """Return the base that each signed position reads."""
    return np.maximum(positions, ~positions)


def lowest(intervals: Intervals) -> Positions:
    """Return the lowest base that each interval reads."""
    return np.maximum(intervals[:, 0], -intervals[:, 1])


def take(spelling: Intervals, wanted: Intervals) -> Intervals:
    """Return intervals of the source that spell the `wanted` intervals of what `spelling` spells."""
    edges, shifts = _both_strands(spelling)
    wanted_starts, wanted_ends = wanted[sizes(wanted) > 0].T

    # Each wanted interval overlaps a range of those of the spelling, and gives a row for each of them.
    first = np.searchsorted(edges, wanted_starts, "right") - 1
    counts = np.searchsorted(edges, wanted_ends) - first
    overlapped = expand_ranges(first, counts)
    owners = range_owners(counts)

    # The row is what the two have in common, moved onto the source.
    starts = np.maximum(edges[overlapped], wanted_starts[owners])
    ends = np.minimum(edges[overlapped + 1], wanted_ends[owners])
    return np.column_stack((starts + shifts[overlapped], ends + shifts[overlapped]))


def locate(spelling: Intervals, positions: SignedPositions) -> SignedPositions:
    """Return where positions of the sequence that `spelling` spells lie in the source."""
    edges, shifts = _both_strands(spelling)
    holders = np.searchsorted(edges, positions, "right") - 1
    return positions + shifts[holders]


def coverage(intervals: Intervals, cuts: Positions) -> Counts:
    """Return how many intervals read each run between `cuts`, which must hold the ends of all."""
    lows = lowest(intervals)
    # The intervals that cover a run are those that have opened by then, less those that have closed.
    opening = np.bincount(np.searchsorted(cuts, lows), minlength=len(cuts))
    closing = np.bincount(np.searchsorted(cuts, lows + sizes(intervals)), minlength=len(cuts))
    return np.cumsum(opening - closing)[:-1]


def _both_strands(spelling: Intervals) -> tuple[SignedPositions, Array]:
    """Lay the intervals out on the signed axis of the sequence that they spell: reverse strand, then forward.

    Returns their edges on that axis, and for each interval what to add to get from there to the source.
    """
    both = np.concatenate((flipped(spelling[::-1]), spelling))
    edges = offsets(sizes(both))
    edges -= edges[-1] // 2  # the forward strand starts at 0
    return edges, both[:, 0] - edges[:-1]
