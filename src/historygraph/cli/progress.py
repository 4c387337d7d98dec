"""Long work on standard error: a bar on a terminal, and now and then a plain line in a log."""

from __future__ import annotations

import sys
from threading import RLock
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from historygraph.runtime.progress import Progress

_BAR_SECONDS = 1.0  # shorter work shows nothing, and does not import tqdm
_LINE_SECONDS = 10.0  # until the first line; the pauses then grow
_LONGEST_PAUSE = 300.0


class Display:
    """Shows one piece of work at a time: the first that turns out long, until it ends."""

    def __init__(self) -> None:
        self._lock = RLock()
        self._shown: Progress | None = None
        self._bar: Any = None
        self._next_line = 0.0

    def say(self, message: str) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.clear()
            click.echo(message, err=True)

    def show(self, progress: Progress) -> None:
        with self._lock:
            if self._shown not in (None, progress):
                return
            if progress.ended:
                self.close()
            elif sys.stderr is not None and sys.stderr.isatty():
                self._draw(progress)
            else:
                self._log(progress)

    def close(self) -> None:
        with self._lock:
            if self._bar is not None:
                self._bar.close()
            self._shown, self._bar, self._next_line = None, None, 0.0

    def _draw(self, progress: Progress) -> None:
        if progress.seconds < _BAR_SECONDS:
            return
        if self._bar is None:
            from tqdm import tqdm

            tqdm.set_lock(self._lock)  # its own would be one for several processes
            layout = "{desc} |{bar}|" if progress.total else "{desc}"
            self._shown = progress
            self._bar = tqdm(desc=_describe(progress), total=progress.total, initial=progress.done,
                             bar_format=layout, leave=False, dynamic_ncols=True, miniters=0)  # fmt: skip
        self._bar.total, self._bar.desc = progress.total, _describe(progress)
        self._bar.update(progress.done - self._bar.n)

    def _log(self, progress: Progress) -> None:
        if progress.seconds >= max(self._next_line, _LINE_SECONDS) and progress.done != progress.total:
            self._shown = progress
            self._next_line = progress.seconds + min(progress.seconds, _LONGEST_PAUSE)
            self.say(_describe(progress))


def capitalised(name: str) -> str:
    return name[0].upper() + name[1:]


def _describe(progress: Progress) -> str:
    name, done, total = capitalised(progress.name), progress.done, progress.total
    if not total:
        return f"{name}: {done:,} done in {_duration(progress.seconds)}"
    if not done:
        return f"{name}: 0 of {total:,}"
    return f"{name}: {done:,} of {total:,}, about {_duration(progress.seconds * (total - done) / done)} left"


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


display = Display()
