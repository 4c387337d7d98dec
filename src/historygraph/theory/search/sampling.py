"""The paper's sampler: random walks up the G-bounded poset, started again when they exceed a bound."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator

from historygraph.model.bounds import bounds
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Reconstruction
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.theory.anatomy import Anatomy
from historygraph.theory.search.budget import SearchBudget
from historygraph.theory.search.choices import RandomChoice
from historygraph.theory.search.moves import KINDS, attach
from historygraph.theory.search.poset import CostFunction
from historygraph.theory.search.solve import lower_cost, require_small
from historygraph.theory.small_graph import Sketch

MAX_VERTICES = 500

# These are judgements, not tuned. They trade cheaper samples against time.
RESTARTS = 10  # under one ceiling, before a higher one is tried
RESTART_VERTICES = 400  # a large graph gets fewer: its size times their number stays below this
_PROPOSALS = 3_000  # for one step, before a graph is taken for a dead end
_ODDS = (6, 13, 1)  # of proposing each of `KINDS`


def sample_bounded(
    graph: HistoryGraph,
    n: int,
    *,
    seed: int = 0,
    cost: CostFunction = EQUAL_WEIGHTS.total,
    time_limit: float | None = None,
) -> Iterator[Reconstruction]:
    """Yield G-bounded AVGs, each the end of a random walk up from `graph`. They are not uniform samples.

    A walk starts again when the cost of its lower bounds exceeds that of the best AVG so far. So that every
    sample ends, a bound that has stopped some walks gives way to G's upper bounds, and those to none.

    Args:
        graph: G, with at most 500 vertices.
        n: How many to yield.
        seed: One seed always gives the same samples.
        cost: A function of a `Cost` that rises with both of its counts.
        time_limit: In seconds. If it passes first, there are fewer than `n` samples.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> leaves = [builder.add_vertex(base, root) for base in "AC"]
    >>> [sample.cost.substitutions for sample in hg.sample_bounded(builder.build(), 2)]
    [1, 1]
    """
    # This is no generator itself, so that it refuses and starts the clock when it is called.
    require_small(graph, MAX_VERTICES, "the walk on the G-bounded poset", "Reconstruct it instead")
    return _samples(graph, n, seed, cost, SearchBudget(time_limit))


def _samples(
    graph: HistoryGraph, count: int, seed: int, cost: CostFunction, budget: SearchBudget
) -> Iterator[Reconstruction]:
    """Yield the samples of `sample_bounded`."""
    walker = _PosetWalker(graph, random.Random(seed), cost, budget)
    graph_bounds = bounds(graph, Run(threads=1))
    lower = Cost(graph_bounds.substitution.lower, graph_bounds.rearrangement.lower)
    upper_total = cost(Cost(graph_bounds.substitution.upper, graph_bounds.rearrangement.upper))
    best_total = upper_total
    restarts = min(RESTARTS, RESTART_VERTICES // max(len(graph), 1))
    for _ in range(count):
        ceilings = [total for total in sorted({best_total, upper_total}) for _ in range(restarts)]
        ceilings += [math.inf] * RESTARTS
        avg = walker.first_avg(ceilings)
        if avg is None and budget.expired:
            return
        if avg is None:
            raise HistoryGraphError("no walk on the G-bounded poset reached an AVG. Reconstruct it instead.")
        avg_cost = lower_cost(avg)
        best_total = min(best_total, cost(avg_cost))
        yield Reconstruction(
            graph=avg, cost=avg_cost, lower_bound=lower, optimal=avg_cost == lower, seed=seed
        )


class _PosetWalker:
    """Walks up from one graph by random attachments."""

    def __init__(self, graph: HistoryGraph, rng: random.Random, cost: CostFunction, budget: SearchBudget):
        self._start = Anatomy(Sketch.of(graph))
        self._rng = rng
        self._cost = cost
        self._budget = budget

    def first_avg(self, ceilings: Iterable[float]) -> HistoryGraph | None:
        """Walk once under each ceiling in turn, and return the first AVG that is reached, if any is."""
        for ceiling in ceilings:
            avg = self._walk(ceiling)
            if avg is not None:
                return avg
        return None

    def _walk(self, ceiling: float) -> HistoryGraph | None:
        """Return an AVG, or None if the walk ends early or its lower bounds pass the ceiling."""
        anatomy: Anatomy | None = self._start
        while anatomy is not None:
            graph = anatomy.graph.freeze()
            if ceiling < math.inf and self._cost(lower_cost(graph)) > ceiling:
                return None
            if anatomy.is_unambiguous():
                return extend_to_avg(graph)  # adds something only where an N lets a column lift further
            anatomy = self._step(anatomy)
        return None

    def _step(self, anatomy: Anatomy) -> Anatomy | None:
        """Return the first random attachment that is G-bounded, or None at a dead end or when time is up."""
        for _ in range(_PROPOSALS):
            if self._budget.expired:
                break
            (kind,) = self._rng.choices(KINDS, _ODDS)
            extension = next(attach(anatomy, kind, RandomChoice(self._rng)), None)
            if extension is not None:
                return extension
        return None
