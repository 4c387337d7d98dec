"""The paper's reduction operations and their inverses. Each returns a new graph, and checks what it needs.

An extension operation keeps the numbers of the vertices and appends its own. A reduction operation
renumbers those that remain, in order, and keeps their names. The result has no genomes or coordinates
where threads may have been split or joined. An operation that does not apply raises `InvalidGraphError`.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

from historygraph.model.checks.invariants import validate
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import vertex_of
from historygraph.runtime.errors import InvalidGraphError
from historygraph.theory.builder import require_label
from historygraph.theory.small_graph import Sketch, empty_graph, without_genomes


def delete_label(graph: HistoryGraph, vertex: int) -> HistoryGraph:
    """Return a graph without one label.

    Args:
        graph: A small graph, which stays as it is.
        vertex: A labeled vertex.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.delete_label(graph, leaves[0]).label_of(leaves[0]) is None
        True
    """
    sketch = _sketch_with(graph, vertex)
    if sketch.label[vertex] is None:
        raise _fault(graph, vertex, "has no label")
    sketch.label[vertex] = None
    return _reduced(sketch)


def delete_adjacency(graph: HistoryGraph, side: int) -> HistoryGraph:
    """Return a graph without one adjacency.

    Args:
        graph: A small graph, which stays as it is.
        side: Either side of the adjacency, as `head(vertex)` or `tail(vertex)`.

    Example:
        >>> from historygraph import GraphBuilder, head, tail, theory
        >>> builder = GraphBuilder()
        >>> circle = builder.add_vertex("A")
        >>> builder.add_adjacency(head(circle), tail(circle))
        >>> len(theory.delete_adjacency(builder.build(), head(circle)).adjacencies())
        0
    """
    sketch = _sketch_with(graph, vertex_of(side))
    if sketch.partner[side] < 0:
        raise _fault(graph, vertex_of(side), "is not attached on that side")
    sketch.detach(side)
    return _reduced(sketch)


def delete_vertex(graph: HistoryGraph, vertex: int) -> HistoryGraph:
    """Return a graph without one vertex. The later ones move down by one.

    Args:
        graph: A small graph, which stays as it is.
        vertex: An isolated vertex, which has no parent, child or adjacency.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> first, second = builder.add_vertex("A"), builder.add_vertex("C")
        >>> theory.delete_vertex(builder.build(), first).label_of(0)
        'C'
    """
    sketch = _sketch_with(graph, vertex)
    has_branch = sketch.parent[vertex] != NONE or vertex in sketch.parent
    if has_branch or sketch.is_attached(vertex):
        raise _fault(graph, vertex, "is not isolated")
    return _reduced(sketch, vertex)


def contract_branch(graph: HistoryGraph, child: int) -> HistoryGraph:
    """Return a graph with one branch contracted. Its free-child goes, or else its free-parent.

    Args:
        graph: A small graph, which stays as it is.
        child: The vertex below the branch. It must be blank, or the only child of a blank root.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> child = builder.add_vertex("A", builder.add_vertex())
        >>> theory.contract_branch(builder.build(), child).parent.tolist()
        [-1]
    """
    sketch = _sketch_with(graph, child)
    above = sketch.parent[child]
    if above < 0:
        raise _fault(graph, child, "has no parent")
    if sketch.is_blank(child):
        gone = child
    elif sketch.is_blank(above) and sketch.parent[above] < 0 and sketch.parent.count(above) == 1:
        gone = above
    else:
        raise _fault(graph, child, "is no free-child and has no free-parent")
    sketch.contract(gone)
    return _reduced(sketch, gone)


def add_label(graph: HistoryGraph, vertex: int, label: str) -> HistoryGraph:
    """Return a graph with one more label.

    Args:
        graph: A small graph, which stays as it is.
        vertex: An unlabeled vertex.
        label: One or more letters.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.add_label(graph, root, "A").label_of(root)
        'A'
    """
    sketch = _sketch_with(graph, vertex)
    if sketch.label[vertex] is not None:
        raise _fault(graph, vertex, "has a label already")
    require_label(label)
    sketch.set_label(vertex, label)
    return sketch.freeze()


def add_adjacency(graph: HistoryGraph, one: int, other: int) -> HistoryGraph:
    """Return a graph with two sides joined, unless that makes a thread its own ancestor.

    Args:
        graph: A small graph, which stays as it is.
        one: An unattached side, as `head(vertex)` or `tail(vertex)`.
        other: Another one.

    Example:
        >>> from historygraph import GraphBuilder, head, tail, theory
        >>> builder = GraphBuilder()
        >>> first, second = builder.add_vertex("A"), builder.add_vertex("C")
        >>> theory.add_adjacency(builder.build(), head(first), tail(second)).adjacencies().tolist()
        [[1, 2]]
    """
    sketch = _sketch_with(without_genomes(graph), vertex_of(one), vertex_of(other))
    for side in (one, other):
        if sketch.partner[side] >= 0:
            raise _fault(graph, vertex_of(side), "is attached on that side already")
    sketch.attach(one, other)
    result = sketch.freeze()
    validate(result)
    return result


def add_vertex(graph: HistoryGraph) -> HistoryGraph:
    """Return a graph with an isolated, unlabeled vertex after all others.

    Args:
        graph: A small graph, which stays as it is.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> len(theory.add_vertex(GraphBuilder().build()))
        1
    """
    sketch = Sketch.of(graph)
    sketch.add_vertex()
    return sketch.freeze()


def add_free_child(graph: HistoryGraph, parent: int, children: Collection[int] = ()) -> HistoryGraph:
    """Return a graph with a new, blank child of one vertex.

    Args:
        graph: A small graph, which stays as it is.
        parent: Any vertex.
        children: Those of its children that move below the new vertex. One makes an interpolation.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.add_free_child(graph, root, leaves).parent.tolist()
        [-1, 3, 3, 0]
    """
    sketch = _sketch_with(graph, parent, *children)
    vertex = sketch.add_vertex(parent, sketch.length[parent])
    for child in set(children):
        if sketch.parent[child] != parent:
            raise _fault(graph, child, f"is not a child of {graph.name_of(parent)}")
        sketch.parent[child] = vertex
    return sketch.freeze()


def add_free_parent(graph: HistoryGraph, root: int) -> HistoryGraph:
    """Return a graph with a new, blank vertex above a root.

    Args:
        graph: A small graph, which stays as it is.
        root: A vertex without a parent.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.add_free_parent(graph, root).parent.tolist()
        [3, 0, 0, -1]
    """
    sketch = _sketch_with(graph, root)
    if sketch.parent[root] >= 0:
        raise _fault(graph, root, "is not a root")
    sketch.add_above(root)
    return sketch.freeze()


def _sketch_with(graph: HistoryGraph, *vertices: int) -> Sketch:
    """Return a sketch of a graph, which must have these vertices."""
    for vertex in vertices:
        if not 0 <= vertex < len(graph):
            raise InvalidGraphError(f"there is no vertex {vertex}")
    return Sketch.of(graph)


def _fault(graph: HistoryGraph, vertex: int, fault: str) -> InvalidGraphError:
    return InvalidGraphError(f"vertex {graph.name_of(vertex)} {fault}")


def _reduced(sketch: Sketch, gone: int = NONE) -> HistoryGraph:
    """Return the graph of a sketch without the isolated vertex `gone`, if there is one."""
    graph = sketch.base
    kept = [vertex for vertex in range(len(graph)) if vertex != gone]
    sketch.reorder(kept)
    # It no longer extends its base, and `freeze` would take the labels from there.
    sketch.base = empty_graph(alleles=graph.alleles)
    names = tuple(graph.name_of(vertex) for vertex in kept)
    return replace(sketch.freeze(), names=names)
