"""A history read backward in time, from the leaves. docs/theory.md shows that nothing is lost this way.

The state is the history graph that is still to be explained. The vertices of its threads without
descendants are the *lineages*, and each move changes only those:

    fold    merges two siblings, and with them whatever their adjacencies force: a replication, undone
    cut     deletes an adjacency: one rearrangement
    swap    exchanges the ends of two adjacencies: one rearrangement
    arrive  merges the vertices of a thread of the graph with all their children

A merged lineage takes the number of one of its vertices, so its parent and its lifting ancestors are
those of that vertex in the graph, and never have to be computed again. Labels are the sets of symbols of
`theory/alphabet.py`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import side_of, vertex_of
from historygraph.model.lifting import lift_sides
from historygraph.model.result import Cost
from historygraph.model.threads import event_depths, thread_of, threads
from historygraph.theory.alphabet import alphabets
from historygraph.theory.small_graph import Sketch

_ONE_REARRANGEMENT = Cost(substitutions=0, rearrangements=1)


class LineageMove(NamedTuple):
    """One of the four moves, and what it acts on."""

    kind: Literal["fold", "cut", "swap", "arrive"]
    one: int  # a vertex to fold, a side to cut or swap, or a thread in `LineageProblem.ancestral`
    two: int = NONE  # the other vertex, or the side that a swap joins to the first


class PlayedMove(NamedTuple):
    """A move that was made, and what came of it."""

    move: LineageMove
    cost: Cost
    vertices: list[int]  # the lineages that it made or changed
    merged: dict[int, list[int]]  # for each merged one, the lineages that it replaces
    joined: tuple[int, ...] = ()  # a side of each adjacency that a swap made


class Obstructed(Exception):
    """A merge would give one side two adjacencies, or join it to itself. Cutting one of `sides` helps."""

    def __init__(self, *sides: int):
        self.sides = sides


class LineageProblem:
    """What stays the same throughout the search of one graph."""

    def __init__(self, graph: HistoryGraph):
        sketch = Sketch.of(graph)
        self.graph = sketch

        # Per vertex
        self.parent = sketch.parent
        self.children = [tuple(children) for children in sketch.children()]
        self.tree = sketch.trees()
        self.alphabet = alphabets(sketch)
        self.labels = [
            letters.encode(text) for letters, text in zip(self.alphabet, sketch.label, strict=True)
        ]
        paths = threads(graph)
        self.thread: list[int] = thread_of(paths).tolist()

        # Per side. The sides of two lineages can be merged if they are of one *kind*: the same side of their
        # parent. Each side of a root has a negative kind of its own.
        self.lift: list[int] = lift_sides(graph.parent, graph.partner).ancestor.tolist()
        self.kind = [
            side_of(parent, end) if parent != NONE else ~side_of(vertex, end)
            for vertex, parent in enumerate(sketch.parent)
            for end in (0, 1)
        ]

        self.tree_count = len(set(self.tree))
        self.variable_trees = self._variable_trees()

        self.ancestral: list[list[int]] = []  # the vertices of each thread that has children, oldest first
        self.last_roots: list[int] = []  # but for unattached roots, which wait until every conflict is gone
        for thread in event_depths(graph, paths).argsort(kind="stable").tolist():
            vertices = vertex_of(paths.of(thread)).tolist()
            if not any(self.children[vertex] for vertex in vertices):
                continue
            first = vertices[0]
            if self.parent[first] == NONE and not sketch.is_attached(first):
                self.last_roots.append(first)
            else:
                self.ancestral.append(vertices)

    def _variable_trees(self) -> list[list[int]]:
        """Return the vertices of each branch-tree whose labels differ, parents first."""
        members: dict[int, list[int]] = {}
        for vertex in self.graph.top_down():
            if self.alphabet[vertex].columns:
                members.setdefault(self.tree[vertex], []).append(vertex)
        return list(members.values())

    def start(self) -> Lineages:
        """Return the state before any move."""
        active = [True] * len(self.graph)
        for vertices in (self.last_roots, *self.ancestral):
            for vertex in vertices:
                active[vertex] = False
        return Lineages(
            problem=self,
            partner=self.graph.partner[:],
            label=self.labels[:],
            children=self.children[:],
            active=active,
            into=[NONE] * len(active),
            waiting=set(range(len(self.ancestral))),
            steps=[],
        )


@dataclass(slots=True, eq=False)
class Lineages:
    """The state of a search: what is still to be explained, and the moves that led to it."""

    problem: LineageProblem
    partner: list[int]  # per side
    label: list[int]  # per vertex: the symbols that need the fewest substitutions below it
    children: list[tuple[int, ...]]
    active: list[bool]  # whether a vertex is a lineage
    into: list[int]  # the vertex that it was merged into, or NONE
    waiting: set[int]  # the ancestral threads that are still to arrive
    steps: list[PlayedMove]

    def copy(self) -> Lineages:
        """Return a state that can be played on without changing this one."""
        return Lineages(
            problem=self.problem,
            partner=self.partner[:],
            label=self.label[:],
            children=self.children[:],
            active=self.active[:],
            into=self.into[:],
            waiting=set(self.waiting),
            steps=self.steps[:],
        )

    def find(self, vertex: int) -> int:
        """Return the lineage that a vertex has become."""
        while self.into[vertex] >= 0:
            vertex = self.into[vertex]
        return vertex

    def find_side(self, side: int) -> int:
        """Return the side of a lineage that a side has become."""
        return 2 * self.find(side >> 1) + (side & 1)

    def lineages_below(self, vertex: int) -> list[int]:
        """Return those children of a vertex that are lineages."""
        return [child for child in self.children[vertex] if self.active[child]]

    def can_arrive(self, thread: int) -> bool:
        """Return whether all children of an ancestral thread are lineages."""
        vertices = self.problem.ancestral[thread]
        return all(self.active[child] for vertex in vertices for child in self.children[vertex])

    def substitutions_at(self, root: int) -> int:
        """Return what it costs to merge the children of one of the last roots."""
        below = [self.label[child] for child in self.children[root]]
        substitutions, _ = self.problem.alphabet[root].pool(below, self.label[root])
        return substitutions

    def play(self, move: LineageMove) -> PlayedMove:
        """Make a move, or raise `Obstructed` and change nothing."""
        if move.kind == "fold":
            step = self._merge(move, [(move.one, move.two)], [])
        elif move.kind == "arrive":
            step = self._arrive(move, self.problem.ancestral[move.one])
            self.waiting.remove(move.one)
        elif move.kind == "cut":
            step = self._cut(move)
        else:
            step = self._swap(move)
        self.steps.append(step)
        return step

    def close(self) -> PlayedMove:
        """Arrive at all the last roots together."""
        return self._arrive(LineageMove("arrive", NONE), self.problem.last_roots)

    def _cut(self, move: LineageMove) -> PlayedMove:
        """Delete the adjacency of a side."""
        across = self.partner[move.one]
        self.partner[move.one] = NONE
        self.partner[across] = NONE
        return PlayedMove(
            move=move, cost=_ONE_REARRANGEMENT, vertices=[move.one >> 1, across >> 1], merged={}
        )

    def _swap(self, move: LineageMove) -> PlayedMove:
        """Join two sides to each other, and their old partners too."""
        partner = self.partner
        one = move.one
        two = move.two
        across = partner[one]
        beyond = partner[two]
        partner[one] = two
        partner[two] = one
        partner[across] = beyond
        partner[beyond] = across
        vertices = [one >> 1, two >> 1, across >> 1, beyond >> 1]
        return PlayedMove(
            move=move, cost=_ONE_REARRANGEMENT, vertices=vertices, merged={}, joined=(one, across)
        )

    def _arrive(self, move: LineageMove, vertices: list[int]) -> PlayedMove:
        """Merge each of some vertices with its children."""
        pairs = [(vertex, child) for vertex in vertices for child in self.children[vertex]]
        return self._merge(move, pairs, vertices)

    def _merge(self, move: LineageMove, pairs: list[tuple[int, int]], arriving: list[int]) -> PlayedMove:
        """Merge some `pairs` of vertices, and all that this forces. The `arriving` ones become lineages."""
        leader, adjacencies = self._consequences(pairs)  # only this can fail, so it comes first

        merged: dict[int, list[int]] = {vertex: [] for vertex in arriving}
        for vertex, lineage in leader.items():
            merged.setdefault(lineage, [lineage]).append(vertex)
            self.into[vertex] = lineage
            self.active[vertex] = False
            self.partner[2 * vertex] = NONE
            self.partner[2 * vertex + 1] = NONE
        for side, other in adjacencies.items():
            self.partner[side] = other
            self.partner[other] = side

        substitutions = 0
        for lineage, members in merged.items():
            # A fold's ancestor may have any label, but an arriving vertex keeps what its own allows.
            letters = self.problem.alphabet[lineage]
            allowed = letters.anything if self.active[lineage] else self.label[lineage]
            count, symbols = letters.pool([self.label[member] for member in members], allowed)
            substitutions += count
            self.label[lineage] = symbols
            self.active[lineage] = True

        for parent in {self.problem.parent[vertex] for vertex in leader}:
            self.children[parent] = tuple(child for child in self.children[parent] if child not in leader)
        return PlayedMove(move=move, cost=Cost(substitutions, 0), vertices=list(merged), merged=merged)

    def _consequences(self, pairs: list[tuple[int, int]]) -> tuple[dict[int, int], dict[int, int]]:
        """Return all merges that `pairs` force, as each merged vertex's leader, and the leaders' adjacencies.

        It uses up `pairs`, and raises `Obstructed` if the merges cannot be made.
        """
        partner = self.partner
        active = self.active
        kind = self.problem.kind
        leader: dict[int, int] = {}
        inherited: dict[int, int] = {}  # per side of a leader: the partner of one of its members
        while pairs:
            first, second = pairs.pop()
            first = _lead(leader, first)
            second = _lead(leader, second)
            if first == second:
                continue
            # An arriving vertex leads, and otherwise the lower number does.
            first_leads = (active[first], first) < (active[second], second)
            leading = first if first_leads else second
            following = second if first_leads else first
            leader[following] = leading

            for end in (0, 1):
                kept = inherited.get(2 * leading + end, partner[2 * leading + end])
                added = inherited.pop(2 * following + end, partner[2 * following + end])
                if kept >= 0 and added >= 0:
                    # Two adjacencies become one, so their far sides must merge too. The side of an arriving
                    # vertex is itself the kind of its children's.
                    kept_kind = kind[kept] if active[kept >> 1] else kept
                    added_kind = kind[added] if active[added >> 1] else added
                    if kept_kind != added_kind:
                        raise Obstructed(*(side for side in (kept, added) if active[side >> 1]))
                    pairs.append((kept >> 1, added >> 1))
                if kept >= 0 or added >= 0:
                    inherited[2 * leading + end] = kept if kept >= 0 else added

        adjacencies = {side: 2 * _lead(leader, other >> 1) + (other & 1) for side, other in inherited.items()}
        for side, other in adjacencies.items():
            if side == other:
                raise Obstructed(inherited[side])
        return {vertex: _lead(leader, vertex) for vertex in leader}, adjacencies


def _lead(leader: dict[int, int], vertex: int) -> int:
    """Return the vertex at the end of a chain of leaders, and shorten that chain on the way."""
    while vertex in leader:
        above = leader[vertex]
        leader[vertex] = leader.get(above, above)
        vertex = above
    return vertex


def replay(problem: LineageProblem, moves: Iterable[LineageMove]) -> Lineages:
    """Return the state that some moves lead to from the start."""
    state = problem.start()
    for move in moves:
        state.play(move)
    return state
