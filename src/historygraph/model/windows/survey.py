"""What one pass over all threads learns about the things that they visit: branch-trees, or gapless runs.

Item `i` has the sides `2 * i` and `2 * i + 1`, and a step is the side by which it is entered. The steps may
be a mapped file. They are read in the order in which they lie there, and no result depends on that order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, distinct, offsets
from historygraph.runtime.batching import nearby_batches
from historygraph.runtime.jit import helper, kernel, wide
from historygraph.runtime.spool import release

NEVER = 1 << 62  # the time of a visit that does not happen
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


class Survey(NamedTuple):
    visits: Visits
    adjacencies: Array  # int32: the distinct ones, as rows of two sides
    entry: Array  # int32 per leg: its first step
    leave: Array  # int32 per leg: the side by which it ends


class _Pass(NamedTuple):
    legs: Legs
    genome: Array  # per leg
    lowest: Array  # per leg: the times at which it begins
    earliest: Array
    entry: Array
    leave: Array
    holders: Array  # per eight genomes and per item: a bit for each that has visited it
    partner: Array  # per side: the first side that it was seen beside, if that is no lower, or NONE
    latest: Array  # and the latest other one


def survey(steps: Array, legs: Legs, items: int, genome: Array, bases: Array) -> Survey:
    """`genome` and `bases` are per thread."""
    visits = Visits(
        np.zeros(items, np.int32), np.zeros(items, np.bool_), *np.full((2, items), NEVER),
        *np.full((2, items), NONE, np.int32),
    )  # fmt: skip
    holders = np.zeros((min(int(genome.max(initial=0)), _WATCHED - 1) // 8 + 1, items), np.uint8)
    state = _Pass(
        legs, genome.astype(np.int32)[legs.thread], *_times(legs, bases),
        *np.empty((2, len(legs.first)), np.int32), holders, *np.full((2, 2 * items), NONE, np.int32),
    )  # fmt: skip
    others = [np.empty(0, np.int64)]
    for batch in nearby_batches(legs.first, legs.last, steps.itemsize):
        found = np.empty((legs.last[batch] - legs.first[batch]).sum(), np.int64)
        others.append(distinct(found[: _visit(steps, batch, state, visits, found)]))
        release(steps)
        if sum(map(len, others)) > 2 * len(others[0]) + items:
            others = [distinct(np.concatenate(others))]
    found = np.empty(len(legs.first), np.int64)
    others.append(found[: _join_legs(state, visits, found)])
    entry, leave, partner = state.entry, state.leave, state.partner
    del state, holders
    pairs, sides = distinct(np.concatenate(others)), np.flatnonzero(partner >= 0)
    adjacencies = np.empty((len(sides) + len(pairs), 2), np.int32)
    adjacencies[: len(sides), 0], adjacencies[: len(sides), 1] = sides, partner[sides]
    adjacencies[len(sides) :] = pairs.view(np.int32).reshape(-1, 2)
    return Survey(visits, adjacencies, entry, leave)


def _times(legs: Legs, bases: Array) -> tuple[Array, Array]:
    """When each leg begins, in both orders of the threads."""
    lowest = 2 * offsets(legs.last - legs.first)
    begins = lowest[np.searchsorted(legs.thread, np.arange(len(bases) + 1))]
    order, shift = np.argsort(-bases, kind="stable"), np.empty(len(bases), np.int64)
    shift[order] = offsets(np.diff(begins)[order])[:-1] - begins[order]
    return lowest[:-1], lowest[:-1] + shift[legs.thread]


@kernel
def _visit(steps: Array, batch: Array, state: _Pass, visits: Visits, found: Array) -> int:
    """Returns how many adjacencies `_note` has put into `found`."""
    count = wide(0)
    for leg in batch:
        own, genome = steps[state.legs.first[leg] : state.legs.last[leg]], state.genome[leg]
        is_watched = 0 <= genome < _WATCHED
        holders, bit = state.holders[genome >> 3 if is_watched else 0], is_watched << (genome & 7)
        lowest, earliest, left = state.lowest[leg], state.earliest[leg], wide(NONE)
        for index in range(len(own)):
            step = wide(own[index])
            item, time = np.uint64(step >> 1), 2 * index + (step & 1)
            visits.copies[item] += 1
            if holders[item] & bit:
                visits.copied[item] = True
            holders[item] |= bit
            visits.lowest[item] = min(visits.lowest[item], lowest + time)
            if earliest + time < visits.earliest[item]:
                visits.earliest[item], visits.before[item] = earliest + time, left
                visits.after[item] = own[index + 1] if index + 1 < len(own) else NONE
            if index:
                count = _note(state.partner, state.latest, left, step, found, count)
            left = step ^ 1
        state.entry[leg], state.leave[leg] = own[0], left
    return count


@kernel
def _join_legs(state: _Pass, visits: Visits, found: Array) -> int:
    """Add what `_visit` cannot see: the step from one leg into the next."""
    count = wide(0)
    for leg in range(1, len(found)):
        if state.legs.thread[leg] == state.legs.thread[leg - 1]:
            left, step = wide(state.leave[leg - 1]), wide(state.entry[leg])
            count = _note(state.partner, state.latest, left, step, found, count)
            if visits.earliest[step >> 1] >> 1 == state.earliest[leg] >> 1:
                visits.before[step >> 1] = left
            if visits.earliest[left >> 1] >> 1 == (state.earliest[leg] >> 1) - 1:
                visits.after[left >> 1] = step
    return count


@helper
def _note(partner: Array, latest: Array, one: int, other: int, found: Array, count: int) -> int:
    """Any but its lower side's first adjacency goes into `found`, as `low << 32 | high`, at least once."""
    low, high = np.uint64(min(one, other)), max(one, other)
    if partner[low] == high or latest[low] == high:
        return count
    if partner[low] == NONE:
        partner[low] = high
        return count
    latest[low], found[count] = high, wide(low) << 32 | high
    return count + 1
