"""The paper's lower bounds on what a state has still to explain."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from historygraph.model.graph import NONE
from historygraph.theory.search.lineages import Lineages

Edge = tuple[int, int]  # of the module graph, lower side first


def edge(one: int, other: int) -> Edge:
    """Return the edge between two sides."""
    return (one, other) if one <= other else (other, one)


def module_edges(state: Lineages) -> Counter[Edge]:
    """Count the lifted adjacencies, and the real ones of the threads that are still to arrive."""
    lift = state.problem.lift
    partner = state.partner
    edges = Counter([edge(lift[side], lift[other]) for side, other in enumerate(partner) if other > side])
    for thread in state.waiting:
        for vertex in state.problem.ancestral[thread]:
            for side in (2 * vertex, 2 * vertex + 1):
                if partner[side] > side:
                    edges[side, partner[side]] += 1
    return edges


def module_of(edges: Iterable[Edge]) -> dict[int, list[int]]:
    """Return for each side the sides of its module, as one list that they share."""
    module: dict[int, list[int]] = {}
    for one, other in edges:
        first = module.setdefault(one, [one])
        second = module.setdefault(other, [other])
        if first is second:
            continue
        larger = second if len(first) < len(second) else first
        smaller = first if larger is second else second
        larger += smaller
        for side in smaller:
            module[side] = larger
    return module


def rearrangements_left(edges: Iterable[Edge]) -> int:
    """Return the lower bound on rearrangements: a module of n sides costs n / 2, rounded up, less 1."""
    return sum((len(sides) - 1) // 2 for side, sides in module_of(edges).items() if side == sides[0])


def substitutions_left(state: Lineages) -> int:
    """Return the lower bound on substitutions: one for each distinct symbol that lifts to another."""
    problem = state.problem
    total = 0
    for family in problem.variable_trees:
        letters = problem.alphabet[family[0]]
        lifted: dict[int, int] = {}  # per vertex: the symbols that its children hand up
        for vertex in reversed(family):
            if state.into[vertex] >= 0:
                continue
            handed_up = letters.known(state.label[vertex])
            below = lifted.get(vertex, 0)
            if below:
                # Symbols stop in the columns that this vertex knows, and pass through the others.
                total += (below & ~state.label[vertex]).bit_count()
                handed_up |= below & ~letters.fields(letters.occupied(handed_up))
            parent = problem.parent[vertex]
            lifted[parent] = lifted.get(parent, 0) | handed_up
        # At the free-root, one symbol of each column is free.
        total += lifted[NONE].bit_count() - letters.occupied(lifted[NONE]).bit_count()
    return total
