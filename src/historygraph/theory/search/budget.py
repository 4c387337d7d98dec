"""When a search stops. Work is counted, not timed, so that only a time limit makes results vary."""

from __future__ import annotations

import math
from time import monotonic


class Budget:
    """A unit of work is about one visit to one vertex."""

    def __init__(self, seconds: float | None):
        self.work = 0
        self._deadline = math.inf if seconds is None else monotonic() + seconds

    @property
    def expired(self) -> bool:
        return monotonic() >= self._deadline
