"""How far a long piece of work has come."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field


@dataclass(eq=False)
class Progress:
    """A context manager that tells `listener` of each step, and of the end. `total` is None if unknown."""

    name: str
    total: int | None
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
        self.done += steps
        self.listener(self)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._start
