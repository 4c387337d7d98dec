"""The branch-trees of a region, and what lies between their copies, as one small graph.

A step is addressed by the row of its piece and by its index in `Layout.threads.members` of that window.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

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
from historygraph.views.naming import Region, pieces_of
from historygraph.views.orthology import Orthology

LONGEST_INSERTION = 10_000  # between homologs that are in the region's order; a longer region raises it
_OUT_OF_ORDER = 10  # between any others, a fragment runs on for this part of the region's length


class Near(NamedTuple):
    graph: HistoryGraph  # with a sequence for each unbroken stretch of steps, at its true position
    sequence: Array  # per such stretch: the whole graph's
    numbers: Array  # per vertex: the whole graph's, rising
    lineages: Array  # per vertex, if they were asked for: a number that it shares with its orthologs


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


class _Bearings(NamedTuple):
    """For the first and the last step of each stretch, as two columns: how it lies on the region."""

    place: Array  # where its homolog there starts
    strand: Array  # 1 along the region, -1 against it, or 0 unless it has one homolog, of its own length


class _Trimmed(NamedTuple):
    """What is left of a window."""

    body: HistoryGraph
    numbers: Array
    sides: Array  # per port: the side that it now is, or NONE
    stretches: _Stretches
    lineages: Array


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

    def bearings(self, stretches: _Stretches, inside: Array) -> _Bearings:
        """`inside` has the window's vertices of the region."""
        (tree, _, count), length = number_trees(self.own.parent), self.own.length
        homolog = np.zeros(count, np.int32)
        homolog[tree[inside]] = inside
        ends = self.steps[np.column_stack((stretches.low, stretches.high))] >> 1
        homolog, copies = homolog[tree[ends]], np.bincount(tree[inside], minlength=count)[tree[ends]]
        plain = (copies == 1) & (length[ends] == length[homolog]) & (length[ends] > 0)
        along = self.places.reverse[ends] == self.places.reverse[homolog]
        return _Bearings(self.places.position[homolog], np.where(along, 1, -1) * plain)

    def numbers(self, vertices: Array) -> Array:
        return self._numbers.of(self.window.number, vertices)

    def keep_between(self, homologs: _Stretches, pair: Array, row: Array) -> None:
        """What the pieces `row` hold between each stretch `pair` and the next."""
        begin, end = self.bounds(row)
        low = np.where(row == homologs.row[pair], homologs.high[pair] + 1, begin)
        self.keep(low, np.where(row == homologs.row[pair + 1], homologs.low[pair + 1], end))

    def has_long_thread_of_no_genome(self) -> bool:
        return self.places.threads.size - len(self.window.rows) < len(self.own) - len(self.steps)

    def trimmed(self, orthology: Orthology | None) -> _Trimmed:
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
        lineages = np.empty(0, np.int64)
        if orthology:
            lineages = orthology.lineages(self.window, own, self.places, self.with_homologs())[vertices]
            lineages = lineages.astype(np.int64) + (0 if PIECE in own.annex else self.window.number << 32)
        return _Trimmed(body, self.numbers(vertices), moved(self.window.ports), self.stretches(), lineages)


def longest_between(span: int, in_order: Array) -> Array:
    """How many bases between two homologs of a region of this length can pass for an insertion."""
    return np.where(in_order, max(span, LONGEST_INSERTION), span // _OUT_OF_ORDER)


def surroundings(graph: WindowedGraph, region: Region, orthologs: bool, run: Run) -> Near:
    """From the region's windows, and from those of what may be an insertion between two of its homologs.

    Threads of no genome have no pieces, and their positions count from their starts. Where they are
    written, which is in a graph without ancestors, the windows that hold them are not trimmed.
    """
    pieces, rows = graph.pieces, pieces_of(graph, region)
    windows = np.unique(pieces.window[rows]).tolist()
    held = dict(zip(windows, run.map(_Open, windows, graph), strict=True))
    homologs, bearings = _keep_region(held, region, rows, pieces.window[rows])
    longest = longest_between(region.high - region.low, _may_be_in_order(bearings))
    close = homologs.start[1:] - homologs.end[:-1] <= longest
    pair = np.flatnonzero((np.diff(pieces.sequence[homologs.row]) == 0) & close)
    counts = np.diff(homologs.row)[pair] + 1
    row, pair = spell_runs(homologs.row[pair], counts), np.repeat(pair, counts)
    treeless, orthology = not has_ancestors(graph.facts), Orthology(graph) if orthologs else None
    everywhere = treeless and has_unlisted_links(graph)

    def trim(number: int) -> _Trimmed:
        own, here = held.pop(number, None) or _Open(graph, number), pieces.window[row] == number
        own.keep_between(homologs, pair[here], row[here])
        own.kept |= everywhere or (treeless and own.has_long_thread_of_no_genome())
        return own.trimmed(orthology)

    windows = list(range(len(graph))) if everywhere else sorted({*windows, *pieces.window[row].tolist()})
    return _joined(graph, dict(zip(windows, run.map(trim, windows), strict=True)), run)


def _may_be_in_order(bearings: _Bearings) -> Array:
    """For each stretch but the last, whether the next may go on along the region. In doubt, it may."""
    (place, strand), one, other = bearings, np.s_[:-1, 1], np.s_[1:, 0]
    goes_on = (strand[one] == strand[other]) & ((place[other] - place[one]) * strand[one] >= 0)
    return np.asarray(goes_on | (strand[one] == 0) | (strand[other] == 0))


def _keep_region(
    held: dict[int, _Open], region: Region, rows: Array, windows: Array
) -> tuple[_Stretches, _Bearings]:
    """Returns the stretches of its branch-trees. The steps beside it are kept too, for their gaps."""
    owners = [(held[window], row) for window, row in zip(windows.tolist(), rows[:, None], strict=True)]
    inside = [own.overlapping(row, region) for own, row in owners]
    vertices = defaultdict[_Open, list[Array]](list)
    for (own, _), (low, high) in zip(owners, inside, strict=True):
        own.keep(low, high)
        vertices[own].append(own.steps[low[0] : high[0]] >> 1)
    stretches, bearings = [], []
    for own in held.values():
        own.kept = own.with_homologs()
        stretches.append(own.stretches())
        bearings.append(own.bearings(stretches[-1], np.concatenate(vertices[own])))
    for (own, row), (low, high) in zip(owners, inside, strict=True):
        begin, end = own.bounds(row)
        beside = np.clip(np.concatenate((begin, low - 1, high, end)), begin, end - 1)
        own.keep(beside, beside + 1)
    return _Stretches(*_by_row(stretches, stretches)), _Bearings(*_by_row(bearings, stretches))


def _by_row(parts: Iterable[Iterable[Array]], stretches: Iterable[_Stretches]) -> list[Array]:
    """Columns about the stretches of several windows, joined and put in the order of the sequences."""
    order = np.argsort(np.concatenate([own.row for own in stretches]), kind="stable")
    return [np.concatenate(column)[order] for column in zip(*parts, strict=True)]


def _joined(graph: WindowedGraph, parts: dict[int, _Trimmed], run: Run) -> Near:
    bodies, numbers, _, stretches, lineages = zip(*parts.values(), strict=True)
    joined, links = bodies[0], _links(graph.ports, parts)
    if len(parts) > 1 or len(links.side):
        facts, runs = replace(graph.facts, sequences=()), Numbers.gather(list(map(as_runs, numbers)))
        small = WindowedGraph(facts, list(map(Held, bodies)), graph.pieces.take(slice(0)), links, runs)
        joined = assemble(small, range(len(small)), run).graph
    number, lineage = np.concatenate(numbers), np.concatenate(lineages)
    order = np.argsort(number, kind="stable")
    rows, sequence = _sequences(graph, _Stretches(*_by_row(stretches, stretches)), number[order])
    return Near(replace(joined, sequences=rows), sequence, number[order], lineage[order[: len(lineage)]])


def _links(ports: Ports, parts: dict[int, _Trimmed]) -> Ports:
    """Those whose two ports are kept."""
    owner, side = np.full((2, len(ports.side)), NONE)
    for index, (window, part) in enumerate(parts.items()):
        owner[ports.of(window)], side[ports.of(window)] = index, part.sides
    kept = np.flatnonzero((side >= 0) & (side[ports.mate] >= 0) & (ports.mate > np.arange(len(side))))
    links = np.column_stack((kept, ports.mate[kept]))
    return Ports.joining(len(parts), owner[links], side[links])


def _sequences(graph: WindowedGraph, kept: _Stretches, numbers: Array) -> tuple[tuple[Sequence, ...], Array]:
    """Stretches that meet at a link are one."""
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
