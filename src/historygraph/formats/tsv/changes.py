"""The events and substitutions of an AVG as columns for a table, and the filters on them."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from historygraph.changes.kinds import KINDS
from historygraph.changes.listing import Events, list_events
from historygraph.changes.places import Places
from historygraph.changes.substitutions import Substitutions, iter_substitutions
from historygraph.files.tables import Coded, Piece
from historygraph.model.dna import reverse_complement
from historygraph.model.genome_statistics import find_genome, thread_name
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import with_near_matches

_REGION = re.compile(r"(.+):(\d[\d,]{0,17})(?:-(\d[\d,]{0,17}))?")
_EVERYTHING = 2**62
_POLARITY = ("polarised", "unpolarised")
_EVIDENCE = ("observed", "unaligned")
_LETTERS = tuple(map(chr, range(128)))
_BED = {"chrom": "child_sequence", "chromStart": "child_start", "chromEnd": "child_end", "name": "kind",
        "score": "dcj_cost"}  # fmt: skip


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

    def __init__(self, graph: HistoryGraph, selection: Selection):
        self._graph, self._selection, self._places = graph, selection, Places(graph)
        paths, along_tree = self._places.layout.threads, self._places.along_tree
        named = len(graph.sequences) if along_tree else paths.size
        self._threads = tuple(thread_name(graph, paths, thread) for thread in range(named))
        if along_tree:
            self._branches = [find_genome(graph, name) for name in selection.branches]
        else:
            self._branches = [thread for name in selection.branches for thread in self._threads_named(name)]
        self._region = self._find_region(selection.region) if selection.region else None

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

    def substitutions(self) -> Iterator[Piece]:
        for found in iter_substitutions(self._graph, self._places):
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

    def _find_region(self, text: str) -> tuple[list[int], int, int]:
        match = None if text in self._threads else _REGION.fullmatch(text)
        if not match:
            return self._threads_named(text), 0, _EVERYTHING
        first, last = (
            int(number.replace(",", "")) if number else _EVERYTHING for number in match.groups()[1:]
        )
        if last < first:
            raise InputError(f"the region {text} ends before it starts. Write it as SEQUENCE:FROM-TO.")
        return self._threads_named(match[1]), first - 1, last

    def _threads_named(self, name: str) -> list[int]:
        threads = [thread for thread, known in enumerate(self._threads) if known == name]
        if not threads:
            raise InputError(f"there is no sequence named {with_near_matches([name], self._threads)}")
        return threads


def _rows(kept: Array, piece: Piece) -> Piece:
    return {
        title: Coded(column.code[kept], column.words) if isinstance(column, Coded) else column[kept]
        for title, column in piece.items()
    }


def as_bed(events: Piece, run: Run) -> Piece:
    """BED6 on the child, then the other columns."""
    start = events["child_start"]
    assert not isinstance(start, Coded)
    if unplaced := np.count_nonzero(start < 0):
        run.notice(f"{unplaced:,} events have no place in a child, so only the TSV lists them")
    bed = {title: events[source] for title, source in _BED.items()} | {"strand": np.full(len(start), NONE)}
    return _rows(start >= 0, bed | {title: events[title] for title in events if title not in _BED.values()})
