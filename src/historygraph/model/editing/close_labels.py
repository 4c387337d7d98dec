"""Removing substitution ambiguity: root labels and bridge labels, as in the paper's Appendix A."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import branch_trees, number_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Columns
from historygraph.model.labels import WHOLE, Family, count_labels, gather, number_alleles, ranks_of
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run


class _Labels(NamedTuple):
    """New labels, per vertex that asked for one. `text` continues the graph's `bases`."""

    wanted: Array
    start: Array
    length: Array
    text: Array


class _Scratch(NamedTuple):
    covered: Array  # per row: whether it, or a row above it, has a known base
    length: Array  # per row
    symbol: Array  # per row: its allele
    seen: Array  # per allele: a row that has it
    tally: Array  # per base or allele


def close_labels(draft: Draft, run: Run) -> None:
    """Label the roots of ambiguous branch-trees, then bridge the lifts that are still one too many."""
    numbering = number_trees(draft.graph.parent)
    excess = count_labels(draft.graph, numbering.groups(), run).excess
    if not len(excess):
        return
    roots = numbering.order[np.unique(numbering.tree[excess])]
    del numbering
    labeled = draft.graph.label[roots] >= 0
    roots[labeled] = draft.interpolate(roots[labeled])
    _label(draft, roots, run)
    _label(draft, draft.interpolate(count_labels(draft.graph, branch_trees(draft.graph), run).excess), run)


def _label(draft: Draft, vertices: Array, run: Run) -> None:
    """Give a root the commonest label that lifts to it, and another vertex what it inherits."""
    graph = draft.graph
    numbering = number_trees(graph.parent)
    trees, tree = numbering.groups(), numbering.tree
    del numbering
    width = np.maximum.reduceat(graph.length[trees.members], trees.first[:-1])
    text = np.empty(int(width[tree[vertices]].sum()), np.uint8)
    new = _Labels(np.zeros(len(graph), np.bool_), graph.label.copy(), graph.length.copy(), text)
    new.wanted[vertices] = True
    size = int(np.diff(trees.first).max()) + 5
    scratch = _Scratch(*np.zeros((len(_Scratch._fields), size), np.int64))
    used = _choose(graph.columns, trees, ranks_of(trees), graph.alleles, Family.sized(size), scratch, new)
    graph.label[:], graph.length[:] = new.start, new.length
    if used:
        spool = run.spool()
        spool.append(graph.bases)
        spool.append(text[:used])
        draft.update(bases=spool.finish())


@kernel
def _choose(
    graph: Columns, trees: Groups, rank: Array, alleles: bool, family: Family, scratch: _Scratch, new: _Labels
) -> int:
    """Fill `new` for the wanted vertices. Returns how much of its text is used."""
    used = 0
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, rank, family)
        for index in range(trees.first[tree], trees.first[tree + 1]):
            vertex = trees.members[index]
            if not new.wanted[vertex]:
                continue
            above = family.row[rank[vertex]]
            if alleles or width == WHOLE:
                row = above if above >= 0 else _commonest_allele(graph, trees, family, rows, scratch)
                new.start[vertex] = family.start[row]
                new.length[vertex] = graph.length[trees.members[family.vertex[row]]]
                continue
            shared = _spell(graph.bases, family, rows, above, scratch, new.text[used : used + width])
            new.start[vertex] = family.start[above] if shared else len(graph.bases) + used
            new.length[vertex] = width
            used += 0 if shared else width
    return used


@helper
def _spell(bases: Array, family: Family, rows: int, above: int, scratch: _Scratch, text: Array) -> bool:
    """Write the label of a vertex below row `above`, or of a root. Returns whether it is that row's own."""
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
def _inherited_base(bases: Array, family: Family, row: int, column: int) -> int:
    while row >= 0 and CODE[bases[family.start[row] + column]] == UNKNOWN:
        row = family.above[row]
    return UNKNOWN if row < 0 else CODE[bases[family.start[row] + column]]


@helper
def _commonest_base(bases: Array, family: Family, rows: int, column: int, scratch: _Scratch) -> int:
    covered, tally = scratch.covered, scratch.tally
    for code in range(UNKNOWN + 1):
        tally[code] = 0
    best = UNKNOWN
    for row in range(rows):
        code = CODE[bases[family.start[row] + column]]
        hidden = family.above[row] != NONE and covered[family.above[row]] > 0
        covered[row] = hidden or code != UNKNOWN
        if code != UNKNOWN and not hidden:
            tally[code] += 1
            if tally[code] > tally[best]:
                best = code
    return best


@helper
def _commonest_allele(graph: Columns, trees: Groups, family: Family, rows: int, scratch: _Scratch) -> int:
    _, length, symbol, seen, tally = scratch
    for row in range(rows):
        length[row] = graph.length[trees.members[family.vertex[row]]]
    for allele in range(number_alleles(graph.bases, family.start, length, rows, symbol, seen)):
        tally[allele] = 0
    best = 0
    for row in range(rows):
        if family.above[row] == NONE:
            tally[symbol[row]] += 1
            if tally[symbol[row]] > tally[symbol[best]]:
                best = row
    return best
