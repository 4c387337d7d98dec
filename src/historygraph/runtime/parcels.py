"""Values as folders, for processes that share a file system: a small pickle, and a file per big array.

Each file is named by its checksum, and the pickle names its arrays. So one checksum stands for the
whole value, and equal values have equal checksums.
"""

from __future__ import annotations

import errno
import hashlib
import io
import os
import pickle
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.runtime.spool import link_mapped, map_file, pieces

_SUFFIX = ".pickle"
_LARGEST_INLINE = 1 << 16


def pack(value: Any, folder: Path) -> str:
    """Write `value` into `folder` and return its checksum. Of a `Run`, only its place is kept."""
    buffer = io.BytesIO()
    _Packer(buffer, folder).dump(value)
    return _save(np.frombuffer(buffer.getvalue(), np.uint8), folder, _SUFFIX)


def unpack(folder: Path, checksum: str, run: Run | None = None) -> Any:
    """The value that `pack` wrote, with its big arrays mapped and `run` in the place of any `Run`."""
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


def _save(data: np.ndarray, folder: Path, suffix: str = "") -> str:
    checksum = _checksum(data)
    path = folder / (checksum + suffix)
    if not path.exists() and not link_mapped(data, path):
        with open(path, "xb") as file:
            file.writelines(pieces(data))
    return checksum


class _Packer(pickle.Pickler):
    def __init__(self, file: io.BytesIO, folder: Path):
        super().__init__(file)
        self.fast = True  # without a memo, the bytes do not depend on which objects are one and the same
        self.dispatch_table = {}  # nor on what Dask has registered for exceptions
        self._folder = folder

    def persistent_id(self, value: Any) -> tuple[Any, ...] | None:
        if isinstance(value, Run):
            return ("run",)
        if isinstance(value, np.generic):
            return ("scalar", value.dtype.str, (), value.tobytes())
        if not isinstance(value, np.ndarray):
            return None
        if value.nbytes <= _LARGEST_INLINE:
            return ("inline", value.dtype.str, value.shape, value.tobytes())
        return ("file", value.dtype.str, value.shape, _save(value.ravel(), self._folder))


class _Unpacker(pickle.Unpickler):
    """Builds our own records and nothing else, for a folder may come with someone else's store."""

    def __init__(self, file: io.BytesIO, folder: Path, run: Run | None):
        super().__init__(file)
        self._folder, self._run = folder, run

    def persistent_load(self, reference: tuple[Any, ...]) -> Any:
        if reference == ("run",):
            return self._run
        kind, dtype, shape, content = reference
        if kind == "file":
            return map_file(self._folder / os.path.basename(content), dtype).reshape(shape)
        array = np.frombuffer(content, dtype).reshape(shape).copy()
        return array[()] if kind == "scalar" else array

    def find_class(self, module: str, name: str) -> Any:
        if module.startswith("historygraph.") and "__main__" not in module and name.isidentifier():
            found = super().find_class(module, name)
            ours = isinstance(found, type) and found.__module__ == module
            if ours and (is_dataclass(found) or issubclass(found, tuple | HistoryGraphError)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not a record of historygraph")
