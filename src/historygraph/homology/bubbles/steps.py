"""Passes over the steps of walks. They are too many to hold, so they are mapped and read in batches.

Walks are `Groups` whose members are steps. A step's *position* is its index among the steps of all walks.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from historygraph.homology.bubbles.link_keys import step_keys
from historygraph.homology.ids import LinkKeys, SegmentIds, SegmentSteps, StepIndices, segment_of
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, Indices, Mask, distinct, offsets
from historygraph.runtime.pairs import high_half
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

AT_ONCE = 1 << 18  # steps in a batch


def batches(steps: SegmentSteps) -> Iterator[tuple[int, SegmentSteps]]:
    """Yield the position of each batch's first step, and the batch as a copy in memory."""
    for low in range(0, len(steps), AT_ONCE):
        batch = steps[low : low + AT_ONCE].copy()
        release(steps)
        yield low, batch


def spooled(parts: Iterable[Array], run: Run) -> Array:
    """Return the parts end to end as int32, with only one of them in memory at a time."""
    spool = run.spool()
    for part in parts:
        spool.append(part.astype(np.int32, copy=False).view(np.uint8))
    return spool.finish().view(np.int32)


def in_order(walks: Groups, chosen: Indices) -> Iterator[SegmentSteps]:
    """Yield the steps of the `chosen` walks, one walk after another, in batches."""
    first = offsets(walks.counts()[chosen])
    shift = walks.first[chosen] - first[:-1]  # from a position in the result to one in `walks`
    for low in range(0, first[-1], AT_ONCE):
        high = min(low + AT_ONCE, first[-1])
        first_walk = np.searchsorted(first, low, "right") - 1
        stop_walk = np.searchsorted(first, high)
        counts = np.diff(np.clip(first[first_walk : stop_walk + 1], low, high))
        batch = walks.members[np.arange(low, high) + np.repeat(shift[first_walk:stop_walk], counts)]
        release(walks.members)
        yield batch


def within(positions: StepIndices, low: int, count: int) -> slice:
    """Return which of the rising `positions` lie in the batch of `count` steps that starts at `low`."""
    start, stop = np.searchsorted(positions, (low, low + count))
    return slice(start, stop)


def steps_at(steps: SegmentSteps, positions: StepIndices) -> SegmentSteps:
    """Return the steps at rising positions, and 0 for a position that is out of range."""
    result = np.zeros(len(positions), np.int32)
    if not len(positions):
        return result
    for low, batch in batches(steps):
        own = within(positions, low, len(batch))
        result[own] = batch[positions[own] - low]
    return result


def sums_before(weight: Array, steps: SegmentSteps, positions: StepIndices) -> Array:
    """Return what the steps before each rising position weigh together. `weight` is per segment."""
    result = np.zeros(len(positions), np.int64)
    total = 0
    for low, batch in batches(steps):
        sums = offsets(weight[segment_of(batch)])
        own = within(positions, low + 1, len(batch))  # those that follow a step of this batch
        result[own] = total + sums[positions[own] - low]
        total += sums[-1]
    return result


def visits_to(wanted: Mask, steps: SegmentSteps) -> Iterator[tuple[StepIndices, SegmentIds]]:
    """Yield batch by batch the positions of the steps into `wanted` segments, and those segments."""
    if not wanted.any():
        return
    for low, batch in batches(steps):
        visits = np.flatnonzero(wanted[segment_of(batch)])
        yield low + visits, segment_of(batch[visits])


def keyed(walks: Groups) -> Iterator[tuple[int, LinkKeys]]:
    """Yield what `batches` does, but for each step the key that `step_keys` gives it."""
    previous = np.zeros(1, np.int32)
    for low, batch in batches(walks.members):
        # The step before the batch goes in front of it, since the first link starts there.
        walk_starts = walks.first[within(walks.first, low, len(batch))] - low + 1
        extended = Groups(np.append(0, walk_starts), np.append(previous, batch))
        yield low, step_keys(extended)[1:]
        previous = batch[-1:]


def links_taken(walks: Groups, segments: int) -> LinkKeys:
    """Return the sorted keys of the links that the walks take, in a graph of so many `segments`."""
    # Most steps repeat a link. Each side recalls its last two, so that few keys are left to sort.
    latest, earlier = np.full((2, 2 * segments), NONE, np.int64)
    known = np.empty(0, np.int64)
    waiting: list[LinkKeys] = []
    waiting_count = 0
    for _, keys in keyed(walks):
        keys = keys[latest[high_half(keys)] != keys]
        keys = keys[earlier[high_half(keys)] != keys]
        side = high_half(keys)
        earlier[side] = latest[side]
        latest[side] = keys
        waiting.append(keys)
        waiting_count += len(keys)
        if waiting_count > len(known):  # no sooner, or the known keys would be sorted too often
            known = distinct(np.concatenate([known, *waiting]))
            waiting = []
            waiting_count = 0
    return distinct(np.concatenate([known, *waiting]))
