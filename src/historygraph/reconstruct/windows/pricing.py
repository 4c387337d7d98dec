"""The cost of the stitched graph, by the bounds code, and what is proven about it."""

from __future__ import annotations

from collections.abc import Sequence

from historygraph.model.bounds import Bounds, Share, share_and_modules, summed
from historygraph.model.result import Cost
from historygraph.model.windows.graph import Window, WindowedGraph, map_windows
from historygraph.reconstruct.order.certificate import (
    Certificate,
    Proof,
    WindowVerdict,
    certify,
    judge_window,
)
from historygraph.runtime.run import Counted, Run


def cost_of(found: Bounds) -> Cost:
    """Return the cost of a reconstruction that has these bounds. They must be those of an AVG."""
    if found.ambiguity:
        raise AssertionError(f"the reconstruction is not an AVG: {found}")
    return Cost(found.substitution.upper, found.rearrangement.upper)


def price(avg: WindowedGraph, proofs: Sequence[Proof], run: Run) -> tuple[Cost, Certificate]:
    """Return the cost of a reconstruction, and its certificate from each window's proof."""
    with run.stage("computing the cost"):
        tasks = Counted(zip(avg, proofs, strict=True), len(avg))
        shares, verdicts = zip(*map_windows(_price_window, tasks, run), strict=True)
        cost = cost_of(summed(avg, shares))
        return cost, certify(verdicts, cost.rearrangements)


def _price_window(run: Run, task: tuple[Window, Proof]) -> tuple[Share, WindowVerdict]:
    window, proof = task
    share, modules, may_go_on = share_and_modules(window, run)
    return share, judge_window(proof, modules, may_go_on)
