"""A part of a graph with only the sequence that it uses, so that the rest need not be read or copied."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Bases
from historygraph.runtime.arrays import Indices, offsets
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

_NEAR = 256  # bases: what lies between stretches this close is copied with them, for fewer copies


def with_own_bases(graph: HistoryGraph, labels: bool = True) -> HistoryGraph:
    """Return the graph with only the used stretches of `bases`, in their order.

    Without `labels`, only room is made for them.
    """
    # Labels and the texts of gaps are treated alike, in the order in which they start.
    starts = np.concatenate((graph.label, graph.gaps.text))
    used = np.flatnonzero(starts >= 0)
    used = used[np.argsort(starts[used], kind="stable")]
    start = starts[used]
    length = np.concatenate((graph.length, graph.gaps.length))[used]

    # A new stretch opens where one starts well beyond the reach of all before it, as the first always does.
    reach = np.maximum.accumulate(start + length)
    reach_before = np.append(NONE - _NEAR, reach[:-1])
    opens = start > reach_before + _NEAR
    del length, reach_before
    low = start[opens]
    high = reach[np.roll(opens, -1)]

    new_low = offsets(high - low)
    stretch = np.cumsum(opens) - 1
    starts[used] = start + (new_low[:-1] - low)[stretch]
    bases = np.zeros(new_low[-1], np.uint8)
    if labels:
        _copy_stretches(graph.bases, low, high, bases)
    label, text = np.split(starts, [len(graph)])
    return replace(graph, label=label, bases=bases, gaps=graph.gaps._replace(text=text))


def _copy_stretches(source: Bases, low: Indices, high: Indices, target: Bases) -> None:
    """Copy these rising ranges of `source` end to end. A mapped source is let go of as the copy moves on."""
    filled = 0
    released = 0
    for start, stop in zip(low.tolist(), high.tolist(), strict=True):
        target[filled : filled + stop - start] = source[start:stop]
        filled += stop - start
        if stop > released + CHUNK_BYTES:
            release(source)
            released = stop
    release(source)
