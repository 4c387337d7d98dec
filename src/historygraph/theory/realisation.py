"""From an AVG to a simple history of the same cost.

The history is built forward, a layer at a time. That gives what the ten cases of Appendix A add, without
searching for them: a first layer (cases 1, 3 and 4), an adjacency for every side in every layer (5 and
7), children for every vertex (2 and 6), and labels (8 to 10).
"""

from __future__ import annotations

from historygraph.model.bounds import bounds
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.threads import threads
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.theory.elements import Anatomy
from historygraph.theory.simple_history import is_simple_history
from historygraph.theory.small_graph import Sketch, without_genomes

MAX_VERTICES = 500_000
MAX_BASES = 1_000_000_000
FILLER = "A"  # the label of a branch-tree that has none


def realise(graph: HistoryGraph, *, max_vertices: int = MAX_VERTICES) -> HistoryGraph:
    """A simple history that extends this AVG and costs the same.

    Every replication epoch copies the whole layer, so the size is exponential in the number of
    epochs. It is computed first, and one above `max_vertices` is refused. Threads get joined, so the
    result keeps the names of the vertices but has no genomes or coordinates.
    """
    require_size(len(graph), max_vertices)
    if ambiguity := bounds(graph).ambiguity:
        raise InvalidGraphError(
            f"the graph has ambiguity {ambiguity:,}, so it is no AVG. Reconstruct it first."
        )
    graph = without_genomes(graph)
    if is_simple_history(graph):
        return graph
    history = _History(Sketch.of(graph))
    schedule = _schedule(graph, history.children)
    size = copies = 1
    for _, count in schedule:
        size, copies = size + copies * (1 + count if count > 1 else 1), copies * count
        require_size(size * len(history.layer), max_vertices)
    if size * sum(len(label) for label in history.first_labels()) > MAX_BASES:
        raise HistoryGraphError(f"a simple history of this graph would hold over {MAX_BASES:,} bases")
    for vertices, count in schedule:
        history.rearrange(vertices)
        history.replicate(count)
    return history.graph.freeze()


def require_size(size: int, limit: int) -> None:
    if size > limit:
        raise HistoryGraphError(
            f"a simple history of this graph needs at least {size:,} vertices, and the limit is {limit:,}: "
            "each replication copies every thread. Raise the limit, or use the AVG, which costs the same."
        )


def _schedule(graph: HistoryGraph, children: list[list[int]]) -> list[tuple[list[int], int]]:
    """The vertices that each rearrangement epoch makes, and the copies that the replication after it does.

    Threads that branch wait for all that do not, so that they can share a replication.
    """
    paths = threads(graph)
    members = [(paths.of(thread) >> 1).tolist() for thread in range(paths.size)]
    thread_of = {vertex: thread for thread, vertices in enumerate(members) for vertex in vertices}
    missing = [sum(int(graph.parent[vertex] >= 0) for vertex in vertices) for vertices in members]
    ways = [max(1, *(len(children[vertex]) for vertex in vertices)) for vertices in members]
    ready, schedule = [thread for thread, count in enumerate(missing) if not count], []
    while ready:
        now = [thread for thread in ready if ways[thread] == 1] or ready
        ready = [] if now is ready else [thread for thread in ready if ways[thread] > 1]
        vertices = [vertex for thread in now for vertex in members[thread]]
        schedule.append((vertices, max(ways[thread] for thread in now)))
        for child in (child for vertex in vertices for child in children[vertex]):
            missing[thread_of[child]] -= 1
            if not missing[thread_of[child]]:
                ready.append(thread_of[child])
    return schedule


class _History:
    """`layer` is the newest. A vertex of it is on the way to one vertex of the AVG, or to none."""

    def __init__(self, avg: Sketch):
        self.avg, self.graph, self.children = avg, avg.copy(), avg.children()
        self._anatomy = Anatomy(avg)
        self._next = self._next_attached()
        self._labels = _full_labels(avg)
        self._newest: set[int] = set()  # the vertices of the AVG in `layer`
        self.layer: dict[int, int] = {}  # each vertex, and the vertex of the AVG that it leads to, or NONE
        self._text: dict[int, str] = {}  # the label that each vertex of `layer` hands down
        self._start()

    def first_labels(self) -> list[str]:
        return list(self._text.values())

    def _next_attached(self) -> list[int]:
        """For each side, the first attached side at or below it. An AVG has no unattached junction."""
        avg = self.avg
        found = [side if other >= 0 else NONE for side, other in enumerate(avg.partner)]
        for vertex in reversed(avg.top_down()):
            for end in (0, 1):
                above = 2 * avg.parent[vertex] + end
                if above >= 0 and found[above] == NONE:
                    found[above] = found[2 * vertex + end]
        return found

    def _add(self, parent: int, goal: int, label: str) -> int:
        vertex = self.graph.add_vertex(parent)
        self.graph.set_label(vertex, label)
        self.layer[vertex], self._text[vertex] = goal, label
        return vertex

    def _start(self) -> None:
        """Join the two free-root sides of a module. A module with only one gets a new vertex for it."""
        roots = [vertex for vertex, above in enumerate(self.avg.parent) if above < 0]
        sides = len(self.avg.partner)
        first = [self._add(NONE, root, self._labels[root]) for root in roots]
        free = [2 * vertex + end for vertex in first for end in (0, 1)]
        lift, partner = self._anatomy.ancestor, self.avg.partner
        across = {
            lift[side]: lift[other]
            for side, other in enumerate(partner)
            if other >= 0 and (lift[side] >= sides or side in self._anatomy.nontrivial)
        }
        for index, side in enumerate(free):
            end = across.get(sides + index)
            if end is None or self.graph.partner[side] >= 0:
                continue
            while end is not None and end < sides:
                end = across.get(partner[end])
            self.graph.attach(side, 2 * self._add(NONE, NONE, FILLER) if end is None else free[end - sides])

    def rearrange(self, vertices: list[int]) -> None:
        """One child for each vertex, some being these of the AVG; then a double cut and join for each
        of their adjacencies that is not there yet. A module of k sides gets just k/2 - 1 of them."""
        graph, due = self.graph, set(vertices)
        old, self.layer, child = self.layer, {}, {}
        for vertex, goal in old.items():
            if vertex in self._newest:
                goal = self.children[vertex][0] if self.children[vertex] else NONE
            if goal in due:
                graph.parent[goal], child[vertex] = vertex, goal
                self.layer[goal], self._text[goal] = NONE, self._labels[goal]
                if graph.label[goal] is None:
                    graph.set_label(goal, self._labels[goal])
            else:
                child[vertex] = self._add(vertex, goal, self._text[vertex])
        for side in (2 * vertex + end for vertex in old for end in (0, 1)):
            if (other := graph.partner[side]) >= 0:
                graph.partner[2 * child[side >> 1] + (side & 1)] = 2 * child[other >> 1] + (other & 1)
        for side in (2 * vertex + end for vertex in vertices for end in (0, 1)):
            if (wanted := self.avg.partner[side]) >= 0 and graph.partner[side] != wanted:
                graph.attach(graph.partner[side], graph.partner[wanted])
                graph.attach(side, wanted)
        self._newest = due

    def replicate(self, count: int) -> None:
        if count == 1:
            return
        old, self.layer, copies = self.layer, {}, {}
        for vertex, goal in old.items():
            goals = self.children[vertex] if vertex in self._newest else [goal]
            goals = goals + [NONE] * (count - len(goals))
            copies[vertex] = [self._add(vertex, goal, self._text[vertex]) for goal in goals]
        for side in (2 * vertex + end for vertex in old for end in (0, 1)):
            if side < (other := self.graph.partner[side]):
                ends = (self._in_order(end, copies[end >> 1]) for end in (side, other))
                for one, two in zip(*ends, strict=True):
                    self.graph.attach(one, two)
        self._newest = set()

    def _in_order(self, side: int, copies: list[int]) -> list[int]:
        """The copies of a side, so that those at the two ends of an adjacency can be joined one by one.

        First come the trivial lifts of an adjacency of the AVG, then the one copy, if any, that leads
        to another adjacency, and then the rest.
        """

        def rank(copy: int) -> tuple[int, int]:
            goal = self.layer[copy >> 1]
            below = NONE if goal < 0 else self._next[2 * goal + (copy & 1)]
            if below == NONE:
                return 2, 0
            if self._anatomy.ancestor[below] != side or below in self._anatomy.nontrivial:
                return 1, 0
            return 0, min(below, self.avg.partner[below])

        return sorted((2 * vertex + (side & 1) for vertex in copies), key=rank)


def _full_labels(avg: Sketch) -> list[str]:
    """A label for each vertex that adds no substitution: what is unknown comes from the nearest ancestor
    that knows it, and at a root from the first descendant that does."""
    order, tree = avg.top_down(), avg.trees()
    lengths: dict[int, set[int]] = {}
    for vertex, label in enumerate(avg.label):
        if label is not None:
            lengths.setdefault(tree[vertex], set()).add(len(label))

    def filled(label: str | None, model: str | None, number: int) -> str | None:
        if label is None or model is None or avg.base.alleles or len(lengths[number]) > 1:
            return model if label is None else label
        return "".join(
            old if CODE[ord(new)] == UNKNOWN else new for new, old in zip(label, model, strict=True)
        )

    first: dict[int, str | None] = {}
    for vertex in order:
        first[tree[vertex]] = filled(first.get(tree[vertex]), avg.label[vertex], tree[vertex])
    labels = [""] * len(avg)
    for vertex in order:
        above = avg.parent[vertex]
        model = labels[above] if above >= 0 else first[tree[vertex]] or FILLER
        labels[vertex] = filled(avg.label[vertex], model, tree[vertex]) or model
    return labels
