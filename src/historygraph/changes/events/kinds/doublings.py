"""Whole-genome duplications. They cost nothing and have no module, so the reconstruction records them."""

from __future__ import annotations

import numpy as np

from historygraph.changes.events.branch.reader import BranchReader
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import Kind
from historygraph.changes.events.kinds.telomeres import free_events
from historygraph.model.doublings import recorded_doublings
from historygraph.model.graph import NONE
from historygraph.model.windows.extents import spans


def doubling_events(reader: BranchReader, genome: int) -> EventSides:
    """Return the whole-genome duplications of a branch. Each has no place, and its parent's length."""
    count = np.count_nonzero(recorded_doublings(reader.graph.facts) == genome)
    nowhere = np.full((count, 2), NONE, np.int32)
    events = free_events(Kind.WHOLE_GENOME_DUPLICATION, nowhere, nowhere)
    if count:
        in_parent = reader.genome_of_thread[:-1] == reader.descent.parent[genome]
        events.length[:] = spans(reader.graph).length[in_parent].sum()
    return events
