"""Names for what this package's arrays hold, beyond those of model/ids.py.

Plain `Vertices` and `Sides` are numbered as in the `Places` at hand: a window, or a branch's excerpt.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Sides, Vertices, end_of, side_of
from historygraph.runtime.arrays import Array

BranchIds: TypeAlias = Array  # a branch is called by its child genome; NONE is what lies on no branch
TreeSides: TypeAlias = Array  # sides of branch-trees, each called by that side of its root in the whole graph
AxisPoints: TypeAlias = Array  # positions on all threads set end to end: see `Places.on_axis`
ChainIds: TypeAlias = Array  # chains of `ModuleChains`
ChainEnds: TypeAlias = Array  # ends of new adjacencies, as `ModuleChains` numbers them
Kinds: TypeAlias = Array  # values of `Kind`
Records: TypeAlias = Array  # a structured array


def same_side(vertices: Vertices, sides: Sides) -> Sides:
    """Return the sides of `vertices` that are homologous to `sides`, or NONE where either is NONE."""
    return np.where((vertices >= 0) & (sides >= 0), side_of(vertices, end_of(sides)), NONE)


def both_sides(vertices: Vertices) -> Sides:
    """Return the tail and then the head of each vertex."""
    return side_of(vertices[:, None], np.arange(2)).ravel()


def interleaved(even: Array, odd: Array) -> Array:
    """Return `even[0], odd[0], even[1], odd[1]` and so on."""
    return np.column_stack((even, odd)).ravel()
