"""The import cut at the breakpoints, in windows that can each be solved alone.

A *joint* is a set of ends of branch-trees that adjacencies, breakpoints and the axis tie together. All that
an ancestor's adjacency depends on lies in its joint. So a window takes whole joints, in the order of the
axis, and two windows meet only in the middle of a branch-tree, where it is cut once more. Both halves have
one local tree, so each link joins a node to itself, and lifts trivially.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from historygraph.model.editing.cutting import Cutting
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.cuts import tree_weights, window_count
from historygraph.model.windows.graph import Window
from historygraph.model.windows.index import spell_runs
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.runtime.arrays import Array, distinct, group_by, offsets, united
from historygraph.runtime.run import Run

T = TypeVar("T")

_COLUMN = (1 << 32) - 1  # the low half of a *key*, whose high half is a branch-tree
_SHARES = 8  # of a window's weight: a heavier stretch of columns may be cut in several places


class Stretch(NamedTuple):
    """A loaded window, whose pieces are the loci of its own axis. That axis may skip positions."""

    graph: HistoryGraph
    axis: Axis
    piece: Array  # per locus: its number among all pieces
    last: Array  # per locus: its last position
    longest: Array  # per locus: the length of its longest vertex


class CutImport:
    """`graph` is the import with its cuts. A *piece* is one part of one locus, and they follow the axis."""

    def __init__(self, imported: HistoryGraph, axis: Axis, breakpoints: Array):
        keys, window = _choose_cuts(imported, axis, _cuts_at(axis, breakpoints))
        self._axis, self._cutting = axis, Cutting(imported, keys >> 32, keys & _COLUMN)
        self._pieces = _pieces(axis, self._cutting.first, self._cutting.start)
        self.graph = self._cutting.in_windows(window)
        self.start = np.append(self._pieces.start, axis.start[-1])  # per piece, and last the end of the axis

    def map(self, function: Callable[[Run, Window], T], run: Run) -> Iterator[T]:
        """Yield the result for each window. Several get one thread each, and keep their bases in memory."""
        if len(self.graph) == 1:
            return iter([function(run, self.graph.window(0))])
        return run.map(lambda number: function(Run(1), self.graph.window(number)), range(len(self.graph)))

    def load(self, window: Window) -> Stretch:
        graph, pieces, axis = window.load(), self._pieces, self._axis
        held = np.flatnonzero(graph.genome >= 0)
        old, part = self._cutting.origin(self.graph.numbers_in(window.number)[held])
        first = pieces.first[axis.locus[old]]
        piece = first + np.abs(part - pieces.part[first])
        own, locus = distinct(piece), np.full(len(graph), NONE, np.int32)
        locus[held] = np.searchsorted(own, piece)
        tree, longest = np.zeros(len(own), np.int32), np.zeros(len(own), np.int64)
        tree[locus[held]] = graph.parent[held]
        np.maximum.at(longest, locus[held], graph.length[held])
        uncut, start = pieces.locus[own], self.start[np.append(own, -1)]
        axis = Axis(
            locus, tree, axis.flip[uncut], start, axis.line[uncut], longest * (axis.columns[uncut] > 0)
        )
        return Stretch(graph, axis, own, self.start[own + 1] - 1, longest)


class _Pieces(NamedTuple):
    """Each part of each locus, along the axis."""

    first: Array  # per locus, and one more
    locus: Array
    part: Array
    start: Array  # on the axis


def _pieces(axis: Axis, first_part: Array, column: Array) -> _Pieces:
    """The arguments are `Cutting.first` and `Cutting.start`."""
    count = np.diff(first_part)[axis.tree]
    first, locus = offsets(count), np.repeat(np.arange(len(count)), count)
    rank, flip = np.arange(first[-1]) - first[locus], axis.flip[locus]
    part = first_part[axis.tree[locus]] + np.where(flip, count[locus] - 1 - rank, rank)
    within = np.where(flip, np.diff(axis.start)[locus] - column[part + 1], column[part])
    return _Pieces(first, locus, part, axis.start[locus] + within * (rank > 0))


def _cuts_at(axis: Axis, breakpoints: Array) -> Array:
    """The sorted keys of the breakpoints that lie within loci."""
    breakpoints = breakpoints[breakpoints < axis.start[-1]]
    locus = np.searchsorted(axis.start, breakpoints, side="right") - 1
    column = breakpoints - axis.start[locus]
    locus, column = locus[column > 0], column[column > 0]
    column = np.where(axis.flip[locus], np.diff(axis.start)[locus] - column, column)
    return distinct(axis.tree[locus].astype(np.int64) << 32 | column)


def _choose_cuts(graph: HistoryGraph, axis: Axis, cuts: Array) -> tuple[Array, Array]:
    """The keys of `cuts` and of those between windows, and the window of each part that they make.

    Every part that has two columns is first cut on trial, and a trial cut within one window is dropped.
    """
    trees = np.count_nonzero(graph.parent < 0)
    width, members = np.zeros((2, trees), np.int64)
    width[axis.tree] = np.diff(axis.start)
    np.add.at(members, axis.tree, np.bincount(axis.locus + 1)[1:])
    parts = np.sort(np.append(np.arange(trees) << 32, cuts))  # each by the key of its first column
    span = _spans(parts, width)
    weight = tree_weights(members[parts >> 32], members[parts >> 32] * span, 0)
    if window_count(weight) == 1:
        return cuts, np.zeros(len(parts), np.int64)

    count = window_count(2 * weight)  # with the ancestors
    shares = np.minimum(2 + weight * _SHARES * count // weight.sum(), span).clip(min=1)
    part = np.repeat(np.arange(len(parts)), shares)
    rank = spell_runs(np.zeros_like(shares), shares)
    trial = parts[part] + span[part] * rank // shares[part]
    first = np.searchsorted(trial, np.arange(trees + 1) << 32)
    one, other = (first[(sides >> 1) + (sides & 1)] - (sides & 1) for sides in _tied_sides(graph, axis))
    at_cuts = np.searchsorted(trial, cuts)
    joint = united(len(trial), np.append(one, at_cuts - 1), np.append(other, at_cuts))

    pieces = _pieces(axis, first, np.append(trial & _COLUMN, 0))
    place = np.zeros(joint.max() + 1, np.int64)  # per joint: its first piece
    place[joint[pieces.part[::-1]]] = np.arange(len(pieces.part))[::-1]
    before = np.cumsum(np.append(0, np.bincount(place[joint], (weight / shares)[part])))
    window = np.unique(before[place[joint]] * count // before[-1].clip(min=1), return_inverse=True)[1]
    kept = (rank == 0) | (np.diff(window, prepend=NONE) != 0)
    return trial[kept & (trial & _COLUMN > 0)], window[kept]


def _spans(keys: Array, width: Array) -> Array:
    """The positions of the axis that each part has in each of its loci."""
    stop = np.append(keys[1:], 0) & _COLUMN
    return np.asarray(np.where(stop > 0, stop, width[keys >> 32]) - (keys & _COLUMN))


def _tied_sides(graph: HistoryGraph, axis: Axis) -> tuple[Array, Array]:
    """Pairs of sides of branch-trees that some genome joins, or has next to each other on the axis."""
    pairs = [np.empty(0, np.int64)]
    by_genome = group_by(graph.genome, len(graph.genomes))
    for genome in range(by_genome.size):
        vertices = by_genome.of(genome)
        sides = np.concatenate((2 * vertices, 2 * vertices + 1))
        sides = sides[graph.partner[sides] > sides]
        joined = (2 * axis.locus[ends >> 1] + (ends & 1) for ends in (sides, graph.partner[sides]))
        loci = np.sort(axis.locus[vertices])
        before, after = np.stack((loci[:-1], loci[1:]))[:, np.diff(axis.line[loci]) == 0]
        one, other = map(
            np.append, joined, (2 * before + 1 - axis.flip[before], 2 * after + axis.flip[after])
        )
        pairs.append(distinct(one.astype(np.int64) << 32 | other))
    keys = distinct(np.concatenate(pairs))
    one, other = (2 * axis.tree[sides >> 1] + (sides & 1) for sides in np.divmod(keys, 1 << 32))
    return one, other
