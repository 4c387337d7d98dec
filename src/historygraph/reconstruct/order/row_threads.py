"""The lines and circles that one row of the table spells."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Sides, ThreadIds, opposite
from historygraph.model.threads import thread_of, trace_threads
from historygraph.reconstruct.order.table import Row, is_thread_end
from historygraph.runtime.arrays import Groups, Mask


class RowThreads(NamedTuple):
    """The threads of a row. Each locus that the row lacks is a thread too, but neither line nor circle."""

    paths: Groups  # per thread: its steps
    is_line: Mask
    is_circle: Mask

    @classmethod
    def of(cls, row: Row) -> RowThreads:
        paths = trace_threads(row, np.empty(0, np.int32))
        before_start = row[paths.first_members()]
        return cls(paths, is_thread_end(before_start), before_start >= 0)

    def of_locus(self) -> ThreadIds:
        """Return the thread that each locus lies on."""
        return thread_of(self.paths)

    def ends(self, chosen: ThreadIds) -> tuple[Sides, Sides]:
        """Return the sides at which the chosen threads begin, and those at which they end."""
        first_steps = self.paths.members[self.paths.first[chosen]]
        last_steps = self.paths.members[self.paths.first[chosen + 1] - 1]
        return first_steps, opposite(last_steps)
