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
from historygraph.theory.search.budget import SearchBudget
from historygraph.theory.search.greedy import WORK_PER_MOVED_VERTEX, GuidedPass
from historygraph.theory.search.lineages import LineageProblem, Lineages, PlayedMove, replay

TOLERANCE = 1e-9  # totals that differ by less, in units of the larger weight, are equal

# These are judgements, not tuned. They trade small changes to a solution against fresh starts.
_NOISES = (0.1, 0.3, 0.6, 1.0)
# A part keeps its moves within a random share of the series. Below 0 it starts afresh, and above 1 it stays.
_LEAST_KEPT_SHARE = -1
_MOST_KEPT_SHARE = 1.5


class Solution(NamedTuple):
    """A series of moves after which the last roots can be reached."""

    steps: list[PlayedMove]
    closing: dict[int, int]  # per branch-tree of such a root: the substitutions directly below it

    @classmethod
    def of(cls, state: Lineages) -> Solution:
        """Return the solution that led to a finished state."""
        problem = state.problem
        closing = {problem.tree[root]: state.substitutions_at(root) for root in problem.last_roots}
        return cls(state.steps, closing)

    @property
    def cost(self) -> Cost:
        """What its moves and the closing cost together."""
        substitutions = sum(step.cost.substitutions for step in self.steps) + sum(self.closing.values())
        rearrangements = sum(step.cost.rearrangements for step in self.steps)
        return Cost(substitutions, rearrangements)


class LocalSearch:
    """Holds the `best` solution so far, which at first is that of a pass without noise."""

    def __init__(self, problem: LineageProblem, weights: Weights, seed: int, budget: SearchBudget):
        self.problem = problem
        self.weights = weights
        self._budget = budget
        self._rng = random.Random(seed)
        self.best = self._finish(problem.start(), noise=0.0)

    def improve(self) -> None:
        """Run one round. The total never rises, but equal solutions replace each other."""
        steps = self.best.steps
        part = self._parts(steps)
        kept_until = {
            number: self._rng.uniform(_LEAST_KEPT_SHARE, _MOST_KEPT_SHARE) * len(steps)
            for number in dict.fromkeys(part)
        }
        kept = [
            step.move for index, step in enumerate(steps) if index < kept_until[self._part_of(step, part)]
        ]
        self._budget.work += WORK_PER_MOVED_VERTEX * sum(len(step.vertices) for step in steps)
        rival = self._finish(replay(self.problem, kept), self._rng.choice(_NOISES))
        self._adopt(rival)

    def _adopt(self, rival: Solution) -> None:
        """Take the rival's moves in every part where they cost no more."""
        best = self.best
        part = self._parts(best.steps + rival.steps)
        saving = dict.fromkeys(part, 0.0)
        for sign, solution in ((1, best), (-1, rival)):
            for step in solution.steps:
                saving[self._part_of(step, part)] += sign * self.weights.total(step.cost)
            for tree, substitutions in solution.closing.items():
                saving[part[tree]] += sign * self.weights.substitution * substitutions
        taken = {number for number, saved in saving.items() if saved > -TOLERANCE}

        steps = [step for step in best.steps if self._part_of(step, part) not in taken]
        steps += [step for step in rival.steps if self._part_of(step, part) in taken]
        closing = {
            tree: substitutions if part[tree] in taken else best.closing[tree]
            for tree, substitutions in rival.closing.items()
        }
        self.best = Solution(steps, closing)

    def _finish(self, state: Lineages, noise: float) -> Solution:
        """Play a state to its end by guided moves."""
        GuidedPass(state, self.weights, noise, self._rng, self._budget).finish()
        return Solution.of(state)

    def _parts(self, steps: list[PlayedMove]) -> list[int]:
        """Return the part of each branch-tree. Those that one of `steps` touches are in one part."""
        tree = self.problem.tree
        sets = UnionFind()
        for step in steps:
            sets.union(*(tree[vertex] for vertex in step.vertices))
        return [sets[number] for number in range(self.problem.tree_count)]

    def _part_of(self, step: PlayedMove, part: list[int]) -> int:
        return part[self.problem.tree[step.vertices[0]]]
