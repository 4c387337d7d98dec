"""The last two stages, bases and close, for ancestors that we ordered and for those that the input gave."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.editing.close import Lifts, close_adjacencies
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Lengths, Vertices
from historygraph.reconstruct.bases.labelling import Labeled, Ties, label_vertices
from historygraph.runtime.arrays import Mask
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run


def label_and_close(
    draft: Draft, imported: int, branch: GenomeIds, ties: Ties, run: Run
) -> tuple[int, Lifts]:
    """Give the vertices after the first `imported` their bases, and add the bridges that an AVG needs.

    `branch` is per vertex: the genome whose branch it lies on. Return the fewest substitutions that the
    branch-trees allow, and the lifts that wait for other windows.
    """
    numbering = number_trees(draft.graph.parent)
    labeled = add_bases(draft, imported, branch, ties, run, numbering)
    waiting = _add_bridges(draft, branch, labeled.excess, numbering)
    return labeled.substitutions, waiting


def add_bases(
    draft: Draft, imported: int, branch: GenomeIds, ties: Ties, run: Run, numbering: Numbering
) -> Labeled:
    """Label the vertices after the first `imported`, and any star's root that still has several children."""
    wanted = _vertices_to_label(draft.graph, imported)
    _fit_lengths(draft.graph, wanted, numbering)
    return label_vertices(draft, wanted, branch, ties, run, numbering)


def _vertices_to_label(graph: HistoryGraph, imported: int) -> Mask:
    """Flag the vertices that `add_bases` labels."""
    blank_roots = np.flatnonzero((graph.parent[:imported] < 0) & (graph.label[:imported] < 0))
    children = np.zeros(len(graph) + 1, np.int32)  # the roots count for the extra last item
    np.add.at(children, graph.parent, np.int32(1))
    wanted = np.zeros(len(graph), np.bool_)
    wanted[imported:] = True
    wanted[blank_roots[children[blank_roots] > 1]] = True
    return wanted


def _fit_lengths(graph: HistoryGraph, wanted: Mask, numbering: Numbering) -> None:
    """Where homologs differ in length, give each `wanted` vertex the length of their longest label."""
    if not _lengths_differ(graph.parent, graph.length):
        return
    tree, _, count = numbering
    longest = np.full(count, NONE, np.int32)
    np.maximum.at(longest, tree, np.where(graph.label >= 0, graph.length, np.int32(NONE)))
    fitted = wanted & (longest[tree] >= 0)
    graph.length[fitted] = longest[tree[fitted]]


@kernel
def _lengths_differ(parent: Vertices, length: Lengths) -> bool:
    """Return whether any vertex has another length than its parent."""
    for vertex in range(len(parent)):
        if parent[vertex] >= 0 and length[parent[vertex]] != length[vertex]:
            return True
    return False


def _add_bridges(draft: Draft, branch: GenomeIds, excess: Vertices, numbering: Numbering) -> Lifts:
    """Close a graph whose junctions all have labels, and return the lifts that wait for other windows.

    Each of the `excess` vertices makes its parent's label ambiguous, and needs a copy of that label above it.
    """
    below, bridges, waiting = close_adjacencies(draft, branch, numbering)
    # A bridge that an adjacency has put above such a vertex can carry the label too.
    has_bridge = np.isin(excess, below, kind="table")
    reused = bridges[np.searchsorted(below, excess[has_bridge])]
    added = draft.interpolate(excess[~has_bridge])
    labeled = np.concatenate((reused, added))
    graph = draft.graph
    graph.label[labeled] = graph.label[graph.parent[labeled]]
    graph.length[labeled] = graph.length[graph.parent[labeled]]
    return waiting
