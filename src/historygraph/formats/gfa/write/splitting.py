"""The threads of one window as walks through shared segments.

The copies of a branch-tree that have one length are a *family*. It is cut into *bands*: stretches of
columns in which they all agree, and single columns in which they do not. A band has one segment for each
of its alleles. Each gap is a segment of its own. Here a family lies as its labels do, and its segments have
numbers of the window's own. `segment_order` turns and numbers them.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from historygraph.formats.gfa.ids import FamilyIds, FamilySteps, SegmentSteps, StepIndices
from historygraph.model.branch_trees import number_trees
from historygraph.model.dna import CODE, LETTERS, NO_CASE, UNKNOWN
from historygraph.model.graph import NONE, Columns, HistoryGraph
from historygraph.model.ids import Lengths, Sides, Steps, Vertices, end_of, opposite, side_of, vertex_of
from historygraph.model.threads import gap_rows
from historygraph.runtime.arrays import (
    Array,
    Counts,
    Groups,
    Indices,
    Mask,
    Offsets,
    offsets,
    ranges,
    take_rows,
)
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.pairs import low_half, pack_pair
from historygraph.runtime.scratch.spool import CHUNK_BYTES, Spool, release

SEGMENT_ROW = np.dtype(
    [
        ("start", np.int64),  # of its bases in a text that opens with LETTERS, or NONE for a run of N
        ("length", np.int64),
        ("rank", np.int8),  # among the alleles of its column, in the order ACGTN; NONE if there is only one
        ("turned_rank", np.int8),  # the same once its family is turned, when N still comes last
        ("shift", np.int8),  # how far that moves it from its mirrored place
    ]
)

_AT_ONCE = 1 << 19  # steps or columns

# The alleles of a column are a uint8, whose bit `c` is set if a copy has the base of code `c`.
_AlleleSets: TypeAlias = Array
_ALL_SETS = range(1 << len(LETTERS))
_ALLELE_COUNT = np.array([alleles.bit_count() for alleles in _ALL_SETS], np.uint8)
_LAST_LETTER = LETTERS[[max(alleles.bit_length() - 1, 0) for alleles in _ALL_SETS]]

_IS_AMBIGUOUS = (CODE == UNKNOWN) & (np.arange(256) & NO_CASE != ord("N"))  # per byte


class _FamilyBands(NamedTuple):
    """How a window's families are cut. Their columns are numbered through, and so are their bands."""

    family: FamilyIds  # per vertex
    family_column: Offsets  # per family, and one more: its first column
    family_band: Offsets  # likewise: its first band
    column: Offsets  # per band, and one more: its first column
    segment: Offsets  # likewise: its first segment
    alleles: _AlleleSets  # per column


class SpelledGaps(NamedTuple):
    """The gaps that the threads spell, in their order. Their segments come after all others."""

    beside: StepIndices
    follows: Mask  # whether it comes after that step. If not, the step is the first of its thread.
    on_link: Mask
    length: Lengths
    text: Indices  # where its bases start, or NONE
    backward: Mask  # whether the thread reads their reverse complement


class SplitWindow:
    """The segments of some threads of a window. `ports` are the window's.

    There are `size` segments. Family `f` has `widths[f]` columns, and the segments from `family_segment[f]`
    to `family_segment[f + 1]`. `ambiguous` counts the bases other than A, C, G, T and N, which become N.
    """

    def __init__(self, graph: HistoryGraph, threads: Groups, ports: Sides):
        self._graph = graph
        self.threads = threads
        family, self.widths = _find_families(graph, vertex_of(threads.members))
        family_column = offsets(self.widths)
        alleles = np.zeros(family_column[-1], np.uint8)
        self.ambiguous = 0
        for batch in self._step_batches():
            steps = threads.members[batch]
            self.ambiguous += _note_alleles(graph.columns, family, family_column, steps, alleles)
        band_column = _band_starts(alleles, family_column)
        self._bands = _FamilyBands(
            family=family,
            family_column=family_column,
            family_band=np.searchsorted(band_column, family_column),
            column=band_column,
            segment=offsets(_ALLELE_COUNT[alleles[band_column[:-1]]]),
            alleles=alleles,
        )
        self.family_segment = self._bands.segment[self._bands.family_band]
        self.gaps = _spelled_gaps(graph, threads, ports)
        self.size = int(self._bands.segment[-1]) + len(self.gaps.beside)

    def family_steps(self) -> FamilySteps:
        """Return for each step of the threads the step into its vertex's family."""
        steps = self.threads.members
        return side_of(self._bands.family[vertex_of(steps)], end_of(steps))

    def gap_steps(self) -> SegmentSteps:
        """Return for each gap the step by which its thread enters its segment."""
        return side_of(np.arange(self.family_segment[-1], self.size), self.gaps.backward)

    def segments(self, text: Spool) -> Iterator[Array]:
        """Yield all segments in order, as rows of SEGMENT_ROW. Their bases are added to `text`."""
        for low, high in ranges(self._bands.column, _AT_ONCE):
            yield _band_segments(self._bands.column[low : high + 1], self._bands.alleles, text)
        yield self._gap_segments(text)

    def _gap_segments(self, text: Spool) -> Array:
        """Return the rows of the gaps, and add their known bases to `text`."""
        gaps = self.gaps
        rows = np.zeros(len(gaps.beside), SEGMENT_ROW)
        rows["start"] = NONE
        rows["length"] = gaps.length
        rows["rank"] = NONE
        rows["turned_rank"] = NONE
        for gap in np.flatnonzero(gaps.text >= 0).tolist():
            start = gaps.text[gap]
            rows["start"][gap] = text.append(self._graph.bases[start : start + gaps.length[gap]])
        return rows

    def walks(self) -> Iterator[tuple[Counts, SegmentSteps]]:
        """Yield the steps through the segments in batches, each after how many of them each thread has.

        A gap that comes before a thread is not among them.
        """
        band_counts = np.diff(self._bands.family_band)
        follows = self.gaps.follows
        gap_after = np.full(len(self.threads.members), NONE, np.int32)
        gap_after[self.gaps.beside[follows]] = self.gap_steps()[follows]
        for batch in self._step_batches():
            steps = self.threads.members[batch]
            gaps = gap_after[batch]
            # A step of a thread becomes one for each band of its family, and one for a gap after it.
            first = offsets(band_counts[self._bands.family[vertex_of(steps)]] + (gaps >= 0))
            for low, high in ranges(first, _AT_ONCE):
                walked = np.empty(first[high] - first[low], np.int32)
                _walk(self._graph.columns, self._bands, steps[low:high], gaps[low:high], walked)
                thread_bounds = np.clip(self.threads.first - batch.start, low, high)
                yield np.diff(first[thread_bounds]), walked

    def _step_batches(self) -> Iterator[slice]:
        """Yield ranges of the threads' steps that hold a chunk of sequence, which is released after each."""
        for start in range(0, len(self.threads.members), _AT_ONCE):
            steps = self.threads.members[start : start + _AT_ONCE]
            lengths = self._graph.length[vertex_of(steps)]
            for low, high in ranges(offsets(lengths), CHUNK_BYTES):
                yield slice(start + low, start + high)
                release(self._graph.bases)


def _find_families(graph: HistoryGraph, vertices: Vertices) -> tuple[FamilyIds, Lengths]:
    """Return per vertex its family, which means something only for `vertices`, and each family's length."""
    tree, _, tree_count = number_trees(graph.parent)
    length = graph.length[vertices]
    # As a rule each branch-tree has one length, and then no sort is needed.
    group = tree[vertices]
    widths = np.zeros(tree_count, np.int32)
    widths[group] = length
    if not np.array_equal(widths[group], length):
        pairs, group = np.unique(pack_pair(group, length), return_inverse=True)
        widths = low_half(pairs)
    # Only the groups that a thread visits become families.
    visited = np.zeros(len(widths), np.bool_)
    visited[group] = True
    family = tree  # overwritten in place, to spare a column
    family[vertices] = (np.cumsum(visited, dtype=np.int32) - 1)[group]
    return family, widths[visited].astype(np.int32)


def _band_starts(alleles: _AlleleSets, family_column: Offsets) -> Offsets:
    """Return the first column of each band: one that varies, follows such a one, or starts a family."""
    varies = _ALLELE_COUNT[alleles] > 1
    starts = np.append(varies, True)
    starts[1:] |= varies
    starts[family_column] = True
    return np.flatnonzero(starts)


def _band_segments(band_column: Offsets, alleles: _AlleleSets, text: Spool) -> Array:
    """Return the rows of the segments of some consecutive bands, and add their bases to `text`."""
    low = band_column[0]
    column_to_text = text.append(_LAST_LETTER[alleles[low : band_column[-1]]]) - low
    band_alleles = alleles[band_column[:-1]]
    # There is a segment for each bit that is set. From here on, arrays are per segment.
    codes = np.arange(len(LETTERS), dtype=np.uint8)
    band, code = np.nonzero(band_alleles[:, None] >> codes & 1)
    own_alleles = band_alleles[band]
    count = _ALLELE_COUNT[own_alleles].astype(np.int8)
    rank = _ALLELE_COUNT[own_alleles & ((1 << code) - 1)].astype(np.int8)
    is_allele = count > 1
    # Mirroring would put an N first. It moves back past all others, and each of them one forward.
    has_unknown = (own_alleles >> UNKNOWN).astype(np.int8)
    shift = np.where(code == UNKNOWN, rank, -has_unknown)

    rows = np.empty(len(band), SEGMENT_ROW)
    rows["start"] = np.where(is_allele, code, band_column[band] + column_to_text)
    rows["length"] = np.diff(band_column)[band]
    rows["rank"] = np.where(is_allele, rank, NONE)
    rows["turned_rank"] = np.where(is_allele, count - 1 - rank + shift, NONE)
    rows["shift"] = shift
    return rows


def _spelled_gaps(graph: HistoryGraph, threads: Groups, ports: Sides) -> SpelledGaps:
    """Return the gaps on the threads. As in FASTA, a flank counts only if it has bases.

    What the window has as a flank at a port is the gap on a link, and so it does count.
    """
    steps = threads.members
    gap_row = gap_rows(graph)  # per side
    followed = np.flatnonzero(gap_row[opposite(steps)] >= 0)
    # What leads a circle is the gap that follows its last step.
    first_steps = threads.first_members()
    led = threads.first[:-1][(graph.partner[first_steps] < 0) & (gap_row[first_steps] >= 0)]
    # Numbered like sides, the places before and after each step sort along the threads.
    place = np.sort(np.append(side_of(led, 0), side_of(followed, 1)))
    index = vertex_of(place)
    follows = end_of(place) == 1

    side = steps[index] ^ follows
    listed = take_rows(graph.gaps, gap_row[side])
    gaps = SpelledGaps(
        beside=index,
        follows=follows,
        on_link=np.isin(side, ports),
        length=listed.length,
        text=listed.text,
        # Bases are stored reading away from the side that lists them.
        backward=(listed.side == side) != follows,
    )
    is_inside = (graph.partner[side] >= 0) | gaps.on_link
    return take_rows(gaps, (gaps.length > 0) & (is_inside | (gaps.text != NONE)))


@helper
def _letter(graph: Columns, vertex: int, offset: int) -> int:
    """Return one letter of a vertex's label, or N if it is unlabeled."""
    label = graph.label[vertex]
    return wide(LETTERS[UNKNOWN]) if label < 0 else wide(graph.bases[label + offset])


@kernel
def _note_alleles(
    graph: Columns, family: FamilyIds, family_column: Offsets, steps: Steps, alleles: _AlleleSets
) -> int:
    """Add the bases of the steps' vertices to `alleles`, and return how many of them are ambiguous."""
    ambiguous = 0
    for step in steps:
        vertex = step >> 1
        column = family_column[family[vertex]]
        for offset in range(graph.length[vertex]):
            letter = _letter(graph, vertex, offset)
            alleles[column + offset] |= 1 << CODE[letter]
            ambiguous += _IS_AMBIGUOUS[letter]
    return ambiguous


@kernel
def _walk(
    graph: Columns, bands: _FamilyBands, steps: Steps, gap_after: SegmentSteps, out: SegmentSteps
) -> None:
    """Put into `out` the segments that spell the steps. `gap_after` has for each a gap's step, or NONE."""
    filled = 0
    for index in range(len(steps)):
        vertex = steps[index] >> 1
        backward = steps[index] & 1
        family = bands.family[vertex]
        low = bands.family_band[family]
        high = bands.family_band[family + 1]
        for band in range(low, high):
            # A band's first column tells its allele, whose rank is the number of lower ones.
            column = bands.column[band]
            code = CODE[_letter(graph, vertex, column - bands.family_column[family])]
            segment = bands.segment[band] + _ALLELE_COUNT[bands.alleles[column] & ((1 << code) - 1)]
            place = high - 1 - band if backward else band - low
            out[filled + place] = 2 * segment + backward
        filled += high - low
        if gap_after[index] >= 0:
            out[filled] = gap_after[index]
            filled += 1
