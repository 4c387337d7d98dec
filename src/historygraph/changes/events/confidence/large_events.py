"""The rearrangements between a branch's large blocks that are clear enough to be confident of.

Duplications are taken out first. What remains has each block once, so its new and former joins form
cycles, which are replayed as the fine ones are. docs/events.md states the rule.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.events.branch.parent_blocks import (
    LONG_BLOCK,
    SHORT_BLOCK,
    ChildAnchors,
    ParentBlocks,
    coverage,
)
from historygraph.changes.events.branch.reader import LoadedBranch
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.kinds.replay import replay_cuts
from historygraph.changes.ids import AxisPoints
from historygraph.changes.places import Places, next_on_thread
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, opposite, side_of, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Array, Mask, offsets, take_rows

# These belong to the rule for confident events, which was chosen on the simulations of seeds 100 to 103
# (docs/simulation.md).
_SAME_PLACE = 30  # bases between two breakpoints that count as one
_UNDONE_SIDES = 4  # an event counts as undone if the branches that meet it share two breakpoints
_LIKELY = 0.7  # the least weight of an event's kind among the orders of its branch
_PROBED_TENTHS = (1, 5, 9)  # a block is a copy if others cover it at each of these tenths of its length

BlockEnds: TypeAlias = Array  # numbered like sides, with the left end in the child as the tail
BlockJoins: TypeAlias = Array  # rows of two block ends that are next to each other in one genome


class LargeEvent(NamedTuple):
    """One event. The first six fields are those of one row of `EventSides`."""

    kind: int
    cost: int
    length: int
    parent: Sides
    child: Sides
    target: int
    breakpoints: Sides  # a row for each in the child: the sides on its left and on its right
    cuts: Sides  # the same sides in the parent


class LargeCandidates(NamedTuple):
    """What the blocks of one branch show, before it is compared with the branches that meet it."""

    events: list[LargeEvent]
    breaks: AxisPoints  # where its blocks break, in the parent and in the child, rising


def large_candidates(branch: LoadedBranch) -> LargeCandidates:
    """Return the clear rearrangements of a branch's blocks, and all their breakpoints."""
    nothing = LargeCandidates([], np.empty(0, np.int64))
    if branch.size < 2 * SHORT_BLOCK or not isinstance(branch.places, Excerpt):
        return nothing
    anchors = ChildAnchors(branch.places, branch.vertices)
    blocks = anchors.blocks()
    if blocks.size < 2:
        return nothing
    breaks = np.sort(branch.places.on_axis(JoinedBlocks(anchors, blocks).broken_sides()))
    return LargeCandidates(_clear_events(anchors, blocks, branch.share_read), breaks)


def not_undone(places: Places, events: list[LargeEvent], meeting: list[LargeCandidates]) -> list[LargeEvent]:
    """Return the events of which the branches that meet theirs share fewer than two breakpoints.

    Elsewhere the search may have given a genome joins that one branch makes and the next undoes.
    """
    breaks = np.sort(np.concatenate([np.empty(0, np.int64), *(other.breaks for other in meeting)]))

    def shared_sides(event: LargeEvent) -> int:
        """Return how many of the event's sides, in either genome, are near a break of those branches."""
        points = places.on_axis(np.append(event.breakpoints, event.cuts))
        nearby = breaks.searchsorted(points + _SAME_PLACE) - breaks.searchsorted(points - _SAME_PLACE)
        return int(np.count_nonzero(nearby))

    return [event for event in events if shared_sides(event) < _UNDONE_SIDES]


class JoinedBlocks:
    """The ends of some blocks, and how the child and the parent join them.

    Per end, `child` and `parent` are its sides, and `former` is the end next to it in the parent, or NONE.
    `new` has all the child's joins.
    """

    def __init__(self, anchors: ChildAnchors, blocks: ParentBlocks):
        self.places = anchors.places
        self.child, self.parent = anchors.end_sides(blocks)
        self.block_bases = np.repeat(blocks.bases, 2)
        self._well_aligned = anchors.well_aligned(blocks)

        each_block = np.arange(blocks.size)
        self.new = self._joins(self.child, side_of(each_block, 0))
        left_in_parent = side_of(each_block, anchors.parent[blocks.first] < 0)
        former_joins = self._joins(self.parent, left_in_parent[np.argsort(anchors.parent_middle(blocks))])
        self.former: BlockEnds = np.full(len(self.child), NONE, np.int32)
        self.former[former_joins] = former_joins[:, ::-1]

    def _joins(self, sides: Sides, left_ends: BlockEnds) -> BlockJoins:
        """Return the joins of one genome, given its `sides` and each block's left end in its order."""
        following = next_on_thread(self.places.thread(sides[left_ends]), self.places.circle_length)
        return np.column_stack((opposite(left_ends), left_ends[following]))[following >= 0]

    def broken_sides(self) -> Sides:
        """Return the sides, in both genomes, of the ends that the child joins otherwise than the parent."""
        ends = self.new[self.former[self.new[:, 0]] != self.new[:, 1]].ravel()
        return np.append(self.child[ends], self.parent[ends])

    def are_clear(self, joins: BlockJoins, sides: Sides, length: int) -> bool:
        """Tell whether an event of this length is large, with good flanks and little between them.

        `joins` are its breakpoints in one genome, and `sides` is that genome's: `child` or `parent`.
        """
        points = self.places.point(sides[joins])
        between = np.abs(points[:, 1] - points[:, 0])
        circle = self.places.circle_length[self.places.thread(sides[joins[:, 0]])]
        between = np.where(circle > 0, np.minimum(between, np.abs(circle - between)), between)
        flanks = self.block_bases[joins]
        are_close = (between <= np.minimum(flanks.min(axis=1), length // 2)).all()
        have_long_flank = (flanks.max(axis=1) >= LONG_BLOCK).all()
        return bool(
            length >= LONG_BLOCK and are_close and have_long_flank and self._well_aligned[joins].all()
        )

    def event(self, kind: int, length: int, segment: BlockEnds, target: int, new: BlockJoins) -> LargeEvent:
        """Return the event that moves a segment, given by its two ends, to a `target` end or NONE."""
        return LargeEvent(
            kind=kind,
            cost=2 if kind in (Kind.TRANSPOSITION, Kind.DISPERSED_DUPLICATION) else 1,
            length=length,
            parent=self.parent[segment],
            child=self.child[segment],
            target=NONE if target == NONE else self.parent[target],
            breakpoints=self.child[new],
            cuts=self.parent[new],
        )


def _clear_events(anchors: ChildAnchors, blocks: ParentBlocks, share_read: float) -> list[LargeEvent]:
    """Return the clear duplications of the blocks, and then the clear moves of those that remain."""
    repeats = _repeats(anchors, blocks)
    events = list(_tandem_duplications(anchors, blocks, repeats))
    blocks = blocks.merged(repeats)

    copied = _copied(anchors, blocks)
    events.extend(_dispersed_duplications(anchors, blocks, copied))
    blocks = anchors.merge_collinear(take_rows(blocks, ~copied))

    genome_size = int(anchors.length.sum() / share_read)
    events.extend(_moves(anchors, blocks, genome_size))
    return events


def single_blocks(anchors: ChildAnchors, blocks: ParentBlocks) -> ParentBlocks:
    """Return the blocks that the child would have without its duplications."""
    blocks = blocks.merged(_repeats(anchors, blocks))
    return anchors.merge_collinear(take_rows(blocks, ~_copied(anchors, blocks)))


def _repeats(anchors: ChildAnchors, blocks: ParentBlocks) -> Mask:
    """Tell for each block but the last whether the next one starts over within it."""
    start, end = anchors.signed_span(blocks)
    return np.asarray(anchors.follows(blocks) & (end[:-1] - start[1:] >= LONG_BLOCK))


def _copied(anchors: ChildAnchors, blocks: ParentBlocks) -> Mask:
    """Tell which blocks are further copies of what others have of the parent."""
    low, high = anchors.parent_span(blocks)
    copied = np.ones(blocks.size, np.bool_)
    for tenth in _PROBED_TENTHS:
        copied &= coverage(low, high, low + (high - low) * tenth // 10) > 1
    return copied


def _tandem_duplications(anchors: ChildAnchors, blocks: ParentBlocks, repeats: Mask) -> Iterator[LargeEvent]:
    """Yield the clear ones among the blocks within which, as `repeats` says, the next block starts over."""
    joined = JoinedBlocks(anchors, blocks)
    start, end = anchors.signed_span(blocks)
    for block in np.flatnonzero(repeats).tolist():
        join = np.array([[side_of(block, 1), side_of(block + 1, 0)]])
        length = int(end[block] - start[block + 1])
        if not joined.are_clear(join, joined.child, length):
            continue
        event = joined.event(Kind.TANDEM_DUPLICATION, length, segment=join[0], target=NONE, new=join)
        # In the child the segment is the first copy, from the anchor nearest to the second's start.
        inside = slice(blocks.first[block], blocks.last[block] + 1)
        nearest = np.abs(anchors.parent[inside] - start[block + 1]).argmin()
        yield event._replace(child=np.array([event.child[0], anchors.step[inside][nearest]]))


def _dispersed_duplications(
    anchors: ChildAnchors, blocks: ParentBlocks, copied: Mask
) -> Iterator[LargeEvent]:
    """Yield the clear cases of a further copy between two blocks that are neighbours in the parent."""
    joined = JoinedBlocks(anchors, blocks)
    start, end = anchors.signed_span(blocks)
    between_single_blocks = copied[1:-1] & ~copied[:-2] & ~copied[2:]
    for block in (np.flatnonzero(between_single_blocks) + 1).tolist():
        before = side_of(block - 1, 1)
        left = side_of(block, 0)
        right = side_of(block, 1)
        after = side_of(block + 1, 0)
        new = np.array([[before, left], [right, after]])
        length = int(end[block] - start[block])
        neighbours = take_rows(blocks, np.array([block - 1, block + 1]))
        if (
            anchors.follows(neighbours)[0]
            and joined.are_clear(new, joined.child, length)
            and joined.are_clear(np.array([[before, after]]), joined.parent, length)
        ):
            segment = np.array([left, right])
            yield joined.event(Kind.DISPERSED_DUPLICATION, length, segment=segment, target=before, new=new)


def _moves(anchors: ChildAnchors, blocks: ParentBlocks, genome_size: int) -> Iterator[LargeEvent]:
    """Yield the clear inversions, translocations and transpositions: closed cycles of two or three cuts."""
    places = anchors.places
    joined = JoinedBlocks(anchors, blocks)
    # Take each of the child's joins for a vertex, and each of the parent's for an adjacency.
    end_at_side = joined.new.ravel()
    side_at_end = np.full(len(joined.former) + 1, NONE, np.int32)
    side_at_end[end_at_side] = np.arange(len(end_at_side))
    partner = side_at_end[joined.former[end_at_side]]
    walks = trace_threads(partner, np.empty(0, np.int32))
    # A cycle of one join is a join that did not change.
    is_operation = (partner[walks.first_members()] >= 0) & (walks.counts() > 1)
    if not is_operation.any():
        return

    steps = walks.members[np.repeat(is_operation, walks.counts())]
    entering = end_at_side[opposite(steps)]
    cuts = np.column_stack((entering, joined.former[entering]))
    cut_ends = cuts.ravel()  # as the verdicts number them
    cut_counts = walks.counts()[is_operation]
    first_cut = offsets(cut_counts)
    verdicts = replay_cuts(places, joined.parent[entering], cut_counts, genome_size)
    for cycle in np.flatnonzero((verdicts.kind != Kind.COMPLEX) & (verdicts.weight >= _LIKELY)):
        own = slice(first_cut[cycle], first_cut[cycle + 1])
        new = joined.new[vertex_of(steps[own])]
        kind = int(verdicts.kind[cycle])
        if kind == Kind.TRANSLOCATION:
            length = int(places.arm_length(joined.parent[entering[own]]).max())
        else:
            length = int(verdicts.length[cycle])
        if joined.are_clear(new, joined.child, length) and joined.are_clear(cuts[own], joined.parent, length):
            segment = cut_ends[[verdicts.one[cycle], verdicts.other[cycle]]]
            target = NONE if verdicts.target[cycle] == NONE else cut_ends[verdicts.target[cycle]]
            yield joined.event(kind, length, segment=segment, target=target, new=new)
