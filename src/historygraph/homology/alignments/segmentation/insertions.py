"""Aligns the insertions that pairwise alignments on one reference never compared.

An *insertion* is a run that one row of a pairwise block has alone. Its *place* is where the other row,
its *host*, has the gap. Insertions at one place, in genomes that no block aligns to each other, are
aligned one by one, each to the likest of those before it. Aligners differ by a few bases in where they
put a gap, so an insertion may first slide along its host, if that costs it next to no matches.

All is read along the host's forward strand.
"""

from __future__ import annotations

from bisect import bisect, insort
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import ne
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.insertion_pairs import Match, align_pair
from historygraph.homology.alignments.segmentation.merging import Walks
from historygraph.homology.alignments.segmentation.placing import reach_of_earlier_rows
from historygraph.model.dna import reverse_complement
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets, spread
from historygraph.runtime.run import Run

_SLIDE = 24  # bases by which an insertion may move
_MOST_RIVALS = 12  # earlier insertions that one is compared with


class _Found(NamedTuple):
    """An insertion as the input has it."""

    thread: int  # of the host
    place: int  # the host's bases before the gap
    genome: int
    slot: int  # of its step, in the walks
    backward: int  # 1 if its row goes against its host
    text: int  # where its bases start, on its own forward strand
    length: int
    host_text: int  # where the host's bases after the gap start
    before: int  # the runs that it lies between
    after: int


@dataclass(slots=True)
class _Insertion:
    found: _Found
    place: int  # these two change when it slides
    bases: bytes
    columns: list[int] = field(default_factory=list)  # per base, among those of its site
    aligned: bool = False  # whether it shares any of them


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
    editor = _Editor(walks, text, compared)
    thread, place = found.T[:2]
    apart = (np.diff(thread) != 0) | (np.diff(place) > _SLIDE)
    edges = [0, *(np.flatnonzero(apart) + 1).tolist(), len(found)]
    for low, high in run.track(pairwise(edges), len(edges) - 1):
        if high - low > 1:
            editor.align_site(list(map(_Found._make, found[low:high].tolist())))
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


def _find_insertions(walks: Walks, genome: Array) -> tuple[Array, set[tuple[int, int]]]:
    """The insertions by place, in rows like `_Found`, and the pairs of genomes that some block aligns.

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
    found = np.column_stack((
        rows.thread[host], rows.start[host] + gap, owner[at], index[at], left != mate[at - 1],
        rows.text[row[at]] + offset[at], length[at], rows.text[host] + gap,
        np.where(right == left + 1, run[left], NONE), run[right],
    ))  # fmt: skip
    thread, place = found.T[:2]
    return found[np.lexsort((place, thread))], set(map(tuple, pairs.tolist()))


class _Rivals:
    """The distinct insertions of a site that have had their turn, by place. A site may be very long."""

    def __init__(self) -> None:
        self.at: dict[int, list[_Insertion]] = {}
        self._places: list[tuple[int, int]] = []  # rising, each with how many were taken before it

    def add(self, insertion: _Insertion) -> None:
        if insertion.place not in self.at:
            insort(self._places, (insertion.place, len(self.at)))
            self.at[insertion.place] = [insertion]
        elif all(rival.bases != insertion.bases for rival in self.at[insertion.place]):
            self.at[insertion.place].append(insertion)

    def within_reach(self, place: int) -> list[int]:
        """The places that an insertion can slide to: the nearest first, and of two the one taken first."""
        low, high = bisect(self._places, (place - _SLIDE,)), bisect(self._places, (place + _SLIDE + 1,))
        near = [(abs(other - place), turn, other) for other, turn in self._places[low:high]]
        return [other for _, _, other in sorted(near)]


class _Editor:
    """Collects the changes to the walks, site by site. A *site* is a chain of places near each other."""

    def __init__(self, walks: Walks, text: Array, compared: set[tuple[int, int]]):
        self.walks, self.text, self.compared = walks, text.data, compared
        self.run_length = walks.run_length.copy()
        self.new_runs: list[int] = []  # their lengths
        self.steps: dict[int, list[int]] = {}  # for the index of a step, those that replace it
        self.bases = self.moved = 0

    def align_site(self, site: list[_Found]) -> None:
        """The longest go first, and of those the ones at the most popular place."""
        waiting = [_Insertion(found, found.place, self._read(found, 0, found.length)) for found in site]
        votes = Counter([found.place for found in site])
        waiting.sort(
            key=lambda one: (-len(one.bases), -votes[one.place], one.place, one.found.genome, one.bases)
        )
        rivals, column_count = _Rivals(), 0
        for insertion in waiting:
            insertion.columns = list(range(column_count, column_count + len(insertion.bases)))
            column_count += len(insertion.bases)
            self._join_likest(insertion, rivals)
            rivals.add(insertion)
        self._cut_into_runs([insertion for insertion in waiting if insertion.aligned])

    def _join_likest(self, insertion: _Insertion, rivals: _Rivals) -> None:
        best = None
        for offer in self._offers(insertion, rivals):
            if best is None or offer.score > best.score:
                best = offer
            if best.score >= len(insertion.bases):
                break
        if best:
            self._slide(insertion.found, best.rival.place - insertion.place)
            insertion.place, insertion.bases = best.rival.place, best.bases
            insertion.aligned = best.rival.aligned = True
            for mine, theirs, length in best.matches:
                insertion.columns[mine : mine + length] = best.rival.columns[theirs : theirs + length]

    def _offers(self, insertion: _Insertion, rivals: _Rivals) -> Iterator[_Offer]:
        """The ways to align an insertion, nearest first. A slide may lose only a few matches."""
        found = insertion.found
        for place in rivals.within_reach(found.place):
            shift = place - found.place
            lost = self._matches_lost(found, shift) if shift else 0
            if lost is None or lost > _affordable(found.length):
                continue
            bases = self._read(found, shift, found.length) if shift else insertion.bases
            for rival in rivals.at[place][: -_MOST_RIVALS - 1 : -1]:
                genome = rival.found.genome
                if (found.genome, genome) in self.compared or (shift and found.genome == genome):
                    continue
                if matches := align_pair(bases, rival.bases):
                    alike = sum(n - _unlike(bases[a : a + n], rival.bases[b : b + n]) for a, b, n in matches)
                    if lost <= _affordable(alike):
                        yield _Offer(alike - lost, rival, bases, matches)

    def _read(self, found: _Found, shift: int, length: int) -> bytes:
        """Bases of an insertion's row, from `shift` bases after its start."""
        if found.backward:
            stop = found.text + found.length - shift
            return reverse_complement(bytes(self.text[stop - length : stop])).upper()
        return bytes(self.text[found.text + shift : found.text + shift + length]).upper()

    def _matches_lost(self, found: _Found, shift: int) -> int | None:
        """What sliding would cost. None if a run beside it is too short, or its host has bases there."""
        start, size = min(shift, 0), abs(shift)
        if found.before < 0 or size >= self.run_length[found.after if shift > 0 else found.before]:
            return None
        host = bytes(self.text[found.host_text + start :][:size]).upper()
        early, late = self._read(found, start, size), self._read(found, start + found.length, size)
        return (_unlike(early, host) - _unlike(late, host)) * (1 if shift > 0 else -1)

    def _slide(self, found: _Found, shift: int) -> None:
        if shift:
            self.run_length[found.before] += shift
            self.run_length[found.after] -= shift
            self.moved += 1

    def _cut_into_runs(self, aligned: list[_Insertion]) -> None:
        """Columns are numbered along the insertion that brought them, so a run is a range of them."""
        held, opens = set[int](), set[int]()
        for columns in {tuple(insertion.columns) for insertion in aligned}:
            held.update(columns)
            for last, column in pairwise([-2, *columns, -2]):
                if column != last + 1:
                    opens |= {last + 1, column}
        first_run, runs = len(self.run_length), dict[int, int]()
        for start, stop in pairwise(sorted(opens)):
            if start in held:
                runs[start] = first_run + len(self.new_runs)
                self.new_runs.append(stop - start)
        for insertion in aligned:
            backward = insertion.found.backward
            steps = [2 * runs[column] + backward for column in insertion.columns if column in runs]
            self.steps[insertion.found.slot] = steps[::-1] if backward else steps
            self.bases += len(insertion.bases)

    def edited(self) -> Walks:
        rows, replaced = self.walks.rows, sorted(self.steps)
        counts = np.ones(len(self.walks.steps), np.int64)
        counts[replaced] = [len(self.steps[index]) for index in replaced]
        first, steps = offsets(counts), np.repeat(self.walks.steps, counts)
        steps[spread(first[replaced], counts[replaced])[0]] = [s for i in replaced for s in self.steps[i]]
        run_length = np.concatenate((self.run_length, self.new_runs), dtype=np.int32)
        return Walks(rows._replace(first=first[rows.first], last=first[rows.last]), steps, run_length)


def _affordable(alike: int) -> int:
    """The most matches that a slide may lose, if it gains so many."""
    return min(alike, 2 + alike // 4)


def _unlike(one: bytes, other: bytes) -> int:
    return 0 if one == other else sum(map(ne, one, other))
