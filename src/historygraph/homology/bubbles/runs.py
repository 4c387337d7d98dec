"""From the columns of a graph's bases to the runs and rows of an alignment."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.bubbles.detours import Layout, expand
from historygraph.homology.bubbles.steps import batches, spooled, sums_before, visits_to
from historygraph.runtime.arrays import Array, Groups, distinct, offsets
from historygraph.runtime.run import Run


class Rows(NamedTuple):
    run_length: Array
    steps: Groups
    walk: Array  # per row: the walk that it is part of
    offset: Array  # per row: of its first base in that walk
    trimmed: Array  # per walk: the Ns that were taken off its end


def cut_into_runs(layout: Layout, column: Array, closes: Array, run: Run) -> Rows:
    """Each walk as a row, or as several where it has Ns that nothing else is aligned to: those are gaps.

    Ns at the end of a walk lie between nothing, so they stay, unless that walk `closes` a circle.
    """
    unknown = _private_unknowns(layout, column)
    forward = np.where(column[:-1] & 1, np.int32(-2), np.int32(2))
    breaks = 1 + np.flatnonzero((np.diff(column) != forward) | (unknown[1:] != unknown[:-1]))
    pieces = distinct(np.append(layout.start, breaks))
    one, other = column[pieces[:-1]] >> 1, column[pieces[1:] - 1] >> 1
    low, high, backward = np.minimum(one, other), np.maximum(one, other) + 1, column[pieces[:-1]] & 1
    cuts = distinct(np.append(low, high))
    is_run = column[cuts[:-1]] == 2 * cuts[:-1]
    starts, run_length = cuts[:-1][is_run], np.diff(cuts)[is_run].astype(np.int32)
    low, high = np.searchsorted(starts, low), np.searchsorted(starts, high)
    first = offsets(high - low)
    origin = np.where(backward, 2 * (high - 1 + first[:-1]) + 1, 2 * (low - first[:-1]))
    items = np.repeat(origin, high - low) + np.repeat(2 - 4 * backward, high - low) * np.arange(first[-1])
    items, first = items.astype(np.int32), first[np.searchsorted(pieces, layout.start)]
    walks = Groups(
        sums_before(np.diff(first), layout.walks.members, layout.walks.first),
        spooled(expand(items, items ^ 1, first, layout.walks.members, run), run),
    )
    return cut_at_gaps(run_length, walks, unknown[starts], closes, run)


def _private_unknowns(layout: Layout, column: Array) -> Array:
    """For each base, whether it is an N that is visited once and is alone in its column."""
    unknown = layout.text == ord("N")
    if unknown.any():
        visits = np.zeros(len(layout.start) - 1, np.int64)
        for _, segments in visits_to(
            np.logical_or.reduceat(unknown, layout.start[:-1]), layout.walks.members
        ):
            np.add.at(visits, segments, 1)
        unknown &= np.repeat(visits == 1, np.diff(layout.start))
        joined = np.flatnonzero(column != np.arange(0, 2 * len(column), 2, dtype=np.int32))
        unknown[joined] = unknown[column[joined] >> 1] = False
    return unknown


def cut_at_gaps(
    run_length: Array, walks: Groups, is_gap: Array, closes: Array, run: Run | None = None
) -> Rows:
    """Rows without the runs that are gaps, each of which has one step. Those at a walk's ends stay."""
    trimmed = np.zeros(walks.size, np.int64)
    if not is_gap.any():
        return Rows(run_length, walks, np.arange(walks.size), np.zeros(walks.size, np.int64), trimmed)
    gaps, runs = map(np.concatenate, zip(*visits_to(is_gap, walks.members), strict=True))
    walk = np.searchsorted(walks.first, gaps, "right") - 1
    solid = gaps - np.arange(len(gaps))  # the other steps before each gap, and before each walk
    solid_first = walks.first - np.searchsorted(gaps, walks.first)
    begun, trailing = solid_first[walk] < solid, solid == solid_first[walk + 1]
    closing = begun & trailing & closes[walk]
    np.add.at(trimmed, walk[closing], run_length[runs[closing]])
    cut = begun & ~trailing | closing
    gaps, kept = gaps[cut], np.ones(len(run_length), np.bool_)
    kept[runs[cut]] = False
    firsts = np.setdiff1d(np.append(walks.first, gaps + 1), gaps)[:-1]
    walk = np.searchsorted(walks.first, firsts, "right") - 1
    position = sums_before(run_length, walks.members, firsts)
    offset = position - position[np.searchsorted(walk, walk)]
    dropped = np.cumsum(~kept, dtype=np.int32)
    parts = ((steps - 2 * dropped[steps >> 1])[kept[steps >> 1]] for _, steps in batches(walks.members))
    steps = spooled(parts, run or Run())
    first = np.append(firsts - np.searchsorted(gaps, firsts), len(steps))
    return Rows(run_length[kept], Groups(first, steps), walk, offset, trimmed)
