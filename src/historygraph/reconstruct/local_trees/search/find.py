"""The genealogy of all the sites, a frame at a time.

A *line* is a range of sites whose trees are unrelated to those outside it, and a *frame* is as much of a line
as is searched at once. A frame's drafts depend on no other frame, and are made ahead on other threads. They
see beyond both its ends, since a young clade lasts for thousands of sites, of which few show it. Its last
search starts from the tree before it, and so takes its turn: frames that were found apart would differ
wherever no site speaks, and each difference would be a recombination.

The search numbers the genomes as *haplotypes*, of which the first is the *anchor* that roots the trees.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from historygraph.model.genealogy import Genealogy, from_changes
from historygraph.model.graph import NONE
from historygraph.model.ids import GenomeIds
from historygraph.model.result import Weights
from historygraph.reconstruct.budget import Budget
from historygraph.reconstruct.local_trees.ids import AxisPositions, SiteIds
from historygraph.reconstruct.local_trees.search.chain import Chain
from historygraph.reconstruct.local_trees.search.consensus import agreed_sites
from historygraph.reconstruct.local_trees.search.frame import FrameSearch
from historygraph.reconstruct.local_trees.search.grafting import DEAREST
from historygraph.reconstruct.local_trees.search.nodes import Living, enter
from historygraph.reconstruct.local_trees.sites import Sites
from historygraph.runtime.arrays import Array, Mask, offsets
from historygraph.runtime.run import Run

# The values here are judgements. tests/benchmarks/recombination.py measures their accuracy and speed.

# A switch counts less than the rearrangement that it is, since one often saves changes at several sites
# that the haplotypes added so far do not yet show. Two switches still cost more than one repeated change.
_SWITCH = 0.6
_DRAFTS = 3  # the fewest that have a majority
_GUIDE = 0.06  # of a real site, what a site that the drafts agree on counts: enough to break ties
_FRAME = 4096  # sites. A longer frame takes more memory, and misses the cache more often.
_MARGIN = 512  # sites that a frame also sees after it, and its drafts before it too
_DRAFTING_THREADS = 2  # more would only wait for the last searches, and hold memory


class _Frame(NamedTuple):
    """Two ranges of sites."""

    line: range
    own: range  # the sites of that line whose trees the frame decides


class _DraftedFrame(NamedTuple):
    """A frame with its later margin, and with the sites that its drafts made up."""

    frame: _Frame
    alleles: Array  # by site and haplotype
    weight: Array  # per site: the cost of a change
    position: AxisPositions  # per site
    is_real: Mask  # per site: whether it is not made up
    random: np.random.Generator


class _SearchPrices(NamedTuple):
    """The costs of the search, as whole numbers from 1 to `DEAREST`."""

    base: int  # of a change in a column
    adjacency: int  # of a change at a structural site
    switch: int
    guide: int  # of a change at a made-up site

    @classmethod
    def of(cls, weights: Weights) -> _SearchPrices:
        """Scale the weights as finely as the search's 16-bit costs allow."""
        switch = _SWITCH * weights.rearrangement
        guide = _GUIDE * min(weights)
        prices = np.array([weights.substitution, weights.rearrangement, switch, guide])
        scaled = np.maximum(prices * (DEAREST / prices.max()), 1)
        return cls._make(scaled.astype(int).tolist())


def find_genealogy(
    sites: Sites,
    restarts: AxisPositions,
    end: int,
    anchor: int,
    weights: Weights,
    seed: int,
    budget: Budget,
    run: Run,
) -> Genealogy:
    """Return the local trees from position 0 to `end`. They are unrelated across each of `restarts`.

    They are rooted on the genome `anchor`, or if that is NONE on the commonest allele of each site.
    """
    genomes = sites.alleles.shape[1]
    genome_of_haplotype = np.array([anchor, *(genome for genome in range(genomes) if genome != anchor)])
    search = _GenealogySearch(sites, genome_of_haplotype, weights, seed, budget)

    # A line without sites keeps the tree before it, and so becomes part of that line.
    first_site = np.searchsorted(sites.position, restarts)
    has_sites = np.diff(first_site, append=len(sites.position)) > 0
    line_sites = pairwise([0, *first_site[has_sites][1:], len(sites.position)])
    line_positions = pairwise([0, *restarts[has_sites][1:], end])
    frames = [frame for start, stop in line_sites for frame in _frames(range(start, stop))]

    drafting = Run(min(run.large_tasks_at_once(), _DRAFTING_THREADS))
    drafted = run.track(drafting.map(search.draft, frames), len(frames))
    by_line = groupby(drafted, lambda each: each.frame.line)
    changes: list[Array] = []
    for (_, of_line), (left, right) in zip(by_line, line_positions, strict=True):
        changes.extend(search.changes_along(of_line, left, right))
    position, child, parent = np.concatenate(changes).T

    # Haplotypes become genomes, ancestors keep their numbers, and the last entry keeps NONE as it is.
    ancestors = np.arange(len(genome_of_haplotype), search.nodes)
    renumbered = np.concatenate((genome_of_haplotype, ancestors, [NONE]))
    child = renumbered[child]
    parent = renumbered[parent]
    if anchor == NONE:  # the anchor is made up, and so is each root, which only joins it to the genomes
        made_up_roots = parent[child == NONE]
        parent[np.isin(parent, made_up_roots)] = NONE
    is_real = child != NONE
    return from_changes(position[is_real], child[is_real], parent[is_real], genomes, end)


def _frames(line: range) -> list[_Frame]:
    """Cut a line into one frame or more. The last takes what would be its margin."""
    starts = range(line.start, max(line.stop - _MARGIN, line.start + 1), _FRAME)
    return [_Frame(line, range(start, stop)) for start, stop in pairwise([*starts, line.stop])]


class _GenealogySearch:
    """The search of all frames. `draft` may run on any thread; `changes_along` takes the lines in order."""

    def __init__(
        self, sites: Sites, genome_of_haplotype: GenomeIds, weights: Weights, seed: int, budget: Budget
    ):
        self._sites = sites
        self._genome_of_haplotype = genome_of_haplotype
        self._haplotypes = len(genome_of_haplotype)
        self._prices = _SearchPrices.of(weights)
        self._seed = seed
        self._budget = budget
        self.nodes = self._haplotypes  # so far, the ancestors included

    def draft(self, frame: _Frame) -> _DraftedFrame:
        """Return the frame's sites, with made-up ones for the clades that most of its drafts have."""
        sites = self._sites
        before = min(_MARGIN, frame.own.start - frame.line.start)
        seen = slice(frame.own.start - before, min(frame.own.stop + _MARGIN, frame.line.stop))
        # The commonest alleles are the last column, which an anchor that is NONE picks.
        alleles = np.column_stack((sites.alleles[seen], sites.commonest[seen]))[:, self._genome_of_haplotype]
        weight = np.where(sites.structural[seen], self._prices.adjacency, self._prices.base).astype(np.int16)
        position = sites.position[seen]
        real_sites = len(position) - before
        random = np.random.default_rng((self._seed, frame.own.start))

        beside = np.empty(0, np.int64)
        agreed = alleles[:0]
        if not self._budget.spent():
            # This is a generator, so that only one draft is in memory at a time.
            drafts = (
                FrameSearch(alleles, weight, position, self._prices.switch, None, random).chain
                for _ in range(_DRAFTS)
            )
            beside, agreed = agreed_sites(
                drafts, self._haplotypes, majority=_DRAFTS // 2 + 1, most=real_sites // 2, first=before
            )

        # The earlier margin goes, and each made-up site follows the real one that it stands beside.
        real_site = np.append(np.arange(real_sites), beside)
        order = np.argsort(real_site, kind="stable")
        guide_weight = np.full(len(beside), self._prices.guide, np.int16)
        return _DraftedFrame(
            frame=frame,
            alleles=np.concatenate((alleles[before:], agreed))[order],
            weight=np.append(weight[before:], guide_weight)[order],
            position=position[before + real_site[order]],
            is_real=order < real_sites,
            random=random,
        )

    def changes_along(self, frames: Iterable[_DraftedFrame], left: int, right: int) -> Iterator[Array]:
        """Search the frames of the line from `left` to `right`, and yield rows of position, child and parent.

        From that position on, the child has that parent, or with NONE none.
        """
        living = Living.before_any(self._haplotypes, self.nodes)
        last_tree = None
        for drafted in frames:
            chain = self._last_search(drafted, last_tree)
            own = drafted.frame.own
            trees = np.array(chain.in_order())
            trees = trees[chain.start[trees] < max(len(own), 1)]  # the margin's are left to the next frame
            begins = [left, *_breakpoints(self._sites.position, own.start + chain.start[trees[1:]], left)]
            repeated = 0 if last_tree is None else 1  # a later frame starts with a tree that is entered
            for position, tree in zip(begins[repeated:], trees[repeated:].tolist(), strict=True):
                rows = enter(chain, tree, living)
                yield np.column_stack((np.full(rows, position), living.changes[:rows]))
            last_tree = chain.children[trees[-1]].copy()
            del chain  # before the next is made
        self.nodes = int(living.made[0])
        ending = living.node[self._haplotypes :]
        yield np.column_stack(np.broadcast_arrays(right, ending, NONE))

    def _last_search(self, drafted: _DraftedFrame, first_tree: Array | None) -> Chain:
        """Return a frame's final trees. They start at real sites, counted from the frame's first."""
        search = FrameSearch(
            drafted.alleles, drafted.weight, drafted.position, self._prices.switch, first_tree, drafted.random
        )
        rounds = max(round(self._budget.effort), 1)
        for _ in range(rounds):
            for regraft in (search.regraft_clades, search.regraft_haplotypes):
                if not self._budget.spent():
                    regraft()
        real_sites_before = offsets(drafted.is_real)
        return search.chain._replace(start=real_sites_before[search.chain.start])


def _breakpoints(position: AxisPositions, site: SiteIds, left: int) -> list[int]:
    """Return where the trees begin that begin with the rising sites `site`, in a line that starts at `left`.

    The trees that begin with one site are spread evenly between it and the site before.
    """
    first_of_site = np.searchsorted(site, site)
    trees_of_site = np.searchsorted(site, site, side="right") - first_of_site
    rank = np.arange(len(site)) - first_of_site + 1
    before = np.maximum(np.where(site > 0, position[site - 1], 0), left)
    # Dividing a negative distance rounds up, so that the site before keeps its tree.
    begins = before - (before - position[site]) * rank // (trees_of_site + 1)
    return list(begins.tolist())
