"""One batch of overlapping rows, united column by column.

The first row in sorted order owns a base. Only the runs that overlaps touch are taken apart into
columns. Column `c` has the sides `2 * c` and `2 * c + 1`, and a union-find over sides keeps track of
strand: the other side of a class is always its representative `^ 1`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.conflicts import (
    Require,
    roots,
    separate_owners,
    undo_conflicts,
)
from historygraph.homology.alignments.segmentation.merging import Walks
from historygraph.homology.alignments.segmentation.placing import Rows, reach_of_earlier_rows
from historygraph.runtime.arrays import Array, Groups, find, offsets, spread, unite
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide

# What follows a side, if it is not always the same other side.
_CUT = -1
_UNSEEN = -2

_BYTES_PER_COLUMN = 19
_BYTES_PER_CLAIM = 150


class _Stretches(NamedTuple):
    """Parts of steps, each `length` bases from `offset` bases into its step."""

    step: Array
    offset: Array
    length: Array


class United(NamedTuple):
    walks: Walks  # whose rows do not overlap. Runs that are left whole keep their numbers.
    dropped: int  # unions of a base with its own reverse complement
    refused: int  # by `conflicts`


def unite_rows(walks: Walks, genome: Array | None, require: Require) -> United:
    """Without the rising `genome` of each thread, no union is refused."""
    reach, _ = reach_of_earlier_rows(walks.rows)
    if genome is not None:
        walks, reach = separate_owners(walks, reach)
    claims, owners, trimmed = _claims(walks, reach, require)
    touched = np.zeros(len(walks.run_length), np.bool_)
    touched[claims.step >> 1] = touched[owners.step >> 1] = True
    columns = offsets(np.where(touched, walks.run_length, 0))
    if len(walks.run_length) + columns[-1] > limits.MAX_RUNS:
        raise InputError(f"rows overlap in over {limits.MAX_RUNS:,} columns. Split the input by chromosome.")
    require(_BYTES_PER_COLUMN * int(columns[-1]))
    sets = np.full(2 * columns[-1], -1, np.int32)
    dropped = _unite(sets, _entry(claims, columns), _entry(owners, columns), claims.length)
    refused = 0 if genome is None else undo_conflicts(sets, columns, walks, reach, genome, require)
    pieces, run_length = _recut(sets, columns, _entry(trimmed, columns), walks.run_length)
    return United(_rewritten(walks, reach, pieces, run_length), dropped, refused)


def _claims(walks: Walks, reach: Array, require: Require) -> tuple[_Stretches, _Stretches, _Stretches]:
    """Each claim on owned bases beside the owner's stretch, and the stretches that begin inside a step.

    Positions count the owned bases of the rows involved, so that each row is one interval.
    """
    involved = (reach > 0) | np.roll(reach > 0, -1)
    rows, reach = walks.rows.take(involved), reach[involved]
    counts = rows.last - rows.first
    require(_BYTES_PER_CLAIM * int(counts.sum()))
    index, row = spread(rows.first, counts)
    step = walks.steps[index]
    length = walks.run_length[step >> 1]
    owned_from = offsets(np.maximum(rows.length - reach, 0))[:-1]
    begin = offsets(length)[:-1] + (owned_from - reach - offsets(rows.length)[:-1])[row]
    split = np.clip(owned_from[row], begin, begin + length)  # claimed before it, owned from it on
    claiming, owning = np.flatnonzero(split > begin), np.flatnonzero(split < begin + length)
    low = np.searchsorted(split[owning], begin[claiming], "right") - 1
    owner, claim = spread(low, np.searchsorted(split[owning], split[claiming]) - low)
    owner, claim = owning[owner], claiming[claim]
    start = np.maximum(begin[claim], split[owner])
    common = np.minimum(split[claim], begin[owner] + length[owner]) - start
    both = owning[split[owning] > begin[owning]]
    return (
        _Stretches(step[claim], start - begin[claim], common),
        _Stretches(step[owner], start - begin[owner], common),
        _Stretches(step[both], (split - begin)[both], (begin + length - split)[both]),
    )


def _entry(stretches: _Stretches, columns: Array) -> Array:
    """The side by which each stretch enters its first column."""
    run = stretches.step >> 1
    backward = 2 * (columns[run + 1] - stretches.offset) - 1
    return np.where(stretches.step & 1, backward, 2 * (columns[run] + stretches.offset))


@kernel
def _unite(sets: Array, claims: Array, owners: Array, length: Array) -> int:
    """Returns how many unions were dropped because they would join the two sides of one column."""
    dropped = 0
    for pair in range(len(length)):
        one, other = claims[pair], owners[pair]
        for _ in range(length[pair]):
            if find(sets, one) == find(sets, other) ^ 1:
                dropped += 1
            else:
                unite(sets, one, other)
                unite(sets, one ^ 1, other ^ 1)
            one += -2 if one & 1 else 2
            other += -2 if other & 1 else 2
    return dropped


def _recut(sets: Array, columns: Array, forced: Array, run_length: Array) -> tuple[Groups, Array]:
    """Each old run as steps through new ones, and the lengths of all. Untouched runs keep their number."""
    touched = np.flatnonzero(np.diff(columns))
    forced = np.concatenate((forced, 2 * columns[touched], 2 * columns[touched + 1] - 1))
    neighbour = np.full(len(sets), _UNSEEN, np.int32)
    _compare_neighbours(sets, forced, neighbour)
    _settle(neighbour)
    opens = np.ones(len(sets) // 2 + 1, np.bool_)
    _mark_openings(sets, neighbour, opens)
    edges = np.flatnonzero(opens)
    entry, leave = roots(sets, 2 * edges[:-1]), roots(sets, 2 * edges[1:] - 1)
    _, example, new = np.unique(np.minimum(entry, leave), return_index=True, return_inverse=True)
    counts = np.diff(np.searchsorted(edges, columns))
    sizes = np.maximum(counts, 1)
    members = np.repeat(2 * np.arange(len(sizes), dtype=np.int32), sizes)
    members[np.repeat(counts > 0, sizes)] = 2 * (len(run_length) + new) + (entry > leave)
    return Groups(offsets(sizes), members), np.append(run_length, np.diff(edges)[example].astype(np.int32))


@helper
def _meet(neighbour: Array, one: int, other: int) -> None:
    """Record that two sides follow each other in one copy."""
    neighbour[one] = other if neighbour[one] == _UNSEEN or neighbour[one] == other else _CUT
    neighbour[other] = one if neighbour[other] == _UNSEEN or neighbour[other] == one else _CUT


@kernel
def _settle(neighbour: Array) -> None:
    """Leave a side its neighbour only if they are of different runs and each has no other."""
    for side in range(len(neighbour)):
        other = neighbour[side]
        if other >= 0 and (neighbour[other] != side or other >> 1 == side >> 1):
            neighbour[side] = _CUT


@kernel
def _compare_neighbours(sets: Array, forced: Array, neighbour: Array) -> None:
    for column in range(1, len(sets) // 2):
        _meet(neighbour, find(sets, 2 * column - 1), find(sets, 2 * column))
    for side in forced:
        neighbour[find(sets, wide(side))] = _CUT


@kernel
def _mark_openings(sets: Array, neighbour: Array, opens: Array) -> None:
    for column in range(len(sets) // 2):
        opens[column] = neighbour[find(sets, 2 * column)] < 0


def _rewritten(walks: Walks, reach: Array, pieces: Groups, run_length: Array) -> Walks:
    """The owned part of every row, as steps through the new runs."""
    owning = reach < walks.rows.length
    rows, shared = walks.rows.take(owning), reach[owning]
    first = np.zeros(len(shared) + 1, np.int64)
    old = walks._replace(rows=rows, run_length=run_length)
    _rewrite(old, shared, pieces, first, np.empty(0, np.int32))
    steps = np.empty(first[-1], np.int32)
    _rewrite(old, shared, pieces, first, steps)
    rows = Rows(
        rows.thread, rows.start + shared, rows.length - shared, rows.text + shared, first[:-1], first[1:]
    )
    return Walks(rows, steps, run_length)


@kernel
def _rewrite(old: Walks, shared: Array, pieces: Groups, first: Array, steps: Array) -> None:
    """Only counts the steps, into `first`, if `steps` is empty."""
    filled = 0
    for row in range(len(shared)):
        skip = shared[row]
        for index in range(old.rows.first[row], old.rows.last[row]):
            run, backward = old.steps[index] >> 1, old.steps[index] & 1
            low, high = pieces.first[run], pieces.first[run + 1]
            for piece in range(high - low):
                step = pieces.members[high - 1 - piece if backward else low + piece] ^ backward
                if skip > 0:
                    skip -= old.run_length[step >> 1]
                    continue
                if len(steps):
                    steps[filled] = step
                filled += 1
        first[row + 1] = filled
