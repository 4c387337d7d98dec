"""What the report shows, as JSON values for assets/report.js. Every list is bounded in length."""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.changes.descent import GenomeDescent
from historygraph.changes.events.kinds.names import KINDS, Kind
from historygraph.changes.events.schema import EVENT, Events, event_records
from historygraph.changes.ids import Records
from historygraph.changes.totals import BranchTotals, windowed_totals
from historygraph.changes.warnings import find_warnings
from historygraph.model.genome_statistics import GenomeStatistics, genome_statistics, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import WholeVertices, vertex_of
from historygraph.model.result import Outcome
from historygraph.model.threads import layout, threads
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.report.dot_plots import GRID, DotPlots, SegmentBatch
from historygraph.report.local_trees import local_figures
from historygraph.report.painted_cells import Votes
from historygraph.report.painting import Painting
from historygraph.report.paints import choose_reference
from historygraph.runtime.arrays import Indices
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names

# These limits are judgements, which trade what the page shows against its size.
LARGEST_EVENTS = 1000  # of the whole history
FURTHER_EVENTS = 3000  # shared out among the kinds on each branch
PLOTS = 400  # branches that have one
SEGMENTS = 200_000  # of all dot plots together
SEGMENTS_PER_PLOT = 6000
LABELS = 10_000  # of threads, on all axes together
LABELS_PER_AXIS = 40
LONGEST_NAME = 120
_NAME_ENDING = 20  # characters that a shortened name keeps of its end, where similar names tend to differ


def report_figures(result: Outcome[WindowedGraph], run: Run, reference: str | None = None) -> dict[str, Any]:
    """Return the figures of a reconstruction. `reference` names the genome that gives the painting's colours.

    Events and plots name a branch by its row in `branches`, and a thread by its key in `threads`.
    """
    graph = with_output_names(result.graph)
    descent = GenomeDescent(graph.facts)
    chosen = choose_reference(graph, reference)
    painting = Painting(graph, descent, chosen) if chosen else None
    plots = DotPlots(graph, descent.parent) if descent.along_one_tree else None
    sizes = genome_statistics(graph) if descent.has_ancestors else []
    events = _ShownEvents()
    branches = _branch_rows(windowed_totals(graph, run, events.add), sizes)
    _read_windows(graph, plots, painting, run)
    omitted_plots = _add_plots(graph.facts, plots, branches) if plots else 0
    event_rows = _event_rows(graph.facts, events.records, branches)
    # Up to here, a branch's name had to match its genome's.
    for branch in branches:
        branch["name"] = _shortened(branch["name"])
    local = None
    if descent.along_local_trees:
        local = local_figures(graph, np.concatenate(events.recombined), _shortened, run)
    return {
        "summary": result.summary(),
        # On the page, "warnings" are the notices.
        "doubts": [warning.message for warning in find_warnings(result, sizes)],
        "seed": str(result.seed),  # a number this large would be rounded in the browser
        "hasBases": graph.has_bases,
        "unit": "markers" if _counts_markers(graph) else "bases",
        "kinds": KINDS,
        "grid": GRID,
        "branches": branches,
        "events": event_rows,
        "local": local,
        "painting": painting.figures(_shortened) if painting else None,
        "omittedPlots": omitted_plots,
        "eventCount": events.count,
        "largestEvents": LARGEST_EVENTS,
        "threads": _thread_names(graph, _threads_shown(event_rows, branches), run),
    }


def _counts_markers(graph: WindowedGraph) -> bool:
    """Tell whether lengths count markers, as they do if there are no bases and no vertex is longer than 1."""
    return not graph.has_bases and all(body.load().length.max(initial=0) <= 1 for body in graph.bodies)


def _threads_shown(event_rows: list[dict[str, Any]], branches: list[dict[str, Any]]) -> list[int]:
    """Return the threads that the places of events and the labels of plots begin with."""
    places = [row[end] for row in event_rows for end in ("parent", "child") if row[end]]
    for branch in branches:
        if "plot" in branch:
            places += branch["plot"]["x"] + branch["plot"]["y"]
    return sorted({place[0] for place in places})


def _thread_names(graph: WindowedGraph, wanted: list[int], run: Run) -> dict[int, str]:
    """Return the shortened names of some threads."""
    sequences = graph.facts.sequences
    if max(wanted, default=NONE) < len(sequences):
        return {thread: _shortened(sequences[thread].name) for thread in wanted}
    # Only a small history, without a tree, has events on threads of no genome.
    in_memory = whole(graph, run)
    paths = threads(in_memory)
    return {thread: _shortened(thread_name(in_memory, paths, thread)) for thread in wanted}


def _shortened(name: str) -> str:
    """Return a name, with its middle left out if it is longer than LONGEST_NAME."""
    if len(name) <= LONGEST_NAME:
        return name
    return f"{name[: LONGEST_NAME - _NAME_ENDING - 1]}…{name[-_NAME_ENDING:]}"


def _branch_rows(totals: list[BranchTotals], sizes: list[GenomeStatistics]) -> list[dict[str, Any]]:
    """Return a row per genome, parents first; without a tree, a row per thread."""
    row_of_name = {total.name: row for row, total in enumerate(totals)}
    size_of_name = {size.name: size for size in sizes}
    branches = []
    for total in totals:
        branch = {
            "name": total.name,
            "parent": None if total.parent is None else row_of_name[total.parent],
            "substitutions": total.substitutions,
            "rearrangements": total.rearrangements,
            "kinds": [total.kinds[kind] for kind in KINDS],
            "confident": [total.confident.get(kind, 0) for kind in KINDS],
        }
        size = size_of_name.get(total.name)
        if size:
            branch |= {"length": size.length, "threads": size.threads, "n50": size.n50}
        branches.append(branch)
    return branches


def _read_windows(graph: WindowedGraph, plots: DotPlots | None, painting: Painting | None, run: Run) -> None:
    """Give the plots and the painting what they need of each window, which is loaded once for both."""

    def read(window: Window) -> tuple[list[SegmentBatch], list[Votes]]:
        """Return one window's segments for the plots, and its votes for the painting."""
        own = window.load(labels=False)
        places = layout(own)
        segments = plots.window_segments(window, own, places) if plots else []
        votes = painting.cells.votes(window, own, places) if painting else []
        return segments, votes

    batches = []
    for segments, votes in run.map(read, graph):
        batches += segments
        if painting:
            painting.cells.add(votes)
    if plots:
        plots.gather(batches)


def _add_plots(facts: HistoryGraph, plots: DotPlots, branches: list[dict[str, Any]]) -> int:
    """Give the most rearranged of the `branches` their dot plots. Return how many others have a parent."""

    def rearranged(branch: dict[str, Any]) -> tuple[int, int]:
        """Return a branch's events other than indels, and then its whole cost."""
        return sum(branch["kinds"][Kind.DELETION + 1 :]), branch["rearrangements"]

    with_parent = [branch for branch in branches if branch["parent"] is not None]
    plotted = sorted(with_parent, key=rearranged, reverse=True)[:PLOTS]
    shares = min(len(branches), PLOTS)
    most_segments = min(SEGMENTS_PER_PLOT, SEGMENTS // shares)
    most_labels = min(LABELS_PER_AXIS, LABELS // (2 * shares))
    for branch in plotted:
        branch["plot"] = plots.plot(facts.genome_numbers[branch["name"]], most_segments, most_labels)
    return len(with_parent) - len(plotted)


class _ShownEvents:
    """What the report keeps of the table of events, which it sees in batches.

    Further events only make it harder to be chosen, so one that is passed over need not be kept.
    """

    def __init__(self) -> None:
        self.count = 0  # of all events
        self.records: Records = np.empty(0, EVENT)  # those chosen so far, longest first
        self.recombined: list[WholeVertices] = []  # a vertex for each recombination

    def add(self, events: Events) -> None:
        """Take the next batch into account."""
        self.count += len(events.kind)
        records = np.concatenate((self.records, event_records(events)))
        self.records = records.take(_chosen_events(records))
        first_side = events.sides.first[:-1][events.kind == Kind.RECOMBINATION]
        self.recombined.append(vertex_of(events.sides.members[first_side]))


def _chosen_events(events: Records) -> Indices:
    """Return, longest first, the largest of all events, and the largest of each group.

    A group is the confident events of one kind on one branch, or the others of that kind there.
    """
    longest_first = np.argsort(-events["length"], kind="stable")
    branch_and_kind = events["genome"].astype(np.int64) * len(KINDS) + events["kind"]
    group = (2 * branch_and_kind + events["confident"])[longest_first]
    by_group = np.argsort(group, kind="stable")
    group_start = np.searchsorted(group[by_group], group[by_group])
    rank_in_group = np.empty(len(group), np.int64)
    rank_in_group[by_group] = np.arange(len(group)) - group_start

    chosen = np.arange(len(group)) < LARGEST_EVENTS
    # Every group gets its first event before any gets its second.
    chosen[np.argsort(rank_in_group, kind="stable")[:FURTHER_EVENTS]] = True
    return longest_first[chosen]


def _event_rows(facts: HistoryGraph, events: Records, branches: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Return records of EVENT as the page lists them."""
    row_of_name = {branch["name"]: row for row, branch in enumerate(branches)}
    return [
        {
            "branch": row_of_name[facts.genomes[event["genome"]]] if event["genome"] >= 0 else None,
            "kind": int(event["kind"]),
            "cost": int(event["cost"]),
            "length": int(event["length"]),
            "parent": _place(event["parent_thread"], event["parent_start"], event["parent_end"]),
            "child": _place(event["child_thread"], event["child_start"], event["child_end"]),
            "confident": bool(event["confident"]),
            "unaligned": bool(event["unaligned"]),
            "unpolarised": bool(event["unpolarised"]),
        }
        for event in events
    ]


def _place(thread: int, start: int, end: int) -> list[int] | None:
    """Return a range of a thread as a JSON value, which is null if there is no thread."""
    return [int(thread), int(start), int(end)] if thread >= 0 else None
