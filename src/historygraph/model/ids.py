"""Names for what an array of integers holds, and the encoding of sides.

The aliases are all NumPy arrays, so they tell the reader which id space a value is in, and cost nothing.
NONE stands for "no such thing" in every space.

Vertex `v` has the tail side `2 * v` and the head side `2 * v + 1`. Loci, blocks and GFA segments number their
sides in the same way. The functions here take one number or an array. Kernels write the shifts out.
"""

from __future__ import annotations

from typing import TypeAlias, TypeVar, cast

from historygraph.runtime.arrays import Array

Vertices: TypeAlias = Array  # rows of a graph's columns
Sides: TypeAlias = Array  # tails and heads of vertices
Steps: TypeAlias = Array  # the sides by which a thread enters its vertices; an odd one reads in reverse
BranchTreeIds: TypeAlias = Array
ThreadIds: TypeAlias = Array  # as far as threads have sequences, rows of `HistoryGraph.sequences`
GenomeIds: TypeAlias = Array  # rows of `HistoryGraph.genomes`
NodeIds: TypeAlias = Array  # nodes of a tree
WindowIds: TypeAlias = Array
PieceIds: TypeAlias = Array  # rows of `WindowedGraph.pieces`
WholeVertices: TypeAlias = Array  # numbered through the whole graph, where `Vertices` are those of one window
WholeSides: TypeAlias = Array  # their sides
PortIds: TypeAlias = Array  # rows of `WindowedGraph.ports`
ModuleIds: TypeAlias = Array
SliceIds: TypeAlias = Array  # runs of columns with one local tree
LocusIds: TypeAlias = Array
BlockIds: TypeAlias = Array
Positions: TypeAlias = Array  # 0-based, in bases along a sequence
Lengths: TypeAlias = Array  # in bases
Bases: TypeAlias = Array  # ASCII letters, as uint8

Id = TypeVar("Id", int, Array)


def vertex_of(side: Id) -> Id:
    """Return the vertex that a side belongs to. NONE stays NONE."""
    return side >> 1


def end_of(side: Id) -> Id:
    """Return 0 for a tail side and 1 for a head side. For a step, 1 means that it reads in reverse."""
    return side & 1


def opposite(side: Id) -> Id:
    """Return the other side of the same vertex."""
    return side ^ 1


def side_of(vertex: Id, end: Array | int) -> Id:
    """Return a vertex's tail side if `end` is 0, and its head side if it is 1."""
    return cast(Id, 2 * vertex + end)
