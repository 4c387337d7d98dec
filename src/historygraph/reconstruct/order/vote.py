"""A first order for every ancestor: its neighbours vote, from the leaves up and then from the root down.

A neighbour votes for the adjacencies that it has once the loci that the ancestor lacks are skipped,
and abstains on loci that it lacks itself. So a deletion never outvotes what it deleted.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Table
from historygraph.runtime.arrays import Array
from historygraph.runtime.jit import helper, inlined, kernel, wide
from historygraph.runtime.run import Run

_CONTESTED = -4
_DOUBTED = 0.35  # the weight of a vote for an adjacency that itself won only a tie
_UNOPPOSED = 1e4


class _Poll(NamedTuple):
    node: int
    voters: Array
    weight: Array  # per voter
    doubt: Array  # by node and side
    far: Array  # per side that ends a thread so far: the thread's other end
    only: Array  # per side: the one partner that is proposed for it, FREE, or _CONTESTED
    named: Array  # per side: the side that last proposed it


class _Ballots(NamedTuple):
    side: Array
    partner: Array
    score: Array


def vote(table: Table, lengths: Array, depth: Sequence[int], run: Run) -> None:
    """Fill the ancestors' rows. Between equal votes the shorter branch wins, so changes go on long ones."""
    doubt = np.zeros(table.mate.shape, np.bool_)
    levels: dict[int, list[int]] = {}
    for node in np.flatnonzero(table.inner).tolist():
        levels.setdefault(depth[node], []).append(node)
    for level in range(1 - len(levels), len(levels)):  # the nodes of one depth are no neighbours
        run.map_large(_hold_poll, levels[abs(level)], table, lengths, doubt, level < 0)


def _hold_poll(table: Table, lengths: Array, doubt: Array, upward: bool, node: int) -> None:
    voters, sides = table.neighbours.of(node)[upward:], table.mate.shape[1]
    length = lengths[np.maximum(voters, node)]
    weight = 1 - (0.2 * length / (1 + length) + 1e-9 * np.arange(len(voters))) / len(voters)
    poll = _Poll(node, voters, weight, doubt, *np.empty((3, sides), np.int32))
    room = len(voters) * sides
    ballots = _Ballots(np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room))
    count = _count_votes(table, poll, ballots)
    _elect(table, poll, ballots, np.argsort(-ballots.score[:count], kind="stable"))


@inlined
def _projected(voter: Array, row: Array, side: int) -> int:
    """The partner of `side` in `voter`, passing over the loci that `row` lacks."""
    other = voter[side]
    while other >= 0 and row[other] == ABSENT:
        other = voter[other ^ 1]
    return other


@inlined
def _join(table: Table, poll: _Poll, side: int, other: int) -> bool:
    """Join two thread ends, unless that closes a circle which no leaf has."""
    row, far = table.mate[poll.node], poll.far
    if far[side] == other and not (table.cyclic[side >> 1] and table.cyclic[other >> 1]):
        return False
    row[side], row[other] = other, side
    one, two = far[side], far[other]
    far[one], far[two] = two, one
    return True


@kernel
def _count_votes(table: Table, poll: _Poll, ballots: _Ballots) -> int:
    """Take the adjacencies that nobody contests, and put the others on `ballots`."""
    row, only, doubt = table.mate[poll.node], poll.only, poll.doubt[poll.node]
    for side in range(len(row)):
        poll.far[side], poll.named[side], only[side], doubt[side] = side ^ 1, FREE, FREE, True
        if row[side] != ABSENT:
            row[side] = FREE
    for node in poll.voters:
        voter, unsure = table.mate[node], poll.doubt[node]
        for side in range(len(row)):
            if row[side] != ABSENT and voter[side] >= CAPPED:
                other = _projected(voter, row, side)
                if other >= CAPPED:
                    only[side] = other if only[side] == FREE or only[side] == other else _CONTESTED
                    doubt[side] &= unsure[side]
    count = 0
    for side in range(len(row)):
        other = only[side]
        if other == CAPPED:
            row[side] = CAPPED
        elif other >= 0 and only[other] == side:
            if side < other:
                _join(table, poll, wide(side), wide(other))
        elif other != FREE:
            capped = False
            for node in poll.voters:
                other = _projected(table.mate[node], row, side)
                if (other == CAPPED and not capped) or (other > side and poll.named[other] != side):
                    capped = capped or other == CAPPED
                    poll.named[side if other < 0 else other] = side
                    ballots.side[count], ballots.partner[count] = side, other
                    ballots.score[count] = _score(table, poll, side, other)
                    count += 1
    return count


@helper
def _score(table: Table, poll: _Poll, side: int, other: int) -> float:
    row = table.mate[poll.node]
    support = against = 0.0
    for index in range(len(poll.voters)):
        node = poll.voters[index]
        voter = table.mate[node]
        if voter[side] == ABSENT or (other >= 0 and voter[other] == ABSENT):
            continue
        weight = poll.weight[index] * (_DOUBTED if poll.doubt[node, side] else 1.0)
        chosen = _projected(voter, row, side)
        if chosen == other:
            support += weight
        elif chosen != FREE or (other >= 0 and _projected(voter, row, other) != FREE):
            against += weight
    return support - against if against else _UNOPPOSED + support


@kernel
def _elect(table: Table, poll: _Poll, ballots: _Ballots, ranking: Array) -> None:
    """Take ballots from the best down. Then let each loser that left a thread end open try to fit in."""
    row, doubt = table.mate[poll.node], poll.doubt[poll.node]
    for ballot in ranking:
        side, other, score = ballots.side[ballot], ballots.partner[ballot], ballots.score[ballot]
        unsure = (score - _UNOPPOSED if score > _UNOPPOSED else score) < 0.5
        if row[side] == FREE and other == CAPPED:
            row[side], doubt[side] = CAPPED, unsure
        elif row[side] == FREE and row[other] == FREE and _join(table, poll, wide(side), wide(other)):
            doubt[side] = doubt[other] = unsure
    for ballot in ranking:
        for turn in range(2):
            side = ballots.partner[ballot] if turn else ballots.side[ballot]
            for node in poll.voters:
                if side >= 0 and row[side] == FREE:
                    _fit(table, poll, table.mate[node], side)


@helper
def _fit(table: Table, poll: _Poll, voter: Array, side: int) -> None:
    """The partner that `voter` has for `side` is taken. If by loci that `voter` lacks, go beside those."""
    row = table.mate[poll.node]
    wanted = _projected(voter, row, side)
    if wanted < 0:
        return
    last, end = wanted, poll.far[side]
    while row[last] >= 0 and voter[row[last]] == ABSENT:
        last = row[last] ^ 1
    if row[last] == FREE:
        _join(table, poll, wide(side), wide(last))
    elif row[last] >= 0 and row[end] == FREE and _projected(voter, row, end) == row[last]:
        if _lies_on(row, side, wanted):
            return
        beyond = row[last]
        row[side], row[last], row[end], row[beyond] = last, side, beyond, end


@helper
def _lies_on(row: Array, start: int, side: int) -> bool:
    """Whether the thread that begins at `start` passes through the locus of `side`."""
    step = wide(start)
    while step >= 0 and step >> 1 != side >> 1:
        step = row[step ^ 1]
    return bool(step >= 0)
