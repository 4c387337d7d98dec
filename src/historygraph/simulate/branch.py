"""What happens along one branch. Every event falls anywhere, also on top of an earlier one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Offsets, offsets
from historygraph.simulate.intervals import (
    Interval,
    Intervals,
    SignedPositions,
    between,
    flipped,
    locate,
    sizes,
    table,
    take,
)

# The DCJ operations that an event takes by itself. The kinds that make three cuts take two.
DCJ = {
    Kind.INSERTION: 1,
    Kind.DELETION: 1,
    Kind.INVERSION: 1,
    Kind.TRANSLOCATION: 1,
    Kind.TRANSPOSITION: 2,
    Kind.TANDEM_DUPLICATION: 1,
    Kind.DISPERSED_DUPLICATION: 2,
    Kind.FUSION: 1,
    Kind.FISSION: 1,
}

SHORTEST_CHROMOSOME = 6  # that still has room for an event

# The lengths of events, as docs/simulation.md states them. They are the model's choice, and fitted to no
# data here. Indels have 1 to 100 bases by a power law, and large events are log-normal.
_INDEL_WEIGHTS = np.arange(1, 101) ** -1.7
_MEDIAN_MOVED = 3000  # inversions and transpositions
_MEDIAN_COPIED_OR_LOST = 1000
_SIGMA = 1.3
_LEAST_SPLIT_OFF = 0.1  # of a chromosome, by a fission


class AppliedEvents(NamedTuple):
    """Events of one kind, with a row for each."""

    kind: Kind
    length: Lengths
    cuts: SignedPositions  # a column for each cut: the base after it, in the parent


class _Replacement(NamedTuple):
    """A stretch of the present genome, and the intervals of that genome which are to take its place."""

    start: int
    end: int
    intervals: list[Interval]


class EvolvingGenome:
    """A genome on its way down a branch. Positions are on its chromosomes as they are now, end to end.

    `origin` spells it from its parent, after whose end the inserted bases are taken to lie.
    """

    def __init__(self, chromosome_sizes: Lengths, random: RandomState):
        self.edges: Offsets = offsets(chromosome_sizes)
        self.origin: Intervals = between(self.edges)
        self.applied: list[AppliedEvents] = []
        self._parent_size = self.size
        self._random = random

    @property
    def size(self) -> int:
        """The bases that it has now."""
        return int(self.edges[-1])

    def rotate(self) -> None:
        """Open each circle at a new place, which is no event."""
        starts = self.edges[:-1]
        ends = self.edges[1:]
        openings = self._random.randint(starts, ends, dtype=np.int64)
        # Each chromosome is read from its opening to its end, and then from its start to the opening.
        rotated = np.column_stack((openings, ends, starts, openings)).reshape(-1, 2)
        self.origin = take(self.origin, rotated)

    def apply(self, kind: Kind) -> None:
        """Make one large event. Nothing happens if the chromosomes are too few or too short for it."""
        if kind == Kind.FUSION:
            self._fuse()
            return
        chromosomes = self._draw_chromosomes(2 if kind == Kind.TRANSLOCATION else 1)
        if not chromosomes:
            return
        if kind == Kind.FISSION:
            self._split(*chromosomes)
            return
        if kind == Kind.TRANSLOCATION:
            self._translocate(*chromosomes)
            return

        is_move = kind in (Kind.INVERSION, Kind.TRANSPOSITION)
        start, end = self._draw_stretch(chromosomes[0], _MEDIAN_MOVED if is_move else _MEDIAN_COPIED_OR_LOST)
        if kind in (Kind.TRANSPOSITION, Kind.DISPERSED_DUPLICATION):
            self._send_elsewhere(kind, start, end)
            return

        self._record(kind, end - start, cuts=[start, end])
        if kind == Kind.INVERSION:
            intervals = [(-end, -start)]
        elif kind == Kind.TANDEM_DUPLICATION:
            intervals = [(start, end), (start, end)]
        else:
            intervals = []  # a deletion
        self._replace([_Replacement(start, end, intervals)])

    def _draw_chromosomes(self, count: int) -> list[int]:
        """Return distinct chromosomes, drawn by their lengths and sorted, or none if too few have room."""
        lengths = np.diff(self.edges)
        room = np.where(lengths >= SHORTEST_CHROMOSOME, lengths, 0)
        if np.count_nonzero(room) < count:
            return []
        drawn = self._random.choice(len(room), count, replace=False, p=room / room.sum())
        return sorted(drawn.tolist())

    def _chromosome(self, chromosome: int) -> Interval:
        """Return where a chromosome starts and ends."""
        return int(self.edges[chromosome]), int(self.edges[chromosome + 1])

    def _draw_stretch(self, chromosome: int, median: float) -> Interval:
        """Return a stretch that is at most half of a chromosome, and holds neither of its ends."""
        low, high = self._chromosome(chromosome)
        median = min(median, (high - low) / 8)  # or most draws would be too long for a short chromosome
        length = 0
        while not 1 <= length <= (high - low) // 2:
            length = round(median * self._random.lognormal(0, _SIGMA))
        start = int(self._random.randint(low + 1, high - length, dtype=np.int64))
        return start, start + length

    def _send_elsewhere(self, kind: Kind, start: int, end: int) -> None:
        """Move or copy a stretch to any place outside it that is no end of a chromosome, on either strand."""
        target = start
        while start <= target <= end or target in self.edges:
            target = int(self._random.randint(self.size, dtype=np.int64))
        self._record(kind, end - start, cuts=[start, end, target])

        arriving = (-end, -start) if self._random.randint(2) else (start, end)
        replacements = [_Replacement(target, target, [arriving])]
        if kind == Kind.TRANSPOSITION:
            replacements.append(_Replacement(start, end, []))
        self._replace(replacements)

    def _translocate(self, one: int, other: int) -> None:
        """Cut two chromosomes, and join their four arms in one of the two other ways."""
        start, end = self._chromosome(one)
        other_start, other_end = self._chromosome(other)
        cuts = self._random.randint([start + 1, other_start + 1], [end, other_end], dtype=np.int64).tolist()
        cut, other_cut = cuts
        # The event's length is that of the longer of the two short arms.
        short_arm = min(cut - start, end - cut)
        other_short_arm = min(other_cut - other_start, other_end - other_cut)
        self._record(Kind.TRANSLOCATION, max(short_arm, other_short_arm), cuts)

        if self._random.randint(2):
            # The right arm of the one changes places with the left arm of the other, and both turn round.
            on_one = _Replacement(cut, end, [(-other_cut, -other_start)])
            on_other = _Replacement(other_start, other_cut, [(-end, -cut)])
        else:
            # The two right arms change places.
            on_one = _Replacement(cut, end, [(other_cut, other_end)])
            on_other = _Replacement(other_cut, other_end, [(cut, end)])
        self._replace([on_one, on_other])

    def _fuse(self) -> None:
        """Join any two chromosomes by either end of each, in the place of the first. One alone stays so."""
        chromosomes = between(self.edges)
        if len(chromosomes) < 2:
            return
        one, other = np.sort(self._random.choice(len(chromosomes), 2, replace=False)).tolist()
        is_turned = self._random.randint(2, size=2).astype(np.bool_)
        pair = chromosomes[[one, other]]
        pair = np.where(is_turned[:, None], flipped(pair), pair)
        # No base comes after the first one's end, so that cut is named by its base on the other strand.
        self._record(Kind.FUSION, 0, cuts=[-int(pair[0, 1]), int(pair[1, 0])])

        others = np.delete(chromosomes, [one, other], axis=0)
        self.origin = take(self.origin, np.insert(others, one, pair, axis=0))
        self.edges = offsets(np.insert(sizes(others), one, sizes(pair).sum()))

    def _split(self, chromosome: int) -> None:
        """Cut a chromosome in two, away from its ends."""
        start, end = self._chromosome(chromosome)
        margin = math.ceil(_LEAST_SPLIT_OFF * (end - start))
        cut = int(self._random.randint(start + margin, end - margin + 1, dtype=np.int64))
        self._record(Kind.FISSION, 0, cuts=[cut])
        self.edges = np.insert(self.edges, chromosome + 1, cut)
        self.origin = take(self.origin, between(self.edges))  # no interval may span two chromosomes

    def _replace(self, replacements: list[_Replacement]) -> None:
        """Make replacements all at once. Their stretches may not overlap."""
        spelling: list[Interval] = []
        edges = self.edges.copy()
        done = 0
        for start, end, intervals in sorted(replacements):
            spelling += [(done, start), *intervals]
            growth = int(sizes(table(intervals)).sum()) - (end - start)
            edges[self.edges > start] += growth
            done = end
        spelling.append((done, self.size))
        self.origin = take(self.origin, table(spelling))
        self.edges = edges

    def _record(self, kind: Kind, length: int, cuts: list[int]) -> None:
        """Note one event. Call this before making it, while `cuts` are still the present positions."""
        in_parent = locate(self.origin, np.array([cuts]))
        self.applied.append(AppliedEvents(kind, np.array([length]), in_parent))

    def _draw_indels(self, rate: float) -> tuple[Positions, Lengths]:
        """Return distinct, rising places inside chromosomes, and a length for each."""
        count = self._random.poisson(rate * self.size)
        places = self._random.randint(self.size, size=count, dtype=np.int64)
        places = np.setdiff1d(places, self.edges)
        chances = _INDEL_WEIGHTS / _INDEL_WEIGHTS.sum()
        lengths = 1 + self._random.choice(len(chances), len(places), p=chances).astype(np.int64)
        return places, lengths

    def delete_bases(self, rate: float) -> None:
        """Make short deletions, at `rate` per base."""
        starts, lengths = self._draw_indels(rate)
        # A deletion spares the last base of its chromosome, and may thus come to nothing.
        chromosome_ends = self.edges[np.searchsorted(self.edges, starts)]
        ends = np.minimum(starts + lengths, chromosome_ends - 1)
        has_bases = ends > starts
        if not has_bases.any():
            return
        lost = _merge_touching(starts[has_bases], ends[has_bases])
        self.applied.append(AppliedEvents(Kind.DELETION, sizes(lost), locate(self.origin, lost)))

        # What is kept runs from the end of each deletion to the start of the next.
        kept = np.concatenate(([0], lost.ravel(), [self.size])).reshape(-1, 2)
        self.origin = take(self.origin, kept)
        deletions_before = np.searchsorted(lost[:, 0], self.edges)
        self.edges = self.edges - offsets(sizes(lost))[deletions_before]

    def insert_bases(self, rate: float, parent_sites: Intervals) -> tuple[SignedPositions, Lengths]:
        """Make short insertions, at `rate` per base. Return the signed site before each, and its length.

        This must be the last change on the branch, since a cut is recorded as a base of the parent.
        """
        places, lengths = self._draw_indels(rate)
        anchors = locate(parent_sites, locate(self.origin, places - 1))
        self.applied.append(AppliedEvents(Kind.INSERTION, lengths, locate(self.origin, places[:, None])))

        # The new bases are first set after the genome's end. Each insertion is then read on the same strand
        # as the site before it, so that both fit in one MAF row.
        new_bases = table([(self._parent_size, self._parent_size + int(lengths.sum()))])
        inserted = between(self.size + offsets(lengths))
        inserted = np.where(anchors[:, None] < 0, flipped(inserted), inserted)

        # Old stretches and insertions take turns.
        spelling = np.empty((2 * len(places) + 1, 2), np.int64)
        spelling[0::2] = between(np.concatenate(([0], places, [self.size])))
        spelling[1::2] = inserted
        self.origin = take(np.concatenate((self.origin, new_bases)), spelling)
        insertions_before = np.searchsorted(places, self.edges)
        self.edges = self.edges + offsets(lengths)[insertions_before]
        return anchors, lengths


def _merge_touching(starts: Positions, ends: Positions) -> Intervals:
    """Return intervals with rising `starts`, with those that touch or overlap made one."""
    reach = np.maximum.accumulate(ends)
    is_apart = starts[1:] > reach[:-1]
    opens = np.append(True, is_apart)
    closes = np.append(is_apart, True)
    return np.column_stack((starts[opens], reach[closes]))
