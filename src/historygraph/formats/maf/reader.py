"""MAF in: the file is cut into chunks at block starts, and each chunk is parsed on its own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from historygraph.files.limits import MAX_DIGITS, MAX_TREE_TEXT
from historygraph.files.text import Chunk, Input, chunks, count_lines, excerpt
from historygraph.formats.newick import parse_newick
from historygraph.homology.alignments.alignment import Source
from historygraph.homology.alignments.gapped_blocks import Blocks, Rows, cut_blocks
from historygraph.homology.alignments.parts import Invalid, Part, Reading, join_parts, widen
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.kernels.jit import helper, kernel
from historygraph.runtime.run import Run

# What a line is. The kinds from _UNKNOWN on are faults.
_OTHER, _ROW, _UNKNOWN, _OUTSIDE, _MALFORMED = range(5)
_A, _S, _HASH, _PLUS, _MINUS, _ZERO, _SPACE = b"as#+-0 "
_REMARKS = tuple(b"eiqrpc")  # lines that hold no bases; p and c are LAST's

_FIELDS_AT_END = {b"a": math.inf, b"e": 7, b"i": 6, b"q": 3}  # that a last line must have
_BLOCK_START = re.compile(rb"^[ \t]*[aA]\s", re.MULTILINE)
_BROWSER_LINE = re.compile(rb"\s*(?:track|browser)\s", re.IGNORECASE)
_EMPTY_ROW = re.compile(
    rb"^[ \t]*[eE][ \t]+(\S+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]+([+-])[ \t]+(\d{1,18})\s", re.MULTILINE
)
_TREE_COMMENT = re.compile(rb"#[ \t]*(hal|tba|roast)\b[^(\n]{0,200}(\(.*)", re.IGNORECASE)


class _Lines(NamedTuple):
    """One int64 column per field. All but `kind` are set for rows only."""

    kind: Array
    block: Array
    name: Array
    name_end: Array
    start: Array
    size: Array
    reverse: Array
    source_size: Array
    begin: Array
    end: Array


def read_maf(file: Input, reading: Reading, run: Run) -> Part:
    ending = Invalid(reading.skip_invalid)
    parts = run.map(_parse_chunk, _chunks_of_blocks(file, ending), file.path, reading)
    part = join_parts(parts, reading.skip_invalid, run)
    part.invalid.include(ending)
    return part


def _chunks_of_blocks(file: Input, ending: Invalid) -> Iterator[Chunk]:
    """A row that is cut short shows by its size. Any other last line is checked here."""
    chunk = Chunk(1, b"")
    for chunk in chunks(file, _last_block_start):
        yield chunk
    words = chunk.data[chunk.data.rfind(b"\n", 0, -1) + 1 :].lower().split()
    if words and len(words) < _FIELDS_AT_END.get(words[0], 0):
        line = chunk.line + count_lines(chunk.data) - 1
        ending.add(InputError("the file is truncated: it ends inside a block", file.path, line))


def _last_block_start(data: bytes) -> int:
    """The search by pattern is slow, and only an unusual file needs it."""
    start = data.rfind(b"\na") + 1
    if start and _BLOCK_START.match(data, start):
        return start
    return max((found.start() for found in _BLOCK_START.finditer(data)), default=-1)


def _parse_chunk(path: str, reading: Reading, chunk: Chunk) -> Part:
    data = np.frombuffer(chunk.data, np.uint8)
    edges = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
    lines = _Lines(*np.zeros((len(_Lines._fields), len(edges) - 1), np.int64))
    _scan(data, edges, lines)
    malformed = (
        InputError(cause, path, chunk.line + line)
        for line in np.flatnonzero(lines.kind >= _UNKNOWN).tolist()
        if (cause := _cause(chunk.data[edges[line] : edges[line + 1]], lines.kind[line]))
    )
    part = cut_blocks(reading.skip_invalid, _blocks(path, chunk, lines), malformed)
    if reading.complete:  # only then can an end be mistaken for a telomere
        for name, start, size, strand, whole in _EMPTY_ROW.findall(chunk.data):
            low = int(start) if strand == b"+" else int(whole) - int(start) - int(size)
            widen(part.passed, name.decode(), low, low + int(size))
    if chunk.line == 1:
        take_header_tree(part, chunk.data, path)
    return part


def _blocks(path: str, chunk: Chunk, lines: _Lines) -> Blocks:
    data = np.frombuffer(chunk.data, np.uint8)
    line = np.flatnonzero(lines.kind == _ROW)
    found = _Lines(*(column[line] for column in lines))
    first_alike = np.empty(len(line), np.int64)
    _match_sources(data, found, np.full(1 << (2 * len(line)).bit_length(), -1, np.int64), first_alike)
    firsts, source = np.unique(first_alike, return_inverse=True)
    fields = (column[firsts].tolist() for column in (found.name, found.name_end, found.source_size))
    sources = [Source(chunk.data[name:end].decode(), size) for name, end, size in zip(*fields, strict=True)]
    start = np.where(found.reverse, found.source_size - found.start - found.size, found.start)
    rows = Rows(
        found.block, line + chunk.line, source, start, found.size, found.reverse, found.begin, found.end
    )
    return Blocks(path, data, sources, rows)


def _cause(line: bytes, kind: int) -> str | None:
    if kind == _UNKNOWN:
        return None if _BROWSER_LINE.match(line) else f"{excerpt(line.strip())} is not a line of a MAF"
    if kind == _OUTSIDE:
        return "this row is in no block: a block starts with an 'a' line and ends at a blank line"
    fields = line.split(maxsplit=6)
    if len(fields) < 7:
        return (
            f"the row has only {len(fields)} of the fields s, name, start, size, strand, source size and text"
        )
    for title, field in (("start", fields[2]), ("size", fields[3]), ("source size", fields[5])):
        if not field.isdigit() or len(field) > MAX_DIGITS:
            return f"the {title} {excerpt(field)} is not a whole number from 0 up to the limit"
    return f"the strand {excerpt(fields[4])} is neither + nor -"


def take_header_tree(part: Part, header: bytes, path: str) -> None:
    """Give `part` the tree that hal2maf or TBA left in a comment, if there is one."""
    found = _TREE_COMMENT.search(header)
    if found is None:
        return
    newick = found[2][: MAX_TREE_TEXT + 1].decode(errors="ignore")
    if found[1].lower() != b"hal":  # file names follow the tree
        depths = accumulate((letter == "(") - (letter == ")") for letter in newick)
        newick = newick[: next((index + 1 for index, depth in enumerate(depths) if not depth), None)]
    try:
        part.alignment.tree = parse_newick(newick)
    except InputError as error:
        part.notices.append(f"{path}: the tree in the header is not used: {error.cause}")


@helper
def _skip_blanks(data: Array, position: int, end: int) -> int:
    while position < end and _is_blank(data[position]):
        position += 1
    return position


@helper
def _skip_word(data: Array, position: int, end: int) -> int:
    while position < end and not _is_blank(data[position]):
        position += 1
    return position


@helper
def _is_blank(byte: int) -> bool:
    return byte == _SPACE or 9 <= byte <= 13


@helper
def _number(data: Array, position: int, end: int) -> tuple[int, int]:
    """The next word's value, or -1 if it is no number, and where the word ends."""
    position = _skip_blanks(data, position, end)
    stop = _skip_word(data, position, end)
    if not 0 < stop - position <= MAX_DIGITS:
        return -1, stop
    value = 0
    for index in range(position, stop):
        if not _ZERO <= data[index] <= _ZERO + 9:
            return -1, stop
        value = 10 * value + data[index] - _ZERO
    return value, stop


@helper
def _scan_row(data: Array, position: int, end: int, lines: _Lines, line: int) -> bool:
    """Read the fields that follow the `s`, and say whether they are well formed."""
    lines.name[line] = _skip_blanks(data, position, end)
    lines.name_end[line] = _skip_word(data, lines.name[line], end)
    start, position = _number(data, lines.name_end[line], end)
    size, position = _number(data, position, end)
    strand = _skip_blanks(data, position, end)
    if _skip_word(data, strand, end) != strand + 1 or (data[strand] != _PLUS and data[strand] != _MINUS):
        return False
    source_size, position = _number(data, strand + 1, end)
    position = _skip_blanks(data, position, end)
    while end > position and _is_blank(data[end - 1]):
        end -= 1
    lines.start[line], lines.size[line], lines.source_size[line] = start, size, source_size
    lines.reverse[line], lines.begin[line], lines.end[line] = data[strand] == _MINUS, position, end
    return start >= 0 and size >= 0 and source_size >= 0 and (position < end or size == 0)


@kernel
def _scan(data: Array, edges: Array, lines: _Lines) -> None:
    """Classify each line, and split the rows into fields without touching their text."""
    block, inside = 0, False
    for line in range(len(edges) - 1):
        end = edges[line + 1]
        position = _skip_blanks(data, edges[line], end)
        if position == end:
            inside = False
        elif data[position] != _HASH:
            letter = data[position] | 32 if _is_blank(data[position + 1]) else 0
            if letter == _A:
                block, inside = block + 1, True
            elif letter == _S:
                sound = _scan_row(data, position + 1, end, lines, line)
                lines.kind[line] = _MALFORMED if not sound else _ROW if inside else _OUTSIDE
                lines.block[line] = block
            elif letter not in _REMARKS:
                lines.kind[line] = _UNKNOWN


@kernel
def _match_sources(data: Array, rows: _Lines, table: Array, first_alike: Array) -> None:
    """For each row the first with the same name and source size, through an open hash table."""
    for row in range(len(first_alike)):
        name, length = rows.name[row], rows.name_end[row] - rows.name[row]
        slot = rows.source_size[row]
        for index in range(length):
            slot = (slot ^ data[name + index]) * 1099511628211
        slot ^= slot >> 32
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
