"""The id spaces of the stage for copies. Copies and pairs number their sides as vertices do."""

from __future__ import annotations

from typing import TypeAlias

from historygraph.model.ids import Sides, end_of, side_of, vertex_of
from historygraph.runtime.arrays import Array

CopyIds: TypeAlias = Array  # the vertices that are matched, sorted by branch-tree
CopyLoci: TypeAlias = Array  # loci during the matching, each known by one of its copies
FamilyIds: TypeAlias = Array  # the branch-trees that are matched, numbered without gaps
PairIds: TypeAlias = Array  # rows of `Pairs`
PairSides: TypeAlias = Array
LocusSides: TypeAlias = Array


def owner_sides(sides: Sides, owner: Array) -> Array:
    """Return the same ends of the vertices' owners, such as their loci or branch-trees.

    `owner` is per vertex. The result for a side that is NONE has no meaning.
    """
    return side_of(owner[vertex_of(sides)], end_of(sides))
