"""A first order for every ancestor: its neighbours vote, from the leaves up and then from the root down.

A neighbour votes for the adjacencies that it has once the loci that the ancestor lacks are skipped,
and abstains on loci that it lacks itself. So a deletion never outvotes what it deleted. A neighbour whose
thread merely stops abstains too, and so the contigs of a draft are joined as the other genomes have them.

On the way down, the vote keeps the skeleton's *bonds*. They are a row too: ABSENT for a locus that may go
anywhere, and for each side of an anchor the side that must be the next anchor, or FREE if any may be.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.ids import NodeIds, Sides
from historygraph.reconstruct.order.row_walks import projected
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Row, Rows, Table, generations
from historygraph.runtime.arrays import Array, Counts, Indices, Mask
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide
from historygraph.runtime.run import Run

BondSource: TypeAlias = Callable[[NodeIds], Rows]  # gives the bonds of some ancestors

_CONTESTED = -4  # in `_Poll.only`
_ENDED = -5  # in `_Poll.named`
_BATCH_SIDES = 1 << 17  # ancestors are voted on in batches of about so many sides

# A vote weighs about 1. These take so little from it, over all voters, that they only break ties.
_LONG_BRANCH_DISCOUNT = 0.2
_LATER_VOTER_DISCOUNT = 1e-9
_DOUBTED = 0.35  # the weight of a vote for an adjacency that itself won only a tie: two weigh under one
_CLEAR_MARGIN = 0.5  # of votes. A join that wins by less is in doubt.

# Scores beyond any count of votes.
_UNOPPOSED = 1e4
_ACROSS_ENDS = -1e4  # the best score of a join that nobody opposes, but where a voter has a thread end


class _Election(NamedTuple):
    """What the polls of all ancestors share."""

    lengths: Array  # per node: the length of the branch above it
    doubt: Mask  # by node and side: whether its partner won only a tie
    ended: Counts  # per side: how many leaves have a thread end there


class _Poll(NamedTuple):
    """The vote on one ancestor's row."""

    node: int
    voters: NodeIds
    weight: Array  # per voter
    doubt: Mask  # as in `_Election`
    bonds: Row  # empty if there are none
    ended: Counts  # as in `_Election`
    far: Sides  # per side that ends a thread so far: the thread's other end
    facing: Sides  # per such side: the anchor's side that is nearest to it on its thread, or FREE
    only: Row  # per side: the one partner that is proposed for it, FREE, or _CONTESTED
    named: Sides  # per side: the side that last proposed it; before that, _ENDED if a voter ends there


class _PollSpace(NamedTuple):
    """The arrays that one poll after another uses."""

    weight: Array
    far: Sides
    facing: Sides
    only: Row
    named: Sides
    ranking: Indices  # of the ballots


class _Ballots(NamedTuple):
    """The contested joins. A partner may be CAPPED."""

    side: Sides
    partner: Sides
    score: Array


def _no_bonds(nodes: NodeIds) -> Rows:
    return np.empty((len(nodes), 0), np.int32)


def vote(table: Table, lengths: Array, run: Run, bonds: BondSource = _no_bonds) -> None:
    """Fill the ancestors' rows, given the `lengths` of the tree's branches.

    Between equal votes the shorter branch wins, so changes go on long ones.
    """
    sides = table.mate.shape[1]
    ended = np.zeros(sides, np.int32)
    for leaf in table.leaves():
        ended += table.mate[leaf] == FREE
    election = _Election(lengths, np.zeros(table.mate.shape, np.bool_), ended)
    by_depth = generations(table)
    for nodes in reversed(by_depth[1:]):
        run.map_large(_hold_polls, _batches(nodes, sides), table, election, _no_bonds, True)
    for nodes in by_depth:
        run.map_large(_hold_polls, _batches(nodes, sides), table, election, bonds, False)


def _batches(nodes: list[int], sides: int) -> list[NodeIds]:
    size = max(_BATCH_SIDES // max(sides, 1), 1)
    return [np.array(nodes[start : start + size]) for start in range(0, len(nodes), size)]


def _hold_polls(table: Table, election: _Election, bonds: BondSource, upward: bool, nodes: NodeIds) -> None:
    """Vote on a batch of ancestors of one depth."""
    voters = int(table.neighbours.counts()[nodes].max())
    sides = table.mate.shape[1]
    most_ballots = voters * sides
    space = _PollSpace(
        weight=np.empty(voters),
        far=np.empty(sides, np.int32),
        facing=np.empty(sides, np.int32),
        only=np.empty(sides, np.int32),
        named=np.empty(sides, np.int32),
        ranking=np.empty(most_ballots, np.int32),
    )
    ballots = _Ballots(
        side=np.empty(most_ballots, np.int32),
        partner=np.empty(most_ballots, np.int32),
        score=np.empty(most_ballots),
    )
    _poll_each(table, nodes, upward, election, bonds(nodes), space, ballots)


@kernel
def _poll_each(
    table: Table,
    nodes: NodeIds,
    upward: bool,
    election: _Election,
    bonds: Rows,
    space: _PollSpace,
    ballots: _Ballots,
) -> None:
    """Fill the row of each of `nodes` in turn. `bonds` has a row for each."""
    for turn in range(len(nodes)):
        node = nodes[turn]
        # On the way up the parent, which is the first neighbour, has no vote yet.
        first_voter = table.neighbours.first[node] + upward
        voters = table.neighbours.members[first_voter : table.neighbours.first[node + 1]]
        for index in range(len(voters)):
            length = election.lengths[max(voters[index], node)]  # a branch belongs to its lower node
            discount = _LONG_BRANCH_DISCOUNT * length / (1 + length) + _LATER_VOTER_DISCOUNT * index
            space.weight[index] = 1 - discount / len(voters)
        poll = _Poll(
            node=node,
            voters=voters,
            weight=space.weight,
            doubt=election.doubt,
            bonds=bonds[turn],
            ended=election.ended,
            far=space.far,
            facing=space.facing,
            only=space.only,
            named=space.named,
        )
        _collect_proposals(table, poll)
        count = _count_votes(table, poll, ballots)
        _rank(ballots.score, space.ranking[:count])
        _elect(table, poll, ballots, space.ranking[:count])


@helper
def _collect_proposals(table: Table, poll: _Poll) -> None:
    """Make each of the ancestor's loci a thread of its own, and note what the voters propose."""
    row = table.mate[poll.node]
    only = poll.only
    doubt = poll.doubt[poll.node]
    for side in range(len(row)):
        poll.far[side] = side ^ 1
        poll.named[side] = FREE
        only[side] = FREE
        doubt[side] = True
        if row[side] != ABSENT:
            row[side] = FREE
    for side in range(len(poll.bonds)):
        poll.facing[side] = FREE if poll.bonds[side] == ABSENT else side
    for node in poll.voters:
        voter = table.mate[node]
        unsure = poll.doubt[node]
        for side in range(len(row)):
            if row[side] != ABSENT and voter[side] != ABSENT:
                other = projected(voter, row, side)
                if other == FREE:
                    poll.named[side] = _ENDED
                else:
                    only[side] = other if only[side] == FREE or only[side] == other else _CONTESTED
                    doubt[side] &= unsure[side]


@helper
def _count_votes(table: Table, poll: _Poll, ballots: _Ballots) -> int:
    """Take the adjacencies that nobody contests, put the others on `ballots`, and return their number."""
    row = table.mate[poll.node]
    only = poll.only
    count = 0
    for side in range(len(row)):
        other = only[side]
        if other == CAPPED:
            row[side] = CAPPED
        elif other >= 0 and only[other] == side:
            if side < other and min(poll.named[side], poll.named[other]) == _ENDED:
                # Joins across a voter's end come last, so a circle stays open where most leaves open it.
                ballots.side[count] = side
                ballots.partner[count] = other
                ballots.score[count] = _ACROSS_ENDS - poll.ended[side] - poll.ended[other]
                count += 1
            elif side < other:
                _join(table, poll, wide(side), wide(other))
        elif other != FREE:
            # One ballot for each distinct proposal, which is listed under the lower of its sides.
            capped = False
            for node in poll.voters:
                other = projected(table.mate[node], row, side)
                if (other == CAPPED and not capped) or (other > side and poll.named[other] != side):
                    capped = capped or other == CAPPED
                    poll.named[side if other < 0 else other] = side
                    ballots.side[count] = side
                    ballots.partner[count] = other
                    ballots.score[count] = _score(table, poll, side, other)
                    count += 1
    return count


@helper
def _score(table: Table, poll: _Poll, side: int, other: int) -> float:
    """Return the votes for joining two sides less those against, or above _UNOPPOSED if none is against."""
    row = table.mate[poll.node]
    support = 0.0
    against = 0.0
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
def _rank(score: Array, ranking: Indices) -> None:
    """Fill `ranking` with the ballots from the best score down. Of equal scores, the earlier comes first.

    This is a heapsort, since a kernel cannot allocate what NumPy's sort needs.
    """
    count = len(ranking)
    for index in range(count):
        ranking[index] = index
    for turn in range(count + count // 2 - 1, 0, -1):  # first the heap is built, then it is emptied
        top = max(turn - count, 0)
        size = min(turn, count)
        if turn < count:
            latest = ranking[0]
            ranking[0] = ranking[turn]
            ranking[turn] = latest
        while 2 * top + 1 < size:
            child = 2 * top + 1
            child += child + 1 < size and _is_later(score, ranking[child + 1], ranking[child])
            if not _is_later(score, ranking[child], ranking[top]):
                break
            sinking = ranking[top]
            ranking[top] = ranking[child]
            ranking[child] = sinking
            top = child


@inlined
def _is_later(score: Array, one: int, other: int) -> bool:
    return bool(score[one] < score[other] or (score[one] == score[other] and one > other))


@inlined
def _join(table: Table, poll: _Poll, side: int, other: int) -> bool:
    """Join two thread ends, unless that closes a circle which no leaf has, or breaks a bond.

    Return whether they were joined.
    """
    row = table.mate[poll.node]
    far = poll.far
    facing = poll.facing
    if far[side] == other and not (table.cyclic[side >> 1] and table.cyclic[other >> 1]):
        return False
    one_end = far[side]
    other_end = far[other]
    if len(poll.bonds):
        # Two anchors may come to face each other if they are bound to each other, or both to none.
        here = facing[side]
        there = facing[other]
        if min(here, there) >= 0 and poll.bonds[here] != there and poll.bonds[here] != poll.bonds[there]:
            return False
        if here < 0:
            facing[one_end] = there
        if there < 0:
            facing[other_end] = here
    row[side] = other
    row[other] = side
    far[one_end] = other_end
    far[other_end] = one_end
    return True


@helper
def _elect(table: Table, poll: _Poll, ballots: _Ballots, ranking: Indices) -> None:
    """Take ballots from the best down. Then let each loser that left a thread end open try to fit in."""
    row = table.mate[poll.node]
    doubt = poll.doubt[poll.node]
    for ballot in ranking:
        side = ballots.side[ballot]
        other = ballots.partner[ballot]
        score = ballots.score[ballot]
        margin = score - _UNOPPOSED if score > _UNOPPOSED else score
        unsure = doubt[side] if score <= _ACROSS_ENDS else margin < _CLEAR_MARGIN
        if row[side] == FREE and other == CAPPED:
            row[side] = CAPPED
            doubt[side] = unsure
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
def _honour_bonds(row: Row, poll: _Poll) -> None:
    """Where the votes left a bond open, join the two thread ends that face its anchors."""
    end_facing = poll.only  # its room is no longer needed. Per anchor's side: the thread end that faces it.
    for turn in range(2):
        for side in range(len(poll.bonds)):
            if ABSENT < row[side] < 0 and poll.facing[side] >= 0 and poll.bonds[poll.facing[side]] >= 0:
                if turn == 0:
                    end_facing[poll.facing[side]] = side
                else:
                    row[side] = end_facing[poll.bonds[poll.facing[side]]]


@helper
def _fit(table: Table, poll: _Poll, voter: Row, side: int) -> None:
    """Find a place for the thread that ends at `side`, whose partner in `voter` is taken.

    If loci that `voter` lacks have taken it, the thread goes beside those.
    """
    row = table.mate[poll.node]
    wanted = projected(voter, row, side)
    if wanted < 0:
        return
    last = wanted
    while row[last] >= 0 and voter[row[last]] == ABSENT:
        last = row[last] ^ 1
    end = poll.far[side]
    if row[last] == FREE:
        _join(table, poll, wide(side), wide(last))
    elif row[last] >= 0 and row[end] == FREE and projected(voter, row, end) == row[last]:
        # The voter has the whole thread within this adjacency. It may go in unless it has anchors.
        if (len(poll.bonds) and poll.facing[side] >= 0) or _lies_on(row, side, wanted):
            return
        beyond = row[last]
        row[side] = last
        row[last] = side
        row[end] = beyond
        row[beyond] = end


@helper
def _lies_on(row: Row, start: int, side: int) -> bool:
    """Return whether the thread that begins at `start` passes through the locus of `side`."""
    step = wide(start)
    while step >= 0 and step >> 1 != side >> 1:
        step = row[step ^ 1]
    return bool(step >= 0)
