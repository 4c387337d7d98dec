"""Ctrl-C, `kill` and a closed terminal all unwind a command, so that it removes what it had not finished."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_ECHO_SECONDS = 1.0  # `timeout` and job schedulers send one signal to a process and again to its group
_received: list[tuple[int, float]] = []  # the first signal, and when it came


def install() -> None:
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _on_signal)
    sys.unraisablehook = _retry_lost_interrupt


def exit_status() -> int:
    return 128 + (_received[0][0] if _received else signal.SIGINT)


@contextmanager
def as_interrupt() -> Iterator[None]:
    """Compiled code wraps an interrupt in errors of its own. After a signal, any error is that signal."""
    try:
        yield
    except Exception as error:
        if _received:
            raise KeyboardInterrupt from error
        raise


def _on_signal(number: int, _frame: object) -> None:
    """A later signal ends the process at once."""
    if not _received:
        _received.append((number, time.monotonic()))
        raise KeyboardInterrupt
    if time.monotonic() - _received[0][1] > _ECHO_SECONDS:
        os._exit(exit_status())


def _retry_lost_interrupt(lost: Any) -> None:
    """Python drops an interrupt that strikes in a finaliser or in a callback of the compiler."""
    if not _received:
        sys.__unraisablehook__(lost)
    elif isinstance(lost.exc_value, KeyboardInterrupt):
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, 0.01)
