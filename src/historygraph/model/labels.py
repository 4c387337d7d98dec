"""Lifted labels. Each column of a branch-tree is lifted by itself, unless labels are compared whole.

A row's *symbol* is its base in one column, or its allele, or NONE if that is unknown. It lifts to the nearest
row above it that has a symbol, or else to the free-root. The lift is trivial if the two symbols are equal.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.dna import CODE, UNKNOWN
from historygraph.model.families import (
    SPARE_ROWS,
    WHOLE,
    Family,
    gather,
    mark_variable,
    number_alleles,
    ranks_of,
)
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import Bases, Lengths, Vertices
from historygraph.model.label_reading import visits
from historygraph.runtime.arrays import Array, Bytes, Counts, Groups, Indices, Mask, offsets, ranges
from historygraph.runtime.kernels.jit import inlined, kernel, wide
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import CHUNK_BYTES

COLUMNS_AT_ONCE = 4096  # columns that are scanned at a time
_ONCE = wide(1)
_ROWS_IN_A_WORD = 62  # a set of so many rows fits in the bits of an int64
_BASES_PER_VERTEX = 16  # when work is shared out, a vertex counts as so many bases besides its own
_AMBIGUITY, _LOWER, _UPPER = range(3)  # the entries of `totals`


class LabelCounts(NamedTuple):
    """The ambiguity and the bounds of substitutions, and where the ambiguity lies."""

    ambiguity: int
    lower: int
    upper: int
    excess: Vertices  # those whose non-trivial lifted label is not the first at its lifting ancestor


class _LiftScratch(NamedTuple):
    """Per row of a family, and one more for the free-root. The lifts to each row form a linked list."""

    symbol: Array
    source: Indices  # the row that the labels below this one lift to
    last: Indices  # the latest row that lifts non-trivially to this one
    before: Indices  # the row that lifted to the same row before this one did
    tally: Counts  # per symbol; all zero between uses


def tree_ranges(length: Lengths, trees: Groups) -> list[tuple[int, int]]:
    """Return ranges of branch-trees that each hold a modest amount of sequence."""
    # A root may be blank, so the last member tells the width.
    width = length[trees.last_members()].astype(np.int64)
    weight = (width + _BASES_PER_VERTEX) * trees.counts()
    return ranges(offsets(weight), 3 * CHUNK_BYTES)


def count_labels(graph: HistoryGraph, trees: Groups, run: Run) -> LabelCounts:
    """Return the counts of a graph whose branch-trees are `trees`."""
    shared = (graph.columns, trees, ranks_of(trees), graph.alleles, bool(run.memory))
    totals = np.zeros(3, np.int64)
    excess = [np.empty(0, np.int32)]
    for own_totals, own_excess in run.map(_count_range, tree_ranges(graph.length, trees), *shared):
        totals += own_totals
        excess.append(own_excess)
    return LabelCounts(
        ambiguity=int(totals[_AMBIGUITY]),
        lower=int(totals[_LOWER]),
        upper=int(totals[_UPPER]),
        excess=np.concatenate(excess),
    )


def _count_range(
    graph: Columns, trees: Groups, rank: Indices, alleles: bool, capped: bool, tree_range: tuple[int, int]
) -> tuple[Counts, Vertices]:
    """Return the totals and the excess vertices of one range of branch-trees."""
    low, high = tree_range
    first = trees.first[low : high + 1]
    own = Groups(first - first[0], trees.members[first[0] : first[-1]])
    size = int(own.counts().max()) + SPARE_ROWS
    family = Family.sized(size)
    scratch = _LiftScratch._make(np.zeros(size, np.int64) for _ in _LiftScratch._fields)
    varies = np.empty(COLUMNS_AT_ONCE, np.uint8)
    totals = np.zeros(3, np.int64)
    is_excess = np.zeros(len(own.members), np.bool_)
    for batch in visits(graph, own, capped):
        _count(graph, batch, rank, alleles, family, scratch, varies, totals, is_excess)
    return totals, own.members[is_excess]


@kernel
def _count(
    graph: Columns,
    trees: Groups,
    rank: Indices,
    alleles: bool,
    family: Family,
    scratch: _LiftScratch,
    varies: Bytes,
    totals: Counts,
    excess: Mask,
) -> None:
    """Add the branch-trees to `totals`, and flag their members that are in `excess`."""
    symbol = scratch.symbol
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, rank, family)
        if rows < 2:
            continue
        if alleles or width == WHOLE:
            # Two arrays of the scratch are not needed yet, and hold the lengths and the examples meanwhile.
            for row in range(rows):
                scratch.source[row] = graph.length[trees.members[family.vertex[row]]]
            number_alleles(graph.bases, family.start, scratch.source, rows, symbol, scratch.last)
            times = _ONCE
        else:
            # Columns in which all labels agree lift alike, so one of them is counted and multiplied.
            times = _count_variable(graph.bases, family, rows, width, scratch, varies, totals, excess)
            for row in range(rows):
                symbol[row] = 0
        if times:
            _count_column(family, rows, scratch, times, totals, excess)


@inlined
def _count_variable(
    bases: Bases,
    family: Family,
    rows: int,
    width: int,
    scratch: _LiftScratch,
    varies: Bytes,
    totals: Counts,
    excess: Mask,
) -> int:
    """Count the columns in which the labels differ. Return in how many they agree on a known base."""
    agreeing = 0
    for offset in range(0, width, COLUMNS_AT_ONCE):
        span = min(COLUMNS_AT_ONCE, width - offset)
        mark_variable(bases, family.start, rows, offset, span, varies)
        for column in range(offset, offset + span):
            if not varies[column - offset]:
                agreeing += CODE[bases[family.start[0] + column]] != UNKNOWN
                continue
            # Try the short cut for a plain column first.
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
def _plain_changes(bases: Bases, family: Family, rows: int, column: int, symbol: Array) -> int:
    """Return the changes in a plain column, and NONE for any other. This is a short cut past `_count_column`.

    A column is plain if it has one top row, no unknown base, and at most one change below each row. Its
    bounds are then both the number of rows that differ from the row above. Nearly every column of an AVG
    is plain, so this loop only gathers the evidence, with no branch for the processor to guess.
    """
    all_codes = wide(CODE[bases[family.start[0] + column]])  # or-ed together. UNKNOWN has a bit of its own.
    symbol[0] = all_codes
    changes = 0
    second_top = 0
    # Sets of rows, by the number of changes right below them.
    changed_once = 0
    changed_twice = 0
    for row in range(np.uint64(1), np.uint64(rows)):
        above = family.above[row]
        code = wide(CODE[bases[np.uint64(family.start[row] + column)]])
        symbol[row] = code
        differs = wide(code != symbol[np.uint64(max(above, 0))])
        changed_here = differs << (above & 63)  # the set of just the row above, or the empty set
        changed_twice |= changed_once & changed_here
        changed_once |= changed_here
        second_top |= above < 0
        all_codes |= code
        changes += differs
    return NONE if changed_twice or second_top or all_codes & UNKNOWN else changes


@inlined
def _rare_changes(bases: Bases, family: Family, rows: int, column: int, scratch: _LiftScratch) -> int:
    """Return `_plain_changes` for more rows than a word has bits. Few of so many rows have a change."""
    symbol = scratch.symbol
    changed_below = scratch.last
    changes = 0
    for row in range(np.uint64(rows)):
        above = family.above[row]
        code = wide(CODE[bases[np.uint64(family.start[row] + column)]])
        symbol[row] = code
        changed_below[row] = False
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
    family: Family, rows: int, scratch: _LiftScratch, times: int, totals: Counts, excess: Mask
) -> None:
    """Add `times` the ambiguity and bounds of the symbols in `scratch`. Row `rows` is the free-root."""
    lifts, crowded = _list_lifts(family, rows, scratch, excess)
    if not crowded:
        # Each lift is a change, but for the one to the free-root.
        totals[_LOWER] += times * max(lifts - 1, 0)
        totals[_UPPER] += times * max(lifts - 1, 0)
        return
    for target in range(rows + 1):
        count, distinct, commonest = _tally_lifts(scratch, target)
        if count:
            # At best equal symbols share one change, and at worst each has its own. The free-root can take
            # on one symbol for nothing.
            totals[_AMBIGUITY] += times * (count - 1)
            totals[_LOWER] += times * (distinct - (target == rows))
            totals[_UPPER] += times * (count - (commonest if target == rows else 0))


@inlined
def _list_lifts(family: Family, rows: int, scratch: _LiftScratch, excess: Mask) -> tuple[int, bool]:
    """Chain the non-trivial lifts to each row. Return their number, and whether any row has several."""
    symbol = scratch.symbol
    source = scratch.source
    last = scratch.last
    last[rows] = NONE
    lifts = 0
    crowded = False
    for row in range(rows):
        last[row] = NONE
        target = rows if family.above[row] < 0 else source[family.above[row]]
        # A row without a symbol lets the lifts from below pass through.
        source[row] = target if symbol[row] < 0 else row
        if symbol[row] >= 0 and (target == rows or symbol[target] != symbol[row]):
            if last[target] >= 0:
                excess[family.vertex[row]] = True
                crowded = True
            scratch.before[row] = last[target]
            last[target] = row
            lifts += 1
    return lifts, crowded


@inlined
def _tally_lifts(scratch: _LiftScratch, target: int) -> tuple[int, int, int]:
    """Return how many lifts one row has, of how many symbols, and how many of the commonest symbol."""
    symbol = scratch.symbol
    tally = scratch.tally
    count = 0
    distinct = 0
    commonest = 0
    row = scratch.last[target]
    while row >= 0:
        count += 1
        distinct += tally[symbol[row]] == 0
        tally[symbol[row]] += 1
        commonest = max(commonest, tally[symbol[row]])
        row = scratch.before[row]
    # Walk the list again to clear only those tallies that were used.
    row = scratch.last[target]
    while row >= 0:
        tally[symbol[row]] = 0
        row = scratch.before[row]
    return count, distinct, commonest
