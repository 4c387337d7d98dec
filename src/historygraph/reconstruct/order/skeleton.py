"""The skeleton: the joins between large blocks that the leaves clearly support, from coarse to fine.

A DCJ's price ignores length, so a small block that an aligner misplaced can make it cheapest to invert a
megabase. At each scale the ancestors are therefore voted on, and each join that leaves have in two of an
ancestor's directions becomes a *bond*: at all finer scales, its two *anchors* stay next to each other among
the anchors. Finer blocks may go anywhere, and settle what the coarser ones leave tied. `vote` says how bonds
are written as a row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Lengths, NodeIds
from historygraph.model.tree import Tree
from historygraph.reconstruct.order.refining import any_in_chain, refined
from historygraph.reconstruct.order.scales import Blocks, find_scales
from historygraph.reconstruct.order.shapes import left_astray, mend_shapes, misshapen_nodes
from historygraph.reconstruct.order.table import (
    ABSENT,
    ANCHOR,
    CAPPED,
    FREE,
    HEAD_BOUND,
    TAIL_BOUND,
    AnchorBits,
    Row,
    Rows,
    Table,
    in_two_directions,
    is_bound,
    is_present,
)
from historygraph.reconstruct.order.vote import BondSource, vote
from historygraph.reconstruct.tree.settling import tie_lengths
from historygraph.runtime.arrays import Groups, Mask
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import pack_pair, unpack_pair
from historygraph.runtime.run import Run


class Skeleton(NamedTuple):
    """The bonds of all ancestors, between the blocks of the finest scale."""

    bonds: Rows  # by node
    chains: Groups  # per such block: its steps through loci

    @property
    def joins(self) -> int:
        """The number of bonds in all ancestors together."""
        return int((self.bonds >= 0).sum()) // 2


def find_skeleton(table: Table, length: Lengths, tree: Tree, run: Run) -> Skeleton:
    """Return the skeleton of the leaves in `table`. `length` is per locus, or by leaf and locus.

    Loci that duplications made are left out, since which copy is which is a guess.
    """
    scales = find_scales(table.mate[~table.inner], length, table.pinned)
    cyclic = []
    flags = table.cyclic
    for scale in scales:
        flags = any_in_chain(flags, scale.chains)
        cyclic.append(flags)

    # The finest scale adds no bonds: its blocks are too small to be trusted.
    bonds = np.full((len(tree), 2 * scales[-1].chains.size), ABSENT, np.int32)
    for index in range(len(scales) - 1, 0, -1):
        scale = scales[index]
        _add_bonds(table, tree, scale.blocks, cyclic[index], bonds, run)
        bonds = refined(bonds, _between_leaves(table, scale.held), scale.chains).mate
    return Skeleton(bonds, scales[0].chains)


def bonds_between_loci(table: Table, skeleton: Skeleton) -> BondSource:
    """Return what gives the vote some ancestors' bonds between loci, and notes them in `table.anchors`."""

    def bonds_of(nodes: NodeIds) -> Rows:
        held = table.mate[nodes, ::2] != ABSENT
        bonds = refined(skeleton.bonds[nodes], held, skeleton.chains).mate
        table.anchors[nodes] = _anchor_bits(bonds)
        return bonds

    return bonds_of


def _between_leaves(table: Table, in_leaf: Mask) -> Mask:
    """Return by node and block whether it is an ancestor that lies between leaves which have the block."""
    flags = np.zeros((len(table.inner), in_leaf.shape[1]), np.bool_)
    flags[~table.inner] = in_leaf
    return in_two_directions(table, flags) & table.inner[:, None]


def _anchor_bits(bonds: Rows) -> AnchorBits:
    """Return rows of bonds in the form of `Table.anchors`."""
    bits = is_present(bonds) * np.uint8(ANCHOR)
    bits |= (bonds[..., ::2] >= 0) * np.uint8(TAIL_BOUND)
    bits |= (bonds[..., 1::2] >= 0) * np.uint8(HEAD_BOUND)
    return np.asarray(bits)


def _table_of_blocks(fine: Table, blocks: Blocks, cyclic: Mask, bonds: Rows) -> Table:
    """Return an unordered table of one scale's blocks, on the tree of the `fine` table."""
    held = _between_leaves(fine, is_present(blocks.mate))
    mate = np.repeat(np.where(held, np.int32(FREE), np.int32(ABSENT)), 2, axis=1)
    mate[~fine.inner] = blocks.mate
    return fine._replace(mate=mate, cyclic=cyclic, pinned=np.zeros_like(cyclic), anchors=_anchor_bits(bonds))


def _add_bonds(fine: Table, tree: Tree, blocks: Blocks, cyclic: Mask, bonds: Rows, run: Run) -> None:
    """Order the blocks of one scale within `bonds`, and add to those the joins that are not in doubt."""
    table = _table_of_blocks(fine, blocks, cyclic, bonds)
    vote(table, tie_lengths(tree), run, lambda nodes: bonds[nodes])
    mend_shapes(table, blocks.size.max(axis=0), run)
    gave_way = (bonds >= 0) & ~is_bound(table.anchors)  # to a thread that had no other place
    bonds[gave_way] = FREE

    doubt = ~_clearly_supported(table)
    ancestors = table.ancestors().tolist()
    misshapen = set(misshapen_nodes(table, ancestors))
    for node in ancestors:
        afloat = left_astray(table, node) if node in misshapen else np.zeros(len(cyclic), np.bool_)
        _bind(table.mate[node], doubt[node], afloat, bonds[node])


def _clearly_supported(table: Table) -> Mask:
    """Return by node and side whether its partner, and no other, is that of leaves in two directions."""
    # List the distinct joins that leaves have. A telomere counts as a partner.
    leaves, sides = np.nonzero((table.mate >= CAPPED) & ~table.inner[:, None])
    shifted_partners = table.mate[leaves, sides] - CAPPED  # the low half of a pair cannot be negative
    joins, join = np.unique(pack_pair(sides, shifted_partners), return_inverse=True)
    has_join = np.zeros((len(table.inner), len(joins)), np.bool_)
    has_join[leaves, join] = True

    # Of those that an ancestor sees in two directions, it has taken some. The others are rivals.
    nodes, join = np.nonzero(in_two_directions(table, has_join))
    sides, shifted_partners = unpack_pair(joins[join])
    taken = table.mate[nodes, sides] == shifted_partners + CAPPED
    supported = np.zeros(table.mate.shape, np.bool_)
    supported[nodes[taken], sides[taken]] = True
    supported[nodes[~taken], sides[~taken]] = False
    return supported


@kernel
def _bind(row: Row, doubt: Mask, afloat: Mask, bonds: Row) -> None:
    """Make anchors of an ancestor's blocks, bound by its sure joins. Those `afloat` stay free to move."""
    # Narrow each old bond from both ends along sure joins. What stays within it is afloat too.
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
def _narrowed(row: Row, doubt: Mask, bonds: Row, side: int, goal: int) -> int:
    """Follow sure joins from `side` towards `goal`, binding each. Return the side now bound to `goal`."""
    while row[side] != goal and not doubt[side] and not doubt[row[side]]:
        bonds[side] = row[side]
        bonds[row[side]] = side
        side = wide(row[side] ^ 1)
    bonds[side] = goal
    bonds[goal] = side
    return side
