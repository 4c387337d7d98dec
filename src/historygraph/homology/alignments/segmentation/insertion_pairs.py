"""Which bases of two insertions at one place are homologous, if any are.

Insertions of one length at one place are rarely independent, so they need only be roughly alike.
Others are aligned where their likeness is beyond chance, and the rest of them stays apart.
"""

from __future__ import annotations

from functools import cache
from math import log
from operator import ne
from typing import Any, NamedTuple

_MOST_CELLS = 4_000_000  # of one dynamic program
_SEED = 24  # bases of an exact match, at which a longer one is divided
_SHORTEST_REMNANT = 4  # bases that an indel may leave of an insertion, for it still to be known
_FILLER = 8  # so many unlike bases beside an alignment become substitutions, as in bubbles

# Karlin and Altschul's constants for the aligner's scores, and the chance hits allowed for each pair.
_LAMBDA, _K, _EXPECTED = 0.625, 0.41, 0.002


class Match(NamedTuple):
    """A gapless piece of an alignment."""

    one: int
    other: int
    length: int


def align_pair(one: bytes, other: bytes) -> list[Match]:
    """The matches of two upper-case insertions, in order. There are none if they seem unrelated."""
    shorter = min(len(one), len(other))
    if not shorter:
        return []
    if len(one) == len(other):
        if sum(map(ne, one, other)) <= min(7 + 3 * shorter, 30 + shorter) // 10:  # 1 of 1, 3 of 10, 13 of 100
            return [Match(0, 0, shorter)]
    elif shorter >= _SHORTEST_REMNANT:
        head = next((at for at in range(shorter) if one[at] != other[at]), shorter)
        tail = shorter - head
        if one[len(one) - tail :] == other[len(other) - tail :]:
            both = Match(0, 0, head), Match(len(one) - tail, len(other) - tail, tail)
            return [match for match in both if match.length]
    core = _seed(one, other) if len(one) * len(other) > _MOST_CELLS else _best_local(one, other)
    if not core:
        return []
    first, last = core[0], core[-1]
    mine, theirs = last.one + last.length, last.other + last.length
    after = [Match(mine + a, theirs + b, size) for a, b, size in _beside(one[mine:], other[theirs:])]
    return [*_beside(one[: first.one], other[: first.other]), *core, *after]


def _beside(one: bytes, other: bytes) -> list[Match]:
    return [Match(0, 0, len(one))] if 0 < len(one) == len(other) <= _FILLER else align_pair(one, other)


def _seed(one: bytes, other: bytes) -> list[Match]:
    """An exact match near the middle of `one`, at its place in `other` that is nearest to the diagonal."""
    for start in sorted(range(0, len(one) - _SEED, _SEED), key=lambda start: abs(2 * start - len(one)))[:200]:
        word, expected = one[start : start + _SEED], start * len(other) // len(one)
        found = {other.find(word, expected), other.rfind(word, 0, expected + _SEED)} - {-1}
        if found:
            return [Match(start, min(found, key=lambda place: abs(place - expected)), _SEED)]
    return []


def _best_local(one: bytes, other: bytes) -> list[Match]:
    needed = log(_K * len(one) * len(other) / _EXPECTED) / _LAMBDA
    if 2 * min(len(one), len(other)) < needed:
        return []
    found = _aligner().align(one, other)
    if found.score < needed:
        return []
    mine, theirs = found[0].aligned.tolist()
    return [Match(start, there, stop - start) for (start, stop), (there, _) in zip(mine, theirs, strict=True)]


@cache
def _aligner() -> Any:
    """Biopython is slow to load, and few inputs need it."""
    from Bio.Align import PairwiseAligner

    scores = {"match_score": 2, "mismatch_score": -3, "open_gap_score": -7, "extend_gap_score": -2}
    return PairwiseAligner(mode="local", **scores)
