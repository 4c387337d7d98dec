"""Which copies in different genomes are the same locus.

Genomes are laid one after another along the loci that the earlier ones have. Where two copies follow
one locus, the one on the longer chain continues it and the other founds a new locus.

A copy is *plain* if it lies in a long stretch that its genome has only once. All plain copies of a
branch-tree are one locus from the start, so the first genome's duplicates are known for what they are.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.threads import genome_steps
from historygraph.reconstruct.chains import Known, candidates_of, find_chains, ranges_of, steps_near
from historygraph.reconstruct.homologs import Homologs
from historygraph.runtime.arrays import Array, offsets

_PLAIN_RUN, _LOST_RUN = 8, 32  # vertices


def find_orthologs(graph: HistoryGraph, homologs: Homologs, order: Sequence[int], weights: Weights) -> Array:
    """For each vertex of a genome, the vertex that stands for its locus."""
    steps = genome_steps(graph)
    loci = _Loci(graph, homologs)
    for genome in order:
        vertices = steps.of(genome) >> 1
        loci.settle(vertices[_is_plain(homologs, homologs.tree[vertices])])
    for genome in order:
        near = steps_near(steps.of(genome), loci.is_open)
        if len(near):
            loci.match(near, weights)
    return loci.known.candidate


def _is_plain(homologs: Homologs, trees: Array) -> Array:
    copied = homologs.copied[trees]
    _, tree, counts = np.unique(trees[copied], return_inverse=True, return_counts=True)
    several = np.zeros(len(trees), np.bool_)
    several[copied] = counts[tree] > 1
    run = np.cumsum(several)
    long = np.bincount(run, ~several)[run] >= min(_PLAIN_RUN, len(trees))
    return np.asarray(~copied | (long & ~several))


def _among_losers(won: Array, lost: Array, length: Array) -> Array:
    """Short runs with nothing but losers beside them on their chain: parts of a new copy that the old one lost."""
    run = np.cumsum(lost)
    losers = np.concatenate(([0], length[lost], [0]))
    before, after = losers[run] == length, losers[run + 1] == length
    return np.asarray(before & after & (np.bincount(run, won)[run] < _LOST_RUN))


class _Loci:
    """The loci so far. Each is known by its first vertex, and also shown by its latest."""

    def __init__(self, graph: HistoryGraph, homologs: Homologs):
        self.columns, self.tree = graph.columns, homologs.tree
        founder, latest, slot = (np.full(len(graph), NONE, np.int32) for _ in range(3))
        self.known = Known(homologs.tree, founder, latest, np.zeros(len(graph), np.bool_), slot)
        self.is_open = graph.genome >= 0
        copies = homologs.tree[homologs.copied[homologs.tree]]
        self.room = offsets(np.maximum(np.bincount(copies, minlength=len(homologs.root)), 1))
        self.founders = np.empty(self.room[-1], np.int32)  # of each branch-tree, from its place in `room`
        self.found = np.zeros(len(homologs.root), np.int64)

    def settle(self, vertices: Array) -> None:
        """Put vertices of different branch-trees in the first locus of each."""
        self._found(vertices[self.found[self.tree[vertices]] == 0])
        self._continue(vertices, self.founders[self.room[self.tree[vertices]]])

    def match(self, steps: Array, weights: Weights) -> None:
        """First against all loci, then against the rest of each duplicate that the genome turns out to have."""
        vertices = steps >> 1
        trees = self.tree[vertices]
        self._follow(steps, self.room[trees], self.found[trees], self.founders, weights)
        rest = self._rest_of_duplicates(self.known.candidate[vertices])
        if len(rest):
            self._follow(steps, *ranges_of(self.tree[rest], trees), rest, weights)
        self._found(vertices[self.is_open[vertices]])

    def _follow(self, steps: Array, start: Array, count: Array, pool: Array, weights: Weights) -> None:
        vertices = steps >> 1
        settled = self.known.candidate[vertices]
        candidates = candidates_of(self.tree[vertices], settled, start, count, pool)
        choice, length = find_chains(self.columns, self.known, steps, candidates, weights)
        ranked = np.argsort(-length, kind="stable")[: np.count_nonzero(length)]
        won = np.zeros(len(steps), np.bool_)
        won[ranked[np.unique(choice[ranked], return_index=True)[1]]] = True
        won &= (settled >= 0) | ~_among_losers(won, (length > 0) & ~won, length)
        self._continue(vertices[won], choice[won])

    def _rest_of_duplicates(self, held: Array) -> Array:
        """The free loci, by branch-tree, of duplicates of which some locus is `held`.

        Rearrangements scatter a duplicate, but not the branch-trees that it was copied from, whose
        numbers follow the first genome.
        """
        late = np.flatnonzero(self.known.late)
        key = self.columns.genome[late].astype(np.int64) << 32 | self.tree[late]
        order = np.argsort(key, kind="stable")
        late, duplicate = late[order], np.cumsum(np.diff(key[order], prepend=0) > _PLAIN_RUN)
        taken = np.isin(late, held)
        rest = late[np.isin(duplicate, duplicate[taken]) & ~taken].astype(np.int32)
        return rest[np.argsort(self.tree[rest], kind="stable")]

    def _continue(self, vertices: Array, founders: Array) -> None:
        self.known.candidate[vertices], self.known.other[founders] = founders, vertices
        self.is_open[vertices] = False

    def _found(self, vertices: Array) -> None:
        vertices = vertices[np.argsort(self.tree[vertices], kind="stable")]
        trees = self.tree[vertices]
        rank = np.arange(len(trees)) - np.searchsorted(trees, trees)
        self.founders[self.room[trees] + self.found[trees] + rank] = vertices
        self.known.late[vertices] = self.found[trees] > 0
        self._continue(vertices, vertices)
        np.add.at(self.found, trees, 1)
