"""Names for what an array of integers holds in this package, besides those of `model/ids.py`.

Segments number their sides as vertices do, so `vertex_of`, `end_of`, `opposite` and `side_of` apply to them.
"""

from __future__ import annotations

from typing import TypeAlias

from historygraph.model.ids import vertex_of
from historygraph.runtime.arrays import Array

LineNumbers: TypeAlias = Array  # 0-based; messages add 1
FieldNumbers: TypeAlias = Array  # counted through the whole text
SegmentIds: TypeAlias = Array  # S lines, in the order of the file
SegmentSides: TypeAlias = Array
SegmentSteps: TypeAlias = Array  # the sides by which a path enters its segments
StepIndices: TypeAlias = Array  # rows of the steps of all paths, end to end
PathIds: TypeAlias = Array
LinkKeys: TypeAlias = Array  # GFA links, each as the packed pair of its lower and its higher side
FamilyIds: TypeAlias = Array  # see `write/splitting.py`
FamilySteps: TypeAlias = Array  # the sides by which a path enters families

segment_of = vertex_of  # of a side or a step
family_of = vertex_of
