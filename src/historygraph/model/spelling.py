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
from historygraph.runtime.jit import helper, kernel, wide
from historygraph.runtime.spool import release

CHUNK_BASES = 60 << 16  # every chunk but a thread's last has this size, a whole number of FASTA lines
_N = ord("N")
_NO_BASES = wide(0)


class _Text(NamedTuple):
    partner: Array
    label: Array
    length: Array
    bases: Array
    gaps: Gaps
    has_gap: Array  # per vertex: bit 0 if a gap lies next to its tail, bit 1 next to its head


class Speller:
    """Spells threads of one graph. A thread is named by its first step, such as `Sequence.first`."""

    def __init__(self, graph: HistoryGraph):
        self.graph = graph
        has_gap = np.zeros(len(graph), np.uint8)
        sides = np.concatenate((graph.gaps.side, graph.partner[graph.gaps.side]))
        sides = sides[sides >= 0]
        for end in range(2):
            has_gap[sides[sides & 1 == end] >> 1] |= 1 << end
        self._text = _Text(graph.partner, graph.label, graph.length, graph.bases, graph.gaps, has_gap)
        self._buffer = np.empty(CHUNK_BASES, np.uint8)
        self._unreleased = 0

    def chunks(self, first: int) -> Iterator[Array]:
        """The thread's bases as uint8 arrays. Each is overwritten by the next."""
        cursor = np.array([first, 0, 0], np.int64)
        while cursor[0] >= 0:
            filled = _spell(self._text, int(first), cursor, self._buffer)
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
        if low < len(gaps.side) and gaps.side[low] == wanted and (other >= 0 or gaps.text[low] >= 0):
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
def _spell(text: _Text, first: int, cursor: Array, out: Array) -> int:
    """`cursor` is the step, the part (0 flank, 1 label, 2 following gap) and the bases done of that part."""
    step, part, done = cursor[0], cursor[1], cursor[2]
    filled = _NO_BASES
    while step >= 0 and filled < len(out):
        if part == 1:
            start, size, reverse = text.label[step >> 1], _NO_BASES + text.length[step >> 1], step & 1 == 1
        else:
            start, size, reverse = _gap_beside(text, step ^ (part >> 1))
            if part == 0:
                size, reverse = (size if text.partner[step] < 0 else 0), True
        count = np.uint64(min(size - done, len(out) - filled))  # unsigned indices let loops be vectorised
        target = np.uint64(filled)
        if start < 0:
            for at in range(count):
                out[target + at] = _N
        elif reverse:
            source = np.uint64(start + size - 1 - done)
            for at in range(count):
                out[target + at] = COMPLEMENT[text.bases[source - at]]
        else:
            source = np.uint64(start + done)
            for at in range(count):
                out[target + at] = text.bases[source + at]
        filled += wide(count)
        done += wide(count)
        if done == size:
            done = 0
            if part == 0 or (part == 1 and text.has_gap[step >> 1] & (2 >> (step & 1))):
                part += 1
            else:
                part, step = 1, text.partner[step ^ 1]
                if step == first:
                    step = NONE
    cursor[0], cursor[1], cursor[2] = step, part, done
    return filled
