"""What a front end needs to know of compiling, without importing Numba."""

from __future__ import annotations

from collections.abc import Callable
from threading import Event

REHEARSALS: list[Callable[[], None]] = []

_waiting: list[Callable[[], None]] = []
_told = Event()


def rehearsal(job: Callable[[], None]) -> Callable[[], None]:
    """Have `hg compile` run this tiny job, for a kernel that no command reaches on a tiny input."""
    REHEARSALS.append(job)
    return job


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` when a kernel is next missing from the cache, unless one was called already."""
    _waiting[:] = [] if _told.is_set() else [callback]


def announce() -> None:
    while _waiting:
        _told.set()
        _waiting.pop()()
