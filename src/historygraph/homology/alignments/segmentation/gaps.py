"""The sequence that no row shows: between rows, around circles, and at the flanks of a sequence."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.assemblies import WholeSequences
from historygraph.homology.alignments.segmentation.indexing import GapSpans, WindowedRows
from historygraph.homology.ids import RowIds
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, Gaps
from historygraph.model.ids import Bases, Lengths, Positions, Sides, ThreadIds
from historygraph.runtime.arrays import Groups, Indices, Mask, group_by, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release


class ImportGaps(NamedTuple):
    """The gaps of all windows."""

    row: RowIds  # the gap follows it, unless it is `backward`
    thread: ThreadIds
    side: Sides  # in the window of that row
    start: Positions
    length: Lengths
    backward: Mask  # whether it is the flank before its thread, and so is read against the forward strand
    is_flank: Mask
    members: Groups  # per window: its gaps, by side
    whole: WholeSequences

    def spans(self) -> GapSpans:
        """Return what the index needs of the gaps that lie on adjacencies."""
        inner = ~self.is_flank
        return GapSpans(self.row[inner], self.length[inner], ~self._has_bases(inner))

    def of_window(self, window: int, label_bases: int) -> tuple[Gaps, int]:
        """Return a window's gaps, whose bases follow those of its labels, and how many it has of both."""
        own = self.members.of(window)
        has_bases = self._has_bases(own)
        text = label_bases + offsets(self.length[own] * has_bases)
        gaps = Gaps(self.side[own].astype(np.int64), self.length[own], np.where(has_bases, text[:-1], NONE))
        return gaps, int(text[-1])

    def bases(self, window: int) -> Iterator[Bases]:
        """Yield in chunks the known bases of a window's gaps, each read away from its side."""
        own = self.members.of(window)
        for gap in own[self._has_bases(own)].tolist():
            sequence = self.whole.sequence(self.thread[gap])
            stop = self.start[gap] + self.length[gap]
            wrapped = max(0, stop - len(sequence))  # the gap around a circle goes on at the start
            for stretch in (sequence[self.start[gap] : stop], sequence[:wrapped]):
                yield from _in_chunks(stretch, self.backward[gap])

    def _has_bases(self, gaps: Indices | Mask) -> Mask:
        return self.whole.offset[self.thread[gaps]] != NONE


def _in_chunks(stretch: Bases, backward: bool) -> Iterator[Bases]:
    """Yield a mapped stretch, or its reverse complement, as chunks in memory."""
    oriented = stretch[::-1] if backward else stretch
    for offset in range(0, len(stretch), CHUNK_BYTES):
        chunk = oriented[offset : offset + CHUNK_BYTES]
        yield COMPLEMENT[chunk] if backward else chunk.copy()
        release(stretch)


def find_gaps(layout: WindowedRows, is_circular: Mask, whole: WholeSequences) -> ImportGaps:
    """Return all gaps. A flank is one only if `whole` has its bases. `is_circular` is per thread."""
    rows = layout.rows
    has_bases = whole.offset != NONE
    first_row = np.flatnonzero(rows.opens_thread())
    last_row = np.append(first_row[1:], len(rows.start)) - 1
    leading = rows.start[first_row]
    trailing = np.maximum(whole.size - rows.start[last_row] - rows.length[last_row], 0)

    # After a thread's last row comes its trailing flank, and on a circle the leading one too.
    gap_after = np.roll(rows.gap_before(), -1)
    gap_after[last_row] = np.where(is_circular, trailing + leading, trailing * has_bases)
    before_gap = np.flatnonzero(gap_after)
    after_flank = first_row[has_bases & ~is_circular & (leading > 0)]

    row = np.append(before_gap, after_flank)
    backward = np.arange(len(row)) >= len(before_gap)
    thread = rows.thread[row]
    side = np.where(backward, layout.entry[row], layout.leave[row])
    return ImportGaps(
        row=row,
        thread=thread,
        side=side,
        start=np.where(backward, 0, rows.start[row] + rows.length[row]),
        length=np.where(backward, rows.start[row], gap_after[row]),
        backward=backward,
        is_flank=backward | ((row == last_row[thread]) & ~is_circular[thread]),
        members=group_by(layout.window[row], layout.members.size, np.argsort(side).astype(np.int32)),
        whole=whole,
    )
