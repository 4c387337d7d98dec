"""Label the ancestors, a range of branch-trees at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import Numbering
from historygraph.model.editing.growing_graph import Draft
from historygraph.model.families import Family, ranks_of
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import GenomeIds, Vertices
from historygraph.model.label_reading import prefetch_label, visits
from historygraph.model.labels import tree_ranges
from historygraph.reconstruct.bases.base_rates import BASES, EVEN_RATES, BaseRates
from historygraph.reconstruct.bases.by_column import label_by_column
from historygraph.reconstruct.bases.rows import LabelJob, NewLabels, RowScratch, lender
from historygraph.reconstruct.bases.sankoff import BEST, Column
from historygraph.reconstruct.bases.solved_columns import ColumnCache
from historygraph.reconstruct.bases.whole_labels import label_whole
from historygraph.runtime.arrays import Array, Groups, Mask
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.random import new_state
from historygraph.runtime.run import Run

_LONGER_THAN_ANY = 1 << 32  # a label's length is an int32


class Ties(NamedTuple):
    """How to choose among equally cheap bases."""

    change: Array  # per genome, and last for none: the chance of a change on its branch
    rates: BaseRates = EVEN_RATES
    rule: int = BEST  # or DRAW or ALL, as `sankoff` defines them
    seed: int = 0  # for DRAW


class Labeled(NamedTuple):
    """What labelling found out."""

    substitutions: int  # the fewest that these branch-trees allow
    excess: Vertices  # those that need a bridge label above them


def label_vertices(
    draft: Draft, wanted: Mask, branch: GenomeIds, ties: Ties, run: Run, numbering: Numbering
) -> Labeled:
    """Label the vertices flagged `wanted`, in the branch-trees that have labels.

    `branch` gives each vertex the genome whose branch leads to it. The new labels follow the draft's bases.
    """
    graph = draft.graph
    pending = len(graph.bases)  # no real label starts there, so it can flag the wanted ones
    graph.label[wanted] = pending
    spool = run.spool()
    trees, _ = run.together(numbering.groups, lambda: spool.append(graph.bases, lasts=True))
    job = LabelJob(
        graph=graph.columns,
        trees=trees,
        rank=ranks_of(trees),
        branch=branch,
        alleles=graph.alleles,
        change=ties.change,
        rule=ties.rule,
    )
    spans = tree_ranges(graph.length, trees)
    results = run.spread(_label_range, spans, job, ties, bool(run.memory))
    substitutions = 0
    excess = [np.empty(0, np.int32)]
    for (first_tree, stop_tree), (cost, labels) in zip(spans, results, strict=True):
        members = trees.members[trees.first[first_tree] : trees.first[stop_tree]]
        text_start = spool.append(labels.text, lasts=True)
        _store_labels(graph.columns, members, labels.start, pending, text_start)
        substitutions += cost
        excess.append(members[labels.excess])
    draft.update(bases=spool.finish())
    return Labeled(substitutions, np.concatenate(excess))


@kernel
def _store_labels(graph: Columns, members: Vertices, start: Array, pending: int, text_start: int) -> None:
    """Point the `pending` labels of `members` at their text, or at the label that they borrow."""
    for member in range(len(members)):
        vertex = members[member]
        if start[member] < NONE:
            model = members[lender(start[member])]
            graph.label[vertex] = graph.label[model]
            graph.length[vertex] = graph.length[model]
        elif graph.label[vertex] == pending:
            graph.label[vertex] = NONE if start[member] == NONE else text_start + start[member]


def _label_range(job: LabelJob, ties: Ties, capped: bool, span: tuple[int, int]) -> tuple[int, NewLabels]:
    """Return the substitutions and the new labels of a range of branch-trees.

    `capped` says that the run has a limit on memory.
    """
    first_tree, stop_tree = span
    first = job.trees.first[first_tree : stop_tree + 1]
    trees = Groups(first - first[0], job.trees.members[first[0] : first[-1]])
    new_bases, most_states = _measure(job.graph, trees, job.alleles)
    labels = NewLabels(
        start=np.full(len(trees.members), NONE, np.int64),
        excess=np.zeros(len(trees.members), np.bool_),
        text=np.empty(new_bases, np.uint8),
    )

    most_rows = int(trees.counts().max()) + 1
    family = Family.sized(most_rows)
    scratch = RowScratch.for_family(family)
    cache = ColumnCache.sized(most_rows)
    # Each range has a generator of its own, so that threads cannot change a draw.
    column = Column.sized(most_rows, most_states, ties.rates, new_state(ties.seed, first_tree))

    cost = 0
    text_used = 0
    for batch in visits(job.graph, trees, capped):
        visit = job._replace(trees=batch)
        has_whole_labels = job.alleles
        if not job.alleles:
            by_column, text_used, has_whole_labels = label_by_column(
                visit, family, column, scratch, cache, labels, text_used
            )
            cost += by_column
        if has_whole_labels:
            cost += label_whole(visit, family, column, scratch, labels)
    return cost, labels


@kernel
def _measure(graph: Columns, trees: Groups, alleles: bool) -> tuple[int, int]:
    """Return the bases that the new labels take, and the most states that a column can have."""
    new_bases = 0
    most_states = BASES
    for tree in range(len(trees.first) - 1):
        given = 0
        wanted = 0
        longest = 0
        shortest = _LONGER_THAN_ANY
        for member in range(trees.first[tree], trees.first[tree + 1]):
            prefetch_label(graph, trees.members, member)
            vertex = trees.members[member]
            if graph.label[vertex] >= 0:
                wanted += graph.label[vertex] == len(graph.bases)
                given += graph.label[vertex] != len(graph.bases)
                shortest = min(shortest, graph.length[vertex])
                longest = max(longest, graph.length[vertex])
        if alleles or shortest < longest:  # these labels are borrowed whole, and take no room
            most_states = max(most_states, given + 1)
        elif given:
            new_bases += wanted * longest
    return new_bases, most_states
