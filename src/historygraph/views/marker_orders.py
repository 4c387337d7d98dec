"""The copies of markers along all sequences. They are spooled: only a row per marker is resident."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.genome_statistics import genomes_in_order
from historygraph.model.graph import NONE
from historygraph.model.threads import layout
from historygraph.model.windows.extents import presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.sorted_spool import SortedSpool

COPIES_AT_ONCE = 1 << 19

# A row for each copy. Its `step` is twice its marker, plus 1 if the thread reads it backwards.
COPY = np.dtype([("thread", np.int32), ("step", np.int32)])
PLACED_COPY = np.dtype([*COPY.descr, ("start", np.int64), ("end", np.int64)])


class Orders(NamedTuple):
    """Iterate over `lots` for the copies. Threads go by genome, in the tree's order."""

    spool: SortedSpool
    keys: list[tuple[int, int]]  # per lot
    renamed: Array  # per spooled step: the step that it now is, or NONE if its marker was dropped

    def lots(self) -> Iterator[Array]:
        """Arrays of copies. Each holds whole threads, and none is empty."""
        for low, high in self.keys:
            copies = self.spool.get(low, high)
            copies["step"] = self.renamed[copies["step"]]
            if len(copies := copies[copies["step"] >= 0]):
                yield copies

    def through(self, steps: Array) -> Orders:
        """With each step replaced by its entry in `steps`."""
        return self._replace(renamed=np.append(steps, np.int32(NONE))[self.renamed])


class TreeOrders(NamedTuple):
    """Every branch-tree as a marker of its own. They are numbered as in the whole graph."""

    orders: Orders
    roots: Array  # per marker: the number of its root
    size: Array  # per marker: the length of its shortest copy
    circular: Array  # per sequence


def branch_tree_orders(graph: WindowedGraph, placed: bool, run: Run) -> TreeOrders:
    """With `placed`, the copies are `PLACED_COPY`. Until all roots are known, markers go by window."""
    genome = np.array([row.genome for row in graph.facts.sequences])
    threads = np.argsort(np.argsort(genomes_in_order(graph.facts))[genome], kind="stable")
    key = np.argsort(np.argsort(np.argsort(threads)[graph.pieces.sequence], kind="stable"))
    dtype, counts = PLACED_COPY if placed else COPY, np.zeros(len(genome), np.int64)
    spool, circular = SortedSpool(run.scratch, dtype), presumed_ends(graph).circular
    roots, sizes, markers = [], [], 0
    for found in run.map(_read_window, range(len(graph)), graph, dtype):
        found.copies["step"] += 2 * markers
        spool.add(key[found.rows], found.counts, found.copies)
        np.add.at(counts, graph.pieces.sequence[found.rows], found.counts)
        circular[graph.pieces.sequence[found.rows[found.closed]]] = True
        roots.append(found.roots)
        sizes.append(found.size)
        markers += len(found.roots)
    order = np.argsort(numbers := np.concatenate(roots), kind="stable")
    first = offsets(np.diff(graph.first_pieces)[threads]).tolist()
    keys = [(first[low], first[high]) for low, high in ranges(offsets(counts[threads]), COPIES_AT_ONCE)]
    orders = Orders(spool, keys, both_ways(2 * np.argsort(order)))
    return TreeOrders(orders, numbers[order], np.concatenate(sizes)[order], circular)


def both_ways(steps: Array) -> Array:
    """For `Orders.through`, from what each marker's forward step becomes."""
    return np.column_stack((steps, np.where(steps < 0, NONE, steps ^ 1))).astype(np.int32).ravel()


class _Found(NamedTuple):
    rows: Array  # the window's pieces
    counts: Array  # per piece: its copies
    closed: Array  # per piece: whether it is a circle
    copies: Array
    roots: Array
    size: Array


def _read_window(graph: WindowedGraph, dtype: np.dtype[np.void], number: int) -> _Found:
    window = graph.window(number)
    own, rows = window.load(labels=False), window.rows
    places, (tree, order, count) = layout(own), number_trees(own.parent)
    steps = places.threads.members[: places.threads.first[len(rows)]]
    steps = steps[own.genome[steps >> 1] >= 0]
    vertices, copies = steps >> 1, np.empty(len(steps), dtype)
    thread, tree, length = places.thread[vertices], tree[vertices], own.length[vertices]
    copies["thread"], copies["step"] = graph.pieces.sequence[rows][thread], 2 * tree + (steps & 1)
    if dtype == PLACED_COPY:
        copies["start"] = places.position[vertices]
        copies["end"] = copies["start"] + length
    size = np.full(count, np.iinfo(np.int32).max, np.int32)
    np.minimum.at(size, tree, length)
    closed, roots = own.partner[graph.pieces.first[rows]] >= 0, graph.numbers_in(number)[order[:count]]
    return _Found(rows, np.bincount(thread, minlength=len(rows)), closed, copies, roots, size)
