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
        # Some file systems cannot sync a folder. Any other error gets the path, which `fsync` leaves out.
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        os.close(handle)


class Syncer:
    """Takes steps on its own thread, in the order given, and none after one that failed.

    So a step that replaces a manifest is taken only once all files before it are on disk.
    """

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._last: Future[None] | None = None

    def sync(self, path: Path) -> None:
        """Force a file or a folder to disk, after the steps so far."""
        self.then(lambda: sync(path))

    def then(self, step: Callable[[], None]) -> None:
        """Take a step after the steps so far, without waiting for it."""
        self._last = self._thread.submit(_take_step_after, self._last, step)

    def wait(self) -> None:
        """Wait until all steps are taken, and raise the error of one that failed."""
        if self._last is not None:
            self._last.result()

    def close(self) -> None:
        """End the thread, once it has been through all steps."""
        self._thread.shutdown()


def _take_step_after(previous: Future[None] | None, step: Callable[[], None]) -> None:
    """Take a step, or raise the error of the one before, which so passes down to the last."""
    if previous is not None:
        previous.result()
    step()
