"""Reconstruction along local trees from start to end: loci, axis, genealogy, ancestors, cost."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.model.bounds import Bounds, Share, share_and_modules, summed
from historygraph.model.genealogy import Genealogy
from historygraph.model.genome_statistics import find_genome, has_ancestors
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.reference import Reference, reference_of
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Outcome, Reconstruction, Weights
from historygraph.model.threads import Layout, layout
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import Held, Window, WindowedGraph
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.imported import find_homologs, is_stars
from historygraph.reconstruct.local_trees.ancestors import follow_genealogy
from historygraph.reconstruct.local_trees.axis import Axis, lay_axis
from historygraph.reconstruct.local_trees.bound import count_conflicts
from historygraph.reconstruct.local_trees.loci import find_loci
from historygraph.reconstruct.local_trees.search.chain import MOST_HAPLOTYPES
from historygraph.reconstruct.local_trees.search.find import find_genealogy
from historygraph.reconstruct.local_trees.sites import Sites, column_sites, find_sites, repeated_changes
from historygraph.reconstruct.local_trees.windows import CutImport
from historygraph.reconstruct.order.solve import Budget
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names

_ABOUT = 1.5  # times


class Given(NamedTuple):
    """A genealogy of the imported genomes, whose positions are on one of them or on one of its sequences."""

    genealogy: Genealogy
    reference: str


class LocalProblem:
    """An imported graph on its axis. It follows the `given` genealogy, or else finds one for each seed.

    It holds the columns of the import, as `graph`. The far larger result is made a window at a time.
    """

    def __init__(
        self, imported: HistoryGraph | WindowedGraph, *, given: Given | None = None,
        outgroup: Sequence[str] = (), weights: Weights = EQUAL_WEIGHTS, effort: float = 1.0,
        time_limit: float | None = None, run: Run | None = None,
    ):  # fmt: skip
        self._weights, self._run, windows = weights, run or Run(), WindowedGraph.of(imported)
        self.graph = graph = whole(windows, self._run)
        self._imported = windows if len(windows) > 1 else WindowedGraph.of(graph)
        _check(graph)
        self._budget = Budget.starting_now(effort, time_limit)
        self._names, self._limits = outgroup, (effort, time_limit)
        self._outgroup = [find_genome(graph, name) for name in outgroup]
        homologs = find_homologs(graph)
        locus = find_loci(graph, homologs, weights, self._run)
        with self._run.stage("collecting sites"):
            named = with_output_names(graph)
            placed = layout(named)
            reference = given and reference_of(WindowedGraph.of(named), given.reference)
            self._axis = lay_axis(graph, placed, homologs.tree, locus, reference.threads if reference else [])
            self._given = (
                given and reference and _on_axis(given, reference, graph, placed, self._axis, self._run)
            )
            del homologs, locus, placed
            self._sites, paper = _survey(graph, self._axis, self._run)
            self._bound = Cost(paper.substitution.lower, paper.rearrangement.lower)
            self._conflicts = count_conflicts(self._sites, self._axis)
        if not given and not outgroup:
            self._outgroup = _evident_outgroup(graph, self._sites.private, self._run)

    def solve(self, seed: int) -> Reconstruction:
        return _in_memory(self.solve_in_windows(seed), self._run)

    def solve_in_windows(self, seed: int) -> Outcome[WindowedGraph]:
        """The best history that we find. Unless trees are given, one tree is kept if it costs no more."""
        genealogy = self._given or self._find(seed, self._run)
        result = self._follow(genealogy, BEST, seed, self._run)
        if self._given or not self._one_tree_may_do(genealogy, result.cost):
            return result
        single = self._along_one_tree(seed)
        if single is None or self._weights.total(single.cost) > self._weights.total(result.cost):
            return result
        self._run.notice("local trees save nothing here, so one tree is kept. `hg export-tree` prints it.")
        return self._judged(single.graph, single.cost, seed, recombinations=0, trees=1)

    def draw(self, seed: int, run: Run) -> Reconstruction:
        """Another history, whose tied bases are drawn at random."""
        return _in_memory(self._follow(self._given or self._find(seed, run), DRAW, seed, run), run)

    def _one_tree_may_do(self, genealogy: Genealogy, cost: Cost) -> bool:
        """Whether the longest local tree, used everywhere, would be about as far above the lower bound."""
        breakpoints = genealogy.breakpoints
        repeats = repeated_changes(
            self._sites, genealogy.parents_at(breakpoints[np.diff(breakpoints).argmax()])
        )
        single = Cost(repeats[~self._sites.structural].sum(), repeats[self._sites.structural].sum())
        total = self._weights.total
        return bool(total(single) <= _ABOUT * (total(cost) - total(self._bound)))

    def _along_one_tree(self, seed: int) -> Outcome[WindowedGraph] | None:
        """None if that tree cannot be rooted on the outgroup."""
        from historygraph.reconstruct.pipeline import reconstruct_windows

        quiet = replace(self._run, on_notice=lambda _: None, notices=[])
        with suppress(InputError):
            budget = Budget.starting_now(*self._limits)
            return reconstruct_windows(
                self._imported, None, self._names, self._weights, seed, budget, False, quiet
            )
        return None

    def _follow(self, genealogy: Genealogy, rule: int, seed: int, run: Run) -> Outcome[WindowedGraph]:
        avg, found, recombinations = follow_genealogy(
            self.graph, self._axis, genealogy, self._outgroup, rule, seed, run
        )
        if found.ambiguity:
            raise AssertionError(f"the reconstruction is not an AVG: {found}")
        cost = Cost(found.substitution.upper, found.rearrangement.upper)
        return self._judged(avg, cost, seed, recombinations, len(genealogy.breakpoints) - 1)

    def _judged(
        self, avg: WindowedGraph, cost: Cost, seed: int, recombinations: int, trees: int
    ) -> Outcome[WindowedGraph]:
        total, least = self._weights.total(cost), self._weights.total(self._bound)
        least += min(self._weights) * self._conflicts
        details = {
            "gap": round(1 - least / total, 6) if total else 0.0,
            "recombinations": recombinations,
            "local_trees": trees,
            "total_lower_bound": least,
            "four_gamete_bound": self._conflicts,
        }
        return Outcome(avg, cost, self._bound, bool(np.isclose(total, least, 1e-12)), seed, details)

    def _find(self, seed: int, run: Run) -> Genealogy:
        axis, anchor = self._axis, self._outgroup[0] if self._outgroup else NONE
        end = int(axis.start[-1])
        with run.stage("finding local trees"):
            genealogy = find_genealogy(
                self._sites, axis.line_starts, end, anchor, self._weights, seed, self._budget, run
            )
        if self._budget.cut_short:
            run.notice("the time limit cut the search short, so another run may give another result")
        return genealogy


def _in_memory(result: Outcome[WindowedGraph], run: Run) -> Reconstruction:
    return result.as_whole(whole(result.graph, run))


def _survey(graph: HistoryGraph, axis: Axis, run: Run) -> tuple[Sites, Bounds]:
    """The sites and the paper's bounds, from one reading of the sequence."""
    cut = CutImport(graph, axis, np.empty(0, np.int64))

    def read(own: Run, window: Window) -> tuple[list[Sites], Share]:
        stretch = cut.load(window)
        return column_sites(stretch, own), share_and_modules(window._replace(body=Held(stretch.graph)), own)[
            0
        ]

    columns, shares = zip(*cut.map(read, run), strict=True)
    return find_sites(graph, axis, chain.from_iterable(columns)), summed(cut.graph, shares)


def _check(graph: HistoryGraph) -> None:
    if has_ancestors(graph) or not is_stars(graph):
        raise InputError(
            "this graph keeps its own ancestors, so it cannot have local trees. Drop them on import."
        )
    if not 2 <= len(graph.genomes) < MOST_HAPLOTYPES:
        raise InputError(
            f"local trees need 2 to {MOST_HAPLOTYPES - 1:,} genomes, and there are {len(graph.genomes):,}"
        )


def _evident_outgroup(graph: HistoryGraph, private: Array, run: Run) -> list[int]:
    """A genome that nearly everywhere has more private bases than all the others together, if any has."""
    farthest = int(private.sum(axis=0).argmax())
    if np.mean(2 * private[:, farthest] > private.sum(axis=1)) < 0.75:
        run.notice(
            "no outgroup was given, so the local trees are rooted on the commonest allele of each site"
        )
        return []
    run.notice(
        f"the local trees are rooted on {graph.genomes[farthest]}, which differs most (--outgroup chooses)"
    )
    return [farthest]


def _on_axis(
    given: Given, reference: Reference, graph: HistoryGraph, placed: Layout, axis: Axis, run: Run
) -> Genealogy:
    """What the reference lacks has the tree of the place before it. The outer trees reach the axis's ends."""
    vertices, start = reference.vertices(placed, np.arange(len(graph.sequences)))
    along = np.argsort(reference.rank(placed.thread[vertices]), kind="stable")
    genealogy, vertices, start = given.genealogy, vertices[along], start[along]
    end = start + graph.length[vertices]
    low, high = int(genealogy.left.min()), int(genealogy.right.max())
    spans = f"the trees span {low:,} to {high:,}, and {given.reference} spans {start[0]:,} to {end[-1]:,}"
    if high <= start[0] or end[-1] <= low:
        raise InputError(f"{spans}. Give trees whose positions are on the reference.")
    if start[0] < low or high < end[-1]:
        run.notice(f"{spans}. The first and the last tree are used beyond their ends.")
    if len(reference.starts) > 1:
        run.notice(f"the trees are taken to run along {', '.join(reference.starts)}, laid end to end")

    def moved(position: Array) -> Array:
        step = np.searchsorted(end, position, side="right").clip(max=len(end) - 1)
        locus = axis.locus[vertices[step]]
        inside = np.minimum(
            axis.start[locus] + (position - start[step]).clip(min=0), axis.start[locus + 1] - 1
        )
        return np.select(
            [position <= max(low, start[0]), position >= min(high, end[-1])], [0, axis.start[-1]], inside
        )

    return genealogy.moved(moved(genealogy.left), moved(genealogy.right))
