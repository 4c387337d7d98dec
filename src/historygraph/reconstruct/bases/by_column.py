"""Label the branch-trees whose labels have one length, column by column.

The unsigned indices in the inner loops spare Numba's test for a negative index, so that they are vectorised.
"""

from __future__ import annotations

import numpy as np

from historygraph.model.dna import CODE, IUPAC, LETTERS, NO_CASE, UNKNOWN
from historygraph.model.families import WHOLE, Family, gather, mark_variable
from historygraph.model.graph import NONE
from historygraph.model.ids import Bases
from historygraph.model.labels import COLUMNS_AT_ONCE
from historygraph.reconstruct.bases.base_rates import BASES
from historygraph.reconstruct.bases.large_columns import FEWEST_ROWS, MOST_ROWS, find_cheapest, gather_ties
from historygraph.reconstruct.bases.rows import (
    LabelJob,
    NewLabels,
    RowScratch,
    flag_excess,
    sort_rows,
    take_all_rows,
)
from historygraph.reconstruct.bases.sankoff import ALL, DRAW, Column, solve_column
from historygraph.reconstruct.bases.solved_columns import NO_KEY, ColumnCache, column_key, slot_of
from historygraph.runtime.arrays import Indices, Mask
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide

_A, _C, _G, _T, _N = b"ACGTN"


@kernel
def label_by_column(
    job: LabelJob,
    family: Family,
    column: Column,
    scratch: RowScratch,
    cache: ColumnCache,
    labels: NewLabels,
    text_used: int,
) -> tuple[int, int, bool]:
    """Write the wanted labels of the job's branch-trees after the first `text_used` bases of `labels.text`.

    Returns the substitutions, how much of the text is now used, and whether any branch-tree was left out
    because its labels differ in length.
    """
    bases = job.graph.bases
    substitutions = 0
    left_out = False
    for tree in range(len(job.trees.first) - 1):
        rows, width = gather(job.graph, job.trees, tree, job.rank, family)
        given, shape = sort_rows(job, family, rows, scratch)
        if given == 0 or given == rows:
            continue
        if width == WHOLE:
            left_out = True
            continue

        # The new labels lie one after another. They start as copies of a given one, since most columns agree.
        wanted = scratch.wanted[: rows - given]
        texts = labels.text[text_used : text_used + len(wanted) * width]
        for index in range(len(wanted)):
            labels.start[family.vertex[wanted[index]]] = text_used + index * width
            _copy_upper(bases, scratch.given[0], texts, index * width, width)
        text_used += len(texts)

        for offset in range(0, width, COLUMNS_AT_ONCE):
            span = min(COLUMNS_AT_ONCE, width - offset)
            mark_variable(bases, scratch.given, given, offset, span, scratch.varies)
            for at in range(offset, offset + span):
                if not scratch.varies[at - offset]:
                    continue
                key = column_key(bases, scratch.given, given, at, shape)
                if key == NO_KEY:
                    continue
                slot = slot_of(key, len(cache.key))
                if cache.key[slot] != key or job.rule == DRAW:  # draws must be independent
                    cache.key[slot] = key
                    _solve_into(cache, slot, bases, family, rows, at, column, job.rule, scratch)
                _write_column(cache.letter[slot], wanted, texts, at, width)
                if cache.has_excess[slot]:
                    _note_excess(cache.excess[slot], family.vertex, rows, labels.excess)
                substitutions += cache.cost[slot]
    return substitutions, text_used, left_out


@inlined
def _copy_upper(bases: Bases, start: int, texts: Bases, target: int, width: int) -> None:
    """Copy A, C, G and T in upper case, and write N for anything else. A look-up would not be vectorised."""
    for at in range(np.uint64(width)):
        letter = bases[np.uint64(start) + at] & NO_CASE
        is_base = (letter == _A) | (letter == _C) | (letter == _G) | (letter == _T)
        texts[np.uint64(target) + at] = letter if is_base else _N


@inlined
def _write_column(letters: Bases, wanted: Indices, texts: Bases, at: int, width: int) -> None:
    """Give each new label its row's letter at column `at`."""
    for index in range(len(wanted)):
        row = wanted[np.uint64(index)]
        texts[np.uint64(index * width + at)] = letters[np.uint64(row)]


@inlined
def _note_excess(of_row: Mask, member: Indices, rows: int, of_member: Mask) -> None:
    """Add one column's flags of excess to those of the members."""
    for row in range(rows):
        of_member[member[row]] |= of_row[row]


@helper
def _solve_into(
    cache: ColumnCache,
    slot: np.uint64,
    bases: Bases,
    family: Family,
    rows: int,
    at: int,
    column: Column,
    rule: int,
    scratch: RowScratch,
) -> None:
    """Solve column `at`, and keep the result in a slot of the cache."""
    sets = scratch.sets
    for row in range(rows):
        is_wanted = family.start[row] == len(bases)
        code = UNKNOWN if is_wanted else CODE[bases[family.start[row] + at]]
        sets.state[row] = NONE if code == UNKNOWN else code

    # Of a large column, Sankoff's method sees only the ties. It is inlined, and so is called in one place.
    is_large = FEWEST_ROWS <= rows < MOST_ROWS and rule != ALL
    if is_large:
        cache.cost[slot] = find_cheapest(sets, rows)
        taken = gather_ties(sets, rows, scratch.change, column)
    else:
        taken = take_all_rows(scratch, rows, column)
    cost = solve_column(column, taken, wide(BASES), rule)
    if not is_large:
        cache.cost[slot] = cost

    for row in range(rows):
        if sets.place[row] >= 0:
            sets.state[row] = column.state[sets.place[row]]
        cache.letter[slot, row] = IUPAC[sets.state[row]] if rule == ALL else LETTERS[sets.state[row]]
    cache.has_excess[slot] = flag_excess(family.above, sets.state, rows, scratch.changed, cache.excess[slot])
