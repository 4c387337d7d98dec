"""How far a long pass has come."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(eq=False)
class Progress:
    """The steps of one pass. As a context manager, it tells `listener` of each step and of the end."""

    name: str
    total: int | None  # None if the number of steps is not known
    listener: Callable[[Progress], None]
    done: int = 0
    ended: bool = False
    _start: float = field(default_factory=time.monotonic)

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self.ended = True
        self.listener(self)

    def advance(self, steps: int = 1) -> None:
        """Count some more steps as done."""
        self.done += steps
        self.listener(self)

    @property
    def seconds(self) -> float:
        """The time since the pass began."""
        return time.monotonic() - self._start
