"""Where machine code is kept: in the first of several places that we can write to."""

from __future__ import annotations

import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numba


class _CacheFolders(NamedTuple):
    """The places that are in use."""

    readable: list[Path]  # all up to `writable`. A read-only one may have been filled by whoever installed us
    writable: Path | None


def cache_folder() -> Path | None:
    """Return the folder to which new code goes, or None if we can write to none."""
    return _folders(numba.config.CACHE_DIR).writable


def readable_folders() -> list[Path]:
    """Return the folders in which to look for code."""
    return _folders(numba.config.CACHE_DIR).readable


@cache
def _folders(chosen: str) -> _CacheFolders:
    """Try the places in turn, making them as needed. `chosen` is NUMBA_CACHE_DIR, or empty."""
    readable = []
    for folder in _places(chosen):
        readable.append(folder)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return _CacheFolders(readable, folder)
    return _CacheFolders(readable, None)


def _places(chosen: str) -> Iterator[Path]:
    """Yield the folder that the user chose, the installation's, the user's cache, and a temporary one."""
    if chosen:
        yield Path(chosen).absolute() / "historygraph"
    yield Path(__file__).parents[2] / "__pycache__" / "kernels"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield Path(user_cache) / "historygraph"
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"historygraph-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        # The cache holds code that we run, and anyone could have made this folder before us.
        status = private.lstat()
        is_our_folder = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()
        others_can_write = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
        if is_our_folder and not others_can_write:
            yield private / "historygraph"
