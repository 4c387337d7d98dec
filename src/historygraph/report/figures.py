"""What the report shows, as JSON values. Every list is bounded, so that the page stays small."""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.changes.doubts import doubts
from historygraph.changes.kinds import KINDS
from historygraph.changes.listing import Events, list_events
from historygraph.changes.naming import with_output_names
from historygraph.changes.places import Places
from historygraph.changes.totals import BranchTotals, branch_totals
from historygraph.model.genome_statistics import GenomeStatistics, genome_statistics, thread_name
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import Reconstruction
from historygraph.report.dot_plots import GRID, DotPlots
from historygraph.report.local_trees import local_figures
from historygraph.runtime.arrays import Array

LARGEST_EVENTS = 1000  # of the whole history
FURTHER_EVENTS = 3000  # shared out among the kinds on each branch
SEGMENTS, SEGMENTS_PER_PLOT = 200_000, 6000
LABELS, LABELS_PER_AXIS = 10_000, 40
LONGEST_NAME = 120


def report_figures(result: Reconstruction) -> dict[str, Any]:
    """Events and plots name a branch by its row in `branches`, and a thread by its key in `threads`."""
    graph = with_output_names(result.graph)
    places = Places(graph)
    events = list_events(graph, places)
    sizes = genome_statistics(graph) if places.along_tree else []
    branches = _branches(branch_totals(graph, events, places), {row.name: row for row in sizes})
    if places.along_tree and not places.local:
        _add_plots(graph, places, branches)
    rows = _event_rows(graph, events, branches)
    used = {row[end][0] for row in rows for end in ("parent", "child") if row[end]}
    used |= {label[0] for row in branches if "plot" in row for axis in "xy" for label in row["plot"][axis]}
    for branch in branches:
        branch["name"] = _shortened(branch["name"])
    return {
        "summary": result.summary(),
        "doubts": [doubt.message for doubt in doubts(result, sizes)],
        "seed": str(result.seed),  # a number this large would be rounded in the browser
        "hasBases": bool(len(graph.bases)),
        "unit": "markers" if not len(graph.bases) and graph.length.max(initial=0) <= 1 else "bases",
        "kinds": KINDS,
        "grid": GRID,
        "branches": branches,
        "events": rows,
        "local": local_figures(places, events, _shortened) if places.local else None,
        "eventCount": len(events.kind),
        "largestEvents": LARGEST_EVENTS,
        "threads": {n: _shortened(thread_name(graph, places.layout.threads, n)) for n in sorted(used)},
    }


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


def _add_plots(graph: HistoryGraph, places: Places, branches: list[dict[str, Any]]) -> None:
    plots = DotPlots(graph, places.layout)
    genome = {name: index for index, name in enumerate(graph.genomes)}
    segments = min(SEGMENTS_PER_PLOT, SEGMENTS // len(branches))
    labels = min(LABELS_PER_AXIS, LABELS // (2 * len(branches)))
    for branch in branches:
        if branch["parent"] is not None:
            parent = genome[branches[branch["parent"]]["name"]]
            branch["plot"] = plots.plot(parent, genome[branch["name"]], segments, labels)


def _chosen_events(events: Events) -> Array:
    """Longest first: the largest of all, and the largest of each kind on each branch, confident or not."""
    falling = np.argsort(-events.length, kind="stable")
    group = (2 * (events.genome.astype(np.int64) * len(KINDS) + events.kind) + events.confident)[falling]
    grouped = np.argsort(group, kind="stable")
    rank = np.empty(len(group), np.int64)
    rank[grouped] = np.arange(len(group)) - np.searchsorted(group[grouped], group[grouped])
    chosen = np.arange(len(group)) < LARGEST_EVENTS
    chosen[np.argsort(rank, kind="stable")[:FURTHER_EVENTS]] = True
    return falling[chosen]


def _event_rows(graph: HistoryGraph, events: Events, branches: list[dict[str, Any]]) -> list[dict[str, Any]]:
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
        for row in _chosen_events(events).tolist()
    ]
