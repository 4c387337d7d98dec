"""Scratch folders outside a store. What a killed run leaves is removed when the next is made beside it."""

from __future__ import annotations

import fcntl
import os
import re
import secrets
import shutil
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_LOCK = "lock"


@contextmanager
def scratch_folder(parent: Path, prefix: str, job: str | None = None) -> Iterator[Path]:
    """Yield a new, private folder in `parent`, which is locked while in use and removed afterwards.

    On a shared disk, locks need not be seen from other machines. So the folders of those are removed only if
    they were for the same `job`, such as the name of an output.
    """
    machine_mark = _mark(os.uname().nodename)
    job_mark = machine_mark if job is None else _mark(job)
    leftover = re.compile(rf"{re.escape(prefix)}({job_mark}|[0-9a-f]{{8}}-{machine_mark})-[0-9a-f-]{{8,17}}")
    for other in parent.glob(f"{prefix}*"):
        if leftover.fullmatch(other.name):
            _remove_if_abandoned(other)

    lock = None
    while lock is None:
        folder = parent / f"{prefix}{job_mark}-{machine_mark}-{secrets.token_hex(4)}"
        try:
            folder.mkdir(mode=0o700)
            lock = _lock_new(folder)
            if lock is not None:
                with lock:
                    yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


def _mark(name: str) -> str:
    """Return eight hexadecimal digits that stand for a name."""
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def _remove_if_abandoned(folder: Path) -> None:
    """Remove a folder of this user whose lock can be taken. A kill may have left it without a lock file."""
    with suppress(OSError):
        status = folder.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid():
            with open(folder / _LOCK, "ab") as lock:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                shutil.rmtree(folder)


def _lock_new(folder: Path) -> BinaryIO | None:
    """Return a new folder's lock file, locked, or None if another run has just taken it for abandoned."""
    try:
        lock = open(folder / _LOCK, "ab")
    except FileNotFoundError:
        return None
    with suppress(OSError):  # on a disk without locks, no other run gets one either
        fcntl.flock(lock, fcntl.LOCK_EX)
    # The count of links would not tell: NFS renames an open file in place of removing it.
    with suppress(FileNotFoundError):
        if os.path.samestat(os.fstat(lock.fileno()), os.stat(folder / _LOCK)):
            return lock
    lock.close()
    return None
