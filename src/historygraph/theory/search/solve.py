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
from historygraph.theory.search.budget import SearchBudget
from historygraph.theory.search.exact import OptimalityProof
from historygraph.theory.search.lineages import LineageProblem, replay
from historygraph.theory.search.local import TOLERANCE, LocalSearch, Solution

MAX_VERTICES = 50_000
MAX_BASES = 50_000_000
MAX_PROOF_VERTICES = 3_000  # above this, branch and bound would only use up time and memory
MAX_WEIGHT_RATIO = 1e6  # so that the smaller weight stays far above `TOLERANCE`

# These trade time against cost. They are judgements, and docs/theory.md gives how far they reach.
DEFAULT_WORK = 1_200_000  # a few seconds
PATIENCE = 400  # rounds of local search without a gain, after which it stops
_ROUNDS_TO_EQUAL_SHARE = 100  # after so many of these, the proof gets as much work as local search
_EXACT_ROUNDS_TO_EQUAL_SHARE = 20  # the same, if a proof is asked for
_EXACT_MOST_SHARE = 10  # and then it goes on to get up to so many times as much


def search_avg(
    graph: HistoryGraph,
    *,
    weights: Weights = EQUAL_WEIGHTS,
    seed: int = 0,
    time_limit: float | None = None,
    exact: bool = False,
) -> Reconstruction:
    """Search the AVGs that extend `graph` for the least weighted total, with any recombination allowed.

    Each count of the result's `lower_bound` holds for every history by itself, except that it is the cost
    when that is proven optimal. `details["total_lower_bound"]` is what is proven about the weighted total.

    Args:
        graph: A history graph of at most 50,000 vertices.
        weights: What a substitution and a rearrangement each add to the total.
        seed: Without a time limit, one seed always gives one result.
        time_limit: In seconds. With one, the search goes on for as long as it gains. Without one, it does
            a fixed amount of work.
        exact: Whether to go on until the optimum is proven, or the time is up.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AAC"]
    >>> result = hg.search_avg(builder.build())
    >>> result.cost, result.optimal
    (Cost(substitutions=1, rearrangements=0), True)
    """
    budget = SearchBudget(time_limit)
    require_small(graph, MAX_VERTICES, "the search without a tree", "Reconstruct along a tree")
    scaled = _scaled(weights)
    problem = LineageProblem(graph)
    proof = OptimalityProof(problem, scaled, lower_cost(graph))

    # Just closing the graph gives a first history, and often no search can beat it.
    best = extend_to_avg(graph)
    cost = lower_cost(best)
    if scaled.total(cost) > proof.total + TOLERANCE:
        local = LocalSearch(problem, scaled, seed, budget)
        most_work = DEFAULT_WORK if time_limit is None else math.inf
        _alternate(local, proof, scaled.total(cost), budget, most_work, exact)
        found = assemble(problem, (step.move for step in local.best.steps))
        found_cost = lower_cost(found)
        if scaled.total(found_cost) <= scaled.total(cost):
            best = found
            cost = found_cost

    optimal = scaled.total(cost) <= proof.total + TOLERANCE
    proven_total = weights.total(cost) if optimal else proof.total * max(weights)
    return Reconstruction(
        graph=best,
        cost=cost,
        lower_bound=cost if optimal else proof.lower,
        optimal=optimal,
        seed=seed,
        details={"total_lower_bound": round(proven_total, 9)},
    )


def _scaled(weights: Weights) -> Weights:
    """Return the weights in units of the larger one, or refuse those that cannot be searched with."""
    are_positive = all(0 < weight < math.inf for weight in weights)
    if not are_positive or max(weights) > MAX_WEIGHT_RATIO * min(weights):
        raise HistoryGraphError(f"weights must be positive, and within a factor of {MAX_WEIGHT_RATIO:,.0f}")
    larger = max(weights)
    return Weights(weights.substitution / larger, weights.rearrangement / larger)


def _alternate(
    local: LocalSearch,
    proof: OptimalityProof,
    known_total: float,
    budget: SearchBudget,
    most_work: float,
    exact: bool,
) -> None:
    """Take turns at local search and at the proof, which gets more work the longer the search gains nothing.

    The result is left in `local.best`. `known_total` is that of a history that is already at hand.
    """
    weights = local.weights
    is_provable = len(local.problem.graph) <= MAX_PROOF_VERTICES
    proof_steps = proof.steps()
    total = weights.total(local.best.cost)
    idle_rounds = 0

    def is_done() -> bool:
        return min(total, known_total) <= proof.total + TOLERANCE or budget.expired

    while not is_done():
        is_spent = idle_rounds >= PATIENCE or budget.work >= most_work
        if is_spent and not (exact and is_provable):
            return
        work_before = budget.work
        total_before = total
        local.improve()
        total = weights.total(local.best.cost)
        idle_rounds = idle_rounds + 1 if total > total_before - TOLERANCE else 0

        proof_until = budget.work + _proof_share(idle_rounds, exact) * (budget.work - work_before)
        while is_provable and budget.work < proof_until and not is_done():
            budget.work += next(proof_steps, 0)
            if proof.moves is not None:
                local.best = Solution.of(replay(local.problem, proof.moves))
                return


def _proof_share(idle_rounds: int, exact: bool) -> float:
    """Return the work that the proof gets, as a multiple of what the last round of local search took."""
    if exact:
        return min(idle_rounds / _EXACT_ROUNDS_TO_EQUAL_SHARE, _EXACT_MOST_SHARE)
    return min(idle_rounds / _ROUNDS_TO_EQUAL_SHARE, 1)


def lower_cost(graph: HistoryGraph) -> Cost:
    """Return the paper's two lower bounds, which for an AVG are its cost."""
    found = bounds(graph, Run(threads=1))
    return Cost(found.substitution.lower, found.rearrangement.lower)


def require_small(graph: HistoryGraph, vertices: int, purpose: str, way_out: str) -> None:
    """Refuse a graph of more than so many `vertices`, or whose labels have more than `MAX_BASES`."""
    bases = int(graph.length[graph.label >= 0].sum())
    for count, limit, unit in ((len(graph), vertices, "vertices"), (bases, MAX_BASES, "bases")):
        if count > limit:
            raise HistoryGraphError(
                f"the graph has {count:,} {unit}, and {purpose} takes at most {limit:,}. "
                f"{way_out}, or import a smaller region."
            )
