"""Synteny blocks: runs of branch-trees that are collinear in every copy, once small pieces are set aside."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import Layout, trace_threads
from historygraph.runtime.arrays import Array


class Orders(NamedTuple):
    """The copies of markers along the graph's sequences, one row per copy, in order."""

    thread: Array
    step: Array  # 2 * marker, plus 1 if the thread reads it backwards
    start: Array
    end: Array

    def where(self, chosen: Array) -> Orders:
        return Orders(*(column[chosen] for column in self))


def branch_tree_orders(graph: HistoryGraph, places: Layout) -> Orders:
    """Every branch-tree as a marker of its own."""
    steps = places.threads.members[: places.threads.first[len(graph.sequences)]]
    steps = steps[graph.genome[steps >> 1] >= 0]
    vertices = steps >> 1
    tree, start = number_trees(graph.parent)[0][vertices], places.position[vertices]
    return Orders(places.thread[vertices], 2 * tree + (steps & 1), start, start + graph.length[vertices])


def synteny_blocks(graph: HistoryGraph, places: Layout, min_block: int) -> Orders:
    """Blocks of at least `min_block` shared bases, numbered and oriented by their first copy.

    Two steps take turns. Markers that are neighbours in all their copies are merged. Then each short
    marker that ranks below its neighbours is dropped, so that indels and repeats give way before the
    sequence around them does.
    """
    orders = branch_tree_orders(graph, places)
    if not len(orders.step):
        return orders
    genome = np.array([row.genome for row in graph.sequences], np.int64)
    size = np.full(orders.step.max() // 2 + 1, np.iinfo(np.int64).max)
    np.minimum.at(size, orders.step >> 1, orders.end - orders.start)
    while len(orders.step):
        orders, size = _merged(orders, size)
        if size.min() >= min_block:
            break
        weak = _weakest(orders, size, size < min_block, genome)
        orders = orders.where(~weak[orders.step >> 1])
    return _renumbered(orders)


def _merged(orders: Orders, size: Array) -> tuple[Orders, Array]:
    """Merge along the adjacencies that every copy of both markers has. Absent markers are forgotten."""
    step, within = orders.step, orders.thread[1:] == orders.thread[:-1]
    sides = np.concatenate((step[:-1][within] ^ 1, step[1:][within]))
    across = np.roll(sides, len(sides) // 2)
    partner = np.full(2 * len(size), NONE, np.int32)
    partner[sides] = across
    copies = np.bincount(step >> 1, minlength=len(size))
    agreeing = np.bincount(sides[partner[sides] == across], minlength=len(partner))
    unanimous = agreeing == np.repeat(copies, 2)
    partner[~(unanimous & unanimous[partner])] = NONE
    partner[partner >> 1 == np.arange(len(partner)) >> 1] = NONE
    chains = trace_threads(partner, np.empty(0, np.int32))
    present = copies[chains.members[chains.first[:-1]] >> 1] > 0
    renamed = np.empty(len(partner), np.int32)
    renamed[chains.members] = 2 * np.repeat(np.cumsum(present) - 1, np.diff(chains.first))
    renamed[chains.members ^ 1] = renamed[chains.members] + 1
    opens = partner[step] < 0
    merged = Orders(
        orders.thread[opens], renamed[step[opens]], orders.start[opens], orders.end[partner[step ^ 1] < 0]
    )
    sizes = np.add.reduceat(np.where(copies > 0, size, 0)[chains.members >> 1], chains.first[:-1])
    return merged, sizes[present]


def _weakest(orders: Orders, size: Array, short: Array, genome: Array) -> Array:
    """Short markers with no short neighbour of lower rank: in fewer genomes, more repeated, or shorter."""
    marker = orders.step >> 1
    pairs = np.sort(genome[orders.thread] * len(size) + marker)
    genomes = np.bincount(pairs[np.diff(pairs, prepend=-1) > 0] % len(size), minlength=len(size))
    scattered = np.arange(len(size), dtype=np.uint32) * np.uint32(2654435761)  # else ties fall one a round
    rank = np.empty(len(size), np.int32)
    rank[np.lexsort((scattered, size, -np.bincount(marker), genomes))] = np.arange(len(size))
    left, right = marker[:-1], marker[1:]
    rivals = (orders.thread[1:] == orders.thread[:-1]) & (left != right) & short[left] & short[right]
    left, right = left[rivals], right[rivals]
    weak = short.copy()
    weak[np.where(rank[left] > rank[right], left, right)] = False
    return weak


def _renumbered(orders: Orders) -> Orders:
    _, first, marker = np.unique(orders.step >> 1, return_index=True, return_inverse=True)
    number = np.argsort(np.argsort(first))
    return orders._replace(step=2 * number[marker] + ((orders.step ^ orders.step[first][marker]) & 1))
