"""A species tree by neighbour joining, for input that comes without one."""

from __future__ import annotations

from typing import Any

import numpy as np

from historygraph.model.dna import UNKNOWN
from historygraph.model.graph import HistoryGraph
from historygraph.model.tree import Tree
from historygraph.reconstruct.imported import Homologs
from historygraph.reconstruct.tree.column_sample import Sampling, sample_columns
from historygraph.runtime.arrays import Array

_COLUMNS = 300_000
_ADJACENCIES = 20_000
_BLOCK = 8192
_ENOUGH = 200  # shared columns for a distance to be trusted


def infer_tree(
    graph: HistoryGraph, homologs: Homologs, sample: Sampling | None = None
) -> tuple[Tree, dict[str, Any]]:
    """Join by Jukes-Cantor distance, or by shared adjacencies if no base differs. Rooted at the midpoint.

    Also returns what the tree rests on, as JSON values.
    """
    codes = sample(_COLUMNS) if sample else sample_columns(graph, homologs, _COLUMNS)
    distance, shared = _base_distances(codes)
    trust = np.minimum(shared / np.clip(codes.shape[1] / 4, 1, _ENOUGH), 1)
    if not np.nansum(distance):
        distance = _breakpoint_distances(graph, homologs)
        trust = 1.0 * ~np.isnan(distance)
    tree = _rooted_at_midpoint(_join_neighbours(graph.genomes, _steadied(distance, trust)))
    weak = _weakly_placed(shared, codes.shape[1]) if len(graph.bases) else []
    return tree, {"columns": codes.shape[1], "weakly_placed": [graph.genomes[genome] for genome in weak]}


def _weakly_placed(shared: Array, columns: int) -> list[int]:
    """The genomes that have few columns in common with most of the others."""
    thin = shared < np.clip(columns / 10, _ENOUGH / 2, 2 * _ENOUGH)
    np.fill_diagonal(thin, False)
    return [int(genome) for genome in np.flatnonzero(2 * thin.sum(axis=1) >= len(thin)) if len(thin) > 2]


def _base_distances(codes: Array) -> tuple[Array, Array]:
    """The distance of each pair, and the number of columns that it was measured on."""
    same, both = np.zeros((2, len(codes), len(codes)))
    for start in range(0, codes.shape[1], _BLOCK):
        block = codes[:, start : start + _BLOCK]
        both += _overlaps(block != UNKNOWN)
        same += sum(_overlaps(block == code) for code in range(UNKNOWN))
    with np.errstate(invalid="ignore"):
        return -0.75 * np.log1p(-4 / 3 * np.minimum(1 - same / both, 0.7)), both


def _breakpoint_distances(graph: HistoryGraph, homologs: Homologs) -> Array:
    pairs = graph.adjacencies()
    ends = np.sort(2 * homologs.tree[pairs >> 1].astype(np.int64) + (pairs & 1), axis=1)
    kinds, kind = np.unique(ends[:, 0] << 32 | ends[:, 1], return_inverse=True)
    stride = len(kinds) // _ADJACENCIES + 1
    kept = kind % stride == 0
    has = np.zeros((len(graph.genomes), len(kinds) // stride + 1), np.bool_)
    has[graph.genome[pairs[kept, 0] >> 1], kind[kept] // stride] = True
    shared = _overlaps(has)
    with np.errstate(invalid="ignore"):
        return np.asarray(1 - 2 * shared / np.add.outer(shared.diagonal(), shared.diagonal()))


def _overlaps(flags: Array) -> Array:
    values = flags.astype(np.float32)  # these sums are whole numbers below 2**24, so they are exact
    return np.asarray(values @ values.T, np.float64)


def _steadied(distance: Array, trust: Array) -> Array:
    """As far as a distance is not trusted, it gives way to what trusted ones imply.

    Under a clock, two genomes are no further apart than the further of them is from any third.
    Where no third links them, they get the largest distance.
    """
    measured = np.nan_to_num(distance)
    np.fill_diagonal(measured, 0)
    np.fill_diagonal(trust, 1)
    known = np.where(trust == 1, measured, np.inf)
    largest = known[trust == 1].max() or measured.max()
    for row in np.flatnonzero((trust < 1).any(axis=1)):
        implied = np.maximum(known[row][:, None], known).min(axis=0).clip(max=largest)
        measured[row] = trust[row] * measured[row] + (1 - trust[row]) * implied
    return np.asarray(measured)


def _join_neighbours(names: tuple[str, ...], distance: Array) -> Tree:
    parent, lengths, active = [-1] * len(names), [0.0] * len(names), list(range(len(names)))
    while (count := len(active)) > 1:
        pull = distance.sum(axis=1) / max(count - 2, 1)
        score = distance - np.add.outer(pull, pull)
        np.fill_diagonal(score, np.inf)
        one, other = sorted(divmod(int(score.argmin()), count))
        whole = max(float(distance[one, other]), 0.0)
        near = min(max(float(whole + pull[one] - pull[other]) / 2, 0.0), whole)
        for index, length in ((one, near), (other, whole - near)):
            parent[active[index]], lengths[active[index]] = len(parent), length
        distance[one] = distance[:, one] = (distance[one] + distance[other] - distance[one, other]) / 2
        distance[one, one] = 0
        distance = np.delete(np.delete(distance, other, 0), other, 1)
        active[one] = len(parent)
        del active[other]
        parent.append(-1)
        lengths.append(0.0)
    return Tree.from_parents([*names, *[""] * (len(names) - 1)], parent, lengths)


def _rooted_at_midpoint(tree: Tree) -> Tree:
    """The middle of the longest path lies on the way up from the leaf that is farthest from the root."""
    length = [value or 0.0 for value in tree.lengths]
    height, longest, deepest = [0.0] * len(tree), 0.0, list(range(len(tree)))
    for node in range(len(tree) - 1, 0, -1):
        above, reach = tree.parent[node], height[node] + length[node]
        longest = max(longest, height[above] + reach)
        if reach >= height[above]:
            height[above], deepest[above] = reach, deepest[node]
    node, left = deepest[0], longest / 2
    while tree.parent[node] > 0 and length[node] < left:
        node, left = tree.parent[node], left - length[node]
    return tree.rooted_above(node, min(left / length[node], 1.0) if length[node] else 0.5)
