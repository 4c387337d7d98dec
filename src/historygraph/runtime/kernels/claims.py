"""Claims on files that are being made, so that several processes seldom make the same one.

A claim is a lock that the system holds, so it ends with its process. It only saves work: where locks
fail, or a holder is stuck, the file is made twice.
"""

from __future__ import annotations

import fcntl
import time
from contextlib import suppress
from io import FileIO
from pathlib import Path

_POLL_SECONDS = 0.02


class Claim:
    """The right to make the file `made`, held as a lock on a file beside it."""

    def __init__(self, made: Path):
        self._path = made.with_suffix(".claim")
        self._file: FileIO | None = None

    def take(self, patience: float) -> bool:
        """Wait for the claim. Return False if another process still has it after `patience` seconds."""
        deadline = time.monotonic() + patience
        with suppress(OSError):  # where nothing can be locked, everyone goes ahead
            self._file = FileIO(self._path, "a")
            while not _lock(self._file):
                if time.monotonic() >= deadline:
                    self._file.close()
                    return False
                time.sleep(_POLL_SECONDS)
        return True

    def release(self) -> None:
        """Give up the claim, if we have it. Closing the file ends the lock."""
        if self._file is not None and not self._file.closed:
            with suppress(OSError), self._file:
                self._path.unlink()


def _lock(file: FileIO) -> bool:
    """Lock a file without waiting, and return whether that succeeded."""
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True
