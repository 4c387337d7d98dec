"""Runs a kernel as plain Python, with nearly the integers that Numba would give it.

This only serves to guess which kernels a tiny job will call next. No result of it is ever kept.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator
from functools import cache
from threading import Lock
from types import FunctionType, SimpleNamespace
from typing import Any

import numpy as np

_WORD = 1 << 64
_MOST_READS = 50_000  # in one call of a kernel; about a tenth of a second
_turn = Lock()


class TooLongError(Exception):
    pass


def interpret(kernel: Any, arguments: tuple[Any, ...]) -> Any:
    with _turn:
        _Elements.reads_left = _MOST_READS
        return _returned(_as_python(kernel.py_func)(*map(_adapted, arguments)))


class _Unsigned(int):
    """As in Numba, it wraps around when shifted or combined with its like, and otherwise turns signed."""


def _wrapping(operation: Callable[[int, Any], Any], always: bool) -> Callable[[int, Any], Any]:
    def apply(one: int, other: Any) -> Any:
        if isinstance(other, _Unsigned) or always:
            return _Unsigned(operation(int(one), int(other)) % _WORD)
        return operation(int(one), other)

    return apply


for _name in ("add", "sub", "mul", "floordiv", "mod", "and", "or", "xor", "lshift", "rshift"):
    setattr(_Unsigned, f"__{_name}__", _wrapping(getattr(operator, f"__{_name}__"), "shift" in _name))


class _Elements(np.ndarray):
    """An array whose elements widen when they are read, and are cut to size when they are written."""

    reads_left = 0

    def __getitem__(self, index: Any) -> Any:
        _Elements.reads_left -= 1
        if _Elements.reads_left < 0:
            raise TooLongError
        item = super().__getitem__(index)
        return _widened(item) if isinstance(item, np.generic) else item

    def __setitem__(self, index: Any, value: Any) -> None:
        try:
            super().__setitem__(index, value)
        except OverflowError:
            super().__setitem__(index, np.uint64(value % _WORD).astype(self.dtype))

    def __iter__(self) -> Iterator[Any]:
        return (self[index] for index in range(len(self)))


def _widened(number: np.generic) -> Any:
    return _Unsigned(number) if isinstance(number, np.unsignedinteger) else number.item()


def _cast(kind: type[np.integer]) -> Callable[[Any], int]:
    low, high = np.iinfo(kind).min, np.iinfo(kind).max
    return lambda value: (int if low else _Unsigned)((int(value) - low) % (high - low + 1) + low)


_CASTS = {kind: _cast(kind) for kind in {np.dtype(code).type for code in "bBhHiIlL"}}
_NUMPY = SimpleNamespace(**vars(np) | {kind.__name__: cast for kind, cast in _CASTS.items()})


def _adapted(value: Any) -> Any:
    """What interpreted code gets in place of an argument or a global."""
    if isinstance(value, np.ndarray):
        return value.view(_Elements)
    if isinstance(value, np.generic):
        return _widened(value)
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_adapted, value))
    if isinstance(value, type):
        return _CASTS.get(value, value)
    if hasattr(value, "py_func"):
        return lambda *arguments, **named: _as_python(value.py_func)(*arguments, **named)
    if hasattr(value, "_defn"):  # an intrinsic, such as `prefetch`
        return lambda *_: None
    return _NUMPY if value is np else value


def _returned(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_returned, value))
    if isinstance(value, _Elements):
        return value.view(np.ndarray)
    return int(value) if isinstance(value, _Unsigned) else value


@cache
def _as_python(function: FunctionType) -> FunctionType:
    code, known = function.__code__, function.__globals__
    names = {name: _adapted(known[name]) for name in code.co_names if name in known}
    return FunctionType(code, known | names, None, function.__defaults__, function.__closure__)
