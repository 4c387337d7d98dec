"""The ancestors' vertices and their branches. Each slice has the local tree of the genomes that have it.

All of it is within one window, whose slices are the loci of its axis.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import NodeIds, Vertices
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.reconstruct.local_trees.ids import SliceIds
from historygraph.runtime.arrays import Counts, Groups, Indices, concatenated, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair

ABOVE_ALL = np.iinfo(np.int32).max  # the node of a star's root


class SliceTrees(NamedTuple):
    """The branch-trees of the slices. Per vertex: the imported ones, then the ancestors'. All are int32."""

    parent: Vertices
    node: NodeIds  # of the genealogy; one beyond the last for the vertex in which copies older than all meet
    slice: SliceIds  # NONE for the root of a star
    before: Vertices  # the node's previous vertex along the axis, if the node is in every local tree between


class _SortedEdges(NamedTuple):
    """The edges of a genealogy whose positions are slices, and their order by either end."""

    left: SliceIds
    right: SliceIds
    parent: NodeIds
    child: NodeIds
    by_left: Indices
    by_right: Indices


class _CurrentTree(NamedTuple):
    """Per node: the state of a sweep along the slices."""

    above: NodeIds  # its parent in the current local tree, or NONE
    children: Counts  # how many it has there
    climbed: SliceIds  # the last slice in which it was above a genome
    latest: Vertices  # its last vertex, or NONE if it has left the trees since


def descend(graph: HistoryGraph, axis: Axis, genealogy: Genealogy) -> SliceTrees:
    """Return the graph's vertices and the ancestors', each under its parent.

    An ancestor has a slice if it lies between a genome that has it and the common ancestor of all such.
    """
    leaves = group_by(axis.locus, len(axis.tree))
    shared_slices = int(np.count_nonzero(leaves.counts() > 1))
    room = len(graph) + shared_slices * len(graph.genomes)  # a local tree has fewer ancestors than genomes
    trees = SliceTrees._make(np.empty((len(SliceTrees._fields), room), np.int32))
    trees.parent[: len(graph)] = graph.parent
    trees.node[: len(graph)] = np.where(graph.genome < 0, ABOVE_ALL, graph.genome)
    trees.slice[: len(graph)] = axis.locus
    trees.before[: len(graph)] = NONE

    edges = _SortedEdges(
        left=np.ascontiguousarray(genealogy.left),
        right=np.ascontiguousarray(genealogy.right),
        parent=np.ascontiguousarray(genealogy.parent),
        child=np.ascontiguousarray(genealogy.child),
        by_left=np.argsort(genealogy.left),
        by_right=np.argsort(genealogy.right),
    )
    nodes = len(genealogy.time)
    current = _CurrentTree(
        above=np.full(nodes, NONE),
        children=np.zeros(nodes, np.int64),
        climbed=np.full(nodes, NONE),
        latest=np.full(nodes, NONE),
    )
    vertices = _sweep(edges, leaves, current, trees, len(graph))
    return SliceTrees._make(column[:vertices].copy() for column in trees)


@kernel
def _sweep(
    edges: _SortedEdges, leaves: Groups, current: _CurrentTree, trees: SliceTrees, vertices: int
) -> int:
    """Add the ancestors of each slice after the first `vertices`. Returns the new number of vertices."""
    entered = 0
    gone = 0
    for slice_id in range(len(leaves.first) - 1):
        first_gone = gone
        while gone < len(edges.left) and edges.right[edges.by_right[gone]] <= slice_id:
            edge = edges.by_right[gone]
            current.above[edges.child[edge]] = NONE
            current.children[edges.parent[edge]] -= 1
            gone += 1
        while entered < len(edges.left) and edges.left[edges.by_left[entered]] <= slice_id:
            edge = edges.by_left[entered]
            current.above[edges.child[edge]] = edges.parent[edge]
            current.children[edges.parent[edge]] += 1
            entered += 1
        # A node that has lost all its children is not in this tree, so its segment ends.
        for index in range(first_gone, gone):
            node = edges.parent[edges.by_right[index]]
            if not current.children[node]:
                current.latest[node] = NONE
        own_leaves = leaves.members[leaves.first[slice_id] : leaves.first[slice_id + 1]]
        vertices = _add_slice(own_leaves, current, trees, vertices)
    return vertices


@helper
def _add_slice(leaves: Vertices, current: _CurrentTree, trees: SliceTrees, vertices: int) -> int:
    """Add the ancestors above one slice's `leaves`. Returns the new number of vertices."""
    slice_id = trees.slice[leaves[0]]
    root = trees.parent[leaves[0]]

    # The common ancestor is the highest node at which a climb from a genome meets an earlier one.
    common = wide(trees.node[leaves[0]])
    for leaf in leaves:
        node = wide(trees.node[leaf])
        trees.before[leaf] = current.latest[node]
        current.latest[node] = leaf
        while node != NONE and current.climbed[node] != slice_id:
            current.climbed[node] = slice_id
            node = current.above[node]
        common = max(common, node)

    # Climb again, and give each node on the way a vertex, until one has it already.
    first_new = vertices
    for leaf in leaves:
        vertex = wide(leaf)
        node = wide(trees.node[leaf])
        has_vertex = False
        while node != common and not has_vertex:
            node = current.above[node]
            has_vertex = current.latest[node] >= first_new
            if not has_vertex:
                trees.parent[vertices] = root
                trees.node[vertices] = node
                trees.slice[vertices] = slice_id
                trees.before[vertices] = current.latest[node]
                current.latest[node] = vertices
                vertices += 1
            trees.parent[vertex] = current.latest[node]
            vertex = current.latest[node]
    return vertices


def join_copies(trees: SliceTrees, axis: Axis, genomes: int, nodes: int) -> SliceTrees:
    """Where a branch-tree has several slices, let the others descend from the one that most genomes have.

    A copy comes from the first older vertex above a genome that has both. Failing that, from above both.
    """
    node = trees.node
    leaves = np.flatnonzero(node < genomes)
    holders = np.bincount(trees.slice[leaves])
    commonest_first = np.lexsort((-holders, axis.tree))
    source = commonest_first[np.searchsorted(axis.tree[commonest_first], axis.tree)]  # per slice
    copies = np.flatnonzero(source != np.arange(len(source)))
    if not len(copies):
        return trees

    parent = trees.parent.copy()
    tops = np.flatnonzero((trees.slice >= 0) & (node[parent] == ABOVE_ALL))
    top = np.empty(len(source), np.int64)  # per slice: its highest vertex
    top[trees.slice[tops]] = tops

    # Climb in the source to the first ancestor that is older than all that have the copy.
    above = _leaves_in_sources(trees, leaves, source)[copies]
    too_young = node[top[copies]].clip(min=genomes - 1)
    climbing = node[above] <= too_young
    while climbing.any():
        above[climbing] = parent[above[climbing]]
        climbing = node[above] <= too_young

    # The copies that found none meet their source in a new vertex, between it and the star's root.
    is_oldest = node[above] == ABOVE_ALL
    sources, which = np.unique(source[copies[is_oldest]], return_inverse=True)
    new_vertices = len(parent) + np.arange(len(sources))
    above[is_oldest] = new_vertices[which]
    parent[top[copies]] = above
    parent[top[sources]] = new_vertices
    added = SliceTrees(
        parent=axis.tree[sources].astype(np.int32),
        node=np.full(len(sources), nodes, np.int32),
        slice=sources.astype(np.int32),
        before=np.full(len(sources), NONE, np.int32),
    )
    return concatenated([trees._replace(parent=parent), added])


def _leaves_in_sources(trees: SliceTrees, leaves: Vertices, source: SliceIds) -> Vertices:
    """Return for each slice a leaf of its source: that of the last genome that has both, or else the last."""
    keys = pack_pair(trees.slice[leaves], trees.node[leaves])
    order = np.argsort(keys)
    keys = keys[order]
    leaves = leaves[order]
    slice_of_leaf = trees.slice[leaves]
    last_leaf = np.empty(len(source), np.int64)
    last_leaf[slice_of_leaf] = leaves
    chosen = last_leaf[source]

    wanted = pack_pair(source[slice_of_leaf], trees.node[leaves])
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    has_both = keys[found] == wanted
    chosen[slice_of_leaf[has_both]] = leaves[found[has_both]]
    return chosen
