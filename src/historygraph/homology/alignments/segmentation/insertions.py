"""Aligns the insertions that pairwise alignments on one reference never compared.

An *insertion* is a run that one row of a pairwise block has alone. Its *place* is where the other row,
its *host*, has the gap. Insertions at one place, in genomes that no block aligns to each other, are
aligned one by one, each to the likest of those before it. Aligners differ by a few bases in where they
put a gap, so an insertion may first slide along its host, if that costs it next to no matches.

All is read along the host's forward strand.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import ne
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.insertion_pairs import Match, align_pair
from historygraph.homology.alignments.segmentation.merging import Walks, spread
from historygraph.homology.alignments.segmentation.placing import reach_of_earlier_rows
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run

_SLIDE = 24  # bases by which an insertion may move
_MOST_RIVALS = 12  # earlier insertions that one is compared with


class _Found(NamedTuple):
    """Insertions as columns, or one of them."""

    thread: Array  # of the host
    place: Array  # the host's bases before the gap
    genome: Array
    slot: Array  # of its step, in the walks
    backward: Array  # whether its row goes against its host
    text: Array  # where its bases start, on its own forward strand
    length: Array
    host_text: Array  # where the host's bases after the gap start
    before: Array  # the runs that it lies between
    after: Array


@dataclass
class _Insertion:
    number: int  # among those found
    genome: int
    place: int
    bases: bytes
    columns: list[int] = field(default_factory=list)  # per base, among those of its site


class _Offer(NamedTuple):
    score: int  # the matches that it gains, less those that sliding loses
    rival: _Insertion
    bases: bytes  # of the insertion, once it has slid to its rival
    matches: list[Match]


def align_insertions(walks: Walks, genome: Array, text: Array, run: Run) -> Walks:
    """The same rows, with related insertions in shared runs. `genome` is per thread."""
    if not _is_pairwise(walks):
        return walks
    found, compared = _find_insertions(walks, genome)
    editor = _Editor(walks, found, text, compared)
    apart = (np.diff(found.thread) != 0) | (np.diff(found.place) > _SLIDE)
    for low, high in pairwise([0, *(np.flatnonzero(apart) + 1).tolist(), len(found.place)]):
        if high - low > 1:
            editor.align_site(range(low, high))
    if not editor.steps:
        return walks
    run.notice(
        "the input is pairwise, so what its reference lacks was never compared. "
        f"Aligned {len(editor.steps):,} insertion(s) of {editor.bases:,} bases to others at the same place, "
        f"and for that moved {editor.moved:,} gap(s) by up to {_SLIDE} bases."
    )
    return editor.edited()


def pairwise_reference(walks: Walks, genome: Array) -> int:
    """If the input is pairwise and one of three or more genomes is in every pair, a thread of it; or NONE."""
    if not _is_pairwise(walks):
        return NONE
    index, row = spread(walks.rows.first, walks.rows.last - walks.rows.first)
    order = np.argsort(walks.steps[index] >> 1)
    run, owner = walks.steps[index[order]] >> 1, genome[walks.rows.thread[row[order]]]
    paired = np.flatnonzero((np.diff(run) == 0) & (np.diff(owner) != 0))
    counts = np.bincount(np.append(owner[paired], owner[paired + 1]))
    if np.count_nonzero(counts) < 3 or counts.max() < len(paired):
        return NONE
    return int(np.argmax(genome == counts.argmax()))


def _is_pairwise(walks: Walks) -> bool:
    """Whether rows overlap, and no run holds more than two. The cheap tests come first."""
    return bool(
        len(walks.steps) <= 2 * len(walks.run_length)
        and reach_of_earlier_rows(walks.rows)[0].any()
        and np.bincount(walks.steps >> 1).max() == 2
    )


def _find_insertions(walks: Walks, genome: Array) -> tuple[_Found, set[tuple[int, int]]]:
    """The insertions by their place, and the pairs of different genomes that some block aligns.

    Those of a genome that is aligned to all others are left out, and so are those at the end of a row.
    """
    rows = walks.rows
    index, row = spread(rows.first, rows.last - rows.first)
    step, owner = walks.steps[index], genome[rows.thread[row]]
    run, length = step >> 1, walks.run_length[step >> 1]
    offset = offsets(length)[:-1] - offsets(rows.length)[row]
    order = np.argsort(run, kind="stable")
    twice = np.flatnonzero(np.diff(run[order]) == 0)
    mate = np.full(len(step), NONE)
    mate[order[twice]], mate[order[twice + 1]] = order[twice + 1], order[twice]
    paired = np.flatnonzero((mate >= 0) & (owner != owner[mate]))
    pairs = np.column_stack(np.divmod(np.unique(owner[paired] << 32 | owner[mate[paired]]), 1 << 32))
    unmet = np.bincount(pairs[:, 0], minlength=genome[-1] + 1) < genome[-1]

    at = 1 + np.flatnonzero((mate[1:-1] < 0) & (row[:-2] == row[2:]) & (mate[:-2] >= 0) & (mate[2:] >= 0))
    at = at[unmet[owner[at]] & (row[mate[at - 1]] == row[mate[at + 1]])]
    left, right = np.sort((mate[at - 1], mate[at + 1]), axis=0)
    host, gap = row[left], offset[left] + length[left]
    found = _Found(
        rows.thread[host], rows.start[host] + gap, owner[at], index[at], left != mate[at - 1],
        rows.text[row[at]] + offset[at], length[at], rows.text[host] + gap,
        np.where(right == left + 1, run[left], NONE), run[right],
    )  # fmt: skip
    order = np.lexsort((found.place, found.thread))
    return _Found(*(column[order] for column in found)), set(map(tuple, pairs.tolist()))


class _Editor:
    """Collects the changes to the walks, site by site. A *site* is a chain of places near each other."""

    def __init__(self, walks: Walks, found: _Found, text: Array, compared: set[tuple[int, int]]):
        self.walks, self.found, self.text, self.compared = walks, found, np.asarray(text), compared
        self.run_length = walks.run_length.copy()
        self.new_runs: list[int] = []  # their lengths
        self.steps: dict[int, list[int]] = {}  # for the index of a step, those that replace it
        self.bases = self.moved = 0

    def align_site(self, numbers: range) -> None:
        """The longest go first, and of those the ones at the most popular place."""
        found, column_count = self.found, 0
        waiting = [
            _Insertion(n, int(found.genome[n]), int(found.place[n]), self._read(n, 0)) for n in numbers
        ]
        votes = Counter(insertion.place for insertion in waiting)
        waiting.sort(key=lambda one: (-len(one.bases), -votes[one.place], one.place, one.genome, one.bases))
        rivals: dict[int, list[_Insertion]] = {}  # by place
        for insertion in waiting:
            insertion.columns = list(range(column_count, column_count + len(insertion.bases)))
            column_count += len(insertion.bases)
            self._join_likest(insertion, rivals)
            here = rivals.setdefault(insertion.place, [])
            if all(rival.bases != insertion.bases for rival in here):
                here.append(insertion)
        self._cut_into_runs(waiting)

    def _join_likest(self, insertion: _Insertion, rivals: dict[int, list[_Insertion]]) -> None:
        best = None
        for offer in self._offers(insertion, rivals):
            if best is None or offer.score > best.score:
                best = offer
            if best.score >= len(insertion.bases):
                break
        if best:
            self._slide(insertion.number, best.rival.place - insertion.place)
            insertion.place, insertion.bases = best.rival.place, best.bases
            for mine, theirs, length in best.matches:
                insertion.columns[mine : mine + length] = best.rival.columns[theirs : theirs + length]

    def _offers(self, insertion: _Insertion, rivals: dict[int, list[_Insertion]]) -> Iterator[_Offer]:
        """The ways to align an insertion, nearest first. A slide may lose only a few matches."""
        shifts = (place - insertion.place for place in rivals if abs(place - insertion.place) <= _SLIDE)
        for shift in sorted(shifts, key=abs):
            lost = self._matches_lost(insertion, shift)
            if lost is None:
                continue
            bases = self._read(insertion.number, shift)
            for rival in rivals[insertion.place + shift][: -_MOST_RIVALS - 1 : -1]:
                genomes = insertion.genome, rival.genome
                if genomes in self.compared or (shift and insertion.genome == rival.genome):
                    continue
                matches = align_pair(bases, rival.bases)
                alike = sum(n - _unlike(bases[a : a + n], rival.bases[b : b + n]) for a, b, n in matches)
                if matches and lost <= min(alike, 2 + alike // 4):
                    yield _Offer(alike - lost, rival, bases, matches)

    def _read(self, number: int, shift: int, length: int | None = None) -> bytes:
        """An insertion's row from `shift` bases after its start, by default for its own length."""
        start, size = int(self.found.text[number]), int(self.found.length[number])
        length = size if length is None else length
        if self.found.backward[number]:
            stop = start + size - shift
            return bytes(COMPLEMENT[self.text[stop - length : stop][::-1]]).upper()
        return self.text[start + shift : start + shift + length].tobytes().upper()

    def _matches_lost(self, insertion: _Insertion, shift: int) -> int | None:
        """What sliding would cost. None if a run beside it is too short, or its host has bases there."""
        found, number, size = self.found, insertion.number, abs(shift)
        if not shift:
            return 0
        before, after = found.before[number], found.after[number]
        if before < 0 or size >= self.run_length[after if shift > 0 else before]:
            return None
        start = min(shift, 0)
        host = self.text[found.host_text[number] + start :][:size].tobytes().upper()
        early, late = (self._read(number, start + skip, size) for skip in (0, len(insertion.bases)))
        return (_unlike(early, host) - _unlike(late, host)) * (1 if shift > 0 else -1)

    def _slide(self, number: int, shift: int) -> None:
        if shift:
            self.run_length[self.found.before[number]] += shift
            self.run_length[self.found.after[number]] -= shift
            self.moved += 1

    def _cut_into_runs(self, insertions: list[_Insertion]) -> None:
        """Columns are numbered along the insertion that brought them, so a run is a range of them."""
        holders = Counter(column for insertion in insertions for column in insertion.columns)
        aligned = [one for one in insertions if any(holders[column] > 1 for column in one.columns)]
        opens = set()
        for insertion in aligned:
            for last, column in pairwise([-2, *insertion.columns, -2]):
                if column != last + 1:
                    opens |= {last + 1, column}
        first_run, runs = len(self.run_length), dict[int, int]()
        for start, stop in pairwise(sorted(opens)):
            if start in holders:
                runs[start] = first_run + len(self.new_runs)
                self.new_runs.append(stop - start)
        for insertion in aligned:
            backward = int(self.found.backward[insertion.number])
            steps = [2 * runs[column] + backward for column in insertion.columns if column in runs]
            self.steps[int(self.found.slot[insertion.number])] = steps[::-1] if backward else steps
            self.bases += len(insertion.bases)

    def edited(self) -> Walks:
        rows, replaced = self.walks.rows, sorted(self.steps)
        counts = np.ones(len(self.walks.steps), np.int64)
        counts[replaced] = [len(self.steps[index]) for index in replaced]
        first, steps = offsets(counts), np.repeat(self.walks.steps, counts)
        steps[spread(first[replaced], counts[replaced])[0]] = [s for i in replaced for s in self.steps[i]]
        run_length = np.concatenate((self.run_length, self.new_runs), dtype=np.int32)
        return Walks(rows._replace(first=first[rows.first], last=first[rows.last]), steps, run_length)


def _unlike(one: bytes, other: bytes) -> int:
    return 0 if one == other else sum(map(ne, one, other))
