"""TAF in. A line is a column; the columns between two changes of coordinates are transposed into a block."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from historygraph.files import limits, text
from historygraph.formats.maf.reader import take_header_tree
from historygraph.homology.alignments.alignment import Source
from historygraph.homology.alignments.gapped_blocks import GAP, Row, read_blocks
from historygraph.homology.alignments.parts import Part, Reading
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_NOT_JUST_BASES = re.compile(rb"^[A-Za-z-]*(?:[^A-Za-z\n-].*)\n|^\n+", re.MULTILINE)
_TAGS_OR_COMMENT = re.compile(rb"\s[@#]\s|\s#")
_NOT_ENCODED = "the header says run_length_encode_bases, but this is not bases with counts"
_FIELDS_OF_OPERATION = {b"i": 5, b"s": 5, b"d": 1, b"g": 2, b"G": 2}


def read_taf(file: text.Input, reading: Reading, run: Run) -> Part:
    reader = _Reader(file.path)
    part = read_blocks(reader.blocks(file), file.path, reading.skip_invalid, run)
    take_header_tree(part, reader.header, file.path)
    return part


@dataclass
class _Track:
    """Where a row has got to, on its own strand."""

    source: Source
    position: int
    reverse: bool


class _Reader:
    def __init__(self, path: str):
        self.path = path
        self.header = b""
        self.encoded = False
        self.tracks: list[_Track] = []
        self.columns = bytearray()  # of the current block, each with an LF after it
        self.line = self.block_line = 0

    def blocks(self, file: text.Input) -> Iterator[list[Row]]:
        for self.line, data in text.chunks(file):
            done = 0
            for found in _NOT_JUST_BASES.finditer(data):
                self._add_plain(data[done : found.start()])
                yield from self._read_line(found[0].strip())
                self.line += found[0].count(b"\n") - 1  # blank lines come in runs
                done = found.end()
            self._add_plain(data[done:])
            yield self._block()

    def _read_line(self, line: bytes) -> Iterator[list[Row]]:
        if not line or line.startswith(b"#"):
            if line[:4].lower() == b"#taf":  # also that of a file that was appended to another
                yield self._block()
                self.tracks, self.encoded = [], b"run_length_encode_bases:1" in line.lower().split()
            if line and not self.tracks and len(self.header) < limits.MAX_TREE_TEXT:
                self.header += line + b"\n"
            self.line += 1
            return
        bases, _, operations = _TAGS_OR_COMMENT.split(line + b"\n", 1)[0].partition(b";")
        if operations.strip() or len(self.columns) > text.CHUNK_BYTES:
            yield self._block()
            self._apply(operations.split())
        self._add_columns((self._decoded(bases.split()) if self.encoded else bases.strip()) + b"\n")

    def _add_plain(self, columns: bytes) -> None:
        if columns and self.encoded:
            self._fail(_NOT_ENCODED)
        self._add_columns(columns)

    def _add_columns(self, columns: bytes) -> None:
        """Whole lines of bases, which must have one for each row."""
        rows, count = len(self.tracks), columns.count(b"\n")
        if len(columns) != count * (rows + 1) or columns[rows :: rows + 1] != b"\n" * count:
            index, column = next(pair for pair in enumerate(columns.split(b"\n")) if len(pair[1]) != rows)
            self.line += index
            self._fail(f"the column has {len(column):,} characters, but there are {rows:,} rows")
        if b"*" in columns:
            self._fail("'*' hides a base that matches another row. Write the TAF without such masking")
        if not self.columns:
            self.block_line = self.line
        self.columns += columns
        self.line += count

    def _decoded(self, words: list[bytes]) -> bytes:
        bases, counts = words[::2], [self._number(word) for word in words[1::2]]
        if len(bases) != len(counts) or any(len(base) != 1 for base in bases):
            self._fail(_NOT_ENCODED)
        if sum(counts) != len(self.tracks):
            self._fail(f"the column has {sum(counts):,} characters, but there are {len(self.tracks):,} rows")
        return b"".join(base * count for base, count in zip(bases, counts, strict=True))

    def _block(self) -> list[Row]:
        block = []
        for index, track in enumerate(self.tracks if self.columns else ()):
            gapped = bytes(self.columns[index :: len(self.tracks) + 1])
            size = len(gapped) - gapped.count(GAP)
            start = track.source.size - track.position - size if track.reverse else track.position
            block.append(Row(self.block_line, track.source, start, size, track.reverse, gapped))
            track.position += size
        self.columns.clear()
        return block

    def _apply(self, words: list[bytes]) -> None:
        index = 0
        while index < len(words):
            operation, count = words[index], _FIELDS_OF_OPERATION.get(words[index], len(words))
            if index + count >= len(words):
                shown = text.excerpt(b" ".join(words[index : index + 6]))
                self._fail(f"{shown} is not a whole operation i, s, d, g or G")
            row, fields = self._number(words[index + 1]), words[index + 2 : index + count + 1]
            if row >= len(self.tracks) + (operation == b"i"):
                self._fail(f"there is no row {row}, for there are {len(self.tracks)} rows")
            if operation in (b"i", b"s"):
                self.tracks[row : row + (operation == b"s")] = [self._track(*fields)]
            elif operation == b"d":
                del self.tracks[row]
            else:
                self._jump(self.tracks[row], fields[0], spelled=operation == b"G")
            index += count + 1

    def _jump(self, track: _Track, gap: bytes, spelled: bool) -> None:
        if spelled and not gap.isalpha():
            self._fail(f"{text.excerpt(gap)} is not the bases of a gap")
        track.position += len(gap) if spelled else self._number(gap)
        if track.position > limits.MAX_SEQUENCE:
            self._fail(f"the gap leads beyond the limit of {limits.MAX_SEQUENCE:,} bases")

    def _track(self, name: bytes, position: bytes, strand: bytes, size: bytes) -> _Track:
        if strand not in (b"+", b"-"):
            self._fail(f"the strand {text.excerpt(strand)} is neither + nor -")
        return _Track(Source(name.decode(), self._number(size)), self._number(position), strand == b"-")

    def _number(self, word: bytes) -> int:
        if not word.isdigit() or len(word) > limits.MAX_DIGITS:
            self._fail(f"{text.excerpt(word)} is not a whole number from 0 up to the limit")
        return int(word)

    def _fail(self, cause: str) -> NoReturn:
        raise InputError(f"{cause}. If the file is truncated, copy it again.", self.path, self.line)
