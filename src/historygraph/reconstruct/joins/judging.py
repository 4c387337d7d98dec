"""The leaves' verdicts as the table shows them: those of `linkage`, and also on ends and on the order."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Sides
from historygraph.reconstruct.linkage.evidence import FAR, NEAR, Verdicts, have_adjacency
from historygraph.reconstruct.linkage.judge import AncestorJudge, LeafLinkage
from historygraph.reconstruct.order.table import ABSENT, FREE, Table, locus_of
from historygraph.runtime.arrays import Array, Mask


def with_lone_block(table: Table, evidence: LeafLinkage) -> tuple[Table, LeafLinkage]:
    """Add a last block that is a whole sequence in every genome.

    An end is judged as a join to that block: a leaf has the two apart if it goes on beyond the end.
    """

    def widened(values: Array, value: int, columns: int = 1) -> Array:
        return np.pad(values, ((0, 0), (0, columns)), constant_values=value)

    sequences = evidence.sequences
    sequences = sequences._replace(
        sequence=widened(sequences.sequence, len(evidence.length)),
        length=widened(sequences.length, 1),
        position=widened(sequences.position, 0),
        room=widened(sequences.room, 0, columns=2),
    )
    length = np.pad(evidence.length, (0, 1), constant_values=1)
    mate = widened(table.mate, FREE, columns=2)
    twin = np.pad(evidence.twin, (0, 2), constant_values=NONE)
    return table._replace(mate=mate), evidence._replace(sequences=sequences, length=length, twin=twin)


class TableJudge(AncestorJudge):
    """Judges one ancestor, in a table and with evidence that come from `with_lone_block`."""

    def __init__(self, evidence: LeafLinkage, table: Table, node: int):
        super().__init__(evidence, table, node)
        self.length = evidence.length  # per block, in stretches
        self.cyclic = table.cyclic  # per block: whether a leaf has it on a circle
        self._is_large = evidence.length >= 1
        only_large = np.where(np.repeat(self._is_large, 2), self.row, ABSENT)
        self._witnesses_and_large = np.vstack((table.mate[self.witnesses.node], only_large))

    def on_ends(self, sides: Sides) -> Verdicts:
        """Return APART where a witness goes on beyond an end, and ENDS or STOPS where it does not."""
        return self.verdicts(sides, np.full(len(sides), len(self.row) - 1))

    def on_joins(self, sides: Sides, partners: Sides) -> Verdicts:
        """Return what each witness says of each join. One that has the very adjacency is not far."""
        verdicts = self.verdicts(sides, partners)
        verdicts[(verdicts == FAR) & self.have_adjacency(sides, partners)] = NEAR
        return verdicts

    def on_made_joins(self, sides: Sides) -> Verdicts:
        """Return the same for the ancestor's own joins, but FAR too where a witness has another order.

        Linkage does not ask for the order, so it takes the breakpoint of a large inversion for near.
        """
        partners = self.row[sides]
        verdicts = self.on_joins(sides, partners)
        is_reordered = self._part_large_blocks(sides, partners) & ~self.have_adjacency(sides, partners)
        verdicts[(verdicts == NEAR) & is_reordered] = FAR
        return verdicts

    def _part_large_blocks(self, sides: Sides, partners: Sides) -> Mask:
        """Return by witness and join whether it has the large blocks on both sides, but not side by side."""
        left = self._nearest_large(sides)
        right = self._nearest_large(partners)
        between = np.flatnonzero((left >= 0) & (right >= 0))
        left = left[between]
        right = right[between]
        rows = self._witnesses_and_large
        count = len(self.witnesses.node)
        has_both = (rows[:count, left] != ABSENT) & (rows[:count, right] != ABSENT)
        parts = np.zeros((count, len(sides)), np.bool_)
        parts[:, between] = has_both & ~have_adjacency(rows, np.arange(count), count, left, right)
        return parts

    def _nearest_large(self, sides: Sides) -> Sides:
        """Return the facing side of the first block in each flank that is a whole stretch, or NONE."""
        facing = self.flanks(sides).facing
        is_large = (facing >= 0) & self._is_large[locus_of(facing)]
        first = facing[np.arange(len(sides)), is_large.argmax(axis=1)]
        return np.where(is_large.any(axis=1), first, NONE)
