"""Finds the classes of united columns that may be false, and lists the bases in them.

Two alignments that place a gap differently, or whose ragged ends overlap, put two bases of one genome into
one class. So does a duplication, and `conflicts.py` tells the two apart. Such a class is *suspect*, unless
the input itself *vouches* for it.

Columns, classes, `sets`, owners and claims are those of `uniting.py`. A *cell* is one row's base in one
column. Positions lie on one line, which holds all threads well apart.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.rows import RowWalks
from historygraph.homology.ids import ColumnIds, ColumnSides, RunSteps, run_of
from historygraph.model.ids import GenomeIds, Lengths, Positions, end_of, side_of
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Indices,
    Mask,
    Offsets,
    expand_ranges,
    find,
    offsets,
    range_owners,
    take_rows,
)
from historygraph.runtime.kernels.jit import kernel

# These are judgements, and docs/duplications.md gives their result on simulated genomes. Lower ones keep
# shorter duplications, and more false ones.
SHORTEST_DUPLICATION = 32  # so many bases around a copied base must have copies too
COPY_RADIUS = 100  # bases on either side that count as around it
_SMALL_CLASS = 160  # bases in a class that a very short row vouches for
_SURE_MARGIN = 24  # columns this far from a gap count as equally sure

# The columns of the tally of a class.
_BASES = 0
_GENOME_MARK = 1  # 1 more than the genome of the latest of its bases


class TouchedSteps(NamedTuple):
    """Steps through runs that overlaps touch, in the order of their rows."""

    step: RunSteps
    position: Positions  # of its first base
    genome: GenomeIds


class SuspectCells(NamedTuple):
    """The cells of some steps in suspect columns."""

    side: ColumnSides  # int32: by which its row enters the column
    position: Positions
    genome: GenomeIds
    margin: Array  # uint8: the columns to the nearer end of its run, up to `_SURE_MARGIN`


def representatives(sets: Array, items: Indices) -> Indices:
    """Return the representative of each item in a union-find forest, as `find` does for one."""
    has_parent = sets[items] >= 0
    while has_parent.any():
        items = np.where(has_parent, sets[items], items)
        has_parent = sets[items] >= 0
    return items


def touched_steps(
    walks: RowWalks, reach: Lengths, is_touched: Mask, genome: GenomeIds
) -> tuple[TouchedSteps, TouchedSteps, Counts]:
    """Return the steps of owners and of claims, and per run the most bases in a class that it vouches for.

    `walks` and `reach` are from `separate_owners`. `is_touched` is per run, and `genome` per thread.
    """
    marked = np.flatnonzero(is_touched[run_of(walks.steps)])
    has_marked = np.searchsorted(marked, walks.rows.first) < np.searchsorted(marked, walks.rows.last)
    rows = take_rows(walks.rows, has_marked)
    is_owner = reach[has_marked] == 0

    thread_extent = np.zeros(len(genome), np.int64)
    np.maximum.at(thread_extent, rows.thread, rows.start + rows.length + COPY_RADIUS)
    row_shift = offsets(thread_extent)[rows.thread] + rows.start - offsets(rows.length)[:-1]
    step = walks.steps[expand_ranges(rows.first, rows.last - rows.first)]
    row = range_owners(rows.last - rows.first)
    run = run_of(step)
    steps = TouchedSteps(
        step=step,
        position=offsets(walks.run_length[run])[:-1] + row_shift[row],
        genome=genome[rows.thread[row]],
    )

    # A column vouches for as many bases as it holds. A very short row has no middle to set against its
    # ends, and was aligned for its own sake, so it vouches for any small class.
    vouched = np.bincount(run, minlength=len(is_touched))
    of_short_rows = run[rows.length[row] < SHORTEST_DUPLICATION]
    of_short_rows = of_short_rows[vouched[of_short_rows] > 1]
    vouched[of_short_rows] = np.maximum(vouched[of_short_rows], _SMALL_CLASS)

    owners = take_rows(steps, is_touched[run] & is_owner[row])
    claims = take_rows(steps, is_touched[run] & ~is_owner[row])
    return owners, claims, vouched


def suspect_columns(sets: Array, columns: Offsets, owners: TouchedSteps, vouched: Counts) -> ColumnIds:
    """Return the columns of the classes that hold a genome twice, unless one of them vouches for that."""
    column_count = len(sets) // 2
    tally = np.zeros((column_count, 2), np.int32)
    is_suspect = np.zeros(column_count, np.bool_)
    _flag_suspects(sets, columns, owners, vouched, tally, is_suspect)
    return np.flatnonzero(is_suspect)


@kernel
def _flag_suspects(
    sets: Array, columns: Offsets, owners: TouchedSteps, vouched: Counts, tally: Array, is_suspect: Mask
) -> None:
    """Flag the suspect columns. A class is tallied at the column that represents it."""
    # The owners come genome by genome, so a second base of one genome directly follows the first.
    for index in range(len(owners.step)):
        run = owners.step[index] >> 1
        mark = owners.genome[index] + 1
        for column in range(columns[run], columns[run + 1]):
            root = find(sets, 2 * column) >> 1
            is_suspect[root] |= tally[root, _GENOME_MARK] == mark
            tally[root, _GENOME_MARK] = mark
            tally[root, _BASES] += 1
    for run in range(len(vouched)):
        for column in range(columns[run], columns[run + 1]):
            root = find(sets, 2 * column) >> 1
            is_suspect[root] &= tally[root, _BASES] > vouched[run]
    for column in range(len(is_suspect)):
        is_suspect[column] = is_suspect[find(sets, 2 * column) >> 1]


def suspect_cells(steps: TouchedSteps, columns: Offsets, suspects: ColumnIds) -> SuspectCells:
    """Return the cells that some steps have in the rising columns `suspects`."""
    run_first = columns[run_of(steps.step)]
    run_stop = columns[run_of(steps.step) + 1]
    first_suspect = np.searchsorted(suspects, run_first)
    counts = np.searchsorted(suspects, run_stop) - first_suspect
    column = suspects[expand_ranges(first_suspect, counts)]
    owner = range_owners(counts)  # the step of each cell

    backward = end_of(steps.step[owner])
    before = column - run_first[owner]
    after = run_stop[owner] - 1 - column
    return SuspectCells(
        side=side_of(column, backward).astype(np.int32),
        position=steps.position[owner] + np.where(backward, after, before),
        genome=steps.genome[owner],
        margin=np.minimum(np.minimum(before, after), _SURE_MARGIN).astype(np.uint8),
    )
