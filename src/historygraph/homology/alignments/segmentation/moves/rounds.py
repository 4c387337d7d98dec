"""Finds and unites moves, round after round, and tells the user."""

from __future__ import annotations

import numpy as np

from historygraph.homology.alignments.segmentation.moves.editing import with_moves
from historygraph.homology.alignments.segmentation.moves.flanks import FLANK
from historygraph.homology.alignments.segmentation.moves.judging import Move, find_moves
from historygraph.homology.alignments.segmentation.moves.line import LinePlaces, RowLine, Stretches
from historygraph.homology.alignments.segmentation.moves.strays import find_strays
from historygraph.homology.alignments.segmentation.moves.words import find_occurrences
from historygraph.homology.alignments.segmentation.placing import SourceThread
from historygraph.homology.alignments.segmentation.rows import RowWalks
from historygraph.model.ids import Bases, GenomeIds, end_of
from historygraph.runtime.arrays import take_rows
from historygraph.runtime.run import Run

_SMALL = 1 << 23  # bases, which are searched in about a second
_LONG_ROW = 10_000  # bases on average. The rows of multiz have up to 2,500, and those of Mauve or a GFA more.
_MOST_ROUNDS = 8  # moves that share columns take a round each
_NAMED = 3  # stretches in a notice

# These are judgements, not tuned.
_LONG_UNLIKE = 200  # bases that are worth a notice
_DIVERGED = 0.15  # if a larger share of all bases is in unlike stretches, the genomes are just distant


def unite_moves(
    walks: RowWalks, threads: list[SourceThread], genome: GenomeIds, text: Bases, run: Run
) -> RowWalks:
    """Return the same rows, with both copies of each moved or inverted segment in the same runs.

    The rows must not overlap. `genome` is per thread.
    """
    line = RowLine(walks, genome, text)
    if not _is_worth_searching(line):
        return walks
    united: list[Move] = []
    unsettled = Stretches(line.row_place[:1], line.row_place[-1:])
    strays = find_strays(line)
    for _ in range(_MOST_ROUNDS):
        strays = strays._replace(stray=take_rows(strays.stray, unsettled.meet(*strays.stray)))
        if not len(strays.stray.start) or not len(strays.new.start):
            break
        moves, words = find_moves(line, find_occurrences(line, strays))
        if not moves:
            break
        united += moves
        line = RowLine(with_moves(line, moves, genome, run), genome, text)
        unsettled = Stretches(words - FLANK, words + FLANK).merged()
        strays = find_strays(line)
    if united:
        run.notice(_describe(line, threads, united))
    _notice_unlike(line, threads, strays.unlike, run)
    return line.walks


def _is_worth_searching(line: RowLine) -> bool:
    """Return whether an alignment is small, or seems to come from an aligner that keeps to one order.

    One that writes short blocks finds nearly all moves itself, and the search would double the import's time.
    """
    bases = line.row_place[-1]
    if bases <= _SMALL or bases >= _LONG_ROW * len(line.row_genome):
        return True
    # An aligned FASTA is cut into rows as it is read. Its genomes are one contig each, on one strand.
    walks = line.walks
    return len(line.contig_edges) - 1 == line.genome_count and not end_of(walks.steps[walks.rows.first]).any()


def _region(line: RowLine, threads: list[SourceThread], start: int, end: int) -> str:
    """Return a stretch of one contig as `--region` takes it."""
    rows = line.walks.rows
    row = line.rows_at(start)
    shift = rows.start[row] - line.row_place[row]
    return f"{threads[rows.thread[row]].source.name}:{start + shift + 1}-{end + shift}"


def _notice_unlike(line: RowLine, threads: list[SourceThread], unlike: Stretches, run: Run) -> None:
    """Tell the user of long stretches that are still unlike their columns, if these stand out."""
    length = unlike.end - unlike.start
    long = np.flatnonzero(length >= _LONG_UNLIKE)
    if not len(long) or length.sum() > _DIVERGED * line.row_place[-1]:
        return
    longest = long[np.argsort(-length[long], kind="stable")[:_NAMED]]
    regions = ", ".join(_region(line, threads, unlike.start[row], unlike.end[row]) for row in longest)
    run.notice(
        f"{len(long):,} stretch(es) of {length[long].sum():,} bases may not be homologous as aligned: over a "
        f"third of their bases differ. Do not trust the changes there. The longest: {regions}."
    )


def _describe(line: RowLine, threads: list[SourceThread], moves: list[Move]) -> str:
    """Return the notice about the moves that were united, which names the longest."""

    def region(places: LinePlaces) -> str:
        return _region(line, threads, places.min(), places.max() + 1)

    segments = sorted((move.segment for move in moves), key=lambda segment: -len(segment.mine))
    named = [
        f"{region(segment.mine)} with {region(segment.theirs)}{', reversed' * bool(segment.flipped[0])}"
        for segment in segments[:_NAMED]
    ]
    bases = sum(len(segment.mine) for segment in segments)
    return (
        f"the input does not align {len(moves):,} moved or inverted segment(s) of {bases:,} bases to their "
        f"homologs. Aligned {'; '.join(named)}{'; and the others' * (len(moves) > _NAMED)}. "
        "--as-aligned leaves them as they are."
    )
