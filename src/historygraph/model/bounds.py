"""Ambiguity and the four bounds on cost. Every cost that we print comes from here.

They are sums over branch-trees and modules, so each window adds its share, and the links add the rest.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import HistoryGraph
from historygraph.model.labels import count_labels
from historygraph.model.lifting import Modules, link_ports, open_modules
from historygraph.model.windows.graph import Window, WindowedGraph, each_window
from historygraph.model.windows.modules import Border, Counts, join_modules, part_modules
from historygraph.runtime.arrays import Array
from historygraph.runtime.run import Run


@dataclass(frozen=True)
class Bound:
    """For one kind of change. With no ambiguity, `lower` and `upper` meet and are the cost."""

    ambiguity: int
    lower: int
    upper: int


@dataclass(frozen=True)
class Bounds:
    substitution: Bound
    rearrangement: Bound

    @property
    def ambiguity(self) -> int:
        """Zero exactly for an AVG."""
        return self.substitution.ambiguity + self.rearrangement.ambiguity


class Share(NamedTuple):
    """What one window adds to the bounds, but for the modules that go on in others."""

    substitution: Bound
    rearrangement: Bound
    border: Border


def bounds(graph: HistoryGraph | WindowedGraph, run: Run | None = None) -> Bounds:
    """The ambiguity of a graph, and how cheap and how dear its most parsimonious history can be."""
    graph, run = WindowedGraph.of(graph), run or Run()
    return summed(graph, each_window(_share, graph, run))


def _share(run: Run, window: Window) -> Share:
    return share_and_modules(window, run)[0]


def share_and_modules(window: Window, run: Run) -> tuple[Share, Modules, Array]:
    """Last comes a flag for each module: whether it may go on in another window."""
    graph = window.load()
    if len(window.ports):
        graph = replace(graph, partner=graph.partner.copy())
        link_ports(graph.partner, window.ports, window.links)
    numbering = number_trees(graph.parent)
    (found, openings), counts = run.together(
        lambda: open_modules(graph, window.ports, numbering),
        lambda: count_labels(graph, numbering.groups(), run),
    )
    border, closed, is_open = part_modules(found, openings, window.ports, len(graph.partner))
    return Share(Bound(*counts[:3]), _rearrangement_bound(closed), border), found, is_open


def summed(graph: WindowedGraph, shares: Iterable[Share]) -> Bounds:
    """The bounds of the whole graph, from each window's share."""
    substitution, rearrangement, borders = zip(*shares, strict=True)
    across = _rearrangement_bound(join_modules(graph.ports, borders))
    return Bounds(_sum(substitution), _sum((*rearrangement, across)))


def _sum(parts: Iterable[Bound]) -> Bound:
    return Bound(*map(sum, zip(*map(astuple, parts), strict=True)))


def _rearrangement_bound(counts: Counts) -> Bound:
    size, incidences, touched = counts
    return Bound(
        ambiguity=int((incidences - touched).sum()),
        lower=int(((size + 1) // 2 - 1).sum()),
        upper=int(incidences.sum()) // 2 - int(((incidences == size) & (touched == size)).sum()),
    )
