"""Branch-trees gathered into gapped blocks that people can read.

A block is a series of branch-trees, each in its own columns. A row is an unbroken stretch of one
thread, with dashes where it has no vertex. Any series gives a correct alignment; this one takes a
branch-tree only after all that lead into it, as far as rearrangements allow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.graph import NONE, HistoryGraph
from historygraph.runtime.arrays import Array, Groups, group_by
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.views.coordinates import Coordinates

FULL_WIDTH = 1000  # a block takes no more branch-trees once it has this many columns
LONGEST_GAP = 100  # a row that would need a longer run of dashes ends the block


class Blocks(NamedTuple):
    tree: Array  # per vertex: its branch-tree, or NONE if it is not shown
    columns: Array  # per branch-tree: how many it takes
    column: Array  # per branch-tree: the first of them in its block, or NONE until it has a block
    width: Array  # per block
    row_block: Array  # per row, rising
    row_first: Array  # per row: its first step, in the block's direction
    row_last: Array


class _Work(NamedTuple):
    link: Array
    genome: Array
    members: Groups  # per branch-tree
    waiting: Array  # per side of a branch-tree: its members that lead there to a tree without a block
    arriving: Array  # per side of a branch-tree: the open rows that go on through it; 0 between choices
    row: Array  # per vertex: its row, or NONE
    block_of_genome: Array  # the latest block with a row of the genome


def gather_blocks(graph: HistoryGraph, placed: Coordinates) -> Blocks:
    tree, _, count = number_trees(graph.parent)
    tree[~placed.shown] = NONE
    columns = np.zeros(count, np.int32)
    np.maximum.at(columns, tree[placed.shown], graph.length[placed.shown])
    waiting = np.zeros(2 * count, np.int32)
    for end in range(2):
        other = placed.link[end::2]
        waiting[end::2] = np.bincount(tree[(other >= 0) & (tree[other >> 1] != tree)], minlength=count)
    row, latest = np.full(len(graph), NONE, np.int32), np.full(len(graph.genomes), NONE, np.int64)
    work = _Work(
        placed.link, graph.genome, group_by(tree, count), waiting, np.zeros_like(waiting), row, latest
    )
    column, width = np.full(count, NONE, np.int64), np.zeros(count, np.int64)
    result = Blocks(tree, columns, column, width, *np.empty((3, len(graph)), np.int32))
    blocks, rows = _gather(placed.places.threads.members, work, result)
    return Blocks(*result[:3], result.width[:blocks], *(column[:rows] for column in result[4:]))


@kernel
def _gather(seeds: Array, work: _Work, blocks: Blocks) -> tuple[int, int]:
    """From each seed, follow the rows until none goes on. Rows from `opened` on are in the current block."""
    block, opened, rows = wide(-1), wide(0), wide(0)
    for seed in seeds:
        side = _entrance(blocks, wide(seed))
        fresh = True
        while side >= 0:
            if fresh:
                block, opened = block + 1, rows
            rows = _add(work, blocks, side, block, opened, rows)
            side = _choose(work, blocks, opened, rows)
            fresh = side >= 0 and not _fits(work, blocks, side, opened, rows)
    return block + 1, rows


@helper
def _entrance(blocks: Blocks, step: int) -> int:
    """The side of a branch-tree by which a step enters it, or NONE if that tree needs no block now."""
    if step < 0 or blocks.tree[step >> 1] < 0 or blocks.column[blocks.tree[step >> 1]] >= 0:
        return NONE
    return 2 * blocks.tree[step >> 1] + (step & 1)


@helper
def _next(work: _Work, blocks: Blocks, row: int) -> int:
    return _entrance(blocks, wide(work.link[blocks.row_last[row] ^ 1]))


@helper
def _continued(work: _Work, blocks: Blocks, step: int, opened: int) -> int:
    """The open row that ends just before `step`, or NONE."""
    before = work.link[step]
    if before < 0 or blocks.tree[before >> 1] == blocks.tree[step >> 1]:
        return NONE
    row = work.row[before >> 1]
    return row if row >= opened and blocks.row_last[row] == before ^ 1 else NONE


@helper
def _add(work: _Work, blocks: Blocks, side: int, block: int, opened: int, rows: int) -> int:
    tree = side >> 1
    blocks.column[tree] = blocks.width[block]
    blocks.width[block] += blocks.columns[tree]
    for index in range(work.members.first[tree], work.members.first[tree + 1]):
        vertex = work.members.members[index]
        step = 2 * vertex + (side & 1)
        row = _continued(work, blocks, step, opened)
        if row < 0:
            row, rows = rows, rows + 1
            blocks.row_block[row], blocks.row_first[row] = block, step
            work.block_of_genome[work.genome[vertex]] = block
        blocks.row_last[row], work.row[vertex] = step, row
        for end in range(2):
            neighbour = _entrance(blocks, wide(work.link[step ^ end]))
            if neighbour >= 0:
                work.waiting[neighbour] -= 1
    return rows


@helper
def _choose(work: _Work, blocks: Blocks, opened: int, rows: int) -> int:
    """Of the trees that come next in a row: the one that waits for fewest others, then starts fewest rows."""
    for row in range(opened, rows):
        side = _next(work, blocks, row)
        if side >= 0:
            work.arriving[side] += 1
    best, least = NONE, 0
    for row in range(opened, rows):
        side = _next(work, blocks, row)
        if side >= 0 and work.arriving[side]:
            size = work.members.first[(side >> 1) + 1] - work.members.first[side >> 1]
            penalty = work.waiting[side] * 2**32 + size - work.arriving[side]
            work.arriving[side] = 0
            if best < 0 or penalty < least:
                best, least = side, penalty
    return best


@helper
def _fits(work: _Work, blocks: Blocks, side: int, opened: int, rows: int) -> bool:
    """Whether the block can take the tree without long runs of dashes or a new row of one of its genomes."""
    tree, block = side >> 1, blocks.row_block[opened]
    width = blocks.width[block]
    if width >= FULL_WIDTH:
        return False
    for row in range(opened, rows):
        last = blocks.tree[blocks.row_last[row] >> 1]
        dashes = width + blocks.columns[tree] - blocks.column[last] - blocks.columns[last]
        if dashes > LONGEST_GAP and _next(work, blocks, row) != side:
            return False
    for index in range(work.members.first[tree], work.members.first[tree + 1]):
        vertex = work.members.members[index]
        crowded = width > LONGEST_GAP or work.block_of_genome[work.genome[vertex]] == block
        if crowded and _continued(work, blocks, 2 * vertex + (side & 1), opened) < 0:
            return False
    return True
