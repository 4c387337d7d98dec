"""From moves to a history graph: a vertex for every merge, and only the adjacencies that the cost needs."""

from __future__ import annotations

from collections.abc import Iterable

from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.theory.alphabet import alphabets, parsimonious_labels
from historygraph.theory.search.lineages import LineageMove, LineageProblem, PlayedMove
from historygraph.theory.small_graph import Sketch


def assemble(problem: LineageProblem, moves: Iterable[LineageMove]) -> HistoryGraph:
    """Return the AVG of a finished series of moves. It costs no more than they do."""
    history = _GrowingHistory(problem)
    for move in moves:
        history.add(history.state.play(move))
    history.add(history.state.close())
    _label_junctions(history.graph)
    return extend_to_avg(history.graph.freeze())


class _GrowingHistory:
    """A graph that grows upward, by a layer of vertices for each move.

    All vertices of a layer are older than those of the layers before, which keeps the graph acyclic.
    """

    def __init__(self, problem: LineageProblem):
        self.state = problem.start()
        self.graph = problem.graph.copy()
        self._oldest = list(range(len(self.graph)))  # per lineage: its oldest vertex so far
        # Per side: whether it is attached, or a descendant is.
        self._is_loaded = [other != NONE for other in self.graph.partner]
        self._layer: dict[int, int] = {}  # per lineage: its vertex in the current layer

    def add(self, step: PlayedMove) -> None:
        """Add the layer of the move that was just played on `state`."""
        self._layer = {}
        arriving = [lineage for lineage, members in step.merged.items() if lineage not in members]
        junction_sides = self._add_merged(step, arriving)
        for side in (*step.joined, *junction_sides):
            self._attach(side)
        for lineage, vertex in self._layer.items():
            self._oldest[lineage] = vertex
        for vertex in arriving:
            self._oldest[vertex] = vertex

    def _add_merged(self, step: PlayedMove, arriving: list[int]) -> list[int]:
        """Add the vertices of the merged lineages, and return the junction sides that are to be attached."""
        # The threads of genomes must not grow, so their junctions get vertices of their own below them.
        may_grow = all(self.graph.base.genome[vertex] == NONE for vertex in arriving)
        junction_sides = []
        for lineage, members in step.merged.items():
            if may_grow and lineage not in members:
                self._layer[lineage] = lineage
            elif members:
                self._layer[lineage] = self.graph.add_above(*(self._oldest[member] for member in members))
            for end in (0, 1):
                side = side_of(lineage, end)
                loaded_members = sum(self._is_loaded[side_of(member, end)] for member in members)
                self._is_loaded[side] |= loaded_members > 0
                if loaded_members > 1 and self.state.partner[side] != NONE:
                    junction_sides.append(side)
        return junction_sides

    def _attach(self, side: int) -> None:
        """Give the adjacency that a lineage has now to the vertices of this layer."""
        one = self._side_in_layer(side)
        other = self._side_in_layer(self.state.partner[side])
        self.graph.attach(one, other)

    def _side_in_layer(self, side: int) -> int:
        """Return a lineage's side in this layer, adding a vertex for it if there is none yet."""
        lineage = vertex_of(side)
        if lineage not in self._layer:
            self._layer[lineage] = self.graph.add_above(self._oldest[lineage])
        return side_of(self._layer[lineage], end_of(side))


def _label_junctions(graph: Sketch) -> None:
    """Label the vertices where labeled lines of descent meet. Above one that has an N, add a labeled one."""
    alphabet = alphabets(graph)
    best = parsimonious_labels(graph, alphabet)
    lines = [0] * len(graph)  # per vertex: its children that are labeled, or have a labeled descendant
    for vertex in reversed(graph.top_down()):
        label = graph.label[vertex]
        parent = graph.parent[vertex]
        if parent != NONE and (lines[vertex] or label is not None):
            lines[parent] += 1
        if lines[vertex] < 2:
            continue
        letters = alphabet[vertex]
        if label is None:
            graph.set_label(vertex, letters.decode(best[vertex]))
        elif letters.encode(label) != best[vertex]:
            graph.set_label(graph.add_above(vertex), letters.decode(best[vertex]))
