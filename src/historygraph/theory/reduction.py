"""The paper's reduction operations and their inverses. Each returns a new graph, and checks what it needs.

An extension operation keeps the numbers of the vertices and appends its own. A reduction operation
renumbers those that remain, in order, and keeps their names. The result has no genomes or coordinates
where threads may have been split or joined.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.builder import GraphBuilder
from historygraph.theory.small_graph import Sketch, empty_graph, without_genomes


def delete_label(graph: HistoryGraph, vertex: int) -> HistoryGraph:
    sketch = _open(graph, vertex)
    _require(sketch.label[vertex] is not None, graph, vertex, "has no label")
    sketch.label[vertex] = None
    return _reduced(sketch)


def delete_adjacency(graph: HistoryGraph, side: int) -> HistoryGraph:
    """Delete the adjacency at `head(vertex)` or `tail(vertex)`."""
    sketch = _open(graph, side >> 1)
    _require(sketch.partner[side] >= 0, graph, side >> 1, "is not attached on that side")
    sketch.detach(side)
    return _reduced(sketch)


def delete_vertex(graph: HistoryGraph, vertex: int) -> HistoryGraph:
    """Delete an isolated vertex."""
    sketch = _open(graph, vertex)
    links = (sketch.parent[vertex], *sketch.partner[2 * vertex : 2 * vertex + 2])
    _require(max(links) == NONE and vertex not in sketch.parent, graph, vertex, "is not isolated")
    return _reduced(sketch, vertex)


def contract_branch(graph: HistoryGraph, child: int) -> HistoryGraph:
    """Contract the branch above `child`. Its free-child goes, or else its free-parent."""
    sketch = _open(graph, child)
    above = sketch.parent[child]
    _require(above >= 0, graph, child, "has no parent")
    free_parent = sketch.is_blank(above) and sketch.parent[above] < 0 and sketch.parent.count(above) == 1
    _require(sketch.is_blank(child) or free_parent, graph, child, "is no free-child and has no free-parent")
    gone = child if sketch.is_blank(child) else above
    sketch.contract(gone)
    return _reduced(sketch, gone)


def add_label(graph: HistoryGraph, vertex: int, label: str) -> HistoryGraph:
    sketch = _open(graph, vertex)
    _require(sketch.label[vertex] is None, graph, vertex, "has a label already")
    GraphBuilder().add_vertex(label)  # refuses what is not a label
    sketch.set_label(vertex, label)
    return sketch.freeze()


def add_adjacency(graph: HistoryGraph, one: int, other: int) -> HistoryGraph:
    """Join two unattached sides, unless that makes a thread its own ancestor."""
    sketch = _open(without_genomes(graph), one >> 1, other >> 1)
    for side in (one, other):
        _require(sketch.partner[side] < 0, graph, side >> 1, "is attached on that side already")
    sketch.attach(one, other)
    result = sketch.freeze()
    validate(result)
    return result


def add_vertex(graph: HistoryGraph) -> HistoryGraph:
    """Add an isolated vertex."""
    sketch = Sketch.of(graph)
    sketch.add_vertex()
    return sketch.freeze()


def add_free_child(graph: HistoryGraph, parent: int, children: Collection[int] = ()) -> HistoryGraph:
    """Add a blank child of `parent` that takes over some of its children; one, for an interpolation."""
    sketch = _open(graph, parent, *children)
    vertex = sketch.add_vertex(parent, sketch.length[parent])
    for child in set(children):
        _require(sketch.parent[child] == parent, graph, child, f"is not a child of {graph.name_of(parent)}")
        sketch.parent[child] = vertex
    return sketch.freeze()


def add_free_parent(graph: HistoryGraph, root: int) -> HistoryGraph:
    sketch = _open(graph, root)
    _require(sketch.parent[root] < 0, graph, root, "is not a root")
    sketch.add_above(root)
    return sketch.freeze()


def _open(graph: HistoryGraph, *vertices: int) -> Sketch:
    for vertex in vertices:
        if not 0 <= vertex < len(graph):
            raise InvalidGraphError(f"there is no vertex {vertex}")
    return Sketch.of(graph)


def _require(condition: bool, graph: HistoryGraph, vertex: int, fault: str) -> None:
    if not condition:
        raise InvalidGraphError(f"vertex {graph.name_of(vertex)} {fault}")


def _reduced(sketch: Sketch, gone: int = NONE) -> HistoryGraph:
    graph = sketch.base
    kept = [vertex for vertex in range(len(graph)) if vertex != gone]
    sketch.reorder(kept)
    sketch.base = empty_graph(alleles=graph.alleles)
    return replace(sketch.freeze(), names=tuple(graph.name_of(vertex) for vertex in kept))
