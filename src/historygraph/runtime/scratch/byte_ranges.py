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

_LARGEST_RESIDENT = 1 << 14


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
    file: OpenFile | None = field(default=None, compare=False)

    def whole_file(self) -> str | None:
        """The file's path, if this is all of it."""
        return self.path if os.stat(self.path).st_size == self.size else None

    def read(self) -> np.ndarray:
        """The bytes, which are mapped if they are many. A file that is too short raises `ValueError`."""
        file = self.file or OpenFile(self.path)
        if os.fstat(file.handle).st_size < self.start + self.size:
            raise ValueError(f"{self.path} is cut short")
        if self.size <= CHUNK_BYTES:
            return np.frombuffer(os.pread(file.handle, self.size, self.start), np.uint8)
        lead = self.start % mmap.ALLOCATIONGRANULARITY
        return map_part(file.handle, self.start - lead, lead + self.size, mmap.ACCESS_READ)[lead:]


def put_aside(pieces: Iterable[np.ndarray], folder: Path | None) -> Extent | np.ndarray:
    """The bytes in a new file under `folder`. They stay in memory if they are few, or without a folder."""
    pieces, held, size = iter(pieces), [np.empty(0, np.uint8)], 0
    for piece in pieces:
        held.append(piece)
        size += len(piece)
        if folder is not None and size > _LARGEST_RESIDENT:
            handle, name = tempfile.mkstemp(dir=folder, suffix=".spool")
            with os.fdopen(handle, "wb") as file:
                file.writelines(piece.data for piece in itertools.chain(held, pieces))
                return Extent(os.path.abspath(name), 0, file.tell())
    return np.concatenate(held)
