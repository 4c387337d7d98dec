"""The kinds of rearrangements that overlap on one branch, found by replaying them.

An *operation* is a closed cycle of cuts in the parent and new adjacencies in the child. Whether two cuts make
an inversion or a translocation depends on what came before. Each operation replaces its own adjacencies, so
the genome after some of them does not depend on their order. That lets us weigh every order by a sum over
subsets. Where there are too many for that, the most evident operations are first taken off either end of the
branch.

Cuts are numbered along the parent. Cut `c` has the side `2c` on its left and `2c + 1` on its right, and a
*stretch* of the parent lies between two cuts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.ids import Kinds, interleaved
from historygraph.changes.places import Places, next_on_thread
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Sides
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Indices,
    Mask,
    Offsets,
    offsets,
    range_owners,
    take_rows,
)
from historygraph.runtime.kernels.jit import helper, kernel, wide

# The weight of a translocation is 1. Moving a segment weighs `scale / length`, which takes every order of
# magnitude of length to be as likely as another, and `scale` is this share of the genome. It was chosen on
# the simulations of seeds 100 to 119, so that the two kinds are mistaken about equally often.
_SCALE = 1 / 15
# The weight of anything else, such as cutting out a circle. A judgement: far below that of any named kind,
# but not 0, so that every order has some weight.
_IMPLAUSIBLE = 1e-3
# All orders are weighed if subsets times sides is at most this: for about 15 operations. A judgement, which
# trades time against the kinds on crowded branches.
_EXACT_WORK = 1 << 21
# Beyond that, a round takes off one operation, and one more for each so many that are pending.
# A judgement too, with the same trade.
_PENDING_PER_EXTRA = 100

# Kernels take these as plain integers.
_INVERSION = int(Kind.INVERSION)
_TRANSLOCATION = int(Kind.TRANSLOCATION)
_TRANSPOSITION = int(Kind.TRANSPOSITION)
_COMPLEX = int(Kind.COMPLEX)
_FORWARD = wide(0)  # as `undo`


class CutCycles(NamedTuple):
    """The operations of a branch. Operation `o` has the sides `cycle[first[o]:first[o + 1]]`.

    Before it, they are joined in pairs from the first on; after it, in pairs from the second on.
    The other columns are per side.
    """

    first: Offsets
    cycle: Array
    owner: Indices  # its operation
    new: Array  # the side that its operation joins it to
    across: Array  # the side at the other end of its stretch, or NONE at the end of a thread
    span: Lengths  # of its stretch, and at least 1


class _ReplayedGenome(NamedTuple):
    """Per side, where it lies after some of the operations. All columns are int64."""

    thread: Array  # called by the side at which it starts
    position: Array
    faces_right: Array
    circle: Lengths  # at a side that names a thread: its length if it is a circle, and otherwise 0


class Verdicts(NamedTuple):
    """What each operation is. `one`, `other` and `target` index `CutCycles.cycle`."""

    kind: Kinds
    length: Lengths
    one: Indices  # with `other`: the ends of the moved segment. Without one, both are at the first cut.
    other: Indices
    target: Indices  # a side of the cut that is not at `one` or `other`, or NONE
    weight: Array  # in the end: its kind's share of the weight of all orders, or 1 if it was taken as evident

    @classmethod
    def sized(cls, size: int) -> Verdicts:
        """Return so many rows of zeros."""
        return cls._make(np.zeros(size, np.float64 if name == "weight" else np.int64) for name in cls._fields)

    def put(self, rows: Indices, source: Verdicts, source_rows: Indices) -> None:
        """Overwrite some rows with rows of other verdicts."""
        for column, values in zip(self, source, strict=True):
            column[rows] = values[source_rows]


def replay_cuts(places: Places, sides: Sides, cut_counts: Counts, genome_size: int) -> Verdicts:
    """Return the likeliest kind of each of several cycles of `cut_counts` cuts.

    `sides` has the parent's side by which its cycle enters each cut, cycle after cycle. In the verdicts,
    `2i` stands for `sides[i]`, and `2i + 1` for the side across that cut.
    """
    operations = _cut_cycles(places, sides, cut_counts)
    count = len(cut_counts)
    genome = _ReplayedGenome._make(np.zeros((len(_ReplayedGenome._fields), len(operations.cycle)), np.int64))
    scale = max(genome_size, 1) * _SCALE
    if not places.descent.has_ancestors:
        return _judge_in_parent(operations, genome, scale)

    verdicts = Verdicts.sized(count)
    early = np.zeros(count, np.bool_)  # taken off the start of the branch
    pending = np.ones(count, np.bool_)
    while pending.any() and len(operations.cycle) << int(pending.sum()) > _EXACT_WORK:
        _take_off_evident(operations, genome, scale, early, pending, verdicts)
    if pending.any():
        _judge_over_all_orders(operations, genome, scale, early, np.flatnonzero(pending), verdicts)
    return verdicts


def _cut_cycles(places: Places, sides: Sides, cut_counts: Counts) -> CutCycles:
    """Return the operations for the arguments of `replay_cuts`."""
    thread = places.thread(sides)
    point = places.point(sides)
    faces_right = places.faces_right(sides)
    along_parent = np.lexsort((point, thread))
    cut = np.argsort(along_parent)
    # A side that faces right lies on the left of its cut.
    entered = 2 * cut + ~faces_right
    exited = 2 * cut + faces_right
    cycle = interleaved(entered, exited)
    owner = np.full(len(cycle), NONE, np.int64)
    owner[cycle] = range_owners(2 * cut_counts)

    # A new adjacency leads from each cut to the next of its cycle.
    first_cut = offsets(cut_counts)
    following = np.arange(1, len(cut) + 1)
    following[first_cut[1:] - 1] = first_cut[:-1]
    new = np.full(len(cycle), NONE, np.int64)
    new[exited] = entered[following]
    new[entered[following]] = exited

    # A stretch leads from each cut to the next on its thread.
    thread = thread[along_parent]
    point = point[along_parent]
    next_cut = next_on_thread(thread, places.circle_length)
    left = np.flatnonzero(next_cut >= 0)
    right = next_cut[left]
    across = np.full(len(cycle), NONE, np.int64)
    across[2 * left + 1] = 2 * right
    across[2 * right] = 2 * left + 1
    length = point[right] - point[left] + places.circle_length[thread[left]] * (right <= left)
    span = np.ones(len(cycle), np.int64)
    span[2 * left + 1] = length
    span[2 * right] = length
    return CutCycles(
        first=2 * first_cut, cycle=cycle, owner=owner, new=new, across=across, span=span.clip(min=1)
    )


def _judge_in_parent(operations: CutCycles, genome: _ReplayedGenome, scale: float) -> Verdicts:
    """Judge each operation as if it alone acted on the parent. Without a tree, they are on no one lineage."""
    count = len(operations.first) - 1
    at_ends = Verdicts.sized(2 * count)
    _judge_both_ends(operations, genome, scale, np.zeros(count, np.bool_), np.ones(count, np.bool_), at_ends)
    verdicts = take_rows(at_ends, slice(count))
    verdicts.weight[:] = 1
    return verdicts


def _take_off_evident(
    operations: CutCycles,
    genome: _ReplayedGenome,
    scale: float,
    early: Mask,
    pending: Mask,
    verdicts: Verdicts,
) -> None:
    """Settle the pending operations that weigh most as the next or the last one, and update the masks."""
    count = len(pending)
    rows = np.flatnonzero(pending)
    at_ends = Verdicts.sized(2 * count)
    _judge_both_ends(operations, genome, scale, early, early | pending, at_ends)
    is_late = at_ends.weight[rows + count] > at_ends.weight[rows]
    better_end = rows + count * is_late
    heaviest_first = np.argsort(-at_ends.weight[better_end], kind="stable")
    best = heaviest_first[: 1 + len(rows) // _PENDING_PER_EXTRA]

    taken = rows[best]
    verdicts.put(taken, at_ends, better_end[best])
    verdicts.weight[taken] = 1
    early[taken] = ~is_late[best]
    pending[taken] = False


def _judge_over_all_orders(
    operations: CutCycles,
    genome: _ReplayedGenome,
    scale: float,
    early: Mask,
    pending: Indices,
    verdicts: Verdicts,
) -> None:
    """Settle the pending operations, each as its heaviest kind over all orders that follow `early`."""
    sums = np.zeros((2, 1 << len(pending)))
    mass = np.zeros((len(pending), len(KINDS)))
    heaviest = Verdicts.sized(mass.size + 1)
    _weigh_orders(operations, genome, scale, early, pending, sums, mass, heaviest)
    verdicts.put(pending, heaviest, np.arange(len(pending)) * len(KINDS) + mass.argmax(axis=1))
    verdicts.weight[pending] = mass.max(axis=1) / mass.sum(axis=1)


@helper
def _lay_out(operations: CutCycles, applied: Mask, genome: _ReplayedGenome) -> None:
    """Fill `genome` with what the `applied` operations make of the parent."""
    sides = len(operations.cycle)
    for side in range(sides):
        genome.thread[side] = NONE
    # The first pass walks the linear threads from their ends, so the second finds only circles.
    for index in range(2 * sides):
        first_pass = index < sides
        start = index if first_pass else index - sides
        if genome.thread[start] >= 0 or (first_pass and operations.across[start] >= 0):
            continue
        side = start
        position = 0
        while side >= 0 and genome.thread[side] < 0:
            joined = operations.new[side] if applied[operations.owner[side]] else side ^ 1
            genome.thread[side] = start
            genome.thread[joined] = start
            genome.position[side] = position
            genome.position[joined] = position
            genome.faces_right[side] = 1
            genome.faces_right[joined] = 0
            position += operations.span[joined]
            side = operations.across[joined]
        genome.circle[start] = 0 if first_pass else position


@helper
def _distance(genome: _ReplayedGenome, start: int, end: int) -> int:
    """Return how far `end` lies from the side `start`, through its stretch; not positive if it is not met."""
    if genome.thread[start] != genome.thread[end]:
        return 0
    direction = 1 - 2 * genome.faces_right[start]
    distance = (genome.position[end] - genome.position[start]) * direction
    return int(distance + genome.circle[genome.thread[start]] * (distance < 0))


@helper
def _judge(
    operations: CutCycles,
    genome: _ReplayedGenome,
    scale: float,
    operation: int,
    undo: int,
    out: Verdicts,
    row: int,
) -> None:
    """Write into a row of `out` what the operation is in this genome; if `undo` is 1, what undoing it is."""
    cycle = operations.cycle
    first = operations.first[operation]
    size = operations.first[operation + 1] - first
    kind = _COMPLEX
    length = 0
    one = first
    other = first
    target = first + 2

    # Two cuts may move a segment in two ways, and three cuts in three. The shortest segment wins.
    turns = size // 2 if size == 4 or size == 6 else 0
    for turn in range(turns):
        # The segment lies between opposite sides of the cycle, and a transposition puts it at the third cut.
        at = undo + (turn if size == 4 else 2 * turn)
        start = first + at % size
        end = first + (at + size // 2) % size
        third = first + (at + 4) % size
        distance = _distance(genome, cycle[start], cycle[end])
        if distance <= 0 or genome.faces_right[cycle[start]] == genome.faces_right[cycle[end]]:
            continue  # the two sides are not the ends of one segment
        if 0 < _distance(genome, cycle[start], cycle[third]) < distance:
            continue  # it would go into itself
        if 0 < length <= distance:
            continue
        kind = _INVERSION if size == 4 else _TRANSPOSITION
        length = distance
        one = start
        other = end
        target = NONE if size == 4 else third

    here = genome.thread[cycle[first]]
    there = genome.thread[cycle[first + 2]]
    if size == 4 and here != there and genome.circle[here] == 0 and genome.circle[there] == 0:
        kind = _TRANSLOCATION

    out.kind[row] = kind
    out.length[row] = length
    out.one[row] = one
    out.other[row] = other
    out.target[row] = target
    if length:
        out.weight[row] = scale / length
    else:
        out.weight[row] = 1.0 if kind == _TRANSLOCATION else _IMPLAUSIBLE


@kernel
def _judge_both_ends(
    operations: CutCycles, genome: _ReplayedGenome, scale: float, before: Mask, after: Mask, out: Verdicts
) -> None:
    """Judge each operation that is applied `after` but not `before`.

    The first half of `out` has it as the next one to happen, and the second half as the last one.
    """
    for undo in range(2):
        _lay_out(operations, after if undo else before, genome)
        for operation in range(len(before)):
            if before[operation] != after[operation]:
                _judge(operations, genome, scale, operation, undo, out, undo * len(before) + operation)


@kernel
def _weigh_orders(
    operations: CutCycles,
    genome: _ReplayedGenome,
    scale: float,
    applied: Mask,
    pending: Indices,
    sums: Array,
    mass: Array,
    best: Verdicts,
) -> None:
    """Weigh all orders of the pending operations, by a backward and a forward pass over their subsets.

    `sums[0, s]` weighs the ways on from subset `s`, and `sums[1, s]` the ways to it. `mass` gets the weight
    of each operation being of each kind, and `best` the heaviest such case, with a last row as scratch.
    """
    subsets = sums.shape[1]
    spare = len(best.kind) - 1
    sums[0, subsets - 1] = 1.0
    sums[1, 0] = 1.0
    for step in range(2 * subsets):
        backward = step < subsets
        subset = subsets - 1 - step if backward else step - subsets
        for index in range(len(pending)):
            applied[pending[index]] = subset >> index & 1
        _lay_out(operations, applied, genome)
        for index in range(len(pending)):
            further = subset | 1 << index
            if further == subset:
                continue
            _judge(operations, genome, scale, pending[index], _FORWARD, best, spare)
            if backward:
                sums[0, subset] += best.weight[spare] * sums[0, further]
                continue
            sums[1, further] += sums[1, subset] * best.weight[spare]
            # This is the weight of all orders in which the operation comes right after the subset.
            weight = sums[1, subset] * best.weight[spare] * sums[0, further]
            mass[index, best.kind[spare]] += weight
            row = index * mass.shape[1] + best.kind[spare]
            if weight > best.weight[row]:
                _judge(operations, genome, scale, pending[index], _FORWARD, best, row)
                best.weight[row] = weight
