"""Stage 4, bases: label the ancestors, range of branch-trees by range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import branch_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.draft import Draft
from historygraph.model.graph import NONE, Columns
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
from historygraph.reconstruct.sankoff import ALL, BEST, DRAW, Column, solve_column
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.jit import helper, inlined, kernel, wide
from historygraph.runtime.random import new_state
from historygraph.runtime.run import Run
from historygraph.runtime.spool import release

_IUPAC = np.frombuffer(b"NACMGRSVTWYHKDBN", np.uint8).copy()  # by the bits of A, C, G and T
_SLOTS = 1 << 16
_WIDEST_CACHED = 256
_EXCESS = 128  # flags a row's letter when its change is not the first below its parent
_MIX = np.uint64(0x9E3779B97F4A7C15)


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

    start: Array  # in `text`; below NONE, `-2 - start` is the member whose allele it takes
    excess: Array
    text: Array


class _Work(NamedTuple):
    fixed: Array  # the starts of the labels that are given
    lengths: Array
    seen: Array
    varies: Array
    keys: Array  # per slot of the cache: the hash of a branch-tree's shape and a column's bases
    costs: Array
    letters: Array  # by slot and row
    uncached: Array  # per row


def label_vertices(draft: Draft, wanted: Array, branch: Array, ties: Ties, run: Run) -> Labeled:
    """Label the vertices flagged `wanted`, in the branch-trees that have labels."""
    graph = draft.graph
    graph.label[wanted] = pending = len(graph.bases)
    trees = branch_trees(graph)
    job = _Job(graph.columns, trees, ranks_of(trees), branch, graph.alleles, ties)
    spool = run.spool()
    spool.append(graph.bases)
    spans = tree_ranges(graph.length, trees)
    total, excess = 0, [np.empty(0, np.int32)]
    for span, (cost, output) in zip(spans, run.spread(_label_range, spans, job), strict=True):
        members = trees.members[trees.first[span[0]] : trees.first[span[1]]]
        _store_labels(graph.columns, members, output.start, pending, spool.append(output.text))
        total += cost
        excess.append(members[output.excess])
    draft.update(bases=spool.finish())
    return Labeled(total, np.concatenate(excess))


@kernel
def _store_labels(graph: Columns, members: Array, start: Array, pending: int, offset: int) -> None:
    for index in range(len(members)):
        vertex = members[index]
        if start[index] < NONE:
            model = members[-2 - start[index]]
            graph.label[vertex], graph.length[vertex] = graph.label[model], graph.length[model]
        elif graph.label[vertex] == pending:
            graph.label[vertex] = NONE if start[index] == NONE else offset + start[index]


def _label_range(job: _Job, span: tuple[int, int]) -> tuple[int, _Output]:
    graph, first = job.graph, job.trees.first[span[0] : span[1] + 1]
    part = Groups(first - first[0], job.trees.members[first[0] : first[-1]])
    size, count = int(np.diff(first).max()) + 1, len(part.members)
    family = Family.sized(size)
    room, states = _measure(graph, part, job.rank, job.alleles, family)
    output = _Output(np.full(count, NONE, np.int64), np.zeros(count, np.bool_), np.empty(room, np.uint8))
    column = Column(
        family.above, np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size),
        np.empty((size, states), np.int64), np.zeros((size, states)), np.zeros((size, states)),
        np.array([0, 1, job.ties.bias, 1]) / (job.ties.bias + 2), new_state(job.ties.seed, span[0]),
    )  # fmt: skip
    work = _Work(
        np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.int64),
        np.empty(WINDOW, np.uint8), np.zeros(_SLOTS, np.uint64), np.empty(_SLOTS, np.int64),
        np.empty((_SLOTS, min(size, _WIDEST_CACHED)), np.uint8), np.empty(size, np.uint8),
    )  # fmt: skip
    cost = _label_trees(job._replace(trees=part), family, column, work, output)
    release(graph.bases)
    return cost, output


@kernel
def _measure(graph: Columns, trees: Groups, rank: Array, alleles: bool, family: Family) -> tuple[int, int]:
    """The bases that the new labels take, and the most states that a column can have."""
    room, states = 0, 4
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, rank, family)
        wanted = 0
        for row in range(rows):
            wanted += family.start[row] == len(graph.bases)
        if alleles or width == WHOLE:
            states = max(states, rows - wanted + 1)
        elif wanted < rows:
            room += wanted * width
    return room, states


@kernel
def _label_trees(job: _Job, family: Family, column: Column, work: _Work, output: _Output) -> int:
    graph, trees = job.graph, job.trees
    total = used = 0
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, job.rank, family)
        given, shape = 0, np.uint64(rows)
        for row in range(rows):
            genome = job.branch[trees.members[family.vertex[row]]]
            column.change[row] = job.ties.change[genome]
            shape = _mixed(shape, (family.above[row] + 1 << 32) + genome + 1)
            if family.start[row] < len(graph.bases):
                work.fixed[given] = family.start[row]
                work.lengths[given] = graph.length[trees.members[family.vertex[row]]]
                given += 1
        if given == 0 or given == rows:
            continue
        if job.alleles or width == WHOLE:
            total += _label_whole(job, family, rows, given, column, work, output)
            continue
        for row in range(rows):
            if family.start[row] == len(graph.bases):
                output.start[family.vertex[row]] = used
                for at in range(np.uint64(width)):
                    output.text[np.uint64(used) + at] = _upper(graph.bases[np.uint64(work.fixed[0]) + at])
                used += width
        for offset in range(0, width, WINDOW):
            span = min(WINDOW, width - offset)
            mark_variable(graph.bases, work.fixed, given, offset, span, work.varies)
            for at in range(span):
                if work.varies[at]:
                    total += _label_column(job, family, rows, shape, offset + at, column, work, output)
    return total


@helper
def _upper(letter: int) -> int:
    """A, C, G or T in upper case, and N for anything else. It has no look-up, so that it is vectorised."""
    letter &= 0xDF
    return letter if (letter == 65) | (letter == 67) | (letter == 71) | (letter == 84) else 78


@helper
def _mixed(key: np.uint64, value: int) -> np.uint64:
    key = (key ^ np.uint64(value)) * _MIX
    return key ^ (key >> np.uint64(29))


@inlined
def _label_column(
    job: _Job,
    family: Family,
    rows: int,
    key: np.uint64,
    at: int,
    column: Column,
    work: _Work,
    output: _Output,
) -> int:
    """Solve one column, or look up one that had the same bases on a branch-tree of the same shape."""
    bases, known, packed = job.graph.bases, False, 0
    for row in range(rows):
        wanted = family.start[row] == len(bases)
        code = UNKNOWN if wanted else CODE[bases[family.start[row] + at]]
        column.observed[row] = NONE if code == UNKNOWN else code
        known |= code != UNKNOWN
        packed = packed << 3 | code
        if row % 16 == 15 or row == rows - 1:
            key, packed = _mixed(key, packed), 0
    if not known:
        return 0
    slot = wide(key * _MIX >> np.uint64(48))
    cached = rows <= work.letters.shape[1] and job.ties.rule != DRAW
    letters = work.letters[slot] if cached else work.uncached
    if cached and work.keys[slot] == key:
        cost = work.costs[slot]
    else:
        cost = solve_column(column, rows, wide(4), job.ties.rule)
        _flag_excess(column, rows, work.seen, letters)
        for row in range(rows):
            letters[row] |= _IUPAC[column.state[row]] if job.ties.rule == ALL else LETTERS[column.state[row]]
        if cached:
            work.keys[slot], work.costs[slot] = key, cost
    for row in range(rows):
        if family.start[row] == len(bases):
            output.text[output.start[family.vertex[row]] + at] = letters[row] & (_EXCESS - 1)
        if letters[row] & _EXCESS:
            output.excess[family.vertex[row]] = True
    return cost


@inlined
def _flag_excess(column: Column, rows: int, changed: Array, flags: Array) -> None:
    for row in range(rows):
        above = column.above[row]
        changed[row] = flags[row] = 0
        if above >= 0 and column.state[row] != column.state[above]:
            flags[row] = _EXCESS * changed[above]
            changed[above] = 1


@helper
def _label_whole(
    job: _Job, family: Family, rows: int, given: int, column: Column, work: _Work, output: _Output
) -> int:
    """Each wanted vertex takes one of the given labels whole."""
    pending = len(job.graph.bases)
    states = number_alleles(job.graph.bases, work.fixed, work.lengths, given, column.state, work.seen)
    for row in range(rows - 1, -1, -1):
        given -= family.start[row] < pending
        column.observed[row] = column.state[given] if family.start[row] < pending else NONE
        if column.observed[row] >= 0:
            work.lengths[column.observed[row]] = family.vertex[row]
    if states == 4:  # four states would be taken for bases; a fifth that nothing has changes no result
        states += 1
    cost = solve_column(column, rows, states, wide(DRAW if job.ties.rule == DRAW else BEST))
    _flag_excess(column, rows, work.seen, work.uncached)
    for row in range(rows):
        output.excess[family.vertex[row]] = work.uncached[row] > 0
        if family.start[row] == pending:
            output.start[family.vertex[row]] = -2 - work.lengths[column.state[row]]
    return cost
