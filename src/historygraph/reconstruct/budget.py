"""How much a search may work."""

from __future__ import annotations

import time
from dataclasses import dataclass

from historygraph.runtime.run import Run

_EXACT_EFFORT = 10  # times the effort, under `--exact`. A judgement: a user who asks for it will wait.


@dataclass
class Budget:
    """The work that is allowed. It is counted in steps, so only a `deadline` can make two runs differ."""

    effort: float = 1.0  # multiplies the steps
    deadline: float | None = None  # on the clock of `time.monotonic`
    exact: bool = False  # in the end, allow any circle that saves a DCJ
    cut_short: bool = False  # whether a search has met the deadline
    share: float = 1.0  # of the work on exact bounds, that one table gets: 1 over the number of windows
    elsewhere: int = 0  # about how many DCJs the history has outside the table

    @classmethod
    def starting_now(cls, effort: float, seconds: float | None, exact: bool = False) -> Budget:
        """Return a budget whose deadline, if there is one, is so many seconds from now."""
        deadline = None if seconds is None else time.monotonic() + seconds
        if exact:
            effort *= _EXACT_EFFORT
        return cls(effort, deadline, exact)

    @property
    def is_shared(self) -> bool:
        """Whether the input has several windows, so that a table may be only a part of it."""
        return self.share < 1

    def spent(self) -> bool:
        """Return whether the deadline has passed, and remember if so."""
        if self.deadline is not None and time.monotonic() > self.deadline:
            self.cut_short = True
        return self.cut_short

    def tell_if_cut_short(self, run: Run) -> None:
        """Give a notice if a search has met the deadline."""
        if self.cut_short:
            run.notice("the time limit cut the search short, so another run may give another result")
