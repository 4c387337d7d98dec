"""Synteny blocks of the leaves at growing scales, each made of the blocks of the scale before.

Two steps take turns. Blocks are merged if every leaf that has both has them side by side, so that an indel
parts no block. Then small blocks are dropped, and small remnants of large ones, so that what is out of place
parts none at the next scale.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.threads import trace_threads
from historygraph.reconstruct.order.table import ABSENT, CAPPED, FREE
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, inlined, kernel, wide

_SHUT = -1  # in place of how many leaves may be open at a join: not even one that lacks a block
_FINEST = 20  # bases
_GROWTH = 2
_REMNANT = 0.1  # of a large block. A leaf with more of it keeps it, or the others would outvote it.
_LEAST_COVER = 0.9  # of the shared bases. At a coarser scale, different breakpoints look alike.


class Blocks(NamedTuple):
    mate: Array  # by leaf and side of a block, as in `Table`
    size: Array  # by leaf and block: the bases that the leaf has of it, as float32


class Scale(NamedTuple):
    blocks: Blocks
    chains: Groups  # per block: its steps through the blocks of the scale before, or through loci
    held: Array  # by leaf and such finer block: whether the leaf still has it at this scale


class _Chains(NamedTuple):
    """A block grows by taking in its neighbours, and keeps its number."""

    link: Array  # per side of a finer block: the side that follows it within its chain
    outer: Array  # per side of a block: the finer side at that end, or NONE once it is taken in
    kind: Array  # per block: only those of one kind are merged


def find_scales(rows: Array, length: Array, left_out: Array) -> list[Scale]:
    """From fine to coarse. The first has every locus but those `left_out`. This uses up `rows`.

    `length` is per locus, or by leaf and locus.
    """
    loci = _as_blocks(rows, length)
    if left_out.any():
        _drop_smaller(loci, np.where(left_out, np.float32(np.inf), np.float32(0)))
    scales = [_merged(loci)]
    whole, least = _shared_bases(scales[0].blocks), _FINEST
    while least <= scales[-1].blocks.size.max(initial=0):
        blocks = Blocks(*(column.copy() for column in scales[-1].blocks))
        most = blocks.size.max(axis=0)
        if _drop_smaller(blocks, np.where(most < least, np.inf, np.minimum(most * _REMNANT, least))):
            if _shared_bases(blocks) < _LEAST_COVER * whole:
                break
            scales.append(_merged(blocks))
        least *= _GROWTH
    return scales


def chain_loci(rows: Array, length: Array, kind: Array) -> Scale:
    """The finest blocks of a window. They hold loci of one `kind`, and no leaf's end or port."""
    return _merged(_as_blocks(rows, length), kind)


def _as_blocks(rows: Array, length: Array) -> Blocks:
    return Blocks(rows, (rows[:, ::2] != ABSENT) * length.astype(np.float32))


def _shared_bases(blocks: Blocks) -> float:
    return float(blocks.size[:, np.count_nonzero(blocks.size, axis=0) > 1].sum(dtype=np.float64))


@kernel
def _drop_smaller(blocks: Blocks, least: Array) -> int:
    """A block that comes to end its thread is capped, since it is known not to lead to another."""
    dropped = 0
    for leaf in range(len(blocks.mate)):
        row = blocks.mate[leaf]
        for block in range(len(row) // 2):
            one, other = row[2 * block], row[2 * block + 1]
            if one != ABSENT and blocks.size[leaf, block] < least[block]:
                if one >= 0:
                    row[one] = max(other, CAPPED)
                if other >= 0:
                    row[other] = max(one, CAPPED)
                row[2 * block] = row[2 * block + 1] = ABSENT
                blocks.size[leaf, block] = 0
                dropped += 1
    return dropped


def _merged(blocks: Blocks, kind: Array | None = None) -> Scale:
    """Joins that fewer leaves leave open come first, so a circle stays open where most of them open it."""
    (leaves, sides), held = blocks.mate.shape, blocks.mate[:, ::2] != ABSENT
    chains = _Chains(
        np.full(sides, NONE, np.int32),
        np.arange(sides, dtype=np.int32),
        np.zeros(sides // 2, np.bool_) if kind is None else kind,
    )
    chains.outer[np.repeat(~held.any(axis=0), 2)] = NONE
    alive = np.flatnonzero(chains.outer[::2] >= 0)
    for most_open in [(1 << step) - 1 for step in range(leaves.bit_length())] if kind is None else [_SHUT]:
        while _merge(blocks, chains, alive, most_open):
            alive = alive[chains.outer[2 * alive] >= 0]
    paths = trace_threads(chains.link, chains.outer[2 * alive])
    kept = (2 * alive[:, None] + np.arange(2)).ravel()
    mate = np.ascontiguousarray(blocks.mate[:, kept])
    mate[mate >= 0] = np.searchsorted(kept, mate[mate >= 0])
    first = paths.first[: len(alive) + 1].copy()
    size = np.ascontiguousarray(blocks.size[:, alive])
    return Scale(Blocks(mate, size), Groups(first, paths.members[: first[-1]]), held)


@kernel
def _merge(blocks: Blocks, chains: _Chains, alive: Array, most_open: int) -> int:
    """Let each block grow at both ends as far as it can. Returns how many were taken in."""
    merged = 0
    for index in range(2 * len(alive)):
        side = 2 * alive[index >> 1] + (index & 1)
        leaf, refused = 0, NONE
        while leaf < len(blocks.mate) and chains.outer[side] >= 0:
            other = wide(blocks.mate[leaf, side])
            leaf += 1
            if other < 0 or other == refused or other >> 1 == side >> 1:
                continue
            refused = other
            if chains.kind[side >> 1] == chains.kind[other >> 1] and _are_neighbours(
                blocks.mate, side, other, most_open
            ):
                _take_in(blocks, chains, side, other)
                leaf, refused, merged = 0, NONE, merged + 1
    return merged


@helper
def _are_neighbours(mate: Array, side: int, other: int, most_open: int) -> bool:
    """A few leaves may have two unknown ends there instead, as a draft has."""
    joined = ended = 0
    for leaf in range(len(mate)):
        one, two = mate[leaf, side], mate[leaf, other]
        if one == other:
            joined += 1
        elif most_open == _SHUT and (_is_open(one) or _is_open(two)):
            return False
        elif one == FREE and two == FREE:
            ended += 1
        elif one != ABSENT and two != ABSENT:
            return False
    return ended <= max(most_open, 0) and ended < joined


@inlined
def _is_open(entry: int) -> bool:
    return bool(entry < 0 and entry != ABSENT)


@helper
def _take_in(blocks: Blocks, chains: _Chains, side: int, other: int) -> None:
    """The far side of the other block becomes `side`. In a leaf without this block, `other` stands in too."""
    for leaf in range(len(blocks.mate)):
        row = blocks.mate[leaf]
        if row[other] != ABSENT:
            if row[side] == ABSENT:
                _rename(row, other, side ^ 1)
            _rename(row, other ^ 1, side)
            row[other] = row[other ^ 1] = ABSENT
            blocks.size[leaf, side >> 1] += blocks.size[leaf, other >> 1]
    one, two = chains.outer[side], chains.outer[other]
    chains.link[one], chains.link[two] = two, one
    chains.outer[side] = chains.outer[other ^ 1]
    chains.outer[other] = chains.outer[other ^ 1] = NONE


@helper
def _rename(row: Array, old: int, new: int) -> None:
    row[new] = row[old]
    if row[new] >= 0:
        row[row[new]] = new
