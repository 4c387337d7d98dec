"""Sequence that need not fit in memory: written once to a file, then mapped."""

from __future__ import annotations

import mmap
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

CHUNK_BYTES = 1 << 24  # what a loop over a mapped array handles at once, and so keeps resident
_LARGEST_RESIDENT = 1 << 27  # of the bytes that `room` gives


class _Mapping(mmap.mmap):
    """A mapping of our own making. `release` leaves any other alone."""

    path: Path | None = None  # of a file that it shows in full


def map_file(path: Path, dtype: Any = np.uint8) -> np.ndarray:
    """Return a file as an array that is read on demand. Writing to the array never changes the file."""
    if not path.stat().st_size:  # an empty file cannot be mapped
        return np.empty(0, dtype)
    with open(path, "rb") as file:
        mapping = _Mapping(file.fileno(), 0, access=mmap.ACCESS_COPY)
    mapping.path = path
    return np.frombuffer(mapping, dtype)


def map_part(handle: int, start: int, size: int, access: int) -> np.ndarray:
    """Return `size` bytes of an open file as a mapped array. `start` must be the start of a page."""
    mapping = _Mapping(handle, size, access=access, offset=start)
    return np.frombuffer(mapping, np.uint8)


def room(size: int, beside: str | None) -> np.ndarray:
    """Return `size` zero bytes, which keep what is written to them, also through `release`.

    Many go in a nameless file. That lies beside the file `beside` if it can, and else in the system's
    temporary folder.
    """
    if size <= _LARGEST_RESIDENT:
        return np.zeros(size, np.uint8)
    folder = os.path.dirname(beside) if beside else None
    try:
        file = tempfile.TemporaryFile(dir=folder)
    except OSError:
        file = tempfile.TemporaryFile()
    with file:
        file.truncate(size)
        if hasattr(os, "posix_fallocate"):  # a full disk is then an error here, and not a signal later
            os.posix_fallocate(file.fileno(), 0, size)
        return map_part(file.fileno(), 0, size, mmap.ACCESS_WRITE)


def _mapping_of(array: np.ndarray) -> _Mapping | None:
    """Return the mapping that an array is a view of, if there is one."""
    owner: Any = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if isinstance(owner, memoryview):
        owner = owner.obj
    return owner if isinstance(owner, _Mapping) else None


def is_mapped(array: np.ndarray) -> bool:
    return _mapping_of(array) is not None


def mapped_file(array: np.ndarray) -> Path | None:
    """Return the file that `array` shows in full, if there is one."""
    mapping = _mapping_of(array)
    if mapping is None or mapping.path is None:
        return None
    is_whole = len(mapping) == array.nbytes and array.flags.c_contiguous
    return mapping.path if is_whole and mapping.path.exists() else None


def release(*arrays: np.ndarray) -> None:
    """Take mapped arrays out of resident memory. They stay readable, and other arrays are left alone.

    What was written to an array from `map_file` is lost.
    """
    for array in arrays:
        mapping = _mapping_of(array)
        if mapping is not None:
            mapping.madvise(mmap.MADV_DONTNEED)


def byte_chunks(array: np.ndarray) -> Iterator[memoryview]:
    """Yield the bytes of a contiguous column, chunk by chunk. A mapped one does not stay resident."""
    data = array.view(np.uint8)
    for start in range(0, len(data), CHUNK_BYTES):
        yield data[start : start + CHUNK_BYTES].data
        release(array)


class Spool:
    """Collects bytes in a file under `folder`, or in memory when there is no folder."""

    def __init__(self, folder: Path | None):
        """Make an empty spool. Its file stays until the folder is removed."""
        self.size = 0
        self._held: list[np.ndarray] = []
        self._path: Path | None = None
        if folder is not None:
            handle, name = tempfile.mkstemp(dir=folder, suffix=".spool")
            self._path = Path(name)
            self._file = os.fdopen(handle, "wb")

    def append(self, data: np.ndarray, *, lasts: bool = False) -> int:
        """Add a uint8 array, and return the offset at which it starts.

        `lasts` promises that the array will not change, which spares a copy.
        """
        start = self.size
        self.size += len(data)
        if self._path is None:
            self._held.append(data if lasts else data.copy())
        else:
            self._file.writelines(byte_chunks(data))
        return start

    def finish(self) -> np.ndarray:
        """Return all that was added as one array, which is mapped if the spool has a file."""
        if self._path is not None:
            self._file.close()
            return map_file(self._path)
        if not self._held:
            return np.empty(0, np.uint8)
        return np.concatenate(self._held)
