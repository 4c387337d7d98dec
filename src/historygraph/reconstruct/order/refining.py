"""From rows of chains to rows of what the chains are made of: finer blocks, or loci."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.ids import Sides, opposite, side_of
from historygraph.reconstruct.order.table import ABSENT, FREE, Row, Rows, locus_of
from historygraph.runtime.arrays import Groups, Mask
from historygraph.runtime.kernels.jit import helper, kernel


class RefinedRows(NamedTuple):
    """By genome, as the coarse rows were."""

    mate: Rows  # between the members of chains
    outer: Sides  # per side of a chain: the member's side at that end, or ABSENT


def any_in_chain(flags: Mask, chains: Groups) -> Mask:
    """Return for each chain whether one of its members has the flag.

    The last axis of `flags` is by member.
    """
    along_chains = flags[..., locus_of(chains.members)]
    return np.asarray(np.logical_or.reduceat(along_chains, chains.first[:-1], axis=-1))


def sides_of_chains(chains: Groups) -> Sides:
    """Return for each side of a member of `chains` the side of its chain that it faces."""
    facing = np.empty(2 * len(chains.members), np.int64)
    facing[chains.members] = side_of(chains.owners(), 0)
    facing[opposite(chains.members)] = side_of(chains.owners(), 1)
    return facing


def refined(coarse: Rows, held: Mask, chains: Groups) -> RefinedRows:
    """Spell each row of chains out in the members that the genome has `held`."""
    genomes, members = held.shape
    mate = np.full((genomes, 2 * members), ABSENT, np.int32)
    outer = np.full((genomes, coarse.shape[1]), ABSENT, np.int32)
    _refine_all(coarse, np.ascontiguousarray(held), chains, outer, mate)
    return RefinedRows(mate, outer)


@kernel
def _refine_all(coarse: Rows, held: Mask, chains: Groups, outer: Sides, finer: Rows) -> None:
    for genome in range(len(coarse)):
        _refine(coarse[genome], held[genome], chains, outer[genome], finer[genome])


@helper
def _refine(coarse: Row, held: Mask, chains: Groups, outer: Sides, finer: Row) -> None:
    """Fill one genome's `finer` row and its `outer` sides."""
    # Within each chain, join the members that are held.
    for chain in range(len(coarse) // 2):
        for index in range(chains.first[chain], chains.first[chain + 1]):
            step = chains.members[index]
            if coarse[2 * chain] != ABSENT and held[step >> 1]:
                before = outer[2 * chain + 1]
                finer[step] = finer[step ^ 1] = FREE
                if before >= 0:
                    finer[step] = before
                    finer[before] = step
                else:
                    outer[2 * chain] = step
                outer[2 * chain + 1] = step ^ 1
    # Then join the chains, passing through those of which nothing is held.
    for side in range(len(coarse)):
        if outer[side] >= 0:
            other = coarse[side]
            while other >= 0 and outer[other] < 0:
                other = coarse[other ^ 1]
            if other >= 0:
                finer[outer[side]] = outer[other]
