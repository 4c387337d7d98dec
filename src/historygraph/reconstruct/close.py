"""The last stages, shared by ancestors that we ordered and ancestors that the input gave."""

from __future__ import annotations

import numpy as np

from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.editing.close import Lifts, close_adjacencies
from historygraph.model.editing.close_labels import close_labels
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.lifting import link_ports
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Window, WindowedGraph, each_window
from historygraph.reconstruct.bases.labelling import Labeled, Ties, label_vertices
from historygraph.reconstruct.copies.duplication_points import add_duplication_points
from historygraph.reconstruct.imported import find_homologs
from historygraph.reconstruct.windows.sealing import Links, Sealed, Strands, packed, seal
from historygraph.reconstruct.windows.stitching import stitch
from historygraph.runtime.arrays import Array
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run


def label_and_close(draft: Draft, imported: int, branch: Array, ties: Ties, run: Run) -> tuple[int, Lifts]:
    """Stages 4 and 5, which see the same branch-trees.

    Returns the fewest substitutions that these allow, and the lifts that wait for other windows.
    """
    with run.stage("reconstructing bases"):
        numbering = number_trees(draft.graph.parent)
        labeled = add_bases(draft, imported, branch, ties, run, numbering)
    with run.stage("closing the history"):
        return labeled.substitutions, add_bridges(draft, branch, labeled.excess, numbering)


def add_bases(
    draft: Draft, imported: int, branch: Array, ties: Ties, run: Run, numbering: Numbering
) -> Labeled:
    """Label the vertices after the first `imported`, and any star's root that still has several children."""
    graph = draft.graph
    roots = np.flatnonzero((graph.parent[:imported] < 0) & (graph.label[:imported] < 0))
    children = np.zeros(len(graph) + 1, np.int32)
    np.add.at(children, graph.parent, np.int32(1))
    wanted = np.zeros(len(graph), np.bool_)
    wanted[imported:] = wanted[roots[children[roots] > 1]] = True
    del children
    _fit_lengths(graph, wanted, numbering)
    return label_vertices(draft, wanted, branch, ties, run, numbering)


def _fit_lengths(graph: HistoryGraph, wanted: Array, numbering: Numbering) -> None:
    """A new vertex has the length of some homolog. If homologs differ in length, it needs a label's."""
    if _lengths_differ(graph.parent, graph.length):
        tree, _, count = numbering
        longest = np.full(count, NONE, np.int32)
        np.maximum.at(longest, tree, np.where(graph.label >= 0, graph.length, np.int32(NONE)))
        fitted = wanted & (longest[tree] >= 0)
        graph.length[fitted] = longest[tree[fitted]]


@kernel
def _lengths_differ(parent: Array, length: Array) -> bool:
    for vertex in range(len(parent)):
        if parent[vertex] >= 0 and length[parent[vertex]] != length[vertex]:
            return True
    return False


def add_bridges(draft: Draft, branch: Array, excess: Array, numbering: Numbering) -> Lifts:
    """Stage 5, close, when every junction has a label and `excess` is known."""
    below, bridges, waiting = close_adjacencies(draft, branch, numbering)
    bridged = np.isin(excess, below, kind="table")
    labeled = np.concatenate(
        (bridges[np.searchsorted(below, excess[bridged])], draft.interpolate(excess[~bridged]))
    )
    graph = draft.graph
    graph.label[labeled] = graph.label[graph.parent[labeled]]
    graph.length[labeled] = graph.length[graph.parent[labeled]]
    return waiting


def complete(graph: HistoryGraph, run: Run | None = None) -> HistoryGraph:
    """The AVG of a history whose genomes are all given, each vertex under its parent."""
    run = run or Run()
    return whole(complete_windows(WindowedGraph.of(graph), run), run)


def complete_windows(graph: WindowedGraph, run: Run) -> WindowedGraph:
    return stitch(graph, graph.facts, list(each_window(_complete, graph, run, len(graph) > 1)), run)


def _complete(is_one_of_many: bool, run: Run, window: Window) -> Sealed:
    graph, links = window.load(), Links(window.ports, window.links)
    draft = Draft(graph, room=len(graph))
    homologs = find_homologs(graph)
    copies = np.flatnonzero(homologs.copied[homologs.tree] & (graph.genome >= 0) & (graph.parent >= 0))
    branch = add_duplication_points(draft, graph.genome, copies)
    numbering = number_trees(draft.graph.parent)
    add_bases(draft, len(graph), branch, Ties(np.full(len(graph.genomes) + 1, 0.01), 1.0), run, numbering)
    link_ports(draft.graph.partner, *links)
    waiting = close_adjacencies(draft, branch, numbering).waiting
    del numbering
    close_labels(draft, run)
    sealed = seal(draft.graph, links, waiting, Strands.none())
    return packed(sealed, run) if is_one_of_many else sealed
