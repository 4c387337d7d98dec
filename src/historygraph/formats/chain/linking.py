"""Orthologous stretches of two genomes, linked into chains that run forward in both.

A *block* here is what UCSC's format calls one: a stretch that is gapless in both genomes. Blocks that only
short indels part form a *cluster*, and the search for chains works on those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Positions, ThreadIds
from historygraph.runtime.arrays import Groups, Indices, Mask, group_by, take_rows

# All three are judgements, and were not tuned. They change how blocks are grouped, never where a base lifts.
LONGEST_GAP = 100_000  # bases that a chain may pass over, in either genome; more gives fewer, looser chains
_LONGEST_INDEL = 100  # within a cluster; more leaves fewer clusters to search among
_LOOK_BACK = 200  # clusters among which the next one's predecessor is sought, which bounds the time


class ChainBlocks(NamedTuple):
    """Gapless stretches that two genomes share.

    A block that the target has `turned` starts at minus its end there, so that positions rise along every
    chain.
    """

    source: ThreadIds
    target: ThreadIds
    turned: Mask
    source_start: Positions
    target_start: Positions
    size: Lengths

    def gaps(self) -> tuple[Lengths, Lengths]:
        """Return the bases between each block and the next, in the source and in the target."""
        in_source = np.diff(self.source_start) - self.size[:-1]
        in_target = np.diff(self.target_start) - self.size[:-1]
        return in_source, in_target

    def same_strands(self) -> Mask:
        """Return whether each block lies on the same two strands as the next."""
        return (np.diff(self.source) == 0) & (np.diff(self.target) == 0) & ~np.diff(self.turned)


def merge_blocks(blocks: ChainBlocks) -> ChainBlocks:
    """Return the blocks by their strands and then along the source, with those that touch made one."""
    if not len(blocks.size):
        return blocks
    blocks = take_rows(blocks, np.lexsort((blocks.source_start, blocks.turned, blocks.target, blocks.source)))
    first = _cluster_starts(blocks, longest_gap=0)
    return take_rows(blocks, first)._replace(size=np.add.reduceat(blocks.size, first))


def link_blocks(blocks: ChainBlocks) -> tuple[ChainBlocks, Groups, Lengths]:
    """Return the merged blocks, the chains as ordered groups of those, and the chains' weights, which fall.

    A chain's weight is that of the heaviest path to its end. Earlier chains may have taken a part of that.
    """
    blocks = merge_blocks(blocks)
    first = _cluster_starts(blocks, _LONGEST_INDEL)
    weight, predecessor = _heaviest_paths(blocks, first)
    chain_of_cluster, chain_weights = _take_chains(weight, predecessor)
    chain_of_block = np.repeat(chain_of_cluster, np.diff(first, append=len(blocks.size)))
    return blocks, group_by(chain_of_block, len(chain_weights)), chain_weights


def _cluster_starts(blocks: ChainBlocks, longest_gap: int) -> Indices:
    """Return the sorted blocks that do not follow the one before within so many bases."""
    in_source, in_target = blocks.gaps()
    follows = blocks.same_strands() & (in_target >= 0) & (np.maximum(in_source, in_target) <= longest_gap)
    return np.flatnonzero(np.append(True, ~follows))


def _heaviest_paths(blocks: ChainBlocks, first: Indices) -> tuple[Lengths, Indices]:
    """Return for each cluster the most bases in a chain that ends with it, and its predecessor there or NONE.

    `first` has the first block of each cluster.
    """
    last = np.append(first[1:], len(blocks.size)) - 1
    # Row 0 is the source, and row 1 the target.
    starts = np.array([blocks.source_start[first], blocks.target_start[first]])
    ends = np.array([blocks.source_start[last], blocks.target_start[last]]) + blocks.size[last]
    # Clusters on the same two strands are consecutive, and only they can be chained.
    strand_pair = np.cumsum(np.append(0, ~blocks.same_strands()))[first]
    first_on_strands = np.searchsorted(strand_pair, strand_pair)

    weight = np.add.reduceat(blocks.size, first)
    predecessor = np.full(len(first), NONE)
    for cluster in np.flatnonzero(first_on_strands < np.arange(len(first))).tolist():
        low = max(first_on_strands[cluster], cluster - _LOOK_BACK)
        gaps = starts[:, cluster, None] - ends[:, low:cluster]
        can_precede = ((gaps >= 0) & (gaps <= LONGEST_GAP)).all(axis=0)
        offers = weight[low:cluster] * can_precede
        if offers.any():
            predecessor[cluster] = low + offers.argmax()
            weight[cluster] += offers.max()
    return weight, predecessor


def _take_chains(weight: Lengths, predecessor: Indices) -> tuple[Indices, Lengths]:
    """Return each cluster's chain, and the weight by which each chain was taken.

    The heaviest path is taken first, so a stretch that has moved breaks none. A later one ends where it
    meets a cluster that is taken.
    """
    chain = np.full(len(weight), NONE, np.int32)
    chain_weights = []
    for cluster in np.argsort(-weight, kind="stable").tolist():
        if chain[cluster] < 0:
            chain_weights.append(weight[cluster])
        while cluster >= 0 and chain[cluster] < 0:
            chain[cluster] = len(chain_weights) - 1
            cluster = predecessor[cluster]
    return chain, np.array(chain_weights)
