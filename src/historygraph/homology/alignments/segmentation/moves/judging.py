"""Tells which copies of stray stretches are moves, and which genomes have each move.

A sequence in two places has moved only if every genome has it in just one of them, and in no third.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.moves.aligning import (
    REACH,
    SLACK,
    Pairs,
    align_copies,
    align_whole,
    are_alike,
    known_pairs,
    pins_of,
    upper_letters,
)
from historygraph.homology.alignments.segmentation.moves.flanks import (
    FLANK,
    find_flanks,
    find_seams,
    with_best_ends,
)
from historygraph.homology.alignments.segmentation.moves.line import (
    LinePlaces,
    LocalColumns,
    RowLine,
    Stretches,
)
from historygraph.homology.alignments.segmentation.moves.words import WORD, Hits, Occurrences, copies_of
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array, Mask, concatenated, take_rows

# These are judgements, not tuned. Lower ones unite shorter segments, and more that are alike by chance.
_SHORTEST_INVERSION = 40  # aligned bases. It must exceed the `SLACK` of both ends.
_SHORTEST_MOVE = 100
_NEARBY = 100  # bases. An inverted copy that is no further from the other one is in its place.
_SAME_OFFSET = 20  # bases. A copy on the same strand that is no further off has not moved.
_HOMOLOGOUS = 0.72  # the share of equal bases, which MAFFT does not reach in unrelated sequences
_MOST_OF_IT = 0.5  # the share of a copy that a genome must have
_DUPLICATED = 1.5  # a genome with a larger share has it twice
_MOST_LACKING = 0.1  # genomes that have neither copy, for each that has one
_EXTRA_DIVERGENCE = 0.03  # of the copies, beyond twice that of their flanks
_PALINDROMIC = 0.8  # words that inverted copies share on the same strand, for each on opposite ones
_HIDING_NS = 10  # `_NEARBY` a place. So many may be a gap in a scaffold, of any length.

_SAMPLE = 512  # bases of a copy by which the other genomes are judged
_LONGEST_INDEL = 100  # within a segment. A longer one keeps its columns.


class Move(NamedTuple):
    """New columns for two genomes' bases, which the other genomes follow."""

    segment: Pairs
    pairs: Pairs  # those of the segment and of its seams
    mine: Stretches  # all that leaves its columns, in the genome with the stray copy
    theirs: Stretches  # and in the other one
    is_like_mine: Mask  # per genome: whether it follows `mine`, or else `theirs`


class _Likeness(NamedTuple):
    """Per genome, what it has in the columns of a copy, as shares of that copy's bases."""

    present: Array
    known: Array
    alike: Array

    def holders(self) -> Mask:
        """Tell which genomes have the copy."""
        return np.asarray((self.alike >= _MOST_OF_IT) & (self.alike >= _HOMOLOGOUS * self.known))


def find_moves(line: RowLine, occurrences: Occurrences) -> tuple[list[Move], LinePlaces]:
    """Return moves that share no column, and the stray words that are worth another look after those."""
    moves: list[Move] = []
    unsettled = [np.empty(0, np.int64)]
    copies = copies_of(line, _promising_hits(line, occurrences))
    if not copies:
        return moves, unsettled[0]
    words = [places for copy in copies for places in (copy.stray, copy.new)]
    margin = WORD + REACH + FLANK
    start = np.array([places.min() - margin for places in words])
    end = np.array([places.max() + margin for places in words])
    columns = LocalColumns(line, Stretches(start, end))

    is_taken = np.zeros(columns.first_column[-1], np.bool_)
    for copy in copies:
        if is_taken[columns.columns_at(np.append(copy.stray, copy.new))].any():
            unsettled.append(copy.stray)
            continue
        move = _judge(line, columns, occurrences, copy)
        if move is None:
            continue
        unsettled.append(copy.stray)  # some of these may be out of order, and of another move
        own_columns = columns.columns_at(np.append(move.segment.mine, move.segment.theirs))
        if not is_taken[own_columns].any():
            is_taken[own_columns] = True
            moves.append(move)
    return moves, np.concatenate(unsettled)


def _promising_hits(line: RowLine, occurrences: Occurrences) -> Hits:
    """Return the groups of hits that join two genomes, and that the aligner has not seen itself."""
    hits = occurrences.hits
    first = occurrences.first
    if not len(hits.stray):
        return hits
    their_first_bases = hits.new + (WORD - 1) * hits.flipped
    places = np.append(hits.stray, their_first_bases)
    columns = LocalColumns(line, Stretches(places, places + 1))
    is_idle = columns.sides_at(hits.stray) == columns.sides_at(their_first_bases) ^ hits.flipped
    is_idle |= line.genomes_at(hits.stray) == line.genomes_at(hits.new)
    return take_rows(hits, np.repeat(~np.logical_or.reduceat(is_idle, first[:-1]), np.diff(first)))


def _judge(line: RowLine, columns: LocalColumns, occurrences: Occurrences, hits: Hits) -> Move | None:
    """Return the move that a copy stands for, or None."""
    is_inversion = _is_inverted_in_place(line, columns, hits)
    if is_inversion and _is_palindrome(occurrences, hits):
        return None
    pins = pins_of(hits)
    # Aligning takes longest, so the tests are made on the shared words first.
    if _is_ruled_out(line, columns, occurrences, pins, is_inversion):
        return None
    segment = align_copies(line, pins)
    core = take_rows(segment, slice(SLACK, -SLACK))
    if len(core.mine) < (_SHORTEST_INVERSION if is_inversion else _SHORTEST_MOVE):
        return None
    if _is_ruled_out(line, columns, occurrences, core, is_inversion):
        return None
    my_flanks = find_flanks(line, columns, segment)
    their_flanks = find_flanks(line, columns, segment.swapped())
    is_sure = is_inversion and not occurrences.is_repeat(core.mine[0], core.mine[-1])
    beside = concatenated([my_flanks.aligned, their_flanks.aligned])
    if not is_sure and _are_too_distant(line, core, beside):
        return None

    seams = find_seams(line, segment, my_flanks, their_flanks)
    segment = with_best_ends(line, columns, segment, seams)
    seams = [seam.outside(segment) for seam in seams]
    return Move(
        segment=segment,
        pairs=concatenated([segment, *(align_whole(line, *seam) for seam in seams)]),
        mine=_stretches_of(segment.mine, [seam.mine for seam in seams]),
        theirs=_stretches_of(segment.theirs, [seam.theirs for seam in seams]),
        is_like_mine=_likeness(line, columns, core.mine).alike > _likeness(line, columns, core.theirs).alike,
    )


def _is_ruled_out(
    line: RowLine, columns: LocalColumns, occurrences: Occurrences, segment: Pairs, is_inversion: bool
) -> bool:
    """Return whether the two copies that some pairs span are better explained without a move."""
    is_repeat = occurrences.is_repeat(segment.mine[0], segment.mine[-1])
    if is_repeat and not is_inversion:
        return True
    mine = _likeness(line, columns, segment.mine)
    theirs = _likeness(line, columns, segment.theirs)
    has_both = mine.holders() & theirs.holders()
    if has_both.any() or max(mine.present.max(), theirs.present.max()) > _DUPLICATED:
        return True
    copies = (segment, segment.swapped())
    footings = [find_flanks(line, columns, copy).footings for copy in copies]
    if any(map(_continues_a_flank, copies, footings)):
        return True
    if is_inversion and not is_repeat:  # two copies of a repeat may land side by side, on opposite strands
        return False
    has_one = np.maximum(mine.present, theirs.present) >= _MOST_OF_IT
    return not _is_in_one_place_or_the_other(line, columns, footings, has_one)


def _is_inverted_in_place(line: RowLine, columns: LocalColumns, hits: Hits) -> bool:
    """Return whether two copies, or the bases just beside them, are aligned on the other strand."""
    mine = line.around(hits.stray.min(), hits.stray.max() + WORD, _NEARBY)
    theirs = line.around(hits.new.min(), hits.new.max() + WORD, _NEARBY)
    return bool(np.isin(columns.sides_at(mine), columns.sides_at(theirs) ^ ~hits.flipped[0]).any())


def _is_palindrome(occurrences: Occurrences, hits: Hits) -> bool:
    """Return whether two copies on opposite strands are about as alike on the same one."""
    forward = occurrences.count_forward(hits.stray, hits.new)
    return bool(hits.flipped[0] and forward >= _PALINDROMIC * len(hits.stray))


def _likeness(line: RowLine, columns: LocalColumns, copy: LinePlaces) -> _Likeness:
    """Compare all genomes with a sample of the bases that some places span, as the input aligns them."""
    sample = np.arange(copy.min(), copy.max() + 1, 1 + np.ptp(copy) // _SAMPLE)
    homologs = columns.homologs(sample)
    genome = line.genomes_at(homologs.place)
    letters = upper_letters(line, homologs.place, homologs.flipped)
    is_known = CODE[letters] != UNKNOWN
    is_alike = is_known & (letters == upper_letters(line, sample, False)[homologs.asked])

    def shares(genomes: Array) -> Array:
        return np.bincount(genomes, minlength=line.genome_count) / len(sample)

    return _Likeness(present=shares(genome), known=shares(genome[is_known]), alike=shares(genome[is_alike]))


def _is_in_one_place_or_the_other(
    line: RowLine, columns: LocalColumns, footings: list[Pairs], has_one: Mask
) -> bool:
    """Return whether next to all genomes that show the places of both copies have one of them.

    `footings` are those of each copy, and `has_one` flags the genomes with bases in either. If others lack
    both, the copies are two insertions.
    """
    shows_both_places = np.ones(line.genome_count, np.bool_)
    for mine, theirs, _ in footings:
        # Each of the two genomes might have the other's copy too.
        if not len(mine) or any(_may_hide_a_copy(line, place) for place in theirs):
            return False
        at_footings = line.genomes_at(columns.homologs(mine).place)
        shows_both_places &= np.bincount(at_footings, minlength=line.genome_count) >= len(mine)
    lacking = np.count_nonzero(shows_both_places & ~has_one)
    return bool(lacking <= _MOST_LACKING * np.count_nonzero(has_one))


def _may_hide_a_copy(line: RowLine, place: int) -> bool:
    """Return whether a gap or a run of N is near a place."""
    first_gap, last_gap = line.gaps.searchsorted([place - _NEARBY, place + _NEARBY])
    is_unknown = CODE[line.letters_at(line.around(place, place + 1, _NEARBY))] == UNKNOWN
    return bool(last_gap > first_gap or np.count_nonzero(is_unknown) >= _HIDING_NS)


def _are_too_distant(line: RowLine, segment: Pairs, flanks: Pairs) -> bool:
    """Return whether two copies parted long before their genomes did, as those of a mobile element may."""
    flanks = known_pairs(line, flanks)
    if not len(flanks.mine):
        return True
    divergence = 1 - are_alike(line, known_pairs(line, segment)).mean()
    return bool(divergence > 2 * (1 - are_alike(line, flanks).mean()) + _EXTRA_DIVERGENCE)


def _continues_a_flank(copy: Pairs, footings: Pairs) -> bool:
    """Return whether the alignment of two copies merely continues that of a flank."""
    direction = -1 if copy.flipped[0] else 1
    nearest = np.where(footings.mine < copy.mine[0], 0, -1)
    shift = (copy.mine[nearest] - footings.mine) - direction * (copy.theirs[nearest] - footings.theirs)
    return bool(((footings.flipped == copy.flipped[0]) & (np.abs(shift) <= _SAME_OFFSET)).any())


def _stretches_of(copy: LinePlaces, seams: list[LinePlaces]) -> Stretches:
    """Return the stretches that hold the aligned bases of a copy, its short indels, and its seams."""
    at_seams = [Stretches(places, places + 1) for places in seams]
    return concatenated([Stretches(copy, copy + 1).merged(_LONGEST_INDEL), *at_seams]).merged()
