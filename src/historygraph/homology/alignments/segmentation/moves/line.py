"""All rows end to end, and which of their bases share a column.

The *line* holds the bases of the sorted rows, which do not overlap, and leaves out the gaps between them.
A *contig* is a stretch of it that no gap or end of a thread interrupts.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.files.strings import Strings, join
from historygraph.homology.alignments.segmentation.rows import RowWalks
from historygraph.homology.ids import ColumnIds, ColumnSides, RowIds, RunIds, RunSteps, StepIndices, run_of
from historygraph.model.ids import Bases, GenomeIds, end_of, side_of
from historygraph.runtime.arrays import (
    Array,
    Indices,
    Mask,
    concatenated,
    expand_ranges,
    group_by,
    offsets,
    range_owners,
    ranges,
    take_rows,
)
from historygraph.runtime.scratch.spool import release

LinePlaces: TypeAlias = Array  # bases, by their place on the line

_BATCH_STEPS = 1 << 20


class Stretches(NamedTuple):
    """Half-open ranges of the line."""

    start: LinePlaces
    end: LinePlaces

    def merged(self, slack: int = 0) -> Stretches:
        """Return their union in rising order, with the holes of up to `slack` bases filled."""
        start = np.sort(self.start)
        end = np.sort(self.end)
        opens = np.ones(len(start), np.bool_)
        opens[1:] = start[1:] > end[:-1] + slack
        return Stretches(start[opens], end[np.roll(opens, -1)])

    def cut_at(self, cuts: LinePlaces) -> Stretches:
        """Return the same bases, in stretches that run over none of the rising `cuts`."""
        first_cut = np.searchsorted(cuts, self.start, "right")
        counts = 1 + np.searchsorted(cuts, self.end) - first_cut
        owner = range_owners(counts)
        next_cut = expand_ranges(first_cut, counts)
        bounds = np.concatenate(([0], cuts, [np.iinfo(np.int64).max]))
        return Stretches(
            start=np.maximum(self.start[owner], bounds[next_cut]),
            end=np.minimum(self.end[owner], bounds[next_cut + 1]),
        )

    def meet(self, start: LinePlaces, end: LinePlaces) -> Mask:
        """Tell which other ranges share a base with these, which must be `merged`."""
        return np.searchsorted(self.start, end) > np.searchsorted(self.end, start, "right")


class RowLine:
    """Reads the line. `genome` is per thread."""

    def __init__(self, walks: RowWalks, genome: GenomeIds, text: Bases):
        rows = walks.rows
        self.walks = walks
        self.text = text
        self.row_place = offsets(rows.length)
        self.row_genome = genome[rows.thread]
        self.genome_count = int(genome.max()) + 1
        opens_thread = np.append(rows.opens_thread(), True)
        opens_contig = opens_thread | np.append(rows.gap_before() > 0, True)
        self.contig_edges = self.row_place[opens_contig]
        self.gaps = self.row_place[opens_contig & ~opens_thread]

    def rows_at(self, places: LinePlaces | int) -> RowIds:
        """Return the row that holds each place."""
        return np.searchsorted(self.row_place, places, "right") - 1

    def genomes_at(self, places: LinePlaces | int) -> GenomeIds:
        """Return the genome that holds each place."""
        return np.asarray(self.row_genome[self.rows_at(places)])

    def contigs_at(self, places: LinePlaces | int) -> Indices:
        """Return the number of the contig that holds each place."""
        return np.searchsorted(self.contig_edges, places, "right") - 1

    def around(self, start: int, end: int, margin: int) -> LinePlaces:
        """Return the places of a range and of a margin on both sides, as far as its contig has one."""
        contig = self.contigs_at(start)
        low = max(start - margin, self.contig_edges[contig])
        high = min(end + margin, self.contig_edges[contig + 1])
        return np.arange(low, high)

    def letters_at(self, places: LinePlaces) -> Bases:
        """Return the letter at each place."""
        row = self.rows_at(places)
        return np.asarray(self.text[self.walks.rows.text[row] + places - self.row_place[row]])

    def spell(self, stretches: Stretches) -> Bases:
        """Return the letters of stretches end to end."""
        parts = stretches.cut_at(self.row_place)
        row = self.rows_at(parts.start)
        first = self.walks.rows.text[row] + parts.start - self.row_place[row]
        letters = join(Strings(self.text, first, parts.end - parts.start)).pool
        release(self.text)
        return letters


class PlacedSteps(NamedTuple):
    """Steps, in the order of the line."""

    step_index: StepIndices
    step: RunSteps
    start: LinePlaces
    end: LinePlaces


class Homologs(NamedTuple):
    """The bases in the columns of some places, which are among them."""

    asked: Indices  # which of those places
    place: LinePlaces
    flipped: Mask  # whether it is aligned to the other strand


class LocalColumns:
    """All steps through the runs that some stretches go through. It answers for places in these only."""

    def __init__(self, line: RowLine, stretches: Stretches):
        walks = line.walks
        stretches = stretches.merged()
        is_wanted = np.zeros(len(walks.run_length), np.bool_)
        own_rows = np.flatnonzero(stretches.meet(line.row_place[:-1], line.row_place[1:]))
        for steps in _placed_steps(line, own_rows):
            is_wanted[run_of(steps.step[stretches.meet(steps.start, steps.end)])] = True

        every_step = _placed_steps(line, np.arange(len(line.row_genome)))
        self.steps = concatenated([take_rows(steps, is_wanted[run_of(steps.step)]) for steps in every_step])
        self.genome = line.genomes_at(self.steps.start)  # per step
        self.runs: RunIds = np.flatnonzero(is_wanted)
        self.rank = np.searchsorted(self.runs, run_of(self.steps.step))  # per step: of its run among `runs`
        self.visitors = group_by(self.rank.astype(np.int32), len(self.runs))  # per run: its steps
        self.first_column = offsets(walks.run_length[self.runs])

    def steps_at(self, places: LinePlaces) -> Indices:
        """Return which of `steps` holds each place."""
        return np.searchsorted(self.steps.start, places, "right") - 1

    def columns_at(self, places: LinePlaces) -> ColumnIds:
        """Return the column of each place."""
        holder = self.steps_at(places)
        return np.asarray(self.first_column[self.rank[holder]] + self._offsets_in_runs(holder, places))

    def sides_at(self, places: LinePlaces) -> ColumnSides:
        """Return the side by which each place enters its column."""
        return side_of(self.columns_at(places), end_of(self.steps.step[self.steps_at(places)]))

    def fellows(self, some: Indices) -> tuple[Indices, Indices]:
        """Pair each of `some` steps, by its place among them, with every step through the same run."""
        first = self.visitors.first[self.rank[some]]
        counts = self.visitors.first[self.rank[some] + 1] - first
        return range_owners(counts), self.visitors.members[expand_ranges(first, counts)]

    def _fellows_in(self, some: Indices, genome: GenomeIds) -> tuple[Indices, Indices]:
        """Return the `fellows` that are in one genome. A step that is given many times is looked up once."""
        each_once, which = np.unique(some, return_inverse=True)
        asked, other = self.fellows(each_once)
        is_kept = self.genome[other] == genome
        counts = np.bincount(asked[is_kept], minlength=len(each_once))
        return range_owners(counts[which]), other[is_kept][
            expand_ranges(offsets(counts)[which], counts[which])
        ]

    def homologs(self, places: LinePlaces, genome: GenomeIds | None = None) -> Homologs:
        """Return the bases that share a column with each place, in one genome or else in all."""
        steps = self.steps
        holder = self.steps_at(places)
        asked, other = self.fellows(holder) if genome is None else self._fellows_in(holder, genome)
        offset = self._offsets_in_runs(holder, places)[asked]
        backward = end_of(steps.step[other])
        return Homologs(
            asked=asked,
            place=np.where(backward, steps.end[other] - 1 - offset, steps.start[other] + offset),
            flipped=backward != end_of(steps.step[holder])[asked],
        )

    def _offsets_in_runs(self, holder: Indices, places: LinePlaces) -> Array:
        """Return how many columns of its run precede each place, which is in the step `holder`."""
        steps = take_rows(self.steps, holder)
        return np.where(end_of(steps.step), steps.end - 1 - places, places - steps.start)


def _placed_steps(line: RowLine, some: RowIds) -> Iterator[PlacedSteps]:
    """Yield the steps of `some` rising rows, a batch at a time."""
    walks = line.walks
    for low, high in ranges(offsets((walks.rows.last - walks.rows.first)[some]), _BATCH_STEPS):
        rows = take_rows(walks.rows, some[low:high])
        counts = rows.last - rows.first
        step_index = expand_ranges(rows.first, counts)
        step = walks.steps[step_index]
        release(walks.steps)
        length = walks.run_length[run_of(step)]
        row_shift = line.row_place[some[low:high]] - offsets(rows.length)[:-1]
        start = offsets(length)[:-1] + np.repeat(row_shift, counts)
        yield PlacedSteps(step_index, step, start, start + length)
