"""HAL has no gaps, so our files hold each as a segment of Ns that is aligned to nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.formats.hal.tables import HalFile
from historygraph.homology.alignments.alignment import Alignment
from historygraph.homology.bubbles.runs import cut_at_gaps
from historygraph.runtime.arrays import Groups, offsets

MAKER = "historygraph"  # what our files say under `Meta`


def with_own_gaps(alignment: Alignment, file: HalFile) -> Alignment:
    """In a file of ours, such Ns within a sequence are gaps again, and so are not taken for insertions."""
    if file.attribute("Meta") != MAKER:
        return alignment
    runs, first = alignment.steps >> 1, alignment.row_first
    alone = np.flatnonzero(np.bincount(runs)[runs] == 1)
    position, row = offsets(alignment.run_length[runs]), np.searchsorted(first, alone, "right") - 1
    starts = alignment.row_text[row] + position[alone] - position[first[row]]
    likely = alignment.text[starts] == ord("N")
    is_gap = np.zeros(len(alignment.run_length), np.bool_)
    for run, start in zip(runs[alone[likely]].tolist(), starts[likely].tolist(), strict=True):
        bases = alignment.text[start : start + alignment.run_length[run]]
        is_gap[run] = bases.min() == bases.max()
    rows = cut_at_gaps(
        alignment.run_length, Groups(first, alignment.steps), is_gap, np.zeros(len(first), np.bool_)
    )
    return replace(
        alignment,
        run_length=rows.run_length,
        row_source=alignment.row_source[rows.walk],
        row_start=alignment.row_start[rows.walk] + rows.offset,
        row_text=alignment.row_text[rows.walk] + rows.offset,
        row_first=rows.steps.first,
        steps=rows.steps.members,
    )
