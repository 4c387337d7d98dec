"""The events and substitutions of an AVG as columns for a table, and the filters on them."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from historygraph.changes.kinds import KINDS
from historygraph.changes.listing import Events, list_events
from historygraph.changes.naming import find_region, notice_cropped, sequence_sizes, with_output_names
from historygraph.changes.places import Places
from historygraph.changes.substitutions import Substitutions, iter_substitutions
from historygraph.files.tables import Coded, Piece
from historygraph.model.dna import reverse_complement
from historygraph.model.genome_statistics import find_genome, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run

_POLARITY = ("polarised", "unpolarised")
_EVIDENCE = ("observed", "unaligned")
_LETTERS = tuple(map(chr, range(128)))
_IN_BED6 = ("child_sequence", "child_start", "child_end", "kind", "dcj_cost")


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

    def __init__(self, source: WindowedGraph | HistoryGraph, selection: Selection, run: Run | None = None):
        graph = whole(WindowedGraph.of(source), run)
        self._graph, self._selection = with_output_names(graph), selection
        self._places = Places(self._graph)
        paths, along_tree = self._places.layout.threads, self._places.along_tree
        named = len(graph.sequences) if along_tree else paths.size
        self._threads = tuple(thread_name(self._graph, paths, thread) for thread in range(named))
        region = partial(find_region, graph, others=self._threads[len(graph.sequences) :])
        if along_tree:
            self._branches = [find_genome(graph, name) for name in selection.branches]
        else:
            self._branches = [thread for name in selection.branches for thread in region(name).threads]
        self._region = region(selection.region) if selection.region else None

    def event_pieces(self) -> Iterator[Piece]:
        yield self.events()

    def events(self) -> Piece:
        events, wanted = list_events(self._graph, self._places), self._selection
        kept = (events.length >= wanted.min_size) & self._on_branches(events)
        kept &= self._in_region(
            (events.parent_thread, events.parent_start, events.parent_end),
            (events.child_thread, events.child_start, events.child_end),
            (events.target_thread, events.target_position, events.target_position),
        )
        if wanted.max_size is not None:
            kept &= events.length <= wanted.max_size
        if wanted.confident:
            kept &= events.confident
        if wanted.kinds:
            kept &= np.isin(events.kind, [KINDS.index(kind) for kind in wanted.kinds])
        return _rows(kept, {
            "branch": self._branch(events), "epoch": events.epoch, "kind": Coded(events.kind, KINDS),
            "dcj_cost": events.cost, "length": events.length,
            "parent_sequence": Coded(events.parent_thread, self._threads),
            "parent_start": events.parent_start, "parent_end": events.parent_end,
            "child_sequence": Coded(events.child_thread, self._threads),
            "child_start": events.child_start, "child_end": events.child_end,
            "target_sequence": Coded(events.target_thread, self._threads),
            "target_position": events.target_position,
            "evidence": Coded(events.unaligned, _EVIDENCE), "polarity": Coded(events.unpolarised, _POLARITY),
            "confident": Coded(events.confident, ("no", "yes")),
        })  # fmt: skip

    def bed(self, run: Run) -> Piece:
        """The events as BED6 on the child, then the other columns, sorted as tabix needs them.

        An event over a circle's origin has two rows, and the second has the score 0.
        """
        events = self.events()
        thread, start, end = (_numbers(events[f"child_{part}"]) for part in ("sequence", "start", "end"))
        if unplaced := np.count_nonzero(start < 0):
            run.notice(f"{unplaced:,} events have no place in a child, so only the TSV lists them")
        size = self._circles()[thread]
        over = np.flatnonzero((start < size) & (end > size) & (size > 0))
        turn = size * ((start >= size) & (end > size))
        rows = np.append(np.arange(len(start)), over)
        start = np.append(start - turn, np.zeros_like(over))
        end = np.append(end - turn, end[over] - size[over])
        end[over] = size[over]
        score = np.append(_numbers(events["dcj_cost"]), np.zeros_like(over))
        bed: Piece = {
            "chrom": Coded(thread[rows], self._threads), "chromStart": start, "chromEnd": end,
            "name": Coded(_numbers(events["kind"])[rows], KINDS), "score": score,
            "strand": np.full(len(rows), NONE),
            **_rows(rows, {title: column for title, column in events.items() if title not in _IN_BED6}),
        }  # fmt: skip
        rank = np.append(np.unique(self._threads, return_inverse=True)[1], NONE)  # fragments share a name
        order = np.lexsort((end, start, rank[thread[rows]]))
        return _rows(order[start[order] >= 0], bed)

    def _circles(self) -> Array:
        """Per thread its length if it is a circle, and otherwise 0; last comes a 0 for NONE."""
        size = np.append(self._places.circle, 0)
        if size.any():
            count = len(self._graph.sequences)
            size[:count] = sequence_sizes(self._graph) * (size[:count] > 0)
        return size

    def notice_cropped(self, run: Run) -> None:
        """Say so if the positions do not fit the FASTA records as they are written by default."""
        if not len(self._graph.bases):
            return
        genomes = self._branches if self._places.along_tree and self._branches else None
        notice_cropped(self._graph, genomes, "`hg export-fasta --pad` writes records that fit them.", run)

    def substitutions(self) -> Iterator[Piece]:
        for found in iter_substitutions(self._graph):
            kept = self._on_branches(found) & self._in_region(
                (found.parent_thread, found.parent_position, found.parent_position + 1),
                (found.child_thread, found.child_position, found.child_position + 1),
            )
            yield _rows(kept, {
                "branch": self._branch(found), "epoch": found.epoch,
                "parent_sequence": Coded(found.parent_thread, self._threads),
                "parent_position": found.parent_position,
                "child_sequence": Coded(found.child_thread, self._threads),
                "child_position": found.child_position,
                "parent_base": self._bases(found, found.parent_base, found.source),
                "child_base": self._bases(found, found.child_base, found.vertex),
                "polarity": Coded(found.unpolarised, _POLARITY),
            })  # fmt: skip

    def _bases(self, found: Substitutions, bases: Array, vertices: Array) -> Coded:
        """Single bases, and the whole label where labels are compared whole."""
        whole, code = np.flatnonzero(found.column == NONE), bases.astype(np.int64)
        code[whole] = len(_LETTERS) + np.arange(len(whole))
        labels = (self._graph.label_of(vertex) or "" for vertex in vertices[whole].tolist())
        read = (
            reverse_complement(label.encode()).decode() if reverse else label
            for label, reverse in zip(labels, found.reverse[whole], strict=True)
        )
        return Coded(code, (*_LETTERS, *map(str.upper, read)))

    def _branch(self, table: Events | Substitutions) -> Coded:
        if self._places.along_tree:
            return Coded(table.genome, self._graph.genomes)
        return Coded(table.child_thread, self._threads)

    def _on_branches(self, table: Events | Substitutions) -> Array:
        return np.isin(self._branch(table).code, self._branches) | (not self._branches)

    def _in_region(self, *spans: tuple[Array, Array, Array]) -> Array | bool:
        """A place between two bases is in a region that holds either of them."""
        if self._region is None:
            return True
        threads, low, high = self._region
        inside = np.zeros(len(spans[0][0]), np.bool_)
        for thread, start, end in spans:
            inside |= (
                np.isin(thread, threads) & (start - (start == end) < high) & (end + (start == end) > low)
            )
        return inside


def _numbers(column: Array | Coded) -> Array:
    return column.code if isinstance(column, Coded) else column


def _rows(kept: Array, piece: Piece) -> Piece:
    return {
        title: Coded(column.code[kept], column.words) if isinstance(column, Coded) else column[kept]
        for title, column in piece.items()
    }
