"""A variation graph as an alignment: a path is a row, and a segment is part of a run."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from historygraph.formats.gfa.read.own_files import given_columns
from historygraph.formats.gfa.read.paths import GfaPaths
from historygraph.formats.gfa.read.sources import PlacedPaths, place_paths
from historygraph.formats.gfa.read.stretches import PathStretches
from historygraph.formats.gfa.segments import Segments
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.bubbles.aligning import BYTES_PER_BASE, align_alleles
from historygraph.homology.bubbles.detours import FirstVisitLayout, expand, lay_out
from historygraph.homology.bubbles.runs import cut_into_runs
from historygraph.model.dna import COMPLEMENT
from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Bytes, Indices, Mask, Offsets, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.spool import release

MAX_BASES = 2**30 - 1  # in all segments together, so that an oriented base fits in int32

# The bases that the paths may spell per byte of the file. A small file that loops over a long segment could
# fill any disk. The figure is a judgement, and not tuned.
MAX_SPELLED = 10_000


def align_paths(
    segments: Segments, paths: GfaPaths, stretches: PathStretches, known: Collection[str], run: Run
) -> Alignment:
    """Return the alignment of the usable paths. `known` holds the names of genomes that the user gave."""
    _require_room(segments, stretches, run)
    placed = place_paths(paths.rows, stretches.path_lengths(), known, segments.table, run)
    sources = [group.source for group in placed]
    # From here on, a *walk* is a stretch by its rank in `order`. `source` and `start` are per walk.
    order, source, start = _sorted_stretches(placed, stretches, len(paths.rows))

    layout = lay_out(segments.sequence, stretches.steps, order, stretches.links, run)
    column = given_columns(segments, layout)
    release(segments.table.text)
    if column is None:
        column = align_alleles(layout, layout.walks.first[_first_walks_of_genomes(sources, source)])
    closes = _closes_circle(placed, source)
    rows = cut_into_runs(layout, column, closes, run)
    del column

    _move_circles(start, source, closes, rows.trimmed)
    text = _spell_walks(layout, run)
    return Alignment(
        sources=sources,
        run_length=rows.run_length,
        row_source=source[rows.walk],
        row_start=start[rows.walk] + rows.offset,
        row_text=offsets(stretches.length[order])[rows.walk] + rows.offset,
        row_first=rows.steps.first,
        steps=rows.steps.members,
        text=text,
    )


def _require_room(segments: Segments, stretches: PathStretches, run: Run) -> None:
    """Refuse a graph that is beyond a limit, or whose aligning would not fit in memory."""
    table = segments.table
    bases = int(segments.sequence.length.sum())
    if bases > MAX_BASES:
        raise InputError(
            f"its segments hold more than the limit of {MAX_BASES:,} bases. Split the graph by chromosome.",
            table.path,
        )
    if stretches.length.sum() > MAX_SPELLED * len(table.text):
        raise InputError(
            f"its paths spell more than the limit of {MAX_SPELLED:,} bases per byte of the file. "
            "Import fewer paths at a time.",
            table.path,
        )
    run.require_memory(BYTES_PER_BASE * bases, "aligning this graph")


def _sorted_stretches(
    placed: list[PlacedPaths], stretches: PathStretches, path_count: int
) -> tuple[Indices, Indices, Positions]:
    """Return the order of the stretches along their sources, and in it each one's source and start."""
    path_source = np.zeros(path_count, np.int32)
    path_start = np.zeros(path_count, np.int64)
    for number, group in enumerate(placed):
        for fragment in group.fragments:
            path_source[fragment.path] = number
            path_start[fragment.path] = fragment.start
    source = path_source[stretches.path]
    start = path_start[stretches.path] + stretches.offset
    order = np.lexsort((start, source))
    return order, source[order], start[order]


def _first_walks_of_genomes(sources: list[Source], walk_source: Indices) -> Offsets:
    """Return where the walks of each genome begin, and last where they end. Sources are sorted by genome."""
    _, source_genome = np.unique([str(source.genome) for source in sources], return_inverse=True)
    return np.flatnonzero(np.diff(source_genome[walk_source], prepend=-1, append=-1))


def _closes_circle(placed: list[PlacedPaths], walk_source: Indices) -> Mask:
    """Return for each walk whether it is the last of a path that is a whole circle."""
    is_circle = np.array([group.source.circular and len(group.fragments) == 1 for group in placed])
    is_last = np.diff(walk_source, append=-1) != 0
    return is_circle[walk_source] & is_last


def _move_circles(start: Positions, walk_source: Indices, closes: Mask, trimmed: Lengths) -> None:
    """Move back, in place, the walks of each circle whose name says that it starts late.

    Its path is all of the circle, so only the Ns that were `trimmed` off its last walk can precede it.
    """
    for last in np.flatnonzero(closes):
        first = np.searchsorted(walk_source, walk_source[last])
        start[first : last + 1] -= max(0, start[first] - trimmed[last])


def _spell_walks(layout: FirstVisitLayout, run: Run) -> Bytes:
    """Return the bases of all walks end to end, mapped from scratch space."""
    text = run.spool()
    for bases in expand(layout.text, COMPLEMENT[layout.text], layout.start, layout.walks.members, run):
        text.append(bases)
    return text.finish()
