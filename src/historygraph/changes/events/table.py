"""The table of rearrangements, branch by branch. Its costs sum to the AVG's rearrangement cost."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.reader import Branch, Branches
from historygraph.changes.events.confidence.indels import Runs, is_distinctive, replace_each_other
from historygraph.changes.events.confidence.large_events import Candidates, large_candidates, not_undone
from historygraph.changes.events.region_scope import Vicinity, touching_region
from historygraph.changes.events.rows import EVENT, Listed, branch_events
from historygraph.changes.places import Places
from historygraph.changes.window_places import for_listing
from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import Shelves, as_records
from historygraph.views.naming import Region

# One end of an indel's run, as in `Runs`, and the indel. `parent` is the genome above its branch.
_RUN_END = np.dtype([
    *((name, np.int64) for name in ("own", "flank", "length")),
    *((name, np.int32) for name in ("genome", "parent", "row")), ("kind", np.uint8),
])  # fmt: skip


class Events(NamedTuple):
    """A row per event, by branch and then along the child.

    Threads are numbered as `model.threads.threads` does, so that they index `graph.sequences`, and are
    NONE where there is no such place. Coordinates are 0-based and half-open.
    """

    genome: Array  # the child of its branch, or NONE without a tree
    epoch: Array
    kind: Array  # an index into KINDS
    cost: Array
    length: Array
    parent_thread: Array
    parent_start: Array
    parent_end: Array
    child_thread: Array
    child_start: Array
    child_end: Array
    target_thread: Array  # its other place in the parent: where a segment went, or a second breakpoint
    target_position: Array
    unaligned: Array  # whether it rests on a gap or a leaf's end, or may be a failure to align
    unpolarised: Array  # whether it might as well have happened, backwards, on the root's other branch
    sides: Groups  # in the child, both ends of each new adjacency of its modules; a fission's new telomeres
    confident: Array = np.zeros(0, np.bool_)  # whether faults of the input could hardly have made it


def list_events(graph: HistoryGraph, places: Places | None = None) -> Events:
    """Every rearrangement of an AVG, with fusions and fissions beside them. `places` is ignored."""
    rows, sides = map(np.concatenate, zip(*Listing(WindowedGraph.of(graph)).records(), strict=True))
    return _as_events(rows, sides.astype(np.int32))


def iter_events(graph: WindowedGraph, run: Run | None = None) -> Iterator[Events]:
    """The same table in at least one piece. A piece is a branch, and its sides are int64."""
    return iter(Listing(graph, run))


def _as_events(rows: Array, sides: Array) -> Events:
    columns = {name: rows[name].copy() for name in Events._fields}
    return Events(**columns)._replace(sides=Groups(offsets(columns["sides"]), sides))  # type: ignore[arg-type]


class Listing:
    """The events of these `genomes`' branches that touch a `region`. By default, all.

    The work is done at once, and iterating then reads the rows back from a spool.
    """

    def __init__(
        self,
        graph: WindowedGraph,
        run: Run | None = None,
        genomes: Collection[int] = (),
        region: Region | None = None,
    ):
        self._run, self._region = run or Run(), region
        self.branches = branches = Branches(for_listing(graph, run), self._run)
        self._vicinity = Vicinity(branches, region)
        branches.read(self._vicinity.first_windows(genomes))
        while True:
            near = self._vicinity.branches(genomes)
            self._shown = branches.with_events(near)
            if not branches.read(branches.wanted_by(near)) and not branches.read(self._list()):
                break
        self._replaced = self._replacements()

    def _list(self) -> set[int]:
        """List the branches that are shown, and those whose indels theirs are compared with.

        Returns the windows that should have been read for it.
        """
        self._rows, self._sides = Shelves(EVENT, self._run), Shelves(np.int64, self._run)
        self._run_ends, self._candidates = Shelves(_RUN_END, self._run), dict[int, Candidates]()
        branches, wanted, flanks = self.branches, set[int](), [np.empty(0, np.int64)]
        others = set(branches.with_events(branches.descent.branches)) - set(self._shown)
        for listed in self._shelved(self._shown, wanted):
            rows, shown = listed.rows, touching_region(self._region, listed.rows)
            wanted.update(self._vicinity.windows_around(rows, shown))
            if others:
                flanks.append(listed.runs.flank[shown & is_distinctive(rows["kind"], rows["length"])].ravel())
        if others and branches.aligned:
            rivals = branches.gaining_at(np.concatenate(flanks)).union(*map(branches.meeting, self._shown))
            wanted.update(branches.wanted_by(rivals & others).tolist())
            for _ in self._shelved(rivals & others, wanted):
                pass
        return wanted

    def _shelved(self, genomes: Collection[int], wanted: set[int]) -> Iterator[Listed]:
        for genome in self._run.track(genomes, len(genomes)):
            listed = self._listed(self.branches.branch(genome))
            self._rows.put(genome, listed.rows)
            self._sides.put(genome, listed.sides)
            if self.branches.aligned:
                self._shelve_runs(listed)
            wanted.update(listed.beyond.tolist())
            yield listed

    def _listed(self, branch: Branch) -> Listed:
        large = self._large(branch.genome, branch).events if self.branches.witnesses else []
        if large:
            meeting = [self._large(other) for other in self.branches.meeting(branch.genome)]
            large = not_undone(branch.places, large, meeting)
        return branch_events(self.branches, branch, large)

    def _large(self, genome: int, branch: Branch | None = None) -> Candidates:
        if genome not in self._candidates:
            self._candidates[genome] = large_candidates(branch or self.branches.branch(genome))
        return self._candidates[genome]

    def _shelve_runs(self, listed: Listed) -> None:
        """Those at one flank go on one shelf, and a shelf has about as many as a window."""
        (row, end), branches = np.nonzero(listed.runs.flank >= 0), self.branches
        rows = listed.rows.take(row)
        if branches.descent.local:
            parent = branches.genome_of[rows["parent_thread"]]
        else:
            parent = branches.descent.parent[rows["genome"]]
        columns = {name: rows[name] for name in ("length", "genome", "kind")}
        own, flank = listed.runs.own[row, end], listed.runs.flank[row, end]
        ends = as_records(_RUN_END, own=own, flank=flank, parent=parent, row=row, **columns)
        self._run_ends.put((flank >> 1) % branches.is_read.sum(), ends)

    def _replacements(self) -> Shelves:
        """By branch, the rows that may be one sequence which was not aligned to itself."""
        replaced, order = Shelves(np.int32, self._run), self.branches.descent.branches
        rank = np.zeros(len(self.branches.descent.parent), np.int32)
        rank[order] = np.arange(len(order))
        for shelf in range(self.branches.is_read.sum()):
            ends = self._run_ends.get(shelf)
            ends = ends.take(np.argsort(rank[ends["genome"]], kind="stable"))
            runs = Runs(ends["own"], ends["flank"])
            ends = ends[
                replace_each_other(runs, *(ends[name] for name in ("kind", "length", "genome", "parent")))
            ]
            replaced.put(ends["genome"], ends["row"])
        return replaced

    def records(self) -> Iterator[tuple[Array, Array]]:
        """For each branch that has any, and once at least: rows of EVENT, and their sides."""
        for genome in self._shown:
            rows, replaced = self._rows.get(genome), self._replaced.get(genome)
            rows["unaligned"][replaced], rows["confident"][replaced] = True, False
            shown = touching_region(self._region, rows)
            if shown.any():
                yield rows[shown], self._sides.get(genome)[np.repeat(shown, rows["sides"])]
        yield np.empty(0, EVENT), np.empty(0, np.int64)

    def __iter__(self) -> Iterator[Events]:
        return (_as_events(rows, sides) for rows, sides in self.records())
