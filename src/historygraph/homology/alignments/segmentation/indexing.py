"""Cuts the rows where they change windows, and makes the index of the windows before they exist.

A window holds its copies in the order of the rows, and then its roots. So counting the copies that begin in
each row is enough to know every vertex's number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.merging import MergedRuns
from historygraph.homology.alignments.segmentation.rows import PlacedRows, RowWalks
from historygraph.homology.ids import RowIds, StepIndices
from historygraph.model.graph import MAX_VERTICES, NONE, HistoryGraph
from historygraph.model.ids import Lengths, Sides, Steps, Vertices, WindowIds, side_of
from historygraph.model.windows.graph import HeldBody, WindowedGraph
from historygraph.model.windows.index import Numbers, Pieces, Ports, as_runs
from historygraph.runtime.arrays import Array, Counts, Groups, Mask, Offsets, concatenated, group_by, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches, rising_order
from historygraph.runtime.scratch.spool import release


class WindowedRows(NamedTuple):
    """Sorted rows that each lie in one window. A copy may go on through several. Other columns are int32."""

    rows: PlacedRows
    window: WindowIds
    copies: Counts  # that begin in the row
    entry: Steps  # the window's step into the first of them, if the row begins with it
    leave: Sides  # the window's side by which the row ends, if a copy ends there
    members: Groups  # per window: its rows


class GapSpans(NamedTuple):
    """The gaps that lie on adjacencies, each after a row."""

    row: RowIds
    length: Lengths
    is_unknown: Mask  # whether no assembly gives its bases


class _RowParts(NamedTuple):
    """The parts of some rows, each as long as it stays in one window."""

    row: RowIds
    first: StepIndices
    offset: Lengths  # the bases before it in its row
    window: WindowIds
    copies: Counts  # that begin in it
    entry_end: Array  # 0 if it enters its first copy by the tail, and 1 if by the head
    leave_end: Array  # the same, for how it leaves its last


def cut_at_windows(walks: RowWalks, trees: MergedRuns, run: Run) -> WindowedRows:
    """Return the rows cut wherever they change windows, with the sides at which they begin and end."""
    parts = _sorted_parts(walks, trees, run)
    members = group_by(parts.window, trees.members.size)
    vertex = _first_vertices(parts.copies, members, trees.members.counts())
    return WindowedRows(
        rows=walks.rows.parted(parts.row, parts.first, parts.offset),
        window=parts.window,
        copies=parts.copies,
        entry=side_of(vertex, parts.entry_end),
        leave=side_of(vertex + parts.copies - 1, parts.leave_end),
        members=members,
    )


def _sorted_parts(walks: RowWalks, trees: MergedRuns, run: Run) -> _RowParts:
    """Return the parts of all rows, in the order of the rows."""
    batches = nearby_batches(walks.rows.first, walks.rows.last, walks.steps.itemsize)
    parts = concatenated(list(run.map(_parts_of_batch, batches, walks, trees)))
    order = rising_order(parts.row)
    for column in parts:  # in place, so that only one column is held twice
        column[:] = column[order]
    return parts


def _parts_of_batch(walks: RowWalks, trees: MergedRuns, batch: RowIds) -> _RowParts:
    """Return the parts of some rows."""
    most = (walks.rows.last[batch] - walks.rows.first[batch]).sum()  # one for each step
    parts = _RowParts(
        row=np.empty(most, np.int32),
        first=np.empty(most, np.int64),
        offset=np.empty(most, np.int64),
        window=np.empty(most, np.int32),
        copies=np.empty(most, np.int32),
        entry_end=np.empty(most, np.int8),
        leave_end=np.empty(most, np.int8),
    )
    count = _part_rows(walks, trees.window, trees.entered, batch, parts)
    release(walks.steps)
    return _RowParts._make(column[:count].copy() for column in parts)  # a view would keep all the room


@kernel
def _part_rows(walks: RowWalks, window: WindowIds, entered: Array, batch: RowIds, parts: _RowParts) -> int:
    """Write the parts of the rows in `batch`, and count them. `window` and `entered` are of `MergedRuns`."""
    count = 0
    for row in batch:
        steps = walks.steps[walks.rows.first[row] : walks.rows.last[row]]
        index = 0
        offset = 0
        while index < len(steps):
            here = window[steps[index] >> 1]
            parts.row[count] = row
            parts.first[count] = walks.rows.first[row] + index
            parts.offset[count] = offset
            parts.window[count] = here
            parts.entry_end[count] = entered[steps[index]] & 1
            copies = 0
            while index < len(steps):  # with unsigned indices, which spare Numba's test for negative ones
                step = np.uint32(steps[np.uint64(index)])
                run = step >> np.uint32(1)
                if window[run] != here:
                    break
                copies += entered[step] != NONE
                offset += walks.run_length[run]
                index += 1
            parts.copies[count] = copies
            parts.leave_end[count] = entered[steps[index - 1] ^ 1] & 1
            count += 1
    return count


def _first_vertices(copies: Counts, members: Groups, root_count: Counts) -> Vertices:
    """Return for each row how many copies its window has before it. `members` has each window's rows."""
    copies_before = offsets(copies[members.members])  # window after window
    window_first = copies_before[members.first]
    if (np.diff(window_first) + root_count).max() > MAX_VERTICES:
        raise InputError(f"a window would have over {MAX_VERTICES:,} vertices. Import fewer genomes at once.")
    vertex = np.empty(len(copies), np.int32)
    vertex[members.members] = copies_before[:-1] - np.repeat(window_first[:-1], members.counts())
    return vertex


def index_windows(
    facts: HistoryGraph, layout: WindowedRows, trees: MergedRuns, gaps: GapSpans, is_circular: Mask
) -> WindowedGraph:
    """Return the graph with its whole index, and with empty windows. `is_circular` is per thread."""
    window_count = trees.members.size
    opens_piece = layout.rows.opens_thread() | (np.diff(layout.window, prepend=NONE) != 0)
    piece_rows = np.append(np.flatnonzero(opens_piece), len(opens_piece))
    pieces = _pieces(layout, piece_rows, gaps)
    numbers = _numbers(pieces.window, offsets(layout.copies)[piece_rows], trees)
    return WindowedGraph(
        facts=facts,
        bodies=[HeldBody(facts)] * window_count,
        pieces=pieces,
        ports=_ports(pieces, is_circular, window_count),
        numbers=numbers,
    )


def _pieces(layout: WindowedRows, piece_rows: Offsets, gaps: GapSpans) -> Pieces:
    """Return the pieces, each of which takes a range of the rows."""
    rows = layout.rows
    first_row = piece_rows[:-1]
    last_row = piece_rows[1:] - 1

    # A gap counts for the piece of the row before it, and lies after that piece if this is its last row.
    gap_piece = np.searchsorted(last_row, gaps.row)
    ends_piece = last_row[gap_piece] == gaps.row
    after = np.zeros(len(first_row), np.int64)
    after[gap_piece[ends_piece]] = gaps.length[ends_piece]
    unknown = np.zeros(len(first_row), np.int64)
    np.add.at(unknown, gap_piece, gaps.length * gaps.is_unknown)
    return Pieces(
        sequence=rows.thread[first_row],
        window=layout.window[first_row].astype(np.int64),
        first=layout.entry[first_row].astype(np.int64),
        last=layout.leave[last_row].astype(np.int64),
        start=rows.start[first_row],
        end=rows.start[last_row] + rows.length[last_row],
        after=after,
        unknown=unknown,
    )


def _ports(pieces: Pieces, is_circular: Mask, window_count: int) -> Ports:
    """Return the ports of the links, which lead from each piece to the next, and close circles of several."""
    thread_pieces = np.searchsorted(pieces.sequence, np.arange(len(is_circular) + 1))
    circles = np.flatnonzero(is_circular & (np.diff(thread_pieces) > 1))
    followed = np.flatnonzero(np.diff(pieces.sequence) == 0)
    left = np.append(followed, thread_pieces[circles + 1] - 1)
    entered = np.append(followed + 1, thread_pieces[circles])
    window = np.column_stack((pieces.window[left], pieces.window[entered]))
    side = np.column_stack((pieces.last[left], pieces.first[entered]))
    return Ports.joining(window_count, window, side)


def _numbers(piece_window: WindowIds, piece_copies: Offsets, trees: MergedRuns) -> Numbers:
    """Return the vertices' numbers in the whole graph, which has the copies piece by piece, then roots."""
    pieces_of = group_by(piece_window.astype(np.int32), trees.members.size)
    copy_count = np.diff(piece_copies)
    first_root = piece_copies[-1]
    ranges = []
    for window in range(pieces_of.size):
        own = pieces_of.of(window)
        root_start, root_count = as_runs(first_root + trees.members.of(window).astype(np.int64))
        start = np.append(piece_copies[own], root_start)
        count = np.append(copy_count[own], root_count)
        # Ranges of numbers that follow each other become one.
        opens = np.flatnonzero(np.append(True, start[1:] != (start + count)[:-1]))
        ranges.append((start[opens], np.add.reduceat(count, opens)))
    return Numbers.gather(ranges)
