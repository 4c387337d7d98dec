"""All genomes as one text in a temporary file, so that an allele can be read whichever windows hold it.

The pieces lie end to end, without their unknown gaps. A *place* is an offset in that text. A byte is the low
five bits of a letter on the forward strand, and two bits that say whether the bases before and after it
follow on with nothing between. Whatever is not a shown base is 0.
"""

from __future__ import annotations

import mmap
import tempfile
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import Columns, HistoryGraph
from historygraph.model.ids import Lengths, Steps, opposite, vertex_of
from historygraph.model.threads import gap_rows
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.spelling import write_at
from historygraph.runtime.arrays import Array, Bytes, Indices, Mask, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.views.coordinates import Coordinates

TextPlaces: TypeAlias = Array

JOINED_BEFORE = 32
JOINED_AFTER = 64
_LETTER_BITS = 31

# Per byte of the text: the letter that it stands for
UPPER_CASE = (np.arange(256, dtype=np.uint8) & _LETTER_BITS) | ord("@")
# Per byte of a label: its bits in the text. What is no letter becomes N.
_ENCODED = np.array([byte if bytes([byte]).isalpha() else ord("N") for byte in range(256)], np.uint8)
_ENCODED &= _LETTER_BITS


class _ShownSteps(NamedTuple):
    """The shown steps of a window's pieces."""

    step: Steps
    start: Indices  # where its bases go, were only this window's pieces laid end to end
    is_joined: Mask  # per side: whether the next base beyond it follows on


class GenomeText:
    """Makes the text, with the pieces in this `order`. `add` each window, from any thread, and `finish`.

    `piece_start` has the place of each piece, and `piece_size` its bytes with the known gap after it.
    """

    def __init__(self, graph: WindowedGraph, order: Indices, run: Run):
        pieces = graph.pieces
        self._pieces = pieces
        self.piece_size = pieces.known_bases()
        self.piece_start = np.empty_like(self.piece_size)
        self.piece_start[order] = offsets(self.piece_size[order])[:-1]
        self._file = tempfile.TemporaryFile(dir=run.scratch, buffering=0)
        self._file.truncate(int(self.piece_size.sum()) + 1)  # an empty file could not be mapped

        # Per piece, and one more: whether its bases follow on from those of the piece before
        has_bases = pieces.end > pieces.start
        abuts_next = (np.diff(pieces.sequence) == 0) & (pieces.after[:-1] == 0)
        self._follows_on = np.concatenate(([False], abuts_next & has_bases[:-1] & has_bases[1:], [False]))

    def add(self, window: Window, loaded: HistoryGraph, placed: Coordinates) -> TextPlaces:
        """Write a window's pieces, and return for each of their vertices the place of its first base."""
        # The window's first threads are its pieces.
        rows = window.rows
        first_step = placed.places.threads.first[: len(rows) + 1]
        steps = placed.places.threads.members[: first_step[-1]]
        step_counts = np.diff(first_step)
        before_step = offsets(_sizes_with_known_gaps(loaded, steps))
        within_piece = before_step[:-1] - np.repeat(before_step[first_step[:-1]], step_counts)
        vertex_place = np.zeros(len(loaded), np.int64)
        vertex_place[vertex_of(steps)] = within_piece + np.repeat(self.piece_start[rows], step_counts)

        # The pieces are encoded end to end, a chunk at a time, and each chunk is scattered to their places.
        local_start = offsets(self.piece_size[rows])
        is_shown = placed.shown[vertex_of(steps)]
        shown = _ShownSteps(
            step=steps[is_shown],
            start=(within_piece + np.repeat(local_start[:-1], step_counts))[is_shown],
            is_joined=self._joined_sides(rows, loaded, placed),
        )
        for low in range(0, local_start[-1], CHUNK_BYTES):
            edges = np.clip(local_start, low, low + CHUNK_BYTES)
            chunk = np.zeros(edges[-1] - low, np.uint8)
            first_reaching = max(int(shown.start.searchsorted(low)) - 1, 0)
            _encode(loaded.columns, shown, first_reaching, low, chunk)
            places = self.piece_start[rows] + edges[:-1] - local_start[:-1]
            write_at(self._file, places, np.diff(edges), chunk)
            release(loaded.bases)
        return vertex_place

    def _joined_sides(self, rows: Indices, loaded: HistoryGraph, placed: Coordinates) -> Mask:
        """Return for each side of a window whether a base follows on there, also in another window."""
        is_joined = placed.abutting >= 0
        is_joined[self._pieces.first[rows]] = self._follows_on[rows]
        is_joined[self._pieces.last[rows]] = self._follows_on[rows + 1]
        is_joined[loaded.gaps.side] = False
        return np.asarray(is_joined)

    def finish(self) -> mmap.mmap:
        """Return the text, mapped for reading."""
        with self._file:
            return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)


def _sizes_with_known_gaps(graph: HistoryGraph, steps: Steps) -> Lengths:
    """Return the length of each step's vertex, with the gap after it if that has known bases."""
    sizes = graph.length[vertex_of(steps)]
    # The last entry is for a side that has no gap, whose row is NONE.
    known = np.append(graph.gaps.length * (graph.gaps.text >= 0), 0)
    if known.any():
        sizes = sizes + known[gap_rows(graph)[opposite(steps)]]
    return np.asarray(sizes)


@kernel
def _encode(graph: Columns, steps: _ShownSteps, first: int, low: int, out: Bytes) -> None:
    """Fill `out` with the window's text from `low` on. No step before the `first` reaches into that."""
    for index in range(first, len(steps.step)):
        step = steps.step[index]
        at = steps.start[index] - low
        if at >= len(out):
            return
        label = graph.label[step >> 1]
        length = graph.length[step >> 1]
        for offset in range(max(-at, 0), min(length, len(out) - at)):
            if step & 1:
                base = COMPLEMENT[graph.bases[label + length - 1 - offset]]
            else:
                base = graph.bases[label + offset]
            before = JOINED_BEFORE if offset > 0 or steps.is_joined[step] else 0
            after = JOINED_AFTER if offset + 1 < length or steps.is_joined[step ^ 1] else 0
            out[at + offset] = _ENCODED[base] | before | after
