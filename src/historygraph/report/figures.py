"""What the report shows, as JSON values. Every list is bounded, so that the page stays small."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.table import Events
from historygraph.changes.totals import BranchTotals, windowed_totals
from historygraph.changes.warnings import doubts
from historygraph.model.genome_statistics import (
    GenomeStatistics,
    genome_statistics,
    has_ancestors,
    lineage,
    thread_name,
)
from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.model.result import Outcome
from historygraph.model.threads import threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.report.dot_plots import GRID, DotPlots
from historygraph.report.local_trees import local_figures
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names

LARGEST_EVENTS = 1000  # of the whole history
FURTHER_EVENTS = 3000  # shared out among the kinds on each branch
SEGMENTS, SEGMENTS_PER_PLOT = 200_000, 6000
LABELS, LABELS_PER_AXIS = 10_000, 40
LONGEST_NAME = 120


class _Shown(NamedTuple):
    """Columns of `Events`, as int64."""

    genome: Array
    kind: Array
    cost: Array
    length: Array
    parent_thread: Array
    parent_start: Array
    parent_end: Array
    child_thread: Array
    child_start: Array
    child_end: Array
    confident: Array
    unaligned: Array
    unpolarised: Array


def report_figures(result: Outcome[WindowedGraph], run: Run) -> dict[str, Any]:
    """Events and plots name a branch by its row in `branches`, and a thread by its key in `threads`."""
    graph, events = with_output_names(result.graph), _Gathered()
    facts = graph.facts
    sizes = genome_statistics(graph) if has_ancestors(facts) else []
    branches = _branches(windowed_totals(graph, run, events.add), {row.name: row for row in sizes})
    local = EPOCHS in facts.annex
    if has_ancestors(facts) and not local:
        _add_plots(graph, branches, run)
    rows = _event_rows(facts, events.shown, branches)
    used = {row[end][0] for row in rows for end in ("parent", "child") if row[end]}
    used |= {label[0] for row in branches if "plot" in row for axis in "xy" for label in row["plot"][axis]}
    for branch in branches:
        branch["name"] = _shortened(branch["name"])
    return {
        "summary": result.summary(),
        "doubts": [doubt.message for doubt in doubts(result, sizes)],
        "seed": str(result.seed),  # a number this large would be rounded in the browser
        "hasBases": graph.has_bases,
        "unit": "markers" if _counts_markers(graph) else "bases",
        "kinds": KINDS,
        "grid": GRID,
        "branches": branches,
        "events": rows,
        "local": local_figures(graph, np.concatenate(events.recombined), _shortened, run) if local else None,
        "eventCount": events.count,
        "largestEvents": LARGEST_EVENTS,
        "threads": _thread_names(graph, sorted(used)),
    }


def _counts_markers(graph: WindowedGraph) -> bool:
    return not graph.has_bases and all(body.load().length.max(initial=0) <= 1 for body in graph.bodies)


def _thread_names(graph: WindowedGraph, used: list[int]) -> dict[int, str]:
    """Only a small history, without a tree, has events on threads of no genome."""
    if max(used, default=NONE) < len(graph.facts.sequences):
        return {thread: _shortened(graph.facts.sequences[thread].name) for thread in used}
    resident = whole(graph)
    paths = threads(resident)
    return {thread: _shortened(thread_name(resident, paths, thread)) for thread in used}


def _shortened(name: str) -> str:
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 21]}…{name[-20:]}"


def _branches(totals: list[BranchTotals], sizes: dict[str, GenomeStatistics]) -> list[dict[str, Any]]:
    """A row per genome, parents first; without a tree, a row per thread."""
    number = {row.name: index for index, row in enumerate(totals)}
    branches = []
    for row in totals:
        branch = {
            "name": row.name,
            "parent": None if row.parent is None else number[row.parent],
            "substitutions": row.substitutions,
            "rearrangements": row.rearrangements,
            "kinds": [row.kinds[kind] for kind in KINDS],
            "confident": [row.confident.get(kind, 0) for kind in KINDS],
        }
        if size := sizes.get(row.name):
            branch |= {"length": size.length, "threads": size.threads, "n50": size.n50}
        branches.append(branch)
    return branches


def _add_plots(graph: WindowedGraph, branches: list[dict[str, Any]], run: Run) -> None:
    genome = graph.facts.genome_numbers
    parents = [genome.get(lineage(graph.facts, name)[1] or "", NONE) for name in graph.facts.genomes]
    plots = DotPlots(graph, np.array([*parents, NONE]), run)
    segments = min(SEGMENTS_PER_PLOT, SEGMENTS // len(branches))
    labels = min(LABELS_PER_AXIS, LABELS // (2 * len(branches)))
    for branch in branches:
        if branch["parent"] is not None:
            branch["plot"] = plots.plot(genome[branch["name"]], segments, labels)


class _Gathered:
    """What the report keeps of the table of events, which it sees in pieces.

    Further events only make it harder to be chosen, so one that is passed over need not be kept.
    """

    def __init__(self) -> None:
        self.count, self.shown = 0, _Shown(*np.empty((len(_Shown._fields), 0), np.int64))
        self.recombined: list[Array] = []  # a vertex for each recombination

    def add(self, events: Events) -> None:
        self.count += len(events.kind)
        both = _Shown(*(np.append(old, getattr(events, name)) for name, old in self.shown._asdict().items()))
        chosen = _chosen_events(both)
        self.shown = _Shown(*(column[chosen] for column in both))
        self.recombined.append(
            events.sides.members[events.sides.first[:-1][events.kind == Kind.RECOMBINATION]] >> 1
        )


def _chosen_events(events: _Shown) -> Array:
    """Longest first: the largest of all, and the largest of each kind on each branch, confident or not."""
    falling = np.argsort(-events.length, kind="stable")
    group = (2 * (events.genome * len(KINDS) + events.kind) + events.confident)[falling]
    grouped = np.argsort(group, kind="stable")
    rank = np.empty(len(group), np.int64)
    rank[grouped] = np.arange(len(group)) - np.searchsorted(group[grouped], group[grouped])
    chosen = np.arange(len(group)) < LARGEST_EVENTS
    chosen[np.argsort(rank, kind="stable")[:FURTHER_EVENTS]] = True
    return falling[chosen]


def _event_rows(graph: HistoryGraph, events: _Shown, branches: list[dict[str, Any]]) -> list[dict[str, Any]]:
    number = {branch["name"]: index for index, branch in enumerate(branches)}

    def place(row: int, *columns: Array) -> list[int] | None:
        return [int(column[row]) for column in columns] if columns[0][row] >= 0 else None

    return [
        {
            "branch": number[graph.genomes[events.genome[row]]] if events.genome[row] >= 0 else None,
            "kind": int(events.kind[row]),
            "cost": int(events.cost[row]),
            "length": int(events.length[row]),
            "parent": place(row, events.parent_thread, events.parent_start, events.parent_end),
            "child": place(row, events.child_thread, events.child_start, events.child_end),
            "confident": bool(events.confident[row]),
            "unaligned": bool(events.unaligned[row]),
            "unpolarised": bool(events.unpolarised[row]),
        }
        for row in range(len(events.kind))
    ]
