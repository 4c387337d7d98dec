"""How much of a graph each genome has. The index tells most of it, so few windows are loaded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.extents import ends_of_pieces
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run


class Census(NamedTuple):
    threads: Array  # per genome
    vertices: Array  # per genome
    bases: Array  # per genome: in vertices, so without gaps
    branch_trees: int
    adjacencies: int


def census(graph: HistoryGraph | WindowedGraph, run: Run | None = None) -> Census:
    """The index has no count of vertices, so this reads every window, without its labels."""
    graph = WindowedGraph.of(graph)
    sizes, trees, sides = np.zeros((2, len(graph.facts.genomes) + 1), np.int64), 0, len(graph.ports.side)
    for own, roots, attached in (run or Run()).map(_count, range(len(graph)), graph):
        sizes, trees, sides = sizes + own, trees + roots, sides + attached
    return Census(per_genome(graph.facts, 1), sizes[0, :-1], sizes[1, :-1], trees, sides // 2)


def _count(graph: WindowedGraph, window: int) -> tuple[Array, int, int]:
    own = graph.bodies[window].load(labels=False)
    vertices, bases = sizes = np.zeros((2, len(graph.facts.genomes) + 1), np.int64)  # the last is for NONE
    for low in range(0, len(own), 1 << 20):
        genome, length = own.genome[low : low + (1 << 20)], own.length[low : low + (1 << 20)]
        starts = np.flatnonzero(np.append(True, genome[1:] != genome[:-1]))
        np.add.at(vertices, genome[starts], np.diff(starts, append=len(genome)))
        np.add.at(bases, genome[starts], np.add.reduceat(length, starts, dtype=np.int64))
    return sizes, int(np.count_nonzero(own.parent < 0)), int(np.count_nonzero(own.partner >= 0))


def per_genome(facts: HistoryGraph, per_sequence: Array | int) -> Array:
    """The sum over each genome's sequences."""
    sums = np.zeros(len(facts.genomes) + 1, np.int64)
    np.add.at(sums, np.array([sequence.genome for sequence in facts.sequences], np.int64), per_sequence)
    return sums[:-1]


class Spans(NamedTuple):
    """Per sequence, from its first vertex to its last, or once around a circle."""

    length: Array
    unknown: Array  # the part that lies in gaps without bases


def spans(graph: WindowedGraph) -> Spans:
    pieces = graph.pieces
    columns = (pieces.end - pieces.start + pieces.after, pieces.unknown)
    return Spans(*(np.diff(offsets(column)[graph.first_pieces]) for column in columns))


class GapBases(NamedTuple):
    """The bases that are known, but that no vertex holds. Only an import with assemblies has many."""

    flanks: Array  # per sequence: before its first vertex and after its last
    inner: Array  # per genome: on adjacencies


def gap_bases(graph: WindowedGraph) -> GapBases:
    """Only the windows that have such bases are loaded."""
    facts, pieces = graph.facts, graph.pieces
    flanks, inner = np.zeros(len(facts.sequences), np.int64), np.zeros(len(facts.genomes) + 1, np.int64)
    for number, body in enumerate(graph.bodies):
        if not body.gap_bases:
            continue
        window, own = graph.window(number), body.load(labels=False)
        side, length = (column[own.gaps.text >= 0] for column in own.gaps[:2])
        is_inner = (own.partner[side] >= 0) | np.isin(side, window.ports)
        np.add.at(inner, own.genome[side[is_inner] >> 1], length[is_inner])
        ends = ends_of_pieces(graph, window, own)
        np.add.at(flanks, pieces.sequence[window.rows], ends.leading + ends.trailing)
    return GapBases(flanks, inner[:-1])
