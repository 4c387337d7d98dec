"""A species tree by neighbour joining, for input that comes without one."""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.model.dna import UNKNOWN
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import end_of, side_of, vertex_of
from historygraph.model.tree import Tree
from historygraph.reconstruct.imported import Homologs
from historygraph.reconstruct.tree.column_sample import Codes, Sampling
from historygraph.runtime.arrays import Array, Mask
from historygraph.runtime.pairs import pack_pair

# The sizes of the samples, and the columns on which a distance is trusted, are judgements.
_COLUMNS = 300_000
_ADJACENCIES = 20_000
_TRUSTED_COLUMNS = 200  # or a quarter of the sample, if that is less
_MOST_DIFFERENCE = 0.7  # the Jukes-Cantor distance is infinite from 0.75 on
_COLUMNS_AT_ONCE = 8192


def infer_tree(graph: HistoryGraph, homologs: Homologs, sample: Sampling) -> tuple[Tree, dict[str, Any]]:
    """Return a tree that is rooted at its midpoint, and what it rests on, as JSON values.

    The distances are those of Jukes and Cantor, on a `sample` of columns. If no base differs there, they are
    those of the adjacencies that `graph` shows.
    """
    codes = sample(_COLUMNS)
    columns = codes.shape[1]
    distance, shared = _base_distances(codes)
    trust = np.minimum(shared / np.clip(columns / 4, 1, _TRUSTED_COLUMNS), 1)
    if not np.nansum(distance):
        distance = _breakpoint_distances(graph, homologs)
        trust = np.where(np.isnan(distance), 0.0, 1.0)
    unrooted = _join_neighbours(graph.genomes, _steadied(distance, trust))
    weak = _weakly_placed(shared, columns) if len(graph.bases) else []
    basis = {"columns": columns, "weakly_placed": [graph.genomes[genome] for genome in weak]}
    return _rooted_at_midpoint(unrooted), basis


def _weakly_placed(shared: Array, columns: int) -> list[int]:
    """Return the genomes that have few of the sampled `columns` in common with most of the others."""
    genomes = len(shared)
    if genomes <= 2:  # there is only one tree
        return []
    is_thin = shared < np.clip(columns / 10, _TRUSTED_COLUMNS / 2, 2 * _TRUSTED_COLUMNS)
    np.fill_diagonal(is_thin, False)
    return [int(genome) for genome in np.flatnonzero(2 * is_thin.sum(axis=1) >= genomes)]


def _base_distances(codes: Codes) -> tuple[Array, Array]:
    """Return the Jukes-Cantor distance of each two genomes, or NaN, and the columns that they share."""
    genomes, columns = codes.shape
    shared = np.zeros((genomes, genomes))
    same = np.zeros((genomes, genomes))
    for start in range(0, columns, _COLUMNS_AT_ONCE):
        chunk = codes[:, start : start + _COLUMNS_AT_ONCE]
        shared += _overlaps(chunk != UNKNOWN)
        same += sum(_overlaps(chunk == code) for code in range(UNKNOWN))
    with np.errstate(invalid="ignore"):
        difference = np.minimum(1 - same / shared, _MOST_DIFFERENCE)
        return -0.75 * np.log1p(-4 / 3 * difference), shared


def _breakpoint_distances(graph: HistoryGraph, homologs: Homologs) -> Array:
    """Return for each two genomes the share of their adjacencies that only one has, or NaN."""
    sides = graph.adjacencies()
    tree_sides = np.sort(side_of(homologs.tree[vertex_of(sides)], end_of(sides)), axis=1)
    kinds, kind = np.unique(pack_pair(tree_sides[:, 0], tree_sides[:, 1]), return_inverse=True)

    # Kinds of adjacency are sampled, so that all genomes are asked about the same ones.
    stride = len(kinds) // _ADJACENCIES + 1
    sampled = kind % stride == 0
    has = np.zeros((len(graph.genomes), len(kinds) // stride + 1), np.bool_)
    has[graph.genome[vertex_of(sides[sampled, 0])], kind[sampled] // stride] = True
    shared = _overlaps(has)
    with np.errstate(invalid="ignore"):
        return np.asarray(1 - 2 * shared / np.add.outer(shared.diagonal(), shared.diagonal()))


def _overlaps(flags: Mask) -> Array:
    """Return for each two rows the number of columns that both flag."""
    values = flags.astype(np.float32)  # these sums are whole numbers below 2**24, so they are exact
    return np.asarray(values @ values.T, np.float64)


def _steadied(distance: Array, trust: Array) -> Array:
    """Return the distances, each giving way to what trusted ones imply as far as its `trust` is below 1.

    Under a clock, two genomes are no further apart than the further of them is from any third.
    Where no third links them, they get the largest distance.
    """
    measured = np.nan_to_num(distance)
    np.fill_diagonal(measured, 0)
    np.fill_diagonal(trust, 1)
    trusted = np.where(trust == 1, measured, np.inf)
    largest = trusted[trust == 1].max() or measured.max()
    for genome in np.flatnonzero((trust < 1).any(axis=1)):
        through_third = np.maximum(trusted[genome][:, None], trusted)
        implied = through_third.min(axis=0).clip(max=largest)
        measured[genome] = trust[genome] * measured[genome] + (1 - trust[genome]) * implied
    return np.asarray(measured)


def _join_neighbours(names: tuple[str, ...], distance: Array) -> Tree:
    """Return the neighbour-joining tree, without negative lengths and with its root at the last join."""
    parent = [NONE] * len(names)
    lengths = [0.0] * len(names)
    node_of_row = list(range(len(names)))
    while len(node_of_row) > 1:
        rows = len(node_of_row)
        divergence = distance.sum(axis=1) / max(rows - 2, 1)
        criterion = distance - np.add.outer(divergence, divergence)
        np.fill_diagonal(criterion, np.inf)
        one, other = sorted(divmod(int(criterion.argmin()), rows))

        between = max(float(distance[one, other]), 0.0)
        to_one = float(between + divergence[one] - divergence[other]) / 2
        to_one = min(max(to_one, 0.0), between)
        joined = len(parent)
        parent.append(NONE)
        lengths.append(0.0)
        for row, length in ((one, to_one), (other, between - to_one)):
            parent[node_of_row[row]] = joined
            lengths[node_of_row[row]] = length

        # The new node takes the row of `one`, and that of `other` goes.
        from_joined = (distance[one] + distance[other] - distance[one, other]) / 2
        from_joined[one] = 0
        distance[one] = from_joined
        distance[:, one] = from_joined
        distance = np.delete(np.delete(distance, other, axis=0), other, axis=1)
        node_of_row[one] = joined
        del node_of_row[other]
    unnamed = [""] * (len(names) - 1)
    return Tree.from_parents([*names, *unnamed], parent, lengths)


def _rooted_at_midpoint(tree: Tree) -> Tree:
    """Return the tree with its root in the middle of the longest path between two leaves."""
    length = [value or 0.0 for value in tree.lengths]
    height = [0.0] * len(tree)
    farthest_leaf = list(range(len(tree)))
    longest_path = 0.0
    for node in range(len(tree) - 1, 0, -1):
        parent = tree.parent[node]
        reach = height[node] + length[node]
        longest_path = max(longest_path, height[parent] + reach)
        if reach >= height[parent]:
            height[parent] = reach
            farthest_leaf[parent] = farthest_leaf[node]

    # That middle lies on the way up from the leaf that is farthest from the root.
    node = farthest_leaf[0]
    to_climb = longest_path / 2
    while tree.parent[node] > 0 and length[node] < to_climb:
        to_climb -= length[node]
        node = tree.parent[node]
    share = min(to_climb / length[node], 1.0) if length[node] else 0.5
    return tree.rooted_above(node, share)
