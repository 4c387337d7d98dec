"""The errors that users can act on. The command line prints them without a traceback."""

from __future__ import annotations

import os


class HistoryGraphError(Exception):
    """A failure whose message names the cause and, where there is one, the way out."""


class InputError(HistoryGraphError, ValueError):
    """Bad input, with the file and the 1-based line where they are known."""

    def __init__(self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None):
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        if self.path is None:
            return self.cause
        name = "standard input" if self.path == "-" else self.path
        return f"{name}: {self.cause}" if self.line is None else f"{name}, line {self.line}: {self.cause}"


class InvalidGraphError(HistoryGraphError, ValueError):
    """A graph that breaks an invariant of history graphs."""


class StoreError(HistoryGraphError):
    """A store that is missing, busy, corrupt or from a newer release."""


class NewerStoreError(StoreError):
    """A store in a later format, which this release neither reads nor changes."""
