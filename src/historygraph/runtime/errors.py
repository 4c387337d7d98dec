"""The errors that users can act on. The command line prints them without a traceback."""

from __future__ import annotations

import os


class HistoryGraphError(Exception):
    """A failure whose message names the cause and, where there is one, the way out."""


class InputError(HistoryGraphError, ValueError):
    """Bad input. `cause` says what is wrong. `path` and the 1-based `line` say where, or are None.

    >>> print(InputError("the row is cut short", "aln.maf", 7))
    aln.maf, line 7: the row is cut short
    """

    def __init__(self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None):
        super().__init__(cause, path, line)  # all three, so that it can be pickled on a worker
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        """Return the cause, after as much of its place as is known."""
        if self.path is None:
            return self.cause
        place = "standard input" if self.path == "-" else self.path
        if self.line is not None:
            place += f", line {self.line}"
        return f"{place}: {self.cause}"


class InvalidGraphError(HistoryGraphError, ValueError):
    """A graph that breaks an invariant of history graphs."""


class StoreError(HistoryGraphError):
    """A store that is missing, busy, corrupt or from a newer release."""


class NewerStoreError(StoreError):
    """A store in a later format, which this release neither reads nor changes."""
