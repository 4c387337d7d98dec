"""The cost of the stitched graph, by the bounds code, and what is proven about it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from historygraph.model.bounds import Bounds, Share, bounds, share_and_modules, summed
from historygraph.model.result import Cost
from historygraph.model.windows.graph import Window, WindowedGraph, one_thread
from historygraph.reconstruct.order.certificate import Certificate, Proof, Tally, certify, tally
from historygraph.runtime.run import Counted, Run


class Priced(NamedTuple):
    cost: Cost
    certificate: Certificate


def cost_of(avg: WindowedGraph, run: Run) -> Cost:
    with run.stage("computing the cost"):
        return _cost(bounds(avg, run))


def price(avg: WindowedGraph, proofs: Sequence[Proof], run: Run) -> Priced:
    """`proofs` are by window."""
    with run.stage("computing the cost"):
        tasks = Counted(zip(avg, proofs, strict=True), len(avg))
        found = (
            [_price(run, next(iter(tasks)))] if len(avg) == 1 else run.spread(_price, tasks, one_thread(run))
        )
        shares, tallies = zip(*found, strict=True)
        cost = _cost(summed(avg, shares))
        return Priced(cost, certify(tallies, cost.rearrangements))


def _price(run: Run, task: tuple[Window, Proof]) -> tuple[Share, Tally]:
    share, found, is_open = share_and_modules(task[0], run)
    return share, tally(task[1], found, is_open)


def _cost(found: Bounds) -> Cost:
    if found.ambiguity:
        raise AssertionError(f"the reconstruction is not an AVG: {found}")
    return Cost(found.substitution.upper, found.rearrangement.upper)
