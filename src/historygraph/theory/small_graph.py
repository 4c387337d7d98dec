"""A small history graph in plain lists, for code that changes one element at a time.

The search calls these methods in its inner loops, so they write out the arithmetic of sides.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, Gaps, HistoryGraph
from historygraph.model.windows.graph import no_vertices


@dataclass
class Sketch:
    """An extension of `base` in the making. It checks nothing: `validate` what `freeze` returns.

    The lists are the columns of a `HistoryGraph`, but for `label`, which has each label's text or None.
    """

    base: HistoryGraph
    parent: list[int]
    partner: list[int]
    label: list[str | None]
    length: list[int]

    @classmethod
    def of(cls, graph: HistoryGraph, base: HistoryGraph | None = None) -> Sketch:
        """Return a sketch of `graph`, as an extension of `base` or else of itself."""
        return cls(
            base=graph if base is None else base,
            parent=graph.parent.tolist(),
            partner=graph.partner.tolist(),
            label=[graph.label_of(vertex) for vertex in range(len(graph))],
            length=graph.length.tolist(),
        )

    def __len__(self) -> int:
        return len(self.parent)

    def copy(self) -> Sketch:
        """Return a sketch that can be changed without changing this one."""
        return Sketch(
            base=self.base,
            parent=self.parent.copy(),
            partner=self.partner.copy(),
            label=self.label.copy(),
            length=self.length.copy(),
        )

    def children(self) -> list[list[int]]:
        """Return the children of each vertex, rising."""
        children: list[list[int]] = [[] for _ in self.parent]
        for vertex, above in enumerate(self.parent):
            if above >= 0:
                children[above].append(vertex)
        return children

    def trees(self) -> list[int]:
        """Return each vertex's branch-tree."""
        return number_trees(np.array(self.parent, np.int32)).tree.tolist()

    def top_down(self) -> list[int]:
        """Return the vertices, parents before children."""
        return number_trees(np.array(self.parent, np.int32)).order.tolist()

    def partners(self, vertex: int) -> list[int]:
        """Return the partners of a vertex's tail and head."""
        return self.partner[2 * vertex : 2 * vertex + 2]

    def is_attached(self, vertex: int) -> bool:
        """Return whether the vertex has an adjacency at either side."""
        return self.partner[2 * vertex] != NONE or self.partner[2 * vertex + 1] != NONE

    def is_blank(self, vertex: int) -> bool:
        """Return whether the vertex is unlabeled and unattached."""
        return self.label[vertex] is None and self.partner[2 * vertex] == self.partner[2 * vertex + 1] == NONE

    def add_vertex(self, parent: int = NONE, length: int = 0) -> int:
        """Add a blank vertex, and return it."""
        self.parent.append(parent)
        self.partner += (NONE, NONE)
        self.label.append(None)
        self.length.append(length)
        return len(self.parent) - 1

    def add_above(self, *siblings: int) -> int:
        """Add a vertex between some children of one vertex and that vertex, or above a root. Return it."""
        first = siblings[0]
        vertex = self.add_vertex(self.parent[first], self.length[first])
        for child in siblings:
            self.parent[child] = vertex
        return vertex

    def set_label(self, vertex: int, label: str) -> None:
        """Give a vertex a label, and that label's length."""
        self.label[vertex] = label
        self.length[vertex] = len(label)

    def attach(self, one: int, other: int) -> None:
        """Join two sides. Any earlier partners of theirs are left as they are."""
        self.partner[one] = other
        self.partner[other] = one

    def detach(self, side: int) -> None:
        """Delete the adjacency of an attached side."""
        other = self.partner[side]
        self.partner[side] = NONE
        self.partner[other] = NONE

    def reorder(self, order: list[int]) -> None:
        """Make `order[i]` vertex `i`. A vertex that is left out must be unattached and childless."""
        number = {vertex: index for index, vertex in enumerate(order)}
        partners = [self.partner[2 * vertex + end] for vertex in order for end in (0, 1)]
        self.partner = [NONE if side < 0 else 2 * number[side >> 1] + (side & 1) for side in partners]
        self.parent = [number.get(self.parent[vertex], NONE) for vertex in order]
        self.label = [self.label[vertex] for vertex in order]
        self.length = [self.length[vertex] for vertex in order]

    def contract(self, child: int) -> None:
        """Hand the children of a blank vertex to its parent, and leave it isolated."""
        above = self.parent[child]
        self.parent = [above if parent == child else parent for parent in self.parent]
        self.parent[child] = NONE

    def freeze(self) -> HistoryGraph:
        """Return the graph, with every other field of `base`. The labels of `base` stay where they are."""
        base = self.base
        added_count = len(self) - len(base)
        starts = base.label.tolist() + [NONE] * added_count
        # New labels follow the bases of `base`, and equal ones share their place.
        start_of: dict[str, int] = {}
        size = len(base.bases)
        for vertex, label in enumerate(self.label):
            if label is not None and starts[vertex] < 0:
                if label not in start_of:
                    start_of[label] = size
                    size += len(label)
                starts[vertex] = start_of[label]
        bases = base.bases
        if start_of:
            new_bases = np.frombuffer("".join(start_of).encode(), np.uint8)
            bases = np.concatenate((bases, new_bases))
        return replace(
            base,
            parent=np.array(self.parent, np.int32),
            partner=np.array(self.partner, np.int32),
            label=np.array(starts, np.int64),
            length=np.array(self.length, np.int32),
            genome=np.concatenate((base.genome, np.full(added_count, NONE, np.int32))),
            bases=bases,
        )


def empty_graph(*, alleles: bool = False) -> HistoryGraph:
    """Return the graph without vertices, which every other one extends."""
    return HistoryGraph(**no_vertices(), alleles=alleles)


def without_genomes(graph: HistoryGraph) -> HistoryGraph:
    """Return only what the paper defines, and the names, for changes that join or split genomes' threads."""
    genome = np.full(len(graph), NONE, np.int32)
    return replace(graph, genome=genome, genomes=(), sequences=(), gaps=Gaps.of(), tree=None, annex={})
