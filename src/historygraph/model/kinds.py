"""The three kinds of history, which differ in what says how their genomes descend from each other.

A store keeps the facts of local trees as columns of the annex. Only the module that encodes a fact knows its
keys, and all others ask for it by type:

- the kind: read `HistoryGraph.kind`, and write `AlongLocalTrees.to_annex`
- each vertex's slice: read `HistoryGraph.slices`, and write `slices_annex`
- the local trees: read `genealogy.local_trees`, and write `Genealogy.annex`
- the cuts between slices: read `editing.cutting.cut_like`, and write `Cutting.facts`
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from historygraph.model.ids import SliceIds
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array

_FIRST_ANCESTOR_KEY = "local_ancestors_from"
_EPOCHS_KEY = "local_epoch"
_SLICES_KEY = "local_piece"

# The columns of an annex that have a row for each vertex, so that each window holds its own part of them.
PER_VERTEX = frozenset({_SLICES_KEY})


@dataclass(frozen=True, eq=False)
class AlongTree:
    """One species tree holds for the whole genome."""

    tree: Tree


@dataclass(frozen=True, eq=False)
class AlongLocalTrees:
    """The tree changes along the sequence, so a genome may have several parents."""

    first_ancestor: int  # the genomes before this one are the leaves
    epochs: Array  # per genome

    def to_annex(self) -> dict[str, Array]:
        """Return the columns from which `kind_of` makes this again."""
        return {_FIRST_ANCESTOR_KEY: np.array([self.first_ancestor]), _EPOCHS_KEY: self.epochs}


@dataclass(frozen=True)
class WithoutTree:
    """Only the branches between vertices say what descends from what."""


HistoryKind: TypeAlias = AlongTree | AlongLocalTrees | WithoutTree


def kind_of(tree: Tree | None, annex: Mapping[str, Array]) -> HistoryKind:
    """Return the kind of a graph that has this tree and this annex."""
    if _EPOCHS_KEY in annex:
        return AlongLocalTrees(int(annex[_FIRST_ANCESTOR_KEY][0]), annex[_EPOCHS_KEY])
    if tree is not None:
        return AlongTree(tree)
    return WithoutTree()


def slices_annex(slices: SliceIds) -> dict[str, Array]:
    """Return the annex of a window whose vertices lie in these slices."""
    return {_SLICES_KEY: slices}


def slices_in(annex: Mapping[str, Array]) -> SliceIds | None:
    """Return what `slices_annex` was given, or None if this annex has no slices."""
    return annex[_SLICES_KEY] if _SLICES_KEY in annex else None
