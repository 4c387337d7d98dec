"""The table of substitutions. It has as many rows as the AVG's substitution cost.

Each window compares its labels with those above them, and spools its rows. They are read back by branch, and
then along the child. Where labels are compared whole, a row also has the two labels.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from threading import Lock
from typing import Annotated, NamedTuple

import numpy as np

from historygraph.changes.columns import ASCII_WORDS, POLARITY_WORDS, NamesOf, TableColumn, record_fields
from historygraph.changes.descent import GenomeDescent
from historygraph.changes.ids import Records
from historygraph.changes.places import Places
from historygraph.changes.unlisted_threads import PartOrder, UnlistedParts
from historygraph.changes.window_places import WindowPlaces, for_listing
from historygraph.model.ancestry import nearest_marked
from historygraph.model.dna import CODE, LETTERS, NO_CASE, UNKNOWN, reverse_complement
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import Bases, Positions, ThreadIds, Vertices, side_of, vertex_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Bytes, Counts, Mask, concatenated, offsets, ranges, take_rows
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.record_spool import RecordSpool, as_records
from historygraph.runtime.scratch.spool import release

_CHUNK_BASES = 1 << 22  # compared at once
_BATCH_ROWS = 1 << 17  # read back at once
_LABEL_HEADER_BYTES = 16  # in the spool, the lengths of two whole labels come before their texts


class Substitutions(NamedTuple):
    """A row per changed base, by branch and then along the child. Genomes and threads are as in `Events`.

    `vertex` holds the new base in its label, `source` is the ancestor that holds the old one, and `column` is
    the offset in both labels. The bases are upper-case ASCII, read along the child's forward strand, and
    `reverse` says whether that strand reads the labels' reverse complement.

    Where labels are compared whole, a row stands for a changed label: its `column` is NONE, its
    positions are the labels' lowest, and its bases are 0.
    """

    genome: Annotated[Array, TableColumn(np.int32, "branch", NamesOf.BRANCHES)]
    epoch: Annotated[Array, TableColumn(np.int32, "epoch")]
    vertex: Annotated[Array, TableColumn(np.int64)]
    source: Annotated[Array, TableColumn(np.int64)]
    column: Annotated[Array, TableColumn(np.int32)]
    parent_thread: Annotated[Array, TableColumn(np.int32, "parent_sequence", NamesOf.THREADS)]
    parent_position: Annotated[Array, TableColumn(np.int64, "parent_position")]
    child_thread: Annotated[Array, TableColumn(np.int32, "child_sequence", NamesOf.THREADS)]
    child_position: Annotated[Array, TableColumn(np.int64, "child_position")]
    parent_base: Annotated[Array, TableColumn(np.uint8, "parent_base", ASCII_WORDS)]
    child_base: Annotated[Array, TableColumn(np.uint8, "child_base", ASCII_WORDS)]
    reverse: Annotated[Array, TableColumn(np.bool_)]
    unpolarised: Annotated[Array, TableColumn(np.bool_, "polarity", POLARITY_WORDS)]


# A row of the table, and where its two whole labels lie in their spool, or NONE.
_ROW = np.dtype([("labels", np.int64), *record_fields(Substitutions)])
# A row on a thread of no sequence, and where on it, as `UnlistedParts.find` gives that.
_UNLISTED_ROW = np.dtype([("row", _ROW), ("part", np.int64), ("offset", np.int32)])


def list_substitutions(graph: HistoryGraph, places: Places | None = None) -> Substitutions:
    """Return every substitution of an AVG, as `hg substitutions` lists them.

    `graph` is the graph of a `Reconstruction`. `places` is ignored.

    >>> import historygraph as hg
    >>> result = hg.reconstruct_ancestors(hg.import_file("data/example.maf"), seed=1)
    >>> len(hg.list_substitutions(result.graph).genome) == result.cost.substitutions
    True
    """
    table = concatenated(list(iter_substitutions(graph)))
    return table._replace(vertex=table.vertex.astype(np.int32), source=table.source.astype(np.int32))


def iter_substitutions(
    graph: WindowedGraph | HistoryGraph, run: Run | None = None
) -> Iterator[Substitutions]:
    """Yield the table in one batch or more. Vertices have the whole graph's numbers, in int64."""
    listing = SubstitutionListing(WindowedGraph.of(graph), run or Run())
    return (batch for batch, _ in listing)


def count_substitutions(graph: WindowedGraph, run: Run, field: str) -> Iterator[tuple[Array, Counts]]:
    """Yield values that one field of the table has, and how often. A value may come several times.

    This spools nothing, so it is quicker than listing the rows.
    """
    graph = for_listing(graph, run)
    descent = GenomeDescent(graph.facts)

    def count_window(window: int) -> list[tuple[Array, Counts]]:
        """Return the counts of each chunk of a window."""
        places = WindowPlaces(graph, descent, window, labels=True)
        return [
            np.unique(getattr(found, field), return_counts=True) for found in _window_substitutions(places)
        ]

    for counts in run.map(count_window, range(len(graph))):
        yield from counts


class SubstitutionListing:
    """The substitutions in some `windows` that `keep` chooses; by default all. They are found at once.

    Iterating yields batches of the table. With each come the old and the new label of those of its rows
    that compare labels whole.
    """

    def __init__(
        self,
        graph: WindowedGraph,
        run: Run,
        windows: Sequence[int] | None = None,
        keep: Callable[[Substitutions], Mask] | None = None,
    ):
        self._graph = for_listing(graph, run)
        self._keep = keep
        self._descent = GenomeDescent(self._graph.facts)
        self._keys_per_branch = len(self._graph.pieces.window) + 1
        self._rows_on_pieces = RecordSpool(_ROW, run)  # by the rank of their branch, and then by their piece
        self._unlisted_rows = RecordSpool(_UNLISTED_ROW, run)  # by the rank of their branch
        self._labels = run.spool()
        self._labels_lock = Lock()
        # Without a tree, `for_listing` has made one window of those that were asked for and all others.
        if windows is None or not self._descent.has_ancestors:
            windows = range(len(self._graph))
        linked_parts = list(run.map(self._spool_window, windows))
        self._unlisted_order = PartOrder(linked_parts, self._graph.ports)

    def _spool_window(self, window: int) -> Array:
        """Spool the rows of one window, and return its `UnlistedParts.linked`."""
        places = WindowPlaces(self._graph, self._descent, window, labels=True)
        parts = UnlistedParts(places)
        pieces = places.window.rows
        for found in _window_substitutions(places):
            if self._keep:
                found = take_rows(found, self._keep(found))
            rows = as_records(_ROW, **found._asdict(), labels=self._spool_labels(places, found))
            rows["vertex"] = places.whole_vertices(found.vertex)
            rows["source"] = places.whole_vertices(found.source)

            rank = self._descent.rank[found.genome]
            thread = places.layout.thread[found.vertex]
            on_piece = thread < len(pieces)
            keys = rank[on_piece] * self._keys_per_branch + pieces[thread[on_piece]]
            self._rows_on_pieces.put(keys, rows[on_piece])

            part, offset = parts.find(found.vertex[~on_piece])
            unlisted = as_records(_UNLISTED_ROW, row=rows[~on_piece], part=part, offset=offset)
            self._unlisted_rows.put(rank[~on_piece], unlisted)
        return parts.linked()

    def _spool_labels(self, places: Places, found: Substitutions) -> Array:
        """Spool the whole labels as the child reads them, and return where each row's are, or NONE."""
        start = np.full(len(found.vertex), NONE)
        for row in np.flatnonzero(found.column == NONE).tolist():
            old = (places.graph.label_of(found.source[row]) or "").encode()
            new = (places.graph.label_of(found.vertex[row]) or "").encode()
            if found.reverse[row]:
                old = reverse_complement(old)
                new = reverse_complement(new)
            header = np.array([len(old), len(new)], np.int64).tobytes()
            data = np.frombuffer(header + (old + new).upper(), np.uint8)
            with self._labels_lock:
                start[row] = self._labels.append(data)
        return start

    def _sorted_rows(self) -> Iterator[Records]:
        """Yield the spooled rows in the table's order, and last an empty batch so that there is one."""
        for rank in range(len(self._descent.branches)):
            first_key = rank * self._keys_per_branch
            yield from self._rows_on_pieces.between(first_key, first_key + self._keys_per_branch, _BATCH_ROWS)
            unlisted = self._unlisted_rows.get(rank)
            if len(unlisted):
                yield unlisted["row"][self._unlisted_order.of(unlisted["part"], unlisted["offset"])]
        yield np.empty(0, _ROW)

    def __iter__(self) -> Iterator[tuple[Substitutions, list[tuple[str, str]]]]:
        spooled = self._labels.finish()
        for rows in self._sorted_rows():
            starts = rows["labels"][rows["labels"] >= 0]
            labels = [_read_labels(spooled, start) for start in starts.tolist()]
            release(spooled)
            yield Substitutions._make(rows[name].copy() for name in Substitutions._fields), labels


def _read_labels(spooled: Bytes, start: int) -> tuple[str, str]:
    """Return the old and the new label that `_spool_labels` put at `start`."""
    text_start = start + _LABEL_HEADER_BYTES
    old_length, new_length = np.frombuffer(spooled[start:text_start].tobytes(), np.int64).tolist()
    text = spooled[text_start : text_start + old_length + new_length].tobytes().decode()
    return text[:old_length], text[old_length:]


class _LabelComparisons(NamedTuple):
    """Per vertex: what its label is compared with, and how."""

    source: Vertices  # its nearest labeled ancestor, or NONE if it or all of those have no label
    whole: Mask  # whether its branch-tree's labels are compared whole
    reverse: Mask  # whether the child reads it backwards


def _window_substitutions(places: WindowPlaces) -> Iterator[Substitutions]:
    """Yield a window's rows thread by thread, a chunk of bases at a time, with its own vertex numbers."""
    graph = places.graph
    comparisons = _label_comparisons(places)
    vertices = vertex_of(places.layout.threads.members)
    vertices = vertices[comparisons.source[vertices] >= 0]
    # Each base may give a row, and so may an empty label.
    room = offsets(graph.length[vertices].clip(min=1))
    for low, high in ranges(room, _CHUNK_BASES):
        changes = np.empty((room[high] - room[low], 3), np.int32)
        count = _find_changes(graph.columns, comparisons, vertices[low:high], changes)
        if count:
            vertex, source, column = changes[:count].T.copy()
            yield _table(places, vertex, source, column, comparisons.reverse[vertex])
        release(graph.bases)


def _label_comparisons(places: Places) -> _LabelComparisons:
    """Return what each label is to be compared with."""
    graph = places.graph
    labeled = graph.label >= 0
    source = nearest_marked(graph.parent, labeled)[graph.parent]
    source[~(labeled & (graph.parent >= 0) & labeled[source])] = NONE
    # One pair of labels that differ in length leaves the whole branch-tree without columns.
    whole = ((source >= 0) & (graph.length != graph.length[source])) | graph.alleles
    if whole.any():
        whole = np.isin(places.branch_tree, places.branch_tree[whole], kind="table")
    reverse = places.layout.reverse[places.below] & (places.below >= 0)
    return _LabelComparisons(source, whole, reverse)


@helper
def _labels_differ(graph: Columns, one: int, other: int) -> bool:
    """Tell whether the labels of two vertices differ in more than case."""
    differs = graph.length[one] != graph.length[other]
    for column in range(0 if differs else graph.length[one]):
        changed_bits = graph.bases[graph.label[one] + column] ^ graph.bases[graph.label[other] + column]
        differs |= changed_bits & NO_CASE != 0
    return bool(differs)


@kernel
def _find_changes(graph: Columns, comparisons: _LabelComparisons, vertices: Vertices, changes: Array) -> int:
    """Fill `changes` with rows of a vertex, its source and the column, and return their number."""
    count = 0
    for vertex in vertices:
        if not _labels_differ(graph, vertex, comparisons.source[vertex]):
            continue
        if comparisons.whole[vertex]:
            changes[count, 0] = vertex
            changes[count, 1] = comparisons.source[vertex]
            changes[count, 2] = NONE
            count += 1
            continue
        for offset in range(graph.length[vertex]):
            column = graph.length[vertex] - 1 - offset if comparisons.reverse[vertex] else offset
            code = CODE[graph.bases[graph.label[vertex] + column]]
            if code == UNKNOWN:
                continue
            # An unknown base above is passed over, like a missing label.
            source = comparisons.source[vertex]
            while source >= 0 and CODE[graph.bases[graph.label[source] + column]] == UNKNOWN:
                source = comparisons.source[source]
            if source >= 0 and CODE[graph.bases[graph.label[source] + column]] != code:
                changes[count, 0] = vertex
                changes[count, 1] = source
                changes[count, 2] = column
                count += 1
    return count


def _table(
    places: WindowPlaces, vertex: Vertices, source: Vertices, column: Array, reverse: Mask
) -> Substitutions:
    """Return the rows for these changes. A column that is added to `Substitutions` is computed here."""
    genome = places.branch_of(vertex)
    origin = places.origin(vertex)
    in_parent = origin if places.descent.has_ancestors else source
    parent_thread, parent_position = _coordinates(places, in_parent, column)
    child_thread, child_position = _coordinates(places, places.below[vertex], column)
    return Substitutions(
        genome=genome,
        epoch=places.epochs(genome, child_thread),
        vertex=vertex,
        source=source,
        column=column,
        parent_thread=parent_thread,
        parent_position=parent_position,
        child_thread=child_thread,
        child_position=child_position,
        parent_base=_bases(places.graph, source, column, reverse),
        child_base=_bases(places.graph, vertex, column, reverse),
        reverse=reverse,
        unpolarised=places.unpolarised(genome, origin),
    )


def _bases(graph: HistoryGraph, vertex: Vertices, column: Array, reverse: Mask) -> Bases:
    """Return the base in a column of each label, complemented where `reverse`, or 0 for the column NONE."""
    code = CODE[graph.bases[graph.label[vertex] + column.clip(min=0)]]
    code = np.where(reverse, 3 - code, code)
    # Only a whole label can give an unknown code here, and the mask keeps that within LETTERS.
    return LETTERS[code & 3] * (column >= 0)


def _coordinates(places: WindowPlaces, vertex: Vertices, column: Array) -> tuple[ThreadIds, Positions]:
    """Return the whole graph's thread, and the position on it, of a column of each vertex, or NONE."""
    thread = places.whole_thread[places.thread(side_of(vertex, 0))]
    offset = np.where(places.layout.reverse[vertex], places.graph.length[vertex] - 1 - column, column)
    position = places.layout.position[vertex] + offset * (column >= 0)
    return thread, np.where(thread < 0, NONE, position)
