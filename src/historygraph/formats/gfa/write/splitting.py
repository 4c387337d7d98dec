"""The threads of one window as walks through shared segments.

The copies of a branch-tree that have one length are a *family*. It is cut into *slices*: stretches of
columns in which they all agree, and single columns in which they do not. A slice has one segment for each
of its alleles. Each gap is a segment of its own. Here a family lies as its labels do, and its segments have
numbers of the window's own. `segment_order` turns and numbers them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import CODE, LETTERS, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.threads import gap_rows
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.scratch.spool import CHUNK_BYTES, Spool, release

# `start` is that of its bases in a text that opens with LETTERS, or NONE for a run of N. `rank` is its place
# among several alleles, and then the same if its family is turned, where N still comes last. That moves it
# by `shift` from its mirrored place.
SEGMENT = np.dtype([("start", np.int64), ("length", np.int64), ("rank", np.int8, (2,)), ("shift", np.int8)])

_AT_ONCE = 1 << 19  # steps or slices
_ALLELES = np.array([mask.bit_count() for mask in range(32)], np.uint8)
_LETTER = LETTERS[[max(mask.bit_length() - 1, 0) for mask in range(32)]]
_AMBIGUOUS = (CODE == UNKNOWN) & (np.arange(256) & 0xDF != ord("N"))


class _Slices(NamedTuple):
    family: Array  # per vertex
    family_column: Array  # per family, and one more: its first column
    family_slice: Array
    column: Array  # per slice, and one more: its first column
    segment: Array  # per slice, and one more: its first segment
    alleles: Array  # per column: bit `c` is set if a copy has the base of code `c`


class SpelledGaps(NamedTuple):
    """The gaps that the threads spell, in their order. Their segments come after all others."""

    beside: Array  # the index of a step
    follows: Array  # whether it comes after that step. If not, the step is the first of its thread.
    on_link: Array
    length: Array
    text: Array  # where its bases start, or NONE
    backward: Array  # whether the thread reads their reverse complement


class Splitting:
    """The segments of some threads of a window. `ports` are the window's."""

    def __init__(self, graph: HistoryGraph, threads: Groups, ports: Array):
        self.graph, self.threads = graph, threads
        self.family, self.widths = _families(graph, threads.members >> 1)
        family_column = offsets(self.widths)
        alleles = np.zeros(family_column[-1], np.uint8)
        self.ambiguous = 0  # bases other than A, C, G, T and N, which are written as N
        for low, high in self._spans():
            steps = threads.members[low:high]
            self.ambiguous += _note_alleles(graph.columns, self.family, family_column, steps, alleles)
        column = _slice_starts(alleles, family_column)
        family_slice = np.searchsorted(column, family_column)
        segment = offsets(_ALLELES[alleles[column[:-1]]])
        self._slices = _Slices(self.family, family_column, family_slice, column, segment, alleles)
        self.family_segment = segment[family_slice]  # per family, and one more: its first segment
        self.gaps = _spelled_gaps(graph, threads, ports)
        self.size = int(segment[-1]) + len(self.gaps.beside)

    def family_steps(self) -> Array:
        return np.asarray(2 * self.family[self.threads.members >> 1] + (self.threads.members & 1))

    def gap_steps(self) -> Array:
        """Per gap: the step by which its thread enters its segment."""
        return np.asarray(2 * np.arange(self.family_segment[-1], self.size) + self.gaps.backward)

    def segments(self, text: Spool) -> Iterator[Array]:
        """All segments in order, as rows of SEGMENT. Their bases are added to `text`."""
        column, alleles = self._slices.column, self._slices.alleles
        for low, high in ranges(column, _AT_ONCE):
            moved = text.append(_LETTER[alleles[column[low] : column[high]]]) - column[low]
            masks = alleles[column[low:high]]
            which, code = np.nonzero(masks[:, None] >> np.arange(len(LETTERS), dtype=np.uint8) & 1)
            masks, rows = masks[which], np.empty(len(which), SEGMENT)
            count, rank = _ALLELES[masks].astype(np.int8), _ALLELES[masks & ((1 << code) - 1)].astype(np.int8)
            rows["start"] = np.where(count > 1, code, column[low + which] + moved)
            rows["length"] = np.diff(column[low : high + 1])[which]
            rows["shift"] = np.where(code == UNKNOWN, rank, -(masks >> UNKNOWN).astype(np.int8))
            rows["rank"] = np.where(count > 1, (rank, count - 1 - rank + rows["shift"]), NONE).T
            yield rows
        gaps, rows = self.gaps, np.zeros(len(self.gaps.beside), SEGMENT)
        rows["start"], rows["length"], rows["rank"] = NONE, gaps.length, NONE
        for gap in np.flatnonzero(gaps.text >= 0).tolist():
            rows["start"][gap] = text.append(self.graph.bases[gaps.text[gap] :][: gaps.length[gap]])
        yield rows

    def walks(self) -> Iterator[tuple[Array, Array]]:
        """The steps through the segments, some at a time, after how many of them each thread has.

        A gap that comes before a thread is not among them.
        """
        members, slices = self.threads.members, np.diff(self._slices.family_slice)
        after = np.full(len(members), NONE, np.int32)
        after[self.gaps.beside[self.gaps.follows]] = self.gap_steps()[self.gaps.follows]
        for begin, end in self._spans():
            steps, gaps = members[begin:end], after[begin:end]
            first = offsets(slices[self.family[steps >> 1]] + (gaps >= 0))
            for low, high in ranges(first, _AT_ONCE):
                out = np.empty(first[high] - first[low], np.int32)
                _walk(self.graph.columns, self._slices, steps[low:high], gaps[low:high], out)
                yield np.diff(first[np.clip(self.threads.first - begin, low, high)]), out

    def _spans(self) -> Iterator[tuple[int, int]]:
        """Ranges of steps that hold a modest amount of sequence, which is let go after each."""
        for start in range(0, len(self.threads.members), _AT_ONCE):
            lengths = self.graph.length[self.threads.members[start : start + _AT_ONCE] >> 1]
            for low, high in ranges(offsets(lengths), CHUNK_BYTES):
                yield start + low, start + high
                release(self.graph.bases)


def _families(graph: HistoryGraph, vertices: Array) -> tuple[Array, Array]:
    """Per vertex its family, which means something only for `vertices`, and the length of each family."""
    tree, _, count = number_trees(graph.parent)
    key, length = tree[vertices], graph.length[vertices]
    widths = np.zeros(count, np.int32)
    widths[key] = length
    if not np.array_equal(widths[key], length):
        pairs, key = np.unique(key.astype(np.int64) << 32 | length, return_inverse=True)
        widths = pairs & 0xFFFFFFFF
    visited = np.zeros(len(widths), np.bool_)
    visited[key] = True
    tree[vertices] = (np.cumsum(visited, dtype=np.int32) - 1)[key]
    return tree, widths[visited].astype(np.int32)


def _slice_starts(alleles: Array, family_column: Array) -> Array:
    varies = _ALLELES[alleles] > 1
    starts = np.append(varies, True)
    starts[1:] |= varies
    starts[family_column] = True
    return np.flatnonzero(starts)


def _spelled_gaps(graph: HistoryGraph, threads: Groups, ports: Array) -> SpelledGaps:
    """As in FASTA, a flank counts only if it has bases. One at a port is the gap on a link."""
    rows = gap_rows(graph)
    following = np.flatnonzero(rows[threads.members ^ 1] >= 0)
    leading = threads.first[:-1][graph.partner[threads.members[threads.first[:-1]]] < 0]
    position = np.sort(np.append(2 * leading[rows[threads.members[leading]] >= 0], 2 * following + 1))
    index, follows = position >> 1, position & 1 == 1
    side = threads.members[index] ^ follows
    listed, length, text = (column[rows[side]] for column in graph.gaps)
    gaps = SpelledGaps(index, follows, np.isin(side, ports), length, text, (listed == side) != follows)
    spelled = (length > 0) & ((graph.partner[side] >= 0) | gaps.on_link | (text != NONE))
    return SpelledGaps(*(column[spelled] for column in gaps))


@helper
def _letter(graph: Columns, vertex: int, offset: int) -> int:
    label = graph.label[vertex]
    return wide(LETTERS[UNKNOWN]) if label < 0 else wide(graph.bases[label + offset])


@kernel
def _note_alleles(graph: Columns, family: Array, family_column: Array, steps: Array, alleles: Array) -> int:
    ambiguous = 0
    for step in steps:
        column = family_column[family[step >> 1]]
        for offset in range(graph.length[step >> 1]):
            letter = _letter(graph, step >> 1, offset)
            alleles[column + offset] |= 1 << CODE[letter]
            ambiguous += _AMBIGUOUS[letter]
    return ambiguous


@kernel
def _walk(graph: Columns, slices: _Slices, steps: Array, after: Array, out: Array) -> None:
    """`after` holds for each step that into the gap which follows it, or NONE."""
    filled = 0
    for index in range(len(steps)):
        vertex, backward = steps[index] >> 1, steps[index] & 1
        family = slices.family[vertex]
        low, high = slices.family_slice[family], slices.family_slice[family + 1]
        for at in range(low, high):
            column = slices.column[at]
            code = CODE[_letter(graph, vertex, column - slices.family_column[family])]
            segment = slices.segment[at] + _ALLELES[slices.alleles[column] & ((1 << code) - 1)]
            out[filled + (high - 1 - at if backward else at - low)] = 2 * segment + backward
        filled += high - low
        if after[index] >= 0:
            out[filled] = after[index]
            filled += 1
