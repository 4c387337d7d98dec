"""The last stage: where threads begin and end, and the sequence that no row shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.assemblies import Assemblies
from historygraph.homology.alignments.segmentation.merging import Stars
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.dna import COMPLEMENT
from historygraph.model.graph import NONE, Gaps
from historygraph.runtime.arrays import Array
from historygraph.runtime.spool import CHUNK_BYTES, Spool, release


class Ends(NamedTuple):
    """Per thread: its outer sides, and the positions of its first base and after its last."""

    first: Array
    last: Array
    start: Array
    stop: Array


def thread_ends(rows: Rows, stars: Stars) -> Ends:
    opens = rows.opens_thread()
    first = stars.entry[opens]
    final = np.append(first >> 1, len(stars.reverse))[1:] - 1
    stop = (rows.start + rows.length)[np.roll(opens, -1)]
    return Ends(first, 2 * final + 1 - stars.reverse[final], rows.start[opens], stop)


def collect_gaps(
    rows: Rows, stars: Stars, ends: Ends, circular: Array, given: Assemblies, bases: Spool
) -> Gaps:
    """The gaps between rows, around circles and, where `given` has the sequence, at both flanks.

    Their bases, if known, are appended to `bases`.
    """
    between = rows.gap_before()
    after = np.flatnonzero(between)
    known = given.offset >= 0
    beyond = np.maximum(given.size - ends.stop, 0)
    outer = np.flatnonzero(circular | known)
    flanked = np.flatnonzero(known & ~circular)
    side = np.concatenate((stars.partner[stars.entry[after]], ends.last[outer], ends.first[flanked]))
    thread = np.concatenate((rows.thread[after], outer, flanked))
    start = np.concatenate(((rows.start - between)[after], ends.stop[outer], np.zeros_like(flanked)))
    length = np.concatenate((between[after], (beyond + circular * ends.start)[outer], ends.start[flanked]))
    backward = np.arange(len(side)) >= len(after) + len(outer)
    order = np.argsort(side)
    order = order[length[order] > 0]
    text = np.full(len(side), NONE, np.int64)
    for gap in order[known[thread[order]]].tolist():
        text[gap] = bases.size
        _append(bases, given.sequence(thread[gap]), int(start[gap]), int(length[gap]), bool(backward[gap]))
    return Gaps(side[order], length[order], text[order])


def _append(bases: Spool, sequence: Array, start: int, length: int, backward: bool) -> None:
    """A stretch that runs over the end of the sequence goes on at its start."""
    for stretch in (sequence[start : start + length], sequence[: max(0, start + length - len(sequence))]):
        for offset in range(0, len(stretch), CHUNK_BYTES):
            piece = (stretch[::-1] if backward else stretch)[offset : offset + CHUNK_BYTES]
            bases.append(COMPLEMENT[piece] if backward else piece.copy())
            release(sequence)
