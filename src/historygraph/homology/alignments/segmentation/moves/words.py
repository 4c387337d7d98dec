"""Finds where else stray stretches occur, on either strand, by the words that they share with new ones.

Of the new stretches every fourth word is read, and of the stray ones four words in a row at each *probe*.
So a probe meets every copy of its bases once. Such a meeting is a *hit*.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.moves.line import LinePlaces, RowLine, Stretches
from historygraph.homology.alignments.segmentation.moves.strays import Strays
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import (
    Array,
    Indices,
    Mask,
    Offsets,
    concatenated,
    distinct,
    expand_ranges,
    offsets,
    range_owners,
    ranges,
    take_rows,
)

WORD = 16  # bases, which fill a uint32
_STRIDE = 4

# These bound time and memory. Probes lie further apart if there would be more.
_PROBE_SPACING = 8
_MOST_PROBES = 1 << 19
_MOST_OCCURRENCES = 8  # of a word. One with more is a repeat's, and gives no hits.
_BATCH_BASES = 1 << 22
_FILTER_BITS = 22
_HASH_FACTOR = np.uint32(0x9E3779B1)  # any odd number that mixes well

# These are judgements, not tuned: how far hits of one copy may be apart across diagonals, and along them.
_NEAR = (50, 500)  # without a long indel
_FAR = (2000, 5000)  # with one


class Hits(NamedTuple):
    """Words that a stray stretch shares with a new one. Each is given by its lowest place."""

    stray: LinePlaces
    new: LinePlaces
    flipped: Mask  # whether one is the other's reverse complement


class _Words(NamedTuple):
    word: Array  # uint32
    place: LinePlaces


class Occurrences(NamedTuple):
    """Where stray stretches occur."""

    hits: Hits  # in groups without a long indel, each along its stray stretch
    first: Offsets  # of the groups
    single: LinePlaces  # rising: the probes that lie in one copy
    repeated: LinePlaces  # and in several
    forward: Hits  # those that are not flipped, by their stray places

    def is_repeat(self, start: int, end: int) -> bool:
        """Return whether as much of a range has several other copies as has just one."""
        bounds = [start - WORD, end]
        return bool(np.diff(self.repeated.searchsorted(bounds)) >= np.diff(self.single.searchsorted(bounds)))

    def count_forward(self, stray: LinePlaces, new: LinePlaces) -> int:
        """Return how many words the spans of some stray and new places share on the same strand."""
        low, high = self.forward.stray.searchsorted([stray.min(), stray.max() + 1])
        found = self.forward.new[low:high]
        return int(np.count_nonzero((found >= new.min()) & (found <= new.max())))


def find_occurrences(line: RowLine, strays: Strays) -> Occurrences:
    """Return the copies that the stray stretches have among the new ones."""
    stray_bases = int((strays.stray.end - strays.stray.start).sum())
    spacing = _PROBE_SPACING * (1 + stray_bases // (_PROBE_SPACING * _MOST_PROBES))
    probes = concatenated(list(_read_words(line, strays.stray, spacing, _STRIDE)))
    hits, too_common = _find_hits(line, probes, strays.new)

    hits, first = _group_hits(line, hits, *_NEAR)
    probe = hits.stray // spacing * spacing
    copies_begun = np.searchsorted(np.sort(probe[first[:-1]]), probe, "right")
    copies_ended = np.searchsorted(np.sort(probe[first[1:] - 1]), probe)
    _, which, hit_count = np.unique(probe, return_inverse=True, return_counts=True)
    is_repeated = (copies_begun - copies_ended > 1) | (hit_count[which] > 1)
    repeated = distinct(np.append(probe[is_repeated], too_common // spacing * spacing))
    forward = take_rows(hits, ~hits.flipped)
    return Occurrences(
        hits=hits,
        first=first,
        single=np.setdiff1d(probe, repeated),
        repeated=repeated,
        forward=take_rows(forward, np.argsort(forward.stray)),
    )


def copies_of(line: RowLine, hits: Hits) -> list[Hits]:
    """Return the hits of each copy, along the stray stretch. The copies with most come first."""
    hits, first = _group_hits(line, hits, *_FAR)
    by_size = np.argsort(-np.diff(first), kind="stable").tolist()
    return [take_rows(hits, slice(first[copy], first[copy + 1])) for copy in by_size]


def _read_words(line: RowLine, stretches: Stretches, spacing: int, in_a_row: int) -> Iterator[_Words]:
    """Yield in batches so many words `in_a_row` at each multiple of `spacing`, but none with an N."""
    stretches = stretches.cut_at(np.arange(0, line.row_place[-1], _BATCH_BASES))
    for low, high in ranges(offsets(stretches.end - stretches.start), _BATCH_BASES):
        batch = take_rows(stretches, slice(low, high))
        first_multiple = -(-batch.start // spacing)
        last_multiple = (batch.end - WORD - in_a_row + 1) // spacing
        counts = np.maximum(last_multiple + 1 - first_multiple, 0)
        multiples = spacing * expand_ranges(first_multiple, counts)
        place = (multiples[:, None] + np.arange(in_a_row)).ravel()
        shift = offsets(batch.end - batch.start)[:-1] - batch.start
        in_batch = place + np.repeat(shift, in_a_row * counts)

        code = CODE[line.spell(batch)]
        pairs = code[:-1] << 2 | code[1:]
        fours = pairs[:-2] << 4 | pairs[2:]
        word = np.zeros(len(place), np.uint32)
        for offset in range(0, WORD, 4):
            word = word << 8 | fours[offset:][in_batch]
        unknown = np.flatnonzero(code == UNKNOWN)
        is_known = unknown.searchsorted(in_batch) == unknown.searchsorted(in_batch + WORD)
        yield _Words(word[is_known], place[is_known])


def _other_strand(word: Array) -> Array:
    """Return the reverse complement of each word."""
    word = ~word.byteswap()
    word = (word & 0x0F0F0F0F) << 4 | word >> 4 & 0x0F0F0F0F
    return np.asarray((word & 0x33333333) << 2 | word >> 2 & 0x33333333)


def _slots(word: Array) -> Indices:
    """Return a hash of each word, of `_FILTER_BITS`."""
    return np.asarray(word * _HASH_FACTOR >> 32 - _FILTER_BITS)


def _find_hits(line: RowLine, probes: _Words, new: Stretches) -> tuple[Hits, LinePlaces]:
    """Return the hits of the probes' words, but for those on themselves; and the words with too many."""
    wanted = np.append(probes.word, _other_strand(probes.word))
    may_be_wanted = np.zeros(1 << _FILTER_BITS, np.bool_)
    may_be_wanted[_slots(wanted)] = True
    batches = _read_words(line, new, _STRIDE, 1)
    found = concatenated([take_rows(words, may_be_wanted[_slots(words.word)]) for words in batches])
    found = take_rows(found, np.argsort(found.word, kind="stable"))

    order = np.argsort(wanted)  # a search is faster for rising words
    first = found.word.searchsorted(wanted[order])
    counts = found.word.searchsorted(wanted[order], "right") - first
    place = np.tile(probes.place, 2)[order]
    is_too_common = counts > _MOST_OCCURRENCES
    counts[is_too_common] = 0
    asking = range_owners(counts)
    hits = Hits(
        stray=place[asking],
        new=found.place[expand_ranges(first, counts)],
        flipped=order[asking] >= len(probes.word),
    )
    return take_rows(hits, hits.stray != hits.new), place[is_too_common]


def _group_hits(line: RowLine, hits: Hits, across: int, along: int) -> tuple[Hits, Offsets]:
    """Return the hits copy by copy, and where each copy begins. One needs two words that do not overlap."""
    diagonal = np.where(hits.flipped, hits.stray + hits.new, hits.stray - hits.new)
    contigs = line.contigs_at(hits.stray) * len(line.contig_edges) + line.contigs_at(hits.new)
    group = 2 * contigs + hits.flipped
    # Far hits can bridge two diagonals. They are gone after the first split along the stretch.
    for key, slack in 2 * [(diagonal, across), (hits.stray, along)]:
        order = np.lexsort((key, group))
        opens = (np.diff(group[order], prepend=-1) != 0) | (np.diff(key[order], prepend=0) > slack)
        group[order] = np.cumsum(opens)

    hits = take_rows(hits, order)
    first = np.append(np.flatnonzero(opens), len(opens))
    is_kept = hits.stray[first[1:] - 1] - hits.stray[first[:-1]] >= WORD
    counts = np.diff(first)
    return take_rows(hits, np.repeat(is_kept, counts)), offsets(counts[is_kept])
