"""Long work on standard error: a bar on a terminal, and now and then a plain line in a log."""

from __future__ import annotations

import sys
from threading import RLock
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from historygraph.runtime.progress import Progress

_SECONDS_BEFORE_BAR = 1.0  # shorter work shows nothing, and does not import tqdm
_SECONDS_BEFORE_LINE = 10.0
_LONGEST_PAUSE = 300.0  # seconds between two lines of a log


class Display:
    """Shows one task at a time: the first that turns out long, until it ends. Any thread may call it."""

    def __init__(self) -> None:
        self._lock = RLock()
        self._shown: Progress | None = None
        self._bar: Any = None  # a tqdm
        self._next_line_at = 0.0  # in seconds since the shown task began

    def say(self, message: str) -> None:
        """Print a line. A bar makes way for it, and comes back with the next step."""
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            click.echo(message, err=True)

    def show(self, progress: Progress) -> None:
        """Take note of a task's step or of its end, unless another task is being shown."""
        with self._lock:
            if self._shown not in (None, progress):
                return
            if progress.ended:
                self.close()
            elif sys.stderr is not None and sys.stderr.isatty():
                self._draw_bar(progress)
            else:
                self._log_line(progress)

    def close(self) -> None:
        """Remove any bar, and be ready for another task."""
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._shown = None
            self._bar = None
            self._next_line_at = 0.0

    def _draw_bar(self, progress: Progress) -> None:
        """Start the bar, or bring it up to date."""
        if progress.seconds < _SECONDS_BEFORE_BAR:
            return
        if self._bar is None:
            from tqdm import tqdm

            tqdm.set_lock(self._lock)  # its own would be one for several processes
            self._shown = progress
            self._bar = tqdm(
                desc=_describe(progress),
                total=progress.total,
                initial=progress.done,
                bar_format="{desc} |{bar}|" if progress.total else "{desc}",
                leave=False,
                dynamic_ncols=True,
                miniters=0,
            )
        self._bar.total = progress.total
        self._bar.desc = _describe(progress)
        self._bar.update(progress.done - self._bar.n)

    def _log_line(self, progress: Progress) -> None:
        """Print a line if one is due. The pauses double, so that a long job leaves a short log."""
        is_due = progress.seconds >= max(self._next_line_at, _SECONDS_BEFORE_LINE)
        if is_due and progress.done != progress.total:
            self._shown = progress
            pause = min(progress.seconds, _LONGEST_PAUSE)
            self._next_line_at = progress.seconds + pause
            self.say(_describe(progress))


def capitalised(name: str) -> str:
    """Return a stage's name with a capital. Unlike `str.capitalize`, this leaves `GFA` as it is."""
    return name[0].upper() + name[1:]


def _describe(progress: Progress) -> str:
    """Return how far a task is, with the time that is left if its steps so far tell that."""
    name = capitalised(progress.name)
    done = progress.done
    total = progress.total
    if not total:
        return f"{name}: {done:,} done in {_format_duration(progress.seconds)}"
    if not done:
        return f"{name}: 0 of {total:,}"
    seconds_left = progress.seconds * (total - done) / done
    return f"{name}: {done:,} of {total:,}, about {_format_duration(seconds_left)} left"


def _format_duration(seconds: float) -> str:
    """Return a time in seconds up to 100 of them, then in minutes up to 100, and then in hours."""
    if seconds < 100:
        return f"{seconds:.0f} s"
    if seconds < 100 * 60:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.1f} h"


display = Display()
