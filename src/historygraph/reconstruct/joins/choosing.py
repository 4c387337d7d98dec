"""Which of an ancestor's joins, made or declined, deserve a row.

One breakpoint in a leaf shows at every join whose flanks reach it, and a short thread can be joined by either
end. So of several joins that tell the same story, one is chosen.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Sides, ThreadIds
from historygraph.reconstruct.joins.judging import TableJudge
from historygraph.reconstruct.linkage.evidence import NEAR, SILENT
from historygraph.reconstruct.order.table import locus_of
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.pairs import pack_pair

_BATCH_JOINS = 1 << 14  # whose flanks are held at once. This changes no result.


def large_joins(judge: TableJudge, exits: Sides, thread: ThreadIds) -> Indices:
    """Return the visits after which a large join is disputed, and is the weakest within a stretch.

    `exits` and `thread` are per visit of the ancestor.
    """
    joined = np.flatnonzero(judge.row[exits] >= 0)
    batches = np.split(joined, range(_BATCH_JOINS, len(joined), _BATCH_JOINS))
    disputed = np.concatenate([batch[_are_disputed(judge, exits[batch])] for batch in batches])
    if not len(disputed):
        return disputed
    sides = exits[disputed]
    partners = judge.row[sides]
    holders = judge.have_adjacency(sides, partners).sum(axis=0)
    weakest_first = np.lexsort((holders, judge.ruling(sides, partners).support.round(6)))

    # All threads are laid end to end, a stretch apart.
    place = np.cumsum(judge.length[locus_of(exits)], dtype=np.float64) + thread
    return disputed[_first_within_a_stretch(place[disputed], np.argsort(weakest_first))]


def _are_disputed(judge: TableJudge, sides: Sides) -> Mask:
    """Flag the joins with a stretch on each side, whose flanks some leaf has, but not side by side."""
    partners = judge.row[sides]
    verdicts = judge.on_made_joins(sides)
    dissents = (verdicts != SILENT) & (verdicts != NEAR) & ~judge.have_adjacency(sides, partners)
    shorter_flank = np.minimum(judge.flanks(sides).length, judge.flanks(partners).length)
    return np.asarray(dissents.any(axis=0) & (shorter_flank >= 1))


def _first_within_a_stretch(place: Array, rank: Indices) -> Mask:
    """Flag each of the rising places that has the lowest rank of those less than a stretch from it."""
    low = np.searchsorted(place, place - 1, "right")
    high = np.searchsorted(place, place + 1, "left")
    # Every other result of `reduceat` is for the space between two ranges, and the last may end at the 0.
    lowest = np.minimum.reduceat(np.append(rank, 0), np.column_stack((low, high)).ravel())[::2]
    return np.asarray(rank == lowest)


def declined_joins(judge: TableJudge, ends: Sides, thread: ThreadIds) -> tuple[Indices, Indices]:
    """Return the pairs of these thread ends that some leaf has close together, as places in `ends`.

    Of the pairs between two threads, those are kept that a leaf has exactly, or else the best one.
    """
    place_of_side = np.zeros(len(judge.row), np.int64)
    place_of_side[ends] = np.arange(len(ends))
    suggested = place_of_side[np.array(judge.suggested_joins(ends))]
    # By place, so that ties do not depend on how the blocks are numbered.
    one, other = np.unique(np.sort(suggested, axis=0), axis=1)
    sides = ends[one]
    partners = ends[other]
    near = np.count_nonzero(judge.on_joins(sides, partners) == NEAR, axis=0)
    holders = judge.have_adjacency(sides, partners).sum(axis=0)

    best_first = np.lexsort((-judge.ruling(sides, partners).support.round(6), -near, -holders))
    _, first = np.unique(pack_pair(thread[one], thread[other])[best_first], return_index=True)
    is_best = np.zeros(len(one), np.bool_)
    is_best[best_first[first]] = True
    # The two ends of a short thread are close in every leaf, which makes no circle of it.
    closes_circle = (holders > 0) & judge.cyclic[locus_of(sides)]
    kept = (near > 0) & np.where(thread[one] == thread[other], closes_circle, is_best | (holders > 0))
    return one[kept], other[kept]
