"""Which copies in different genomes are the same locus.

Sister clades are matched from the leaves up. Where both have a duplicate, it has had time to differ
from its source, and so sequence and synteny can tell the two apart. Where only one has it, either copy
could continue the locus, and only the genomes outside show which does. So there are two passes.
The second also heeds the limits that `numbers` sets where the first let copies pile up in ancestors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.result import Weights
from historygraph.model.threads import genome_steps
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.chains import steps_near
from historygraph.reconstruct.copies.marks import mark_bases, mark_sides, shared_marks
from historygraph.reconstruct.copies.matching import Likeness, choose_pairs
from historygraph.reconstruct.copies.numbers import Limits, find_limits
from historygraph.reconstruct.copies.pairs import MARGIN, Copies, Pairs, find_pairs
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups, group_by

_PATIENCE = 2  # sister clades in a row that must lack a locus before it can be given up


class _Clade(NamedTuple):
    copies: Array
    loci: Array  # rising


def find_orthologs(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights
) -> tuple[Array, Array]:
    """The genomes' vertices in and beside branch-trees with copies, and for each a number for its locus."""
    matcher = _Matcher(graph, homologs, tree, weights)
    genomes = node_genomes(graph, tree)
    matcher.climb(tree, genomes)
    matcher.limit_numbers(tree, genomes)
    matcher.climb(tree, genomes)
    return matcher.vertices, matcher.copies.locus


def _placed_copies(graph: HistoryGraph, homologs: Homologs) -> tuple[Array, Array]:
    """The copies, sorted by their place: the branch-tree, and then where they lie in their genome.

    That is measured from a landmark beside them: a branch-tree that most genomes have, and only once.
    """
    steps, wanted = genome_steps(graph), homologs.copied.copy()
    for genome in range(steps.size):
        trees = homologs.tree[steps.of(genome) >> 1]
        wanted[steps_near(trees, homologs.copied[trees], MARGIN)] = True
    holders = np.bincount(homologs.tree, minlength=len(homologs.root)) - 1
    landmark = ~homologs.copied & (holders > 0.9 * len(graph.genomes))
    columns = []
    for genome in range(steps.size):
        vertices = steps.of(genome) >> 1
        trees = homologs.tree[vertices]
        at = np.flatnonzero(wanted[trees])
        posts = np.concatenate(([-1], np.flatnonzero(landmark[trees]), [len(trees)]))
        names = np.concatenate(([len(landmark)], trees[posts[1:-1]], [len(landmark)]))
        post = np.searchsorted(posts, at)
        post -= names[post - 1] <= names[post]
        columns.append(np.stack((vertices[at], trees[at], names[post] << 32 | np.abs(at - posts[post]))))
    vertices, trees, spot = np.concatenate(columns, axis=1)
    place = trees << 32 | np.unique(spot, return_inverse=True)[1]
    order = np.argsort(place, kind="stable")
    return vertices[order].astype(np.int32), place[order]


def _say(graph: HistoryGraph, tree: Tree, genomes: Array, trees: Array) -> Array:
    """Per copy: a node's say is split evenly among its children, and a genome's among its copies."""
    share = [1.0] * len(tree)
    for node in range(1, len(tree)):
        share[node] = max(share[tree.parent[node]] / len(tree.children[tree.parent[node]]), 1e-9)
    _, group, sizes = np.unique(trees << 32 | genomes, return_inverse=True, return_counts=True)
    return np.asarray(np.array([share[tree.index[name]] for name in graph.genomes])[genomes] / sizes[group])


class _Matcher:
    def __init__(self, graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights):
        self.vertices, place = _placed_copies(graph, homologs)
        count = len(place)
        number = np.full(len(graph), NONE, np.int32)
        number[self.vertices] = np.arange(count)
        say = _say(graph, tree, graph.genome[self.vertices], place >> 32)
        marked = mark_sides(graph.partner, homologs.tree, self.vertices, say)
        locus, missed, witness = (np.empty(shape, np.int32) for shape in (count, count, (2 * count, 2)))
        self.copies = Copies(graph.partner, homologs.tree, number, place, marked, locus, witness, missed)
        first = np.flatnonzero(np.diff(place >> 32, prepend=NONE, append=NONE))
        self.all_marks = self.marks = mark_bases(graph.columns, Groups(first, self.vertices), say)
        self.of_genome = group_by(graph.genome[self.vertices], len(graph.genomes))
        self.length, self.slot = graph.length[self.vertices], np.zeros(count, np.int64)
        self.density = len(self.marks.bases) / max(int(self.length.sum()), 1)
        self.unit = weights.substitution / weights.rearrangement
        self.origin = np.zeros(count, np.int32)  # per locus: the highest node that the last pass took it to
        self.family = np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))
        self.limits = Limits.none(len(tree), len(first) - 1)

    def limit_numbers(self, tree: Tree, genomes: list[int]) -> None:
        """Learn from the last pass which branch-trees pile up in ancestors."""
        leaves = {node: self.of_genome.of(genome) for node, genome in enumerate(genomes) if genome >= 0}
        self.limits = find_limits(tree, leaves, self.family, self.copies.locus, self.origin)

    def climb(self, tree: Tree, genomes: list[int]) -> None:
        """One pass from the leaves to the root."""
        copies, everything = self.copies, self.all_marks
        self.marks = everything._replace(size=everything.size.copy(), bases=everything.bases.copy())
        copies.locus[:], copies.missed[:] = np.arange(len(copies.locus)), 0
        copies.witness[:, 0], copies.witness[:, 1] = (2 * self.vertices[:, None] + np.arange(2)).ravel(), NONE
        origin = np.full(len(copies.locus), len(tree), np.int32)
        clades: dict[int, _Clade] = {}
        for node in range(len(tree) - 1, 0, -1):
            own = None if genomes[node] < 0 else self.of_genome.of(genomes[node])
            clade, above = clades.pop(node) if own is None else _Clade(own, own), tree.parent[node]
            if above in clades:
                clade = self._join(clade, clades[above], above)
                origin[clade.loci[copies.missed[clade.loci] == 0]] = above
            clades[above] = clade
        self.origin = origin[copies.locus]

    def _join(self, first: _Clade, second: _Clade, node: int) -> _Clade:
        """The clade of both, which meet at `node`. The larger one's loci keep their numbers."""
        if len(first.copies) < len(second.copies):
            first, second = second, first
        copies, pairs = self.copies, find_pairs(self.copies, first.loci, second.loci, self.slot)
        chosen = self._choose(pairs, node)
        one, other = pairs.one[chosen], pairs.other[chosen]
        shared_marks(self.marks, one, other, narrow=True)
        self.origin[one] = np.minimum(self.origin[one], self.origin[other])
        copies.witness.reshape(-1, 4)[one] = pairs.witness.reshape(-1, 4)[chosen]
        copies.locus[other] = one
        copies.locus[second.copies] = copies.locus[copies.locus[second.copies]]
        loci = np.concatenate((first.loci, second.loci[copies.locus[second.loci] == second.loci]))
        copies.missed[loci] += 1
        copies.missed[one] = 0
        loci = self._in_reach(np.sort(loci, kind="stable"), node)
        return _Clade(np.concatenate((first.copies, second.copies)), loci)

    def _in_reach(self, loci: Array, node: int) -> Array:
        """Give up the long-missed loci for which `node` has no room beside those seen more lately.

        A match further up would put them into every ancestor on the way.
        """
        family, missed = self.family[loci].astype(np.int64), self.copies.missed[loci]
        ranked = np.sort(family << 32 | missed)
        ahead = np.searchsorted(ranked, family << 32 | missed) - np.searchsorted(ranked, family << 32)
        return np.asarray(
            loci[(missed < _PATIENCE) | (ahead < self.limits.most[node, self.limits.column[family]])]
        )

    def _choose(self, pairs: Pairs, node: int) -> Array:
        """An unusual adjacency is seen from both its ends, so each counts half."""
        if not len(pairs.one):
            return np.empty(0, np.int64)
        found = float(self.unit) * shared_marks(self.marks, pairs.one, pairs.other)
        found += 0.5 * pairs.marked.reshape(-1, 2).sum(axis=1)
        likeness = Likeness(found, self.unit * self.density * self.length[pairs.one], self.density, self.unit)
        young = self.origin[np.stack((pairs.one, pairs.other))] >= node
        inherited = self.limits.inherited[node, self.limits.column[self.family[pairs.one]]]
        return choose_pairs(self.copies, pairs, likeness, young, inherited)
