"""Parts of GFA lines, made a column at a time, for all writers."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from historygraph.files.strings import Strings, decimals, join, symbols
from historygraph.formats.gfa.ids import SegmentIds, SegmentSides, segment_of
from historygraph.model.ids import end_of
from historygraph.runtime.arrays import Array

SegmentNamer: TypeAlias = Callable[[SegmentIds], Strings]


def text_tag(name: str, values: Strings, kind: str = "Z") -> Strings:
    """Return a tab and the tag in each row that has a value, and nothing in the others."""
    present = values.length > 0
    tags = join(f"\t{name}:{kind}:".encode(), values.take(present))
    length = np.zeros(values.size, np.int64)
    length[present] = tags.length
    return Strings(tags.pool, np.cumsum(length) - length, length)


def integer_tag(name: str, values: Array) -> Strings:
    """Return what `text_tag` does, for numbers. A negative value stands for none."""
    texts = decimals(np.maximum(values, 0))
    return text_tag(name, texts.where(values >= 0), "i")


def sequence_field(sequence: Strings) -> tuple[bytes, Strings, Strings]:
    """Return what `join` makes into a tab and the sequence, with `*` for an empty one."""
    stars = symbols(b"*", np.zeros(sequence.size))
    return b"\t", sequence, stars.where(sequence.length == 0)


def link_lines(one: SegmentSides, other: SegmentSides, names: SegmentNamer, end: bytes = b"0M\n") -> Strings:
    """Return an L line for each pair of sides. `end` follows the last tab, so it starts with the overlap."""
    # A GFA link can be written from either side. Leaving by a head gives two `+` rather than two `-`.
    swap = end_of(other) > end_of(one)
    leaving = np.where(swap, other, one)
    entering = np.where(swap, one, other)
    return join(
        b"L\t",
        names(segment_of(leaving)),
        b"\t",
        symbols(b"-+", end_of(leaving)),
        b"\t",
        names(segment_of(entering)),
        b"\t",
        symbols(b"+-", end_of(entering)),
        b"\t" + end,
    )
