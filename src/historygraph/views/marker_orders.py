"""The copies of markers along all sequences. They are spooled: only a row per marker is resident.

Markers number their sides as vertices do, so a copy's *step* is odd if its thread reads it backwards.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import NONE, sequence_genomes
from historygraph.model.ids import (
    Lengths,
    PieceIds,
    Steps,
    WholeVertices,
    end_of,
    opposite,
    side_of,
    vertex_of,
)
from historygraph.model.threads import layout
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Counts, Indices, Mask, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool

COPIES_AT_ONCE = 1 << 19  # in a batch, unless one thread has more

# The record of a copy, without and with its positions.
COPY = np.dtype([("thread", np.int32), ("step", np.int32)])
PLACED_COPY = np.dtype([*COPY.descr, ("start", np.int64), ("end", np.int64)])


class MarkerOrders(NamedTuple):
    """The copies along all threads, which go by genome in the tree's order. They are read in batches."""

    spool: SortedSpool
    keys: list[tuple[int, int]]  # per batch: its range of the spool's keys
    renamed: Steps  # per spooled step: the step that it now is, or NONE if its marker was dropped

    def batches(self) -> Iterator[Array]:
        """Yield the copies in batches. Each holds whole threads, and none is empty."""
        for low, high in self.keys:
            copies = self.spool.get(low, high)
            copies["step"] = self.renamed[copies["step"]]
            copies = copies[copies["step"] >= 0]
            if len(copies):
                yield copies

    def through(self, steps: Steps) -> MarkerOrders:
        """Return the orders with each step replaced by its entry in `steps`. The spool stays as it is."""
        return self._replace(renamed=np.append(steps, np.int32(NONE))[self.renamed])


class TreeOrders(NamedTuple):
    """Every branch-tree as a marker of its own. They are numbered as in the whole graph."""

    orders: MarkerOrders
    roots: WholeVertices  # per marker
    size: Lengths  # per marker: that of its shortest copy
    circular: Mask  # per sequence


class _WindowMarkers(NamedTuple):
    """The branch-trees of one window as markers, numbered from 0, and their copies in its pieces."""

    rows: PieceIds
    counts: Counts  # per piece: its copies
    closed: Mask  # per piece: whether it is a circle
    copies: Array
    roots: WholeVertices  # per marker
    size: Lengths  # per marker


def branch_tree_orders(graph: WindowedGraph, placed: bool, run: Run) -> TreeOrders:
    """Return the orders of the branch-trees. With `placed`, the copies are `PLACED_COPY`."""
    facts = graph.facts
    genome_rank = _inverse(np.array(genomes_in_order(facts)))
    threads = np.argsort(genome_rank[sequence_genomes(facts.sequences)], kind="stable")
    # A piece's key in the spool is its place when the pieces follow the threads in that order.
    piece_key = _inverse(np.argsort(_inverse(threads)[graph.pieces.sequence], kind="stable"))

    dtype = PLACED_COPY if placed else COPY
    spool = SortedSpool(run.scratch, dtype)
    copies_per_thread = np.zeros(len(threads), np.int64)
    circular = presumed_ends(graph).circular
    roots = []
    sizes = []
    markers = 0
    # Until all roots are known, markers are numbered window after window.
    for found in run.map(_read_window, range(len(graph)), graph, dtype):
        found.copies["step"] += 2 * markers
        spool.add(piece_key[found.rows], found.counts, found.copies)
        sequences = graph.pieces.sequence[found.rows]
        np.add.at(copies_per_thread, sequences, found.counts)
        circular[sequences[found.closed]] = True
        roots.append(found.roots)
        sizes.append(found.size)
        markers += len(found.roots)

    first_key = offsets(np.diff(graph.first_pieces)[threads]).tolist()
    batches = ranges(offsets(copies_per_thread[threads]), COPIES_AT_ONCE)
    keys = [(first_key[low], first_key[high]) for low, high in batches]
    all_roots = np.concatenate(roots)
    by_root = np.argsort(all_roots, kind="stable")
    return TreeOrders(
        orders=MarkerOrders(spool, keys, both_ways(side_of(_inverse(by_root), 0))),
        roots=all_roots[by_root],
        size=np.concatenate(sizes)[by_root],
        circular=circular,
    )


def _inverse(order: Indices) -> Indices:
    """Return the place that each item has in a permutation."""
    return np.argsort(order)


def both_ways(steps: Steps) -> Steps:
    """Return the table for `MarkerOrders.through`, from what each marker's forward step becomes."""
    backward = np.where(steps < 0, NONE, opposite(steps))
    return np.column_stack((steps, backward)).astype(np.int32).ravel()


def _read_window(graph: WindowedGraph, dtype: np.dtype[np.void], number: int) -> _WindowMarkers:
    """Load a window, and return its markers with copies of this `dtype`."""
    window = graph.window(number)
    rows = window.rows
    own = window.load(labels=False)
    places = layout(own)
    numbering = number_trees(own.parent)
    steps = places.threads.members[: places.threads.first[len(rows)]]
    steps = steps[own.genome[vertex_of(steps)] >= 0]  # without stubs
    vertices = vertex_of(steps)
    thread = places.thread[vertices]
    marker = numbering.tree[vertices]
    length = own.length[vertices]

    copies = np.empty(len(steps), dtype)
    copies["thread"] = graph.pieces.sequence[rows][thread]
    copies["step"] = side_of(marker, end_of(steps))
    if dtype == PLACED_COPY:
        copies["start"] = places.position[vertices]
        copies["end"] = copies["start"] + length
    size = np.full(numbering.trees, np.iinfo(np.int32).max, np.int32)
    np.minimum.at(size, marker, length)
    return _WindowMarkers(
        rows=rows,
        counts=np.bincount(thread, minlength=len(rows)),
        closed=own.partner[graph.pieces.first[rows]] >= 0,
        copies=copies,
        roots=graph.numbers_in(number)[numbering.roots()],
        size=size,
    )
