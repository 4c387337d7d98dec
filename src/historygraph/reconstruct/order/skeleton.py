"""The skeleton: the joins between large blocks that the leaves clearly support, from coarse to fine.

A DCJ's price ignores length, so a small block that an aligner misplaced can make it cheapest to invert a
megabase. At each scale the ancestors are therefore voted on, and each join that leaves have in two of an
ancestor's directions becomes a *bond*: at all finer scales, its two *anchors* stay next to each other among
the anchors. Finer blocks may go anywhere, and settle what the coarser ones leave tied. `vote` says how bonds
are written as a row.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from historygraph.model.tree import Tree
from historygraph.reconstruct.order.scales import Scale, find_scales
from historygraph.reconstruct.order.shapes import left_astray, mend_shapes, odd_nodes
from historygraph.reconstruct.order.table import (
    ABSENT,
    ANCHOR,
    CAPPED,
    FREE,
    Table,
    in_two_directions,
    is_bound,
)
from historygraph.reconstruct.order.vote import vote
from historygraph.reconstruct.tree.settling import tie_lengths
from historygraph.runtime.arrays import Array, Groups
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run


class Skeleton(NamedTuple):
    bonds: Array  # by node and side of a block of the finest scale
    chains: Groups  # per such block: its steps through loci

    @property
    def joins(self) -> int:
        return int((self.bonds >= 0).sum()) // 2


def find_skeleton(table: Table, length: Array, tree: Tree, run: Run) -> Skeleton:
    """Loci that duplications made are left out: which is which is a guess. See `find_scales` for `length`."""
    scales = find_scales(table.mate[~table.inner], length, table.pinned)
    cyclic = [table.cyclic]
    for scale in scales:
        cyclic.append(_any_in_chain(cyclic[-1], scale.chains))
    bonds = np.full((len(tree), 2 * scales[-1].chains.size), ABSENT, np.int32)
    for index in range(len(scales) - 1, 0, -1):
        _add_bonds(table, tree, scales[index], cyclic[index + 1], bonds, run)
        held = _held(table, scales[index].held)
        bonds = refined(bonds, held, scales[index].chains)[0]
    return Skeleton(bonds, scales[0].chains)


def anchor(table: Table, skeleton: Skeleton) -> Callable[[Array], Array]:
    """What gives the vote some ancestors' bonds between loci, and notes them in `table.anchors`."""

    def bonds_of(nodes: Array) -> Array:
        bonds = refined(skeleton.bonds[nodes], table.mate[nodes, ::2] != ABSENT, skeleton.chains)[0]
        table.anchors[nodes] = _anchor_bits(bonds)
        return bonds

    return bonds_of


def _any_in_chain(flags: Array, chains: Groups) -> Array:
    return np.asarray(np.logical_or.reduceat(flags[chains.members >> 1], chains.first[:-1]))


def _held(table: Table, by_leaf: Array) -> Array:
    """By node and block: whether an ancestor lies between leaves that have it."""
    flags = np.zeros((len(table.inner), by_leaf.shape[1]), np.bool_)
    flags[~table.inner] = by_leaf
    return in_two_directions(table, flags) & table.inner[:, None]


def _anchor_bits(bonds: Array) -> Array:
    tails, heads = bonds[..., ::2], bonds[..., 1::2]
    return np.asarray((tails != ABSENT) * np.uint8(ANCHOR) | (tails >= 0) | (heads >= 0) * np.uint8(2))


def _add_bonds(fine: Table, tree: Tree, scale: Scale, cyclic: Array, bonds: Array, run: Run) -> None:
    """Order the blocks of one scale within `bonds`, and add to those the joins that are not in doubt."""
    blocks = scale.blocks
    held = _held(fine, blocks.mate[:, ::2] != ABSENT)
    mate = np.repeat(np.where(held, np.int32(FREE), np.int32(ABSENT)), 2, axis=1)
    mate[~fine.inner] = blocks.mate
    table = Table(mate, fine.neighbours, fine.inner, cyclic, np.zeros_like(cyclic), _anchor_bits(bonds))
    vote(table, tie_lengths(tree), run, bonds.__getitem__)
    mend_shapes(table, blocks.size.max(axis=0), run)
    bonds[(bonds >= 0) & ~is_bound(table.anchors)] = FREE
    doubt = ~_clearly_supported(table)
    ancestors = np.flatnonzero(table.inner).tolist()
    odd = set(odd_nodes(table, ancestors))
    for node in ancestors:
        afloat = left_astray(table, node) if node in odd else np.zeros(len(cyclic), np.bool_)
        _bind(mate[node], doubt[node], afloat, bonds[node])


def _clearly_supported(table: Table) -> Array:
    """By node and side: whether leaves in two directions have its partner, and have no other so."""
    leaves, sides = np.nonzero((table.mate >= CAPPED) & ~table.inner[:, None])
    keys, join = np.unique(sides << 32 | table.mate[leaves, sides] - CAPPED, return_inverse=True)
    flags = np.zeros((len(table.inner), len(keys)), np.bool_)
    flags[leaves, join] = True
    nodes, join = np.nonzero(in_two_directions(table, flags))
    sides, partners = keys[join] >> 32, (keys[join] & 0xFFFFFFFF) + CAPPED
    supported, taken = np.zeros(table.mate.shape, np.bool_), table.mate[nodes, sides] == partners
    supported[nodes[taken], sides[taken]] = True
    supported[nodes[~taken], sides[~taken]] = False
    return supported


@kernel
def _bind(row: Array, doubt: Array, afloat: Array, bonds: Array) -> None:
    """Narrow each bond from both ends along sure joins. Blocks that stay within it are `afloat` too.

    All other blocks become anchors, bound by their sure joins.
    """
    for side in range(len(row)):
        if bonds[side] > side and row[side] != bonds[side]:
            one = _narrowed(row, doubt, bonds, wide(side), wide(bonds[side]))
            other = _narrowed(row, doubt, bonds, wide(bonds[one]), one)
            step = row[one]
            while step != other:
                afloat[step >> 1] = True
                step = row[step ^ 1]
    for side in range(len(row)):
        if bonds[side] < 0 and row[side] != ABSENT and not afloat[side >> 1]:
            sure = row[side] >= 0 and not doubt[side] and not doubt[row[side]]
            bonds[side] = row[side] if sure else FREE


@helper
def _narrowed(row: Array, doubt: Array, bonds: Array, side: int, goal: int) -> int:
    """Follow sure joins from `side` towards `goal`, binding each. Returns the side now bound to `goal`."""
    while row[side] != goal and not doubt[side] and not doubt[row[side]]:
        bonds[side], bonds[row[side]] = row[side], side
        side = wide(row[side] ^ 1)
    bonds[side], bonds[goal] = goal, side
    return side


def refined(bonds: Array, held: Array, chains: Groups) -> tuple[Array, Array]:
    """By ancestor: its bonds between the finer blocks that it has `held`, given those between chains.

    Also returns the finer side at each end of a chain.
    """
    finer, outer = (
        np.full((len(held), sides), ABSENT, np.int32) for sides in (2 * held.shape[1], bonds.shape[1])
    )
    _refine_all(bonds, np.ascontiguousarray(held), chains, outer, finer)
    return finer, outer


@kernel
def _refine_all(bonds: Array, held: Array, chains: Groups, outer: Array, finer: Array) -> None:
    for row in range(len(bonds)):
        _refine(bonds[row], held[row], chains, outer[row], finer[row])


@helper
def _refine(bonds: Array, held: Array, chains: Groups, outer: Array, finer: Array) -> None:
    """A bond passes through a chain of which nothing is held."""
    for block in range(len(bonds) // 2):
        for index in range(chains.first[block], chains.first[block + 1]):
            step = chains.members[index]
            if bonds[2 * block] != ABSENT and held[step >> 1]:
                before = outer[2 * block + 1]
                finer[step] = finer[step ^ 1] = FREE
                if before >= 0:
                    finer[step], finer[before] = before, step
                else:
                    outer[2 * block] = step
                outer[2 * block + 1] = step ^ 1
    for side in range(len(bonds)):
        if outer[side] >= 0:
            other = bonds[side]
            while other >= 0 and outer[other] < 0:
                other = bonds[other ^ 1]
            if other >= 0:
                finer[outer[side]] = outer[other]
