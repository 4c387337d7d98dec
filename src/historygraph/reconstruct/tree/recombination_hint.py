"""A quick look at whether one tree is wrong in the way that recombination makes it wrong.

A column with two bases is a bipartition of the genomes, and if no branch makes it, it is a homoplasy. Chance,
fast sites and a wrong tree scatter such columns. Recombination puts those with the same bipartition next to
each other. This reads a few stretches of a few genomes, with no kernel, since every run along one tree pays
for it.
"""

from __future__ import annotations

from typing import TypeAlias

import numpy as np

from historygraph.model.dna import CODE, NO_CASE, UNKNOWN
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import Bases, GenomeIds, Vertices
from historygraph.model.tree import Tree
from historygraph.model.windows.assembling import assemble
from historygraph.model.windows.cuts import tree_weights
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, Indices, offsets
from historygraph.runtime.scratch.spool import release

Bipartitions: TypeAlias = Array  # with a bit for each sampled genome that is apart from the first

# The most that is read. All are judgements, which keep the look short beside a reconstruction.
_GENOMES = 24
_COLUMNS = 600_000
_VARIABLE_COLUMNS = 30_000
_STRETCHES = 8
_VERTICES_PER_STRETCH = 200
_ENOUGH = 1 << 19  # the weight of the windows that are loaded

_VERTICES_AT_ONCE = 1 << 20

# What counts as clustered. These are judgements too, which trade missed recombination against false alarms.
_APART = 20  # columns: nearer changes may be one mutation, or one slip of the aligner
_LEAST_CLUSTERS = 5
_LEAST_EXCESS = 0.05  # of the way from what chance gives to always
_LEAST_SCORE = 5.0  # standard deviations


def clustered_share(imported: HistoryGraph | WindowedGraph, tree: Tree) -> float | None:
    """Return the share of homoplasies that the next one repeats, or None if chance could explain it."""
    windows = WindowedGraph.of(imported)
    # Three genomes have no bipartition that a tree lacks.
    if len(windows.facts.genomes) < 4 or not windows.has_bases or windows.facts.alleles:
        return None
    graph = _sampled_windows(windows)
    genomes, vertices = _sampled_vertices(graph)
    position, bipartition = _biallelic_columns(_read_rows(graph, vertices))
    of_tree = _tree_bipartitions(tree, [graph.genomes[genome] for genome in genomes])
    is_homoplasy = ~np.isin(bipartition, of_tree)
    stands_apart = np.diff(position[is_homoplasy], prepend=-_APART) >= _APART
    return _share_beyond_chance(bipartition[is_homoplasy][stands_apart])


def _share_beyond_chance(homoplasies: Bipartitions) -> float | None:
    """Return the share of neighbours that are alike, if it is far more than a random order would give."""
    is_alike = homoplasies[1:] == homoplasies[:-1]
    clusters = np.count_nonzero(is_alike[1:] & ~is_alike[:-1])
    if clusters < _LEAST_CLUSTERS:
        return None
    _, counts = np.unique(homoplasies, return_counts=True)
    by_chance = (counts * (counts - 1)).sum() / (len(homoplasies) * len(is_alike))
    deviation = np.sqrt(by_chance * (1 - by_chance) / len(is_alike))
    excess = is_alike.mean() - by_chance
    is_clear = excess > _LEAST_EXCESS * (1 - by_chance) and excess > _LEAST_SCORE * deviation
    return round(float(is_alike.mean()), 3) if is_clear else None


def _sampled_windows(graph: WindowedGraph) -> HistoryGraph:
    """Load the middle window, and if that is small, enough of its neighbours."""
    nearest_first = np.argsort(np.abs(np.arange(len(graph)) - len(graph) // 2), kind="stable")
    weight = tree_weights(graph.numbers.sizes(), np.array([body.bases for body in graph.bodies]), 0)
    needed = np.searchsorted(np.cumsum(weight[nearest_first]), _ENOUGH) + 1
    chosen = nearest_first[:needed].tolist()
    if len(chosen) == 1:  # a short cut, which spares a copy
        return graph.window(chosen[0]).load()
    return assemble(graph, chosen).graph


def _sampled_stars(graph: HistoryGraph) -> tuple[Vertices, Indices, int]:
    """Return the leaves of the stars along a few stretches, the star of each, and the number of stars.

    The stars are numbered as the stretches meet them. An import numbers a thread's vertices in order, so
    neighbours by number are neighbours in a genome.
    """
    stretches = []
    for start in np.random.default_rng(0).integers(len(graph), size=_STRETCHES).tolist():
        vertices = np.arange(start, start + _VERTICES_PER_STRETCH) % len(graph)
        stretches.append(graph.parent[vertices[graph.label[vertices] >= 0]])
    roots, first_met = np.unique(np.concatenate(stretches), return_index=True)
    star_of_root = np.argsort(np.argsort(first_met))

    found = [np.empty(0, np.int64)]
    if len(roots):
        for start in range(0, len(graph), _VERTICES_AT_ONCE):
            is_sampled = np.isin(graph.parent[start : start + _VERTICES_AT_ONCE], roots, kind="table")
            found.append(start + np.flatnonzero(is_sampled))
            release(graph.parent)
    leaves = np.concatenate(found)
    return leaves, star_of_root[np.searchsorted(roots, graph.parent[leaves])], len(roots)


def _sampled_vertices(graph: HistoryGraph) -> tuple[GenomeIds, Vertices]:
    """Return some genomes, and by genome and star their vertices in stars that each of them has once."""
    leaves, star, stars = _sampled_stars(graph)
    genome = graph.genome[leaves]
    length = np.where(graph.label[leaves] < 0, 0, graph.length[leaves])
    longest = np.zeros(stars, np.int32)
    np.maximum.at(longest, star, length)
    _, cell, copies = np.unique(star * len(graph.genomes) + genome, return_inverse=True, return_counts=True)
    usable = (copies[cell] == 1) & (length == longest[star])

    # A genome that shows under half as much as the best would leave too few stars that all have.
    shown = np.bincount(genome[usable], length[usable], len(graph.genomes))
    well_shown = np.count_nonzero(2 * shown >= shown.max())
    genomes = np.argsort(-shown, kind="stable")[: min(_GENOMES, well_shown)]

    vertices = np.full((len(genomes), stars), NONE)
    for row, sampled in enumerate(genomes.tolist()):
        own = usable & (genome == sampled)
        vertices[row, star[own]] = leaves[own]
    return genomes, vertices[:, (vertices >= 0).all(axis=0)]


def _read_rows(graph: HistoryGraph, vertices: Vertices) -> Bases:
    """Return the alignment that these vertices make, in upper case, as far as `_COLUMNS` reaches."""
    lengths = np.diff(offsets(graph.length[vertices[0]]).clip(max=_COLUMNS)).tolist()
    rows = np.empty((len(vertices), sum(lengths)), np.uint8)
    if not lengths:
        return rows
    for row, starts in zip(rows, graph.label[vertices].tolist(), strict=True):
        labels = [graph.bases[start : start + length] for start, length in zip(starts, lengths, strict=True)]
        np.concatenate(labels, out=row)
        release(*graph.columns)
    rows &= NO_CASE
    return rows


def _biallelic_columns(rows: Bases) -> tuple[Indices, Bipartitions]:
    """Return the columns that have two bases and no unknown one, and how each parts the rows."""
    position = np.flatnonzero(rows.min(axis=0) != rows.max(axis=0))[:_VARIABLE_COLUMNS]
    codes = CODE[rows[:, position]]
    low = codes.min(axis=0)
    high = codes.max(axis=0)
    is_biallelic = (high < UNKNOWN) & ((codes == low) | (codes == high)).all(axis=0)
    unlike_first = codes[:, is_biallelic] != codes[0, is_biallelic]
    bit_of_row = 1 << np.arange(len(rows))
    return position[is_biallelic], bit_of_row @ unlike_first


def _tree_bipartitions(tree: Tree, names: list[str]) -> list[int]:
    """Return how each branch parts the named genomes."""
    bit = {name: 1 << row for row, name in enumerate(names)}
    clades = [bit.get(name, 0) for name in tree.names]
    for node in range(len(tree) - 1, 0, -1):
        clades[tree.parent[node]] |= clades[node]
    everyone = clades[0]
    return [clade ^ everyone if clade & 1 else clade for clade in clades]
