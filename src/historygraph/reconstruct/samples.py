"""Other reconstructions of the same or nearly the same cost, and how often they agree with the best.

Each sample starts from the best orders, makes at random those moves that add no cost, and draws its
tied bases. The tree and the copies stay fixed. So support says how much parsimony alone leaves open.
It is no posterior probability.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import LocusIds
from historygraph.model.result import EQUAL_WEIGHTS, Outcome, Reconstruction, Weights
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph, one_thread
from historygraph.model.windows.splitting import split
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.imported import AncestorsGiven
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.pipeline import OrderPlan, conclude, make_plan, solve_windows
from historygraph.reconstruct.setting import Setting
from historygraph.reconstruct.support import Sample, Support, SupportTally
from historygraph.reconstruct.windows.block_order import varied
from historygraph.reconstruct.windows.solving import SolvedWindow, solve_window
from historygraph.reconstruct.windows.window_orders import WindowTask
from historygraph.runtime.arrays import offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.random import derived_seed
from historygraph.runtime.run import Run


class Sampler:
    """Finds `best` as `reconstruct_ancestors` does, with the same parameters, and then samples around it.

    Example:
        >>> import historygraph as hg
        >>> sampler = hg.Sampler(hg.import_file("data/example.maf"))
        >>> [hg.bounds(sample.graph).ambiguity for sample in sampler.samples(2)]
        [0, 0]
    """

    def __init__(
        self,
        graph: HistoryGraph,
        *,
        tree: Tree | None = None,
        outgroup: Sequence[str] = (),
        weights: Weights = EQUAL_WEIGHTS,
        seed: int = 0,
        effort: float = 1.0,
        time_limit: float | None = None,
        fewest_events: bool = False,
        wgd: Sequence[str] = (),
        run: Run | None = None,
    ):
        options = SearchOptions(
            tree=tree,
            outgroup=tuple(outgroup),
            weights=weights,
            seed=seed,
            effort=effort,
            time_limit=time_limit,
            fewest_events=fewest_events,
            wgd=tuple(wgd),
        )
        self._run = run or Run()
        self._sampler = WindowSampler(split(graph), options, self._run)
        self._support: Support | None = None
        self.best = self._whole(self._sampler.best)

    @property
    def drawn(self) -> int:
        """How many samples have been drawn."""
        return self._sampler.tally.drawn

    @property
    def support(self) -> Support:
        """How many samples agree with the best. Its counts grow in place as further samples are drawn."""
        if self._support is None:
            self._support = self._sampler.tally.whole()
        return self._support

    def samples(self, count: int) -> Iterator[Reconstruction]:
        """Yield `count` more samples, adding each to `support`."""
        for result in self._sampler.samples(count):
            if self._support is not None:
                for counts, now in zip(self._support, self._sampler.tally.whole(), strict=True):
                    counts[:] = now
            yield self._whole(result)

    def _whole(self, result: Outcome[WindowedGraph]) -> Reconstruction:
        return result.as_whole(whole(result.graph, self._run))


class WindowSampler:
    """A `Sampler` for a graph of any size."""

    def __init__(self, graph: WindowedGraph, options: SearchOptions, run: Run):
        try:
            self._plan = make_plan(graph, options, run)
        except AncestorsGiven:
            raise InputError(
                "this graph's ancestors are given, so there are none to sample. Drop them on import."
            ) from None
        self._run = run
        best = _draw_whole(self._plan, run, None)
        self.best = best.result
        self.tally = SupportTally(best, graph, run)

    def samples(self, count: int) -> Iterator[Outcome[WindowedGraph]]:
        """Yield `count` more samples, adding each to `tally`. Each lasts until the next is asked for."""
        seeds = [derived_seed(self._plan.seed, self.tally.drawn + number) for number in range(count)]
        for sample in _draw_all(self._plan, self._run, seeds):
            self.tally.add(sample)
            yield sample.result


def _draw_all(plan: OrderPlan, run: Run, seeds: list[int]) -> Iterator[Sample]:
    """Yield the sample of each seed. Threads and workers share its windows, or the samples if it has one."""
    if len(plan.graph) == 1:
        yield from run.spread(_draw_whole, seeds, plan, one_thread(run))
        return
    for seed in seeds:
        # Each has scratch space of its own, so that the disk holds only one at a time.
        with TemporaryDirectory(dir=run.scratch, ignore_cleanup_errors=True) as folder:
            scratch = Path(folder) if run.scratch else None
            yield _draw_whole(plan, replace(run, scratch=scratch), seed)


def _draw_whole(plan: OrderPlan, run: Run, sample_seed: int | None) -> Sample:
    """Return the sample with this seed, or without one the best reconstruction."""
    if sample_seed is not None:
        plan = plan._replace(order=varied(plan.order, plan.setting, sample_seed, run))
    solved = []
    loci = run.spool()
    sizes = []
    with run.stage("solving windows"):
        guides = plan.guides()
        for window, locus in solve_windows(_draw_window, plan, guides, run, sample_seed):
            solved.append(window)
            loci.append(locus.view(np.uint8))
            sizes.append(len(locus))
    result = conclude(plan, guides, solved, run)
    return Sample(result, loci.finish().view(np.int32), offsets(np.array(sizes)))


def _draw_window(
    sample_seed: int | None, setting: Setting, budget: Budget, run: Run, task: WindowTask
) -> tuple[SolvedWindow, LocusIds]:
    """Solve one window of a sample. Also return the locus of each vertex of the import and the ancestors."""
    window_seed = None if sample_seed is None else derived_seed(sample_seed, task.window.number)
    solution = solve_window(setting, budget, run, task, window_seed)
    return solution.window, np.concatenate((solution.imported_loci, solution.ancestral_loci), dtype=np.int32)
