"""The genealogy of all the sites, a window at a time. Each window starts from the tree before it."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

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

# A switch counts less than the rearrangement that it is, since one often saves changes at several sites
# that the haplotypes added so far do not yet show. Two switches still cost more than one repeated change.
_SWITCH = 0.6
_DRAFTS, _GUIDE = 3, 0.06  # and what a site that they agree on counts
_WINDOW = 4096  # sites
_LOOKAHEAD = 512  # sites that a window sees but leaves to the next, so that its last tree is well founded


def find_genealogy(
    sites: Sites, restarts: Array, end: int, anchor: int, weights: Weights, seed: int, budget: Budget
) -> Genealogy:
    """The local trees from position 0 to `end`, which are unrelated on either side of each of `restarts`.

    They are rooted on the genome `anchor`, or if that is NONE on the commonest allele of each site.
    """
    genomes = sites.alleles.shape[1]
    order = np.array([anchor, *(genome for genome in range(genomes) if genome != anchor)])
    search = _Search(sites, order, weights, seed, budget)
    first = np.searchsorted(sites.position, restarts)
    kept = np.diff(first, append=len(sites.position)) > 0  # a stretch without sites keeps the last tree
    bounds = [(0, 0), *list(zip(first[kept].tolist(), restarts[kept].tolist(), strict=True))[1:]]
    changes: list[Array] = []
    for (start, left), (stop, right) in pairwise([*bounds, (len(sites.position), end)]):
        changes += search.stretch(start, stop, left, right)
    position, child, parent = np.concatenate(changes).T
    genome = np.concatenate((order, np.arange(len(order), search.nodes), [NONE]))
    child, parent = genome[child], genome[parent]
    if anchor == NONE:  # the anchor is made up, and so is each root, which only joins it to the genomes
        parent[np.isin(parent, parent[child == NONE])] = NONE
    real = child != NONE
    return from_changes(position[real], child[real], parent[real], genomes, end)


class _Search:
    def __init__(self, sites: Sites, order: Array, weights: Weights, seed: int, budget: Budget):
        self._sites, self._order, self._seed, self._budget = sites, order, seed, budget
        self.nodes = len(order)
        prices = np.array([*weights, _SWITCH * weights.rearrangement, _GUIDE * min(weights)])
        *self._weight, self._switch, self._guide = (
            np.maximum(prices * (DEAREST / prices.max()), 1).astype(int).tolist()
        )

    def stretch(self, start: int, stop: int, left: int, right: int) -> Iterator[Array]:
        """Rows of position, child and parent, for the sites `start` to `stop` between two positions."""
        living, tree = Living.before_any(len(self._order), self.nodes), None
        while tree is None or start < stop:
            size = stop - start if stop - start <= _WINDOW + _LOOKAHEAD else _WINDOW
            chain = self._window(start, min(start + size + _LOOKAHEAD, stop), tree)
            trees = np.array(chain.in_order())
            trees = trees[chain.start[trees] < max(size, 1)]
            places = _breakpoints(self._sites.position, start + chain.start[trees[1:]], left)
            for place, entered in list(zip([left, *places], trees.tolist(), strict=True))[tree is not None :]:
                changes = living.changes[: enter(chain, entered, living)]
                yield np.column_stack((np.full(len(changes), place), changes))
            tree, start = chain.children[trees[-1]].copy(), start + size
        self.nodes = int(living.made[0])
        yield np.column_stack(np.broadcast_arrays(right, living.node[len(self._order) :], NONE))

    def _window(self, start: int, stop: int, tree: Array | None) -> Chain:
        """Its trees start at real sites, counted from `start`."""
        sites, span = self._sites, slice(start, stop)
        alleles = np.column_stack((sites.alleles[span], sites.commonest[span]))[:, self._order]
        weight = np.array(self._weight, np.int16)[sites.structural[span].astype(np.intp)]
        random = np.random.default_rng((self._seed, start))
        position, real = sites.position[span], np.ones(len(weight), np.bool_)
        if not self._budget.spent():
            drafts = (
                Window(alleles, weight, position, self._switch, tree, random).chain for _ in range(_DRAFTS)
            )
            beside, agreed = agreed_sites(drafts, len(self._order), _DRAFTS // 2 + 1, len(weight) // 2)
            order = np.argsort(np.append(np.arange(len(weight)), beside), kind="stable")
            real, position = order < len(weight), np.append(position, position[beside])[order]
            weight = np.append(weight, np.full(len(beside), self._guide, np.int16))[order]
            alleles = np.concatenate((alleles, agreed))[order]
        window = Window(alleles, weight, position, self._switch, tree, random)
        for _ in range(max(round(self._budget.effort), 1)):
            for step in (window.regraft_clades, window.regraft_haplotypes):
                if not self._budget.spent():
                    step()
        return window.chain._replace(start=offsets(real)[window.chain.start])


def _breakpoints(position: Array, site: Array, left: int) -> list[int]:
    """Where trees begin that begin with the rising sites `site`: evenly spread after the site before."""
    low = np.searchsorted(site, site)
    rank, count = np.arange(len(site)) - low + 1, np.searchsorted(site, site, side="right") - low
    before = np.maximum(position[site - 1] * (site > 0), left)
    return list((before - (before - position[site]) * rank // (count + 1)).tolist())
