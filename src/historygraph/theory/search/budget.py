"""When a search stops. Work is counted, not timed, so that only a time limit makes results vary."""

from __future__ import annotations

import math
from time import monotonic


class SearchBudget:
    """The work done so far, and the time limit if there is one. A unit is about one visit to one vertex."""

    def __init__(self, seconds: float | None):
        self.work = 0
        self._deadline = math.inf if seconds is None else monotonic() + seconds

    @property
    def expired(self) -> bool:
        """Whether the time is up."""
        return monotonic() >= self._deadline
