"""A small history graph in plain lists, for code that changes one element at a time."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, Gaps, HistoryGraph


@dataclass
class Sketch:
    """An extension of `base` in the making. It checks nothing: `validate` what `freeze` returns."""

    base: HistoryGraph
    parent: list[int]
    partner: list[int]
    label: list[str | None]
    length: list[int]

    @classmethod
    def of(cls, graph: HistoryGraph, base: HistoryGraph | None = None) -> Sketch:
        """A sketch of `graph`, as an extension of `base` or else of itself."""
        labels = [graph.label_of(vertex) for vertex in range(len(graph))]
        base = graph if base is None else base
        return cls(base, graph.parent.tolist(), graph.partner.tolist(), labels, graph.length.tolist())

    def __len__(self) -> int:
        return len(self.parent)

    def copy(self) -> Sketch:
        return Sketch(self.base, self.parent[:], self.partner[:], self.label[:], self.length[:])

    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parent]
        for vertex, above in enumerate(self.parent):
            if above >= 0:
                children[above].append(vertex)
        return children

    def trees(self) -> list[int]:
        """Each vertex's branch-tree."""
        return number_trees(np.array(self.parent, np.int32))[0].tolist()

    def top_down(self) -> list[int]:
        """The vertices, parents before children."""
        return number_trees(np.array(self.parent, np.int32))[1].tolist()

    def is_blank(self, vertex: int) -> bool:
        """Whether the vertex is unlabeled and unattached."""
        return self.label[vertex] is None and self.partner[2 * vertex] == self.partner[2 * vertex + 1] == NONE

    def add_vertex(self, parent: int = NONE, length: int = 0) -> int:
        self.parent.append(parent)
        self.partner += (NONE, NONE)
        self.label.append(None)
        self.length.append(length)
        return len(self.parent) - 1

    def add_above(self, *siblings: int) -> int:
        """Add a vertex between some children of one vertex and that vertex, or above a root."""
        vertex = self.add_vertex(self.parent[siblings[0]], self.length[siblings[0]])
        for child in siblings:
            self.parent[child] = vertex
        return vertex

    def set_label(self, vertex: int, label: str) -> None:
        self.label[vertex], self.length[vertex] = label, len(label)

    def attach(self, one: int, other: int) -> None:
        self.partner[one], self.partner[other] = other, one

    def detach(self, side: int) -> None:
        other = self.partner[side]
        self.partner[side] = self.partner[other] = NONE

    def reorder(self, order: list[int]) -> None:
        """Make `order[i]` vertex `i`. A vertex that is left out must be unattached and childless."""
        number = {vertex: index for index, vertex in enumerate(order)}
        sides = [self.partner[2 * vertex + end] for vertex in order for end in (0, 1)]
        self.partner = [NONE if side < 0 else 2 * number[side >> 1] + (side & 1) for side in sides]
        self.parent = [number.get(self.parent[vertex], NONE) for vertex in order]
        self.label = [self.label[vertex] for vertex in order]
        self.length = [self.length[vertex] for vertex in order]

    def contract(self, child: int) -> None:
        """Hand the children of a blank vertex to its parent, and leave it isolated."""
        above = self.parent[child]
        self.parent = [above if parent == child else parent for parent in self.parent]
        self.parent[child] = NONE

    def freeze(self) -> HistoryGraph:
        """The graph, with every other field of `base`. The labels of `base` stay where they are stored."""
        base = self.base
        starts = base.label.tolist() + [NONE] * (len(self) - len(base))
        added: dict[str, int] = {}
        size = len(base.bases)
        for vertex, label in enumerate(self.label):
            if label is not None and starts[vertex] < 0:
                if label not in added:
                    added[label] = size
                    size += len(label)
                starts[vertex] = added[label]
        text = np.frombuffer("".join(added).encode(), np.uint8)
        return replace(
            base,
            parent=np.array(self.parent, np.int32),
            partner=np.array(self.partner, np.int32),
            label=np.array(starts, np.int64),
            length=np.array(self.length, np.int32),
            genome=np.concatenate((base.genome, np.full(len(self) - len(base), NONE, np.int32))),
            bases=np.concatenate((base.bases, text)) if added else base.bases,
        )


def empty_graph(*, alleles: bool = False) -> HistoryGraph:
    """The graph that every other one extends."""
    parent, partner, length, genome = (np.empty(0, np.int32) for _ in range(4))
    return HistoryGraph(
        parent, partner, np.empty(0, np.int64), length, genome, np.empty(0, np.uint8), alleles=alleles
    )


def without_genomes(graph: HistoryGraph) -> HistoryGraph:
    """Only what the paper defines, and the names. For changes that join or split the threads of genomes."""
    genome = np.full(len(graph), NONE, np.int32)
    return replace(graph, genome=genome, genomes=(), sequences=(), gaps=Gaps.of(), tree=None, annex={})
