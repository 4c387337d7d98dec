"""Orthologous stretches of two genomes, linked into chains that run forward in both."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.runtime.arrays import Array, Groups, group_by

LONGEST_GAP = 100_000  # bases that a chain may pass over, in either genome
_INDEL = 100  # blocks that are this close need no search for their chain
_LOOK_BACK = 200  # runs of such blocks, among which the next one's predecessor is sought


class Blocks(NamedTuple):
    """Gapless stretches. A block that the target has `turned` starts at minus its end there."""

    source: Array  # the row of the sequence
    target: Array
    turned: Array
    source_start: Array
    target_start: Array
    size: Array

    def take(self, rows: Array) -> Blocks:
        return Blocks(*(column[rows] for column in self))

    def gaps(self) -> tuple[Array, Array]:
        """The bases between each block and the next, in the source and in the target."""
        return np.diff(self.source_start) - self.size[:-1], np.diff(self.target_start) - self.size[:-1]

    def same_strands(self) -> Array:
        """Whether each block lies on the same two strands as the next."""
        return (np.diff(self.source) == 0) & (np.diff(self.target) == 0) & ~np.diff(self.turned)


def merge_blocks(blocks: Blocks) -> Blocks:
    """In the order of their strands and of the source, and with those that touch made one."""
    if not len(blocks.size):
        return blocks
    blocks = blocks.take(np.lexsort((blocks.source_start, blocks.turned, blocks.target, blocks.source)))
    first = _run_starts(blocks, 0)
    return blocks.take(first)._replace(size=np.add.reduceat(blocks.size, first))


def link_blocks(blocks: Blocks) -> tuple[Blocks, Groups, Array]:
    """The merged blocks, and the chains: each a group of blocks, in order.

    Last comes the weight by which each chain was taken. It falls.
    """
    blocks = merge_blocks(blocks)
    first = _run_starts(blocks, _INDEL)
    chain, weights = _link_runs(blocks, first)
    return blocks, group_by(np.repeat(chain, np.diff(first, append=len(blocks.size))), len(weights)), weights


def _run_starts(blocks: Blocks, most: int) -> Array:
    """The blocks that do not follow the one before within `most` bases."""
    in_source, in_target = blocks.gaps()
    follows = blocks.same_strands() & (in_target >= 0) & (np.maximum(in_source, in_target) <= most)
    return np.flatnonzero(np.append(True, ~follows))


def _link_runs(blocks: Blocks, first: Array) -> tuple[Array, Array]:
    """Each run's chain, and their weights. The heaviest goes first, so a piece that moved breaks none."""
    last = np.append(first[1:], len(blocks.size)) - 1
    strands = np.cumsum(np.append(0, ~blocks.same_strands()))[first]
    starts = np.array([blocks.source_start[first], blocks.target_start[first]])
    ends = np.array([blocks.source_start[last], blocks.target_start[last]]) + blocks.size[last]
    weight, before = np.add.reduceat(blocks.size, first), np.full(len(first), -1)
    earliest = np.searchsorted(strands, strands)
    for run in np.flatnonzero(earliest < np.arange(len(first))).tolist():
        low = max(earliest[run], run - _LOOK_BACK)
        gaps = starts[:, run, None] - ends[:, low:run]
        offers = weight[low:run] * ((gaps >= 0) & (gaps <= LONGEST_GAP)).all(axis=0)
        if offers.any():
            before[run] = low + offers.argmax()
            weight[run] += offers.max()
    chain, weights = np.full(len(first), -1, np.int32), []
    for run in np.argsort(-weight, kind="stable").tolist():
        if chain[run] < 0:
            weights.append(weight[run])
        while run >= 0 and chain[run] < 0:
            chain[run], run = len(weights) - 1, before[run]
    return chain, np.array(weights)
