"""HAL has no gaps, so our files hold each as a segment of Ns that is aligned to nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.formats.hal.tables import HalFile
from historygraph.homology.alignments.alignment import Alignment
from historygraph.homology.bubbles.runs import cut_at_gaps
from historygraph.homology.bubbles.steps import batches
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

MAKER = "historygraph"  # what our files say under `Meta`


def with_own_gaps(alignment: Alignment, file: HalFile, run: Run) -> Alignment:
    """In a file of ours, such Ns within a sequence are gaps again, and so are not taken for insertions."""
    if file.attribute("Meta") != MAKER:
        return alignment
    walks = Groups(alignment.row_first, alignment.steps)
    rows = cut_at_gaps(alignment.run_length, walks, _gap_runs(alignment), np.zeros(walks.size, np.bool_), run)
    return replace(
        alignment,
        run_length=rows.run_length,
        row_source=alignment.row_source[rows.walk],
        row_start=alignment.row_start[rows.walk] + rows.offset,
        row_text=alignment.row_text[rows.walk] + rows.offset,
        row_first=rows.steps.first,
        steps=rows.steps.members,
    )


def _gap_runs(alignment: Alignment) -> Array:
    """Flags the runs that one step takes, and that are all N. The rows must tile the text in order."""
    visits, is_gap = (
        np.zeros(len(alignment.run_length), np.int64),
        np.zeros(len(alignment.run_length), np.bool_),
    )
    for _, steps in batches(alignment.steps):
        np.add.at(visits, steps >> 1, 1)
    done = 0
    for _, steps in batches(alignment.steps):
        runs = steps >> 1
        places, alone = done + offsets(alignment.run_length[runs]), np.flatnonzero(visits[runs] == 1)
        for batch in nearby_batches(places[alone], places[alone + 1], 1):
            for at in alone[batch][alignment.text[places[alone[batch]]] == ord("N")].tolist():
                bases = alignment.text[places[at] : places[at + 1]]
                is_gap[runs[at]] = bases.min() == bases.max()
            release(alignment.text)
        done = places[-1]
    return is_gap
