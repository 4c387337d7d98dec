"""HAL has no gaps, so our files hold each as a segment of Ns that is aligned to nothing."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.formats.hal.tables import HalFile
from historygraph.homology.alignments.alignment import Alignment
from historygraph.homology.bubbles.runs import cut_at_gaps
from historygraph.homology.bubbles.steps import batches
from historygraph.model.ids import vertex_of
from historygraph.runtime.arrays import Groups, Mask, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

MAKER = "historygraph"  # what our files say under `Meta`


def with_own_gaps(alignment: Alignment, file: HalFile, run: Run) -> Alignment:
    """Return the alignment with such Ns as gaps again, so that they are not taken for insertions.

    That of another program's file is returned as it is.
    """
    if file.attribute("Meta") != MAKER:
        return alignment
    walks = Groups(alignment.row_first, alignment.steps)
    no_circles = np.zeros(walks.size, np.bool_)
    rows = cut_at_gaps(alignment.run_length, walks, _gap_runs(alignment), no_circles, run)
    return replace(
        alignment,
        run_length=rows.run_length,
        row_source=alignment.row_source[rows.walk],
        row_start=alignment.row_start[rows.walk] + rows.offset,
        row_text=alignment.row_text[rows.walk] + rows.offset,
        row_first=rows.steps.first,
        steps=rows.steps.members,
    )


def _gap_runs(alignment: Alignment) -> Mask:
    """Return for each run whether only one step takes it, and it is all N.

    The rows must tile the text in order, so that the steps' lengths add up to their places in it.
    """
    text = alignment.text
    visits = np.zeros(len(alignment.run_length), np.int64)
    for _, steps in batches(alignment.steps):
        np.add.at(visits, vertex_of(steps), 1)
    is_gap = np.zeros(len(alignment.run_length), np.bool_)
    bases_before = 0
    for _, steps in batches(alignment.steps):
        runs = vertex_of(steps)
        places = bases_before + offsets(alignment.run_length[runs])
        unaligned = np.flatnonzero(visits[runs] == 1)
        for batch in nearby_batches(places[unaligned], places[unaligned + 1], 1):
            # The first base rules out nearly all, which leaves few for the loop.
            candidates = unaligned[batch]
            candidates = candidates[text[places[candidates]] == ord("N")]
            for step in candidates.tolist():
                bases = text[places[step] : places[step + 1]]
                is_gap[runs[step]] = bases.min() == bases.max()
            release(text)
        bases_before = places[-1]
    return is_gap
