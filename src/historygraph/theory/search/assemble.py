"""From moves to a history graph: a vertex for every merge, and only the adjacencies that the cost needs."""

from __future__ import annotations

from collections.abc import Iterable

from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.theory.alphabet import alphabets, parsimonious_labels
from historygraph.theory.search.lineages import Move, Problem, Step
from historygraph.theory.small_graph import Sketch


def assemble(problem: Problem, moves: Iterable[Move]) -> HistoryGraph:
    """The AVG of a finished series of moves. It costs no more than they do."""
    assembly = _Assembly(problem)
    for move in moves:
        assembly.add(assembly.state.play(move))
    assembly.add(assembly.state.close())
    _label_junctions(assembly.graph)
    return extend_to_avg(assembly.graph.freeze())


class _Assembly:
    """All vertices of one step are older than those of the steps before, which keeps the graph acyclic."""

    def __init__(self, problem: Problem):
        self.state = problem.start()
        self.graph = problem.graph.copy()
        self._oldest = list(range(len(self.graph)))  # per lineage, its oldest vertex so far
        self._loaded = [other >= 0 for other in self.graph.partner]  # per side: attached, or a descendant is
        self._layer: dict[int, int] = {}  # per lineage, its vertex in the current step

    def add(self, step: Step) -> None:
        self._layer = {}
        arriving = [first for first, members in step.merged.items() if first not in members]
        for side in step.joined or self._merge(step, arriving):
            self._attach(side)
        for lineage, vertex in self._layer.items():
            self._oldest[lineage] = vertex
        for vertex in arriving:
            self._oldest[vertex] = vertex

    def _merge(self, step: Step, arriving: list[int]) -> list[int]:
        """Add the vertices of the merged lineages, and return the junction sides that are to be attached."""
        graph, base = self.graph, self.graph.base
        # The threads of genomes must not grow, so their junctions get vertices of their own below them.
        direct = all(base.genome[vertex] == NONE for vertex in arriving)
        junctions = []
        for first, members in step.merged.items():
            if direct and first not in members:
                self._layer[first] = first
            elif members:
                self._layer[first] = graph.add_above(*(self._oldest[member] for member in members))
            for end in (0, 1):
                loaded = sum(self._loaded[2 * member + end] for member in members)
                self._loaded[2 * first + end] |= loaded > 0
                if loaded > 1 and self.state.partner[2 * first + end] >= 0:
                    junctions.append(2 * first + end)
        return junctions

    def _attach(self, side: int) -> None:
        """Give the adjacency that a lineage has now to the vertices of this step."""
        ends = []
        for end in (side, self.state.partner[side]):
            if end >> 1 not in self._layer:
                self._layer[end >> 1] = self.graph.add_above(self._oldest[end >> 1])
            ends.append(2 * self._layer[end >> 1] + (end & 1))
        self.graph.attach(*ends)


def _label_junctions(graph: Sketch) -> None:
    """Label the vertices where labeled lines of descent meet. Above one that has an N, add a labeled one."""
    alphabet = alphabets(graph)
    best = parsimonious_labels(graph, alphabet)
    lines = [0] * len(graph)
    for vertex in reversed(graph.top_down()):
        label, above, letters = graph.label[vertex], graph.parent[vertex], alphabet[vertex]
        if above >= 0 and (lines[vertex] or label is not None):
            lines[above] += 1
        if lines[vertex] > 1 and label is None:
            graph.set_label(vertex, letters.decode(best[vertex]))
        elif lines[vertex] > 1 and letters.encode(label) != best[vertex]:
            graph.set_label(graph.add_above(vertex), letters.decode(best[vertex]))
