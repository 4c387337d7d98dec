"""Checks gapped alignment blocks, whichever format they came in, and cuts them into gapless runs.

A reader that goes row by row calls `read_blocks`. One that parses in bulk, as that of MAF does, fills
`GappedBlocks` itself and calls `cut_blocks`.
"""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits, text
from historygraph.homology.alignments import consensus_rows
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.letters import copy_bases, turn_bases
from historygraph.homology.alignments.parts import InvalidRows, Part, join_parts
from historygraph.homology.ids import RunIds, RunSteps, SourceIds, TextIndices
from historygraph.model.ids import Bases, Lengths, Positions
from historygraph.runtime.arrays import Array, Bytes, Counts, Indices, Mask, Offsets, offsets, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run

GAP = ord("-")
_LOWER_CASE_BIT = 32
_LOWER_A = ord("a")
_LETTERS = 26
_FAULTY = -1  # in place of a count of bases, for a row that holds more than letters and gaps
_SHORT_RUN = 8  # columns on average, below which a row is copied faster column by column
_BYTES_PER_ROW = 200  # about what a row takes, beside its text, while it waits for its batch


class GappedRows(NamedTuple):
    """Gapped rows in the order of their blocks, as int64 columns."""

    block: Indices
    line: Array  # in the file
    source: SourceIds
    start: Positions  # on the forward strand
    size: Lengths  # the bases that the row claims to hold
    reverse: Array  # 1 if its text is that of the reverse strand
    begin: TextIndices  # its gapped text is data[begin:end]
    end: TextIndices


@dataclass
class GappedBlocks:
    """Whole alignment blocks of one file."""

    path: str
    data: Bytes
    sources: list[Source]
    rows: GappedRows
    may_be_consensus: bool = False  # whether the format has the rows of `consensus_rows`


class GappedRow(NamedTuple):
    """One gapped row, for readers that go row by row."""

    line: int
    source: Source
    start: int  # on the forward strand
    size: int
    reverse: bool
    text: bytes


def read_blocks(blocks: Iterable[list[GappedRow]], path: str, skip_invalid: bool, run: Run) -> Part:
    """Check and cut alignment blocks as a reader yields them, and return them as one part."""
    parts = run.map(cut_blocks, _batches(blocks, path), skip_invalid)
    return join_parts(parts, skip_invalid, run)


def _batches(blocks: Iterable[list[GappedRow]], path: str) -> Iterator[GappedBlocks]:
    """Yield the blocks as columns, about a chunk of text at a time. The last batch may be empty."""
    table: list[tuple[int, ...]] = []  # the fields of `GappedRows`, row by row
    data = bytearray()
    source_number: dict[Source, int] = {}

    def batch() -> GappedBlocks:
        """Return the rows that are waiting, as columns."""
        columns = np.array(table, np.int64).reshape(-1, len(GappedRows._fields)).T.copy()
        gapped = np.frombuffer(bytes(data), np.uint8)
        return GappedBlocks(
            path=path, data=gapped, sources=list(source_number), rows=GappedRows._make(columns)
        )

    for number, block in enumerate(blocks):
        for row in block:
            source = source_number.setdefault(row.source, len(source_number))
            begin = len(data)
            data += row.text
            table.append((number, row.line, source, row.start, row.size, row.reverse, begin, len(data)))
        if len(data) + _BYTES_PER_ROW * len(table) > text.CHUNK_BYTES:
            yield batch()
            table = []
            data = bytearray()
            source_number = {}
    yield batch()


def cut_blocks(skip_invalid: bool, blocks: GappedBlocks, malformed: Iterable[InputError] = ()) -> Part:
    """Return the valid rows as walks through runs. `malformed` has the lines that were no rows at all."""
    bases = _count_and_mend(blocks)
    is_consensus = blocks.may_be_consensus and _mend_consensus(blocks, bases)
    is_valid, errors = _check_rows(blocks, bases)
    invalid = InvalidRows(skip_invalid)
    for error in heapq.merge(malformed, errors, key=lambda error: error.line or 0):
        invalid.add(error)

    rows = take_rows(blocks.rows, is_valid)
    used, first_row, row_source = np.unique(rows.source, return_index=True, return_inverse=True)
    walks = _cut_into_runs(blocks.data, rows)
    alignment = Alignment(
        sources=[blocks.sources[index] for index in used.tolist()],
        run_length=walks.run_length,
        row_source=row_source.astype(np.int32),
        row_start=rows.start,
        row_text=walks.row_text,
        row_first=walks.row_first,
        steps=walks.steps,
        text=walks.text,
    )
    origins = [(blocks.path, line) for line in rows.line[first_row].tolist()]
    _, block_sizes = np.unique(rows.block, return_counts=True)
    pairs = [(blocks.path, len(row_source))] if (block_sizes == 2).all() else []
    notices = [f"{blocks.path}: {consensus_rows.NOTICE}"] if is_consensus else []
    return Part(alignment=alignment, origins=origins, invalid=invalid, notices=notices, pairs=pairs)


def _check_rows(blocks: GappedBlocks, bases: Counts) -> tuple[Mask, Iterator[InputError]]:
    """Return which rows to keep, and what is wrong with the others. A row without bases is just ignored."""
    rows = blocks.rows
    is_empty = (bases == 0) & (rows.size == 0)

    sizes = [limits.MAX_SEQUENCE if source.size < 0 else source.size for source in blocks.sources]
    room = np.array(sizes, np.int64)[rows.source]
    has_long_name = np.array([len(source.name) > limits.MAX_NAME for source in blocks.sources], np.bool_)
    is_valid = (bases == rows.size) & ~is_empty
    is_valid &= (rows.start >= 0) & (rows.start + rows.size <= room)
    is_valid &= (room <= limits.MAX_SEQUENCE) & ~has_long_name[rows.source]

    # Only rows that are sound in all else have a say in the width of their block.
    width = _block_widths(rows, is_valid)
    is_valid &= rows.end - rows.begin == width
    errors = (
        InputError(_cause(blocks, row, int(bases[row]), int(width[row])), blocks.path, int(rows.line[row]))
        for row in np.flatnonzero(~is_valid & ~is_empty).tolist()
    )
    return is_valid, errors


def _count_and_mend(blocks: GappedBlocks) -> Counts:
    """Return the bases of each row, or `_FAULTY`. Rows with dots or comments are mended in `blocks`."""
    bases = np.empty(len(blocks.rows.size), np.int64)
    _count_bases(blocks.data, blocks.rows, bases)
    unusual = np.flatnonzero(bases == _FAULTY)
    if len(unusual):
        blocks.data = blocks.data.copy()
        bases[unusual] = [_mend(blocks, row) for row in unusual.tolist()]
        blocks.data.flags.writeable = False  # as it was, or the kernels would be compiled again
    return bases


@kernel
def _count_bases(data: Bytes, rows: GappedRows, bases: Counts) -> None:
    """Count the letters of each row into `bases`, or write `_FAULTY`."""
    for row in range(len(bases)):
        gapped = data[rows.begin[row] : rows.end[row]]
        gaps = 0
        has_stray = False
        for column in range(len(gapped)):  # free of branches, so that it can be vectorised
            is_gap = gapped[column] == GAP
            is_letter = np.uint8((gapped[column] | _LOWER_CASE_BIT) - _LOWER_A) < np.uint8(_LETTERS)
            gaps += is_gap
            has_stray |= is_gap == is_letter  # it is neither
        bases[row] = _FAULTY if has_stray else len(gapped) - gaps


def _text_of(blocks: GappedBlocks, row: int) -> bytes:
    return blocks.data[blocks.rows.begin[row] : blocks.rows.end[row]].tobytes()


def _mend(blocks: GappedBlocks, row: int) -> int:
    """Rid a row of a comment and of dots, and return its bases, or `_FAULTY` if that is not enough.

    A dot is missing data: an unknown base if the row's size counts it, and otherwise no base.
    """
    gapped, comment_mark, _ = _text_of(blocks, row).partition(b"#")
    if comment_mark and not gapped[-1:].isspace():
        return _FAULTY
    gapped = gapped.rstrip()
    counts_dots = len(gapped) - gapped.count(GAP) == blocks.rows.size[row]
    gapped = gapped.replace(b".", b"N" if counts_dots else b"-")

    begin = blocks.rows.begin[row]
    end = begin + len(gapped)
    blocks.rows.end[row] = end
    blocks.data[begin:end] = np.frombuffer(gapped, np.uint8)
    bases = gapped.replace(b"-", b"")
    return len(bases) if bases.isalpha() or not bases else _FAULTY


def _mend_consensus(blocks: GappedBlocks, bases: Counts) -> bool:
    """Make gaps of surplus Ns, in `blocks` and in their counts of `bases`. Return whether there were any."""
    rows = blocks.rows
    too_long = np.flatnonzero(bases > rows.size)
    if not len(too_long):
        return False
    data = blocks.data.copy()
    for row in too_long.tolist():
        gapped = data[rows.begin[row] : rows.end[row]]
        block = range(*np.searchsorted(rows.block, [rows.block[row], rows.block[row] + 1]))
        others = (blocks.data[rows.begin[other] : rows.end[other]] for other in block)
        columns = consensus_rows.surplus_columns(gapped, bases[row] - rows.size[row], others)
        if columns is not None:
            gapped[columns] = GAP
            bases[row] = rows.size[row]
    data.flags.writeable = False
    blocks.data = data
    return bool((bases == rows.size)[too_long].any())


def _block_widths(rows: GappedRows, is_sound: Mask) -> Counts:
    """Return for each sound row the commonest width of those in its block, and for others their own."""
    widths = rows.end - rows.begin
    block = rows.block[is_sound]
    width = widths[is_sound]
    differs_from_previous = (block[1:] == block[:-1]) & (width[1:] != width[:-1])
    for ragged in np.unique(block[1:][differs_from_previous]).tolist():
        low, high = np.searchsorted(block, [ragged, ragged + 1])
        commonest, _ = Counter(width[low:high].tolist()).most_common(1)[0]
        width[low:high] = commonest
    widths[is_sound] = width
    return widths


def _cause(blocks: GappedBlocks, row: int, bases: int, width: int) -> str:
    """Return what is wrong with an invalid row, which has so many `bases` in a block of this `width`."""
    rows = blocks.rows
    gapped = _text_of(blocks, row)
    source = blocks.sources[rows.source[row]]
    name = source.name
    if len(name) > limits.MAX_NAME:
        return f"the name {text.quoted_input(name)} is over the limit of {limits.MAX_NAME:,} characters"
    if bases == _FAULTY:
        marks = (mark for mark in gapped.decode(errors="replace") if mark not in "-.")
        stray = next(mark for mark in marks if not (mark.isascii() and mark.isalpha()))
        return f"the row of {name} holds {stray!r}, which is neither a base nor '-'"
    if bases != rows.size[row]:
        cause = f"the row of {name} has {bases:,} bases, but its size says {rows.size[row]:,}"
        is_like_consensus = blocks.may_be_consensus and bases > rows.size[row] and b"N" in gapped.upper()
        return f"{cause}, {consensus_rows.HINT}" if is_like_consensus else cause
    if len(gapped) != width:
        return f"the row of {name} has {len(gapped):,} columns, and others in its block have {width:,}"
    if source.size > limits.MAX_SEQUENCE or source.size < 0:
        return f"the coordinates of {name} are outside the limits of 0 and {limits.MAX_SEQUENCE:,}"
    return f"the row runs beyond the end of {name}, which has {source.size:,} bases"


class _CutRows(NamedTuple):
    """The columns of an `Alignment` that cutting gives, under the same names."""

    run_length: Lengths
    row_text: TextIndices
    row_first: Offsets
    steps: RunSteps
    text: Bases


def _cut_into_runs(data: Bytes, rows: GappedRows) -> _CutRows:
    """Lay the blocks' columns end to end, and start a run wherever a block or a row's gap begins or ends."""
    opens_block = np.diff(rows.block, prepend=-1) != 0
    block = np.cumsum(opens_block) - 1  # numbered anew, since some may have no valid row
    block_columns = offsets((rows.end - rows.begin)[opens_block])

    opens_run = np.zeros(block_columns[-1] + 1, np.bool_)
    opens_run[block_columns] = True
    _mark_gap_ends(data, rows, block_columns[block], opens_run)
    run_columns = np.flatnonzero(opens_run)
    block_runs = np.searchsorted(run_columns, block_columns)

    # A row has no more steps than its block has runs, nor than it has bases. The kernel writes one item
    # ahead of what it keeps, so steps and text get one to spare.
    most_steps = np.minimum(np.diff(block_runs)[block], rows.size).sum()
    text_offsets = offsets(rows.size)
    walks = _CutRows(
        run_length=np.diff(run_columns).astype(np.int32),
        row_text=text_offsets[:-1],
        row_first=np.zeros(len(block) + 1, np.int64),
        steps=np.empty(most_steps + 1, np.int32),
        text=np.empty(text_offsets[-1] + 1, np.uint8),
    )
    _walk_rows(data, rows, block_runs[block], block_runs[block + 1], walks)
    return walks._replace(steps=walks.steps[: walks.row_first[-1]], text=walks.text[:-1])


@kernel
def _mark_gap_ends(data: Bytes, rows: GappedRows, first_column: Indices, opens_run: Mask) -> None:
    """Flag each column in which a row has a gap after a base, or a base after a gap."""
    for row in range(len(first_column)):
        if rows.end[row] - rows.begin[row] > rows.size[row]:  # it has a gap
            left = data[rows.begin[row] : rows.end[row]]
            right = data[rows.begin[row] + 1 : rows.end[row]]
            marks = opens_run[first_column[row] + 1 :]
            for column in range(len(right)):
                marks[column] |= (left[column] == GAP) != (right[column] == GAP)


@kernel
def _walk_rows(data: Bytes, rows: GappedRows, first_run: RunIds, stop_run: RunIds, walks: _CutRows) -> None:
    """Write each row's steps and bases, turned to the forward strand. The runs are those of its block."""
    filled = 0
    for row in range(len(first_run)):
        gapped = data[rows.begin[row] : rows.end[row]]
        lengths = walks.run_length[first_run[row] : stop_run[row]]
        steps = walks.steps[filled:]
        count = _take_runs(gapped, lengths, 2 * first_run[row] + rows.reverse[row], steps)
        filled += count
        walks.row_first[row + 1] = filled

        bases = walks.text[walks.row_text[row] :]
        if len(gapped) < _SHORT_RUN * len(lengths):
            _copy_by_column(gapped, bases)
        else:
            _copy_by_run(gapped, lengths, bases)

        if rows.reverse[row]:
            turn_bases(bases[: rows.size[row]])
            for index in range(count // 2):
                step = steps[index]
                steps[index] = steps[count - 1 - index]
                steps[count - 1 - index] = step


@helper
def _take_runs(gapped: Bytes, lengths: Lengths, first_step: int, steps: RunSteps) -> int:
    """Write a step for each run in which a row has bases, and return how many there are."""
    count = np.uint64(0)
    column = np.uint64(0)
    for run in range(len(lengths)):
        # A processor cannot foresee gaps, so every step is written, and then kept or overwritten.
        steps[count] = first_step + 2 * run
        count += np.uint64(gapped[column] != GAP)
        column += np.uint64(lengths[run])
    return wide(count)


@helper
def _copy_by_column(gapped: Bytes, bases: Bases) -> None:
    """Copy a row without its gaps, each of which is written and then overwritten."""
    count = np.uint64(0)
    for letter in gapped:
        bases[count] = letter
        count += np.uint64(letter != GAP)


@helper
def _copy_by_run(gapped: Bytes, lengths: Lengths, bases: Bases) -> None:
    """Copy a row without its gaps, all the bases between two gaps at once."""
    count = 0
    first_uncopied = 0
    column = 0
    for length in lengths:
        if gapped[column] == GAP:
            count += copy_bases(gapped[first_uncopied:column], bases[count:])
            first_uncopied = column + length
        column += length
    copy_bases(gapped[first_uncopied:], bases[count:])
