"""The marks that have hot loops compiled: `kernel`, `helper` and `inlined`.

A kernel allocates nothing: its caller passes NumPy arrays in. That spares it reference counting,
which halves compile time and makes calls between kernels cheap. Every distinct tuple of argument
types is compiled separately, so pass writable, contiguous arrays of one fixed dtype.

No index is checked, unless `NUMBA_BOUNDSCHECK=1` is set. After adding a kernel or changing its arguments,
run `python tests/kernels/record.py`.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

from historygraph.runtime.kernels import compiling, short_cuts
from historygraph.runtime.kernels.cache import attach_cache, own_cache_of

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,  # so that threads run kernels at the same time
    "_nrt": False,  # no allocation, and so no reference counts
    "no_cfunc_wrapper": True,  # no C code calls a kernel
    "error_model": "numpy",  # no check for division by zero
}

# Makes any integer an int64. Numba would compile a callee again for each narrower type, and for each literal.
wide = cast(Callable[[Any], int], np.int64)


def kernel(function: F) -> F:
    """Compile a function that Python calls, and keep the machine code on disk."""
    dispatcher = _dispatcher(function)
    if not numba.config.DISABLE_JIT:
        attach_cache(dispatcher)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels call. Its code is cached as part of theirs."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True))


def inlined(function: F) -> F:
    """Compile a helper into its callers, where passing its tuples of arrays would cost more than its work."""
    return cast(F, _dispatcher(function, no_cpython_wrapper=True, forceinline=True))


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    """Return Numba's stand-in for a function, which compiles it when it meets new types of arguments."""
    if short_cuts.are_allowed():
        with suppress(*short_cuts.FAILURES):  # the private classes that it extends may be gone
            from historygraph.runtime.kernels.one_unit import OneUnitCompiler

            options["pipeline_class"] = OneUnitCompiler
    return numba.njit(**_OPTIONS, **options)(function)


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """Return the signature of `prefetch` for the type of an array, and the function that writes its code."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        """Write a call of `llvm.prefetch` with the element's address."""
        array_value, index_value = arguments
        data = context.make_array(signature.args[0])(context, builder, array_value).data
        address = builder.bitcast(builder.gep(data, [index_value]), cgutils.voidptr_t)
        to_read = cgutils.int32_t(0)
        keep_in_all_caches = cgutils.int32_t(3)
        as_data = cgutils.int32_t(1)
        operands = [address, to_read, keep_in_all_caches, as_data]
        function_type = ir.FunctionType(ir.VoidType(), [operand.type for operand in operands])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], function_type)
        builder.call(function, operands)
        return context.get_dummy_value()

    return numba.void(array, numba.int64), generate


# Asks the processor for `array[index]`, which will soon be read. Any index is harmless.
prefetch = cast(Callable[[Any, int], None], _prefetch)


class _CompileListener(event.Listener):
    """Hears from Numba when it starts and ends compiling any function."""

    def on_start(self, _: Any) -> None:
        compiling.announce()

    def on_end(self, ended: Any) -> None:
        """Give up the claim on a kernel that failed to compile. Otherwise, saving its code does that."""
        dispatcher = ended.data["dispatcher"]
        has_failed = tuple(ended.data["args"]) not in dispatcher.overloads
        cache = own_cache_of(dispatcher)
        if cache is not None and has_failed:
            cache.release_claim()


event.register("numba:compile", _CompileListener())
