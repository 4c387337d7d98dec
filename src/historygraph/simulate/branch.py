"""What happens along one branch. Every event falls anywhere, also on top of an earlier one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.random import RandomState

from historygraph.changes.events.kinds.names import Kind
from historygraph.runtime.arrays import Array, offsets
from historygraph.simulate.pieces import Interval, between, locate, sizes, table, take

# For each kind: the cuts that it makes, and the DCJ operations that it takes by itself.
CUTS = {Kind.INSERTION: 1, Kind.DELETION: 2, Kind.INVERSION: 2, Kind.TRANSLOCATION: 2,
        Kind.TRANSPOSITION: 3, Kind.TANDEM_DUPLICATION: 2, Kind.DISPERSED_DUPLICATION: 3}  # fmt: skip
DCJ = {kind: 2 if cuts == 3 else 1 for kind, cuts in CUTS.items()}

SHORTEST_CHROMOSOME = 6  # that still has room for an event
_INDEL_WEIGHTS = np.arange(1, 101) ** -1.7
_MOVED_MEDIAN, _COPIED_MEDIAN, _SPREAD = 3000, 1000, 1.3  # of the log-normal lengths


class Applied(NamedTuple):
    """Events of one kind."""

    kind: Kind
    length: Array
    cuts: Array  # a row per event: for each cut, the base after it as a signed position in the parent


class Branch:
    """A genome on its way down a branch, as pieces of its parent. Inserted bases follow the parent's."""

    def __init__(self, chromosomes: Array, random: RandomState):
        self.edges = offsets(chromosomes)
        self.pieces = between(self.edges)
        self.applied: list[Applied] = []
        self._parent_size = int(self.edges[-1])
        self._random = random

    @property
    def size(self) -> int:
        return int(self.edges[-1])

    def rotate(self) -> None:
        """Open each circle at a new place, which is no event."""
        low, high = self.edges[:-1], self.edges[1:]
        origin = self._random.randint(low, high, dtype=np.int64)
        self.pieces = take(self.pieces, np.column_stack((origin, high, low, origin)).reshape(-1, 2))

    def apply(self, kind: Kind) -> None:
        """One large event. Nothing happens if the chromosomes are too few or too short for it."""
        room = np.diff(self.edges) * (np.diff(self.edges) >= SHORTEST_CHROMOSOME)
        needed = 2 if kind == Kind.TRANSLOCATION else 1
        if np.count_nonzero(room) < needed:
            return
        chosen = sorted(self._random.choice(len(room), needed, replace=False, p=room / room.sum()))
        if kind == Kind.TRANSLOCATION:
            self._translocate(*chosen)
            return
        moves = kind in (Kind.INVERSION, Kind.TRANSPOSITION)
        start, end = self._segment(chosen[0], _MOVED_MEDIAN if moves else _COPIED_MEDIAN)
        if kind in (Kind.TRANSPOSITION, Kind.DISPERSED_DUPLICATION):
            self._send(kind, start, end)
            return
        self._record(kind, end - start, start, end)
        replacement = {Kind.INVERSION: [(-end, -start)], Kind.TANDEM_DUPLICATION: [(start, end)] * 2}
        self._replace((start, end, replacement.get(kind, [])))

    def _segment(self, chromosome: int, median: int) -> Interval:
        """A stretch inside a chromosome, and at most half of it."""
        low, high = self.edges[chromosome : chromosome + 2].tolist()
        length = 0
        while not 1 <= length <= (high - low) // 2:
            length = round(min(median, (high - low) / 8) * self._random.lognormal(0, _SPREAD))
        start = int(self._random.randint(low + 1, high - length, dtype=np.int64))
        return start, start + length

    def _send(self, kind: Kind, start: int, end: int) -> None:
        """Move or copy a stretch to anywhere outside it, on either strand."""
        target = start
        while start <= target <= end or target in self.edges:
            target = int(self._random.randint(self.size, dtype=np.int64))
        self._record(kind, end - start, start, end, target)
        arrival = (target, target, [(-end, -start) if self._random.randint(2) else (start, end)])
        self._replace(arrival, *([(start, end, [])] if kind == Kind.TRANSPOSITION else []))

    def _translocate(self, one: int, other: int) -> None:
        a, b, c, d = self.edges[[one, one + 1, other, other + 1]].tolist()
        x, y = self._random.randint([a + 1, c + 1], [b, d], dtype=np.int64).tolist()
        given, taken = ((-b, -x), (-y, -c)) if self._random.randint(2) else ((x, b), (y, d))
        self._record(Kind.TRANSLOCATION, max(min(x - a, b - x), min(y - c, d - y)), x, y)
        self._replace((x, b, [taken]), (c, y, [given]) if given[0] < 0 else (y, d, [given]))

    def _replace(self, *edits: tuple[int, int, list[Interval]]) -> None:
        """Put intervals of the present genome in place of stretches that do not overlap."""
        intervals, done, edges = [], 0, self.edges.copy()
        for start, end, replacement in sorted(edits):
            intervals += [(done, start), *replacement]
            edges[self.edges > start] += int(sizes(table(replacement)).sum()) - (end - start)
            done = end
        self.pieces, self.edges = take(self.pieces, table([*intervals, (done, self.size)])), edges

    def _record(self, kind: Kind, length: int, *cuts: int) -> None:
        self.applied.append(Applied(kind, np.array([length]), locate(self.pieces, np.array([cuts]))))

    def _indels(self, rate: float) -> tuple[Array, Array]:
        """Rising places inside chromosomes, and lengths that follow a power law."""
        places = self._random.randint(self.size, size=self._random.poisson(rate * self.size), dtype=np.int64)
        places = np.setdiff1d(places, self.edges)
        weights = _INDEL_WEIGHTS / _INDEL_WEIGHTS.sum()
        return places, 1 + self._random.choice(len(weights), len(places), p=weights).astype(np.int64)

    def delete_bases(self, rate: float) -> None:
        """Short deletions. Those that touch are one."""
        start, length = self._indels(rate)
        end = np.minimum(start + length, self.edges[np.searchsorted(self.edges, start)] - 1)
        start, end = start[end > start], np.maximum.accumulate(end[end > start])
        if not len(start):
            return
        apart = start[1:] > end[:-1]
        lost = np.column_stack((start[np.append(True, apart)], end[np.append(apart, True)]))
        self.applied.append(Applied(Kind.DELETION, sizes(lost), locate(self.pieces, lost)))
        self.pieces = take(self.pieces, np.concatenate(([0], lost.ravel(), [self.size])).reshape(-1, 2))
        self.edges = self.edges - offsets(sizes(lost))[np.searchsorted(lost[:, 0], self.edges)]

    def insert_bases(self, rate: float, parent_sites: Array) -> tuple[Array, Array]:
        """Short insertions, which come last. Returns the signed site before each, and its length.

        New sites are read on the same strand as the site before them, so that both fit in one MAF row.
        """
        place, length = self._indels(rate)
        anchor = locate(parent_sites, locate(self.pieces, place - 1))
        self.applied.append(Applied(Kind.INSERTION, length, locate(self.pieces, place[:, None])))
        new = between(self.size + offsets(length))
        intervals = np.empty((2 * len(place) + 1, 2), np.int64)
        intervals[0::2] = between(np.concatenate(([0], place, [self.size])))
        intervals[1::2] = np.where(anchor[:, None] < 0, -new[:, ::-1], new)
        source = table([(self._parent_size, self._parent_size + int(length.sum()))])
        self.pieces = take(np.concatenate((self.pieces, source)), intervals)
        self.edges = self.edges + offsets(length)[np.searchsorted(place, self.edges)]
        return anchor, length
