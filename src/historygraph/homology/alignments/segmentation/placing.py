"""The first stage: sort the rows along their threads, and find the sequences whose rows contradict."""

from __future__ import annotations

from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.segmentation.bases import SAME_IF_KNOWN, SAME_LETTER, first_differences
from historygraph.homology.alignments.segmentation.filling import Pile, best_letters, filled_text
from historygraph.runtime.arrays import Array, distinct, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release
from historygraph.runtime.wording import listing

_MOST_STEPS = 1 << 18


class Rows(NamedTuple):
    """Rows as int64 columns. After this stage they are sorted by thread and start."""

    thread: Array
    start: Array
    length: Array
    text: Array
    first: Array  # the row takes steps[first:last]
    last: Array

    def take(self, which: Array) -> Rows:
        return Rows(*(column[which] for column in self))

    def parted(self, row: Array, first: Array, offset: Array) -> Rows:
        """The rows in parts, given in order by their row, first step, and the bases before them in it."""
        ends_row = np.append(row[1:] != row[:-1], True)
        length = np.where(ends_row, self.length[row], np.roll(offset, -1)) - offset
        last = np.where(ends_row, self.last[row], np.roll(first, -1))
        return Rows(self.thread[row], self.start[row] + offset, length, self.text[row] + offset, first, last)

    def opens_thread(self) -> Array:
        return np.diff(self.thread, prepend=-1) != 0

    def gap_before(self) -> Array:
        """The bases between each row and the one before it on its thread."""
        gap = self.start - np.roll(self.start + self.length, 1)
        gap[self.opens_thread()] = 0
        return gap


class Thread(NamedTuple):
    source: Source  # with its genome set
    placed: bool


def place_rows(
    alignment: Alignment, sources: list[Source], row_source: Array, run: Run
) -> tuple[Rows, list[Thread]]:
    """One thread for each of the sorted `sources`, or one for each row if its coordinates are unusable.

    Where one row has an N for another's base, `alignment.text` is replaced by a text with that base.
    """
    first, last = alignment.row_first[:-1], alignment.row_first[1:]
    length = _weigh(alignment.steps, alignment.run_length, first, last, run)
    rows = Rows(row_source, alignment.row_start, length, alignment.row_text, first, last)
    del length
    rows = rows.take(along_threads(rows))
    release(alignment.row_source, alignment.row_start, alignment.row_text, alignment.row_first)
    unusable = _reconcile(rows, alignment, len(sources), run)
    if unusable.any():
        names = listing(sources[index].name for index in np.flatnonzero(unusable))
        run.notice(
            f"the coordinates of {names} are unusable: rows claim one position with different bases. "
            "These rows stay, as unplaced fragments."
        )
    loose = unusable[rows.thread]
    rows, repeats = _break_ties(rows, loose, alignment, run)
    opens = rows.opens_thread() | (loose & ~repeats)
    threads = [Thread(sources[index], not unusable[index]) for index in rows.thread[opens].tolist()]
    return rows._replace(thread=np.cumsum(opens) - 1), threads


def along_threads(rows: Rows) -> Array:
    """The order of rows by thread and start, and then the longest first."""
    extent = np.zeros(rows.thread.max() + 1, np.int64)
    np.maximum.at(extent, rows.thread, rows.start + 1)
    if extent.sum(dtype=np.float64) > 2.0**62:
        return np.lexsort((-rows.length, rows.start, rows.thread))
    place = offsets(extent)[rows.thread] + rows.start
    order = rising_order(place)
    repeats = np.append(np.diff(place[order]) == 0, False)
    tied = np.flatnonzero(repeats | np.roll(repeats, 1))
    order[tied] = order[tied][np.lexsort((-rows.length[order[tied]], place[order[tied]]))]
    return order


def _short_ranges(first: Array, last: Array) -> tuple[Array, Array, Array]:
    """Ranges of steps in parts that a batch can hold: for each its range, and its own first and last."""
    which = np.repeat(np.arange(len(first)), -((first - last) // _MOST_STEPS))
    if len(which) == len(first):
        return which, first, last
    low = first[which] + _MOST_STEPS * (np.arange(len(which)) - np.searchsorted(which, which))
    return which, low, np.minimum(low + _MOST_STEPS, last[which])


def _weigh(steps: Array, weight: Array, first: Array, last: Array, run: Run) -> Array:
    """For each range of steps, the sum of an int32 `weight` per run, such as its length."""
    which, low, high = _short_ranges(first, last)
    length = np.empty(len(which), np.int64)

    def work(batch: Array) -> None:
        _add_up(steps, weight, batch, low, high, length)
        release(steps)

    list(run.map(work, nearby_batches(low, high, steps.itemsize)))
    return np.add.reduceat(length, np.flatnonzero(np.diff(which, prepend=-1)))


def shortened(rows: Rows, steps: Array, run_length: Array, run: Run) -> Rows:
    """The same threads, in rows that a batch can hold."""
    row, first, last = _short_ranges(rows.first, rows.last)
    if len(row) == len(rows.first):
        return rows
    before = offsets(_weigh(steps, run_length, first, last, run))[:-1]
    return rows.parted(row, first, before - before[np.searchsorted(row, row)])


@kernel
def _add_up(steps: Array, weight: Array, batch: Array, first: Array, last: Array, length: Array) -> None:
    for row in batch:
        total = 0
        for step in steps[first[row] : last[row]]:
            total += weight[np.uint64(step >> 1)]
        length[row] = total


def reach_of_earlier_rows(rows: Rows) -> tuple[Array, Array]:
    """For each sorted row, how far beyond its start the rows before it reach, and which of them does."""
    reach, holder = np.zeros(len(rows.start), np.int64), np.zeros(len(rows.start), np.int64)
    _reach(rows, reach, holder)
    return reach, holder


@kernel
def _reach(rows: Rows, reach: Array, holder: Array) -> None:
    """`furthest` is the row of this thread that reaches furthest so far."""
    furthest = 0
    for row in range(1, len(reach)):
        if rows.thread[row] == rows.thread[furthest]:
            reach[row] = max(0, rows.start[furthest] + rows.length[furthest] - rows.start[row])
            holder[row] = furthest
        if reach[row] < rows.length[row]:
            furthest = row


def _reconcile(rows: Rows, alignment: Alignment, threads: int, run: Run) -> Array:
    """Fill in what rows know of each other's Ns, and mark the threads that give a position two bases."""
    reach, holder = reach_of_earlier_rows(rows)

    def differing(later: Array, same: Array) -> Array:
        earlier, shared = holder[later], np.minimum(reach[later], rows.length[later])
        there = rows.text[earlier] + rows.start[later] - rows.start[earlier]
        found = first_differences(alignment.text, rows.text[later], alignment.text, there, shared, same)
        return later[found >= 0]

    unlike = differing(np.flatnonzero(reach), SAME_LETTER)
    unusable = np.zeros(threads, np.bool_)
    unusable[rows.thread[differing(unlike, SAME_IF_KNOWN)]] = True
    unlike = unlike[~unusable[rows.thread[unlike]]]
    if len(unlike):
        edges, piles = np.append(np.flatnonzero(reach == 0), len(reach)), []
        for after in distinct(np.searchsorted(edges, unlike)).tolist():
            own = slice(edges[after - 1], edges[after])
            piles.append((rows.thread[own.start], Pile(rows.start[own], rows.length[own], rows.text[own])))
            unusable[piles[-1][0]] |= best_letters(piles[-1][1], alignment.text) is None
        sound = [pile for thread, pile in piles if not unusable[thread]]
        alignment.text = filled_text(alignment.text, sound, run.spool())
    return unusable


def _break_ties(rows: Rows, loose: Array, alignment: Alignment, run: Run) -> tuple[Rows, Array]:
    """Order rows of the same place by what they hold and are aligned to, never by the input's order.

    Also returns which rows repeat the one before them in both.
    """
    tied = np.zeros(len(loose), np.bool_)
    tied[1:] = (np.diff(rows.thread) == 0) & (np.diff(rows.start) == 0) & (np.diff(rows.length) == 0)
    if not tied.any():
        return rows, tied
    steps, contested = alignment.steps, np.flatnonzero(tied | np.roll(tied, -1))
    is_met, meeting = rows_meeting(rows, contested, steps, len(alignment.run_length), run)
    context = np.zeros(len(tied), np.int64)
    context[meeting] = _identities(rows.take(meeting), loose[meeting], alignment.text)
    sums = _sums(rows.take(meeting), steps, context[meeting], len(is_met))
    for batch in nearby_batches(rows.first[contested], rows.last[contested], steps.itemsize):
        _add_context(rows, steps, contested[batch], sums, context)
        release(steps)
    order = np.lexsort((context, np.cumsum(~tied)))
    tied[1:] &= np.diff(context[order]) == 0
    return rows.take(order), tied


def _identities(rows: Rows, loose: Array, text: Array) -> Array:
    """A hash of each row's place, and of its bases too if it is `loose`."""
    identity, hashed = _mixed(_mixed(_mixed(rows.thread) + rows.start) + rows.length), np.flatnonzero(loose)
    first, last = rows.text, rows.text + rows.length
    for batch in nearby_batches(first[hashed], last[hashed], 1):
        for row in hashed[batch].tolist():
            letters = text[first[row] : last[row]].tobytes().upper()
            identity[row] ^= int.from_bytes(blake2b(letters, digest_size=7).digest())
        release(text)
    return identity


def rows_meeting(rows: Rows, some: Array, steps: Array, runs: int, run: Run) -> tuple[Array, Array]:
    """Which runs `some` rows go through, and all the rows that go through one of these."""
    sums = _sums(rows.take(some), steps, np.ones(len(some), np.int64), runs)
    is_met = sums[::2] + sums[1::2] > 0
    return is_met, np.flatnonzero(_weigh(steps, is_met.astype(np.int32), rows.first, rows.last, run))


def _sums(rows: Rows, steps: Array, values: Array, runs: int) -> Array:
    """Per side of a run: the sum of the `values` of the rows that enter by it."""
    sums = np.zeros(2 * runs, np.int64)
    for batch in nearby_batches(rows.first, rows.last, steps.itemsize):
        _add_values(rows, steps, batch, values, sums)
        release(steps)
    return sums


def _mixed(values: Array) -> Array:
    product = (values + 1) * 0x5851F42D4C957F2D
    return product ^ (product >> 29)


@kernel
def _add_values(rows: Rows, steps: Array, batch: Array, values: Array, sums: Array) -> None:
    for row in batch:
        for index in range(rows.first[row], rows.last[row]):
            sums[steps[index]] += values[row]


@kernel
def _add_context(rows: Rows, steps: Array, batch: Array, sums: Array, context: Array) -> None:
    """Hash into each row the rows that it shares runs with, and on which strand, step by step."""
    for row in batch:
        for index in range(rows.first[row], rows.last[row]):
            context[row] = context[row] * 1099511628211 + sums[steps[index]] + 3 * sums[steps[index] ^ 1]
