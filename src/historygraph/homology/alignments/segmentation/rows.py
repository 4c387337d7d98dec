"""The sorted rows and their walks through runs, and what several stages ask about them.

The steps may be a mapped file that is larger than memory. So a pass over them takes the rows in
`nearby_batches`, and releases the steps after each.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.ids import RowIds, RunSteps, StepIndices, TextIndices
from historygraph.model.ids import Lengths, Positions, ThreadIds
from historygraph.runtime.arrays import (
    Array,
    Groups,
    Indices,
    Mask,
    expand_ranges,
    offsets,
    range_owners,
    take_rows,
)
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release

_MOST_STEPS = 1 << 18  # of a row that a batch takes whole
_COPIED_STEPS = 1 << 20  # at a time
_LONGEST_LINE = 2.0**62  # of threads laid end to end, so that its positions fit in int64


class PlacedRows(NamedTuple):
    """Rows as int64 columns. From `place_rows` on, they are sorted by thread and start."""

    thread: ThreadIds
    start: Positions
    length: Lengths
    text: TextIndices  # of its first base
    first: StepIndices  # the row takes steps[first:last]
    last: StepIndices

    def parted(self, row: RowIds, first: StepIndices, offset: Lengths) -> PlacedRows:
        """Return the rows cut into parts, given in order by their row, first step, and offset in that row."""
        ends_row = np.append(row[1:] != row[:-1], True)
        length = np.where(ends_row, self.length[row], np.roll(offset, -1)) - offset
        last = np.where(ends_row, self.last[row], np.roll(first, -1))
        return PlacedRows(
            thread=self.thread[row],
            start=self.start[row] + offset,
            length=length,
            text=self.text[row] + offset,
            first=first,
            last=last,
        )

    def trimmed(self, bases: Lengths, first: StepIndices, last: StepIndices) -> PlacedRows:
        """Return the rows without their first `bases`. What is left of each takes steps[first:last]."""
        return PlacedRows(
            thread=self.thread,
            start=self.start + bases,
            length=self.length - bases,
            text=self.text + bases,
            first=first,
            last=last,
        )

    def opens_thread(self) -> Mask:
        """Return which rows are the first of their thread."""
        return np.diff(self.thread, prepend=-1) != 0

    def gap_before(self) -> Lengths:
        """Return the bases between each row and the one before it on its thread."""
        gap = self.start - np.roll(self.start + self.length, 1)
        gap[self.opens_thread()] = 0
        return gap


class RowWalks(NamedTuple):
    """Sorted rows, and the runs that they go through."""

    rows: PlacedRows
    steps: RunSteps  # int32; some may belong to no row any more
    run_length: Lengths  # int32 per run

    def memory(self) -> int:
        """Return the bytes that segmenting these is expected to take."""
        length = self.rows.length
        return limits.import_memory(len(length), len(self.steps), len(self.run_length), int(length.sum()))


def along_threads(rows: PlacedRows) -> RowIds:
    """Return the order of rows by thread and start, and then the longest first."""
    extent = np.zeros(rows.thread.max() + 1, np.int64)
    np.maximum.at(extent, rows.thread, rows.start + 1)
    if extent.sum(dtype=np.float64) > _LONGEST_LINE:
        return np.lexsort((-rows.length, rows.start, rows.thread))

    # With the threads end to end, one key sorts by both, which is faster. Only ties need the length.
    place = offsets(extent)[rows.thread] + rows.start
    order = rising_order(place)
    repeats = np.append(False, np.diff(place[order]) == 0)
    tied = np.flatnonzero(with_previous(repeats))
    tied_rows = order[tied]
    order[tied] = tied_rows[np.lexsort((-rows.length[tied_rows], place[tied_rows]))]
    return order


def with_previous(flags: Mask) -> Mask:
    """Return the flags, with the row before each flagged one flagged too. The first must not be flagged."""
    return flags | np.roll(flags, -1)


def reach_of_earlier_rows(rows: PlacedRows) -> tuple[Lengths, RowIds]:
    """Return for each sorted row how far beyond its start the rows before it reach, and which one does."""
    reach = np.zeros(len(rows.start), np.int64)
    holder = np.zeros(len(rows.start), np.int64)
    _reach(rows, reach, holder)
    return reach, holder


def overlaps_earlier_rows(rows: PlacedRows) -> Mask:
    """Return which sorted rows start within an earlier one."""
    reach, _ = reach_of_earlier_rows(rows)
    return reach > 0


@kernel
def _reach(rows: PlacedRows, reach: Lengths, holder: RowIds) -> None:
    """Fill in what `reach_of_earlier_rows` returns."""
    furthest = 0  # the row of this thread that reaches furthest so far
    for row in range(1, len(reach)):
        if rows.thread[row] == rows.thread[furthest]:
            reach[row] = max(0, rows.start[furthest] + rows.length[furthest] - rows.start[row])
            holder[row] = furthest
        if reach[row] < rows.length[row]:
            furthest = row


def with_short_rows(walks: RowWalks, run: Run) -> RowWalks:
    """Return the same threads, in rows that a batch can hold."""
    rows = walks.rows
    row, first, last = _short_ranges(rows.first, rows.last)
    if len(row) == len(rows.first):
        return walks
    bases_before = offsets(sum_over_steps(walks.steps, walks.run_length, first, last, run))[:-1]
    first_part = np.searchsorted(row, row)
    return walks._replace(rows=rows.parted(row, first, bases_before - bases_before[first_part]))


def with_steps_replaced(walks: RowWalks, replaced: StepIndices, replacements: Groups, run: Run) -> RowWalks:
    """Return the same rows, with each of some rising steps replaced by a group of steps."""
    counts = replacements.counts()
    spool = run.spool()
    for start in range(0, len(walks.steps), _COPIED_STEPS):
        old_steps = walks.steps[start : start + _COPIED_STEPS]
        low, high = np.searchsorted(replaced, [start, start + _COPIED_STEPS])
        own = replaced[low:high] - start
        repeats = np.ones(len(old_steps), np.int64)
        repeats[own] = counts[low:high]
        steps = np.repeat(old_steps, repeats)
        new_steps = replacements.members[replacements.first[low] : replacements.first[high]]
        steps[expand_ranges(offsets(repeats)[own], counts[low:high])] = new_steps
        spool.append(steps.view(np.uint8))
        release(walks.steps)

    added = offsets(counts - 1)
    first = walks.rows.first + added[np.searchsorted(replaced, walks.rows.first)]
    last = walks.rows.last + added[np.searchsorted(replaced, walks.rows.last)]
    rows = walks.rows._replace(first=first, last=last)
    return RowWalks(rows, spool.finish().view(np.int32), walks.run_length)


def _short_ranges(first: StepIndices, last: StepIndices) -> tuple[Indices, StepIndices, StepIndices]:
    """Cut ranges of steps into parts of at most `_MOST_STEPS`. Return each part's range, first and last."""
    owner = range_owners((last - first + _MOST_STEPS - 1) // _MOST_STEPS)
    if len(owner) == len(first):  # none is cut, which spares the copies
        return owner, first, last
    rank = np.arange(len(owner)) - np.searchsorted(owner, owner)
    low = first[owner] + _MOST_STEPS * rank
    return owner, low, np.minimum(low + _MOST_STEPS, last[owner])


def sum_over_steps(steps: RunSteps, weight: Array, first: StepIndices, last: StepIndices, run: Run) -> Array:
    """Return for each range of steps the sum of an int32 `weight` per run, such as its length."""
    owner, low, high = _short_ranges(first, last)
    sums = np.empty(len(owner), np.int64)

    def add_up(batch: Indices) -> None:
        _add_up(steps, weight, batch, low, high, sums)
        release(steps)

    list(run.map(add_up, nearby_batches(low, high, steps.itemsize)))
    first_parts = np.flatnonzero(np.diff(owner, prepend=-1))
    return np.add.reduceat(sums, first_parts)


@kernel
def _add_up(
    steps: RunSteps, weight: Array, batch: Indices, first: StepIndices, last: StepIndices, sums: Array
) -> None:
    """Write the sum for each range in `batch`."""
    for index in batch:
        total = 0
        for step in steps[first[index] : last[index]]:
            total += weight[np.uint64(step >> 1)]
        sums[index] = total


def rows_meeting(walks: RowWalks, some: RowIds, run: Run) -> tuple[Mask, RowIds]:
    """Return which runs `some` rows go through, and all the rows that go through one of these."""
    rows = walks.rows
    visits = sums_by_side(walks._replace(rows=take_rows(rows, some)), np.ones(len(some), np.int64))
    is_met = visits[::2] + visits[1::2] > 0
    del visits
    steps_met = sum_over_steps(walks.steps, is_met.astype(np.int32), rows.first, rows.last, run)
    return is_met, np.flatnonzero(steps_met)


def sums_by_side(walks: RowWalks, values: Array) -> Array:
    """Return for each side of a run the sum of the `values` of the rows that enter by it."""
    sums = np.zeros(2 * len(walks.run_length), np.int64)
    for batch in nearby_batches(walks.rows.first, walks.rows.last, walks.steps.itemsize):
        _add_values(walks.rows, walks.steps, batch, values, sums)
        release(walks.steps)
    return sums


@kernel
def _add_values(rows: PlacedRows, steps: RunSteps, batch: RowIds, values: Array, sums: Array) -> None:
    for row in batch:
        for index in range(rows.first[row], rows.last[row]):
            sums[steps[index]] += values[row]
