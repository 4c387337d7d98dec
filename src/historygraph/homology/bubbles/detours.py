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
from historygraph.homology.bubbles.link_keys import link_sides, step_keys
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, Groups, distinct, offsets, ranges

_STEPS_AT_ONCE = 1 << 20
_BYTES_AT_ONCE = 1 << 26


class Ears(NamedTuple):
    start: Array  # its first base; one more entry ends the last ear
    before: Array  # the oriented base that its path takes before it, or NONE
    after: Array
    position: Array  # of its first step


class Layout(NamedTuple):
    """The visited segments, numbered and oriented by their first visit."""

    text: Array  # their sequences, end to end
    start: Array  # per segment, and one more
    walks: Groups
    links: Groups  # per side: the oriented bases that walks go on to, rising
    ears: Ears


def lay_out(sequence: Strings, walks: Groups) -> Layout:
    steps = walks.members
    first_visit = np.full(sequence.size, len(steps), np.int64)
    np.minimum.at(first_visit, steps >> 1, np.arange(len(steps)))
    visits = np.sort(first_visit[first_visit < len(steps)])
    renamed = np.empty(2 * sequence.size, np.int32)
    renamed[steps[visits]] = 2 * np.arange(len(visits))
    renamed[steps[visits] ^ 1] = 2 * np.arange(len(visits)) + 1
    packed = join(sequence)
    pieces = expand(packed.pool, COMPLEMENT[packed.pool], offsets(packed.length), steps[visits])
    start = offsets(sequence.length[steps[visits] >> 1])
    walks = Groups(walks.first, renamed[steps])
    entry = np.column_stack((2 * start[:-1], 2 * start[1:] - 1)).ravel()
    return Layout(
        np.concatenate(list(pieces)), start, walks, _links(walks, entry), _ears(walks, visits, entry)
    )


def expand(items: Array, mirrored: Array, first: Array, steps: Array) -> Iterator[Array]:
    """The items of the segments that `steps` visit, in bounded pieces.

    Segment `s` has `items[first[s]:first[s + 1]]`. A backward step takes these from `mirrored`, reversed.
    """
    pool = np.concatenate((items, mirrored[::-1])).view(np.uint8)
    start = np.column_stack((first[:-1], 2 * len(items) - first[1:])).ravel() * items.itemsize
    either = Strings(pool, start, np.repeat(np.diff(first), 2) * items.itemsize)
    for begin in range(0, len(steps), _STEPS_AT_ONCE):
        taken = either.take(steps[begin : begin + _STEPS_AT_ONCE])
        for low, high in ranges(offsets(taken.length), _BYTES_AT_ONCE):
            yield join(taken.take(slice(low, high))).pool.view(items.dtype)


def _links(walks: Groups, entry: Array) -> Groups:
    one, other = link_sides(distinct(step_keys(walks)))
    sides, targets = link_sides(distinct(np.append(one << 32 | other, other << 32 | one)))
    return Groups(offsets(np.bincount(sides, minlength=len(entry))), entry[targets])


def _ears(walks: Groups, visits: Array, entry: Array) -> Ears:
    is_edge = np.zeros(len(walks.members) + 1, np.bool_)
    is_edge[walks.first] = True
    segments = np.flatnonzero((np.diff(visits, prepend=-2) != 1) | is_edge[visits])
    begin, end = visits[segments], visits[np.append(segments[1:], len(visits)) - 1] + 1
    return Ears(
        start=np.append(entry[2 * segments] >> 1, (entry[-1] >> 1) + 1),
        before=np.where(is_edge[begin], NONE, entry[walks.members[begin - 1] ^ 1] ^ 1),
        after=np.where(is_edge[end], NONE, entry[walks.members.take(end, mode="clip")]),
        position=begin,
    )
