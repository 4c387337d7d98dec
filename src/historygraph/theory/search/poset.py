"""The whole G-bounded poset of a tiny graph, and its G-optimal AVGs."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable
from itertools import count

import networkx as nx

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import end_of, vertex_of
from historygraph.model.result import EQUAL_WEIGHTS, Cost
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.alphabet import alphabets
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.fix import Fix, extends
from historygraph.theory.search.choices import EveryChoice
from historygraph.theory.search.moves import KINDS, attach
from historygraph.theory.search.solve import lower_cost, require_small
from historygraph.theory.small_graph import Sketch

CostFunction = Callable[[Cost], float]  # must rise with each of the two counts

MAX_VERTICES = 16
MAX_SIZE = 500


def bounded_poset(graph: HistoryGraph, *, max_size: int = MAX_SIZE) -> nx.DiGraph:
    """Return the Hasse diagram of the G-bounded graphs, up to isomorphism. Node 0 is `graph`.

    A node has its `graph`, whether that is an `avg`, and its `lower_bound`, which for an AVG is the
    cost. An edge leads to an extension, and has the `kind` of the operation.

    Args:
        graph: G, with at most 16 vertices. Its labels must be single bases, or be compared whole.
        max_size: A poset of more graphs than this is refused.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
    >>> list(bounded_poset(builder.build()).edges(data="kind"))
    [(0, 1, 'label'), (0, 2, 'label')]
    """
    classes = _IsomorphismClasses(graph, max_size)
    hasse = nx.DiGraph()
    queue = deque([0])
    while queue:
        node = queue.popleft()
        anatomy = classes.members[node]
        frozen = anatomy.graph.freeze()
        hasse.add_node(node, graph=frozen, avg=anatomy.is_unambiguous(), lower_bound=lower_cost(frozen))
        for kind in KINDS:
            for extension in attach(anatomy, kind, EveryChoice()):
                number, is_new = classes.add(extension)
                if is_new:
                    queue.append(number)
                if not hasse.has_edge(node, number):
                    hasse.add_edge(node, number, kind=kind)
    return hasse


def optimal_avgs(
    graph: HistoryGraph, *, cost: CostFunction = EQUAL_WEIGHTS.total, max_size: int = MAX_SIZE
) -> list[HistoryGraph]:
    """Return the cheapest G-bounded AVGs that extend no other, up to isomorphism.

    Args:
        graph: G, as for `bounded_poset`.
        cost: A function of a `Cost` that rises with both of its counts.
        max_size: The most graphs to look at. Only those whose lower bound is within the optimum count.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
    >>> [avg.label_of(root) for avg in optimal_avgs(builder.build())]
    ['A', 'C']
    """
    classes = _IsomorphismClasses(graph, max_size)
    start = classes.members[0]
    cheapest: list[HistoryGraph] = []
    optimum = math.inf

    # Best first by the lower bound, so the first AVG is optimal. Tickets keep ties in the order they came.
    tickets = count()
    queue = [(cost(lower_cost(graph)), next(tickets), start)]
    while queue:
        bound, _, anatomy = heapq.heappop(queue)
        if bound > optimum:
            break
        _, is_new = classes.add(anatomy)
        if not is_new and anatomy is not start:
            continue
        if anatomy.is_unambiguous():
            cheapest.append(anatomy.graph.freeze())
            optimum = min(optimum, bound)
            continue
        for kind in ("label", "adjacency"):  # these reach every G-bounded graph, and never lower the bound
            for extension in attach(anatomy, kind, EveryChoice()):
                bound = cost(lower_cost(extension.graph.freeze()))
                heapq.heappush(queue, (bound, next(tickets), extension))
    return [avg for avg in cheapest if not any(_strictly_extends(avg, other) for other in cheapest)]


def _strictly_extends(one: HistoryGraph, other: HistoryGraph) -> bool:
    return extends(one, other) and not extends(other, one)


class _IsomorphismClasses:
    """G-bounded graphs up to an isomorphism that maps G's elements to G's elements. The first is G."""

    def __init__(self, graph: HistoryGraph, limit: int):
        require_small(graph, MAX_VERTICES, "listing the G-bounded graphs", "Sample them instead")
        start = Sketch.of(graph)
        _require_whole_labels(start)
        self.members: list[Anatomy] = []  # one of each class
        self._limit = limit
        self._by_hash: dict[str, list[tuple[int, nx.DiGraph]]] = {}
        self.add(Anatomy(start))

    def add(self, anatomy: Anatomy) -> tuple[int, bool]:
        """Return the number of a graph's class, and whether that is new."""
        shape = _coloured_graph(anatomy.graph)
        same_hash = self._by_hash.setdefault(_invariant_hash(shape), [])
        for number, other in same_hash:
            if nx.vf2pp_is_isomorphic(shape, other, node_label="colour"):
                return number, False
        number = len(self.members)
        if number >= self._limit:
            raise HistoryGraphError(
                f"there are more than {self._limit:,} G-bounded graphs to list. Sample them instead."
            )
        same_hash.append((number, shape))
        self.members.append(anatomy)
        return number, True


def _require_whole_labels(graph: Sketch) -> None:
    """Refuse a graph in which comparing labels base by base could differ from comparing them whole."""
    if graph.base.alleles:
        return
    for label, letters in zip(graph.label, alphabets(graph), strict=True):
        if label is None or (len(label) <= 1 and label.upper() in "ACGT"):
            continue
        lengths = {len(allele) for allele in letters.alleles}
        if len(lengths) == 1:  # labels of unequal length are compared whole
            raise HistoryGraphError(
                "the poset compares labels whole, but this graph's are compared base by base. "
                "Use single bases other than N, or alleles."
            )


def _coloured_graph(graph: Sketch) -> nx.DiGraph:
    """Return a plain graph with the same isomorphisms: nodes `side` for sides, `~vertex` for vertices."""
    fix = Fix(graph)
    shape = nx.DiGraph()
    for vertex, label in enumerate(graph.label):
        colour = f"{(label or '').upper()} {fix.is_added(vertex)} {fix.has_label(vertex)}"
        shape.add_node(~vertex, colour=colour)
        if graph.parent[vertex] != NONE:
            shape.add_edge(~graph.parent[vertex], ~vertex)
    for side, other in enumerate(graph.partner):
        shape.add_node(side, colour=f"{end_of(side)} {fix.has_adjacency(side)}")
        shape.add_edge(~vertex_of(side), side)
        if other != NONE:
            shape.add_edge(side, other)
    return shape


def _invariant_hash(shape: nx.DiGraph) -> str:
    """Return a hash that isomorphic graphs share, so that few pairs need the full test."""
    undirected = shape.to_undirected(as_view=True)
    return str(nx.weisfeiler_lehman_graph_hash(undirected, node_attr="colour", iterations=4))
