"""Building a small history graph by hand, one element at a time."""

from __future__ import annotations

import numpy as np

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.errors import InvalidGraphError


class GraphBuilder:
    """Collects vertices, branches and adjacencies; `build` checks them and makes the graph."""

    def __init__(self) -> None:
        self._labels: list[bytes | None] = []
        self._parent: list[int] = []
        self._partner: list[int] = []

    def add_vertex(self, label: str | None = None, parent: int | None = None) -> int:
        """Add a vertex, unlabeled by default, and return its number."""
        if label is not None and not (label.isascii() and label.isalpha()):
            raise InvalidGraphError(f"a label is one or more letters, and {label!r} is not")
        if parent is not None:
            self._require(parent)
        self._labels.append(None if label is None else label.encode())
        self._parent.append(NONE if parent is None else parent)
        self._partner += [NONE, NONE]
        return len(self._parent) - 1

    def add_branch(self, parent: int, child: int) -> None:
        self._require(parent, child)
        if self._parent[child] != NONE:
            raise InvalidGraphError(f"vertex {child} has a parent already")
        self._parent[child] = parent

    def add_adjacency(self, one: int, other: int) -> None:
        """Join two sides, each given as `head(vertex)` or `tail(vertex)`."""
        self._require(one >> 1, other >> 1)
        if one == other:
            raise InvalidGraphError("an adjacency cannot join a side to itself")
        for side in (one, other):
            if self._partner[side] != NONE:
                raise InvalidGraphError(f"that side of vertex {side >> 1} is attached already")
        self._partner[one], self._partner[other] = other, one

    def build(self, *, alleles: bool = False) -> HistoryGraph:
        length = np.array([len(label or b"") for label in self._labels], np.int32)
        graph = HistoryGraph(
            parent=np.array(self._parent, np.int32),
            partner=np.array(self._partner, np.int32),
            label=np.where(length > 0, np.cumsum(length, dtype=np.int64) - length, NONE),
            length=length,
            genome=np.full(len(length), NONE, np.int32),
            bases=np.frombuffer(b"".join(filter(None, self._labels)), np.uint8).copy(),
            alleles=alleles,
        )
        validate(graph)
        return graph

    def _require(self, *vertices: int) -> None:
        for vertex in vertices:
            if not 0 <= vertex < len(self._parent):
                raise InvalidGraphError(f"there is no vertex {vertex}")
