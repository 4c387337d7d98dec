"""Machine code on disk, in a file for each kernel and tuple of argument types.

A file's name is a digest of all that its code depends on, so it is never stale. It appears in one step and
starts with a checksum of the rest, so runs on any number of machines share the folder without a lock, and
a damaged file only means compiling again.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import secrets
import stat
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from historygraph.runtime.fingerprint import fingerprint

_CHECKSUM_BYTES = 32
_OUTDATED_SECONDS = 7 * 24 * 3600  # until then, two releases that share a folder both keep their code


def cache_folder() -> Path | None:
    """The first place that we can write to, if there is any."""
    return _first_writable(numba.config.CACHE_DIR)


@cache
def _first_writable(chosen: str) -> Path | None:
    for folder in _places(chosen):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _places(chosen: str) -> Iterator[Path]:
    if chosen:
        yield Path(chosen).absolute() / "historygraph"
    yield Path(__file__).parents[1] / "__pycache__" / "kernels"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "historygraph"
    with suppress(OSError):  # the cache holds code that we run, so here only this user may write
        private = Path(tempfile.gettempdir(), f"historygraph-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private / "historygraph"


class KernelCache:
    """Stands in for the cache of a Numba dispatcher, which calls `load_overload` and `save_overload`."""

    def __init__(self, function: Callable[..., Any], dispatcher: Any):
        self._name, self._dispatcher = f"{function.__module__}.{function.__name__}", dispatcher

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike Numba's, this does not first import the whole compiler, which takes half a second."""
        from numba.core.compiler import CompileResult

        with suppress(Exception):  # whatever is wrong with the file, compiling mends it
            content = self._path(signature, context.codegen()).read_bytes()
            checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if hashlib.sha256(code).digest() == checksum:
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        if compiled.library.has_dynamic_globals:  # it holds addresses in this process
            return
        code = dumps(compiled._reduce())
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            path = self._path(signature, compiled.codegen)
            _write_in_one_step(path, hashlib.sha256(code).digest() + code)
            _remove_outdated(path)

    @cached_property
    def _fingerprint(self) -> str:
        """Taken at the first call, when the helpers below the kernel in its file exist too."""
        return fingerprint(self._dispatcher)

    def _path(self, signature: Any, codegen: Any) -> Path:
        """`KERNEL-USE-CODE.nbc`, where USE stands for the argument types and the processor."""
        folder = cache_folder()
        if folder is None:
            raise FileNotFoundError("there is no folder for kernels")
        use = _digest([_described(kind) for kind in signature], codegen.magic_tuple())
        releases = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        code = _digest(self._fingerprint, releases, numba.config.BOUNDSCHECK, str(numba.config.OPT))
        return folder / f"{self._name}-{use}-{code}.nbc"


def _digest(*facts: Any) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _described(kind: Any) -> Any:
    """Numba's name for the type of a named tuple leaves out its fields' names."""
    if not isinstance(kind, numba.types.BaseTuple):
        return str(kind)
    record = getattr(kind, "instance_class", tuple)
    return record.__module__, record.__qualname__, getattr(kind, "fields", ()), [*map(_described, kind)]


def _write_in_one_step(path: Path, content: bytes) -> None:
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _remove_outdated(path: Path) -> None:
    """Remove what other versions of this kernel left for the same use."""
    for other in path.parent.glob(path.name.rpartition("-")[0] + "-*"):
        if other.stat().st_mtime < time.time() - _OUTDATED_SECONDS:
            other.unlink()
