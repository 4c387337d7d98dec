"""How many samples agree with the best reconstruction, counted window by window and branch by branch.

An ancestor's vertex is the same in two reconstructions if it has the same window, genome and locus.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.table import iter_events
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.result import Outcome
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

_MIX = 0x2545F4914F6CDD1D


class Sample(NamedTuple):
    result: Outcome[WindowedGraph]
    locus: Array  # window after window, per vertex of the import and then of the ancestors; it may be mapped
    first: Array  # per window, and one more: where it begins in `locus`
    events: list[tuple[Array, Array]] | None = None  # `event_keys`, if they were found in advance


class Support(NamedTuple):
    """How many samples agree with the best reconstruction."""

    vertices: Array  # the ancestors' vertices, rising
    adjacencies: Array  # per side of those
    bases: Array  # per base of their labels, one label after another
    events: Array  # per row of `list_events`


def event_keys(sample: Sample, run: Run) -> Iterator[tuple[Array, Array]]:
    """The genome and a key of each event, in pieces of whole branches.

    Two events of a branch have the same key if they are of one kind, and join the same loci.
    """
    locate = sample.result.graph.numbers.locator()
    for events in iter_events(sample.result.graph, run):
        sides = events.sides.members.astype(np.int64)
        window, vertex = locate(sides >> 1)
        row, locus = sample.first[window] + vertex, np.full(len(sides), NONE)
        known = row < sample.first[window + 1]
        locus[known] = np.where(
            sample.locus[row[known]] < 0, NONE, window[known] << 32 | sample.locus[row[known]]
        )
        release(sample.locus)
        mixed = (2 * locus + (sides & 1) + 3) * _MIX
        yield events.genome, np.diff(offsets((mixed ^ mixed >> 31) * _MIX)[events.sides.first]) + events.kind


def _by_branch(sample: Sample, run: Run) -> Iterator[tuple[int, Array]]:
    for genome, keys in event_keys(sample, run) if sample.events is None else sample.events:
        opens = np.flatnonzero(np.diff(genome, prepend=NONE - 1))
        yield from zip(genome[opens].tolist(), np.split(keys, opens[1:]), strict=False)


class _Dissent:
    """Numbered rows of counters, nearly all 0. Only the others are kept, in files if there is a folder."""

    def __init__(self, folder: Path | None):
        self._folder = folder and Path(tempfile.mkdtemp(dir=folder))
        self._held: dict[int, Array | Path] = {}

    def _get(self, row: int) -> Array:
        held = self._held.get(row, np.empty((2, 0), np.int64))
        return np.asarray(np.load(held)) if isinstance(held, Path) else held

    def add(self, row: int, agrees: Array) -> None:
        old, new = self._get(row), np.flatnonzero(~agrees)
        index, slot = np.unique(np.append(old[0], new), return_inverse=True)
        self._held[row] = both = np.stack((index, np.bincount(slot[old.shape[1] :], minlength=len(index))))
        both[1, slot[: old.shape[1]]] += old[1]
        if self._folder:
            self._held[row] = path = self._folder / f"{row}.npy"
            np.save(path, both)

    def agreeing(self, row: int, size: int, drawn: int) -> Array:
        counts, (index, dissent) = np.full(size, drawn, np.int32), self._get(row)
        counts[index] -= dissent
        return counts


class Ancestral(NamedTuple):
    """One window of a reconstruction, and its ancestors' vertices, which are consecutive."""

    graph: HistoryGraph  # with the links that stay in the window as adjacencies
    vertices: Array
    first_base: Array  # `offsets` of their labels
    ports: Array  # the other ports of those vertices, as numbers of `WindowedGraph.ports`


class Tally:
    """`imported` is the graph that `best` and the samples extend."""

    def __init__(self, best: Sample, imported: WindowedGraph, run: Run):
        self._best, self._given, self._run, self.drawn = best, imported.numbers.sizes(), run, 0
        self._sides, self._bases, self._events = (_Dissent(run.scratch) for _ in range(3))
        self._links = np.zeros(len(best.result.graph.ports.side), np.int32)  # per port: how many agree
        self._keys, self._branches = SortedSpool(run.scratch, np.int64), dict[int, int]()
        for genome, keys in _by_branch(best, run):
            self._keys.add(np.array([genome]), np.array([len(keys)]), keys)
            self._branches[genome] = len(keys)

    def add(self, sample: Sample) -> None:
        ports, theirs = self._best.result.graph.ports, sample.result.graph.ports
        twin = np.full(len(ports.side), NONE)  # per port: the like side in the sample
        for own, sides in self._run.map(self._compare, range(len(self._given)), sample):
            twin[own] = sides
        twin = np.where(twin < 0, NONE, theirs.find(ports.windows(), twin.clip(0)))
        self._links += (twin >= 0) & (np.append(theirs.mate, NONE)[twin] == twin[ports.mate])
        unseen = set(self._branches)
        for genome, keys in _by_branch(sample, self._run):
            self._events.add(genome, np.isin(self._keys.get(genome, genome + 1), keys))
            unseen.discard(genome)
        for genome in unseen:
            self._events.add(genome, np.zeros(self._branches[genome], np.bool_))
        self.drawn += 1

    def _compare(self, sample: Sample, window: int) -> tuple[Array, Array]:
        """Count within a window. Returns the best's ports there, and their like sides or NONE."""
        best, other = (self._ancestral(own, own.result.graph, window) for own in (self._best, sample))
        names, others = self._names(self._best, best, window), self._names(sample, other, window)
        found = np.searchsorted(others, names)
        twin = np.where(np.append(others, NONE)[found] == names, found + self._given[window], NONE)
        sides, bases = np.zeros(2 * len(twin), np.bool_), np.zeros(best.first_base[-1], np.bool_)
        _agree(
            best.graph.columns, other.graph.columns, self._given[window], twin, best.first_base, sides, bases
        )
        release(best.graph.bases, other.graph.bases)
        self._sides.add(window, sides)
        self._bases.add(window, bases)
        side = self._best.result.graph.ports.side[best.ports]
        twin = twin[(side >> 1) - self._given[window]]
        return best.ports, np.where(twin < 0, NONE, 2 * twin + (side & 1))

    def _names(self, sample: Sample, own: Ancestral, window: int) -> Array:
        """Per vertex of an ancestor, rising: its genome and locus."""
        names = (
            own.graph.genome[own.vertices].astype(np.int64) << 32
            | sample.locus[sample.first[window] + own.vertices]
        )
        release(sample.locus)
        return np.asarray(names)

    def _ancestral(self, sample: Sample, graph: WindowedGraph, window: int) -> Ancestral:
        own, span = graph.window(window).load(), graph.ports.of(window)
        low, high = self._given[window], sample.first[window + 1] - sample.first[window]
        side, mate = graph.ports.side[span], graph.ports.mate[span]
        stays = (span.start <= mate) & (mate < span.stop)
        if stays.any():
            own = replace(own, partner=own.partner.copy())
            own.partner[side[stays]] = graph.ports.side[mate[stays]]
        labeled = np.where(own.label[low:high] < 0, 0, own.length[low:high])
        ports = span.start + np.flatnonzero(~stays & (low <= side >> 1) & (side >> 1 < high))
        return Ancestral(own, np.arange(low, high), offsets(labeled), ports)

    def of_window(self, graph: WindowedGraph, window: int) -> tuple[Ancestral, Array, Array]:
        """A window of the best `graph`, under any names, and `Support.adjacencies` and `bases` for it."""
        own = self._ancestral(self._best, graph, window)
        sides = self._sides.agreeing(window, 2 * len(own.vertices), self.drawn)
        sides[graph.ports.side[own.ports] - 2 * self._given[window]] = self._links[own.ports]
        return own, sides, self._bases.agreeing(window, own.first_base[-1], self.drawn)

    def of_events(self) -> Iterable[Array]:
        """`Support.events`, branch by branch."""
        return (self._events.agreeing(genome, size, self.drawn) for genome, size in self._branches.items())

    def whole(self) -> Support:
        graph, parts = self._best.result.graph, []
        for window in range(len(graph)):
            own, *counts = self.of_window(graph, window)
            parts.append((graph.numbers.of(window, own.vertices), *counts))
        vertices, sides, bases = map(np.concatenate, zip(*parts, strict=True))
        return Support(vertices, sides, bases, np.concatenate([np.empty(0, np.int32), *self.of_events()]))


@kernel
def _agree(
    best: Columns, other: Columns, first: int, twin: Array, first_base: Array, sides: Array, bases: Array
) -> None:
    """`twin` gives each ancestral vertex of the best, from `first` on, its like in the other, or NONE."""
    for index in range(len(twin)):
        vertex = first + index
        if twin[index] < 0:
            continue
        for end in range(2):
            mine, theirs = best.partner[2 * vertex + end], other.partner[2 * twin[index] + end]
            beyond = (mine >> 1) - first
            if 0 <= beyond < len(twin) and twin[beyond] >= 0:
                sides[2 * index + end] = theirs == 2 * twin[beyond] + (mine & 1)
        if other.length[twin[index]] == best.length[vertex]:
            for column in range(first_base[index + 1] - first_base[index]):
                bases[first_base[index] + column] = (
                    best.bases[best.label[vertex] + column] == other.bases[other.label[twin[index]] + column]
                )
