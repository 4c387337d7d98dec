"""What a look at all threads tells of the things that they visit: branch-trees, or gapless runs.

Item `i` has the sides `2 * i` and `2 * i + 1`, and a step is the side by which it is entered. The steps may
be a mapped file. They are read in the order in which they lie there, and no result depends on that order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, distinct, offsets
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_NEVER = 1 << 62  # the time of a visit that does not happen
_WATCHED = 512  # genomes whose duplications are noticed, each at a bit for every item


class Legs(NamedTuple):
    """Parts of threads, in order, as int64 columns. Each takes `steps[first:last]`, and none is empty."""

    thread: Array
    first: Array
    last: Array


class Visits(NamedTuple):
    """Per item. A *time* is twice the number of steps before a visit, plus 1 if it enters by the odd side."""

    copies: Array  # int32: how often it is visited
    copied: Array  # whether one genome visits it twice
    lowest: Array  # int64: the first time, when threads go by their numbers
    earliest: Array  # int64: the first time, when the longest threads go first
    before: Array  # int32: the side that the thread has just left at that time, or NONE
    after: Array  # int32: the side that it enters next, or NONE


class Joins(NamedTuple):
    """All columns are int32."""

    adjacencies: Array  # the distinct ones, as rows of two sides
    entry: Array  # per leg: its first step
    leave: Array  # per leg: the side by which it ends


class _Times(NamedTuple):
    """Per leg: the times at which it begins."""

    lowest: Array
    earliest: Array


class _Seen(NamedTuple):
    """Per side: two sides, none lower, that it was seen beside, or NONE."""

    first: Array
    latest: Array


def survey(
    steps: Array, legs: Legs, items: int, genome: Array, bases: Array, run: Run
) -> tuple[Visits, Joins]:
    """`genome` and `bases` are per thread."""
    batches, times = nearby_batches(legs.first, legs.last, steps.itemsize), _times(legs, bases)
    visits, joins = run.together(
        lambda: _visits(steps, legs, batches, items, times, genome.astype(np.int32)),
        lambda: _joins(steps, legs, batches, items),
    )
    _look_across_legs(legs.thread, times.earliest, joins, visits)
    return visits, joins


def _times(legs: Legs, bases: Array) -> _Times:
    lowest = 2 * offsets(legs.last - legs.first)
    begins = lowest[np.searchsorted(legs.thread, np.arange(len(bases) + 1))]
    order, shift = np.argsort(-bases, kind="stable"), np.empty(len(bases), np.int64)
    shift[order] = offsets(np.diff(begins)[order])[:-1] - begins[order]
    return _Times(lowest[:-1], lowest[:-1] + shift[legs.thread])


def _visits(
    steps: Array, legs: Legs, batches: list[Array], items: int, times: _Times, genome: Array
) -> Visits:
    visits = Visits(
        np.zeros(items, np.int32), np.zeros(items, np.bool_), *np.full((2, items), _NEVER),
        *np.empty((2, items), np.int32),
    )  # fmt: skip
    holders = np.zeros((min(int(genome.max(initial=0)), _WATCHED - 1) // 8 + 1, items), np.uint8)
    for batch in batches:
        _visit(steps, legs, batch, times, genome, holders, visits)
        release(steps)
    return visits


@kernel
def _visit(
    steps: Array, legs: Legs, batch: Array, times: _Times, genomes: Array, holders: Array, visits: Visits
) -> None:
    """`holders` has, per eight genomes and per item, a bit for each that has visited it."""
    for leg in batch:
        own, genome = steps[legs.first[leg] : legs.last[leg]], genomes[legs.thread[leg]]
        is_watched = 0 <= genome < _WATCHED
        held, bit = holders[genome >> 3 if is_watched else 0], is_watched << (genome & 7)
        lowest, earliest = times.lowest[leg], times.earliest[leg]
        for index in range(len(own)):
            item, time = np.uint32(own[index] >> 1), 2 * index + (own[index] & 1)
            visits.copies[item] += 1
            if held[item] & bit:
                visits.copied[item] = True
            held[item] |= bit
            visits.lowest[item] = min(visits.lowest[item], lowest + time)
            if earliest + time < visits.earliest[item]:
                visits.earliest[item] = earliest + time
                visits.before[item] = own[index - 1] ^ 1 if index else NONE
                visits.after[item] = own[index + 1] if index + 1 < len(own) else NONE


def _look_across_legs(thread: Array, earliest: Array, joins: Joins, visits: Visits) -> None:
    """Add what `_visit` cannot see: the neighbours of a leg's first and last step."""
    later = 1 + np.flatnonzero(np.diff(thread) == 0)
    left, step, turn = joins.leave[later - 1], joins.entry[later], earliest[later] >> 1
    begins, ends = visits.earliest[step >> 1] >> 1 == turn, visits.earliest[left >> 1] >> 1 == turn - 1
    visits.before[step[begins] >> 1], visits.after[left[ends] >> 1] = left[begins], step[ends]


def _joins(steps: Array, legs: Legs, batches: list[Array], items: int) -> Joins:
    seen, others = _Seen(*np.full((2, 2 * items), NONE, np.int32)), [np.empty(0, np.int64)]
    entry, leave = np.empty((2, len(legs.first)), np.int32)
    for batch in batches:
        found = np.empty((legs.last[batch] - legs.first[batch]).sum(), np.int64)
        others.append(distinct(found[: _note_within(steps, legs, batch, seen, entry, leave, found)]))
        release(steps)
        if sum(map(len, others)) > 2 * len(others[0]) + items:
            others = [distinct(np.concatenate(others))]
    found = np.empty(len(entry), np.int64)
    others.append(found[: _note_between(legs.thread, seen, entry, leave, found)])
    pairs, sides = distinct(np.concatenate(others)), np.flatnonzero(seen.first >= 0)
    adjacencies = np.empty((len(sides) + len(pairs), 2), np.int32)
    adjacencies[: len(sides), 0], adjacencies[: len(sides), 1] = sides, seen.first[sides]
    adjacencies[len(sides) :] = pairs.view(np.int32).reshape(-1, 2)
    return Joins(adjacencies, entry, leave)


@kernel
def _note_within(
    steps: Array, legs: Legs, batch: Array, seen: _Seen, entry: Array, leave: Array, found: Array
) -> int:
    count = wide(0)
    for leg in batch:
        own = steps[legs.first[leg] : legs.last[leg]]
        entry[leg], leave[leg] = own[0], own[-1] ^ 1
        for index in range(len(own) - 1):
            count = _note(seen, wide(own[index] ^ 1), wide(own[index + 1]), found, count)
    return count


@kernel
def _note_between(thread: Array, seen: _Seen, entry: Array, leave: Array, found: Array) -> int:
    count = wide(0)
    for leg in range(1, len(thread)):
        if thread[leg] == thread[leg - 1]:
            count = _note(seen, wide(leave[leg - 1]), wide(entry[leg]), found, count)
    return count


@inlined
def _note(seen: _Seen, one: int, other: int, found: Array, count: int) -> int:
    """Any but its lower side's first adjacency goes into `found`, as `low << 32 | high`, at least once.

    `count` is how many are there, before and after.
    """
    low, high = np.uint64(min(one, other)), max(one, other)
    if (seen.first[low] == high) | (seen.latest[low] == high):
        return count
    if seen.first[low] == NONE:
        seen.first[low] = high
        return count
    seen.latest[low], found[count] = high, wide(low) << 32 | high
    return count + 1
