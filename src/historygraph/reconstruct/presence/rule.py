"""The rule for which ancestors had a segment: presence is a character, and a gain is dearer than a loss.

A *cell* is one locus in one genome. The cells of a locus form a tree, which has the leaves that hold the
locus and the ancestors between them. A clade without the locus has no cell, and speaks through its deletion.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.ids import Lengths
from historygraph.runtime.arrays import Array, Indices, Mask
from historygraph.runtime.kernels.jit import kernel

Cells: TypeAlias = Array

_LOSS = 1.0
# Between one loss and two: a segment returns only where that saves three losses, or two beside its origin.
# It is a judgement, and was not fitted to the sets of the manual.
_GAIN = 1.5
# The price of a gain for a locus that is seen to return repeatedly, as at a deletion that pipelines fill in.
# It is below a loss, and two of them are above one. It was chosen with SARS-CoV-2 genomes in view.
_FREQUENT_GAIN = 0.75
_ROUNDS = 3  # of weighing the deletions. It is a judgement: the later ones change few cells.


class CellTrees(NamedTuple):
    """The cells of some loci. A parent comes before its children."""

    parent: Cells  # int64; NONE at the top of a locus
    locus: Indices
    length: Lengths
    is_leaf: Mask
    is_masked: Mask  # whether a leaf has only N there, which says nothing of presence
    is_in_root: Mask  # a top cell pays for a gain unless it is in the root, above which nothing is known


class Deletions(NamedTuple):
    """The deletions that the leaves show beyond doubt: a row for each cell that a child loses by one."""

    cell: Cells  # the parent's
    number: Indices  # of the deletion
    length: Lengths  # of all that it deletes, cells or not


def may_return(deletions: Array, is_masked: Mask) -> Mask:
    """Flag the loci that the rule could take from an ancestor, given how many `deletions` each has."""
    return np.asarray(deletions + is_masked >= 2)


def absent_cells(cells: CellTrees, deletions: Deletions) -> Mask:
    """Flag the cells of ancestors that are better explained without their locus.

    A deletion is saved only as far as its parent lacks what it deletes. So it weighs as much as the share of
    its bases that the round before took away, and deletions that merely overlap take nothing from ancestors.
    That round also shows which loci return repeatedly, so that one more gain is likelier than one more loss.
    """
    absent = np.ones(len(cells.parent), np.bool_)
    bases = cells.length[deletions.cell].clip(min=1)
    gain = np.full(len(absent), _GAIN)
    for _ in range(_ROUNDS):
        saved = np.bincount(deletions.number, bases * absent[deletions.cell])
        weight = _LOSS * saved[deletions.number] / deletions.length
        if_present = np.bincount(deletions.cell, weight, len(absent))
        if_absent = np.where(cells.is_leaf & ~cells.is_masked, np.inf, 0.0)
        _choose(cells.parent, cells.is_in_root, gain, if_present, if_absent, absent)
        absent &= ~cells.is_leaf
        if not absent.any():
            break
        gain[_returns_repeatedly(cells, absent)[cells.locus]] = _FREQUENT_GAIN
    return absent


def _returns_repeatedly(cells: CellTrees, absent: Mask) -> Mask:
    """Tell for each locus whether it is gained twice or more from `absent` cells. Ns do not count."""
    is_gained = (cells.parent >= 0) & absent[cells.parent] & ~absent & ~cells.is_masked
    return np.asarray(np.bincount(cells.locus, is_gained) >= 2)


@kernel
def _choose(
    parent: Cells, is_in_root: Mask, gain: Array, if_present: Array, if_absent: Array, absent: Mask
) -> None:
    """Fill `absent` by Sankoff's method, from the cells' own prices, which are used up. A tie is present."""
    for cell in range(len(parent) - 1, -1, -1):
        above = parent[cell]
        if above >= 0:
            if_present[above] += min(if_present[cell], if_absent[cell] + _LOSS)
            if_absent[above] += min(if_absent[cell], if_present[cell] + gain[cell])
    for cell in range(len(parent)):
        above = parent[cell]
        if is_in_root[cell]:
            absent[cell] = if_absent[cell] < if_present[cell]
        elif above < 0 or absent[above]:
            absent[cell] = if_absent[cell] < if_present[cell] + gain[cell]
        else:
            absent[cell] = if_absent[cell] + _LOSS < if_present[cell]
