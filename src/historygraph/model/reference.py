"""The coordinates of one genome, to which a tree sequence refers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph
from historygraph.model.threads import Layout
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError


class Reference(NamedTuple):
    """A genome's sequences, laid end to end."""

    threads: list[int]  # by their positions
    steps: Array  # of those threads
    position: Array  # per step: of its first base
    starts: dict[str, int]  # per sequence: the position of its first base
    size: int


def reference_of(graph: HistoryGraph, placed: Layout, name: str) -> Reference:
    """`name` is an input genome, or one of its sequences."""
    threads = [thread for thread, row in enumerate(graph.sequences) if row.name == name]
    if name in graph.genomes or not threads:
        genome = find_genome(graph, name)
        threads = [thread for thread, row in enumerate(graph.sequences) if row.genome == genome]
    if not threads or graph.is_ancestor(graph.sequences[threads[0]].genome):
        raise InputError(f"the reference must be a genome of the input that has sequence, and {name} is not")
    by_name: dict[str, list[int]] = {}
    for thread in threads:
        by_name.setdefault(graph.sequences[thread].name, []).append(thread)
    threads, positions, starts, size = [], [], {}, 0
    for sequence, fragments in by_name.items():
        starts[sequence] = start = size
        for thread in sorted(fragments, key=lambda thread: graph.sequences[thread].start):
            vertices = placed.threads.of(thread) >> 1
            position = start + placed.position[vertices]
            if position[0] < size or not graph.sequences[thread].placed:
                raise InputError(
                    f"the coordinates of {sequence} contradict each other. Choose another reference."
                )
            size = int(position[-1] + graph.length[vertices[-1]])
            threads.append(thread)
            positions.append(position)
        size = max(size, start + graph.sequences[fragments[0]].size)
    steps = np.concatenate([placed.threads.of(thread) for thread in threads])
    return Reference(threads, steps, np.concatenate(positions), starts, size)
