"""The segments of all windows, numbered along the genomes, and the paths through them.

Each window is split once, and what `splitting` finds is spooled. Families and segments get *draft* numbers
as their windows happen to finish, on which nothing that is written depends. Then `node_order` orders the
families, and turns those that the genomes read backward. A gap goes beside the family that it follows.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.formats.gfa.write.node_order import StoredPaths, order_nodes
from historygraph.formats.gfa.write.splitting import SEGMENT, Splitting
from historygraph.model.dna import LETTERS
from historygraph.model.graph import NONE
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.routes import Routes
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

MAX_SEGMENTS = 2**30 - 1  # so that a step fits in int32
_AT_ONCE = 1 << 18  # segments
_ROWS_AT_ONCE = 1 << 14
_BEFORE, _WITHIN, _AFTER, _PARTS = range(4)  # a leg's steps are spooled under `_PARTS * leg + part`


class Segments(NamedTuple):
    """Some segments, with consecutive numbers."""

    number: Array
    start: Array  # of its bases in `SegmentOrder.text`, or NONE for a run of N
    length: Array
    backward: Array  # whether it is their reverse complement
    column: Array  # the first of its alleles, if there are several; otherwise NONE


class _Families(NamedTuple):
    width: Array
    segment: Array  # its first, in the draft
    size: Array  # its segments


class _Gaps(NamedTuple):
    key: Array  # under which its step is spooled
    step: Array  # into its segment, in the draft
    beside: Array  # the step into the family that it follows, or that it leads if its part is _BEFORE


class _Draft:
    """What the windows have given so far. `add` may be called from any thread."""

    def __init__(self, graph: WindowedGraph, routes: Routes, run: Run):
        self._graph, self._routes, self._lock = graph, routes, threading.Lock()
        self.text, self.rows = run.spool(), run.spool()
        self.text.append(LETTERS)
        self.family_steps, self.steps = SortedSpool(run.scratch, np.int32), SortedSpool(run.scratch, np.int32)
        self.families: list[_Families] = []
        self.gaps: list[_Gaps] = []
        self.size = self.ambiguous = self._family_count = 0
        self.has_gap_bases = False
        legs = len(routes.pieces.window)
        self.visits, self.last = np.zeros((2, legs), np.int64)  # per leg: its family steps, and the last one
        self._previous = np.arange(legs) - 1  # per leg, as if each path were a circle
        self._previous[routes.first[:-1]] = routes.first[1:] - 1

    def add(self, window: int) -> None:
        own, ports = self._graph.bodies[window].load(), self._graph.ports
        splitting = Splitting(own, self._routes.steps(window, own), ports.side[ports.of(window)])
        family, segment = self._enter(splitting)
        legs, first = self._routes.legs.of(window).astype(np.int64), splitting.threads.first
        visited = splitting.family_steps() + 2 * family
        self.visits[legs], self.last[legs] = np.diff(first), visited[first[1:] - 1]
        self.family_steps.add(legs, np.diff(first), visited)
        for sizes, steps in splitting.walks():
            self.steps.add(_PARTS * legs + _WITHIN, sizes, steps + 2 * segment)
        gaps, steps = splitting.gaps, splitting.gap_steps() + 2 * segment
        leg = legs[np.searchsorted(first, gaps.beside, "right") - 1]
        leading = np.where(gaps.on_link, _PARTS * self._previous[leg] + _AFTER, _PARTS * leg + _BEFORE)
        self.steps.add(leading[~gaps.follows], np.ones_like(leading[~gaps.follows]), steps[~gaps.follows])
        keys = np.where(gaps.follows, _PARTS * leg + _WITHIN, leading)
        self.gaps.append(_Gaps(keys, steps.astype(np.int32), visited[gaps.beside]))

    def _enter(self, splitting: Splitting) -> tuple[int, int]:
        """Returns the draft numbers of the window's first family and first segment."""
        with self._lock:
            family, segment = self._family_count, self.size
            self._family_count += len(splitting.widths)
            self.size += splitting.size
            if max(self.size, self._family_count) > MAX_SEGMENTS:
                raise HistoryGraphError(
                    f"the GFA would have over {MAX_SEGMENTS:,} segments. Write a part of it with --region."
                )
            first = (splitting.family_segment + segment).astype(np.int32)
            self.families.append(_Families(splitting.widths, first[:-1], np.diff(first)))
            for rows in splitting.segments(self.text):
                self.rows.append(rows.view(np.uint8))
            self.ambiguous += splitting.ambiguous
            self.has_gap_bases |= bool((splitting.gaps.text >= 0).any())
        return family, segment


class SegmentOrder:
    """The segments of the threads that start with the steps `firsts`, ordered along the `leaders`."""

    def __init__(self, graph: WindowedGraph, firsts: list[int], leaders: Array, run: Run):
        routes = Routes(graph, firsts)
        draft = _Draft(graph, routes, run)
        for _ in run.map(draft.add, range(len(graph))):
            pass
        self.size, self.ambiguous, self.has_gap_bases = draft.size, draft.ambiguous, draft.has_gap_bases
        self.text, self._rows = draft.text.finish(), draft.rows.finish().view(SEGMENT)
        self._steps, self._keys = draft.steps, (_PARTS * routes.first).tolist()
        families = _Families(*map(np.concatenate, zip(*draft.families, strict=True)))
        gaps = _Gaps(*map(np.concatenate, zip(*draft.gaps, strict=True)))
        linked = gaps.key % _PARTS == _AFTER  # only now is the window before the link known to be done
        gaps.beside[linked] = draft.last[gaps.key[linked] // _PARTS]
        paths = StoredPaths(offsets(draft.visits)[routes.first], routes.first, draft.family_steps)
        del draft
        self._final = np.empty(self.size, np.int32)  # per segment of the draft: the step that reads it
        self._number(families, gaps, order_nodes(paths, families.width, leaders))

    def _number(self, families: _Families, gaps: _Gaps, order: Array) -> None:
        """Gaps between the same two segments are in the order of their paths."""
        placed = np.empty(len(order), np.int32)  # per family: twice its rank, plus 1 if it is turned
        placed[order >> 1] = 2 * np.arange(len(order)) + (order & 1)
        laid = offsets(families.size[order >> 1])
        beside = placed[gaps.beside >> 1] ^ (gaps.beside & 1)
        before = laid[((beside ^ (gaps.key % _PARTS != _BEFORE)) + 1) >> 1]
        rank = np.lexsort((gaps.step, gaps.key, before))
        before, turned = before[rank], (beside ^ gaps.step)[rank] & 1
        self._final[gaps.step[rank] >> 1] = 2 * (before + np.arange(len(rank))) + turned
        for low in range(0, laid[-1], _AT_ONCE):
            place = np.arange(low, min(low + _AT_ONCE, laid[-1]))  # among the segments that are no gaps
            rank = np.searchsorted(laid, place, "right") - 1
            family, turned = order[rank] >> 1, order[rank] & 1
            segment = families.segment[family] + np.where(
                turned, laid[rank + 1] - 1 - place, place - laid[rank]
            )
            place += turned * self._rows_of(segment)["shift"]
            self._final[segment] = 2 * (place + np.searchsorted(before, place, "right")) + turned

    def _rows_of(self, drafts: Array) -> Array:
        """Rows from all over the spool, which must not become resident on the way."""
        rows = np.empty(len(drafts), SEGMENT)
        for low in range(0, len(drafts), _ROWS_AT_ONCE):
            rows[low : low + _ROWS_AT_ONCE] = self._rows.take(drafts[low : low + _ROWS_AT_ONCE])
            release(self._rows)
        return rows

    def segments(self) -> Iterator[Segments]:
        """All of them, rising."""
        drafts = np.empty(self.size, np.int32)
        for low in range(0, self.size, _AT_ONCE):
            steps = self._final[low : low + _AT_ONCE]
            drafts[steps >> 1] = np.arange(low, low + len(steps))
        for low in range(0, self.size, _AT_ONCE):
            some = drafts[low : low + _AT_ONCE]
            rows, turned, number = self._rows_of(some), self._final[some] & 1, np.arange(low, low + len(some))
            rank = np.where(turned, rows["rank"][:, 1], rows["rank"][:, 0])
            column = np.where(rank < 0, NONE, number - rank)
            yield Segments(number, rows["start"].copy(), rows["length"].copy(), turned == 1, column)

    def walk(self, path: int) -> Iterator[Array]:
        """The steps of one path, a bounded number at a time."""
        for steps in self._steps.read(self._keys[path], self._keys[path + 1], _AT_ONCE):
            yield self._final[steps >> 1] ^ (steps & 1)
