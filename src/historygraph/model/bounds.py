"""Ambiguity and the four bounds on cost. Every cost that we print comes from here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from historygraph.model.branch_trees import Numbering, number_trees
from historygraph.model.graph import HistoryGraph
from historygraph.model.labels import count_labels
from historygraph.model.lifting import Modules, modules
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


def bounds(graph: HistoryGraph, run: Run | None = None) -> Bounds:
    """The ambiguity of a graph, and how cheap and how dear its most parsimonious history can be."""
    return bounds_and_modules(graph, run or Run())[0]


def bounds_and_modules(graph: HistoryGraph, run: Run) -> tuple[Bounds, Modules]:
    numbering = number_trees(graph.parent)
    found, substitution = run.together(
        lambda: modules(graph, numbering), lambda: _substitution_bound(graph, numbering, run)
    )
    return Bounds(substitution, _rearrangement_bound(found)), found


def _substitution_bound(graph: HistoryGraph, numbering: Numbering, run: Run) -> Bound:
    counts = count_labels(graph, numbering.groups(), run)
    return Bound(counts.ambiguity, counts.lower, counts.upper)


def _rearrangement_bound(found: Modules) -> Bound:
    incidences = np.bincount(found.module, minlength=len(found.size))
    cycles = (incidences == found.size) & (found.touched == found.size)
    return Bound(
        ambiguity=len(found.side) - int(found.touched.sum()),
        lower=int(found.cost.sum()),
        upper=len(found.side) // 2 - int(cycles.sum()),
    )
