"""A file that lists kernels, the types of their arguments, and the jobs that need them.

The list only says what to compile ahead. A kernel that it lacks is compiled when it is first called.
Types are written in JSON as follows:

    "int64"                                       a number, as NumPy names it
    "array(int32, 1d, C)"                         an array, as Numba names it, perhaps `readonly`
    ["int64", "bool"]                             a tuple
    {"record": "MODULE:NAME", "fields": [...]}    a named tuple
    {"helper": "MODULE:NAME"}                     a helper that is passed to a kernel
"""

from __future__ import annotations

import json
import pkgutil
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numba
import numpy as np
from numba import types

Signature: TypeAlias = tuple[Any, ...]  # the Numba type of each argument

_ARRAY = re.compile(r"(?P<flags>[a-z ]*)array\((?P<dtype>\w+), (?P<dimensions>\d+)d, (?P<layout>[CFA])\)")


class StaleEntryError(Exception):
    """An entry names a kernel or a type that the code does not have."""


class ListedKernel(NamedTuple):
    """A kernel with one signature. A kernel that is called with several has an entry for each."""

    kernel: str  # as MODULE:NAME
    arguments: list[Any]  # their types, as `describe_type` gives them
    needed_by: list[str]  # the names of jobs

    def resolve(self) -> tuple[Any, Signature]:
        """Import the kernel, and return it with its signature. Raise `StaleEntryError` if that fails."""
        try:
            kernel = pkgutil.resolve_name(self.kernel)
            signature = tuple(map(_parse_type, self.arguments))
        except (ImportError, AttributeError, TypeError, ValueError) as error:
            raise StaleEntryError(self.kernel) from error
        if not hasattr(kernel, "py_func"):  # it is a plain function now
            raise StaleEntryError(self.kernel)
        return kernel, signature


def read_list(path: Path) -> list[ListedKernel]:
    """Return the entries of a list, without importing what they name."""
    content = json.loads(path.read_text())
    return [ListedKernel(**entry) for entry in content["kernels"]]


def list_text(entries: Iterable[ListedKernel], written_by: str) -> str:
    """Return the text that `read_list` reads. Each field is on one line, so that changes are easy to see."""
    texts = []
    for entry in entries:
        fields = [f'"{name}": {json.dumps(value)}' for name, value in entry._asdict().items()]
        texts.append("{" + ",\n ".join(fields) + "}")
    body = ",\n".join(texts)
    return f'{{"written_by": {json.dumps(written_by)}, "kernels": [\n{body}\n]}}\n'


def full_name(definition: Any) -> str:
    """Return the name under which a function or a class can be imported, as MODULE:NAME."""
    return f"{definition.__module__}:{definition.__qualname__}"


def describe_type(kind: Any) -> Any:
    """Return a Numba type as JSON values. Raise `ValueError` if the list has no way to write it."""
    if isinstance(kind, types.BaseNamedTuple):
        return {"record": full_name(kind.instance_class), "fields": [describe_type(field) for field in kind]}
    if isinstance(kind, types.BaseTuple):
        return [describe_type(item) for item in kind]
    if isinstance(kind, types.Dispatcher):
        return {"helper": full_name(kind.dispatcher.py_func)}
    name = str(kind)
    if isinstance(kind, types.Number | types.Boolean) or _ARRAY.fullmatch(name):
        return name
    raise ValueError(f"a kernel takes numbers, arrays of numbers, helpers and tuples of them, not {name}")


def _parse_type(description: Any) -> Any:
    """Return the Numba type that `describe_type` described."""
    if isinstance(description, str):
        return _parse_name(description)
    if isinstance(description, list):
        return types.BaseTuple.from_types([_parse_type(item) for item in description])
    if "helper" in description:
        return numba.typeof(pkgutil.resolve_name(description["helper"]))
    record = pkgutil.resolve_name(description["record"])
    fields = [_parse_type(field) for field in description["fields"]]
    if len(fields) != len(record._fields):
        raise ValueError(f"{description['record']} has other fields")
    return types.BaseTuple.from_types(fields, record)


def _parse_name(name: str) -> Any:
    """Return the Numba type of a number or an array."""
    array = _ARRAY.fullmatch(name)
    if array is None:
        return numba.from_dtype(np.dtype(name))
    return types.Array(
        _parse_name(array["dtype"]),
        int(array["dimensions"]),
        array["layout"],
        readonly="readonly" in array["flags"],
        aligned="unaligned" not in array["flags"],
    )
