"""Gives each base one owner, and unites the columns of all rows that claim it.

Overlaps that have no bearing on each other are settled apart, so only one batch of *knots* is in memory.
A knot takes all rows through the runs of an overlapping row, and any other knot that lies near one of them.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from historygraph.homology.alignments.alignment import require_run_count
from historygraph.homology.alignments.segmentation.rows import (
    PlacedRows,
    RowWalks,
    along_threads,
    overlaps_earlier_rows,
    rows_meeting,
    with_previous,
)
from historygraph.homology.alignments.segmentation.suspects import COPY_RADIUS, representatives
from historygraph.homology.alignments.segmentation.uniting import UnitedRows, unite_rows
from historygraph.homology.ids import RowIds, RunIds, RunSteps, run_of
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, end_of, side_of
from historygraph.runtime.arrays import (
    Array,
    Indices,
    Mask,
    concatenated,
    distinct,
    expand_ranges,
    offsets,
    ranges,
    take_rows,
    unite,
)
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release

_BATCH_WEIGHT = 1 << 19  # in steps
_BASES_PER_STEP = 4  # so many weigh as much as one step
_BYTES_PER_STEP = 60  # resident while its batch is united
# More than `uniting.py` and `conflicts.py` ever ask for, even if every base is suspect.
_MOST_BYTES_PER_WEIGHT = 512


def unite_overlaps(walks: RowWalks, genome: GenomeIds | None, run: Run) -> RowWalks:
    """Return the same homologies, in rows that do not overlap.

    Given the rising `genome` of each thread, those that `conflicts.py` finds false are left out.
    """
    overlaps = overlaps_earlier_rows(walks.rows)
    if not overlaps.any():
        return walks
    is_met, knotted = rows_meeting(walks, np.flatnonzero(with_previous(overlaps)), run)
    batches = _batches_of_knots(walks, is_met, knotted)

    # Rows outside of knots stay as they are. Each batch adds its rows, steps and runs after the old ones.
    row_parts = [take_rows(walks.rows, np.delete(np.arange(len(overlaps)), knotted))]
    length_parts = [walks.run_length]
    spool = run.spool()
    spool.append(walks.steps.view(np.uint8))
    run_count = len(walks.run_length)
    dropped = 0
    refused = 0

    work = partial(_unite_batch, walks, genome, run)
    results = run.map(work, batches) if _fit_side_by_side(walks, batches, run) else map(work, batches)
    for old_runs, united in results:
        steps, new_runs = _in_common_numbers(united.walks, old_runs, run_count)
        shift = spool.append(steps.view(np.uint8)) // steps.itemsize
        rows = united.walks.rows
        row_parts.append(rows._replace(first=rows.first + shift, last=rows.last + shift))
        length_parts.append(united.walks.run_length[new_runs])
        run_count += len(new_runs)
        dropped += united.dropped
        refused += united.refused
    _report(dropped, refused, run)

    rows = concatenated(row_parts)
    rows = take_rows(rows, along_threads(rows))
    return RowWalks(rows, spool.finish().view(np.int32), np.concatenate(length_parts))


def _fit_side_by_side(walks: RowWalks, batches: list[RowIds], run: Run) -> bool:
    """Return whether every thread can surely take a batch. Each batch checks only its own need of memory."""
    if not run.memory:
        return True
    heaviest = max(int(_weights(take_rows(walks.rows, batch)).sum()) for batch in batches)
    return walks.memory() + run.threads * heaviest * _MOST_BYTES_PER_WEIGHT <= run.memory


def _weights(rows: PlacedRows) -> Array:
    """Return how much each row adds to the work and the memory of its batch."""
    return rows.last - rows.first + rows.length // _BASES_PER_STEP


def _in_common_numbers(batch: RowWalks, old_runs: RunIds, run_count: int) -> tuple[RunSteps, RunIds]:
    """Return a united batch's steps as the whole alignment numbers them, and which runs it adds to that.

    The batch's first runs are `old_runs`. Those of the others that it uses follow the `run_count` so far.
    """
    old_count = len(old_runs)
    new_runs = old_count + distinct(run_of(batch.steps) - old_count)  # which drops what is negative
    require_run_count(run_count + len(new_runs))
    number = np.empty(len(batch.run_length), np.int32)
    number[:old_count] = old_runs
    number[new_runs] = run_count + np.arange(len(new_runs))
    return _renumbered(batch.steps, number), new_runs


def _renumbered(steps: RunSteps, number: RunIds) -> RunSteps:
    """Return the steps, with each run under its new `number`."""
    return side_of(number[run_of(steps)], end_of(steps))


def _report(dropped: int, refused: int, run: Run) -> None:
    """Tell the user how many of the input's homologies were left out."""
    if dropped:
        run.notice(
            f"dropped the alignment of {dropped:,} base(s) that would be their own reverse complement."
        )
    if refused:
        run.notice(
            f"overlapping alignments disagree at gaps or at their ends. Refused the alignment of {refused:,} "
            "base(s) that would be copies of their own neighbours, or duplications of a few bases."
        )


def _batches_of_knots(walks: RowWalks, is_met: Mask, knotted: RowIds) -> list[RowIds]:
    """Return the `knotted` rows in rising batches of whole knots. `is_met` flags the runs that tie them."""
    # Copies are counted within `COPY_RADIUS`, so rows that follow each other as closely form one chain.
    rows = take_rows(walks.rows, knotted)
    is_near = overlaps_earlier_rows(rows._replace(length=rows.length + COPY_RADIUS))
    chain = np.cumsum(~is_near) - 1

    sets = np.full(chain[-1] + 1, -1, np.int32)
    latest_chain = np.full(len(is_met), NONE, np.int32)
    for batch in nearby_batches(rows.first, rows.last, walks.steps.itemsize):
        _tie_chains(walks.steps, rows, batch, chain, is_met, latest_chain, sets)
        release(walks.steps)
    knot = representatives(sets, chain)

    order = rising_order(knot)
    knot_first = np.append(np.flatnonzero(np.diff(knot[order], prepend=NONE)), len(order))
    weight_before = offsets(_weights(rows)[order])[knot_first]
    return [
        knotted[np.sort(order[knot_first[low] : knot_first[high]])]
        for low, high in ranges(weight_before, _BATCH_WEIGHT)
    ]


@kernel
def _tie_chains(
    steps: RunSteps,
    rows: PlacedRows,
    batch: RowIds,
    chain: Indices,
    is_met: Mask,
    latest_chain: Indices,
    sets: Array,
) -> None:
    """Unite in `sets` the chains of rows that share a run which `is_met`. `latest_chain` is per run."""
    for row in batch:
        for step in steps[rows.first[row] : rows.last[row]]:
            run = step >> 1
            if is_met[run]:
                if latest_chain[run] != NONE:
                    unite(sets, wide(latest_chain[run]), chain[row])
                latest_chain[run] = chain[row]


def _unite_batch(
    walks: RowWalks, genome: GenomeIds | None, run: Run, batch: RowIds
) -> tuple[RunIds, UnitedRows]:
    """Unite some rows by themselves. Return the runs that they went through, and the result.

    The result numbers those runs from 0, and its new ones after them.
    """
    rows = take_rows(walks.rows, batch)
    counts = rows.last - rows.first
    own_first = offsets(counts)
    step_bytes = _BYTES_PER_STEP * int(own_first[-1])

    def require(size: int) -> None:
        run.require_memory(walks.memory() + step_bytes + size, "uniting overlapping rows")

    require(0)
    steps = np.empty(own_first[-1], np.int32)
    for near in nearby_batches(rows.first, rows.last, steps.itemsize):
        taken = walks.steps[expand_ranges(rows.first[near], counts[near])]
        steps[expand_ranges(own_first[near], counts[near])] = taken
        del taken
        release(walks.steps)

    old_runs = distinct(run_of(steps))
    number = np.empty(len(walks.run_length), np.int32)
    number[old_runs] = np.arange(len(old_runs))
    steps = _renumbered(steps, number)
    rows = rows._replace(first=own_first[:-1], last=own_first[1:])
    return old_runs, unite_rows(RowWalks(rows, steps, walks.run_length[old_runs]), genome, require)
