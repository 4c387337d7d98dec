"""One order of all the loci, along which the local trees change.

The *axis* follows the first threads that it is given, and has every other locus beside a neighbour that
the locus has in some genome. It says which loci are near each other, and binds no ancestor.
It falls into *lines*, such as chromosomes, whose local trees are unrelated.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, Lengths, LocusIds, Sides, ThreadIds, end_of, vertex_of
from historygraph.model.threads import Layout
from historygraph.reconstruct.copies.ids import LocusSides, owner_sides
from historygraph.reconstruct.local_trees.ids import AxisPositions
from historygraph.runtime.arrays import Array, Groups, Indices, Mask, group_by, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide


class Axis(NamedTuple):
    """The loci, numbered in their order along the axis."""

    locus: LocusIds  # per vertex, or NONE for the root of a star
    tree: BranchTreeIds  # per locus
    flip: Array  # per locus: the end by which the axis enters it, so 1 if it lies reversed
    start: AxisPositions  # per locus: its first position, and last the end of the axis
    line: Indices  # per locus: a thread that meets no locus of an earlier one starts a new line
    columns: Lengths  # per locus: the length that all its labels have, or 0

    @property
    def line_starts(self) -> AxisPositions:
        """The first position of each line."""
        return self.start[np.flatnonzero(np.diff(self.line, prepend=NONE))]

    @property
    def widths(self) -> Lengths:
        """The positions that each locus has. One whose labels are compared whole has a single one."""
        return np.diff(self.start)

    def loci_at(self, positions: AxisPositions) -> LocusIds:
        """Return the locus that has each position."""
        return np.searchsorted(self.start, positions, side="right") - 1

    def sides(self, of_vertices: Sides) -> LocusSides:
        """Return the sides of loci that these sides of vertices are."""
        return owner_sides(of_vertices, self.locus)


class _Laying(NamedTuple):
    """The axis so far, as paths of sides of loci. These loci are not yet numbered along it."""

    locus: LocusIds  # per vertex
    members: Groups  # per locus: its vertices
    thread: ThreadIds  # per vertex
    beside: LocusSides  # per side of a locus: the next side on the axis, or NONE
    laid: Mask  # per locus
    queue: ThreadIds  # the threads in the order in which they are laid
    queued: Mask  # per thread
    lines: LocusSides  # per line: one of its steps along the axis


def lay_axis(
    graph: HistoryGraph, placed: Layout, tree: BranchTreeIds, locus: LocusIds, leading: list[int]
) -> Axis:
    """Return the axis. `tree` and `locus` are per vertex. The `leading` threads come first, in that order."""
    locus = np.where(graph.genome >= 0, locus, NONE).astype(np.int32)
    old_loci = int(locus.max()) + 1
    steps, line = _order_loci(placed, len(graph.sequences), locus, old_loci, leading)
    renumbered = np.full(old_loci + 1, NONE, np.int32)  # the last entry keeps NONE as it is
    renumbered[vertex_of(steps)] = np.arange(len(steps))
    locus = renumbered[locus]

    vertices = np.flatnonzero(locus >= 0)
    locus_tree = np.empty(len(steps), np.int32)
    locus_tree[locus[vertices]] = tree[vertices]

    # A branch-tree has columns only if all its copies have one length.
    longest = np.zeros(len(graph), np.int32)
    shortest = np.full(len(graph), np.iinfo(np.int32).max, np.int32)
    np.maximum.at(longest, tree[vertices], graph.length[vertices])
    np.minimum.at(shortest, tree[vertices], graph.length[vertices])
    has_columns = longest[locus_tree] == shortest[locus_tree]
    columns = np.where(has_columns, longest[locus_tree], 0).astype(np.int64)

    widths = np.ones_like(columns) if graph.alleles else columns.clip(min=1)
    return Axis(
        locus=locus, tree=locus_tree, flip=end_of(steps), start=offsets(widths), line=line, columns=columns
    )


def _order_loci(
    placed: Layout, sequences: int, locus: LocusIds, loci: int, leading: list[int]
) -> tuple[LocusSides, Indices]:
    """Return the sides by which the axis enters the loci, in its order, and the line of each."""
    laying = _Laying(
        locus=locus,
        members=group_by(locus, loci),
        thread=placed.thread,
        beside=np.full(2 * loci, NONE),
        laid=np.zeros(loci, np.bool_),
        queue=np.empty(sequences, np.int64),
        queued=np.zeros(sequences, np.bool_),
        lines=np.empty(sequences, np.int64),
    )
    longest_first = np.argsort(-placed.threads.counts()[:sequences], kind="stable")
    starters = np.array([*leading, *longest_first], np.int64)
    lines = _lay(placed.threads, starters, len(leading), laying)

    steps = np.empty(int(laying.laid.sum()), np.int64)
    line = np.empty_like(steps)
    _walk(laying.beside, laying.lines[:lines], steps, line)
    return steps, line


@kernel
def _lay(paths: Groups, starters: ThreadIds, leading: int, laying: _Laying) -> int:
    """Lay the first `leading` starters, and then each thread that meets a laid locus. Returns the lines.

    Whenever no such thread is left, the next starter is taken.
    """
    lines = 0
    done = 0
    queued = 0
    for index in range(len(starters)):
        if not laying.queued[starters[index]]:
            laying.queue[queued] = starters[index]
            laying.queued[starters[index]] = True
            queued += 1
        if index + 1 < leading:  # all of them are queued before any thread that they meet
            continue
        while done < queued:
            thread = laying.queue[done]
            done += 1
            steps = paths.members[paths.first[thread] : paths.first[thread + 1]]

            # A thread is laid outwards from its first locus that is on the axis, or else starts a line.
            known = 0
            while known < len(steps) and not laying.laid[laying.locus[steps[known] >> 1]]:
                known += 1
            if known == len(steps):
                known = 0
                entry = _locus_side(laying, wide(steps[0]))
                laying.lines[lines] = entry
                lines += 1
                queued = _put(laying, wide(NONE), entry, queued)
            for at in range(known + 1, len(steps)):
                left = _locus_side(laying, steps[at - 1] ^ 1)
                queued = _put(laying, left, _locus_side(laying, wide(steps[at])), queued)
            for at in range(known - 1, -1, -1):
                left = _locus_side(laying, wide(steps[at + 1]))
                queued = _put(laying, left, _locus_side(laying, steps[at] ^ 1), queued)
    return lines


@helper
def _locus_side(laying: _Laying, side: int) -> int:
    """Return the side of a locus that a side of a vertex is."""
    return wide(2 * laying.locus[side >> 1] + (side & 1))


@helper
def _put(laying: _Laying, after: int, entry: int, queued: int) -> int:
    """Put a locus on the axis, unless it is there, with its side `entry` facing the side `after`.

    The threads that have it are queued. Returns the new length of the queue.
    """
    locus = entry >> 1
    if laying.laid[locus]:
        return queued
    laying.laid[locus] = True
    beside = laying.beside
    if after != NONE:
        beyond = beside[after]
        beside[after] = entry
        beside[entry] = after
        beside[entry ^ 1] = beyond
        if beyond != NONE:
            beside[beyond] = entry ^ 1
    for index in range(laying.members.first[locus], laying.members.first[locus + 1]):
        thread = laying.thread[laying.members.members[index]]
        if not laying.queued[thread]:
            laying.queue[queued] = thread
            laying.queued[thread] = True
            queued += 1
    return queued


@kernel
def _walk(beside: LocusSides, lines: LocusSides, steps: LocusSides, line: Indices) -> None:
    """Fill `steps` and `line`, by going back to the start of each line and then along it."""
    count = 0
    for number in range(len(lines)):
        step = lines[number]
        while beside[step] != NONE:
            step = beside[step] ^ 1
        while step != NONE:
            steps[count] = step
            line[count] = number
            count += 1
            step = beside[step ^ 1]
