"""A part of a graph with only the sequence that it uses, so that the rest need not be read or copied."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_NEAR = 256  # bases: what lies between stretches this close is copied with them


def with_own_bases(graph: HistoryGraph, labels: bool = True) -> HistoryGraph:
    """The used stretches of `bases` are copied in their order. Without `labels`, only room is made."""
    starts = np.concatenate((graph.label, graph.gaps.text))
    used = np.flatnonzero(starts >= 0)
    used = used[np.argsort(starts[used], kind="stable")]
    start = starts[used]
    reach = np.maximum.accumulate(start + np.concatenate((graph.length, graph.gaps.length))[used])
    opens = start > np.append(NONE - _NEAR, reach[:-1]) + _NEAR
    low, high = start[opens], reach[np.roll(opens, -1)]
    target = offsets(high - low)
    starts[used] = start + (target[:-1] - low)[np.cumsum(opens) - 1]
    bases = np.zeros(target[-1], np.uint8)
    if labels:
        _copy(graph.bases, low, high, bases)
    label, text = np.split(starts, [len(graph)])
    return replace(graph, label=label, bases=bases, gaps=graph.gaps._replace(text=text))


def _copy(source: Array, low: Array, high: Array, target: Array) -> None:
    """A mapped source is let go of as the copy moves on."""
    filled = released = 0
    for start, stop in zip(low.tolist(), high.tolist(), strict=True):
        target[filled : filled + stop - start] = source[start:stop]
        filled += stop - start
        if stop > released + CHUNK_BYTES:
            release(source)
            released = stop
    release(source)
