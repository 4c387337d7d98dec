"""Ambiguity and the four bounds on cost. Every cost that we print comes from here.

They are sums over branch-trees and modules, so each window adds its share, and the links add the rest.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import HistoryGraph
from historygraph.model.labels import count_labels
from historygraph.model.lifting import Modules, link_ports, module_costs, open_modules
from historygraph.model.windows.graph import Window, WindowedGraph, each_window
from historygraph.model.windows.modules import Border, ModuleCounts, join_modules, part_modules
from historygraph.runtime.arrays import Mask
from historygraph.runtime.run import Run


@dataclass(frozen=True)
class Bound:
    """For one kind of change: the cheapest history has from `lower` to `upper` of them.

    With no `ambiguity`, the two meet and are the cost. `bounds` has an example.
    """

    ambiguity: int
    lower: int
    upper: int


@dataclass(frozen=True)
class Bounds:
    """A `Bound` for `substitution` and one for `rearrangement`. `bounds` has an example."""

    substitution: Bound
    rearrangement: Bound

    @property
    def ambiguity(self) -> int:
        """The sum of the two ambiguities, which is zero exactly for an AVG."""
        return self.substitution.ambiguity + self.rearrangement.ambiguity


class Share(NamedTuple):
    """What one window adds to the bounds. The modules that may go on in others are left in its `border`."""

    substitution: Bound
    rearrangement: Bound
    border: Border


def bounds(graph: HistoryGraph | WindowedGraph, run: Run | None = None) -> Bounds:
    """Return the ambiguity of `graph`, and how cheap and how dear its most parsimonious history can be.

    `run` gives the threads to use, which are all cores by default.

    >>> import historygraph as hg
    >>> builder = hg.GraphBuilder()
    >>> root = builder.add_vertex()
    >>> children = [builder.add_vertex(label, root) for label in "AACC"]
    >>> hg.bounds(builder.build()).substitution
    Bound(ambiguity=3, lower=1, upper=2)
    """
    graph = WindowedGraph.of(graph)
    return summed(graph, each_window(_share, graph, run or Run()))


def _share(run: Run, window: Window) -> Share:
    """Return a window's share. The order of the parameters is that of `each_window`."""
    share, _, _ = share_and_modules(window, run)
    return share


def share_and_modules(window: Window, run: Run) -> tuple[Share, Modules, Mask]:
    """Return a window's share, its modules, and for each module whether it may go on in another window."""
    graph = window.load()
    if len(window.ports):
        graph = replace(graph, partner=graph.partner.copy())
        link_ports(graph.partner, window.ports, window.links)
    numbering = number_trees(graph.parent)
    (modules, openings), labels = run.together(
        lambda: open_modules(graph, window.ports, numbering),
        lambda: count_labels(graph, numbering.groups(), run),
    )
    border, complete, is_open = part_modules(modules, openings, window.ports, len(graph.partner))
    share = Share(
        substitution=Bound(labels.ambiguity, labels.lower, labels.upper),
        rearrangement=_rearrangement_bound(complete),
        border=border,
    )
    return share, modules, is_open


def summed(graph: WindowedGraph, shares: Iterable[Share]) -> Bounds:
    """Return the bounds of the whole graph, from each window's share."""
    shares = list(shares)
    across_windows = join_modules(graph.ports, [share.border for share in shares])
    rearrangements = [share.rearrangement for share in shares]
    rearrangements.append(_rearrangement_bound(across_windows))
    return Bounds(
        substitution=_sum([share.substitution for share in shares]),
        rearrangement=_sum(rearrangements),
    )


def _sum(parts: Sequence[Bound]) -> Bound:
    """Return the bound of independent parts together."""
    return Bound(
        ambiguity=sum(part.ambiguity for part in parts),
        lower=sum(part.lower for part in parts),
        upper=sum(part.upper for part in parts),
    )


def _rearrangement_bound(modules: ModuleCounts) -> Bound:
    """Return the bound of complete modules."""
    # A side's first incidence is unambiguous, and each further one is not.
    ambiguity = int((modules.incidences - modules.touched).sum())
    # Each non-trivial lifted adjacency has two incidences, and takes at most one DCJ. Where every side of a
    # module has exactly one incidence, the last DCJ makes two of them.
    lifts = int(modules.incidences.sum()) // 2
    has_one_at_each_side = (modules.incidences == modules.size) & (modules.touched == modules.size)
    return Bound(
        ambiguity=ambiguity,
        lower=int(module_costs(modules.size).sum()),
        upper=lifts - int(has_one_at_each_side.sum()),
    )
