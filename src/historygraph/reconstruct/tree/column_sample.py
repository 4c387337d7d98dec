"""A sample of alignment columns, from which the tree and its branch lengths are estimated."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.label_reading import visits
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.reconstruct.imported import Homologs, find_homologs
from historygraph.runtime.arrays import Array, Groups, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

_CELLS = 20_000_000  # genomes times columns, at most
_COLUMNS_PER_WINDOW = 20_000
_ENOUGH = 1 / 16  # of the columns that are wanted
_CLUMP = 16  # neighbouring columns taken together, since each place read costs a page


Sampling = Callable[[int], Array]  # gives at most so many columns, as `sample_columns` does


def sample_windows(graph: WindowedGraph, run: Run, most: int) -> Array:
    """`sample_columns` from evenly spaced windows. While those hold little, the next ones are read too."""
    count = min(len(graph), most // _COLUMNS_PER_WINDOW)
    wanted = min(most, _CELLS // len(graph.facts.genomes))
    middles = (2 * np.arange(count) + 1) * len(graph) // (2 * count)
    unread, single, copies = set(range(len(graph))), list[Array](), list[Array]()
    for shift in range(len(graph)):
        chosen = sorted(unread & set(((middles + shift) % len(graph)).tolist()))
        unread.difference_update(chosen)
        for codes, of_copies in run.map(_sample_window, map(graph.window, chosen), wanted // count):
            if not (of_copies and _columns(copies) >= wanted):
                (copies if of_copies else single).append(codes)
        if not unread or _columns(single) >= _ENOUGH * wanted:
            break
    return np.concatenate(single or copies, axis=1)


def _columns(samples: list[Array]) -> int:
    return sum(codes.shape[1] for codes in samples)


def _sample_window(most: int, window: Window) -> tuple[Array, bool]:
    graph = window.load()
    return _sample(graph, find_homologs(graph), most)


def sample_columns(graph: HistoryGraph, homologs: Homologs, most: int) -> Array:
    """Base codes by genome and column, for evenly spaced clumps of columns that two genomes or more share.

    Branch-trees with copies are used only if there are no others.
    """
    return _sample(graph, homologs, most)[0]


def _sample(graph: HistoryGraph, homologs: Homologs, most: int) -> tuple[Array, bool]:
    """Also returns whether the columns are those of copies."""
    count = len(homologs.root)
    width, holders = np.zeros(count, np.int32), np.zeros(count, np.int32)
    _shared_widths(graph.columns, homologs, width, holders, np.full(count, NONE, np.int32))
    width[holders < 2] = 0
    of_copies = not width[~homologs.copied].any()
    if not of_copies:
        width[homologs.copied] = 0
    first = offsets(width)
    size = min(int(first[-1]), most, _CELLS // len(graph.genomes))
    index = np.arange(size)
    spots = (index - index % _CLUMP) * (first[-1] / max(size, 1)) // 1
    spots = np.minimum(spots.astype(np.int64) + index % _CLUMP, first[-1] - 1)
    tree = np.searchsorted(first, spots, side="right") - 1
    column = spots - first[tree]
    codes = np.full((len(graph.genomes), size), UNKNOWN, np.uint8)
    holder = np.full(count, NONE, np.int32)
    for genome in range(len(graph.genomes)):
        vertices = _labeled(graph, homologs, genome)
        holder[homologs.tree[vertices]] = vertices
        held = np.flatnonzero(holder[tree] >= 0)
        for first, members in visits(graph.columns, Groups(np.arange(len(held) + 1), holder[tree[held]])):
            batch = slice(first[0], first[-1])
            codes[genome, held[batch]] = CODE[graph.bases[graph.label[members[batch]] + column[held[batch]]]]
        holder[tree] = NONE
    return codes, of_copies


@kernel
def _shared_widths(graph: Columns, homologs: Homologs, width: Array, holders: Array, latest: Array) -> None:
    """Per branch-tree: its shortest label, and the genomes that have one."""
    for vertex in homologs.of_genome.members:
        tree = homologs.tree[vertex]
        if graph.label[vertex] >= 0:
            width[tree] = min(width[tree], graph.length[vertex]) if holders[tree] else graph.length[vertex]
            holders[tree] += latest[tree] != graph.genome[vertex]
            latest[tree] = graph.genome[vertex]


def _labeled(graph: HistoryGraph, homologs: Homologs, genome: int) -> Array:
    vertices = homologs.of_genome.of(genome)
    return vertices[graph.label[vertices] >= 0]
