"""The fourth stage: cut the rows where they change windows, and tie the windows together before they exist.

A window holds its copies in the order of the rows, and then its roots.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.merging import Trees, Walks
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.graph import MAX_VERTICES, NONE, HistoryGraph
from historygraph.model.windows.graph import Held, WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports, as_runs
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release


class Layout(NamedTuple):
    """Sorted rows that each lie in one window. A copy may go on through several. Other columns are int32."""

    rows: Rows
    window: Array
    copies: Array  # that begin in the row
    entry: Array  # the window's step into the first of them, if the row begins with it
    leave: Array  # the window's side by which the row ends, if a copy ends there
    members: Groups  # per window: its rows


class GapSpans(NamedTuple):
    """The gaps that lie on adjacencies, each after a row."""

    row: Array
    length: Array
    is_unknown: Array


class _Parts(NamedTuple):
    """The parts of some rows. `entry` and `leave` are only 0 for a tail and 1 for a head."""

    row: Array
    first: Array
    offset: Array
    window: Array
    copies: Array
    entry: Array
    leave: Array


_PART_TYPES = (np.int32, np.int64, np.int64, np.int32, np.int32, np.int8, np.int8)


def lay_out(walks: Walks, trees: Trees, run: Run) -> Layout:
    batches = nearby_batches(walks.rows.first, walks.rows.last, walks.steps.itemsize)
    columns = list(map(np.concatenate, zip(*run.map(_parts, batches, walks, trees), strict=True)))
    order = rising_order(columns[0])
    parts = _Parts(*(columns.pop(0)[order] for _ in _Parts._fields))
    members = group_by(parts.window, trees.members.size)
    before = offsets(parts.copies[members.members])
    if (np.diff(before[members.first]) + np.diff(trees.members.first)).max() > MAX_VERTICES:
        raise InputError(f"a window would have over {MAX_VERTICES:,} vertices. Import fewer genomes at once.")
    vertex = np.empty(len(order), np.int32)
    vertex[members.members] = before[:-1] - np.repeat(before[members.first[:-1]], np.diff(members.first))
    entry, leave = 2 * vertex + parts.entry, 2 * (vertex + parts.copies - 1) + parts.leave
    return Layout(walks.rows.parted(*parts[:3]), parts.window, parts.copies, entry, leave, members)


def _parts(walks: Walks, trees: Trees, batch: Array) -> list[Array]:
    most = (walks.rows.last[batch] - walks.rows.first[batch]).sum()
    parts = _Parts(*(np.empty(most, dtype) for dtype in _PART_TYPES))
    count = _part_rows(walks, trees.window, trees.entered, batch, parts)
    release(walks.steps)
    return [column[:count].copy() for column in parts]


@kernel
def _part_rows(walks: Walks, window: Array, entered: Array, batch: Array, parts: _Parts) -> int:
    count = 0
    for row in batch:
        steps = walks.steps[walks.rows.first[row] : walks.rows.last[row]]
        index = offset = 0
        while index < len(steps):
            here, copies = window[steps[index] >> 1], 0
            parts.row[count], parts.first[count] = row, walks.rows.first[row] + index
            parts.offset[count], parts.window[count] = offset, here
            parts.entry[count] = entered[steps[index]] & 1
            while index < len(steps):
                step = np.uint32(steps[np.uint64(index)])
                run = step >> np.uint32(1)
                if window[run] != here:
                    break
                copies += entered[step] != NONE
                offset += walks.run_length[run]
                index += 1
            parts.copies[count], parts.leave[count] = copies, entered[steps[index - 1] ^ 1] & 1
            count += 1
    return count


def index_windows(
    facts: HistoryGraph, layout: Layout, trees: Trees, gaps: GapSpans, circular: Array
) -> WindowedGraph:
    """The graph, but for its bodies. `circular` is per thread."""
    rows, count = layout.rows, trees.members.size
    low = np.flatnonzero(rows.opens_thread() | (np.diff(layout.window, prepend=NONE) != 0))
    high = np.append(low[1:], len(layout.window)) - 1
    window, first, last = (
        column.astype(np.int64) for column in (layout.window[low], layout.entry[low], layout.leave[high])
    )
    after, unknown = np.zeros((2, len(low)), np.int64)
    end = rows.start[high] + rows.length[high]
    pieces = Pieces(rows.thread[low], window, first, last, rows.start[low], end, after, unknown)
    piece = np.searchsorted(high, gaps.row)
    is_last = high[piece] == gaps.row
    pieces.after[piece[is_last]] = gaps.length[is_last]
    np.add.at(pieces.unknown, piece, gaps.length * gaps.is_unknown)
    numbers = _numbers(pieces.window, offsets(layout.copies)[np.append(low, len(layout.window))], trees)
    return WindowedGraph(facts, [Held(facts)] * count, pieces, _ports(pieces, circular, count), numbers)


def _ports(pieces: Pieces, circular: Array, windows: int) -> Ports:
    """A link leads from each piece to the next, and around a circle of several."""
    firsts = np.searchsorted(pieces.sequence, np.arange(len(circular) + 1))
    closed = np.flatnonzero(circular & (np.diff(firsts) > 1))
    inner = np.flatnonzero(np.diff(pieces.sequence) == 0)
    one, other = np.append(inner, firsts[closed + 1] - 1), np.append(inner + 1, firsts[closed])
    window = np.column_stack((pieces.window[one], pieces.window[other]))
    return Ports.joining(windows, window, np.column_stack((pieces.last[one], pieces.first[other])))


def _numbers(window: Array, first_copy: Array, trees: Trees) -> Numbers:
    """`window` and `first_copy` are per piece. The latter has one more: the number of the first root."""
    pieces, sizes, runs = group_by(window.astype(np.int32), trees.members.size), np.diff(first_copy), []
    for number in range(pieces.size):
        own, roots = pieces.of(number), as_runs(first_copy[-1] + trees.members.of(number).astype(np.int64))
        start, size = np.append(first_copy[own], roots[0]), np.append(sizes[own], roots[1])
        opens = np.flatnonzero(np.append(True, start[1:] != (start + size)[:-1]))
        runs.append((start[opens], np.add.reduceat(size, opens)))
    return Numbers.gather(runs)
