"""Rows into which maf_stream has merged a genome's copies, as `cactus-hal2maf` has it do for a consensus.

Such a row keeps the size of the first copy, but has an N wherever all copies had a gap.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from historygraph.model.dna import NO_CASE
from historygraph.runtime.arrays import Bytes, Mask

NOTICE = "rows with more bases than their size are taken for a consensus, and their surplus Ns for gaps."
HINT = "as happens where a consensus MAF has merged copies"


def surplus_columns(gapped: Bytes, surplus: int, block: Iterable[Bytes]) -> Mask | None:
    """Return the columns whose Ns give a row a `surplus` of bases, or None if that is not clear.

    They are all its Ns, or else those in columns where a row of its `block` has a gap.
    """
    columns = gapped & NO_CASE == ord("N")
    if np.count_nonzero(columns) > surplus:
        columns &= np.any([row == ord("-") for row in block if len(row) == len(gapped)], axis=0)
    return columns if np.count_nonzero(columns) == surplus else None
