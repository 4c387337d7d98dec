"""Branch and bound, deepened one total at a time, so that every finished depth is a proven lower bound."""

from __future__ import annotations

import math
from collections.abc import Generator, Hashable, Iterator

from historygraph.model.result import EQUAL_WEIGHTS, Cost, Weights
from historygraph.theory.search.branching import NextState, next_states
from historygraph.theory.search.lineages import LineageMove, LineageProblem, Lineages
from historygraph.theory.search.local import TOLERANCE
from historygraph.theory.search.remaining import module_edges, rearrangements_left, substitutions_left
from historygraph.theory.search.simplify import drop_lone_symbols, fold_contained, state_key

_REMEMBERED_VERTICES = 10_000_000  # in all remembered states together; then they are forgotten


class OptimalityProof:
    """Raises `total`, below which there is no solution, until it finds one at that total."""

    def __init__(self, problem: LineageProblem, weights: Weights, lower: Cost):
        self.lower = lower  # each count is a bound by itself
        self.total = weights.total(lower)
        self.moves: list[LineageMove] | None = None  # of an optimal solution, once one is found
        self._problem = problem
        self._weights = weights

    def steps(self) -> Iterator[int]:
        """Work on the proof, and yield the work done every moment. It ends when `moves` is set."""
        yield from self._bound_rearrangements()
        search = _DepthFirstSearch(self._weights)
        while True:
            finished = yield from search.within(self._problem.start(), self.total)
            if finished is not None:
                self.moves = [step.move for step in finished.steps]
                return
            self.total = self._next_total()
            yield 1

    def _bound_rearrangements(self) -> Iterator[int]:
        """Solve the graph without its labels, and yield the work done.

        That is much easier, and bounds the rearrangements of every solution, whatever the weights.
        """
        unlabeled = self._problem.start()
        unlabeled.label = [letters.anything for letters in self._problem.alphabet]
        search = _DepthFirstSearch(EQUAL_WEIGHTS)
        while True:
            finished = yield from search.within(unlabeled, self.lower.rearrangements)
            if finished is not None:
                return
            self.lower = self.lower._replace(rearrangements=self.lower.rearrangements + 1)
            self.total = self._weights.total(self.lower)
            yield 1

    def _next_total(self) -> float:
        """Return the least total above the present one that whole numbers of changes can have."""
        least = self._weights.total(self.lower)
        spare = self.total - least + TOLERANCE
        dear = max(self._weights)
        cheap = min(self._weights)
        extras = []
        for dear_count in range(int(spare / dear) + 2):
            # Add the fewest cheap changes that take it beyond what is spare.
            left = spare - dear_count * dear
            cheap_count = max(math.floor(left / cheap) + 1, 0)
            extras.append(dear_count * dear + cheap_count * cheap)
        return least + min(extras)


class _DepthFirstSearch:
    """Searches within rising limits, and remembers from one to the next which states have failed."""

    def __init__(self, weights: Weights):
        self._weights = weights
        self._tried: dict[Hashable, float] = {}  # per state: the largest allowance that it was given

    def within(self, start: Lineages, limit: float) -> Generator[int, None, Lineages | None]:
        """Return a finished state that costs at most `limit`, or None. On the way, yield the work done."""
        weights = self._weights
        work_of_state = 10 + len(start.active)  # it is copied, simplified and bounded
        work_of_dead_end = 2 + len(start.active) // 16

        # Each level has the states that are left to try, and what may still be spent before paying for one.
        first: list[NextState | None] = [NextState(start.copy(), price=0.0)]
        stack = [(iter(first), limit + TOLERANCE)]
        while stack:
            choices, allowance = stack[-1]
            try:
                choice = next(choices)
            except StopIteration:
                stack.pop()
                choice = None
            if choice is None:
                yield work_of_dead_end
                continue
            yield work_of_state

            state = choice.state
            allowance -= choice.price + weights.substitution * drop_lone_symbols(state)
            if weights.total(_lower_bound(state)) > allowance:
                continue
            while fold_contained(state):
                allowance -= weights.substitution * drop_lone_symbols(state)

            edges = module_edges(state)
            bound = Cost(substitutions_left(state), rearrangements_left(edges))
            has_loop = any(one == other for one, other in edges)  # it adds nothing to the bound, yet must go
            if not any(bound) and not state.waiting and not has_loop:
                return state
            if self._is_new(state, allowance):
                slack = allowance - weights.total(bound)
                stack.append((next_states(state, edges, weights, slack), allowance))
        return None

    def _is_new(self, state: Lineages, allowance: float) -> bool:
        """Return whether a state has never had this much to spend, and remember that it now has."""
        key = state_key(state)
        if self._tried.get(key, -1.0) >= allowance - TOLERANCE / 2:
            return False
        if len(self._tried) * len(state.active) > _REMEMBERED_VERTICES:
            self._tried.clear()
        self._tried[key] = allowance
        return True


def _lower_bound(state: Lineages) -> Cost:
    return Cost(substitutions_left(state), rearrangements_left(module_edges(state)))
