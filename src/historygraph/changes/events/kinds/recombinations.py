"""Recombinations: the modules of an AVG that are DCJs between homologous places, and their events."""

from __future__ import annotations

import numpy as np

from historygraph.changes.events.branch.excerpts import vertex_records
from historygraph.changes.events.branch.incidences import crossed_modules
from historygraph.changes.events.branch.module_chains import Chains, Incidences
from historygraph.changes.events.branch.reader import Branches
from historygraph.changes.events.kinds.classifying import Found
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.places import FAR, Places, same_side
from historygraph.model.genealogy import PIECE
from historygraph.model.graph import ANCESTORS_FROM, NONE, HistoryGraph
from historygraph.model.lifting import Modules
from historygraph.runtime.arrays import Array


def recombinant(graph: HistoryGraph, found: Modules) -> Array:
    """Which modules of a graph in memory are `crossed_modules`."""
    other, inherited = graph.partner[found.side], found.ancestor < len(graph.partner)
    former = np.where(inherited, graph.partner.take(found.ancestor, mode="clip"), NONE)
    alike = same_side(_roots(graph, former >> 1), former) == same_side(_roots(graph, other >> 1), other)
    mate = np.searchsorted(found.side, other)
    return crossed_modules(found.module, mate, alike, inherited, len(found.size))


def recombination_rows(places: Places, incidences: Incidences) -> Found:
    """A row per recombinant module. Its `parent` is the one on the left, and its `target` on the right."""
    pairs = incidences.child.reshape(-1, 2)
    cost = incidences.cost.reshape(-1, 2).sum(axis=1)
    pairs, cost = pairs[cost > 0], cost[cost > 0]
    pairs = np.where(places.faces_right(pairs[:, :1]), pairs, pairs[:, ::-1])
    parents = same_side(places.origin(pairs >> 1), pairs)
    beside_stub = places.branch_of(pairs[:, 0] >> 1) < places.branch_of(pairs[:, 1] >> 1)
    pairs[beside_stub] = pairs[beside_stub, ::-1]
    none, kind, zero = (np.full(len(cost), value) for value in (NONE, Kind.RECOMBINATION, 0))
    return Found(none, kind, cost, zero, np.column_stack((parents[:, 0], none)), pairs, parents[:, 1])


def name_split_inversions(branches: Branches, places: Places, chains: Chains, found: Found) -> None:
    """An inversion whose two ends have different local trees was taken for a translocation.

    Its ends may lie on different threads, so it is measured in an input genome that has both its joins.
    """
    rows = np.flatnonzero(np.isin(found.kind, (Kind.TRANSLOCATION, Kind.COMPLEX)) & (found.cost == 1))
    for row in rows.tolist():
        ends = np.arange(*chains.first[found.chain[row] :][:2])
        if len(ends) != 4 or chains.joint[ends[0]] == NONE:
            continue
        length = _lengths_in_a_leaf(branches, places.numbered(chains.child[ends]))
        if length.min() < FAR:
            inner = ends[length.argmin() :: 2]
            inner = inner[np.argsort(-places.branch_of(chains.child[inner] >> 1), kind="stable")]
            found.kind[row], found.length[row], found.target[row] = Kind.INVERSION, length.min(), NONE
            found.child[row], found.parent[row] = chains.child[inner], chains.parent[inner]


def _lengths_in_a_leaf(branches: Branches, sides: Array) -> Array:
    """The two segments between two adjacencies, given as four sides, in the first input genome with both."""
    leaves, nowhere = int(branches.graph.facts.annex[ANCESTORS_FROM][0]), np.full(2, FAR)
    if (sides < 0).any():
        return nowhere
    (own, partner), records = np.full((2, leaves, len(sides)), NONE), []
    windows, in_window = branches.graph.numbers.locate(sides >> 1)
    for column in np.argsort(windows, kind="stable").tolist():
        places, vertex = branches.window(int(windows[column])), in_window[column]
        genome, piece = places.graph.genome, places.graph.annex[PIECE]
        vertices = np.flatnonzero((piece == piece[vertex]) & (genome < leaves) & (genome >= 0))
        homologs = 2 * vertices + (sides[column] & 1)
        own[genome[vertices], column] = places.numbered(homologs)
        partner[genome[vertices], column] = branches.partners(places, homologs)
        records.append(vertex_records(places, vertices))
    both = (own >= 0).all(axis=1) & (partner[:, ::2] == own[:, 1::2]).all(axis=1)
    if not both.any():
        return nowhere
    excerpt = branches.excerpt(np.concatenate(records))
    return excerpt.segments(*excerpt.sides(own[both.argmax()]).reshape(2, 2)).length


def _roots(graph: HistoryGraph, vertices: Array) -> Array:
    roots = vertices.copy()
    climbing = np.arange(len(roots))
    while len(climbing := climbing[graph.parent[roots[climbing]] >= 0]):
        roots[climbing] = graph.parent[roots[climbing]]
    return roots
