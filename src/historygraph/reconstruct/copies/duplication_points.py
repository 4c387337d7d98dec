"""Duplication points: the vertex on a branch at which one copy became several.

What all the copies share happened before that point and is counted once, so the point takes the
adjacencies that most of its copies have. Neighbours get a vertex beside it where it needs a partner.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel

_INHERITED = 3  # the parent's vote, against two for each copy


class _Broods(NamedTuple):
    """A brood is all the children that one vertex has in one genome."""

    key: Array  # per brood, rising: genome and parent
    size: Array
    of_vertex: Array  # per vertex, or NONE if it is far from any duplication


def add_duplication_points(draft: Draft, genome: Array, copied: Array) -> Array:
    """Add the points above the vertices `copied`. Returns `genome` continued for the new vertices.

    `genome` gives each vertex the genome that it is in, or whose thread it ends.
    """
    genome = _add_points(draft, genome, copied)
    return np.concatenate((genome, np.full(_join_origins(draft, copied), NONE, np.int32)))


def _join_origins(draft: Draft, copied: Array) -> int:
    """Where copies arose on several branches with no vertex above them but a star's root, add one."""
    graph = draft.graph
    above = graph.parent[copied]
    tops = np.unique(np.where((graph.genome[above] < 0) & (graph.parent[above] >= 0), above, copied))
    tops = tops[graph.genome[graph.parent[tops]] < 0]
    roots, root, counts = np.unique(graph.parent[tops], return_inverse=True, return_counts=True)
    shared = counts > 1
    roots[shared] = draft.add(roots[shared])
    moved = shared[root]
    draft.graph.parent[tops[moved]] = roots[root[moved]]
    draft.graph.length[roots[root[moved]]] = draft.graph.length[tops[moved]]
    return int(shared.sum())


def _add_points(draft: Draft, genome: Array, copied: Array) -> Array:
    if not len(copied):
        return genome
    graph = draft.graph
    broods = _find_broods(graph, genome, copied)
    if not (broods.size > 1).any():
        return genome
    one, other = _elect(graph, broods)
    needed = broods.size > 1
    needed[one >> 1] = needed[other >> 1] = True
    point = np.full(len(needed), NONE, np.int32)
    point[needed] = draft.add(broods.key[needed] & 0xFFFFFFFF)
    members = np.flatnonzero(np.append(needed, False)[broods.of_vertex])
    graph = draft.graph
    graph.parent[members] = point[broods.of_vertex[members]]
    graph.length[graph.parent[members]] = graph.length[members]
    draft.join(2 * point[one >> 1] + (one & 1), 2 * point[other >> 1] + (other & 1))
    return np.concatenate((genome, (broods.key[needed] >> 32).astype(np.int32)))


def _find_broods(graph: HistoryGraph, genome: Array, copied: Array) -> _Broods:
    """Those of the copies, of their neighbours, and of the children of their parents' neighbours."""
    near = np.zeros(len(graph) + 1, np.bool_)
    parents = graph.parent[copied]
    near[parents] = True
    for end in range(2):
        beside = graph.partner[2 * copied + end]
        near[graph.parent[beside[beside >= 0] >> 1]] = True
        near[graph.partner[2 * parents[parents >= 0] + end] >> 1] = True
    near[NONE] = False
    members = np.flatnonzero(near[graph.parent] & (genome >= 0))
    keys = genome[members].astype(np.int64) << 32 | graph.parent[members]
    key, brood, size = np.unique(keys, return_inverse=True, return_counts=True)
    of_vertex = np.full(len(graph), NONE, np.int32)
    of_vertex[members] = brood
    return _Broods(key, size, of_vertex)


def _elect(graph: HistoryGraph, broods: _Broods) -> tuple[Array, Array]:
    """Adjacencies between the sides of broods, each with a duplication at one end at least."""
    members = np.flatnonzero(broods.of_vertex >= 0)
    sides = np.concatenate((2 * members, 2 * members + 1))
    sides = sides[graph.partner[sides] > sides]
    ends = np.column_stack((sides, graph.partner[sides]))
    seen = 2 * broods.of_vertex[ends >> 1].astype(np.int64) + (ends & 1)

    own = np.arange(2 * len(broods.key))
    above = graph.partner[2 * (broods.key[own >> 1] & 0xFFFFFFFF) + (own & 1)]
    wanted = broods.key[own >> 1] >> 32 << 32 | above >> 1
    brood = np.minimum(np.searchsorted(broods.key, wanted), len(broods.key) - 1)
    inherited = np.column_stack((own, 2 * brood + (above & 1)))[broods.key[brood] == wanted]
    inherited = inherited[inherited[:, 0] < inherited[:, 1]]

    pairs = np.sort(np.concatenate((seen, inherited)), axis=1)
    weight = np.repeat([2, _INHERITED], [len(seen), len(inherited)])
    usable = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1]) & (broods.size[pairs >> 1] > 1).any(axis=1)
    keys, pair = np.unique(pairs[usable, 0] << 32 | pairs[usable, 1], return_inverse=True)
    votes = np.bincount(pair, weight[usable])
    one, other = keys >> 32, keys & 0xFFFFFFFF
    new = (above[one] < 0) | (above[other] < 0)
    settled = ((above[one] >= 0) & (broods.size[one >> 1] > 1)) | (
        (above[other] >= 0) & (broods.size[other >> 1] > 1)
    )
    ranked = np.argsort(-votes, kind="stable")
    ranked = ranked[((votes >= _INHERITED) | (new & ~settled))[ranked]]
    one, other = one[ranked], other[ranked]
    won = np.zeros(len(one), np.bool_)
    _first_come(one, other, np.zeros(len(own), np.bool_), won)
    return one[won], other[won]


@kernel
def _first_come(one: Array, other: Array, taken: Array, won: Array) -> None:
    for pair in range(len(one)):
        if not (taken[one[pair]] or taken[other[pair]]):
            taken[one[pair]] = taken[other[pair]] = won[pair] = True
