"""The lengths of loci that have no bases, and are longer in one leaf than in another, as synteny blocks are.

An ancestor's length is the most parsimonious: the changes of length along all branches add up to as little as
they can (Wagner parsimony). A locus with bases needs none of this, since a vertex is as long as its label.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Lengths, LocusIds, Vertices
from historygraph.model.tree import Tree
from historygraph.runtime.arrays import offsets

_LACKING = np.iinfo(np.int32).max  # in place of a length. It sorts last.


class NodeLengths(NamedTuple):
    """The lengths of some loci throughout the tree."""

    loci: LocusIds  # rising
    length: Lengths  # by node and such locus. It means nothing for a leaf that lacks the locus.


def uneven_vertices(graph: HistoryGraph, locus: LocusIds, example: Vertices) -> Vertices:
    """Return the leaves' vertices in the loci that have no label and several lengths.

    `locus` is per vertex, and `example` has a vertex of each locus.
    """
    unlabeled = np.flatnonzero(graph.label < 0)
    unlabeled = unlabeled[graph.genome[unlabeled] >= 0]
    differing = unlabeled[graph.length[unlabeled] != graph.length[example[locus[unlabeled]]]]
    if not len(differing):
        return differing
    is_uneven = np.zeros(len(example), np.bool_)
    is_uneven[locus[differing]] = True
    is_uneven[locus[graph.label >= 0]] = False
    return unlabeled[is_uneven[locus[unlabeled]]]


def median_vertices(graph: HistoryGraph, locus: LocusIds, uneven: Vertices) -> Vertices:
    """Return for each locus of the `uneven` vertices the one of median length. Of two, it is the longer."""
    _, counts = np.unique(locus[uneven], return_counts=True)
    by_length = uneven[np.lexsort((graph.length[uneven], locus[uneven]))]
    return np.asarray(by_length[offsets(counts)[:-1] + counts // 2])


def parsimonious_lengths(graph: HistoryGraph, tree: Tree, locus: LocusIds, uneven: Vertices) -> NodeLengths:
    """Return the length at each node for the loci of the `uneven` vertices.

    Where a range of lengths is equally good, the root takes its middle, and others stay nearest their parent.
    """
    loci, column = np.unique(locus[uneven], return_inverse=True)
    node_of_genome = np.array([tree.index.get(name, NONE) for name in graph.genomes])
    shortest = np.full((len(tree), len(loci)), _LACKING, np.int32)
    shortest[node_of_genome[graph.genome[uneven]], column] = graph.length[uneven]
    longest = shortest.copy()

    # From the leaves up, each node gets the range of lengths that is best for its clade.
    for node in reversed(range(len(tree))):
        children = tree.children[node]
        if children:
            shortest[node], longest[node] = _median_range(shortest[children], longest[children])

    # From the root down, each takes one length. With no leaf below it that has the locus, it is the parent's.
    length = shortest  # each row is read before it is overwritten
    length[0] += (longest[0] - shortest[0]) // 2
    for node in range(1, len(tree)):
        inherited = length[tree.parent[node]]
        nearest = np.clip(inherited, shortest[node], longest[node])
        length[node] = np.where(longest[node] == _LACKING, inherited, nearest)
    return NodeLengths(loci, length)


def _median_range(shortest: Lengths, longest: Lengths) -> tuple[Lengths, Lengths]:
    """Return the range of lengths that lie nearest to some ranges, which are given by child and locus.

    It lies between the middle two of all their limits.
    """
    limits = np.sort(np.concatenate((shortest, longest)), axis=0)
    holders = np.count_nonzero(shortest != _LACKING, axis=0)
    columns = np.arange(limits.shape[1])
    return limits[holders - 1, columns], limits[holders, columns]
