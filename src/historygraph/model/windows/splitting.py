"""A graph that is in memory, cut into windows. `assembling.whole` gives it back."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, PER_VERTEX, Gaps, HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.windows.graph import Held, WindowedGraph, facts_of, placed_pieces
from historygraph.model.windows.index import Numbers, Pieces, Ports, as_runs
from historygraph.model.windows.lineup import (
    Sightings,
    add_crossing,
    cut_line,
    line_up,
    tree_weights,
    window_count,
)
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.jit import kernel, wide


def split(graph: HistoryGraph) -> WindowedGraph:
    """The windows that `lineup` chooses. A small graph is one window."""
    tree, _, count = number_trees(graph.parent)
    spanned = np.bincount(tree, np.where(graph.label < 0, 0, graph.length), count).astype(np.int64)
    weight = tree_weights(np.bincount(tree, minlength=count), spanned, len(graph.genomes))
    if window_count(weight) == 1:
        return WindowedGraph.of(graph)
    paths, sightings = threads(graph), Sightings(*np.empty((3, count), np.int32))
    _sight(
        paths, np.argsort(-np.diff(paths.first), kind="stable"), tree, np.zeros(count, np.bool_), sightings
    )
    place, change = line_up(sightings), np.zeros(count + 1, np.int64)
    _count_crossings(graph.partner, tree, place, change)
    return split_as(graph, cut_line(place, weight, change)[tree])


@kernel
def _sight(paths: Groups, order: Array, tree: Array, seen: Array, met: Sightings) -> None:
    count = 0
    for thread in order:
        before, is_new = wide(NONE), False
        for index in range(paths.first[thread], paths.first[thread + 1]):
            step = 2 * tree[paths.members[index] >> 1] + (paths.members[index] & 1)
            if is_new:
                met.after[count - 1] = step
            is_new = not seen[step >> 1]
            if is_new:
                seen[step >> 1] = True
                met.step[count], met.before[count], met.after[count] = step, before, NONE
                count += 1
            before = step ^ 1


@kernel
def _count_crossings(partner: Array, tree: Array, place: Array, change: Array) -> None:
    for side in range(len(partner)):
        if partner[side] > side:
            add_crossing(change, wide(place[tree[side >> 1]]), wide(place[tree[partner[side] >> 1]]))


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
