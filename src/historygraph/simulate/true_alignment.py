"""The true alignment of a simulation, in gapped alignment blocks.

Sites are cut into *runs* that every genome has whole or not at all. Runs are *ranked* in the order of
the alignment's columns, where an insertion stands next to the site that it was inserted at.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.model.dna import reverse_complement
from historygraph.model.ids import Bases, Positions
from historygraph.runtime.arrays import Array, Indices, Mask, Offsets, expand_ranges, offsets, ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release
from historygraph.simulate.genomes import SimulatedGenome, Simulation
from historygraph.simulate.history import site_cuts
from historygraph.simulate.intervals import (
    Intervals,
    between,
    coverage,
    is_reverse,
    lowest,
    sizes,
    take,
    unsigned,
)

Ranks: TypeAlias = Array

# Blocks are about this wide, unless a rearrangement ends them. A free choice: it changes no homology.
BLOCK_COLUMNS = 2000
_LONGEST_RUN = BLOCK_COLUMNS // 4  # blocks end between runs, so no run may be long


class TrueRow(NamedTuple):
    """One sequence's row in an alignment block, with the fields of a MAF's `s` line."""

    name: str
    start: int  # along its own strand
    size: int
    reverse: bool
    source_size: int
    text: bytes


class _RankedRuns(NamedTuple):
    """The runs of sites, and where they stand in the alignment."""

    cuts: Positions  # their edges among the sites
    rank: Ranks  # by run
    is_shown: Mask  # by run: false if a fault has hidden it
    columns: Offsets  # by rank; a run that is not written has no width


class _CollinearStretch:
    """Part of a chromosome that keeps to the order of the columns. It hands out its rows in that order."""

    def __init__(self, genome: SimulatedGenome, start: int, end: int, ranks: Ranks, reverse: bool):
        """`start` and `end` are its place in the genome, and `ranks` are those of its runs."""
        self.first_rank = int(ranks.min())
        self.end_rank = int(ranks.max()) + 1
        self._has_run = np.zeros(self.end_rank - self.first_rank, np.bool_)
        self._has_run[ranks - self.first_rank] = True

        chromosome = int(np.searchsorted(genome.edges, start, "right")) - 1
        low, high = genome.edges[chromosome : chromosome + 2].tolist()
        self._name = genome.sequence_name(chromosome)
        self._bases = genome.bases[low:high]
        self._reverse = reverse
        self._position = high - end if reverse else start - low  # of the next row, along its own strand

    def rows(self, block_edges: Ranks, columns: Offsets) -> Iterator[TrueRow | None]:
        """Yield its row in each of the blocks between `block_edges`, or None where it has no bases."""
        first = block_edges[0]
        end = block_edges[-1]
        has_run = self._has_run[first - self.first_rank : end - self.first_rank]
        widths = np.diff(columns[first : end + 1])
        row_sizes = np.add.reduceat(widths * has_run, block_edges[:-1] - first).tolist()

        # The texts of all these rows are made as one, and then cut.
        text_edges = (columns[block_edges] - columns[first]).tolist()
        gapped = np.full(text_edges[-1], ord("-"), np.uint8)
        gapped[np.repeat(has_run, widths)] = self._next_bases(sum(row_sizes))
        text = gapped.tobytes()
        for size, (left, right) in zip(row_sizes, pairwise(text_edges), strict=True):
            if not size:
                yield None
                continue
            yield TrueRow(
                name=self._name,
                start=self._position,
                size=size,
                reverse=self._reverse,
                source_size=len(self._bases),
                text=text[left:right],
            )
            self._position += size

    def _next_bases(self, count: int) -> Bases:
        """Return the bases from the next row's position on, along the stretch's own strand."""
        if not self._reverse:
            return self._bases[self._position : self._position + count]
        end = len(self._bases) - self._position
        forward = self._bases[end - count : end].tobytes()
        return np.frombuffer(reverse_complement(forward), np.uint8)


def true_blocks(simulation: Simulation, genomes: Sequence[SimulatedGenome]) -> Iterator[list[TrueRow]]:
    """Yield blocks that hold every base of `genomes` once, unless it is hidden. No column has gaps alone."""
    runs = _rank_runs(simulation, genomes)
    stretches = [stretch for genome in genomes for stretch in _collinear_stretches(genome, runs)]
    first_ranks = np.array([stretch.first_rank for stretch in stretches])
    end_ranks = np.array([stretch.end_rank for stretch in stretches])

    # A block ends where any stretch begins or ends, and where the columns pass a multiple of its width.
    full_at = np.flatnonzero(np.diff(runs.columns // BLOCK_COLUMNS)) + 1
    block_edges: Ranks = np.unique(np.concatenate((first_ranks, end_ranks, full_at)))

    # Blocks are made a chunk at a time, to bound the text in memory.
    columns_in_chunk = max(CHUNK_BYTES // len(genomes), 1)
    for first_block, end_block in ranges(runs.columns[block_edges], columns_in_chunk):
        edges = block_edges[first_block : end_block + 1]
        overlapping = np.flatnonzero((first_ranks < edges[-1]) & (end_ranks > edges[0]))
        yield from _fill_blocks([stretches[index] for index in overlapping], edges, runs.columns)
        release(*(genome.bases for genome in genomes))


def _fill_blocks(stretches: list[_CollinearStretch], edges: Ranks, columns: Offsets) -> list[list[TrueRow]]:
    """Return those blocks between `edges` that have any rows. All `stretches` overlap these blocks."""
    blocks: list[list[TrueRow]] = [[] for _ in range(len(edges) - 1)]
    for stretch in stretches:
        first, end = np.searchsorted(edges, (stretch.first_rank, stretch.end_rank)).clip(0, len(blocks))
        for block, row in enumerate(stretch.rows(edges[first : end + 1], columns), first):
            if row is not None:
                blocks[block].append(row)
    return [block for block in blocks if block]


def _rank_runs(simulation: Simulation, genomes: Sequence[SimulatedGenome]) -> _RankedRuns:
    """Cut the sites into runs, and give columns to those that are shown and that one of `genomes` has."""
    cuts = site_cuts(simulation)
    site_count = cuts[-1]
    cuts = np.union1d(cuts, np.arange(0, site_count, _LONGEST_RUN))
    is_shown = cuts[:-1] < (simulation.first_hidden or site_count)
    rank = column_ranks(simulation, cuts)
    widths = np.zeros(len(rank), np.int64)
    widths[rank] = np.diff(cuts) * (_is_used(genomes, cuts) & is_shown)
    return _RankedRuns(cuts=cuts, rank=rank, is_shown=is_shown, columns=offsets(widths))


def column_ranks(simulation: Simulation, cuts: Positions) -> Ranks:
    """Return the rank of each run between `cuts`. Insertions are spliced into a ring, oldest first."""
    count = len(cuts) - 1
    anchors = simulation.insertions[:, 0]
    anchor_runs = (np.searchsorted(cuts, unsigned(anchors), "right") - 1).tolist()
    anchors_reverse = (anchors < 0).tolist()
    first_runs = np.searchsorted(cuts, simulation.births()).tolist()  # of each insertion, and last the end

    # A doubly linked list, in which each run starts out between its neighbours by number. The extra run
    # `count` closes the ring, which at first holds only the root's runs.
    after = [*range(1, count + 1), 0]
    before = [count, *range(count)]
    last_of_root = first_runs[0] - 1
    after[last_of_root] = count
    before[count] = last_of_root

    for anchor, reverse, (first, end) in zip(anchor_runs, anchors_reverse, pairwise(first_runs), strict=True):
        # What follows a site on the reverse strand stands to its left.
        left = before[anchor] if reverse else anchor
        right = after[left]
        after[left] = first
        before[first] = left
        after[end - 1] = right
        before[right] = end - 1

    ranks = np.empty(count, np.int64)
    run = count
    for rank in range(count):
        run = after[run]
        ranks[run] = rank
    return ranks


def _is_used(genomes: Sequence[SimulatedGenome], cuts: Positions) -> Mask:
    """Return for each run whether any of the genomes has it."""
    sites = np.concatenate([genome.sites for genome in genomes])
    return coverage(sites, cuts) > 0


def _copies_of_runs(genome: SimulatedGenome, runs: _RankedRuns) -> tuple[Intervals, Indices]:
    """Return a genome as signed runs, and the number of each."""
    copies = take(between(runs.cuts), genome.sites)
    return copies, np.searchsorted(runs.cuts, lowest(copies))


def _collinear_stretches(genome: SimulatedGenome, runs: _RankedRuns) -> Iterator[_CollinearStretch]:
    """Yield the longest stretches of a genome that the alignment shows and that keep to its columns."""
    copies, own_runs = _copies_of_runs(genome, runs)
    ranks = runs.rank[own_runs]
    is_shown = runs.is_shown[own_runs]
    reverse = is_reverse(copies)
    edges = offsets(sizes(copies))

    # A copy continues the one before if it lies on the same strand, and ahead by less than a block.
    advance = np.diff(runs.columns[ranks]) * np.where(reverse[1:], -1, 1)
    continues = reverse[1:] == reverse[:-1]
    continues &= (advance > 0) & (advance < BLOCK_COLUMNS)
    continues &= is_shown[1:] & is_shown[:-1]

    chromosome_edges = np.searchsorted(edges, genome.edges)
    breaks = np.union1d(np.flatnonzero(~continues) + 1, chromosome_edges).tolist()
    for first, end in pairwise(breaks):
        if is_shown[first]:
            yield _CollinearStretch(
                genome,
                start=int(edges[first]),
                end=int(edges[end]),
                ranks=ranks[first:end],
                reverse=bool(reverse[first]),
            )


class AlignedRows:
    """The genomes as rows of one alignment, whose columns are the sites that any leaf has."""

    def __init__(self, simulation: Simulation):
        """Refuse a simulation in which some genome does not keep to the order of the columns."""
        self._runs = _rank_runs(simulation, simulation.leaves)
        for genome in simulation.genomes:
            copies, own_runs = _copies_of_runs(genome, self._runs)
            is_in_order = (np.diff(self._runs.rank[own_runs]) > 0).all() and not is_reverse(copies).any()
            is_whole = self._runs.is_shown[own_runs].all() and not simulation.reference
            if genome.chromosomes > 1 or not is_in_order or not is_whole:
                raise InputError(
                    f"{genome.name} does not fit in one row of an aligned FASTA. Give --chromosomes 1 "
                    "--rearrangements 0, and neither --circular nor an option that moves, copies, hides or "
                    "breaks up sequence."
                )

    def row(self, genome: SimulatedGenome) -> Bases:
        """Return a genome's bases with gaps. An ancestor's row lacks those that no leaf has."""
        copies, own_runs = _copies_of_runs(genome, self._runs)
        ranks = self._runs.rank[own_runs]
        columns = self._runs.columns
        widths = np.diff(columns)[ranks]
        row = np.full(columns[-1], ord("-"), np.uint8)
        row[expand_ranges(columns[ranks], widths)] = genome.bases[np.repeat(widths > 0, sizes(copies))]
        return row


def projected(blocks: Iterable[list[TrueRow]], reference: SimulatedGenome) -> list[list[TrueRow]]:
    """Return the blocks that hold the reference as multiz writes them: along it, with its row on top."""
    chromosomes = {reference.sequence_name(number): number for number in range(reference.chromosomes)}
    kept = []
    for block in blocks:
        block.sort(key=lambda row: row.name not in chromosomes)  # the reference's rows first
        top = block[0]
        if top.name not in chromosomes:
            continue
        kept.append([_on_other_strand(row) for row in block] if top.reverse else block)
    return sorted(kept, key=lambda block: (chromosomes[block[0].name], block[0].start))


def _on_other_strand(row: TrueRow) -> TrueRow:
    """Return the same bases as a row of the reverse-complemented block."""
    start = row.source_size - row.start - row.size
    return row._replace(start=start, reverse=not row.reverse, text=reverse_complement(row.text))
