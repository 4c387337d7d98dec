"""Whether the event graph has a cycle through several windows.

Each window is cut down to an *outline*: the threads that have a port or a sequence, and which of them lies
above which. The outlines are about as large as the index, and their links join them into one graph.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import event_depths, thread_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array, Groups, distinct, group_by, offsets, united

_LOW = (1 << 32) - 1  # a branch between threads is a key: the upper thread << 32 | the lower


class Outline(NamedTuple):
    vertex: Array  # per thread: its first
    at_port: Array  # per port: its thread
    upper: Array  # per branch between two threads
    lower: Array


def outline(graph: HistoryGraph, paths: Groups, ports: Array) -> Outline:
    """The event graph of the window itself must be acyclic."""
    thread, firsts = thread_of(paths), paths.members[paths.first[:-1]]
    at_port = thread[ports >> 1]
    kept = np.arange(paths.size) < len(graph.sequences)
    kept[at_port] = True
    keys = thread[graph.parent].astype(np.int64) << 32 | thread
    keys = keys[graph.parent >= 0]
    branches = _past_others(distinct(keys[np.diff(keys, prepend=NONE) != 0]), kept)
    number = np.cumsum(kept) - 1
    return Outline(firsts[kept] >> 1, number[at_port], number[branches >> 32], number[branches & _LOW])


def _past_others(keys: Array, kept: Array) -> Array:
    """The paths of branches from one kept thread to the next, each as one branch."""
    first = np.searchsorted(keys >> 32, np.arange(len(kept) + 1))
    found, front = [keys[:0]], keys[kept[keys >> 32]]
    while len(front):
        arrived = kept[front & _LOW]
        found.append(front[arrived])
        front = front[~arrived]
        count = first[(front & _LOW) + 1] - first[front & _LOW]
        front = distinct(
            np.repeat(front & ~_LOW, count) | keys[spell_runs(first[front & _LOW], count)] & _LOW
        )
    return distinct(np.concatenate(found))


def below_cycles(graph: WindowedGraph, outlines: Sequence[Outline]) -> Array:
    """A vertex of the whole graph for each outlined thread that is in or below a cycle.

    The outlines become a history graph, with a vertex for each thread and a further one below each branch.
    """
    shift = offsets(np.array([len(own.vertex) for own in outlines]))
    vertex, at_port, upper, lower = map(np.concatenate, zip(*outlines, strict=True))
    at_port = at_port + shift[graph.ports.windows()]
    thread = united(len(vertex), at_port, at_port[graph.ports.mate])
    moved = np.repeat(shift[:-1], [len(own.upper) for own in outlines])
    first, members = group_by(np.append(thread, thread[lower + moved]), int(thread.max()) + 1)
    parent = np.append(np.full(len(vertex), NONE), upper + moved)
    cyclic = event_depths(replace(graph.facts, parent=parent), Groups(first, 2 * members))[thread] < 0
    window = np.repeat(np.arange(len(outlines)), np.diff(shift))
    return np.sort(graph.numbers.of(window[cyclic], vertex[cyclic]))
