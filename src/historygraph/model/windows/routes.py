"""Chosen threads as rows of pieces, in the order in which an output wants them."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import trace_threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import Pieces, trace_pieces
from historygraph.runtime.arrays import Counts, Groups, expand_ranges, group_by, offsets


class Routes:
    """The threads that begin with the whole graph's steps `firsts`. A *leg* is a row of `pieces`.

    A thread of no genome has no pieces in the index, so it can be chosen only in a graph of one window.
    """

    def __init__(self, graph: WindowedGraph, firsts: list[int]):
        self.pieces, counts = _pieces_of_threads(graph, firsts)
        self.first = offsets(counts)  # per thread, and one more: its first leg
        self.legs = group_by(self.pieces.window.astype(np.int32), len(graph))  # per window, rising

    def steps(self, window: int, own: HistoryGraph) -> Groups:
        """Return the steps of each leg in a window, which is loaded as `own`."""
        firsts = self.pieces.first[self.legs.of(window)].astype(np.int32)
        paths = trace_threads(own.partner, firsts)
        # The threads that were asked for come before the others.
        first = paths.first[: len(firsts) + 1]
        return Groups(first, paths.members[: first[-1]])


def _pieces_of_threads(graph: WindowedGraph, firsts: list[int]) -> tuple[Pieces, Counts]:
    """Return the pieces of one thread after another, and how many each has."""
    sequence_at = {row.first: number for number, row in enumerate(graph.facts.sequences)}
    if not sequence_at.keys() >= set(firsts):
        # The index lacks a thread of no genome, so all are traced. That cannot follow a link.
        (only_body,) = graph.bodies
        pieces = trace_pieces(only_body.load(labels=False), np.array(firsts, np.int64))
        return pieces, np.ones(len(firsts), np.int64)
    chosen = np.array([sequence_at[first] for first in firsts], np.int64)
    counts = np.diff(graph.first_pieces)[chosen]
    rows = expand_ranges(graph.first_pieces[chosen], counts)
    return graph.pieces.take(rows), counts
