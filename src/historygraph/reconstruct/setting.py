"""What is settled about the whole import before any window is worked on."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import has_ancestors
from historygraph.model.graph import BOTH_TELOMERES
from historygraph.model.result import Weights
from historygraph.model.tree import Tree, in_name_order
from historygraph.model.windows.extents import read_ends
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.bases.labelling import Ties
from historygraph.reconstruct.bases.sankoff import BEST, DRAW
from historygraph.reconstruct.copies.doubling.finding import Doublings, settle_doublings
from historygraph.reconstruct.imported import AncestorsGiven, find_homologs, is_stars
from historygraph.reconstruct.options import SearchOptions
from historygraph.reconstruct.tree.column_sample import sample_windows
from historygraph.reconstruct.tree.recombination_hint import clustered_share
from historygraph.reconstruct.tree.settling import Rates, settle_tree
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

# The chance that a base changes on a branch is kept within these: above zero, so that it has a logarithm, and
# below the 0.75 at which a change would be as likely as none.
_LEAST_CHANGE = 1e-7
_MOST_CHANGE = 0.7


class Setting(NamedTuple):
    """What all windows have in common."""

    tree: Tree  # in the order of its leaves' names. Every pass numbers the nodes by this one.
    shown_tree: Tree  # the same in the order in which it was given, which only the result keeps
    rates: Rates
    weights: Weights
    sized: bool  # whether the size of blocks is regarded
    linked: bool  # whether joins are held to the rule of `linkage`
    complete: bool  # whether no leaf has an unknown end
    windows: int  # how many there are
    clustered_repeats: float | None  # a sign of recombination: see `clustered_share`
    doublings: Doublings

    def ties(self, leaves: tuple[str, ...], sample_seed: int | None) -> Ties:
        """Return how tied bases are settled: by likelihood, or with a `sample_seed` at random.

        `leaves` are the genomes of the import, which the ancestors follow.
        """
        nodes = [self.tree.index[name] for name in (*leaves, *self.tree.ancestors)]
        nodes.append(0)  # for the vertices of no genome
        change = np.clip(self.rates.lengths[nodes], _LEAST_CHANGE, _MOST_CHANGE)
        if sample_seed is None:
            return Ties(change, self.rates.of_bases, BEST, 0)
        return Ties(change, self.rates.of_bases, DRAW, sample_seed)


def find_setting(graph: WindowedGraph, options: SearchOptions, run: Run) -> Setting:
    """Settle the tree, and see what kind of input this is. Raise `AncestorsGiven` if it has ancestors."""
    facts = graph.facts
    middle = graph.window(len(graph) // 2).load()
    if has_ancestors(facts) or not is_stars(middle):
        raise AncestorsGiven
    if len(facts.genomes) < 2:
        held = f"one genome, {facts.genomes[0]}" if facts.genomes else "no genomes"
        raise InputError(
            f"there is nothing to reconstruct: the input holds {held}, and ancestors need two or more"
        )
    with run.stage("settling the tree"):
        given = options.tree or facts.tree
        sample = partial(sample_windows, graph, run)
        shown_tree, rates = settle_tree(middle, find_homologs(middle), given, options.outgroup, run, sample)
        tree = in_name_order(shown_tree)
        clustered_repeats = clustered_share(graph, tree)
        doublings = settle_doublings(graph, middle, tree, options.wgd, run)
    only_cost_counts = options.fewest_events or options.exact
    has_no_sizes = not graph.has_bases and middle.length.max(initial=0) <= 1  # markers may be whole genes
    return Setting(
        tree=tree,
        shown_tree=shown_tree,
        rates=rates,
        weights=options.weights,
        sized=not (only_cost_counts or has_no_sizes),
        linked=not only_cost_counts,
        complete=_is_complete(graph, run),
        windows=len(graph),
        clustered_repeats=clustered_repeats,
        doublings=doublings,
    )


def _is_complete(graph: WindowedGraph, run: Run) -> bool:
    """Return whether every sequence is a circle, or has two telomeres."""
    lacks_telomere = np.array([row.telomeres != BOTH_TELOMERES for row in graph.facts.sequences], np.bool_)
    unsure = np.flatnonzero(lacks_telomere & (graph.opening_ports < 0))
    # The first sequence of a draft settles it, which spares loading the other windows.
    for sequences in (unsure[:1], unsure):
        if not read_ends(graph, sequences, run).circular[sequences].all():
            return False
    return True
