"""Tells a front end that a kernel has to be compiled. Importing this does not import Numba."""

from __future__ import annotations

from collections.abc import Callable
from threading import Event

_waiting: list[Callable[[], None]] = []  # the callback, if there is one that has not been called
_told = Event()


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` when a kernel is next missing from the cache, unless one was called already."""
    _waiting.clear()
    if not _told.is_set():
        _waiting.append(callback)


def announce() -> None:
    """Call the waiting callback, if there is one."""
    while _waiting:
        _told.set()
        callback = _waiting.pop()
        callback()
