"""The table of rearrangements, branch by branch. Its costs sum to the AVG's rearrangement cost.

rows.py finds each branch's rows alone. This module spools them, and does the two things that need several
branches: it drops the large events that the next branch undoes, and marks the indels that replace or undo
each other, or lie at another branch's event.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

import numpy as np

from historygraph.changes.events.branch.reader import BranchReader, LoadedBranch
from historygraph.changes.events.confidence.chromosome_events import (
    ChromosomeCandidates,
    are_beyond_doubt,
    chromosome_candidates,
    may_fuse_or_split,
)
from historygraph.changes.events.confidence.indels import (
    EVENT_END,
    INDEL_END,
    event_ends,
    lie_at_one_place,
    replace_each_other,
    undo_each_other,
)
from historygraph.changes.events.confidence.large_events import (
    LargeCandidates,
    LargeEvent,
    large_candidates,
    not_undone,
)
from historygraph.changes.events.kinds.event_sides import EventSides
from historygraph.changes.events.kinds.names import is_indel
from historygraph.changes.events.kinds.telomeres import NO_EVENTS
from historygraph.changes.events.region_scope import RegionScope, touching_region
from historygraph.changes.events.rows import BranchRows, ClearEvents, branch_rows
from historygraph.changes.events.schema import EVENT, Events, events_of_records
from historygraph.changes.ids import Records
from historygraph.changes.places import Places
from historygraph.changes.window_places import for_listing
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import WholeSides, vertex_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Mask, distinct
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import RecordSpool, as_records
from historygraph.views.naming import Region


def list_events(graph: HistoryGraph, places: Places | None = None) -> Events:
    """Return every rearrangement of an AVG, with fusions and fissions beside them, as `hg events` does.

    `graph` is the graph of a `Reconstruction`. `places` is ignored.

    >>> import historygraph as hg
    >>> result = hg.reconstruct_ancestors(hg.import_file("data/example.maf"), seed=1)
    >>> int(hg.list_events(result.graph).cost.sum()) == result.cost.rearrangements
    True
    """
    batches = list(EventListing(WindowedGraph.of(graph), Run()).records())
    records = np.concatenate([records for records, _ in batches])
    sides = np.concatenate([sides for _, sides in batches])
    del batches
    return events_of_records(records, sides.astype(np.int32))


def iter_events(graph: WindowedGraph, run: Run | None = None) -> Iterator[Events]:
    """Yield the table in one batch or more. A batch is one branch, and its sides are int64."""
    listing = EventListing(graph, run or Run())
    return (events_of_records(records, sides) for records, sides in listing.records())


class EventListing:
    """The events on the branches of some `genomes` that touch a `region`; by default all.

    The work is done at once, and `records` then reads the rows back from a spool.
    """

    def __init__(
        self, graph: WindowedGraph, run: Run, genomes: Collection[int] = (), region: Region | None = None
    ):
        self._run = run
        self._region = region
        self.reader = BranchReader(for_listing(graph, run), run)
        self._scope = RegionScope(self.reader, region)

        # What was read can show that more windows matter, and then all is listed again.
        # Without a region, the first windows are all of them, and one round does it.
        self.reader.read(self._scope.first_windows(genomes))
        while True:
            branches = self._scope.branches(genomes)
            self._shown_branches = self.reader.with_events(branches)
            if self.reader.read(self.reader.wanted_by(branches)):
                continue
            missing_windows = self._list_branches()
            if not self.reader.read(missing_windows):
                break
        self._replaced_rows, self._undone_rows = self._compare_indels()
        self._coinciding_rows = self._compare_places()

    def records(self) -> Iterator[tuple[Records, WholeSides]]:
        """Yield each branch's records of EVENT and their sides, and last always an empty batch."""
        for genome in self._shown_branches:
            records = self._records.get(genome)
            replaced = self._replaced_rows.get(genome)
            records["unaligned"][replaced] = True
            records["confident"][replaced] = False
            records["confident"][self._undone_rows.get(genome)] = False
            coinciding = self._coinciding_rows.get(genome)
            records["confident"][coinciding[is_indel(records["kind"][coinciding])]] = False
            shown = touching_region(self._region, records)
            if shown.any():
                yield records[shown], self._sides.get(genome)[np.repeat(shown, records["sides"])]
        yield np.empty(0, EVENT), np.empty(0, np.int64)

    def _list_branches(self) -> set[int]:
        """Spool the branches that are shown, and those whose indels theirs are compared with, anew.

        Returns the windows that should have been read for it.
        """
        reader = self.reader
        self._records = RecordSpool(EVENT, self._run)  # by branch
        self._sides = RecordSpool(np.int64, self._run)  # by branch
        self._indel_ends = RecordSpool(INDEL_END, self._run)  # by the bucket of their flank
        self._event_ends = RecordSpool(EVENT_END, self._run)  # by the genome that they lie in
        self._candidates: dict[int, LargeCandidates] = {}  # by branch
        self._chromosome_candidates: dict[int, ChromosomeCandidates] = {}  # likewise

        hidden_branches = set(reader.with_events(reader.descent.branches)) - set(self._shown_branches)
        wanted: set[int] = set()
        flanks = [np.empty(0, np.int64)]
        for genome in self._run.track(self._shown_branches, len(self._shown_branches)):
            rows = self._spool_branch(genome)
            shown = touching_region(self._region, rows.records)
            wanted.update(rows.unread_windows.tolist())
            wanted.update(self._scope.windows_around(rows.records, shown))
            if hidden_branches:
                flanks.append(rows.indel_ends.flank[shown].ravel())

        if hidden_branches and reader.has_bases:
            # These are the branches with an indel that could be paired with a shown one.
            rivals = reader.changing_at(distinct(np.concatenate(flanks)))
            for genome in self._shown_branches:
                rivals |= reader.meeting(genome)
            rivals &= hidden_branches
            wanted.update(reader.wanted_by(rivals).tolist())
            for genome in self._run.track(rivals, len(rivals)):
                wanted.update(self._spool_branch(genome).unread_windows.tolist())
        return wanted

    def _spool_branch(self, genome: int) -> BranchRows:
        """Find the rows of one branch, spool them and return them."""
        branch = self.reader.load_branch(genome)
        clear = ClearEvents(self._large_events(branch), *self._chromosome_events(branch))
        rows = branch_rows(self.reader, branch, clear)
        del branch
        self._records.put(genome, rows.records)
        self._sides.put(genome, rows.sides)
        if self.reader.has_bases:
            self._spool_indel_ends(rows)
        if self.reader.has_bases and self.reader.descent.has_ancestors:
            ends = event_ends(rows.records)
            self._event_ends.put(self.reader.genome_of_thread[ends["thread"]], ends)
        return rows

    def _large_events(self, branch: LoadedBranch) -> list[LargeEvent]:
        """Return the clear large events of a branch. Only an alignment along one tree has any."""
        if not (self.reader.descent.along_one_tree and self.reader.has_bases):
            return []
        events = self._large_candidates(branch.genome, branch).events
        if not events:
            return []
        meeting = [self._large_candidates(other) for other in self.reader.meeting(branch.genome)]
        return not_undone(branch.places, events, meeting)

    def _large_candidates(self, genome: int, loaded: LoadedBranch | None = None) -> LargeCandidates:
        """Return what a branch's blocks show. It is kept, since each branch that meets it asks too."""
        if genome not in self._candidates:
            self._candidates[genome] = large_candidates(loaded or self.reader.load_branch(genome))
        return self._candidates[genome]

    def _chromosome_events(self, branch: LoadedBranch) -> tuple[EventSides, Mask]:
        """Return the clear fusions and fissions of a branch along one tree, and which are beyond doubt."""
        events = NO_EVENTS
        if self.reader.descent.along_one_tree and may_fuse_or_split(branch):
            events = self._candidates_of_chromosomes(branch.genome, branch).events
        if not events.size:
            return events, np.zeros(0, np.bool_)
        meeting = [self._candidates_of_chromosomes(other) for other in self.reader.meeting(branch.genome)]
        return events, are_beyond_doubt(self.reader, branch, events, meeting)

    def _candidates_of_chromosomes(
        self, genome: int, loaded: LoadedBranch | None = None
    ) -> ChromosomeCandidates:
        """Return what a branch shows of fusions and fissions. It is kept, as `_large_candidates` is."""
        if genome not in self._chromosome_candidates:
            branch = loaded or self.reader.load_branch(genome)
            self._chromosome_candidates[genome] = chromosome_candidates(self.reader, branch)
        return self._chromosome_candidates[genome]

    def _bucket_count(self) -> int:
        """Return into how many buckets the ends of indels go, so that one has about as many as a window."""
        return int(self.reader.is_read.sum())

    def _spool_indel_ends(self, rows: BranchRows) -> None:
        """Spool the ends of a branch's indels. All ends at one flank go into one bucket."""
        reader = self.reader
        row, end = np.nonzero(rows.indel_ends.flank >= 0)
        indels = rows.records.take(row)
        if reader.descent.along_local_trees:
            parent = reader.genome_of_thread[indels["parent_thread"]]
        else:
            parent = reader.descent.parent[indels["genome"]]
        flank = rows.indel_ends.flank[row, end]
        ends = as_records(
            INDEL_END,
            own=rows.indel_ends.own[row, end],
            flank=flank,
            length=indels["length"],
            genome=indels["genome"],
            parent=parent,
            row=row,
            kind=indels["kind"],
            unaligned=indels["unaligned"],
        )
        self._indel_ends.put(vertex_of(flank) % self._bucket_count(), ends)

    def _compare_indels(self) -> tuple[RecordSpool, RecordSpool]:
        """Return, by branch, the numbers of the rows that replace each other, and of those that undo."""
        replaced_rows = RecordSpool(np.int32, self._run)
        undone_rows = RecordSpool(np.int32, self._run)
        descent = self.reader.descent
        for bucket in range(self._bucket_count()):
            ends = self._indel_ends.get(bucket)
            # The order in which the branches were listed must not decide any tie.
            ends = ends.take(np.argsort(descent.rank[ends["genome"]], kind="stable"))
            replaced = ends[replace_each_other(ends)]
            replaced_rows.put(replaced["genome"], replaced["row"])
            undone = ends[undo_each_other(ends, descent.parent)]
            undone_rows.put(undone["genome"], undone["row"])
        return replaced_rows, undone_rows

    def _compare_places(self) -> RecordSpool:
        """Return, by branch, the numbers of the rows that lie at an event of a branch that meets theirs."""
        coinciding_rows = RecordSpool(np.int32, self._run)
        for genome in range(len(self.reader.graph.facts.genomes)):
            ends = self._event_ends.get(genome)
            ends = ends[lie_at_one_place(ends)]
            coinciding_rows.put(ends["genome"], ends["row"])
        return coinciding_rows
