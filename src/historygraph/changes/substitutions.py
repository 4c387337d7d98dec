"""The table of substitutions. It has as many rows as the AVG's substitution cost."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.changes.places import Places
from historygraph.model.ancestry import nearest_marked
from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.windows.assembling import whole
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.jit import helper, kernel
from historygraph.runtime.run import Run
from historygraph.runtime.spool import release

_PIECE_BASES = 1 << 22


class Substitutions(NamedTuple):
    """A row per changed base, by branch and then along the child. Places are as in `Events`.

    Where labels are compared whole, a row stands for a changed label: its `column` is NONE, its
    positions are the labels' lowest, and its bases are 0.
    """

    genome: Array
    epoch: Array
    vertex: Array  # whose label holds the new base
    source: Array  # the ancestor whose label holds the old one
    column: Array  # the offset in those labels
    parent_thread: Array
    parent_position: Array
    child_thread: Array
    child_position: Array
    parent_base: Array  # upper-case ASCII, read along the child's forward strand
    child_base: Array
    reverse: Array  # whether that strand reads the labels' reverse complement
    unpolarised: Array


class _Labels(NamedTuple):
    """Per vertex."""

    source: Array  # its nearest labeled ancestor, or NONE
    whole: Array  # whether its branch-tree's labels are compared whole
    reverse: Array  # whether the child reads it backwards


def list_substitutions(graph: HistoryGraph, places: Places | None = None) -> Substitutions:
    """Every substitution of an AVG."""
    pieces = list(iter_substitutions(graph))
    return Substitutions(*(np.concatenate(columns) for columns in zip(*pieces, strict=True)))


def iter_substitutions(
    source: WindowedGraph | HistoryGraph, run: Run | None = None
) -> Iterator[Substitutions]:
    """The same table in at least one piece. Each is of one branch, and of a few million bases."""
    graph = whole(WindowedGraph.of(source), run)
    places = Places(graph)
    labels = _labels(places)
    for branch in places.branches:
        vertices = places.vertices_on(branch)
        vertices = vertices[labels.source[vertices] >= 0]
        first = offsets(graph.length[vertices].clip(min=1))
        for low, high in ranges(first, _PIECE_BASES) or [(0, 0)]:
            changes = np.empty((first[high] - first[low], 3), np.int32)
            count = _find_changes(graph.columns, labels, vertices[low:high], changes)
            if count or branch == places.branches[-1]:
                yield _table(places, labels, branch, *changes[:count].T.copy())
            release(graph.bases)


def _labels(places: Places) -> _Labels:
    graph, labeled = places.graph, places.graph.label >= 0
    source = nearest_marked(graph.parent, labeled)[graph.parent]
    source[~(labeled & (graph.parent >= 0) & labeled[source])] = NONE
    whole = (source >= 0) & (graph.length != graph.length[source]) | graph.alleles
    if whole.any():
        tree = number_trees(graph.parent)[0]
        whole = np.isin(tree, tree[whole], kind="table")
    return _Labels(source, whole, places.layout.reverse[places.below] & (places.below >= 0))


@helper
def _differs(graph: Columns, one: int, other: int) -> bool:
    differs = graph.length[one] != graph.length[other]
    for column in range(0 if differs else graph.length[one]):
        differs |= (
            graph.bases[graph.label[one] + column] ^ graph.bases[graph.label[other] + column]
        ) & 0xDF != 0
    return bool(differs)


@kernel
def _find_changes(graph: Columns, labels: _Labels, vertices: Array, changes: Array) -> int:
    """Fills rows of vertex, source and column. An unknown base is passed over, like a missing label."""
    count = 0
    for vertex in vertices:
        if not _differs(graph, vertex, labels.source[vertex]):
            continue
        if labels.whole[vertex]:
            changes[count, 0], changes[count, 1], changes[count, 2] = vertex, labels.source[vertex], NONE
            count += 1
            continue
        for offset in range(graph.length[vertex]):
            column = graph.length[vertex] - 1 - offset if labels.reverse[vertex] else offset
            code, source = CODE[graph.bases[graph.label[vertex] + column]], labels.source[vertex]
            while (
                code != UNKNOWN and source >= 0 and CODE[graph.bases[graph.label[source] + column]] == UNKNOWN
            ):
                source = labels.source[source]
            if code != UNKNOWN and source >= 0 and CODE[graph.bases[graph.label[source] + column]] != code:
                changes[count, 0], changes[count, 1], changes[count, 2] = vertex, source, column
                count += 1
    return count


def _table(
    places: Places, labels: _Labels, branch: int, vertex: Array, source: Array, column: Array
) -> Substitutions:
    graph, reverse = places.graph, labels.reverse[vertex]
    parent = _place(places, places.origin(vertex) if places.along_tree else source, column)
    child = _place(places, places.below[vertex], column)
    codes = (CODE[graph.bases[graph.label[holder] + column.clip(min=0)]] for holder in (source, vertex))
    bases = (LETTERS[np.where(reverse, 3 - code, code) & 3] * (column >= 0) for code in codes)
    epoch, unpolarised = places.epochs(branch, child[0], places.origin(vertex))
    genome = np.full(len(vertex), branch, np.int32)
    return Substitutions._make(
        (genome, epoch, vertex, source, column, *parent, *child, *bases, reverse, unpolarised)
    )


def _place(places: Places, vertex: Array, column: Array) -> tuple[Array, Array]:
    thread = places.thread(2 * vertex)
    offset = np.where(places.layout.reverse[vertex], places.graph.length[vertex] - 1 - column, column)
    return thread, np.where(thread < 0, NONE, places.layout.position[vertex] + offset * (column >= 0))
