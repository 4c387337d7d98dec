"""TAF in. A line is a column, and the columns between two changes of coordinates become an alignment block.

A line has a base for each row. After a `;` it may have operations, which apply before its bases:

| Operation | Meaning |
| --- | --- |
| `i ROW NAME START STRAND SIZE` | inserts a row |
| `s ROW NAME START STRAND SIZE` | replaces one |
| `d ROW` | deletes one |
| `g ROW LENGTH` | passes over so many bases of one |
| `G ROW BASES` | the same, with the bases spelled |
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from historygraph.files import limits, text
from historygraph.formats.maf.reader import take_header_tree
from historygraph.homology.alignments.alignment import Source
from historygraph.homology.alignments.gapped_blocks import GAP, GappedRow, read_blocks
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

# A line with more than bases, or a run of blank lines
_NOT_JUST_BASES = re.compile(rb"^[A-Za-z-]*(?:[^A-Za-z\n-].*)\n|^\n+", re.MULTILINE)
_TAGS_OR_COMMENT = re.compile(rb"\s[@#]\s|\s#")
_NOT_ENCODED = "the header says run_length_encode_bases, but this is not bases with counts"
_WORDS_OF_OPERATION = {b"i": 6, b"s": 6, b"d": 2, b"g": 3, b"G": 3}  # with its letter
_LONGEST_OPERATION = max(_WORDS_OF_OPERATION.values())


def read_taf(file: text.Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a TAF, and the tree in its header if it has one."""
    parser = _TafParser(file.path)
    part = read_blocks(parser.blocks(file), file.path, reading.skip_invalid, run)
    take_header_tree(part, parser.header, file.path)
    return part


@dataclass
class _RowCursor:
    """Where a row has got to, on its own strand."""

    source: Source
    position: int
    reverse: bool


class _TafParser:
    """Keeps the rows as the operations so far have left them, and the columns of the current block."""

    def __init__(self, path: str):
        self.header = b""  # the comments before the first row
        self._path = path
        self._is_run_length_encoded = False
        self._cursors: list[_RowCursor] = []
        self._columns = bytearray()  # each with an LF after it
        self._line = 0  # the number of the line that is being read
        self._block_line = 0  # and of the current block's first

    def blocks(self, file: text.Input) -> Iterator[list[GappedRow]]:
        """Yield the file's alignment blocks, some of which are empty."""
        for chunk in text.chunks(file):
            self._line = chunk.line
            # Most lines are just bases. They are taken in bulk, between the lines that have more.
            done = 0
            for special in _NOT_JUST_BASES.finditer(chunk.data):
                self._add_plain_lines(chunk.data[done : special.start()])
                yield from self._read_line(special[0].strip())
                self._line += special[0].count(b"\n") - 1  # blank lines come in runs
                done = special.end()
            self._add_plain_lines(chunk.data[done:])
            yield self._take_block()

    def _read_line(self, line: bytes) -> Iterator[list[GappedRow]]:
        """Read one line of any kind, and yield the block that it ends, if it ends one."""
        if not line or line.startswith(b"#"):
            if line[:4].lower() == b"#taf":  # also that of a file that was appended to another
                yield self._take_block()
                self._cursors = []
                self._is_run_length_encoded = b"run_length_encode_bases:1" in line.lower().split()
            if line and not self._cursors and len(self.header) < limits.MAX_TREE_TEXT:
                self.header += line + b"\n"
            self._line += 1
            return

        without_tags = _TAGS_OR_COMMENT.split(line + b"\n", 1)[0]
        bases, _, operations = without_tags.partition(b";")
        # Encoded columns can be far longer than their text, so a block may fill up within one chunk.
        if operations.strip() or len(self._columns) > text.CHUNK_BYTES:
            yield self._take_block()
            self._apply_operations(operations.split())
        column = self._decode_runs(bases.split()) if self._is_run_length_encoded else bases.strip()
        self._add_columns(column + b"\n")

    def _add_plain_lines(self, lines: bytes) -> None:
        """Add lines that hold nothing but bases, of which an encoded file has none."""
        if lines and self._is_run_length_encoded:
            self._fail(_NOT_ENCODED)
        self._add_columns(lines)

    def _add_columns(self, columns: bytes) -> None:
        """Add whole lines of bases to the current block. Each must have one for each row."""
        row_count = len(self._cursors)
        count = columns.count(b"\n")
        line_ends = columns[row_count :: row_count + 1]
        if len(columns) != count * (row_count + 1) or line_ends != b"\n" * count:
            for column in columns.split(b"\n"):
                self._require_height(len(column))
                self._line += 1
        if b"*" in columns:
            self._fail("'*' hides a base that matches another row. Write the TAF without such masking")
        if not self._columns:
            self._block_line = self._line
        self._columns += columns
        self._line += count

    def _require_height(self, height: int) -> None:
        if height != len(self._cursors):
            self._fail(f"the column has {height:,} characters, but there are {len(self._cursors):,} rows")

    def _decode_runs(self, words: list[bytes]) -> bytes:
        """Return the column that words such as `A 3 C 1` stand for."""
        bases = words[::2]
        counts = [self._number(word) for word in words[1::2]]
        if len(bases) != len(counts) or any(len(base) != 1 for base in bases):
            self._fail(_NOT_ENCODED)
        self._require_height(sum(counts))  # before a huge count is spelled out
        return b"".join(base * count for base, count in zip(bases, counts, strict=True))

    def _take_block(self) -> list[GappedRow]:
        """Return the columns so far as rows, and move the cursors past them."""
        if not self._columns:
            return []
        block = []
        stride = len(self._cursors) + 1
        for index, cursor in enumerate(self._cursors):
            gapped = bytes(self._columns[index::stride])
            size = len(gapped) - gapped.count(GAP)
            row = GappedRow(
                line=self._block_line,
                source=cursor.source,
                start=cursor.source.size - cursor.position - size if cursor.reverse else cursor.position,
                size=size,
                reverse=cursor.reverse,
                text=gapped,
            )
            block.append(row)
            cursor.position += size
        self._columns.clear()
        return block

    def _apply_operations(self, words: list[bytes]) -> None:
        """Apply the operations of one line, in order."""
        start = 0
        while start < len(words):
            size = _WORDS_OF_OPERATION.get(words[start])
            if size is None or start + size > len(words):
                shown = text.quoted_input(b" ".join(words[start : start + _LONGEST_OPERATION]))
                self._fail(f"{shown} is not a whole operation i, s, d, g or G")
            letter, row, *fields = words[start : start + size]
            self._apply(letter, self._number(row), fields)
            start += size

    def _apply(self, letter: bytes, row: int, fields: list[bytes]) -> None:
        """Apply one operation to a row."""
        cursors = self._cursors
        last_allowed = len(cursors) if letter == b"i" else len(cursors) - 1
        if row > last_allowed:
            self._fail(f"there is no row {row}, for there are {len(cursors)} rows")
        if letter == b"i":
            cursors.insert(row, self._new_cursor(*fields))
        elif letter == b"s":
            cursors[row] = self._new_cursor(*fields)
        elif letter == b"d":
            del cursors[row]
        else:
            self._pass_gap(cursors[row], fields[0], spelled=letter == b"G")

    def _pass_gap(self, cursor: _RowCursor, gap: bytes, spelled: bool) -> None:
        """Move a cursor past bases that no column has. `gap` is their number, or else they are `spelled`."""
        if spelled and not gap.isalpha():
            self._fail(f"{text.quoted_input(gap)} is not the bases of a gap")
        cursor.position += len(gap) if spelled else self._number(gap)
        if cursor.position > limits.MAX_SEQUENCE:
            self._fail(f"the gap leads beyond the limit of {limits.MAX_SEQUENCE:,} bases")

    def _new_cursor(self, name: bytes, position: bytes, strand: bytes, size: bytes) -> _RowCursor:
        """Return the cursor that the fields of an `i` or an `s` describe."""
        if strand not in (b"+", b"-"):
            self._fail(f"the strand {text.quoted_input(strand)} is neither + nor -")
        source = Source(name.decode(), self._number(size))
        return _RowCursor(source, self._number(position), reverse=strand == b"-")

    def _number(self, word: bytes) -> int:
        if not word.isdigit() or len(word) > limits.MAX_DIGITS:
            self._fail(f"{text.quoted_input(word)} is not a whole number from 0 up to the limit")
        return int(word)

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(f"{cause}. If the file is truncated, copy it again.", self._path, self._line)
