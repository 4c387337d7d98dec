"""From a HAL's segments to runs, with only the genomes on one path from the root in memory.

A base that has no parent opens a *column*, and its descendants lie in the same. So a genome is a list of
stretches of columns: its parent's list, read through its own top segments. Runs end wherever a stretch does.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.files import limits
from historygraph.formats.hal.tables import HalGenome
from historygraph.homology.bubbles.steps import spooled
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Positions, Steps, side_of
from historygraph.runtime.arrays import (
    Array,
    Indices,
    Mask,
    Offsets,
    distinct,
    expand_ranges,
    offsets,
    range_owners,
    ranges,
)
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

_ColumnIds: TypeAlias = Array  # numbered through all genomes, in the order in which they are opened

_AT_ONCE = 1 << 18  # stretches, or steps


class StretchMap(NamedTuple):
    """Stretches that tile a genome. Each shows a range of its parent's positions, or one of columns."""

    bounds: Offsets  # in the genome
    low: Array  # per stretch: the start of the range that it shows
    reverse: Mask

    @property
    def genome_length(self) -> int:
        return self.bounds[-1]

    def lengths(self) -> Lengths:
        return np.diff(self.bounds)

    def joined(self, breaks: Positions) -> StretchMap:
        """Return the map with stretches that continue each other as one, but not across `breaks`."""
        length = self.lengths()
        reverse = self.reverse
        # A reversed stretch goes on from the last if its range ends where that one's starts.
        goes_on = np.diff(self.low) == np.where(reverse[1:], -length[1:], length[:-1])
        is_kept = np.ones(len(self.bounds), np.bool_)
        is_kept[1:-1] = ~goes_on | (reverse[1:] != reverse[:-1])
        is_kept[np.searchsorted(self.bounds, breaks)] = True
        kept = np.flatnonzero(is_kept)
        first = kept[:-1]
        last = kept[1:] - 1
        return StretchMap(self.bounds[kept], np.minimum(self.low[first], self.low[last]), reverse[first])

    def through(self, above: StretchMap) -> StretchMap:
        """Return the map from this genome to what `above` shows. This one must show `above`'s positions."""
        high = self.low + self.lengths()
        # Each stretch is cut into a part for each of those above, from `first` up to `stop`, that it meets.
        first = np.searchsorted(above.bounds, self.low, "right") - 1
        stop = np.searchsorted(above.bounds, high)
        own = range_owners(stop - first)
        upper = expand_ranges(first, stop - first)
        # A reversed stretch meets them in the opposite order.
        upper = np.where(self.reverse[own], (first + stop - 1)[own] - upper, upper)

        upper_start = above.bounds[upper]
        upper_end = above.bounds[upper + 1]
        start = np.maximum(self.low[own], upper_start)
        end = np.minimum(high[own], upper_end)
        low = above.low[upper] + np.where(above.reverse[upper], upper_end - end, start - upper_start)
        return StretchMap(offsets(end - start), low, self.reverse[own] ^ above.reverse[upper])


class ParentGenome(NamedTuple):
    """What a genome's children need of it."""

    bottom_bounds: Offsets
    columns: StretchMap


NO_PARENT = ParentGenome(
    bottom_bounds=np.zeros(1, np.int64),
    columns=StretchMap(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0, np.bool_)),
)


class ColumnOrigins:
    """Takes the genomes from the root down, and then gives a row for each sequence that has bases."""

    def __init__(self, run: Run):
        self._run = run
        self._column_count = 0
        self._stretch_count = 0
        # Per stretch of all genomes: the columns at which it begins and ends, which fall if it is reversed.
        self._stretch_ends = run.spool()
        self._first_stretches: list[Indices] = []  # per genome: the first stretch of each of its rows
        self._cuts = [np.zeros(1, np.int64)]  # where runs end. The first array is sorted and distinct.
        self._unsorted_cuts = 0

    def add(self, genome: HalGenome, parent: ParentGenome) -> tuple[ParentGenome, StretchMap]:
        """Add a genome. Return what its children need, and its map to its parent's positions.

        In that map, what is new in the genome lies beyond the parent's end.
        """
        inherited, new_bounds = _map_to_parent(genome, parent)
        new_bases = int(new_bounds[-1])
        # One more stretch of the parent makes the positions beyond its end show new columns. It starts one
        # position and one column early, for the place that `_map_to_parent` skips.
        above = parent.columns
        extended = StretchMap(
            np.append(above.bounds, above.genome_length + 1 + new_bases),
            np.append(above.low, self._column_count - 1),
            np.append(above.reverse, False),
        )
        columns = inherited.through(extended).joined(genome.sequence_bounds)

        ends = np.column_stack((columns.low, columns.low + columns.lengths()))
        self._cut_at(np.append(ends, self._column_count + new_bounds))
        ends = np.where(columns.reverse[:, None], ends[:, ::-1], ends)
        self._stretch_ends.append(ends.ravel().view(np.uint8))
        row_starts = distinct(genome.sequence_bounds)[:-1]  # an empty sequence gets no row
        self._first_stretches.append(self._stretch_count + np.searchsorted(columns.bounds, row_starts))
        self._column_count += new_bases
        self._stretch_count += len(ends)
        return ParentGenome(genome.bottom_bounds, columns), inherited

    def _cut_at(self, columns: _ColumnIds) -> None:
        """Note that runs end before these columns, and refuse early if there are too many to import."""
        self._cuts.append(columns)
        self._unsorted_cuts += len(columns)
        # Sorting only when the cuts have doubled bounds both the repeats that are held and the work.
        if self._unsorted_cuts > len(self._cuts[0]):
            self._cuts = [distinct(np.concatenate(self._cuts))]
            self._unsorted_cuts = 0
            needed = limits.import_memory(0, 0, len(self._cuts[0]))
            self._run.require_memory(needed, "the genomes read so far")

    def walks(self) -> tuple[Lengths, Offsets, Steps]:
        """Return the lengths of the runs, where the steps of each row begin, and those steps."""
        cuts = distinct(np.concatenate(self._cuts))
        ends = self._stretch_ends.finish().view(np.int64).reshape(-1, 2)
        if len(cuts) > limits.MAX_RUNS or np.diff(cuts).max() > limits.MAX_RUN:
            raise ValueError(
                f"over {limits.MAX_RUNS:,} gapless runs, or one of over {limits.MAX_RUN:,} bases"
            )
        first_stretch = np.concatenate([*self._first_stretches, [len(ends)]])
        row_first = np.zeros(len(first_stretch), np.int64)
        steps = spooled(_step_batches(cuts, ends, first_stretch, row_first), self._run)
        return np.diff(cuts).astype(np.int32), row_first, steps


def _step_batches(
    cuts: _ColumnIds, ends: _ColumnIds, first_stretch: Offsets, row_first: Offsets
) -> Iterator[Steps]:
    """Yield the steps through the runs between `cuts`, for the stretches that have these pairs of `ends`.

    On the way, `row_first` gets the number of steps before the `first_stretch` of each row.
    """
    steps_done = 0
    for start in range(0, len(ends), _AT_ONCE):
        begin_cut, end_cut = np.searchsorted(cuts, ends[start : start + _AT_ONCE]).T
        release(ends)
        counts = np.abs(end_cut - begin_cut)
        backward = end_cut < begin_cut
        steps_before = steps_done + offsets(counts)
        steps_done = steps_before[-1]
        low_row, high_row = np.searchsorted(first_stretch, (start, start + len(steps_before)))
        row_first[low_row:high_row] = steps_before[first_stretch[low_row:high_row] - start]
        for low, high in ranges(steps_before, _AT_ONCE):
            stretch = low + range_owners(counts[low:high])
            nth = expand_ranges(np.zeros(high - low, np.int64), counts[low:high])
            # Run `r` follows cut `r`. So a stretch that goes backward starts with the run before its cut.
            run = begin_cut[stretch] + np.where(backward[stretch], -1 - nth, nth)
            yield side_of(run, backward[stretch])


def _map_to_parent(genome: HalGenome, parent: ParentGenome) -> tuple[StretchMap, Offsets]:
    """Return a genome's map to its parent's positions, and the offsets of its segments without a parent.

    Those are laid end to end beyond the parent. One position is skipped, so that none joins its last base.
    """
    for bounds in (genome.bottom_bounds, genome.top_bounds):
        if len(bounds) > 1 and not np.isin(genome.sequence_bounds, bounds).all():
            raise ValueError(f"a segment of {genome.name} spans two sequences")
    bounds, above, reverse = _top_segments(genome)
    length = np.diff(bounds)
    aligned = above >= 0
    parent_lengths = np.diff(parent.bottom_bounds)
    if (above >= len(parent_lengths)).any() or (parent_lengths[above[aligned]] != length[aligned]).any():
        raise ValueError(f"the segments of {genome.name} do not match those of its parent")

    new_bounds = offsets(length[~aligned])
    low = np.empty(len(length), np.int64)
    low[aligned] = parent.bottom_bounds[above[aligned]]
    low[~aligned] = parent.columns.genome_length + 1 + new_bounds[:-1]
    kept = length > 0
    segments = StretchMap(offsets(length[kept]), low[kept], (reverse & aligned)[kept])
    return segments.joined(genome.sequence_bounds), new_bounds


def _top_segments(genome: HalGenome) -> tuple[Offsets, Indices, Mask]:
    """Return the bounds, parents and directions of the top segments. If there are none, all is new."""
    if len(genome.top_bounds) > 1:
        return genome.top_bounds, genome.top_parent, genome.top_reverse
    bounds = genome.bottom_bounds if len(genome.bottom_bounds) > 1 else genome.sequence_bounds
    count = len(bounds) - 1
    return bounds, np.full(count, NONE), np.zeros(count, np.bool_)
