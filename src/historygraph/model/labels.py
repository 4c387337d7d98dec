"""Lifted labels. Each column of a branch-tree is lifted by itself, unless labels are compared whole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, NO_CASE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.label_reading import AHEAD, visits
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES

WINDOW = 4096  # columns scanned at a time
WHOLE = -1  # in place of a width: the labels of this branch-tree are compared whole
_ONCE = wide(1)
_ROWS_IN_A_WORD = 62
_AMBIGUITY, _LOWER, _UPPER = range(3)  # the entries of `totals`


class LabelCounts(NamedTuple):
    ambiguity: int
    lower: int
    upper: int
    excess: Array  # the vertices whose non-trivial lifted label is not the first at its lifting ancestor


class Family(NamedTuple):
    """The labeled vertices of one branch-tree, parents first, in arrays that are used again for the next."""

    vertex: Array
    above: Array  # the row of the most recent labeled ancestor, or NONE
    start: Array  # of the label in `bases`
    row: Array  # by a vertex's rank in its branch-tree: its row, or that of its most recent labeled ancestor

    @classmethod
    def sized(cls, size: int) -> Family:
        return cls(*(np.empty(size, np.int64) for _ in cls._fields))


class _Scratch(NamedTuple):
    """Per row of a family, and one more for the free-root."""

    symbol: Array
    source: Array  # the row that the labels below this one lift to
    last: Array  # the latest row that lifts non-trivially to this one
    before: Array  # the row that did so before this one
    tally: Array  # per symbol; all zero between uses


def ranks_of(trees: Groups) -> Array:
    """For each vertex, its place among the members of its branch-tree."""
    rank = np.empty(len(trees.members), np.int32)
    _rank(trees, rank)
    return rank


@kernel
def _rank(trees: Groups, rank: Array) -> None:
    for tree in range(len(trees.first) - 1):
        for index in range(trees.first[tree], trees.first[tree + 1]):
            rank[trees.members[index]] = index - trees.first[tree]


def tree_ranges(length: Array, trees: Groups) -> list[tuple[int, int]]:
    """Ranges of branch-trees that each hold a modest amount of sequence."""
    width = length[trees.members[trees.first[1:] - 1]].astype(np.int64)
    return ranges(offsets((width + 16) * np.diff(trees.first)), 3 * CHUNK_BYTES)


def count_labels(graph: HistoryGraph, trees: Groups, run: Run) -> LabelCounts:
    shared = (graph.columns, trees, ranks_of(trees), graph.alleles, bool(run.memory))
    parts = list(run.map(_count_range, tree_ranges(graph.length, trees), *shared))
    ambiguity, lower, upper = sum((totals for totals, _ in parts), np.zeros(3, np.int64)).tolist()
    excess = np.concatenate([np.empty(0, np.int32), *(vertices for _, vertices in parts)])
    return LabelCounts(ambiguity, lower, upper, excess)


def _count_range(
    graph: Columns, trees: Groups, rank: Array, alleles: bool, capped: bool, span: tuple[int, int]
) -> tuple[Array, Array]:
    first = trees.first[span[0] : span[1] + 1]
    members = trees.members[first[0] : first[-1]]
    size = int(np.diff(first).max()) + 5
    scratch = _Scratch(*(np.zeros(size, np.int64) for _ in _Scratch._fields))
    totals, excess = np.zeros(3, np.int64), np.zeros(len(members), np.bool_)
    family, varies = Family.sized(size), np.empty(WINDOW, np.uint8)
    for part in visits(graph, Groups(first - first[0], members), capped):
        _count(graph, part, rank, alleles, family, scratch, varies, totals, excess)
    return totals, members[excess]


@inlined
def _look_ahead(graph: Columns, members: Array, rank: Array, index: int) -> None:
    if index + AHEAD < len(members):
        far, near = members[index + AHEAD], members[index + AHEAD // 2]
        prefetch(graph.parent, far)
        prefetch(graph.label, far)
        prefetch(graph.length, far)
        prefetch(rank, graph.parent[near])
        prefetch(graph.bases, graph.label[near])


@inlined
def gather(graph: Columns, trees: Groups, tree: int, rank: Array, family: Family) -> tuple[int, int]:
    """Fill `family`, with each vertex as its index in `trees.members`. Returns its rows and their width."""
    rows, width = 0, 0
    for index in range(trees.first[tree], trees.first[tree + 1]):
        _look_ahead(graph, trees.members, rank, index)
        vertex = trees.members[index]
        above = NONE if graph.parent[vertex] < 0 else family.row[rank[graph.parent[vertex]]]
        if graph.label[vertex] >= 0:
            width = graph.length[vertex] if rows == 0 or graph.length[vertex] == width else WHOLE
            family.vertex[rows], family.above[rows], family.start[rows] = index, above, graph.label[vertex]
            above = rows
            rows += 1
        family.row[index - trees.first[tree]] = above
    return rows, width


@inlined
def mark_variable(bases: Array, starts: Array, rows: int, offset: int, width: int, varies: Array) -> None:
    """Set `varies[c]` to non-zero where the labels differ at column `offset + c`, case aside."""
    for column in range(width):
        varies[column] = 0
    model = np.uint64(starts[0] + offset)
    for row in range(1, rows):
        start = np.uint64(starts[row] + offset)
        for at in range(np.uint64(width)):  # unsigned indices let the loop be vectorised
            varies[at] |= (bases[start + at] ^ bases[model + at]) & NO_CASE


@helper
def number_alleles(bases: Array, starts: Array, lengths: Array, rows: int, symbol: Array, seen: Array) -> int:
    """Give equal labels one symbol and return how many there are. `seen[s]` is a row with symbol `s`."""
    count = 0
    for row in range(rows):
        found = 0
        while found < count:
            other = seen[found]
            same = lengths[other] == lengths[row]
            column = 0
            while same and column < lengths[row]:
                same = (bases[starts[row] + column] ^ bases[starts[other] + column]) & NO_CASE == 0
                column += 1
            if same:
                break
            found += 1
        if found == count:
            seen[count] = row
            count += 1
        symbol[row] = found
    return count


@kernel
def _count(
    graph: Columns, trees: Groups, rank: Array, alleles: bool, family: Family, scratch: _Scratch,
    varies: Array, totals: Array, excess: Array,
) -> None:  # fmt: skip
    """Columns in which all labels agree lift alike, so they are counted once and multiplied."""
    symbol = scratch.symbol
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, rank, family)
        if rows < 2:
            continue
        if alleles or width == WHOLE:
            for row in range(rows):
                scratch.source[row] = graph.length[trees.members[family.vertex[row]]]
            number_alleles(graph.bases, family.start, scratch.source, rows, symbol, scratch.last)
            times = _ONCE
        else:
            times = _count_variable(graph.bases, family, rows, width, scratch, varies, totals, excess)
            for row in range(rows):
                symbol[row] = 0
        if times:
            _count_column(family, rows, scratch, times, totals, excess)


@inlined
def _count_variable(
    bases: Array, family: Family, rows: int, width: int, scratch: _Scratch, varies: Array, totals: Array,
    excess: Array,
) -> int:  # fmt: skip
    """Count the columns in which the labels differ. Returns in how many they agree on a known base."""
    agreeing = 0
    for offset in range(0, width, WINDOW):
        span = min(WINDOW, width - offset)
        mark_variable(bases, family.start, rows, offset, span, varies)
        for column in range(offset, offset + span):
            if not varies[column - offset]:
                agreeing += CODE[bases[family.start[0] + column]] != UNKNOWN
                continue
            if rows <= _ROWS_IN_A_WORD:
                changes = _plain_changes(bases, family, rows, column, scratch.symbol)
            else:
                changes = _rare_changes(bases, family, rows, column, scratch)
            if changes != NONE:
                totals[_LOWER] += changes
                totals[_UPPER] += changes
                continue
            for row in range(rows):
                code = CODE[bases[family.start[row] + column]]
                scratch.symbol[row] = NONE if code == UNKNOWN else code
            _count_column(family, rows, scratch, _ONCE, totals, excess)
    return agreeing


@inlined
def _plain_changes(bases: Array, family: Family, rows: int, column: int, symbol: Array) -> int:
    """A short cut past `_count_column`: the changes in a plain column, and NONE for any other.

    A column is plain if it has one top row, no unknown base, and at most one change below each row. Its
    bounds are then both the number of rows that differ from the row above. Nearly every column of an AVG
    is plain, so this loop only gathers the evidence, with no branch for the processor to guess.
    """
    symbol[0] = all_codes = wide(CODE[bases[family.start[0] + column]])
    changes = second_top = 0
    changed_once = changed_twice = 0  # sets of rows, by the changes right below them
    for row in range(np.uint64(1), np.uint64(rows)):
        above = family.above[row]
        symbol[row] = code = wide(CODE[bases[np.uint64(family.start[row] + column)]])
        differs = wide(code != symbol[np.uint64(max(above, 0))])
        changed_here = differs << (above & 63)  # the set of just the row above, or the empty set
        changed_twice |= changed_once & changed_here
        changed_once |= changed_here
        second_top |= above < 0
        all_codes |= code
        changes += differs
    return NONE if changed_twice or second_top or all_codes & UNKNOWN else changes


@inlined
def _rare_changes(bases: Array, family: Family, rows: int, column: int, scratch: _Scratch) -> int:
    """`_plain_changes` for more rows than a word has bits. Few of so many differ from the row above."""
    changes, symbol, changed_below = 0, scratch.symbol, scratch.last
    for row in range(np.uint64(rows)):
        above, code = family.above[row], wide(CODE[bases[np.uint64(family.start[row] + column)]])
        symbol[row], changed_below[row] = code, False
        if code == UNKNOWN or (above < 0 and row):
            return NONE
        if row and code != symbol[np.uint64(above)]:
            if changed_below[above]:
                return NONE
            changed_below[above] = True
            changes += 1
    return changes


@inlined
def _count_column(
    family: Family, rows: int, scratch: _Scratch, times: int, totals: Array, excess: Array
) -> None:
    """Add `times` the ambiguity and bounds of one column. Row `rows` stands for the free-root."""
    lifts, crowded = _list_lifts(family, rows, scratch, excess)
    if not crowded:
        totals[_LOWER] += times * max(lifts - 1, 0)
        totals[_UPPER] += times * max(lifts - 1, 0)
        return
    for target in range(rows + 1):
        count, distinct, commonest = _tally_lifts(scratch, target)
        if count:
            totals[_AMBIGUITY] += times * (count - 1)
            totals[_LOWER] += times * (distinct - (target == rows))
            totals[_UPPER] += times * (count - (commonest if target == rows else 0))


@inlined
def _list_lifts(family: Family, rows: int, scratch: _Scratch, excess: Array) -> tuple[int, bool]:
    """Chain the non-trivial lifts to each row. Returns their number, and whether any row has several."""
    symbol, source, last, before, _ = scratch
    last[rows] = NONE
    lifts, crowded = 0, False
    for row in range(rows):
        last[row] = NONE
        target = rows if family.above[row] < 0 else source[family.above[row]]
        source[row] = target if symbol[row] < 0 else row
        if symbol[row] >= 0 and (target == rows or symbol[target] != symbol[row]):
            if last[target] >= 0:
                excess[family.vertex[row]] = crowded = True
            before[row], last[target] = last[target], row
            lifts += 1
    return lifts, crowded


@inlined
def _tally_lifts(scratch: _Scratch, target: int) -> tuple[int, int, int]:
    """Of the lifts to one row: how many there are, of how many symbols, and how many of the commonest."""
    symbol, _, last, before, tally = scratch
    count = distinct = commonest = 0
    row = last[target]
    while row >= 0:
        count += 1
        distinct += tally[symbol[row]] == 0
        tally[symbol[row]] += 1
        commonest = max(commonest, tally[symbol[row]])
        row = before[row]
    row = last[target]
    while row >= 0:
        tally[symbol[row]] = 0
        row = before[row]
    return count, distinct, commonest
