"""The segments of all windows, numbered along the genomes, and the paths through them.

Each window is split once, and what `splitting` finds is spooled. Families and segments get *draft* numbers
as their windows happen to finish, on which nothing that is written depends. Then `node_order` orders the
families, and turns those that the genomes read backward. A gap goes beside the family that it follows.

A *leg* is one piece of one path, as in `Routes`. Legs are numbered along the paths.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.formats.gfa.ids import (
    FamilySteps,
    PathIds,
    SegmentIds,
    SegmentSteps,
    family_of,
    segment_of,
)
from historygraph.formats.gfa.write.node_order import StoredPaths, order_nodes
from historygraph.formats.gfa.write.splitting import SEGMENT_ROW, SplitWindow
from historygraph.model.dna import LETTERS
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, end_of, side_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.routes import Routes
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, Offsets, concatenated, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

MAX_SEGMENTS = 2**30 - 1  # so that a step fits in int32
_SEGMENTS_AT_ONCE = 1 << 18
_ROWS_AT_ONCE = 1 << 14

# The steps of a leg are spooled in three parts, under the keys of `_spool_key`.
_BEFORE = 0  # the flank that leads its path
_WITHIN = 1  # all that its own window has after that
_AFTER = 2  # the gap on the link to the next leg, if that leg's window lists it
_PARTS = 3


def _spool_key(legs: Indices, part: int) -> Array:
    return _PARTS * legs + part


class SegmentBatch(NamedTuple):
    """Some segments as they are written, with consecutive numbers."""

    number: SegmentIds
    start: Indices  # of its bases in `SegmentOrder.text`, or NONE for a run of N
    length: Lengths
    backward: Mask  # whether it is their reverse complement
    column: SegmentIds  # the first of its alleles, if there are several; otherwise NONE


class _DraftFamilies(NamedTuple):
    """Families, by their draft numbers."""

    width: Lengths
    first_segment: SegmentIds  # in the draft
    segment_count: Counts


class _DraftGaps(NamedTuple):
    """The gaps that the paths spell. Each is a segment of no family."""

    key: Array  # under which its step is spooled
    step: SegmentSteps  # into its segment, in the draft
    beside: FamilySteps  # into the family that it follows, or that it leads if its part is _BEFORE


class _SegmentDraft:
    """What the windows have given so far. `add` may be called from any thread."""

    def __init__(self, graph: WindowedGraph, routes: Routes, run: Run):
        self._graph = graph
        self._routes = routes
        self._lock = threading.Lock()
        self._family_count = 0
        self.size = 0
        self.ambiguous = 0
        self.has_gap_bases = False
        self.families: list[_DraftFamilies] = []
        self.gaps: list[_DraftGaps] = []

        self.text = run.spool()
        self.text.append(LETTERS)  # the alleles of all columns share these
        self.rows = run.spool()  # a SEGMENT_ROW for each segment
        self.family_steps = SortedSpool(run.scratch, np.int32)  # by leg
        self.segment_steps = SortedSpool(run.scratch, np.int32)  # by `_spool_key`

        leg_count = len(routes.pieces.window)
        self.family_step_counts = np.zeros(leg_count, np.int64)
        self.last_family_step = np.zeros(leg_count, np.int64)
        # Only a circle has a link before its first leg, and that comes from its last.
        self._previous_leg = np.arange(leg_count) - 1
        self._previous_leg[routes.first[:-1]] = routes.first[1:] - 1

    def add(self, window: int) -> None:
        """Split one window, and spool its segments and the steps of its legs."""
        graph = self._graph.bodies[window].load()
        ports = self._graph.ports
        split = SplitWindow(graph, self._routes.steps(window, graph), ports.side[ports.of(window)])
        first_family, first_segment = self._enter(split)
        legs = self._routes.legs.of(window).astype(np.int64)

        # Adding twice a number to a step moves it on by that many families or segments.
        family_steps = split.family_steps() + 2 * first_family
        counts = split.threads.counts()
        self.family_step_counts[legs] = counts
        self.last_family_step[legs] = family_steps[split.threads.first[1:] - 1]
        self.family_steps.add(legs, counts, family_steps)
        for counts, steps in split.walks():
            self.segment_steps.add(_spool_key(legs, _WITHIN), counts, steps + 2 * first_segment)
        self._add_gaps(split, legs, family_steps, split.gap_steps() + 2 * first_segment)

    def _add_gaps(
        self, split: SplitWindow, legs: Indices, family_steps: FamilySteps, gap_steps: SegmentSteps
    ) -> None:
        """Note a window's gaps, and spool the steps of those that lead a leg, which its walks lack."""
        gaps = split.gaps
        leg = legs[np.searchsorted(split.threads.first, gaps.beside, "right") - 1]
        # A gap on a link belongs after the earlier leg, whichever of the two windows lists it.
        key = np.where(gaps.on_link, _spool_key(self._previous_leg[leg], _AFTER), _spool_key(leg, _BEFORE))
        key = np.where(gaps.follows, _spool_key(leg, _WITHIN), key)
        leads = ~gaps.follows
        self.segment_steps.add(key[leads], np.ones_like(key[leads]), gap_steps[leads])
        self.gaps.append(_DraftGaps(key, gap_steps.astype(np.int32), family_steps[gaps.beside]))

    def _enter(self, split: SplitWindow) -> tuple[int, int]:
        """Spool a window's segments, and return the draft numbers of its first family and first segment."""
        with self._lock:
            first_family = self._family_count
            first_segment = self.size
            self._family_count += len(split.widths)
            self.size += split.size
            if max(self.size, self._family_count) > MAX_SEGMENTS:
                raise HistoryGraphError(
                    f"the GFA would have over {MAX_SEGMENTS:,} segments. Write a part of it with --region."
                )
            first = (split.family_segment + first_segment).astype(np.int32)
            self.families.append(_DraftFamilies(split.widths, first[:-1], np.diff(first)))
            for rows in split.segments(self.text):
                self.rows.append(rows.view(np.uint8))
            self.ambiguous += split.ambiguous
            self.has_gap_bases |= bool((split.gaps.text >= 0).any())
        return first_family, first_segment

    def all_gaps(self) -> _DraftGaps:
        """Return the gaps of all windows, once every one of them is added."""
        gaps = concatenated(self.gaps)
        # Only now is the family before each link known.
        leg, part = np.divmod(gaps.key, _PARTS)
        on_link = part == _AFTER
        gaps.beside[on_link] = self.last_family_step[leg[on_link]]
        return gaps


class SegmentOrder:
    """The segments of the threads that start with the steps `firsts`, ordered along the `leaders`.

    There are `size` segments, whose bases are in `text`. `ambiguous` counts the IUPAC codes that became N,
    and `has_gap_bases` says whether any segment is a gap with known bases.
    """

    def __init__(self, graph: WindowedGraph, firsts: list[int], leaders: PathIds, run: Run):
        routes = Routes(graph, firsts)
        draft = _SegmentDraft(graph, routes, run)
        for _ in run.map(draft.add, range(len(graph))):
            pass
        self.size = draft.size
        self.ambiguous = draft.ambiguous
        self.has_gap_bases = draft.has_gap_bases
        self.text = draft.text.finish()
        self._rows = draft.rows.finish().view(SEGMENT_ROW)
        self._draft_steps = draft.segment_steps
        self._first_keys = _spool_key(routes.first, _BEFORE).tolist()  # per path, and one more
        families = concatenated(draft.families)
        gaps = draft.all_gaps()
        paths = StoredPaths(offsets(draft.family_step_counts)[routes.first], routes.first, draft.family_steps)
        del draft

        order = order_nodes(paths, families.width, leaders)
        # A *place* counts only the segments of families. These are where each starts, by its rank in `order`.
        family_places = offsets(families.segment_count[family_of(order)])
        # Per segment of the draft: the written step that reads it as the draft has it.
        self._final_step = np.empty(self.size, np.int32)
        gap_places = self._number_gaps(gaps, order, family_places)
        self._number_families(families, order, family_places, gap_places)

    def _number_gaps(self, gaps: _DraftGaps, order: FamilySteps, family_places: Offsets) -> Indices:
        """Give the gaps their final steps, and return the rising places that they come before."""
        # Per family: its forward step, in a numbering of the families by rank, each turned as it is written.
        ranked = np.empty(len(order), np.int32)
        ranked[family_of(order)] = side_of(np.arange(len(order)), end_of(order))
        beside = ranked[family_of(gaps.beside)] ^ end_of(gaps.beside)
        # A gap that follows lies at the side by which that step leaves. At a head, it precedes the next rank.
        side = beside ^ (gaps.key % _PARTS != _BEFORE)
        places = family_places[family_of(side) + end_of(side)]
        # A gap is turned so that its path reads it in the same direction as that family.
        turned = end_of(beside ^ gaps.step)
        # Gaps between the same two segments are in the order of their paths.
        by_place = np.lexsort((gaps.step, gaps.key, places))
        places = places[by_place]
        numbers = places + np.arange(len(places))
        self._final_step[segment_of(gaps.step[by_place])] = side_of(numbers, turned[by_place])
        return places

    def _number_families(
        self, families: _DraftFamilies, order: FamilySteps, family_places: Offsets, gap_places: Indices
    ) -> None:
        """Give the segments of all families their final steps."""
        place_count = family_places[-1]
        for low in range(0, place_count, _SEGMENTS_AT_ONCE):
            place = np.arange(low, min(low + _SEGMENTS_AT_ONCE, place_count))
            rank = np.searchsorted(family_places, place, "right") - 1
            turned = end_of(order[rank])
            # A turned family has its segments in mirrored order, but for the shift that keeps N last.
            from_start = place - family_places[rank]
            from_end = family_places[rank + 1] - 1 - place
            segment = families.first_segment[family_of(order[rank])] + np.where(turned, from_end, from_start)
            place += turned * self._rows_of(segment)["shift"]
            gaps_before = np.searchsorted(gap_places, place, "right")
            self._final_step[segment] = side_of(place + gaps_before, turned)

    def _rows_of(self, drafts: SegmentIds) -> Array:
        """Return rows from all over the spool, which must not become resident on the way."""
        rows = np.empty(len(drafts), SEGMENT_ROW)
        for low in range(0, len(drafts), _ROWS_AT_ONCE):
            batch = slice(low, low + _ROWS_AT_ONCE)
            rows[batch] = self._rows.take(drafts[batch])
            release(self._rows)
        return rows

    def segments(self) -> Iterator[SegmentBatch]:
        """Yield all segments, by their final numbers."""
        draft_of = np.empty(self.size, np.int32)
        for low in range(0, self.size, _SEGMENTS_AT_ONCE):
            steps = self._final_step[low : low + _SEGMENTS_AT_ONCE]
            draft_of[segment_of(steps)] = np.arange(low, low + len(steps))
        for low in range(0, self.size, _SEGMENTS_AT_ONCE):
            drafts = draft_of[low : low + _SEGMENTS_AT_ONCE]
            number = np.arange(low, low + len(drafts))
            rows = self._rows_of(drafts)
            turned = end_of(self._final_step[drafts]) == 1
            allele_rank = np.where(turned, rows["turned_rank"], rows["rank"])
            yield SegmentBatch(
                number=number,
                start=rows["start"].copy(),
                length=rows["length"].copy(),
                backward=turned,
                column=np.where(allele_rank < 0, NONE, number - allele_rank),
            )

    def walk(self, path: int) -> Iterator[SegmentSteps]:
        """Yield the final steps of one path, a batch at a time."""
        low = self._first_keys[path]
        high = self._first_keys[path + 1]
        for steps in self._draft_steps.read(low, high, _SEGMENTS_AT_ONCE):
            yield self._final_step[segment_of(steps)] ^ end_of(steps)
