"""The events and substitutions of an AVG as columns for a table, and the filters on them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from historygraph.changes.events.kinds.names import KINDS
from historygraph.changes.events.region_scope import touches
from historygraph.changes.events.rows import EVENT
from historygraph.changes.events.table import Listing
from historygraph.changes.substitutions import SubstitutionListing, Substitutions
from historygraph.changes.window_places import for_listing
from historygraph.files.tables import Coded, Piece
from historygraph.model.genome_statistics import find_genome, has_ancestors, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import threads
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import Shelves, as_records
from historygraph.views.naming import (
    EVERYTHING,
    USE_PAD,
    find_region,
    notice_cropped,
    sequence_sizes,
    windows_of,
    with_output_names,
)

_POLARITY = ("polarised", "unpolarised")
_EVIDENCE = ("observed", "unaligned")
_LETTERS = tuple(map(chr, range(128)))
_IN_BED6 = ("child_sequence", "child_start", "child_end", "kind", "dcj_cost")
_BED_ROWS = 1 << 16  # sorted at once, unless one sequence has more
_BED_ROW = np.dtype([("event", EVENT), ("start", np.int64), ("end", np.int64), ("second", np.bool_)])


@dataclass(frozen=True)
class Selection:
    """Which rows are wanted. By default, all."""

    branches: Collection[str] = ()
    region: str | None = (
        None  # SEQUENCE or SEQUENCE:FROM-TO, 1-based and inclusive, in the parent or the child
    )
    kinds: Collection[str] = ()
    min_size: int = 0
    max_size: int | None = None
    confident: bool = False


class ChangeTables:
    """Both tables of one AVG. A name in the selection that the graph lacks raises `InputError` at once."""

    def __init__(self, graph: WindowedGraph | HistoryGraph, selection: Selection, run: Run | None = None):
        self._selection, self._run = selection, run or Run()
        graph = for_listing(WindowedGraph.of(graph), run)
        self._graph, self._along_tree = with_output_names(graph), has_ancestors(graph.facts)
        self._threads = tuple(row.name for row in self._graph.facts.sequences)
        if not self._along_tree:
            whole = self._graph.window(0).load()
            paths = threads(whole)
            self._threads = tuple(thread_name(whole, paths, thread) for thread in range(paths.size))
        region = partial(find_region, graph, others=self._threads[len(graph.facts.sequences) :])
        if self._along_tree:
            self._branches = [find_genome(graph.facts, name) for name in selection.branches]
        else:
            self._branches = [thread for name in selection.branches for thread in region(name).threads]
        self._region = region(selection.region) if selection.region else None
        self._near = set[int]()  # with a region, the children's threads in the rows so far

    def event_pieces(self) -> Iterator[Piece]:
        """With nothing selected, the pieces of `iter_events`."""
        return (self._event_columns(rows[self._wanted(rows)]) for rows, _ in self._listing().records())

    def _listing(self) -> Listing:
        return Listing(self._graph, self._run, self._branches if self._along_tree else (), self._region)

    def _wanted(self, rows: Array) -> Array:
        wanted = self._selection
        kept = (rows["length"] >= wanted.min_size) & self._on_branches(rows["genome"], rows["child_thread"])
        if wanted.max_size is not None:
            kept &= rows["length"] <= wanted.max_size
        if wanted.confident:
            kept &= rows["confident"]
        if wanted.kinds:
            kept &= np.isin(rows["kind"], [KINDS.index(kind) for kind in wanted.kinds])
        return np.asarray(kept)

    def _child_sequences(self, threads: Array) -> Coded:
        if self._region:
            self._near.update(np.unique(threads).tolist())
        return Coded(threads, self._threads)

    def _event_columns(self, rows: Array) -> Piece:
        return {
            "branch": self._branch(rows["genome"], rows["child_thread"]), "epoch": rows["epoch"],
            "kind": Coded(rows["kind"], KINDS), "dcj_cost": rows["cost"], "length": rows["length"],
            "parent_sequence": Coded(rows["parent_thread"], self._threads),
            "parent_start": rows["parent_start"], "parent_end": rows["parent_end"],
            "child_sequence": self._child_sequences(rows["child_thread"]),
            "child_start": rows["child_start"], "child_end": rows["child_end"],
            "target_sequence": Coded(rows["target_thread"], self._threads),
            "target_position": rows["target_position"],
            "evidence": Coded(rows["unaligned"], _EVIDENCE),
            "polarity": Coded(rows["unpolarised"], _POLARITY),
            "confident": Coded(rows["confident"], ("no", "yes")),
        }  # fmt: skip

    def bed(self) -> Iterator[Piece]:
        """The events as BED6 on the child, then the other columns, sorted as tabix needs them.

        An event over a circle's origin has two rows, and the second has the score 0.
        """
        listing, shelves, unplaced = self._listing(), Shelves(_BED_ROW, self._run), 0
        rank = np.unique(self._threads, return_inverse=True)[1]  # fragments share a name
        circles, counts = self._circles(listing), np.zeros(len(rank), np.int64)
        for found, _ in listing.records():
            rows = _bed_rows(found[self._wanted(found)], circles)
            unplaced += int(np.count_nonzero(rows["start"] < 0))
            rows = rows[rows["start"] >= 0]
            shelves.put(rank[rows["event"]["child_thread"]], rows)
            np.add.at(counts, rank[rows["event"]["child_thread"]], 1)
        if unplaced:
            self._run.notice(f"{unplaced:,} events have no place in a child, so only the TSV lists them")
        for low, high in ranges(offsets(counts), _BED_ROWS) or [(0, 0)]:
            rows = shelves.get(low, high)
            name = rank[rows["event"]["child_thread"]]
            rows = rows.take(np.lexsort((rows["second"], rows["end"], rows["start"], name)))
            events = self._event_columns(rows["event"])
            yield {
                "chrom": events["child_sequence"], "chromStart": rows["start"], "chromEnd": rows["end"],
                "name": events["kind"], "score": rows["event"]["cost"] * ~rows["second"],
                "strand": np.full(len(rows), NONE),
                **{title: column for title, column in events.items() if title not in _IN_BED6},
            }  # fmt: skip

    def _circles(self, listing: Listing) -> Array:
        """Per thread its length if it is a circle, and otherwise 0; last comes a 0 for NONE."""
        size = np.append(listing.branches.reach.circle, 0)
        if size.any():
            count = len(self._graph.facts.sequences)
            size[:count] = sequence_sizes(self._graph) * (size[:count] > 0)
        return size

    def notice_cropped(self) -> None:
        """Say so if the positions do not fit the FASTA records as they are written by default."""
        if not self._graph.has_bases:
            return
        genomes = self._branches if self._along_tree and self._branches else None
        sequences, flanks = self._graph.facts.sequences, None
        if self._region:  # only of the sequences in question, since any other may begin in any window
            late = [at for at in self._near.union(self._region.threads) if 0 <= at < len(sequences)]
            late = [at for at in late if sequences[at].start]
            flanks = np.full(len(sequences), EVERYTHING)
            flanks[late] = read_ends(self._graph, np.array(late, np.int64), self._run).leading[late]
        notice_cropped(self._graph, genomes, USE_PAD, self._run, flanks)

    def substitutions(self) -> Iterator[Piece]:
        windows = windows_of(self._graph, self._region) if self._region else None
        for found, labels in SubstitutionListing(self._graph, self._run, windows, self._wanted_changes):
            old, new = zip(*labels, strict=True) if labels else ((), ())
            yield {
                "branch": self._branch(found.genome, found.child_thread), "epoch": found.epoch,
                "parent_sequence": Coded(found.parent_thread, self._threads),
                "parent_position": found.parent_position,
                "child_sequence": self._child_sequences(found.child_thread),
                "child_position": found.child_position,
                "parent_base": _bases(found, found.parent_base, old),
                "child_base": _bases(found, found.child_base, new),
                "polarity": Coded(found.unpolarised, _POLARITY),
            }  # fmt: skip

    def _wanted_changes(self, found: Substitutions) -> Array:
        return self._on_branches(found.genome, found.child_thread) & touches(
            self._region,
            (found.parent_thread, found.parent_position, found.parent_position + 1),
            (found.child_thread, found.child_position, found.child_position + 1),
        )

    def _branch(self, genome: Array, thread: Array) -> Coded:
        return Coded(genome, self._graph.facts.genomes) if self._along_tree else Coded(thread, self._threads)

    def _on_branches(self, genome: Array, thread: Array) -> Array:
        return np.isin(self._branch(genome, thread).code, self._branches) | (not self._branches)


def _bed_rows(events: Array, circles: Array) -> Array:
    start, end, size = events["child_start"], events["child_end"], circles[events["child_thread"]]
    over, turn = (start < size) & (end > size) & (size > 0), size * ((start >= size) & (end > size))
    first = as_records(_BED_ROW, event=events, start=start - turn, end=np.where(over, size, end - turn))
    return np.append(first, as_records(_BED_ROW, event=events[over], end=(end - size)[over], second=True))


def _bases(found: Substitutions, bases: Array, labels: tuple[str, ...]) -> Coded:
    """Single bases, and the whole `labels` of the rows in which labels are compared whole."""
    code = bases.astype(np.int64)
    code[found.column == NONE] = len(_LETTERS) + np.arange(len(labels))
    return Coded(code, (*_LETTERS, *labels))
