"""A digest of all that Numba builds into a kernel's machine code.

Numba freezes the kernel's bytecode and the values of the globals that it names, and does the same for
each helper that it calls, in whichever file. So the digest walks just that. It changes when the machine
code could, and not for a comment or a move to other lines. For a value that the walk does not know, every
source file of the package stands in.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_PLAIN = (type(None), type(...), bool, int, float, str, bytes, slice, np.generic, np.dtype)
_LIBRARIES = ("builtins", "math", "numpy", "numba")  # their releases are part of a cache's key


def fingerprint(function: Callable[..., Any]) -> str:
    """Return the digest of a kernel or a helper, with all that it calls and reads."""
    digest = hashlib.sha256()
    for fact in _facts(function, set()):
        digest.update(repr(fact).encode())
    return digest.hexdigest()


@cache
def package_fingerprint() -> str:
    """Return a digest of every source file of historygraph."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def code_size(kernel: Callable[..., Any]) -> int:
    """Return the bytes of bytecode in a kernel and its helpers. The time to compile it grows with them."""
    functions: set[FunctionType] = set()
    for _ in _facts(kernel, functions):
        pass  # only the functions that the walk meets are wanted
    return sum(len(function.__code__.co_code) for function in functions)


def _facts(value: Any, seen: set[FunctionType]) -> Iterator[Any]:
    """Yield plain values that tell this one from any that Numba would compile differently.

    `seen` collects the functions that are met, so that each is walked once.
    """
    if isinstance(value, _PLAIN):
        yield type(value).__name__, value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | frozenset):
        yield len(value), getattr(value, "_fields", None)
        # The order of a set differs from process to process.
        items = value if isinstance(value, tuple) else sorted(value, key=repr)
        for item in items:
            yield from _facts(item, seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_argcount
        yield from _facts(value.co_consts, seen)
    elif isinstance(value, type) and issubclass(value, tuple) and hasattr(value, "_fields"):
        yield value.__module__, value.__qualname__, value._fields, getattr(value, "_field_defaults", None)
    elif hasattr(value, "py_func"):  # a kernel or a helper
        yield sorted(value.targetoptions.items())
        yield from _facts(value.py_func, seen)
    elif hasattr(value, "_defn"):  # an intrinsic: it generates code, with whatever its module imports
        yield Path(value._defn.__code__.co_filename).read_bytes()
    elif _is_from_library(value):
        yield value.__module__, value.__name__
    elif isinstance(value, FunctionType):
        yield from _function_facts(value, seen)
    else:
        yield package_fingerprint()


def _is_from_library(value: Any) -> bool:
    module = getattr(value, "__module__", None) or ""
    return hasattr(value, "__name__") and _is_library(module)


def _is_library(module_name: str) -> bool:
    return module_name.partition(".")[0] in _LIBRARIES


def _function_facts(function: FunctionType, seen: set[FunctionType]) -> Iterator[Any]:
    """Yield a function's name and, the first time, the facts of its code and of the values that it uses."""
    yield function.__module__, function.__qualname__
    if function in seen:
        return
    seen.add(function)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _facts((function.__code__, function.__defaults__, enclosed), seen)
    names = sorted(_names(function.__code__))
    yield from _named_facts(function.__globals__, names, seen, entered=())


def _names(code: CodeType) -> set[str]:
    """Return the globals and attributes that the code may look up, also in functions within it."""
    names = set(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            names |= _names(constant)
    return names


def _named_facts(
    namespace: dict[str, Any], names: list[str], seen: set[FunctionType], entered: tuple[ModuleType, ...]
) -> Iterator[Any]:
    """Yield the facts of the values that `names` have in a namespace.

    A module among them is searched for the same names, as in `limits.MAX_RUN`, unless the walk has
    `entered` it on its way here.
    """
    for name in names:
        if name not in namespace:
            continue
        value = namespace[name]
        yield name
        if not isinstance(value, ModuleType):
            yield from _facts(value, seen)
        elif _is_library(value.__name__) or value in entered:
            yield value.__name__
        else:
            yield from _named_facts(vars(value), names, seen, (*entered, value))
