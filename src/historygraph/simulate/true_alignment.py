"""The true alignment of a simulation, in gapped blocks.

Sites are cut into *runs* that every genome has whole or not at all. Runs are *ranked* in the order of
the alignment's columns, where an insertion stands next to the site that it was inserted at.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.model.dna import reverse_complement
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.simulate.genomes import Genome, Simulation
from historygraph.simulate.history import site_cuts
from historygraph.simulate.pieces import between, lowest, sizes, take, unsigned

BLOCK_COLUMNS = 2000  # blocks are about this wide, unless a rearrangement ends them


class Row(NamedTuple):
    name: str
    start: int  # along its own strand, as in MAF
    size: int
    reverse: bool
    source_size: int
    text: bytes


class _Stretch:
    """Part of a chromosome that keeps to the order of the columns. It hands out its rows in that order."""

    def __init__(self, genome: Genome, start: int, end: int, ranks: Array, reverse: bool):
        chromosome = int(np.searchsorted(genome.edges, start, "right")) - 1
        low, high = genome.edges[chromosome : chromosome + 2].tolist()
        self.low, self.high = int(ranks.min()), int(ranks.max()) + 1
        self._present = np.zeros(self.high - self.low, np.bool_)
        self._present[ranks - self.low] = True
        self._name, self._bases = genome.sequence_name(chromosome), genome.bases[low:high]
        self._reverse = reverse
        self._next = high - end if reverse else start - low

    def rows(self, cuts: Array, column: Array) -> Iterator[Row | None]:
        """Its row in each of the blocks between the ranks `cuts`."""
        present = self._present[cuts[0] - self.low : cuts[-1] - self.low]
        width = np.diff(column[cuts[0] : cuts[-1] + 1])
        counts = np.add.reduceat(width * present, cuts[:-1] - cuts[0]).tolist()
        edges = (column[cuts] - column[cuts[0]]).tolist()
        gapped = np.full(edges[-1], ord("-"), np.uint8)
        gapped[np.repeat(present, width)] = self._read(sum(counts))
        text, whole = gapped.tobytes(), len(self._bases)
        for size, left, right in zip(counts, edges, edges[1:], strict=False):
            yield Row(self._name, self._next, size, self._reverse, whole, text[left:right]) if size else None
            self._next += size

    def _read(self, count: int) -> Array:
        if not self._reverse:
            return self._bases[self._next : self._next + count]
        end = len(self._bases) - self._next
        return np.frombuffer(reverse_complement(self._bases[end - count : end].tobytes()), np.uint8)


def true_blocks(simulation: Simulation, genomes: Sequence[Genome]) -> Iterator[list[Row]]:
    """Blocks that hold every base of `genomes` once, unless it is hidden. No column has gaps alone."""
    cuts = site_cuts(simulation)
    cuts = np.union1d(cuts, np.arange(0, cuts[-1], BLOCK_COLUMNS // 4))
    shown = cuts[:-1] < (simulation.first_hidden or cuts[-1])
    rank = column_ranks(simulation, cuts)
    width = np.zeros(len(rank), np.int64)
    width[rank] = np.diff(cuts) * (_is_used(genomes, cuts) & shown)
    column = offsets(width)
    stretches = [stretch for genome in genomes for stretch in _stretches(genome, cuts, rank, column, shown)]
    low, high = np.array([(stretch.low, stretch.high) for stretch in stretches]).T
    edges = np.unique(np.concatenate((low, high, np.flatnonzero(np.diff(column // BLOCK_COLUMNS)) + 1)))
    for first, last in ranges(column[edges], max(CHUNK_BYTES // len(genomes), 1)):
        blocks: list[list[Row]] = [[] for _ in range(first, last)]
        for index in np.flatnonzero((low < edges[last]) & (high > edges[first])):
            begin, end = np.searchsorted(edges, (low[index], high[index])).clip(first, last)
            for block, row in enumerate(stretches[index].rows(edges[begin : end + 1], column), begin - first):
                if row:
                    blocks[block].append(row)
        yield from filter(None, blocks)
        release(*(genome.bases for genome in genomes))


def column_ranks(simulation: Simulation, cuts: Array) -> Array:
    """The rank of each run between `cuts`. Insertions are spliced into a ring of runs, oldest first."""
    count = len(cuts) - 1
    anchor, length = simulation.insertions.T
    born = np.searchsorted(cuts, len(simulation.genomes[0].bases) + offsets(length)).tolist()
    beside = (np.searchsorted(cuts, unsigned(anchor), "right") - 1).tolist()
    after, before = [*range(1, count + 1), 0], [count, *range(count)]  # run `count` closes the ring
    after[born[0] - 1], before[count] = count, born[0] - 1
    for run, reverse, first, end in zip(beside, (anchor < 0).tolist(), born, born[1:], strict=False):
        left, right = (before[run], run) if reverse else (run, after[run])
        after[left], before[first], after[end - 1], before[right] = first, left, right, end - 1
    rank, run = np.empty(count, np.int64), count
    for number in range(count):
        run = after[run]
        rank[run] = number
    return rank


def _is_used(genomes: Sequence[Genome], cuts: Array) -> Array:
    pieces = np.concatenate([genome.sites for genome in genomes])
    opened, closed = (np.searchsorted(cuts, lowest(pieces) + past) for past in (0, sizes(pieces)))
    return (
        np.cumsum(np.bincount(opened, minlength=len(cuts)) - np.bincount(closed, minlength=len(cuts)))[:-1]
        > 0
    )


def _stretches(genome: Genome, cuts: Array, rank: Array, column: Array, shown: Array) -> Iterator[_Stretch]:
    copies = take(between(cuts), genome.sites)
    runs = np.searchsorted(cuts, lowest(copies))
    ranks, reverse, shown = rank[runs], copies[:, 0] < 0, shown[runs]
    starts = offsets(sizes(copies))
    advance = np.diff(column[ranks]) * np.where(reverse[1:], -1, 1)
    follows = (reverse[1:] == reverse[:-1]) & (advance > 0) & (advance < BLOCK_COLUMNS)
    follows &= shown[1:] & shown[:-1]
    breaks = np.union1d(np.flatnonzero(~follows) + 1, np.searchsorted(starts, genome.edges)).tolist()
    for first, last in pairwise(breaks):
        if shown[first]:
            start, end = starts[[first, last]].tolist()
            yield _Stretch(genome, start, end, ranks[first:last], bool(reverse[first]))


def projected(blocks: Iterable[list[Row]], reference: Genome) -> list[list[Row]]:
    """The blocks that hold the reference, as multiz writes them: along its forward strand, with it on top."""
    names = {reference.sequence_name(index): index for index in range(len(reference.edges) - 1)}
    kept = []
    for block in blocks:
        block.sort(key=lambda row: row.name not in names)
        if block[0].name in names:
            kept.append([_turned(row) for row in block] if block[0].reverse else block)
    return sorted(kept, key=lambda block: (names[block[0].name], block[0].start))


def _turned(row: Row) -> Row:
    start = row.source_size - row.start - row.size
    return row._replace(start=start, reverse=not row.reverse, text=reverse_complement(row.text))
