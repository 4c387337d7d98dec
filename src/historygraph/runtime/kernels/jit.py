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

from historygraph.runtime.kernels import compiling
from historygraph.runtime.kernels.cache import IS_KNOWN_NUMBA, KernelCache, attach_cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"nogil": True, "_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
if IS_KNOWN_NUMBA:  # any other release compiles in its own way, which takes longer
    from historygraph.runtime.kernels.one_unit import OneUnit

    _OPTIONS["pipeline_class"] = OneUnit

# A process that rehearses sets this before it imports any kernel, to have something stand in for each.
stand_in: Callable[[Any], Any] | None = None

# Makes any integer an int64. Numba would compile a callee again for each narrower type, and for each literal.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT:
        attach_cache(compiled)
    return cast(F, stand_in(compiled) if stand_in else compiled)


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

    def on_end(self, ended: Any) -> None:
        """Code that failed to compile is never saved, which is what ends a claim."""
        dispatcher = ended.data["dispatcher"]
        cache = getattr(dispatcher, "_cache", None)
        if isinstance(cache, KernelCache) and tuple(ended.data["args"]) not in dispatcher.overloads:
            cache.release_claim()


event.register("numba:compile", _CompileListener())
