"""Which sites of the line a leaf covers, and how often: by having them, or by having lost them there.

A thread that jumps a short way along the line may have lost what it passes over. That is what shows a
doubling where few genes are still in two copies.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.reconstruct.copies.doubling.tracts import Sites, Tracts
from historygraph.runtime.arrays import Counts, Indices, Mask, expand_ranges, offsets, take_rows
from historygraph.runtime.pairs import pack_pair

_ON_COURSE = 2.5  # times the longest loss may a jump go that keeps its direction, as chance seldom does
_MOST_PASSED = 2  # tracts that are out of place between two that continue each other


class Cover(NamedTuple):
    """A row for each vertex of `Tracts`, and then one for each site that a thread has lost."""

    row: Indices  # of `Tracts`: the vertex itself, or the one before the loss
    site: Sites
    is_held: Mask
    counts: Mask  # false for the further copies in a tandem array


def continuations(tracts: Tracts) -> tuple[Indices, Indices]:
    """Return the last rows of tracts, and the first rows of those that continue them, losses aside."""
    firsts = tracts.first_rows
    waiting = np.arange(len(firsts) - 1)
    ends = []
    starts = []
    for passed in range(_MOST_PASSED + 1):
        waiting = waiting[waiting + passed + 1 < len(firsts)]
        end = firsts[waiting + 1] - 1
        start = firsts[waiting + passed + 1]
        reach = tracts.longest_loss * np.where(_keeps_course(tracts.site, end, start), _ON_COURSE, 1)
        continues = tracts.gaps(end, start) <= reach
        ends.append(end[continues])
        starts.append(start[continues])
        waiting = waiting[~continues]
    return np.concatenate(ends), np.concatenate(starts)


def _keeps_course(site: Sites, ends: Indices, starts: Indices) -> Mask:
    """Tell which jumps go the same way along the line as the steps before and after them."""
    jump = np.sign(site[starts] - site[ends])
    before = np.sign(site[ends] - site.take(ends - 1, mode="clip"))
    after = np.sign(site.take(starts + 1, mode="clip") - site[starts])
    return np.asarray((before == jump) & (after == jump))


def find_cover(tracts: Tracts) -> Cover:
    """Return the sites that the threads have, and those that they have lost."""
    inside = np.flatnonzero(np.diff(tracts.tract) == 0)
    ends, starts = continuations(tracts)
    before = np.append(inside, ends)
    after = np.append(inside + 1, starts)
    passes_over = np.abs(tracts.site[before] - tracts.site[after]) > 1
    before = before[passes_over]
    after = after[passes_over]
    low = np.minimum(tracts.site[before], tracts.site[after]) + 1
    passed = np.maximum(tracts.site[before], tracts.site[after]) - low

    held = len(tracts.site)
    rows = np.append(np.arange(held), np.repeat(before, passed))
    sites = np.append(tracts.site, expand_ranges(low, passed))
    cover = Cover(rows, sites, np.arange(len(rows)) < held, _are_first_of_place(tracts, rows, sites))

    # What a jump passes over has only moved if the leaf covers it more often than both ends of the jump.
    depth = _depths(tracts, cover)
    least_inside = np.minimum.reduceat(depth, held + offsets(passed)[:-1])
    is_loss = least_inside <= np.maximum(depth[before], depth[after])
    is_kept = cover.is_held.copy()
    is_kept[held:] = cover.counts[held:] & np.repeat(is_loss, passed)
    return take_rows(cover, is_kept)


def _are_first_of_place(tracts: Tracts, rows: Indices, sites: Sites) -> Mask:
    """Flag the first of the rows that cover one site from about one place of one thread.

    Within an inversion or a tandem array, a thread comes by a site several times.
    """
    order = np.lexsort((rows, sites))
    along = np.cumsum(tracts.genes[tracts.site])[rows[order]]
    is_new = np.ones(len(order), np.bool_)
    is_new[1:] = (np.diff(sites[order]) != 0) | (np.diff(tracts.thread[rows[order]]) != 0)
    is_new[1:] |= np.diff(along) > 2 * _ON_COURSE * tracts.longest_loss
    is_first = np.zeros(len(rows), np.bool_)
    is_first[np.minimum.reduceat(order, np.flatnonzero(is_new))] = True
    return is_first


def _depths(tracts: Tracts, cover: Cover) -> Counts:
    """Return for each row how often its leaf covers its site."""
    _, cell = np.unique(pack_pair(tracts.genome[cover.row], cover.site), return_inverse=True)
    return np.asarray(np.bincount(cell[cover.counts])[cell])
