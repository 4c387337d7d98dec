"""Forces files to disk on a thread of its own, while the run goes on."""

from __future__ import annotations

import errno
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path


def sync(path: Path) -> None:
    """Return once a file's bytes, or a folder's names, would outlast a power cut."""
    handle = os.open(path, os.O_RDONLY)
    try:
        os.fsync(handle)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot sync a folder
            raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        os.close(handle)


class Syncer:
    """Takes steps in the order given, and none after one that failed."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._last: Future[None] | None = None

    def sync(self, path: Path) -> None:
        self.then(lambda: sync(path))

    def then(self, step: Callable[[], None]) -> None:
        self._last = self._thread.submit(_after, self._last, step)

    def wait(self) -> None:
        """Until all steps are taken. Raises the error of one that failed."""
        if self._last is not None:
            self._last.result()

    def close(self) -> None:
        self._thread.shutdown()


def _after(previous: Future[None] | None, step: Callable[[], None]) -> None:
    if previous is not None:
        previous.result()
    step()
