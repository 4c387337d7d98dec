"""The paper's sampler: random walks up the G-bounded poset, started again when they exceed a bound."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from historygraph.model.bounds import bounds
from historygraph.model.editing.close import extend_to_avg
from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Reconstruction
from historygraph.runtime.errors import HistoryGraphError
from historygraph.theory.elements import Anatomy
from historygraph.theory.search.budget import Budget
from historygraph.theory.search.moves import KINDS, Random, attach
from historygraph.theory.search.poset import CostFunction
from historygraph.theory.search.solve import lower_cost, require_small
from historygraph.theory.small_graph import Sketch

MAX_VERTICES = 500
RESTARTS = 10  # under one bound, before a looser one is tried
RESTART_VERTICES = 400  # a large graph gets fewer: its size times their number stays below this
PROPOSALS = 3_000  # for one step, before a graph is taken for a dead end
ODDS = (6, 13, 1)  # of proposing each kind of attachment


def sample_bounded(
    graph: HistoryGraph,
    n: int,
    *,
    seed: int = 0,
    cost: CostFunction = EQUAL_WEIGHTS.total,
    time_limit: float | None = None,
) -> Iterator[Reconstruction]:
    """Yield `n` G-bounded AVGs, or fewer if `time_limit` seconds pass first.

    `cost` is any function that rises with both counts of a `Cost`. A walk starts again when the cost of
    its lower bounds exceeds that of the best AVG so far. So that every sample ends, a bound that has
    stopped some walks gives way to the upper bounds of `graph`, and that to none.
    """
    require_small(graph, MAX_VERTICES, "the walk on the G-bounded poset", "Reconstruct it instead")
    return _samples(graph, n, seed, cost, Budget(time_limit))


def _samples(
    graph: HistoryGraph, n: int, seed: int, cost: CostFunction, budget: Budget
) -> Iterator[Reconstruction]:
    walker = Walker(graph, random.Random(seed), cost, budget)
    found, lower = bounds(graph), lower_cost(graph)
    best = upper = cost(Cost(found.substitution.upper, found.rearrangement.upper))
    restarts = min(RESTARTS, RESTART_VERTICES // max(len(graph), 1))
    for _ in range(n):
        ceilings = [limit for limit in sorted({best, upper}) for _ in range(restarts)] + [math.inf] * RESTARTS
        avg = next((avg for limit in ceilings if (avg := walker.walk(limit)) is not None), None)
        if avg is None and budget.expired:
            return
        if avg is None:
            raise HistoryGraphError("no walk on the G-bounded poset reached an AVG. Reconstruct it instead.")
        price = lower_cost(avg)
        best = min(best, cost(price))
        yield Reconstruction(avg, price, lower, price == lower, seed)


class Walker:
    def __init__(self, graph: HistoryGraph, rng: random.Random, cost: CostFunction, budget: Budget):
        self._start, self._rng, self._cost, self._budget = Anatomy(Sketch.of(graph)), rng, cost, budget

    def walk(self, ceiling: float) -> HistoryGraph | None:
        """An AVG, or None if the lower bounds passed the ceiling on the way."""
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
        for _ in range(PROPOSALS):
            if self._budget.expired:
                break
            for found in attach(anatomy, self._rng.choices(KINDS, ODDS)[0], Random(self._rng)):
                return found
        return None
