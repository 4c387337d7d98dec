"""The ancestors' vertices and their branches. Each piece has the local tree of the genomes that have it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.reconstruct.local_trees.axis import Axis
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide

ABOVE_ALL = np.iinfo(np.int32).max  # the node of a star's root


class Descent(NamedTuple):
    """Per vertex: the imported ones, then the ancestors'. All are int32."""

    parent: Array
    node: Array  # of the genealogy; one beyond the last for the vertex in which copies older than all meet
    piece: Array  # NONE for the root of a star
    before: Array  # the node's previous vertex along the axis, if the node is in every local tree between


class _Sweep(NamedTuple):
    """The edges by their two ends, and per node the state of the current piece."""

    by_left: Array
    by_right: Array
    above: Array
    children: Array  # how many
    climbed: Array  # the last piece in which the node was above a genome
    latest: Array  # the node's last vertex, or NONE


def descend(graph: HistoryGraph, axis: Axis, genealogy: Genealogy) -> Descent:
    """An ancestor has a piece if it lies between a genome that has it and the common ancestor of all such."""
    leaves = group_by(axis.locus, len(axis.tree))
    room = int(np.minimum(np.diff(leaves.first) - 1, 1).sum()) * len(graph.genomes)
    descent = Descent(*np.empty((4, len(graph) + room), np.int32))
    node = np.where(graph.genome < 0, ABOVE_ALL, graph.genome)
    for column, values in zip(descent, (graph.parent, node, axis.locus, NONE), strict=True):
        column[: len(graph)] = values
    per_node = (np.full(len(genealogy.time), value) for value in (NONE, 0, NONE, NONE))
    sweep = _Sweep(np.argsort(genealogy.left), np.argsort(genealogy.right), *per_node)
    edges = tuple(np.ascontiguousarray(column) for column in genealogy[:4])
    count = _sweep(edges, leaves, sweep, descent, len(graph))
    return Descent(*(column[:count].copy() for column in descent))


@kernel
def _sweep(edges: tuple[Array, ...], leaves: Groups, sweep: _Sweep, descent: Descent, count: int) -> int:
    left, right, parent, child = edges
    entered = gone = 0
    for piece in range(len(leaves.first) - 1):
        first_gone = gone
        while gone < len(left) and right[sweep.by_right[gone]] <= piece:
            sweep.above[child[sweep.by_right[gone]]] = NONE
            sweep.children[parent[sweep.by_right[gone]]] -= 1
            gone += 1
        while entered < len(left) and left[sweep.by_left[entered]] <= piece:
            sweep.above[child[sweep.by_left[entered]]] = parent[sweep.by_left[entered]]
            sweep.children[parent[sweep.by_left[entered]]] += 1
            entered += 1
        for index in range(first_gone, gone):
            if not sweep.children[parent[sweep.by_right[index]]]:
                sweep.latest[parent[sweep.by_right[index]]] = NONE
        count = _add_piece(
            leaves.members[leaves.first[piece] : leaves.first[piece + 1]], sweep, descent, count
        )
    return count


@helper
def _add_piece(leaves: Array, sweep: _Sweep, descent: Descent, count: int) -> int:
    """The common ancestor is the highest node at which a climb from a genome meets an earlier one."""
    piece, root, top = descent.piece[leaves[0]], descent.parent[leaves[0]], wide(descent.node[leaves[0]])
    for leaf in leaves:
        node = wide(descent.node[leaf])
        descent.before[leaf], sweep.latest[node] = sweep.latest[node], leaf
        while node != NONE and sweep.climbed[node] != piece:
            sweep.climbed[node], node = piece, sweep.above[node]
        top = max(top, node)
    first = count
    for leaf in leaves:
        vertex, node, known = wide(leaf), wide(descent.node[leaf]), False
        while node != top and not known:
            node = sweep.above[node]
            known = sweep.latest[node] >= first
            if not known:
                descent.parent[count], descent.node[count], descent.piece[count] = root, node, piece
                descent.before[count], sweep.latest[node] = sweep.latest[node], count
                count += 1
            descent.parent[vertex] = sweep.latest[node]
            vertex = sweep.latest[node]
    return count


def join_copies(descent: Descent, axis: Axis, genomes: int, nodes: int) -> Descent:
    """Where a branch-tree has several pieces, let the others descend from the one that most genomes have.

    A copy comes from the first older vertex above a genome that has both. Failing that, from above both.
    """
    parent, node, piece = descent.parent.copy(), descent.node, descent.piece
    leaves = np.flatnonzero(node < genomes)
    order = np.lexsort((-np.bincount(piece[leaves]), axis.tree))
    source = order[np.searchsorted(axis.tree[order], axis.tree)]
    copies = np.flatnonzero(source != np.arange(len(source)))
    if not len(copies):
        return descent
    tops = np.flatnonzero((piece >= 0) & (node[parent] == ABOVE_ALL))
    top = np.empty(len(source), np.int64)
    top[piece[tops]] = tops

    keys = piece[leaves].astype(np.int64) * genomes + node[leaves]
    leaves, keys = leaves[np.argsort(keys)], np.sort(keys)
    start = np.empty(len(source), np.int64)
    start[piece[leaves]] = leaves
    start = start[source]
    wanted = source[piece[leaves]] * genomes + node[leaves]
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    both = keys[found] == wanted
    start[piece[leaves[both]]] = leaves[found[both]]

    above = start[copies]
    while (climbing := node[above] <= node[top[copies]].clip(min=genomes - 1)).any():
        above[climbing] = parent[above[climbing]]
    old = node[above] == ABOVE_ALL
    sources, meeting = np.unique(source[copies[old]], return_inverse=True)
    above[old] = len(parent) + meeting
    parent[top[copies]], parent[top[sources]] = above, len(parent) + np.arange(len(sources))
    added = np.broadcast_arrays(axis.tree[sources], nodes, sources, NONE)
    columns = zip((parent, node, piece, descent.before), added, strict=True)
    return Descent(*(np.concatenate(pair).astype(np.int32) for pair in columns))
