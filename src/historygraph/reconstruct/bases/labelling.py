"""Stage 4, bases: label the ancestors, range of branch-trees by range."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import branch_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.graph import NONE, Columns
from historygraph.model.growing_graph import Draft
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
from historygraph.reconstruct.bases.sankoff import ALL, BEST, DRAW, Column, solve_column
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.jit import helper, inlined, kernel, prefetch, wide
from historygraph.runtime.random import new_state
from historygraph.runtime.run import Run

_IUPAC = np.frombuffer(b"NACMGRSVTWYHKDBN", np.uint8).copy()  # by the bits of A, C, G and T
_SLOTS = 1 << 16
_CACHE_BYTES = 1 << 24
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
    wanted: Array  # the other rows
    lengths: Array
    seen: Array
    varies: Array
    keys: Array  # per slot of the cache: the hash of a branch-tree's shape and a column's bases
    costs: Array
    crowded: Array  # whether any of its letters is flagged
    letters: Array  # by slot and row


def label_vertices(draft: Draft, wanted: Array, branch: Array, ties: Ties, run: Run) -> Labeled:
    """Label the vertices flagged `wanted`, in the branch-trees that have labels."""
    graph = draft.graph
    graph.label[wanted] = pending = len(graph.bases)
    spool = run.spool()
    trees, _ = run.together(lambda: branch_trees(graph), lambda: spool.append(graph.bases))
    job = _Job(graph.columns, trees, ranks_of(trees), branch, graph.alleles, ties)
    spans = tree_ranges(graph.length, trees)
    total, excess = 0, [np.empty(0, np.int32)]
    for span, (cost, output) in zip(
        spans, run.spread(_label_range, spans, job, bool(run.memory)), strict=True
    ):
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


def _label_range(job: _Job, capped: bool, span: tuple[int, int]) -> tuple[int, _Output]:
    graph, first = job.graph, job.trees.first[span[0] : span[1] + 1]
    part = Groups(first - first[0], job.trees.members[first[0] : first[-1]])
    size, count = int(np.diff(first).max()) + 1, len(part.members)
    family = Family.sized(size)
    room, states = _measure(graph, part, job.alleles)
    output = _Output(np.full(count, NONE, np.int64), np.zeros(count, np.bool_), np.empty(room, np.uint8))
    column = Column(
        family.above, np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size),
        np.empty((size, states), np.int64), np.zeros((size, states)), np.zeros((size, states)),
        np.array([0, 1, job.ties.bias, 1]) / (job.ties.bias + 2), new_state(job.ties.seed, span[0]),
    )  # fmt: skip
    slots = min(_SLOTS, _CACHE_BYTES // size + 1)
    fixed, wanted, lengths, seen = np.empty((4, size), np.int64)
    work = _Work(
        fixed, wanted, lengths, seen, np.empty(WINDOW, np.uint8), np.zeros(slots, np.uint64),
        np.empty(slots, np.int32), np.empty(slots, np.bool_), np.empty((slots, size), np.uint8),
    )  # fmt: skip
    cost = used = 0
    for some in visits(graph, part, capped):
        more, used = _label_trees(job._replace(trees=some), family, column, work, output, used)
        cost += more
    return cost, output


@kernel
def _measure(graph: Columns, trees: Groups, alleles: bool) -> tuple[int, int]:
    """The bases that the new labels take, and the most states that a column can have."""
    room, states = 0, 4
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
def _label_trees(
    job: _Job, family: Family, column: Column, work: _Work, output: _Output, used: int
) -> tuple[int, int]:
    """Returns the substitutions, and how much of the output's text is now `used`."""
    graph, trees, total = job.graph, job.trees, 0
    for tree in range(len(trees.first) - 1):
        rows, width = gather(graph, trees, tree, job.rank, family)
        given, shape = wide(0), np.uint64(rows)
        for row in range(rows):
            prefetch(job.branch, trees.members[min(family.vertex[row] + AHEAD, len(trees.members) - 1)])
            genome = job.branch[trees.members[family.vertex[row]]]
            is_given = family.start[row] < len(graph.bases)
            column.change[row] = job.ties.change[genome]
            shape = _mixed(shape, (2 * (family.above[row] + 1) + is_given << 32) + genome + 1)
            work.fixed[given], work.wanted[row - given] = family.start[row], row
            given += is_given
        if given == 0 or given == rows:
            continue
        if job.alleles or width == WHOLE:
            total += _label_whole(job, family, rows, given, column, work, output)
            continue
        texts = output.text[used : used + (rows - given) * width]  # the new labels, one after the other
        for index in range(rows - given):
            output.start[family.vertex[work.wanted[index]]] = used + index * width
            for at in range(np.uint64(width)):
                texts[np.uint64(index * width) + at] = _upper(graph.bases[np.uint64(work.fixed[0]) + at])
        used += len(texts)
        for offset in range(0, width, WINDOW):
            span = min(WINDOW, width - offset)
            mark_variable(graph.bases, work.fixed, given, offset, span, work.varies)
            for at in range(offset, offset + span):
                if not work.varies[at - offset]:
                    continue
                key = _column_key(graph.bases, work.fixed, given, at, shape)
                if not key:
                    continue
                slot = wide((key >> np.uint64(32)) * np.uint64(len(work.keys)) >> np.uint64(32))
                if work.keys[slot] != key or job.ties.rule == DRAW:
                    work.keys[slot] = key
                    _solve_into(slot, job, family, rows, at, column, work)
                for index in range(rows - given):
                    letter = work.letters[np.uint64(slot), np.uint64(work.wanted[np.uint64(index)])]
                    texts[np.uint64(index * width + at)] = letter & (_EXCESS - 1)
                for row in range(rows if work.crowded[slot] else 0):
                    output.excess[family.vertex[row]] |= work.letters[slot, row] >= _EXCESS
                total += work.costs[slot]
    return total, used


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
def _column_key(bases: Array, starts: Array, given: int, at: int, shape: np.uint64) -> np.uint64:
    """Equal for the same bases on branch-trees of the same shape. It is 0 if no base is known."""
    key, unknown = shape, UNKNOWN
    for first in range(0, given, 20):
        packed = 0
        for row in range(np.uint64(first), np.uint64(min(first + 20, given))):
            code = CODE[bases[np.uint64(starts[row] + at)]]
            packed, unknown = packed << 3 | code, unknown & code
        key = _mixed(key, packed)
    return np.uint64(0) if unknown else key | np.uint64(1)


@helper
def _solve_into(
    slot: int, job: _Job, family: Family, rows: int, at: int, column: Column, work: _Work
) -> None:
    """Solve one column, and keep the result in a slot of the cache."""
    bases, letters = job.graph.bases, work.letters[slot]
    for row in range(rows):
        code = UNKNOWN if family.start[row] == len(bases) else CODE[bases[family.start[row] + at]]
        column.observed[row] = NONE if code == UNKNOWN else code
    work.costs[slot] = solve_column(column, rows, wide(4), job.ties.rule)
    _flag_excess(column, rows, work.seen, letters)
    work.crowded[slot] = False
    for row in range(rows):
        work.crowded[slot] |= letters[row] > 0
        letters[row] |= _IUPAC[column.state[row]] if job.ties.rule == ALL else LETTERS[column.state[row]]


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
    pending, index = len(job.graph.bases), 0
    for row in range(rows):
        work.lengths[index] = job.graph.length[job.trees.members[family.vertex[row]]]
        index += family.start[row] < pending
    states = number_alleles(job.graph.bases, work.fixed, work.lengths, given, column.state, work.seen)
    for row in range(rows - 1, -1, -1):
        given -= family.start[row] < pending
        column.observed[row] = column.state[given] if family.start[row] < pending else NONE
        if column.observed[row] >= 0:
            work.lengths[column.observed[row]] = family.vertex[row]
    if states == 4:  # four states would be taken for bases; a fifth that nothing has changes no result
        states += 1
    cost = solve_column(column, rows, states, wide(DRAW if job.ties.rule == DRAW else BEST))
    _flag_excess(column, rows, work.seen, work.wanted)
    for row in range(rows):
        output.excess[family.vertex[row]] = work.wanted[row] > 0
        if family.start[row] == pending:
            output.start[family.vertex[row]] = -2 - work.lengths[column.state[row]]
    return cost
