"""Which events rest on something that the leaves do not show.

A leaf is *blind* at a side where it has a gap, or ends without a telomere. The leaves that decide an event
are in *parties*: beyond its genome's parent, below its siblings, and below each of its children.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import Beyond, ModuleChains
from historygraph.changes.ids import BranchIds
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, NodeIds, Vertices, end_of, vertex_of
from historygraph.model.kinds import AlongTree
from historygraph.runtime.arrays import Bytes, Groups, Mask, Offsets
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.runtime.pairs import pack_pair

# The numbers of the parties. Further children follow the first.
_BEYOND_PARENT = 0
_SIBLINGS = 1
_FIRST_CHILD = 2

# What a party shows of a branch-tree, as bits. It sees a side if any of its copies is not blind there.
_SEES_TAIL = 1
_SEES_HEAD = 2
_HOLDS = 4


class _Subtrees(NamedTuple):
    """Per node of the tree, in preorder, so that a subtree is the nodes from its root up to `end`."""

    parent: NodeIds
    end: NodeIds


class LeafEvidence:
    """What the leaves of one tree show to each branch. `parties` is the most that a branch has."""

    def __init__(self, facts: HistoryGraph):
        kind = facts.kind
        assert isinstance(kind, AlongTree)
        tree = kind.tree
        end = list(range(1, len(tree) + 1))
        for node in range(len(tree) - 1, 0, -1):
            parent = tree.parent[node]
            end[parent] = max(end[parent], end[node])
        self._subtrees = _Subtrees(np.array(tree.parent, np.int32), np.array(end, np.int32))

        # Per genome, and NONE: its node, and its node if that is a leaf.
        self._node = np.append(facts.genome_nodes(), np.int32(NONE))
        is_leaf = self._subtrees.end[self._node] == self._node + 1
        self._leaf = np.where(is_leaf, self._node, np.int32(NONE))
        # The root has no branch to judge. A leaf is its own one child.
        most_children = max([1, *map(len, tree.children[1:])])
        self.parties = _FIRST_CHILD + most_children

    def shown(self, places: WindowPlaces, trees: Groups, branches: BranchIds, vertices: Vertices) -> Bytes:
        """Return, for each vertex, the bits that each party of its branch shows of its branch-tree.

        `trees` has the placed vertices of each branch-tree.
        """
        ends_here = places.graph.partner < 0
        ends_here[places.window.ports] = False
        sees = (~(ends_here | places.beside_gap) | places.telomere).view(np.uint8)
        bits = (sees[0::2] * _SEES_TAIL | sees[1::2] * _SEES_HEAD | _HOLDS)[trees.members]
        leaves = self._leaf[places.graph.genome[trees.members]]

        # The vertices of one branch in one branch-tree ask the same question.
        tree = places.branch_tree[vertices]
        _, asking, question = np.unique(pack_pair(branches, tree), return_index=True, return_inverse=True)
        shown = np.zeros((len(asking), self.parties), np.uint8)
        nodes = self._node[branches[asking]]
        _gather_by_party(self._subtrees, trees.first, leaves, bits, nodes, tree[asking], shown)
        return shown[question]

    def are_blind(self, branch: int, chains: ModuleChains, shown: Bytes, gapped: GenomeIds) -> Mask:
        """Tell for each chain whether a party is all blind at one of its sides, or has gaps and lacks all.

        `shown` has a row for each vertex, and `gapped` lists the genomes that have gaps.
        """
        if self._node[branch] <= 0 or not chains.size:
            return np.zeros(chains.size, np.bool_)
        # The axes of `bits` are these two sides of an end, the ends, and the parties.
        inherited = np.where(chains.beyond == Beyond.GAINED, NONE, chains.child)
        cut_from = np.where(chains.beyond == Beyond.CUT, chains.former, NONE)
        sides = np.array([inherited, cut_from])
        bits = shown[vertex_of(sides)] * (sides >= 0)[:, :, None]

        bit_of_side = np.where(end_of(sides), _SEES_HEAD, _SEES_TAIL).astype(np.uint8)
        holds_but_is_blind = (bits > 0) & (bits & bit_of_side[:, :, None] == 0)
        has_blind_party = chains.total(holds_but_is_blind.any(axis=(0, 2))) > 0

        holds_none = np.bitwise_or.reduceat(bits[0], chains.first[:-1]) == 0
        may_lie_in_gap = (holds_none & self._parties_with(branch, gapped)).any(axis=1)
        return np.asarray(has_blind_party | may_lie_in_gap)

    def _parties_with(self, branch: int, genomes: GenomeIds) -> Mask:
        """Tell which parties of a branch have a leaf among these genomes."""
        # Ask as if one branch-tree held just these genomes.
        leaves = self._leaf[genomes]
        first = np.array([0, len(leaves)])
        bits = np.ones(len(leaves), np.uint8)
        shown = np.zeros((1, self.parties), np.uint8)
        _gather_by_party(
            self._subtrees, first, leaves, bits, self._node[[branch]], np.zeros(1, np.int32), shown
        )
        return np.asarray(shown[0] > 0)


@inlined
def _party(subtrees: _Subtrees, node: int, leaf: int) -> int:
    """Return the party that a leaf is in, for the branch above a node."""
    above = subtrees.parent[node]
    if leaf < above or leaf >= subtrees.end[above]:
        return _BEYOND_PARENT
    if leaf < node or leaf >= subtrees.end[node]:
        return _SIBLINGS
    party = wide(_FIRST_CHILD)
    child = wide(min(node + 1, leaf))  # the node itself if it is the leaf
    while leaf >= subtrees.end[child]:
        party += 1
        child = wide(subtrees.end[child])
    return party


@kernel
def _gather_by_party(
    subtrees: _Subtrees,
    first: Offsets,
    leaves: NodeIds,
    bits: Bytes,
    asking: NodeIds,
    trees: BranchTreeIds,
    shown: Bytes,
) -> None:
    """For each node that is `asking` about one of the `trees`, gather its members' `bits` by party.

    `leaves` and `bits` are per member, and `first` says where each branch-tree's members start.
    """
    for row in range(len(asking)):
        if asking[row] <= 0:
            continue
        for member in range(first[trees[row]], first[trees[row] + 1]):
            if leaves[member] >= 0:
                party = _party(subtrees, wide(asking[row]), wide(leaves[member]))
                shown[row, party] |= bits[member]
