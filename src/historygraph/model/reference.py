"""The coordinates of one genome, to which a tree sequence refers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import NONE
from historygraph.model.threads import Layout
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.index import spell_runs
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError


class Reference(NamedTuple):
    """A genome's sequences, laid end to end."""

    threads: list[int]  # by their positions
    shift: Array  # per sequence of the graph: what is added to its coordinates, or NONE if it is not here
    starts: dict[str, int]  # per name: the position of its first base
    size: int

    def vertices(self, placed: Layout, sequences: Array) -> tuple[Array, Array]:
        """Its vertices, thread by thread, and their positions. The first threads lie on these `sequences`."""
        own = np.flatnonzero(self.shift[sequences] >= 0)
        first = placed.threads.first
        vertices = placed.threads.members[spell_runs(first[own], first[own + 1] - first[own])] >> 1
        return vertices, self.shift[sequences[placed.thread[vertices]]] + placed.position[vertices]

    def rank(self, threads: Array) -> Array:
        """The place of each of these threads among its own."""
        order = np.argsort(self.threads)
        return order[np.searchsorted(self.threads, threads, sorter=order)]


def reference_of(windows: WindowedGraph, name: str) -> Reference:
    """`name` is an input genome, or one of its sequences."""
    graph, ends = windows.facts, windows.pieces.end[windows.first_pieces[1:] - 1]
    threads = [thread for thread, row in enumerate(graph.sequences) if row.name == name]
    if name in graph.genomes or not threads:
        genome = find_genome(graph, name)
        threads = [thread for thread, row in enumerate(graph.sequences) if row.genome == genome]
    if not threads or graph.is_ancestor(graph.sequences[threads[0]].genome):
        raise InputError(f"the reference must be a genome of the input that has sequence, and {name} is not")
    by_name: dict[str, list[int]] = {}
    for thread in threads:
        by_name.setdefault(graph.sequences[thread].name, []).append(thread)
    threads, shift, starts, size = [], np.full(len(graph.sequences), NONE), {}, 0
    for sequence, fragments in by_name.items():
        starts[sequence] = shift[fragments] = start = size
        for thread in sorted(fragments, key=lambda thread: graph.sequences[thread].start):
            if start + graph.sequences[thread].start < size or not graph.sequences[thread].placed:
                raise InputError(
                    f"the coordinates of {sequence} contradict each other. Choose another reference."
                )
            size = start + int(ends[thread])
            threads.append(thread)
        size = max(size, start + graph.sequences[fragments[0]].size)
    return Reference(threads, shift, starts, size)
