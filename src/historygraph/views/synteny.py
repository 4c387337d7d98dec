"""Synteny blocks: chains of branch-trees that are collinear in every copy, once short ones are set aside."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Lengths, Sides, end_of, opposite, side_of, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Indices, Mask, distinct
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.marker_orders import MarkerOrders, both_ways

_UNSEEN = -2  # in place of a partner: no copy has shown one yet
_NEVER = np.iinfo(np.int64).max
_SCATTER = np.uint32(2654435761)  # the multiplier of Knuth's hash


def synteny_blocks(
    orders: MarkerOrders, size: Lengths, genome: GenomeIds, min_block: int, run: Run
) -> MarkerOrders | None:
    """Return the orders of blocks of at least `min_block` shared bases, or None if there is no such block.

    Two steps take turns. Markers that are neighbours in all their copies are merged. Then each short
    marker that ranks below its neighbours is dropped, so that indels and repeats give way before the
    sequence around them does. `size` is per marker, and `genome` per thread. The synteny blocks are numbered
    and oriented by their first copy.
    """
    while next(orders.batches(), None) is not None:
        orders, size = _merged(orders, size, run)
        if size.min() >= min_block:
            return _renumbered(orders, len(size))
        is_dropped = _weakest(orders, size, size < min_block, genome)
        forward_steps = side_of(np.arange(len(size)), 0)
        orders = orders.through(both_ways(np.where(is_dropped, NONE, forward_steps)))
    return None


def _unanimous(orders: MarkerOrders, markers: int) -> tuple[Sides, Mask]:
    """Return each side's partner if all copies of both markers agree on it, and which markers have copies."""
    partner = np.full(2 * markers, _UNSEEN, np.int32)

    def vote(sides: Sides, across: Sides) -> None:
        """Let a side that is new take a partner, and one that is then contradicted lose it for good."""
        is_new = partner[sides] == _UNSEEN
        partner[sides[is_new]] = across[is_new]
        partner[sides[partner[sides] != across]] = NONE

    for copies in orders.batches():
        entered = copies["step"]
        left = opposite(entered)
        # The end of a thread votes for no partner.
        ends_thread = np.diff(copies["thread"], append=NONE) != 0
        vote(left, np.where(ends_thread, NONE, np.roll(entered, -1)))
        vote(entered, np.roll(np.where(ends_thread, NONE, left), 1))
    has_copies = partner[::2] != _UNSEEN
    is_mutual = (partner >= 0) & (partner[partner] >= 0)
    joins_itself = vertex_of(partner) == vertex_of(np.arange(len(partner)))
    partner[~is_mutual | joins_itself] = NONE
    return partner, has_copies


def _merged(orders: MarkerOrders, size: Lengths, run: Run) -> tuple[MarkerOrders, Lengths]:
    """Return the orders and sizes after merging along the unanimous adjacencies. Absent markers go."""
    partner, has_copies = _unanimous(orders, len(size))
    chains = trace_threads(partner, np.empty(0, np.int32))
    is_present = has_copies[vertex_of(chains.first_members())]
    new_marker = np.cumsum(is_present) - 1
    new_step = np.empty(len(partner), np.int32)
    new_step[chains.members] = side_of(np.repeat(new_marker, chains.counts()), 0)
    new_step[opposite(chains.members)] = opposite(new_step[chains.members])

    spool = None
    keys = []
    for batch, copies in enumerate(orders.batches()):
        # A chain's copy is the first of its members' copies, and ends where the last of them does.
        merged = copies[partner[copies["step"]] < 0]
        merged["step"] = new_step[merged["step"]]
        if "end" in (copies.dtype.names or ()):
            merged["end"] = copies["end"][partner[opposite(copies["step"])] < 0]
        spool = spool or SortedSpool(run.scratch, copies.dtype)
        spool.add(np.array([batch]), np.array([len(merged)]), merged)
        keys.append((batch, batch + 1))
    sizes = np.add.reduceat(size[vertex_of(chains.members)], chains.first[:-1], dtype=np.int64)[is_present]
    return MarkerOrders(spool or orders.spool, keys, np.arange(2 * len(sizes), dtype=np.int32)), sizes


def _weakest(orders: MarkerOrders, size: Lengths, is_short: Mask, genome: GenomeIds) -> Mask:
    """Return which markers are short and have no short neighbour of lower rank."""
    rank = _ranks(orders, size, genome)
    is_weakest = is_short.copy()
    for copies in orders.batches():
        marker = vertex_of(copies["step"])
        left = marker[:-1]
        right = marker[1:]
        are_rivals = (np.diff(copies["thread"]) == 0) & (left != right) & is_short[left] & is_short[right]
        left = left[are_rivals]
        right = right[are_rivals]
        is_weakest[np.where(rank[left] > rank[right], left, right)] = False
    return is_weakest


def _ranks(orders: MarkerOrders, size: Lengths, genome: GenomeIds) -> Indices:
    """Return each marker's rank. It is lower if it is in fewer genomes, or else more repeated, or shorter."""
    markers = len(size)
    copy_count = np.zeros(markers, np.int64)
    genome_count = np.zeros(markers, np.int64)
    # A genome's threads are consecutive, so only the last genome of a batch can go on in the next. This has
    # for each marker the latest such genome that was counted for it.
    counted = np.full(markers, NONE)
    for copies in orders.batches():
        marker = vertex_of(copies["step"])
        np.add.at(copy_count, marker, 1)
        owner, marker = np.divmod(distinct(genome[copies["thread"]] * markers + marker), markers)
        np.add.at(genome_count, marker[counted[marker] != owner], 1)
        last_genome = genome[copies["thread"][-1]]
        counted[marker[owner == last_genome]] = last_genome
    # If ties went by number, a row of equal markers would lose only one in each round.
    scattered = np.arange(markers, dtype=np.uint32) * _SCATTER
    rank = np.empty(markers, np.int32)
    rank[np.lexsort((scattered, size, -copy_count, genome_count))] = np.arange(markers)
    return rank


def _renumbered(orders: MarkerOrders, markers: int) -> MarkerOrders:
    """Return the orders with the markers numbered by their first copy, and turned to read forward there."""
    # The first copy has the least key: its thread, its place in the batch, and last its direction.
    first_key = np.full(markers, _NEVER)
    for copies in orders.batches():
        place_and_direction = 2 * np.arange(len(copies)) + end_of(copies["step"])
        np.minimum.at(first_key, vertex_of(copies["step"]), pack_pair(copies["thread"], place_and_direction))
    new_marker = np.argsort(np.argsort(first_key))
    return orders.through(both_ways(side_of(new_marker, first_key & 1)))
