"""The branch-trees of a region, and what lies between their copies, as one small graph from few windows."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.editing.subgraph import same_ends, sequence_fragments
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, HistoryGraph, Sequence, telomere_mask
from historygraph.model.ids import Lengths, PieceIds, ThreadIds, WholeVertices, vertex_of
from historygraph.model.windows.assembling import assemble
from historygraph.model.windows.extents import has_unlisted_links
from historygraph.model.windows.graph import HeldBody, WindowedGraph
from historygraph.model.windows.index import Numbers, Ports, as_runs
from historygraph.runtime.arrays import Indices, Mask, concatenated, expand_ranges, take_rows
from historygraph.runtime.run import Run
from historygraph.views.naming import Region, pieces_of
from historygraph.views.region_windows import Bearings, KeptStretches, RegionWindow, TrimmedWindow

# How much may lie between two homologs in one fragment. Both are judgements, not tuned. Larger limits keep
# longer insertions whole, but also write more sequence that has nothing to do with the region.
LONGEST_INSERTION = 10_000  # bases, if they are in the region's order. A longer region raises it.
_OUT_OF_ORDER = 10  # between any others, the region's length is divided by this


class RegionHomologs(NamedTuple):
    """A graph that holds a region, its homologs, and what may be insertions between them."""

    graph: HistoryGraph  # with a sequence for each unbroken stretch of steps, at its true position
    sequence: ThreadIds  # per such stretch: the whole graph's
    numbers: WholeVertices  # per vertex, rising


def longest_between(span: int, in_order: Mask) -> Lengths:
    """Return how many bases between two homologs of a region of this length can pass for an insertion."""
    return np.where(in_order, max(span, LONGEST_INSERTION), span // _OUT_OF_ORDER)


def gather_homologs(graph: WindowedGraph, region: Region, run: Run) -> RegionHomologs:
    """Return the homologs of a region, from its windows and from those of what may be an insertion."""
    pieces = graph.pieces
    rows = pieces_of(graph, region)
    windows = np.unique(pieces.window[rows]).tolist()
    loaded = dict(zip(windows, run.map(RegionWindow, windows, graph), strict=True))
    homologs, bearings = _keep_region(graph, loaded, region, rows)
    pair, between = _possible_insertions(graph, homologs, bearings, region.high - region.low)

    # A graph without ancestors has its threads of no genome written too. They have no pieces, and their
    # positions count from their starts, so the windows that hold them are not trimmed.
    writes_all_threads = not has_ancestors(graph.facts)
    needs_all_windows = writes_all_threads and has_unlisted_links(graph)

    def trim(number: int) -> TrimmedWindow:
        """Keep a window's possible insertions, and let go of all that is not kept."""
        window = loaded.pop(number, None) or RegionWindow(graph, number)
        here = pieces.window[between] == number
        window.keep_between(homologs, pair[here], between[here])
        if needs_all_windows or (writes_all_threads and window.has_long_thread_of_no_genome()):
            window.kept[:] = True
        return window.trimmed()

    if needs_all_windows:
        windows = list(range(len(graph)))
    else:
        windows = sorted({*windows, *pieces.window[between].tolist()})
    trimmed = dict(zip(windows, run.map(trim, windows), strict=True))
    return _joined(graph, trimmed, run)


def _keep_region(
    graph: WindowedGraph, loaded: dict[int, RegionWindow], region: Region, rows: PieceIds
) -> tuple[KeptStretches, Bearings]:
    """Keep the branch-trees of a region that lies in the pieces `rows`, and return their stretches."""
    index_ranges = []
    inside = defaultdict(list)
    for row, number in zip(rows.tolist(), graph.pieces.window[rows].tolist(), strict=True):
        window = loaded[number]
        low, high = window.overlapping(row, region)
        window.keep(np.arange(low, high))
        inside[number].append(window.vertices(low, high))
        index_ranges.append((window, row, low, high))

    stretches = []
    bearings = []
    for number, window in loaded.items():
        window.kept = window.with_homologs()
        own = window.stretches()
        stretches.append(own)
        bearings.append(window.bearings(own, np.concatenate(inside[number])))

    # The steps beside the region are kept for their gaps. That comes last, so that their homologs are not.
    for window, row, low, high in index_ranges:
        window.keep_beside(row, low, high)

    joined = concatenated(stretches)
    along_sequences = np.argsort(joined.row, kind="stable")
    return take_rows(joined, along_sequences), take_rows(concatenated(bearings), along_sequences)


def _possible_insertions(
    graph: WindowedGraph, homologs: KeptStretches, bearings: Bearings, span: int
) -> tuple[Indices, PieceIds]:
    """Return the pieces from each stretch to the next, where the two are close enough for an insertion.

    The first column has for each such piece the earlier of the two stretches.
    """
    on_one_sequence = np.diff(graph.pieces.sequence[homologs.row]) == 0
    is_close = homologs.start[1:] - homologs.end[:-1] <= longest_between(span, _may_be_in_order(bearings))
    earlier = np.flatnonzero(on_one_sequence & is_close)
    counts = np.diff(homologs.row)[earlier] + 1
    return np.repeat(earlier, counts), expand_ranges(homologs.row[earlier], counts)


def _may_be_in_order(bearings: Bearings) -> Mask:
    """Return for each stretch but the last whether the next may go on along the region. In doubt, it may."""
    # Compare each stretch's last step with the first of the next.
    strand = bearings.strand[:-1, 1]
    next_strand = bearings.strand[1:, 0]
    advance = bearings.place[1:, 0] - bearings.place[:-1, 1]
    goes_on = (strand == next_strand) & (advance * strand >= 0)
    return np.asarray(goes_on | (strand == 0) | (next_strand == 0))


def _joined(graph: WindowedGraph, trimmed: dict[int, TrimmedWindow], run: Run) -> RegionHomologs:
    """Return the trimmed windows as one graph, in the order of the whole graph's numbers."""
    parts = list(trimmed.values())
    ports = _kept_links(graph.ports, trimmed)
    if len(parts) == 1 and not len(ports.side):
        joined = parts[0].body  # assembling would only copy it, with all its bases
    else:
        small = WindowedGraph(
            facts=replace(graph.facts, sequences=()),
            bodies=[HeldBody(part.body) for part in parts],
            pieces=graph.pieces.take(slice(0)),
            ports=ports,
            numbers=Numbers.gather([as_runs(part.numbers) for part in parts]),
        )
        joined = assemble(small, range(len(small)), run).graph

    numbers = np.sort(np.concatenate([part.numbers for part in parts]))
    stretches = concatenated([part.stretches for part in parts])
    stretches = take_rows(stretches, np.argsort(stretches.row, kind="stable"))
    fragments, sequence = _sequences(graph, stretches, numbers)
    return RegionHomologs(graph=replace(joined, sequences=fragments), sequence=sequence, numbers=numbers)


def _kept_links(ports: Ports, trimmed: dict[int, TrimmedWindow]) -> Ports:
    """Return the links whose two ports are both kept, between the trimmed windows numbered from 0."""
    new_window = np.full(len(ports.side), NONE)
    new_side = np.full(len(ports.side), NONE)
    for index, (window, part) in enumerate(trimmed.items()):
        new_window[ports.of(window)] = index
        new_side[ports.of(window)] = part.sides
    links = ports.links()
    links = links[(new_side[links] >= 0).all(axis=1)]
    return Ports.joining(len(trimmed), new_window[links], new_side[links])


def _sequences(
    graph: WindowedGraph, kept: KeptStretches, numbers: WholeVertices
) -> tuple[tuple[Sequence, ...], ThreadIds]:
    """Return the sequences of the joined graph, which has these `numbers`, and the whole graph's for each."""
    sequence = graph.pieces.sequence[kept.row]
    # Stretches that meet at a link are one.
    in_next_piece = (np.diff(kept.row) == 1) & (np.diff(sequence) == 0)
    meet = kept.closes[:-1] & kept.opens[1:] & in_next_piece
    low = np.flatnonzero(np.append(True, ~meet))
    high = np.flatnonzero(np.append(~meet, True))
    holds_start = kept.opens[low] & graph.opens_sequence(kept.row[low])
    holds_end = kept.closes[high] & graph.closes_sequence(kept.row[high])
    firsts = same_ends(kept.first[low], np.searchsorted(numbers, vertex_of(kept.first[low])))
    fragments = sequence_fragments(
        graph.facts.sequences, sequence[low], firsts, kept.start[low], telomere_mask(holds_start, holds_end)
    )
    return fragments, sequence[low]
