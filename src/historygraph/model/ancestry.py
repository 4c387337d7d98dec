"""Climbing the branch-trees of many vertices at once."""

from __future__ import annotations

import numpy as np

from historygraph.runtime.arrays import Array


def nearest_marked(parent: Array, marked: Array) -> Array:
    """For each vertex the nearest marked vertex at or above it, or its root if there is none."""
    stays = marked | (parent < 0)
    nearest = np.where(stays, np.arange(len(parent), dtype=np.int32), parent)
    climbing = np.flatnonzero(~stays[nearest])
    while len(climbing):
        nearest[climbing] = nearest[nearest[climbing]]
        climbing = climbing[~stays[nearest[climbing]]]
    return nearest
