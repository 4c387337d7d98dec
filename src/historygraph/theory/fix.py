"""Whether one graph extends another, however the two are numbered."""

from __future__ import annotations

from collections.abc import Iterator

from historygraph.model.checks.invariants import validate_extension
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.theory.small_graph import Sketch

MAX_TRIALS = 2_000_000


def extends(extension: HistoryGraph, original: HistoryGraph) -> bool:
    """Whether `original` is a reduction of `extension`. Quick at any size if the numbers are a fix."""
    return find_fix(extension, original) is not None


def find_fix(extension: HistoryGraph, original: HistoryGraph) -> list[int] | None:
    """For each vertex of `original` its vertex in `extension`, or None if it is not a reduction of that.

    No efficient algorithm is known. Raises `HistoryGraphError` when backtracking takes too long.
    """
    try:
        validate_extension(extension, original)
    except InvalidGraphError:
        return _Matcher(extension, original).search() if len(extension) >= len(original) else None
    return list(range(len(original)))


class _Matcher:
    def __init__(self, extension: HistoryGraph, original: HistoryGraph):
        self.large, self.small = Sketch.of(extension), Sketch.of(original)
        self.large_tree, self.small_tree = self.large.trees(), self.small.trees()
        self.image: dict[int, int] = {}
        self.trials = 0

    def search(self) -> list[int] | None:
        order = self._order()
        stack = [self._candidates(order[0])]
        while stack:
            vertex = order[len(stack) - 1]
            self.image.pop(vertex, None)
            if (candidate := next(stack[-1], NONE)) == NONE:
                stack.pop()
                continue
            self.image[vertex] = candidate
            if len(stack) == len(order):
                return [self.image[vertex] for vertex in range(len(order))]
            stack.append(self._candidates(order[len(stack)]))
        return None

    def _order(self) -> list[int]:
        """Along adjacencies first, which leave no choice, and then along branches."""
        small, children = self.small, self.small.children()
        order: dict[int, None] = {}
        stack = sorted(range(len(small)), key=lambda vertex: not small.is_blank(vertex))
        while stack:
            vertex = stack.pop()
            if vertex >= 0 and vertex not in order:
                order[vertex] = None
                stack += [*children[vertex], small.parent[vertex]]
                stack += [side >> 1 for side in small.partner[2 * vertex : 2 * vertex + 2]]
        return list(order)

    def _candidates(self, vertex: int) -> Iterator[int]:
        for candidate in range(len(self.large)):
            self.trials += 1
            if self.trials > MAX_TRIALS:
                raise HistoryGraphError(
                    "these graphs are too large to search for a fix. "
                    "Number the extension so that it starts with the vertices of the other graph."
                )
            if self._fits(vertex, candidate) and all(
                self._related_alike(vertex, candidate, *pair) for pair in self.image.items()
            ):
                yield candidate

    def _fits(self, vertex: int, candidate: int) -> bool:
        """Whether the candidate has the vertex's label and adjacencies, as far as they are mapped."""
        label = self.small.label[vertex]
        if label is not None and label.upper() != (self.large.label[candidate] or "").upper():
            return False
        for end in (0, 1):
            wanted, found = self.small.partner[2 * vertex + end], self.large.partner[2 * candidate + end]
            if wanted >= 0:
                known = candidate if wanted >> 1 == vertex else self.image.get(wanted >> 1, found >> 1)
                if found < 0 or found != 2 * known + (wanted & 1):
                    return False
        return True

    def _related_alike(self, vertex: int, candidate: int, other: int, image: int) -> bool:
        self.trials += 1
        homologous = self.small_tree[vertex] == self.small_tree[other]
        if candidate == image or homologous != (self.large_tree[candidate] == self.large_tree[image]):
            return False
        return not homologous or (
            _descends(self.small, vertex, other) == _descends(self.large, candidate, image)
            and _descends(self.small, other, vertex) == _descends(self.large, image, candidate)
        )


def _descends(graph: Sketch, vertex: int, ancestor: int) -> bool:
    while vertex not in (ancestor, NONE):
        vertex = graph.parent[vertex]
    return vertex == ancestor
