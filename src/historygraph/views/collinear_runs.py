"""Runs: inherited vertices that follow one another, as their parents do. A run may cross many windows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array

LONGEST_SKIP = 1000  # bases of the parent that a collinear run may lack in one place


class RunEnds(NamedTuple):
    """Each column has two rows: for where something begins, and for where it ends."""

    strand: Array  # twice the parent's sequence, plus 1 if it is turned; NONE if nothing is inherited
    edge: Array  # on that strand. An end is negated, so that its sum with the next beginning is the skip.
    bases: Array  # of the run that lies there

    def meets(self, end: int, own: Array, other: RunEnds, theirs: Array) -> Array:
        """Whether the runs go on from this `end` into the facing end of the `other`."""
        skipped = self.edge[end, own] + other.edge[1 - end, theirs]
        alike = self.strand[end, own] == other.strand[1 - end, theirs]
        return np.asarray(alike & (skipped >= 0) & (skipped <= LONGEST_SKIP))


class WindowRuns(NamedTuple):
    """The runs of one window, as far as they lie in one piece."""

    vertices: Array  # that are inherited, in the order of the threads
    run: Array  # per such vertex
    ends: RunEnds  # per run
    outer: Array  # two rows: the piece that a run is the first of, and the last of, or NONE


def window_runs(
    graph: WindowedGraph, window: Window, own: HistoryGraph, places: Layout, above: Array
) -> WindowRuns:
    """`above` is each vertex's parent in a genome, or NONE."""
    vertices = places.threads.members >> 1
    vertices = vertices[above[vertices] >= 0]
    parents, others = above[vertices], np.arange(places.threads.size - len(window.rows))
    sequence = np.append(graph.pieces.sequence[window.rows], len(graph.facts.sequences) + others)
    turned, length = places.reverse[vertices] != places.reverse[parents], own.length[parents]
    strand = 2 * sequence[places.thread[parents]] + turned
    start = np.where(turned, -places.position[parents] - length, places.position[parents])
    skipped, thread = np.diff(start) - length[:-1], places.thread[vertices]
    opens = np.ones(len(vertices) + 1, np.bool_)
    opens[1:-1] = (skipped < 0) | (skipped > LONGEST_SKIP) | (np.diff(strand) != 0) | (np.diff(thread) != 0)
    first, last, run = np.flatnonzero(opens[:-1]), np.flatnonzero(opens[1:]), np.cumsum(opens[:-1]) - 1
    bases = np.bincount(run, length).astype(np.int64)
    edge = np.array([start[first], -start[last] - length[last]])
    thread = thread[first]
    is_outer = np.array([np.diff(thread, prepend=NONE), np.diff(thread, append=NONE)]) != 0
    outer = np.where(is_outer, np.append(window.rows, np.full(len(others), NONE))[thread], NONE)
    return WindowRuns(
        vertices, run, RunEnds(np.tile(strand[first], (2, 1)), edge, np.tile(bases, (2, 1))), outer
    )


class PieceRuns:
    """The first and the last run of each piece, for the windows that have been noted."""

    def __init__(self, graph: WindowedGraph):
        count = len(graph.pieces.window)
        self.ends = RunEnds(*np.full((3, 2, count), NONE, np.int64))
        self.is_one_run, self.noted = np.zeros(count, np.bool_), np.zeros(len(graph), np.bool_)

    def note(self, window: int, runs: WindowRuns) -> None:
        """Threads may do so side by side, even for one window."""
        for end, rows in enumerate(runs.outer):
            for column, own in zip(self.ends, runs.ends, strict=True):
                column[end, rows[rows >= 0]] = own[end, rows >= 0]
        self.is_one_run[runs.outer[0, (runs.outer >= 0).all(axis=0)]] = True
        self.noted[window] = True

    def follow(self, runs: WindowRuns, end: int, which: Array, rows: Array) -> None:
        """Grow some runs at one `end` into the next pieces, `rows`. Those that stop get NONE in `outer`."""
        empty, meets = self.ends.strand[0, rows] == NONE, runs.ends.meets(end, which, self.ends, rows)
        runs.outer[end, which] = np.where(empty | (meets & self.is_one_run[rows]), rows, NONE)
        runs.ends.bases[:, which[meets]] += self.ends.bases[1 - end, rows[meets]]
        runs.ends.edge[end, which[meets]] = self.ends.edge[end, rows[meets]]
