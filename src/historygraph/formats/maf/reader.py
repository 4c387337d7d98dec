"""MAF in: the file is cut into chunks where alignment blocks start, and each chunk is parsed on its own."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from historygraph.files.cleaning import count_lines
from historygraph.files.limits import MAX_DIGITS, MAX_TREE_TEXT
from historygraph.files.text import Chunk, Input, chunks, quoted_input
from historygraph.formats.maf.forward_starts import with_forward_starts
from historygraph.formats.maf.scanning import (
    ROW,
    ROW_OUTSIDE_BLOCK,
    UNKNOWN_LINE,
    MafLines,
    first_rows_of_sources,
    scan_lines,
)
from historygraph.formats.newick import parse_newick
from historygraph.homology.alignments.alignment import Source
from historygraph.homology.alignments.gapped_blocks import GappedBlocks, GappedRows, cut_blocks
from historygraph.homology.alignments.parts import InvalidRows, Part, ReaderOptions, join_parts, widen
from historygraph.runtime.arrays import Offsets, take_rows
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

# The fields that a last line of each kind must have. No whole file ends with an `a` line.
_FIELDS_AT_END = {b"a": math.inf, b"e": 7, b"i": 6, b"q": 3}
_ROW_FIELDS = 7

_BLOCK_START = re.compile(rb"^[ \t]*[aA]\s", re.MULTILINE)
_BROWSER_LINE = re.compile(rb"\s*(?:track|browser)\s", re.IGNORECASE)
# An `e` line: name, start, size, strand and source size
_EMPTY_ROW = re.compile(
    rb"^[ \t]*[eE][ \t]+(\S+)[ \t]+(\d{1,18})[ \t]+(\d{1,18})[ \t]+([+-])[ \t]+(\d{1,18})\s", re.MULTILINE
)
_TREE_COMMENT = re.compile(rb"#[ \t]*(?P<program>hal|tba|roast)\b[^(\n]{0,200}(?P<tree>\(.*)", re.IGNORECASE)


def read_maf(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a MAF, whose chunks are parsed on the run's threads."""
    invalid_ending = InvalidRows(reading.skip_invalid)
    parts = run.map(_parse_chunk, _chunks_of_blocks(file, invalid_ending), file.path, reading)
    part = join_parts(parts, reading.skip_invalid, run)
    part.invalid.include(invalid_ending)
    return with_forward_starts(part, file.path)


def _chunks_of_blocks(file: Input, invalid_ending: InvalidRows) -> Iterator[Chunk]:
    """Yield chunks of whole alignment blocks, and then tell `invalid_ending` if the file seems truncated."""
    chunk = Chunk(1, b"")
    for chunk in chunks(file, _last_block_start):
        yield chunk
    # A row that is cut short shows by its size. Any other last line is checked here.
    last_line = chunk.data[chunk.data.rfind(b"\n", 0, -1) + 1 :]
    words = last_line.lower().split()
    if words and len(words) < _FIELDS_AT_END.get(words[0], 0):
        line = chunk.line + count_lines(chunk.data) - 1
        invalid_ending.add(InputError("the file is truncated: it ends inside a block", file.path, line))


def _last_block_start(data: bytes) -> int:
    """Return where the last alignment block starts in some lines, or one near it, or -1 if none does."""
    start = data.rfind(b"\na") + 1
    if start and _BLOCK_START.match(data, start):
        return start
    # The search by pattern is slow, and only an unusual file needs it.
    return max((found.start() for found in _BLOCK_START.finditer(data)), default=-1)


def _parse_chunk(path: str, reading: ReaderOptions, chunk: Chunk) -> Part:
    """Return the rows of one chunk of whole alignment blocks."""
    data = np.frombuffer(chunk.data, np.uint8)
    line_starts = np.append(0, np.flatnonzero(data == ord("\n")) + 1)
    lines = scan_lines(data, line_starts)
    faults = _faults(path, chunk, line_starts, lines)
    part = cut_blocks(reading.skip_invalid, _gapped_blocks(path, chunk, lines), faults)
    if reading.complete:
        _note_empty_rows(part, chunk.data)
    if chunk.line == 1:
        take_header_tree(part, chunk.data, path)
    return part


def _gapped_blocks(path: str, chunk: Chunk, lines: MafLines) -> GappedBlocks:
    """Return the well-formed rows among a chunk's lines, with their starts on the forward strand."""
    data = np.frombuffer(chunk.data, np.uint8)
    row_lines = np.flatnonzero(lines.kind == ROW)
    fields = take_rows(lines, row_lines)

    first_rows, source_of_row = np.unique(first_rows_of_sources(data, fields), return_inverse=True)
    name_starts = fields.name[first_rows].tolist()
    name_ends = fields.name_end[first_rows].tolist()
    source_sizes = fields.source_size[first_rows].tolist()
    sources = [
        Source(chunk.data[start:end].decode(), size)
        for start, end, size in zip(name_starts, name_ends, source_sizes, strict=True)
    ]

    rows = GappedRows(
        block=fields.block,
        line=row_lines + chunk.line,
        source=source_of_row,
        start=np.where(fields.reverse, fields.source_size - fields.start - fields.size, fields.start),
        size=fields.size,
        reverse=fields.reverse,
        begin=fields.begin,
        end=fields.end,
    )
    return GappedBlocks(path, data, sources, rows, may_be_consensus=True)


def _faults(path: str, chunk: Chunk, line_starts: Offsets, lines: MafLines) -> Iterator[InputError]:
    """Yield an error for each faulty line of a chunk."""
    for index in np.flatnonzero(lines.kind >= UNKNOWN_LINE).tolist():
        text = chunk.data[line_starts[index] : line_starts[index + 1]]
        kind = lines.kind[index]
        if kind != UNKNOWN_LINE or not _BROWSER_LINE.match(text):
            yield InputError(_cause(text, kind), path, chunk.line + index)


def _cause(line: bytes, kind: int) -> str:
    """Return what is wrong with a line that the scan found to be of this faulty kind."""
    if kind == UNKNOWN_LINE:
        return f"{quoted_input(line.strip())} is not a line of a MAF"
    if kind == ROW_OUTSIDE_BLOCK:
        return "this row is in no block: a block starts with an 'a' line and ends at a blank line"
    fields = line.split(maxsplit=_ROW_FIELDS - 1)
    if len(fields) < _ROW_FIELDS:
        return (
            f"the row has only {len(fields)} of the fields s, name, start, size, strand, source size and text"
        )
    start, size, strand, source_size = fields[2:6]
    for title, number in (("start", start), ("size", size), ("source size", source_size)):
        if not number.isdigit() or len(number) > MAX_DIGITS:
            return f"the {title} {quoted_input(number)} is not a whole number from 0 up to the limit"
    return f"the strand {quoted_input(strand)} is neither + nor -"


def _note_empty_rows(part: Part, text: bytes) -> None:
    """Note the bases that `e` lines pass over, so that a row's end before them is taken for no telomere."""
    for name, start, size, strand, source_size in _EMPTY_ROW.findall(text):
        low = int(start) if strand == b"+" else int(source_size) - int(start) - int(size)
        widen(part.passed, name.decode(), low, low + int(size))


def take_header_tree(part: Part, header: bytes, path: str) -> None:
    """Give `part` the tree that hal2maf, TBA or ROAST left in a comment, if there is one."""
    comment = _TREE_COMMENT.search(header)
    if comment is None:
        return
    # One character over the limit is enough for the parser to refuse it.
    newick = comment["tree"][: MAX_TREE_TEXT + 1].decode(errors="ignore")
    if comment["program"].lower() != b"hal":  # file names follow the tree
        newick = _up_to_closing_bracket(newick)
    try:
        part.alignment.tree = parse_newick(newick)
    except InputError as error:
        part.notices.append(f"{path}: the tree in the header is not used: {error.cause}")


def _up_to_closing_bracket(text: str) -> str:
    """Return a text that starts with a bracket, up to the one that closes that, or all of it."""
    depth = 0
    for index, letter in enumerate(text):
        depth += (letter == "(") - (letter == ")")
        if not depth:
            return text[: index + 1]
    return text
