"""The branch-trees of a region, and what lies between their copies, as one small graph.

A step is addressed by the row of its piece and by its index in `Layout.threads.members` of that window.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.naming import Region, pieces_of
from historygraph.changes.orthology import Orthology
from historygraph.model.branch_trees import number_trees
from historygraph.model.genealogy import PIECE
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, Gaps, HistoryGraph, Sequence
from historygraph.model.threads import layout
from historygraph.model.windows.assembling import assemble
from historygraph.model.windows.extents import has_unlisted_links
from historygraph.model.windows.graph import Held, WindowedGraph
from historygraph.model.windows.index import Numbers, Ports, as_runs, spell_runs
from historygraph.runtime.arrays import Array, distinct
from historygraph.runtime.run import Run


class Near(NamedTuple):
    graph: HistoryGraph  # with a sequence for each unbroken stretch of steps, at its true position
    sequence: Array  # per such stretch: the whole graph's
    numbers: Array  # per vertex: the whole graph's, rising


class _Stretches(NamedTuple):
    """Kept steps that follow one another in one piece."""

    row: Array
    first: Array  # the step, with the vertex's number in the whole graph
    start: Array
    end: Array
    low: Array  # the index of the first step
    high: Array  # and of the last
    opens: Array  # whether its piece begins with it
    closes: Array


class _Open:
    """A loaded window, and which of its vertices are kept. With each, its ancestors are."""

    def __init__(self, graph: WindowedGraph, number: int):
        self.window, self._numbers = graph.window(number), graph.numbers
        self.own = self.window.load()
        self.places, self.kept = layout(self.own), np.zeros(len(self.own), np.bool_)
        self.first = self.places.threads.first[: len(self.window.rows) + 1]
        self.steps = self.places.threads.members[: self.first[-1]]

    def keep(self, low: Array, high: Array) -> None:
        """The steps in these ranges of indices."""
        climbing = self.steps[spell_runs(low, np.maximum(high - low, 0))] >> 1
        while len(climbing := distinct(climbing[~self.kept[climbing]])):
            self.kept[climbing] = True
            climbing = distinct(self.own.parent[climbing])

    def with_homologs(self) -> Array:
        """Per vertex, whether any of its branch-tree is kept."""
        tree, order, count = number_trees(self.own.parent)
        return np.asarray(self.kept[order[:count]][tree])

    def bounds(self, rows: Array) -> tuple[Array, Array]:
        """The range of indices of each of these pieces."""
        thread = np.searchsorted(self.window.rows, rows)
        return self.first[thread], self.first[thread + 1]

    def overlapping(self, row: Array, region: Region) -> tuple[Array, Array]:
        """The range of one piece's steps that lie in a region."""
        begin, end = self.bounds(row)
        vertices = self.steps[begin[0] : end[0]] >> 1
        start = self.places.position[vertices]
        low = np.searchsorted(start + self.own.length[vertices], region.low, "right")
        return begin + low, begin + max(low, np.searchsorted(start, region.high))

    def stretches(self) -> _Stretches:
        is_kept, is_edge = self.kept[self.steps >> 1], np.zeros(len(self.steps) + 1, np.bool_)
        is_edge[self.first] = True
        breaks = is_edge | np.diff(is_kept, prepend=False, append=False)
        low, high = np.flatnonzero(is_kept & breaks[:-1]), np.flatnonzero(is_kept & breaks[1:])
        first, last, position = self.steps[low] >> 1, self.steps[high] >> 1, self.places.position
        row, step = (
            self.window.rows[self.places.thread[first]],
            2 * self.numbers(first) + (self.steps[low] & 1),
        )
        end = position[last] + self.own.length[last]
        return _Stretches(row, step, position[first], end, low, high, is_edge[low], is_edge[high + 1])

    def numbers(self, vertices: Array) -> Array:
        return self._numbers.of(self.window.number, vertices)

    def trimmed(self) -> tuple[HistoryGraph, Array, Array]:
        """The kept vertices as a body, their numbers, and the side that each port now is, or NONE."""
        own, vertices = self.own, np.flatnonzero(self.kept)
        place = np.full(len(own) + 1, NONE, np.int32)
        place[vertices] = np.arange(len(vertices))

        def moved(sides: Array) -> Array:
            return np.maximum(2 * place[sides >> 1] + (sides & 1), NONE)

        gaps = own.gaps._replace(side=moved(own.gaps.side))
        columns = {name: getattr(own, name)[vertices] for name in ("label", "length", "genome")}
        body = replace(
            own, **columns, parent=place[own.parent[vertices]],
            partner=moved(own.partner.reshape(-1, 2)[vertices].ravel()),
            gaps=Gaps(*(column[gaps.side >= 0] for column in gaps)), annex={},
        )  # fmt: skip
        return body, self.numbers(vertices), moved(self.window.ports)


class Surroundings:
    """It loads the region's windows, and those between two homologs that are at most `longest` apart."""

    def __init__(self, graph: WindowedGraph, region: Region, longest: int, run: Run):
        self._graph, self._run, self._open = graph, run, dict[int, _Open]()
        rows = pieces_of(graph, region)
        self._load(graph.pieces.window[rows])
        owners = [self._open[number] for number in graph.pieces.window[rows].tolist()]
        inside = [own.overlapping(row, region) for own, row in zip(owners, rows[:, None], strict=True)]
        for own, (low, high) in zip(owners, inside, strict=True):
            own.keep(low, high)
        for own in self._open.values():
            own.kept = own.with_homologs()
        self._fill(self._stretches(), longest)
        for own, row, (low, high) in zip(owners, rows[:, None], inside, strict=True):
            begin, end = own.bounds(row)  # a gap in which the region ends may be listed under its far side
            beside = np.clip(np.concatenate((begin, low - 1, high, end)), begin, end - 1)
            own.keep(beside, beside + 1)
        if not has_ancestors(graph.facts):
            self._keep_threads_of_no_genome()

    def _keep_threads_of_no_genome(self) -> None:
        """They have no pieces, and their positions count from their starts, so they cannot be trimmed."""
        everywhere = has_unlisted_links(self._graph)
        self._load(np.arange(len(self._graph) * everywhere))
        for own in self._open.values():
            own.kept |= everywhere or own.places.threads.size - len(own.window.rows) < len(own.own) - len(
                own.steps
            )

    def _load(self, windows: Array) -> None:
        absent = sorted(set(windows.tolist()) - self._open.keys())
        self._open |= zip(absent, self._run.map(_Open, absent, self._graph), strict=True)

    def _stretches(self) -> _Stretches:
        found = _Stretches(
            *map(np.concatenate, zip(*(own.stretches() for own in self._open.values()), strict=True))
        )
        return _Stretches(*(column[np.argsort(found.row, kind="stable")] for column in found))

    def _fill(self, known: _Stretches, longest: int) -> None:
        pieces = self._graph.pieces
        sequence = pieces.sequence[known.row]
        pairs = np.flatnonzero((np.diff(sequence) == 0) & (known.start[1:] - known.end[:-1] <= longest))
        counts = known.row[pairs + 1] - known.row[pairs] + 1
        rows, pairs = spell_runs(known.row[pairs], counts), np.repeat(pairs, counts)
        self._load(pieces.window[rows])
        for number, own in self._open.items():
            row, pair = (column[pieces.window[rows] == number] for column in (rows, pairs))
            begin, end = own.bounds(row)
            low = np.where(row == known.row[pair], known.high[pair] + 1, begin)
            own.keep(low, np.where(row == known.row[pair + 1], known.low[pair + 1], end))

    def near(self) -> Near:
        """All that is kept."""
        graph, windows = self._graph, sorted(self._open)
        bodies, numbers, sides = zip(
            *self._run.map(lambda at: self._open[at].trimmed(), windows), strict=True
        )
        joined, links = bodies[0], self._links(windows, sides)
        if len(windows) > 1 or len(links.side):
            part = WindowedGraph(
                replace(graph.facts, sequences=()),
                [Held(body) for body in bodies],
                graph.pieces.take(slice(0)),
                links,
                Numbers.gather(list(map(as_runs, numbers))),
            )
            joined = assemble(part, range(len(part)), self._run).graph
        rising = np.sort(np.concatenate(numbers), kind="stable")
        rows, sequence = self._sequences(rising)
        return Near(replace(joined, sequences=rows), sequence, rising)

    def _links(self, windows: list[int], sides: tuple[Array, ...]) -> Ports:
        """Those whose two ports are kept. `sides` has the ports of each of these windows, once trimmed."""
        ports = self._graph.ports
        owner, side = np.full((2, len(ports.side)), NONE)
        for index, window in enumerate(windows):
            owner[ports.of(window)], side[ports.of(window)] = index, sides[index]
        kept = np.flatnonzero((side >= 0) & (side[ports.mate] >= 0) & (ports.mate > np.arange(len(side))))
        links = np.column_stack((kept, ports.mate[kept]))
        return Ports.joining(len(windows), owner[links], side[links])

    def _sequences(self, numbers: Array) -> tuple[tuple[Sequence, ...], Array]:
        """Stretches that meet at a link are one."""
        graph, kept = self._graph, self._stretches()
        sequence = graph.pieces.sequence[kept.row]
        meet = kept.closes[:-1] & kept.opens[1:] & (np.diff(kept.row) == 1) & (np.diff(sequence) == 0)
        low, high = np.flatnonzero(np.append(True, ~meet)), np.flatnonzero(np.append(~meet, True))
        begins = kept.opens & (kept.row == graph.first_pieces[sequence])
        ends = kept.closes & (kept.row + 1 == graph.first_pieces[sequence + 1])
        firsts = 2 * np.searchsorted(numbers, kept.first[low] >> 1) + (kept.first[low] & 1)
        columns = (column.tolist() for column in (firsts, kept.start[low], begins[low] + 2 * ends[high]))
        rows = map(graph.facts.sequences.__getitem__, sequence[low].tolist())
        return tuple(
            row._replace(first=first, start=start, telomeres=row.telomeres & bits)
            for row, first, start, bits in zip(rows, *columns, strict=True)
        ), sequence[low]

    def lineages(self) -> Array:
        """Per vertex of `near`, a number that it shares with its orthologs."""
        orthology, numbers, found = Orthology(self._graph), [], []
        for number, own in self._open.items():
            kept = own.kept
            lineage = orthology.lineages(own.window, own.own, own.places, own.with_homologs())[kept].astype(
                np.int64
            )
            found.append(lineage if PIECE in own.own.annex else lineage + (number << 32))
            numbers.append(own.numbers(np.flatnonzero(kept)))
        return np.concatenate(found)[np.argsort(np.concatenate(numbers), kind="stable")]
