"""Ancestors spelled with an IUPAC code wherever several bases are equally parsimonious."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple, overload

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import Body, WindowedGraph, one_thread, working_run
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.bases.sankoff import ALL
from historygraph.runtime.run import Run


@overload
def with_tied_bases(avg: HistoryGraph, imported: int, run: Run) -> HistoryGraph: ...
@overload
def with_tied_bases(avg: WindowedGraph, imported: int, run: Run) -> WindowedGraph: ...
def with_tied_bases(
    avg: HistoryGraph | WindowedGraph, imported: int, run: Run
) -> HistoryGraph | WindowedGraph:
    """Label again the vertices after the first `imported`. The result is for writing out: it is no AVG.

    A window is labeled whenever it is loaded.
    """
    if not isinstance(avg, WindowedGraph):
        return _relabeled(avg, imported, run)
    bodies = []
    for window, body in enumerate(avg.bodies):
        start, size = avg.numbers.runs(window)
        own = working_run(body, run if len(avg) == 1 else one_thread(run))
        given = int(np.clip(imported - start, 0, size).sum())
        bodies.append(_Tied(body, avg.facts, given, own))
    return replace(avg, bodies=bodies)


class _Tied(NamedTuple):
    body: Body
    facts: HistoryGraph
    imported: int  # how many of the window's vertices
    run: Run

    @property
    def bases(self) -> int:
        """An estimate: the ancestors' labels are there twice."""
        return 2 * self.body.bases

    @property
    def gap_bases(self) -> int:
        return self.body.gap_bases

    def load(self, labels: bool = True) -> HistoryGraph:
        own = self.body.load(labels)
        if not labels:
            return own
        own = replace(own, genomes=self.facts.genomes, alleles=self.facts.alleles)
        return _relabeled(own, self.imported, self.run)


def _relabeled(avg: HistoryGraph, imported: int, run: Run) -> HistoryGraph:
    draft, numbering = Draft(avg, run=run), number_trees(avg.parent)
    graph = draft.graph
    junction = np.bincount(graph.parent + 1, minlength=len(graph) + 1)[1:] > 1
    wanted = (graph.label >= 0) & ((graph.genome >= 0) | junction)
    wanted[:imported] = False
    graph.label[imported:] = NONE
    ties = Ties(np.zeros(len(graph.genomes) + 1), 1.0, ALL)
    label_vertices(draft, wanted, graph.genome, ties, run, numbering)
    # No code stands for a tie between whole labels. One of another length would move the coordinates.
    kept = np.isin(numbering.tree, numbering.tree[graph.length != avg.length])
    graph.label[kept], graph.length[kept] = avg.label[kept], avg.length[kept]
    return draft.graph
