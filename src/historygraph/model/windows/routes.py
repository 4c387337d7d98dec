"""Chosen threads as rows of pieces, in the order in which an output wants them."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import trace_threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import spell_runs, trace_pieces
from historygraph.runtime.arrays import Groups, group_by, offsets


class Routes:
    """The threads that begin with the whole graph's steps `firsts`. A *leg* is a row of `pieces`.

    A thread of no genome has no pieces in the index, so it can be chosen only in a graph of one window.
    """

    def __init__(self, graph: WindowedGraph, firsts: list[int]):
        sequences = {row.first: number for number, row in enumerate(graph.facts.sequences)}
        if len(graph) == 1 and not sequences.keys() >= set(firsts):
            counts = np.ones(len(firsts), np.int64)
            self.pieces = trace_pieces(graph.bodies[0].load(labels=False), np.array(firsts, np.int64))
        else:
            chosen = np.array([sequences[first] for first in firsts], np.int64)
            counts = np.diff(graph.first_pieces)[chosen]
            self.pieces = graph.pieces.take(spell_runs(graph.first_pieces[chosen], counts))
        self.first = offsets(counts)  # per thread, and one more: its first leg
        self.legs = group_by(self.pieces.window.astype(np.int32), len(graph))  # per window, rising

    def steps(self, window: int, own: HistoryGraph) -> Groups:
        """The steps of each leg in a window, which is loaded as `own`."""
        firsts = self.pieces.first[self.legs.of(window)].astype(np.int32)
        first, members = trace_threads(own.partner, firsts)
        return Groups(first[: len(firsts) + 1], members[: first[len(firsts)]])
