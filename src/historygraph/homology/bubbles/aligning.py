"""Makes the alleles of bubbles homologous, by aligning each ear to the graph that earlier paths span.

This is partial-order alignment, so nested and multi-allelic bubbles need no case of their own. An ear
is aligned inward from whichever end scores better, a window at a time, until nothing more pays. That
also serves an ear whose other end lies at a breakpoint or at the end of its path.

A gap costs the same whatever its length, as an indel does in a history graph. So up to eight unlike
bases in a row become substitutions, and longer alleles are aligned only where they are alike.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.bubbles.detours import Ears, Layout
from historygraph.homology.bubbles.neighbourhood import (
    MAX_NODES,
    ColumnGraph,
    Neighbourhood,
    Window,
    branches,
    explore,
    stride,
)
from historygraph.homology.bubbles.steps import batches
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, kernel, wide

BYTES_PER_BASE = 32  # resident while aligning, and while the result is cut into runs
_WIDTH = 256
_COLUMN_SAMPLE = 16  # bases of a column among which the genome at hand is looked for

# A cell holds a score in its upper half and the cell of the latest match in its lower half.
_POINT = 1 << 32
_MATCH, _MISMATCH, _GAP = 2 * _POINT, -3 * _POINT, 13 * _POINT
_CUT = 6 * _POINT  # for ending a gap where no paths part; it outweighs one chance match
_SECOND_COPY = 6 * _POINT  # for stopping at a breakpoint, in a column that the genome has elsewhere
_IMPOSSIBLE = -(1 << 60)


class _Cells(NamedTuple):
    """Per node, and per number of the window's bases that are used up."""

    ready: Array  # the best alignment after which this node may be matched
    passed: Array  # the best one that ends at any node before it
    previous: Array  # per match: the match before it, or 0
    cut: Array  # per number of bases: what it costs to start or end a gap there
    code: Array  # per base of the window


def align_alleles(layout: Layout, genome_first: Array) -> Array:
    """For each base, the oriented earliest base of its column. `genome_first` cuts the steps by genome."""
    count, segments = len(layout.text), len(layout.start) - 1
    graph = ColumnGraph(
        code=CODE[layout.text],
        segment=np.repeat(np.arange(segments, dtype=np.int32), np.diff(layout.start)),
        start=layout.start,
        links=layout.links,
        column=np.arange(0, 2 * count, 2, dtype=np.int32),
        ring=np.arange(count, dtype=np.int32),
        carried=np.zeros(segments, np.bool_),
    )
    near = Neighbourhood.sized(count)
    cells = _Cells(*(np.empty(size * (_WIDTH + 1), np.int64) for size in (*[MAX_NODES] * 3, 1, 1)))
    for begin, end in pairwise(genome_first.tolist()):
        low, high = np.searchsorted(layout.ears.position, (begin, end)).tolist()
        if low < high:
            graph.carried[:] = False
            for _, steps in batches(layout.walks.members[begin:end]):
                graph.carried[steps >> 1] = True
            _align_ears(graph, layout.ears, low, high, near, cells)
    return graph.column


@kernel
def _align_ears(
    graph: ColumnGraph, ears: Ears, low: int, high: int, near: Neighbourhood, cells: _Cells
) -> None:
    """Tries the left end, then the right, then the left again if that was the better one."""
    for ear in range(low, high):
        known = ears.start[ear]
        first, last, before, after = 2 * known, 2 * ears.start[ear + 1] - 2, ears.before[ear], ears.after[ear]
        attempt, from_left = 0, _IMPOSSIBLE
        while first <= last:
            size = (last - first) // 2 + 1
            if attempt == 1:
                window = Window(last ^ 1, first ^ 1, size, min(size, _WIDTH), after ^ 1, before ^ 1, known)
            else:
                window = Window(first, last, size, min(size, _WIDTH), before, after, known)
            best = _best_alignment(graph, window, near, explore(graph, window, near), cells)
            score = best // _POINT * _POINT if best % _POINT else _IMPOSSIBLE
            if attempt == 0 and score <= -_GAP:
                attempt, from_left = 1, score
            elif attempt == 1 and score <= from_left:
                if from_left == _IMPOSSIBLE:
                    break
                attempt = 2
            else:
                used = _join_columns(graph, window, near, cells, best % _POINT)
                if attempt == 1:
                    last -= 2 * used
                    after = last + 2
                else:
                    first += 2 * used
                    before = first - 2
                attempt = 0


@helper
def _best_alignment(
    graph: ColumnGraph, window: Window, near: Neighbourhood, count: int, cells: _Cells
) -> int:
    """The best cell, with what stays unaligned of the ear and of the way around it charged as gaps."""
    span = window.width + 1
    for used in range(span):
        base = window.first + used * stride(window.first)
        cells.cut[used] = 0
        if used < window.width:
            cells.code[used] = _code(graph, base)
        if (
            0 < used < window.size
            and not branches(graph, base - stride(base))
            and not branches(graph, base ^ 1)
        ):
            cells.cut[used] = _CUT
    for node in range(count):
        near.cursor[node] = node == 0  # whether an alignment has reached the node
    best = -_GAP if near.closes[0] else -2 * _GAP
    for rank in range(count):
        node = near.order[rank]
        if near.cursor[node]:
            end = _match_node(graph, window, near, node, cells)
            if end // _POINT > best // _POINT:
                best = end
            _pass_on(near, node, span, cells)
    return best


@helper
def _match_node(graph: ColumnGraph, window: Window, near: Neighbourhood, node: int, cells: _Cells) -> int:
    """Turn a node's cells from those before it into those after it. Returns the best end at the node."""
    span = window.width + 1
    code = _code(graph, near.column[node])
    open_end = (
        0 if node == 0 or near.closes[node] else _GAP + _SECOND_COPY * _carried(graph, near.column[node])
    )
    best = diagonal = skipping = _IMPOSSIBLE
    for used in range(span):
        cell = node * span + used
        matched = 0 if node == 0 and (used == 0 or near.enters[used]) else _IMPOSSIBLE
        if node and near.low[node] < used <= near.high[node] and diagonal > _IMPOSSIBLE // 2:
            cells.previous[cell] = diagonal % _POINT
            gain = _MATCH if code == cells.code[used - 1] and code != UNKNOWN else _MISMATCH
            matched = diagonal - cells.previous[cell] + gain + cell
            end = matched - (0 if near.leaves[used] else _GAP + cells.cut[used])
            best = max(best, end if used == near.meets[node] else end - open_end)
        here = max(matched, skipping - cells.cut[used])
        skipping = max(skipping, matched - cells.cut[used] - _GAP)
        diagonal, passed = (cells.ready[cell], cells.passed[cell]) if node else (_IMPOSSIBLE, _IMPOSSIBLE)
        cells.ready[cell], cells.passed[cell] = max(here, passed - _GAP), max(here, passed)
    return best


@helper
def _pass_on(near: Neighbourhood, node: int, span: int, cells: _Cells) -> None:
    for edge in range(near.first[node], near.first[node + 1]):
        target = near.edges[edge]
        if near.usable[target] and near.rank[target] > near.rank[node]:
            for used in range(span):
                ready, passed = cells.ready[node * span + used], cells.passed[node * span + used]
                cell = target * span + used
                if near.cursor[target]:
                    ready, passed = max(ready, cells.ready[cell]), max(passed, cells.passed[cell])
                cells.ready[cell], cells.passed[cell] = ready, passed
            near.cursor[target] = 1


@helper
def _code(graph: ColumnGraph, base: int) -> int:
    code = wide(graph.code[base >> 1])
    return 3 - code if base & 1 and code != UNKNOWN else code


@helper
def _carried(graph: ColumnGraph, column: int) -> bool:
    member = graph.ring[column >> 1]
    for _ in range(_COLUMN_SAMPLE):
        if member == column >> 1 or graph.carried[graph.segment[member]]:
            break
        member = graph.ring[member]
    return graph.carried[graph.segment[member]]


@helper
def _join_columns(graph: ColumnGraph, window: Window, near: Neighbourhood, cells: _Cells, cell: int) -> int:
    """Put each matched base into its column. Returns how many bases of the window are settled."""
    span = window.width + 1
    used = cell % span
    while cell:
        base, column = window.first + (cell % span - 1) * stride(window.first), near.column[cell // span]
        graph.column[base >> 1] = column ^ (base & 1)
        graph.ring[base >> 1], graph.ring[column >> 1] = graph.ring[column >> 1], base >> 1
        cell = cells.previous[cell]
    return used
