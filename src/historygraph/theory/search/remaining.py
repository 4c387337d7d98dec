"""The paper's lower bounds for what a state has still to explain, and how a move would change them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from historygraph.theory.search.lineages import Lineages

Edge = tuple[int, int]  # of the module graph, lower side first


def edge(one: int, other: int) -> Edge:
    return (one, other) if one <= other else (other, one)


def module_edges(state: Lineages) -> Counter[Edge]:
    """The lifted adjacencies, and the real ones of the threads that are still to arrive."""
    lift, partner = state.problem.lift, state.partner
    edges = Counter([edge(lift[side], lift[other]) for side, other in enumerate(partner) if other > side])
    for thread in state.waiting:
        for vertex in state.problem.ancestral[thread]:
            edges.update(
                (side, partner[side]) for side in (2 * vertex, 2 * vertex + 1) if partner[side] > side
            )
    return edges


def module_of(edges: Iterable[Edge]) -> dict[int, list[int]]:
    """For each side, the sides of its module, as one list that they share."""
    module: dict[int, list[int]] = {}
    for one, other in edges:
        first, second = module.setdefault(one, [one]), module.setdefault(other, [other])
        if first is not second:
            if len(first) < len(second):
                first, second = second, first
            first += second
            for side in second:
                module[side] = first
    return module


def rearrangements_left(edges: Iterable[Edge]) -> int:
    return sum((len(sides) - 1) // 2 for side, sides in module_of(edges).items() if side == sides[0])


def substitutions_left(state: Lineages) -> int:
    problem = state.problem
    total = 0
    for family in problem.variable:
        letters = problem.alphabet[family[0]]
        lifted: dict[int, int] = {}
        for vertex in reversed(family):
            if state.into[vertex] < 0:
                own, below = letters.known(state.label[vertex]), lifted.get(vertex, 0)
                if below:
                    total += (below & ~state.label[vertex]).bit_count()
                    own |= below & ~letters.fields(letters.occupied(own))
                lifted[problem.parent[vertex]] = lifted.get(problem.parent[vertex], 0) | own
        total += lifted[-1].bit_count() - letters.occupied(lifted[-1]).bit_count()
    return total
