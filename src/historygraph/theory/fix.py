"""A *fix* says which elements of an extension are those of the graph G that it extends.

`Fix` reads it off the numbering, and `find_fix` searches for one however two graphs are numbered.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from historygraph.model.checks.invariants import validate_extension
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import vertex_of
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.theory.small_graph import Sketch

# The candidates and pairs that the search may try. The figure is a judgement: it trades the size of graph
# that can be matched against how long a hopeless search runs.
MAX_TRIALS = 2_000_000


class Fix:
    """Which elements of a sketch are those of its base, G.

    A vertex that is blank in G only holds its children together, so an added vertex directly above or
    below it that holds the same children could as well be G's. The branch between them is reducible.
    """

    def __init__(self, graph: Sketch):
        self._graph = graph
        self._size = len(graph.base)
        self._labeled: list[bool] = (graph.base.label >= 0).tolist()
        self._attached: list[bool] = (graph.base.partner >= 0).tolist()

    def is_added(self, vertex: int) -> bool:
        return vertex >= self._size

    def has_label(self, vertex: int) -> bool:
        """Return whether the vertex is labeled in G."""
        return vertex < self._size and self._labeled[vertex]

    def has_adjacency(self, side: int) -> bool:
        """Return whether the side is attached in G."""
        return side < 2 * self._size and self._attached[side]

    def is_blank(self, vertex: int) -> bool:
        """Return whether G gives the vertex neither a label nor an adjacency."""
        return not (
            self.has_label(vertex) or self.has_adjacency(2 * vertex) or self.has_adjacency(2 * vertex + 1)
        )

    @cached_property
    def _children_towards_g(self) -> dict[int, list[int]]:
        """For each vertex, its children that are G's or have a descendant that is."""
        parent = self._graph.parent
        children: dict[int, list[int]] = {}
        for vertex in range(self._size):
            # Climb through added vertices, up to one that is or will be climbed from anyway.
            while parent[vertex] >= 0:
                above = parent[vertex]
                is_covered = above in children or not self.is_added(above)
                children.setdefault(above, []).append(vertex)
                if is_covered:
                    break
                vertex = above
        return children

    def can_rise(self, vertex: int) -> bool:
        """Return whether the parent of this vertex of G is added, and leads to no other vertex of G."""
        above = self._graph.parent[vertex]
        return self.is_added(above) and len(self._children_towards_g[above]) == 1

    def stand_in(self, vertex: int) -> int:
        """Return an added child that could take the place of this vertex of G if that is blank, or NONE."""
        if not self._graph.is_blank(vertex):
            return NONE
        below = self._children_towards_g.get(vertex)
        if not below:
            # G has nothing below it, so any child will do.
            below = [child for child, above in enumerate(self._graph.parent) if above == vertex][:1]
        if len(below) == 1 and self.is_added(below[0]):
            return below[0]
        return NONE


def extends(extension: HistoryGraph, original: HistoryGraph) -> bool:
    """Return whether `original` is a reduction of `extension`.

    Args:
        extension: Of any size if it starts with the vertices of `original`, and otherwise small.
        original: The paper's G.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> labeled = theory.add_label(graph, root, "A")
        >>> theory.extends(labeled, graph), theory.extends(graph, labeled)
        (True, False)
    """
    return find_fix(extension, original) is not None


def find_fix(extension: HistoryGraph, original: HistoryGraph) -> list[int] | None:
    """Return for each vertex of `original` its vertex in `extension`, or None if it is no reduction of that.

    Args:
        extension: Of any size if it starts with the vertices of `original`, and otherwise small.
        original: The paper's G.

    Raises:
        HistoryGraphError: If backtracking takes too long. No efficient algorithm is known.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> lone = GraphBuilder()
        >>> _ = lone.add_vertex("C")
        >>> theory.find_fix(graph, lone.build())
        [2]
    """
    try:
        validate_extension(extension, original)
    except InvalidGraphError:
        if len(extension) < len(original):
            return None
        return _FixSearch(extension, original).run()
    return list(range(len(original)))


class _FixSearch:
    """Maps the vertices of the original to those of the extension one by one, with backtracking."""

    def __init__(self, extension: HistoryGraph, original: HistoryGraph):
        self._extension = Sketch.of(extension)
        self._original = Sketch.of(original)
        self._extension_tree = self._extension.trees()
        self._original_tree = self._original.trees()
        self._image: dict[int, int] = {}  # the vertices that are mapped so far
        self._trials = 0

    def run(self) -> list[int] | None:
        """Return the first complete map, or None if there is none."""
        order = self._order()
        stack = [self._candidates(order[0])]  # per vertex of `order`: the candidates that are left
        while stack:
            vertex = order[len(stack) - 1]
            self._image.pop(vertex, None)
            candidate = next(stack[-1], NONE)
            if candidate == NONE:
                stack.pop()
                continue
            self._image[vertex] = candidate
            if len(stack) == len(order):
                return [self._image[vertex] for vertex in range(len(order))]
            stack.append(self._candidates(order[len(stack)]))
        return None

    def _order(self) -> list[int]:
        """Return the vertices to map: along adjacencies first, which leave no choice, then along branches."""
        original = self._original
        children = original.children()
        order: dict[int, None] = {}
        # A blank vertex fits nearly anywhere, so those start at the bottom of the stack.
        stack = sorted(range(len(original)), key=lambda vertex: not original.is_blank(vertex))
        while stack:
            vertex = stack.pop()
            if vertex >= 0 and vertex not in order:
                order[vertex] = None
                stack += children[vertex]
                stack.append(original.parent[vertex])
                stack += [vertex_of(side) for side in original.partners(vertex)]
        return list(order)

    def _candidates(self, vertex: int) -> Iterator[int]:
        """Yield the vertices of the extension that agree with all that is mapped so far."""
        for candidate in range(len(self._extension)):
            self._trials += 1
            if self._trials > MAX_TRIALS:
                raise HistoryGraphError(
                    "these graphs are too large to search for a fix. "
                    "Number the extension so that it starts with the vertices of the other graph."
                )
            if not self._fits(vertex, candidate):
                continue
            mapped = self._image.items()
            if all(self._related_alike(vertex, candidate, other, image) for other, image in mapped):
                yield candidate

    def _fits(self, vertex: int, candidate: int) -> bool:
        """Return whether the candidate has the vertex's label and adjacencies, as far as they are mapped."""
        label = self._original.label[vertex]
        if label is not None and label.upper() != (self._extension.label[candidate] or "").upper():
            return False
        for end in (0, 1):
            wanted = self._original.partner[2 * vertex + end]
            if wanted < 0:
                continue
            found = self._extension.partner[2 * candidate + end]
            if found < 0:
                return False
            # A neighbour that is not mapped yet may still become the one that was found.
            neighbour = wanted >> 1
            image = candidate if neighbour == vertex else self._image.get(neighbour, found >> 1)
            if found != 2 * image + (wanted & 1):
                return False
        return True

    def _related_alike(self, vertex: int, candidate: int, other: int, image: int) -> bool:
        """Return whether `candidate` is related to `image` by descent just as `vertex` is to `other`."""
        self._trials += 1
        if candidate == image:
            return False
        homologous = self._original_tree[vertex] == self._original_tree[other]
        if homologous != (self._extension_tree[candidate] == self._extension_tree[image]):
            return False
        if not homologous:
            return True
        if _descends(self._original, vertex, other) != _descends(self._extension, candidate, image):
            return False
        return _descends(self._original, other, vertex) == _descends(self._extension, image, candidate)


def _descends(graph: Sketch, vertex: int, ancestor: int) -> bool:
    """Return whether `vertex` is `ancestor` or lies below it."""
    while vertex not in (ancestor, NONE):
        vertex = graph.parent[vertex]
    return vertex == ancestor
