"""On which branches the whole genome doubled: as the user says, or as doubly conserved synteny shows."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from historygraph.model.genome_counts import per_genome
from historygraph.model.graph import HistoryGraph
from historygraph.model.ids import NodeIds
from historygraph.model.tree import Tree
from historygraph.model.windows.extents import spans
from historygraph.model.windows.graph import WindowedGraph
from historygraph.reconstruct.copies.doubling.depths import (
    MOST_DOUBLINGS,
    ColumnCounts,
    count_columns,
    deep_shares,
    paired_lengths,
    sample_ranges,
)
from historygraph.reconstruct.copies.doubling.tracts import Yardstick
from historygraph.reconstruct.options import NO_DOUBLING
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

# A smaller genome is a region, which one segmental duplication may cover.
_LEAST_BASES = 10_000
_LEAST_MARKERS = 20

# A glance at a few windows spares most inputs the rest.
_GLANCED = 3
_SAMPLED = 16
_LEAST_PAIRED = 0.04  # of some leaf's length must lie in copies. The doubled yeasts have 16 to 23%.
_REFERENCES = 2  # leaves that the line follows in turn, in case one is far rearranged

# Shares of the sites that a leaf covers. They were chosen on the yeasts and on simulations of seeds 0 to 4.
_DOUBLED = 0.6  # are deep enough in the average leaf of a doubled clade
_UNDOUBLED = 0.35  # a leaf with fewer is in no doubled clade
_UNKNOWN_BACKGROUND = 0.35  # is put down to segmental copies if no undoubled leaf shows how far they go

# Two clades doubled each by itself if so many more columns part them than part their copies alike.
_SEPARATE_RATIO = 3
_LEAST_BETWEEN = 10

# They also did if their copies differ in so many columns, and alike in no more than chance gives.
_LEAST_VARYING = 200
_SAME_CHANGE = 0.5  # the chance that two changes of one base agree, if most are transitions


class Doublings(NamedTuple):
    """The whole-genome duplications of a history."""

    nodes: tuple[int, ...]  # below their branches, rising. A node is listed once for each.
    yardstick: Yardstick

    def above(self, tree: Tree) -> Array:
        """Return for each node the number of doublings between it and the top of the tree."""
        counts = np.bincount(np.array(self.nodes, np.int64), minlength=len(tree))
        for node in range(1, len(tree)):
            counts[node] += counts[tree.parent[node]]
        return counts


def settle_doublings(
    graph: WindowedGraph, middle: HistoryGraph, tree: Tree, given: Sequence[str], run: Run
) -> Doublings:
    """Return the doublings above the `given` genomes, or without any those that the leaves show.

    `middle` is the middle window, which is at hand.
    """
    size = _genome_size(graph, middle)
    yardstick = Yardstick.of(graph, size)
    if given:
        return _given_doublings(tree, given, yardstick)
    is_region = size < (_LEAST_BASES if graph.has_bases else _LEAST_MARKERS)
    of_genomes = None if is_region else _measured_shares(graph, middle, yardstick, run)
    if of_genomes is None:
        return Doublings((), yardstick)

    shares = np.full((len(tree), MOST_DOUBLINGS), np.nan)
    shares[[tree.index[name] for name in graph.facts.genomes]] = of_genomes
    nodes = sorted(_doubled_clades(graph, tree, shares, run))
    for node in nodes:
        how = "more than once" if nodes.count(node) > 1 else "once"
        run.notice(
            f"conserved synteny shows that the whole genome doubled {how} on the branch above "
            f"{tree.names[node]}. Name other branches with --wgd, or forbid any with --wgd {NO_DOUBLING}."
        )
    return Doublings(tuple(nodes), yardstick)


def _given_doublings(tree: Tree, names: Sequence[str], yardstick: Yardstick) -> Doublings:
    """Return the doublings above the genomes that the user named."""
    if set(names) == {NO_DOUBLING}:
        return Doublings((), yardstick)
    if NO_DOUBLING in names:
        raise InputError(f"--wgd {NO_DOUBLING} forbids any doubling, so it cannot go with another --wgd")
    for name in names:
        if name not in tree.index:
            raise InputError(
                f"--wgd names {name!r}, which is not in the tree. Name the leaf or the ancestor below the "
                "doubling. `hg export-tree` shows the ancestors' names after a first reconstruction."
            )
    doublings = Doublings(tuple(sorted(tree.index[name] for name in names)), yardstick)
    above = doublings.above(tree)
    if above.max() > MOST_DOUBLINGS:
        raise InputError(
            f"--wgd puts {above.max()} doublings above {tree.names[above.argmax()]}, and at most "
            f"{MOST_DOUBLINGS} can be told apart. Leave out the oldest."
        )
    return doublings


def _genome_size(graph: WindowedGraph, middle: HistoryGraph) -> float:
    """Return about how many bases a typical leaf shows, or how many markers it has."""
    if not graph.has_bases:
        held = np.bincount(middle.genome[middle.genome >= 0], minlength=len(middle.genomes))
        return float(np.median(held)) * len(graph)
    of_sequences = spans(graph)
    return float(np.median(per_genome(graph.facts, of_sequences.length - of_sequences.unknown)))


def _measured_shares(
    graph: WindowedGraph, middle: HistoryGraph, yardstick: Yardstick, run: Run
) -> Array | None:
    """Return `deep_shares`, or None if a glance shows that no leaf is doubled."""
    # A lone sequence is a locus or an organelle, most of which one repeat may cover.
    has_several = per_genome(graph.facts, 1) > 1
    if not has_several.any():
        return None
    glanced = sample_ranges(graph, _GLANCED)
    lengths = paired_lengths(middle)
    for number in {number for windows in glanced for number in windows} - {len(graph) // 2}:
        lengths += paired_lengths(graph.window(number).load(labels=False))
    paired = lengths[1] / np.maximum(lengths[0], 1)
    if paired[has_several].max() < _LEAST_PAIRED:
        return None

    # The line follows the leaves with the fewest copies.
    rank = np.argsort(np.argsort(paired, kind="stable"))
    ranks = [np.where(rank == reference, -1, rank) for reference in range(_REFERENCES)]
    sampled = sample_ranges(graph, _SAMPLED)
    if (
        sampled != glanced
        and not (deep_shares(graph, glanced, ranks[:1], yardstick, run) >= _UNDOUBLED).any()
    ):
        return None
    return deep_shares(graph, sampled, ranks, yardstick, run)


def _doubled_clades(graph: WindowedGraph, tree: Tree, shares: Array, run: Run) -> Iterator[int]:
    """Yield the largest clades that have a first doubling, then a second, and so on.

    `shares` is by node and doubling, and NaN where a node has no say.
    """
    has_say = np.isfinite(shares[:, 0])

    def leaves_below(node: int) -> NodeIds:
        nodes = clade_of(tree, node)
        return nodes[has_say[nodes]]

    for doubling, share in enumerate(shares.T):
        waiting = [0]
        while waiting:
            node = waiting.pop()
            below = share[leaves_below(node)]
            if below.max(initial=0) < _DOUBLED:
                continue
            heard = [child for child in tree.children[node] if len(leaves_below(child))]
            bar = _bar(share[np.setdiff1d(leaves_below(0), leaves_below(node))])
            is_doubled = len(heard) != 1 and below.min() >= _UNDOUBLED and below.mean() >= bar
            if is_doubled and heard and doubling == 0 and graph.has_bases:
                is_doubled = not _doubled_apart(graph, tree, shares, [*map(leaves_below, heard)], run)
            if is_doubled:
                yield node
            else:
                waiting += heard


def _bar(outside: Array) -> float:
    """Return the share that a doubled clade must have, given those of the leaves outside it.

    It must reach `_DOUBLED` in what segmental copies leave uncovered in the other leaves.
    """
    undoubled = outside[outside < _DOUBLED]
    background = float(undoubled.max()) if len(undoubled) else _UNKNOWN_BACKGROUND
    return background + _DOUBLED * (1 - background)


def _doubled_apart(graph: WindowedGraph, tree: Tree, shares: Array, clades: list[NodeIds], run: Run) -> bool:
    """Return whether the bases show that sister clades, given by their leaves, have doubled separately."""
    # The leaf with the fewest later doublings speaks for its clade, by the branch-trees of which it has so
    # many copies that they must come from both of its first subgenomes.
    speakers = []
    for leaves in clades:
        later = (shares[leaves, 1:] >= _DOUBLED).sum(axis=1)
        genome = graph.facts.genome_numbers[tree.names[leaves[later.argmin()]]]
        speakers.append((genome, 2 ** int(later.min()) + 1))
    for other in speakers[1:]:
        counts = run.map(count_columns, sample_ranges(graph, _GLANCED), graph, dict((speakers[0], other)))
        if _are_separate(ColumnCounts(*np.sum(list(counts), axis=0).tolist())):
            return True
    return False


def _are_separate(columns: ColumnCounts) -> bool:
    """Return whether two genomes' copies are younger than their split, or at least show no common past."""
    if columns.between > _SEPARATE_RATIO * columns.alike + _LEAST_BETWEEN:
        return True
    by_chance = _SAME_CHANGE * columns.in_one * columns.in_other / max(columns.known, 1)
    is_telling = min(columns.in_one, columns.in_other) >= _LEAST_VARYING
    return bool(is_telling and columns.alike <= by_chance + 2 * np.sqrt(by_chance))


def clade_of(tree: Tree, node: int) -> NodeIds:
    """Return a node and all that are below it."""
    last = node
    while tree.children[last]:
        last = tree.children[last][-1]
    return np.arange(node, last + 1)
