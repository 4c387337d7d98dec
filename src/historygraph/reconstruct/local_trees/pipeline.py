"""Reconstruction along local trees from start to end: loci, axis, genealogy, ancestors, cost."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from historygraph.model.bounds import Bounds, Share, share_and_modules, summed
from historygraph.model.genealogy import Genealogy
from historygraph.model.genome_statistics import find_genome, has_ancestors
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, LocusIds
from historygraph.model.reference import reference_of
from historygraph.model.result import Cost, Outcome, Reconstruction
from historygraph.model.threads import layout
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import HeldBody, Window, WindowedGraph
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.imported import find_homologs, is_stars
from historygraph.reconstruct.local_trees.ancestors import follow_genealogy
from historygraph.reconstruct.local_trees.axis import Axis, lay_axis
from historygraph.reconstruct.local_trees.bound import count_conflicts
from historygraph.reconstruct.local_trees.given import Given, onto_axis
from historygraph.reconstruct.local_trees.loci import find_loci
from historygraph.reconstruct.local_trees.search.chain import MOST_HAPLOTYPES
from historygraph.reconstruct.local_trees.search.find import find_genealogy
from historygraph.reconstruct.local_trees.sites import Sites, column_sites, find_sites, homoplasies
from historygraph.reconstruct.local_trees.windows import CutImport
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.windows.pricing import cost_of
from historygraph.runtime.arrays import Counts
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.views.naming import with_output_names

# Both are judgements. More leeway makes more runs try one tree as well, which only takes time.
_ONE_TREE_LEEWAY = 1.5  # times as far above the lower bound as the local trees are
_OUTGROUP_SHARE = 0.75  # of the sections of the axis, in which an evident outgroup stands out


class LocalProblem:
    """An imported graph on its axis. It follows the `given` genealogy, or else finds one.

    It holds the columns of the import, as `graph`. The far larger result is made a window at a time.
    """

    def __init__(
        self,
        imported: HistoryGraph | WindowedGraph,
        options: SearchOptions,
        run: Run,
        given: Given | None = None,
    ):
        self.options = options
        self._run = run
        self._weights = options.weights

        windows = WindowedGraph.of(imported)
        self.graph = graph = whole(windows, self._run)
        # A short cut: a lone window has just been loaded, and need not be loaded again.
        self._imported = windows if len(windows) > 1 else WindowedGraph.of(graph)
        _check(graph)
        self._budget = options.start_budget()
        self._outgroup = [find_genome(graph, name) for name in options.outgroup]

        homologs = find_homologs(graph)
        locus = find_loci(graph, homologs, options.weights, self._run)
        with self._run.stage("collecting sites"):
            self._axis, self._given = _lay_out(graph, homologs.tree, locus, given, self._run)
            del homologs, locus
            self._sites, bounds = _survey(graph, self._axis, self._run)
            self._bound = Cost(bounds.substitution.lower, bounds.rearrangement.lower)
            self._conflicts = count_conflicts(self._sites, self._axis)
        if not given and not options.outgroup:
            self._outgroup = _evident_outgroup(graph, self._sites.private, self._run)
        if options.fewest_events:
            run.notice(
                "--fewest-events changes nothing along local trees, where the size of blocks plays no part. "
                "It applies only if one tree is kept in their place."
            )

    def solve(self) -> Reconstruction:
        """Return what `solve_in_windows` does, as one graph in memory."""
        return _in_memory(self.solve_in_windows(), self._run)

    def solve_in_windows(self) -> Outcome[WindowedGraph]:
        """Return the best history found. Unless trees are given, one tree is kept if it costs no more."""
        seed = self.options.seed
        genealogy = self._genealogy(seed, self._run)
        result = self._follow(genealogy, BEST, seed, self._run)
        if self._given or not self._one_tree_may_do(genealogy, result.cost):
            return result
        single = self._along_one_tree()
        if single is None or self._weights.total(single.cost) > self._weights.total(result.cost):
            return result
        self._run.notice("local trees save nothing here, so one tree is kept. `hg export-tree` prints it.")
        kept = self._outcome(single.graph, single.cost, seed, recombinations=0, trees=1)
        if "inferred_tree" in single.details:  # a warning may rest on it
            kept.details["inferred_tree"] = single.details["inferred_tree"]
        return kept

    def draw(self, seed: int, run: Run) -> Reconstruction:
        """Return another history, whose tied bases are drawn at random."""
        genealogy = self._genealogy(seed, run)
        return _in_memory(self._follow(genealogy, DRAW, seed, run), run)

    def _genealogy(self, seed: int, run: Run) -> Genealogy:
        """Return the given genealogy, or else search for one. Its positions are those of the axis."""
        if self._given:
            return self._given
        with run.stage("finding local trees"):
            genealogy = find_genealogy(
                self._sites,
                restarts=self._axis.line_starts,
                end=int(self._axis.start[-1]),
                anchor=self._outgroup[0] if self._outgroup else NONE,
                weights=self._weights,
                seed=seed,
                budget=self._budget,
                run=run,
            )
        self._budget.tell_if_cut_short(run)
        return genealogy

    def _follow(self, genealogy: Genealogy, rule: int, seed: int, run: Run) -> Outcome[WindowedGraph]:
        """Return the history along a genealogy. `rule` and `seed` settle tied bases."""
        followed = follow_genealogy(self.graph, self._axis, genealogy, self._outgroup, rule, seed, run)
        cost = cost_of(followed.bounds)
        trees = len(genealogy.breakpoints) - 1
        return self._outcome(followed.avg, cost, seed, followed.recombinations, trees)

    def _one_tree_may_do(self, genealogy: Genealogy, cost: Cost) -> bool:
        """Return whether the longest local tree, used everywhere, would be about as far above the bound."""
        breakpoints = genealogy.breakpoints
        longest_tree = genealogy.parents_at(breakpoints[np.diff(breakpoints).argmax()])
        repeats = homoplasies(self._sites, longest_tree)
        structural = self._sites.structural
        one_tree_excess = self._weights.total(Cost(repeats[~structural].sum(), repeats[structural].sum()))
        excess = self._weights.total(cost) - self._weights.total(self._bound)
        return bool(one_tree_excess <= _ONE_TREE_LEEWAY * excess)

    def _along_one_tree(self) -> Outcome[WindowedGraph] | None:
        """Return the history along an inferred tree, or None if that cannot be rooted on the outgroup."""
        from historygraph.reconstruct.pipeline import reconstruct_windows

        quiet = replace(self._run, on_notice=lambda _: None, notices=[])
        try:
            return reconstruct_windows(self._imported, self.options, quiet)
        except InputError:
            return None

    def _outcome(
        self, avg: WindowedGraph, cost: Cost, seed: int, recombinations: int, trees: int
    ) -> Outcome[WindowedGraph]:
        """Return a history with its cost held against the lower bound, which allows any recombination."""
        total = self._weights.total(cost)
        # Each conflict needs an event of either kind, and so at least the cheaper one.
        least = self._weights.total(self._bound) + min(self._weights) * self._conflicts
        details = {
            "gap": round(1 - least / total, 6) if total else 0.0,
            "recombinations": recombinations,
            "local_trees": trees,
            "total_lower_bound": least,
            "four_gamete_bound": self._conflicts,
        }
        optimal = bool(np.isclose(total, least, rtol=1e-12))
        return Outcome(
            graph=avg, cost=cost, lower_bound=self._bound, optimal=optimal, seed=seed, details=details
        )


def _check(graph: HistoryGraph) -> None:
    """Raise an error for an import that cannot have local trees."""
    if has_ancestors(graph) or not is_stars(graph):
        raise InputError(
            "this graph keeps its own ancestors, so it cannot have local trees. Drop them on import."
        )
    if not 2 <= len(graph.genomes) < MOST_HAPLOTYPES:
        raise InputError(
            f"local trees need 2 to {MOST_HAPLOTYPES - 1:,} genomes, and there are {len(graph.genomes):,}"
        )


def _lay_out(
    graph: HistoryGraph, tree: BranchTreeIds, locus: LocusIds, given: Given | None, run: Run
) -> tuple[Axis, Genealogy | None]:
    """Return the axis, and the given genealogy on it. The axis follows that genealogy's reference."""
    named = with_output_names(graph)
    placed = layout(named)
    if given is None:
        return lay_axis(graph, placed, tree, locus, leading=[]), None
    reference = reference_of(WindowedGraph.of(named), given.reference)
    axis = lay_axis(graph, placed, tree, locus, leading=reference.threads)
    return axis, onto_axis(given, reference, graph, placed, axis, run)


def _survey(graph: HistoryGraph, axis: Axis, run: Run) -> tuple[Sites, Bounds]:
    """Return the sites and the paper's bounds, from one reading of the sequence."""
    cut = CutImport(graph, axis, breakpoints=np.empty(0, np.int64))

    def read(window_run: Run, window: Window) -> tuple[list[Sites], Share]:
        """Return one window's informative columns, and its share of the bounds."""
        loaded = cut.load(window)
        batches = column_sites(loaded, window_run)
        share, _, _ = share_and_modules(window._replace(body=HeldBody(loaded.graph)), window_run)
        return batches, share

    columns: list[Sites] = []
    shares = []
    for batches, share in cut.map(read, run):
        columns += batches
        shares.append(share)
    return find_sites(graph, axis, columns), summed(cut.graph, shares)


def _evident_outgroup(graph: HistoryGraph, private: Counts, run: Run) -> list[int]:
    """Return the genome that nearly everywhere has more private bases than all others together, or none.

    `private` is by section of the axis and genome.
    """
    farthest = int(private.sum(axis=0).argmax())
    stands_out = 2 * private[:, farthest] > private.sum(axis=1)
    if np.mean(stands_out) < _OUTGROUP_SHARE:
        run.notice(
            "no outgroup was given, so the local trees are rooted on the commonest allele of each site"
        )
        return []
    run.notice(
        f"the local trees are rooted on {graph.genomes[farthest]}, which differs most (--outgroup chooses)"
    )
    return [farthest]


def _in_memory(result: Outcome[WindowedGraph], run: Run) -> Reconstruction:
    return result.as_whole(whole(result.graph, run))
