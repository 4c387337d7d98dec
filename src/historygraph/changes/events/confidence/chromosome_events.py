"""The fusions and fissions that are clear enough to be confident of. docs/events.md states the rule.

In an alignment they are sought between a branch's large blocks, since the tips of chromosomes align raggedly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.excerpts import Excerpt
from historygraph.changes.events.branch.parent_blocks import LONG_BLOCK, ChildAnchors
from historygraph.changes.events.branch.reader import BranchReader, LoadedBranch
from historygraph.changes.events.confidence.large_events import BlockJoins, JoinedBlocks, single_blocks
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.kinds.telomeres import (
    NO_EVENTS,
    free_events,
    parted_sides,
    telomere_events,
    thread_ends,
)
from historygraph.changes.ids import AxisPoints
from historygraph.model.finished_genomes import is_long
from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, vertex_of
from historygraph.runtime.arrays import Mask, concatenated, take_rows


class ChromosomeCandidates(NamedTuple):
    """What one branch shows, before it is compared with the branches that meet it."""

    events: EventSides  # its clear fusions and fissions
    breaks: AxisPoints  # in the parent and in the child: wherever one is joined otherwise than the other


def may_fuse_or_split(branch: LoadedBranch) -> bool:
    """Return whether the parent or the child has the two telomeres that such an event needs."""
    return len(branch.parent_telomeres) > 1 or len(branch.child_telomeres) > 1


def chromosome_candidates(reader: BranchReader, branch: LoadedBranch) -> ChromosomeCandidates:
    """Return the clear fusions and fissions of a branch along one tree, and all its breakpoints."""
    places = branch.places
    if branch.above_root or not isinstance(places, Excerpt):
        return ChromosomeCandidates(NO_EVENTS, np.empty(0, np.int64))
    if reader.has_bases:
        events, broken = _between_blocks(branch, places)
    else:
        events, broken = _between_markers(branch)
    of_chromosomes = _are_chromosomes(reader, branch, parted_sides(events))
    return ChromosomeCandidates(take_rows(events, of_chromosomes), places.on_axis(broken[broken >= 0]))


def are_beyond_doubt(
    reader: BranchReader, branch: LoadedBranch, events: EventSides, meeting: list[ChromosomeCandidates]
) -> Mask:
    """Tell which of a branch's clear events must lie on it, and not on one of the branches that meet it.

    Below a root with two children, a fusion may as well be a fission on the other branch. And where
    another branch changes the same two ends, the genome between the branches may have them wrong.
    """
    places = branch.places
    breaks = np.sort(np.concatenate([np.empty(0, np.int64), *(other.breaks for other in meeting)]))
    reach = LONG_BLOCK if reader.has_bases else 0  # what is shorter may belong to no block

    def are_both_changed(sides: Sides) -> Mask:
        points = places.on_axis(sides)
        nearby = breaks.searchsorted(points + reach, "right") - breaks.searchsorted(points - reach)
        return np.asarray((nearby > 0).all(axis=1))

    is_polarised = not places.descent.unpolarised[branch.genome]
    return np.asarray(is_polarised & ~are_both_changed(events.parent) & ~are_both_changed(events.child))


def _between_markers(branch: LoadedBranch) -> tuple[EventSides, Sides]:
    """Return the fusions and fissions of marker orders, and the sides of all that the branch changes."""
    events = telomere_events(branch, branch.places.copies_of(branch.vertices))
    ends = branch.incidences
    broken = (events.parent.ravel(), events.child.ravel(), ends.child, ends.parent, ends.former)
    return events, np.concatenate(broken)


def _between_blocks(branch: LoadedBranch, places: Excerpt) -> tuple[EventSides, Sides]:
    """Return the clear fusions and fissions of an alignment, and the sides of the blocks' changed ends."""
    anchors = ChildAnchors(places, branch.vertices)
    blocks = anchors.blocks() if len(anchors.step) else None
    if blocks is None or blocks.size < 2:
        return NO_EVENTS, np.empty(0, np.int32)
    joined = JoinedBlocks(anchors, single_blocks(anchors, blocks))
    former = joined.former
    present = np.full_like(former, NONE)  # per end: the end next to it in the child
    present[joined.new] = joined.new[:, ::-1]

    def clear_joins(mate: Sides, together: Sides, apart: Sides, are_tips: Mask) -> BlockJoins:
        """Return one genome's clear joins of two ends that the other has at the tips of chromosomes."""
        ends = np.flatnonzero((mate > np.arange(len(mate))) & are_tips & are_tips[mate])
        joins = np.column_stack((ends, mate[ends]))
        thread = places.thread(apart[joins])
        shorter = (places.extents.end[thread] - places.extents.start[thread]).min(axis=1).tolist()
        are_clear = [joined.are_clear(joins[[row]], together, shorter[row]) for row in range(len(joins))]
        return joins[np.array(are_clear, np.bool_)]

    parent_tips = (former < 0) & _are_near_telomeres(joined, joined.parent, branch.parent_telomeres)
    child_tips = (present < 0) & _are_near_telomeres(joined, joined.child, branch.child_telomeres)
    fused = clear_joins(present, joined.child, joined.parent, parent_tips)
    split = clear_joins(former, joined.parent, joined.child, child_tips)
    fusions = free_events(Kind.FUSION, joined.parent[fused], joined.child[fused])
    fissions = free_events(Kind.FISSION, joined.parent[split], joined.child[split])

    is_changed = present != former
    broken = np.append(joined.parent[is_changed], joined.child[is_changed])
    return concatenated([fusions, fissions]), broken


def _are_near_telomeres(joined: JoinedBlocks, sides: Sides, telomeres: Sides) -> Mask:
    """Tell which block ends face a telomere that is no further than their block is long.

    `sides` has each end in one genome, and `telomeres` are that genome's.
    """
    places = joined.places
    thread = places.thread(sides)
    faced = np.where(places.faces_right(sides), places.extents.end[thread], places.extents.start[thread])
    is_near = np.abs(faced - places.point(sides)) <= joined.block_bases
    return np.asarray(is_near & np.isin(thread_ends(places, sides), thread_ends(places, telomeres)))


def _are_chromosomes(reader: BranchReader, branch: LoadedBranch, sides: Sides) -> Mask:
    """Tell which rows of sides lie on two threads that are as long as chromosomes of their genome are."""
    places = branch.places
    threads = places.layout.thread[vertex_of(sides)]
    length = places.extents.end - places.extents.start
    long = np.zeros(len(length), np.bool_)
    for genome in np.unique(reader.genome_of_thread[threads]).tolist():
        own = np.flatnonzero(reader.genome_of_thread == genome)
        long[own] = is_long(length[own])
    return np.asarray(long[threads].all(axis=1) & (threads[:, 0] != threads[:, 1]))
