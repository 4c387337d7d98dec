"""Branch and bound, deepened step by step, so that every finished step is a proven lower bound."""

from __future__ import annotations

import math
from collections.abc import Generator, Hashable, Iterator

from historygraph.model.result import Cost, Weights
from historygraph.theory.search.branching import Branch, branches
from historygraph.theory.search.lineages import Lineages, Move, Problem
from historygraph.theory.search.local import TOLERANCE
from historygraph.theory.search.remaining import module_edges, rearrangements_left, substitutions_left
from historygraph.theory.search.simplify import drop_lone_symbols, fold_contained, state_key

REMEMBERED = 10_000_000  # vertices in all remembered states together; then they are forgotten


class Proof:
    """Raises `total`, below which there is no solution, until it finds one at that total.

    It first solves the graph without its labels. That is much easier, and bounds the rearrangements of
    every solution, whatever the weights.
    """

    def __init__(self, problem: Problem, weights: Weights, lower: Cost):
        self.lower = lower  # each count is a bound by itself
        self.total = weights.total(lower)
        self.moves: list[Move] | None = None  # of an optimal solution, once one is found
        self._problem, self._weights = problem, weights

    def steps(self) -> Iterator[int]:
        """Work on, and yield the work done every moment. Ends when `moves` is set."""
        problem, weights = self._problem, self._weights
        unlabeled = problem.start()
        unlabeled.label = [letters.anything for letters in problem.alphabet]
        search = _Search(Weights())
        while (yield from search.within(unlabeled, self.lower.rearrangements)) is None:
            self.lower = self.lower._replace(rearrangements=self.lower.rearrangements + 1)
            self.total = weights.total(self.lower)
            yield 1
        search = _Search(weights)
        while (found := (yield from search.within(problem.start(), self.total))) is None:
            self.total = self._next_total()
            yield 1
        self.moves = [step.move for step in found.steps]

    def _next_total(self) -> float:
        """The least total above the present one that whole numbers of changes can have."""
        weights, totals = self._weights, []
        spare = self.total - weights.total(self.lower) + TOLERANCE
        dear, cheap = max(weights), min(weights)
        for count in range(int(spare / dear) + 2):
            totals.append(count * dear + max(math.floor((spare - count * dear) / cheap) + 1, 0) * cheap)
        return weights.total(self.lower) + min(totals)


class _Search:
    def __init__(self, weights: Weights):
        self._weights = weights
        self._tried: dict[Hashable, float] = {}  # per state, the largest allowance that it was given

    def within(self, start: Lineages, limit: float) -> Generator[int, None, Lineages | None]:
        """Depth first, for a finished state that costs at most `limit`."""
        weights, size = self._weights, len(start.active)
        first: list[Branch] = [(start.copy(), 0.0)]
        stack = [(iter(first), limit + TOLERANCE)]
        while stack:
            choices, allowance = stack[-1]
            branch = next(choices, False)
            if branch is False:
                stack.pop()
            if not isinstance(branch, tuple):
                yield 2 + size // 16
                continue
            yield 10 + size
            state, price = branch
            allowance -= price + weights.substitution * drop_lone_symbols(state)
            if weights.total(_bound(state)) > allowance:
                continue
            while fold_contained(state):
                allowance -= weights.substitution * drop_lone_symbols(state)
            bound, edges = _bound(state), module_edges(state)
            if not any(bound) and not state.waiting and all(one != other for one, other in edges):
                return state
            if self._is_new(state, allowance):
                stack.append((branches(state, edges, weights, allowance - weights.total(bound)), allowance))
        return None

    def _is_new(self, state: Lineages, allowance: float) -> bool:
        key = state_key(state)
        if self._tried.get(key, -1.0) >= allowance - TOLERANCE / 2:
            return False
        if len(self._tried) * len(state.active) > REMEMBERED:
            self._tried.clear()
        self._tried[key] = allowance
        return True


def _bound(state: Lineages) -> Cost:
    return Cost(substitutions_left(state), rearrangements_left(module_edges(state)))
