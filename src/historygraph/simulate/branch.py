"""What happens along one branch. Every event falls anywhere, also on top of an earlier one."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Array, Mask, Offsets, offsets
from historygraph.simulate.intervals import (
    Interval,
    Intervals,
    SignedPositions,
    between,
    flipped,
    locate,
    lowest,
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
    Kind.WHOLE_GENOME_DUPLICATION: 0,
}

SHORTEST_CHROMOSOME = 6  # that still has room for an event

# The lengths of events, as docs/simulation.md states them. They are the model's choice, and fitted to no
# data here. Indels have 1 to 100 bases by a power law, and large events are log-normal.
_INDEL_WEIGHTS = np.arange(1, 101) ** -1.7
_MEDIAN_MOVED = 3000  # inversions and transpositions
MEDIAN_COPIED_OR_LOST = 1000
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


class Births:
    """Numbers the new sites of all branches."""

    def __init__(self, site_count: int):
        self._site_count = site_count
        self._insertions = [table([])]

    def add(self, anchors: SignedPositions, lengths: Lengths) -> Intervals:
        """Return new sites for insertions after these signed sites."""
        self._insertions.append(np.column_stack((anchors, lengths)))
        sites = between(self._site_count + offsets(lengths))
        self._site_count += int(lengths.sum())
        return sites

    def insertions(self) -> Array:
        """Return the anchor and the length of each insertion, in order of birth."""
        return np.concatenate(self._insertions)


class EvolvingGenome:
    """A genome on its way down a branch. Positions are on its chromosomes as they are now, end to end.

    `origin` spells it from its parent, after whose end the inserted bases are taken to lie.
    """

    def __init__(self, edges: Offsets, sites: Intervals, births: Births, random: RandomState):
        """`edges` and `sites` are the parent's."""
        self.edges = edges
        self.origin: Intervals = between(self.edges)
        self.applied: list[AppliedEvents] = []
        self._parent_size = self.size
        self._source_sites = sites  # of the parent, and then of the inserted bases
        self._births = births
        self._random = random

    @property
    def size(self) -> int:
        """The bases that it has now."""
        return int(self.edges[-1])

    def sites(self) -> Intervals:
        """Return the intervals of sites that spell it now."""
        return take(self._source_sites, self.origin)

    def rotate(self) -> None:
        """Open each circle at a new place, which is no event."""
        starts = self.edges[:-1]
        ends = self.edges[1:]
        openings = self._random.randint(starts, ends, dtype=np.int64)
        # Each chromosome is read from its opening to its end, and then from its start to the opening.
        rotated = np.column_stack((openings, ends, starts, openings)).reshape(-1, 2)
        self.origin = take(self.origin, rotated)

    def double(self) -> None:
        """Add a copy of each chromosome, after them all."""
        self._record(Kind.WHOLE_GENOME_DUPLICATION, self.size, cuts=[])
        self.origin = np.concatenate((self.origin, self.origin))
        self.edges = np.append(self.edges, self.edges[1:] + self.size)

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
        start, end = self._draw_stretch(chromosomes[0], _MEDIAN_MOVED if is_move else MEDIAN_COPIED_OR_LOST)
        self.change(kind, start, end)

    def change(self, kind: Kind, start: int, end: int) -> None:
        """Invert, move, copy or delete a stretch inside a chromosome."""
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
        length = draw_length(median, high - low, self._random)
        start = int(self._random.randint(low + 1, high - length, dtype=np.int64))
        return start, start + length

    def draw_place(self) -> int:
        """Return any position that is no end of a chromosome. There must be one."""
        place = 0
        while place in self.edges:
            place = int(self._random.randint(self.size, dtype=np.int64))
        return place

    def _send_elsewhere(self, kind: Kind, start: int, end: int) -> None:
        """Move or copy a stretch to any place outside it that is no end of a chromosome, on either strand."""
        target = start
        while start <= target <= end:
            target = self.draw_place()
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
        in_parent = locate(self.origin, np.array([cuts], np.int64))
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
        self.delete(starts[has_bases], ends[has_bases])

    def delete(self, starts: Positions, ends: Positions) -> None:
        """Delete stretches inside chromosomes, with rising `starts`. Those that touch are one event."""
        if not len(starts):
            return
        lost = _merge_touching(starts, ends)
        self.applied.append(AppliedEvents(Kind.DELETION, sizes(lost), locate(self.origin, lost)))

        # What is kept runs from the end of each deletion to the start of the next.
        kept = np.concatenate(([0], lost.ravel(), [self.size])).reshape(-1, 2)
        self.origin = take(self.origin, kept)
        deletions_before = np.searchsorted(lost[:, 0], self.edges)
        self.edges = self.edges - offsets(sizes(lost))[deletions_before]

    def insert_bases(self, rate: float) -> int:
        """Make short insertions, at `rate` per base, and return how many bases they have.

        Only insertions may follow on the branch, since the cuts of other events are bases of the parent.
        """
        places, lengths = self._draw_indels(rate)
        self.insert_new(places, lengths)
        return int(lengths.sum())

    def insert_new(self, places: Positions, lengths: Lengths) -> None:
        """Insert new sites at distinct, rising places inside chromosomes."""
        anchors = locate(self._source_sites, locate(self.origin, places - 1))
        # Each is read on the same strand as the site before it, so that both fit in one MAF row.
        self.insert(places, lengths, self._births.add(anchors, lengths), is_turned=anchors < 0)

    def insert(self, places: Positions, lengths: Lengths, sites: Intervals, is_turned: Mask) -> None:
        """Make insertions at distinct, rising places inside chromosomes. `sites` spells all, unturned."""
        self.applied.append(AppliedEvents(Kind.INSERTION, lengths, self._next_inherited(places)[:, None]))

        # The new bases are first set after the genome's end.
        source_size = int(sizes(self._source_sites).sum())
        new_bases = table([(source_size, source_size + int(lengths.sum()))])
        self._source_sites = np.concatenate((self._source_sites, sites))
        inserted = between(self.size + offsets(lengths))
        inserted = np.where(is_turned[:, None], flipped(inserted), inserted)

        # Old stretches and insertions take turns.
        spelling = np.empty((2 * len(places) + 1, 2), np.int64)
        spelling[0::2] = between(np.concatenate(([0], places, [self.size])))
        spelling[1::2] = inserted
        self.origin = take(np.concatenate((self.origin, new_bases)), spelling)
        insertions_before = np.searchsorted(places, self.edges)
        self.edges = self.edges + offsets(lengths)[insertions_before]

    def _next_inherited(self, places: Positions) -> SignedPositions:
        """Return the parent's base at each place, or if the base there is new, the next one that is not."""
        is_inherited = lowest(self.origin) < self._parent_size
        inherited_before = offsets(sizes(self.origin) * is_inherited)
        edges = offsets(sizes(self.origin))
        rows = np.searchsorted(edges, places, "right") - 1
        among_inherited = inherited_before[rows] + (places - edges[rows]) * is_inherited[rows]
        return locate(self.origin[is_inherited], among_inherited)


def draw_length(median: float, chromosome_size: int, random: RandomState) -> int:
    """Return a log-normal length that is at most half of a chromosome."""
    median = min(median, chromosome_size / 8)  # or most draws would be too long for a short chromosome
    length = 0
    while not 1 <= length <= chromosome_size // 2:
        length = round(median * random.lognormal(0, _SIGMA))
    return length


def _merge_touching(starts: Positions, ends: Positions) -> Intervals:
    """Return intervals with rising `starts`, with those that touch or overlap made one."""
    reach = np.maximum.accumulate(ends)
    is_apart = starts[1:] > reach[:-1]
    opens = np.append(True, is_apart)
    closes = np.append(is_apart, True)
    return np.column_stack((starts[opens], reach[closes]))
