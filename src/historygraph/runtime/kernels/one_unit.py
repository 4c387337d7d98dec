"""Has Numba optimise a kernel and its helpers once, as one unit.

Numba would optimise each helper three times and make machine code of it, and then do both again inside
each caller. This rests on Numba's private classes, so it is one of the `short_cuts`.

This file is part of the cache's key, so any change to it has every kernel compiled again.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numba
from numba.core import codegen, compiler, errors

from historygraph.runtime.kernels import short_cuts


class OneUnitCompiler(compiler.Compiler):
    """Compiles a function by the short cut if that works, and else in Numba's own way."""

    def __init__(self, *settings: Any):
        super().__init__(*settings)
        self._settings = settings

    def compile_extra(self, function: Any) -> Any:
        """Return the compiled function. Numba calls this for each kernel and each helper."""
        if _passes_trial():
            try:
                return _ShortCutCompiler(*self._settings).compile_extra(function)
            except (errors.TypingError, errors.ForceLiteralArg):
                raise  # these are about the function, and would only come again
            except short_cuts.FAILURES:
                pass
        return super().compile_extra(function)


@cache
def _passes_trial() -> bool:
    """Return whether a tiny kernel with a helper compiles by the short cut, runs and can be saved.

    This comes first because a helper that was compiled wrongly may fail only when a kernel is linked to it,
    and by then Numba has kept it.
    """
    options = {"pipeline_class": _ShortCutCompiler, "_nrt": False, "no_cfunc_wrapper": True}
    try:
        twice = numba.njit(**options, no_cpython_wrapper=True)(lambda number: 2 * number)
        trial = numba.njit(**options)(lambda number: twice(number) + 1)
        result: int = trial(20)
        (compiled,) = trial.overloads.values()
        compiled.library.serialize_using_object_code()
    except short_cuts.FAILURES:
        return False
    return result == 41


class _ShortCutCompiler(compiler.Compiler):
    """Numba's compiler, which lowers into one of the libraries below instead of its own."""

    def compile_extra(self, function: Any) -> Any:
        """Return the compiled function."""
        is_helper = self.state.flags.no_cpython_wrapper
        library_class = _HelperLibrary if is_helper else _KernelLibrary
        self.state.library = library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _KernelLibrary(codegen.JITCodeLibrary):
    """The LLVM code of a kernel, which is optimised once, after its helpers have been linked in.

    The passes that are left out serve to prune reference counts, and kernels have none.
    """

    def _optimize_functions(self, module: Any) -> None:
        """Do of Numba's pass over each function only what is not optimising."""
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _HelperLibrary(_KernelLibrary):
    """The LLVM code of a helper, which stays as it was lowered, for kernels to link in."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Make no machine code."""
        self._finalized = True

    @property
    def codegen(self) -> Any:
        return _WithoutMachineCode(self._codegen)


class _WithoutMachineCode:
    """Numba's code generator, as a library that has no machine code must show it."""

    def __init__(self, generator: Any):
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, *_: Any) -> None:
        """Do nothing. Numba's would write to a variable in the machine code."""
