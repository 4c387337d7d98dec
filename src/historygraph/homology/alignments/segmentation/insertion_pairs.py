"""Which bases of two insertions at one place are homologous, if any are.

Insertions of one length at one place are rarely independent, so they need only be roughly alike.
Others are aligned where their likeness is beyond chance, and the rest of them stays apart.
"""

from __future__ import annotations

from functools import cache
from math import log
from operator import ne
from typing import Any, NamedTuple

# These bound the time. A larger pair is divided at an exact match, and each half is aligned by itself.
_MOST_CELLS = 4_000_000  # of one dynamic program
_SEED = 24  # bases of such a match
_MOST_SEEDS = 200  # that are tried

# These are judgements, not tuned. Each trades missed homology against aligning unrelated insertions.
_SHORTEST_REMNANT = 4  # bases that an indel may leave of an insertion, for it still to be known
_FILLER = 8  # so many unlike bases beside an alignment become substitutions, as in bubbles
_EXPECTED_HITS = 0.002  # by chance, for each pair

# BLASTN's default scores, and Karlin and Altschul's constants for them.
MATCH = 2
MISMATCH = -3
GAP_OPEN = -7  # for the first base of a gap
GAP_EXTEND = -2
_LAMBDA = 0.625
_K = 0.41


class GaplessMatch(NamedTuple):
    """A gapless stretch of the alignment of two insertions."""

    one: int  # where it starts in the first
    other: int  # and in the second
    length: int


def count_unlike(one: bytes, other: bytes) -> int:
    """Return at how many places two texts of one length differ."""
    return 0 if one == other else sum(map(ne, one, other))


def align_pair(one: bytes, other: bytes) -> list[GaplessMatch]:
    """Return the matches of two upper-case insertions, in order. There are none if they seem unrelated."""
    if not one or not other:
        return []
    if len(one) == len(other):
        if count_unlike(one, other) <= _most_unlike(len(one)):
            return [GaplessMatch(0, 0, len(one))]
    else:
        matches = _around_one_indel(one, other)
        if matches:
            return matches

    # Align the surest part, and then what lies on either side of it.
    core = _exact_seed(one, other) if len(one) * len(other) > _MOST_CELLS else _best_local(one, other)
    if not core:
        return []
    before = _align_flanks(one[: core[0].one], other[: core[0].other])
    one_stop = core[-1].one + core[-1].length
    other_stop = core[-1].other + core[-1].length
    after = [
        GaplessMatch(one_stop + match.one, other_stop + match.other, match.length)
        for match in _align_flanks(one[one_stop:], other[other_stop:])
    ]
    return [*before, *core, *after]


def _most_unlike(length: int) -> int:
    """Return how many bases of two related insertions of one length may differ: 1 of 1, 3 of 10, 13 of 100.

    The two slopes are a judgement, not tuned.
    """
    return min(7 + 3 * length, 30 + length) // 10


def _around_one_indel(one: bytes, other: bytes) -> list[GaplessMatch]:
    """Return the matches if the shorter insertion is exactly the longer one less a stretch, or else none."""
    shorter = min(len(one), len(other))
    if shorter < _SHORTEST_REMNANT:
        return []
    head = next((offset for offset in range(shorter) if one[offset] != other[offset]), shorter)
    tail = shorter - head
    if one[len(one) - tail :] != other[len(other) - tail :]:
        return []
    matches = [GaplessMatch(0, 0, head), GaplessMatch(len(one) - tail, len(other) - tail, tail)]
    return [match for match in matches if match.length]


def _align_flanks(one: bytes, other: bytes) -> list[GaplessMatch]:
    """Return the matches of what two insertions have on one side of an aligned part."""
    if 0 < len(one) == len(other) <= _FILLER:
        return [GaplessMatch(0, 0, len(one))]
    return align_pair(one, other)


def _exact_seed(one: bytes, other: bytes) -> list[GaplessMatch]:
    """Return an exact match near the middle of `one`, at its place in `other` nearest to the diagonal."""
    starts = sorted(range(0, len(one) - _SEED, _SEED), key=lambda start: abs(2 * start - len(one)))
    for start in starts[:_MOST_SEEDS]:
        word = one[start : start + _SEED]
        diagonal = start * len(other) // len(one)
        places = {other.find(word, diagonal), other.rfind(word, 0, diagonal + _SEED)} - {-1}
        if places:
            nearest = min(places, key=lambda place: abs(place - diagonal))
            return [GaplessMatch(start, nearest, _SEED)]
    return []


def _best_local(one: bytes, other: bytes) -> list[GaplessMatch]:
    """Return the best local alignment, or nothing if chance would too often give one as good."""
    needed_score = log(_K * len(one) * len(other) / _EXPECTED_HITS) / _LAMBDA
    if MATCH * min(len(one), len(other)) < needed_score:
        return []
    alignments = pair_aligner("local").align(one, other)
    if alignments.score < needed_score:
        return []
    in_one, in_other = alignments[0].aligned.tolist()
    return [
        GaplessMatch(start, other_start, stop - start)
        for (start, stop), (other_start, _) in zip(in_one, in_other, strict=True)
    ]


@cache
def pair_aligner(mode: str) -> Any:
    """Return Biopython's "local" or "global" aligner. It is slow to load, and few inputs need it."""
    from Bio.Align import PairwiseAligner

    return PairwiseAligner(
        mode=mode,
        match_score=MATCH,
        mismatch_score=MISMATCH,
        open_gap_score=GAP_OPEN,
        extend_gap_score=GAP_EXTEND,
    )
