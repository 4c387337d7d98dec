"""The kinds of rearrangements that overlap on one branch, found by replaying them.

Whether two cuts make an inversion or a translocation depends on what came before. Each operation
replaces its own adjacencies, so the genome after some of them does not depend on their order. That lets
us weigh every order by a sum over subsets. Where there are too many for that, the most evident
operations are first taken off either end of the branch.

Cut `c` has the side `2c` on its left and `2c + 1` on its right. *Blocks* lie between the cuts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.places import Places
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

# The weight of a translocation is 1. Moving a segment weighs `scale / length`, which takes every order
# of magnitude of length to be as likely as another, and `scale` is this share of the genome.
_SCALE = 1 / 15
_IMPLAUSIBLE = 1e-3  # of anything else, such as cutting out a circle
_EXACT_WORK = 1 << 21  # subsets times sides
_INVERSION, _TRANSLOCATION, _TRANSPOSITION, _COMPLEX = (
    int(kind) for kind in (Kind.INVERSION, Kind.TRANSLOCATION, Kind.TRANSPOSITION, Kind.COMPLEX)
)
_FORWARD = wide(0)


class Operations(NamedTuple):
    """Operation `o` has the sides `cycle[first[o]:first[o + 1]]`.

    Before it, they are joined in pairs from the first on; after it, in pairs from the second on.
    """

    first: Array
    cycle: Array
    owner: Array  # per side, like the rest: its operation
    new: Array  # the side that its operation joins it to
    across: Array  # the side at the other end of its block, or NONE at the end of a thread
    span: Array  # the length of its block


class _Genome(NamedTuple):
    """Per side, where it lies after some of the operations."""

    thread: Array
    position: Array
    faces_right: Array
    circle: Array  # the length of its thread if that is a circle, and otherwise 0


class Verdicts(NamedTuple):
    """Per operation. `one` and `other` index `cycle`: the ends of the moved segment, or two cuts."""

    kind: Array
    length: Array
    one: Array
    other: Array
    target: Array  # a side of the cut that is not at `one` or `other`, or NONE
    weight: Array  # in the end: its kind's share of the weight of all orders, or 1 if it was taken as evident

    @classmethod
    def sized(cls, size: int) -> Verdicts:
        return cls(*np.zeros((5, size), np.int64), np.zeros(size))  # type: ignore[call-arg]

    def put(self, rows: Array, source: Verdicts, chosen: Array) -> None:
        for column, values in zip(self, source, strict=True):
            column[rows] = values[chosen]


def replay_cuts(places: Places, sides: Array, sizes: Array, genome_size: int) -> tuple[Array, Verdicts]:
    """Replay cycles of `sizes` cuts, from each cut's first side in the parent. Also returns their offsets."""
    first, thread = offsets(sizes), places.thread(sides)
    cuts = thread, places.point(sides), places.faces_right(sides), places.circle[thread]
    return first, _replay(_operations_of(first, *cuts), genome_size, places.along_tree)


def _operations_of(
    first: Array, thread: Array, point: Array, faces_right: Array, circle: Array
) -> Operations:
    """From the first side of each cut, in the order of the cycles. `first` counts cuts."""
    order = np.lexsort((point, thread))
    rank = np.argsort(order)
    cycle = np.column_stack((2 * rank + ~faces_right, 2 * rank + faces_right)).ravel()
    owner, new, across, span = (np.full(len(cycle), NONE, np.int64) for _ in range(4))
    owner[cycle] = np.repeat(np.arange(len(first) - 1), 2 * np.diff(first))
    following = np.arange(1, len(rank) + 1)
    following[first[1:] - 1] = first[:-1]
    new[cycle[1::2]], new[cycle[2 * following]] = cycle[2 * following], cycle[1::2]

    thread, point, circle = thread[order], point[order], circle[order]
    last = np.flatnonzero(np.diff(thread, append=NONE))
    right = np.arange(1, len(rank) + 1)
    right[last] = np.where(circle[last] > 0, np.append(0, last[:-1] + 1), NONE)
    left = np.flatnonzero(right >= 0)
    right = right[left]
    across[2 * left + 1], across[2 * right] = 2 * right, 2 * left + 1
    length = point[right] - point[left] + circle[left] * (right <= left)
    span[2 * left + 1] = span[2 * right] = length
    return Operations(2 * first, cycle, owner, new, across, span.clip(min=1))


def _replay(operations: Operations, genome_size: int, one_lineage: bool) -> Verdicts:
    """The likeliest kind of each operation. Without `one_lineage`, each acts on the parent alone."""
    count, sides = len(operations.first) - 1, len(operations.cycle)
    genome, scale = _Genome(*np.zeros((4, sides), np.int64)), max(genome_size, 1) * _SCALE
    result, seen = Verdicts.sized(count), Verdicts.sized(2 * count)
    early, pending = np.zeros((2, count), np.bool_)
    pending[:] = True
    while len(rows := np.flatnonzero(pending)) and (sides << len(rows) > _EXACT_WORK or not one_lineage):
        _judge_both_ends(operations, genome, scale, early, early | pending, seen)
        late = (seen.weight[rows + count] > seen.weight[rows]) & one_lineage
        best = np.argsort(-seen.weight[rows + count * late], kind="stable")
        best = best[: 1 + len(rows) // 100] if one_lineage else best
        result.put(rows[best], seen, (rows + count * late)[best])
        result.weight[rows[best]] = 1
        early[rows[best]], pending[rows[best]] = ~late[best], False
    if len(rows):
        seen, mass = Verdicts.sized(len(rows) * len(KINDS) + 1), np.zeros((len(rows), len(KINDS)))
        _weigh_orders(operations, genome, scale, early, rows, np.zeros((2, 1 << len(rows))), mass, seen)
        result.put(rows, seen, np.arange(len(rows)) * len(KINDS) + mass.argmax(axis=1))
        result.weight[rows] = mass.max(axis=1) / mass.sum(axis=1)
    return result


@helper
def _lay_out(operations: Operations, applied: Array, genome: _Genome) -> None:
    """Walks the linear threads from their ends, so that what remains is circles."""
    sides = len(operations.cycle)
    for side in range(sides):
        genome.thread[side] = NONE
    for index in range(2 * sides):
        start = side = index if index < sides else index - sides
        if genome.thread[start] >= 0 or (index < sides and operations.across[start] >= 0):
            continue
        position = 0
        while side >= 0 and genome.thread[side] < 0:
            joined = operations.new[side] if applied[operations.owner[side]] else side ^ 1
            genome.thread[side] = genome.thread[joined] = start
            genome.position[side] = genome.position[joined] = position
            genome.faces_right[side], genome.faces_right[joined] = 1, 0
            position += operations.span[joined]
            side = operations.across[joined]
        genome.circle[start] = position if index >= sides else 0


@helper
def _distance(genome: _Genome, start: int, end: int) -> int:
    """How far `end` lies from the side `start`, going through its block; not positive if it is not met."""
    if genome.thread[start] != genome.thread[end]:
        return 0
    distance = (genome.position[end] - genome.position[start]) * (1 - 2 * genome.faces_right[start])
    return int(distance + genome.circle[genome.thread[start]] * (distance < 0))


@helper
def _judge(operations: Operations, genome: _Genome, scale: float, operation: int, undo: int, out: Verdicts,
           row: int) -> None:  # fmt: skip
    """What the operation is in this genome, or what undoing it is if `undo` is 1."""
    cycle, first = operations.cycle, operations.first[operation]
    size = operations.first[operation + 1] - first
    kind, length, one, other, target = _COMPLEX, 0, first, first, first + 2
    for turn in range(2 if size == 4 else 3 if size == 6 else 0):
        # An inversion moves what lies between opposite sides of its cycle; a transposition, three apart.
        at = undo + (turn if size == 4 else 2 * turn)
        start, end, third = first + at % size, first + (at + size // 2) % size, first + (at + 4) % size
        distance = _distance(genome, cycle[start], cycle[end])
        if distance <= 0 or genome.faces_right[cycle[start]] == genome.faces_right[cycle[end]]:
            continue
        if 0 < _distance(genome, cycle[start], cycle[third]) < distance or 0 < length <= distance:
            continue
        kind, length, one, other = _INVERSION if size == 4 else _TRANSPOSITION, distance, start, end
        target = NONE if size == 4 else third
    here, there = genome.thread[cycle[first]], genome.thread[cycle[first + 2]]
    if size == 4 and here != there and genome.circle[here] == 0 and genome.circle[there] == 0:
        kind = _TRANSLOCATION
    out.kind[row], out.length[row], out.one[row], out.other[row] = kind, length, one, other
    out.target[row] = target
    out.weight[row] = scale / length if length else 1.0 if kind == _TRANSLOCATION else _IMPLAUSIBLE


@kernel
def _judge_both_ends(
    operations: Operations, genome: _Genome, scale: float, before: Array, after: Array, out: Verdicts
) -> None:
    """Each pending operation as the next one to happen, and then as the last one."""
    for undo in range(2):
        _lay_out(operations, after if undo else before, genome)
        for operation in range(len(before)):
            if before[operation] != after[operation]:
                _judge(operations, genome, scale, operation, undo, out, undo * len(before) + operation)


@kernel
def _weigh_orders(
    operations: Operations, genome: _Genome, scale: float, applied: Array, pending: Array, sums: Array,
    mass: Array, best: Verdicts,
) -> None:  # fmt: skip
    """`sums[0, s]` weighs the ways on from subset `s`, and `sums[1, s]` the ways to it.

    `mass` gets the weight of each operation being of each kind, and `best` the heaviest such case.
    """
    subsets, spare = sums.shape[1], len(best.kind) - 1
    sums[0, subsets - 1] = sums[1, 0] = 1.0
    for step in range(2 * subsets):
        subset = subsets - 1 - step if step < subsets else step - subsets
        for index in range(len(pending)):
            applied[pending[index]] = subset >> index & 1
        _lay_out(operations, applied, genome)
        for index in range(len(pending)):
            further = subset | 1 << index
            if further == subset:
                continue
            _judge(operations, genome, scale, pending[index], _FORWARD, best, spare)
            if step < subsets:
                sums[0, subset] += best.weight[spare] * sums[0, further]
                continue
            sums[1, further] += sums[1, subset] * best.weight[spare]
            weight = sums[1, subset] * best.weight[spare] * sums[0, further]
            mass[index, best.kind[spare]] += weight
            row = index * mass.shape[1] + best.kind[spare]
            if weight > best.weight[row]:
                _judge(operations, genome, scale, pending[index], _FORWARD, best, row)
                best.weight[row] = weight
