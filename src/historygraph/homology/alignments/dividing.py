"""Sequences that an aligner laid end to end, divided into their contigs again."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.runtime.arrays import Array, offsets

_STRIDE = 2 * limits.MAX_SEQUENCE  # a *place* is a position plus this much for each earlier source


class Contig(NamedTuple):
    source: Source
    start: int  # on the joined sequence
    stop: int = limits.MAX_SEQUENCE  # what follows, up to the next contig, is the aligner's padding


def divide_sources(alignment: Alignment, contigs: list[list[Contig]]) -> Alignment:
    """Rows and runs are cut where contigs end. `contigs` has those of each source, rising from 0."""
    sources = [contig.source for own in contigs for contig in own]
    if len(sources) == len(contigs):
        return replace(alignment, sources=sources)
    bounds = [(number, contig.start, contig.stop) for number, own in enumerate(contigs) for contig in own]
    owner, start, stop = np.array(bounds, np.int64).T
    start, stop = start + owner * _STRIDE, stop + owner * _STRIDE
    alignment = _with_runs_cut_at(alignment, np.union1d(start, stop))
    row, offset, place = _places(alignment)
    contig = np.searchsorted(start, place, "right") - 1
    kept = np.flatnonzero(place < stop[contig])
    opens = np.flatnonzero(np.diff(row[kept], prepend=-1) | np.diff(contig[kept], prepend=-1))
    first = kept[opens]
    return replace(
        alignment,
        sources=sources,
        row_source=contig[first].astype(np.int32),
        row_start=place[first] - start[contig[first]],
        row_text=alignment.row_text[row[first]] + offset[first],
        row_first=np.append(opens, len(kept)),
        steps=alignment.steps[kept],
    )


def _places(alignment: Alignment) -> tuple[Array, Array, Array]:
    """For each step: its row, the bases before it in that row, and its place."""
    row = np.repeat(np.arange(len(alignment.row_start)), np.diff(alignment.row_first))
    before = offsets(alignment.run_length[alignment.steps >> 1])
    offset = before[:-1] - before[alignment.row_first[row]]
    return row, offset, (alignment.row_source.astype(np.int64) * _STRIDE + alignment.row_start)[row] + offset


def _counted_out(counts: Array) -> tuple[Array, Array]:
    """Each index as often as its count says, and beside it 0, 1, 2, ..."""
    index = np.repeat(np.arange(len(counts)), counts)
    return index, np.arange(len(index)) - offsets(counts)[index]


def _with_runs_cut_at(alignment: Alignment, cuts: Array) -> Alignment:
    """The same alignment, in which no step spans any of the rising places `cuts`."""
    run, reverse = alignment.steps >> 1, alignment.steps & 1
    place, columns = _places(alignment)[2], offsets(alignment.run_length)
    low = np.searchsorted(cuts, place, "right")
    step, nth = _counted_out(np.searchsorted(cuts, place + alignment.run_length[run]) - low)
    depth = cuts[low[step] + nth] - place[step]
    inner = np.where(reverse[step], columns[run[step] + 1] - depth, columns[run[step]] + depth)
    edges = np.union1d(columns, inner)
    first_part = np.searchsorted(edges, columns)
    parts = np.diff(first_part)[run]
    step, nth = _counted_out(parts)
    part = first_part[run[step]] + np.where(reverse[step], parts[step] - 1 - nth, nth)
    return replace(
        alignment,
        run_length=np.diff(edges).astype(np.int32),
        row_first=offsets(parts)[alignment.row_first],
        steps=(2 * part + reverse[step]).astype(np.int32),
    )
