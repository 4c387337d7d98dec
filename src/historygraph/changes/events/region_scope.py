"""The windows and branches that the events of a region depend on."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence

import numpy as np

from historygraph.changes.events.branch.parent_blocks import NEAR
from historygraph.changes.events.branch.reader import Branches
from historygraph.changes.events.confidence.indels import CLEAR
from historygraph.changes.events.kinds.names import Kind, is_indel
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array
from historygraph.views.naming import Region

_SPANS = (
    ("parent_thread", "parent_start", "parent_end"),
    ("child_thread", "child_start", "child_end"),
    ("target_thread", "target_position", "target_position"),
)
_FLANK = 2 * NEAR  # bases beside a breakpoint that decide whether its rearrangement is confident
_BOUNDED = (Kind.INVERSION, Kind.TRANSPOSITION, Kind.TANDEM_DUPLICATION, Kind.DISPERSED_DUPLICATION)


def touches(region: Region | None, *spans: Sequence[Array]) -> Array:
    """For rows of threads, starts and ends: whether any does so. A place between two bases touches both."""
    if region is None:
        return np.ones(len(spans[0][0]), np.bool_)
    threads, low, high = region
    inside = [
        np.isin(thread, threads) & (start - (start == end) < high) & (end + (start == end) > low)
        for thread, start, end in spans
    ]
    return np.asarray(np.any(inside, axis=0))


def touching_region(region: Region | None, rows: Array) -> Array:
    """Which events do so, in the parent or the child."""
    return touches(region, *([rows[name] for name in span] for span in _SPANS))


class Vicinity:
    """Without a region, and without one tree, it is the whole graph."""

    def __init__(self, branches: Branches, region: Region | None):
        self._branches, self._graph = branches, branches.graph
        self._region = region if branches.descent.along_tree else None
        self._genomes = set(branches.genome_of[self._region.threads].tolist()) if self._region else set()

    def branches(self, chosen: Collection[int]) -> list[int]:
        """Those that may have a row here, in the table's order."""
        near = self._branches.touching(self._genomes) if self._region else None
        order, chosen = self._branches.descent.branches, set(chosen)
        return [b for b in order if (near is None or b in near) and (not chosen or b in chosen)]

    def first_windows(self, chosen: Collection[int]) -> Iterable[int]:
        """Those of the region, and those at the ends of events that may span it."""
        descent, region = self._branches.descent, self._region
        if not region or not descent.one_tree or len(self._graph) == 1:
            return range(len(self._graph))
        windows = {w for thread in region.threads for w in self._near(thread, region.low, region.high, CLEAR)}
        for genome in self._genomes:
            for child in (genome, *np.flatnonzero(descent.parent == genome).tolist()):
                if not chosen or child in chosen:
                    windows |= self._spanning(region, self._changed_links(child))
        return windows or {0}  # even a region beyond its sequence's end needs something read

    def windows_around(self, rows: Array, shown: Array) -> set[int]:
        """Those with the flanks of a branch's indels that are shown, and of its rearrangements."""
        windows = set[int]()
        if self._branches.is_read.all():
            return windows
        indel, pieces = is_indel(rows["kind"]), self._graph.pieces
        margin, asked = np.where(indel, CLEAR, _FLANK), shown | (~indel & self._may_concern(rows[~indel]))
        for thread, *ends in ([rows[name][asked] for name in span] for span in _SPANS):
            for own in np.unique(thread[thread >= 0]).tolist():
                place = np.concatenate([end[thread == own] for end in ends])
                first, last = self._graph.first_pieces[own : own + 2]
                start, end = pieces.start[first], pieces.end[last - 1] + pieces.after[last - 1]
                place = np.where(place > end, place - (end - start), place)  # over a circle's origin
                windows.update(self._near(own, place, place, np.tile(margin[asked][thread == own], 2)))
        return windows

    def _may_concern(self, rearrangements: Array) -> bool:
        """Not if each is known to move a segment that lies elsewhere, even if it does so over the region."""
        region = self._region
        wider = region and region._replace(low=region.low - _FLANK, high=region.high + _FLANK)
        near = touching_region(wider, rearrangements)
        return bool((near | ~np.isin(rearrangements["kind"], _BOUNDED)).any())

    def _near(self, thread: int, low: Array | int, high: Array | int, margin: Array | int) -> list[int]:
        """The windows of the pieces within a margin of any of these ranges, or next to a gap that is."""
        first, last = self._graph.first_pieces[thread : thread + 2]
        own = self._graph.pieces.take(slice(first, last))
        low, high = np.atleast_1d(low - margin), np.atleast_1d(high + margin)
        since = np.searchsorted(own.end + own.after, low)
        until = np.searchsorted(np.append(own.start[0], own.end[:-1]), high, "right")
        count = len(own.end) + 1
        near = np.cumsum(np.bincount(since, minlength=count) - np.bincount(until, minlength=count))[:-1] > 0
        if self._branches.circular[thread] and ((low < own.start[0]).any() or (high > own.end[-1]).any()):
            near[[0, -1]] = True
        return list(own.window[near].tolist())

    def _changed_links(self, child: int) -> Array:
        """Rows of two windows between which a genome has not as many links as its parent.

        A root is taken to have had each of its links once.
        """
        parent = int(self._branches.descent.parent[child])
        own = self._links(child)
        above = np.unique(own) if parent == NONE else self._links(parent)
        pairs, pair = np.unique(np.append(own, above), return_inverse=True)
        surplus = np.bincount(pair, np.repeat((1, -1), (len(own), len(above))))
        return np.column_stack(np.divmod(pairs[surplus != 0], len(self._graph)))

    def _links(self, genome: int) -> Array:
        """The two windows of each, as one number."""
        pieces, first = self._graph.pieces, self._graph.first_pieces
        rows = np.flatnonzero((self._branches.genome_of == genome)[pieces.sequence])
        sequence = pieces.sequence[rows]
        ends = rows + 1 == first[sequence + 1]
        one, other = pieces.window[rows], pieces.window[np.where(ends, first[sequence], rows + 1)]
        linked = (one != other) & (~ends | self._branches.circular[sequence])
        return np.asarray(np.minimum(one, other) * len(self._graph) + np.maximum(one, other))[linked]

    def _spanning(self, region: Region, links: Array) -> set[int]:
        """The windows of the links from before the region to after it, and of those that they lead on to."""
        chosen: Array = np.zeros(len(links), np.bool_)
        for thread in region.threads:
            own = self._graph.pieces.take(slice(*self._graph.first_pieces[thread : thread + 2]))
            round_about = self._branches.circular[thread]
            before = np.isin(links, own.window[(own.start <= region.high) | round_about])
            after = np.isin(links, own.window[(own.end >= region.low) | round_about])
            chosen |= (before & after[:, ::-1]).any(axis=1)
        while (grown := np.isin(links, links[chosen]).any(axis=1)).sum() > chosen.sum():
            chosen |= grown
        return set(links[chosen].ravel().tolist())
