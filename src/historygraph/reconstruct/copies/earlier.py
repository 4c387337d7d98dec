"""A genome as it was earlier on its branch, before some of its duplications.

Undoing a duplication puts a point above the two copies, and takes one of them out of its thread. The earlier
genome keeps the numbers of the child's vertices, each of which stands for the highest vertex above it so far.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds, Sides, Vertices, opposite, vertex_of
from historygraph.reconstruct.copies.ids import UnitRows, owner_sides
from historygraph.reconstruct.copies.units import Units
from historygraph.runtime.arrays import Counts, Mask, distinct
from historygraph.runtime.pairs import pack_pair


class EarlyBranches(NamedTuple):
    """The branches of a graph, once the copies of copies are taken out."""

    genome: GenomeIds  # per vertex: the genome whose branch it lies on
    copies: Vertices  # the highest vertices on the branches of the copies
    partner: Sides  # per side. For those of the highest vertices, it is what the earlier genome has.
    is_highest: Mask  # per vertex: whether it is still in its earlier genome


class EarlierGenomes:
    """All genomes of a draft, while their duplications are undone."""

    def __init__(self, draft: Draft, genome: GenomeIds, units: Units):
        graph = draft.graph
        self._draft = draft
        self._units = units
        self._genomes = [genome]
        self.parent = graph.parent.copy()
        self.partner = graph.partner.copy()
        self.is_inherited = (graph.parent >= 0) & (graph.genome[graph.parent] >= 0)
        self._highest = np.arange(len(graph), dtype=np.int32)  # NONE for a copy that has been taken out
        broods = pack_pair(genome[units.vertex], graph.parent[units.vertex])
        _, self._brood, self._brood_size = np.unique(broods, return_inverse=True, return_counts=True)

    def copies_left(self, rows: UnitRows) -> Counts:
        """Return for each row how many copies its genome still has of its parent."""
        return self._brood_size[self._brood[rows]]

    def outer_sides(self, rows: UnitRows) -> tuple[int, int]:
        """Return the lower and the upper side of some rows that follow each other."""
        lower_side = self._units.lower_side
        return int(lower_side[rows[0]]), int(lower_side[rows[-1]]) ^ 1

    def twins(self, rows: UnitRows, other_rows: UnitRows) -> tuple[UnitRows, UnitRows]:
        """Return those of two sets of rows that are in the same columns."""
        column = self._units.column
        _, mine, theirs = np.intersect1d(
            column[rows], column[other_rows], assume_unique=True, return_indices=True
        )
        return rows[mine], other_rows[theirs]

    def undo(self, pairs: list[tuple[UnitRows, UnitRows]], flanks: Sides) -> list[UnitRows]:
        """Take out the second rows of each pair, which lie between two `flanks`, as copies of the first.

        Returns for each pair the rows that the earlier genome has in place of the first.
        """
        lower_side = self._units.lower_side
        self._join(flanks[:1], flanks[1:])
        merged = [self._merge(*pair) for pair in pairs]
        inner = lower_side[np.concatenate(merged)]
        sides = np.concatenate((inner, opposite(inner), flanks))
        sides = sides[self.partner[sides] >= 0]

        # All that has changed gets a new vertex, so that the new threads lie wholly above the old ones.
        changed = distinct(vertex_of(np.append(sides, self.partner[sides])))
        self._highest[changed] = self._draft.interpolate(self._highest[changed])
        self._genomes.append(self._genomes[0][changed])
        self._draft.join(owner_sides(sides, self._highest), owner_sides(self.partner[sides], self._highest))
        for pair in pairs:
            kept, copies = (vertex_of(lower_side[rows]) for rows in self.twins(*pair))
            self._draft.graph.parent[self._highest[copies]] = self._highest[kept]
            self._highest[copies] = NONE
        return merged

    def result(self, copied: Vertices) -> EarlyBranches:
        """Return what is left of the branches of the vertices `copied`."""
        partner = self._draft.graph.partner.copy()
        sides = np.flatnonzero(np.repeat(self._highest >= 0, 2))
        across = self.partner[sides]
        is_attached = (across >= 0) & (self._highest[vertex_of(across)] >= 0)
        partner[owner_sides(sides, self._highest)] = np.where(
            is_attached, owner_sides(across, self._highest), NONE
        )
        is_highest = np.zeros(len(self._draft.graph), np.bool_)
        is_highest[distinct(self._highest)] = True
        return EarlyBranches(
            np.concatenate(self._genomes), distinct(self._highest[copied]), partner, is_highest
        )

    def _merge(self, rows: UnitRows, copy: UnitRows) -> UnitRows:
        """Put what two copies had before they parted in the place of the first, and return its rows.

        What only one of them has was inserted since, unless the parent or a third copy has it too.
        """
        units = self._units
        flanks = self.partner[list(self.outer_sides(rows))]
        twins, copy_twins = self.twins(rows, copy)
        both = np.append(rows, copy)
        single = np.setdiff1d(both, np.append(twins, copy_twins), assume_unique=True)
        is_old = self.is_inherited[vertex_of(units.lower_side[single])] | (self.copies_left(single) > 1)
        self._brood_size[self._brood[twins]] -= 1
        merged = np.append(twins, single[is_old])
        merged = merged[np.argsort(units.column[merged])]

        self.partner[units.lower_side[both]] = NONE
        self.partner[opposite(units.lower_side[both])] = NONE
        steps = units.lower_side[merged]
        self._join(np.append(flanks[0], opposite(steps)), np.append(steps, flanks[1]))
        return merged

    def _join(self, one: Sides, other: Sides) -> None:
        """Attach each of `one` to its `other` in the earlier genome."""
        self.partner[one] = other
        self.partner[other] = one
