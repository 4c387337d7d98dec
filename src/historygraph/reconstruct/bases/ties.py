"""Ancestors spelled with an IUPAC code wherever several bases are equally parsimonious."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.growing_graph import Draft
from historygraph.reconstruct.bases.labelling import Ties, label_vertices
from historygraph.reconstruct.bases.sankoff import ALL
from historygraph.runtime.run import Run


def with_tied_bases(avg: HistoryGraph, imported: int, run: Run) -> HistoryGraph:
    """Label again the vertices after the first `imported`. The result is for writing out: it is no AVG."""
    draft = Draft(avg)
    graph = draft.graph
    junction = np.bincount(graph.parent + 1, minlength=len(graph) + 1)[1:] > 1
    wanted = (graph.label >= 0) & ((graph.genome >= 0) | junction)
    wanted[:imported] = False
    graph.label[imported:] = NONE
    ties = Ties(np.zeros(len(graph.genomes) + 1), 1.0, ALL)
    label_vertices(draft, wanted, graph.genome, ties, run, number_trees(graph.parent))
    return draft.graph
