"""Finds the stretches that match no earlier row where they are aligned.

Each base is compared with the first base of its column along the line. It is *new* if it is that base
itself, and *unlike* if the two differ. So the new bases hold every column once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.moves.line import RowLine, Stretches
from historygraph.homology.alignments.segmentation.rows import PlacedRows, RowWalks
from historygraph.model.dna import COMPLEMENT, NO_CASE
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Array, Bytes, Mask, concatenated, ranges, take_rows
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.scratch.spool import release

# The mark of a base has as many bits as the base weighs.
_NEW = 0b001
_UNLIKE = 0b110
_WORD = 8  # marks that are counted at once
_EVERY_MARK = 0x0101010101010101

# A frame is stray if a third of its bases are unlike, or two thirds new. MAFFT leaves half of the bases of
# unrelated sequences unlike, and genomes that are 10% apart reach a third in one frame of 5,000.
_FRAME = 32
_STRAY_WEIGHT = 22
_SHORTEST = 48  # bases of a stray stretch, which takes three such frames

_BATCH_BASES = 1 << 22
_N = ord("N")


class Strays(NamedTuple):
    """Stretches in rising order, each within one contig."""

    stray: Stretches  # mostly new or unlike, in a contig of which some is aligned to an earlier one
    new: Stretches  # mostly new
    unlike: Stretches  # aligned, but unlike in a third of their bases


def find_strays(line: RowLine) -> Strays:
    """Return the stretches that may be aligned in a wrong place, and those that may be their homologs."""
    walks = line.walks
    first_copy = np.full(len(walks.run_length), NONE, np.int64)
    is_shared = np.zeros(len(line.row_genome), np.bool_)  # per row: whether not all of it is new
    stray = []
    new = []
    unlike = []
    for low, high in ranges(line.row_place, _BATCH_BASES):
        # Frames lie where they would if the line were one batch.
        start = line.row_place[low] // _WORD * _WORD
        marks = np.zeros((line.row_place[high] - start) // _WORD * _WORD + _FRAME, np.uint8)
        rows = take_rows(walks.rows, slice(low, high))
        own_marks = marks[line.row_place[low] - start :]
        _mark_bases(walks, rows, line.text, first_copy, is_shared[low:high], own_marks)
        release(line.text, walks.steps)
        words = marks.view(np.uint64)
        stray.append(_heavy_frames(words, start))
        new.append(_heavy_frames(words & np.uint64(_NEW * _EVERY_MARK), start))
        unlike.append(_heavy_frames(words & np.uint64(_UNLIKE * _EVERY_MARK), start))

    is_aligned = np.zeros(len(line.contig_edges), np.bool_)
    is_aligned[line.contigs_at(line.row_place[:-1][is_shared])] = True
    in_contigs = _long_stretches(line, stray)
    return Strays(
        stray=take_rows(in_contigs, is_aligned[line.contigs_at(in_contigs.start)]),
        new=_long_stretches(line, new),
        unlike=_long_stretches(line, unlike),
    )


def _heavy_frames(words: Array, start: int) -> Stretches:
    """Return what the frames with `_STRAY_WEIGHT` cover. `words` has the marks from `start` on."""
    weight = np.bitwise_count(words)
    weight = weight[:-1] + weight[1:]
    weight = weight[:-2] + weight[2:]  # of four words, which are one frame
    edges = np.flatnonzero(np.diff(weight >= _STRAY_WEIGHT, prepend=False, append=False))
    return Stretches(start + _WORD * edges[::2], start + _WORD * (edges[1::2] - 1) + _FRAME)


def _long_stretches(line: RowLine, batches: list[Stretches]) -> Stretches:
    """Return the stretches of all batches, joined across short holes and cut at the ends of contigs."""
    parts = concatenated(batches).merged(_FRAME).cut_at(line.contig_edges)
    return take_rows(parts, parts.end - parts.start >= _SHORTEST)


@kernel
def _mark_bases(
    walks: RowWalks, rows: PlacedRows, text: Bases, first_copy: Array, is_shared: Mask, marks: Bytes
) -> None:
    """Mark the bases of some rows, end to end.

    `first_copy` has per run twice the place of its first copy in `text`, plus 1 if that goes backward.
    """
    filled = 0
    for row in range(len(rows.first)):
        here = rows.text[row]
        for step in walks.steps[rows.first[row] : rows.last[row]]:
            length = walks.run_length[step >> 1]
            own_marks = marks[filled : filled + length]
            first = first_copy[step >> 1]
            if first == NONE:
                first_copy[step >> 1] = 2 * here + (step & 1)
                for offset in range(len(own_marks)):
                    own_marks[offset] = _NEW
            else:
                is_shared[row] = True
                mine = text[here : here + length]
                theirs = text[first >> 1 : (first >> 1) + length]
                if (first ^ step) & 1:
                    for offset in range(len(mine)):
                        own_marks[offset] = _mark(mine[offset], COMPLEMENT[theirs[length - 1 - offset]])
                else:
                    for offset in range(len(mine)):
                        own_marks[offset] = _mark(mine[offset], theirs[offset])
            here += length
            filled += length


@helper
def _mark(letter: int, first_letter: int) -> int:
    """Return the mark of a base that is not new. It has no branch, so that loops can be vectorised."""
    mine = np.uint8(letter & NO_CASE)
    theirs = np.uint8(first_letter & NO_CASE)
    return _UNLIKE * ((mine != theirs) & (mine != _N) & (theirs != _N))
