"""A genealogy that the user gives, moved from positions on a reference to positions on the axis."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Positions
from historygraph.model.reference import Reference
from historygraph.model.threads import Layout
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.ids import AxisPositions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


class Given(NamedTuple):
    """A genealogy of the imported genomes, whose positions are on one of them or on one of its sequences."""

    genealogy: Genealogy
    reference: str


def onto_axis(
    given: Given, reference: Reference, graph: HistoryGraph, placed: Layout, axis: Axis, run: Run
) -> Genealogy:
    """Return the genealogy with positions on an axis that follows the reference.

    What the reference lacks has the tree of the place before it. The outer trees reach the axis's ends.
    """
    vertices, start = reference.vertices(placed, np.arange(len(graph.sequences)))
    along = np.argsort(reference.rank(placed.thread[vertices]), kind="stable")
    vertices = vertices[along]
    start = start[along]
    end = start + graph.length[vertices]

    genealogy = given.genealogy
    low = int(genealogy.left.min())
    high = int(genealogy.right.max())
    spans = f"the trees span {low:,} to {high:,}, and {given.reference} spans {start[0]:,} to {end[-1]:,}"
    if high <= start[0] or end[-1] <= low:
        raise InputError(f"{spans}. Give trees whose positions are on the reference.")
    if start[0] < low or high < end[-1]:
        run.notice(f"{spans}. The first and the last tree are used beyond their ends.")
    if len(reference.starts) > 1:
        run.notice(f"the trees are taken to run along {', '.join(reference.starts)}, laid end to end")

    def moved(position: Positions) -> AxisPositions:
        """Return where these positions of the reference lie on the axis."""
        # A position in a gap of the reference goes to the start of the next vertex.
        step = np.searchsorted(end, position, side="right").clip(max=len(end) - 1)
        column = (position - start[step]).clip(min=0)
        # A locus whose labels are compared whole has one position, however long it is.
        locus = axis.locus[vertices[step]]
        inside = np.minimum(axis.start[locus] + column, axis.start[locus + 1] - 1)
        is_first = position <= max(low, start[0])
        is_last = position >= min(high, end[-1])
        return np.select([is_first, is_last], [0, axis.start[-1]], inside)

    return genealogy.moved(moved(genealogy.left), moved(genealogy.right))
