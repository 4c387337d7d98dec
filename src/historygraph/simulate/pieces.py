"""A sequence as pieces of another, so that editing it costs nothing per base.

A table of pieces has a row `(start, end)` for each. The axis of the source is signed: position `~p`
is the complement of base `p`, so `(-end, -start)` is the reverse complement of `(start, end)`.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from historygraph.runtime.arrays import Array, offsets

Interval = tuple[int, int]


def table(intervals: Iterable[Interval]) -> Array:
    return np.array(list(intervals), np.int64).reshape(-1, 2)


def between(cuts: Array) -> Array:
    """The pieces between rising cuts."""
    return np.column_stack((cuts[:-1], cuts[1:]))


def sizes(pieces: Array) -> Array:
    return pieces[:, 1] - pieces[:, 0]


def unsigned(positions: Array) -> Array:
    """The base that each signed position reads."""
    return np.maximum(positions, ~positions)


def lowest(pieces: Array) -> Array:
    """The lowest base that each piece reads."""
    return np.maximum(pieces[:, 0], -pieces[:, 1])


def take(pieces: Array, intervals: Array) -> Array:
    """The pieces that spell signed `intervals` of the sequence that `pieces` spell."""
    edges, shift = _both_strands(pieces)
    low, high = intervals[sizes(intervals) > 0].T
    first = np.searchsorted(edges, low, "right") - 1
    count = np.searchsorted(edges, high) - first
    owner = np.repeat(np.arange(len(count)), count)
    index = np.arange(len(owner)) + (first - offsets(count)[:-1])[owner]
    start, end = np.maximum(edges[index], low[owner]), np.minimum(edges[index + 1], high[owner])
    return np.column_stack((start + shift[index], end + shift[index]))


def locate(pieces: Array, positions: Array) -> Array:
    """Where signed positions of the sequence that `pieces` spell lie in the source."""
    edges, shift = _both_strands(pieces)
    return positions + shift[np.searchsorted(edges, positions, "right") - 1]


def _both_strands(pieces: Array) -> tuple[Array, Array]:
    """The edges of the pieces on the sequence's own signed axis, and each piece's shift to the source."""
    both = np.concatenate((-pieces[::-1, ::-1], pieces))
    edges = offsets(sizes(both))
    edges -= edges[-1] // 2
    return edges, both[:, 0] - edges[:-1]
