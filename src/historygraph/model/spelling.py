"""The bases of a thread, in bounded chunks: its labels, and the gaps between them.

What the graph does not know is spelled N. A flank is spelled only if its bases are known.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide
from historygraph.runtime.scratch.spool import release

CHUNK_BASES = 60 << 16  # every chunk but a thread's last has this size, a whole number of FASTA lines
_N = ord("N")
_NO_BASES = wide(0)
_ALL = 2**62
FLANK, LABEL, _GAP = range(3)  # the parts of a step: the gap before a thread, its label, the gap after it


class Spans(NamedTuple):
    """Stretches of threads, in int64 columns. Each has `size` bases, unless its thread ends sooner."""

    step: Array
    part: Array  # of that step, with which it begins
    size: Array


class _Text(NamedTuple):
    partner: Array
    label: Array
    length: Array
    bases: Array
    gaps: Gaps
    spelled: Array  # per gap: all but a flank of unknown bases
    has_gap: Array  # per vertex: bit 0 if a gap lies next to its tail, bit 1 next to its head


class Speller:
    """Spells threads of one graph. A thread is named by its first step, such as `Sequence.first`.

    A gap at one of a window's `ports` lies on a link, so it is no flank.
    """

    def __init__(self, graph: HistoryGraph, ports: Array | tuple[()] = ()):
        self.graph = graph
        has_gap = np.zeros(len(graph), np.uint8)
        sides = np.concatenate((graph.gaps.side, graph.partner[graph.gaps.side]))
        sides = sides[sides >= 0]
        for end in range(2):
            has_gap[sides[sides & 1 == end] >> 1] |= 1 << end
        gaps = graph.gaps
        spelled = (gaps.text >= 0) | (graph.partner[gaps.side] >= 0) | np.isin(gaps.side, ports)
        self._text = _Text(graph.partner, graph.label, graph.length, graph.bases, gaps, spelled, has_gap)
        self._buffer = np.empty(CHUNK_BASES, np.uint8)
        self._unreleased = 0

    def chunks(self, first: int) -> Iterator[Array]:
        """The thread's bases as uint8 arrays. Each is overwritten by the next."""
        return self.in_a_row(Spans(*np.array([[first], [FLANK], [_ALL]], np.int64)))

    def in_a_row(self, spans: Spans) -> Iterator[Array]:
        """Like `chunks`, for one span after the other."""
        cursor = np.array([NONE, NONE, 0, 0, 0], np.int64)
        while cursor[0] < len(spans.step):
            filled = _spell(self._text, spans, cursor, self._buffer)
            self._unreleased += filled
            if self._unreleased >= CHUNK_BASES:
                self._unreleased = 0
                release(self._text.bases)
            if filled:
                yield self._buffer[:filled]

    def spell(self, first: int) -> bytes:
        """The whole thread at once."""
        return b"".join(chunk.tobytes() for chunk in self.chunks(first))

    def measure(self, firsts: Iterable[int]) -> Array:
        """A row per thread: its length, how much of that is unknown, and the flank that leads it."""
        starts = np.fromiter(firsts, np.int64)
        sizes = np.zeros((len(starts), 3), np.int64)
        _measure(self._text, starts, sizes)
        return sizes


@helper
def _gap_beside(text: _Text, side: int) -> tuple[int, int, bool]:
    """The gap that is met on leaving by `side`: its start in `bases`, its length, and if it is reversed."""
    other, gaps = text.partner[side], text.gaps
    for wanted in (wide(side), wide(other)):
        low, high = 0, len(gaps.side)
        while low < high:
            middle = (low + high) >> 1
            if gaps.side[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        if low < len(gaps.side) and gaps.side[low] == wanted and text.spelled[low]:
            return gaps.text[low], gaps.length[low], bool(wanted != side)
    return NONE, _NO_BASES, False


@kernel
def _measure(text: _Text, firsts: Array, sizes: Array) -> None:
    for thread in range(len(firsts)):
        step = first = firsts[thread]
        if text.partner[first] < 0:
            sizes[thread, 0] = sizes[thread, 2] = _gap_beside(text, first)[1]
        while step >= 0:
            sizes[thread, 0] += text.length[step >> 1]
            if text.has_gap[step >> 1] & (2 >> (step & 1)):
                start, size, _ = _gap_beside(text, step ^ 1)
                sizes[thread, 0] += size
                sizes[thread, 1] += size if start < 0 else 0
            step = text.partner[step ^ 1]
            if step == first:
                break


@kernel
def _spell(text: _Text, spans: Spans, cursor: Array, out: Array) -> int:
    """`cursor` is the span, the step, its part, the bases done of that part, and those left of the span."""
    span, step, part, done, left = cursor[0], cursor[1], cursor[2], cursor[3], cursor[4]
    filled = _NO_BASES
    while filled < len(out):
        if step < 0 or left == 0:
            span += 1
            if span == len(spans.step):
                break
            step, part, done, left = spans.step[span], spans.part[span], _NO_BASES, spans.size[span]
        if part == LABEL:
            start, size, reverse = text.label[step >> 1], _NO_BASES + text.length[step >> 1], step & 1 == 1
        else:
            start, size, reverse = _gap_beside(text, step ^ (part == _GAP))
            if part == FLANK:
                size, reverse = (size if text.partner[step] < 0 else 0), True
        count = min(size - done, len(out) - filled, left)
        _copy(text.bases, start, size - 1 - done if reverse else done, reverse, count, out, filled)
        filled, done, left = filled + count, done + count, left - count
        if done == size:
            done = 0
            if part == FLANK or (part == LABEL and text.has_gap[step >> 1] & (2 >> (step & 1))):
                part += 1
            else:
                part, step = LABEL, text.partner[step ^ 1]
                if step == spans.step[span]:
                    step = NONE
    cursor[0], cursor[1], cursor[2], cursor[3], cursor[4] = span, step, part, done, left
    return filled


@inlined
def _copy(bases: Array, start: int, offset: int, reverse: bool, count: int, out: Array, filled: int) -> None:
    """From `offset` bases into the text at `start`, which is NONE if it is unknown."""
    source, target = np.uint64(start + offset), np.uint64(filled)  # unsigned indices let loops be vectorised
    if start < 0:
        for at in range(np.uint64(count)):
            out[target + at] = _N
    elif reverse:
        for at in range(np.uint64(count)):
            out[target + at] = COMPLEMENT[bases[source - at]]
    elif count == 1:  # as most labels of a deep alignment
        out[target] = bases[source]
    else:
        for at in range(np.uint64(count)):
            out[target + at] = bases[source + at]
