"""Pieces of GFA lines, a column at a time, for both writers."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from historygraph.files.strings import Strings, decimals, join, symbols
from historygraph.runtime.arrays import Array


def text_tag(name: str, values: Strings, kind: str = "Z") -> Strings:
    """A tab and the tag in each row that has a value, and nothing in the others."""
    present = values.length > 0
    tags = join(f"\t{name}:{kind}:".encode(), values.take(present))
    length = np.zeros(values.size, np.int64)
    length[present] = tags.length
    return Strings(tags.pool, np.cumsum(length) - length, length)


def integer_tag(name: str, values: Array) -> Strings:
    """Like `text_tag`. A negative value stands for none."""
    return text_tag(name, decimals(np.maximum(values, 0)).where(values >= 0), "i")


def sequence_field(sequence: Strings) -> tuple[bytes, Strings, Strings]:
    """A tab and the sequence, with `*` for an empty one."""
    return b"\t", sequence, symbols(b"*", np.zeros(sequence.size)).where(sequence.length == 0)


def link_lines(one: Array, other: Array, names: Callable[[Array], Strings], end: bytes = b"0M\n") -> Strings:
    """An L line for each pair of sides, with two `+` rather than two `-`. `end` starts with the overlap."""
    swap = other & 1 > one & 1
    one, other = np.where(swap, other, one), np.where(swap, one, other)
    leaving, entering = symbols(b"-+", one & 1), symbols(b"+-", other & 1)
    return join(
        b"L\t", names(one >> 1), b"\t", leaving, b"\t", names(other >> 1), b"\t", entering, b"\t" + end
    )
