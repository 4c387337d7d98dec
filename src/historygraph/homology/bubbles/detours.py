"""Lays a graph out in the order in which its paths first visit each base.

That order owes nothing to segment names, to the strand that a segment is stored on, or to how the
graph is chopped. Each stretch that a path is the first to visit is an *ear*: it leaves the part of the
graph that is known so far and, as a rule, comes back to it. Every allele but the first is in an ear.

Base `b` is entered forward as `2 * b` and backward as `2 * b + 1`, like a segment.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Strings, join
from historygraph.homology.bubbles.link_keys import link_sides
from historygraph.homology.bubbles.steps import batches, in_order, steps_at
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, distinct, offsets, ranges
from historygraph.runtime.run import Run

_BYTES_AT_ONCE = 1 << 23


class Ears(NamedTuple):
    start: Array  # its first base; one more entry ends the last ear
    before: Array  # the oriented base that its path takes before it, or NONE
    after: Array
    position: Array  # of its first step


class Layout(NamedTuple):
    """The visited segments, numbered and oriented by their first visit."""

    text: Array  # their sequences, end to end
    start: Array  # per segment, and one more
    renamed: Array  # per step of the graph as it was given: that step here, or NONE
    walks: Groups  # mapped
    links: Groups  # per side: the oriented bases that walks go on to, rising
    ears: Ears


def lay_out(sequence: Strings, given: Groups, order: Array, links: Array, run: Run) -> Layout:
    """The `given` walks are taken in `order`. `links` holds the keys of those that they take."""
    renamed, spool = np.full(2 * sequence.size, NONE, np.int32), run.spool()
    firsts, laid, done = [], 0, 0  # per batch: the steps that visit a segment first, and their positions
    for steps in in_order(given, order):
        new = np.flatnonzero(renamed[steps] < 0)
        new = np.sort(new[np.unique(steps[new] >> 1, return_index=True)[1]])
        renamed[steps[new]] = 2 * np.arange(laid, laid + len(new))
        renamed[steps[new] ^ 1] = renamed[steps[new]] + 1
        firsts.append((steps[new], done + new))
        spool.append(renamed[steps].view(np.uint8))
        laid, done = laid + len(new), done + len(steps)
    steps, visits = map(np.concatenate, zip(*firsts, strict=True))
    walks = Groups(offsets(np.diff(given.first)[order]), spool.finish().view(np.int32))
    packed = join(sequence)
    pieces = expand(packed.pool, COMPLEMENT[packed.pool], offsets(packed.length), steps, run)
    text = np.concatenate(list(pieces))
    start = offsets(sequence.length[steps >> 1])
    entry = np.column_stack((2 * start[:-1], 2 * start[1:] - 1)).ravel()
    return Layout(text, start, renamed, walks, _links(links, renamed, entry), _ears(walks, visits, entry))


def expand(items: Array, mirrored: Array, first: Array, steps: Array, run: Run) -> Iterator[Array]:
    """The items of the segments that `steps` visit, in bounded pieces.

    Segment `s` has `items[first[s]:first[s + 1]]`. A backward step takes these from `mirrored`, reversed.
    """
    pool = np.concatenate((items, mirrored[::-1])).view(np.uint8)
    start = np.column_stack((first[:-1], 2 * len(items) - first[1:])).ravel() * items.itemsize
    either = Strings(pool, start, np.repeat(np.diff(first), 2) * items.itemsize)
    for pieces in run.map(join, _bounded(either, steps)):
        yield pieces.pool.view(items.dtype)


def _bounded(either: Strings, steps: Array) -> Iterator[Strings]:
    for _, batch in batches(steps):
        taken = either.take(batch)
        yield from (taken.take(slice(*part)) for part in ranges(offsets(taken.length), _BYTES_AT_ONCE))


def _links(keys: Array, renamed: Array, entry: Array) -> Groups:
    one, other = (renamed[sides].astype(np.int64) for sides in link_sides(keys))
    sides, targets = link_sides(distinct(np.append(one << 32 | other, other << 32 | one)))
    return Groups(offsets(np.bincount(sides, minlength=len(entry))), entry[targets])


def _ears(walks: Groups, visits: Array, entry: Array) -> Ears:
    segments = np.flatnonzero((np.diff(visits, prepend=-2) != 1) | np.isin(visits, walks.first))
    begin, end = visits[segments], visits[np.append(segments[1:], len(visits)) - 1] + 1
    before, after = steps_at(walks.members, begin - 1), steps_at(walks.members, end)
    return Ears(
        start=np.append(entry[2 * segments] >> 1, (entry[-1] >> 1) + 1),
        before=np.where(np.isin(begin, walks.first), NONE, entry[before ^ 1] ^ 1),
        after=np.where(np.isin(end, walks.first), NONE, entry[after]),
        position=begin,
    )
