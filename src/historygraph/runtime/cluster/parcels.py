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
from historygraph.runtime.scratch.spool import byte_chunks, map_file, mapped_file

_SUFFIX = ".pickle"
_LARGEST_INLINE = 1 << 16  # in bytes; a larger array gets a file of its own
_LARGEST_READ = 1 << 22  # a larger array is mapped, which holds its file open

# The kinds of `_Reference`, each with the facts that follow it in the pickle
_RUN = "run"  # none
_SCALAR = "scalar"  # the bytes, dtype and shape of a NumPy number
_INLINE = "inline"  # the bytes, dtype and shape of a small array
_FILE = "file"  # the checksum, dtype and shape of an array in the folder
_EXTENT = "extent"  # the checksum, start and size of an extent in the folder
_BORROWED = "borrowed"  # the path, start and size of an extent that stayed where it was


class Checksums:
    """Remembers the checksums of big arrays and of extents. None of them may change meanwhile."""

    def __init__(self) -> None:
        self._arrays: dict[int, tuple[weakref.ref[np.ndarray], str]] = {}  # by `id`
        self._extents: dict[Extent, str] = {}

    def of(self, data: np.ndarray | Extent) -> str:
        """Return the checksum of the bytes."""
        if isinstance(data, Extent):
            if data not in self._extents:
                self._extents[data] = _checksum(data.read())
            return self._extents[data]
        if id(data) in self._arrays:
            remembered, checksum = self._arrays[id(data)]
            if remembered() is data:  # or else that array is gone, and this one has taken its id
                return checksum
        checksum = _checksum(data.ravel())
        if data.nbytes > _LARGEST_INLINE:
            self._arrays[id(data)] = (weakref.ref(data), checksum)
        return checksum


def digest(value: Any, known: Checksums | None = None) -> str:
    """Return a checksum of content alone: not of where bytes lie, nor of fields that are not compared."""
    packer = _ParcelPickler(None, known or Checksums(), borrow=False)
    return _checksum(packer.bytes_of(value))


def pack(value: Any, folder: Path, known: Checksums | None = None, *, borrow: bool = False) -> str:
    """Write `value` into `folder` and return its name there. Of a `Run`, only its place is kept.

    With `borrow`, extents stay where they are, so the value lasts only as long as their files.
    """
    packer = _ParcelPickler(folder, known or Checksums(), borrow)
    pickled = packer.bytes_of(value)
    checksum = _checksum(pickled)
    _save(pickled, folder / (checksum + _SUFFIX))
    return checksum


def unpack(folder: Path, checksum: str, run: Run | None = None) -> Any:
    """Return the value that `pack` wrote, with its biggest arrays mapped and `run` for any `Run`."""
    pickled = (folder / (checksum + _SUFFIX)).read_bytes()
    return _ParcelUnpickler(io.BytesIO(pickled), folder, run).load()


def only_value(folder: Path) -> Any:
    """Return the value in a folder that holds just one."""
    paths = list(folder.glob("*" + _SUFFIX))
    if not paths:
        raise FileNotFoundError(errno.ENOENT, "it holds no value", str(folder))
    (path,) = paths
    return unpack(folder, path.stem)


def is_intact(folder: Path) -> bool:
    """Return whether a folder holds one whole value, in files that match their checksums."""
    try:
        if any(_checksum(map_file(path)) != path.stem for path in folder.iterdir()):
            return False
        only_value(folder)  # fails if a file is missing
    except (OSError, ValueError, pickle.UnpicklingError):
        return False
    return True


def _checksum(data: np.ndarray) -> str:
    """Return the SHA-256 of a contiguous column, which does not stay resident if it is mapped."""
    hasher = hashlib.sha256()
    for chunk in byte_chunks(data):
        hasher.update(chunk)
    return hasher.hexdigest()


def _save(data: np.ndarray | Extent, path: Path) -> None:
    """Make `path` hold the bytes. It is named by their checksum, so if it exists, it does already."""
    if path.exists():
        return
    with suppress(OSError):
        # Bytes that are a whole file never change, so a second name does as well as a copy.
        source = data.whole_file() if isinstance(data, Extent) else mapped_file(data)
        if source:
            os.link(source, path)
            return
    with open(path, "xb") as file:
        column = data.read() if isinstance(data, Extent) else data.ravel()
        file.writelines(byte_chunks(column))


class _Reference:
    """Stands in a pickle for what `_ParcelUnpickler` builds by itself, from a kind and some facts."""


class _ParcelPickler(pickle.Pickler):
    """Pickles one value, and writes its big arrays to `folder`.

    Without a `folder`, it writes no file, and its bytes serve only for a checksum.
    """

    def __init__(self, folder: Path | None, known: Checksums, borrow: bool):
        """Set up pickling so that equal values give equal bytes."""
        self._buffer = io.BytesIO()
        self._folder = folder
        self._known = known
        self._borrow = borrow
        super().__init__(self._buffer)
        self.fast = True  # without a memo, the bytes do not depend on which objects are one and the same
        self.dispatch_table = {}  # nor on what Dask has registered for exceptions

    def bytes_of(self, value: Any) -> np.ndarray:
        """Return the pickle of a value."""
        self.dump(value)
        return np.frombuffer(self._buffer.getvalue(), np.uint8)

    def reducer_override(self, value: Any) -> Any:
        """Tell `pickle` how to build a value again. NotImplemented leaves it to the usual way."""
        if isinstance(value, tuple | type):
            return NotImplemented
        if isinstance(value, Run | Extent | np.generic | np.ndarray):
            return _Reference, self._reference(value)
        if is_dataclass(value) and hasattr(value, "__dict__"):
            return copyreg.__newobj__, (type(value),), self._state(value)  # type: ignore[attr-defined]
        return NotImplemented

    def _state(self, record: Any) -> dict[str, Any]:
        """Return the attributes of a dataclass that are to be pickled."""
        # What the record has cached depends on what it was asked before.
        state = {
            name: value
            for name, value in vars(record).items()
            if not isinstance(getattr(type(record), name, None), cached_property)
        }
        if self._folder:
            return state
        not_compared = {field.name for field in fields(record) if not field.compare}
        return {name: _by_column(value) for name, value in state.items() if name not in not_compared}

    def _reference(self, value: Run | Extent | np.generic | np.ndarray) -> tuple[Any, ...]:
        """Return the kind and the facts of the `_Reference` that stands for a value."""
        if isinstance(value, Run):
            return (_RUN,)
        if isinstance(value, Extent):
            if self._folder is None:  # the same as for these bytes in memory
                return (_FILE, self._file(value), "|u1", (value.size,))
            if self._borrow:
                return (_BORROWED, value.path, value.start, value.size)
            return (_EXTENT, self._file(value), 0, value.size)
        if isinstance(value, np.generic):
            return (_SCALAR, value.tobytes(), value.dtype.str, ())
        if self._folder and value.nbytes <= _LARGEST_INLINE:
            return (_INLINE, value.tobytes(), value.dtype.str, value.shape)
        return (_FILE, self._file(value), value.dtype.str, value.shape)

    def _file(self, data: np.ndarray | Extent) -> str:
        """Return the checksum of some bytes, and save them under it if there is a folder."""
        checksum = self._known.of(data)
        if self._folder:
            _save(data, self._folder / checksum)
        return checksum


class _ParcelUnpickler(pickle.Unpickler):
    """Builds our own records and nothing else, for a folder may come with someone else's store."""

    def __init__(self, file: io.BytesIO, folder: Path, run: Run | None):
        super().__init__(file)
        self._folder = folder
        self._run = run

    def find_class(self, module: str, name: str) -> Any:
        """Return what the pickle may call under a name: a record or an error that this package defines."""
        if module == __name__ and name == _Reference.__name__:
            return self._resolve
        # Importing a `__main__` would run it, and a dotted name could reach into another package.
        if module.startswith("historygraph.") and "__main__" not in module and name.isidentifier():
            found = super().find_class(module, name)
            is_ours = isinstance(found, type) and found.__module__ == module
            if is_ours and (is_dataclass(found) or issubclass(found, tuple | HistoryGraphError)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not a record of historygraph")

    def _resolve(self, kind: str, *facts: Any) -> Any:
        """Return the value that a `_Reference` stands for."""
        if kind == _RUN:
            return self._run
        if kind == _BORROWED:
            if self._run is None:  # only a task is unpacked with a run, and a result names no other file
                raise pickle.UnpicklingError("a result is not complete in itself")
            return Extent(*facts)
        if kind in (_INLINE, _SCALAR):
            data, dtype, shape = facts
            array = np.frombuffer(data, dtype).reshape(shape).copy()
            return array[()] if kind == _SCALAR else array
        return self._from_file(kind, *facts)

    def _from_file(self, kind: str, checksum: str, *form: Any) -> Extent | np.ndarray:
        """Return the extent or the array that lies in the folder under a checksum."""
        path = self._folder / os.path.basename(checksum)  # never outside the folder
        file_size = path.stat().st_size  # also for an extent, so that a missing file shows now
        if kind == _EXTENT:
            start, size = form
            return Extent(os.path.abspath(path), start, size)
        dtype, shape = form
        if file_size > _LARGEST_READ:
            return map_file(path, dtype).reshape(shape)
        return np.fromfile(path, dtype).reshape(shape)


def _by_column(value: Any) -> Any:
    """Return a tuple of like named tuples as their type and their columns, and any other value as it is.

    This is for a checksum. Thousands of named tuples are pickled far faster so.
    """
    if type(value) is not tuple:
        return value
    row_types = set(map(type, value))
    if len(row_types) != 1 or not hasattr(value[0], "_fields"):
        return value
    columns = zip(*value, strict=True)
    return (type(value[0]), *columns)
