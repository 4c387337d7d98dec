"""Which events rest on something that the input does not show, and which indels are beyond doubt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.changes.classifying import Found
from historygraph.changes.kinds import Kind, is_indel
from historygraph.changes.module_chains import Beyond, Chains
from historygraph.changes.places import Places
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets

CLEAR = 20  # undisturbed bases on each side of a confident indel
_DISTINCTIVE = 8  # insertions of one length at one place are no coincidence from this length on


class Witnesses:
    """What the leaves show at each side of each branch-tree.

    A leaf is *blind* at a side where it has a gap, or ends without a telomere. The leaves that decide an
    event are in *parties*: below each child of its genome, below its siblings, and beyond its parent.
    """

    def __init__(self, places: Places, telomeres: dict[int, list[int]]):
        graph, tree = places.graph, places.graph.tree
        assert tree is not None
        self._places, self._tree, self._node = places, tree, graph.genome_nodes()
        self._end = list(range(1, len(tree) + 1))  # of each node's subtree
        for node in range(len(tree) - 1, 0, -1):
            self._end[tree.parent[node]] = max(self._end[tree.parent[node]], self._end[node])
        is_leaf = [node >= 0 and not tree.children[node] for node in self._node.tolist()]
        vertices = np.flatnonzero(np.array([*is_leaf, False])[graph.genome])
        keys = places.tree[vertices].astype(np.int64) * len(tree) + self._node[graph.genome[vertices]]
        order = np.argsort(keys)
        self._keys, vertices = keys[order], vertices[order]
        blind = places.beside_gap | (graph.partner < 0)
        blind[[side for sides in telomeres.values() for side in sides]] = False
        self._blind = [np.flatnonzero(blind[2 * vertices + end]) for end in (0, 1)]  # as rows of `_keys`
        gapped = [genome for genome in np.unique(graph.genome[graph.gaps.side >> 1]) if is_leaf[genome]]
        self._gapped = offsets(np.bincount(self._node[gapped], minlength=len(tree)))

    def are_blind(self, branch: int, chains: Chains) -> Array:
        """Per chain: whether a party is all blind at one of its sides, or has gaps and lacks all of them."""
        result, node = np.zeros(chains.size, np.bool_), self._node[branch]
        if branch == NONE or node <= 0 or not chains.size:
            return result
        above, end = self._tree.parent[node], self._end
        parties = [[(child, end[child])] for child in self._tree.children[node] or [node]]
        parties += [[(above, node), (end[node], end[above])], [(0, above), (end[above], end[0])]]
        inherited = np.where(chains.beyond == Beyond.GAINED, NONE, chains.child)
        for ranges in parties:
            held, blind = self._count(inherited, ranges)
            result |= chains.total((held > 0) & (blind == held)) > 0
            if any(self._gapped[high] > self._gapped[low] for low, high in ranges):
                result |= chains.total(held) == 0
            held, blind = self._count(np.where(chains.beyond == Beyond.CUT, chains.former, NONE), ranges)
            result |= chains.total((held > 0) & (blind == held)) > 0
        return result

    def _count(self, sides: Array, ranges: list[tuple[int, int]]) -> tuple[Array, Array]:
        """How many homologs of each side the leaves in these ranges of nodes have, and how many are blind."""
        held, blind = np.zeros((2, len(sides)), np.int64)
        for end in (0, 1):
            own = np.flatnonzero((sides >= 0) & (sides & 1 == end))
            base = self._places.tree[sides[own] >> 1].astype(np.int64) * len(self._tree)
            for nodes in ranges:
                rows = np.searchsorted(self._keys, base[:, None] + nodes)
                held[own] += np.diff(rows)[:, 0]
                blind[own] += np.diff(np.searchsorted(self._blind[end], rows))[:, 0]
        return held, blind


class Runs(NamedTuple):
    """Per event, for both ends of an indel's run: the sides of branch-trees that meet there, or NONE."""

    own: Array
    flank: Array


def indel_runs(places: Places, found: Found) -> Runs:
    own = np.where((found.kind == Kind.INSERTION)[:, None], found.child, found.parent)
    flank = places.graph.partner[own]
    known = is_indel(found.kind)[:, None] & (own >= 0) & (flank >= 0)
    return Runs(*(np.where(known, 2 * places.tree[sides >> 1] + (sides & 1), NONE) for sides in (own, flank)))


def _similar(one: Array, other: Array) -> Array:
    return np.asarray((one <= 2 * other) & (other <= 2 * one))


def replace_each_other(runs: Runs, kind: Array, length: Array, genome: Array, parent: Array) -> Array:
    """The indels that may be one sequence which was not aligned to itself.

    Those are different runs at one flank: of similar length on branches that meet, or insertions of equal
    length on any branches. `genome` and `parent` are the two ends of each event's branch.
    """
    rows, end = np.nonzero(runs.flank >= 0)
    own, flank = runs.own[rows, end], runs.flank[rows, end]
    every, inserted = (
        np.arange(len(rows)),
        np.flatnonzero((kind[rows] == Kind.INSERTION) & (length[rows] >= _DISTINCTIVE)),
    )
    result = np.zeros(len(kind), np.bool_)
    for members, group in (
        (np.tile(every, 2), np.concatenate((genome[rows], parent[rows]))),
        (inserted, length[rows[inserted]]),
    ):
        order = np.lexsort((length[rows[members]], group, flank[members]))
        one, other = members[order[:-1]], members[order[1:]]
        paired = (np.diff(group[order]) == 0) & (flank[one] == flank[other]) & (own[one] != own[other])
        paired &= _similar(length[rows[one]], length[rows[other]])
        result[rows[one[paired]]] = result[rows[other[paired]]] = True
    return result


def nearly_replace_each_other(places: Places, found: Found) -> Array:
    """Of rows along the child: an insertion and a deletion of similar length, a few bases apart."""
    start, end = _child_span(places, found)
    apart, shorter = start[1:] - end[:-1], np.minimum(found.length[1:], found.length[:-1])
    paired = is_indel(found.kind[1:]) & is_indel(found.kind[:-1]) & (found.kind[1:] != found.kind[:-1])
    paired &= (apart < np.minimum(shorter, CLEAR)) & _similar(found.length[1:], found.length[:-1])
    result = np.zeros(len(start), np.bool_)
    result[1:] = paired
    result[:-1] |= paired
    return result


def clear_indels(places: Places, vertices: Array, chains: Chains, found: Found) -> Array:
    """The indels with no other new adjacency, gap or end of the child's thread within CLEAR bases."""
    sides = (2 * vertices[places.placed[vertices], None] + np.arange(2)).ravel()
    sides = sides[places.beside_gap[sides] | (places.graph.partner[sides] < 0)]
    disturbed = np.sort(places.on_axis(np.append(sides, chains.child)))
    start, end = _child_span(places, found)
    near = np.searchsorted(disturbed, end + CLEAR) - np.searchsorted(disturbed, start - CLEAR, "right")
    own = np.append(np.diff(chains.first), 0)[found.chain]
    return np.asarray(
        is_indel(found.kind) & (near == own) & (own == np.where(found.kind == Kind.INSERTION, 4, 2))
    )


def _child_span(places: Places, found: Found) -> tuple[Array, Array]:
    one, other = places.on_axis(np.where(found.child >= 0, found.child, found.child[:, :1])).T
    return np.minimum(one, other), np.maximum(one, other)
