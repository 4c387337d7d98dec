"""From an AVG to a simple history of the same cost.

The history is built forward, a layer at a time. That gives what the ten cases of Appendix A add, without
searching for them: a first layer (cases 1, 3 and 4), an adjacency for every side in every layer (5 and
7), children for every vertex (2 and 6), and labels (8 to 10).
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from historygraph.model.bounds import bounds
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, HistoryGraph, head, tail
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.model.threads import threads
from historygraph.runtime.errors import HistoryGraphError, InvalidGraphError
from historygraph.runtime.run import Run
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.simple_history import is_simple_history
from historygraph.theory.small_graph import Sketch, without_genomes

# Both limits are judgements. They trade the size of a history against the memory of its Python objects.
MAX_VERTICES = 500_000
MAX_BASES = 1_000_000_000

FILLER = "A"  # the label of a branch-tree that has none


class _EpochPair(NamedTuple):
    """A rearrangement epoch, and the replication after it."""

    vertices: list[int]  # of the AVG, which the rearrangement makes
    copies: int  # 1 if there is no replication


def realise(graph: HistoryGraph, *, max_vertices: int = MAX_VERTICES) -> HistoryGraph:
    """Return a simple history that extends an AVG and costs the same.

    Threads get joined, so the result keeps the names of the vertices but has no genomes or coordinates.

    Args:
        graph: An AVG.
        max_vertices: The largest result to build. Every replication epoch copies the whole layer, so the
            size is exponential in the number of epochs. It is computed first.

    Raises:
        InvalidGraphError: If the graph is no AVG.
        HistoryGraphError: If the result would be too large.

    Example:
        >>> from historygraph import GraphBuilder, theory
        >>> builder = GraphBuilder()
        >>> root = builder.add_vertex()
        >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
        >>> graph = builder.build()
        >>> history = theory.realise(theory.add_label(graph, root, "A"))
        >>> theory.is_simple_history(history), theory.extends(history, graph)
        (True, True)
    """
    require_size(len(graph), max_vertices)
    ambiguity = bounds(graph, Run(threads=1)).ambiguity
    if ambiguity:
        raise InvalidGraphError(
            f"the graph has ambiguity {ambiguity:,}, so it is no AVG. Reconstruct it first."
        )
    graph = without_genomes(graph)
    if is_simple_history(graph):
        return graph
    builder = _LayerBuilder(Sketch.of(graph))
    schedule = _schedule(graph, builder.children)
    _require_room(builder.layer_labels(), schedule, max_vertices)
    for epochs in schedule:
        builder.rearrange(epochs.vertices)
        if epochs.copies > 1:
            builder.replicate(epochs.copies)
    return builder.graph.freeze()


def require_size(size: int, limit: int) -> None:
    """Refuse a simple history of at least `size` vertices, if that is over the limit."""
    if size > limit:
        raise HistoryGraphError(
            f"a simple history of this graph needs at least {size:,} vertices, and the limit is {limit:,}: "
            "each replication copies every thread. Raise the limit, or use the AVG, which costs the same."
        )


def _require_room(first_labels: list[str], schedule: list[_EpochPair], max_vertices: int) -> None:
    """Refuse a schedule that makes too much of a first layer with these labels."""
    # Both are counted in copies of the first layer.
    history_size = 1
    layer_size = 1
    for epochs in schedule:
        history_size += layer_size
        if epochs.copies > 1:
            layer_size *= epochs.copies
            history_size += layer_size
        require_size(history_size * len(first_labels), max_vertices)
    if history_size * sum(len(label) for label in first_labels) > MAX_BASES:
        raise HistoryGraphError(f"a simple history of this graph would hold over {MAX_BASES:,} bases")


def _schedule(graph: HistoryGraph, children: list[list[int]]) -> list[_EpochPair]:
    """Return the epochs in which the threads of an AVG are made, each after those of its parents."""
    all_threads = threads(graph)
    members = [vertex_of(all_threads.of(thread)).tolist() for thread in range(all_threads.size)]
    thread_of = {vertex: thread for thread, vertices in enumerate(members) for vertex in vertices}
    # Per thread: the parents that are not made yet, and the copies that its children need.
    missing = [sum(int(graph.parent[vertex] >= 0) for vertex in vertices) for vertices in members]
    copies = [max(1, *(len(children[vertex]) for vertex in vertices)) for vertices in members]
    ready = [thread for thread, count in enumerate(missing) if not count]
    schedule = []
    while ready:
        # Threads that branch wait for all that do not, so that they can share a replication.
        unbranched = [thread for thread in ready if copies[thread] == 1]
        branched = [thread for thread in ready if copies[thread] > 1]
        due = unbranched or branched
        ready = branched if unbranched else []
        vertices = [vertex for thread in due for vertex in members[thread]]
        schedule.append(_EpochPair(vertices, max(copies[thread] for thread in due)))
        for vertex in vertices:
            for child in children[vertex]:
                thread = thread_of[child]
                missing[thread] -= 1
                if not missing[thread]:
                    ready.append(thread)
    return schedule


def _sides_of(vertices: Iterable[int]) -> Iterator[int]:
    """Yield the tail and the head of each vertex."""
    for vertex in vertices:
        yield tail(vertex)
        yield head(vertex)


class _LayerBuilder:
    """Extends an AVG to `graph`, a layer at a time.

    A vertex of the newest layer has a *goal*: the vertex of the AVG that it is on the way to, or NONE.
    """

    def __init__(self, avg: Sketch):
        self.graph = avg.copy()
        self.children = avg.children()
        self._avg = avg
        self._anatomy = Anatomy(avg)
        self._next_attached = _next_attached_sides(avg)
        self._avg_labels = _full_labels(avg)
        self._layer: dict[int, int] = {}  # each vertex of the newest layer, and its goal
        self._arrived: set[int] = set()  # the vertices of the AVG in that layer
        self._handed_down: dict[int, str] = {}  # the label that each vertex gives to its children
        self._add_first_layer()

    def layer_labels(self) -> list[str]:
        """Return the label of each vertex of the newest layer."""
        return [self._handed_down[vertex] for vertex in self._layer]

    def _add(self, parent: int, goal: int, label: str) -> int:
        """Add a vertex to the newest layer, and return it."""
        vertex = self.graph.add_vertex(parent)
        self.graph.set_label(vertex, label)
        self._layer[vertex] = goal
        self._handed_down[vertex] = label
        return vertex

    def _add_first_layer(self) -> None:
        """Add a vertex in place of each free-root, and join the two free-root sides of each module."""
        partner = self._avg.partner
        ancestor = self._anatomy.ancestor
        first_free = len(partner)  # the number of the first side of a free-root
        roots = [vertex for vertex, above in enumerate(self._avg.parent) if above < 0]
        vertices = [self._add(NONE, root, self._avg_labels[root]) for root in roots]
        new_sides = list(_sides_of(vertices))  # in the order of the free-roots' sides
        # In an AVG, at most one of these lifted adjacencies ends at any side.
        lifted_partner = {
            ancestor[side]: ancestor[other]
            for side, other in enumerate(partner)
            if other >= 0 and (ancestor[side] >= first_free or side in self._anatomy.nontrivial)
        }
        for index, side in enumerate(new_sides):
            end = lifted_partner.get(first_free + index)
            if end is None or self.graph.partner[side] >= 0:
                continue
            # The module is a path of lifted and real adjacencies in turn. Follow it to its other end.
            while end is not None and end < first_free:
                end = lifted_partner.get(partner[end])
            if end is None:
                # It has only this one free-root side, so a new vertex stands in for the other.
                self.graph.attach(side, tail(self._add(NONE, NONE, FILLER)))
            else:
                self.graph.attach(side, new_sides[end - first_free])

    def rearrange(self, vertices: list[int]) -> None:
        """Add a layer with one child for each vertex, among which are these vertices of the AVG.

        Each of their adjacencies that is not inherited takes a double cut and join. A module of k sides
        gets just k/2 - 1 of them.
        """
        graph = self.graph
        due = set(vertices)
        child_of = self._add_children(due)
        for side in _sides_of(child_of):
            other = graph.partner[side]
            if other >= 0:
                below = side_of(child_of[vertex_of(side)], end_of(side))
                graph.partner[below] = side_of(child_of[vertex_of(other)], end_of(other))
        for side in _sides_of(vertices):
            wanted = self._avg.partner[side]
            if wanted >= 0 and graph.partner[side] != wanted:
                graph.attach(graph.partner[side], graph.partner[wanted])
                graph.attach(side, wanted)
        self._arrived = due

    def _add_children(self, due: set[int]) -> dict[int, int]:
        """Start a new layer, and return the child of each old vertex: its goal if `due`, or a new vertex."""
        old_layer = self._layer
        self._layer = {}
        child_of = {}
        for vertex, goal in old_layer.items():
            if vertex in self._arrived:
                # It has at most one child, or a replication would have come between.
                goal = self.children[vertex][0] if self.children[vertex] else NONE
            if goal in due:
                self._arrive(goal, vertex)
                child_of[vertex] = goal
            else:
                child_of[vertex] = self._add(vertex, goal, self._handed_down[vertex])
        return child_of

    def _arrive(self, vertex: int, parent: int) -> None:
        """Put a vertex of the AVG into the newest layer."""
        self.graph.parent[vertex] = parent
        self._layer[vertex] = NONE
        self._handed_down[vertex] = self._avg_labels[vertex]
        if self.graph.label[vertex] is None:
            self.graph.set_label(vertex, self._avg_labels[vertex])

    def replicate(self, count: int) -> None:
        """Add a layer with `count` copies of every thread. Each child in the AVG becomes one copy's goal."""
        old_layer = self._layer
        self._layer = {}
        copies_of = {}
        for vertex, goal in old_layer.items():
            goals = self.children[vertex] if vertex in self._arrived else [goal]
            goals = goals + [NONE] * (count - len(goals))
            copies_of[vertex] = [self._add(vertex, goal, self._handed_down[vertex]) for goal in goals]
        for side in _sides_of(old_layer):
            other = self.graph.partner[side]
            if side < other:
                side_copies = self._in_joining_order(side, copies_of[vertex_of(side)])
                other_copies = self._in_joining_order(other, copies_of[vertex_of(other)])
                for side_copy, other_copy in zip(side_copies, other_copies, strict=True):
                    self.graph.attach(side_copy, other_copy)
        self._arrived = set()

    def _in_joining_order(self, side: int, copies: list[int]) -> list[int]:
        """Return the copies of a side, so that those at the two ends of an adjacency can be joined in pairs.

        First come the trivial lifts of an adjacency of the AVG, then the one copy, if any, that leads
        to another adjacency, and then the rest.
        """

        def rank(copy: int) -> tuple[int, int]:
            """Return which of those three a copy is, and for a trivial lift its adjacency's lower side."""
            goal = self._layer[vertex_of(copy)]
            below = NONE if goal < 0 else self._next_attached[side_of(goal, end_of(copy))]
            if below == NONE:
                return 2, 0
            if self._anatomy.ancestor[below] != side or below in self._anatomy.nontrivial:
                return 1, 0
            return 0, min(below, self._avg.partner[below])

        return sorted((side_of(vertex, end_of(side)) for vertex in copies), key=rank)


def _next_attached_sides(avg: Sketch) -> list[int]:
    """Return for each side the first attached side at or below it. An AVG has no unattached junction."""
    found = [side if other >= 0 else NONE for side, other in enumerate(avg.partner)]
    for vertex in reversed(avg.top_down()):
        for end in (0, 1):
            above = side_of(avg.parent[vertex], end)
            if above >= 0 and found[above] == NONE:
                found[above] = found[side_of(vertex, end)]
    return found


def _full_labels(avg: Sketch) -> list[str]:
    """Return a label for each vertex that adds no substitution.

    What is unknown comes from the nearest ancestor that knows it, and at a root from the first descendant
    that does.
    """
    order = avg.top_down()
    tree_of = avg.trees()
    lengths: dict[int, set[int]] = {tree: set() for tree in tree_of}
    for tree, label in zip(tree_of, avg.label, strict=True):
        if label is not None:
            lengths[tree].add(len(label))
    compared_whole = {tree: avg.base.alleles or len(found) > 1 for tree, found in lengths.items()}

    first_known: dict[int, str] = {}
    for vertex in order:
        tree = tree_of[vertex]
        label = avg.label[vertex]
        if label is not None:
            first_known[tree] = _filled(first_known.get(tree), label, compared_whole[tree])
    labels = [""] * len(avg)
    for vertex in order:
        tree = tree_of[vertex]
        above = avg.parent[vertex]
        model = labels[above] if above >= 0 else first_known.get(tree) or FILLER
        labels[vertex] = _filled(avg.label[vertex], model, compared_whole[tree]) or model
    return labels


def _filled(label: str | None, model: str, compared_whole: bool) -> str:
    """Return a label with what it does not know taken from `model`."""
    if label is None:
        return model
    if compared_whole:
        return label
    pairs = zip(label, model, strict=True)
    return "".join(other if CODE[ord(own)] == UNKNOWN else own for own, other in pairs)
