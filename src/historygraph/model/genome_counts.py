"""How much of a graph each genome has: counts that need no walk along the threads."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.runtime.arrays import Array


class Census(NamedTuple):
    threads: Array  # per genome
    vertices: Array  # per genome
    bases: Array  # per genome: in vertices, so without gaps
    branch_trees: int


def census(graph: HistoryGraph) -> Census:
    threads, vertices, bases = np.zeros((3, len(graph.genomes) + 1), np.int64)  # the last is for NONE
    np.add.at(threads, np.array([sequence.genome for sequence in graph.sequences], np.int64), 1)
    for low in range(0, len(graph), 1 << 20):
        genome, length = graph.genome[low : low + (1 << 20)], graph.length[low : low + (1 << 20)]
        starts = np.flatnonzero(np.append(True, genome[1:] != genome[:-1]))
        np.add.at(vertices, genome[starts], np.diff(starts, append=len(genome)))
        np.add.at(bases, genome[starts], np.add.reduceat(length, starts, dtype=np.int64))
    return Census(threads[:-1], vertices[:-1], bases[:-1], int(np.count_nonzero(graph.parent < 0)))
