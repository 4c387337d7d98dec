"""Every move that a solution within a given total could make next.

A fold is free and can always wait until a change needs it. So each choice picks some lineages that
share a symbol or an adjacency, folds them, and pays for one change to the result.

The generators here yield None for work that led nowhere, so that the search can count it and stop in time.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from historygraph.model.result import Weights
from historygraph.theory.search.lineages import LineageMove, Lineages, Obstructed
from historygraph.theory.search.remaining import Edge, edge, module_of, rearrangements_left


class NextState(NamedTuple):
    """A state that one choice leads to, and what that choice costs."""

    state: Lineages
    price: float


def next_states(
    state: Lineages, edges: Counter[Edge], weights: Weights, slack: float
) -> Iterator[NextState | None]:
    """Yield the states after each choice. `slack` is by how much cost and lower bound may rise together."""
    for thread in sorted(state.waiting):
        if state.can_arrive(thread):
            arrived = _merged_freely(state, LineageMove("arrive", thread))
            yield NextState(arrived, 0.0) if arrived else None
    for child in _substitutions(state, everyone=slack < weights.substitution):
        yield NextState(child, weights.substitution) if child else None
    spare = int(slack / weights.rearrangement)
    for child in _RearrangementChoices(state, edges, spare).all():
        yield NextState(child, weights.rearrangement) if child else None


def _merged_freely(state: Lineages, move: LineageMove) -> Lineages | None:
    """Return a copy of the state after a merge, or None if labels or adjacencies are in its way."""
    child = state.copy()
    try:
        step = child.play(move)
    except Obstructed:
        return None
    return None if step.cost.substitutions else child


def _folds_of(state: Lineages, siblings: list[int], everyone: bool) -> Iterator[tuple[Lineages | None, int]]:
    """Yield each way to fold some of these siblings into one, or `everyone`, with a vertex of that one."""
    # An entry has a state, the first sibling of the set that is folded in it, and the next that may join.
    firsts = siblings[:1] if everyone else siblings
    stack = [(state, first, index + 1) for index, first in enumerate(firsts)]
    while stack:
        current, first, start = stack.pop()
        if start == len(siblings) or not everyone:
            yield current, first
        stop = min(start + 1, len(siblings)) if everyone else len(siblings)
        for index in range(start, stop):
            one = current.find(first)
            two = current.find(siblings[index])
            folded = current if one == two else _merged_freely(current, LineageMove("fold", one, two))
            if folded:
                stack.append((folded, first, index + 1))
            yield None, first


def _substitutions(state: Lineages, *, everyone: bool) -> Iterator[Lineages | None]:
    """Yield the states in which some siblings that have a symbol are folded and lose it.

    The bound falls only if `everyone` that has it does so.
    """
    problem = state.problem
    parents = (vertex for family in problem.variable_trees for vertex in family if state.children[vertex])
    for parent in parents:
        letters = problem.alphabet[parent]
        siblings = state.lineages_below(parent)
        symbols = 0
        for sibling in siblings:
            symbols |= letters.known(state.label[sibling])
        while symbols:
            symbol = symbols & -symbols  # the lowest bit
            symbols ^= symbol
            carriers = [sibling for sibling in siblings if letters.known(state.label[sibling]) & symbol]
            for folded, vertex in _folds_of(state, carriers, everyone):
                if folded is None:
                    yield None
                    continue
                child = folded.copy()
                child.label[child.find(vertex)] |= letters.fields(letters.occupied(symbol))
                yield child


@lru_cache(maxsize=1 << 14)
def _waste(edges: frozenset[Edge], removed: tuple[Edge, ...], added: tuple[Edge, ...]) -> int:
    """Return by how much one rearrangement and the bound after it exceed the bound before."""
    return 1 + rearrangements_left(edges.difference(removed).union(added)) - rearrangements_left(edges)


class _RearrangementChoices:
    """The cuts and swaps that waste at most `spare` rearrangements, judged on the module graph beforehand.

    A *group* is the adjacencies that could be folded together, each given by the same one of its sides.
    """

    def __init__(self, state: Lineages, edges: Counter[Edge], spare: int):
        self._state = state
        self._edges = edges
        self._spare = spare

        module = module_of(edges)
        edges_of: dict[int, set[Edge]] = {}  # per module, which its first side names
        for pair in edges:
            edges_of.setdefault(module[pair[0]][0], set()).add(pair)
        frozen = {first: frozenset(pairs) for first, pairs in edges_of.items()}
        self._module_edges = {side: frozen[sides[0]] for side, sides in module.items()}  # per lifted side

    def all(self) -> Iterator[Lineages | None]:
        """Yield the state after each cut, and after each swap of two adjacencies, in both of its ways."""
        groups = self._groups()
        for index, group in enumerate(groups):
            yield from self._cuts(group)
            for other in groups[index:]:
                yield from self._swaps(group, other)
                yield from self._swaps(group, [self._state.partner[side] for side in other])

    def _groups(self) -> list[list[int]]:
        """Return the groups that a move may be spent on."""
        state = self._state
        kind = state.problem.kind
        lift = state.problem.lift
        groups: dict[tuple[int, int], list[int]] = {}
        for side, other in enumerate(state.partner):
            if other >= 0 and state.active[side >> 1] and kind[side] <= kind[other]:
                # No move on a module that is one edge lowers the bound: see docs/theory.md.
                is_settled = len(self._module_edges[lift[side]]) == 1 and lift[side] != lift[other]
                if self._spare or not is_settled:
                    groups.setdefault((kind[side], kind[other]), []).append(side)
        return list(groups.values())

    def _lifted(self, group: list[int]) -> tuple[int, int, tuple[Edge, ...]]:
        """Return a group's two lifted sides, and its edge if removing the whole group might remove that."""
        lift = self._state.problem.lift
        near = lift[group[0]]
        far = lift[self._state.partner[group[0]]]
        lifted = edge(near, far)
        removable = (lifted,) if len(group) >= self._edges[lifted] else ()
        return near, far, removable

    def _folds(
        self, state: Lineages, group: list[int], everyone: bool
    ) -> Iterator[tuple[Lineages | None, int]]:
        """Yield each way to fold some of a group into one adjacency, or `everyone`, and a side of it."""
        kind = state.problem.kind
        is_hairpin = kind[group[0]] == kind[self._state.partner[group[0]]]  # it is listed by both its sides
        vertices = [side >> 1 for side in group]
        for folded, vertex in _folds_of(state, vertices, everyone and not is_hairpin):
            yield folded, 2 * vertex + (group[0] & 1)

    def _cuts(self, group: list[int]) -> Iterator[Lineages | None]:
        """Yield the states in which some of a group are folded and cut."""
        near, _, removable = self._lifted(group)
        if _waste(self._module_edges[near], removable, ()) > self._spare:
            return
        for folded, side in self._folds(self._state, group, everyone=not self._spare):
            if folded is None:
                yield None
                continue
            child = folded.copy()
            child.play(LineageMove("cut", child.find_side(side)))
            yield child

    def _swaps(self, group: list[int], other: list[int]) -> Iterator[Lineages | None]:
        """Yield the states in which some of two groups are folded, and a swap joins a side of each."""
        near, far, removable = self._lifted(group)
        other_near, other_far, other_removable = self._lifted(other)
        edges = self._module_edges[near] | self._module_edges[other_near]
        added = (edge(near, other_near), edge(far, other_far))
        is_one_edge = edge(near, far) == edge(other_near, other_far)
        removed = (edge(near, far),) if is_one_edge else removable + other_removable
        if _waste(edges, removed, added) > self._spare:
            yield None
            return

        # A group must be folded whole if the swap would waste too much with its edge left in place.
        whole_group = not is_one_edge and _waste(edges, other_removable, added) > self._spare
        whole_other = not is_one_edge and _waste(edges, removable, added) > self._spare
        for half_folded, one in self._folds(self._state, group, whole_group):
            if half_folded is None:
                yield None
                continue
            for folded, two in self._folds(half_folded, other, whole_other):
                yield None if folded is None else _swapped(folded, one, two)


def _swapped(state: Lineages, one: int, two: int) -> Lineages | None:
    """Return a copy of the state in which a swap joins what two sides have become, if that is a change."""
    one = state.find_side(one)
    two = state.find_side(two)
    if two in (one, state.partner[one]):
        return None
    child = state.copy()
    child.play(LineageMove("swap", one, two))
    return child
