"""The import cut at the breakpoints, in windows that can each be solved alone.

Cuts divide a branch-tree into *parts*. A *slice* is one part of one locus, and slices follow the axis.
A cut or a part is known by a *key*: a packed pair of its branch-tree and its first column.

A *joint* is a set of ends of branch-trees that adjacencies, breakpoints and the axis tie together. All that
an ancestor's adjacency depends on lies in its joint. So a window takes whole joints, in the order of the
axis, and two windows meet only in the middle of a branch-tree, where it is cut once more. Both halves have
one local tree, so each link joins a node to itself, and lifts trivially.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from historygraph.model.editing.cutting import Cutting
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, LocusIds, WindowIds, end_of, side_of, vertex_of
from historygraph.model.windows.cuts import tree_weights, window_count
from historygraph.model.windows.graph import Window
from historygraph.reconstruct.copies.ids import owner_sides
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.ids import AxisPositions, SliceIds
from historygraph.runtime.arrays import (
    Array,
    Indices,
    Offsets,
    distinct,
    expand_ranges,
    group_by,
    offsets,
    range_owners,
    united,
)
from historygraph.runtime.pairs import high_half, low_half, pack_pair, unpack_pair
from historygraph.runtime.run import Run

T = TypeVar("T")
Keys: TypeAlias = Array

# A heavy part gets about so many trial cuts for each window's weight. More would even the windows out
# further, and take longer.
_TRIALS_PER_WINDOW = 8


class SlicedWindow(NamedTuple):
    """A loaded window, whose slices are the loci of its own axis. That axis may skip positions."""

    graph: HistoryGraph
    axis: Axis
    slice: SliceIds  # per locus: its number among the slices of all windows
    last: AxisPositions  # per locus: its last position
    longest: Lengths  # per locus: the length of its longest vertex


class _Slices(NamedTuple):
    """Each part of each locus, along the axis."""

    first: Offsets  # per locus: its first slice
    locus: LocusIds  # per slice
    part: Indices  # per slice
    start: AxisPositions  # per slice


class CutImport:
    """An import with its cuts, as the windows of `graph`. `start` has the position of each slice."""

    def __init__(self, imported: HistoryGraph, axis: Axis, breakpoints: AxisPositions):
        cuts, window_of_part = _choose_cuts(imported, axis, _cuts_at(axis, breakpoints))
        self._axis = axis
        self._cutting = Cutting(imported, high_half(cuts), low_half(cuts))
        self._slices = _list_slices(axis, self._cutting.first, self._cutting.start)
        self.graph = self._cutting.in_windows(window_of_part)
        self.start = np.append(self._slices.start, axis.start[-1])  # and last the end of the axis

    def map(self, function: Callable[[Run, Window], T], run: Run) -> Iterator[T]:
        """Yield the result for each window. Several get one thread each, and keep their bases in memory."""
        if len(self.graph) == 1:  # a short cut: the same work, but with all threads
            return iter([function(run, self.graph.window(0))])
        return run.map(lambda number: function(Run(1), self.graph.window(number)), range(len(self.graph)))

    def load(self, window: Window) -> SlicedWindow:
        """Load a window, and give it an axis of its own."""
        graph = window.load()
        slices = self._slices
        vertices = np.flatnonzero(graph.genome >= 0)
        uncut_vertex, part = self._cutting.origin(self.graph.numbers_in(window.number)[vertices])
        first_slice = slices.first[self._axis.locus[uncut_vertex]]
        slice_of_vertex = first_slice + np.abs(part - slices.part[first_slice])  # a flipped locus counts down

        own_slices = distinct(slice_of_vertex)
        locus = np.full(len(graph), NONE, np.int32)
        locus[vertices] = np.searchsorted(own_slices, slice_of_vertex)
        tree = np.zeros(len(own_slices), np.int32)
        tree[locus[vertices]] = graph.parent[vertices]  # here a branch-tree is known by its star's root
        longest = np.zeros(len(own_slices), np.int64)
        np.maximum.at(longest, locus[vertices], graph.length[vertices])

        uncut_locus = slices.locus[own_slices]
        axis = Axis(
            locus=locus,
            tree=tree,
            flip=self._axis.flip[uncut_locus],
            start=np.append(self.start[own_slices], self.start[-1]),
            line=self._axis.line[uncut_locus],
            columns=longest * (self._axis.columns[uncut_locus] > 0),
        )
        last = self.start[own_slices + 1] - 1
        return SlicedWindow(graph=graph, axis=axis, slice=own_slices, last=last, longest=longest)


def _list_slices(axis: Axis, first_part: Offsets, first_column: Array) -> _Slices:
    """Return the slices. `first_part` is per branch-tree and `first_column` per part, each with one more."""
    count = np.diff(first_part)[axis.tree]
    first = offsets(count)
    locus = range_owners(count)
    rank = np.arange(first[-1]) - first[locus]

    # The axis meets the parts of a flipped locus from the last to the first, each at its far end.
    is_flipped = axis.flip[locus]
    part = first_part[axis.tree[locus]] + np.where(is_flipped, count[locus] - 1 - rank, rank)
    within = np.where(is_flipped, axis.widths[locus] - first_column[part + 1], first_column[part])
    start = axis.start[locus] + np.where(rank > 0, within, 0)
    return _Slices(first=first, locus=locus, part=part, start=start)


def _cuts_at(axis: Axis, breakpoints: AxisPositions) -> Keys:
    """Return the sorted keys of the breakpoints that lie within loci."""
    breakpoints = breakpoints[breakpoints < axis.start[-1]]
    locus = axis.loci_at(breakpoints)
    within = breakpoints - axis.start[locus]
    is_inside = within > 0
    locus = locus[is_inside]
    within = within[is_inside]
    column = np.where(axis.flip[locus], axis.widths[locus] - within, within)
    return distinct(pack_pair(axis.tree[locus], column))


def _choose_cuts(graph: HistoryGraph, axis: Axis, cuts: Keys) -> tuple[Keys, WindowIds]:
    """Return `cuts` together with those between windows, and the window of each part that they make.

    Every part that has two columns is first cut on trial, and a trial cut within one window is dropped.
    """
    trees = int(np.count_nonzero(graph.parent < 0))
    parts = np.sort(np.append(pack_pair(np.arange(trees), 0), cuts))
    width, weight = _measure_parts(axis, parts, trees)
    if window_count(weight, graph.window_size) == 1:  # as with an import, what is so small stays whole
        return cuts, np.zeros(len(parts), np.int64)
    windows = window_count(2 * weight, graph.window_size)  # the ancestors weigh as much again

    # Each part is cut evenly into trial parts: two, and more if it is heavy.
    trial_count = np.minimum(2 + weight * _TRIALS_PER_WINDOW * windows // weight.sum(), width).clip(min=1)
    part = range_owners(trial_count)
    rank = expand_ranges(np.zeros_like(trial_count), trial_count)
    trials = parts[part] + width[part] * rank // trial_count[part]
    first_trial = np.searchsorted(trials, pack_pair(np.arange(trees + 1), 0))

    joint = _joints(graph, axis, trials, first_trial, cuts)
    along_axis = _list_slices(axis, first_trial, np.append(low_half(trials), 0)).part
    window = _share_out(joint, along_axis, (weight / trial_count)[part], windows)
    stays = (rank == 0) | (np.diff(window, prepend=NONE) != 0)
    is_cut = low_half(trials) > 0
    return trials[stays & is_cut], window[stays]


def _measure_parts(axis: Axis, parts: Keys, trees: int) -> tuple[Lengths, Array]:
    """Return the positions of the axis that each part has in each of its loci, and its weight in a window."""
    tree_width = np.zeros(trees, np.int64)
    tree_width[axis.tree] = axis.widths
    tree_vertices = np.zeros(trees, np.int64)
    np.add.at(tree_vertices, axis.tree, np.bincount(axis.locus + 1)[1:])

    tree, start = unpack_pair(parts)
    next_start = np.append(start[1:], 0)  # 0 where another branch-tree begins
    width = np.where(next_start > 0, next_start, tree_width[tree]) - start
    return width, tree_weights(tree_vertices[tree], tree_vertices[tree] * width, 0)


def _joints(graph: HistoryGraph, axis: Axis, trials: Keys, first_trial: Offsets, cuts: Keys) -> Indices:
    """Return the joint of each trial part. `first_trial` is per branch-tree."""

    def outer_part(tree_sides: Array) -> Indices:
        """Return the first part of a branch-tree for its tail, and the last for its head."""
        end = end_of(tree_sides)
        return np.asarray(first_trial[vertex_of(tree_sides) + end] - end)

    one, other = _tied_sides(graph, axis)
    after_cut = np.searchsorted(trials, cuts)
    return united(
        len(trials), np.append(outer_part(one), after_cut - 1), np.append(outer_part(other), after_cut)
    )


def _share_out(joint: Indices, along_axis: Indices, weight: Array, windows: int) -> WindowIds:
    """Return the window of each trial part: the joints are taken along the axis, and shared evenly by weight.

    `joint` and `weight` are per trial part, and `along_axis` is the trial part of each slice.
    """
    first_slice = np.zeros(joint.max() + 1, np.int64)
    first_slice[joint[along_axis[::-1]]] = np.arange(len(along_axis))[::-1]  # the first is written last
    place = first_slice[joint]
    weight_before = np.cumsum(np.append(0, np.bincount(place, weight)))
    share = weight_before[place] * windows // weight_before[-1].clip(min=1)
    _, window = np.unique(share, return_inverse=True)  # a heavy joint may leave some shares empty
    return window


def _tied_sides(graph: HistoryGraph, axis: Axis) -> tuple[Array, Array]:
    """Return the pairs of sides of branch-trees that a genome joins, or has as neighbours on the axis."""
    pairs = [np.empty(0, np.int64)]
    by_genome = group_by(graph.genome, len(graph.genomes))
    for genome in range(by_genome.size):
        vertices = by_genome.of(genome)
        sides = np.concatenate((side_of(vertices, 0), side_of(vertices, 1)))
        sides = sides[graph.partner[sides] > sides]
        joined = pack_pair(axis.sides(sides), axis.sides(graph.partner[sides]))

        loci = np.sort(axis.locus[vertices])
        on_one_line = np.diff(axis.line[loci]) == 0
        before = loci[:-1][on_one_line]
        after = loci[1:][on_one_line]
        collinear = pack_pair(side_of(before, 1 - axis.flip[before]), side_of(after, axis.flip[after]))
        pairs.append(distinct(np.append(joined, collinear)))
    one, other = unpack_pair(distinct(np.concatenate(pairs)))
    return owner_sides(one, axis.tree), owner_sides(other, axis.tree)
