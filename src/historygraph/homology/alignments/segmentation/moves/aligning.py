"""Aligns two copies of a segment: between the words that they share, and outward from those."""

from __future__ import annotations

from bisect import bisect_left
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.insertion_pairs import (
    GAP_EXTEND,
    GAP_OPEN,
    MATCH,
    MISMATCH,
    pair_aligner,
)
from historygraph.homology.alignments.segmentation.moves.line import LinePlaces, RowLine
from historygraph.homology.alignments.segmentation.moves.words import WORD, Hits
from historygraph.model.dna import CODE, COMPLEMENT, NO_CASE, UNKNOWN
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Array, Indices, Mask, concatenated, expand_ranges, take_rows

REACH = 2000  # bases beyond the outermost words that an alignment may take
SLACK = 12  # columns by which either end of an alignment may be off, from chance matches or substitutions

# These bound the time.
_MOST_CELLS = 250_000  # of one dynamic program
_STRIDE = 48  # bases by which an alignment is extended at a time

# A local alignment begins with this, if both texts do: it outscores a whole stride, and matches no base.
_HEAD = bytes(range(_STRIDE))

_FEW_UNLIKE = 3  # so many substitutions cost less than two gaps
_N = ord("N")


class Pairs(NamedTuple):
    """Aligned bases of two genomes."""

    mine: LinePlaces
    theirs: LinePlaces
    flipped: Mask  # whether they are on opposite strands

    def swapped(self) -> Pairs:
        """Return the same pairs as the other genome sees them, along its forward strand."""
        return take_rows(Pairs(self.theirs, self.mine, self.flipped), np.argsort(self.theirs))


class _Columns(NamedTuple):
    """The aligned offsets of two texts, rising."""

    one: Indices
    other: Indices


def upper_letters(line: RowLine, places: LinePlaces, flipped: Mask | bool) -> Bases:
    """Return the letters at some places in upper case, and complemented where they are `flipped`."""
    letters = line.letters_at(places) & NO_CASE
    return np.where(flipped, COMPLEMENT[letters], letters)


def are_alike(line: RowLine, pairs: Pairs) -> Mask:
    """Tell which pairs have the same base."""
    mine = upper_letters(line, pairs.mine, False)
    return np.asarray(mine == upper_letters(line, pairs.theirs, pairs.flipped))


def known_pairs(line: RowLine, pairs: Pairs) -> Pairs:
    """Return the pairs that have no N or other ambiguity code."""
    is_known = np.ones(len(pairs.mine), np.bool_)
    for places in (pairs.mine, pairs.theirs):
        is_known &= CODE[line.letters_at(places)] != UNKNOWN
    return take_rows(pairs, is_known)


def running_score(line: RowLine, pairs: Pairs) -> Array:
    """Return the score of an alignment up to each of its pairs."""
    score = np.where(are_alike(line, pairs), MATCH, MISMATCH)
    for places in (pairs.mine, pairs.theirs):
        skipped = np.abs(np.diff(places)) - 1
        score[1:] += np.where(skipped, GAP_OPEN + GAP_EXTEND * (skipped - 1), 0)
    return np.cumsum(score)


def pins_of(hits: Hits) -> Pairs:
    """Return the middles of as many of a copy's words as lie in one order in both genomes.

    The middle of a word is aligned even if a gap could slide into one of its ends.
    """
    middle = WORD // 2
    direction = -1 if hits.flipped[0] else 1
    theirs = hits.new + (WORD - 1 - middle if hits.flipped[0] else middle)
    middles = Pairs(hits.stray + middle, theirs, hits.flipped)
    middles = take_rows(middles, np.lexsort((-direction * middles.theirs, middles.mine)))
    return take_rows(middles, _longest_rise(direction * middles.theirs))


def _longest_rise(values: Array) -> Indices:
    """Return the indices of a longest strictly rising subsequence."""
    lowest_end: list[int] = []  # per length of a subsequence: the lowest value in which one ends
    lengths = []
    for value in values.tolist():
        shorter = bisect_left(lowest_end, value)
        lowest_end[shorter : shorter + 1] = [value]
        lengths.append(shorter + 1)

    chosen: list[int] = []
    for index in reversed(range(len(lengths))):
        if lengths[index] == len(lowest_end) - len(chosen):
            chosen.append(index)
    return np.array(chosen[::-1])


def align_copies(line: RowLine, pinned: Pairs) -> Pairs:
    """Return the alignment through the pins of a copy, with `SLACK` more pairs at each end."""
    flipped = bool(pinned.flipped[0])
    mine = line.around(pinned.mine[0], pinned.mine[-1], REACH)
    theirs = line.around(pinned.theirs.min(), pinned.theirs.max(), REACH)
    if flipped:
        theirs = theirs[::-1]
    one = upper_letters(line, mine, False).tobytes()
    other = upper_letters(line, theirs, flipped).tobytes()

    their_offsets = np.abs(pinned.theirs - theirs[0])
    pins = list(zip((pinned.mine - mine[0]).tolist(), their_offsets.tolist(), strict=True))
    parts = [_extend_backward(one, other, *pins[0])]
    for (start, other_start), (end, other_end) in pairwise(pins):
        between = _align_between(one[start:end], other[other_start:other_end])
        parts.append(_Columns(start + between.one, other_start + between.other))
    parts.append(_extend(one, other, *pins[-1]))
    columns = concatenated(parts)
    return Pairs(mine[columns.one], theirs[columns.other], np.full(len(columns.one), flipped))


def _columns_of(one: bytes, other: bytes, mode: str) -> _Columns:
    """Return the best "global" or "local" alignment of two texts, of which neither is empty."""
    in_one, in_other = pair_aligner(mode).align(one, other)[0].aligned.reshape(2, -1, 2).astype(np.int64)
    lengths = in_one[:, 1] - in_one[:, 0]
    return _Columns(expand_ranges(in_one[:, 0], lengths), expand_ranges(in_other[:, 0], lengths))


def _diagonal(start: int, other_start: int, length: int) -> _Columns:
    return _Columns(start + np.arange(length), other_start + np.arange(length))


def _count_substitutions(one: bytes, other: bytes) -> int:
    """Return at how many places two texts of one length differ, of those where neither has an N."""
    if one == other:
        return 0
    return sum(mine != theirs and _N not in (mine, theirs) for mine, theirs in zip(one, other, strict=True))


def _align_between(one: bytes, other: bytes) -> _Columns:
    """Align what lies from one shared word to the next. Long stretches that are unrelated stay apart."""
    if len(one) == len(other) and _count_substitutions(one, other) <= _FEW_UNLIKE:
        return _diagonal(0, 0, len(one))
    is_short = min(len(one), len(other)) <= _STRIDE
    if is_short or (len(one) * len(other) <= _MOST_CELLS and whole_score(one, other) > 0):
        return _columns_of(one, other, "global")
    head = _extend(one, other, 0, 0, slack=0)
    start = head.one[-1] + 1
    other_start = head.other[-1] + 1
    # The next word's column is in neither text, so a letter stands in for it.
    rest = one[start:] + b"N"
    other_rest = other[other_start:] + b"N"
    tail = _extend_backward(rest, other_rest, len(rest) - 1, len(other_rest) - 1, slack=0)
    return concatenated([head, _Columns(start + tail.one, other_start + tail.other)])


def _extend(one: bytes, other: bytes, start: int, other_start: int, slack: int = SLACK) -> _Columns:
    """Align two texts from an aligned column on, for as long as that pays, and then `slack` more columns."""
    parts = [_diagonal(start, other_start, 1)]
    while len(parts[-1].one):
        start = int(parts[-1].one[-1]) + 1
        other_start = int(parts[-1].other[-1]) + 1
        mine = _HEAD + one[start : start + _STRIDE]
        theirs = _HEAD + other[other_start : other_start + _STRIDE]
        columns = _columns_of(mine, theirs, "local")
        columns = take_rows(columns, np.minimum(*columns) >= len(_HEAD))
        parts.append(_Columns(start + columns.one - len(_HEAD), other_start + columns.other - len(_HEAD)))
    room = min(slack, len(one) - start, len(other) - other_start)
    return concatenated([*parts, _diagonal(start, other_start, room)])


def _extend_backward(one: bytes, other: bytes, start: int, other_start: int, slack: int = SLACK) -> _Columns:
    """Do `_extend` towards the starts of the texts. The column that it begins with is left out."""
    columns = _extend(one[start::-1], other[other_start::-1], 0, 0, slack)
    return _Columns(start - columns.one[:0:-1], other_start - columns.other[:0:-1])


def whole_score(one: bytes, other: bytes) -> float:
    """Return the score of the best alignment of two short texts from end to end."""
    if one and other:
        return float(pair_aligner("global").score(one, other))
    skipped = len(one) + len(other)
    return GAP_OPEN + GAP_EXTEND * (skipped - 1) if skipped else 0


def align_whole(line: RowLine, mine: LinePlaces, theirs: LinePlaces, flipped: bool) -> Pairs:
    """Return the best alignment of the bases at two short lists of places, from end to end."""
    columns = _diagonal(0, 0, 0)
    if len(mine) and len(theirs):
        one = upper_letters(line, mine, False).tobytes()
        columns = _columns_of(one, upper_letters(line, theirs, flipped).tobytes(), "global")
    return Pairs(mine[columns.one], theirs[columns.other], np.full(len(columns.one), flipped))
