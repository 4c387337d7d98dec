"""Machine code on disk, in a file for each kernel and tuple of argument types.

A file's name is a digest of all that its code depends on, so it is never stale. It appears in one step and
starts with a checksum of the rest, so runs on any number of machines share the folder without a lock, and
a damaged file only means compiling again.

This takes private methods of Numba. Where a release of it has changed them, its public cache is used
instead, in a folder that is named by all the package's sources.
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
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from llvmlite import binding

from historygraph.runtime.kernels import compiling
from historygraph.runtime.kernels.claims import Claim
from historygraph.runtime.kernels.fingerprint import fingerprint, package_fingerprint
from historygraph.version import __version__

IS_KNOWN_NUMBA = numba.version_info.short == (0, 68)  # the release with which we take short cuts
_CHECKSUM_BYTES = 32
_PATIENCE_SECONDS = 30  # with another process that is compiling the same kernel
_CHANGED_NUMBA = (AttributeError, ImportError, TypeError)
_OUTDATED_SECONDS = 7 * 24 * 3600  # until then, two releases that share a folder both keep their code


def cache_folder() -> Path | None:
    """The first place that we can write to, if there is any."""
    return _folders(numba.config.CACHE_DIR)[1]


@cache
def _folders(chosen: str) -> tuple[list[Path], Path | None]:
    """Those to read, and the one to write. A read-only place may have been filled by whoever installed us."""
    readable = []
    for folder in _places(chosen):
        readable.append(folder)
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return readable, folder
    return readable, None


def _places(chosen: str) -> Iterator[Path]:
    if chosen:
        yield Path(chosen).absolute() / "historygraph"
    yield Path(__file__).parents[2] / "__pycache__" / "kernels"
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "historygraph"
    with suppress(OSError):  # the cache holds code that we run, so here only this user may write
        private = Path(tempfile.gettempdir(), f"historygraph-kernels-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield private / "historygraph"


def attach_cache(dispatcher: Any) -> None:
    """Have a dispatcher keep its code: in our cache if this Numba allows it, and else in its own."""
    with suppress(*_CHANGED_NUMBA):
        if hasattr(dispatcher._cache, "load_overload") and not _gave_way(cache_folder()):
            dispatcher._cache = KernelCache(dispatcher)
            return
    _use_public_cache(dispatcher)


def own_cache_of(dispatcher: Any) -> KernelCache | None:
    """Return a dispatcher's cache if it is ours, and None if it uses Numba's."""
    found = getattr(dispatcher, "_cache", None)
    return found if isinstance(found, KernelCache) else None


def _public_folder(folder: Path) -> Path:
    return folder / f"numba-{numba.__version__}-for-{__version__}"


def _gave_way(folder: Path | None) -> bool:
    """Whether any kernel has had to use the public cache. Then all do, or they would not find their code."""
    return folder is not None and _public_folder(folder).is_dir()


def _use_public_cache(dispatcher: Any) -> None:
    """This is what `cache=True` does. Numba reads the folder's name only now."""
    folder, chosen = cache_folder(), numba.config.CACHE_DIR
    if folder is None:
        return
    place = _public_folder(folder) / _digest(package_fingerprint(), _toolchain())
    try:
        with suppress(OSError):
            place.mkdir(parents=True, exist_ok=True)  # or else Numba would choose a folder that goes stale
            numba.config.CACHE_DIR = str(place)
            dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = chosen


def _rebuilt(context: Any, library: Any, function: Any, *others: Any) -> Any:
    """Parsing the bitcode would take half the time of loading, so it waits until a kernel is linked to this.

    Until then Numba reads only the name of the entry point in it, and gets a stand-in with that name.
    """
    from numba.core.compiler import CompileResult

    if not IS_KNOWN_NUMBA:
        return CompileResult._rebuild(context, library, function, *others)
    name, kind, (machine_code, bitcode) = library
    stand_in = binding.parse_assembly(f'define void @"{function.llvm_cpython_wrapper_name}"() {{ ret void }}')
    found = CompileResult._rebuild(
        context, (name, kind, (machine_code, stand_in.as_bitcode())), function, *others
    )
    found.library._get_module_for_linking = cache(partial(binding.parse_bitcode, bitcode))
    return found


class KernelCache:
    """Stands in for the cache of a Numba dispatcher, which calls `load_overload` and `save_overload`."""

    def __init__(self, dispatcher: Any):
        self._dispatcher, self._replaced = dispatcher, dispatcher._cache
        self._claim: Claim | None = None

    @property
    def cache_path(self) -> str:
        return str(cache_folder())

    def load_overload(self, *arguments: Any, **named: Any) -> Any:
        try:
            return self._load(*arguments, **named)
        except _CHANGED_NUMBA:
            return self._give_way().load_overload(*arguments, **named)

    def save_overload(self, *arguments: Any, **named: Any) -> None:
        try:
            self._save(*arguments, **named)
        except _CHANGED_NUMBA:
            self._give_way().save_overload(*arguments, **named)
        finally:
            self.release_claim()

    def __getattr__(self, name: str) -> Any:
        """Numba asks for a method that we do not know."""
        if name.startswith("_") or not hasattr(self._replaced, name):
            raise AttributeError(name)
        return getattr(self._give_way(), name)

    def holds(self, signature: Any) -> bool:
        return self._read(signature) is not None

    def is_claimed(self, signature: Any) -> bool:
        """Whether another process is compiling this just now."""
        claim = self._claim_on(signature)
        if claim is None:
            return False
        taken = claim.take(0)
        claim.release()
        return not taken

    def release_claim(self) -> None:
        if self._claim is not None:
            self._claim.release()

    def _give_way(self) -> Any:
        self.release_claim()
        self._dispatcher._cache = self._replaced
        _use_public_cache(self._dispatcher)
        return self._dispatcher._cache

    def _load(self, signature: Any, context: Any) -> Any:
        """Unlike Numba's, this does not first import the whole compiler, which takes half a second.

        If it returns nothing, Numba compiles, and this process has the claim until then.
        """
        code = self._read(signature)
        if code is None:
            compiling.announce()
            self.release_claim()
            self._claim = self._claim_on(signature)
            if self._claim is None:
                return None
            self._claim.take(_PATIENCE_SECONDS)
            if (code := self._read(signature)) is None:
                return None
            self.release_claim()
        return _rebuilt(context, *pickle.loads(code))

    def _read(self, signature: Any) -> bytes | None:
        for folder in _folders(numba.config.CACHE_DIR)[0]:
            with suppress(OSError):
                content = (folder / self._file_name(signature)).read_bytes()
                checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
                if hashlib.sha256(code).digest() == checksum:
                    return code
        return None

    def _save(self, signature: Any, compiled: Any) -> None:
        from numba.core.serialize import dumps

        folder = cache_folder()
        if folder is None or compiled.library.has_dynamic_globals:  # those are addresses in this process
            return
        code = dumps(compiled._reduce())
        with suppress(OSError):  # a full disk costs the next run time, and this one nothing
            path = folder / self._file_name(signature)
            _write_in_one_step(path, hashlib.sha256(code).digest() + code)
            _remove_outdated(path)

    def _claim_on(self, signature: Any) -> Claim | None:
        folder = cache_folder()
        return None if folder is None else Claim(folder / self._file_name(signature))

    @cached_property
    def _fingerprint(self) -> str:
        """Taken at the first call, when the helpers below the kernel in its file exist too."""
        return fingerprint(self._dispatcher)

    def _file_name(self, signature: Any) -> str:
        """`KERNEL-USE-CODE.nbc`, where USE stands for the argument types and the processor."""
        function, processor = self._dispatcher.py_func, self._dispatcher.targetctx.codegen().magic_tuple()
        use = _digest([_described(kind) for kind in signature], processor)
        return (
            f"{function.__module__}.{function.__name__}-{use}-{_digest(self._fingerprint, _toolchain())}.nbc"
        )


def _toolchain() -> tuple[Any, ...]:
    releases = sys.version, numba.__version__, llvmlite.__version__, np.__version__
    return releases, numba.config.BOUNDSCHECK, str(numba.config.OPT), _own_compiler()


@cache
def _own_compiler() -> str:
    return _digest(Path(__file__).with_name("one_unit.py").read_bytes())


def _digest(*facts: Any) -> str:
    return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]


def _described(kind: Any) -> Any:
    """Numba's name for the type of a named tuple leaves out its fields' names, and for a helper its code."""
    if isinstance(kind, numba.types.Dispatcher):
        return fingerprint(kind.dispatcher)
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
