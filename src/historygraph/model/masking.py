"""Runs of N: a leaf shows there neither its bases, nor that it has any."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from historygraph.model.dna import NO_CASE
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import Bases, Lengths
from historygraph.runtime.arrays import Array, Mask
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.scratch.spool import release

_N = ord("N")
_VERTICES_AT_ONCE = 1 << 16  # whose labels are read before a mapped file is let go


def masked_vertices(graph: HistoryGraph) -> Mask:
    """Flag the vertices whose label is N throughout. Any other ambiguity code shows that a base is there."""
    return np.asarray((_leading_ns(graph) == graph.length) & (graph.length > 0))


def masked_sides(graph: HistoryGraph) -> Mask:
    """Flag the sides at which a label begins or ends with N."""
    masked = np.zeros((len(graph), 2), np.bool_)
    masked[:, 0] = _leading_ns(graph) > 0
    for vertices in _batches(graph):
        label = graph.label[vertices]
        length = graph.length[vertices]
        spelled = np.flatnonzero((label >= 0) & (length > 0))
        last_bases = graph.bases[label[spelled] + length[spelled] - 1]
        masked[vertices.start + spelled, 1] = last_bases & NO_CASE == _N
    return masked.ravel()


def _leading_ns(graph: HistoryGraph) -> Lengths:
    """Return with how many Ns each label begins."""
    count = np.zeros(len(graph), np.int32)
    for vertices in _batches(graph):
        _count_leading(graph.bases, graph.label[vertices], graph.length[vertices], count[vertices])
    return count


def _batches(graph: HistoryGraph) -> Iterator[slice]:
    """Yield the vertices in batches, letting go of their bases. Alleles are no DNA, so they give none."""
    for start in range(0, 0 if graph.alleles else len(graph), _VERTICES_AT_ONCE):
        yield slice(start, start + _VERTICES_AT_ONCE)
        release(graph.bases)


@kernel
def _count_leading(bases: Bases, label: Array, length: Lengths, count: Lengths) -> None:
    """Count the Ns at the start of each label."""
    for vertex in range(len(label)):
        stop = length[vertex] if label[vertex] >= 0 else 0
        while count[vertex] < stop and bases[label[vertex] + count[vertex]] & NO_CASE == _N:
            count[vertex] += 1
