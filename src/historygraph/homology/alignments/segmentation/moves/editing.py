"""Gives the bases of moves their new columns.

A move aligns two genomes. Every other genome keeps its alignment to one of these, and so follows it.
"""

from __future__ import annotations

import numpy as np

from historygraph.homology.alignments.alignment import require_run_count
from historygraph.homology.alignments.segmentation.moves.judging import Move
from historygraph.homology.alignments.segmentation.moves.line import LocalColumns, RowLine, Stretches
from historygraph.homology.alignments.segmentation.rows import RowWalks, with_steps_replaced
from historygraph.homology.bubbles.runs import runs_of_segments
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, end_of, opposite, side_of, vertex_of
from historygraph.runtime.arrays import (
    Array,
    Groups,
    Indices,
    concatenated,
    distinct,
    expand_ranges,
    offsets,
)
from historygraph.runtime.run import Run


def with_moves(line: RowLine, moves: list[Move], genome: GenomeIds, run: Run) -> RowWalks:
    """Return the same rows, with the two copies of each move in the same runs. `genome` is per thread."""
    stretches = concatenated([part for move in moves for part in (move.mine, move.theirs)])
    line = RowLine(_cut_runs(line, stretches, run), genome, line.text)
    columns = LocalColumns(line, stretches)

    # The *guides* are the two genomes' steps. A step of another genome follows a guide through its run.
    followed = np.full(len(columns.rank), NONE)  # per step: the side by which it enters its guide
    guide_lengths = []
    new_columns = []
    guide_count = 0
    column_count = 0
    for move in moves:
        for part, is_follower in ((move.mine, move.is_like_mine), (move.theirs, ~move.is_like_mine)):
            guides = _steps_within(columns, part)
            _follow(columns, guides, is_follower, guide_count, followed)
            guide_lengths.append(columns.steps.end[guides] - columns.steps.start[guides])
            guide_count += len(guides)
        new_columns.append(side_of(column_count, 0) + _columns_of_guides(move))
        column_count += len(new_columns[-1])

    column = np.concatenate(new_columns).astype(np.int32)
    guide_start = offsets(np.concatenate(guide_lengths))
    _, run_length, new_steps = runs_of_segments(guide_start, column, np.zeros(len(column), np.bool_))
    return _rerouted(line.walks, columns, followed, new_steps, run_length, run)


def _cut_runs(line: RowLine, stretches: Stretches, run: Run) -> RowWalks:
    """Return the same alignment, in runs that end wherever one of the stretches does."""
    outermost = np.append(stretches.start, stretches.end - 1)
    columns = LocalColumns(line, Stretches(outermost, outermost + 1))
    is_last = np.arange(len(outermost)) >= len(stretches.start)
    outer_sides = columns.sides_at(outermost) ^ is_last
    cuts = distinct(np.append(columns.first_column, vertex_of(outer_sides) + end_of(outer_sides)))
    parts = Groups(np.searchsorted(cuts, columns.first_column), side_of(np.arange(len(cuts) - 1), 0))
    followed = side_of(columns.rank, end_of(columns.steps.step))
    return _rerouted(line.walks, columns, followed, parts, np.diff(cuts), run)


def _steps_within(columns: LocalColumns, stretches: Stretches) -> Indices:
    """Return the steps that tile some stretches."""
    first = columns.steps_at(stretches.start)
    return expand_ranges(first, columns.steps_at(stretches.end - 1) + 1 - first)


def _follow(
    columns: LocalColumns, guides: Indices, is_follower: Array, first_number: int, followed: Array
) -> None:
    """Note in `followed` which steps go through the runs of the `guides`. `is_follower` is per genome."""
    steps = columns.steps
    guide, visitor = columns.fellows(guides)
    entry = side_of(first_number + guide, end_of(steps.step[visitor] ^ steps.step[guides[guide]]))
    follows = is_follower[columns.genome[visitor]]
    followed[visitor[follows]] = entry[follows]


def _columns_of_guides(move: Move) -> Array:
    """Return for each base of `mine`, and then of `theirs`, the first base of its new column, oriented."""
    mine = expand_ranges(move.mine.start, move.mine.end - move.mine.start)
    theirs = expand_ranges(move.theirs.start, move.theirs.end - move.theirs.start)
    column = side_of(np.arange(len(mine) + len(theirs)), 0)
    partner = side_of(mine.searchsorted(move.pairs.mine), move.pairs.flipped)
    column[len(mine) + theirs.searchsorted(move.pairs.theirs)] = partner
    return column


def _rerouted(
    walks: RowWalks, columns: LocalColumns, followed: Array, routes: Groups, run_length: Lengths, run: Run
) -> RowWalks:
    """Return the walks with some steps replaced by `routes` through new runs, which have these lengths.

    `followed` has for each step of `columns` the side by which it enters its route, or NONE if it stays.
    """
    require_run_count(len(walks.run_length) + len(run_length))
    replaced = np.flatnonzero(followed != NONE)
    replaced = replaced[np.argsort(columns.steps.step_index[replaced])]
    route = vertex_of(followed[replaced])
    counts = routes.counts()[route]
    member = expand_ranges(routes.first[route], counts)
    is_backward = np.repeat(end_of(followed[replaced]), counts)
    mirrored = np.repeat(routes.first[route] + routes.first[route + 1] - 1, counts) - member
    steps = np.where(is_backward, opposite(routes.members[mirrored]), routes.members[member])
    steps += side_of(len(walks.run_length), 0)
    walks = walks._replace(run_length=np.append(walks.run_length, run_length.astype(np.int32)))
    return with_steps_replaced(walks, columns.steps.step_index[replaced], Groups(offsets(counts), steps), run)
