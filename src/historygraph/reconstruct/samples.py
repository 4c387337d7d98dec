"""Other reconstructions of the same or nearly the same cost, and how often they agree with the best.

Each sample starts from the best orders, makes at random those moves that add no cost, and draws its
tied bases. The tree and the copies stay fixed. So support says how much parsimony alone leaves open.
It is no posterior probability.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.result import EQUAL_WEIGHTS, Outcome, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.order.certificate import Constraint
from historygraph.reconstruct.order.components import Components
from historygraph.reconstruct.order.solve import Budget, vary_orders
from historygraph.reconstruct.order.table import Table
from historygraph.reconstruct.pipeline import (
    AncestorsGiven,
    Plan,
    Task,
    conclude,
    make_plan,
    over_windows,
    pose,
    solve_window,
)
from historygraph.reconstruct.stages import (
    Orders,
    Problem,
    Setting,
    Solved,
    find_orders,
    finish,
    place_ancestors,
)
from historygraph.reconstruct.support import Sample, Support, Tally, event_keys
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run


class Sampler:
    """Finds `best` as `reconstruct_ancestors` does, and then samples around it."""

    def __init__(
        self, graph: HistoryGraph, *, tree: Tree | None = None, outgroup: Sequence[str] = (),
        weights: Weights = EQUAL_WEIGHTS, seed: int = 0, effort: float = 1.0,
        time_limit: float | None = None, fewest_events: bool = False, run: Run | None = None,
    ):  # fmt: skip
        self._run, budget = run or Run(), Budget.starting_now(effort, time_limit)
        self._windows = WindowSampler(
            split(graph), tree, outgroup, weights, seed, budget, fewest_events, self._run
        )
        self.best = self._whole(self._windows.best)
        self._support: Support | None = None

    @property
    def drawn(self) -> int:
        return self._windows.tally.drawn

    @property
    def support(self) -> Support:
        """Its counts grow in place as further samples are drawn."""
        self._support = self._support or self._windows.tally.whole()
        return self._support

    def samples(self, count: int) -> Iterator[Reconstruction]:
        """Yield `count` more samples, adding each to `support`."""
        for result in self._windows.samples(count):
            if self._support:
                for counts, now in zip(self._support, self._windows.tally.whole(), strict=True):
                    counts[:] = now
            yield self._whole(result)

    def _whole(self, result: Outcome[WindowedGraph]) -> Reconstruction:
        return result.as_whole(whole(result.graph, self._run))


class WindowSampler:
    """`Sampler` for a graph of any size. It takes what `reconstruct_windows` does."""

    def __init__(
        self, graph: WindowedGraph, tree: Tree | None, outgroup: Sequence[str], weights: Weights, seed: int,
        budget: Budget, fewest_events: bool, run: Run,
    ):  # fmt: skip
        self._source: _OneWindow | _Windows
        try:
            problem = pose(graph, tree, outgroup, weights, fewest_events, run)
            if len(graph) == 1:
                self._source = _OneWindow(problem, *find_orders(problem, seed, budget, run), seed)
            else:
                setting = problem.setting
                del problem
                self._source = _Windows(
                    graph, setting, make_plan(graph, setting, seed, budget, run), budget, seed
                )
        except AncestorsGiven:
            raise InputError(
                "this graph's ancestors are given, so there are none to sample. Drop them on import."
            ) from None
        if budget.cut_short:
            run.notice("the time limit cut the search short, so another run may give another result")
        best = self._source.draw(run, None)
        self.best, self.tally, self._run = best.result, Tally(best, graph, run), run

    def samples(self, count: int) -> Iterator[Outcome[WindowedGraph]]:
        """Yield `count` more samples, adding each to `tally`. Each lasts until the next is asked for."""
        seeds = [_seed_of(self._source.seed, self.tally.drawn + number) for number in range(count)]
        for sample in self._source.draw_all(self._run, seeds):
            self.tally.add(sample)
            yield sample.result


def _seed_of(seed: int, number: int) -> int:
    return int(np.random.SeedSequence((seed, number)).generate_state(1)[0])


def _varied(table: Table, components: Components, sizes: Array | None, draw: int | None) -> Table:
    if draw is not None:
        table = table._replace(mate=table.mate.copy(), anchors=table.anchors.copy())
        vary_orders(table, components, sizes, draw)
    return table


class _OneWindow(NamedTuple):
    """The orders of a small graph. Its samples are drawn side by side."""

    problem: Problem
    orders: Orders
    constraint: Constraint | None
    seed: int

    def draw(self, run: Run, draw: int | None) -> Sample:
        """The sample with the seed `draw`, or without one the best."""
        problem, orders, constraint, seed = self
        orders = replace(orders, table=_varied(orders.table, orders.components, orders.sizes, draw))
        ancestors = place_ancestors(problem, orders, run)
        ties = problem.setting.ties(problem.graph.genomes, *((BEST, seed) if draw is None else (DRAW, draw)))
        solved = finish(problem, ancestors, orders.proof(problem), ties, run)
        result = conclude(
            WindowedGraph.of(problem.graph), problem.setting, [solved], None, constraint, seed, run
        )
        locus = np.append(orders.loci.of_vertex, ancestors.locus)
        sample = Sample(result, locus, np.array([0, len(locus)]))
        return sample._replace(events=list(event_keys(sample, run)))

    def draw_all(self, run: Run, seeds: list[int]) -> Iterable[Sample]:
        return run.spread(_draw_whole, seeds, self, Run(1, run.scratch))


def _draw_whole(source: _OneWindow, run: Run, draw: int) -> Sample:
    return source.draw(run, draw)


class _Windows(NamedTuple):
    """The skeleton of a large graph. Its samples are drawn in turn, with their windows side by side."""

    graph: WindowedGraph
    setting: Setting
    plan: Plan
    budget: Budget
    seed: int

    def draw(self, run: Run, draw: int | None) -> Sample:
        """The sample with the seed `draw`, or without one the best."""
        graph, setting, plan, budget, seed = self
        skeleton = plan.skeleton
        table = _varied(skeleton.table, skeleton.components, skeleton.length if setting.sized else None, draw)
        plan = plan._replace(skeleton=skeleton._replace(table=table))
        solved, loci, sizes = [], run.spool(), []
        with run.stage("solving windows"):
            results, origins = over_windows(_draw_window, graph, setting, plan, budget, run, draw)
            for own, locus in results:
                solved.append(own)
                loci.append(locus.view(np.uint8))
                sizes.append(len(locus))
        result = conclude(graph, setting, solved, origins, plan.constraint, seed, run)
        return Sample(result, loci.finish().view(np.int32), offsets(np.array(sizes)))

    def draw_all(self, run: Run, seeds: list[int]) -> Iterator[Sample]:
        """Each has scratch space of its own, so that the disk holds only one at a time."""
        for draw in seeds:
            with TemporaryDirectory(dir=run.scratch, ignore_cleanup_errors=True) as folder:
                yield self.draw(replace(run, scratch=run.scratch and Path(folder)), draw)


def _draw_window(
    draw: int | None, setting: Setting, budget: Budget, run: Run, task: Task
) -> tuple[Solved, Array]:
    solved, *loci = solve_window(setting, budget, run, task, draw and _seed_of(draw, task[0].number))
    return solved, np.concatenate(loci, dtype=np.int32)
