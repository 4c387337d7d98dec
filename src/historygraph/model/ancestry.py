"""Climbing the branch-trees of many vertices at once."""

from __future__ import annotations

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import NONE
from historygraph.model.ids import NodeIds, Positions, Vertices
from historygraph.runtime.arrays import Mask
from historygraph.runtime.pairs import pack_pair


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


def local_parents(genealogy: Genealogy, nodes: NodeIds, positions: Positions) -> NodeIds:
    """Return the parent of each node in the local tree at its position, or NONE."""
    starts = pack_pair(genealogy.child, genealogy.left)
    order = np.argsort(starts)
    edge = order[np.searchsorted(starts[order], pack_pair(nodes, positions), "right") - 1]
    is_covered = (genealogy.left[edge] <= positions) & (positions < genealogy.right[edge])
    return np.where(is_covered & (genealogy.child[edge] == nodes), genealogy.parent[edge], NONE)
