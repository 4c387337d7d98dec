"""FASTA records written in the order of the windows: each piece goes straight to its place in the file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from historygraph.model.windows.extents import Ends, extents
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import Parts, spell_windows, write_at
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

LINE = 60
_NEWLINE = ord("\n")


def place_records(
    graph: WindowedGraph, sequences: Array, headers: Sequence[bytes], ends: Ends, file: BinaryIO, run: Run
) -> None:
    """Each line of bases brings the line break before it, and each header the one that ends a record."""
    texts = [b"\n" * (index > 0) + header[:-1] for index, header in enumerate(headers)] + [b"\n"]
    text_sizes = np.array([len(text) for text in texts])
    sizes = text_sizes + np.append(_with_breaks(extents(graph, ends).length[sequences]), 0)
    file.flush()
    first = file.tell() + offsets(sizes)
    write_at(file, first[:-1], text_sizes, np.frombuffer(b"".join(texts), np.uint8))
    origin = np.zeros(len(graph.facts.sequences), np.int64)
    origin[sequences] = (first[:-1] + text_sizes)[:-1]

    def put(parts: Parts) -> None:
        low, high = _with_breaks(parts.position), _with_breaks(parts.position + parts.size)
        lines = np.empty((high - low).sum(), np.uint8)
        _break_lines(parts.position, parts.size, parts.bases, lines)
        write_at(file, origin[parts.sequence] + low, high - low, lines)

    spell_windows(graph, sequences, ends, put, run)
    file.seek(int(first[-1]))


def _with_breaks(bases: Array) -> Array:
    return bases + (bases + LINE - 1) // LINE


@kernel
def _break_lines(position: Array, size: Array, bases: Array, out: Array) -> None:
    source = target = np.uint64(0)  # unsigned indices let loops be vectorised
    for part in range(len(size)):
        left, column = size[part], position[part] % LINE
        while left:
            if column == 0:
                out[target] = _NEWLINE
                target += np.uint64(1)
            count = min(left, LINE - column)
            for at in range(np.uint64(count)):
                out[target + at] = bases[source + at]
            source, target = source + np.uint64(count), target + np.uint64(count)
            left, column = left - count, 0
