"""The cheapest AVG of a history graph that can be found without a species tree."""

from __future__ import annotations

import math

from historygraph.model.bounds import bounds
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Reconstruction, Weights
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.theory.search.assemble import assemble
from historygraph.theory.search.budget import Budget
from historygraph.theory.search.exact import Proof
from historygraph.theory.search.lineages import Problem, replay
from historygraph.theory.search.local import TOLERANCE, LocalSearch, Solution

MAX_VERTICES = 50_000
MAX_BASES = 50_000_000
MAX_PROOF_VERTICES = 3_000  # above this, branch and bound would only use up time and memory
MAX_WEIGHT_RATIO = 1e6
DEFAULT_WORK = 1_200_000  # a few seconds
PATIENCE = 400  # rounds of local search without a gain


def search_avg(
    graph: HistoryGraph,
    *,
    weights: Weights = EQUAL_WEIGHTS,
    seed: int = 0,
    time_limit: float | None = None,
    exact: bool = False,
) -> Reconstruction:
    """Search the AVGs that extend `graph` for the least weighted total, with any recombination allowed.

    By default the search does a fixed amount of work. With a `time_limit` in seconds it goes on for as
    long as it gains, and with `exact` until it has proven the optimum; either stops at the limit.

    Each count of `lower_bound` holds for every history by itself, except that it is the cost when that
    is proven optimal. `details["total_lower_bound"]` is what is proven about the weighted total.
    """
    budget = Budget(time_limit)
    require_small(graph, MAX_VERTICES, "the search without a tree", "Reconstruct along a tree")
    if not all(0 < weight < math.inf for weight in weights) or max(weights) > MAX_WEIGHT_RATIO * min(weights):
        raise HistoryGraphError(f"weights must be positive, and within a factor of {MAX_WEIGHT_RATIO:,.0f}")
    unit = Weights(*(weight / max(weights) for weight in weights))
    problem = Problem(graph)
    proof = Proof(problem, unit, lower_cost(graph))
    best = extend_to_avg(graph)
    cost = lower_cost(best)
    if unit.total(cost) > proof.total + TOLERANCE:
        local = LocalSearch(problem, unit, seed, budget)
        effort = DEFAULT_WORK if time_limit is None else math.inf
        _alternate(local, proof, unit.total(cost), budget, effort, exact)
        found = assemble(problem, (step.move for step in local.best.steps))
        if unit.total(found_cost := lower_cost(found)) <= unit.total(cost):
            best, cost = found, found_cost
    optimal = unit.total(cost) <= proof.total + TOLERANCE
    total = weights.total(cost) if optimal else proof.total * max(weights)
    details = {"total_lower_bound": round(total, 9)}
    return Reconstruction(best, cost, cost if optimal else proof.lower, optimal, seed, details)


def _alternate(
    local: LocalSearch, proof: Proof, ceiling: float, budget: Budget, effort: float, exact: bool
) -> None:
    """Share the work between proof and local search, which gets less the longer it gains nothing."""
    problem, weights = local.problem, local.weights
    provable = len(problem.graph) <= MAX_PROOF_VERTICES
    steps, idle = proof.steps(), 0

    def done() -> bool:
        return min(total, ceiling) <= proof.total + TOLERANCE or budget.expired

    total = weights.total(local.best.cost)
    while not done() and ((exact and provable) or (idle < PATIENCE and budget.work < effort)):
        start, before = budget.work, total
        local.improve()
        total = weights.total(local.best.cost)
        idle = idle + 1 if total > before - TOLERANCE else 0
        share = min(idle / 20, 10) if exact else min(idle / 100, 1)
        until = budget.work + share * (budget.work - start)
        while provable and budget.work < until and not done():
            budget.work += next(steps, 0)
            if proof.moves is not None:
                local.best = Solution.of(replay(problem, proof.moves))
                return


def lower_cost(graph: HistoryGraph) -> Cost:
    """The paper's two lower bounds, which for an AVG are its cost."""
    found = bounds(graph, Run(threads=1))
    return Cost(found.substitution.lower, found.rearrangement.lower)


def require_small(graph: HistoryGraph, vertices: int, purpose: str, way_out: str) -> None:
    bases = int(graph.length[graph.label >= 0].sum())
    for count, limit, unit in ((len(graph), vertices, "vertices"), (bases, MAX_BASES, "bases")):
        if count > limit:
            raise HistoryGraphError(
                f"the graph has {count:,} {unit}, and {purpose} takes at most {limit:,}. "
                f"{way_out}, or import a smaller region."
            )
