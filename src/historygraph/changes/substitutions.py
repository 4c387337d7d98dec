"""The table of substitutions. It has as many rows as the AVG's substitution cost."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import NamedTuple

import numpy as np

from historygraph.changes.places import Descent, Places
from historygraph.changes.unlisted_threads import PartOrder, Parts
from historygraph.changes.window_places import WindowPlaces, for_listing
from historygraph.model.ancestry import nearest_marked
from historygraph.model.dna import CODE, LETTERS, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import Shelves, as_records
from historygraph.runtime.scratch.spool import release

_PIECE_BASES = 1 << 22
_PIECE_ROWS = 1 << 17
# The columns of `Substitutions`, and where a row's two whole labels lie in a spool, or NONE.
_ROW = np.dtype([
    *((name, np.int64) for name in ("vertex", "source", "parent_position", "child_position", "labels")),
    *((name, np.int32) for name in ("genome", "epoch", "column", "parent_thread", "child_thread")),
    ("parent_base", np.uint8), ("child_base", np.uint8), ("reverse", np.bool_), ("unpolarised", np.bool_),
])  # fmt: skip
# A row on a thread of no sequence, and where on it, as `Parts.find` gives that.
_UNLISTED = np.dtype([("row", _ROW), ("part", np.int64), ("place", np.int32)])


class Substitutions(NamedTuple):
    """A row per changed base, by branch and then along the child. Places are as in `Events`.

    Where labels are compared whole, a row stands for a changed label: its `column` is NONE, its
    positions are the labels' lowest, and its bases are 0.
    """

    genome: Array
    epoch: Array
    vertex: Array  # whose label holds the new base
    source: Array  # the ancestor whose label holds the old one
    column: Array  # the offset in those labels
    parent_thread: Array
    parent_position: Array
    child_thread: Array
    child_position: Array
    parent_base: Array  # upper-case ASCII, read along the child's forward strand
    child_base: Array
    reverse: Array  # whether that strand reads the labels' reverse complement
    unpolarised: Array


class _Labels(NamedTuple):
    """Per vertex."""

    source: Array  # its nearest labeled ancestor, or NONE
    whole: Array  # whether its branch-tree's labels are compared whole
    reverse: Array  # whether the child reads it backwards


def list_substitutions(graph: HistoryGraph, places: Places | None = None) -> Substitutions:
    """Every substitution of an AVG. `places` is ignored."""
    found = Substitutions(*map(np.concatenate, zip(*iter_substitutions(graph), strict=True)))
    return found._replace(vertex=found.vertex.astype(np.int32), source=found.source.astype(np.int32))


def iter_substitutions(
    graph: WindowedGraph | HistoryGraph, run: Run | None = None
) -> Iterator[Substitutions]:
    """The same table in at least one piece, with the whole graph's numbers for vertices in int64."""
    return (found for found, _ in SubstitutionListing(WindowedGraph.of(graph), run or Run()))


def count_substitutions(graph: WindowedGraph, run: Run, key: str) -> Iterator[tuple[Array, Array]]:
    """The values that one column of the table has, and how often. A value may come several times."""
    graph = for_listing(graph, run)
    descent = Descent(graph.facts)

    def count(window: int) -> list[tuple[Array, Array]]:
        places = WindowPlaces(graph, descent, window, labels=True)
        return [np.unique(getattr(found, key), return_counts=True) for found in _in_window(places)]

    for counts in run.map(count, range(len(graph))):
        yield from counts


class SubstitutionListing:
    """The rows of these `windows` that `keep` chooses. They are found at once, and spooled.

    Iterating gives pieces of the table, each with the old and the new label of its rows that have them whole.
    """

    def __init__(
        self,
        graph: WindowedGraph,
        run: Run,
        windows: Sequence[int] | None = None,
        keep: Callable[[Substitutions], Array] | None = None,
    ):
        self._graph, self._keep = for_listing(graph, run), keep
        self._descent = Descent(self._graph.facts)
        self._rank = np.zeros(len(self._descent.parent), np.int64)
        self._rank[self._descent.branches] = np.arange(len(self._descent.branches))
        self._pieces = len(self._graph.pieces.window) + 1  # a row's key is its branch's rank and its piece
        self._listed, self._unlisted = Shelves(_ROW, run), Shelves(_UNLISTED, run)
        self._labels, self._lock = run.spool(), Lock()
        windows = range(len(self._graph)) if windows is None or len(self._graph) == 1 else windows
        self._order = PartOrder(list(run.map(self._shelve, windows)), self._graph.ports)

    def _shelve(self, window: int) -> Array:
        places = WindowPlaces(self._graph, self._descent, window, labels=True)
        parts, pieces = Parts(places), places.window.rows
        for found in _in_window(places):
            kept = self._keep(found) if self._keep else np.ones(len(found.vertex), np.bool_)
            found = Substitutions(*(column[kept] for column in found))
            numbers = {"vertex": places.numbers(found.vertex), "source": places.numbers(found.source)}
            rows = as_records(_ROW, **found._asdict() | numbers, labels=self._spool_labels(places, found))
            thread, rank = places.layout.thread[found.vertex], self._rank[found.genome]
            on = thread < len(pieces)
            self._listed.put(rank[on] * self._pieces + pieces[thread[on]], rows[on])
            part, place = parts.find(found.vertex[~on])
            self._unlisted.put(rank[~on], as_records(_UNLISTED, row=rows[~on], part=part, place=place))
        return parts.linked()

    def _spool_labels(self, places: Places, found: Substitutions) -> Array:
        """Each pair of whole labels as two lengths in int64, and the two texts as the child reads them."""
        start = np.full(len(found.vertex), NONE)
        for row in np.flatnonzero(found.column == NONE).tolist():
            texts = [(places.graph.label_of(v[row]) or "").encode() for v in (found.source, found.vertex)]
            read = (reverse_complement(text) if found.reverse[row] else text for text in texts)
            data = np.array(list(map(len, texts)), np.int64).tobytes() + b"".join(read).upper()
            with self._lock:
                start[row] = self._labels.append(np.frombuffer(data, np.uint8))
        return start

    def _rows(self) -> Iterator[Array]:
        for rank in range(len(self._descent.branches)):
            yield from self._listed.between(rank * self._pieces, (rank + 1) * self._pieces, _PIECE_ROWS)
            if len(unlisted := self._unlisted.get(rank)):
                yield unlisted["row"][self._order.of(unlisted["part"], unlisted["place"])]
        yield np.empty(0, _ROW)

    def __iter__(self) -> Iterator[tuple[Substitutions, list[tuple[str, str]]]]:
        texts = self._labels.finish()
        for rows in self._rows():
            labels = []
            for start in (rows["labels"][rows["labels"] >= 0] + 16).tolist():
                old, new = np.frombuffer(texts[start - 16 : start].tobytes(), np.int64).tolist()
                both = texts[start : start + old + new].tobytes().decode()
                labels.append((both[:old], both[old:]))
            release(texts)
            yield Substitutions(*(rows[name].copy() for name in Substitutions._fields)), labels


def _in_window(places: WindowPlaces) -> Iterator[Substitutions]:
    """Thread by thread, a few million bases at a time. Vertices have the window's numbers."""
    graph, labels = places.graph, _labels(places)
    vertices = places.layout.threads.members >> 1
    vertices = vertices[labels.source[vertices] >= 0]
    first = offsets(graph.length[vertices].clip(min=1))
    for low, high in ranges(first, _PIECE_BASES):
        changes = np.empty((first[high] - first[low], 3), np.int32)
        if count := _find_changes(graph.columns, labels, vertices[low:high], changes):
            yield _table(places, labels, *changes[:count].T.copy())
        release(graph.bases)


def _labels(places: Places) -> _Labels:
    graph, labeled = places.graph, places.graph.label >= 0
    source = nearest_marked(graph.parent, labeled)[graph.parent]
    source[~(labeled & (graph.parent >= 0) & labeled[source])] = NONE
    whole = (source >= 0) & (graph.length != graph.length[source]) | graph.alleles
    if whole.any():
        whole = np.isin(places.tree, places.tree[whole], kind="table")
    return _Labels(source, whole, places.layout.reverse[places.below] & (places.below >= 0))


@helper
def _differs(graph: Columns, one: int, other: int) -> bool:
    differs = graph.length[one] != graph.length[other]
    for column in range(0 if differs else graph.length[one]):
        differs |= (
            graph.bases[graph.label[one] + column] ^ graph.bases[graph.label[other] + column]
        ) & 0xDF != 0
    return bool(differs)


@kernel
def _find_changes(graph: Columns, labels: _Labels, vertices: Array, changes: Array) -> int:
    """Fills rows of vertex, source and column. An unknown base is passed over, like a missing label."""
    count = 0
    for vertex in vertices:
        if not _differs(graph, vertex, labels.source[vertex]):
            continue
        if labels.whole[vertex]:
            changes[count, 0], changes[count, 1], changes[count, 2] = vertex, labels.source[vertex], NONE
            count += 1
            continue
        for offset in range(graph.length[vertex]):
            column = graph.length[vertex] - 1 - offset if labels.reverse[vertex] else offset
            code, source = CODE[graph.bases[graph.label[vertex] + column]], labels.source[vertex]
            while (
                code != UNKNOWN and source >= 0 and CODE[graph.bases[graph.label[source] + column]] == UNKNOWN
            ):
                source = labels.source[source]
            if code != UNKNOWN and source >= 0 and CODE[graph.bases[graph.label[source] + column]] != code:
                changes[count, 0], changes[count, 1], changes[count, 2] = vertex, source, column
                count += 1
    return count


def _table(
    places: WindowPlaces, labels: _Labels, vertex: Array, source: Array, column: Array
) -> Substitutions:
    graph, reverse = places.graph, labels.reverse[vertex]
    parent = _place(places, places.origin(vertex) if places.along_tree else source, column)
    child = _place(places, places.below[vertex], column)
    codes = (CODE[graph.bases[graph.label[holder] + column.clip(min=0)]] for holder in (source, vertex))
    bases = (LETTERS[np.where(reverse, 3 - code, code) & 3] * (column >= 0) for code in codes)
    genome = places.branch_of(vertex)
    epoch, unpolarised = places.epochs(genome, child[0], places.origin(vertex))
    return Substitutions._make(
        (genome, epoch, vertex, source, column, *parent, *child, *bases, reverse, unpolarised)
    )


def _place(places: WindowPlaces, vertex: Array, column: Array) -> tuple[Array, Array]:
    thread = places.sequence[places.thread(2 * vertex)]
    offset = np.where(places.layout.reverse[vertex], places.graph.length[vertex] - 1 - column, column)
    return thread, np.where(thread < 0, NONE, places.layout.position[vertex] + offset * (column >= 0))
