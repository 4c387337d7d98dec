"""Completing a history whose genomes are all given, each vertex under its parent, to an AVG."""

from __future__ import annotations

import numpy as np

from historygraph.model.bounds import bounds
from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.close import close_adjacencies
from historygraph.model.editing.close_labels import close_labels
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import HistoryGraph
from historygraph.model.lifting import link_ports
from historygraph.model.result import GIVEN_ANCESTORS, Cost, Outcome
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Window, WindowedGraph, each_window
from historygraph.reconstruct.bases.labelling import Ties
from historygraph.reconstruct.close import add_bases
from historygraph.reconstruct.copies.duplication_points import add_duplication_points
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.windows.pricing import cost_of
from historygraph.reconstruct.windows.sealing import Sealed, Strands, WindowPorts, seal, set_aside
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.runtime.run import Run

# No rates are estimated here, so every branch gets this chance of a change. It only breaks ties.
_CHANGE = 0.01


def complete(graph: HistoryGraph, run: Run | None = None) -> HistoryGraph:
    """Return the AVG of a history that is in memory."""
    run = run or Run()
    return whole(_complete_windows(WindowedGraph.of(graph), run), run)


def complete_and_price(graph: WindowedGraph, seed: int, run: Run) -> Outcome[WindowedGraph]:
    """Return the AVG of a history, with its cost, and the paper's lower bound on the given graph."""
    with run.stage("completing the given ancestors"):
        given = bounds(graph, run)
        avg = _complete_windows(graph, run) if given.ambiguity else graph
    with run.stage("computing the cost"):
        cost = cost_of(bounds(avg, run))
    bound = Cost(given.substitution.lower, given.rearrangement.lower)
    # Other ancestors may explain the same leaves more cheaply.
    return Outcome(
        graph=avg, cost=cost, lower_bound=bound, optimal=False, seed=seed, conditions=(GIVEN_ANCESTORS,)
    )


def _complete_windows(graph: WindowedGraph, run: Run) -> WindowedGraph:
    windows = list(each_window(_complete_window, graph, run, len(graph)))
    return stitch(graph, graph.facts, windows, run)


def _complete_window(windows: int, run: Run, window: Window) -> Sealed:
    """Add the duplication points, bases and bridges that one of so many `windows` lacks."""
    graph = window.load()
    draft = Draft(graph, room=len(graph))
    homologs = find_homologs(graph)
    copies = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0) & (graph.parent >= 0))
    branch = add_duplication_points(draft, graph.genome, copies)

    numbering = number_trees(draft.graph.parent)
    ties = Ties(np.full(len(graph.genomes) + 1, _CHANGE))
    add_bases(draft, len(graph), branch, ties, run, numbering)
    links = WindowPorts(window.ports, window.links)
    link_ports(draft.graph.partner, links.side, links.key)
    waiting = close_adjacencies(draft, branch, numbering).waiting
    del numbering
    close_labels(draft, run)
    return set_aside(seal(draft.graph, links, waiting, Strands.none()), windows, run)
