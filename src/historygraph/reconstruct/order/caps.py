"""The ends of ancestors' threads, and which of them the cost must count as attached.

If genomes in two directions from an ancestor have a side attached, a change between them passes through the
ancestor. Its own side is then a junction, and is CAPPED although it has no partner.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.ids import Sides
from historygraph.reconstruct.order.table import (
    ABSENT,
    CAPPED,
    FREE,
    Rows,
    Table,
    in_two_directions,
    is_thread_end,
)
from historygraph.runtime.arrays import Mask
from historygraph.runtime.kernels.jit import kernel


def loose_sides(table: Table) -> Sides:
    """Return the sides that some ancestor has but leaves unattached."""
    loose = np.zeros(table.mate.shape[1], np.bool_)
    _mark_loose(table.mate, table.inner, loose)
    return np.flatnonzero(loose)


@kernel
def _mark_loose(mate: Rows, inner: Mask, loose: Mask) -> None:
    for node in range(len(inner)):
        row = mate[node]
        for side in range(len(row) if inner[node] else 0):
            loose[side] |= (row[side] < 0) & (row[side] != ABSENT)


def neighbour_goes_on(table: Table, node: int, ends: Sides) -> Mask:
    """Return for each of an ancestor's thread ends whether a neighbour in the tree has it attached."""
    entries = table.mate[table.neighbours.of(node)[:, None], ends]
    return np.asarray((entries >= 0).any(axis=0))


def must_attach(table: Table, sides: Sides, count_telomeres: bool) -> Mask:
    """Return by node and each of `sides` whether it is attached in two directions, so that lifts pass.

    With `count_telomeres`, a leaf's telomere counts as attached.
    """
    entries = table.mate[:, sides]
    attached = entries >= 0
    if count_telomeres:
        attached |= (entries == CAPPED) & ~table.inner[:, None]
    return in_two_directions(table, attached)


def set_caps(table: Table) -> None:
    """Cap exactly those unattached sides of ancestors that need it, and free the others."""
    sides = loose_sides(table)
    entries = table.mate[:, sides]
    loose = table.inner[:, None] & is_thread_end(entries)
    cap = np.where(must_attach(table, sides, count_telomeres=True), CAPPED, FREE)
    table.mate[:, sides] = np.where(loose, cap, entries)
