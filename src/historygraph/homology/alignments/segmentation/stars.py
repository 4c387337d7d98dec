"""Makes one window: a vertex for each copy, and above the copies of each branch-tree a blank root."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.bases import WindowLabels, spell_labels
from historygraph.homology.alignments.segmentation.gaps import ImportGaps
from historygraph.homology.alignments.segmentation.indexing import WindowedRows
from historygraph.homology.alignments.segmentation.merging import MergedRuns
from historygraph.homology.alignments.segmentation.rows import PlacedRows
from historygraph.homology.ids import RowIds, RunSteps
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import Bases, GenomeIds, Lengths, vertex_of
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, Mask, Offsets, offsets, take_rows
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_RESIDENT_BASES = 1 << 26  # a window that has more spools them


class SegmentedAlignment(NamedTuple):
    """All that windows are made from."""

    graph: WindowedGraph  # with its index, but with empty windows
    layout: WindowedRows
    trees: MergedRuns
    gaps: ImportGaps
    steps: RunSteps
    text: Bases
    genome: GenomeIds  # per thread
    is_circular: Mask  # per thread


def make_stars(segmented: SegmentedAlignment, window: Window, run: Run) -> HistoryGraph:
    """Return the graph of one window, with its labels and gaps."""
    layout = segmented.layout
    trees = segmented.trees
    own_rows = layout.members.of(window.number)
    rows = take_rows(layout.rows, own_rows)
    row_copies = offsets(layout.copies[own_rows])
    copy_count = int(row_copies[-1])

    tree_step = np.empty(copy_count, np.int32)  # per copy: the step into its branch-tree, within the window
    for batch in nearby_batches(rows.first, rows.last, segmented.steps.itemsize):
        _enter_trees(segmented.steps, trees.entered, rows, batch, row_copies, tree_step)
        release(segmented.steps)
    columns = _vertex_columns(segmented, window, tree_step, trees.length[trees.members.of(window.number)])

    labels = WindowLabels(
        text=segmented.text,
        row_text=rows.text,
        row_place=offsets(rows.length),
        label=columns.label[:copy_count],
        length=columns.length,
        step=tree_step,
    )
    gaps, base_count = segmented.gaps.of_window(window.number, int(labels.row_place[-1]))
    is_resident = base_count <= _RESIDENT_BASES
    chunks = chain(spell_labels(labels, at_once=is_resident), segmented.gaps.bases(window.number))
    bases = _joined(list(chunks)) if is_resident else _spooled(chunks, run)
    return replace(window.facts, **columns._replace(bases=bases)._asdict(), gaps=gaps)


def _joined(chunks: list[Bases]) -> Bases:
    """Return chunks end to end, without a copy if there is just one."""
    return chunks[0] if len(chunks) == 1 else np.concatenate(chunks)


def _spooled(chunks: Iterable[Bases], run: Run) -> Bases:
    """Return chunks end to end, with only one in memory at a time."""
    spool = run.spool()
    for chunk in chunks:
        spool.append(chunk)
    return spool.finish()


@kernel
def _enter_trees(
    steps: RunSteps, entered: Array, rows: PlacedRows, batch: RowIds, row_copies: Offsets, tree_step: Array
) -> None:
    """Write the `tree_step` of each copy that begins in a row of `batch`. `entered` is of `MergedRuns`."""
    for row in batch:
        copy = np.uint64(row_copies[row])
        for step in steps[rows.first[row] : rows.last[row]]:
            side = entered[np.uint32(step)]
            if side != NONE:  # or else the step only continues a copy
                tree_step[copy] = side
                copy += np.uint64(1)


def _vertex_columns(
    segmented: SegmentedAlignment, window: Window, tree_step: Array, root_length: Lengths
) -> Columns:
    """Return the columns of a window's copies and roots, but for the bases."""
    copy_count = len(tree_step)
    columns = _empty_columns(copy_count + len(root_length))
    roots = slice(copy_count, None)
    columns.parent[roots] = NONE
    columns.label[roots] = NONE
    columns.genome[roots] = NONE
    columns.length[roots] = root_length
    columns.partner[2 * copy_count :] = NONE

    pieces = take_rows(segmented.graph.pieces, window.rows)
    piece_copies = np.append(vertex_of(pieces.first), copy_count)
    _thread_copies(tree_step, root_length, piece_copies, segmented.genome[pieces.sequence], columns)

    # A circle of one piece closes within the window. Links close the others.
    first_pieces = segmented.graph.first_pieces
    is_only_piece = first_pieces[pieces.sequence + 1] - first_pieces[pieces.sequence] == 1
    circles = take_rows(pieces, segmented.is_circular[pieces.sequence] & is_only_piece)
    columns.partner[circles.first] = circles.last
    columns.partner[circles.last] = circles.first
    return columns


def _empty_columns(count: int) -> Columns:
    """Return room for so many vertices, in one array: the system clears that faster than several."""
    # The int32 words of each column. The int64 one is first, so that it is aligned.
    words = count * np.array([2, 2, 1, 1, 1])
    room = np.empty(words.sum(), np.int32)
    label, partner, parent, length, genome = np.split(room, np.cumsum(words[:-1]))
    return Columns(
        parent=parent,
        partner=partner,
        label=label.view(np.int64),
        length=length,
        genome=genome,
        bases=np.empty(0, np.uint8),
    )


@kernel
def _thread_copies(
    tree_step: Array, root_length: Lengths, piece_copies: Offsets, genome: GenomeIds, graph: Columns
) -> None:
    """Fill in the copies, and join those of each piece. `genome` is per piece."""
    first_root = len(tree_step)
    label = 0
    for piece in range(len(genome)):
        behind = NONE  # the side by which the thread left the copy before
        for copy in range(np.uint64(piece_copies[piece]), np.uint64(piece_copies[piece + 1])):
            tree = tree_step[copy] >> 1
            length = root_length[np.uint32(tree)]
            graph.parent[copy] = first_root + tree
            graph.genome[copy] = genome[piece]
            graph.label[copy] = label
            graph.length[copy] = length
            label += length

            entry = 2 * np.int64(copy) + (tree_step[copy] & 1)
            graph.partner[np.uint64(entry)] = behind
            if behind != NONE:
                graph.partner[np.uint64(behind)] = entry
            behind = entry ^ 1
        graph.partner[behind] = NONE
