"""Values as folders, for processes that share a file system: a small pickle, and a file per big array.

Each file is named by its checksum, and the pickle names its arrays. So one checksum stands for the
whole value, and damage to any of its files shows.
"""

from __future__ import annotations

import copyreg
import errno
import hashlib
import io
import os
import pickle
import weakref
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.byte_ranges import Extent
from historygraph.runtime.scratch.spool import map_file, mapped_file, pieces

_SUFFIX = ".pickle"
_LARGEST_INLINE = 1 << 16
_LARGEST_READ = 1 << 22  # a larger array is mapped, which holds its file open


class Checksums:
    """Remembers those of big arrays and extents, for as long as none of them changes."""

    def __init__(self) -> None:
        self._arrays: dict[int, tuple[weakref.ref[np.ndarray], str]] = {}
        self._extents: dict[Extent, str] = {}

    def of(self, data: np.ndarray | Extent) -> str:
        if isinstance(data, Extent):
            if data not in self._extents:
                self._extents[data] = _checksum(data.read())
            return self._extents[data]
        known = self._arrays.get(id(data))
        if known is None or known[0]() is not data:
            known = weakref.ref(data), _checksum(data.ravel())
            if data.nbytes > _LARGEST_INLINE:
                self._arrays[id(data)] = known
        return known[1]


def digest(value: Any, known: Checksums | None = None) -> str:
    """A checksum of content alone: not of where bytes lie, nor of fields that a record does not compare."""
    return _checksum(_Packer(None, known or Checksums(), False).bytes_of(value))


def pack(value: Any, folder: Path, known: Checksums | None = None, *, borrow: bool = False) -> str:
    """Write `value` into `folder` and return its name there. Of a `Run`, only its place is kept.

    With `borrow`, extents stay where they are, so the value lasts only as long as their files.
    """
    data = _Packer(folder, known or Checksums(), borrow).bytes_of(value)
    checksum = _checksum(data)
    _save(data, folder / (checksum + _SUFFIX))
    return checksum


def unpack(folder: Path, checksum: str, run: Run | None = None) -> Any:
    """The value that `pack` wrote, with its biggest arrays mapped and `run` in the place of any `Run`."""
    return _Unpacker(io.BytesIO((folder / (checksum + _SUFFIX)).read_bytes()), folder, run).load()


def only_value(folder: Path) -> Any:
    """The value in a folder that holds just one."""
    paths = list(folder.glob("*" + _SUFFIX))
    if not paths:
        raise FileNotFoundError(errno.ENOENT, "it holds no value", str(folder))
    (path,) = paths
    return unpack(folder, path.stem)


def is_intact(folder: Path) -> bool:
    """Whether a folder holds one whole value, in files that match their checksums."""
    try:
        if any(_checksum(map_file(path)) != path.stem for path in folder.iterdir()):
            return False
        only_value(folder)
    except (OSError, ValueError, pickle.UnpicklingError):
        return False
    return True


def _checksum(data: np.ndarray) -> str:
    digest = hashlib.sha256()
    for piece in pieces(data):
        digest.update(piece)
    return digest.hexdigest()


def _save(data: np.ndarray | Extent, path: Path) -> None:
    """A whole file gets a second name if it can. It never changes, so it needs no copy."""
    if path.exists():
        return
    with suppress(OSError):
        if source := (data.whole_file() if isinstance(data, Extent) else mapped_file(data)):
            os.link(source, path)
            return
    with open(path, "xb") as file:
        file.writelines(pieces(data.read() if isinstance(data, Extent) else data.ravel()))


class _Reference:
    """Stands in a pickle for what `_Unpacker` builds by itself."""


class _Packer(pickle.Pickler):
    """Without a `folder`, it writes no file, and its bytes serve only for a checksum."""

    def __init__(self, folder: Path | None, known: Checksums, borrow: bool):
        self._buffer, self._folder, self._known, self._borrow = io.BytesIO(), folder, known, borrow
        super().__init__(self._buffer)
        self.fast = True  # without a memo, the bytes do not depend on which objects are one and the same
        self.dispatch_table = {}  # nor on what Dask has registered for exceptions

    def bytes_of(self, value: Any) -> np.ndarray:
        self.dump(value)
        return np.frombuffer(self._buffer.getvalue(), np.uint8)

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, tuple | type):
            return NotImplemented
        if isinstance(value, Run | Extent | np.generic | np.ndarray):
            return _Reference, self._reference(value)
        if is_dataclass(value) and hasattr(value, "__dict__"):
            return copyreg.__newobj__, (type(value),), self._state(value)  # type: ignore[attr-defined]
        return NotImplemented

    def _state(self, record: Any) -> dict[str, Any]:
        """Without what the record has cached, which depends on what it was asked before."""
        ignored = () if self._folder else {field.name for field in fields(record) if not field.compare}
        return {
            name: value if self._folder else _by_column(value)
            for name, value in vars(record).items()
            if name not in ignored and not isinstance(getattr(type(record), name, None), cached_property)
        }

    def _reference(self, value: Any) -> tuple[Any, ...]:
        if isinstance(value, Run):
            return ("run",)
        if isinstance(value, Extent):
            if self._folder is None:  # the same as for these bytes in memory
                return ("file", self._file(value), "|u1", (value.size,))
            if self._borrow:
                return ("borrowed", value.path, value.start, value.size)
            return ("extent", self._file(value), 0, value.size)
        if isinstance(value, np.generic):
            return ("scalar", value.tobytes(), value.dtype.str, ())
        if self._folder and value.nbytes <= _LARGEST_INLINE:
            return ("inline", value.tobytes(), value.dtype.str, value.shape)
        return ("file", self._file(value), value.dtype.str, value.shape)

    def _file(self, data: np.ndarray | Extent) -> str:
        checksum = self._known.of(data)
        if self._folder:
            _save(data, self._folder / checksum)
        return checksum


class _Unpacker(pickle.Unpickler):
    """Builds our own records and nothing else, for a folder may come with someone else's store."""

    def __init__(self, file: io.BytesIO, folder: Path, run: Run | None):
        super().__init__(file)
        self._folder, self._run = folder, run

    def _resolve(self, kind: str, content: Any = None, *form: Any) -> Any:
        if kind == "run":
            return self._run
        if kind == "borrowed":
            if self._run is None:  # only a task is unpacked with a run, and a result names no other file
                raise pickle.UnpicklingError("a result is not complete in itself")
            return Extent(content, *form)
        if kind in ("inline", "scalar"):
            array = np.frombuffer(content, form[0]).reshape(form[1]).copy()
            return array[()] if kind == "scalar" else array
        path = self._folder / os.path.basename(content)
        size = path.stat().st_size
        if kind == "extent":
            return Extent(os.path.abspath(path), *form)
        return (map_file if size > _LARGEST_READ else np.fromfile)(path, form[0]).reshape(form[1])

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _Reference.__name__):
            return self._resolve
        if module.startswith("historygraph.") and "__main__" not in module and name.isidentifier():
            found = super().find_class(module, name)
            ours = isinstance(found, type) and found.__module__ == module
            if ours and (is_dataclass(found) or issubclass(found, tuple | HistoryGraphError)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not a record of historygraph")


def _by_column(value: Any) -> Any:
    """For a checksum. Thousands of named tuples are pickled far faster as their type and their columns."""
    if type(value) is tuple and len(kinds := set(map(type, value))) == 1 and hasattr(value[0], "_fields"):
        return *kinds, *zip(*value, strict=True)
    return value
