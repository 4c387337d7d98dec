"""Stage 4, bases: label the ancestors, range of branch-trees by range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering
from historygraph.model.dna import CODE, LETTERS, NO_CASE, UNKNOWN
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.graph import NONE, Columns
from historygraph.model.label_reading import AHEAD, prefetch_label, visits
from historygraph.model.labels import (
    WHOLE,
    WINDOW,
    Family,
    gather,
    mark_variable,
    number_alleles,
    ranks_of,
    tree_ranges,
)
from historygraph.reconstruct.bases.large_columns import (
    FEWEST_ROWS,
    MOST_ROWS,
    Sets,
    find_cheapest,
    gather_ties,
)
from historygraph.reconstruct.bases.sankoff import ALL, BASES, BEST, DRAW, Column, solve_column
from historygraph.reconstruct.bases.solved_columns import NO_KEY, Solved, column_key, shape_with_row, slot_of
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, inlined, kernel, prefetch, wide
from historygraph.runtime.random import new_state
from historygraph.runtime.run import Run

_IUPAC = np.frombuffer(b"NACMGRSVTWYHKDBN", np.uint8).copy()  # by the bits of A, C, G and T
_A, _C, _G, _T, _N = b"ACGTN"


class Ties(NamedTuple):
    """How to choose among equally cheap bases."""

    change: Array  # per genome, and last for none: the chance of a change on its branch
    bias: float  # of a transition over one transversion
    rule: int = BEST
    seed: int = 0


class Labeled(NamedTuple):
    substitutions: int  # the fewest that these branch-trees allow
    excess: Array  # the vertices that need a bridge label above them


class _Job(NamedTuple):
    graph: Columns  # a vertex that is to be labeled has its label at the end of `bases`
    trees: Groups
    rank: Array
    branch: Array  # per vertex: the genome whose branch leads to it
    alleles: bool
    ties: Ties


class _Output(NamedTuple):
    """Per member of a range of branch-trees."""

    start: Array  # in `text`; or NONE for no label, or what `_borrowed_from` gives
    excess: Array
    text: Array


class _Work(NamedTuple):
    """Scratch space for one branch-tree."""

    given: Array  # the starts of the labels that are given
    wanted: Array  # the other rows
    lengths: Array  # of the given labels
    holder: Array  # per allele: a member that has it
    changed: Array  # per row: whether a child has another state
    excess: Array  # per row
    varies: Array  # per column of a window
    change: Array  # per row: the chance of a change on the branch above
    sets: Sets


def label_vertices(
    draft: Draft, wanted: Array, branch: Array, ties: Ties, run: Run, numbering: Numbering
) -> Labeled:
    """Label the vertices flagged `wanted`, in the branch-trees that have labels."""
    graph = draft.graph
    graph.label[wanted] = pending = len(graph.bases)
    spool = run.spool()
    trees, _ = run.together(numbering.groups, lambda: spool.append(graph.bases, lasts=True))
    job = _Job(graph.columns, trees, ranks_of(trees), branch, graph.alleles, ties)
    spans = tree_ranges(graph.length, trees)
    total, excess = 0, [np.empty(0, np.int32)]
    for span, (cost, output) in zip(
        spans, run.spread(_label_range, spans, job, bool(run.memory)), strict=True
    ):
        members = trees.members[trees.first[span[0]] : trees.first[span[1]]]
        _store_labels(graph.columns, members, output.start, pending, spool.append(output.text, lasts=True))
        total += cost
        excess.append(members[output.excess])
    draft.update(bases=spool.finish())
    return Labeled(total, np.concatenate(excess))


@inlined
def _borrowed_from(member: int) -> int:
    """In place of a start: the label is that of `member`. Such values lie below NONE."""
    return NONE - 1 - member


@inlined
def _lender(start: int) -> int:
    return NONE - 1 - start


@kernel
def _store_labels(graph: Columns, members: Array, start: Array, pending: int, offset: int) -> None:
    for index in range(len(members)):
        vertex = members[index]
        if start[index] < NONE:
            model = members[_lender(start[index])]
            graph.label[vertex], graph.length[vertex] = graph.label[model], graph.length[model]
        elif graph.label[vertex] == pending:
            graph.label[vertex] = NONE if start[index] == NONE else offset + start[index]


def _label_range(job: _Job, capped: bool, span: tuple[int, int]) -> tuple[int, _Output]:
    graph, first = job.graph, job.trees.first[span[0] : span[1] + 1]
    part = Groups(first - first[0], job.trees.members[first[0] : first[-1]])
    size, count = int(np.diff(first).max()) + 1, len(part.members)
    family = Family.sized(size)
    room, states = _measure(graph, part, job.alleles)
    output = _Output(np.full(count, NONE, np.int64), np.zeros(count, np.bool_), np.empty(room, np.uint8))
    column = Column(
        np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size),
        np.empty((size, states), np.int64), np.zeros((size, states)), np.zeros((size, states)),
        np.array([0, 1, job.ties.bias, 1]) / (job.ties.bias + 2), new_state(job.ties.seed, span[0]),
    )  # fmt: skip
    given, wanted, lengths, holder = np.empty((4, size), np.int64)
    changed, excess = np.empty((2, size), np.bool_)
    sets = Sets(family.above, *np.empty((5, size), np.int64))
    work = _Work(
        given, wanted, lengths, holder, changed, excess, np.empty(WINDOW, np.uint8), np.empty(size), sets
    )
    solved = Solved.sized(size)
    cost = used = 0
    for some in visits(graph, part, capped):
        visit, left_out = job._replace(trees=some), job.alleles
        if not job.alleles:
            more, used, left_out = _label_by_column(visit, family, column, work, solved, output, used)
            cost += more
        if left_out:
            cost += _label_whole(visit, family, column, work, output)
    return cost, output


@kernel
def _measure(graph: Columns, trees: Groups, alleles: bool) -> tuple[int, int]:
    """The bases that the new labels take, and the most states that a column can have."""
    room, states = 0, BASES
    for tree in range(len(trees.first) - 1):
        given = wanted = longest = 0
        shortest = 1 << 32
        for index in range(trees.first[tree], trees.first[tree + 1]):
            prefetch_label(graph, trees.members, index)
            vertex = trees.members[index]
            if graph.label[vertex] >= 0:
                wanted += graph.label[vertex] == len(graph.bases)
                given += graph.label[vertex] != len(graph.bases)
                shortest, longest = min(shortest, graph.length[vertex]), max(longest, graph.length[vertex])
        if alleles or shortest < longest:
            states = max(states, given + 1)
        elif given:
            room += wanted * longest
    return room, states


@kernel
def _label_by_column(
    job: _Job, family: Family, column: Column, work: _Work, solved: Solved, output: _Output, used: int
) -> tuple[int, int, bool]:
    """New labels start as copies of a given one, and only the columns that vary are then solved.

    Returns the substitutions, how much of the output's text is now `used`, and whether any branch-tree was
    left out because its labels differ in length.
    """
    bases, total, left_out = job.graph.bases, 0, False
    for tree in range(len(job.trees.first) - 1):
        rows, width = gather(job.graph, job.trees, tree, job.rank, family)
        given, shape = _sort_rows(job, family, rows, work)
        if given == 0 or given == rows:
            continue
        if width == WHOLE:
            left_out = True
            continue
        wanted = work.wanted[: rows - given]
        texts = output.text[used : used + len(wanted) * width]  # the new labels, one after the other
        for index in range(len(wanted)):
            output.start[family.vertex[wanted[index]]] = used + index * width
            _copy_upper(bases, work.given[0], texts, index * width, width)
        used += len(texts)
        for offset in range(0, width, WINDOW):
            span = min(WINDOW, width - offset)
            mark_variable(bases, work.given, given, offset, span, work.varies)
            for at in range(offset, offset + span):
                if not work.varies[at - offset]:
                    continue
                key = column_key(bases, work.given, given, at, shape)
                if key == NO_KEY:
                    continue
                slot = slot_of(key, len(solved.key))
                if solved.key[slot] != key or job.ties.rule == DRAW:
                    solved.key[slot] = key
                    _solve_into(solved, slot, bases, family, rows, at, column, job.ties.rule, work)
                _write_column(solved.letter[slot], wanted, texts, at, width)
                if solved.crowded[slot]:
                    _note_excess(solved.excess[slot], family.vertex, rows, output.excess)
                total += solved.cost[slot]
    return total, used, left_out


@inlined
def _sort_rows(job: _Job, family: Family, rows: int, work: _Work) -> tuple[int, np.uint64]:
    """Tell given rows from wanted ones, and fill `work.change`. Returns how many are given, and the shape."""
    members, given, shape = job.trees.members, wide(0), np.uint64(rows)
    for row in range(rows):
        prefetch(job.branch, members[min(family.vertex[row] + AHEAD, len(members) - 1)])
        genome = job.branch[members[family.vertex[row]]]
        is_given = family.start[row] < len(job.graph.bases)
        work.change[row] = job.ties.change[genome]
        shape = shape_with_row(shape, family.above[row], is_given, genome)
        work.given[given], work.wanted[row - given] = family.start[row], row  # one of the two stays
        given += is_given
    return given, shape


@inlined
def _copy_upper(bases: Array, start: int, texts: Array, target: int, width: int) -> None:
    """A, C, G and T in upper case, and N for anything else. With no look-up, the loop is vectorised."""
    for at in range(np.uint64(width)):
        letter = bases[np.uint64(start) + at] & NO_CASE
        is_base = (letter == _A) | (letter == _C) | (letter == _G) | (letter == _T)
        texts[np.uint64(target) + at] = letter if is_base else _N


@inlined
def _write_column(letters: Array, wanted: Array, texts: Array, at: int, width: int) -> None:
    for index in range(len(wanted)):
        texts[np.uint64(index * width + at)] = letters[np.uint64(wanted[np.uint64(index)])]


@inlined
def _note_excess(of_row: Array, member: Array, rows: int, of_member: Array) -> None:
    for row in range(rows):
        of_member[member[row]] |= of_row[row]


@helper
def _solve_into(
    solved: Solved, slot: np.uint64, bases: Array, family: Family, rows: int, at: int, column: Column,
    rule: int, work: _Work,
) -> None:  # fmt: skip
    """Solve one column, and keep the result in a slot of the cache. Of a large one, `column` gets ties."""
    sets, is_large = work.sets, FEWEST_ROWS <= rows < MOST_ROWS and rule != ALL
    for row in range(rows):
        code = UNKNOWN if family.start[row] == len(bases) else CODE[bases[family.start[row] + at]]
        sets.state[row] = NONE if code == UNKNOWN else code
    if is_large:
        solved.cost[slot] = find_cheapest(sets, rows)
        taken = gather_ties(sets, rows, work.change, column)
    else:
        taken = _take_all(work, rows, column)
    cost = solve_column(column, taken, wide(BASES), rule)
    if not is_large:
        solved.cost[slot] = cost
    for row in range(rows):
        if sets.place[row] >= 0:
            sets.state[row] = column.state[sets.place[row]]
        solved.letter[slot, row] = _IUPAC[sets.state[row]] if rule == ALL else LETTERS[sets.state[row]]
    solved.crowded[slot] = _flag_excess(family.above, sets.state, rows, work.changed, solved.excess[slot])


@inlined
def _take_all(work: _Work, rows: int, column: Column) -> int:
    for row in range(rows):
        column.above[row], column.change[row] = work.sets.above[row], work.change[row]
        column.observed[row], work.sets.place[row] = work.sets.state[row], row
    return rows


@inlined
def _flag_excess(above: Array, state: Array, rows: int, changed: Array, excess: Array) -> bool:
    """Flag each row whose change is not the first below its parent. Returns whether there is any."""
    crowded = False
    for row in range(rows):
        changed[row] = excess[row] = False
        if above[row] >= 0 and state[row] != state[above[row]]:
            excess[row] = changed[above[row]]
            changed[above[row]] = True
            crowded |= excess[row]
    return crowded


@kernel
def _label_whole(job: _Job, family: Family, column: Column, work: _Work, output: _Output) -> int:
    """Label the branch-trees that have no columns. Returns their substitutions."""
    total = 0
    for tree in range(len(job.trees.first) - 1):
        rows, width = gather(job.graph, job.trees, tree, job.rank, family)
        given, _ = _sort_rows(job, family, rows, work)
        if 0 < given < rows and (job.alleles or width == WHOLE):
            total += _borrow_labels(job, family, rows, given, column, work, output)
    return total


@inlined
def _borrow_labels(
    job: _Job, family: Family, rows: int, given: int, column: Column, work: _Work, output: _Output
) -> int:
    """Each wanted vertex takes one of the given labels whole."""
    _take_all(work, rows, column)
    states = _observe_alleles(job.graph, job.trees.members, family, rows, given, column, work)
    if states == BASES:  # these would be taken for bases; a further state that nothing has changes no result
        states += 1
    cost = solve_column(column, rows, states, wide(DRAW if job.ties.rule == DRAW else BEST))
    _flag_excess(column.above, column.state, rows, work.changed, work.excess)
    for row in range(rows):
        output.excess[family.vertex[row]] = work.excess[row]
        if column.observed[row] == NONE:
            output.start[family.vertex[row]] = _borrowed_from(work.holder[column.state[row]])
    return cost


@inlined
def _observe_alleles(
    graph: Columns, members: Array, family: Family, rows: int, given: int, column: Column, work: _Work
) -> int:
    """Make the given labels the column's states, each with its first holder. Returns how many there are."""
    allele, index = column.state, 0
    for row in range(rows):
        work.lengths[index] = graph.length[members[family.vertex[row]]]
        index += family.start[row] < len(graph.bases)
    states = number_alleles(graph.bases, work.given, work.lengths, given, allele, work.holder)
    for row in range(rows - 1, -1, -1):
        column.observed[row] = NONE
        if family.start[row] < len(graph.bases):
            index -= 1
            column.observed[row], work.holder[allele[index]] = allele[index], family.vertex[row]
    return states
