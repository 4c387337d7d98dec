"""Synteny blocks: runs of branch-trees that are collinear in every copy, once small pieces are set aside."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.views.marker_orders import Orders, both_ways

_UNSEEN = -2
_NEVER = np.iinfo(np.int64).max


def synteny_blocks(orders: Orders, size: Array, genome: Array, min_block: int, run: Run) -> Orders | None:
    """Blocks of at least `min_block` shared bases, numbered and oriented by their first copy, if any.

    Two steps take turns. Markers that are neighbours in all their copies are merged. Then each short
    marker that ranks below its neighbours is dropped, so that indels and repeats give way before the
    sequence around them does. `size` is per marker, and `genome` per thread.
    """
    while next(orders.lots(), None) is not None:
        orders, size = _merged(orders, size, run)
        if size.min() >= min_block:
            return _renumbered(orders, len(size))
        weak = _weakest(orders, size, size < min_block, genome)
        orders = orders.through(both_ways(np.where(weak, NONE, 2 * np.arange(len(size)))))
    return None


def _unanimous(orders: Orders, markers: int) -> tuple[Array, Array]:
    """Per side, its partner if all copies of both markers agree on it. Per marker, whether it has any."""
    partner = np.full(2 * markers, _UNSEEN, np.int32)
    for copies in orders.lots():
        step, ends = copies["step"], np.diff(copies["thread"], append=NONE) != 0
        after, before = np.where(ends, NONE, np.roll(step, -1)), np.roll(np.where(ends, NONE, step ^ 1), 1)
        for sides, across in ((step ^ 1, after), (step, before)):
            unseen = partner[sides] == _UNSEEN
            partner[sides[unseen]] = across[unseen]
            partner[sides[partner[sides] != across]] = NONE
    present = partner[::2] != _UNSEEN
    partner[(partner < 0) | (partner[partner] < 0) | (partner >> 1 == np.arange(len(partner)) >> 1)] = NONE
    return partner, present


def _merged(orders: Orders, size: Array, run: Run) -> tuple[Orders, Array]:
    """Merge along the unanimous adjacencies. Absent markers are forgotten."""
    partner, present = _unanimous(orders, len(size))
    chains = trace_threads(partner, np.empty(0, np.int32))
    present = present[chains.members[chains.first[:-1]] >> 1]
    renamed = np.empty(len(partner), np.int32)
    renamed[chains.members] = 2 * np.repeat(np.cumsum(present) - 1, np.diff(chains.first))
    renamed[chains.members ^ 1] = renamed[chains.members] + 1
    spool, keys = None, list[tuple[int, int]]()
    for lot, copies in enumerate(orders.lots()):
        merged = copies[partner[copies["step"]] < 0]
        merged["step"] = renamed[merged["step"]]
        if "end" in (copies.dtype.names or ()):
            merged["end"] = copies["end"][partner[copies["step"] ^ 1] < 0]
        spool = spool or SortedSpool(run.scratch, copies.dtype)
        spool.add(np.array([lot]), np.array([len(merged)]), merged)
        keys.append((lot, lot + 1))
    sizes = np.add.reduceat(size[chains.members >> 1], chains.first[:-1], dtype=np.int64)[present]
    return Orders(spool or orders.spool, keys, np.arange(2 * len(sizes), dtype=np.int32)), sizes


def _weakest(orders: Orders, size: Array, short: Array, genome: Array) -> Array:
    """Short markers with no short neighbour of lower rank: in fewer genomes, more repeated, or shorter."""
    rank, weak = _ranks(orders, size, genome), short.copy()
    for copies in orders.lots():
        left, right = copies["step"][:-1] >> 1, copies["step"][1:] >> 1
        rivals = (np.diff(copies["thread"]) == 0) & (left != right) & short[left] & short[right]
        left, right = left[rivals], right[rivals]
        weak[np.where(rank[left] > rank[right], left, right)] = False
    return weak


def _ranks(orders: Orders, size: Array, genome: Array) -> Array:
    """A genome's threads are consecutive, so only the last genome of a lot can go on in the next."""
    count, genomes = np.zeros((2, len(size)), np.int64)
    counted = np.full(len(size), NONE)  # per marker: the latest such genome that had it
    for copies in orders.lots():
        marker = copies["step"] >> 1
        np.add.at(count, marker, 1)
        owner, marker = np.divmod(distinct(genome[copies["thread"]] * len(size) + marker), len(size))
        np.add.at(genomes, marker[counted[marker] != owner], 1)
        last = genome[copies["thread"][-1]]
        counted[marker[owner == last]] = last
    scattered = np.arange(len(size), dtype=np.uint32) * np.uint32(2654435761)  # else ties fall one a round
    rank = np.empty(len(size), np.int32)
    rank[np.lexsort((scattered, size, -count, genomes))] = np.arange(len(size))
    return rank


def _renumbered(orders: Orders, markers: int) -> Orders:
    """The first copy has the least key: its thread, its place in the lot, and last its direction."""
    first = np.full(markers, _NEVER)
    for copies in orders.lots():
        key = copies["thread"].astype(np.int64) << 32 | np.arange(len(copies)) << 1 | copies["step"] & 1
        np.minimum.at(first, copies["step"] >> 1, key)
    return orders.through(both_ways(2 * np.argsort(np.argsort(first)) + (first & 1)))
