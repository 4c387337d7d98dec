"""Divides the sequences that an aligner laid end to end into their contigs again.

All sources are put on one line, so that one search finds the contig of every step. A *place* on that
line is a position plus `_STRIDE` for each earlier source.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.ids import RowIds, run_of
from historygraph.model.ids import Lengths, end_of, side_of
from historygraph.runtime.arrays import Array, Counts, Indices, Offsets, offsets, range_owners

_STRIDE = 2 * limits.MAX_SEQUENCE  # so that not even the ends of two sources meet


class Contig(NamedTuple):
    """One part of a joined sequence, and the source that it becomes."""

    source: Source
    start: int  # on the joined sequence
    stop: int = limits.MAX_SEQUENCE  # what follows, up to the next contig, is the aligner's padding


class _StepPlaces(NamedTuple):
    """Where each step of an alignment begins."""

    row: RowIds
    offset: Lengths  # the bases before it in that row
    place: Array


def divide_sources(alignment: Alignment, contigs: list[list[Contig]]) -> Alignment:
    """Return the alignment with contigs for sources, and with rows and runs cut where contigs end.

    `contigs` has those of each source, rising from position 0.
    """
    sources = [contig.source for own in contigs for contig in own]
    if len(sources) == len(contigs):
        return replace(alignment, sources=sources)

    origin = _STRIDE * range_owners(np.array([len(own) for own in contigs]))
    start = origin + [contig.start for own in contigs for contig in own]
    stop = origin + [contig.stop for own in contigs for contig in own]
    alignment = _with_runs_cut_at(alignment, np.union1d(start, stop))

    # Each step now lies within one contig, or else in padding, which is dropped.
    steps = _step_places(alignment)
    contig = np.searchsorted(start, steps.place, "right") - 1
    kept = np.flatnonzero(steps.place < stop[contig])

    # A new row opens wherever the old row or the contig changes.
    opens = np.flatnonzero(np.diff(steps.row[kept], prepend=-1) | np.diff(contig[kept], prepend=-1))
    first = kept[opens]
    return replace(
        alignment,
        sources=sources,
        row_source=contig[first].astype(np.int32),
        row_start=steps.place[first] - start[contig[first]],
        row_text=alignment.row_text[steps.row[first]] + steps.offset[first],
        row_first=np.append(opens, len(kept)),
        steps=alignment.steps[kept],
    )


def _step_places(alignment: Alignment) -> _StepPlaces:
    """Return where each step begins, in its row and on the line of all sources."""
    row = range_owners(np.diff(alignment.row_first))
    bases_before = offsets(alignment.run_length[run_of(alignment.steps)])
    offset = bases_before[:-1] - bases_before[alignment.row_first[row]]
    row_place = alignment.row_source.astype(np.int64) * _STRIDE + alignment.row_start
    return _StepPlaces(row, offset, row_place[row] + offset)


def _owners_and_ranks(counts: Counts) -> tuple[Indices, Indices]:
    """Return for each member of consecutive ranges its range, and how many members precede it there."""
    owner = range_owners(counts)
    return owner, np.arange(len(owner)) - offsets(counts)[owner]


def _with_runs_cut_at(alignment: Alignment, cuts: Array) -> Alignment:
    """Return the same alignment, in which no step spans any of the rising places `cuts`."""
    run = run_of(alignment.steps)
    backward = end_of(alignment.steps)
    run_columns = offsets(alignment.run_length)
    edges = np.union1d(run_columns, _columns_at(cuts, alignment, run_columns))

    # A step becomes one step through each part of its run, and a backward one takes the last part first.
    first_part = np.searchsorted(edges, run_columns)
    part_count = np.diff(first_part)[run]
    step, rank = _owners_and_ranks(part_count)
    part = first_part[run[step]] + np.where(backward[step], part_count[step] - 1 - rank, rank)
    return replace(
        alignment,
        run_length=np.diff(edges).astype(np.int32),
        row_first=offsets(part_count)[alignment.row_first],
        steps=side_of(part, backward[step]).astype(np.int32),
    )


def _columns_at(cuts: Array, alignment: Alignment, run_columns: Offsets) -> Array:
    """Return the columns before which `cuts` fall inside of steps, counted through all runs."""
    place = _step_places(alignment).place
    first_cut = np.searchsorted(cuts, place, "right")
    cut_count = np.searchsorted(cuts, place + alignment.run_length[run_of(alignment.steps)]) - first_cut
    step, rank = _owners_and_ranks(cut_count)
    depth = cuts[first_cut[step] + rank] - place[step]
    run = run_of(alignment.steps[step])
    return np.where(end_of(alignment.steps[step]), run_columns[run + 1] - depth, run_columns[run] + depth)
