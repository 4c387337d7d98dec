"""Branch-trees gathered into gapped alignment blocks that people can read.

A block is a series of branch-trees, each in its own columns. A row is an unbroken stretch of one
thread, with dashes where it has no vertex. Any series gives a correct alignment; this one takes a
branch-tree only after all that lead into it, as far as rearrangements allow.

A branch-tree has two sides, numbered like those of a vertex. All its vertices lie the same way round, so a
step enters the branch-tree by the side of the same parity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.model.ids import BranchTreeIds, GenomeIds, Lengths, Sides, Steps, vertex_of
from historygraph.runtime.arrays import Counts, Groups, Indices, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair_in_kernel
from historygraph.views.coordinates import Coordinates

# Both are judgements of what is easy to read, and were not tuned. Higher values give fewer, wider blocks.
FULL_WIDTH = 1000  # a block takes no more branch-trees once it has this many columns
LONGEST_GAP = 100  # a row that would need a longer run of dashes ends the block


class GatheredBlocks(NamedTuple):
    """The alignment blocks of one window, and their rows."""

    tree: BranchTreeIds  # per vertex, or NONE if it is not shown
    tree_width: Lengths  # per branch-tree: how many columns it takes
    tree_column: Indices  # per branch-tree: the first of them in its block, or NONE until it has a block
    width: Lengths  # per block
    row_block: Indices  # per row, rising
    row_first: Steps  # per row: its first step, in the block's direction
    row_last: Steps


class _Gathering(NamedTuple):
    """What the kernel reads of the graph, and its working space."""

    abutting: Sides  # per side: its partner if both are shown and no base lies between them, or NONE
    genome: GenomeIds  # per vertex
    members: Groups  # the vertices of each branch-tree
    waiting: Counts  # per side of a branch-tree: its members that lead there to a tree without a block
    arriving: Counts  # per side of a branch-tree: the open rows that go on through it; 0 between choices
    row: Indices  # per vertex: its row, or NONE
    block_of_genome: Indices  # the latest block with a row of the genome


def gather_blocks(graph: HistoryGraph, placed: Coordinates) -> GatheredBlocks:
    """Return alignment blocks that hold each shown vertex of a window once."""
    tree, _, tree_count = number_trees(graph.parent)
    tree[~placed.shown] = NONE
    tree_width = np.zeros(tree_count, np.int32)
    np.maximum.at(tree_width, tree[placed.shown], graph.length[placed.shown])

    waiting = _leading_elsewhere(tree, tree_count, placed.abutting)
    work = _Gathering(
        abutting=placed.abutting,
        genome=graph.genome,
        members=group_by(tree, tree_count),
        waiting=waiting,
        arriving=np.zeros_like(waiting),
        row=np.full(len(graph), NONE, np.int32),
        block_of_genome=np.full(len(graph.genomes), NONE, np.int64),
    )
    # At worst each branch-tree is a block, and each vertex a row.
    blocks = GatheredBlocks(
        tree=tree,
        tree_width=tree_width,
        tree_column=np.full(tree_count, NONE, np.int64),
        width=np.zeros(tree_count, np.int64),
        row_block=np.empty(len(graph), np.int32),
        row_first=np.empty(len(graph), np.int32),
        row_last=np.empty(len(graph), np.int32),
    )
    block_count, row_count = _gather(placed.places.threads.members, work, blocks)
    return blocks._replace(
        width=blocks.width[:block_count],
        row_block=blocks.row_block[:row_count],
        row_first=blocks.row_first[:row_count],
        row_last=blocks.row_last[:row_count],
    )


def _leading_elsewhere(tree: BranchTreeIds, tree_count: int, abutting: Sides) -> Counts:
    """Return for each side of a branch-tree how many of its vertices abut another branch-tree there."""
    counts = np.zeros(2 * tree_count, np.int32)
    for end in range(2):
        other = abutting[end::2]
        leads_elsewhere = (other >= 0) & (tree[vertex_of(other)] != tree)
        counts[end::2] = np.bincount(tree[leads_elsewhere], minlength=tree_count)
    return counts


@kernel
def _gather(seeds: Steps, work: _Gathering, blocks: GatheredBlocks) -> tuple[int, int]:
    """From each seed, follow the rows until none goes on. Returns the numbers of blocks and of rows.

    The rows from `first_open` up to `row_count` are those of the current block, and are called *open*.
    """
    block = wide(-1)
    first_open = wide(0)
    row_count = wide(0)
    for seed in seeds:
        side = _entrance(blocks, wide(seed))
        starts_block = True
        while side >= 0:
            if starts_block:
                block += 1
                first_open = row_count
            row_count = _add_tree(work, blocks, side, block, first_open, row_count)
            side = _choose_tree(work, blocks, first_open, row_count)
            starts_block = side >= 0 and not _fits(work, blocks, side, first_open, row_count)
    return block + 1, row_count


@helper
def _entrance(blocks: GatheredBlocks, step: int) -> int:
    """Return the side by which a step enters its branch-tree, or NONE if that is hidden or has a block."""
    if step < 0:
        return NONE
    tree = blocks.tree[step >> 1]
    if tree < 0 or blocks.tree_column[tree] >= 0:
        return NONE
    return 2 * tree + (step & 1)


@helper
def _next_entrance(work: _Gathering, blocks: GatheredBlocks, row: int) -> int:
    """Return the `_entrance` of the step that would continue a row."""
    return _entrance(blocks, wide(work.abutting[blocks.row_last[row] ^ 1]))


@helper
def _continued_row(work: _Gathering, blocks: GatheredBlocks, step: int, first_open: int) -> int:
    """Return the open row that ends just before `step`, or NONE."""
    before = work.abutting[step]
    # Tandem copies share their columns, so each needs a row of its own.
    if before < 0 or blocks.tree[before >> 1] == blocks.tree[step >> 1]:
        return NONE
    row = work.row[before >> 1]
    return row if row >= first_open and blocks.row_last[row] == (before ^ 1) else NONE


@helper
def _add_tree(
    work: _Gathering, blocks: GatheredBlocks, side: int, block: int, first_open: int, row_count: int
) -> int:
    """Append the branch-tree that is entered by `side` to a block, and return the new number of rows."""
    tree = side >> 1
    blocks.tree_column[tree] = blocks.width[block]
    blocks.width[block] += blocks.tree_width[tree]
    for index in range(work.members.first[tree], work.members.first[tree + 1]):
        vertex = work.members.members[index]
        step = 2 * vertex + (side & 1)
        row = _continued_row(work, blocks, step, first_open)
        if row < 0:
            row = row_count
            row_count += 1
            blocks.row_block[row] = block
            blocks.row_first[row] = step
            work.block_of_genome[work.genome[vertex]] = block
        blocks.row_last[row] = step
        work.row[vertex] = row
        # The branch-trees on both sides no longer wait for this vertex.
        for end in range(2):
            neighbour = _entrance(blocks, wide(work.abutting[step ^ end]))
            if neighbour >= 0:
                work.waiting[neighbour] -= 1
    return row_count


@helper
def _choose_tree(work: _Gathering, blocks: GatheredBlocks, first_open: int, row_count: int) -> int:
    """Return the entrance of the branch-tree to take next, or NONE if no open row goes on.

    Of those that come next in a row, it is the one that waits for fewest vertices, then starts fewest rows.
    """
    for row in range(first_open, row_count):
        side = _next_entrance(work, blocks, row)
        if side >= 0:
            work.arriving[side] += 1

    best = NONE
    least_penalty = 0
    for row in range(first_open, row_count):
        side = _next_entrance(work, blocks, row)
        if side >= 0 and work.arriving[side]:
            tree = side >> 1
            new_rows = work.members.first[tree + 1] - work.members.first[tree] - work.arriving[side]
            penalty = pack_pair_in_kernel(work.waiting[side], new_rows)
            work.arriving[side] = 0
            if best < 0 or penalty < least_penalty:
                best = side
                least_penalty = penalty
    return best


@helper
def _fits(work: _Gathering, blocks: GatheredBlocks, side: int, first_open: int, row_count: int) -> bool:
    """Return whether the current block can take the branch-tree that is entered by `side`."""
    tree = side >> 1
    block = blocks.row_block[first_open]
    width = blocks.width[block]
    if width >= FULL_WIDTH:
        return False

    # A row that the branch-tree does not continue gets dashes at its end.
    for row in range(first_open, row_count):
        last_tree = blocks.tree[blocks.row_last[row] >> 1]
        row_end = blocks.tree_column[last_tree] + blocks.tree_width[last_tree]
        dashes = width + blocks.tree_width[tree] - row_end
        if dashes > LONGEST_GAP and _next_entrance(work, blocks, row) != side:
            return False

    # A new row gets dashes at its start, and must not be a second one of its genome.
    for index in range(work.members.first[tree], work.members.first[tree + 1]):
        vertex = work.members.members[index]
        must_continue = width > LONGEST_GAP or work.block_of_genome[work.genome[vertex]] == block
        if must_continue and _continued_row(work, blocks, 2 * vertex + (side & 1), first_open) < 0:
            return False
    return True
