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
from historygraph.model.ids import BranchTreeIds, GenomeIds, Vertices, side_of, vertex_of
from historygraph.model.result import Weights
from historygraph.model.threads import genome_steps
from historygraph.model.tree import Tree
from historygraph.reconstruct.copies.chains import steps_near
from historygraph.reconstruct.copies.ids import CopyIds, CopyLoci, PairIds
from historygraph.reconstruct.copies.marks import mark_bases, mark_sides, shared_marks
from historygraph.reconstruct.copies.matching import Likeness, choose_pairs
from historygraph.reconstruct.copies.numbers import CopyLimits, find_limits
from historygraph.reconstruct.copies.pairs import MARGIN, CopyState, Pairs, find_pairs
from historygraph.reconstruct.imported import Homologs, node_genomes
from historygraph.runtime.arrays import Array, Groups, Indices, Mask, group_by
from historygraph.runtime.pairs import high_half, pack_pair

# These two are judgements, with no tuning on record.
_PATIENCE = 2  # sister clades in a row that must lack a locus before it can be given up; one may have lost it
_LANDMARK_SHARE = 0.9  # of the genomes have a landmark. More makes places agree better, and lie further off.

_LEAST_VOTE = 1e-9  # so that a leaf deep in the tree still has one


class _CladeLoci(NamedTuple):
    """What the genomes below one node have."""

    copies: CopyIds
    loci: CopyLoci  # rising: those that can still be matched


def find_orthologs(
    graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights
) -> tuple[Vertices, CopyLoci]:
    """Return the genomes' vertices in and beside branch-trees with copies, and the locus of each."""
    matcher = _CladeMatcher(graph, homologs, tree, weights)
    matcher.climb()
    matcher.limit_numbers()
    matcher.climb()
    return matcher.vertices, matcher.copies.locus


def _placed_copies(graph: HistoryGraph, homologs: Homologs) -> tuple[Vertices, Array]:
    """Return the copies and their places, sorted by place.

    A *place* is a packed pair of the branch-tree, and of where the copy lies in its genome. That is measured
    from a landmark beside it: a branch-tree that most genomes have, and only once.
    """
    steps = genome_steps(graph)
    is_wanted = homologs.copied.copy()
    for genome in range(steps.size):
        trees = homologs.tree[vertex_of(steps.of(genome))]
        is_wanted[steps_near(trees, homologs.copied[trees], MARGIN)] = True
    holders = np.bincount(homologs.tree, minlength=len(homologs.root)) - 1  # less the star's root
    is_landmark = ~homologs.copied & (holders > _LANDMARK_SHARE * len(graph.genomes))

    found = []
    spots = []
    for genome in range(steps.size):
        vertices = vertex_of(steps.of(genome))
        trees = homologs.tree[vertices]
        wanted = np.flatnonzero(is_wanted[trees])
        found.append(vertices[wanted])
        spots.append(_beside_landmarks(trees, wanted, is_landmark))
    copies = np.concatenate(found)
    _, spot_rank = np.unique(np.concatenate(spots), return_inverse=True)
    place = pack_pair(homologs.tree[copies], spot_rank)
    order = np.argsort(place, kind="stable")
    return copies[order].astype(np.int32), place[order]


def _beside_landmarks(trees: BranchTreeIds, wanted: Indices, is_landmark: Mask) -> Array:
    """Return for the `wanted` steps of one genome a packed pair of a landmark and the steps to it.

    `trees` is per step, and `is_landmark` per branch-tree.
    """
    # The genome's two ends act as landmarks that come after all real ones.
    no_landmark = [len(is_landmark)]
    landmark_step = np.concatenate(([-1], np.flatnonzero(is_landmark[trees]), [len(trees)]))
    landmark_tree = np.concatenate((no_landmark, trees[landmark_step[1:-1]], no_landmark))
    # Of the two around a step, the lower branch-tree is taken, so that the strand does not matter.
    after = np.searchsorted(landmark_step, wanted)
    chosen = after - (landmark_tree[after - 1] <= landmark_tree[after])
    return np.asarray(pack_pair(landmark_tree[chosen], np.abs(wanted - landmark_step[chosen])))


def _votes(graph: HistoryGraph, tree: Tree, genomes: GenomeIds, trees: BranchTreeIds) -> Array:
    """Return each copy's vote in the consensus.

    A node's vote is split evenly among its children, and a genome's among its copies of one branch-tree.
    """
    node_vote = [1.0] * len(tree)
    for node in range(1, len(tree)):
        parent = tree.parent[node]
        node_vote[node] = max(node_vote[parent] / len(tree.children[parent]), _LEAST_VOTE)
    genome_vote = np.array([node_vote[tree.index[name]] for name in graph.genomes])
    _, paralogs, copy_number = np.unique(pack_pair(trees, genomes), return_inverse=True, return_counts=True)
    return np.asarray(genome_vote[genomes] / copy_number[paralogs])


class _CladeMatcher:
    """The copies of one window, and what the last pass up the tree made of them."""

    def __init__(self, graph: HistoryGraph, homologs: Homologs, tree: Tree, weights: Weights):
        self.tree = tree
        self.genome_of_node = node_genomes(graph, tree)
        self.vertices, place = _placed_copies(graph, homologs)
        count = len(place)
        number = np.full(len(graph), NONE, np.int32)
        number[self.vertices] = np.arange(count)
        vote = _votes(graph, tree, graph.genome[self.vertices], high_half(place))
        self.copies = CopyState(
            partner=graph.partner,
            tree=homologs.tree,
            number=number,
            place=place,
            marked=mark_sides(graph.partner, homologs.tree, self.vertices, vote),
            locus=np.empty(count, np.int32),
            witness=np.empty((2 * count, 2), np.int32),
            missed=np.empty(count, np.int32),
        )
        family_starts = np.flatnonzero(np.diff(high_half(place), prepend=NONE, append=NONE))
        families = Groups(family_starts, self.vertices)
        self.family = families.owners().astype(np.int32)
        self.of_genome = group_by(graph.genome[self.vertices], len(graph.genomes))
        self.length = graph.length[self.vertices]
        self.slot = np.zeros(count, np.int64)

        self.leaf_marks = mark_bases(graph.columns, families, vote)
        self.marks = self.leaf_marks  # per locus: those that all its copies so far have
        self.marks_per_base = len(self.marks.bases) / max(int(self.length.sum()), 1)
        self.mark_worth = weights.substitution / weights.rearrangement

        # What one pass leaves for the next.
        self.origin = np.zeros(count, np.int32)  # per copy: the highest node that its locus was taken to
        self.limits = CopyLimits.none(len(tree), families.size)

    def limit_numbers(self) -> None:
        """Learn from the last pass which branch-trees pile up in ancestors."""
        leaf_copies = {
            node: self.of_genome.of(genome) for node, genome in enumerate(self.genome_of_node) if genome >= 0
        }
        self.limits = find_limits(self.tree, leaf_copies, self.family, self.copies.locus, self.origin)

    def climb(self) -> None:
        """Make one pass from the leaves to the root."""
        self._start_afresh()
        copies = self.copies
        origin = np.full(len(copies.locus), len(self.tree), np.int32)
        clades: dict[int, _CladeLoci] = {}  # by node: its children so far, joined
        for node in range(len(self.tree) - 1, 0, -1):
            genome = self.genome_of_node[node]
            if genome < 0:
                clade = clades.pop(node)
            else:
                own = self.of_genome.of(genome)
                clade = _CladeLoci(copies=own, loci=own)
            parent = self.tree.parent[node]
            if parent in clades:
                clade = self._join(clade, clades[parent], parent)
                just_matched = clade.loci[copies.missed[clade.loci] == 0]
                origin[just_matched] = parent
            clades[parent] = clade
        self.origin = origin[copies.locus]

    def _start_afresh(self) -> None:
        """Make each copy a locus of its own, with all its marks, and its own sides as its only witnesses."""
        self.marks = self.leaf_marks._replace(
            size=self.leaf_marks.size.copy(), bases=self.leaf_marks.bases.copy()
        )
        copies = self.copies
        copies.locus[:] = np.arange(len(copies.locus))
        copies.missed[:] = 0
        copies.witness[:, 0] = side_of(self.vertices[:, None], np.arange(2)).ravel()
        copies.witness[:, 1] = NONE

    def _join(self, clade: _CladeLoci, sister: _CladeLoci, node: int) -> _CladeLoci:
        """Match two clades that meet at `node`, and return their union. The larger one's loci last."""
        larger = sister if len(clade.copies) < len(sister.copies) else clade
        smaller = clade if larger is sister else sister
        copies = self.copies
        pairs = find_pairs(copies, larger.loci, smaller.loci, self.slot)
        chosen = self._choose(pairs, node)
        kept = pairs.one[chosen]
        absorbed = pairs.other[chosen]

        # A matched locus has the marks that both had, the older origin, and a witness from each.
        shared_marks(self.marks, kept, absorbed, narrow=True)
        self.origin[kept] = np.minimum(self.origin[kept], self.origin[absorbed])
        copies.witness.reshape(-1, 2, 2)[kept] = pairs.witness.reshape(-1, 2, 2)[chosen]
        copies.locus[absorbed] = kept
        copies.locus[smaller.copies] = copies.locus[copies.locus[smaller.copies]]

        unmatched = smaller.loci[copies.locus[smaller.loci] == smaller.loci]
        loci = np.concatenate((larger.loci, unmatched))
        copies.missed[loci] += 1
        copies.missed[kept] = 0
        loci = self._in_reach(np.sort(loci, kind="stable"), node)
        return _CladeLoci(copies=np.concatenate((larger.copies, smaller.copies)), loci=loci)

    def _in_reach(self, loci: CopyLoci, node: int) -> CopyLoci:
        """Return the loci without the long-missed ones for which `node` has no room beside the others.

        A match further up would put those into every ancestor on the way.
        """
        family = self.family[loci]
        missed = self.copies.missed[loci]
        keys = pack_pair(family, missed)
        ranked = np.sort(keys)
        seen_more_lately = np.searchsorted(ranked, keys) - np.searchsorted(ranked, pack_pair(family, 0))
        room = self.limits.most[node, self.limits.column[family]]
        return np.asarray(loci[(missed < _PATIENCE) | (seen_more_lately < room)])

    def _choose(self, pairs: Pairs, node: int) -> PairIds:
        """Return the pairs that are one locus in `node`."""
        if not len(pairs.one):
            return np.empty(0, np.int64)
        found = float(self.mark_worth) * shared_marks(self.marks, pairs.one, pairs.other)
        found += 0.5 * pairs.marked.reshape(-1, 2).sum(axis=1)  # an adjacency is seen from both its ends
        likeness = Likeness(
            found=found,
            usual=self.mark_worth * self.marks_per_base * self.length[pairs.one],
            density=self.marks_per_base,
            unit=self.mark_worth,
        )
        young = self.origin[np.stack((pairs.one, pairs.other))] >= node
        inherited = self.limits.inherited[node, self.limits.column[self.family[pairs.one]]]
        return choose_pairs(self.copies, pairs, likeness, young, inherited)
