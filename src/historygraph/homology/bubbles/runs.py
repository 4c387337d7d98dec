"""From the columns of a graph's bases to the runs and rows of an alignment.

A column is named by its earliest base, and `column` has for each base that one, oriented.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.bubbles.detours import FirstVisitLayout, expand
from historygraph.homology.bubbles.steps import batches, spooled, sums_before, visits_to
from historygraph.homology.ids import OrientedBases, RunIds, StepIndices, TextIndices, base_of, run_of
from historygraph.model.ids import Lengths, end_of, opposite, side_of
from historygraph.runtime.arrays import Groups, Indices, Mask, Offsets, distinct, offsets
from historygraph.runtime.run import Run


class WalkRows(NamedTuple):
    """Walks as the rows of an alignment. A walk with gaps is several rows."""

    run_length: Lengths
    steps: Groups  # per row
    walk: Indices  # per row: the walk that it is part of
    offset: Lengths  # per row: of its first base in that walk
    trimmed: Lengths  # per walk: the Ns that were taken off its end


def cut_into_runs(layout: FirstVisitLayout, column: OrientedBases, closes: Mask, run: Run) -> WalkRows:
    """Return each walk as a row, or as several where it has gaps: Ns that nothing else is aligned to.

    Ns at the end of a walk lie between nothing, so they stay, unless that walk `closes` a circle.
    """
    is_gap = _private_unknowns(layout, column)
    run_start, run_length, by_segment = runs_of_segments(layout.start, column, is_gap)
    segment_steps = layout.walks.members
    batches_of_steps = expand(
        by_segment.members, opposite(by_segment.members), by_segment.first, segment_steps, run
    )
    walks = Groups(
        first=sums_before(by_segment.counts(), segment_steps, layout.walks.first),
        members=spooled(batches_of_steps, run),
    )
    return cut_at_gaps(run_length, walks, is_gap[run_start], closes, run)


def _private_unknowns(layout: FirstVisitLayout, column: OrientedBases) -> Mask:
    """Return for each base whether it is an N that is visited once and is alone in its column."""
    is_unknown = layout.text == ord("N")
    if not is_unknown.any():
        return is_unknown
    has_unknown = np.logical_or.reduceat(is_unknown, layout.start[:-1])  # per segment
    visits = np.zeros(len(has_unknown), np.int64)
    for _, segments in visits_to(has_unknown, layout.walks.members):
        np.add.at(visits, segments, 1)
    is_unknown &= np.repeat(visits == 1, np.diff(layout.start))

    joined = np.flatnonzero(column != np.arange(0, 2 * len(column), 2, dtype=np.int32))  # to an earlier base
    is_unknown[joined] = False
    is_unknown[base_of(column[joined])] = False
    return is_unknown


def runs_of_segments(
    segment_start: Offsets, column: OrientedBases, is_gap: Mask
) -> tuple[TextIndices, Lengths, Groups]:
    """Return the first column and the length of each run, and each segment's steps through the runs."""
    # Cut the segments into stretches whose columns follow each other, forward or backward.
    stride = np.where(end_of(column[:-1]), np.int32(-2), np.int32(2))
    breaks = 1 + np.flatnonzero((np.diff(column) != stride) | (is_gap[1:] != is_gap[:-1]))
    stretch_start = distinct(np.append(segment_start, breaks))
    entered = column[stretch_start[:-1]]
    left = column[stretch_start[1:] - 1]
    low = base_of(np.minimum(entered, left))
    high = base_of(np.maximum(entered, left)) + 1

    # The ends of all stretches cut the bases into ranges. Those whose bases name columns are the runs.
    cuts = distinct(np.append(low, high))
    is_run = column[cuts[:-1]] == side_of(cuts[:-1], 0)
    run_start = cuts[:-1][is_run]
    run_length = np.diff(cuts)[is_run].astype(np.int32)

    # A stretch takes a range of the runs: forward from the first, or backward from the last.
    first_run = np.searchsorted(run_start, low)
    counts = np.searchsorted(run_start, high) - first_run
    backward = end_of(entered)
    first_step = side_of(np.where(backward, first_run + counts - 1, first_run), backward)
    step_stride = np.where(backward, -2, 2)
    stretch_steps = offsets(counts)
    steps = np.repeat(step_stride, counts) * np.arange(stretch_steps[-1])
    steps += np.repeat(first_step - step_stride * stretch_steps[:-1], counts)
    by_segment = Groups(stretch_steps[np.searchsorted(stretch_start, segment_start)], steps.astype(np.int32))
    return run_start, run_length, by_segment


def cut_at_gaps(
    run_length: Lengths, walks: Groups, is_gap: Mask, closes: Mask, run: Run | None = None
) -> WalkRows:
    """Return the walks as rows, without the runs that are gaps. Each such run must have just one step.

    Gaps at the ends of a walk stay in its row, but for those at the end of one that `closes` a circle.
    """
    if not is_gap.any():
        return WalkRows(
            run_length=run_length,
            steps=walks,
            walk=np.arange(walks.size),
            offset=np.zeros(walks.size, np.int64),
            trimmed=np.zeros(walks.size, np.int64),
        )
    cuts, cut_runs, trimmed = _gaps_to_cut(run_length, walks, is_gap, closes)

    # A row begins at the start of a walk or after a cut, unless another cut is there.
    row_first = np.setdiff1d(np.append(walks.first, cuts + 1), cuts)[:-1]
    walk = np.searchsorted(walks.first, row_first, "right") - 1
    bases_before = sums_before(run_length, walks.members, row_first)
    first_row_of_walk = np.searchsorted(walk, walk)

    # Take out the steps and the runs of the cuts, and number the other runs anew.
    is_kept = np.ones(len(run_length), np.bool_)
    is_kept[cut_runs] = False
    dropped_before = np.cumsum(~is_kept, dtype=np.int32)
    kept_steps = (
        (batch - 2 * dropped_before[run_of(batch)])[is_kept[run_of(batch)]]
        for _, batch in batches(walks.members)
    )
    steps = spooled(kept_steps, run or Run())
    first = np.append(row_first - np.searchsorted(cuts, row_first), len(steps))
    return WalkRows(
        run_length=run_length[is_kept],
        steps=Groups(first, steps),
        walk=walk,
        offset=bases_before - bases_before[first_row_of_walk],
        trimmed=trimmed,
    )


def _gaps_to_cut(
    run_length: Lengths, walks: Groups, is_gap: Mask, closes: Mask
) -> tuple[StepIndices, RunIds, Lengths]:
    """Return the positions and the runs of the gaps to take out, and the bases that each walk's end loses."""
    visits = list(visits_to(is_gap, walks.members))
    gaps = np.concatenate([positions for positions, _ in visits])
    runs = np.concatenate([runs for _, runs in visits])
    walk = np.searchsorted(walks.first, gaps, "right") - 1

    # Counting the other steps before each gap and each walk shows which gaps have none on one side.
    solid_before_gap = gaps - np.arange(len(gaps))
    solid_before_walk = walks.first - np.searchsorted(gaps, walks.first)
    is_leading = solid_before_gap == solid_before_walk[walk]
    is_trailing = solid_before_gap == solid_before_walk[walk + 1]
    is_closing = is_trailing & ~is_leading & closes[walk]

    trimmed = np.zeros(walks.size, np.int64)
    np.add.at(trimmed, walk[is_closing], run_length[runs[is_closing]])
    is_cut = (~is_leading & ~is_trailing) | is_closing
    return gaps[is_cut], runs[is_cut], trimmed
