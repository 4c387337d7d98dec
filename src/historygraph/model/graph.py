"""The history graph as columns. docs/model.md defines each column and invariant, and `ids` the sides.

A thread's *step* is the side by which it enters a vertex: an even step reads the label as stored, and an odd
step reads its reverse complement.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Bases, GenomeIds, Lengths, NodeIds, Sides, SliceIds, Steps, Vertices
from historygraph.model.kinds import PER_VERTEX, AlongLocalTrees, AlongTree, HistoryKind, kind_of, slices_in
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import Array, Indices, Mask

NONE = -1
MAX_VERTICES = 2**29  # so that the sides of the vertices and of their free-roots fit in int32
COLUMN_TYPES = {
    "parent": np.int32,
    "partner": np.int32,
    "label": np.int64,
    "length": np.int32,
    "genome": np.int32,
    "bases": np.uint8,
}

# Bits of `Sequence.telomeres`.
TELOMERE_AT_START = 1
TELOMERE_AT_END = 2
BOTH_TELOMERES = TELOMERE_AT_START | TELOMERE_AT_END

_LONGEST_NUMBER = 98  # digits. A longer name is not taken for a number, since `int` refuses very long ones.


def tail(vertex: int) -> int:
    """Return the side at which the label of `vertex` starts.

    >>> tail(3)
    6
    """
    return 2 * vertex


def head(vertex: int) -> int:
    """Return the side at which the label of `vertex` ends.

    >>> head(3)
    7
    """
    return 2 * vertex + 1


class Columns(NamedTuple):
    """What a kernel sees of a graph."""

    parent: Vertices  # per vertex, or NONE for a root
    partner: Sides  # per side: the side at the other end of its adjacency, or NONE
    label: Indices  # per vertex: where its label starts in `bases`, or NONE if unlabeled
    length: Lengths  # per vertex: the bases that it spans, labeled or not
    genome: GenomeIds  # per vertex, or NONE
    bases: Bases  # in the input's case; vertices may share a stretch


class Gaps(NamedTuple):
    """Sequence that no vertex holds, in int64 columns sorted by side.

    A gap on an adjacency is listed once, under either of its sides. A gap at an unattached side is
    the flank of a sequence.
    """

    side: Sides
    length: Lengths
    text: Indices  # where its bases start in `bases`, read away from `side`; NONE if unknown

    @classmethod
    def of(cls, rows: Iterable[tuple[int, int, int]] = ()) -> Gaps:
        """Return the gaps with these sides, lengths and texts, which may come in any order."""
        table = np.array(sorted(rows), np.int64).reshape(-1, len(cls._fields))
        return cls._make(column.copy() for column in table.T)

    def moved_to(self, sides: Sides) -> Gaps:
        """Return each gap under its new side, sorted again. A gap whose new side is NONE is dropped."""
        dropped = np.count_nonzero(sides < 0)
        rows = np.argsort(sides, kind="stable")[dropped:]
        return Gaps(sides[rows].astype(np.int64, copy=False), self.length[rows], self.text[rows])

    def rows_at(self, sides: Sides) -> Indices:
        """Return the row of the gap that is listed under each of these sides, or NONE."""
        rows = np.searchsorted(self.side, sides)
        is_listed = np.append(self.side, NONE)[rows] == sides
        return np.where(is_listed, rows, NONE)

    def lengths_at(self, sides: Sides) -> Lengths:
        """Return the length of the gap that is listed under each of these sides, or 0."""
        return np.append(self.length, 0)[self.rows_at(sides)]

    def known_bases(self) -> int:
        """Return the total length of the gaps whose bases are known."""
        return int(self.length[self.text >= 0].sum())


class Sequence(NamedTuple):
    """The name and coordinates of one thread of a genome. Fragments of one sequence share its name."""

    name: str
    genome: int
    first: int  # the first step along the forward strand
    start: int = 0  # the 0-based position of that vertex's first base
    size: int = NONE  # the length of the whole sequence, if the input states it
    telomeres: int = 0  # TELOMERE_AT_START and TELOMERE_AT_END
    placed: bool = True  # false if `start` is only what the input claims


def first_steps(sequences: Iterable[Sequence]) -> Steps:
    """Return the first step of each sequence, as int64."""
    return np.array([row.first for row in sequences], np.int64)


def sequence_genomes(sequences: Iterable[Sequence]) -> GenomeIds:
    """Return the genome of each sequence, as int64."""
    return np.array([row.genome for row in sequences], np.int64)


def with_first_steps(sequences: Iterable[Sequence], firsts: Steps) -> tuple[Sequence, ...]:
    """Return the same sequences, each beginning with its step in `firsts`."""
    return tuple(row._replace(first=first) for row, first in zip(sequences, firsts.tolist(), strict=True))


def telomere_mask(holds_start: Mask, holds_end: Mask) -> Array:
    """Return the bits of `Sequence.telomeres` that fragments keep, given which ends they hold."""
    return TELOMERE_AT_START * holds_start + TELOMERE_AT_END * holds_end


@dataclass(frozen=True, eq=False, repr=False)
class HistoryGraph:
    """Vertices, adjacencies and branches, and what ties them to genomes. Treat it as immutable.

    The first six fields are described at `Columns`. An extension keeps the number of every vertex and adds
    its own after them. That numbering is the paper's *fix*.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> builder.add_adjacency(hg.head(builder.add_vertex("AC")), hg.tail(builder.add_vertex("G")))
    >>> graph = builder.build()
    >>> len(graph), graph.label_of(0), graph.adjacencies().tolist()
    (2, 'AC', [[1, 2]])
    """

    parent: Vertices
    partner: Sides
    label: Indices
    length: Lengths
    genome: GenomeIds
    bases: Bases
    genomes: tuple[str, ...] = ()
    sequences: tuple[Sequence, ...] = ()  # one for each thread that belongs to a genome
    gaps: Gaps = field(default_factory=Gaps.of)
    tree: Tree | None = None  # its nodes and `genomes` correspond by name
    names: tuple[str, ...] = ()  # of the first vertices; the others are numbered
    alleles: bool = False  # compare whole labels instead of single bases
    # Further columns that a store keeps. Each key is known only to the module that encodes it.
    annex: Mapping[str, Array] = field(default_factory=dict)
    window_size: int | None = None  # what a window should weigh, as `--window` gave it or a store recorded it

    def __len__(self) -> int:
        return len(self.parent)

    def __repr__(self) -> str:
        return f"<HistoryGraph: {len(self):,} vertices, {len(self.genomes):,} genomes>"

    @property
    def columns(self) -> Columns:
        """The columns as one record, which a kernel can take."""
        return Columns(
            parent=self.parent,
            partner=self.partner,
            label=self.label,
            length=self.length,
            genome=self.genome,
            bases=self.bases,
        )

    @cached_property
    def kind(self) -> HistoryKind:
        """Whether the genomes descend along one tree, along local trees, or without a tree."""
        return kind_of(self.tree, self.annex)

    @property
    def slices(self) -> SliceIds | None:
        """Along local trees, the slice of each vertex, or NONE if it is in no genome. Otherwise None."""
        return slices_in(self.annex)

    def label_of(self, vertex: int) -> str | None:
        """Return the label of `vertex` from tail to head, or None if it is unlabeled."""
        start = self.label[vertex]
        if start < 0:
            return None
        return self.bases[start : start + self.length[vertex]].tobytes().decode()

    def name_of(self, vertex: int) -> str:
        """Return the name that `vertex` was imported with, or else a number that no other vertex has."""
        if vertex < len(self.names):
            return self.names[vertex]
        return str(self._first_free_number + vertex - len(self.names))

    @cached_property
    def _first_free_number(self) -> int:
        """The name of the first unnamed vertex: above every name that is a number."""
        numbers = (int(name) for name in self.names if _is_number(name))
        return max(len(self.names), max(numbers, default=0)) + 1

    def adjacencies(self) -> Sides:
        """Return each adjacency once, as a row of two sides with the lower one first."""
        lower_sides = np.flatnonzero(self.partner > np.arange(len(self.partner), dtype=np.int32))
        return np.column_stack((lower_sides, self.partner[lower_sides]))

    @cached_property
    def genome_numbers(self) -> dict[str, int]:
        """The row in `genomes` of each name."""
        return {name: genome for genome, name in enumerate(self.genomes)}

    def genome_nodes(self) -> NodeIds:
        """Return for each genome its node in the tree, or NONE."""
        index = self.tree.index if self.tree else {}
        return np.array([index.get(name, NONE) for name in self.genomes], np.int32)

    def is_ancestor(self, genome: int) -> bool:
        """Return whether the genome is an inner node of the tree, or of the local trees."""
        kind = self.kind
        if isinstance(kind, AlongLocalTrees):
            return bool(genome >= kind.first_ancestor)
        if isinstance(kind, AlongTree):
            node = kind.tree.index.get(self.genomes[genome])
            return node is not None and bool(kind.tree.children[node])
        return False


def per_vertex_annex(graph: HistoryGraph) -> dict[str, Array]:
    """Return the columns of the annex that have a row for each vertex. No other column is read."""
    return {key: graph.annex[key] for key in sorted(PER_VERTEX) if key in graph.annex}


def _is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and len(name) <= _LONGEST_NUMBER
