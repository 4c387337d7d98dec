"""Names for what the integer arrays of an import hold.

Gapless runs, alignment columns, GFA segments and their bases number their sides as vertices do in
`model/ids.py`: item `i` is entered forward by the side `2 * i`, and backward by `2 * i + 1`. So `end_of`,
`opposite` and `side_of` serve them all, and `vertex_of` gets a name for each here.
"""

from __future__ import annotations

from typing import TypeAlias

from historygraph.model.ids import vertex_of
from historygraph.runtime.arrays import Array

# Alignments
SourceIds: TypeAlias = Array  # rows of `Alignment.sources`
RowIds: TypeAlias = Array  # rows of an alignment
RunIds: TypeAlias = Array  # gapless runs
RunSteps: TypeAlias = Array  # sides of runs; as a rule those by which a row enters them
StepIndices: TypeAlias = Array  # places in an array of steps
TextIndices: TypeAlias = Array  # places in an array of bases
ColumnIds: TypeAlias = Array  # alignment columns of the runs that are taken apart
ColumnSides: TypeAlias = Array

# Variation graphs
SegmentIds: TypeAlias = Array
SegmentSteps: TypeAlias = Array  # sides of segments; as a rule those by which a path enters them
OrientedBases: TypeAlias = Array  # the sides by which single bases are entered
LinkKeys: TypeAlias = Array  # GFA links, as `bubbles/link_keys.py` packs them

run_of = vertex_of
column_of = vertex_of
segment_of = vertex_of
base_of = vertex_of
