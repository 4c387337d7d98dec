"""Reconstruction along local trees from start to end: loci, axis, genealogy, ancestors, cost."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from historygraph.changes.naming import with_output_names
from historygraph.changes.recombinations import recombinant
from historygraph.model.bounds import bounds, bounds_and_modules
from historygraph.model.genealogy import Genealogy
from historygraph.model.genome_statistics import find_genome, has_ancestors
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.reference import Reference, reference_of
from historygraph.model.result import EQUAL_WEIGHTS, Cost, Reconstruction, Weights
from historygraph.model.threads import layout
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.imported import find_homologs, is_stars
from historygraph.reconstruct.local_trees.ancestors import follow_genealogy
from historygraph.reconstruct.local_trees.axis import Axis, cut_at, lay_axis
from historygraph.reconstruct.local_trees.bound import count_conflicts
from historygraph.reconstruct.local_trees.loci import find_loci
from historygraph.reconstruct.local_trees.search.chain import MOST_HAPLOTYPES
from historygraph.reconstruct.local_trees.search.find import find_genealogy
from historygraph.reconstruct.local_trees.sites import find_sites, repeated_changes
from historygraph.reconstruct.order.solve import Budget
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_ABOUT = 1.5  # times
_READ = 1 << 16  # columns at a time, where a branch-tree might be a whole chromosome in every genome


class Given(NamedTuple):
    """A genealogy of the imported genomes, whose positions are on one of them or on one of its sequences."""

    genealogy: Genealogy
    reference: str


class LocalProblem:
    """An imported graph on its axis. It follows the `given` genealogy, or else finds one for each seed."""

    def __init__(
        self, graph: HistoryGraph, *, given: Given | None = None, outgroup: Sequence[str] = (),
        weights: Weights = EQUAL_WEIGHTS, effort: float = 1.0, time_limit: float | None = None,
        run: Run | None = None,
    ):  # fmt: skip
        _check(graph)
        self.graph, self._weights, self._run = graph, weights, run or Run()
        self._budget = Budget.starting_now(effort, time_limit)
        self._choices: dict[str, Any] = {"outgroup": outgroup, "effort": effort, "time_limit": time_limit}
        self._outgroup = [find_genome(graph, name) for name in outgroup]
        homologs = find_homologs(graph)
        locus = find_loci(graph, homologs, weights, self._run)
        with self._run.stage("collecting sites"):
            named = with_output_names(graph)
            placed = layout(named)
            reference = given and reference_of(named, placed, given.reference)
            self._axis = lay_axis(graph, placed, homologs.tree, locus, reference.threads if reference else [])
            self._given = given and reference and _on_axis(given, reference, graph, self._axis, self._run)
            self._sites = find_sites(graph, self._axis, self._run)
            paper = bounds(cut_at(graph, self._axis, np.arange(0, self._axis.start[-1], _READ))[0], self._run)
            self._bound = Cost(paper.substitution.lower, paper.rearrangement.lower)
            self._conflicts = count_conflicts(self._sites, self._axis)
        if not given and not outgroup:
            self._outgroup = _evident_outgroup(graph, self._sites.private, self._run)

    def solve(self, seed: int) -> Reconstruction:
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
        return self._follow(self._given or self._find(seed, run), DRAW, seed, run)

    def _one_tree_may_do(self, genealogy: Genealogy, cost: Cost) -> bool:
        """Whether the longest local tree, used everywhere, would be about as far above the lower bound."""
        breakpoints = genealogy.breakpoints
        repeats = repeated_changes(
            self._sites, genealogy.parents_at(breakpoints[np.diff(breakpoints).argmax()])
        )
        single = Cost(repeats[~self._sites.structural].sum(), repeats[self._sites.structural].sum())
        total = self._weights.total
        return bool(total(single) <= _ABOUT * (total(cost) - total(self._bound)))

    def _along_one_tree(self, seed: int) -> Reconstruction | None:
        """None if that tree cannot be rooted on the outgroup."""
        from historygraph.reconstruct.pipeline import reconstruct_ancestors

        quiet = replace(self._run, on_notice=lambda _: None, notices=[])
        with suppress(InputError):
            return reconstruct_ancestors(
                self.graph, weights=self._weights, seed=seed, run=quiet, **self._choices
            )
        return None

    def _follow(self, genealogy: Genealogy, rule: int, seed: int, run: Run) -> Reconstruction:
        avg = follow_genealogy(self.graph, self._axis, genealogy, self._outgroup, rule, seed, run)
        with run.stage("computing the cost"):
            found, modules = bounds_and_modules(avg, run)
        if found.ambiguity:
            raise AssertionError(f"the reconstruction is not an AVG: {found}")
        cost = Cost(found.substitution.upper, found.rearrangement.upper)
        recombinations = int(modules.cost[recombinant(avg, modules)].sum())
        return self._judged(avg, cost, seed, recombinations, len(genealogy.breakpoints) - 1)

    def _judged(
        self, avg: HistoryGraph, cost: Cost, seed: int, recombinations: int, trees: int
    ) -> Reconstruction:
        total, least = self._weights.total(cost), self._weights.total(self._bound)
        least += min(self._weights) * self._conflicts
        details = {
            "gap": round(1 - least / total, 6) if total else 0.0,
            "recombinations": recombinations,
            "local_trees": trees,
            "total_lower_bound": least,
            "four_gamete_bound": self._conflicts,
        }
        return Reconstruction(avg, cost, self._bound, bool(np.isclose(total, least, 1e-12)), seed, details)

    def _find(self, seed: int, run: Run) -> Genealogy:
        axis, anchor = self._axis, self._outgroup[0] if self._outgroup else NONE
        with run.stage("finding local trees"):
            genealogy = find_genealogy(
                self._sites, axis.line_starts, int(axis.start[-1]), anchor, self._weights, seed, self._budget
            )
        if self._budget.cut_short:
            run.notice("the time limit cut the search short, so another run may give another result")
        return genealogy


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


def _on_axis(given: Given, reference: Reference, graph: HistoryGraph, axis: Axis, run: Run) -> Genealogy:
    """What the reference lacks has the tree of the place before it. The outer trees reach the axis's ends."""
    genealogy, vertices = given.genealogy, reference.steps >> 1
    start, end = reference.position, reference.position + graph.length[vertices]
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
