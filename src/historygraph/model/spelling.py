"""The bases of a thread, in bounded chunks: its labels, and the gaps between them.

What the graph does not know is spelled N. A flank is spelled only if its bases are known.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.ids import Bases, Lengths, Sides, Steps, end_of, vertex_of
from historygraph.runtime.arrays import Array, Bytes, Indices, Mask
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide
from historygraph.runtime.scratch.spool import release

CHUNK_BASES = 60 << 16  # every chunk but a thread's last has this size, a whole number of FASTA lines
_N = ord("N")
_NO_BASES = wide(0)
_ALL = 2**62  # bases: more than any thread has

# The parts of a step: the gap before a thread, the label, and the gap after the label.
FLANK, LABEL, _GAP = range(3)

# The entries of a cursor, which lets spelling stop when a chunk is full and go on in the next: the range,
# the step, its part, the bases that are done of that part, and those that are left of the range.
_RANGE, _STEP, _PART, _DONE, _LEFT = range(5)


class ThreadRanges(NamedTuple):
    """Stretches of threads, in int64 columns. Each has `size` bases, unless its thread ends sooner."""

    step: Steps
    part: Array  # of that step, with which it begins: FLANK or LABEL
    size: Lengths


class _SpellingColumns(NamedTuple):
    """What the kernel needs of a graph."""

    partner: Sides
    label: Indices
    length: Lengths
    bases: Bases
    gaps: Gaps
    spelled: Mask  # per gap: all but a flank of unknown bases
    has_gap: Bytes  # per vertex: bit 0 if a gap lies next to its tail, bit 1 next to its head


class Speller:
    """Spells threads of one graph. A thread is named by its first step, such as `Sequence.first`.

    A gap at one of a window's `ports` lies on a link, so it is no flank.
    """

    def __init__(self, graph: HistoryGraph, ports: Sides | tuple[()] = ()):
        self.graph = graph
        gaps = graph.gaps
        is_inner = (graph.partner[gaps.side] >= 0) | np.isin(gaps.side, ports)
        self._columns = _SpellingColumns(
            partner=graph.partner,
            label=graph.label,
            length=graph.length,
            bases=graph.bases,
            gaps=gaps,
            spelled=is_inner | (gaps.text >= 0),
            has_gap=_gap_bits(graph),
        )
        self._buffer = np.empty(CHUNK_BASES, np.uint8)
        self._unreleased = 0  # bases that were read since mapped pages were last let go of

    def chunks(self, first: int) -> Iterator[Bases]:
        """Yield the bases of a thread. Each chunk is overwritten by the next."""
        whole_thread = ThreadRanges(
            step=np.array([first], np.int64),
            part=np.array([FLANK], np.int64),
            size=np.array([_ALL], np.int64),
        )
        return self.in_a_row(whole_thread)

    def in_a_row(self, ranges: ThreadRanges) -> Iterator[Bases]:
        """Yield the bases of one range after the other. Each chunk is overwritten by the next."""
        cursor = np.zeros(_LEFT + 1, np.int64)
        cursor[_RANGE] = NONE
        cursor[_STEP] = NONE
        while cursor[_RANGE] < len(ranges.step):
            filled = _spell(self._columns, ranges, cursor, self._buffer)
            self._unreleased += filled
            if self._unreleased >= CHUNK_BASES:
                self._unreleased = 0
                release(self._columns.bases)
            if filled:
                yield self._buffer[:filled]

    def spell(self, first: int) -> bytes:
        """Return the whole thread at once."""
        return b"".join(chunk.tobytes() for chunk in self.chunks(first))


def _gap_bits(graph: HistoryGraph) -> Bytes:
    """Return `_SpellingColumns.has_gap`, which spares most steps the search for a gap."""
    sides = np.concatenate((graph.gaps.side, graph.partner[graph.gaps.side]))
    sides = sides[sides >= 0]
    has_gap = np.zeros(len(graph), np.uint8)
    for end in range(2):
        has_gap[vertex_of(sides[end_of(sides) == end])] |= 1 << end
    return has_gap


@helper
def _gap_beside(graph: _SpellingColumns, side: int) -> tuple[int, int, bool]:
    """Return the gap that is met on leaving by `side`: its start in `bases`, its length, and if reversed."""
    gaps = graph.gaps
    # The gap may be listed under either side of its adjacency, and reads away from that one.
    for wanted in (wide(side), wide(graph.partner[side])):
        low = 0
        high = len(gaps.side)
        while low < high:
            middle = (low + high) >> 1
            if gaps.side[middle] < wanted:
                low = middle + 1
            else:
                high = middle
        if low < len(gaps.side) and gaps.side[low] == wanted and graph.spelled[low]:
            return gaps.text[low], gaps.length[low], bool(wanted != side)
    return NONE, _NO_BASES, False


@kernel
def _spell(graph: _SpellingColumns, ranges: ThreadRanges, cursor: Array, out: Bases) -> int:
    """Spell from the cursor until `out` is full or the ranges end. Return how many bases were written."""
    current = cursor[_RANGE]
    step = cursor[_STEP]
    part = cursor[_PART]
    done = cursor[_DONE]
    left = cursor[_LEFT]
    filled = _NO_BASES
    while filled < len(out):
        # Go on to the next range when this one, or its thread, has ended.
        if step < 0 or left == 0:
            current += 1
            if current == len(ranges.step):
                break
            step = ranges.step[current]
            part = ranges.part[current]
            done = _NO_BASES
            left = ranges.size[current]

        # Find the text of this part.
        if part == LABEL:
            start = graph.label[step >> 1]
            size = wide(graph.length[step >> 1])
            reverse = step & 1 == 1
        elif part == _GAP:
            start, size, reverse = _gap_beside(graph, step ^ 1)
        else:
            # A flank reads away from its thread. A circle has none: that gap comes after its last step.
            start, size, _ = _gap_beside(graph, step)
            reverse = True
            if graph.partner[step] >= 0:
                size = _NO_BASES

        count = min(size - done, len(out) - filled, left)
        offset = size - 1 - done if reverse else done
        _copy(graph.bases, start, offset, reverse, count, out, filled)
        filled += count
        done += count
        left -= count

        if done == size:
            done = 0
            # A forward step leaves by the head, which is bit 1, and a reverse step by the tail.
            if part == FLANK or (part == LABEL and graph.has_gap[step >> 1] & (2 >> (step & 1))):
                part += 1
            else:
                part = LABEL
                step = graph.partner[step ^ 1]
                if step == ranges.step[current]:
                    step = NONE  # once around a circle
    cursor[_RANGE] = current
    cursor[_STEP] = step
    cursor[_PART] = part
    cursor[_DONE] = done
    cursor[_LEFT] = left
    return filled


@inlined
def _copy(bases: Bases, start: int, offset: int, reverse: bool, count: int, out: Bases, filled: int) -> None:
    """Append `count` bases to `out`, from `offset` bases into the text at `start`, or N if that is NONE."""
    # Unsigned indices let the loops be vectorised.
    source = np.uint64(start + offset)
    target = np.uint64(filled)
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
