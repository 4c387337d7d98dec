"""Holes: what a copy has and its source lacks, because every leaf that kept the source has lost it.

The loci date that loss as early as they can, but the copy shows that the source still had it. So the
ancestors get it back, unless their other children then need too many deletions.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE
from historygraph.model.ids import Steps, Vertices, opposite, vertex_of
from historygraph.reconstruct.copies.ids import owner_sides
from historygraph.reconstruct.copies.sources import MOST_VERTICES
from historygraph.reconstruct.imported import Homologs
from historygraph.runtime.arrays import group_by

_FROM_ELSEWHERE = 2  # the rearrangements that it takes to copy a hole from another unit


class Hole(NamedTuple):
    """Some vertices of a copy, and the two sides of its source between which they are missing."""

    flanks: tuple[int, int]
    steps: tuple[int, ...]  # from the first flank to the second


def fill_holes(draft: Draft, homologs: Homologs, holes: list[Hole]) -> Vertices:
    """Put holes into their sources wherever that is no dearer. Returns a homolog of each new vertex."""
    if not holes:
        return np.empty(0, np.int32)
    alike = defaultdict[tuple[tuple[int, int], tuple[int, ...]], list[Hole]](list)
    for hole in holes:
        alike[hole.flanks, tuple(homologs.tree[vertex_of(np.array(hole.steps))].tolist())].append(hole)
    filling = _Filling(draft, homologs)
    for same in alike.values():
        filling.fill(same)
    return np.array(filling.models, np.int32)


class _Filling:
    """A draft whose ancestors are getting vertices back."""

    def __init__(self, draft: Draft, homologs: Homologs):
        graph = draft.graph
        self._draft = draft
        self._homologs = homologs
        self._children = group_by(graph.parent, len(graph))
        self._in_tree = group_by(homologs.tree, len(homologs.root))
        self._at_gap = set(graph.gaps.side.tolist())
        self.models: list[int] = []  # per new vertex

    def fill(self, holes: list[Hole]) -> None:
        """Fill the same hole of several copies, in their source and in its ancestors that lack it."""
        steps = np.array(holes[0].steps)
        lacking, parents = self._trace_back(holes[0].flanks, steps)
        if parents is None:
            return
        # The deletion moves down: from above the highest that lacks it, to each child that still does.
        deletions = sum(self._children_lacking(flanks) for flanks in lacking) - len(lacking)
        if deletions > _FROM_ELSEWHERE * len(holes):
            return
        for one, other in reversed(lacking):
            added = self._draft.add(parents)
            graph = self._draft.graph
            graph.genome[added] = graph.genome[one >> 1]
            graph.length[added] = graph.length[vertex_of(steps)]
            own = owner_sides(2 * np.arange(len(steps)) + steps % 2, added)
            self._draft.join(np.append(one, opposite(own)), np.append(own, other))
            self.models += vertex_of(steps).tolist()
            parents = added
        for hole in holes:
            self._draft.graph.parent[vertex_of(np.array(hole.steps))] = parents

    def _trace_back(
        self, flanks: tuple[int, int], steps: Steps
    ) -> tuple[list[tuple[int, int]], Vertices | None]:
        """Return the flanks in each ancestor that lacks some steps, upwards, and the parents for the highest.

        Those are None if the flanks come apart.
        """
        graph = self._draft.graph
        trees = self._homologs.tree[vertex_of(steps)]
        lacking: list[tuple[int, int]] = []
        while graph.genome[flanks[0] >> 1] >= 0:
            genome = graph.genome[flanks[0] >> 1]
            if graph.partner[flanks[0]] != flanks[1]:
                return lacking, self._between(flanks, trees.tolist())
            if not self._at_gap.isdisjoint(flanks):
                return lacking, None
            has = [genome in graph.genome[self._in_tree.of(tree)] for tree in trees.tolist()]
            if not any(has):  # it was inserted on the branch below
                break
            if not all(has):
                return lacking, None
            lacking.append(flanks)
            flanks = (
                2 * int(graph.parent[flanks[0] >> 1]) + flanks[0] % 2,
                2 * int(graph.parent[flanks[1] >> 1]) + flanks[1] % 2,
            )
        return lacking, self._homologs.root[trees]

    def _between(self, flanks: tuple[int, int], trees: list[int]) -> Vertices | None:
        """Return the vertices of these branch-trees that lie between two sides, or None if one is missing."""
        partner = self._draft.graph.partner
        old = len(self._homologs.tree)
        found: dict[int, int] = {}
        step = partner[flanks[0]]
        while step >= 0 and step != flanks[1] and len(found) < MOST_VERTICES:
            vertex = step >> 1
            tree = self._homologs.tree[vertex if vertex < old else self.models[vertex - old]]
            if tree in found:
                break
            found[tree] = vertex
            step = partner[step ^ 1]
        return (
            np.array([found[tree] for tree in trees])
            if step == flanks[1] and found.keys() >= set(trees)
            else None
        )

    def _children_lacking(self, flanks: tuple[int, int]) -> int:
        """Return in how many genomes a child of the first flank is attached to one of the second."""
        graph = self._draft.graph
        children = self._children.of(flanks[0] >> 1)
        across = graph.partner[2 * children + flanks[0] % 2]
        lacks = (across >= 0) & (graph.parent[vertex_of(across)] == flanks[1] >> 1)
        return len(set(graph.genome[children[lacks]].tolist()) - {NONE})
