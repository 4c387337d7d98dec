"""What a look at all threads tells of the *items* that they visit: branch-trees, or gapless runs.

Items number their sides as vertices do, and a step is the side by which one is entered. The steps may be a
mapped file. They are read in the order in which they lie there, and no result depends on that order.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, Sides, Steps, ThreadIds, vertex_of
from historygraph.runtime.arrays import Array, Bytes, Counts, Indices, Mask, distinct, offsets
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.runtime.pairs import high_half, low_half, pack_pair_in_kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_NEVER = 1 << 62  # the time of a visit that does not happen

# Duplications are noticed only in so many genomes, since each takes a bit for every item. It is a judgement
# that caps this at 64 bytes an item. A duplication that only later genomes have may be cut by a window.
_WATCHED = 512


class Legs(NamedTuple):
    """Parts of threads, in order, as int64 columns. Each takes `steps[first:last]`, and none is empty."""

    thread: ThreadIds
    first: Indices
    last: Indices


class Visits(NamedTuple):
    """Per item. A *time* is twice the number of steps before a visit, plus 1 if it enters by the odd side."""

    copies: Counts  # int32: how often it is visited
    copied: Mask  # whether one genome visits it twice
    lowest: Array  # int64: the first time, when threads go by their numbers
    earliest: Array  # int64: the first time, when the longest threads go first
    before: Sides  # int32: the side that the thread has just left at that time, or NONE
    after: Steps  # int32: the side that it enters next, or NONE


class Joins(NamedTuple):
    """How the items are joined. All columns are int32."""

    adjacencies: Sides  # the distinct ones, as rows of two sides
    entry: Steps  # per leg: its first step
    leave: Sides  # per leg: the side by which it ends


class _LegTimes(NamedTuple):
    """Per leg: the time at which it begins, in each of the two orders of `Visits`."""

    lowest: Array
    earliest: Array


class _Neighbours(NamedTuple):
    """Per side: the first side, not lower than itself, that it was seen beside, and the latest other one."""

    first: Sides
    latest: Sides


def survey(
    steps: Steps, legs: Legs, items: int, genome: GenomeIds, bases: Lengths, run: Run
) -> tuple[Visits, Joins]:
    """Return how the threads visit so many `items`, and how they join them.

    `genome` and `bases` are per thread, and `bases` says which threads are the longest.
    """
    batches = nearby_batches(legs.first, legs.last, steps.itemsize)
    times = _leg_times(legs, bases)
    visits, joins = run.together(
        lambda: _visits(steps, legs, batches, items, times, genome.astype(np.int32)),
        lambda: _joins(steps, legs, batches, items),
    )
    _look_across_legs(legs.thread, times.earliest, joins, visits)
    return visits, joins


def _leg_times(legs: Legs, bases: Lengths) -> _LegTimes:
    """Return when each leg begins."""
    lowest = 2 * offsets(legs.last - legs.first)
    thread_begins = lowest[np.searchsorted(legs.thread, np.arange(len(bases) + 1))]
    # Putting the longest threads first moves all legs of a thread by the same time.
    longest_first = np.argsort(-bases, kind="stable")
    new_begins = offsets(np.diff(thread_begins)[longest_first])[:-1]
    shift = np.empty(len(bases), np.int64)
    shift[longest_first] = new_begins - thread_begins[longest_first]
    return _LegTimes(lowest=lowest[:-1], earliest=lowest[:-1] + shift[legs.thread])


def _visits(
    steps: Steps, legs: Legs, batches: list[Indices], items: int, times: _LegTimes, genome: GenomeIds
) -> Visits:
    """Return the visits, but for the neighbours that lie in another leg."""
    visits = Visits(
        copies=np.zeros(items, np.int32),
        copied=np.zeros(items, np.bool_),
        lowest=np.full(items, _NEVER),
        earliest=np.full(items, _NEVER),
        before=np.empty(items, np.int32),
        after=np.empty(items, np.int32),
    )
    last_watched = min(int(genome.max(initial=0)), _WATCHED - 1)
    holders = np.zeros((last_watched // 8 + 1, items), np.uint8)
    for batch in batches:
        _visit(steps, legs, batch, times, genome, holders, visits)
        release(steps)
    return visits


@kernel
def _visit(
    steps: Steps,
    legs: Legs,
    batch: Indices,
    times: _LegTimes,
    genomes: GenomeIds,
    holders: Bytes,
    visits: Visits,
) -> None:
    """Add a batch of legs to `visits`.

    `holders` has, per eight genomes and per item, a bit for each genome that has visited it.
    """
    for leg in batch:
        own = steps[legs.first[leg] : legs.last[leg]]
        genome = genomes[legs.thread[leg]]
        # A genome that is not watched has no bit, so it can use any row without changing it.
        is_watched = 0 <= genome < _WATCHED
        held = holders[genome >> 3 if is_watched else 0]
        bit = is_watched << (genome & 7)
        lowest = times.lowest[leg]
        earliest = times.earliest[leg]
        for index in range(len(own)):
            item = np.uint32(own[index] >> 1)
            time = 2 * index + (own[index] & 1)
            visits.copies[item] += 1
            if held[item] & bit:
                visits.copied[item] = True
            held[item] |= bit
            visits.lowest[item] = min(visits.lowest[item], lowest + time)
            if earliest + time < visits.earliest[item]:
                visits.earliest[item] = earliest + time
                visits.before[item] = own[index - 1] ^ 1 if index else NONE
                visits.after[item] = own[index + 1] if index + 1 < len(own) else NONE


def _look_across_legs(thread: ThreadIds, earliest: Array, joins: Joins, visits: Visits) -> None:
    """Add what `_visit` cannot see: the neighbours of a leg's first and last step."""
    later_legs = 1 + np.flatnonzero(np.diff(thread) == 0)
    left = joins.leave[later_legs - 1]
    entered = joins.entry[later_legs]
    # Halved, a time counts steps. The join matters only if it lies beside an item's earliest visit.
    steps_before = earliest[later_legs] >> 1
    enters_first = visits.earliest[vertex_of(entered)] >> 1 == steps_before
    leaves_first = visits.earliest[vertex_of(left)] >> 1 == steps_before - 1
    visits.before[vertex_of(entered[enters_first])] = left[enters_first]
    visits.after[vertex_of(left[leaves_first])] = entered[leaves_first]


def _joins(steps: Steps, legs: Legs, batches: list[Indices], items: int) -> Joins:
    """Return the distinct adjacencies, and the ends of the legs.

    Most sides have one neighbour, which `seen` holds. Only the further ones are listed, as packed pairs.
    """
    seen = _Neighbours(first=np.full(2 * items, NONE, np.int32), latest=np.full(2 * items, NONE, np.int32))
    entry = np.empty(len(legs.first), np.int32)
    leave = np.empty(len(legs.first), np.int32)
    further = [np.empty(0, np.int64)]
    for batch in batches:
        found = np.empty((legs.last[batch] - legs.first[batch]).sum(), np.int64)
        count = _note_within(steps, legs, batch, seen, entry, leave, found)
        further.append(distinct(found[:count]))
        release(steps)
        # Merging whenever the list has doubled bounds both its size and the work of sorting it.
        if sum(map(len, further)) > 2 * len(further[0]) + items:
            further = [distinct(np.concatenate(further))]
    found = np.empty(len(entry), np.int64)
    count = _note_between(legs.thread, seen, entry, leave, found)
    further.append(found[:count])
    return Joins(_adjacency_rows(seen, distinct(np.concatenate(further))), entry, leave)


def _adjacency_rows(seen: _Neighbours, further: Array) -> Sides:
    """Return each side's first adjacency and then the `further` ones, as rows of two sides."""
    sides = np.flatnonzero(seen.first >= 0)
    count = len(sides)
    rows = np.empty((count + len(further), 2), np.int32)
    rows[:count, 0] = sides
    rows[:count, 1] = seen.first[sides]
    rows[count:, 0] = low_half(further)
    rows[count:, 1] = high_half(further)
    return rows


@kernel
def _note_within(
    steps: Steps, legs: Legs, batch: Indices, seen: _Neighbours, entry: Steps, leave: Sides, found: Array
) -> int:
    """Note the ends of some legs and the adjacencies within them. Return how much of `found` is used."""
    count = wide(0)
    for leg in batch:
        own = steps[legs.first[leg] : legs.last[leg]]
        entry[leg] = own[0]
        leave[leg] = own[-1] ^ 1
        for index in range(len(own) - 1):
            count = _note(seen, wide(own[index] ^ 1), wide(own[index + 1]), found, count)
    return count


@kernel
def _note_between(thread: ThreadIds, seen: _Neighbours, entry: Steps, leave: Sides, found: Array) -> int:
    """Note the adjacencies between the legs of each thread. Return how much of `found` is used."""
    count = wide(0)
    for leg in range(1, len(thread)):
        if thread[leg] == thread[leg - 1]:
            count = _note(seen, wide(leave[leg - 1]), wide(entry[leg]), found, count)
    return count


@inlined
def _note(seen: _Neighbours, one: int, other: int, found: Array, count: int) -> int:
    """Note an adjacency under its lower side, and return the new `count` of pairs in `found`.

    Any but that side's first adjacency goes into `found` at least once.
    """
    low = np.uint64(min(one, other))
    high = max(one, other)
    if (seen.first[low] == high) | (seen.latest[low] == high):
        return count
    if seen.first[low] == NONE:
        seen.first[low] = high
        return count
    seen.latest[low] = high
    found[count] = pack_pair_in_kernel(low, high)
    return count + 1
