"""Threads: the paths and cycles of adjacencies, their coordinates, and the event graph over them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph, first_steps, sequence_genomes
from historygraph.model.ids import Lengths, Positions, Sides, Steps, ThreadIds, vertex_of
from historygraph.model.kinds import AlongLocalTrees, WithoutTree
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask, Offsets, group_by
from historygraph.runtime.kernels.jit import helper, kernel


def threads(graph: HistoryGraph) -> Groups:
    """Return the steps of every thread of `graph`.

    Thread `i` is `graph.sequences[i]`, as far as there are sequences. The others go by their lowest vertex.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> builder.add_adjacency(hg.head(builder.add_vertex("AC")), hg.head(builder.add_vertex("G")))
    >>> hg.threads(builder.build()).of(0).tolist()
    [0, 3]
    """
    return trace_threads(graph.partner, first_steps(graph.sequences).astype(np.int32))


def trace_threads(partner: Sides, starts: Steps) -> Groups:
    """Return the threads that begin with the int32 steps `starts`, then the others by their lowest vertex."""
    vertices = len(partner) // 2
    first = np.empty(vertices + 1, np.int64)
    steps = np.empty(vertices, np.int32)
    found = _trace(partner, starts, np.zeros(vertices, np.bool_), first, steps)
    return Groups(first[: found + 1].copy(), steps)


@kernel
def _trace(partner: Sides, starts: Steps, seen: Mask, first: Offsets, steps: Steps) -> int:
    """Fill `first` and `steps`, and return the number of threads."""
    found = 0
    filled = 0
    # One loop goes through the given starts, and then through the tails of all vertices.
    for index in range(len(starts) + len(seen)):
        is_given = index < len(starts)
        step = starts[index] if is_given else 2 * (index - len(starts))
        if seen[step >> 1]:
            continue
        if not is_given:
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
def _rewind(partner: Sides, origin: int) -> int:
    """Return the first step of the linear thread through `origin`, or `origin` itself on a circle."""
    step = origin
    while partner[step] >= 0:
        step = partner[step] ^ 1
        if step == origin:
            break
    return step


def genome_steps(graph: HistoryGraph) -> Groups:
    """Return the steps of each genome, thread after thread."""
    steps = threads(graph).members
    by_genome = group_by(graph.genome[vertex_of(steps)], len(graph.genomes))
    return Groups(by_genome.first, steps[by_genome.members])


def is_circular(graph: HistoryGraph, paths: Groups) -> Mask:
    """Return for each thread whether it is a cycle."""
    return graph.partner[paths.first_members()] >= 0


def thread_of(paths: Groups) -> ThreadIds:
    """Return the thread of each vertex, as int32."""
    thread = np.empty(len(paths.members), np.int32)
    # `paths.owners()` would take twice the memory.
    thread[vertex_of(paths.members)] = np.repeat(np.arange(paths.size, dtype=np.int32), paths.counts())
    return thread


def gap_rows(graph: HistoryGraph) -> Indices:
    """Return for each side the row of `graph.gaps` that lies next to it, or NONE."""
    gaps = np.arange(len(graph.gaps.side), dtype=np.int32)
    rows = np.full(len(graph.partner), NONE, np.int32)
    rows[graph.gaps.side] = gaps
    across = graph.partner[graph.gaps.side]
    rows[across[across >= 0]] = gaps[across >= 0]
    return rows


class Layout(NamedTuple):
    """Where each vertex lies on the forward strand of its thread."""

    threads: Groups
    thread: ThreadIds  # per vertex
    position: Positions  # per vertex: its lowest coordinate, gaps counted
    reverse: Mask  # per vertex: whether the thread reads its reverse complement


def layout(graph: HistoryGraph) -> Layout:
    """Return the threads with their coordinates. A thread that has no sequence starts at 0."""
    paths = threads(graph)
    starts = np.zeros(paths.size, np.int64)
    starts[: len(graph.sequences)] = [sequence.start for sequence in graph.sequences]
    result = Layout(
        threads=paths,
        thread=thread_of(paths),
        position=np.empty(len(graph), np.int64),
        reverse=np.empty(len(graph), np.bool_),
    )
    _place(result, starts, graph.length, gap_rows(graph), graph.gaps.length)
    return result


@kernel
def _place(result: Layout, starts: Positions, length: Lengths, gap_row: Indices, gap_length: Lengths) -> None:
    """Fill `result.position` and `result.reverse`, by walking each thread from its start."""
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
    """Return for each thread the longest path to it in the event graph, or NONE on and below a cycle."""
    thread = thread_of(paths)
    has_parent = graph.parent >= 0
    children = group_by(np.where(has_parent, thread[graph.parent], np.int32(NONE)), paths.size)
    waiting = np.bincount(thread[has_parent], minlength=paths.size)
    depth = np.zeros(paths.size, np.int32)
    _longest_paths(children, thread, waiting, depth, np.empty(paths.size, np.int32))
    depth[waiting > 0] = NONE
    return depth


@kernel
def _longest_paths(
    children: Groups, thread: ThreadIds, waiting: Counts, depth: Array, queue: ThreadIds
) -> None:
    """Fill `depth` in topological order.

    `children` has for each thread the children of its vertices. `waiting` counts the branches into each
    thread that have not been followed yet. A thread enters the queue when none is left.
    """
    queued = 0
    for source in range(len(waiting)):
        if waiting[source] == 0:
            queue[queued] = source
            queued += 1
    done = 0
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
    """Return each thread's epoch: its genome's generation, or without a tree its depth in the event graph.

    Along a tree, a thread of no genome lies between two generations and has NONE.
    """
    kind = graph.kind
    if isinstance(kind, WithoutTree):
        return event_depths(graph, paths)
    # Each table ends with NONE, for the node or the genome NONE.
    if isinstance(kind, AlongLocalTrees):
        generation = kind.epochs
    else:
        generation = np.append(kind.tree.depth, NONE)[graph.genome_nodes()]
    epochs = np.full(paths.size, NONE, np.int32)
    epochs[: len(graph.sequences)] = np.append(generation, NONE)[sequence_genomes(graph.sequences)]
    return epochs
