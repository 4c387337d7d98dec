"""One order of all the loci, along which the local trees change.

The *axis* follows the first threads that it is given, and has every other locus beside a neighbour that
the locus has in some genome. It says which loci are near each other, and binds no ancestor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide


class Axis(NamedTuple):
    """Loci are numbered along it."""

    locus: Array  # per vertex, or NONE for the root of a star
    tree: Array  # per locus: its branch-tree
    flip: Array  # per locus: 1 if the axis enters it by its head
    start: Array  # per locus: its first position, and last the end of the axis
    line: Array  # per locus: a leading thread starts a new line, and so does one that meets no earlier thread
    columns: Array  # per locus: the length that all its labels have, or 0

    @property
    def line_starts(self) -> Array:
        return self.start[np.flatnonzero(np.diff(self.line, prepend=NONE))]


class _Laying(NamedTuple):
    """The axis so far, as paths of sides of loci."""

    locus: Array
    members: Groups  # per locus: its vertices
    thread: Array  # per vertex
    beside: Array  # per side of a locus: the next side on the axis, or NONE
    laid: Array  # per locus
    queue: Array  # of threads
    queued: Array  # per thread
    lines: Array  # per line: one of its steps along the axis


def lay_axis(graph: HistoryGraph, placed: Layout, tree: Array, locus: Array, leading: list[int]) -> Axis:
    """`tree` and `locus` are per vertex. The `leading` threads come first, in that order."""
    paths, count = placed.threads, len(graph.sequences)
    locus = np.where(graph.genome >= 0, locus, NONE).astype(np.int32)
    loci = int(locus.max()) + 1
    others = np.argsort(-np.diff(paths.first[: count + 1]), kind="stable")
    laying = _Laying(
        locus, group_by(locus, loci), placed.thread, np.full(2 * loci, NONE), np.zeros(loci, np.bool_),
        np.empty(count, np.int64), np.zeros(count, np.bool_), np.empty(count, np.int64),
    )  # fmt: skip
    lines = laying.lines[: _lay(paths, np.array([*leading, *others], np.int64), len(leading), laying)]
    steps, line = np.empty((2, int(laying.laid.sum())), np.int64)
    _walk(laying.beside, lines, steps, line)
    number = np.full(loci + 1, NONE, np.int32)
    number[steps >> 1] = np.arange(len(steps))
    locus = number[locus]

    held = np.flatnonzero(locus >= 0)
    trees = np.empty(len(steps), np.int32)
    trees[locus[held]] = tree[held]
    longest, shortest = np.zeros(len(graph), np.int32), np.full(len(graph), 2**31 - 1, np.int32)
    np.maximum.at(longest, tree[held], graph.length[held])
    np.minimum.at(shortest, tree[held], graph.length[held])
    columns = np.where(longest[trees] == shortest[trees], longest[trees], 0).astype(np.int64)
    start = offsets(np.ones_like(columns) if graph.alleles else columns.clip(min=1))
    return Axis(locus, trees, steps & 1, start, line, columns)


@kernel
def _lay(paths: Groups, threads: Array, leading: int, laying: _Laying) -> int:
    """Lay the leading threads, and then each thread that meets a laid locus. Returns the lines."""
    lines = done = queued = 0
    for index in range(len(threads)):
        if not laying.queued[threads[index]]:
            laying.queue[queued], laying.queued[threads[index]] = threads[index], True
            queued += 1
        while index + 1 >= leading and done < queued:
            thread = laying.queue[done]
            steps = paths.members[paths.first[thread] : paths.first[thread + 1]]
            done += 1
            known = 0
            while known < len(steps) and not laying.laid[laying.locus[steps[known] >> 1]]:
                known += 1
            if known == len(steps):
                known = 0
                laying.lines[lines] = _side(laying, wide(steps[0]))
                lines += 1
                queued = _put(laying, wide(NONE), _side(laying, wide(steps[0])), queued)
            for at in range(known + 1, len(steps)):
                queued = _put(
                    laying, _side(laying, steps[at - 1] ^ 1), _side(laying, wide(steps[at])), queued
                )
            for at in range(known - 1, -1, -1):
                queued = _put(
                    laying, _side(laying, wide(steps[at + 1])), _side(laying, steps[at] ^ 1), queued
                )
    return lines


@helper
def _side(laying: _Laying, side: int) -> int:
    return wide(2 * laying.locus[side >> 1] + (side & 1))


@helper
def _put(laying: _Laying, after: int, entry: int, queued: int) -> int:
    """Put a new locus beside the side `after`, and queue the threads that have it."""
    locus, beside = entry >> 1, laying.beside
    if laying.laid[locus]:
        return queued
    laying.laid[locus] = True
    if after != NONE:
        beyond = beside[after]
        beside[after], beside[entry], beside[entry ^ 1] = entry, after, beyond
        if beyond != NONE:
            beside[beyond] = entry ^ 1
    for index in range(laying.members.first[locus], laying.members.first[locus + 1]):
        thread = laying.thread[laying.members.members[index]]
        if not laying.queued[thread]:
            laying.queue[queued], laying.queued[thread] = thread, True
            queued += 1
    return queued


@kernel
def _walk(beside: Array, lines: Array, steps: Array, line: Array) -> None:
    count = 0
    for number in range(len(lines)):
        step = lines[number]
        while beside[step] != NONE:
            step = beside[step] ^ 1
        while step != NONE:
            steps[count], line[count] = step, number
            count += 1
            step = beside[step ^ 1]
