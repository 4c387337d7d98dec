"""Duplication points: the vertex on a branch at which one copy became several.

What all the copies share happened before that point and is counted once, so the point takes the
adjacencies that most of its copies have. Neighbours get a vertex beside it where it needs a partner.

A *brood* is all the children that one vertex has in one genome. Broods number their sides as vertices do.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import GenomeIds, Sides, Vertices, end_of, side_of, vertex_of
from historygraph.model.result import EQUAL_WEIGHTS, Weights
from historygraph.reconstruct.copies.earlier import EarlyBranches
from historygraph.reconstruct.copies.ids import owner_sides
from historygraph.reconstruct.copies.nesting import nest_copies
from historygraph.runtime.arrays import Array, Counts, Mask, distinct
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.pairs import high_half, low_half, pack_pair, unpack_pair

BroodSides: TypeAlias = Array

# Votes for an adjacency. The parent outweighs one copy, and two copies that agree outweigh the parent.
_COPY_VOTE = 2
_PARENT_VOTE = 3


class _Broods(NamedTuple):
    """The broods in and beside the duplications."""

    key: Array  # per brood, rising: a packed pair of its genome and its parent
    size: Counts  # per brood
    of_vertex: Array  # per vertex: its brood, or NONE if it is far from any duplication


def add_duplication_points(
    draft: Draft, genome: GenomeIds, copied: Vertices, weights: Weights = EQUAL_WEIGHTS
) -> GenomeIds:
    """Add the points above the vertices `copied`, and return `genome` continued for the new vertices.

    `genome` gives each vertex the genome that it is in, or whose thread it ends.
    """
    early = nest_copies(draft, genome, copied, weights)
    genome = _add_points(draft, early)
    added = _join_origins(draft, early.copies)
    return np.concatenate((genome, np.full(added, NONE, np.int32)))


def _join_origins(draft: Draft, copied: Vertices) -> int:
    """Where copies arose on several branches with no vertex above them but a star's root, add one.

    Returns the number of new vertices.
    """
    graph = draft.graph
    above = graph.parent[copied]
    is_under_point = (graph.genome[above] < 0) & (graph.parent[above] >= 0)
    tops = np.where(is_under_point, above, copied)
    tops = distinct(tops[graph.genome[graph.parent[tops]] < 0])

    parents, parent_of_top, top_counts = np.unique(
        graph.parent[tops], return_inverse=True, return_counts=True
    )
    is_shared = top_counts > 1
    parents[is_shared] = draft.add(parents[is_shared])
    moves = is_shared[parent_of_top]
    new_parent = parents[parent_of_top[moves]]
    graph = draft.graph
    graph.parent[tops[moves]] = new_parent
    graph.length[new_parent] = graph.length[tops[moves]]
    return int(is_shared.sum())


def _add_points(draft: Draft, early: EarlyBranches) -> GenomeIds:
    """Put a vertex above each brood of several copies and above its partners. Returns `genome` continued."""
    genome = early.genome
    if not len(early.copies):
        return genome
    broods = _find_broods(draft.graph, early)
    needs_point = broods.size > 1
    if not needs_point.any():
        return genome
    one, other = _elect_adjacencies(draft.graph, early.partner, broods)
    needs_point[vertex_of(one)] = True
    needs_point[vertex_of(other)] = True
    point_genome, point_parent = unpack_pair(broods.key[needs_point])
    point = np.full(len(needs_point), NONE, np.int32)
    point[needs_point] = draft.add(point_parent)

    members = np.flatnonzero(np.append(needs_point, False)[broods.of_vertex])  # the last entry is for NONE
    graph = draft.graph
    graph.parent[members] = point[broods.of_vertex[members]]
    graph.length[graph.parent[members]] = graph.length[members]
    draft.join(owner_sides(one, point), owner_sides(other, point))
    return np.concatenate((genome, point_genome.astype(np.int32)))


def _find_broods(graph: HistoryGraph, early: EarlyBranches) -> _Broods:
    """Return the broods of the copies, of their neighbours, and under the neighbours of their parents."""
    genome = early.genome
    copied = early.copies
    has_brood = np.zeros(len(graph) + 1, np.bool_)  # the last entry takes the writes to NONE
    parents = graph.parent[copied]
    has_brood[parents] = True
    for end in range(2):
        beside_copies = early.partner[side_of(copied, end)]
        has_brood[graph.parent[vertex_of(beside_copies[beside_copies >= 0])]] = True
        beside_parents = graph.partner[side_of(parents[parents >= 0], end)]
        has_brood[vertex_of(beside_parents)] = True
    has_brood[NONE] = False

    members = np.flatnonzero(has_brood[graph.parent] & (genome >= 0) & early.is_highest)
    member_keys = pack_pair(genome[members], graph.parent[members])
    key, brood, size = np.unique(member_keys, return_inverse=True, return_counts=True)
    of_vertex = np.full(len(graph), NONE, np.int32)
    of_vertex[members] = brood
    return _Broods(key, size, of_vertex)


def _elect_adjacencies(graph: HistoryGraph, partner: Sides, broods: _Broods) -> tuple[BroodSides, BroodSides]:
    """Return the adjacencies that the points get, each with a duplication at one end at least.

    `partner` is that of the earlier genomes.
    """
    all_sides = np.arange(2 * len(broods.key))
    parent_partner = graph.partner[owner_sides(all_sides, low_half(broods.key))]
    is_duplicated = broods.size[vertex_of(all_sides)] > 1

    seen = _members_adjacencies(partner, broods)
    inherited = _parents_adjacencies(broods, parent_partner)
    pairs = np.sort(np.concatenate((seen, inherited)), axis=1)
    weight = np.repeat([_COPY_VOTE, _PARENT_VOTE], [len(seen), len(inherited)])
    usable = (pairs[:, 0] >= 0) & (pairs[:, 0] != pairs[:, 1]) & is_duplicated[pairs].any(axis=1)
    keys, candidate = np.unique(pack_pair(pairs[usable, 0], pairs[usable, 1]), return_inverse=True)
    votes = np.bincount(candidate, weight[usable])
    one, other = unpack_pair(keys)

    # The vote of one copy suffices only at an end of the parent's thread, and only if it takes no
    # duplicated side away from the parent's adjacency.
    is_attached_above = parent_partner >= 0
    extends_parent = ~is_attached_above[one] | ~is_attached_above[other]
    is_settled = is_attached_above & is_duplicated
    is_eligible = (votes >= _PARENT_VOTE) | (extends_parent & ~is_settled[one] & ~is_settled[other])

    ranked = np.argsort(-votes, kind="stable")
    ranked = ranked[is_eligible[ranked]]
    one = one[ranked]
    other = other[ranked]
    won = np.zeros(len(ranked), np.bool_)
    _first_come(one, other, np.zeros(len(all_sides), np.bool_), won)
    return one[won], other[won]


def _members_adjacencies(partner: Sides, broods: _Broods) -> BroodSides:
    """Return a row of two sides for each adjacency of a member. A side outside the broods is negative."""
    members = np.flatnonzero(broods.of_vertex >= 0)
    sides = np.concatenate((side_of(members, 0), side_of(members, 1)))
    sides = sides[partner[sides] > sides]
    return owner_sides(np.column_stack((sides, partner[sides])), broods.of_vertex)


def _parents_adjacencies(broods: _Broods, parent_partner: Sides) -> BroodSides:
    """Return a row of two sides for each two broods of one genome whose parents are adjacent."""
    sides = np.flatnonzero(parent_partner >= 0)
    across = parent_partner[sides]
    genome = high_half(broods.key[vertex_of(sides)])
    wanted = pack_pair(genome, vertex_of(across))
    brood = np.minimum(np.searchsorted(broods.key, wanted), len(broods.key) - 1)
    other = side_of(brood, end_of(across))
    kept = (broods.key[brood] == wanted) & (sides < other)
    return np.column_stack((sides[kept], other[kept]))


@kernel
def _first_come(one: BroodSides, other: BroodSides, taken: Mask, won: Mask) -> None:
    """Flag as `won` each adjacency whose two sides no earlier winner has taken."""
    for pair in range(len(one)):
        if not (taken[one[pair]] or taken[other[pair]]):
            taken[one[pair]] = True
            taken[other[pair]] = True
            won[pair] = True
