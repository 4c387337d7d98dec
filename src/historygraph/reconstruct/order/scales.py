"""Synteny blocks of the leaves at growing scales, each made of the blocks of the scale before.

Two steps take turns. Blocks are merged if every leaf that has both has them side by side, so that an indel
parts no block. Then small blocks are dropped, and small remnants of large ones, so that what is out of place
parts none at the next scale.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import BlockIds, Lengths, Sides
from historygraph.model.threads import trace_threads
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE, Row, Rows, is_present
from historygraph.runtime.arrays import Groups, Mask
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide

_FINEST = 20  # bases: the first limit. Blocks that an aligner misplaces can be about this short.
_GROWTH = 2  # of the limit, from one scale to the next
_REMNANT = 0.1  # of a large block. A leaf with more of it keeps it, or the others would outvote it.
_LEAST_COVER = 0.9  # of the shared bases. At a coarser scale, different breakpoints look alike.

# In place of how many leaves may end at a join within a block: none, not even one that lacks the other block.
_NO_ENDS = -1


class Blocks(NamedTuple):
    """The leaves, as rows of blocks."""

    mate: Rows  # by leaf
    size: Lengths  # by leaf and block: the bases that the leaf has of it, as float32


class Scale(NamedTuple):
    """The blocks of one scale, and what they are made of."""

    blocks: Blocks
    chains: Groups  # per block: its steps through the blocks of the scale before, or through loci
    held: Mask  # by leaf and such finer block: whether the leaf still has it at this scale


class _GrowingChains(NamedTuple):
    """Blocks while they are merged. A block grows by taking in its neighbours, and keeps its number."""

    following: Sides  # per side of a finer block: the side that follows it within its chain
    outer: Sides  # per side of a block: the finer side at that end, or NONE once it is taken in
    kind: Mask  # per block: only those of one kind are merged


def find_scales(rows: Rows, length: Lengths, left_out: Mask) -> list[Scale]:
    """Return the scales from fine to coarse. The first has every locus but those `left_out`.

    `length` is per locus, or by leaf and locus. The leaves' `rows` are used up.
    """
    loci = _as_blocks(rows, length)
    if left_out.any():
        _drop_smaller(loci, np.where(left_out, np.float32(np.inf), np.float32(0)))
    scales = [_merged(loci, _growing_tolerance(len(rows)))]
    all_shared = _shared_bases(scales[0].blocks)
    limit = _FINEST
    while limit <= scales[-1].blocks.size.max(initial=0):
        finer = scales[-1].blocks
        blocks = Blocks(finer.mate.copy(), finer.size.copy())
        largest = blocks.size.max(axis=0)
        # A small block goes from all leaves. A large one goes only from those that have a remnant of it.
        least = np.where(largest < limit, np.inf, np.minimum(largest * _REMNANT, limit))
        if _drop_smaller(blocks, least):
            if _shared_bases(blocks) < _LEAST_COVER * all_shared:
                break
            scales.append(_merged(blocks, _growing_tolerance(len(rows))))
        limit *= _GROWTH
    return scales


def chain_loci(rows: Rows, length: Lengths, kind: Mask) -> Scale:
    """Return the finest blocks of a window. Each has loci of one `kind`, and no leaf's end or port inside."""
    return _merged(_as_blocks(rows, length), [_NO_ENDS], kind)


def _as_blocks(rows: Rows, length: Lengths) -> Blocks:
    return Blocks(rows, is_present(rows) * length.astype(np.float32))


def _shared_bases(blocks: Blocks) -> float:
    """Return the bases of all leaves in the blocks that two or more have."""
    is_shared = np.count_nonzero(blocks.size, axis=0) > 1
    return float(blocks.size[:, is_shared].sum(dtype=np.float64))


def _growing_tolerance(leaves: int) -> list[int]:
    """Return 0, 1, 3, 7 and so on: how many leaves may end at a join, in each round of merging.

    Joins that fewer leaves leave open come first, so a circle stays open where most of them open it.
    """
    return [(1 << step) - 1 for step in range(leaves.bit_length())]


@kernel
def _drop_smaller(blocks: Blocks, least: Lengths) -> int:
    """Take each block out of the leaves that have under its `least` bases, and return how often that was.

    A block that comes to end its thread is capped, since it is known not to lead to another.
    """
    dropped = 0
    for leaf in range(len(blocks.mate)):
        row = blocks.mate[leaf]
        for block in range(len(row) // 2):
            before = row[2 * block]
            after = row[2 * block + 1]
            if before != ABSENT and blocks.size[leaf, block] < least[block]:
                if before >= 0:
                    row[before] = max(after, CAPPED)
                if after >= 0:
                    row[after] = max(before, CAPPED)
                row[2 * block] = row[2 * block + 1] = ABSENT
                blocks.size[leaf, block] = 0
                dropped += 1
    return dropped


def _merged(blocks: Blocks, tolerances: list[int], kind: Mask | None = None) -> Scale:
    """Return the scale in which neighbouring `blocks` are merged, which uses them up.

    There is a round for each of `tolerances`: the most leaves that may end at a join within a block.
    """
    held = is_present(blocks.mate)
    sides = blocks.mate.shape[1]
    chains = _GrowingChains(
        following=np.full(sides, NONE, np.int32),
        outer=np.arange(sides, dtype=np.int32),
        kind=np.zeros(sides // 2, np.bool_) if kind is None else kind,
    )
    in_no_leaf = ~held.any(axis=0)
    chains.outer[np.repeat(in_no_leaf, 2)] = NONE
    alive = np.flatnonzero(~in_no_leaf)
    for most_ends in tolerances:
        while _merge(blocks, chains, alive, most_ends):
            alive = alive[chains.outer[2 * alive] >= 0]

    # The chains of the living blocks are traced first. The other paths are blocks that no leaf has.
    paths = trace_threads(chains.following, chains.outer[2 * alive])
    first = paths.first[: len(alive) + 1].copy()
    steps = Groups(first, paths.members[: first[-1]])
    return Scale(_renumbered(blocks, alive), steps, held)


def _renumbered(blocks: Blocks, kept: BlockIds) -> Blocks:
    """Return only the `kept` blocks, numbered from 0."""
    kept_sides = (2 * kept[:, None] + np.arange(2)).ravel()
    mate = np.ascontiguousarray(blocks.mate[:, kept_sides])
    attached = mate >= 0
    mate[attached] = np.searchsorted(kept_sides, mate[attached])
    return Blocks(mate, np.ascontiguousarray(blocks.size[:, kept]))


@kernel
def _merge(blocks: Blocks, chains: _GrowingChains, alive: BlockIds, most_ends: int) -> int:
    """Let each block grow at both ends as far as it can, and return how many were taken in."""
    merged = 0
    for index in range(2 * len(alive)):
        side = 2 * alive[index >> 1] + (index & 1)
        leaf = 0
        refused = NONE
        # Each leaf in turn offers its partner for the side. After a merge, they all start again.
        while leaf < len(blocks.mate) and chains.outer[side] >= 0:
            other = wide(blocks.mate[leaf, side])
            leaf += 1
            if other < 0 or other == refused or other >> 1 == side >> 1:
                continue
            refused = other
            if chains.kind[side >> 1] != chains.kind[other >> 1]:
                continue
            if _are_neighbours(blocks.mate, side, other, most_ends):
                _take_in(blocks, chains, side, other)
                leaf = 0
                refused = NONE
                merged += 1
    return merged


@helper
def _are_neighbours(mate: Rows, side: int, other: int, most_ends: int) -> bool:
    """Return whether every leaf that has both sides joins them.

    Up to `most_ends` leaves may have two unknown ends there instead, as a draft has, if more join them.
    """
    joined = 0
    ended = 0
    for leaf in range(len(mate)):
        here = mate[leaf, side]
        there = mate[leaf, other]
        if here == other:
            joined += 1
        elif most_ends == _NO_ENDS and (_is_end(here) or _is_end(there)):
            return False
        elif here == FREE and there == FREE:
            ended += 1
        elif here != ABSENT and there != ABSENT:
            return False
    return ended <= max(most_ends, 0) and ended < joined


@inlined
def _is_end(entry: int) -> bool:
    return bool(entry < 0 and entry != ABSENT)


@helper
def _take_in(blocks: Blocks, chains: _GrowingChains, side: int, other: int) -> None:
    """Merge the block of `other` into that of `side`. Its far side becomes `side`."""
    for leaf in range(len(blocks.mate)):
        row = blocks.mate[leaf]
        if row[other] != ABSENT:
            if row[side] == ABSENT:  # this leaf has only the other block, which then is all of the merged one
                _rename(row, other, side ^ 1)
            _rename(row, other ^ 1, side)
            row[other] = row[other ^ 1] = ABSENT
            blocks.size[leaf, side >> 1] += blocks.size[leaf, other >> 1]
    here = chains.outer[side]
    there = chains.outer[other]
    chains.following[here] = there
    chains.following[there] = here
    chains.outer[side] = chains.outer[other ^ 1]
    chains.outer[other] = chains.outer[other ^ 1] = NONE


@helper
def _rename(row: Row, old: int, new: int) -> None:
    """Let side `new` take the place of side `old`."""
    row[new] = row[old]
    if row[new] >= 0:
        row[row[new]] = new
