"""Building a small history graph by hand, one element at a time."""

from __future__ import annotations

import numpy as np

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import vertex_of
from historygraph.runtime.arrays import offsets
from historygraph.runtime.errors import InvalidGraphError


def require_label(label: str) -> None:
    """Refuse a text that cannot be a label."""
    if not (label.isascii() and label.isalpha()):
        raise InvalidGraphError(f"a label is one or more letters, and {label!r} is not")


class GraphBuilder:
    """Collects vertices, branches and adjacencies; `build` checks them and makes the graph.

    Each method raises `InvalidGraphError` for what no history graph can have.

    Example:
        >>> from historygraph import GraphBuilder, head, tail
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> child = builder.add_vertex("ACG", root)
        >>> builder.add_adjacency(head(child), tail(child))
        >>> graph = builder.build()
        >>> graph.parent.tolist(), graph.adjacencies().tolist()
        ([-1, 0], [[2, 3]])
    """

    def __init__(self) -> None:
        self._labels: list[bytes] = []  # empty for an unlabeled vertex
        self._parent: list[int] = []
        self._partner: list[int] = []

    def add_vertex(self, label: str | None = None, parent: int | None = None) -> int:
        """Add a vertex, and return its number.

        Args:
            label: Its bases from tail to head. By default it is unlabeled.
            parent: An earlier vertex. By default it is a root.
        """
        if label is not None:
            require_label(label)
        if parent is not None:
            self._require_vertices(parent)
        self._labels.append(b"" if label is None else label.encode())
        self._parent.append(NONE if parent is None else parent)
        self._partner += [NONE, NONE]
        return len(self._parent) - 1

    def add_branch(self, parent: int, child: int) -> None:
        """Make the vertex `parent` the parent of `child`, which must have none yet."""
        self._require_vertices(parent, child)
        if self._parent[child] != NONE:
            raise InvalidGraphError(f"vertex {child} has a parent already")
        self._parent[child] = parent

    def add_adjacency(self, one: int, other: int) -> None:
        """Join the unattached sides `one` and `other`, each given as `head(vertex)` or `tail(vertex)`."""
        self._require_vertices(vertex_of(one), vertex_of(other))
        if one == other:
            raise InvalidGraphError("an adjacency cannot join a side to itself")
        for side in (one, other):
            if self._partner[side] != NONE:
                raise InvalidGraphError(f"that side of vertex {vertex_of(side)} is attached already")
        self._partner[one] = other
        self._partner[other] = one

    def build(self, *, alleles: bool = False) -> HistoryGraph:
        """Return the graph, unless a thread is its own ancestor.

        Args:
            alleles: Compare labels whole, instead of base by base.
        """
        length = np.array([len(label) for label in self._labels], np.int32)
        graph = HistoryGraph(
            parent=np.array(self._parent, np.int32),
            partner=np.array(self._partner, np.int32),
            label=np.where(length > 0, offsets(length)[:-1], NONE),
            length=length,
            genome=np.full(len(length), NONE, np.int32),
            bases=np.frombuffer(b"".join(self._labels), np.uint8).copy(),
            alleles=alleles,
        )
        validate(graph)
        return graph

    def _require_vertices(self, *vertices: int) -> None:
        """Refuse a number that is no vertex yet."""
        for vertex in vertices:
            if not 0 <= vertex < len(self._parent):
                raise InvalidGraphError(f"there is no vertex {vertex}")
