"""Gapped blocks, whichever format they came in: checked, then cut into runs of gapless columns."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from historygraph.files import limits, text
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.parts import Invalid, Part, join_parts
from historygraph.model.dna import COMPLEMENT
from historygraph.runtime.arrays import Array, offsets
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel, wide
from historygraph.runtime.run import Run

GAP = ord("-")
_SHORT_RUN = 8  # columns on average, below which a row is faster copied one by one


class Rows(NamedTuple):
    """Gapped rows in the order of their blocks, as int64 columns."""

    block: Array
    line: Array
    source: Array
    start: Array  # on the forward strand
    size: Array  # the bases that the row claims to hold
    reverse: Array
    begin: Array  # its gapped text is data[begin:end]
    end: Array

    def take(self, which: Array) -> Rows:
        return Rows(*(column[which] for column in self))


@dataclass
class Blocks:
    """Whole blocks of one file."""

    path: str
    data: Array
    sources: list[Source]
    rows: Rows


class Row(NamedTuple):
    """One gapped row, for readers that go row by row."""

    line: int
    source: Source
    start: int  # on the forward strand
    size: int
    reverse: bool
    text: bytes


def read_blocks(blocks: Iterable[list[Row]], path: str, skip_invalid: bool, run: Run) -> Part:
    """Check and cut blocks as a reader yields them."""
    return join_parts(run.map(cut_blocks, _batches(blocks, path), skip_invalid), skip_invalid, run)


def _batches(blocks: Iterable[list[Row]], path: str) -> Iterator[Blocks]:
    table: list[tuple[int, ...]] = []
    data, number = bytearray(), dict[Source, int]()

    def batch() -> Blocks:
        columns = np.array(table, np.int64).reshape(-1, len(Rows._fields)).T.copy()
        return Blocks(path, np.frombuffer(bytes(data), np.uint8), list(number), Rows(*columns))

    for index, block in enumerate(blocks):
        for line, source, start, size, reverse, gapped in block:
            known = number.setdefault(source, len(number))
            table.append((index, line, known, start, size, reverse, len(data), len(data) + len(gapped)))
            data += gapped
        if len(data) + 200 * len(table) > text.CHUNK_BYTES:
            yield batch()
            table, data, number = [], bytearray(), {}
    yield batch()


def cut_blocks(skip_invalid: bool, blocks: Blocks, malformed: Iterable[InputError] = ()) -> Part:
    """The valid rows as walks through runs. `malformed` has the lines that were no rows at all."""
    invalid = Invalid(skip_invalid)
    valid, errors = _check(blocks)
    for error in heapq.merge(malformed, errors, key=lambda error: error.line or 0):
        invalid.add(error)
    rows = blocks.rows.take(valid)
    used, first, source = np.unique(rows.source, return_index=True, return_inverse=True)
    sources = [blocks.sources[index] for index in used.tolist()]
    walks = _walks(blocks.data, rows)
    alignment = Alignment(
        sources, row_source=source.astype(np.int32), row_start=rows.start, **walks._asdict()
    )
    origins = [(blocks.path, line) for line in rows.line[first].tolist()]
    paired = (np.unique(rows.block, return_counts=True)[1] == 2).all()
    return Part(alignment, origins, invalid, pairs=[(blocks.path, len(source))] if paired else [])


def _check(blocks: Blocks) -> tuple[Array, Iterator[InputError]]:
    """Which rows to keep, and what is wrong with the others. A row without bases is just ignored."""
    rows = blocks.rows
    bases = np.empty(len(rows.size), np.int64)
    _count_bases(blocks.data, rows, bases)
    if (unusual := np.flatnonzero(bases < 0)).size:
        blocks.data = blocks.data.copy()
        bases[unusual] = [_mend(blocks, row) for row in unusual.tolist()]
        blocks.data.flags.writeable = False  # as it was, or the kernels would be compiled again
    sizes = [limits.MAX_SEQUENCE if source.size < 0 else source.size for source in blocks.sources]
    room = np.array(sizes, np.int64)[rows.source]
    long_name = np.array([len(source.name) > limits.MAX_NAME for source in blocks.sources], np.bool_)
    ignored = (bases == 0) & (rows.size == 0)
    valid = (bases == rows.size) & (rows.start >= 0) & (rows.start + rows.size <= room) & ~ignored
    valid &= (room <= limits.MAX_SEQUENCE) & ~long_name[rows.source]
    width = _block_widths(rows, valid)
    valid &= rows.end - rows.begin == width
    return valid, (
        InputError(_cause(blocks, row, int(bases[row]), int(width[row])), blocks.path, int(rows.line[row]))
        for row in np.flatnonzero(~valid & ~ignored).tolist()
    )


def _text_of(blocks: Blocks, row: int) -> bytes:
    return blocks.data[blocks.rows.begin[row] : blocks.rows.end[row]].tobytes()


def _mend(blocks: Blocks, row: int) -> int:
    """Rid a row of a comment and of dots. Returns its bases, or -1 if it is still faulty.

    A dot is missing data: an unknown base if the row's size counts it, and otherwise no base.
    """
    gapped, mark, _ = _text_of(blocks, row).partition(b"#")
    if mark and not gapped[-1:].isspace():
        return -1
    gapped, begin = gapped.rstrip(), blocks.rows.begin[row]
    counted = len(gapped) - gapped.count(GAP) == blocks.rows.size[row]
    gapped = gapped.replace(b".", b"N" if counted else b"-")
    blocks.rows.end[row] = begin + len(gapped)
    blocks.data[begin : begin + len(gapped)] = np.frombuffer(gapped, np.uint8)
    bases = gapped.replace(b"-", b"")
    return len(bases) if bases.isalpha() or not bases else -1


def _block_widths(rows: Rows, sound: Array) -> Array:
    """For each sound row, the width that most sound rows of its block have."""
    result = rows.end - rows.begin
    block, width = rows.block[sound], result[sound]
    for ragged in np.unique(block[1:][(block[1:] == block[:-1]) & (width[1:] != width[:-1])]).tolist():
        members = slice(*np.searchsorted(block, [ragged, ragged + 1]))
        width[members] = Counter(width[members].tolist()).most_common(1)[0][0]
    result[sound] = width
    return result


def _cause(blocks: Blocks, row: int, bases: int, width: int) -> str:
    rows, gapped = blocks.rows, _text_of(blocks, row)
    name, size = blocks.sources[rows.source[row]][:2]
    if len(name) > limits.MAX_NAME:
        return f"the name {text.excerpt(name)} is over the limit of {limits.MAX_NAME:,} characters"
    if bases < 0:
        stray = next(
            c for c in gapped.decode(errors="replace") if not (c.isascii() and c.isalpha()) and c not in "-."
        )
        return f"the row of {name} holds {stray!r}, which is neither a base nor '-'"
    if bases != rows.size[row]:
        return f"the row of {name} has {bases:,} bases, but its size says {rows.size[row]:,}"
    if len(gapped) != width:
        return f"the row of {name} has {len(gapped):,} columns, and others in its block have {width:,}"
    if size > limits.MAX_SEQUENCE or size < 0:
        return f"the coordinates of {name} are outside the limits of 0 and {limits.MAX_SEQUENCE:,}"
    return f"the row runs beyond the end of {name}, which has {size:,} bases"


@kernel
def _count_bases(data: Array, rows: Rows, bases: Array) -> None:
    """The letters of each row, or -1 if it holds anything but letters and gaps."""
    for row in range(len(bases)):
        gapped = data[rows.begin[row] : rows.end[row]]
        gaps, stray = 0, False
        for column in range(len(gapped)):
            gap, letter = gapped[column] == GAP, np.uint8((gapped[column] | 32) - 97) < np.uint8(26)
            gaps += gap
            stray |= gap == letter
        bases[row] = -1 if stray else len(gapped) - gaps


class _Walks(NamedTuple):
    run_length: Array
    row_text: Array
    row_first: Array
    steps: Array
    text: Array


def _walks(data: Array, rows: Rows) -> _Walks:
    """Lay the blocks' columns end to end, and start a run wherever a row's gap opens or closes."""
    opens = np.diff(rows.block, prepend=-1) != 0
    block = np.cumsum(opens) - 1
    columns = offsets((rows.end - rows.begin)[opens])
    cuts = np.zeros(columns[-1] + 1, np.bool_)
    cuts[columns] = True
    _mark_cuts(data, rows, columns[block], cuts)
    edges = np.flatnonzero(cuts)
    runs = np.searchsorted(edges, columns)
    places = offsets(rows.size)
    steps = np.empty(np.minimum(np.diff(runs)[block], rows.size).sum() + 1, np.int32)
    first = np.zeros(len(block) + 1, np.int64)
    walks = _Walks(
        np.diff(edges).astype(np.int32), places[:-1], first, steps, np.empty(places[-1] + 1, np.uint8)
    )
    _walk(data, rows, runs[block], runs[block + 1], walks)
    return walks._replace(steps=steps[: first[-1]], text=walks.text[:-1])


@kernel
def _mark_cuts(data: Array, rows: Rows, first_column: Array, cuts: Array) -> None:
    for row in range(len(first_column)):
        if rows.end[row] - rows.begin[row] > rows.size[row]:
            left, right = data[rows.begin[row] : rows.end[row]], data[rows.begin[row] + 1 : rows.end[row]]
            marks = cuts[first_column[row] + 1 :]
            for column in range(len(right)):
                marks[column] |= (left[column] == GAP) != (right[column] == GAP)


@kernel
def _walk(data: Array, rows: Rows, first_run: Array, last_run: Array, walks: _Walks) -> None:
    """Write each row's steps and bases, turned to the forward strand. Both arrays have one item to spare."""
    filled = 0
    for row in range(len(first_run)):
        gapped, lengths = (
            data[rows.begin[row] : rows.end[row]],
            walks.run_length[first_run[row] : last_run[row]],
        )
        steps, bases = walks.steps[filled:], walks.text[walks.row_text[row] :]
        count = _take_runs(gapped, lengths, 2 * first_run[row] + rows.reverse[row], steps)
        if len(gapped) < _SHORT_RUN * len(lengths):
            _copy_by_column(gapped, bases)
        else:
            _copy_by_run(gapped, lengths, bases)
        filled += count
        walks.row_first[row + 1] = filled
        if rows.reverse[row]:
            turn_bases(bases[: rows.size[row]])
            for index in range(count // 2):
                steps[index], steps[count - 1 - index] = steps[count - 1 - index], steps[index]


@helper
def _take_runs(gapped: Array, lengths: Array, step: int, steps: Array) -> int:
    """Gaps cannot be foreseen, so each step is written, and then kept or not. Returns how many are."""
    count = column = np.uint64(0)
    for run in range(len(lengths)):
        steps[count] = step + 2 * run
        count += np.uint64(gapped[column] != GAP)
        column += np.uint64(lengths[run])
    return wide(count)


@helper
def _copy_by_column(gapped: Array, bases: Array) -> None:
    count = np.uint64(0)
    for letter in gapped:
        bases[count] = letter
        count += np.uint64(letter != GAP)


@helper
def _copy_by_run(gapped: Array, lengths: Array, bases: Array) -> None:
    count = uncopied = column = 0
    for length in lengths:
        if gapped[column] == GAP:
            count += copy_bases(gapped[uncopied:column], bases[count:])
            uncopied = column + length
        column += length
    copy_bases(gapped[uncopied:], bases[count:])


@helper
def copy_bases(source: Array, target: Array) -> int:
    for index in range(len(source)):
        target[index] = source[index]
    return len(source)


@helper
def turn_bases(bases: Array) -> None:
    """Reverse-complement in place."""
    for index in range((len(bases) + 1) // 2):
        other = np.uint64(len(bases) - 1 - index)
        bases[index], bases[other] = COMPLEMENT[bases[other]], COMPLEMENT[bases[index]]
