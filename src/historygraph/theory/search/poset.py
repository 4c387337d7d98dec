"""The whole G-bounded poset of a tiny graph, and its G-optimal AVGs."""

from __future__ import annotations

import heapq
from collections import deque
from collections.abc import Callable

import networkx as nx

from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Cost
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.alphabet import alphabets
from historygraph.theory.elements import Anatomy, Fix
from historygraph.theory.fix import extends
from historygraph.theory.search.moves import KINDS, Every, attach
from historygraph.theory.search.solve import lower_cost, require_small
from historygraph.theory.small_graph import Sketch

CostFunction = Callable[[Cost], float]  # must rise with each of the two counts

MAX_VERTICES = 16
MAX_SIZE = 500


def bounded_poset(graph: HistoryGraph, *, max_size: int = MAX_SIZE) -> nx.DiGraph:
    """The Hasse diagram of the G-bounded graphs, up to isomorphism. Node 0 is `graph`.

    A node has its `graph`, whether that is an `avg`, and its `lower_bound`, which for an AVG is the
    cost. An edge leads to an extension, and has the `kind` of the operation. A poset of more than
    `max_size` graphs is refused.
    """
    seen = _Classes(graph, max_size)
    hasse, queue = nx.DiGraph(), deque([0])
    while queue:
        node = queue.popleft()
        anatomy = seen.members[node]
        frozen = anatomy.graph.freeze()
        hasse.add_node(node, graph=frozen, avg=anatomy.is_unambiguous(), lower_bound=lower_cost(frozen))
        for kind in KINDS:
            for found in attach(anatomy, kind, Every()):
                number, new = seen.add(found)
                if new:
                    queue.append(number)
                if not hasse.has_edge(node, number):
                    hasse.add_edge(node, number, kind=kind)
    return hasse


def optimal_avgs(
    graph: HistoryGraph, *, cost: CostFunction = EQUAL_WEIGHTS.total, max_size: int = MAX_SIZE
) -> list[HistoryGraph]:
    """The cheapest G-bounded AVGs that extend no other, up to isomorphism.

    Only graphs whose lower bound is within the optimum are extended. `max_size` limits their number.
    """
    seen = _Classes(graph, max_size)
    cheapest: list[HistoryGraph] = []
    queue = [(cost(lower_cost(graph)), 0, seen.members[0])]
    made = 0
    while queue and not (cheapest and queue[0][0] > cost(lower_cost(cheapest[0]))):
        _, ticket, anatomy = heapq.heappop(queue)
        if ticket and not seen.add(anatomy)[1]:
            continue
        if anatomy.is_unambiguous():
            cheapest.append(anatomy.graph.freeze())
            continue
        for kind in ("label", "adjacency"):  # these reach every G-bounded graph, and never lower the bound
            for found in attach(anatomy, kind, Every()):
                made += 1
                heapq.heappush(queue, (cost(lower_cost(found.graph.freeze())), made, found))
    return [
        one for one in cheapest if not any(extends(one, two) and not extends(two, one) for two in cheapest)
    ]


class _Classes:
    """G-bounded graphs up to an isomorphism that maps G's elements to G's elements."""

    def __init__(self, graph: HistoryGraph, limit: int):
        require_small(graph, MAX_VERTICES, "listing the G-bounded graphs", "Sample them instead")
        start = Sketch.of(graph)
        _require_whole_labels(start)
        self.members: list[Anatomy] = []
        self._limit = limit
        self._by_hash: dict[str, list[tuple[int, nx.DiGraph]]] = {}
        self.add(Anatomy(start))

    def add(self, anatomy: Anatomy) -> tuple[int, bool]:
        """The number of the graph's class, and whether that is new."""
        shape = coloured_graph(anatomy.graph)
        alike = self._by_hash.setdefault(_invariant(shape), [])
        for number, other in alike:
            if nx.vf2pp_is_isomorphic(shape, other, node_label="colour"):
                return number, False
        if len(self.members) >= self._limit:
            raise HistoryGraphError(
                f"there are more than {self._limit:,} G-bounded graphs to list. Sample them instead."
            )
        alike.append((len(self.members), shape))
        self.members.append(anatomy)
        return len(self.members) - 1, True


def _require_whole_labels(graph: Sketch) -> None:
    for label, letters in zip(graph.label, alphabets(graph), strict=True):
        if label is not None and not graph.base.alleles and (len(label) > 1 or label.upper() not in "ACGT"):
            if len({len(allele) for allele in letters.alleles}) == 1:
                raise HistoryGraphError(
                    "the poset compares labels whole, but this graph's are compared base by base. "
                    "Use single bases other than N, or alleles."
                )


def coloured_graph(graph: Sketch) -> nx.DiGraph:
    """A plain graph with the same isomorphisms: a node for each side, and one for each vertex."""
    fix, shape = Fix(graph), nx.DiGraph()
    for vertex, label in enumerate(graph.label):
        shape.add_node(
            ~vertex, colour=f"{(label or '').upper()} {fix.is_added(vertex)} {fix.has_label(vertex)}"
        )
        if graph.parent[vertex] >= 0:
            shape.add_edge(~graph.parent[vertex], ~vertex)
    for side, other in enumerate(graph.partner):
        shape.add_node(side, colour=f"{side & 1} {fix.has_adjacency(side)}")
        shape.add_edge(~(side >> 1), side)
        if other >= 0:
            shape.add_edge(side, other)
    return shape


def _invariant(shape: nx.DiGraph) -> str:
    return str(
        nx.weisfeiler_lehman_graph_hash(shape.to_undirected(as_view=True), node_attr="colour", iterations=4)
    )
