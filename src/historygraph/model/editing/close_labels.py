"""Removing substitution ambiguity: root labels and bridge labels, as in the paper's Appendix A."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import branch_trees, number_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.families import SPARE_ROWS, WHOLE, Family, gather, number_alleles, ranks_of
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import Bases, Lengths, Vertices
from historygraph.model.labels import count_labels
from historygraph.runtime.arrays import Array, Counts, Groups, Indices, Mask
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run


class _ChosenLabels(NamedTuple):
    """The labels of all vertices, of which the `wanted` ones are to be chosen."""

    wanted: Mask
    start: Indices
    length: Lengths
    text: Bases  # continues the graph's `bases`


class _VoteScratch(NamedTuple):
    """Room to find the commonest base or allele of a family."""

    covered: Array  # per row: whether it, or a row above it, has a known base
    length: Lengths  # per row
    symbol: Array  # per row: its allele
    seen: Indices  # per allele: a row that has it
    tally: Counts  # per base or allele


def close_labels(draft: Draft, run: Run) -> None:
    """Label the roots of ambiguous branch-trees, then bridge the lifts that are still one too many."""
    numbering = number_trees(draft.graph.parent)
    excess = count_labels(draft.graph, numbering.groups(), run).excess
    if not len(excess):
        return
    roots = numbering.roots()[np.unique(numbering.tree[excess])]
    del numbering
    # A label must stay as it is, even if it has unknown bases. So a labeled root gets a new root above it.
    is_labeled = draft.graph.label[roots] >= 0
    roots[is_labeled] = draft.interpolate(roots[is_labeled])
    _label(draft, roots, run)

    excess = count_labels(draft.graph, branch_trees(draft.graph), run).excess
    _label(draft, draft.interpolate(excess), run)


def _label(draft: Draft, vertices: Vertices, run: Run) -> None:
    """Label each root among these with the commonest label that lifts to it, and others as they inherit."""
    graph = draft.graph
    numbering = number_trees(graph.parent)
    trees = numbering.groups()
    tree = numbering.tree
    del numbering
    width = np.maximum.reduceat(graph.length[trees.members], trees.first[:-1])
    chosen = _ChosenLabels(
        wanted=np.zeros(len(graph), np.bool_),
        start=graph.label.copy(),
        length=graph.length.copy(),
        text=np.empty(int(width[tree[vertices]].sum()), np.uint8),
    )
    chosen.wanted[vertices] = True
    size = int(trees.counts().max()) + SPARE_ROWS
    scratch = _VoteScratch._make(np.zeros((len(_VoteScratch._fields), size), np.int64))
    used = _choose(graph.columns, trees, ranks_of(trees), graph.alleles, Family.sized(size), scratch, chosen)
    graph.label[:] = chosen.start
    graph.length[:] = chosen.length
    if used:
        spool = run.spool()
        spool.append(graph.bases)
        spool.append(chosen.text[:used])
        draft.update(bases=spool.finish())


@kernel
def _choose(
    graph: Columns,
    trees: Groups,
    rank: Indices,
    alleles: bool,
    family: Family,
    scratch: _VoteScratch,
    chosen: _ChosenLabels,
) -> int:
    """Fill `chosen` for the wanted vertices. Return how much of its text is used."""
    used = 0
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, rank, family)
        for index in range(trees.first[tree], trees.first[tree + 1]):
            vertex = trees.members[index]
            if not chosen.wanted[vertex]:
                continue
            above = family.row[rank[vertex]]
            if alleles or width == WHOLE:
                # A label that is compared whole is always one that exists, so its bases are shared.
                row = above if above >= 0 else _commonest_allele(graph, trees, family, rows, scratch)
                chosen.start[vertex] = family.start[row]
                chosen.length[vertex] = graph.length[trees.members[family.vertex[row]]]
                continue
            chosen.length[vertex] = width
            if _spell(graph.bases, family, rows, above, scratch, chosen.text[used : used + width]):
                chosen.start[vertex] = family.start[above]
            else:
                chosen.start[vertex] = len(graph.bases) + used
                used += width
    return used


@helper
def _spell(bases: Bases, family: Family, rows: int, above: int, scratch: _VoteScratch, text: Bases) -> bool:
    """Write the label of a vertex below row `above`, or of a root. Return whether it is that row's own."""
    shared = above >= 0
    for column in range(len(text)):
        if above < 0:
            code = _commonest_base(bases, family, rows, column, scratch)
        else:
            code = _inherited_base(bases, family, above, column)
            shared = shared and code == CODE[bases[family.start[above] + column]]
        text[column] = LETTERS[code]
    return shared


@helper
def _inherited_base(bases: Bases, family: Family, row: int, column: int) -> int:
    """Return the code of the nearest known base at or above a row, or UNKNOWN."""
    while row >= 0 and CODE[bases[family.start[row] + column]] == UNKNOWN:
        row = family.above[row]
    return UNKNOWN if row < 0 else CODE[bases[family.start[row] + column]]


@helper
def _commonest_base(bases: Bases, family: Family, rows: int, column: int, scratch: _VoteScratch) -> int:
    """Return the code of the commonest base among those that lift to the free-root, or UNKNOWN."""
    covered = scratch.covered
    tally = scratch.tally
    for code in range(UNKNOWN + 1):
        tally[code] = 0
    best = UNKNOWN
    for row in range(rows):
        code = CODE[bases[family.start[row] + column]]
        # A base below a known one lifts to that, and has no vote.
        hidden = family.above[row] != NONE and covered[family.above[row]] > 0
        covered[row] = hidden or code != UNKNOWN
        if code != UNKNOWN and not hidden:
            tally[code] += 1
            if tally[code] > tally[best]:
                best = code
    return best


@helper
def _commonest_allele(graph: Columns, trees: Groups, family: Family, rows: int, scratch: _VoteScratch) -> int:
    """Return a row with the commonest label among those that lift to the free-root."""
    symbol = scratch.symbol
    tally = scratch.tally
    for row in range(rows):
        scratch.length[row] = graph.length[trees.members[family.vertex[row]]]
    alleles = number_alleles(graph.bases, family.start, scratch.length, rows, symbol, scratch.seen)
    for allele in range(alleles):
        tally[allele] = 0
    best = 0
    for row in range(rows):
        if family.above[row] == NONE:
            tally[symbol[row]] += 1
            if tally[symbol[row]] > tally[symbol[best]]:
                best = row
    return best
