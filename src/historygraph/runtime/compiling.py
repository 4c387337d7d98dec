"""Tells a front end that kernels are being compiled, without making it import Numba."""

from __future__ import annotations

from collections.abc import Callable

_waiting: list[Callable[[], None]] = []


def on_first_compile(callback: Callable[[], None]) -> None:
    """Call `callback` once, when a kernel is next compiled instead of loaded from the cache."""
    _waiting[:] = [callback]


def announce() -> None:
    while _waiting:
        _waiting.pop()()
