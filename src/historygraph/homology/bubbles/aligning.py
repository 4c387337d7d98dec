"""Makes the alleles of bubbles homologous, by aligning each ear to the graph that earlier paths span.

This is partial-order alignment, so nested and multi-allelic bubbles need no case of their own. An ear
is aligned inward from whichever end scores better, a lead of some bases at a time, until nothing more pays.
That also serves an ear whose other end lies at a breakpoint or at the end of its path.

A gap costs the same whatever its length, as an indel does in a history graph. So up to eight unlike
bases in a row become substitutions, and longer alleles are aligned only where they are alike.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from historygraph.homology.bubbles.detours import Ears, FirstVisitLayout
from historygraph.homology.bubbles.neighbourhood import (
    MAX_NODES,
    ColumnGraph,
    EarRest,
    Neighbourhood,
    explore,
    paths_part_after,
    stride,
)
from historygraph.homology.bubbles.steps import batches
from historygraph.homology.ids import OrientedBases, segment_of
from historygraph.model.dna import CODE, UNKNOWN
from historygraph.runtime.arrays import Array, Indices, Offsets
from historygraph.runtime.kernels.jit import helper, kernel, wide

BYTES_PER_BASE = 32  # resident while aligning, and while the result is cut into runs

# Both are judgements that bound the time, not tuned.
_WIDTH = 256  # bases in a lead. An alignment can skip at most about twice as many columns.
_COLUMN_SAMPLE = 16  # bases of a column among which the genome at hand is looked for

# A *value* is a score in units of `_POINT`, plus the cell of the alignment's latest match. So `max` picks
# the better alignment and its way back at once, and `value % _POINT` is that cell, or 0 for none.
_POINT = 1 << 32
_IMPOSSIBLE = -(1 << 60)
_MATCH = 2 * _POINT  # this and the next are BLASTN's defaults
_MISMATCH = -3 * _POINT
_GAP = 13 * _POINT  # two gaps cost more than eight mismatches, and less than nine
_CUT = 6 * _POINT  # for ending a gap where no paths part; it outweighs one chance match
_SECOND_COPY = 6 * _POINT  # for stopping at a breakpoint, in a column that the genome has elsewhere

# The turns at one ear.
_TRY_LEFT = 0
_TRY_RIGHT = 1
_TAKE_LEFT = 2


class _AlignmentCells(NamedTuple):
    """The dynamic program of one lead. Cell `node * (width + 1) + used` has used up so many of its bases."""

    ready: Array  # per cell: the value of the best alignment after which this node may be matched
    passed: Array  # per cell: that of the best one that ends at any node before it
    previous: Indices  # per cell of a match: the match before it, or 0
    cut: Array  # per number of bases: what it costs to start or end a gap there
    code: Array  # per base of the lead


def align_alleles(layout: FirstVisitLayout, genome_first: Offsets) -> OrientedBases:
    """Return for each base the earliest base of its column, oriented.

    `genome_first` cuts the steps of the walks by genome.
    """
    base_count = len(layout.text)
    segment_count = len(layout.start) - 1
    graph = ColumnGraph(
        code=CODE[layout.text],
        segment=np.repeat(np.arange(segment_count, dtype=np.int32), np.diff(layout.start)),
        start=layout.start,
        links=layout.links,
        column=np.arange(0, 2 * base_count, 2, dtype=np.int32),  # each base is alone at first
        ring=np.arange(base_count, dtype=np.int32),
        carried=np.zeros(segment_count, np.bool_),
    )
    near = Neighbourhood.sized(base_count)
    span = _WIDTH + 1
    cells = _AlignmentCells(
        ready=np.empty(MAX_NODES * span, np.int64),
        passed=np.empty(MAX_NODES * span, np.int64),
        previous=np.empty(MAX_NODES * span, np.int64),
        cut=np.empty(span, np.int64),
        code=np.empty(span, np.int64),
    )
    for begin, end in pairwise(genome_first.tolist()):
        first_ear, stop_ear = np.searchsorted(layout.ears.position, (begin, end)).tolist()
        if first_ear < stop_ear:
            graph.carried[:] = False
            for _, steps in batches(layout.walks.members[begin:end]):
                graph.carried[segment_of(steps)] = True
            _align_ears(graph, layout.ears, first_ear, stop_ear, near, cells)
    return graph.column


@kernel
def _align_ears(
    graph: ColumnGraph, ears: Ears, first_ear: int, stop_ear: int, near: Neighbourhood, cells: _AlignmentCells
) -> None:
    """Align some ears in turn, and put their matched bases into the columns of `graph`.

    A lead from the left is taken at once if it costs less than a gap. Otherwise one from the right is tried,
    and if that is no better, the left one is computed again and taken.
    """
    for ear in range(first_ear, stop_ear):
        known = ears.start[ear]
        first = 2 * known
        last = 2 * ears.start[ear + 1] - 2
        before = ears.before[ear]
        after = ears.after[ear]
        turn = _TRY_LEFT
        left_score = _IMPOSSIBLE
        while first <= last:
            size = (last - first) // 2 + 1
            width = min(size, _WIDTH)
            if turn == _TRY_RIGHT:
                rest = EarRest(
                    first=last ^ 1,
                    last=first ^ 1,
                    size=size,
                    width=width,
                    before=after ^ 1,
                    after=before ^ 1,
                    known=known,
                )
            else:
                rest = EarRest(
                    first=first, last=last, size=size, width=width, before=before, after=after, known=known
                )
            node_count = explore(graph, rest, near)
            best = _best_alignment(graph, rest, near, node_count, cells)
            last_match = best % _POINT
            score = best - last_match if last_match else _IMPOSSIBLE

            if turn == _TRY_LEFT and score <= -_GAP:
                turn = _TRY_RIGHT
                left_score = score
            elif turn == _TRY_RIGHT and score <= left_score:
                if left_score == _IMPOSSIBLE:  # neither end has a match
                    break
                turn = _TAKE_LEFT
            else:
                used = _join_columns(graph, rest, near, cells, last_match)
                if turn == _TRY_RIGHT:
                    last -= 2 * used
                    after = last + 2
                else:
                    first += 2 * used
                    before = first - 2
                turn = _TRY_LEFT


@helper
def _best_alignment(
    graph: ColumnGraph, rest: EarRest, near: Neighbourhood, count: int, cells: _AlignmentCells
) -> int:
    """Return the value of a lead's best alignment to the `count` nodes of `near`.

    What stays unaligned of the ear, and of the way around it, is charged as gaps.
    """
    span = rest.width + 1
    for used in range(span):
        base = rest.first + used * stride(rest.first)
        if used < rest.width:
            cells.code[used] = _code(graph, base)
        cells.cut[used] = 0
        if (
            0 < used < rest.size
            and not paths_part_after(graph, base - stride(base))
            and not paths_part_after(graph, base ^ 1)
        ):
            cells.cut[used] = _CUT

    # In `scratch` is whether an alignment has reached a node.
    for node in range(count):
        near.scratch[node] = node == 0
    # To match nothing takes one gap if a link leads past the ear, and otherwise two.
    best = -_GAP if near.closes[0] else -2 * _GAP
    for rank in range(count):
        node = near.order[rank]
        if near.scratch[node]:
            end = _match_node(graph, rest, near, node, cells)
            if end // _POINT > best // _POINT:
                best = end
            _pass_on(near, node, span, cells)
    return best


@helper
def _match_node(
    graph: ColumnGraph, rest: EarRest, near: Neighbourhood, node: int, cells: _AlignmentCells
) -> int:
    """Turn a node's cells from those before it into those after it. Return the best value that ends at it."""
    span = rest.width + 1
    code = _code(graph, near.column[node])
    open_end = 0  # the price of the columns that are left, if the alignment ends here
    if node != 0 and not near.closes[node]:
        open_end = _GAP + _SECOND_COPY * _is_carried(graph, near.column[node])

    best = _IMPOSSIBLE
    diagonal = _IMPOSSIBLE  # was ready for this node with one base fewer
    skipping = _IMPOSSIBLE  # matched this node earlier, and is now in a gap over bases of the ear
    for used in range(span):
        cell = node * span + used
        # An alignment starts at node 0, with the ear or where another walk enters that.
        matched = 0 if node == 0 and (used == 0 or near.enters[used]) else _IMPOSSIBLE
        if node and near.low[node] < used <= near.high[node] and diagonal > _IMPOSSIBLE // 2:
            cells.previous[cell] = diagonal % _POINT
            gain = _MATCH if code == cells.code[used - 1] and code != UNKNOWN else _MISMATCH
            matched = diagonal - cells.previous[cell] + gain + cell
            # To end here leaves bases of the ear and columns, each a gap unless some walk does the same.
            end = matched - (0 if near.leaves[used] else _GAP + cells.cut[used])
            best = max(best, end if used == near.meets[node] else end - open_end)
        here = max(matched, skipping - cells.cut[used])
        skipping = max(skipping, matched - cells.cut[used] - _GAP)

        # The next node may follow this one directly, or follow an earlier one over a gap.
        diagonal = cells.ready[cell] if node else _IMPOSSIBLE
        passed = cells.passed[cell] if node else _IMPOSSIBLE
        cells.ready[cell] = max(here, passed - _GAP)
        cells.passed[cell] = max(here, passed)
    return best


@helper
def _pass_on(near: Neighbourhood, node: int, span: int, cells: _AlignmentCells) -> None:
    """Offer a node's cells to each later node that it leads to, which keeps the best that it is offered."""
    for edge in range(near.first[node], near.first[node + 1]):
        target = near.edges[edge]
        if near.usable[target] and near.rank[target] > near.rank[node]:
            for used in range(span):
                ready = cells.ready[node * span + used]
                passed = cells.passed[node * span + used]
                cell = target * span + used
                if near.scratch[target]:  # or else its cells are left over from another lead
                    ready = max(ready, cells.ready[cell])
                    passed = max(passed, cells.passed[cell])
                cells.ready[cell] = ready
                cells.passed[cell] = passed
            near.scratch[target] = 1


@helper
def _code(graph: ColumnGraph, base: int) -> int:
    """Return the code of an oriented base, which is complemented if it is read backward."""
    code = wide(graph.code[base >> 1])
    return 3 - code if base & 1 and code != UNKNOWN else code


@helper
def _is_carried(graph: ColumnGraph, column: int) -> bool:
    """Return whether the genome at hand has one of the latest few bases of a column."""
    member = graph.ring[column >> 1]
    for _ in range(_COLUMN_SAMPLE):
        if member == column >> 1 or graph.carried[graph.segment[member]]:
            break
        member = graph.ring[member]
    return graph.carried[graph.segment[member]]


@helper
def _join_columns(
    graph: ColumnGraph, rest: EarRest, near: Neighbourhood, cells: _AlignmentCells, cell: int
) -> int:
    """Put the bases of an alignment into their columns, from its last `cell` back. Return the bases used."""
    span = rest.width + 1
    used = cell % span
    while cell:
        base = rest.first + (cell % span - 1) * stride(rest.first)
        column = near.column[cell // span]
        graph.column[base >> 1] = column ^ (base & 1)
        graph.ring[base >> 1] = graph.ring[column >> 1]
        graph.ring[column >> 1] = base >> 1
        cell = cells.previous[cell]
    return used
