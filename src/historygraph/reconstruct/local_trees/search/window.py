"""The search in one window of sites: add the haplotypes one at a time, then regraft clades in rounds."""

from __future__ import annotations

import numpy as np

from historygraph.model.graph import NONE
from historygraph.reconstruct.local_trees.search.chain import FIRST, Chain
from historygraph.reconstruct.local_trees.search.fitch import Sets
from historygraph.reconstruct.local_trees.search.grafting import Paths, graft
from historygraph.reconstruct.local_trees.search.pruning import Pruned, prune
from historygraph.runtime.arrays import Array


def ladder(count: int) -> Array:
    """The children of each slot in some tree of `count` haplotypes."""
    children = np.full((2 * count - 1, 2), NONE, np.int16)
    children[count:, 0] = [1, *range(count, 2 * count - 2)]
    children[count:, 1] = [*range(2, count), 0]
    return children


class Window:
    """`alleles` is by site and haplotype. The trees begin with `start`, or anywhere if that is None."""

    def __init__(
        self, alleles: Array, weight: Array, position: Array, switch: int, start: Array | None,
        random: np.random.Generator,
    ):  # fmt: skip
        self._sites, self._count = alleles.shape
        self._random, self._pinned = random, start is not None
        self.chain = Chain.of(ladder(self._count) if start is None else start)
        order = (1 + random.permutation(self._count - 1)).tolist()
        self._sets = Sets.of(alleles, order.pop())
        slots = 2 * self._count - 1
        self._paths = Paths(
            weight, position, switch, np.empty((self._sites + 1, slots), np.int16),
            np.empty(self._sites, np.int16), np.empty(slots, np.int16), np.empty((0, 3, 2), np.int16),
            np.empty(0, np.int16), random.integers(2**63, size=1, dtype=np.uint64),
        )  # fmt: skip
        branches = [prune(self.chain, self._sets, FIRST, leaf)[1] for leaf in order]
        self.chain.stop[FIRST] = self._sites
        for leaf, branch in zip(order[::-1], branches[::-1], strict=True):
            self._graft(Pruned(FIRST, branch, self._last_tree(), NONE, leaf))

    def regraft_haplotypes(self) -> None:
        for leaf in (1 + self._random.permutation(self._count - 1)).tolist():
            self._regraft(FIRST, leaf)

    def regraft_clades(self) -> None:
        """Those that move from one tree to the next. No haplotype could change their paths by itself."""
        for tree in self._random.permutation(self.chain.in_order()[1:]).tolist():
            if self.chain.start[tree] != NONE and self.chain.moved[tree] >= self._count:
                self._regraft(tree, int(self.chain.moved[tree]))

    def _last_tree(self) -> int:
        return int(np.argmax((self.chain.after == NONE) & (self.chain.start != NONE)))

    def _regraft(self, tree: int, clade: int) -> None:
        if self.chain.parent[tree, clade] != self.chain.parent[tree, 0]:
            self._graft(Pruned(*prune(self.chain, self._sets, tree, clade)))

    def _graft(self, pruned: Pruned) -> None:
        chain = self.chain = self.chain.with_room(self._sites + 2)
        rows = len(chain.moved)
        if len(self._paths.clade) < rows:
            self._paths = self._paths._replace(
                turns=np.empty((rows, 3, 2), np.int16), clade=np.empty(rows, np.int16)
            )
        if pruned.first == FIRST and not self._pinned:
            pruned = pruned._replace(first_branch=NONE)
        if chain.after[pruned.last] == NONE:
            pruned = pruned._replace(last_branch=NONE)
        graft(chain, self._sets, self._paths, pruned)
