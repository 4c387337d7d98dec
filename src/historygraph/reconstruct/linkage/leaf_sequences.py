"""Where each block lies on the sequences of each leaf."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.model.genome_statistics import n50
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, ThreadIds, opposite
from historygraph.reconstruct.order.row_threads import RowThreads
from historygraph.reconstruct.order.scales import find_scales
from historygraph.reconstruct.order.table import Row, Table, locus_of
from historygraph.runtime.arrays import Array, Mask

_LONGEST_STRETCH = 5000  # bases. Aligners seldom misplace more than a transposon.
_STRETCHES_PER_CONTIG = 8  # a typical sequence holds at least so many, or few contigs could span a join


class LeafSequences(NamedTuple):
    """By leaf, in the tree's order, and by block. Lengths are in stretches, as float32."""

    sequence: ThreadIds  # of the leaf, or NONE if it lacks the block
    length: Array
    position: Array  # of the block's middle along that sequence
    room: Array  # by side of a block: how far the sequence goes on beyond it, or minus a circle's length
    finished: Mask  # per leaf


def sequence_lengths(row: Row, size: Lengths) -> Lengths:
    """Return the bases that each of a leaf's threads has in blocks. `size` is per block."""
    lengths = np.bincount(RowThreads.of(row).of_locus(), size)
    return lengths[lengths > 0].astype(np.int64)


def stretch_bases(table: Table, size: Lengths) -> float:
    """Return the bases of a stretch. `size` is by leaf and block.

    It is the length of the shortest large synteny block. What is shorter may be misplaced, and with longer
    flanks two rearrangements would often fall into one.
    """
    coarsest = find_scales(table.mate[~table.inner], size, table.pinned)[-1].blocks
    synteny = coarsest.size.max(axis=0).min(initial=_LONGEST_STRETCH)
    contiguity = []
    for node, own in zip(table.leaves(), size, strict=True):
        contiguity.append(n50(sequence_lengths(table.mate[node], own)))
    return max(float(min(synteny, np.median(contiguity) / _STRETCHES_PER_CONTIG)), 1)


def lay_out_leaves(table: Table, length: Array, finished: Mask) -> LeafSequences:
    """Return where the blocks lie in the leaves. `length` is by leaf and block, in stretches."""
    leaves, blocks = length.shape
    laid_out = LeafSequences(
        sequence=np.empty((leaves, blocks), np.int32),
        length=length,
        position=np.empty((leaves, blocks), np.float32),
        room=np.empty((leaves, 2 * blocks), np.float32),
        finished=finished,
    )
    for leaf, node in enumerate(table.leaves().tolist()):
        _lay_out_leaf(table.mate[node], laid_out, leaf)
    return laid_out


def _lay_out_leaf(row: Row, laid_out: LeafSequences, leaf: int) -> None:
    """Fill in the columns of one leaf."""
    threads = RowThreads.of(row)
    steps = threads.paths.members
    blocks = locus_of(steps)
    thread = threads.paths.owners()
    is_circle = threads.is_circle[thread]
    laid_out.sequence[leaf, blocks] = np.where(threads.is_line[thread] | is_circle, thread, NONE)

    # With all threads laid end to end, each step lies between two edges.
    edges = np.append(0, np.cumsum(laid_out.length[leaf, blocks], dtype=np.float64))
    before = edges[:-1] - edges[threads.paths.first[thread]]
    after = edges[threads.paths.first[thread + 1]] - edges[1:]
    whole = np.diff(edges[threads.paths.first])[thread]
    laid_out.position[leaf, blocks] = before + np.diff(edges) / 2
    laid_out.room[leaf, steps] = np.where(is_circle, -whole, before)
    laid_out.room[leaf, opposite(steps)] = np.where(is_circle, -whole, after)
