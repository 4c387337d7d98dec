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
    """Return the graph with IUPAC codes in the labels of the vertices after the first `imported`.

    The result is for writing out: it is no AVG. A window is labeled whenever it is loaded.
    """
    if not isinstance(avg, WindowedGraph):
        return _relabeled(avg, imported, run)
    # Several windows are loaded side by side, so each gets one thread. A lone one may have them all.
    window_run = run if len(avg) == 1 else one_thread(run)
    bodies = []
    for window, body in enumerate(avg.bodies):
        starts, sizes = avg.numbers.runs(window)
        imported_here = int(np.clip(imported - starts, 0, sizes).sum())
        own_run = working_run(body, window_run)
        bodies.append(_TiedBody(body=body, facts=avg.facts, imported=imported_here, run=own_run))
    return replace(avg, bodies=bodies)


class _TiedBody(NamedTuple):
    """The `Body` of a window that gets its IUPAC codes when it is loaded."""

    body: Body
    facts: HistoryGraph
    imported: int  # how many of the window's vertices
    run: Run

    @property
    def bases(self) -> int:
        """Estimate the bases of the loaded window, in which the ancestors' labels are there twice."""
        return 2 * self.body.bases

    @property
    def gap_bases(self) -> int:
        return self.body.gap_bases

    def load(self, labels: bool = True) -> HistoryGraph:
        """Return the window's graph, with the codes if `labels` are asked for."""
        graph = self.body.load(labels)
        if not labels:
            return graph
        graph = replace(graph, genomes=self.facts.genomes, alleles=self.facts.alleles)
        return _relabeled(graph, self.imported, self.run)


def _relabeled(avg: HistoryGraph, imported: int, run: Run) -> HistoryGraph:
    """Return a graph in memory with the codes. Its bridges are left unlabeled."""
    draft = Draft(avg, run=run)
    numbering = number_trees(avg.parent)
    graph = draft.graph
    children = np.bincount(graph.parent + 1, minlength=len(graph) + 1)[1:]
    wanted = (graph.label >= 0) & ((graph.genome >= 0) | (children > 1))
    del children
    wanted[:imported] = False
    graph.label[imported:] = NONE
    ties = Ties(change=np.zeros(len(graph.genomes) + 1), bias=1.0, rule=ALL)
    label_vertices(draft, wanted, graph.genome, ties, run, numbering)

    # No code stands for a tie between whole labels. One of another length would move the coordinates.
    resized_trees = numbering.tree[graph.length != avg.length]
    restored = np.isin(numbering.tree, resized_trees)
    graph.label[restored] = avg.label[restored]
    graph.length[restored] = avg.length[restored]
    return draft.graph
