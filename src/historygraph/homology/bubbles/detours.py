"""Lays a graph out in the order in which its paths first visit each base.

That order owes nothing to segment names, to the strand that a segment is stored on, or to how the
graph is chopped. Each stretch that a path is the first to visit is an *ear*: it leaves the part of the
graph that is known so far and, as a rule, comes back to it. Every allele but the first is in an ear.

Base `b` is entered forward as `2 * b` and backward as `2 * b + 1`, like a segment: it is *oriented*.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Strings, join
from historygraph.homology.bubbles.link_keys import link_sides
from historygraph.homology.bubbles.steps import batches, in_order, steps_at
from historygraph.homology.ids import (
    LinkKeys,
    OrientedBases,
    SegmentSteps,
    StepIndices,
    TextIndices,
    segment_of,
)
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases, opposite, side_of
from historygraph.runtime.arrays import Array, Groups, Indices, Offsets, distinct, offsets, ranges
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run

_CHUNK_BYTES = 1 << 23


class Ears(NamedTuple):
    """The ears in the order of their paths. Together they tile the bases of a `FirstVisitLayout`."""

    start: TextIndices  # its first base; one more entry ends the last ear
    before: OrientedBases  # the one that its path takes before it, or NONE
    after: OrientedBases  # and after it
    position: StepIndices  # of its first step


class FirstVisitLayout(NamedTuple):
    """The visited segments, numbered and oriented by their first visit."""

    text: Bases  # their sequences, end to end
    start: Offsets  # of the segments in `text`
    renamed: SegmentSteps  # per side of the graph as it was given: that side here, or NONE
    walks: Groups  # their steps are mapped
    links: Groups  # per side: the oriented bases that walks go on to, rising
    ears: Ears


def lay_out(sequence: Strings, given: Groups, order: Indices, links: LinkKeys, run: Run) -> FirstVisitLayout:
    """Return the layout of a graph whose `given` walks are taken in `order`.

    `sequence` is per segment, and `links` has those that the walks take.
    """
    renamed = np.full(2 * sequence.size, NONE, np.int32)
    steps, first_steps, first_visits = _rename_by_first_visit(given, order, renamed, run)
    walks = Groups(offsets(given.counts()[order]), steps)

    packed = join(sequence)
    chunks = expand(packed.pool, COMPLEMENT[packed.pool], offsets(packed.length), first_steps, run)
    text = np.concatenate(list(chunks))
    start = offsets(sequence.length[segment_of(first_steps)])

    # Per side: the oriented base that a step by it reads first.
    entry = np.column_stack((side_of(start[:-1], 0), side_of(start[1:] - 1, 1))).ravel()
    return FirstVisitLayout(
        text=text,
        start=start,
        renamed=renamed,
        walks=walks,
        links=_links_by_side(links, renamed, entry),
        ears=_find_ears(walks, first_visits, start, entry),
    )


def _rename_by_first_visit(
    given: Groups, order: Indices, renamed: SegmentSteps, run: Run
) -> tuple[SegmentSteps, SegmentSteps, StepIndices]:
    """Fill in `renamed`, so that segments are numbered as they are first visited, and that visit is forward.

    Return all steps under their new names, and for each segment its first step as given, and that position.
    """
    spool = run.spool()
    first_steps = []
    first_visits = []
    segment_count = 0
    step_count = 0
    for steps in in_order(given, order):
        unnamed = np.flatnonzero(renamed[steps] == NONE)
        _, earliest = np.unique(segment_of(steps[unnamed]), return_index=True)
        visits = np.sort(unnamed[earliest])
        new_segments = np.arange(segment_count, segment_count + len(visits))
        renamed[steps[visits]] = side_of(new_segments, 0)
        renamed[opposite(steps[visits])] = side_of(new_segments, 1)
        spool.append(renamed[steps].view(np.uint8))
        first_steps.append(steps[visits])
        first_visits.append(step_count + visits)
        segment_count += len(visits)
        step_count += len(steps)
    return spool.finish().view(np.int32), np.concatenate(first_steps), np.concatenate(first_visits)


def expand(items: Array, mirrored: Array, first: Offsets, steps: SegmentSteps, run: Run) -> Iterator[Array]:
    """Yield in chunks the items, such as bases, of the segments that `steps` visit.

    Segment `s` has `items[first[s]:first[s + 1]]`. A backward step takes these from `mirrored`, reversed.
    """
    # With all mirrored items reversed behind the others, each side has one string of bytes to copy.
    pool = np.concatenate((items, mirrored[::-1])).view(np.uint8)
    start = np.column_stack((first[:-1], 2 * len(items) - first[1:])).ravel() * items.itemsize
    length = np.repeat(np.diff(first), 2) * items.itemsize
    for chunk in run.map(join, _chunks_of_strings(Strings(pool, start, length), steps)):
        yield chunk.pool.view(items.dtype)


def _chunks_of_strings(by_side: Strings, steps: SegmentSteps) -> Iterator[Strings]:
    """Yield the string of each step, about `_CHUNK_BYTES` at a time."""
    for _, batch in batches(steps):
        taken = by_side.take(batch)
        for low, high in ranges(offsets(taken.length), _CHUNK_BYTES):
            yield taken.take(slice(low, high))


def _links_by_side(keys: LinkKeys, renamed: SegmentSteps, entry: OrientedBases) -> Groups:
    """Return for each side, under its new name, the oriented bases that its links lead to."""
    one, other = (renamed[sides] for sides in link_sides(keys))
    both_ways = distinct(np.append(pack_pair(one, other), pack_pair(other, one)))
    sides, targets = unpack_pair(both_ways)
    return Groups(offsets(np.bincount(sides, minlength=len(entry))), entry[targets])


def _find_ears(walks: Groups, first_visits: StepIndices, start: Offsets, entry: OrientedBases) -> Ears:
    """Return the ears: the ranges of segments that one walk visits first, and one right after another."""
    opens_ear = (np.diff(first_visits, prepend=-2) != 1) | np.isin(first_visits, walks.first)
    first_segment = np.flatnonzero(opens_ear)
    last_segment = np.append(first_segment[1:], len(first_visits)) - 1
    begin = first_visits[first_segment]
    end = first_visits[last_segment] + 1
    step_before = steps_at(walks.members, begin - 1)
    step_after = steps_at(walks.members, end)

    # The last base that a step reads is the first of the opposite step, turned around.
    return Ears(
        start=np.append(start[first_segment], start[-1]),
        before=np.where(np.isin(begin, walks.first), NONE, opposite(entry[opposite(step_before)])),
        after=np.where(np.isin(end, walks.first), NONE, entry[step_after]),
        position=begin,
    )
