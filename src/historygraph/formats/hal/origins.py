"""From a HAL's segments to runs, with only the genomes on one path from the root in memory.

A base that has no parent opens a *column*, and its descendants lie in the same. So a genome is a list of
stretches of columns: its parent's list, read through its own top segments. Runs end wherever a stretch does.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.formats.hal.tables import Genome
from historygraph.homology.bubbles.steps import spooled
from historygraph.runtime.arrays import Array, distinct, offsets, ranges, spread
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_AT_ONCE = 1 << 18  # stretches, or steps


class Stretches(NamedTuple):
    """They tile a genome, and each shows a range of something else: its parent's positions, or columns."""

    bounds: Array  # one more than stretches
    low: Array  # of that range
    reverse: Array

    def joined(self, breaks: Array) -> Stretches:
        """Those that continue each other as one, but not across the positions `breaks`."""
        length, reverse = np.diff(self.bounds), self.reverse
        goes_on = np.diff(self.low) == np.where(reverse[1:], -length[1:], length[:-1])
        opens = np.ones(len(self.bounds), np.bool_)
        opens[1:-1] = ~goes_on | (reverse[1:] != reverse[:-1])
        opens[np.searchsorted(self.bounds, breaks)] = True
        edges = np.flatnonzero(opens)
        first, last = edges[:-1], edges[1:] - 1
        return Stretches(self.bounds[edges], np.minimum(self.low[first], self.low[last]), reverse[first])

    def through(self, above: Stretches) -> Stretches:
        """These stretches show the positions of `above`. The result shows what those do."""
        high = self.low + np.diff(self.bounds)
        first, last = (
            np.searchsorted(above.bounds, self.low, "right") - 1,
            np.searchsorted(above.bounds, high),
        )
        there, own = spread(first, last - first)
        there = np.where(self.reverse[own], (first + last - 1)[own] - there, there)
        begin, end = above.bounds[there], above.bounds[there + 1]
        start, stop = np.maximum(self.low[own], begin), np.minimum(high[own], end)
        low = above.low[there] + np.where(above.reverse[there], end - stop, start - begin)
        return Stretches(offsets(stop - start), low, self.reverse[own] ^ above.reverse[there])


class Parent(NamedTuple):
    """What a genome's children need of it."""

    bottom_bounds: Array
    columns: Stretches


NO_PARENT = Parent(
    np.zeros(1, np.int64), Stretches(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.bool_))
)


class Origins:
    """Takes the genomes from the root down, and then gives a row for each sequence that has bases."""

    def __init__(self, run: Run):
        self._run, self._ends = run, run.spool()  # per stretch: the columns at which it begins and ends
        self._columns = self._stretches = 0
        self._cuts, self._waiting = [np.zeros(1, np.int64)], 0
        self._row_first: list[Array] = []  # per genome: the first stretch of each row

    def add(self, genome: Genome, parent: Parent) -> tuple[Parent, Stretches]:
        """Also returns the genome as its parent's positions. What is new in it lies beyond their end."""
        inherited, new = _in_parent(genome, parent)
        bounds, low, reverse = parent.columns
        beyond = Stretches(
            np.append(bounds, bounds[-1] + 1 + new[-1]),
            np.append(low, self._columns - 1),
            np.append(reverse, False),
        )
        own = inherited.through(beyond).joined(genome.sequence_bounds)
        ends = np.column_stack((own.low, own.low + np.diff(own.bounds)))
        self._cut(np.append(ends, self._columns + new))
        self._ends.append(np.where(own.reverse[:, None], ends[:, ::-1], ends).ravel().view(np.uint8))
        self._row_first.append(
            self._stretches + np.searchsorted(own.bounds, distinct(genome.sequence_bounds)[:-1])
        )
        self._columns, self._stretches = self._columns + int(new[-1]), self._stretches + len(ends)
        return Parent(genome.bottom_bounds, own), inherited

    def _cut(self, columns: Array) -> None:
        self._cuts.append(columns)
        self._waiting += len(columns)
        if self._waiting > len(self._cuts[0]):
            self._cuts, self._waiting = [distinct(np.concatenate(self._cuts))], 0
            self._run.require_memory(
                limits.import_memory(0, 0, len(self._cuts[0])), "the genomes read so far"
            )

    def walks(self) -> tuple[Array, Array, Array]:
        """The lengths of the runs, where the steps of each row begin, and those steps."""
        cuts, ends = distinct(np.concatenate(self._cuts)), self._ends.finish().view(np.int64).reshape(-1, 2)
        if len(cuts) > limits.MAX_RUNS or np.diff(cuts).max() > limits.MAX_RUN:
            raise ValueError(
                f"over {limits.MAX_RUNS:,} gapless runs, or one of over {limits.MAX_RUN:,} bases"
            )
        opening = np.concatenate([*self._row_first, [len(ends)]])
        row_first = np.zeros(len(opening), np.int64)
        steps = spooled(_steps(cuts, ends, opening, row_first), self._run)
        return np.diff(cuts).astype(np.int32), row_first, steps


def _steps(cuts: Array, ends: Array, opening: Array, row_first: Array) -> Iterator[Array]:
    """The steps in batches. For each stretch in `opening`, `row_first` gets the number of those before it."""
    done = 0
    for start in range(0, len(ends), _AT_ONCE):
        begin, end = np.searchsorted(cuts, ends[start : start + _AT_ONCE]).T
        release(ends)
        counts, backward = np.abs(end - begin), end < begin
        before = done + offsets(counts)
        rows = slice(*np.searchsorted(opening, (start, start + len(before))))
        row_first[rows], done = before[opening[rows] - start], before[-1]
        for low, high in ranges(before, _AT_ONCE):
            nth, which = spread(np.zeros(high - low, np.int64), counts[low:high])
            first = 2 * begin[low:high][which]
            yield np.where(backward[low:high][which], first - 2 * nth - 1, first + 2 * nth)


def _in_parent(genome: Genome, parent: Parent) -> tuple[Stretches, Array]:
    """Also returns the offsets of the segments that have no parent, which start 1 after the parent's end."""
    for bounds in (genome.bottom_bounds, genome.top_bounds):
        if len(bounds) > 1 and not np.isin(genome.sequence_bounds, bounds).all():
            raise ValueError(f"a segment of {genome.name} spans two sequences")
    bounds, above, reverse = genome.top_bounds, genome.top_parent, genome.top_reverse
    if len(bounds) == 1:
        bounds = genome.bottom_bounds if len(genome.bottom_bounds) > 1 else genome.sequence_bounds
        above, reverse = np.full(len(bounds) - 1, -1), np.zeros(len(bounds) - 1, np.bool_)
    length, aligned, sizes = np.diff(bounds), above >= 0, np.diff(parent.bottom_bounds)
    if (above >= len(sizes)).any() or (sizes[above[aligned]] != length[aligned]).any():
        raise ValueError(f"the segments of {genome.name} do not match those of its parent")
    new, low, kept = offsets(length[~aligned]), np.empty(len(length), np.int64), length > 0
    low[aligned], low[~aligned] = (
        parent.bottom_bounds[above[aligned]],
        parent.columns.bounds[-1] + 1 + new[:-1],
    )
    segments = Stretches(offsets(length[kept]), low[kept], (reverse & aligned)[kept])
    return segments.joined(genome.sequence_bounds), new
