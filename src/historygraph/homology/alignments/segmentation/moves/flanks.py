"""The sequence beside the two copies of a moved segment.

An aligner puts the ends of a gap anywhere that scores the same, and leaves chance matches in it. So the few
bases between each copy and its well-aligned flanks are aligned anew, or they would become small indels.
Each such alignment is a *seam*.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.insertion_pairs import MATCH, MISMATCH
from historygraph.homology.alignments.segmentation.moves.aligning import (
    SLACK,
    Pairs,
    are_alike,
    running_score,
    upper_letters,
    whole_score,
)
from historygraph.homology.alignments.segmentation.moves.line import LinePlaces, LocalColumns, RowLine
from historygraph.runtime.arrays import Mask, take_rows

# These are judgements, not tuned.
FLANK = 1000  # bases on either side of a copy that are looked at
_FOOTING = 12  # equal bases in a row, which show that a flank is well aligned
_LONGEST_SEAM = 200


class Flanks(NamedTuple):
    """How the input aligns the flanks of one genome's copy to the genome that has the other copy."""

    aligned: Pairs
    footings: Pairs  # on each side that has one, left first: the innermost pair that is surely right


class Seam(NamedTuple):
    """Bases of two genomes that are to be aligned from end to end, less those of the moved segment."""

    mine: LinePlaces  # rising
    theirs: LinePlaces  # falling if they are flipped
    flipped: bool

    def swapped(self) -> Seam:
        """Return the same seam as the other genome sees it."""
        direction = -1 if self.flipped else 1
        return Seam(self.theirs[::direction], self.mine[::direction], self.flipped)

    def outside(self, segment: Pairs) -> Seam:
        """Return the seam without the bases of a segment."""
        mine = self.mine[~within(self.mine, segment.mine)]
        return Seam(mine, self.theirs[~within(self.theirs, segment.theirs)], self.flipped)


def within(places: LinePlaces, stretch: LinePlaces) -> Mask:
    """Tell which places lie between the first and the last of a rising or falling `stretch`."""
    low, high = sorted((stretch[0], stretch[-1]))
    return np.asarray((places >= low) & (places <= high))


def find_flanks(line: RowLine, columns: LocalColumns, segment: Pairs) -> Flanks:
    """Return the flanks of the copy that is `mine` in the alignment of a segment."""
    places = line.around(segment.mine[0], segment.mine[-1] + 1, FLANK)
    places = places[~within(places, segment.mine)]
    homologs = columns.homologs(places, line.genomes_at(segment.theirs[0]))
    homologs = take_rows(homologs, ~within(homologs.place, segment.theirs))
    aligned = Pairs(places[homologs.asked], homologs.place, homologs.flipped)

    # A footing is a row of equal pairs, in which each follows the one before in both genomes.
    equal = take_rows(aligned, are_alike(line, aligned))
    direction = np.where(equal.flipped[1:], -1, 1)
    follows = (np.diff(equal.mine) == 1) & (np.diff(equal.theirs) == direction)
    edges = np.flatnonzero(np.diff(follows, prepend=False, append=False)).reshape(-1, 2)
    first, last = edges[edges[:, 1] - edges[:, 0] + 1 >= _FOOTING].T
    is_left = equal.mine[first] < segment.mine[0]
    return Flanks(aligned, take_rows(equal, np.append(last[is_left][-1:], first[~is_left][:1])))


def find_seams(line: RowLine, segment: Pairs, mine: Flanks, theirs: Flanks) -> list[Seam]:
    """Return the seams at both copies of a segment. They still hold the segment's own bases."""
    seams = _seams_at(line, segment, mine.footings)
    for seam in _seams_at(line, segment.swapped(), theirs.footings):
        seam = seam.swapped()
        # An inversion has both copies in one place.
        if not any(
            np.isin(seam.mine, own.mine).any() or np.isin(seam.theirs, own.theirs).any() for own in seams
        ):
            seams.append(seam)
    return seams


def _seams_at(line: RowLine, segment: Pairs, footings: Pairs) -> list[Seam]:
    """Return the seams between the footings of one copy, if the other genome has those close together."""
    if not len(footings.mine):
        return []
    flipped = bool(footings.flipped[0])
    direction = -1 if flipped else 1
    # Where a sequence ends beside the copy, both genomes' ends stand in for a footing.
    my_ends = _beyond_contig(line, footings.mine[0])
    their_ends = _beyond_contig(line, footings.theirs[0])[::direction]
    for mine, theirs, is_flipped in zip(*footings, strict=True):
        if is_flipped != flipped or line.contigs_at(theirs) != line.contigs_at(footings.theirs[0]):
            return []
        side = int(mine > segment.mine[0])
        my_ends[side] = mine
        their_ends[side] = theirs
    longest = _LONGEST_SEAM + segment.mine[-1] - segment.mine[0] + abs(segment.theirs[-1] - segment.theirs[0])
    if my_ends[1] - my_ends[0] > longest or not 0 < direction * (their_ends[1] - their_ends[0]) <= longest:
        return []

    my_places = np.arange(my_ends[0] + 1, my_ends[1])
    their_places = np.arange(their_ends[0] + direction, their_ends[1], direction)
    seams = [Seam(my_places, their_places, flipped)]
    holds_their_copy = within(their_places, segment.theirs)
    if holds_their_copy.any() and flipped != segment.flipped[0]:  # an inversion: its two sides stay apart
        my_parts = np.split(my_places, [my_places.searchsorted(segment.mine[len(segment.mine) // 2])])
        their_parts = np.split(their_places, [int(np.median(np.flatnonzero(holds_their_copy)))])
        seams = [Seam(*parts, flipped) for parts in zip(my_parts, their_parts, strict=True)]
    rests = [seam.outside(segment) for seam in seams]
    return [
        seam
        for seam, rest in zip(seams, rests, strict=True)
        if max(len(rest.mine), len(rest.theirs)) <= _LONGEST_SEAM
    ]


def _beyond_contig(line: RowLine, place: int) -> list[int]:
    """Return the places just before and just after the contig that holds a place."""
    contig = line.contigs_at(place)
    return [line.contig_edges[contig] - 1, line.contig_edges[contig + 1]]


def with_best_ends(line: RowLine, columns: LocalColumns, segment: Pairs, seams: list[Seam]) -> Pairs:
    """Return the part of a segment's alignment that scores best together with the seams that it leaves.

    Of equal parts it takes the one that ends where most of the input's gaps do, and then the shortest.
    """
    score = running_score(line, segment)
    size = len(score)
    first_score = np.where(are_alike(line, take_rows(segment, slice(2 * SLACK + 1))), MATCH, MISMATCH)
    seams = [seam.outside(take_rows(segment, slice(2 * SLACK, -2 * SLACK))) for seam in seams]
    my_letters = [upper_letters(line, seam.mine, False) for seam in seams]
    their_letters = [upper_letters(line, seam.theirs, seam.flipped) for seam in seams]
    step_edges = set(columns.steps.start[columns.steps_at(np.append(segment.mine, segment.theirs))].tolist())

    @cache
    def merit(cuts: tuple[int, int]) -> tuple[float, int, int]:
        """Return how good it is to cut so many pairs off either end."""
        ends = [cuts[0], size - 1 - cuts[1]]
        my_ends = segment.mine[ends]
        their_ends = np.sort(segment.theirs[ends])
        total = score[ends[1]] - score[ends[0]] + first_score[ends[0]]
        for seam, mine, theirs in zip(seams, my_letters, their_letters, strict=True):
            one = mine[~within(seam.mine, my_ends)]
            other = theirs[~within(seam.theirs, their_ends)]
            total += whole_score(one.tobytes(), other.tobytes())
        edges = (my_ends[0], my_ends[1] + 1, their_ends[0], their_ends[1] + 1)
        return total, sum(edge in step_edges for edge in edges), sum(cuts)

    cuts = (SLACK, SLACK)
    while (better := max(_other_cuts(*cuts), key=merit)) != cuts:
        cuts = better
    return take_rows(segment, slice(cuts[0], size - cuts[1]))


def _other_cuts(head: int, tail: int) -> Iterator[tuple[int, int]]:
    """Yield the same cuts, and then those that move one end, or both equally far."""
    yield head, tail
    for other in range(2 * SLACK + 1):
        shift = other - head
        yield head, other
        yield from ((other, end) for end in (tail, tail + shift, tail - shift) if 0 <= end <= 2 * SLACK)
