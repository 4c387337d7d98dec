"""Threads as walks through shared segments.

The copies of a branch-tree that have one length are a *family*. It is cut into *pieces*: stretches of
columns in which they all agree, and single columns in which they do not. A piece has one segment for each
of its alleles. Each gap is a segment of its own, beside the family that it follows. Segments are numbered
along the genomes, and a family is turned if they read it backward.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.strings import Strings
from historygraph.formats.gfa.node_order import order_nodes
from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import CODE, COMPLEMENT, LETTERS, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.threads import gap_rows, trace_threads
from historygraph.runtime.arrays import Array, Groups, offsets, ranges
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.jit import helper, kernel, wide
from historygraph.runtime.spool import CHUNK_BYTES, release

MAX_SEGMENTS = 2**30 - 1  # so that a step fits in int32
_AT_ONCE = 1 << 19  # steps or pieces
_ALLELES = np.array([mask.bit_count() for mask in range(32)], np.uint8)
_LETTER = LETTERS[[max(mask.bit_length() - 1, 0) for mask in range(32)]]
_AMBIGUOUS = (CODE == UNKNOWN) & (np.arange(256) & 0xDF != ord("N"))


class _Pieces(NamedTuple):
    family: Array  # per vertex: twice its family, plus 1 if that is turned against its label
    family_column: Array  # per family, and one more: its first column
    family_piece: Array
    column: Array  # per piece, and one more: its first column
    segment: Array  # per piece, and one more: its first segment
    alleles: Array  # per column: bit `c` is set if a copy has the base of code `c`


class GapSegments(NamedTuple):
    """The gaps that the threads spell, in their order."""

    position: Array  # twice that of the step that it follows, plus 1; just twice for a leading flank
    length: Array
    text: Array  # where its bases start, or NONE
    backward: Array  # whether its segment is their reverse complement
    step: Array  # by which the thread enters its segment


class Shared(NamedTuple):
    """Some of the segments that are no gaps, rising."""

    segment: Array
    sequence: Strings
    column: Array  # the first segment of its piece, if that has several; otherwise NONE


class Splitting:
    """The segments of the threads that start with the steps `firsts`, ordered along the `leaders`."""

    def __init__(self, graph: HistoryGraph, firsts: Array, leaders: Array):
        self.graph = graph
        paths = trace_threads(graph.partner, firsts)
        self.threads = Groups(paths.first[: len(firsts) + 1], paths.members[: paths.first[len(firsts)]])
        family, widths = _families(graph, self.threads, leaders)
        family_column = offsets(widths)
        alleles = np.zeros(family_column[-1], np.uint8)
        self.ambiguous = 0  # bases other than A, C, G, T and N, which are written as N
        for steps in self._spans(self.threads.members):
            self.ambiguous += _note_alleles(graph.columns, family, family_column, steps, alleles)
            release(graph.bases)
        column = _piece_starts(alleles, family_column)
        family_piece = np.searchsorted(column, family_column)
        segment = offsets(_ALLELES[alleles[column[:-1]]])
        self.gaps = _gap_segments(graph, self.threads, family, family_piece, segment)
        self.size = int(segment[-1])
        if self.size > MAX_SEGMENTS:
            raise HistoryGraphError(f"the GFA would have over {MAX_SEGMENTS:,} segments. Split the input.")
        self._pieces = _Pieces(family, family_column, family_piece, column, segment.astype(np.int32), alleles)

    def shared(self) -> Iterator[Shared]:
        column, alleles = self._pieces.column, self._pieces.alleles
        for low, high in ranges(column, _AT_ONCE):
            letters = np.append(_LETTER[alleles[column[low] : column[high]]], LETTERS)
            masks = alleles[column[low:high]]
            piece, code = np.nonzero(masks[:, None] >> np.arange(len(LETTERS), dtype=np.uint8) & 1)
            varies, first = _ALLELES[masks[piece]] > 1, self._pieces.segment[low + piece]
            start = np.where(varies, len(letters) - len(LETTERS) + code, column[low + piece] - column[low])
            yield Shared(
                first + _ALLELES[masks[piece] & ((1 << code) - 1)],
                Strings(letters, start, np.diff(column[low : high + 1])[piece]),
                np.where(varies, first, NONE),
            )

    def walk(self, thread: int) -> Iterator[Array]:
        """The steps of one thread through the segments, a bounded number at a time."""
        pieces, position = self._pieces, int(self.threads.first[thread])
        for steps in self._spans(self.threads.of(thread)):
            family = pieces.family[steps >> 1] >> 1
            first = offsets(pieces.family_piece[family + 1] - pieces.family_piece[family])
            for low, high in ranges(first, _AT_ONCE):
                out = np.empty(first[high] - first[low], np.int32)
                _walk(self.graph.columns, pieces, steps[low:high], out)
                begin, end = np.searchsorted(
                    self.gaps.position, (2 * (position + low), 2 * (position + high))
                )
                if end > begin:
                    after = (self.gaps.position[begin:end] + 1) // 2 - position
                    out = np.insert(out, first[after] - first[low], self.gaps.step[begin:end])
                if len(out):
                    yield out
            position += len(steps)
            if self.graph.length[steps >> 1].sum() > CHUNK_BYTES // 256:
                release(self.graph.bases)

    def _spans(self, steps: Array) -> Iterator[Array]:
        """Consecutive steps that hold a modest amount of sequence."""
        for start in range(0, len(steps), _AT_ONCE):
            some = steps[start : start + _AT_ONCE]
            for low, high in ranges(offsets(self.graph.length[some >> 1]), CHUNK_BYTES):
                yield some[low:high]


def _families(graph: HistoryGraph, threads: Groups, leaders: Array) -> tuple[Array, Array]:
    """The column `family` of `_Pieces`, and the length of each family."""
    vertices = threads.members >> 1
    tree, _, count = number_trees(graph.parent)
    key, length = tree[vertices], graph.length[vertices]
    widths = np.zeros(count, np.int32)
    widths[key] = length
    if not np.array_equal(widths[key], length):
        pairs, key = np.unique(key.astype(np.int64) << 32 | length, return_inverse=True)
        widths = pairs & 0xFFFFFFFF
    visited = np.zeros(len(widths), np.bool_)
    visited[key] = True
    key, widths = (np.cumsum(visited, dtype=np.int32) - 1)[key], widths[visited].astype(np.int32)
    order = order_nodes(Groups(threads.first, 2 * key + (threads.members & 1)), widths, leaders)
    family = np.empty(len(order), np.int32)
    family[order >> 1] = 2 * np.arange(len(order)) + (order & 1)
    tree[vertices] = family[key]
    return tree, widths[order >> 1]


def _piece_starts(alleles: Array, family_column: Array) -> Array:
    varies = _ALLELES[alleles] > 1
    starts = np.append(varies, True)
    starts[1:] |= varies
    starts[family_column] = True
    return np.flatnonzero(starts)


def _gap_segments(
    graph: HistoryGraph, threads: Groups, family: Array, family_piece: Array, segment: Array
) -> GapSegments:
    """Makes room for them in the pieces' `segment`. As in FASTA, a flank counts only if it has bases."""
    rows = gap_rows(graph)
    following = np.flatnonzero(rows[threads.members ^ 1] >= 0)
    leading = threads.first[:-1][graph.partner[threads.members[threads.first[:-1]]] < 0]
    position = np.sort(np.append(2 * leading[rows[threads.members[leading]] >= 0], 2 * following + 1))
    side = threads.members[position >> 1] ^ (position & 1)
    listed, length, text = (column[rows[side]] for column in graph.gaps)
    spelled = (length > 0) & ((graph.partner[side] >= 0) | (text != NONE))
    position, side, listed, length, text = (
        column[spelled] for column in (position, side, listed, length, text)
    )
    end = family[side >> 1] ^ (side & 1)  # the side of its family that it lies at
    against = (end ^ position) & 1
    before = family_piece[(end + 1) >> 1]
    order = np.argsort(before, kind="stable")
    own = segment[before]
    own[order] += np.arange(len(order))
    segment += np.cumsum(np.bincount(before, minlength=len(segment)))
    return GapSegments(position, length, text, (listed != side) ^ (end & 1 == 0), 2 * own + against)


@helper
def _letter(graph: Columns, vertex: int, offset: int, turned: int) -> int:
    """The base at an offset along the vertex's family."""
    label = graph.label[vertex]
    if label < 0:
        return wide(LETTERS[UNKNOWN])
    if turned:
        return wide(COMPLEMENT[graph.bases[label + graph.length[vertex] - 1 - offset]])
    return wide(graph.bases[label + offset])


@kernel
def _note_alleles(graph: Columns, family: Array, family_column: Array, steps: Array, alleles: Array) -> int:
    ambiguous = 0
    for step in steps:
        vertex = step >> 1
        column, turned = family_column[family[vertex] >> 1], family[vertex] & 1
        for offset in range(graph.length[vertex]):
            letter = _letter(graph, vertex, offset, turned)
            alleles[column + offset] |= 1 << CODE[letter]
            ambiguous += _AMBIGUOUS[letter]
    return ambiguous


@kernel
def _walk(graph: Columns, pieces: _Pieces, steps: Array, out: Array) -> None:
    filled = 0
    for step in steps:
        family, turned = pieces.family[step >> 1] >> 1, pieces.family[step >> 1] & 1
        low, high = pieces.family_piece[family], pieces.family_piece[family + 1]
        backward = (step & 1) ^ turned
        for piece in range(low, high):
            column = pieces.column[piece]
            code = CODE[_letter(graph, step >> 1, column - pieces.family_column[family], turned)]
            segment = pieces.segment[piece] + _ALLELES[pieces.alleles[column] & ((1 << code) - 1)]
            out[filled + (high - 1 - piece if backward else piece - low)] = 2 * segment + backward
        filled += high - low
