"""Sequence that need not fit in memory: written once to a file, then mapped."""

from __future__ import annotations

import mmap
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

CHUNK_BYTES = 1 << 24
_LARGEST_RESIDENT = 1 << 27


class _Mapping(mmap.mmap):
    path: Path | None = None  # of a file that it shows in full


def map_file(path: Path, dtype: Any = np.uint8) -> np.ndarray:
    """A file as an array that is read on demand. Writing to the array never changes the file."""
    if not path.stat().st_size:
        return np.empty(0, dtype)
    with open(path, "rb") as file:
        mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_COPY)
    mapping.path = path
    return np.frombuffer(mapping, dtype)


def map_part(handle: int, start: int, size: int, access: int) -> np.ndarray:
    return np.frombuffer(_Mapping(handle, size, access=access, offset=start), np.uint8)


def room(size: int, beside: str | None) -> np.ndarray:
    """Zero bytes, which keep what is written to them, also through `release`. Many go in a nameless file.

    That lies beside the file `beside` if it can, and else in the system's temporary folder.
    """
    if size <= _LARGEST_RESIDENT:
        return np.zeros(size, np.uint8)
    try:
        file = tempfile.TemporaryFile(dir=beside and os.path.dirname(beside))
    except OSError:
        file = tempfile.TemporaryFile()
    with file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # a full disk is then an error here, and not a signal later
            os.posix_fallocate(file.fileno(), 0, size)
        return map_part(file.fileno(), 0, size, mmap.ACCESS_WRITE)


def _mapping(array: Any) -> _Mapping | None:
    while isinstance(array, np.ndarray):
        array = array.base
    owner = array.obj if isinstance(array, memoryview) else array
    return owner if isinstance(owner, _Mapping) else None


def is_mapped(array: np.ndarray) -> bool:
    return _mapping(array) is not None


def mapped_file(array: np.ndarray) -> Path | None:
    """The file that `array` shows in full, if there is one."""
    mapping = _mapping(array)
    if mapping is None or mapping.path is None:
        return None
    whole = len(mapping) == array.nbytes and array.flags.c_contiguous
    return mapping.path if whole and mapping.path.exists() else None


def release(*arrays: np.ndarray) -> None:
    """Take mapped arrays out of resident memory. They stay readable; anything written to them is lost."""
    for array in arrays:
        mapping = _mapping(array)
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


def pieces(array: np.ndarray) -> Iterator[memoryview]:
    """The bytes of a contiguous column, piece by piece. A mapped one does not stay resident."""
    data = array.view(np.uint8)
    for start in range(0, len(data), CHUNK_BYTES):
        yield data[start : start + CHUNK_BYTES].data
        release(array)


class Spool:
    """Collects bytes in a file under `folder`, or in memory when there is no folder."""

    def __init__(self, folder: Path | None):
        self.size = 0
        self._pieces: list[np.ndarray] = []
        self._path: Path | None = None
        if folder is not None:
            handle, name = tempfile.mkstemp(dir=folder, suffix=".spool")
            self._path, self._file = Path(name), os.fdopen(handle, "wb")

    def append(self, data: np.ndarray, *, lasts: bool = False) -> int:
        """Add a uint8 array, and return the offset at which it starts. One that `lasts` will not change."""
        start = self.size
        self.size += len(data)
        if self._path is None:
            self._pieces.append(data if lasts else data.copy())
        else:
            self._file.writelines(pieces(data))
        return start

    def finish(self) -> np.ndarray:
        if self._path is None:
            return np.concatenate(self._pieces) if self._pieces else np.empty(0, np.uint8)
        self._file.close()
        return map_file(self._path)
