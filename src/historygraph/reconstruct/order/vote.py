"""A first order for every ancestor: its neighbours vote, from the leaves up and then from the root down.

A neighbour votes for the adjacencies that it has once the loci that the ancestor lacks are skipped,
and abstains on loci that it lacks itself. So a deletion never outvotes what it deleted.

On the way down, the vote keeps the skeleton's *bonds*. They are a row too: ABSENT for a locus that may go
anywhere, and for each side of an anchor the side that must be the next anchor, or FREE if any may be.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Table, generations, projected
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide
from historygraph.runtime.run import Run

_CONTESTED = -4
_ENDED = -5
_BATCH_SIDES = 1 << 17  # ancestors are voted on in batches of about so many sides
_DOUBTED = 0.35  # the weight of a vote for an adjacency that itself won only a tie
_UNOPPOSED = 1e4
_ACROSS_ENDS = -1e4  # the best score of a join that nobody opposes, but where a voter has a thread end


class _Poll(NamedTuple):
    node: int
    voters: Array
    weight: Array  # per voter
    doubt: Array  # by node and side
    bonds: Array  # per side; empty if there are none
    ended: Array  # per side: how many leaves have a thread end there
    far: Array  # per side that ends a thread so far: the thread's other end
    facing: Array  # per such side: the anchor's side that is nearest to it on its thread, or FREE
    only: Array  # per side: the one partner that is proposed for it, FREE, or _CONTESTED
    named: Array  # per side: the side that last proposed it; before that, _ENDED if a voter ends there


class _Scratch(NamedTuple):
    weight: Array
    work: Array  # the last four columns of a poll
    ranking: Array  # of the ballots


class _Ballots(NamedTuple):
    side: Array
    partner: Array
    score: Array


def no_bonds(nodes: Array) -> Array:
    return np.empty((len(nodes), 0), np.int32)


def vote(table: Table, lengths: Array, run: Run, bonds: Callable[[Array], Array] = no_bonds) -> None:
    """Fill the ancestors' rows. Between equal votes the shorter branch wins, so changes go on long ones."""
    doubt, ended = np.zeros(table.mate.shape, np.bool_), np.zeros(table.mate.shape[1], np.int32)
    for leaf in np.flatnonzero(~table.inner):
        ended += table.mate[leaf] == FREE
    levels, batch = generations(table), max(_BATCH_SIDES // max(len(ended), 1), 1)
    for level in range(1 - len(levels), len(levels)):
        nodes = np.array(levels[abs(level)])
        batches = [nodes[start : start + batch] for start in range(0, len(nodes), batch)]
        run.map_large(_hold_polls, batches, table, lengths, doubt, ended, bonds, level < 0)


def _hold_polls(
    table: Table, lengths: Array, doubt: Array, ended: Array, bonds: Callable[[Array], Array], upward: bool,
    nodes: Array,
) -> None:  # fmt: skip
    voters, sides = int(np.diff(table.neighbours.first)[nodes].max()), len(ended)
    scratch = _Scratch(np.empty(voters), np.empty((4, sides), np.int32), np.empty(voters * sides, np.int32))
    side, partner = np.empty((2, voters * sides), np.int32)
    ballots = _Ballots(side, partner, np.empty(voters * sides))
    kept = no_bonds(nodes) if upward else bonds(nodes)
    _poll_each(table, nodes, upward, lengths, doubt, kept, ended, scratch, ballots)


@kernel
def _poll_each(
    table: Table, nodes: Array, upward: bool, lengths: Array, doubt: Array, bonds: Array, ended: Array,
    scratch: _Scratch, ballots: _Ballots,
) -> None:  # fmt: skip
    """On the way up, the parent has no vote yet."""
    weight, work, ranking = scratch
    for turn in range(len(nodes)):
        node = nodes[turn]
        voters = table.neighbours.members[
            table.neighbours.first[node] + upward : table.neighbours.first[node + 1]
        ]
        for index in range(len(voters)):
            length = lengths[max(voters[index], node)]
            weight[index] = 1 - (0.2 * length / (1 + length) + 1e-9 * index) / len(voters)
        poll = _Poll(node, voters, weight, doubt, bonds[turn], ended, work[0], work[1], work[2], work[3])
        count = _count_votes(table, poll, ballots)
        _rank(ballots.score, ranking[:count])
        _elect(table, poll, ballots, ranking[:count])


@helper
def _rank(score: Array, ranking: Array) -> None:
    """Heapsort, from the best score down. Of equal scores, the earlier comes first."""
    count = len(ranking)
    for index in range(count):
        ranking[index] = index
    for turn in range(count + count // 2 - 1, 0, -1):  # first the heap is built, then it is emptied
        top, size = max(turn - count, 0), min(turn, count)
        if turn < count:
            ranking[0], ranking[turn] = ranking[turn], ranking[0]
        while 2 * top + 1 < size:
            child = 2 * top + 1
            child += child + 1 < size and _is_later(score, ranking[child + 1], ranking[child])
            if not _is_later(score, ranking[child], ranking[top]):
                break
            ranking[top], ranking[child], top = ranking[child], ranking[top], child


@inlined
def _is_later(score: Array, one: int, other: int) -> bool:
    return bool(score[one] < score[other] or (score[one] == score[other] and one > other))


@inlined
def _join(table: Table, poll: _Poll, side: int, other: int) -> bool:
    """Join two thread ends, unless that closes a circle which no leaf has, or breaks a bond."""
    row, far, facing = table.mate[poll.node], poll.far, poll.facing
    if far[side] == other and not (table.cyclic[side >> 1] and table.cyclic[other >> 1]):
        return False
    one, two = far[side], far[other]
    if len(poll.bonds):
        here, there = facing[side], facing[other]
        if min(here, there) >= 0 and poll.bonds[here] != there and poll.bonds[here] != poll.bonds[there]:
            return False
        if here < 0:
            facing[one] = there
        if there < 0:
            facing[two] = here
    row[side], row[other] = other, side
    far[one], far[two] = two, one
    return True


@helper
def _count_votes(table: Table, poll: _Poll, ballots: _Ballots) -> int:
    """Take the adjacencies that nobody contests, and put the others on `ballots`.

    Joins across a voter's thread end come last, so that a circle is left open where most leaves open it.
    """
    row, only, doubt = table.mate[poll.node], poll.only, poll.doubt[poll.node]
    for side in range(len(row)):
        poll.far[side], poll.named[side], only[side], doubt[side] = side ^ 1, FREE, FREE, True
        if row[side] != ABSENT:
            row[side] = FREE
    for side in range(len(poll.bonds)):
        poll.facing[side] = FREE if poll.bonds[side] == ABSENT else side
    for node in poll.voters:
        voter, unsure = table.mate[node], poll.doubt[node]
        for side in range(len(row)):
            if row[side] != ABSENT and voter[side] != ABSENT:
                other = projected(voter, row, side)
                if other == FREE:
                    poll.named[side] = _ENDED
                else:
                    only[side] = other if only[side] == FREE or only[side] == other else _CONTESTED
                    doubt[side] &= unsure[side]
    count = 0
    for side in range(len(row)):
        other = only[side]
        if other == CAPPED:
            row[side] = CAPPED
        elif other >= 0 and only[other] == side:
            if side < other and min(poll.named[side], poll.named[other]) == _ENDED:
                ballots.side[count], ballots.partner[count] = side, other
                ballots.score[count] = _ACROSS_ENDS - poll.ended[side] - poll.ended[other]
                count += 1
            elif side < other:
                _join(table, poll, wide(side), wide(other))
        elif other != FREE:
            capped = False
            for node in poll.voters:
                other = projected(table.mate[node], row, side)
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
        chosen = projected(voter, row, side)
        if chosen == other:
            support += weight
        elif chosen != FREE or (other >= 0 and projected(voter, row, other) != FREE):
            against += weight
    return support - against if against else _UNOPPOSED + support


@helper
def _elect(table: Table, poll: _Poll, ballots: _Ballots, ranking: Array) -> None:
    """Take ballots from the best down. Then let each loser that left a thread end open try to fit in."""
    row, doubt = table.mate[poll.node], poll.doubt[poll.node]
    for ballot in ranking:
        side, other, score = ballots.side[ballot], ballots.partner[ballot], ballots.score[ballot]
        unsure = (score - _UNOPPOSED if score > _UNOPPOSED else score) < 0.5
        if score <= _ACROSS_ENDS:
            unsure = doubt[side]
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
    _honour_bonds(row, poll)


@helper
def _honour_bonds(row: Array, poll: _Poll) -> None:
    """Where the votes left a bond open, join the two thread ends that face its anchors."""
    end_at = poll.only
    for turn in range(2):
        for side in range(len(poll.bonds)):
            if ABSENT < row[side] < 0 and poll.facing[side] >= 0 and poll.bonds[poll.facing[side]] >= 0:
                if turn == 0:
                    end_at[poll.facing[side]] = side
                else:
                    row[side] = end_at[poll.bonds[poll.facing[side]]]


@helper
def _fit(table: Table, poll: _Poll, voter: Array, side: int) -> None:
    """The partner that `voter` has for `side` is taken. If by loci that `voter` lacks, go beside those."""
    row = table.mate[poll.node]
    wanted = projected(voter, row, side)
    if wanted < 0:
        return
    last, end = wanted, poll.far[side]
    while row[last] >= 0 and voter[row[last]] == ABSENT:
        last = row[last] ^ 1
    if row[last] == FREE:
        _join(table, poll, wide(side), wide(last))
    elif row[last] >= 0 and row[end] == FREE and projected(voter, row, end) == row[last]:
        if (len(poll.bonds) and poll.facing[side] >= 0) or _lies_on(row, side, wanted):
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
