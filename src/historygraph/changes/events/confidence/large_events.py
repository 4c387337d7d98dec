"""The rearrangements between a branch's large blocks that are clear enough to be confident of.

Duplications are taken out first. What remains has each block once, so its new and former joins form
cycles, which are replayed as the fine ones are. An event then takes its cost from the fine rows at its
breakpoints, however a ragged alignment has broken it up. docs/events.md states the rule.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.events.branch.module_chains import Chains
from historygraph.changes.events.branch.parent_blocks import LONG, SHORT, Anchors, Blocks, depth
from historygraph.changes.events.branch.reader import Branch
from historygraph.changes.events.kinds.classifying import Found
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.events.kinds.replay import replay_cuts
from historygraph.changes.places import Places
from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Array, group_by

_SAME_PLACE = 30  # bases between two breakpoints that count as one
_LIKELY = 0.7  # the least weight of an event's kind among the orders of its branch


class Large(NamedTuple):
    """One event. `parent`, `child` and `target` are as in `Found`."""

    kind: int
    cost: int
    length: int
    parent: Array
    child: Array
    target: int
    breakpoints: Array  # a row for each in the child: the sides on its left and on its right
    cuts: Array  # the sides at which it cuts the parent


class _Ends:
    """The ends of blocks, and the joins between them. A join is a row of two ends."""

    def __init__(self, anchors: Anchors, blocks: Blocks):
        self.places, (self.child, self.parent) = anchors.places, anchors.sides(blocks)
        self._bases, self._aligned = np.repeat(blocks.bases, 2), anchors.well_aligned(blocks)
        left = 2 * np.arange(len(blocks.first))
        self.new = self._joins(self.child, left)
        turned = anchors.parent[blocks.first] < 0
        former = self._joins(self.parent, (left + turned)[np.argsort(anchors.middle(blocks))])
        self.across = np.full(len(self.child), NONE, np.int32)  # per end: the end next to it in the parent
        self.across[former] = former[:, ::-1]

    def _joins(self, sides: Array, order: Array) -> Array:
        """The joins of one genome, given the left end of each block in the genome's order."""
        thread = self.places.thread(sides[order])
        last = np.flatnonzero(np.diff(thread, append=NONE))
        following = np.arange(1, len(order) + 1)
        following[last] = np.where(self.places.circle[thread[last]] > 0, np.append(0, last + 1)[:-1], NONE)
        return np.column_stack((order ^ 1, order[following]))[following >= 0]

    def broken(self) -> Array:
        """The sides, in both genomes, of the ends that the child joins otherwise than the parent."""
        joined = self.new[self.across[self.new[:, 0]] != self.new[:, 1]].ravel()
        return np.append(self.child[joined], self.parent[joined])

    def are_clear(self, joins: Array, sides: Array, length: int) -> bool:
        """Whether the joins of an event have good flanks, with little between them."""
        apart = np.abs(np.diff(self.places.point(sides[joins]))[:, 0])
        circle = self.places.circle[self.places.thread(sides[joins[:, 0]])]
        apart = np.where(circle > 0, np.minimum(apart, np.abs(circle - apart)), apart)
        flanks = self._bases[joins]
        close = apart <= np.minimum(flanks.min(axis=1), length // 2)
        return length >= LONG and bool(
            (close & (flanks.max(axis=1) >= LONG)).all() and self._aligned[joins].all()
        )

    def event(self, kind: int, length: int, segment: Array, target: int, new: Array) -> Large:
        cost = 2 if kind in (Kind.TRANSPOSITION, Kind.DISPERSED_DUPLICATION) else 1
        there = NONE if target == NONE else self.parent[target]
        return Large(
            kind,
            cost,
            length,
            self.parent[segment],
            self.child[segment],
            there,
            self.child[new],
            self.parent[new],
        )


class Candidates(NamedTuple):
    """What the blocks of one branch show."""

    events: list[Large]
    breaks: Array  # where its blocks break, in the parent and in the child: rising places on the axis


def large_candidates(branch: Branch) -> Candidates:
    if branch.size >= 2 * SHORT and isinstance(branch.places, Excerpt):
        anchors = Anchors(branch.places, branch.vertices)
        blocks = anchors.blocks()
        if len(blocks.first) > 1:
            breaks = np.sort(branch.places.on_axis(_Ends(anchors, blocks).broken()))
            return Candidates(_branch_events(anchors, blocks, branch.seen), breaks)
    return Candidates([], np.empty(0, np.int64))


def not_undone(places: Places, events: list[Large], meeting: list[Candidates]) -> list[Large]:
    """The events of which the branches that meet theirs share fewer than two breakpoints, or four sides.

    Elsewhere the search may have given a genome joins that one branch makes and the next undoes.
    """
    breaks = np.sort(np.concatenate([np.empty(0, np.int64), *(other.breaks for other in meeting)]))

    def shared(event: Large) -> int:
        near = places.on_axis(np.append(event.breakpoints, event.cuts))[:, None] + [-_SAME_PLACE, _SAME_PLACE]
        return int(np.count_nonzero(np.diff(breaks.searchsorted(near))))

    return [event for event in events if shared(event) < 4]


def _branch_events(anchors: Anchors, blocks: Blocks, seen: float) -> list[Large]:
    start, end = anchors.reading(blocks)
    repeats = anchors.follows(blocks) & (end[:-1] - start[1:] >= LONG)
    events = list(_tandem_duplications(anchors, blocks, repeats))
    blocks = blocks.merged(repeats)
    low, high = anchors.span(blocks)
    copied = np.all([depth(low, high, low + (high - low) * tenth // 10) > 1 for tenth in (1, 5, 9)], axis=0)
    events += _dispersed_duplications(anchors, blocks, copied)
    return events + list(
        _moves(anchors, anchors.collinear(blocks.where(~copied)), int(anchors.length.sum() / seen))
    )


def _tandem_duplications(anchors: Anchors, blocks: Blocks, repeats: Array) -> Iterator[Large]:
    """A block that starts over within the one before it."""
    ends, (start, end) = _Ends(anchors, blocks), anchors.reading(blocks)
    for block in np.flatnonzero(repeats):
        join, length = 2 * block + np.array([[1, 2]]), int(end[block] - start[block + 1])
        if ends.are_clear(join, ends.child, length):
            inside = slice(blocks.first[block], blocks.last[block] + 1)
            first_copy = anchors.step[inside][np.abs(anchors.parent[inside] - start[block + 1]).argmin()]
            event = ends.event(Kind.TANDEM_DUPLICATION, length, join[0], NONE, join)
            yield event._replace(child=np.array([event.child[0], first_copy]))


def _dispersed_duplications(anchors: Anchors, blocks: Blocks, copied: Array) -> Iterator[Large]:
    """A further copy between two blocks that are neighbours in the parent."""
    ends, (start, end) = _Ends(anchors, blocks), anchors.reading(blocks)
    for block in np.flatnonzero(copied[1:-1] & ~copied[:-2] & ~copied[2:]) + 1:
        new, length = 2 * block + np.array([[-1, 0], [1, 2]]), int(end[block] - start[block])
        if (
            anchors.follows(blocks.where(block + np.array([-1, 1])))[0]
            and ends.are_clear(new, ends.child, length)
            and ends.are_clear(new.diagonal()[None], ends.parent, length)
        ):
            yield ends.event(Kind.DISPERSED_DUPLICATION, length, 2 * block + np.arange(2), new[0, 0], new)


def _moves(anchors: Anchors, blocks: Blocks, genome_size: int) -> Iterator[Large]:
    """Inversions, translocations and transpositions: closed cycles of two or three cuts."""
    places, ends = anchors.places, _Ends(anchors, blocks)
    new, across = ends.new.ravel(), ends.across
    number = np.full(len(across) + 1, NONE, np.int32)
    number[new] = np.arange(len(new))
    joint = number[across[new]]
    walks = trace_threads(joint, np.empty(0, np.int32))
    size = np.diff(walks.first)
    closed = (joint[walks.members[walks.first[:-1]]] >= 0) & (size > 1)
    if not closed.any():
        return
    steps = walks.members[np.repeat(closed, size)]
    cuts = np.column_stack((new[steps ^ 1], across[new[steps ^ 1]]))
    first, verdicts = replay_cuts(places, ends.parent[cuts[:, 0]], size[closed], genome_size)
    for cycle in np.flatnonzero((verdicts.kind != Kind.COMPLEX) & (verdicts.weight >= _LIKELY)):
        kind, length, one, other, target = (int(column[cycle]) for column in verdicts[:5])
        own = slice(first[cycle], first[cycle + 1])
        joins = ends.new[steps[own] >> 1]
        if kind == Kind.TRANSLOCATION:
            length = int(places.arm(ends.parent[cuts[own, 0]]).max())
        if ends.are_clear(joins, ends.child, length) and ends.are_clear(cuts[own], ends.parent, length):
            there = NONE if target == NONE else cuts.flat[target]
            yield ends.event(kind, length, cuts.ravel()[[one, other]], there, joins)


def paid_for(places: Places, chains: Chains, fine: Found, events: list[Large]) -> tuple[Found, list[Large]]:
    """The rows that are left, followed by those of the large events that they pay for; and these events.

    An event is paid by the rows at its breakpoints: first those of its kind, last the indels, and longer
    ones before shorter. What is left of a row stays as `complex`.
    """
    if not events:
        return fine, []
    place = places.on_axis(chains.child)
    order = np.argsort(place)
    place, chain_at = place[order], chains.chain[order]
    rows_of = group_by(fine.chain.astype(np.int32), chains.size)
    kind, cost, added, paid = fine.kind.copy(), fine.cost.copy(), [], []
    for event in events:
        near = {
            chain for zone in _zones(places, event) for chain in chain_at[slice(*place.searchsorted(zone))]
        }
        rows = np.array([row for chain in sorted(near) for row in rows_of.of(chain) if cost[row]], np.int64)
        if cost[rows].sum() < event.cost:
            continue
        rows = rows[np.lexsort((-fine.length[rows], is_indel(kind[rows]), kind[rows] != event.kind))]
        payers = np.repeat(rows, cost[rows])[: event.cost]
        np.subtract.at(cost, payers, 1)
        kind[payers] = Kind.COMPLEX
        paid.append(event)
        added.append(Found(*(np.array([value]) for value in (fine.chain[payers[0]], *event[:6]))))
    kept = fine._replace(kind=kind, cost=cost).where((cost > 0) | (fine.cost == 0))
    return Found.joined([kept, *added]), paid


def _zones(places: Places, event: Large) -> Iterator[tuple[int, int]]:
    """Half-open ranges of the axis that hold the event's breakpoints; two for one at a circle's origin."""
    for sides in event.breakpoints:
        left, right = places.on_axis(sides).tolist()
        circle = int(places.circle[places.thread(sides[:1])[0]]) * (right < left)
        yield left, right + circle + 1
        if circle:
            yield left - circle, right + 1
