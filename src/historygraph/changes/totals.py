"""What each branch costs, and how many events of each kind it has."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.table import Events, iter_events
from historygraph.changes.places import Descent
from historygraph.changes.substitutions import count_substitutions
from historygraph.changes.window_places import for_listing
from historygraph.model.genome_statistics import lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import event_depths, threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run


class BranchTotals(NamedTuple):
    name: str  # of the branch's child
    epoch: int | None
    parent: str | None
    substitutions: int
    rearrangements: int
    kinds: dict[str, int]  # the number of events of each kind
    confident: dict[str, int]  # how many of those are confident, but for the last two, which never are


def windowed_totals(
    graph: WindowedGraph, run: Run | None = None, each: Callable[[Events], None] | None = None
) -> list[BranchTotals]:
    """A row per genome, parents first. Without a tree, a row per thread, for the changes that end in it.

    `each` sees every piece of `iter_events`, so that a caller need not list them again.
    """
    graph, descent = for_listing(graph, run), Descent(graph.facts)
    heads = _genomes(graph.facts, descent) if descent.along_tree else _threads(graph.window(0).load())
    key, size = "genome" if descent.along_tree else "child_thread", len(heads) + 1  # the last is for NONE
    substitutions, costs = np.zeros((2, size), np.int64)
    kinds, sure = np.zeros((2, size, len(KINDS)), np.int64)
    for events in iter_events(graph, run):
        row = getattr(events, key)
        np.add.at(costs, row, events.cost)
        np.add.at(kinds, (row, events.kind), 1)
        np.add.at(sure, (row[events.confident], events.kind[events.confident]), 1)
        if each:
            each(events)
    for row, counts in count_substitutions(graph, run or Run(), key):
        substitutions[row] += counts
    if substitutions[NONE] or kinds[NONE].any():
        heads[NONE] = (".", None, None)
    return [
        BranchTotals(
            *head,
            int(substitutions[row]),
            int(costs[row]),
            dict(zip(KINDS, kinds[row].tolist(), strict=True)),
            dict(zip(KINDS[: Kind.COMPLEX], sure[row].tolist(), strict=False)),
        )
        for row, head in heads.items()
    ]


_Heads = dict[int, tuple[str, int | None, str | None]]


def _genomes(facts: HistoryGraph, descent: Descent) -> _Heads:
    names = facts.genomes
    return {genome: (names[genome], *lineage(facts, names[genome])) for genome in descent.branches[:-1]}


def _threads(graph: HistoryGraph) -> _Heads:
    paths = threads(graph)
    depth = event_depths(graph, paths)
    order = np.argsort(depth, kind="stable").tolist()
    return {thread: (thread_name(graph, paths, thread), int(depth[thread]), None) for thread in order}
