"""How hot loops are compiled.

A kernel allocates nothing: its caller passes NumPy arrays in. That spares it reference counting,
which halves compile time and makes calls between kernels cheap. Every distinct tuple of argument
types is compiled separately, so pass writable, contiguous arrays of one fixed dtype.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from historygraph.runtime import compiling
from historygraph.runtime.kernel_cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}

# Makes any integer an int64. Numba would compile a callee again for each narrower type, and for each literal.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = KernelCache(function, compiled)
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


class _CompileListener(event.Listener):
    def on_start(self, _: Any) -> None:
        compiling.announce()

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compile", _CompileListener())
