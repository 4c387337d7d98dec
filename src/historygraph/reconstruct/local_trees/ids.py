"""The id spaces of local trees. Loci and slices number their sides as vertices do."""

from __future__ import annotations

from typing import TypeAlias

from historygraph.runtime.arrays import Array

AxisPositions: TypeAlias = Array  # 0-based, in columns along the axis
SliceIds: TypeAlias = Array  # runs of columns of one locus with one local tree, numbered along the axis
SliceSides: TypeAlias = Array
SiteIds: TypeAlias = Array  # rows of `Sites`, or of a frame's part of them
AlleleSets: TypeAlias = Array  # uint8, with a bit for each allele

# In the search:
ChainRows: TypeAlias = Array  # the trees of a `Chain`
Slots: TypeAlias = Array  # the nodes of one of those trees, and the branches above them
