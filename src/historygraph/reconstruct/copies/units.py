"""Units: the whole copies of a repeat, however many vertices its indels have cut it into.

A *unit* is a stretch of a thread that runs along one axis: an element, one repeat of a tandem array, or one
copy of a duplicated segment. It goes on across indels, and across whatever has been inserted into it.
A *row* is one vertex of a unit. End 0 of a unit or a row faces down its axis, and end 1 faces up.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import (
    GenomeIds,
    Lengths,
    Sides,
    Steps,
    Vertices,
    end_of,
    opposite,
    side_of,
    vertex_of,
)
from historygraph.model.threads import threads
from historygraph.reconstruct.copies.axes import Axes, find_axes
from historygraph.reconstruct.copies.ids import AxisColumns, UnitIds, UnitRows, owner_sides
from historygraph.reconstruct.imported import Homologs
from historygraph.runtime.arrays import Array, Indices, Mask, Offsets, offsets, united
from historygraph.runtime.pairs import pack_pair

# The values below are judgements, with no tuning on record.
SHORT_INDEL = 100  # bases. What a longer one skips may have moved elsewhere, and is matched by itself.
_MOST_DELETED = 0.5  # of what is left of a unit, in one long deletion
_MARKER_BASES = 1000  # what a vertex without bases counts at least, so that no marker is a short indel
_MOST_INSERTED = 64  # pieces of other units, between two that are one unit


class Units(NamedTuple):
    """The units of all genomes. Unit `u` has the rows from `first[u]` up to `first[u + 1]`, by column."""

    axes: Axes
    first: Offsets
    unit: UnitIds  # per row
    column: AxisColumns  # per row
    lower_side: Sides  # per row: its end 0
    row: UnitRows  # per vertex of the graph, or NONE
    start: Array  # per vertex of the graph: where it starts, on one line on which threads lie far apart
    step: Steps  # per vertex of the graph: the side by which that line enters it
    width: Lengths  # per vertex of the graph: what it takes of that line

    @property
    def size(self) -> int:
        return len(self.first) - 1

    @property
    def vertex(self) -> Vertices:
        """Per row: its vertex."""
        return vertex_of(self.lower_side)

    def are_close(self, one: int, other: int) -> bool:
        """Return whether two sides face each other on a thread, with at most a short indel between them."""
        left, right = sorted((one, other), key=lambda side: self.start[side >> 1])
        between = self.start[right >> 1] - self.start[left >> 1] - self.width[left >> 1]
        face_each_other = self.step[left >> 1] != left and self.step[right >> 1] == right
        return bool(face_each_other and 0 <= between <= SHORT_INDEL)


def find_units(graph: HistoryGraph, homologs: Homologs) -> Units:
    """Cut the genomes' vertices in branch-trees with copies into units. There must be some."""
    paths = threads(graph)
    vertices = vertex_of(paths.members)
    tree_width = _tree_widths(graph, homologs)
    width = tree_width[homologs.tree]
    apart = int(width.sum()) + 2 * SHORT_INDEL
    start = np.empty(len(graph), np.int64)
    start[vertices] = offsets(width[vertices])[:-1] + apart * (paths.owners() + 1)
    step = np.empty(len(graph), np.int32)
    step[vertices] = paths.members

    # From here on, arrays are per copy, along the threads.
    steps = paths.members[homologs.copied[homologs.tree[vertices]] & (graph.genome[vertices] >= 0)]
    copies = vertex_of(steps)
    between = np.diff(start[copies]) - width[copies[:-1]]
    family_steps = owner_sides(steps, (np.cumsum(homologs.copied, dtype=np.int32) - 1)[homologs.tree])
    family = vertex_of(family_steps)
    is_close = between <= SHORT_INDEL
    left = opposite(family_steps[:-1][is_close])
    axes = find_axes(left, family_steps[1:][is_close], np.bincount(family), tree_width[homologs.copied])
    column = axes.column[family]
    runs_down = end_of(family_steps) != axes.flipped[family]
    unit = _number_units(
        axes, column, runs_down, np.append(0, np.cumsum(between >= apart)), graph.genome[copies], is_close
    )

    order = np.argsort(pack_pair(unit, column), kind="stable")
    row = np.full(len(graph), NONE, np.int32)
    row[copies[order]] = np.arange(len(order))
    return Units(
        axes=axes,
        first=offsets(np.bincount(unit)),
        unit=unit[order],
        column=column[order],
        lower_side=side_of(copies, axes.flipped[family])[order].astype(np.int32),
        row=row,
        start=start,
        step=step,
        width=width,
    )


def _tree_widths(graph: HistoryGraph, homologs: Homologs) -> Lengths:
    """Return the bases that each branch-tree counts."""
    width = np.zeros(len(homologs.root), np.int64)
    np.maximum.at(width, homologs.tree, graph.length.astype(np.int64))
    has_bases = np.zeros(len(width), np.bool_)
    has_bases[homologs.tree[graph.label >= 0]] = True
    return np.maximum(width, np.where(has_bases, 1, _MARKER_BASES))


def _number_units(
    axes: Axes, column: AxisColumns, runs_down: Mask, thread: Indices, genome: GenomeIds, is_close: Mask
) -> UnitIds:
    """Return the unit of each copy. The arrays are per copy, along the threads."""
    low = np.where(runs_down[1:], column[1:], column[:-1])
    high = np.where(runs_down[1:], column[:-1], column[1:])
    goes_on = (np.diff(thread) == 0) & (runs_down[1:] == runs_down[:-1]) & (low < high)
    goes_on &= axes.axis[low] == axes.axis[high]
    goes_on &= axes.skipped(low, high) <= SHORT_INDEL
    is_first = np.append(True, ~goes_on)
    piece = np.cumsum(is_first) - 1
    first = np.flatnonzero(is_first)
    last = np.append(first[1:], len(column)) - 1

    fragments = _Fragments(
        column[first],
        column[last],
        runs_down[first],
        thread[first],
        genome[first],
        np.append(False, is_close)[first],
    )
    return np.asarray(united(len(first), np.arange(len(first)), _resumed(axes, fragments))[piece])


class _Fragments(NamedTuple):
    """The stretches that follow an axis without a break, along the threads."""

    first_column: AxisColumns
    last_column: AxisColumns
    runs_down: Mask
    thread: Indices
    genome: GenomeIds
    is_close: Mask  # whether at most a short indel lies between it and the one before


def _resumed(axes: Axes, fragments: _Fragments) -> Indices:
    """Return for each fragment the earlier one that it resumes after an inserted copy, or else itself.

    It must enter the backbone just where that one left it. What lies between must not have been broken off
    something else, since then parts of units have merely changed places.
    """
    down = fragments.runs_down
    entry = axes.point(fragments.first_column, down)
    leaving = axes.point(fragments.last_column, ~down)
    ends = pack_pair(fragments.genome, np.stack((side_of(entry, down), side_of(leaving, ~down))))
    is_broken_off = np.isin(opposite(ends), ends)

    # A longer deletion leaves the unit whole too, if nothing shows that the stretch has only moved.
    resumed = np.arange(len(down))
    inner = np.sort((fragments.last_column[:-1], fragments.first_column[1:]), axis=0)
    outer = np.sort((fragments.first_column[:-1], fragments.last_column[1:]), axis=0)
    deleted = axes.bases_before[inner[1]] - axes.bases_before[inner[0] + 1]
    left = axes.bases_before[outer[1] + 1] - axes.bases_before[outer[0]] - deleted
    leads_on = ((fragments.last_column[:-1] < fragments.first_column[1:]) != down[1:]) & (deleted > 0)
    leads_on &= (
        (down[:-1] == down[1:]) & (axes.axis[inner[0]] == axes.axis[inner[1]]) & fragments.is_close[1:]
    )
    leads_on &= ~is_broken_off[1, :-1] & ~is_broken_off[0, 1:] & (deleted <= _MOST_DELETED * left)
    resumed[1:] -= leads_on

    left_at: dict[tuple[int, int], int] = {}
    for index in np.flatnonzero(is_broken_off.any(axis=0)).tolist():
        earlier = left_at.pop((fragments.thread[index], opposite(ends[0, index])), index)
        is_near = 0 < index - earlier <= _MOST_INSERTED + 1
        if is_near and (fragments.last_column[earlier] < fragments.first_column[index]) != down[index]:
            has_swapped = index > earlier + 1 and (
                is_broken_off[0, earlier + 1] or is_broken_off[1, index - 1]
            )
            if not has_swapped and fragments.last_column[earlier] != fragments.first_column[index]:
                resumed[index] = earlier
        left_at[fragments.thread[index], ends[1, index]] = index
    return resumed
