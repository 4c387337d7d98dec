"""Aligns the insertions that pairwise alignments on one reference never compared.

`pairwise.py` defines insertions, their places and their hosts. Insertions at one place, in genomes that no
alignment block aligns to each other, are aligned one by one, each to the likest of those before it: its
*rivals*. Aligners differ by a few bases in where they put a gap, so an insertion may first *slide* along
its host, if that costs it next to no matches. A *site* is a chain of places within a slide of each other.
"""

from __future__ import annotations

from bisect import bisect, insort
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.insertion_pairs import (
    GaplessMatch,
    align_pair,
    count_unlike,
)
from historygraph.homology.alignments.segmentation.pairwise import find_insertions, is_pairwise
from historygraph.homology.alignments.segmentation.rows import RowWalks, with_steps_replaced
from historygraph.model.dna import reverse_complement
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, GenomeIds
from historygraph.runtime.arrays import Groups, offsets
from historygraph.runtime.run import Run

# These are judgements, not tuned. Larger ones find more homology, at the price of time and of chance hits.
_SLIDE = 24  # bases by which an insertion may move
_MOST_RIVALS = 12  # at one place, the latest first
_FREE_LOSS = 2  # matches with the host that any slide may lose
_GAIN_PER_LOSS = 4  # matches that it must gain for each further one

_NO_COLUMN = -2  # neither it nor its successor is a column


class _InputInsertion(NamedTuple):
    """One row of `pairwise.Insertions`, in plain integers."""

    thread: int
    place: int
    genome: int
    step_index: int
    backward: int
    text: int
    length: int
    host_text: int
    before: int
    after: int


@dataclass(slots=True)
class _SiteInsertion:
    """An insertion while its site is aligned."""

    given: _InputInsertion
    place: int  # this and `bases` change when it slides
    bases: bytes
    columns: list[int] = field(default_factory=list)  # per base, among those of its site
    aligned: bool = False  # whether it shares any of them


class _RivalOffer(NamedTuple):
    """A way to align an insertion to one rival."""

    score: int  # the matches that it gains, less those that sliding loses
    rival: _SiteInsertion
    bases: bytes  # of the insertion, once it has slid to its rival
    matches: list[GaplessMatch]


def align_insertions(walks: RowWalks, genome: GenomeIds, text: Bases, run: Run) -> RowWalks:
    """Return the same rows, with related insertions in shared runs. `genome` is per thread, and rises."""
    if not is_pairwise(walks):
        return walks
    insertions, compared = find_insertions(walks, genome)
    ends_site = (np.diff(insertions.thread) != 0) | (np.diff(insertions.place) > _SLIDE)
    site_first = [0, *(np.flatnonzero(ends_site) + 1).tolist(), len(insertions.place)]
    table = np.column_stack(insertions)  # from which a site's rows come as plain integers in one call
    del insertions

    aligner = _SiteAligner(walks, text, compared)
    for low, high in run.track(pairwise(site_first), len(site_first) - 1):
        if high - low > 1:
            aligner.align_site([_InputInsertion._make(row) for row in table[low:high].tolist()])
    if not aligner.new_steps:
        return walks
    run.notice(
        "the input is pairwise, so what its reference lacks was never compared. "
        f"Aligned {len(aligner.new_steps):,} insertion(s) of {aligner.aligned_bases:,} bases to others "
        f"at the same place, and for that moved {aligner.moved_gaps:,} gap(s) by up to {_SLIDE} bases."
    )
    return aligner.edited_walks(run)


class _Rivals:
    """The distinct insertions of a site that have had their turn, by place. A site may be very long."""

    def __init__(self) -> None:
        self._at: dict[int, list[_SiteInsertion]] = {}
        self._places: list[tuple[int, int]] = []  # rising, each with how many were taken before it

    def add(self, insertion: _SiteInsertion) -> None:
        """Make an insertion a rival, unless one at its place has the same bases."""
        if insertion.place not in self._at:
            insort(self._places, (insertion.place, len(self._at)))
            self._at[insertion.place] = [insertion]
        elif all(rival.bases != insertion.bases for rival in self._at[insertion.place]):
            self._at[insertion.place].append(insertion)

    def latest_at(self, place: int) -> Iterator[_SiteInsertion]:
        """Return the last few rivals that came to a place, the latest first."""
        return reversed(self._at[place][-_MOST_RIVALS:])

    def within_reach(self, place: int) -> list[int]:
        """Return the places that an insertion can slide to: the nearest first, and of two the older."""
        low = bisect(self._places, (place - _SLIDE,))
        high = bisect(self._places, (place + _SLIDE + 1,))
        near = [(abs(other - place), turn, other) for other, turn in self._places[low:high]]
        return [other for _, _, other in sorted(near)]


class _SiteAligner:
    """Aligns insertions site by site, and collects the changes to the walks."""

    def __init__(self, walks: RowWalks, text: Bases, compared: set[tuple[int, int]]):
        self._walks = walks
        self._text = text.data
        self._compared = compared
        self._run_length = walks.run_length.copy()  # slides change it
        self._new_run_length: list[int] = []
        self.new_steps: dict[int, list[int]] = {}  # for the index of a step, those that replace it
        self.aligned_bases = 0
        self.moved_gaps = 0

    def align_site(self, site: list[_InputInsertion]) -> None:
        """Align the insertions of a site: the longest first, and of those the ones at the commonest place."""
        waiting = [_SiteInsertion(given, given.place, self._read(given, 0, given.length)) for given in site]
        votes = Counter([given.place for given in site])
        waiting.sort(
            key=lambda one: (-len(one.bases), -votes[one.place], one.place, one.given.genome, one.bases)
        )
        rivals = _Rivals()
        column_count = 0
        for insertion in waiting:
            # It brings new columns, and gives up those in which it matches a rival.
            insertion.columns = list(range(column_count, column_count + len(insertion.bases)))
            column_count += len(insertion.bases)
            self._join_likest(insertion, rivals)
            rivals.add(insertion)
        self._cut_into_runs([insertion for insertion in waiting if insertion.aligned])

    def _join_likest(self, insertion: _SiteInsertion, rivals: _Rivals) -> None:
        """Slide an insertion to the rival with the best offer, if any, and take that one's columns."""
        best = None
        for offer in self._offers(insertion, rivals):
            if best is None or offer.score > best.score:
                best = offer
            if best.score >= len(insertion.bases):  # every base matches
                break
        if best is None:
            return
        rival = best.rival
        self._slide(insertion.given, rival.place - insertion.place)
        insertion.place = rival.place
        insertion.bases = best.bases
        insertion.aligned = True
        rival.aligned = True
        for mine, theirs, length in best.matches:
            insertion.columns[mine : mine + length] = rival.columns[theirs : theirs + length]

    def _offers(self, insertion: _SiteInsertion, rivals: _Rivals) -> Iterator[_RivalOffer]:
        """Yield the ways to align an insertion, nearest first. A slide may lose only a few matches."""
        given = insertion.given
        for place in rivals.within_reach(given.place):
            shift = place - given.place
            lost = self._matches_lost(given, shift) if shift else 0
            if lost is None or lost > _affordable_loss(given.length):
                continue
            bases = self._read(given, shift, given.length) if shift else insertion.bases
            for rival in rivals.latest_at(place):
                if (given.genome, rival.given.genome) in self._compared:  # an aligner has kept them apart
                    continue
                if shift and given.genome == rival.given.genome:  # one genome has an insertion at both places
                    continue
                matches = align_pair(bases, rival.bases)
                if not matches:
                    continue
                gained = _count_alike(bases, rival.bases, matches)
                if lost <= _affordable_loss(gained):
                    yield _RivalOffer(score=gained - lost, rival=rival, bases=bases, matches=matches)

    def _read(self, given: _InputInsertion, shift: int, length: int) -> bytes:
        """Return bases of an insertion's row, from `shift` bases after its start, as its host runs."""
        if given.backward:
            stop = given.text + given.length - shift
            return reverse_complement(bytes(self._text[stop - length : stop])).upper()
        start = given.text + shift
        return bytes(self._text[start : start + length]).upper()

    def _matches_lost(self, given: _InputInsertion, shift: int) -> int | None:
        """Return how many matches with its host an insertion loses by sliding, or None if it cannot slide."""
        size = abs(shift)
        shrinking_run = given.after if shift > 0 else given.before
        if given.before == NONE or size >= self._run_length[shrinking_run]:
            return None
        # The host's bases that the gap passes over face the row's bases at one end of the insertion before
        # the slide, and those at the other end after it.
        start = min(shift, 0)
        host = bytes(self._text[given.host_text + start :][:size]).upper()
        unlike_early = count_unlike(self._read(given, start, size), host)
        unlike_late = count_unlike(self._read(given, start + given.length, size), host)
        return unlike_early - unlike_late if shift > 0 else unlike_late - unlike_early

    def _slide(self, given: _InputInsertion, shift: int) -> None:
        """Move the gap of an insertion, by giving columns of the run on one side to that on the other."""
        if shift:
            self._run_length[given.before] += shift
            self._run_length[given.after] -= shift
            self.moved_gaps += 1

    def _cut_into_runs(self, aligned: list[_SiteInsertion]) -> None:
        """Make new runs of a site's columns, and give each insertion its steps through them."""
        # Columns are numbered along the insertion that brought them, so a run is a range of them. It ends
        # wherever some insertion does not go on to the next number.
        held: set[int] = set()
        edges: set[int] = set()
        for columns in {tuple(insertion.columns) for insertion in aligned}:
            held.update(columns)
            for previous, column in pairwise([_NO_COLUMN, *columns, _NO_COLUMN]):
                if column != previous + 1:
                    edges |= {previous + 1, column}

        run_at: dict[int, int] = {}  # by its first column
        for start, stop in pairwise(sorted(edges)):
            if start in held:
                run_at[start] = len(self._run_length) + len(self._new_run_length)
                self._new_run_length.append(stop - start)

        for insertion in aligned:
            backward = insertion.given.backward
            steps = [2 * run_at[column] + backward for column in insertion.columns if column in run_at]
            self.new_steps[insertion.given.step_index] = steps[::-1] if backward else steps
            self.aligned_bases += len(insertion.bases)

    def edited_walks(self, run: Run) -> RowWalks:
        """Return the walks with all slides made, and with each aligned insertion's step replaced."""
        replaced = sorted(self.new_steps)
        first = offsets(np.array([len(self.new_steps[index]) for index in replaced]))
        replacements = np.array([step for index in replaced for step in self.new_steps[index]])
        run_length = np.concatenate((self._run_length, self._new_run_length), dtype=np.int32)
        walks = self._walks._replace(run_length=run_length)
        return with_steps_replaced(walks, np.array(replaced), Groups(first, replacements), run)


def _affordable_loss(gained: int) -> int:
    """Return the most matches that a slide may lose, if it gains so many."""
    return min(gained, _FREE_LOSS + gained // _GAIN_PER_LOSS)


def _count_alike(one: bytes, other: bytes, matches: list[GaplessMatch]) -> int:
    """Return in how many aligned columns two insertions have the same letter."""
    alike = 0
    for mine, theirs, length in matches:
        alike += length - count_unlike(one[mine : mine + length], other[theirs : theirs + length])
    return alike
