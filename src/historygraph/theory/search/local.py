"""Local search: take back some moves, finish again with noise, and keep whatever parts came out no worse.

Moves that share no branch-tree do not affect each other. Two solutions therefore fall into independent
*parts*, and the better of the two can be chosen in each. One round improves every place at once, so the
number of rounds need not grow with the graph.
"""

from __future__ import annotations

import random
from typing import NamedTuple

from networkx.utils import UnionFind

from historygraph.model.result import Cost, Weights
from historygraph.theory.search.budget import Budget
from historygraph.theory.search.greedy import Greedy
from historygraph.theory.search.lineages import Lineages, Problem, Step, replay

NOISES = (0.1, 0.3, 0.6, 1.0)
TOLERANCE = 1e-9  # totals that differ by less, in units of the larger weight, are equal


class Solution(NamedTuple):
    steps: list[Step]
    closing: dict[int, int]  # per branch-tree, the substitutions directly below its root

    @classmethod
    def of(cls, state: Lineages) -> Solution:
        problem = state.problem
        return cls(state.steps, {problem.tree[root]: state.substitutions_at(root) for root in problem.last})

    @property
    def cost(self) -> Cost:
        substitutions = sum(step.cost.substitutions for step in self.steps) + sum(self.closing.values())
        return Cost(substitutions, sum(step.cost.rearrangements for step in self.steps))


class LocalSearch:
    def __init__(self, problem: Problem, weights: Weights, seed: int, budget: Budget):
        self.problem, self.weights, self._budget = problem, weights, budget
        self._rng = random.Random(seed)
        self.best = self._finish(problem.start(), 0.0)

    def improve(self) -> None:
        """One round. The total never rises, but equal solutions replace each other."""
        part = self._parts(self.best.steps)
        steps = self.best.steps
        keep = {number: self._rng.uniform(-1, 1.5) * len(steps) for number in dict.fromkeys(part)}
        kept = [step.move for index, step in enumerate(steps) if index < keep[self._part_of(step, part)]]
        self._budget.work += 4 * sum(len(step.vertices) for step in steps)
        self.adopt(self._finish(replay(self.problem, kept), self._rng.choice(NOISES)))

    def adopt(self, rival: Solution) -> None:
        """Take the rival's moves in every part where they cost no more."""
        part, weights = self._parts(self.best.steps + rival.steps), self.weights
        saving = dict.fromkeys(part, 0.0)
        for sign, solution in ((1, self.best), (-1, rival)):
            for step in solution.steps:
                saving[self._part_of(step, part)] += sign * weights.total(step.cost)
            for tree, count in solution.closing.items():
                saving[part[tree]] += sign * weights.substitution * count
        taken = {number for number, saved in saving.items() if saved > -TOLERANCE}
        steps = [step for step in self.best.steps if self._part_of(step, part) not in taken]
        steps += [step for step in rival.steps if self._part_of(step, part) in taken]
        closing = {
            tree: (rival if part[tree] in taken else self.best).closing[tree] for tree in rival.closing
        }
        self.best = Solution(steps, closing)

    def _finish(self, state: Lineages, noise: float) -> Solution:
        Greedy(state, self.weights, noise, self._rng, self._budget).finish()
        return Solution.of(state)

    def _parts(self, steps: list[Step]) -> list[int]:
        """For each branch-tree, its part."""
        sets, tree = UnionFind(), self.problem.tree
        for step in steps:
            sets.union(*(tree[vertex] for vertex in step.vertices))
        return [sets[number] for number in range(self.problem.trees)]

    def _part_of(self, step: Step, part: list[int]) -> int:
        return part[self.problem.tree[step.vertices[0]]]
