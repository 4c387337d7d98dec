"""A sample of alignment columns, from which the tree and its branch lengths are estimated.

The limits here are judgements, with no tuning on record. Each trades the sample's precision against the
time and memory that it takes.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, Lengths
from historygraph.model.label_reading import visits
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.reconstruct.imported import Homologs, find_homologs
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run

_MOST_CELLS = 20_000_000  # genomes times columns
_COLUMNS_PER_WINDOW = 20_000  # what it is worth loading a window for
_ENOUGH = 1 / 16  # of the columns that are wanted: with fewer, further windows are read
_CLUMP = 16  # neighbouring columns taken together, since each place read costs a page

Codes: TypeAlias = Array  # the codes of bases, by genome and column; UNKNOWN where a genome has none
Sampling: TypeAlias = Callable[[int], Codes]  # gives at most so many columns, as `sample_columns` does


class _ColumnSample(NamedTuple):
    """The sample of one window."""

    codes: Codes
    of_copies: bool  # whether it had to be taken from branch-trees with copies


def sample_windows(graph: WindowedGraph, run: Run, most: int) -> Codes:
    """Return `sample_columns` of evenly spaced windows. While those hold little, the next are read too."""
    windows = len(graph)
    at_once = min(windows, most // _COLUMNS_PER_WINDOW)
    wanted = min(most, _MOST_CELLS // len(graph.facts.genomes))
    middles = (2 * np.arange(at_once) + 1) * windows // (2 * at_once)
    unread = set(range(windows))
    single_copy: list[Codes] = []
    of_copies: list[Codes] = []  # used only if no window has anything else
    for shift in range(windows):
        chosen = sorted(unread.intersection(((middles + shift) % windows).tolist()))
        unread.difference_update(chosen)
        for sample in run.map(_sample_window, map(graph.window, chosen), wanted // at_once):
            if not sample.of_copies:
                single_copy.append(sample.codes)
            elif _count_columns(of_copies) < wanted:
                of_copies.append(sample.codes)
        if not unread or _count_columns(single_copy) >= _ENOUGH * wanted:
            break
    return np.concatenate(single_copy or of_copies, axis=1)


def _count_columns(samples: list[Codes]) -> int:
    return sum(codes.shape[1] for codes in samples)


def _sample_window(most: int, window: Window) -> _ColumnSample:
    """Load a window, and return a sample of at most so many columns."""
    graph = window.load()
    return _sample(graph, find_homologs(graph), most)


def sample_columns(graph: HistoryGraph, homologs: Homologs, most: int) -> Codes:
    """Return evenly spaced clumps of the columns that two genomes or more share, `most` columns at most.

    Branch-trees with copies are used only if there are no others.
    """
    return _sample(graph, homologs, most).codes


def _sample(graph: HistoryGraph, homologs: Homologs, most: int) -> _ColumnSample:
    """Return what `sample_columns` does, and whether the columns are those of copies."""
    trees = len(homologs.root)
    width = np.zeros(trees, np.int32)
    holders = np.zeros(trees, np.int32)
    _shared_widths(graph.columns, homologs, width, holders, np.full(trees, NONE, np.int32))
    width[holders < 2] = 0
    of_copies = not width[~homologs.copied].any()
    if not of_copies:
        width[homologs.copied] = 0
    tree, column = _spaced_columns(width, min(most, _MOST_CELLS // len(graph.genomes)))
    return _ColumnSample(_read_codes(graph, homologs, tree, column), of_copies)


def _spaced_columns(width: Lengths, most: int) -> tuple[BranchTreeIds, Indices]:
    """Return the branch-tree and the column within it of evenly spaced clumps. `width` is per branch-tree."""
    first_column = offsets(width)
    total = first_column[-1]
    size = min(int(total), most)
    index = np.arange(size)
    within_clump = index % _CLUMP
    stride = total / max(size, 1)
    clump_start = np.floor((index - within_clump) * stride).astype(np.int64)
    overall = np.minimum(clump_start + within_clump, total - 1)
    tree = np.searchsorted(first_column, overall, side="right") - 1
    return tree, overall - first_column[tree]


def _read_codes(graph: HistoryGraph, homologs: Homologs, tree: BranchTreeIds, column: Indices) -> Codes:
    """Return each genome's base in these columns. Of several copies, it is the last one's."""
    codes = np.full((len(graph.genomes), len(tree)), UNKNOWN, np.uint8)
    vertex_of_tree = np.full(len(homologs.root), NONE, np.int32)
    for genome in range(len(graph.genomes)):
        vertices = homologs.of_genome.of(genome)
        vertices = vertices[graph.label[vertices] >= 0]
        vertex_of_tree[homologs.tree[vertices]] = vertices
        held = np.flatnonzero(vertex_of_tree[tree] >= 0)
        one_each = Groups(np.arange(len(held) + 1), vertex_of_tree[tree[held]])
        for batch in visits(graph.columns, one_each):
            rows = slice(batch.first[0], batch.first[-1])
            places = graph.label[batch.members[rows]] + column[held[rows]]
            codes[genome, held[rows]] = CODE[graph.bases[places]]
        vertex_of_tree[tree] = NONE
    return codes


@kernel
def _shared_widths(
    graph: Columns, homologs: Homologs, width: Lengths, holders: Counts, latest: GenomeIds
) -> None:
    """Find for each branch-tree its shortest label, and how many genomes have a label in it."""
    for vertex in homologs.of_genome.members:  # genome by genome, so that one's copies come together
        tree = homologs.tree[vertex]
        if graph.label[vertex] >= 0:
            width[tree] = min(width[tree], graph.length[vertex]) if holders[tree] else graph.length[vertex]
            holders[tree] += latest[tree] != graph.genome[vertex]
            latest[tree] = graph.genome[vertex]
