"""The events and substitutions of an AVG as columns for a table, and the filters on them.

The columns' titles, order and spelling come from the declarations of `Events` and `Substitutions`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from historygraph.changes.columns import ASCII_WORDS, NamesOf, declared_columns
from historygraph.changes.events.kinds.names import KINDS
from historygraph.changes.events.region_scope import RowRanges, touches
from historygraph.changes.events.schema import EVENT, Events
from historygraph.changes.events.table import EventListing
from historygraph.changes.ids import BranchIds, Records
from historygraph.changes.substitutions import SubstitutionListing, Substitutions
from historygraph.changes.window_places import for_listing
from historygraph.files.tables import Coded, TableBatch
from historygraph.model.genome_statistics import find_genome, has_ancestors, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Bases, Lengths, ThreadIds
from historygraph.model.threads import threads
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Mask, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import RecordSpool, as_records
from historygraph.views.naming import (
    EVERYTHING,
    USE_PAD,
    find_region,
    notice_cropped,
    sequence_sizes,
    windows_of,
    with_output_names,
)

_BED_BATCH_ROWS = 1 << 16  # sorted at once, unless one sequence has more
# `second` marks the part of an event that lies after a circle's origin.
_BED_ROW = np.dtype([("event", EVENT), ("start", np.int64), ("end", np.int64), ("second", np.bool_)])


@dataclass(frozen=True)
class Selection:
    """Which rows are wanted; by default all. The last four fields apply only to events."""

    branches: Collection[str] = ()
    # SEQUENCE or SEQUENCE:FROM-TO, 1-based and inclusive, in the parent or the child
    region: str | None = None
    kinds: Collection[str] = ()
    min_size: int = 0
    max_size: int | None = None
    confident: bool = False


class ChangeTables:
    """Both tables of one AVG. A name in the selection that the graph lacks raises `InputError` at once."""

    def __init__(self, graph: WindowedGraph | HistoryGraph, selection: Selection, run: Run | None = None):
        self._selection = selection
        self._run = run or Run()
        graph = for_listing(WindowedGraph.of(graph), self._run)
        self._graph = with_output_names(graph)
        self._has_ancestors = has_ancestors(graph.facts)
        self._thread_names = _thread_names(self._graph)

        # Without a tree a branch is a thread, and a thread of no sequence can be named too.
        unlisted = self._thread_names[len(graph.facts.sequences) :]
        self._branches: list[int] = []
        for name in selection.branches:
            if self._has_ancestors:
                self._branches.append(find_genome(graph.facts, name))
            else:
                self._branches.extend(find_region(graph, name, unlisted).threads)
        self._region = find_region(graph, selection.region, unlisted) if selection.region else None
        self._printed_threads: set[int] = set()  # with a region, the children's threads in the rows so far

    # Events

    def event_batches(self) -> Iterator[TableBatch]:
        """Yield the selected events. With nothing selected, the batches are those of `iter_events`."""
        batches = self._event_listing().records()
        return (self._printed(Events, events[self._wanted_events(events)]) for events, _ in batches)

    def _event_listing(self) -> EventListing:
        genomes = self._branches if self._has_ancestors else ()
        return EventListing(self._graph, self._run, genomes, self._region)

    def _wanted_events(self, events: Records) -> Mask:
        """Tell which events pass the filters. The listing has applied the region."""
        selection = self._selection
        wanted = self._on_branches(events["genome"], events["child_thread"])
        wanted &= events["length"] >= selection.min_size
        if selection.max_size is not None:
            wanted &= events["length"] <= selection.max_size
        if selection.confident:
            wanted &= events["confident"]
        if selection.kinds:
            wanted &= np.isin(events["kind"], [KINDS.index(kind) for kind in selection.kinds])
        return wanted

    def bed(self) -> Iterator[TableBatch]:
        """Yield the events as BED6 on the child and then the other columns, sorted as tabix needs them.

        An event over a circle's origin has two rows, and the second has the score 0.
        """
        listing = self._event_listing()
        circle_sizes = self._circle_sizes(listing)
        # Rows wait under the rank of their sequence's name, which the fragments of a sequence share.
        _, name_rank = np.unique(self._thread_names, return_inverse=True)
        spool = RecordSpool(_BED_ROW, self._run)
        counts = np.zeros(len(name_rank), np.int64)
        unplaced = 0
        for events, _ in listing.records():
            rows = _bed_rows(events[self._wanted_events(events)], circle_sizes)
            unplaced += int(np.count_nonzero(rows["start"] < 0))
            rows = rows[rows["start"] >= 0]
            rank = name_rank[rows["event"]["child_thread"]]
            spool.put(rank, rows)
            np.add.at(counts, rank, 1)
        if unplaced:
            self._run.notice(f"{unplaced:,} events have no place in a child, so only the TSV lists them")

        # Even without rows there is one batch, for the header.
        for low, high in ranges(offsets(counts), _BED_BATCH_ROWS) or [(0, 0)]:
            rows = spool.get(low, high)
            rank = name_rank[rows["event"]["child_thread"]]
            rows = rows.take(np.lexsort((rows["second"], rows["end"], rows["start"], rank)))
            yield self._bed_columns(rows)

    def _bed_columns(self, rows: Records) -> TableBatch:
        """Return the columns of BED6, and then those of the events that BED6 does not hold."""
        others = self._printed(Events, rows["event"])
        bed6: TableBatch = {
            "chrom": others.pop("child_sequence"),
            "chromStart": rows["start"],
            "chromEnd": rows["end"],
            "name": others.pop("kind"),
            "score": rows["event"]["cost"] * ~rows["second"],
            "strand": np.full(len(rows), NONE),
        }
        del others["child_start"], others["child_end"], others["dcj_cost"]
        return {**bed6, **others}

    def _circle_sizes(self, listing: EventListing) -> Lengths:
        """Return each thread's length if it is a circle, and otherwise 0. A last 0 is for NONE."""
        size = np.append(listing.reader.extents.circle_length, 0)
        if size.any():
            count = len(self._graph.facts.sequences)
            size[:count] = sequence_sizes(self._graph, run=self._run) * (size[:count] > 0)
        return size

    # Substitutions

    def substitutions(self) -> Iterator[TableBatch]:
        """Yield the selected substitutions."""
        windows = windows_of(self._graph, self._region) if self._region else None
        for found, labels in SubstitutionListing(self._graph, self._run, windows, self._wanted_substitutions):
            columns = self._printed(Substitutions, found._asdict())
            is_whole = found.column == NONE
            columns["parent_base"] = _bases_or_labels(found.parent_base, is_whole, [old for old, _ in labels])
            columns["child_base"] = _bases_or_labels(found.child_base, is_whole, [new for _, new in labels])
            yield columns

    def _wanted_substitutions(self, found: Substitutions) -> Mask:
        """Tell which substitutions pass the filters."""
        in_parent = RowRanges(found.parent_thread, found.parent_position, found.parent_position + 1)
        in_child = RowRanges(found.child_thread, found.child_position, found.child_position + 1)
        in_region = touches(self._region, in_parent, in_child)
        return in_region & self._on_branches(found.genome, found.child_thread)

    # Both tables

    def _printed(self, table: type, rows: Records | Mapping[str, Array]) -> dict[str, Array | Coded]:
        """Return rows of a table as its declaration says that they are printed, by title."""
        if self._region:
            self._printed_threads.update(np.unique(rows["child_thread"]).tolist())
        printed: dict[str, Array | Coded] = {}
        for field, column in declared_columns(table).items():
            if column.title is None:
                continue
            if column.words is None:
                printed[column.title] = rows[field]
            elif column.words is NamesOf.BRANCHES:
                printed[column.title] = self._branch_names(rows[field], rows["child_thread"])
            elif column.words is NamesOf.THREADS:
                printed[column.title] = Coded(rows[field], self._thread_names)
            else:
                printed[column.title] = Coded(rows[field], column.words)
        return printed

    def _branch_names(self, genome: BranchIds, child_thread: ThreadIds) -> Coded:
        """Return each row's branch: its genome, or without a tree the thread in which the change ends."""
        if self._has_ancestors:
            return Coded(genome, self._graph.facts.genomes)
        return Coded(child_thread, self._thread_names)

    def _on_branches(self, genome: BranchIds, child_thread: ThreadIds) -> Mask:
        """Tell which rows lie on the selected branches."""
        if not self._branches:
            return np.ones(len(genome), np.bool_)
        return np.isin(self._branch_names(genome, child_thread).code, self._branches)

    def notice_cropped(self) -> None:
        """Give a notice if the positions do not fit the FASTA records as they are written by default."""
        if not self._graph.has_bases:
            return
        genomes = self._branches if self._has_ancestors and self._branches else None
        flanks = None
        if self._region:
            # Read the flanks only of the sequences in question, since any other may begin in any window.
            sequences = self._graph.facts.sequences
            in_question = self._printed_threads.union(self._region.threads)
            late = [
                thread for thread in in_question if 0 <= thread < len(sequences) and sequences[thread].start
            ]
            flanks = np.full(len(sequences), EVERYTHING)
            flanks[late] = read_ends(self._graph, np.array(late, np.int64), self._run).leading[late]
        notice_cropped(self._graph, genomes, USE_PAD, self._run, flanks)


def _thread_names(graph: WindowedGraph) -> tuple[str, ...]:
    """Return the name of each thread that a row can have, in a graph that `for_listing` has cut."""
    if has_ancestors(graph.facts):
        return tuple(sequence.name for sequence in graph.facts.sequences)
    whole = graph.window(0).load()
    paths = threads(whole)
    return tuple(thread_name(whole, paths, thread) for thread in range(paths.size))


def _bed_rows(events: Records, circle_sizes: Lengths) -> Records:
    """Return events as records of _BED_ROW, whose coordinates do not run beyond the end of a circle."""
    start = events["child_start"]
    end = events["child_end"]
    size = circle_sizes[events["child_thread"]]
    over_origin = (size > 0) & (start < size) & (end > size)
    turn = size * ((start >= size) & (end > size))  # taken off an event that lies wholly beyond the end
    first_parts = as_records(
        _BED_ROW, event=events, start=start - turn, end=np.where(over_origin, size, end - turn)
    )
    second_parts = as_records(_BED_ROW, event=events[over_origin], end=(end - size)[over_origin], second=True)
    return np.append(first_parts, second_parts)


def _bases_or_labels(bases: Bases, is_whole: Mask, labels: list[str]) -> Coded:
    """Return a column of single bases, with `labels` in their place in the rows that compare labels whole."""
    code = bases.astype(np.int64)
    code[is_whole] = len(ASCII_WORDS) + np.arange(len(labels))
    return Coded(code, (*ASCII_WORDS, *labels))
