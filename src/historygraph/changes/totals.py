"""What each branch costs, and how many events of each kind it has."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.changes.kinds import KINDS, Kind
from historygraph.changes.listing import Events, list_events
from historygraph.changes.places import Places
from historygraph.changes.substitutions import iter_substitutions
from historygraph.model.genome_statistics import lineage, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import event_depths
from historygraph.model.windows.assembling import whole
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
    """`each` sees every piece of `iter_events`, so that a caller need not list them again."""
    resident = whole(graph, run)
    events = list_events(resident)
    if each:
        each(events)
    return branch_totals(resident, events)


def branch_totals(
    graph: HistoryGraph, events: Events | None = None, places: Places | None = None
) -> list[BranchTotals]:
    """A row per genome, parents first. Without a tree, a row per thread, for the changes that end in it."""
    places = places or Places(graph)
    events = events or list_events(graph, places)
    heads = _genomes(places) if places.along_tree else _threads(places)
    key = "genome" if places.along_tree else "child_thread"
    substitutions = Counter[int]()
    for piece in iter_substitutions(graph):
        rows, counts = np.unique(getattr(piece, key), return_counts=True)
        substitutions.update(dict(zip(rows.tolist(), counts.tolist(), strict=True)))
    row, size = getattr(events, key).astype(np.int64) + 1, max(heads, default=0) + 2
    costs = np.bincount(row, events.cost, size).astype(np.int64).tolist()
    cell = row * len(KINDS) + events.kind
    kinds, sure = (
        np.bincount(cells, minlength=size * len(KINDS)).reshape(size, -1).tolist()
        for cells in (cell, cell[events.confident])
    )
    if substitutions[NONE] or any(kinds[0]):
        heads[NONE] = (".", None, None)
    return [
        BranchTotals(
            *head,
            substitutions[row],
            costs[row + 1],
            dict(zip(KINDS, kinds[row + 1], strict=True)),
            dict(zip(KINDS[: Kind.COMPLEX], sure[row + 1], strict=False)),
        )
        for row, head in heads.items()
    ]


_Heads = dict[int, tuple[str, int | None, str | None]]


def _genomes(places: Places) -> _Heads:
    names = places.graph.genomes
    return {genome: (names[genome], *lineage(places.graph, names[genome])) for genome in places.branches[:-1]}


def _threads(places: Places) -> _Heads:
    paths = places.layout.threads
    depth = event_depths(places.graph, paths)
    order = np.argsort(depth, kind="stable").tolist()
    return {thread: (thread_name(places.graph, paths, thread), int(depth[thread]), None) for thread in order}
