"""The last stage, once for each window: a vertex for each copy, and a root for each branch-tree."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from historygraph.homology.alignments.segmentation.bases import Labels, spell_labels
from historygraph.homology.alignments.segmentation.gaps import Unshown
from historygraph.homology.alignments.segmentation.indexing import Layout
from historygraph.homology.alignments.segmentation.merging import Trees
from historygraph.homology.alignments.segmentation.placing import Rows
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.windows.graph import Window, WindowedGraph
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.kernels.jit import kernel
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import release

_RESIDENT_BASES = 1 << 26  # a window that has more spools them


class Plan(NamedTuple):
    """All that windows are made from."""

    graph: WindowedGraph  # without its bodies
    layout: Layout
    trees: Trees
    gaps: Unshown
    steps: Array
    text: Array
    genome: Array  # per thread
    circular: Array  # per thread


def make_stars(plan: Plan, window: Window, run: Run) -> HistoryGraph:
    members = plan.layout.members.of(window.number)
    rows, first_copy = plan.layout.rows.take(members), offsets(plan.layout.copies[members])
    copies, root_length = int(first_copy[-1]), plan.trees.length[plan.trees.members.of(window.number)]
    step = np.empty(copies, np.int32)
    for batch in nearby_batches(rows.first, rows.last, plan.steps.itemsize):
        _enter(plan.steps, plan.trees.entered, rows, batch, first_copy, step)
        release(plan.steps)
    columns = _columns(plan, window, step, root_length)
    places = offsets(rows.length)
    gaps, size = plan.gaps.listed(window.number, int(places[-1]))
    labels = Labels(plan.text, rows.text, places, columns.label[:copies], columns.length, step)
    texts = chain(spell_labels(labels, size <= _RESIDENT_BASES), plan.gaps.bases(window.number))
    if size <= _RESIDENT_BASES:
        bases = next(texts) if size == places[-1] else np.concatenate(list(texts))
    else:
        spool = run.spool()
        for text in texts:
            spool.append(text)
        bases = spool.finish()
    return replace(window.facts, **columns._replace(bases=bases)._asdict(), gaps=gaps)


@kernel
def _enter(steps: Array, entered: Array, rows: Rows, batch: Array, first_copy: Array, step: Array) -> None:
    """For each copy, write the `step` into its branch-tree."""
    for row in batch:
        copy = np.uint64(first_copy[row])
        for into_run in steps[rows.first[row] : rows.last[row]]:
            side = entered[np.uint32(into_run)]
            if side != NONE:
                step[copy] = side
                copy += np.uint64(1)


def _columns(plan: Plan, window: Window, step: Array, root_length: Array) -> Columns:
    """All but the bases."""
    copies, count = len(step), len(step) + len(root_length)
    block = np.empty(7 * count, np.int32)  # the system clears one large block faster than several small ones
    label, partner, parent, length, genome = np.split(block, count * np.array([2, 4, 5, 6]))
    columns = Columns(parent, partner, label.view(np.int64), length, genome, np.empty(0, np.uint8))
    columns.parent[copies:] = columns.partner[2 * copies :] = NONE
    columns.label[copies:] = columns.genome[copies:] = NONE
    columns.length[copies:] = root_length
    pieces, firsts = plan.graph.pieces.take(window.rows), plan.graph.first_pieces
    _thread(step, root_length, np.append(pieces.first >> 1, copies), plan.genome[pieces.sequence], columns)
    is_ring = plan.circular[pieces.sequence] & (firsts[pieces.sequence + 1] - firsts[pieces.sequence] == 1)
    first, last = pieces.first[is_ring], pieces.last[is_ring]
    columns.partner[first], columns.partner[last] = last, first
    return columns


@kernel
def _thread(step: Array, root_length: Array, first_copy: Array, genome: Array, graph: Columns) -> None:
    """Fill in the copies, and join those of each piece. `first_copy` and `genome` are per piece."""
    label = 0
    for piece in range(len(genome)):
        behind = NONE
        for copy in range(np.uint64(first_copy[piece]), np.uint64(first_copy[piece + 1])):
            tree, entry = step[copy] >> 1, 2 * np.int64(copy) + (step[copy] & 1)
            length = root_length[np.uint32(tree)]
            graph.parent[copy], graph.genome[copy] = len(step) + tree, genome[piece]
            graph.label[copy], graph.length[copy] = label, length
            graph.partner[np.uint64(entry)] = behind
            if behind != NONE:
                graph.partner[np.uint64(behind)] = entry
            behind, label = entry ^ 1, label + length
        graph.partner[behind] = NONE
