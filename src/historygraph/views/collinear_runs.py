"""Collinear runs: inherited vertices that follow one another, as their parents do.

A run may cross many windows. An *end* here is 0 for where a run or a piece begins along its own thread, and 1
for where it stops.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, PieceIds, Positions, Vertices, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Indices, Mask

# The bases of the parent that a collinear run may lack in one place. It is a judgement, not tuned: a larger
# one lets a run pass longer deletions, but also lets it jump to a nearby copy.
LONGEST_SKIP = 1000


class RunEnds(NamedTuple):
    """How the ends of runs lie on the parent. Each column has a row for each end."""

    strand: Array  # twice the parent's sequence, plus 1 if it is turned; NONE if nothing is inherited
    edge: Positions  # on that strand. A stop is negated, so that its sum with the next beginning is the skip.
    bases: Lengths  # of the run that lies there

    def meets(self, end: int, own: Indices, other: RunEnds, theirs: Indices) -> Mask:
        """Return whether the runs `own` go on from this `end` into the facing end of the `other`'s."""
        skipped = self.edge[end, own] + other.edge[1 - end, theirs]
        same_strand = self.strand[end, own] == other.strand[1 - end, theirs]
        return np.asarray(same_strand & _is_short_skip(skipped))


class WindowRuns(NamedTuple):
    """The runs of one window, as far as they lie in one piece."""

    vertices: Vertices  # those that are inherited, in the order of the threads
    run: Indices  # per such vertex
    ends: RunEnds  # per run
    outer: PieceIds  # per end and run: the piece at that end of which the run lies, or NONE


def _is_short_skip(skipped: Lengths) -> Mask:
    return (skipped >= 0) & (skipped <= LONGEST_SKIP)


def window_runs(
    graph: WindowedGraph, window: Window, own: HistoryGraph, places: Layout, above: Vertices
) -> WindowRuns:
    """Return the runs of a window that is loaded as `own`. `above` is each vertex's parent in a genome."""
    vertices = vertex_of(places.threads.members)
    vertices = vertices[above[vertices] >= 0]
    parents = above[vertices]
    thread = places.thread[vertices]
    length = own.length[parents]

    # Threads without a piece count as further sequences.
    unlisted = places.threads.size - len(window.rows)
    sequence = np.append(graph.pieces.sequence[window.rows], len(graph.facts.sequences) + np.arange(unlisted))
    piece = np.append(window.rows, np.full(unlisted, NONE))

    # On the turned strand positions are negated, so that they rise along a run on either strand.
    turned = places.reverse[vertices] != places.reverse[parents]
    strand = 2 * sequence[places.thread[parents]] + turned
    start = np.where(turned, -places.position[parents] - length, places.position[parents])

    continues = _is_short_skip(np.diff(start) - length[:-1]) & (np.diff(strand) == 0) & (np.diff(thread) == 0)
    is_break = np.ones(len(vertices) + 1, np.bool_)
    is_break[1:-1] = ~continues
    first = np.flatnonzero(is_break[:-1])
    last = np.flatnonzero(is_break[1:])
    run = np.cumsum(is_break[:-1]) - 1
    bases = np.bincount(run, length).astype(np.int64)
    ends = RunEnds(
        strand=np.tile(strand[first], (2, 1)),
        edge=np.array([start[first], -start[last] - length[last]]),
        bases=np.tile(bases, (2, 1)),
    )

    run_thread = thread[first]
    opens_thread = np.diff(run_thread, prepend=NONE) != 0
    closes_thread = np.diff(run_thread, append=NONE) != 0
    outer = np.where([opens_thread, closes_thread], piece[run_thread], NONE)
    return WindowRuns(vertices=vertices, run=run, ends=ends, outer=outer)


class PieceRuns:
    """The first and the last run of each piece, for the windows that have been noted."""

    def __init__(self, graph: WindowedGraph):
        pieces = len(graph.pieces.window)
        self.ends = RunEnds._make(np.full((len(RunEnds._fields), 2, pieces), NONE, np.int64))
        self.is_one_run = np.zeros(pieces, np.bool_)
        self.noted = np.zeros(len(graph), np.bool_)

    def note(self, window: int, runs: WindowRuns) -> None:
        """Keep the outer runs of a window's pieces. Threads may do so side by side, even for one window."""
        for end, pieces in enumerate(runs.outer):
            is_outer = pieces >= 0
            for of_pieces, of_runs in zip(self.ends, runs.ends, strict=True):
                of_pieces[end, pieces[is_outer]] = of_runs[end, is_outer]
        fills_its_piece = (runs.outer >= 0).all(axis=0)
        self.is_one_run[runs.outer[0, fills_its_piece]] = True
        self.noted[window] = True

    def follow(self, runs: WindowRuns, end: int, which: Indices, rows: PieceIds) -> None:
        """Grow the runs `which` at one `end` into the next pieces, `rows`. Those that stop lose `outer`."""
        meets = runs.ends.meets(end, which, self.ends, rows)
        # A run reaches the far end of a piece that inherits nothing, or that continues it all the way.
        inherits_nothing = self.ends.strand[0, rows] == NONE
        passes = inherits_nothing | (meets & self.is_one_run[rows])
        runs.outer[end, which] = np.where(passes, rows, NONE)
        runs.ends.bases[:, which[meets]] += self.ends.bases[1 - end, rows[meets]]
        runs.ends.edge[end, which[meets]] = self.ends.edge[end, rows[meets]]
