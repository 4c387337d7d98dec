"""What each branch costs, and how many events of each kind it has."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.schema import Events
from historygraph.changes.events.table import iter_events
from historygraph.changes.substitutions import count_substitutions
from historygraph.changes.window_places import for_listing
from historygraph.model.genome_statistics import lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import event_depths, threads
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.run import Run

_KINDS_THAT_MAY_BE_CONFIDENT = (*KINDS[: Kind.COMPLEX], KINDS[Kind.WHOLE_GENOME_DUPLICATION])


class BranchTotals(NamedTuple):
    """One row of `hg epochs`, but for the genome's size."""

    name: str  # of the branch's child
    epoch: int | None
    parent: str | None
    substitutions: int
    rearrangements: int
    kinds: dict[str, int]  # the number of events of each kind
    confident: dict[str, int]  # how many of those are confident, but for the kinds that never are


class _Heading(NamedTuple):
    """What a row of totals is about."""

    name: str
    epoch: int | None
    parent: str | None


def windowed_totals(
    graph: WindowedGraph, run: Run | None = None, each: Callable[[Events], None] | None = None
) -> list[BranchTotals]:
    """Return a row per genome, parents first. Without a tree, a row per thread, for the changes ending in it.

    A last row, named ".", has any changes that belong to no other. `each` is called with every batch of
    `iter_events`, so that a caller need not list the events again.
    """
    run = run or Run()
    graph = for_listing(graph, run)
    descent = GenomeDescent(graph.facts)
    if descent.has_ancestors:
        field = "genome"
        headings = _genome_headings(graph.facts, descent)
    else:
        field = "child_thread"
        headings = _thread_headings(graph.window(0).load())

    size = len(headings) + 1  # NONE indexes the last
    costs = np.zeros(size, np.int64)
    kinds = np.zeros((size, len(KINDS)), np.int64)
    confident = np.zeros((size, len(KINDS)), np.int64)
    for events in iter_events(graph, run):
        rows = getattr(events, field)
        np.add.at(costs, rows, events.cost)
        np.add.at(kinds, (rows, events.kind), 1)
        np.add.at(confident, (rows[events.confident], events.kind[events.confident]), 1)
        if each:
            each(events)

    substitutions = np.zeros(size, np.int64)
    for rows, counts in count_substitutions(graph, run, field):
        substitutions[rows] += counts

    if substitutions[NONE] or kinds[NONE].any():
        headings[NONE] = _Heading(".", None, None)
    return [
        BranchTotals(
            name=heading.name,
            epoch=heading.epoch,
            parent=heading.parent,
            substitutions=int(substitutions[row]),
            rearrangements=int(costs[row]),
            kinds=dict(zip(KINDS, kinds[row].tolist(), strict=True)),
            confident={kind: int(confident[row, KINDS.index(kind)]) for kind in _KINDS_THAT_MAY_BE_CONFIDENT},
        )
        for row, heading in headings.items()
    ]


def _genome_headings(facts: HistoryGraph, descent: GenomeDescent) -> dict[int, _Heading]:
    """Return the heading of each genome, parents first."""
    headings = {}
    for genome in descent.branches:
        if genome != NONE:
            name = facts.genomes[genome]
            epoch, parent = lineage(facts, name)
            headings[genome] = _Heading(name, epoch, parent)
    return headings


def _thread_headings(graph: HistoryGraph) -> dict[int, _Heading]:
    """Return the heading of each thread, by rising depth in the event graph."""
    paths = threads(graph)
    depth = event_depths(graph, paths)
    order = np.argsort(depth, kind="stable").tolist()
    return {thread: _Heading(thread_name(graph, paths, thread), int(depth[thread]), None) for thread in order}
