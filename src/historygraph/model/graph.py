"""The history graph as columns. docs/model.md defines each column and invariant.

Vertex `v` has the tail side `2 * v` and the head side `2 * v + 1`, so `side ^ 1` is the other side
of the same vertex. A thread's *step* is the side by which it enters a vertex: an even step reads the
label as stored, and an odd step reads its reverse complement.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.kinds import HistoryKind, kind_of
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array

NONE = -1
MAX_VERTICES = 2**29  # so that the sides of the vertices and of their free-roots fit in int32
COLUMN_TYPES = {"parent": np.int32, "partner": np.int32, "label": np.int64, "length": np.int32,
                "genome": np.int32, "bases": np.uint8}  # fmt: skip

# Columns of the annex of a reconstruction along local trees, which has ancestors but no one tree.
ANCESTORS_FROM = "local_ancestors_from"  # one item: the first genome that is an ancestor
EPOCHS = "local_epoch"  # per genome
PER_VERTEX = frozenset({"local_piece"})  # the columns of an annex that each window has its own part of


def tail(vertex: int) -> int:
    """The side at which a vertex's label starts."""
    return 2 * vertex


def head(vertex: int) -> int:
    """The side at which a vertex's label ends."""
    return 2 * vertex + 1


class Columns(NamedTuple):
    """What a kernel sees of a graph."""

    parent: Array  # per vertex, or NONE for a root
    partner: Array  # per side: the side at the other end of its adjacency, or NONE
    label: Array  # per vertex: where its label starts in `bases`, or NONE if unlabeled
    length: Array  # per vertex: the bases that it spans, labeled or not
    genome: Array  # per vertex: an index into `HistoryGraph.genomes`, or NONE
    bases: Array  # ASCII, in the input's case; vertices may share a stretch


class Gaps(NamedTuple):
    """Sequence that no vertex holds, in int64 columns sorted by side.

    A gap on an adjacency is listed once, under either of its sides. A gap at an unattached side is
    the flank of a sequence.
    """

    side: Array
    length: Array
    text: Array  # where its bases start in `bases`, read away from `side`; NONE if unknown

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, int]] = ()) -> Gaps:
        table = np.array(sorted(rows), np.int64).reshape(-1, 3)
        return cls(*(column.copy() for column in table.T))


class Sequence(NamedTuple):
    """The name and coordinates of one thread of a genome. Fragments of one sequence share its name."""

    name: str
    genome: int
    first: int  # the first step along the forward strand
    start: int = 0  # the 0-based position of that vertex's first base
    size: int = NONE  # the length of the whole sequence, if the input states it
    telomeres: int = 0  # bit 0: the thread starts at a telomere; bit 1: it ends at one
    placed: bool = True  # false if `start` is only what the input claims


@dataclass(frozen=True, eq=False, repr=False)
class HistoryGraph:
    """Vertices, adjacencies and branches, and what ties them to genomes. Treat it as immutable.

    An extension keeps the number of every vertex and adds its own after them. That numbering is the
    paper's *fix*.
    """

    parent: Array
    partner: Array
    label: Array
    length: Array
    genome: Array
    bases: Array
    genomes: tuple[str, ...] = ()
    sequences: tuple[Sequence, ...] = ()  # one for each thread that belongs to a genome
    gaps: Gaps = field(default_factory=Gaps.of)
    tree: Tree | None = None  # its nodes and `genomes` correspond by name
    names: tuple[str, ...] = ()  # of the first vertices; the others are numbered
    alleles: bool = False  # compare whole labels instead of single bases
    annex: Mapping[str, Array] = field(default_factory=dict)  # what a format needs to write its input back

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"<HistoryGraph: {len(self):,} vertices, {len(self.genomes):,} genomes>"

    @property
    def columns(self) -> Columns:
        return Columns(self.parent, self.partner, self.label, self.length, self.genome, self.bases)

    @cached_property
    def kind(self) -> HistoryKind:
        """Whether the genomes descend along one tree, along local trees, or without a tree."""
        return kind_of(self.tree, self.annex)

    def label_of(self, vertex: int) -> str | None:
        """The label from tail to head, or None for an unlabeled vertex."""
        start = self.label[vertex]
        return None if start < 0 else self.bases[start : start + self.length[vertex]].tobytes().decode()

    def name_of(self, vertex: int) -> str:
        """The name that the vertex was imported with, or else a number that no other vertex has."""
        if vertex < len(self.names):
            return self.names[vertex]
        return str(self._first_free_number + vertex - len(self.names))

    @cached_property
    def _first_free_number(self) -> int:
        numbers = (int(name) for name in self.names if name.isascii() and name.isdigit() and len(name) < 99)
        return max(len(self.names), max(numbers, default=0)) + 1

    def adjacencies(self) -> Array:
        """Each adjacency once, as a row of two sides."""
        sides = np.flatnonzero(self.partner > np.arange(len(self.partner), dtype=np.int32))
        return np.column_stack((sides, self.partner[sides]))

    @cached_property
    def genome_numbers(self) -> dict[str, int]:
        return {name: genome for genome, name in enumerate(self.genomes)}

    def genome_nodes(self) -> Array:
        """For each genome its node in the tree, or NONE."""
        index = self.tree.index if self.tree else {}
        return np.array([index.get(name, NONE) for name in self.genomes], np.int32)

    def is_ancestor(self, genome: int) -> bool:
        """Whether the genome is an inner node of the tree, or of the local trees."""
        if ANCESTORS_FROM in self.annex:
            return bool(genome >= self.annex[ANCESTORS_FROM][0])
        node = self.tree.index.get(self.genomes[genome]) if self.tree else None
        return self.tree is not None and node is not None and bool(self.tree.children[node])
