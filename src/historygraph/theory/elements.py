"""Junctions, bridges, non-minimal and reducible elements, and the test for G-bounded.

These are the public questions, which `anatomy` answers. As in the paper, labels are compared whole here.
An extension's numbering is its fix: it must start with the vertices of the original.
"""

from __future__ import annotations

from historygraph.model.checks.invariants import validate_extension
from historygraph.model.graph import HistoryGraph
from historygraph.theory.anatomy import Anatomy, Elements
from historygraph.theory.small_graph import Sketch


def junctions(graph: HistoryGraph) -> Elements:
    """Return the labels and adjacencies at which two lines of labeled or attached descendants meet.

    Args:
        graph: A small graph.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.junctions(theory.add_label(graph, root, "A")).labels
        frozenset({0})
    """
    return Anatomy(Sketch.of(graph)).junctions


def bridges(graph: HistoryGraph) -> Elements:
    """Return the labels and adjacencies that change nothing, but keep two changes of one ancestor apart.

    Args:
        graph: A small graph.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex("A")
        >>> between = builder.add_vertex("A", root)
        >>> leaves = builder.add_vertex("C", root), builder.add_vertex("G", between)
        >>> theory.bridges(builder.build()).labels == {between}
        True
    """
    return Anatomy(Sketch.of(graph)).bridges


def non_minimal_elements(graph: HistoryGraph) -> Elements:
    """Return the elements that a G-bounded extension may not add.

    Those are isolated vertices, the branches of free-children and free-parents, and the labels and
    adjacencies that are neither junctions nor bridges.

    Args:
        graph: A small graph.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> sorted(theory.non_minimal_elements(graph).labels) == leaves
        True
    """
    return Anatomy(Sketch.of(graph)).non_minimal


def ping_pongs(graph: HistoryGraph) -> set[tuple[int, int]]:
    """Return each ping adjacency with its pong adjacency, both by their lower sides.

    Each of the two has a side without an attached descendant, and a side of the ping lifts to the pong.

    Args:
        graph: A small graph.

    Example:
        >>> from historygraph import GraphBuilder, head, tail, theory
        >>> builder = GraphBuilder()
        >>> parent = builder.add_vertex()
        >>> for vertex in parent, builder.add_vertex(parent=parent):
        ...     builder.add_adjacency(head(vertex), tail(builder.add_vertex()))
        >>> theory.ping_pongs(builder.build())
        {(3, 1)}
    """
    return Anatomy(Sketch.of(graph)).ping_pongs


def reducible_elements(extension: HistoryGraph, original: HistoryGraph) -> Elements:
    """Return what a reduction from `extension` to `original` deletes or contracts.

    Args:
        extension: A small graph that starts with the vertices of `original`, and extends it.
        original: The paper's G.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.reducible_elements(theory.add_label(graph, root, "A"), graph).labels
        frozenset({0})
    """
    return Anatomy(extension_sketch(extension, original)).reducible


def unbridged(extension: HistoryGraph, original: HistoryGraph) -> HistoryGraph:
    """Return `extension` without the bridge adjacencies that `original` lacks.

    Args:
        extension: A small graph that starts with the vertices of `original`, and extends it.
        original: The paper's G.

    Example:
        >>> from historygraph import GraphBuilder, head, tail, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> between = builder.add_vertex(parent=root)
        >>> for vertex in root, builder.add_vertex(parent=root), builder.add_vertex(parent=between):
        ...     builder.add_adjacency(head(vertex), tail(builder.add_vertex()))
        >>> graph = builder.build()
        >>> beside_root = int(graph.partner[head(root)]) // 2
        >>> extension = theory.add_free_child(graph, beside_root)
        >>> extension = theory.add_adjacency(extension, head(between), tail(len(graph)))
        >>> len(extension.adjacencies()), len(theory.unbridged(extension, graph).adjacencies())
        (4, 3)
    """
    return Anatomy(extension_sketch(extension, original)).unbridged().graph.freeze()


def is_bounded(extension: HistoryGraph, original: HistoryGraph) -> bool:
    """Return whether `extension` is G-bounded: it adds only junctions and bridges, and no ping adjacency.

    Args:
        extension: A small graph that starts with the vertices of `original`, and extends it.
        original: The paper's G.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> theory.is_bounded(theory.add_label(graph, root, "A"), graph)
        True
        >>> theory.is_bounded(theory.add_vertex(graph), graph)
        False
    """
    return Anatomy(extension_sketch(extension, original)).is_bounded()


def extension_sketch(extension: HistoryGraph, original: HistoryGraph) -> Sketch:
    """Return a sketch of `extension` whose base is `original`, after checking that it extends that."""
    validate_extension(extension, original)
    return Sketch.of(extension, original)
