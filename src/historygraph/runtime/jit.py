"""How hot loops are compiled.

A kernel allocates nothing: its caller passes NumPy arrays in. That spares it reference counting,
which halves compile time and makes calls between kernels cheap. Every distinct tuple of argument
types is compiled separately, so pass writable, contiguous arrays of one fixed dtype.
"""

from __future__ import annotations

import fcntl
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.caching import FunctionCache
from numba.extending import intrinsic

from historygraph.runtime import compiling

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}

# Makes any integer an int64. Numba would compile a callee again for each narrower type, and for each literal.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        compiled._cache = _SharedCache(function)
    except RuntimeError:  # neither the installation nor the home folder is writable
        if _cache_in_temporary_folder():
            compiled._cache = _SharedCache(function)
    return cast(F, compiled)


def helper(function: F) -> F:
    """Compile a function that only kernels call. Its code is cached as part of theirs."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True)(function))


def inlined(function: F) -> F:
    """A helper for an inner loop, where passing its tuples of arrays would cost more than its work."""
    return cast(F, numba.njit(**_OPTIONS, no_cpython_wrapper=True, forceinline=True)(function))


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        place = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [place.type, *[cgutils.int32_t] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch", [place.type], shape)
        builder.call(function, [place, *map(cgutils.int32_t, (0, 3, 1))])  # to read, to keep, as data
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


# Asks the processor for `array[index]`, which will soon be read. Any index is harmless.
prefetch = cast(Callable[[Any, int], None], _prefetch)


class _SharedCache(FunctionCache):
    """Numba's cache, for several runs at once and for a disk that is full.

    Numba numbers a kernel's files as it saves them. Two runs that do so at the same moment could file
    the code for one tuple of types under another, so they take turns.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Unlike Numba's, this does not first import the whole compiler, which takes half a second."""
        with self._turn(fcntl.LOCK_SH):
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        with self._turn(fcntl.LOCK_EX):
            try:
                super().save_overload(signature, code)
            except OSError:  # the index may now name a file of older code
                with suppress(OSError):
                    self.flush()

    @contextmanager
    def _turn(self, mode: int) -> Iterator[None]:
        with ExitStack() as stack:
            with suppress(OSError):  # not every disk has locks
                folder = os.open(self.cache_path, os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, mode)
            yield


def _cache_in_temporary_folder() -> bool:
    """Point Numba at a folder that only this user can write to; the cache holds code that we run."""
    try:
        folder = os.path.join(tempfile.gettempdir(), f"historygraph-kernels-{os.getuid()}")
        os.makedirs(folder, mode=0o700, exist_ok=True)
        status = os.lstat(folder)
    except OSError:
        return False
    private = stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid() and not status.st_mode & 0o022
    if not private or not os.access(folder, os.W_OK):
        return False
    numba.config.CACHE_DIR = folder
    return True


class _CompileListener(event.Listener):
    def on_start(self, _: Any) -> None:
        compiling.announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
