"""How many samples agree with the best reconstruction, counted window by window and branch by branch.

Two ancestral vertices of two reconstructions are *twins* if they have the same window, genome and locus.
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
from historygraph.model.ids import GenomeIds, LocusIds, PortIds, Sides, Vertices, end_of, side_of, vertex_of
from historygraph.model.result import Outcome
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, Offsets, concatenated, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import pack_pair
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool
from historygraph.runtime.scratch.spool import release

_MIX = 0x2545F4914F6CDD1D  # the multiplier of the xorshift* generator, which spreads bits well


class Sample(NamedTuple):
    """A reconstruction, with what it takes to find the twins of its vertices."""

    result: Outcome[WindowedGraph]
    locus: LocusIds  # by window, per vertex of the import and then of the ancestors; it may be mapped
    first: Offsets  # of the windows in `locus`


class Support(NamedTuple):
    """How many samples agree with the best reconstruction."""

    vertices: Vertices  # the ancestors', rising
    adjacencies: Counts  # per side of those
    bases: Counts  # per base of their labels, one label after another
    events: Counts  # per row of `list_events`


def _event_keys(sample: Sample, run: Run) -> Iterator[tuple[GenomeIds, Array]]:
    """Yield the genome and a key of each event, in batches of whole branches.

    Two events of a branch have the same key if they are of one kind, and join the same loci.
    """
    locate = sample.result.graph.numbers.locator()
    for events in iter_events(sample.result.graph, run):
        sides = events.sides.members.astype(np.int64)
        window, vertex = locate(vertex_of(sides))
        row = sample.first[window] + vertex
        in_genome = row < sample.first[window + 1]  # bridges and stubs have no locus
        own_locus = sample.locus[row[in_genome]]
        release(sample.locus)
        locus = np.full(len(sides), NONE)
        locus[in_genome] = np.where(own_locus < 0, NONE, pack_pair(window[in_genome], own_locus))

        # The key is the sum of its sides' hashes, which does not depend on their order.
        mixed = (side_of(locus, end_of(sides)) + 3) * _MIX  # the 3 keeps the sides of NONE from hashing to 0
        hashes = (mixed ^ mixed >> 31) * _MIX
        sums = np.diff(offsets(hashes)[events.sides.first])
        yield events.genome, sums + events.kind


def _keys_by_branch(sample: Sample, run: Run) -> Iterator[tuple[int, Array]]:
    """Yield the genome below each branch that has events, and their keys."""
    for genome, keys in _event_keys(sample, run):
        starts = np.flatnonzero(np.diff(genome, prepend=NONE - 1))
        yield from zip(genome[starts].tolist(), np.split(keys, starts[1:]), strict=False)


class _Dissent:
    """Numbered rows of counters, nearly all 0. Only the others are kept, in files if there is a folder."""

    def __init__(self, folder: Path | None):
        self._folder = folder and Path(tempfile.mkdtemp(dir=folder))
        self._held: dict[int, Array | Path] = {}  # per row: the places of its counters, above their counts

    def _get(self, row: int) -> tuple[Indices, Counts]:
        held = self._held.get(row, np.empty((2, 0), np.int64))
        places, counts = np.load(held) if isinstance(held, Path) else held
        return places, counts

    def add(self, row: int, agrees: Mask) -> None:
        """Count one more sample against each place of a row at which it does not agree."""
        old_places, old_counts = self._get(row)
        new_places = np.flatnonzero(~agrees)
        places = np.union1d(old_places, new_places)
        counts = np.zeros(len(places), np.int64)
        counts[np.searchsorted(places, old_places)] = old_counts
        counts[np.searchsorted(places, new_places)] += 1
        both = np.stack((places, counts))
        if self._folder:
            path = self._folder / f"{row}.npy"
            np.save(path, both)
            self._held[row] = path
        else:
            self._held[row] = both

    def agreeing(self, row: int, size: int, drawn: int) -> Counts:
        """Return for each of a row's `size` places how many of the samples `drawn` agree."""
        places, dissent = self._get(row)
        counts = np.full(size, drawn, np.int32)
        counts[places] -= dissent
        return counts


class AncestralWindow(NamedTuple):
    """One window of a reconstruction, and its ancestors' vertices, which are consecutive."""

    graph: HistoryGraph  # with the links that stay in the window as adjacencies
    vertices: Vertices
    first_base: Offsets  # of their labels
    ports: PortIds  # the other ports of those vertices


class SupportTally:
    """The support of the `best` reconstruction, which like its samples extends `imported`."""

    def __init__(self, best: Sample, imported: WindowedGraph, run: Run):
        self.drawn = 0
        self._best = best
        self._imported_sizes = imported.numbers.sizes()
        self._run = run
        self._sides = _Dissent(run.scratch)  # by window
        self._bases = _Dissent(run.scratch)  # by window
        self._events = _Dissent(run.scratch)  # by branch
        self._links = np.zeros(len(best.result.graph.ports.side), np.int32)  # per port: how many agree
        self._event_keys = SortedSpool(run.scratch, np.int64)
        self._event_counts: dict[int, int] = {}  # by branch
        for genome, keys in _keys_by_branch(best, run):
            self._event_keys.add(np.array([genome]), np.array([len(keys)]), keys)
            self._event_counts[genome] = len(keys)

    def add(self, sample: Sample) -> None:
        """Count where one more sample agrees."""
        self._add_windows(sample)
        self._add_events(sample)
        self.drawn += 1

    def _add_windows(self, sample: Sample) -> None:
        """Count the adjacencies and bases of each window, and then the links between windows."""
        ports = self._best.result.graph.ports
        twin_side = np.full(len(ports.side), NONE)
        windows = range(len(self._imported_sizes))
        for own_ports, sides in self._run.map(self._compare_window, windows, sample):
            twin_side[own_ports] = sides

        # A link agrees if the twins of its two ports are linked to each other.
        their_ports = sample.result.graph.ports
        twin = np.where(twin_side < 0, NONE, their_ports.find(ports.windows(), twin_side.clip(0)))
        linked_to_twin = np.append(their_ports.mate, NONE)[twin]
        self._links += (twin >= 0) & (linked_to_twin == twin[ports.mate])

    def _add_events(self, sample: Sample) -> None:
        """Count which of the best's events the sample has too."""
        without_events = set(self._event_counts)
        for genome, keys in _keys_by_branch(sample, self._run):
            self._events.add(genome, np.isin(self._event_keys.get(genome, genome + 1), keys))
            without_events.discard(genome)
        for genome in without_events:
            self._events.add(genome, np.zeros(self._event_counts[genome], np.bool_))

    def _compare_window(self, sample: Sample, window: int) -> tuple[PortIds, Sides]:
        """Count within a window. Return the best's ports there, and their twin sides or NONE."""
        imported = self._imported_sizes[window]
        best = self._ancestral(self._best, self._best.result.graph, window)
        other = self._ancestral(sample, sample.result.graph, window)
        names = _genomes_and_loci(self._best, best, window)
        other_names = _genomes_and_loci(sample, other, window)
        order = np.argsort(other_names, kind="stable")
        place = np.append(order, len(order))[np.searchsorted(other_names[order], names)]
        twin = np.where(np.append(other_names, NONE)[place] == names, imported + place, NONE)

        sides_agree = np.zeros(2 * len(twin), np.bool_)
        bases_agree = np.zeros(best.first_base[-1], np.bool_)
        _agree(
            best.graph.columns, other.graph.columns, imported, twin, best.first_base, sides_agree, bases_agree
        )
        release(best.graph.bases, other.graph.bases)
        self._sides.add(window, sides_agree)
        self._bases.add(window, bases_agree)

        side = self._best.result.graph.ports.side[best.ports]
        at_ports = twin[vertex_of(side) - imported]
        return best.ports, np.where(at_ports < 0, NONE, side_of(at_ports, end_of(side)))

    def _ancestral(self, sample: Sample, graph: WindowedGraph, window: int) -> AncestralWindow:
        """Load a window of the sample's `graph`."""
        loaded = graph.window(window).load()
        rows = graph.ports.of(window)
        side = graph.ports.side[rows]
        mate = graph.ports.mate[rows]
        # The link at which a circle starts may lie within a window, and be an adjacency in another sample.
        stays = (rows.start <= mate) & (mate < rows.stop)
        if stays.any():
            loaded = replace(loaded, partner=loaded.partner.copy())
            loaded.partner[side[stays]] = graph.ports.side[mate[stays]]

        low = self._imported_sizes[window]
        high = sample.first[window + 1] - sample.first[window]
        label_lengths = np.where(loaded.label[low:high] < 0, 0, loaded.length[low:high])
        is_ancestral = (low <= vertex_of(side)) & (vertex_of(side) < high)
        return AncestralWindow(
            graph=loaded,
            vertices=np.arange(low, high),
            first_base=offsets(label_lengths),
            ports=rows.start + np.flatnonzero(~stays & is_ancestral),
        )

    def of_window(self, graph: WindowedGraph, window: int) -> tuple[AncestralWindow, Counts, Counts]:
        """Return a window of the best `graph`, under any names, and the support of its sides and bases."""
        best = self._ancestral(self._best, graph, window)
        sides = self._sides.agreeing(window, 2 * len(best.vertices), self.drawn)
        at_ports = graph.ports.side[best.ports] - 2 * self._imported_sizes[window]
        sides[at_ports] = self._links[best.ports]
        return best, sides, self._bases.agreeing(window, best.first_base[-1], self.drawn)

    def of_events(self) -> Iterable[Counts]:
        """Yield `Support.events`, branch by branch."""
        for genome, count in self._event_counts.items():
            yield self._events.agreeing(genome, count, self.drawn)

    def whole(self) -> Support:
        """Return the support of the whole graph."""
        graph = self._best.result.graph
        no_events = np.empty(0, np.int32)
        parts = []
        for window in range(len(graph)):
            best, sides, bases = self.of_window(graph, window)
            vertices = graph.numbers.of(window, best.vertices)
            parts.append(Support(vertices=vertices, adjacencies=sides, bases=bases, events=no_events))
        return concatenated(parts)._replace(events=np.concatenate([no_events, *self.of_events()]))


def _genomes_and_loci(sample: Sample, own: AncestralWindow, window: int) -> Array:
    """Return the genome and the locus of each ancestral vertex as a packed pair."""
    names = pack_pair(own.graph.genome[own.vertices], sample.locus[sample.first[window] + own.vertices])
    release(sample.locus)
    return np.asarray(names)


@kernel
def _agree(
    best: Columns, other: Columns, first: int, twin: Vertices, first_base: Offsets, sides: Mask, bases: Mask
) -> None:
    """Flag the `sides` and `bases` that the best's vertices, from `first` on, share with their twins."""
    for index in range(len(twin)):
        if twin[index] < 0:
            continue
        vertex = first + index
        for end in range(2):
            mine = best.partner[2 * vertex + end]
            theirs = other.partner[2 * twin[index] + end]
            beyond = (mine >> 1) - first
            if 0 <= beyond < len(twin) and twin[beyond] >= 0:
                sides[2 * index + end] = theirs == 2 * twin[beyond] + (mine & 1)
        if other.length[twin[index]] == best.length[vertex]:
            for column in range(first_base[index + 1] - first_base[index]):
                letter = best.bases[best.label[vertex] + column]
                bases[first_base[index] + column] = letter == other.bases[other.label[twin[index]] + column]
