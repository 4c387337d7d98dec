"""The third stage: merge runs into maximal ones, and make a vertex of each copy and a star of each run.

Two sides of different runs merge when every copy of each is directly followed by the other.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.graph import MAX_VERTICES, NONE
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.jit import helper, kernel
from historygraph.runtime.run import Run

# What follows a side, if it is not always the same other side.
CUT = -1
UNSEEN = -2


class Walks(NamedTuple):
    """Sorted rows, and the runs that they go through."""

    rows: Rows
    steps: Array
    run_length: Array

    def memory(self, vertices: int = 0) -> int:
        return limits.import_memory(len(self.rows.start), len(self.steps), len(self.run_length), vertices)


class Stars(NamedTuple):
    """The columns of the graph: first the copies in the order of the rows, then one root for each run."""

    parent: Array
    partner: Array
    label: Array
    length: Array
    reverse: Array  # per copy: whether the forward strand reads its reverse complement
    entry: Array  # per row: the step into the copy that holds its first base


def spread(first: Array, counts: Array) -> tuple[Array, Array]:
    """The members of the ranges `first[i]:first[i] + counts[i]`, and the `i` of each."""
    which = np.repeat(np.arange(len(counts)), counts)
    return np.arange(len(which)) + (first - offsets(counts)[:-1])[which], which


def merge_runs(walks: Walks, run: Run) -> Stars:
    rows = walks.rows
    neighbour = np.full(2 * len(walks.run_length), UNSEEN, np.int32)
    _compare_neighbours(walks, rows.opens_thread() | (rows.gap_before() > 0), neighbour)
    settle(neighbour)
    copies = _count_copies(walks, neighbour)
    count = copies + int(np.count_nonzero(neighbour == CUT)) // 2
    if count > MAX_VERTICES:
        raise InputError(
            f"the graph would have over {MAX_VERTICES:,} vertices. Split the input by chromosome."
        )
    run.require_memory(walks.memory(count), f"a graph of {count:,} vertices")
    stars = Stars(
        parent=np.full(count, NONE, np.int32),
        partner=np.full(2 * count, NONE, np.int32),
        label=np.full(count, NONE, np.int64),
        length=np.empty(count, np.int32),
        reverse=np.empty(copies, np.bool_),
        entry=np.empty(len(rows.start), np.int64),
    )
    if _make_stars(walks, neighbour, np.full(len(neighbour), NONE, np.int32), stars) > limits.MAX_RUN:
        raise InputError(f"a gapless run is over the limit of {limits.MAX_RUN:,} bases. Split its sequence.")
    return stars


@helper
def meet(neighbour: Array, one: int, other: int) -> None:
    """Record that two sides follow each other in one copy."""
    neighbour[one] = other if neighbour[one] == UNSEEN or neighbour[one] == other else CUT
    neighbour[other] = one if neighbour[other] == UNSEEN or neighbour[other] == one else CUT


@kernel
def settle(neighbour: Array) -> None:
    """Leave a side its neighbour only if they are of different runs and each has no other."""
    for side in range(len(neighbour)):
        other = neighbour[side]
        if other >= 0 and (neighbour[other] != side or other >> 1 == side >> 1):
            neighbour[side] = CUT


@kernel
def _compare_neighbours(walks: Walks, detached: Array, neighbour: Array) -> None:
    rows, steps = walks.rows, walks.steps
    for row in range(len(detached)):
        first, last = rows.first[row], rows.last[row] - 1
        if detached[row]:
            neighbour[steps[first]] = CUT
        for index in range(first, last):
            meet(neighbour, steps[index] ^ 1, steps[index + 1] + 0)
        if row + 1 == len(detached) or detached[row + 1]:
            neighbour[steps[last] ^ 1] = CUT
        else:
            meet(neighbour, steps[last] ^ 1, steps[rows.first[row + 1]] + 0)


@kernel
def _count_copies(walks: Walks, neighbour: Array) -> int:
    copies = 0
    for row in range(len(walks.rows.first)):
        for index in range(walks.rows.first[row], walks.rows.last[row]):
            copies += neighbour[walks.steps[index]] == CUT
    return copies


@kernel
def _make_stars(walks: Walks, neighbour: Array, root_side: Array, stars: Stars) -> int:
    """Returns the longest vertex. `root_side` maps the outer sides of each merged run met to its root's."""
    rows = walks.rows
    vertex, roots = 0, len(stars.reverse)
    entry = label = length = longest = side = 0
    behind = NONE
    for row in range(len(rows.first)):
        if row and rows.thread[row] != rows.thread[row - 1]:
            behind = NONE
        for index in range(rows.first[row], rows.last[row]):
            step = walks.steps[index]
            if length == 0:
                if root_side[step] == NONE:
                    root_side[step] = 2 * roots
                    roots += 1
                side = root_side[step]
                entry = 2 * vertex + (side & 1)
            if index == rows.first[row]:
                stars.entry[row] = entry
            length += walks.run_length[step >> 1]
            if neighbour[step ^ 1] == CUT:
                root_side[step ^ 1] = side ^ 1
                stars.parent[vertex], stars.reverse[vertex], stars.label[vertex] = side >> 1, side & 1, label
                stars.length[vertex] = stars.length[side >> 1] = length
                if behind != NONE:
                    stars.partner[behind], stars.partner[entry] = entry, behind
                behind, longest = entry ^ 1, max(longest, length)
                vertex, label, length = vertex + 1, label + length, 0
    return longest
