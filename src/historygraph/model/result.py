"""What either way to an AVG is asked for, and what it returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

from historygraph.model.graph import HistoryGraph
from historygraph.model.windows.graph import WindowedGraph

G = TypeVar("G")


class Cost(NamedTuple):
    substitutions: int
    rearrangements: int


class Weights(NamedTuple):
    """What one substitution and one rearrangement count in the total that is minimised."""

    substitution: float = 1.0
    rearrangement: float = 1.0

    def total(self, cost: Cost) -> float:
        return self.substitution * cost.substitutions + self.rearrangement * cost.rearrangements


EQUAL_WEIGHTS = Weights()


@dataclass(frozen=True)
class Outcome(Generic[G]):
    """An AVG, whole or in windows, with its cost and what is proven about it."""

    graph: G
    cost: Cost  # what the bounds code computes on `graph`
    lower_bound: Cost
    optimal: bool  # true only when proven
    seed: int
    details: dict[str, Any] = field(default_factory=dict)  # further figures, as JSON values

    def summary(self) -> dict[str, Any]:
        """The figures that `hg reconstruct --json` prints."""
        return {
            **self.cost._asdict(),
            "ambiguity": 0,
            "optimal": self.optimal,
            "seed": self.seed,
            "lower_bound": self.lower_bound._asdict(),
            **self.details,
        }

    def _figures(self) -> tuple[Cost, Cost, bool, int, dict[str, Any]]:
        return self.cost, self.lower_bound, self.optimal, self.seed, self.details

    def in_windows(self, graph: WindowedGraph) -> Outcome[WindowedGraph]:
        """The same figures, for the same graph in windows."""
        return Outcome(graph, *self._figures())

    def as_whole(self, graph: HistoryGraph) -> Reconstruction:
        """The same figures, for the same graph in memory."""
        return Reconstruction(graph, *self._figures())


@dataclass(frozen=True)
class Reconstruction(Outcome[HistoryGraph]):
    """An AVG that extends the imported graph, with its cost and what is proven about it."""
