"""Copies and reverse-complements bases, for the kernels that read rows and those that write labels."""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import COMPLEMENT
from historygraph.model.ids import Bases
from historygraph.runtime.kernels.jit import helper


@helper
def copy_bases(source: Bases, target: Bases) -> int:
    """Copy `source` to the start of `target`, and return its length."""
    for index in range(len(source)):
        target[index] = source[index]
    return len(source)


@helper
def turn_bases(bases: Bases) -> None:
    """Reverse-complement in place."""
    for index in range((len(bases) + 1) // 2):
        other = np.uint64(len(bases) - 1 - index)  # unsigned, which spares Numba's test for a negative index
        complement = COMPLEMENT[bases[index]]
        bases[index] = COMPLEMENT[bases[other]]
        bases[other] = complement
