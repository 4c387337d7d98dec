"""What a user may ask of a search."""

from __future__ import annotations

from dataclasses import dataclass

from historygraph.model.result import EQUAL_WEIGHTS, Weights
from historygraph.model.tree import Tree
from historygraph.reconstruct.budget import Budget

NO_DOUBLING = "none"  # in `wgd`, in place of a genome's name


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    """The options of `reconstruct` and `sample`, as `reconstruct_ancestors` describes them."""

    tree: Tree | None = None
    outgroup: tuple[str, ...] = ()
    weights: Weights = EQUAL_WEIGHTS
    seed: int = 0
    effort: float = 1.0
    exact: bool = False
    time_limit: float | None = None  # in seconds
    fewest_events: bool = False
    wgd: tuple[str, ...] = ()

    def start_budget(self) -> Budget:
        """Return the budget of a search whose time limit counts from now."""
        return Budget.starting_now(self.effort, self.time_limit, self.exact)
