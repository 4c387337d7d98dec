"""A graph that is in memory, cut into windows. `assembling.whole` gives it back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.editing.subgraph import renumbered_sides, subgraph
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, Sides, Vertices, WindowIds, end_of, side_of, vertex_of
from historygraph.model.threads import threads
from historygraph.model.windows.cuts import Sightings, choose_windows, tree_weights, window_count
from historygraph.model.windows.graph import HeldBody, WindowedGraph, facts_of, placed_pieces
from historygraph.model.windows.index import Numbers, Pieces, Ports, as_runs
from historygraph.model.windows.survey import Joins, Legs, Visits, survey
from historygraph.runtime.arrays import Groups, group_by, take_rows
from historygraph.runtime.run import Run


def split(graph: HistoryGraph) -> WindowedGraph:
    """Return the graph in the windows that `cuts` chooses. A small graph is one window, with no copy."""
    tree, _, count = number_trees(graph.parent)
    vertices = np.bincount(tree, minlength=count)
    bases = np.bincount(tree, np.where(graph.label < 0, 0, graph.length), count).astype(np.int64)
    weight = tree_weights(vertices, bases, len(graph.genomes))
    windows = window_count(weight, graph.window_size)
    if windows == 1:
        return WindowedGraph.of(graph)
    visits, joins = _survey_trees(graph, tree, count)
    window_of_tree = choose_windows(_sightings(visits), joins.adjacencies, visits.copied, weight, windows)
    return split_as(graph, window_of_tree[tree])


def _survey_trees(graph: HistoryGraph, tree: BranchTreeIds, count: int) -> tuple[Visits, Joins]:
    """Return what the threads tell of the branch-trees. Each thread is one leg."""
    paths = threads(graph)
    vertices = vertex_of(paths.members)
    genome = graph.genome[vertex_of(paths.first_members())]
    # A thread of no genome counts as empty, so that the line of branch-trees follows the genomes.
    bases = np.add.reduceat(graph.length[vertices], paths.first[:-1], dtype=np.int64) * (genome >= 0)
    legs = Legs(thread=np.arange(paths.size), first=paths.first[:-1], last=paths.first[1:])
    tree_steps = side_of(tree[vertices], end_of(paths.members))
    return survey(tree_steps, legs, count, genome, bases, Run(threads=1))


def _sightings(visits: Visits) -> Sightings:
    """Return the branch-trees in the order in which they are first met."""
    order = np.argsort(visits.earliest)
    # The lowest bit of a time is the end by which the branch-tree is entered.
    step = side_of(order, end_of(visits.earliest[order])).astype(np.int32)
    return Sightings(step, visits.before[order], visits.after[order])


def split_as(graph: HistoryGraph, window: WindowIds) -> WindowedGraph:
    """Return the graph with each vertex in its `window`. One window is made with no copy.

    `window` is int32. It must be the same throughout a branch-tree, and skip no number.
    """
    count = int(window.max(initial=0)) + 1
    if count == 1:
        return WindowedGraph.of(graph)
    members = group_by(window, count)
    new_number = _numbers_in_windows(members)
    links = graph.adjacencies()
    links = links[window[vertex_of(links[:, 0])] != window[vertex_of(links[:, 1])]]
    pieces = placed_pieces(graph, window, most=len(links))
    links = np.concatenate((links, _origin_links(graph, window, pieces)))

    # Without its links nothing connects the windows, so they can share one table of numbers.
    partner = graph.partner.copy()
    partner[links] = NONE
    gap_rows = group_by(window[vertex_of(graph.gaps.side)], count)
    bodies = []
    for number in range(count):
        unlinked = replace(graph, partner=partner, gaps=take_rows(graph.gaps, gap_rows.of(number)))
        bodies.append(HeldBody(subgraph(unlinked, members.of(number), new_number)))
    return WindowedGraph(
        facts=facts_of(graph),
        bodies=bodies,
        pieces=pieces._replace(
            first=renumbered_sides(pieces.first, new_number),
            last=renumbered_sides(pieces.last, new_number),
        ),
        ports=Ports.joining(count, window[vertex_of(links)], renumbered_sides(links, new_number)),
        numbers=Numbers.gather([as_runs(members.of(number)) for number in range(count)]),
    )


def _numbers_in_windows(members: Groups) -> Vertices:
    """Return each vertex's number in its own window, in the form of `subgraph.new_numbers`."""
    new_number = np.full(len(members.members) + 1, NONE, np.int32)
    for window in range(members.size):
        vertices = members.of(window)
        new_number[vertices] = np.arange(len(vertices))
    return new_number


def _origin_links(graph: HistoryGraph, window: WindowIds, pieces: Pieces) -> Sides:
    """Return the adjacencies that close a circle between two pieces of one window, as rows of two sides.

    They are links too, since otherwise the window would take the two pieces for one thread.
    """
    in_several_pieces = np.flatnonzero(np.bincount(pieces.sequence) > 1)
    firsts = pieces.first[np.searchsorted(pieces.sequence, in_several_pieces)]
    lasts = graph.partner[firsts]
    closes_in_window = (lasts >= 0) & (window[vertex_of(firsts)] == window[vertex_of(lasts)])
    return np.column_stack((firsts, lasts))[closes_in_window]
