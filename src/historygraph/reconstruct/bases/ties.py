"""Ancestors spelled with an IUPAC code wherever several bases are equally parsimonious."""

from __future__ import annotations

from dataclasses import replace
from typing import overload

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.cutting import cut_like_windows
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.bases.relabelling import relabel_on_loading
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
    facts = avg.facts
    numbers = avg.numbers

    def relabel(window: int, graph: HistoryGraph, window_run: Run) -> HistoryGraph:
        """Return one window with the codes."""
        starts, sizes = numbers.runs(window)
        imported_here = int(np.clip(imported - starts, 0, sizes).sum())
        graph = replace(graph, genomes=facts.genomes, alleles=facts.alleles)
        return _relabeled(graph, imported_here, window_run)

    return relabel_on_loading(avg, relabel, run)


def with_ties_beyond(avg: WindowedGraph, imported: WindowedGraph, run: Run) -> WindowedGraph:
    """Return `with_tied_bases` for all that a reconstruction added to its import, which it may have cut."""
    return with_tied_bases(avg, cut_like_windows(avg, imported, run).vertices, run)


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
    ties = Ties(change=np.zeros(len(graph.genomes) + 1), rule=ALL)
    label_vertices(draft, wanted, graph.genome, ties, run, numbering)

    # No code stands for a tie between whole labels. One of another length would move the coordinates.
    resized_trees = numbering.tree[graph.length != avg.length]
    restored = np.isin(numbering.tree, resized_trees)
    graph.label[restored] = avg.label[restored]
    graph.length[restored] = avg.length[restored]
    return draft.graph
