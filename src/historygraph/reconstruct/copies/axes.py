"""Axes: the branch-trees with copies, set in the order that their copies have them.

An *axis* is to a repeat what a consensus sequence is. Each branch-tree is one *column* of one axis. What most
copies have is the backbone, and a stretch that few have is put in between the columns that flank it.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Sides, Steps, end_of, opposite, vertex_of
from historygraph.model.threads import trace_threads
from historygraph.reconstruct.copies.ids import AxisColumns
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, offsets
from historygraph.runtime.pairs import pack_pair, unpack_pair

# A backbone has only joins that this share of the copies on either side have. A judgement: the place where
# one element landed must fall below it, and one allele of a common indel must not.
_LEAST_SHARE = 0.25


class Axes(NamedTuple):
    """The columns of all axes, numbered one axis after another. A *family* is a branch-tree with copies."""

    column: AxisColumns  # per family
    flipped: Mask  # per family: whether its tail faces up the axis
    axis: Indices  # per column
    copies: Counts  # per column
    bases_before: Lengths  # per column and one more: the bases of all copies of the columns before it
    backbone_before: Counts  # likewise: the columns before it that are part of a backbone

    def point(self, column: Any, end: Any) -> Any:
        """Return the point of a backbone at one end of a column. Neighbouring axes share none."""
        return self.backbone_before[column + end] + self.axis[column]

    def skipped(self, low: AxisColumns, high: AxisColumns) -> Array:
        """Return the bases that a usual copy has between two columns of one axis."""
        between = self.bases_before[high] - self.bases_before[low + 1]
        return np.asarray(between / np.minimum(self.copies[low], self.copies[high]))


class _Joins(NamedTuple):
    """The joins between sides of families that the copies show. The commonest come first."""

    one: Sides
    other: Sides
    copies: Counts


def find_axes(left: Sides, right: Sides, copies: Counts, length: Lengths) -> Axes:
    """Return the axes of families with so many `copies` of this `length`.

    `left` and `right` are sides of families, with a row for each time that a genome has two close together.
    """
    keys, count = np.unique(pack_pair(np.minimum(left, right), np.maximum(left, right)), return_counts=True)
    commonest_first = np.argsort(-count, kind="stable")
    joins = _Joins(*unpack_pair(keys[commonest_first]), count[commonest_first])
    exits = np.repeat(copies, 2) - np.bincount(np.append(left, right), minlength=2 * len(copies))
    paths = _backbones(joins, copies, exits)

    usual = _usual_neighbours(joins, copies)
    is_inserted = np.zeros(len(copies), np.bool_)
    while (spliced := _splice(paths, usual, is_inserted)) is not None:
        paths = spliced

    families = vertex_of(paths.members)
    column = np.argsort(families).astype(np.int32)
    return Axes(
        column=column,
        flipped=end_of(paths.members)[column] == 1,
        axis=paths.owners(),
        copies=copies[families],
        bases_before=offsets(copies[families] * length[families]),
        backbone_before=offsets(~is_inserted[families]),
    )


def _backbones(joins: _Joins, copies: Counts, exits: Counts) -> Groups:
    """Return the paths that the commonest joins form. `exits` counts per side the copies with no join."""
    most_copies = np.maximum(copies[vertex_of(joins.one)], copies[vertex_of(joins.other)])
    is_common = (joins.copies >= _LEAST_SHARE * most_copies) & (joins.one != joins.other)
    sides = np.column_stack((joins.one, joins.other))[is_common]
    partner = np.full(2 * len(copies), NONE, np.int32)
    while len(sides):  # each round takes the joins that are the commonest at both their sides
        row = np.arange(len(sides))[:, None]
        first_row = np.full(len(partner), len(sides))
        np.minimum.at(first_row, sides, row)
        won = sides[(first_row[sides] == row).all(axis=1)]
        partner[won] = won[:, ::-1]
        sides = sides[(partner[sides] < 0).all(axis=1)]

    # A tandem array is a circle. It is opened where most copies leave it, which is between two units.
    no_starts = np.empty(0, np.int32)
    paths = trace_threads(partner, no_starts)
    steps = paths.members
    most_exits_first = np.lexsort((-exits[steps] - exits[partner[steps]], paths.owners()))
    opened = steps[most_exits_first[paths.first[:-1]]][partner[paths.first_members()] >= 0]
    partner[partner[opened]] = NONE
    partner[opened] = NONE
    return trace_threads(partner, no_starts)


def _usual_neighbours(joins: _Joins, copies: Counts) -> Sides:
    """Return for each side the side that over half of its copies are joined to, or NONE."""
    usual = np.full(2 * len(copies), NONE, np.int32)
    for side, other in ((joins.one, joins.other), (joins.other, joins.one)):
        is_usual = 2 * joins.copies > copies[vertex_of(side)]
        usual[side[is_usual]] = other[is_usual]
    return usual


def _splice(paths: Groups, usual: Sides, is_inserted: Mask) -> Groups | None:
    """Put each path that leaves another and comes back to it into that one, or return None if none does.

    The families that move are flagged in `is_inserted`.
    """
    steps: Steps = paths.members
    path = paths.owners()
    row_of_family = np.argsort(vertex_of(steps))
    flanks = usual[np.stack((paths.first_members(), opposite(paths.last_members())))]
    row = row_of_family[vertex_of(flanks)]
    faces_on = flanks != steps[row]
    is_reversed = faces_on[1]
    row_before = np.where(is_reversed, row[1], row[0])
    row_after = np.where(is_reversed, row[0], row[1])
    host = path[row_before]
    fits = (flanks >= 0).all(axis=0) & (faces_on[0] != faces_on[1])
    fits &= (host == path[row_after]) & (row_before < row_after) & (host != np.arange(paths.size))
    moves = fits & ~fits[host]  # a path within a path that moves waits for the next round
    if not moves.any():
        return None

    is_moved = moves[path]
    is_turned = is_moved & is_reversed[path]
    is_inserted[vertex_of(steps[is_moved])] = True
    own_row = np.arange(len(steps))
    place = np.where(is_moved, row_before[path], own_row)
    order = np.lexsort((np.where(is_turned, -own_row, own_row), path, is_moved, place))
    sizes = np.bincount(path[place], minlength=paths.size)[~moves]
    return Groups(offsets(sizes), np.where(is_turned, opposite(steps), steps)[order])
