"""Climbing the branch-trees of many vertices at once."""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Vertices
from historygraph.runtime.arrays import Mask


def nearest_marked(parent: Vertices, marked: Mask) -> Vertices:
    """Return for each vertex the nearest marked vertex at or above it, or its root if there is none."""
    is_goal = marked | (parent < 0)
    nearest = np.where(is_goal, np.arange(len(parent), dtype=np.int32), parent)
    climbing = np.flatnonzero(~is_goal[nearest])
    # Each round doubles how far a pointer reaches.
    while len(climbing):
        nearest[climbing] = nearest[nearest[climbing]]
        climbing = climbing[~is_goal[nearest[climbing]]]
    return nearest
