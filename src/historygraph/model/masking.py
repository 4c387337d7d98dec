"""Masked vertices: a leaf has only N there, so it shows neither the bases nor that there are any."""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import NO_CASE
from historygraph.model.graph import Columns, HistoryGraph
from historygraph.runtime.arrays import Mask
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.scratch.spool import release

_N = ord("N")
_VERTICES_AT_ONCE = 1 << 16  # whose labels are read before a mapped file is let go


def masked_vertices(graph: HistoryGraph) -> Mask:
    """Flag the vertices whose label is N throughout. Any other ambiguity code shows that a base is there."""
    masked = np.zeros(len(graph), np.bool_)
    if graph.alleles:
        return masked
    for start in range(0, len(graph), _VERTICES_AT_ONCE):
        _mark_masked(graph.columns, start, min(start + _VERTICES_AT_ONCE, len(graph)), masked)
        release(graph.bases)
    return masked


@kernel
def _mark_masked(graph: Columns, start: int, stop: int, masked: Mask) -> None:
    """Fill `masked` for the vertices from `start` up to `stop`."""
    for vertex in range(start, stop):
        label = graph.label[vertex]
        if label >= 0 and graph.length[vertex] > 0:
            column = 0
            while column < graph.length[vertex] and graph.bases[label + column] & NO_CASE == _N:
                column += 1
            masked[vertex] = column == graph.length[vertex]
