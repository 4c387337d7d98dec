"""A quick look at whether one tree is wrong in the way that recombination makes it wrong.

A column whose two bases part the genomes as no branch does needs a repeated change. Chance, fast sites and
a wrong tree scatter such columns. Recombination puts those with the same parting next to each other.
This reads a few stretches of a few genomes, with no kernel, since every run along one tree pays for it.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import CODE, NO_CASE, UNKNOWN
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import assemble
from historygraph.model.windows.cuts import tree_weights
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.scratch.spool import release

_GENOMES, _COLUMNS, _VARIABLE = 24, 600_000, 30_000  # the most that are read
_STRETCHES, _VERTICES = 8, 200  # in each
_CHUNK = 1 << 20  # vertices
_ENOUGH = 1 << 19  # the weight of the windows that are loaded
_APART = 20  # columns: nearer changes may be one mutation, or one slip of the aligner
_LEAST_RUNS, _LEAST_EXCESS, _LEAST_SCORE = 5, 0.05, 5.0


def clustered_share(imported: HistoryGraph | WindowedGraph, tree: Tree) -> float | None:
    """The share of repeated changes that the next one repeats, if that is far more than chance makes it."""
    windows = WindowedGraph.of(imported)
    if len(windows.facts.genomes) < 4 or not windows.has_bases or windows.facts.alleles:
        return None
    graph = _sampled_windows(windows)
    genomes, vertices = _sampled_vertices(graph)
    position, parting = _partings(graph, vertices)
    repeated = ~np.isin(parting, _branches(tree, [graph.genomes[genome] for genome in genomes]))
    position, parting = position[repeated], parting[repeated]
    parting = parting[np.diff(position, prepend=-_APART) >= _APART]
    same = parting[1:] == parting[:-1]
    if np.count_nonzero(same[1:] & ~same[:-1]) < _LEAST_RUNS:
        return None
    counts = np.unique(parting, return_counts=True)[1]
    chance = (counts * (counts - 1)).sum() / (len(parting) * len(same))
    excess, spread = same.mean() - chance, np.sqrt(chance * (1 - chance) / len(same))
    clear = excess > _LEAST_EXCESS * (1 - chance) and excess > _LEAST_SCORE * spread
    return round(float(same.mean()), 3) if clear else None


def _sampled_windows(graph: WindowedGraph) -> HistoryGraph:
    """The middle window, and if that is small, enough of its neighbours."""
    nearest = np.argsort(np.abs(np.arange(len(graph)) - len(graph) // 2), kind="stable")
    weight = tree_weights(graph.numbers.sizes(), np.array([body.bases for body in graph.bodies]), 0)
    chosen = nearest[: np.searchsorted(np.cumsum(weight[nearest]), _ENOUGH) + 1].tolist()
    return graph.window(chosen[0]).load() if len(chosen) == 1 else assemble(graph, chosen).graph


def _sampled_vertices(graph: HistoryGraph) -> tuple[Array, Array]:
    """Some genomes, and by genome their vertices in branch-trees that each of them has once.

    An import numbers a thread's vertices in order, so neighbours by number are neighbours in a genome.
    """
    stretches = []
    for start in np.random.default_rng(0).integers(len(graph), size=_STRETCHES).tolist():
        own = np.arange(start, start + _VERTICES) % len(graph)
        stretches.append(graph.parent[own[graph.label[own] >= 0]])
    roots, first = np.unique(np.concatenate(stretches), return_index=True)
    found = [np.empty(0, np.int64)]
    for start in range(0, len(graph) if len(roots) else 0, _CHUNK):
        found.append(
            start + np.flatnonzero(np.isin(graph.parent[start : start + _CHUNK], roots, kind="table"))
        )
        release(graph.parent)
    members = np.concatenate(found)
    column = np.argsort(np.argsort(first))[np.searchsorted(roots, graph.parent[members])]
    genome, length = graph.genome[members], np.where(graph.label[members] < 0, 0, graph.length[members])
    longest = np.zeros(len(roots), np.int32)
    np.maximum.at(longest, column, length)
    _, cell, copies = np.unique(column * len(graph.genomes) + genome, return_inverse=True, return_counts=True)
    usable = (copies[cell] == 1) & (length == longest[column])
    shown = np.bincount(genome[usable], length[usable], len(graph.genomes))
    genomes = np.argsort(-shown, kind="stable")[: min(_GENOMES, np.count_nonzero(2 * shown >= shown.max()))]
    vertices = np.full((len(genomes), len(roots)), NONE)
    for row, own in enumerate(genomes.tolist()):
        vertices[row, column[usable & (genome == own)]] = members[usable & (genome == own)]
    return genomes, vertices[:, (vertices >= 0).all(axis=0)]


def _partings(graph: HistoryGraph, vertices: Array) -> tuple[Array, Array]:
    """The columns with two bases and no unknown one. For each, the genomes unlike the first, as bits."""
    length = np.diff(offsets(graph.length[vertices[0]]).clip(max=_COLUMNS)).tolist()
    rows = np.empty((len(vertices), sum(length)), np.uint8)
    for row, starts in zip(rows, graph.label[vertices].tolist() if length else (), strict=False):
        np.concatenate(
            [graph.bases[at : at + size] for at, size in zip(starts, length, strict=True)], out=row
        )
        release(*graph.columns)
    rows &= NO_CASE
    position = np.flatnonzero(rows.min(axis=0) != rows.max(axis=0))[:_VARIABLE]
    codes = CODE[rows[:, position]]
    low, high = codes.min(axis=0), codes.max(axis=0)
    two = (high < UNKNOWN) & ((codes == low) | (codes == high)).all(axis=0)
    return position[two], (1 << np.arange(len(rows))) @ (codes[:, two] != codes[0, two])


def _branches(tree: Tree, names: list[str]) -> list[int]:
    """How each branch parts the named genomes, as in `_partings`."""
    bits = {name: 1 << row for row, name in enumerate(names)}
    below = [bits.get(name, 0) for name in tree.names]
    for node in range(len(tree) - 1, 0, -1):
        below[tree.parent[node]] |= below[node]
    return [clade ^ below[0] if clade & 1 else clade for clade in below]
