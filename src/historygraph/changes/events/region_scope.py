"""The windows and branches that the events of a region depend on. docs/events.md has the rule."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.parent_blocks import FLANK_BASES
from historygraph.changes.events.branch.reader import BranchReader
from historygraph.changes.events.confidence.indels import CROWD_REACH
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.changes.ids import Records
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Positions, ThreadIds, WindowIds
from historygraph.model.windows.index import Pieces
from historygraph.runtime.arrays import Array, Mask, take_rows
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.views.naming import Region

_BREAKPOINT_MARGIN = 2 * FLANK_BASES  # bases beside a breakpoint that decide whether its event is confident
# The kinds whose coordinates show all that they move.
_BOUNDED_KINDS = (Kind.INVERSION, Kind.TRANSPOSITION, Kind.TANDEM_DUPLICATION, Kind.DISPERSED_DUPLICATION)


class RowRanges(NamedTuple):
    """One half-open range of a thread for each row of a table."""

    thread: ThreadIds
    start: Positions
    end: Positions


def touches(region: Region | None, *ranges: RowRanges) -> Mask:
    """Tell which rows touch the region with any of their ranges. Without a region, all do."""
    if region is None:
        return np.ones(len(ranges[0].thread), np.bool_)
    touching = np.zeros(len(ranges[0].thread), np.bool_)
    for thread, start, end in ranges:
        is_point = start == end  # a place between two bases touches both
        overlaps = (start - is_point < region.high) & (end + is_point > region.low)
        touching |= overlaps & np.isin(thread, region.threads)
    return touching


def touching_region(region: Region | None, events: Records) -> Mask:
    """Tell which records of EVENT touch the region, in the parent or the child."""
    return touches(region, *_event_ranges(events))


def _event_ranges(events: Records) -> list[RowRanges]:
    """Return the three places that records of EVENT have."""
    return [
        RowRanges(events["parent_thread"], events["parent_start"], events["parent_end"]),
        RowRanges(events["child_thread"], events["child_start"], events["child_end"]),
        RowRanges(events["target_thread"], events["target_position"], events["target_position"]),
    ]


class RegionScope:
    """What has to be read for a region. Unless there is a region and one tree, that is every window."""

    def __init__(self, reader: BranchReader, region: Region | None):
        self._reader = reader
        self._graph = reader.graph
        self._region = region if reader.descent.has_ancestors else None
        self._genomes: set[int] = set()  # those that the region lies in
        if self._region:
            self._genomes = set(reader.genome_of_thread[self._region.threads].tolist())

    def branches(self, chosen: Collection[int]) -> list[int]:
        """Return the `chosen` branches, or any, that may have a row here, in the table's order."""
        wanted = set(chosen or self._reader.descent.branches)
        if self._region:
            wanted &= self._reader.touching(self._genomes)
        return [branch for branch in self._reader.descent.branches if branch in wanted]

    def first_windows(self, chosen: Collection[int]) -> Iterable[int]:
        """Return the region's windows, and those at the ends of events that may span it."""
        descent = self._reader.descent
        region = self._region
        if not region or not descent.along_one_tree:
            return range(len(self._graph))
        windows: set[int] = set()
        for thread in region.threads:
            windows.update(self._windows_near(thread, region.low, region.high, CROWD_REACH))
        for genome in self._genomes:
            children = np.flatnonzero(descent.parent == genome).tolist()
            for branch in (genome, *children):
                if not chosen or branch in chosen:
                    windows |= self._spanning(region, self._changed_links(branch))
        return windows or {0}  # even a region beyond its sequence's end needs something read

    def windows_around(self, events: Records, shown: Mask) -> set[int]:
        """Return the windows that hold the flanks of a branch's `shown` events, and of its rearrangements."""
        windows: set[int] = set()
        if self._reader.is_read.all():
            return windows
        indel = is_indel(events["kind"])
        asked = shown | (~indel & self._may_concern_region(events[~indel]))
        margin = np.where(indel, CROWD_REACH, _BREAKPOINT_MARGIN)[asked]
        for all_ranges in _event_ranges(events):
            ranges = take_rows(all_ranges, asked)
            for thread in np.unique(ranges.thread[ranges.thread >= 0]).tolist():
                on_thread = ranges.thread == thread
                points = self._wrapped(thread, np.append(ranges.start[on_thread], ranges.end[on_thread]))
                windows.update(self._windows_near(thread, points, points, np.tile(margin[on_thread], 2)))
        return windows

    def _pieces_of(self, thread: int) -> Pieces:
        """Return the pieces of one sequence."""
        first_pieces = self._graph.first_pieces
        return self._graph.pieces.take(slice(first_pieces[thread], first_pieces[thread + 1]))

    def _wrapped(self, thread: int, points: Positions) -> Positions:
        """Return the points with those that run over a circle's origin brought back onto it."""
        pieces = self._pieces_of(thread)
        start = pieces.start[0]
        end = pieces.end[-1] + pieces.after[-1]
        return np.where(points > end, points - (end - start), points)

    def _may_concern_region(self, rearrangements: Records) -> bool:
        """Tell whether a branch's rearrangements can change its rows in the region.

        They cannot if each is known to move a segment that lies elsewhere, even if over the region.
        """
        region = self._region
        if region:
            region = region._replace(
                low=region.low - _BREAKPOINT_MARGIN, high=region.high + _BREAKPOINT_MARGIN
            )
        is_near = touching_region(region, rearrangements)
        is_unbounded = ~np.isin(rearrangements["kind"], _BOUNDED_KINDS)
        return bool((is_near | is_unbounded).any())

    def _windows_near(
        self, thread: int, low: Positions | int, high: Positions | int, margin: Lengths | int
    ) -> list[int]:
        """Return the windows of the pieces within a margin of these ranges, or next to a gap that is."""
        pieces = self._pieces_of(thread)
        low = np.atleast_1d(low - margin)
        high = np.atleast_1d(high + margin)
        # Each range meets consecutive pieces, where a piece includes the gaps on both its sides.
        first = np.searchsorted(pieces.end + pieces.after, low)
        stop = np.searchsorted(np.append(pieces.start[0], pieces.end[:-1]), high, "right")
        size = len(pieces.end) + 1
        open_ranges = np.cumsum(np.bincount(first, minlength=size) - np.bincount(stop, minlength=size))
        is_near = open_ranges[:-1] > 0
        leaves_thread = (low < pieces.start[0]).any() or (high > pieces.end[-1]).any()
        if leaves_thread and self._reader.circular[thread]:
            is_near[[0, -1]] = True
        return list(pieces.window[is_near].tolist())

    def _changed_links(self, child: int) -> WindowIds:
        """Return rows of two windows between which a genome has not as many links as its parent.

        A root is taken to have had each of its links once.
        """
        parent = int(self._reader.descent.parent[child])
        in_child = self._links(child)
        in_parent = np.unique(in_child) if parent == NONE else self._links(parent)
        pairs, pair_of_link = np.unique(np.append(in_child, in_parent), return_inverse=True)
        sign = np.repeat((1, -1), (len(in_child), len(in_parent)))
        surplus = np.bincount(pair_of_link, sign)
        return np.column_stack(unpack_pair(pairs[surplus != 0]))

    def _links(self, genome: int) -> Array:
        """Return the two windows of each of a genome's links, as a packed pair with the lower first."""
        pieces = self._graph.pieces
        rows = np.flatnonzero((self._reader.genome_of_thread == genome)[pieces.sequence])
        sequence = pieces.sequence[rows]
        is_last = self._graph.closes_sequence(rows)
        following = np.where(is_last, self._graph.opening_pieces[sequence], rows + 1)
        one = pieces.window[rows]
        other = pieces.window[following]
        is_link = (one != other) & (~is_last | self._reader.circular[sequence])
        return np.asarray(pack_pair(np.minimum(one, other), np.maximum(one, other))[is_link])

    def _spanning(self, region: Region, links: WindowIds) -> set[int]:
        """Return the windows of the links from before the region to after it, and all they lead on to."""
        chosen: Mask = np.zeros(len(links), np.bool_)
        for thread in region.threads:
            pieces = self._pieces_of(thread)
            is_circle = self._reader.circular[thread]  # then every piece is both before and after
            before = np.isin(links, pieces.window[(pieces.start <= region.high) | is_circle])
            after = np.isin(links, pieces.window[(pieces.end >= region.low) | is_circle])
            chosen |= (before & after[:, ::-1]).any(axis=1)
        while True:
            shares_window = np.isin(links, links[chosen]).any(axis=1)
            if shares_window.sum() == chosen.sum():
                return set(links[chosen].ravel().tolist())
            chosen |= shares_window
