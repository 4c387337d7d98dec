"""What the labelling kernels read and write, and the steps that both of them take.

A *member* is an index into `LabelJob.trees.members`. A *row* is a vertex of the current branch-tree that has
a label or is to get one, parents first, as `Family` lists them. Its label is *given* or *wanted*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.families import Family
from historygraph.model.graph import NONE, Columns
from historygraph.model.ids import Bases, GenomeIds, Lengths
from historygraph.model.label_reading import AHEAD
from historygraph.model.labels import COLUMNS_AT_ONCE
from historygraph.reconstruct.bases.large_columns import BaseSets
from historygraph.reconstruct.bases.sankoff import Column
from historygraph.reconstruct.bases.solved_columns import shape_with_row
from historygraph.runtime.arrays import Array, Groups, Indices, Mask
from historygraph.runtime.kernels.jit import inlined, prefetch, wide


class LabelJob(NamedTuple):
    """The branch-trees to be labeled."""

    graph: Columns  # a wanted label starts at `len(bases)`
    trees: Groups  # per branch-tree: its vertices, parents first
    rank: Indices  # per vertex: its place in its branch-tree
    branch: GenomeIds  # per vertex: the genome whose branch leads to it
    alleles: bool  # whether labels are compared whole
    change: Array  # per genome, and last for none: the chance of a change on its branch
    rule: int  # for ties: BEST, DRAW or ALL


class NewLabels(NamedTuple):
    """The result for a range of branch-trees."""

    start: Array  # per member: where its label starts in `text`, NONE, or what `borrowed_from` gives
    excess: Mask  # per member: whether its change is not the first below its parent
    text: Bases


class RowScratch(NamedTuple):
    """Scratch space for one branch-tree."""

    given: Array  # the starts of the given labels
    wanted: Indices  # the other rows
    lengths: Lengths  # of the given labels
    holder: Indices  # per allele: a member that has it
    changed: Mask  # per row: whether a child has another state
    excess: Mask  # per row
    varies: Array  # per column of those that are scanned at a time
    change: Array  # per row: the chance of a change on the branch above
    sets: BaseSets

    @classmethod
    def for_family(cls, family: Family) -> RowScratch:
        """Return space for as many rows as `family` has room for."""
        rows = len(family.above)
        return cls(
            given=np.empty(rows, np.int64),
            wanted=np.empty(rows, np.int64),
            lengths=np.empty(rows, np.int64),
            holder=np.empty(rows, np.int64),
            changed=np.empty(rows, np.bool_),
            excess=np.empty(rows, np.bool_),
            varies=np.empty(COLUMNS_AT_ONCE, np.uint8),
            change=np.empty(rows),
            sets=BaseSets.on_tree(family.above),
        )


@inlined
def borrowed_from(member: int) -> int:
    """Return what says, in place of a start, that the label is that of `member`. It lies below NONE."""
    return NONE - 1 - member


@inlined
def lender(start: int) -> int:
    """Return the member that `borrowed_from` was given."""
    return NONE - 1 - start


@inlined
def sort_rows(job: LabelJob, family: Family, rows: int, scratch: RowScratch) -> tuple[int, np.uint64]:
    """Fill `given`, `wanted` and `change` of the scratch space.

    Returns how many rows are given, and a hash of the branch-tree's shape.
    """
    members = job.trees.members
    given = wide(0)
    shape = np.uint64(rows)
    for row in range(rows):
        prefetch(job.branch, members[min(family.vertex[row] + AHEAD, len(members) - 1)])
        genome = job.branch[members[family.vertex[row]]]
        is_given = family.start[row] < len(job.graph.bases)
        scratch.change[row] = job.change[genome]
        shape = shape_with_row(shape, family.above[row], is_given, genome)
        # Writing to both lists spares a branch. The wrong entry is overwritten, or lies beyond the end.
        scratch.given[given] = family.start[row]
        scratch.wanted[row - given] = row
        given += is_given
    return given, shape


@inlined
def take_all_rows(scratch: RowScratch, rows: int, column: Column) -> int:
    """Put every row into `column`, in its own place. Returns their number."""
    for row in range(rows):
        column.above[row] = scratch.sets.above[row]
        column.change[row] = scratch.change[row]
        column.observed[row] = scratch.sets.state[row]
        scratch.sets.place[row] = row
    return rows


@inlined
def flag_excess(above: Indices, state: Array, rows: int, changed: Mask, excess: Mask) -> bool:
    """Flag each row whose change is not the first below its parent. Returns whether there is any."""
    has_excess = False
    for row in range(rows):
        changed[row] = False
        excess[row] = False
        if above[row] >= 0 and state[row] != state[above[row]]:
            excess[row] = changed[above[row]]
            changed[above[row]] = True
            has_excess |= excess[row]
    return has_excess
