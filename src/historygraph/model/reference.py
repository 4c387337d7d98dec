"""The coordinates of one genome, to which a tree sequence refers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, Positions, ThreadIds, Vertices, vertex_of
from historygraph.model.threads import Layout
from historygraph.model.windows.extents import end_positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Indices, expand_ranges
from historygraph.runtime.errors import InputError


class Reference(NamedTuple):
    """A genome's sequences, laid end to end. Each takes its stated size, or ends with its last vertex."""

    threads: list[int]  # by their positions
    shift: Lengths  # per sequence of the graph: what is added to its coordinates, or NONE if it is not here
    starts: dict[str, int]  # per name: the position of its first base
    size: int

    def vertices(self, placed: Layout, sequences: ThreadIds) -> tuple[Vertices, Positions]:
        """Return the reference's vertices in a graph or window, thread by thread, and their positions.

        The first threads of `placed` lie on these `sequences`.
        """
        own = np.flatnonzero(self.shift[sequences] >= 0)
        first = placed.threads.first
        indices = expand_ranges(first[own], first[own + 1] - first[own])
        vertices = vertex_of(placed.threads.members[indices])
        shift = self.shift[sequences[placed.thread[vertices]]]
        return vertices, shift + placed.position[vertices]

    def rank(self, threads: ThreadIds) -> Indices:
        """Return the place of each of these threads in `self.threads`."""
        order = np.argsort(self.threads)
        return order[np.searchsorted(self.threads, threads, sorter=order)]


def reference_of(windows: WindowedGraph, name: str) -> Reference:
    """Return the reference that `name` stands for: an input genome, or one of its sequences."""
    sequences = windows.facts.sequences
    ends = end_positions(windows)
    threads = []
    shift = np.full(len(sequences), NONE)
    starts = {}
    size = 0
    for sequence_name, fragments in _fragments_by_name(windows.facts, name).items():
        start = size
        starts[sequence_name] = start
        shift[fragments] = start
        for thread in sorted(fragments, key=lambda fragment: sequences[fragment].start):
            overlaps_previous = start + sequences[thread].start < size
            if overlaps_previous or not sequences[thread].placed:
                raise InputError(
                    f"the coordinates of {sequence_name} contradict each other. Choose another reference."
                )
            size = start + int(ends[thread])
            threads.append(thread)
        stated_size = sequences[fragments[0]].size
        size = max(size, start + stated_size)
    return Reference(threads=threads, shift=shift, starts=starts, size=size)


def _fragments_by_name(graph: HistoryGraph, name: str) -> dict[str, list[int]]:
    """Return the threads of each sequence that `name` stands for. A genome's name hides a sequence's."""
    threads = [thread for thread, row in enumerate(graph.sequences) if row.name == name]
    if name in graph.genomes or not threads:
        genome = find_genome(graph, name)
        threads = [thread for thread, row in enumerate(graph.sequences) if row.genome == genome]
    if not threads or graph.is_ancestor(graph.sequences[threads[0]].genome):
        raise InputError(f"the reference must be a genome of the input that has sequence, and {name} is not")
    by_name: dict[str, list[int]] = {}
    for thread in threads:
        by_name.setdefault(graph.sequences[thread].name, []).append(thread)
    return by_name
