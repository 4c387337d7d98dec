"""The id spaces of the stage for copies. Loci and broods number their sides as vertices do."""

from __future__ import annotations

from typing import TypeAlias

from historygraph.model.ids import Sides, end_of, side_of, vertex_of
from historygraph.runtime.arrays import Array

AxisColumns: TypeAlias = Array  # the branch-trees with copies, numbered along their axes
FamilyIds: TypeAlias = Array  # the branch-trees that are matched, or their parts in each subgenome
UnitIds: TypeAlias = Array
UnitRows: TypeAlias = Array  # the vertices of units, numbered unit after unit
LocusSides: TypeAlias = Array


def owner_sides(sides: Sides, owner: Array) -> Array:
    """Return the same ends of the vertices' owners, such as their loci or branch-trees.

    `owner` is per vertex. The result for a side that is NONE has no meaning.
    """
    return side_of(owner[vertex_of(sides)], end_of(sides))
