"""Which events rest on something that the leaves do not show.

A leaf is *blind* at a side where it has a gap, or ends without a telomere. The leaves that decide an event
are in *parties*: beyond its genome's parent, below its siblings, and below each of its children.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.events.branch.module_chains import Beyond, Chains
from historygraph.changes.window_places import WindowPlaces
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import inlined, kernel, wide

_BEYOND, _SIBLINGS, _FIRST_CHILD = range(3)
_SEES_TAIL, _SEES_HEAD, _HOLDS = 1, 2, 4  # what a party shows of a branch-tree, as bits


class _Nodes(NamedTuple):
    """Per node of the tree, in preorder."""

    parent: Array
    end: Array  # of its subtree


class Witnesses:
    """Along one tree. `parties` is the most that a branch has."""

    def __init__(self, facts: HistoryGraph):
        tree = facts.tree
        assert tree is not None
        end = list(range(1, len(tree) + 1))
        for node in range(len(tree) - 1, 0, -1):
            end[tree.parent[node]] = max(end[tree.parent[node]], end[node])
        self._nodes = _Nodes(np.array(tree.parent, np.int32), np.array(end, np.int32))
        self._node = np.append(facts.genome_nodes(), np.int32(NONE))
        self._leaf = np.where(self._nodes.end[self._node] == self._node + 1, self._node, np.int32(NONE))
        self.parties = _FIRST_CHILD + max([1, *map(len, tree.children[1:])])

    def shown(self, places: WindowPlaces, trees: Groups, branches: Array, vertices: Array) -> Array:
        """What each party of these branches shows of these vertices. `trees` holds the placed vertices."""
        blind = places.graph.partner < 0
        blind[places.window.ports] = False
        sees = (~(blind | places.beside_gap) | places.telomere).view(np.uint8)
        bits = (sees[0::2] * _SEES_TAIL | sees[1::2] * _SEES_HEAD | _HOLDS)[trees.members]
        leaves = self._leaf[places.graph.genome[trees.members]]
        nodes, tree = self._node[branches], places.tree[vertices]
        _, once, row = np.unique((branches << 32) + tree, return_index=True, return_inverse=True)
        shown = np.zeros((len(once), self.parties), np.uint8)
        _show(self._nodes, trees.first, leaves, bits, nodes[once], tree[once], shown)
        return shown[row]

    def are_blind(self, branch: int, chains: Chains, shown: Array, gapped: Array) -> Array:
        """Per chain: whether a party is all blind at one of its sides, or has gaps and lacks all of them.

        `shown` has a row for each vertex, and `gapped` lists the genomes that have gaps.
        """
        if self._node[branch] <= 0 or not chains.size:
            return np.zeros(chains.size, np.bool_)
        inherited = np.where(chains.beyond == Beyond.GAINED, NONE, chains.child)
        sides = np.array([inherited, np.where(chains.beyond == Beyond.CUT, chains.former, NONE)])
        bits = shown[sides >> 1] * (sides >= 0)[:, :, None]
        sees = bits & np.where(sides & 1, _SEES_HEAD, _SEES_TAIL).astype(np.uint8)[:, :, None]
        blind = ((bits > 0) & (sees == 0)).any(axis=(0, 2))
        leaves, with_gaps = self._leaf[gapped], np.zeros((1, self.parties), np.uint8)
        one = self._node[[branch]], np.zeros(1, np.int32)  # as if a branch-tree held just these leaves
        _show(
            self._nodes, np.array([0, len(leaves)]), leaves, np.ones(len(leaves), np.uint8), *one, with_gaps
        )
        held = np.bitwise_or.reduceat(bits[0], chains.first[:-1])
        return np.asarray((chains.total(blind) > 0) | (with_gaps > held).any(axis=1))


@inlined
def _party(nodes: _Nodes, node: int, leaf: int) -> int:
    above = nodes.parent[node]
    if leaf < above or leaf >= nodes.end[above]:
        return _BEYOND
    if leaf < node or leaf >= nodes.end[node]:
        return _SIBLINGS
    party, child = wide(_FIRST_CHILD), wide(min(node + 1, leaf))
    while leaf >= nodes.end[child]:
        party, child = party + 1, wide(nodes.end[child])
    return party


@kernel
def _show(
    nodes: _Nodes, first: Array, leaves: Array, bits: Array, asking: Array, trees: Array, shown: Array
) -> None:
    """For each node that is `asking`, gather by party the `bits` of the `leaves` in one of the `trees`."""
    for row in range(len(asking)):
        if asking[row] > 0:
            for index in range(first[trees[row]], first[trees[row] + 1]):
                if leaves[index] >= 0:
                    shown[row, _party(nodes, wide(asking[row]), wide(leaves[index]))] |= bits[index]
