"""The second stage: give each base one owner, and unite the columns of all rows that claim it.

Overlaps that have no bearing on each other are settled apart, so only one batch of *knots* is in memory.
A knot takes all rows through the runs of an overlapping row, and any other knot that lies near one of them.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.conflicts import WINDOW, roots
from historygraph.homology.alignments.segmentation.merging import Walks
from historygraph.homology.alignments.segmentation.placing import (
    Rows,
    along_threads,
    reach_of_earlier_rows,
    rows_meeting,
)
from historygraph.homology.alignments.segmentation.uniting import United, unite_rows
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, distinct, offsets, ranges, spread, unite
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release

_BATCH_WEIGHT = 1 << 19  # steps, and a share of the bases
_BASES_PER_STEP = 4
_BYTES_PER_STEP = 60


def unite_overlaps(walks: Walks, genome: Array | None, run: Run) -> Walks:
    """The same homologies, in rows that do not overlap.

    Given the rising `genome` of each thread, those that `conflicts` finds false are left out.
    """
    overlaps = reach_of_earlier_rows(walks.rows)[0] > 0
    if not overlaps.any():
        return walks
    involved = np.flatnonzero(overlaps | np.roll(overlaps, -1))
    is_met, meeting = rows_meeting(walks.rows, involved, walks.steps, len(walks.run_length), run)
    batches = _batches_of_knots(walks, is_met, meeting)
    spool, rows, lengths = run.spool(), [walks.rows.take(np.delete(np.arange(len(overlaps)), meeting))], []
    spool.append(walks.steps.view(np.uint8))
    runs, dropped, refused = len(walks.run_length), 0, 0
    work = partial(_unite_batch, walks, genome, run)
    for old, united in map(work, batches) if run.memory else run.map(work, batches):
        own, steps, run_length = united.walks
        new = distinct((steps >> 1) - len(old)) + len(old)
        if runs + len(new) > limits.MAX_RUNS:
            raise InputError(f"it has over {limits.MAX_RUNS:,} gapless runs. Split it by chromosome.")
        number = np.empty(len(run_length), np.int32)
        number[: len(old)], number[new] = old, runs + np.arange(len(new))
        shift = spool.append((2 * number[steps >> 1] + (steps & 1)).view(np.uint8)) // steps.itemsize
        rows.append(own._replace(first=own.first + shift, last=own.last + shift))
        lengths.append(run_length[new])
        runs, dropped, refused = runs + len(new), dropped + united.dropped, refused + united.refused
    _report(dropped, refused, run)
    joined = Rows(*map(np.concatenate, zip(*rows, strict=True)))
    steps, run_length = spool.finish().view(np.int32), np.concatenate((walks.run_length, *lengths))
    return Walks(joined.take(along_threads(joined)), steps, run_length)


def _report(dropped: int, refused: int, run: Run) -> None:
    if dropped:
        run.notice(
            f"dropped the alignment of {dropped:,} base(s) that would be their own reverse complement."
        )
    if refused:
        run.notice(
            f"overlapping alignments disagree at gaps or at their ends. Refused the alignment of {refused:,} "
            "base(s) that would be copies of their own neighbours, or duplications of a few bases."
        )


def _batches_of_knots(walks: Walks, is_met: Array, meeting: Array) -> list[Array]:
    """The rows `meeting` in rising batches, each of whole knots. `is_met` is per run."""
    rows = walks.rows.take(meeting)
    is_near = reach_of_earlier_rows(rows._replace(length=rows.length + WINDOW))[0] > 0
    chain = np.cumsum(~is_near) - 1
    sets, holder = np.full(chain[-1] + 1, -1, np.int32), np.full(len(is_met), NONE, np.int32)
    for batch in nearby_batches(rows.first, rows.last, walks.steps.itemsize):
        _tie(walks.steps, rows, batch, chain, is_met, holder, sets)
        release(walks.steps)
    knot = roots(sets, chain)
    order = rising_order(knot)
    edges = np.append(np.flatnonzero(np.diff(knot[order], prepend=NONE)), len(order))
    weight = offsets((rows.last - rows.first + rows.length // _BASES_PER_STEP)[order])[edges]
    return [meeting[np.sort(order[edges[low] : edges[high]])] for low, high in ranges(weight, _BATCH_WEIGHT)]


@kernel
def _tie(
    steps: Array, rows: Rows, batch: Array, chain: Array, is_met: Array, holder: Array, sets: Array
) -> None:
    """Unite the chains of rows that share a run which `is_met`. Its `holder` is the latest of them."""
    for row in batch:
        for step in steps[rows.first[row] : rows.last[row]]:
            if is_met[step >> 1]:
                if holder[step >> 1] != NONE:
                    unite(sets, wide(holder[step >> 1]), chain[row])
                holder[step >> 1] = chain[row]


def _unite_batch(walks: Walks, genome: Array | None, run: Run, batch: Array) -> tuple[Array, United]:
    """The result numbers runs anew. Its first are those of `walks` that the array lists."""

    def require(size: int) -> None:
        run.require_memory(walks.memory() + size, "uniting overlapping rows")

    rows = walks.rows.take(batch)
    counts = rows.last - rows.first
    place = offsets(counts)
    require(_BYTES_PER_STEP * int(place[-1]))
    steps = np.empty(place[-1], np.int32)
    for near in nearby_batches(rows.first, rows.last, steps.itemsize):
        steps[spread(place[near], counts[near])[0]] = walks.steps[spread(rows.first[near], counts[near])[0]]
        release(walks.steps)
    old, number = distinct(steps >> 1), np.empty(len(walks.run_length), np.int32)
    number[old] = np.arange(len(old))
    steps = 2 * number[steps >> 1] + (steps & 1)
    own = Walks(rows._replace(first=place[:-1], last=place[1:]), steps, walks.run_length[old])
    return old, unite_rows(own, genome, lambda size: require(size + _BYTES_PER_STEP * len(steps)))
