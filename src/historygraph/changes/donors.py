"""Recognising donors: the vertices of no genome through which a segment returns that the parent lacks.

Only its own branch-tree tells whether a vertex is one, so the answer does not depend on the windows.
"""

from __future__ import annotations

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import trees_with_copies
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Sides, Vertices
from historygraph.runtime.arrays import Mask


def find_donors(
    graph: HistoryGraph, ports: Sides, descent: GenomeDescent, placed: Mask, above: Vertices, below: Vertices
) -> Mask:
    """Flag the donors of a window. `above` and `below` are each vertex's nearest `placed` ones.

    A donor is attached at both sides, and leads to a genome whose parent does not have its branch-tree,
    although a genome that it does not lead to has. Copies descend from each other, and have no donors.
    """
    donor = np.zeros(len(graph), np.bool_)
    is_attached = graph.partner >= 0
    is_attached[ports] = True
    suspects = np.flatnonzero(~placed & (below >= 0) & is_attached[0::2] & is_attached[1::2])
    heirs = below[suspects]
    source = above[suspects]
    suspects = suspects[~placed[source] | descent.skips_parent(graph, heirs, source)]
    if not len(suspects):
        return donor

    root = nearest_marked(graph.parent, graph.parent < 0)
    is_suspect_tree = np.zeros(len(graph), np.bool_)  # per root
    is_suspect_tree[root[suspects]] = True
    members = np.flatnonzero(placed & is_suspect_tree[root])
    has_copies = np.zeros(len(graph), np.bool_)  # per root
    has_copies[trees_with_copies(root[members], graph.genome[members])] = True

    # A member that does not inherit from a parent starts a lineage, and a donor needs a second one.
    origin = above[graph.parent[members]]
    starts = ~placed[origin] | descent.skips_parent(graph, members, origin)
    lineages = np.bincount(root[members[starts]], minlength=len(graph))
    donor[suspects] = (lineages[root[suspects]] > 1) & ~has_copies[root[suspects]]
    return donor
