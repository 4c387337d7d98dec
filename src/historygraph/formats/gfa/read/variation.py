"""A variation graph as an alignment: a path is a row, and a segment is part of a run."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from historygraph.formats.gfa.read.own_files import given_columns
from historygraph.formats.gfa.read.paths import Paths
from historygraph.formats.gfa.read.sources import Fragment, place_paths
from historygraph.formats.gfa.read.stretches import Stretches
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.bubbles.aligning import BYTES_PER_BASE, align_alleles
from historygraph.homology.bubbles.detours import expand, lay_out
from historygraph.homology.bubbles.runs import cut_into_runs
from historygraph.model.dna import COMPLEMENT
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

MAX_BASES = 2**30 - 1  # in all segments together, so that an oriented base fits in int32
MAX_SPELLED = 10_000  # bases that the paths spell per byte of the file


def align_paths(
    segments: Segments, paths: Paths, stretches: Stretches, known: Collection[str], run: Run
) -> Alignment:
    """`known` holds the names of genomes that the user gave."""
    _require_room(segments, stretches, run)
    placed = place_paths(paths.rows, stretches.path_lengths(), known, segments.records.table, run)
    sources = [source for source, _ in placed]
    order, source, start = _sorted_stretches(placed, stretches, len(paths.rows))
    layout = lay_out(segments.sequence, stretches.steps, order, stretches.links, run)
    column = given_columns(segments, layout)
    release(segments.records.table.text)
    genome = np.unique([str(source.genome) for source in sources], return_inverse=True)[1][source]
    changes = np.flatnonzero(np.diff(genome, prepend=-1, append=-1))
    circles = np.array([source.circular and len(fragments) == 1 for source, fragments in placed])
    closes = circles[source] & (np.diff(source, append=-1) != 0)
    if column is None:
        column = align_alleles(layout, layout.walks.first[changes])
    rows = cut_into_runs(layout, column, closes, run)
    del column
    for walk in np.flatnonzero(closes):  # its path is all of a circle, so only its last Ns can precede it
        begin = np.searchsorted(source, source[walk])
        start[begin : walk + 1] -= max(0, start[begin] - rows.trimmed[walk])
    text = run.spool()
    for bases in expand(layout.text, COMPLEMENT[layout.text], layout.start, layout.walks.members, run):
        text.append(bases)
    return Alignment(
        sources=sources,
        run_length=rows.run_length,
        row_source=source[rows.walk],
        row_start=start[rows.walk] + rows.offset,
        row_text=offsets(stretches.length[order])[rows.walk] + rows.offset,
        row_first=rows.steps.first,
        steps=rows.steps.members,
        text=text.finish(),
    )


def _require_room(segments: Segments, stretches: Stretches, run: Run) -> None:
    table, bases = segments.records.table, int(segments.sequence.length.sum())
    if bases > MAX_BASES:
        cause = (
            f"its segments hold more than the limit of {MAX_BASES:,} bases. Split the graph by chromosome."
        )
        raise InputError(cause, table.path)
    if stretches.length.sum() > MAX_SPELLED * len(table.text):
        raise InputError(
            f"its paths spell more than the limit of {MAX_SPELLED:,} bases per byte of the file. "
            "Import fewer paths at a time.",
            table.path,
        )
    run.require_memory(BYTES_PER_BASE * bases, "aligning this graph")


def _sorted_stretches(
    placed: list[tuple[Source, list[Fragment]]], stretches: Stretches, paths: int
) -> tuple[Array, Array, Array]:
    """The order of the stretches along their sources, and in that order each one's source and start."""
    path_source, path_start = np.zeros(paths, np.int32), np.zeros(paths, np.int64)
    for number, (_, fragments) in enumerate(placed):
        for fragment in fragments:
            path_source[fragment.path], path_start[fragment.path] = number, fragment.start
    source, start = path_source[stretches.path], path_start[stretches.path] + stretches.offset
    order = np.lexsort((start, source))
    return order, source[order], start[order]
