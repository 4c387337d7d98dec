"""All genomes as one text in a temporary file, so that an allele can be read whichever windows hold it.

The pieces lie end to end, without their unknown gaps. A byte is the low five bits of a letter on the forward
strand, and two bits that say whether the bases before and after it follow on with nothing between.
Whatever is not a shown base is 0.
"""

from __future__ import annotations

import mmap
import tempfile
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import Columns, HistoryGraph
from historygraph.model.threads import gap_rows
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.model.windows.spelling import write_at
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.views.coordinates import Coordinates

JOINED_BEFORE, JOINED_AFTER = 32, 64
_LETTER = 31
_BYTES = np.arange(256, dtype=np.uint8)
UPPER_CASE = _BYTES & _LETTER | 64  # the letter that a byte of the text stands for
_ENCODED = (
    np.array([byte if bytes([byte]).isalpha() else ord("N") for byte in range(256)], np.uint8) & _LETTER
)


class _Steps(NamedTuple):
    """The shown steps of a window's pieces."""

    step: Array
    at: Array  # where its bases go, were only this window's pieces laid end to end
    joined: Array  # per side


class Letters:
    """`add` each window, from any thread, and then `finish`. The text has the pieces in this `order`."""

    def __init__(self, graph: WindowedGraph, order: Array, run: Run):
        pieces = graph.pieces
        self._graph, self.size = graph, pieces.end - pieces.start + pieces.after - pieces.unknown
        self.first = np.empty_like(self.size)
        self.first[order] = offsets(self.size[order])[:-1]
        self._file = tempfile.TemporaryFile(dir=run.scratch, buffering=0)
        self._file.truncate(int(self.size.sum()) + 1)
        has_bases = pieces.end > pieces.start
        goes_on = (np.diff(pieces.sequence) == 0) & (pieces.after[:-1] == 0) & has_bases[:-1] & has_bases[1:]
        self._joined = np.concatenate(([False], goes_on, [False]))  # per piece, to the one before it

    def add(self, window: Window, own: HistoryGraph, placed: Coordinates) -> Array:
        """Returns for each vertex of a piece where its bases begin in the text."""
        paths, rows = placed.places.threads, window.rows
        steps, counts = paths.members[: paths.first[len(rows)]], np.diff(paths.first[: len(rows) + 1])
        before = offsets(self._room(own, steps))
        within = before[:-1] - np.repeat(before[paths.first[: len(rows)]], counts)
        where = np.zeros(len(own), np.int64)
        where[steps >> 1] = within + np.repeat(self.first[rows], counts)
        joined, pieces, laid = placed.link >= 0, self._graph.pieces, offsets(self.size[rows])
        joined[pieces.first[rows]], joined[pieces.last[rows]] = self._joined[rows], self._joined[rows + 1]
        joined[own.gaps.side] = False
        shown = placed.shown[steps >> 1]
        chosen = _Steps(steps[shown], (within + np.repeat(laid[:-1], counts))[shown], joined)
        for low in range(0, laid[-1], CHUNK_BYTES):
            edges = np.clip(laid, low, low + CHUNK_BYTES)
            text = np.zeros(edges[-1] - low, np.uint8)
            _encode(own.columns, chosen, max(int(chosen.at.searchsorted(low)) - 1, 0), low, text)
            write_at(self._file, self.first[rows] + edges[:-1] - laid[:-1], np.diff(edges), text)
            release(own.bases)
        return where

    @staticmethod
    def _room(own: HistoryGraph, steps: Array) -> Array:
        """What each step takes, with the known gap after it."""
        known = np.append(own.gaps.length * (own.gaps.text >= 0), 0)
        return np.asarray(own.length[steps >> 1] + (known[gap_rows(own)[steps ^ 1]] if known.any() else 0))

    def finish(self) -> mmap.mmap:
        with self._file:
            return mmap.mmap(self._file.fileno(), 0, access=mmap.ACCESS_READ)


@kernel
def _encode(graph: Columns, steps: _Steps, begin: int, low: int, out: Array) -> None:
    """The part of the window's text that starts at `low`. No step before `begin` reaches into it."""
    for index in range(begin, len(steps.step)):
        step, at = steps.step[index], steps.at[index] - low
        if at >= len(out):
            return
        label, length = graph.label[step >> 1], graph.length[step >> 1]
        for offset in range(max(-at, 0), min(length, len(out) - at)):
            base = graph.bases[label + (length - 1 - offset if step & 1 else offset)]
            before = JOINED_BEFORE if offset > 0 or steps.joined[step] else 0
            after = JOINED_AFTER if offset + 1 < length or steps.joined[step ^ 1] else 0
            out[at + offset] = _ENCODED[COMPLEMENT[base] if step & 1 else base] | before | after
