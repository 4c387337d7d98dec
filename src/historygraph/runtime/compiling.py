"""Tells a front end that kernels are being compiled, without making it import Numba."""

from __future__ import annotations

from collections.abc import Callable
from threading import Event

_waiting: list[Callable[[], None]] = []
_compiled = Event()


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when this process first compiles a kernel instead of loading it."""
    _waiting[:] = [] if _compiled.is_set() else [callback]


def announce() -> None:
    _compiled.set()
    while _waiting:
        _waiting.pop()()
