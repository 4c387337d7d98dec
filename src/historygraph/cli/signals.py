"""Ctrl-C, `kill` and a closed terminal all unwind a command, so that it removes what it had not finished."""

from __future__ import annotations

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

# `timeout` and job schedulers send one signal to a process and again to its group. A second signal that
# follows the first this closely is taken for such an echo.
_ECHO_SECONDS = 1.0
_RETRY_SECONDS = 0.01


class _ReceivedSignal(NamedTuple):
    """A signal's number, and when it came by `time.monotonic`."""

    number: int
    time: float


_first_signal: _ReceivedSignal | None = None


def install() -> None:
    """Make each of the three signals raise KeyboardInterrupt."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(number) != signal.SIG_IGN:  # one that is ignored, as under nohup, stays so
            signal.signal(number, _on_signal)
    sys.unraisablehook = _retry_lost_interrupt


def exit_status() -> int:
    """Return the status of an interrupted command, which is 128 plus the signal's number as in a shell."""
    number = signal.SIGINT if _first_signal is None else _first_signal.number
    return 128 + number


@contextmanager
def as_interrupt() -> Iterator[None]:
    """Turn any error after a signal into KeyboardInterrupt, since compiled code wraps that in its own."""
    try:
        yield
    except Exception as error:
        if _first_signal is not None:
            raise KeyboardInterrupt from error
        raise


def _on_signal(number: int, _frame: object) -> None:
    """Unwind the command at the first signal, and end the process at once at a later one."""
    global _first_signal
    if _first_signal is None:
        _first_signal = _ReceivedSignal(number, time.monotonic())
        raise KeyboardInterrupt
    if time.monotonic() - _first_signal.time > _ECHO_SECONDS:
        os._exit(exit_status())


def _retry_lost_interrupt(lost: Any) -> None:
    """Raise an interrupt again that Python has dropped, as it does in a finaliser or a compiler's callback.

    Other errors in such places are printed as usual, unless the command is being unwound.
    """
    if _first_signal is None:
        sys.__unraisablehook__(lost)
    elif isinstance(lost.exc_value, KeyboardInterrupt):
        # Raising it here would lose it again, so an alarm does that a moment later.
        signal.signal(signal.SIGALRM, signal.default_int_handler)
        signal.setitimer(signal.ITIMER_REAL, _RETRY_SECONDS)
