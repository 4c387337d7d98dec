"""Splits the lines of a MAF into fields, without touching the text of its rows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from historygraph.files.limits import MAX_DIGITS
from historygraph.model.graph import NONE
from historygraph.model.ids import Lengths, Positions
from historygraph.runtime.arrays import Array, Bytes, Indices, Offsets
from historygraph.runtime.kernels.jit import helper, kernel

# The kinds of line. Kind 0 is any that holds no bases, and those from UNKNOWN_LINE on are faults.
ROW = 1
UNKNOWN_LINE = 2
ROW_OUTSIDE_BLOCK = 3
MALFORMED_ROW = 4

_BLOCK_LETTER = ord("a")
_ROW_LETTER = ord("s")
_REMARK_LETTERS = tuple(b"eiqrpc")  # lines that hold no bases; p and c are LAST's
_LOWER_CASE_BIT = 32
_HASH = ord("#")
_PLUS = ord("+")
_MINUS = ord("-")
_ZERO = ord("0")
_SPACE = ord(" ")
_TAB = ord("\t")
_RETURN = ord("\r")
_FNV_PRIME = 1099511628211


class MafLines(NamedTuple):
    """The fields of some lines, as int64 columns. All but `kind` are set for rows only."""

    kind: Array
    block: Indices  # how many `a` lines have come so far
    name: Indices  # where the source's name starts in the text
    name_end: Indices
    start: Positions  # on the row's own strand
    size: Lengths
    reverse: Array
    source_size: Lengths
    begin: Indices  # where the gapped bases start in the text
    end: Indices


def scan_lines(data: Bytes, line_starts: Offsets) -> MafLines:
    """Return the kind and the fields of each line. Each ends in LF."""
    lines = MafLines._make(np.zeros((len(MafLines._fields), len(line_starts) - 1), np.int64))
    _scan(data, line_starts, lines)
    return lines


def first_rows_of_sources(data: Bytes, rows: MafLines) -> Indices:
    """Return for each row the first one that has the same name and source size."""
    count = len(rows.name)
    # The size is a power of two, and the table stays under half full.
    table = np.full(1 << (2 * count).bit_length(), NONE, np.int64)
    first_alike = np.empty(count, np.int64)
    _match_sources(data, rows, table, first_alike)
    return first_alike


@helper
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or _TAB <= byte <= _RETURN


@helper
def _skip_blanks(data: Bytes, position: int, end: int) -> int:
    while position < end and _is_blank(data[position]):
        position += 1
    return position


@helper
def _skip_word(data: Bytes, position: int, end: int) -> int:
    while position < end and not _is_blank(data[position]):
        position += 1
    return position


@helper
def _read_number(data: Bytes, position: int, end: int) -> tuple[int, int]:
    """Return the next word's value, or NONE if it is no number, and where the word ends."""
    position = _skip_blanks(data, position, end)
    stop = _skip_word(data, position, end)
    if not 0 < stop - position <= MAX_DIGITS:
        return NONE, stop
    value = 0
    for index in range(position, stop):
        if not _ZERO <= data[index] <= _ZERO + 9:
            return NONE, stop
        value = 10 * value + data[index] - _ZERO
    return value, stop


@helper
def _scan_row(data: Bytes, position: int, end: int, lines: MafLines, line: int) -> bool:
    """Read the fields that follow the `s`, and return whether they are well formed."""
    lines.name[line] = _skip_blanks(data, position, end)
    lines.name_end[line] = _skip_word(data, lines.name[line], end)
    start, position = _read_number(data, lines.name_end[line], end)
    size, position = _read_number(data, position, end)
    strand = _skip_blanks(data, position, end)
    if _skip_word(data, strand, end) != strand + 1 or (data[strand] != _PLUS and data[strand] != _MINUS):
        return False
    source_size, position = _read_number(data, strand + 1, end)

    # The rest of the line is the text. It is trimmed from both ends, so that its bases are not read.
    position = _skip_blanks(data, position, end)
    while end > position and _is_blank(data[end - 1]):
        end -= 1
    lines.start[line] = start
    lines.size[line] = size
    lines.source_size[line] = source_size
    lines.reverse[line] = data[strand] == _MINUS
    lines.begin[line] = position
    lines.end[line] = end
    return start >= 0 and size >= 0 and source_size >= 0 and (position < end or size == 0)


@kernel
def _scan(data: Bytes, line_starts: Offsets, lines: MafLines) -> None:
    """Fill `lines`, which start as zeros. An `a` line opens a block, and a blank line closes it."""
    block = 0
    in_block = False
    for line in range(len(line_starts) - 1):
        end = line_starts[line + 1]
        position = _skip_blanks(data, line_starts[line], end)
        if position == end:
            in_block = False
            continue
        if data[position] == _HASH:
            continue
        # A line is known by its first word, which is one letter in either case.
        letter = data[position] | _LOWER_CASE_BIT if _is_blank(data[position + 1]) else 0
        if letter == _BLOCK_LETTER:
            block += 1
            in_block = True
        elif letter == _ROW_LETTER:
            lines.block[line] = block
            if not _scan_row(data, position + 1, end, lines, line):
                lines.kind[line] = MALFORMED_ROW
            else:
                lines.kind[line] = ROW if in_block else ROW_OUTSIDE_BLOCK
        elif letter not in _REMARK_LETTERS:
            lines.kind[line] = UNKNOWN_LINE


@kernel
def _match_sources(data: Bytes, rows: MafLines, table: Indices, first_alike: Indices) -> None:
    """Fill `first_alike`. `table` is an empty hash table, which gets the first row of each source."""
    for row in range(len(first_alike)):
        name = rows.name[row]
        length = rows.name_end[row] - name
        slot = rows.source_size[row]
        for index in range(length):
            slot = (slot ^ data[name + index]) * _FNV_PRIME
        slot ^= slot >> 32  # only the low bits choose the slot

        # Try one slot after another. A row that takes a free one then matches itself.
        while True:
            slot &= len(table) - 1
            if table[slot] < 0:
                table[slot] = row
            other = table[slot]
            same = rows.source_size[other] == rows.source_size[row]
            same &= rows.name_end[other] - rows.name[other] == length
            for index in range(length if same else 0):
                same &= data[name + index] == data[rows.name[other] + index]
            if same:
                break
            slot += 1
        first_alike[row] = other
