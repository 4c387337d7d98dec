"""The genealogy of all the sites, a window at a time.

A window's drafts depend on no other window, and are made ahead on other threads. They see beyond both its
ends, since a young clade lasts for thousands of sites, of which few show it. Its last search starts from the
tree before it, and so takes its turn: windows that were found apart would differ wherever no site speaks, and
each difference would be a recombination.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy, from_changes
from historygraph.model.graph import NONE
from historygraph.model.result import Weights
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.reconstruct.local_trees.search.consensus import agreed_sites
from historygraph.reconstruct.local_trees.search.grafting import DEAREST
from historygraph.reconstruct.local_trees.search.nodes import Living, enter
from historygraph.reconstruct.local_trees.search.window import Window
from historygraph.reconstruct.local_trees.sites import Sites
from historygraph.reconstruct.order.solve import Budget
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.run import Run

# A switch counts less than the rearrangement that it is, since one often saves changes at several sites
# that the haplotypes added so far do not yet show. Two switches still cost more than one repeated change.
_SWITCH = 0.6
_DRAFTS, _GUIDE = 3, 0.06  # and what a site that they agree on counts
_WINDOW = 4096  # sites
_MARGIN = 512  # sites that a window also sees after it, and its drafts before it too
_DRAFTING_THREADS = 2  # more would only wait for the last searches, and hold memory


class _Drafted(NamedTuple):
    """A window with its later margin, and the sites that its drafts made up."""

    stretch: range  # the sites between two restarts
    own: range  # those that the window decides
    alleles: Array
    weight: Array
    position: Array
    real: Array  # per site: whether it is not made up
    random: np.random.Generator


def find_genealogy(
    sites: Sites, restarts: Array, end: int, anchor: int, weights: Weights, seed: int, budget: Budget,
    run: Run,
) -> Genealogy:  # fmt: skip
    """The local trees from position 0 to `end`, which are unrelated on either side of each of `restarts`.

    They are rooted on the genome `anchor`, or if that is NONE on the commonest allele of each site.
    """
    genomes = sites.alleles.shape[1]
    order = np.array([anchor, *(genome for genome in range(genomes) if genome != anchor)])
    search = _Search(sites, order, weights, seed, budget)
    first = np.searchsorted(sites.position, restarts)
    kept = np.diff(first, append=len(sites.position)) > 0  # a stretch without sites keeps the last tree
    stretches = [range(*ends) for ends in pairwise([0, *first[kept][1:], len(sites.position)])]
    windows = [(stretch, own) for stretch in stretches for own in _windows(stretch)]
    drafting = Run(1 if run.memory else min(run.threads, _DRAFTING_THREADS))
    drafted = run.track(drafting.map(lambda task: search.draft(*task), windows), len(windows))
    places = pairwise([0, *restarts[kept][1:], end])
    changes: list[Array] = []
    for (_, own), between in zip(groupby(drafted, lambda each: each.stretch), places, strict=True):
        changes += search.stretch(own, *between)
    position, child, parent = np.concatenate(changes).T
    genome = np.concatenate((order, np.arange(len(order), search.nodes), [NONE]))
    child, parent = genome[child], genome[parent]
    if anchor == NONE:  # the anchor is made up, and so is each root, which only joins it to the genomes
        parent[np.isin(parent, parent[child == NONE])] = NONE
    real = child != NONE
    return from_changes(position[real], child[real], parent[real], genomes, end)


def _windows(stretch: range) -> list[range]:
    """One or more. The last takes what would be its margin."""
    starts = range(stretch.start, max(stretch.stop - _MARGIN, stretch.start + 1), _WINDOW)
    return [range(*ends) for ends in pairwise([*starts, stretch.stop])]


class _Search:
    def __init__(self, sites: Sites, order: Array, weights: Weights, seed: int, budget: Budget):
        self._sites, self._order, self._seed, self._budget = sites, order, seed, budget
        self.nodes = len(order)
        prices = np.array([*weights, _SWITCH * weights.rearrangement, _GUIDE * min(weights)])
        *self._weight, self._switch, self._guide = (
            np.maximum(prices * (DEAREST / prices.max()), 1).astype(int).tolist()
        )

    def draft(self, stretch: range, own: range) -> _Drafted:
        sites, before = self._sites, min(_MARGIN, own.start - stretch.start)
        span = slice(own.start - before, min(own.stop + _MARGIN, stretch.stop))
        alleles = np.column_stack((sites.alleles[span], sites.commonest[span]))[:, self._order]
        weight = np.array(self._weight, np.int16)[sites.structural[span].astype(np.intp)]
        position, count = sites.position[span], len(weight) - before
        random = np.random.default_rng((self._seed, own.start))
        beside, agreed = np.empty(0, np.int64), alleles[:0]
        if not self._budget.spent():
            drafts = (
                Window(alleles, weight, position, self._switch, None, random).chain for _ in range(_DRAFTS)
            )
            beside, agreed = agreed_sites(drafts, len(self._order), _DRAFTS // 2 + 1, count // 2, before)
        place = np.append(np.arange(count), beside)
        order = np.argsort(place, kind="stable")
        alleles = np.concatenate((alleles[before:], agreed))[order]
        weight = np.append(weight[before:], np.full(len(beside), self._guide, np.int16))[order]
        return _Drafted(stretch, own, alleles, weight, position[before + place[order]], order < count, random)

    def stretch(self, windows: Iterable[_Drafted], left: int, right: int) -> Iterator[Array]:
        """Rows of position, child and parent, for the windows between two positions."""
        living, tree = Living.before_any(len(self._order), self.nodes), None
        for drafted in windows:
            chain, own = self._finish(drafted, tree), drafted.own
            trees = np.array(chain.in_order())
            trees = trees[chain.start[trees] < max(len(own), 1)]
            places = _breakpoints(self._sites.position, own.start + chain.start[trees[1:]], left)
            for place, entered in list(zip([left, *places], trees.tolist(), strict=True))[tree is not None :]:
                changes = living.changes[: enter(chain, entered, living)]
                yield np.column_stack((np.full(len(changes), place), changes))
            tree = chain.children[trees[-1]].copy()
            del chain  # before the next is made
        self.nodes = int(living.made[0])
        yield np.column_stack(np.broadcast_arrays(right, living.node[len(self._order) :], NONE))

    def _finish(self, drafted: _Drafted, tree: Array | None) -> Chain:
        """Its trees start at real sites, counted from the window's first."""
        window = Window(drafted.alleles, drafted.weight, drafted.position, self._switch, tree, drafted.random)
        for _ in range(max(round(self._budget.effort), 1)):
            for step in (window.regraft_clades, window.regraft_haplotypes):
                if not self._budget.spent():
                    step()
        return window.chain._replace(start=offsets(drafted.real)[window.chain.start])


def _breakpoints(position: Array, site: Array, left: int) -> list[int]:
    """Where trees begin that begin with the rising sites `site`: evenly spread after the site before."""
    low = np.searchsorted(site, site)
    rank, count = np.arange(len(site)) - low + 1, np.searchsorted(site, site, side="right") - low
    before = np.maximum(position[site - 1] * (site > 0), left)
    return list((before - (before - position[site]) * rank // (count + 1)).tolist())
