"""Every move that a solution within a given total could make next.

A fold is free and can always wait until a change needs it. So each branch picks some lineages that
share a symbol or an adjacency, folds them, and pays for one change to the result.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from historygraph.model.result import Weights
from historygraph.theory.search.lineages import Lineages, Move, Obstructed
from historygraph.theory.search.remaining import Edge, edge, module_of, rearrangements_left

Branch = tuple[Lineages, float] | None  # a state and what it cost; None is a dead end, which took time too


def branches(state: Lineages, edges: Counter[Edge], weights: Weights, slack: float) -> Iterator[Branch]:
    """`slack` is by how much cost and lower bound together may still rise."""
    for thread in sorted(state.waiting):
        if state.can_arrive(thread):
            arrived = _merged(state, Move("arrive", thread))
            yield (arrived, 0.0) if arrived else None
    for child in _substitutions(state, everyone=slack < weights.substitution):
        yield (child, weights.substitution) if child else None
    for child in _Rearrangements(state, edges, int(slack / weights.rearrangement)).all():
        yield (child, weights.rearrangement) if child else None


def _merged(state: Lineages, move: Move) -> Lineages | None:
    """A copy after a merge, unless labels or adjacencies are in its way."""
    child = state.copy()
    try:
        return None if child.play(move).cost.substitutions else child
    except Obstructed:
        return None


def _gather(state: Lineages, group: list[int], everyone: bool) -> Iterator[tuple[Lineages | None, int]]:
    """Each way to fold some of these siblings into one, or all of them; and a vertex of that one."""
    stack = [(state, first, index + 1) for index, first in enumerate(group[:1] if everyone else group)]
    while stack:
        current, first, start = stack.pop()
        if start == len(group) or not everyone:
            yield current, first
        for index in range(start, len(group))[: 1 if everyone else None]:
            one, two = current.find(first), current.find(group[index])
            folded = current if one == two else _merged(current, Move("fold", one, two))
            if folded:
                stack.append((folded, first, index + 1))
            yield None, first


def _substitutions(state: Lineages, *, everyone: bool) -> Iterator[Lineages | None]:
    """The bound falls only when all siblings that have a symbol lose it."""
    problem = state.problem
    for above in (vertex for family in problem.variable for vertex in family if state.children[vertex]):
        letters, siblings = problem.alphabet[above], state.lineages_below(above)
        symbols = 0
        for sibling in siblings:
            symbols |= letters.known(state.label[sibling])
        while symbols:
            symbol = symbols & -symbols
            symbols ^= symbol
            group = [sibling for sibling in siblings if letters.known(state.label[sibling]) & symbol]
            for folded, vertex in _gather(state, group, everyone):
                child = folded and folded.copy()
                if child:
                    child.label[child.find(vertex)] |= letters.fields(letters.occupied(symbol))
                yield child


@lru_cache(maxsize=1 << 14)
def _rise(edges: frozenset[Edge], removed: tuple[Edge, ...], added: tuple[Edge, ...]) -> int:
    """By how much one rearrangement and the bound after it exceed the bound before."""
    return 1 + rearrangements_left(edges.difference(removed).union(added)) - rearrangements_left(edges)


class _Rearrangements:
    """Cuts and swaps that waste at most `spare` rearrangements, judged on the module graph beforehand."""

    def __init__(self, state: Lineages, edges: Counter[Edge], spare: int):
        self._state, self._edges, self._spare = state, edges, spare
        module = module_of(edges)
        inside: dict[int, set[Edge]] = {}
        for pair in edges:
            inside.setdefault(module[pair[0]][0], set()).add(pair)
        frozen = {first: frozenset(pairs) for first, pairs in inside.items()}
        self._module = {side: frozen[sides[0]] for side, sides in module.items()}

    def all(self) -> Iterator[Lineages | None]:
        groups = self._groups()
        for index, group in enumerate(groups):
            yield from self._cuts(group)
            for other in groups[index:]:
                yield from self._swaps(group, other)
                yield from self._swaps(group, [self._state.partner[side] for side in other])

    def _groups(self) -> list[list[int]]:
        """The adjacencies that could be folded together, each by the same one of its sides."""
        state, kind, lift = self._state, self._state.problem.kind, self._state.problem.lift
        groups: dict[tuple[int, int], list[int]] = {}
        for side, other in enumerate(state.partner):
            if other >= 0 and state.active[side >> 1] and kind[side] <= kind[other]:
                settled = len(self._module[lift[side]]) == 1 and lift[side] != lift[other]
                # No move on a module that is one edge lowers the bound: see docs/theory.md.
                if self._spare or not settled:
                    groups.setdefault((kind[side], kind[other]), []).append(side)
        return list(groups.values())

    def _lifted(self, group: list[int]) -> tuple[int, int, tuple[Edge, ...]]:
        """The lifted sides of a group, and its edge if removing the whole group might remove that."""
        lift = self._state.problem.lift
        near, far = lift[group[0]], lift[self._state.partner[group[0]]]
        return near, far, (edge(near, far),) if len(group) >= self._edges[edge(near, far)] else ()

    def _fold(
        self, state: Lineages, group: list[int], everyone: bool
    ) -> Iterator[tuple[Lineages | None, int]]:
        kind = state.problem.kind
        hairpin = kind[group[0]] == kind[self._state.partner[group[0]]]  # it is listed by both its sides
        for folded, vertex in _gather(state, [side >> 1 for side in group], everyone and not hairpin):
            yield folded, 2 * vertex + (group[0] & 1)

    def _cuts(self, group: list[int]) -> Iterator[Lineages | None]:
        near, _, gone = self._lifted(group)
        if _rise(self._module[near], gone, ()) <= self._spare:
            for folded, side in self._fold(self._state, group, not self._spare):
                child = folded and folded.copy()
                if child:
                    child.play(Move("cut", child.find_side(side)))
                yield child

    def _swaps(self, group: list[int], other: list[int]) -> Iterator[Lineages | None]:
        """Swaps that join a side of `group` to one of `other`."""
        near, far, first = self._lifted(group)
        close, beyond, second = self._lifted(other)
        edges, added = self._module[near] | self._module[close], (edge(near, close), edge(far, beyond))
        same = edge(near, far) == edge(close, beyond)
        if _rise(edges, (edge(near, far),) if same else first + second, added) > self._spare:
            yield None
            return
        all_first = not same and _rise(edges, second, added) > self._spare
        all_second = not same and _rise(edges, first, added) > self._spare
        for half, one in self._fold(self._state, group, all_first):
            for folded, two in self._fold(half, other, all_second) if half else [(None, one)]:
                yield folded and _swapped(folded, folded.find_side(one), folded.find_side(two))


def _swapped(state: Lineages, one: int, two: int) -> Lineages | None:
    if two in (one, state.partner[one]):
        return None
    child = state.copy()
    child.play(Move("swap", one, two))
    return child
