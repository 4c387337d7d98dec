"""The sequence that no row shows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.assemblies import Assemblies
from historygraph.homology.alignments.segmentation.indexing import GapSpans, Layout
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, Gaps
from historygraph.runtime.arrays import Array, Groups, group_by, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release


class Unshown(NamedTuple):
    """The gaps of all windows."""

    row: Array  # the gap follows it, or else is `backward`
    thread: Array
    side: Array  # in the window of that row
    start: Array
    length: Array
    backward: Array  # whether it is the flank before its thread
    is_flank: Array
    members: Groups  # per window, by side
    given: Assemblies

    def spans(self) -> GapSpans:
        inner = ~self.is_flank
        return GapSpans(self.row[inner], self.length[inner], self.given.offset[self.thread[inner]] < 0)

    def listed(self, window: int, labels: int) -> tuple[Gaps, int]:
        """A window's gaps, if their bases follow so many of `labels`, and how many there then are in all."""
        own = self.members.of(window)
        known = self.given.offset[self.thread[own]] >= 0
        text = labels + offsets(self.length[own] * known)
        gaps = Gaps(self.side[own].astype(np.int64), self.length[own], np.where(known, text[:-1], NONE))
        return gaps, int(text[-1])

    def bases(self, window: int) -> Iterator[Array]:
        """Those that are known. A gap that runs over the end of its sequence goes on at the start."""
        own = self.members.of(window)
        for gap in own[self.given.offset[self.thread[own]] >= 0].tolist():
            sequence, backward = self.given.sequence(self.thread[gap]), self.backward[gap]
            start, stop = self.start[gap], self.start[gap] + self.length[gap]
            for stretch in (sequence[start:stop], sequence[: max(0, stop - len(sequence))]):
                for offset in range(0, len(stretch), CHUNK_BYTES):
                    piece = (stretch[::-1] if backward else stretch)[offset : offset + CHUNK_BYTES]
                    yield COMPLEMENT[piece] if backward else piece.copy()
                    release(sequence)


def find_gaps(layout: Layout, circular: Array, given: Assemblies) -> Unshown:
    """The gaps between rows, around circles and, where `given` has the sequence, at both flanks."""
    rows, known = layout.rows, given.offset >= 0
    firsts = np.flatnonzero(rows.opens_thread())
    lasts = np.append(firsts[1:], len(rows.start)) - 1
    after = np.roll(rows.gap_before(), -1)
    beyond = np.maximum(given.size - rows.start[lasts] - rows.length[lasts], 0)
    after[lasts] = (beyond + circular * rows.start[firsts]) * (circular | known)
    followed, flanked = np.flatnonzero(after), firsts[known & ~circular & (rows.start[firsts] > 0)]
    row = np.append(followed, flanked)
    thread, backward = rows.thread[row], np.arange(len(row)) >= len(followed)
    side = np.where(backward, layout.entry[row], layout.leave[row])
    return Unshown(
        row, thread, side,
        start=np.where(backward, 0, rows.start[row] + rows.length[row]),
        length=np.where(backward, rows.start[row], after[row]),
        backward=backward,
        is_flank=backward | (row == lasts[thread]) & ~circular[thread],
        members=group_by(layout.window[row], layout.members.size, np.argsort(side).astype(np.int32)),
        given=given,
    )  # fmt: skip
