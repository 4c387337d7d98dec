"""Label the branch-trees that have no columns. Each is one character, whose states are its given labels."""

from __future__ import annotations

from historygraph.model.families import WHOLE, Family, gather, number_alleles
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import Vertices
from historygraph.reconstruct.bases.base_rates import BASES
from historygraph.reconstruct.bases.rows import (
    LabelJob,
    NewLabels,
    RowScratch,
    borrowed_from,
    flag_excess,
    sort_rows,
    take_all_rows,
)
from historygraph.reconstruct.bases.sankoff import BEST, DRAW, Column, solve_column
from historygraph.runtime.kernels.jit import inlined, kernel, wide


@kernel
def label_whole(job: LabelJob, family: Family, column: Column, scratch: RowScratch, labels: NewLabels) -> int:
    """Label the branch-trees whose labels are alleles or differ in length. Returns the substitutions."""
    substitutions = 0
    for tree in range(len(job.trees.first) - 1):
        rows, width = gather(job.graph, job.trees, tree, job.rank, family)
        given, _ = sort_rows(job, family, rows, scratch)
        if 0 < given < rows and (job.alleles or width == WHOLE):
            substitutions += _borrow_labels(job, family, rows, given, column, scratch, labels)
    return substitutions


@inlined
def _borrow_labels(
    job: LabelJob,
    family: Family,
    rows: int,
    given: int,
    column: Column,
    scratch: RowScratch,
    labels: NewLabels,
) -> int:
    """Let each wanted row of one branch-tree take one of the given labels. Returns the substitutions."""
    take_all_rows(scratch, rows, column)
    states = _observe_alleles(job.graph, job.trees.members, family, rows, given, column, scratch)
    if states == BASES:  # these would be taken for bases; a further state that nothing has changes no result
        states += 1
    rule = wide(DRAW if job.rule == DRAW else BEST)  # no code stands for a set of alleles
    cost = solve_column(column, rows, states, rule)
    flag_excess(column.above, column.state, rows, scratch.changed, scratch.excess)
    for row in range(rows):
        member = family.vertex[row]
        labels.excess[member] = scratch.excess[row]
        if column.observed[row] == NONE:
            labels.start[member] = borrowed_from(scratch.holder[column.state[row]])
    return cost


@inlined
def _observe_alleles(
    graph: Columns,
    members: Vertices,
    family: Family,
    rows: int,
    given: int,
    column: Column,
    scratch: RowScratch,
) -> int:
    """Make the given labels the column's states, each with its first holder. Returns how many there are."""
    index = 0  # among the given labels
    for row in range(rows):
        scratch.lengths[index] = graph.length[members[family.vertex[row]]]
        index += family.start[row] < len(graph.bases)
    allele = column.state  # which is not needed until the column is solved
    states = number_alleles(graph.bases, scratch.given, scratch.lengths, given, allele, scratch.holder)
    for row in range(rows - 1, -1, -1):  # backwards, so that the first holder is written last
        column.observed[row] = NONE
        if family.start[row] < len(graph.bases):
            index -= 1
            column.observed[row] = allele[index]
            scratch.holder[allele[index]] = family.vertex[row]
    return states
