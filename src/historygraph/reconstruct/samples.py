"""Other reconstructions of the same or nearly the same cost, and how often they agree with the best.

Each sample starts from the best orders, makes at random those moves that add no cost, and draws its
tied bases. The tree and the copies stay fixed. So support says how much parsimony alone leaves open.
It is no posterior probability.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.changes.listing import list_events
from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.imported import is_stars
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.solve import Budget, vary_orders
from historygraph.reconstruct.pipeline import conclude, pose
from historygraph.reconstruct.stages import Orders, Problem, find_orders, finish, place_ancestors
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.jit import kernel
from historygraph.runtime.run import Run


class Sample(NamedTuple):
    result: Reconstruction
    names: Array  # per vertex of an ancestor, rising: its genome and locus, alike in all samples
    events: Array  # per row of `list_events`: a key that is alike in all samples


class Support(NamedTuple):
    """How many samples agree with the best reconstruction."""

    vertices: Array  # the ancestors' vertices, which are consecutive
    adjacencies: Array  # per side of those
    bases: Array  # per base of their labels, one label after another
    events: Array  # per row of `list_events`


class Sampler:
    """Finds `best` as `reconstruct_ancestors` does, and then samples around it."""

    def __init__(
        self, graph: HistoryGraph, *, tree: Tree | None = None, outgroup: Sequence[str] = (),
        weights: Weights = EQUAL_WEIGHTS, seed: int = 0, effort: float = 1.0,
        time_limit: float | None = None, fewest_events: bool = False, run: Run | None = None,
    ):  # fmt: skip
        if has_ancestors(graph) or not is_stars(graph):
            raise InputError(
                "this graph's ancestors are given, so there are none to sample. Drop them on import."
            )
        self._run, self._seed, self._budget = run or Run(), seed, Budget.starting_now(effort, time_limit)
        self._problem = pose(WindowedGraph.of(graph), tree, outgroup, weights, fewest_events, self._run)
        self._orders, self._constraint = find_orders(self._problem, seed, self._budget, self._run)
        self.best, self._names, self._events = _finish(
            self._problem, self._orders, self._constraint, BEST, seed, seed, self._run
        )
        vertices = np.arange(len(graph), len(graph) + len(self._names))
        labeled = np.where(self.best.graph.label[vertices] < 0, 0, self.best.graph.length[vertices])
        self._first_base = offsets(labeled)
        counts = (np.zeros(size, np.int32) for size in (2 * len(vertices), labeled.sum(), len(self._events)))
        self.support, self.drawn = Support(vertices, *counts), 0

    def samples(self, count: int) -> Iterator[Reconstruction]:
        """Yield `count` more samples, adding each to `support`."""
        shared = (self._problem, self._orders, self._constraint, self._seed, Run(1, self._run.scratch))
        for sample in self._run.spread(_draw, range(self.drawn, self.drawn + count), *shared):
            self._tally(sample)
            yield sample.result

    def _tally(self, sample: Sample) -> None:
        found = np.minimum(np.searchsorted(sample.names, self._names), len(sample.names) - 1)
        twin = np.where(sample.names[found] == self._names, found + len(self._problem.graph), NONE)
        _agree(self.best.graph.columns, sample.result.graph.columns, twin, self._first_base, self.support)
        self.support.events[:] += np.isin(self._events, sample.events)
        self.drawn += 1


def _draw(
    problem: Problem, orders: Orders, constraint: Constraint | None, seed: int, run: Run, number: int
) -> Sample:
    own_seed = int(np.random.SeedSequence((seed, number)).generate_state(1)[0])
    table = orders.table._replace(mate=orders.table.mate.copy(), anchors=orders.table.anchors.copy())
    vary_orders(table, orders.components, orders.sizes, own_seed)
    return _finish(problem, replace(orders, table=table), constraint, DRAW, own_seed, seed, run)


def _finish(
    problem: Problem,
    orders: Orders,
    constraint: Constraint | None,
    rule: int,
    tie_seed: int,
    seed: int,
    run: Run,
) -> Sample:
    ancestors = place_ancestors(problem, orders, run)
    genome = ancestors.genome[len(problem.graph) :][: len(ancestors.locus)]
    ties = problem.setting.ties(problem.graph.genomes, rule, tie_seed)
    solved = finish(problem, ancestors, orders.proof(problem), ties, run)
    found = conclude(WindowedGraph.of(problem.graph), problem.setting, [solved], None, constraint, seed, run)
    result = found.as_whole(whole(found.graph))
    locus = np.concatenate((orders.loci.of_vertex, ancestors.locus, [NONE]), dtype=np.int64)
    return Sample(result, genome.astype(np.int64) << 32 | ancestors.locus, _event_keys(result.graph, locus))


def _event_keys(graph: HistoryGraph, locus: Array) -> Array:
    """Two events are the same if they are of one kind, on one branch, and join the same loci."""
    events = list_events(graph)
    sides = events.sides.members
    mixed = (2 * locus[np.minimum(sides >> 1, len(locus) - 1)] + (sides & 1) + 3) * 0x2545F4914F6CDD1D
    joined = np.diff(offsets((mixed ^ mixed >> 31) * 0x2545F4914F6CDD1D)[events.sides.first])
    return np.asarray(joined + events.kind.astype(np.int64) * len(graph.genomes) + events.genome)


@kernel
def _agree(best: Columns, other: Columns, twin: Array, first_base: Array, support: Support) -> None:
    """`twin` gives each ancestral vertex of the best reconstruction its like in the other, or NONE."""
    for index in range(len(twin)):
        vertex = support.vertices[index]
        if twin[index] < 0:
            continue
        for end in range(2):
            mine, theirs = best.partner[2 * vertex + end], other.partner[2 * twin[index] + end]
            beyond = (mine >> 1) - support.vertices[0]
            if 0 <= beyond < len(twin) and twin[beyond] >= 0 and theirs == 2 * twin[beyond] + (mine & 1):
                support.adjacencies[2 * index + end] += 1
        if other.length[twin[index]] == best.length[vertex]:
            for column in range(first_base[index + 1] - first_base[index]):
                same = (
                    best.bases[best.label[vertex] + column] == other.bases[other.label[twin[index]] + column]
                )
                support.bases[first_base[index] + column] += same
