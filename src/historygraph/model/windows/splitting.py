"""A graph that is in memory, cut into windows. `assembling.whole` gives it back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, PER_VERTEX, Gaps, HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.windows.cuts import Sightings, choose_windows, tree_weights, window_count
from historygraph.model.windows.graph import Held, WindowedGraph, facts_of, placed_pieces
from historygraph.model.windows.index import Numbers, Pieces, Ports, as_runs
from historygraph.model.windows.survey import Legs, survey
from historygraph.runtime.arrays import Array, group_by
from historygraph.runtime.run import Run


def split(graph: HistoryGraph) -> WindowedGraph:
    """The windows that `lineup` chooses. A small graph is one window."""
    tree, _, count = number_trees(graph.parent)
    spanned = np.bincount(tree, np.where(graph.label < 0, 0, graph.length), count).astype(np.int64)
    weight = tree_weights(np.bincount(tree, minlength=count), spanned, len(graph.genomes))
    if window_count(weight) == 1:
        return WindowedGraph.of(graph)
    first, steps = threads(graph)
    vertices = steps >> 1
    genome = graph.genome[vertices[first[:-1]]]
    bases = np.add.reduceat(graph.length[vertices], first[:-1], dtype=np.int64) * (genome >= 0)
    legs = Legs(np.arange(len(genome)), first[:-1], first[1:])
    visits, joins = survey(2 * tree[vertices] + (steps & 1), legs, count, genome, bases, Run(threads=1))
    order = np.argsort(visits.earliest)
    entered = (2 * order + (visits.earliest[order] & 1)).astype(np.int32)
    sightings = Sightings(entered, visits.before[order], visits.after[order])
    return split_as(graph, choose_windows(sightings, joins.adjacencies, visits.copied, weight)[tree])


def split_as(graph: HistoryGraph, window: Array) -> WindowedGraph:
    """`window` is int32 per vertex. It must be the same throughout a branch-tree, and skip no number."""
    count = int(window.max(initial=0)) + 1
    if count == 1:
        return WindowedGraph.of(graph)
    members, own = group_by(window, count), np.full(len(graph) + 1, NONE, np.int32)
    for number in range(count):
        own[members.of(number)] = np.arange(len(members.of(number)))

    def inside(sides: Array) -> Array:
        return np.asarray(2 * own[sides >> 1] + (sides & 1))

    links = graph.adjacencies()
    links = links[window[links[:, 0] >> 1] != window[links[:, 1] >> 1]]
    pieces = placed_pieces(graph, window, len(links))
    links = np.concatenate((links, _origins(graph, window, pieces)))
    partner = graph.partner.copy()
    partner[links] = NONE
    gaps, bodies = group_by(window[graph.gaps.side >> 1], count), []
    for number in range(count):
        vertices, rows = members.of(number), gaps.of(number)
        other = partner.reshape(-1, 2)[vertices].ravel()
        other = np.where(other < 0, NONE, inside(other))
        columns = {name: getattr(graph, name)[vertices] for name in ("label", "length", "genome")}
        bodies.append(Held(replace(
            graph, **columns, parent=own[graph.parent[vertices]], partner=other,
            gaps=Gaps(inside(graph.gaps.side[rows]), graph.gaps.length[rows], graph.gaps.text[rows]),
            annex={key: graph.annex[key][vertices] for key in PER_VERTEX & graph.annex.keys()},
        )))  # fmt: skip
    return WindowedGraph(
        facts_of(graph),
        bodies,
        pieces._replace(first=inside(pieces.first), last=inside(pieces.last)),
        Ports.joining(count, window[links >> 1], inside(links)),
        Numbers.gather([as_runs(members.of(number)) for number in range(count)]),
    )


def _origins(graph: HistoryGraph, window: Array, pieces: Pieces) -> Array:
    """The adjacencies that close a circle between two pieces of one window. They are links too."""
    broken = np.flatnonzero(np.bincount(pieces.sequence) > 1)
    firsts = pieces.first[np.searchsorted(pieces.sequence, broken)]
    lasts = graph.partner[firsts]
    return np.column_stack((firsts, lasts))[(lasts >= 0) & (window[firsts >> 1] == window[lasts >> 1])]
