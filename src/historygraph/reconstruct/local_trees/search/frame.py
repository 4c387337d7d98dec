"""The search in one frame of sites: add the haplotypes one at a time, then regraft clades in rounds."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.ids import AxisPositions, Slots
from historygraph.reconstruct.local_trees.search.chain import ANCHOR, FIRST, Chain
from historygraph.reconstruct.local_trees.search.fitch import FitchSets
from historygraph.reconstruct.local_trees.search.grafting import ViterbiPaths, graft
from historygraph.reconstruct.local_trees.search.pruning import Pruned, prune
from historygraph.runtime.arrays import Array


def ladder(haplotypes: int) -> Slots:
    """Return the children of each slot in a tree that adds one haplotype after another, the anchor last."""
    slots = 2 * haplotypes - 1
    children = np.full((slots, 2), NONE, np.int16)
    children[haplotypes:, 0] = [1, *range(haplotypes, slots - 1)]
    children[haplotypes:, 1] = [*range(2, haplotypes), ANCHOR]
    return children


class FrameSearch:
    """The local trees of one frame, as `chain`, and the moves that make them cheaper."""

    def __init__(
        self,
        alleles: Array,
        weight: Array,
        position: AxisPositions,
        switch: int,
        start: Slots | None,
        random: np.random.Generator,
    ):
        """Add the haplotypes in random order.

        `alleles` is by site and haplotype, `weight` is each site's cost of a change, and `switch` the cost of
        a regraft. The trees begin with the one whose children are `start`, or with any if that is None.
        """
        self._sites, self._haplotypes = alleles.shape
        self._random = random
        self._is_pinned = start is not None
        self.chain = Chain.of(ladder(self._haplotypes) if start is None else start)
        leaves = self._shuffled_leaves()
        self._sets = FitchSets.of(alleles, first=leaves.pop())
        self._paths = ViterbiPaths.sized(weight, position, switch, 2 * self._haplotypes - 1, random)

        # The first tree is taken apart while it has no sites. That tells on which branch each haplotype must
        # start, if they are added in the reverse order, for the first tree to come about again.
        branches = [self._prune(FIRST, leaf).first_branch for leaf in leaves]
        self.chain.stop[FIRST] = self._sites
        for leaf, branch in zip(reversed(leaves), reversed(branches), strict=True):
            last = self._last_tree()
            self._graft(Pruned(first=FIRST, first_branch=branch, last=last, last_branch=NONE, clade=leaf))

    def regraft_haplotypes(self) -> None:
        """Take each haplotype out, and add it again along its cheapest path."""
        for leaf in self._shuffled_leaves():
            self._regraft(FIRST, leaf)

    def regraft_clades(self) -> None:
        """Regraft the clades that move between trees, whose paths no single haplotype can change."""
        for tree in self._random.permutation(self.chain.in_order()[1:]).tolist():
            still_exists = self.chain.start[tree] != NONE
            if still_exists and self.chain.moved[tree] >= self._haplotypes:
                self._regraft(tree, int(self.chain.moved[tree]))

    def _shuffled_leaves(self) -> list[int]:
        """Return the haplotypes other than the anchor, in random order."""
        return list((1 + self._random.permutation(self._haplotypes - 1)).tolist())

    def _last_tree(self) -> int:
        return int(np.argmax((self.chain.after == NONE) & (self.chain.start != NONE)))

    def _regraft(self, tree: int, clade: int) -> None:
        """Prune a clade and graft it again, unless it is all but the anchor, which has no other place."""
        if self.chain.parent[tree, clade] != self.chain.parent[tree, ANCHOR]:
            self._graft(self._prune(tree, clade))

    def _prune(self, tree: int, clade: int) -> Pruned:
        return Pruned._make(prune(self.chain, self._sets, tree, clade))

    def _graft(self, pruned: Pruned) -> None:
        """Graft a clade. Its path must meet its old branches at both ends, but for the ends of the frame."""
        self.chain = self.chain.with_room(self._sites + 2)  # a path may switch at each site, and at both ends
        self._paths = self._paths.with_room(len(self.chain.moved))
        if pruned.first == FIRST and not self._is_pinned:
            pruned = pruned._replace(first_branch=NONE)
        if self.chain.after[pruned.last] == NONE:
            pruned = pruned._replace(last_branch=NONE)
        graft(self.chain, self._sets, self._paths, pruned)
