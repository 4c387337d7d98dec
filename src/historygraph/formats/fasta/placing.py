"""FASTA records written in the order of the windows: each piece goes straight to its place in the file.

The lengths of the records tell where each base belongs. A line break is counted *before* the line that it
starts, so that a stretch of bases need not know whether it is its record's last.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import BinaryIO

import numpy as np

from historygraph.model.ids import Bases, Lengths, Positions, ThreadIds
from historygraph.model.windows.extents import SequenceEnds, extents
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import SpelledParts, spell_windows, write_at
from historygraph.runtime.arrays import Bytes, Counts, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

LINE = 60  # bases
_NEWLINE = ord("\n")


def place_records(
    graph: WindowedGraph,
    sequences: ThreadIds,
    headers: Sequence[bytes],
    ends: SequenceEnds,
    file: BinaryIO,
    run: Run,
) -> None:
    """Write a record for each of the `sequences` into a plain file, and leave the file at their end."""
    # Around the records' bases lie these texts. Each but the first starts with the LF that ends a record.
    texts = [b"\n" + header.removesuffix(b"\n") for header in headers] + [b"\n"]
    texts[0] = texts[0].removeprefix(b"\n")
    text_sizes = np.array([len(text) for text in texts])
    body_sizes = _with_breaks(extents(graph, ends).length[sequences])

    file.flush()
    text_starts = file.tell() + offsets(text_sizes + np.append(body_sizes, 0))
    file_end = int(text_starts[-1])
    write_at(file, text_starts[:-1], text_sizes, np.frombuffer(b"".join(texts), np.uint8))
    body_start = np.zeros(len(graph.facts.sequences), np.int64)
    body_start[sequences] = text_starts[: len(sequences)] + text_sizes[:-1]

    def put(stretches: SpelledParts) -> None:
        """Write some stretches of the sequences, from any thread."""
        low = _with_breaks(stretches.position)
        sizes = _with_breaks(stretches.position + stretches.size) - low
        lines = np.empty(sizes.sum(), np.uint8)
        _break_lines(stretches.position, stretches.size, stretches.bases, lines)
        write_at(file, body_start[stretches.sequence] + low, sizes, lines)

    spell_windows(graph, sequences, ends, put, run)
    file.seek(file_end)


def _with_breaks(bases: Lengths) -> Counts:
    """Return how many bytes the first so many bases of a record take."""
    return bases + (bases + LINE - 1) // LINE


@kernel
def _break_lines(position: Positions, size: Lengths, bases: Bases, out: Bytes) -> None:
    """Copy stretches that lie end to end in `bases`, with an LF before each base that starts a line."""
    source = target = np.uint64(0)  # unsigned indices let loops be vectorised
    for stretch in range(len(size)):
        left = size[stretch]
        column = position[stretch] % LINE
        while left:
            if column == 0:
                out[target] = _NEWLINE
                target += np.uint64(1)
            count = min(left, LINE - column)
            for at in range(np.uint64(count)):
                out[target + at] = bases[source + at]
            source += np.uint64(count)
            target += np.uint64(count)
            left -= count
            column = 0
