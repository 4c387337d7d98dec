"""A history read backward in time, from the leaves. docs/theory.md shows that nothing is lost this way.

The state is the history graph that is still to be explained. Its threads without descendants are the
*lineages*, and each move changes only those:

    fold    merges two siblings, and with them whatever their adjacencies force: a replication, undone
    cut     deletes an adjacency: one rearrangement
    swap    exchanges the ends of two adjacencies: one rearrangement
    arrive  merges the vertices of a thread of the graph with all their children

A merged lineage takes the number of one of its vertices, so its parent and its lifting ancestors are
those of that vertex in the graph, and never have to be computed again.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, NamedTuple

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.lifting import lift_sides
from historygraph.model.result import Cost
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.theory.alphabet import alphabets
from historygraph.theory.small_graph import Sketch


class Move(NamedTuple):
    kind: Literal["fold", "cut", "swap", "arrive"]
    one: int  # a vertex to fold, a side to cut or swap, or the index of a thread in `Problem.ancestral`
    two: int = NONE  # the other vertex, or the side that a swap joins to the first


class Step(NamedTuple):
    """A move that was made."""

    move: Move
    cost: Cost
    vertices: list[int]  # the lineages that it made or changed
    merged: dict[int, list[int]]  # for each merged one, the lineages that it replaces
    joined: tuple[int, ...] = ()  # a side of each adjacency that a swap made


class Obstructed(Exception):
    """A merge would give one side two adjacencies, or join it to itself. Cutting one of `sides` helps."""

    def __init__(self, *sides: int):
        self.sides = sides


class Problem:
    """What stays the same throughout the search of one graph."""

    def __init__(self, graph: HistoryGraph):
        self.graph = sketch = Sketch.of(graph)
        self.parent = sketch.parent
        self.alphabet = alphabets(sketch)
        self.tree = sketch.trees()
        self.trees = len(set(self.tree))
        families: dict[int, list[int]] = {}
        for vertex in sketch.top_down():
            if self.alphabet[vertex].columns:
                families.setdefault(self.tree[vertex], []).append(vertex)
        self.variable = list(families.values())  # the branch-trees whose labels differ, parents first
        self.lift: list[int] = lift_sides(graph.parent, graph.partner).ancestor.tolist()
        # Two lineages' sides can be merged when they are of one kind. A root's sides are of none.
        self.kind = [
            2 * above + end if above >= 0 else ~(2 * vertex + end)
            for vertex, above in enumerate(sketch.parent)
            for end in (0, 1)
        ]
        self.children = [tuple(children) for children in sketch.children()]
        self.labels = [
            letters.encode(text) for letters, text in zip(self.alphabet, sketch.label, strict=True)
        ]
        self.ancestral: list[list[int]] = []  # the threads that have children, oldest first
        self.last: list[int] = []  # but unattached roots, which wait until every conflict is gone
        paths = threads(graph)
        self.thread: list[int] = thread_of(paths).tolist()
        for thread in event_depths(graph, paths).argsort(kind="stable").tolist():
            vertices = (paths.of(thread) >> 1).tolist()
            if any(self.children[vertex] for vertex in vertices):
                first = vertices[0]
                if sketch.parent[first] == max(sketch.partner[2 * first : 2 * first + 2]) == NONE:
                    self.last.append(first)
                else:
                    self.ancestral.append(vertices)

    def start(self) -> Lineages:
        active = [True] * len(self.graph)
        for vertices in (self.last, *self.ancestral):
            for vertex in vertices:
                active[vertex] = False
        into, waiting = [NONE] * len(active), set(range(len(self.ancestral)))
        return Lineages(self, self.graph.partner, self.labels, self.children, active, into, waiting, [])


class Lineages:
    def __init__(
        self, problem: Problem, partner: list[int], label: list[int], children: list[tuple[int, ...]],
        active: list[bool], into: list[int], waiting: set[int], steps: list[Step],
    ):  # fmt: skip
        self.problem = problem
        self.partner = partner[:]
        self.label = label[:]  # the symbols that need the fewest substitutions below each lineage
        self.children = children[:]
        self.active = active[:]  # whether a vertex is a lineage
        self.into = into[:]  # the vertex that it was merged into, or NONE
        self.waiting = set(waiting)  # the ancestral threads that are still to arrive
        self.steps = steps[:]

    def copy(self) -> Lineages:
        columns = (self.partner, self.label, self.children, self.active, self.into)
        return Lineages(self.problem, *columns, self.waiting, self.steps)

    def find(self, vertex: int) -> int:
        """The lineage that a vertex has become."""
        while self.into[vertex] >= 0:
            vertex = self.into[vertex]
        return vertex

    def find_side(self, side: int) -> int:
        return 2 * self.find(side >> 1) + (side & 1)

    def lineages_below(self, vertex: int) -> list[int]:
        return [child for child in self.children[vertex] if self.active[child]]

    def can_arrive(self, thread: int) -> bool:
        vertices = self.problem.ancestral[thread]
        return all(self.active[child] for vertex in vertices for child in self.children[vertex])

    def substitutions_at(self, root: int) -> int:
        """What it costs to merge the children of one of the last roots."""
        below = [self.label[child] for child in self.children[root]]
        return self.problem.alphabet[root].pool(below, self.label[root])[0]

    def play(self, move: Move) -> Step:
        """Make a move, or raise `Obstructed` and change nothing."""
        kind, one, two = move
        if kind == "fold":
            step = self._merge(move, [(one, two)], [])
        elif kind == "arrive":
            step = self._arrive(move, self.problem.ancestral[one])
            self.waiting.remove(one)
        else:
            step = self._rearrange(move)
        self.steps.append(step)
        return step

    def close(self) -> Step:
        """Arrive at all the last roots together."""
        return self._arrive(Move("arrive", NONE), self.problem.last)

    def _rearrange(self, move: Move) -> Step:
        partner, (_, one, two) = self.partner, move
        across = partner[one]
        if two == NONE:
            partner[one] = partner[across] = NONE
            return Step(move, Cost(0, 1), [one >> 1, across >> 1], {})
        beyond = partner[two]
        partner[one], partner[two], partner[across], partner[beyond] = two, one, beyond, across
        return Step(move, Cost(0, 1), [one >> 1, two >> 1, across >> 1, beyond >> 1], {}, (one, across))

    def _arrive(self, move: Move, vertices: list[int]) -> Step:
        pairs = [(vertex, child) for vertex in vertices for child in self.children[vertex]]
        return self._merge(move, pairs, vertices)

    def _merge(self, move: Move, pairs: list[tuple[int, int]], arriving: list[int]) -> Step:
        leader, partners = self._consequences(pairs)
        merged: dict[int, list[int]] = {vertex: [] for vertex in arriving}
        for vertex, first in leader.items():
            merged.setdefault(first, [first]).append(vertex)
            self.into[vertex], self.active[vertex] = first, False
            self.partner[2 * vertex] = self.partner[2 * vertex + 1] = NONE
        for side, other in partners.items():
            self.partner[side], self.partner[other] = other, side
        substitutions = 0
        for first, members in merged.items():
            letters = self.problem.alphabet[first]
            allowed = letters.anything if self.active[first] else self.label[first]
            count, self.label[first] = letters.pool([self.label[member] for member in members], allowed)
            substitutions += count
            self.active[first] = True
        for above in {self.problem.parent[vertex] for vertex in leader}:
            self.children[above] = tuple(child for child in self.children[above] if child not in leader)
        return Step(move, Cost(substitutions, 0), list(merged), merged)

    def _consequences(self, pairs: list[tuple[int, int]]) -> tuple[dict[int, int], dict[int, int]]:
        """All merges that the given ones force, as each vertex's leader, and the leaders' adjacencies."""
        partner, active, kind = self.partner, self.active, self.problem.kind
        leader: dict[int, int] = {}
        inherited: dict[int, int] = {}
        while pairs:
            one, two = (_lead(leader, vertex) for vertex in pairs.pop())
            if one == two:
                continue
            if (active[two], two) < (active[one], one):
                one, two = two, one
            leader[two] = one
            for end in (0, 1):
                kept = inherited.get(2 * one + end, partner[2 * one + end])
                added = inherited.pop(2 * two + end, partner[2 * two + end])
                if kept >= 0 and added >= 0:
                    kinds = [kind[side] if active[side >> 1] else side for side in (kept, added)]
                    if kinds[0] != kinds[1]:
                        raise Obstructed(*(side for side in (kept, added) if active[side >> 1]))
                    pairs.append((kept >> 1, added >> 1))
                if added >= 0 or kept >= 0:
                    inherited[2 * one + end] = kept if kept >= 0 else added
        partners = {side: 2 * _lead(leader, other >> 1) + (other & 1) for side, other in inherited.items()}
        for side, other in partners.items():
            if side == other:
                raise Obstructed(inherited[side])
        return {vertex: _lead(leader, vertex) for vertex in leader}, partners


def _lead(leader: dict[int, int], vertex: int) -> int:
    while vertex in leader:
        above = leader[vertex]
        leader[vertex] = leader.get(above, above)
        vertex = above
    return vertex


def replay(problem: Problem, moves: Iterable[Move]) -> Lineages:
    state = problem.start()
    for move in moves:
        state.play(move)
    return state
