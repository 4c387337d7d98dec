"""Threads: the paths and cycles of adjacencies, their coordinates, and the event graph over them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import EPOCHS, NONE, HistoryGraph
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.kernels.jit import helper, kernel


def threads(graph: HistoryGraph) -> Groups:
    """The steps of every thread. Thread `i` is `graph.sequences[i]`, as far as there are sequences."""
    return trace_threads(graph.partner, np.array([sequence.first for sequence in graph.sequences], np.int32))


def trace_threads(partner: Array, starts: Array) -> Groups:
    """The threads that begin with the steps `starts`, then the others by their lowest vertex."""
    count = len(partner) // 2
    first, steps = np.empty(count + 1, np.int64), np.empty(count, np.int32)
    found = _trace(partner, starts, np.zeros(count, np.bool_), first, steps)
    return Groups(first[: found + 1].copy(), steps)


@kernel
def _trace(partner: Array, starts: Array, seen: Array, first: Array, steps: Array) -> int:
    found = filled = 0
    for index in range(len(starts) + len(seen)):
        given = index < len(starts)
        step = starts[index] if given else 2 * (index - len(starts))
        if seen[step >> 1]:
            continue
        if not given:
            step = _rewind(partner, step)
        first[found] = filled
        found += 1
        while step >= 0 and not seen[step >> 1]:
            seen[step >> 1] = True
            steps[filled] = step
            filled += 1
            step = partner[step ^ 1]
    first[found] = filled
    return found


@helper
def _rewind(partner: Array, origin: int) -> int:
    """The first step of the linear thread through `origin`; `origin` itself on a circle."""
    step = origin
    while partner[step] >= 0:
        step = partner[step] ^ 1
        if step == origin:
            break
    return step


def genome_steps(graph: HistoryGraph) -> Groups:
    """The steps of each genome, thread after thread."""
    steps = threads(graph).members
    first, index = group_by(graph.genome[steps >> 1], len(graph.genomes))
    return Groups(first, steps[index])


def is_circular(graph: HistoryGraph, paths: Groups) -> Array:
    """For each thread, whether it is a cycle."""
    return graph.partner[paths.members[paths.first[:-1]]] >= 0


def thread_of(paths: Groups) -> Array:
    """For each vertex, its thread."""
    result = np.empty(len(paths.members), np.int32)
    result[paths.members >> 1] = np.repeat(np.arange(paths.size, dtype=np.int32), np.diff(paths.first))
    return result


def gap_rows(graph: HistoryGraph) -> Array:
    """For each side, the row of `graph.gaps` that lies next to it, or NONE."""
    rows = np.full(len(graph.partner), NONE, np.int32)
    numbers = np.arange(len(graph.gaps.side), dtype=np.int32)
    other = graph.partner[graph.gaps.side]
    rows[graph.gaps.side] = numbers
    rows[other[other >= 0]] = numbers[other >= 0]
    return rows


class Layout(NamedTuple):
    """Where each vertex lies on the forward strand of its thread."""

    threads: Groups
    thread: Array  # per vertex
    position: Array  # per vertex: its lowest 0-based coordinate, gaps counted
    reverse: Array  # per vertex: whether the thread reads its reverse complement


def layout(graph: HistoryGraph) -> Layout:
    paths = threads(graph)
    starts = np.zeros(paths.size, np.int64)
    starts[: len(graph.sequences)] = [sequence.start for sequence in graph.sequences]
    result = Layout(paths, thread_of(paths), np.empty(len(graph), np.int64), np.empty(len(graph), np.bool_))
    _place(result, starts, graph.length, gap_rows(graph), graph.gaps.length)
    return result


@kernel
def _place(result: Layout, starts: Array, length: Array, gap_row: Array, gap_length: Array) -> None:
    paths = result.threads
    for thread in range(len(starts)):
        position = starts[thread]
        for index in range(paths.first[thread], paths.first[thread + 1]):
            step = paths.members[index]
            result.position[step >> 1] = position
            result.reverse[step >> 1] = step & 1
            position += length[step >> 1]
            if gap_row[step ^ 1] >= 0:
                position += gap_length[gap_row[step ^ 1]]


def event_depths(graph: HistoryGraph, paths: Groups) -> Array:
    """For each thread the longest path to it in the event graph, or NONE on and below a cycle."""
    thread = thread_of(paths)
    has_parent = graph.parent >= 0
    children = group_by(np.where(has_parent, thread[graph.parent], np.int32(NONE)), paths.size)
    waiting = np.bincount(thread[has_parent], minlength=paths.size)
    depth = np.zeros(paths.size, np.int32)
    _longest_paths(children, thread, waiting, depth, np.empty(paths.size, np.int32))
    depth[waiting > 0] = NONE
    return depth


@kernel
def _longest_paths(children: Groups, thread: Array, waiting: Array, depth: Array, queue: Array) -> None:
    """A thread enters the queue once all its incoming branches have been followed."""
    queued = done = 0
    for source in range(len(waiting)):
        if waiting[source] == 0:
            queue[queued] = source
            queued += 1
    while done < queued:
        source = queue[done]
        done += 1
        for index in range(children.first[source], children.first[source + 1]):
            target = thread[children.members[index]]
            depth[target] = max(depth[target], depth[source] + 1)
            waiting[target] -= 1
            if waiting[target] == 0:
                queue[queued] = target
                queued += 1


def thread_epochs(graph: HistoryGraph, paths: Groups) -> Array:
    """Each thread's epoch: its genome's generation, or without a tree its depth in the event graph.

    Along a tree, a thread of no genome lies between two generations and has NONE.
    """
    if EPOCHS in graph.annex:
        generation = np.append(graph.annex[EPOCHS], NONE)
    elif graph.tree is None:
        return event_depths(graph, paths)
    else:
        generation = np.array([*graph.tree.depth, NONE], np.int32)[np.append(graph.genome_nodes(), NONE)]
    epochs = np.full(paths.size, NONE, np.int32)
    epochs[: len(graph.sequences)] = generation[[sequence.genome for sequence in graph.sequences]]
    return epochs
