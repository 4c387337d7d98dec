"""Passes over the steps of walks. They are too many to hold, so they are mapped and read in batches."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from historygraph.homology.bubbles.link_keys import step_keys
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, distinct, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

AT_ONCE = 1 << 18


def batches(steps: Array) -> Iterator[tuple[int, Array]]:
    """Each batch, after the position of its first step."""
    for low in range(0, len(steps), AT_ONCE):
        batch = steps[low : low + AT_ONCE].copy()
        release(steps)
        yield low, batch


def spooled(parts: Iterable[Array], run: Run) -> Array:
    """The parts end to end, as int32."""
    spool = run.spool()
    for part in parts:
        spool.append(part.astype(np.int32, copy=False).view(np.uint8))
    return spool.finish().view(np.int32)


def in_order(walks: Groups, chosen: Array) -> Iterator[Array]:
    """The steps of the `chosen` walks, in batches."""
    first = offsets(np.diff(walks.first)[chosen])
    shift = walks.first[chosen] - first[:-1]
    for low in range(0, first[-1], AT_ONCE):
        high = min(low + AT_ONCE, first[-1])
        begin, end = np.searchsorted(first, low, "right") - 1, np.searchsorted(first, high)
        counts = np.diff(np.clip(first[begin : end + 1], low, high))
        batch = walks.members[np.arange(low, high) + np.repeat(shift[begin:end], counts)]
        release(walks.members)
        yield batch


def within(positions: Array, low: int, count: int) -> slice:
    """Which of the rising `positions` lie in a batch."""
    return slice(*np.searchsorted(positions, (low, low + count)))


def steps_at(steps: Array, positions: Array) -> Array:
    """The steps at rising positions, and 0 where there is none."""
    result = np.zeros(len(positions), np.int32)
    for low, batch in batches(steps) if len(positions) else ():
        own = within(positions, low, len(batch))
        result[own] = batch[positions[own] - low]
    return result


def sums_before(weight: Array, steps: Array, positions: Array) -> Array:
    """What the steps before each rising position weigh. `weight` is per segment."""
    result, total = np.zeros(len(positions), np.int64), 0
    for low, batch in batches(steps):
        sums, own = offsets(weight[batch >> 1]), within(positions, low + 1, len(batch))
        result[own] = total + sums[positions[own] - low]
        total += sums[-1]
    return result


def visits_to(wanted: Array, steps: Array) -> Iterator[tuple[Array, Array]]:
    """Batch by batch, the steps into the segments that are `wanted`: their positions, and those segments."""
    for low, batch in batches(steps) if wanted.any() else ():
        found = np.flatnonzero(wanted[batch >> 1])
        yield low + found, batch[found] >> 1


def keyed(walks: Groups) -> Iterator[tuple[int, Array]]:
    """Like `batches`, but each step as `step_keys` gives it."""
    before = np.zeros(1, np.int32)
    for low, batch in batches(walks.members):
        first = walks.first[within(walks.first, low, len(batch))] - low + 1
        yield low, step_keys(Groups(np.append(0, first), np.append(before, batch)))[1:]
        before = batch[-1:]


def links_taken(walks: Groups, segments: int) -> Array:
    """The sorted keys of the links that the walks take. Few are sorted: each side recalls its last two."""
    found, waiting = [np.empty(0, np.int64)], 0
    last, earlier = np.full((2, 2 * segments), NONE, np.int64)
    for _, keys in keyed(walks):
        keys = keys[last[keys >> 32] != keys]
        keys = keys[earlier[keys >> 32] != keys]
        earlier[keys >> 32], last[keys >> 32] = last[keys >> 32], keys
        found.append(keys)
        waiting += len(keys)
        if waiting > len(found[0]):
            found, waiting = [distinct(np.concatenate(found))], 0
    return distinct(np.concatenate(found))
