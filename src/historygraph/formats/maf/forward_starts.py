"""Recognises a MAF whose minus rows count from the wrong end of their sequence."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.homology.alignments.alignment import Alignment
from historygraph.homology.alignments.parts import Part, lengths_of_rows
from historygraph.model.ids import Lengths, Positions, end_of


def with_forward_starts(part: Part, path: str) -> Part:
    """Return the rows of a whole file, moved back if its minus rows gave their starts on the forward strand.

    PanMAN writes them so. The sign is that only then do the rows cover each sequence exactly once.
    """
    alignment = part.alignment
    lengths = lengths_of_rows(alignment)
    sizes = np.array([source.size for source in alignment.sources], np.int64)
    if lengths.sum() != sizes.sum() or _are_tiles(alignment, alignment.row_start, lengths):
        return part
    is_reverse = end_of(alignment.steps[alignment.row_first[:-1]]) == 1
    mirrored = sizes[alignment.row_source] - alignment.row_start - lengths
    starts = np.where(is_reverse, mirrored, alignment.row_start)
    if not _are_tiles(alignment, starts, lengths):
        return part
    notice = (
        f"{path}: rows on the minus strand count from the sequence's start, as PanMAN's do, and are read so."
    )
    return replace(part, alignment=replace(alignment, row_start=starts), notices=[*part.notices, notice])


def _are_tiles(alignment: Alignment, starts: Positions, lengths: Lengths) -> bool:
    """Return whether rows with these starts follow each other from position 0 of every source."""
    order = np.lexsort((starts, alignment.row_source))
    opens_source = np.diff(alignment.row_source[order], prepend=-1) != 0
    previous_end = np.roll((starts + lengths)[order], 1)
    return np.array_equal(starts[order], np.where(opens_source, 0, previous_end))
