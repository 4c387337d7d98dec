"""Unites one batch of overlapping rows, column by column.

The first row in sorted order *owns* a base, and each later one *claims* it. A row's *reach* is how many of
its bases are claims. Only the runs that overlaps touch are taken apart into columns: run `r` has those from
`columns[r]` to `columns[r + 1]`. Columns that are united form a *class*.

Column `c` has the sides `2 * c` and `2 * c + 1`. The union-find `sets` is over sides, and so keeps track of
strand: the other side of a class is always its representative `^ 1`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.conflicts import Require, separate_owners, undo_conflicts
from historygraph.homology.alignments.segmentation.rows import RowWalks, reach_of_earlier_rows, with_previous
from historygraph.homology.alignments.segmentation.suspects import representatives
from historygraph.homology.ids import ColumnSides, RunSteps, run_of
from historygraph.model.ids import GenomeIds, Lengths, end_of, side_of
from historygraph.runtime.arrays import (
    Array,
    Groups,
    Mask,
    Offsets,
    expand_ranges,
    find,
    offsets,
    range_owners,
    take_rows,
    unite,
)
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide

# What follows a side of a class, if it is not always the same other side.
_CUT = -1
_UNSEEN = -2

# What is resident, for the estimate of memory.
_BYTES_PER_COLUMN = 19
_BYTES_PER_CLAIM = 150


class _StepParts(NamedTuple):
    """Parts of steps, each `length` bases from `offset` bases into its step."""

    step: RunSteps
    offset: Lengths
    length: Lengths


class UnitedRows(NamedTuple):
    """A batch of rows once they are united, and how many of its unions were left out."""

    walks: RowWalks  # whose rows do not overlap. Runs that are left whole keep their numbers.
    dropped: int  # unions of a base with its own reverse complement
    refused: int  # by `conflicts.py`


def unite_rows(walks: RowWalks, genome: GenomeIds | None, require: Require) -> UnitedRows:
    """Unite each claim's column with its owner's. Without the `genome` of each thread, none is refused."""
    reach, _ = reach_of_earlier_rows(walks.rows)
    if genome is not None:
        walks, reach = separate_owners(walks, reach)
    claims, owners, owned_tails = _match_claims(walks, reach, require)

    is_touched = np.zeros(len(walks.run_length), np.bool_)
    is_touched[run_of(claims.step)] = True
    is_touched[run_of(owners.step)] = True
    columns = offsets(np.where(is_touched, walks.run_length, 0))
    if len(walks.run_length) + columns[-1] > limits.MAX_RUNS:
        raise InputError(f"rows overlap in over {limits.MAX_RUNS:,} columns. Split the input by chromosome.")
    require(_BYTES_PER_COLUMN * int(columns[-1]))

    sets = np.full(2 * columns[-1], -1, np.int32)
    dropped = _unite_columns(sets, _entry(claims, columns), _entry(owners, columns), claims.length)
    refused = 0
    if genome is not None:
        refused = undo_conflicts(sets, columns, walks, reach, genome, require)

    new_steps, run_length = _recut_runs(sets, columns, _entry(owned_tails, columns), walks.run_length)
    return UnitedRows(_owned_walks(walks, reach, new_steps, run_length), dropped, refused)


def _match_claims(
    walks: RowWalks, reach: Lengths, require: Require
) -> tuple[_StepParts, _StepParts, _StepParts]:
    """Return the claims, beside each the owner's part, and the owned tails of steps that begin as claims."""
    is_involved = with_previous(reach > 0)
    rows = take_rows(walks.rows, is_involved)
    reach = reach[is_involved]
    counts = rows.last - rows.first
    require(_BYTES_PER_CLAIM * int(counts.sum()))
    step = walks.steps[expand_ranges(rows.first, counts)]
    row = range_owners(counts)
    length = walks.run_length[run_of(step)]

    # Lay the owned bases of these rows end to end. On that line each row is one interval, which starts
    # `reach` bases before its own. So a step claims from `begin` to `split`, and owns from there on.
    owned_from = offsets(np.maximum(rows.length - reach, 0))[:-1]
    row_shift = owned_from - reach - offsets(rows.length)[:-1]
    begin = offsets(length)[:-1] + row_shift[row]
    split = np.clip(owned_from[row], begin, begin + length)
    claiming = np.flatnonzero(split > begin)
    owning = np.flatnonzero(split < begin + length)

    # The owned parts tile the line, so each claim meets a range of them.
    first_owner = np.searchsorted(split[owning], begin[claiming], "right") - 1
    owner_count = np.searchsorted(split[owning], split[claiming]) - first_owner
    owner = owning[expand_ranges(first_owner, owner_count)]
    claim = np.repeat(claiming, owner_count)
    start = np.maximum(begin[claim], split[owner])
    common = np.minimum(split[claim], begin[owner] + length[owner]) - start
    claims = _StepParts(step[claim], start - begin[claim], common)
    owners = _StepParts(step[owner], start - begin[owner], common)

    divided = owning[split[owning] > begin[owning]]
    claimed = split[divided] - begin[divided]
    return claims, owners, _StepParts(step[divided], claimed, length[divided] - claimed)


def _entry(parts: _StepParts, columns: Offsets) -> ColumnSides:
    """Return the side by which each part of a step enters its first column."""
    run = run_of(parts.step)
    backward = end_of(parts.step)
    column = np.where(backward, columns[run + 1] - 1 - parts.offset, columns[run] + parts.offset)
    return side_of(column, backward)


@kernel
def _unite_columns(sets: Array, claims: ColumnSides, owners: ColumnSides, length: Lengths) -> int:
    """Unite `length` columns on from each pair of sides. Return how many would have joined a class's two."""
    dropped = 0
    for pair in range(len(length)):
        one = claims[pair]
        other = owners[pair]
        for _ in range(length[pair]):
            if find(sets, one) == find(sets, other) ^ 1:
                dropped += 1
            else:
                unite(sets, one, other)
                unite(sets, one ^ 1, other ^ 1)
            one += -2 if one & 1 else 2
            other += -2 if other & 1 else 2
    return dropped


def _recut_runs(
    sets: Array, columns: Offsets, forced: ColumnSides, run_length: Lengths
) -> tuple[Groups, Lengths]:
    """Return each old run as steps through new runs of classes, and the lengths of all, old and new.

    A new run ends at each of the `forced` sides. A run that was not taken apart is one step through itself.
    """
    # A *fragment* is a stretch of one old run that is a copy of a new run.
    fragment_columns = _fragment_columns(sets, columns, forced)

    # Copies of one new run have the same two sides, and the lower of these is taken for its tail.
    entry = representatives(sets, side_of(fragment_columns[:-1], 0))
    leave = representatives(sets, side_of(fragment_columns[1:] - 1, 1))
    _, example, new_run = np.unique(np.minimum(entry, leave), return_index=True, return_inverse=True)
    new_length = np.diff(fragment_columns)[example].astype(np.int32)

    fragment_count = np.diff(np.searchsorted(fragment_columns, columns))
    step_count = np.maximum(fragment_count, 1)
    steps = np.repeat(side_of(np.arange(len(step_count), dtype=np.int32), 0), step_count)
    steps[np.repeat(fragment_count > 0, step_count)] = side_of(len(run_length) + new_run, entry > leave)
    return Groups(offsets(step_count), steps), np.append(run_length, new_length)


def _fragment_columns(sets: Array, columns: Offsets, forced: ColumnSides) -> Offsets:
    """Return the columns at which a new run begins, and last where they end.

    Two classes stay in one run only if every column of each is followed by a column of the other.
    """
    touched = np.flatnonzero(np.diff(columns))
    run_tails = side_of(columns[touched], 0)
    run_heads = side_of(columns[touched + 1] - 1, 1)
    neighbour = np.full(len(sets), _UNSEEN, np.int32)  # per side that represents a class
    _find_neighbours(sets, np.concatenate((forced, run_tails, run_heads)), neighbour)
    _keep_mutual(neighbour)
    opens_run = np.ones(len(sets) // 2 + 1, np.bool_)
    _mark_openings(sets, neighbour, opens_run)
    return np.flatnonzero(opens_run)


@kernel
def _find_neighbours(sets: Array, forced: ColumnSides, neighbour: ColumnSides) -> None:
    """Write for each side of a class the one side that follows it, or `_CUT`."""
    for column in range(1, len(sets) // 2):
        _meet(neighbour, find(sets, 2 * column - 1), find(sets, 2 * column))
    for side in forced:
        neighbour[find(sets, wide(side))] = _CUT


@helper
def _meet(neighbour: ColumnSides, one: int, other: int) -> None:
    """Record that two sides follow each other in one copy."""
    neighbour[one] = other if neighbour[one] == _UNSEEN or neighbour[one] == other else _CUT
    neighbour[other] = one if neighbour[other] == _UNSEEN or neighbour[other] == one else _CUT


@kernel
def _keep_mutual(neighbour: ColumnSides) -> None:
    """Leave a side its neighbour only if they are of different classes and each has no other."""
    for side in range(len(neighbour)):
        other = neighbour[side]
        if other >= 0 and (neighbour[other] != side or other >> 1 == side >> 1):
            neighbour[side] = _CUT


@kernel
def _mark_openings(sets: Array, neighbour: ColumnSides, opens_run: Mask) -> None:
    for column in range(len(sets) // 2):
        opens_run[column] = neighbour[find(sets, 2 * column)] < 0


def _owned_walks(walks: RowWalks, reach: Lengths, new_steps: Groups, run_length: Lengths) -> RowWalks:
    """Return the owned part of every row, as steps through the new runs. `new_steps` is per old run."""
    owns_some = reach < walks.rows.length
    claimed = reach[owns_some]
    old = RowWalks(take_rows(walks.rows, owns_some), walks.steps, run_length)

    # One pass counts the steps, and a second writes them.
    first = np.zeros(len(claimed) + 1, np.int64)
    _rewrite_steps(old, claimed, new_steps, first, np.empty(0, np.int32))
    steps = np.empty(first[-1], np.int32)
    _rewrite_steps(old, claimed, new_steps, first, steps)
    return RowWalks(old.rows.trimmed(claimed, first[:-1], first[1:]), steps, run_length)


@kernel
def _rewrite_steps(
    old: RowWalks, claimed: Lengths, new_steps: Groups, first: Offsets, steps: RunSteps
) -> None:
    """Write each row's new steps after its `claimed` bases. If `steps` is empty, only fill in `first`."""
    filled = 0
    for row in range(len(claimed)):
        to_skip = claimed[row]  # a new run always begins where this is used up
        for index in range(old.rows.first[row], old.rows.last[row]):
            run = old.steps[index] >> 1
            backward = old.steps[index] & 1
            low = new_steps.first[run]
            high = new_steps.first[run + 1]
            for rank in range(high - low):
                member = high - 1 - rank if backward else low + rank
                step = new_steps.members[member] ^ backward
                if to_skip > 0:
                    to_skip -= old.run_length[step >> 1]
                    continue
                if len(steps):
                    steps[filled] = step
                filled += 1
        first[row + 1] = filled
