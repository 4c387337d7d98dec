"""How much of a graph each genome has. The index tells most of it, so few windows are loaded.

Sums per genome are made with one more row, which takes the genome NONE and is then dropped.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph, sequence_genomes
from historygraph.model.ids import Lengths, vertex_of
from historygraph.model.windows.extents import SequenceEnds, add_ends, ends_of_pieces, presumed_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Counts, take_rows
from historygraph.runtime.run import Run

_VERTICES_AT_ONCE = 1 << 20  # bounds the temporary arrays of a census


class Census(NamedTuple):
    """The counts that `hg info` prints of a graph."""

    threads: Counts  # per genome
    vertices: Counts  # per genome
    bases: Lengths  # per genome: in vertices, so without gaps
    branch_trees: int
    adjacencies: int


class _WindowCensus(NamedTuple):
    """What one window adds to a census."""

    vertices: Counts  # per genome, and last for NONE
    bases: Lengths  # likewise
    roots: int
    attached_sides: int  # without its ports


def census(graph: HistoryGraph | WindowedGraph, run: Run | None = None) -> Census:
    """Return the counts of a graph. The index has too few, so this reads every window, without its labels."""
    graph = WindowedGraph.of(graph)
    run = run or Run()
    vertices = _zero_sums(graph.facts)
    bases = _zero_sums(graph.facts)
    roots = 0
    attached_sides = len(graph.ports.side)
    for own in run.map(_count_window, range(len(graph)), graph):
        vertices += own.vertices
        bases += own.bases
        roots += own.roots
        attached_sides += own.attached_sides
    return Census(
        threads=per_genome(graph.facts, 1),
        vertices=vertices[:-1],
        bases=bases[:-1],
        branch_trees=roots,
        adjacencies=attached_sides // 2,
    )


def _count_window(graph: WindowedGraph, window: int) -> _WindowCensus:
    """Load a window, and return its counts."""
    own = graph.bodies[window].load(labels=False)
    vertices = _zero_sums(graph.facts)
    bases = _zero_sums(graph.facts)
    for low in range(0, len(own), _VERTICES_AT_ONCE):
        batch = slice(low, low + _VERTICES_AT_ONCE)
        genome = own.genome[batch]
        # A genome's vertices mostly follow one another, so each run of them is added at once.
        starts = np.flatnonzero(np.append(True, genome[1:] != genome[:-1]))
        np.add.at(vertices, genome[starts], np.diff(starts, append=len(genome)))
        np.add.at(bases, genome[starts], np.add.reduceat(own.length[batch], starts, dtype=np.int64))
    return _WindowCensus(
        vertices=vertices,
        bases=bases,
        roots=int(np.count_nonzero(own.parent < 0)),
        attached_sides=int(np.count_nonzero(own.partner >= 0)),
    )


def _zero_sums(facts: HistoryGraph) -> Counts:
    """Return a zero for each genome, and last for NONE."""
    return np.zeros(len(facts.genomes) + 1, np.int64)


def per_genome(facts: HistoryGraph, per_sequence: Array | int) -> Array:
    """Return the sum over each genome's sequences."""
    sums = _zero_sums(facts)
    np.add.at(sums, sequence_genomes(facts.sequences), per_sequence)
    return sums[:-1]


class GapBases(NamedTuple):
    """The bases that are known, but that no vertex holds. Only an import with assemblies has many."""

    ends: SequenceEnds  # per sequence, with its true flanks. Whether it is a circle may be only presumed.
    inner: Lengths  # per genome: on adjacencies


def gap_bases(graph: WindowedGraph) -> GapBases:
    """Return the known bases in gaps. Only the windows that have some are loaded."""
    ends = presumed_ends(graph)
    inner = _zero_sums(graph.facts)
    for number, body in enumerate(graph.bodies):
        if not body.gap_bases:
            continue
        window = graph.window(number)
        own = body.load(labels=False)
        known = take_rows(own.gaps, own.gaps.text >= 0)
        is_inner = (own.partner[known.side] >= 0) | np.isin(known.side, window.ports)
        np.add.at(inner, own.genome[vertex_of(known.side[is_inner])], known.length[is_inner])
        add_ends(ends, graph.pieces.sequence[window.rows], ends_of_pieces(graph, window, own))
    return GapBases(ends, inner[:-1])
