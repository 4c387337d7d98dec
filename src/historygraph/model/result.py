"""Costs, their weights, and the reconstruction that every search returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph

G = TypeVar("G")


class Cost(NamedTuple):
    """What a history costs: changed bases or alleles as `substitutions`, and DCJs as `rearrangements`.

    >>> Cost(substitutions=3, rearrangements=1).rearrangements
    1
    """

    substitutions: int
    rearrangements: int


class Weights(NamedTuple):
    """What one `substitution` and one `rearrangement` count in the total that is minimised.

    >>> Weights(rearrangement=5.0).total(Cost(3, 1))
    8.0
    """

    substitution: float = 1.0
    rearrangement: float = 1.0

    def total(self, cost: Cost) -> float:
        """Return the weighted sum of the two counts of `cost`."""
        return self.substitution * cost.substitutions + self.rearrangement * cost.rearrangements


EQUAL_WEIGHTS = Weights()

# What a lower bound may take as given, besides the tree.
MATCHED_COPIES = "the chosen matching of copies"
GIVEN_ANCESTORS = "the given ancestors"


@dataclass(frozen=True)
class Outcome(Generic[G]):
    """An AVG, whole or in windows, with its cost and what is proven about it."""

    graph: G
    cost: Cost  # what the bounds code computes on `graph`
    lower_bound: Cost
    optimal: bool  # true only when proven, and without `conditions`
    seed: int
    details: dict[str, Any] = field(default_factory=dict)  # further figures, as JSON values
    conditions: tuple[str, ...] = ()  # what `lower_bound` takes as given, besides the tree

    def summary(self) -> dict[str, Any]:
        """Return the figures that `hg reconstruct --json` prints."""
        return {
            **self.cost._asdict(),
            "ambiguity": 0,
            "optimal": self.optimal,
            "seed": self.seed,
            "lower_bound": self.lower_bound._asdict(),
            "conditions": list(self.conditions),
            **self.details,
        }

    def in_windows(self, graph: WindowedGraph) -> Outcome[WindowedGraph]:
        """Return the same figures, for the same graph in windows."""
        return Outcome(
            graph=graph,
            cost=self.cost,
            lower_bound=self.lower_bound,
            optimal=self.optimal,
            seed=self.seed,
            details=self.details,
            conditions=self.conditions,
        )

    def as_whole(self, graph: HistoryGraph) -> Reconstruction:
        """Return the same figures, for the same graph in memory."""
        return Reconstruction(
            graph=graph,
            cost=self.cost,
            lower_bound=self.lower_bound,
            optimal=self.optimal,
            seed=self.seed,
            details=self.details,
            conditions=self.conditions,
        )


@dataclass(frozen=True)
class Reconstruction(Outcome[HistoryGraph]):
    """An AVG that extends the imported graph, with its cost and what is proven about it.

    `graph` is the AVG and `cost` its cost. No history on the same tree costs less than `lower_bound`, if it
    meets the `conditions`, such as the chosen matching of copies. `optimal` is true only if there are none,
    and `cost` is proven the least. `seed` repeats the search.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> children = [builder.add_vertex(label, root) for label in ("A", "C")]
    >>> result = hg.search_avg(builder.build())
    >>> result.cost, result.optimal
    (Cost(substitutions=1, rearrangements=0), True)
    """
