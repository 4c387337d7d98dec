"""Recognises pairwise alignments on one reference, and finds the insertions that they never compared.

An *insertion* is a run that one row of a pairwise block has alone. Its *place* is where the other row,
its *host*, has the gap. All is read along the host's forward strand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.rows import RowWalks, overlaps_earlier_rows
from historygraph.homology.ids import RunIds, StepIndices, TextIndices, run_of
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, Positions, ThreadIds
from historygraph.runtime.arrays import Array, Indices, expand_ranges, offsets, range_owners, take_rows
from historygraph.runtime.pairs import pack_pair, unpack_pair

_FEWEST_GENOMES = 3  # of two, neither is more of a reference than the other


class Insertions(NamedTuple):
    """Insertions as the input has them, in columns that are sorted by thread and place."""

    thread: ThreadIds  # of the host
    place: Positions  # the host's bases before the gap
    genome: GenomeIds
    step_index: StepIndices  # of its one step, in the walks
    backward: Array  # 1 if its row goes against its host
    text: TextIndices  # where its bases start, on its own forward strand
    length: Lengths
    host_text: TextIndices  # where the host's bases after the gap start
    before: RunIds  # the run before the gap, or NONE if the host has bases of its own there too
    after: RunIds  # the run after it


def is_pairwise(walks: RowWalks) -> bool:
    """Return whether rows overlap, and no run holds more than two. The cheap tests come first."""
    return bool(
        len(walks.steps) <= 2 * len(walks.run_length)
        and overlaps_earlier_rows(walks.rows).any()
        and np.bincount(run_of(walks.steps)).max() == 2
    )


def pairwise_reference(walks: RowWalks, genome: GenomeIds) -> int:
    """Return a thread of the genome that is in every pair of a pairwise input, or else NONE.

    `genome` is per thread.
    """
    if not is_pairwise(walks):
        return NONE
    rows = walks.rows
    step_count = rows.last - rows.first
    run = run_of(walks.steps[expand_ranges(rows.first, step_count)])
    order = np.argsort(run)
    owner = np.repeat(genome[rows.thread], step_count)[order]

    # Sorted by run, the two steps of a pair are next to each other.
    paired = np.flatnonzero((np.diff(run[order]) == 0) & (np.diff(owner) != 0))
    pair_count = np.bincount(np.append(owner[paired], owner[paired + 1]))
    if np.count_nonzero(pair_count) < _FEWEST_GENOMES or pair_count.max() < len(paired):
        return NONE
    return int(np.argmax(genome == pair_count.argmax()))


def find_insertions(walks: RowWalks, genome: GenomeIds) -> tuple[Insertions, set[tuple[int, int]]]:
    """Return the insertions, and the pairs of genomes that some block aligns, in both orders.

    Those of a genome that is aligned to all others are left out, and so are those at the end of a row.
    `genome` is per thread, and rises.
    """
    # One entry for each step, row by row.
    rows = walks.rows
    step_index = expand_ranges(rows.first, rows.last - rows.first)
    row = range_owners(rows.last - rows.first)
    owner = genome[rows.thread[row]]
    run = run_of(walks.steps[step_index])
    length = walks.run_length[run]
    offset = offsets(length)[:-1] - offsets(rows.length)[row]  # the bases before it in its row
    mate = _mates(run)

    paired = np.flatnonzero((mate != NONE) & (owner != owner[mate]))
    one, other = unpack_pair(np.unique(pack_pair(owner[paired], owner[mate[paired]])))
    genome_count = genome[-1] + 1
    has_uncompared = np.bincount(one, minlength=genome_count) < genome_count - 1

    # An insertion has no mate, and lies between two steps of its row whose mates are in one row: the host.
    is_alone = mate == NONE
    inserted = 1 + np.flatnonzero(is_alone[1:-1] & ~is_alone[:-2] & ~is_alone[2:] & (row[:-2] == row[2:]))
    has_host = row[mate[inserted - 1]] == row[mate[inserted + 1]]
    inserted = inserted[has_host & has_uncompared[owner[inserted]]]

    # The host's steps on either side of its gap.
    left = np.minimum(mate[inserted - 1], mate[inserted + 1])
    right = np.maximum(mate[inserted - 1], mate[inserted + 1])
    host = row[left]
    gap_offset = offset[left] + length[left]
    insertions = Insertions(
        thread=rows.thread[host],
        place=rows.start[host] + gap_offset,
        genome=owner[inserted],
        step_index=step_index[inserted],
        backward=(left != mate[inserted - 1]).astype(np.int8),
        text=rows.text[row[inserted]] + offset[inserted],
        length=length[inserted],
        host_text=rows.text[host] + gap_offset,
        before=np.where(right == left + 1, run[left], NONE),
        after=run[right],
    )
    compared = set(zip(one.tolist(), other.tolist(), strict=True))
    return take_rows(insertions, np.lexsort((insertions.place, insertions.thread))), compared


def _mates(run: RunIds) -> Indices:
    """Return for each entry the other one that has its run, or NONE. No run may have three."""
    order = np.argsort(run, kind="stable")
    twice = np.flatnonzero(np.diff(run[order]) == 0)
    mate = np.full(len(run), NONE)
    mate[order[twice]] = order[twice + 1]
    mate[order[twice + 1]] = order[twice]
    return mate
