"""Bytes that wait in a file. There may be millions of these, whereas each mapped array holds a file open."""

from __future__ import annotations

import itertools
import mmap
import os
import tempfile
import weakref
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from historygraph.runtime.scratch.spool import CHUNK_BYTES, map_part

_LARGEST_RESIDENT = 1 << 14  # so few bytes are not worth a file


class OpenFile:
    """Keeps a file readable even if it is removed, for as long as anything refers to this."""

    def __init__(self, path: str | Path):
        self.handle = os.open(path, os.O_RDONLY)
        weakref.finalize(self, os.close, self.handle)


@dataclass(frozen=True)
class Extent:
    """A stretch of a file that never changes."""

    path: str
    start: int
    size: int
    file: OpenFile | None = field(default=None, compare=False)  # without it, `path` is opened to read

    def whole_file(self) -> str | None:
        """Return the file's path, if this is all of it."""
        return self.path if os.stat(self.path).st_size == self.size else None

    def read(self) -> np.ndarray:
        """Return the bytes, which are mapped if they are many. A file that is too short raises ValueError."""
        file = self.file or OpenFile(self.path)
        if os.fstat(file.handle).st_size < self.start + self.size:
            raise ValueError(f"{self.path} is cut short")
        if self.size <= CHUNK_BYTES:
            data = os.pread(file.handle, self.size, self.start)
            return np.frombuffer(data, np.uint8)
        # A mapping must start at the start of a page.
        lead = self.start % mmap.ALLOCATIONGRANULARITY
        mapped = map_part(file.handle, self.start - lead, lead + self.size, mmap.ACCESS_READ)
        return mapped[lead:]


def put_aside(chunks: Iterable[np.ndarray], folder: Path | None) -> Extent | np.ndarray:
    """Write chunks of bytes to a new file under `folder`, and return its extent.

    If they are few, or there is no folder, return them as one array instead.
    """
    unread = iter(chunks)
    held = [np.empty(0, np.uint8)]
    size = 0
    for chunk in unread:
        held.append(chunk)
        size += len(chunk)
        if folder is not None and size > _LARGEST_RESIDENT:
            return _write_new_file(itertools.chain(held, unread), folder)
    return np.concatenate(held)


def _write_new_file(chunks: Iterable[np.ndarray], folder: Path) -> Extent:
    """Write chunks of bytes to a file with a new name, and return all of it."""
    handle, name = tempfile.mkstemp(dir=folder, suffix=".spool")
    with os.fdopen(handle, "wb") as file:
        file.writelines(chunk.data for chunk in chunks)
        return Extent(os.path.abspath(name), 0, file.tell())
