"""The lines, fields and tags of a GFA, as columns over its text."""

from __future__ import annotations

import string
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, NoReturn
from urllib.parse import quote

import numpy as np

from historygraph.files.strings import Strings
from historygraph.files.text import quoted_input
from historygraph.formats.gfa.ids import FieldNumbers, LineNumbers
from historygraph.model.dna import NO_CASE
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import (
    Array,
    Bytes,
    Counts,
    Indices,
    Mask,
    expand_ranges,
    range_owners,
    ranges,
)
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

LETTERS = string.ascii_letters.encode()
DIGITS = string.digits.encode()
TAG_PREFIX_LENGTH = len("LN:i:")
NO_KIND = 0  # of a line that does not start with one letter and a tab

_TAB = ord("\t")
_LINE_FEED = ord("\n")
_PLAIN_PUNCTUATION = string.punctuation.replace("%", "")

# What each kind of line must have after its letter, in the words of the messages.
_REQUIRED_FIELDS = {
    "H": (),
    "S": ("a name", "a sequence"),
    "L": ("a segment", "an orientation", "a second segment", "its orientation", "an overlap"),
    "J": ("a segment", "an orientation", "a second segment", "its orientation", "a distance"),
    "P": ("a name", "steps", "overlaps"),
    "W": ("a sample", "a haplotype", "a sequence name", "a start", "an end", "a walk"),
}


def escape(name: str) -> str:
    """Return any name as the value of a tag, which must be printable ASCII. `unquote` gives it back."""
    return quote(name, _PLAIN_PUNCTUATION)


def without_blanks(lines: bytes) -> bytes:
    """Return whole lines without the blanks around them and around their fields."""
    if not _may_have_stray_blanks(lines):
        return lines
    stripped = []
    for line in lines.split(b"\n"):
        fields = line.strip(b" \t").split(b"\t")
        stripped.append(b"\t".join(field.strip(b" ") for field in fields))
    return b"\n".join(stripped)


def _may_have_stray_blanks(lines: bytes) -> bool:
    """Return False for a tidy text, which spares nearly every file the loop over its lines."""
    text = np.frombuffer(b"\n" + lines, np.uint8)
    white = np.flatnonzero(text <= ord(" "))
    # A stray blank touches a tab or a line feed. Empty lines, and blanks within a field, are harmless.
    pair_starts = white[:-1][np.diff(white) == 1]
    if not np.array_equal(text[pair_starts], text[pair_starts + 1]):
        return True
    return bool((text[pair_starts] == _TAB).any())


def chunks_without_blanks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield what `without_blanks` makes of a text that is cut anywhere."""
    held = b""
    for chunk in chunks:
        text = held + chunk
        # Whether the last blanks are stray depends on what follows. They wait, with the byte before them.
        end = len(text.rstrip(b" \t"))
        yield without_blanks(text[:end])[:-1]
        held = text[max(end - 1, 0) :]
    yield without_blanks(held)


class FieldTable:
    """A text cut at its tabs and line feeds. Its last line must be ended.

    Line `i` has the fields `first[i]` to `first[i + 1]`. `kind[i]` is its letter in upper case, or NO_KIND,
    and `blank[i]` says whether it is empty or a comment. `path` is the file's, for messages.
    """

    def __init__(self, text: Bytes, path: str | None):
        self.text = text
        self.path = path
        # Field `f` lies between the separators `f` and `f + 1`. The text starts as if after a line feed.
        separators = [np.array([-1])]
        ends_line = [np.array([True])]
        initials = [text[:1]]
        for start in range(0, len(text), CHUNK_BYTES):
            chunk = text[start : start + CHUNK_BYTES]
            found = start + np.flatnonzero((chunk == _TAB) | (chunk == _LINE_FEED))
            is_line_feed = text[found] == _LINE_FEED
            separators.append(found)
            ends_line.append(is_line_feed)
            initials.append(text.take(found[is_line_feed] + 1, mode="clip"))
            release(text)
        self._separators = np.concatenate(separators)
        self.first: FieldNumbers = np.flatnonzero(np.concatenate(ends_line))

        line_count = len(self.first) - 1
        initial = np.concatenate(initials)[:line_count]
        self.blank: Mask = (initial == _LINE_FEED) | (initial == ord("#"))
        lone_initial = initial * (self.fields(self.first[:-1]).length == 1)
        is_letter = np.isin(lone_initial, list(LETTERS))
        self.kind: Bytes = np.where(is_letter, lone_initial & NO_CASE, NO_KIND).astype(np.uint8)

    def fields(self, numbers: FieldNumbers) -> Strings:
        """Return some fields, which stay where they are in the text."""
        start = self._separators[numbers] + 1
        return Strings(self.text, start, self._separators[numbers + 1] - start)

    def line(self, line: int) -> str:
        """Return one line, without its line feed."""
        start = self._separators[self.first[line]] + 1
        end = self._separators[self.first[line + 1]]
        return self.text[start:end].tobytes().decode()

    def fail(self, line: int, cause: str) -> NoReturn:
        """Raise an InputError at a 0-based line."""
        raise InputError(cause, self.path, int(line) + 1)

    @cached_property
    def last_line(self) -> int:
        """The line that a truncated file would have been cut in."""
        return int(np.flatnonzero(~self.blank).max(initial=NONE))

    def require_kinds(self) -> None:
        """Fail at the first line that is neither blank nor of some kind."""
        unreadable = np.flatnonzero((self.kind == NO_KIND) & ~self.blank)
        if len(unreadable):
            line = unreadable[0]
            cause = "a GFA line starts with one letter and a tab. Put tabs between its fields, or remove it."
            self.fail(line, f"cannot read {quoted_input(self.line(line))}: {cause}")

    def kinds_besides(self, known: str) -> list[str]:
        """Return the letters of the kinds of line that occur and are not `known`."""
        present = np.flatnonzero(np.bincount(self.kind)).tolist()
        return [chr(kind) for kind in present if kind != NO_KIND and chr(kind) not in known]

    def records(self, kind: str) -> GfaRecords:
        """Return the lines of one kind, or fail at one that has too few fields."""
        lines = np.flatnonzero(self.kind == ord(kind))
        records = GfaRecords(
            table=self,
            kind=kind,
            lines=lines,
            first=self.first[lines],
            count=self.first[lines + 1] - self.first[lines],
        )
        required = _REQUIRED_FIELDS[kind]
        # Overlaps may be left out, except where a truncation would have cut them.
        may_lack_last = (kind in "LP") & (lines != self.last_line)
        records.refuse(
            records.count <= len(required) - may_lack_last,
            lambda row: (
                f"this {kind} line ends before {required[records.count[row] - 1]}. "
                "Is the file truncated? Fields must be separated by tabs."
            ),
        )
        return records


class _TagColumns(NamedTuple):
    """All tags of some records."""

    row: Indices  # of its record
    name: Array  # its two bytes, as one big-endian number
    value: Strings


@dataclass(frozen=True)
class GfaRecords:
    """Lines of one kind. Field 0 is their letter, and tags follow the fields that they must have."""

    table: FieldTable
    kind: str
    lines: LineNumbers
    first: FieldNumbers
    count: Counts  # of fields

    def __len__(self) -> int:
        return len(self.lines)

    def field(self, number: int) -> Strings:
        """Return one field of every line. It is empty where the line is too short."""
        present = number < self.count
        return self.table.fields(self.first + number * present).where(present)

    def batches(self) -> Iterator[GfaRecords]:
        """Yield some megabytes of lines at a time. The text is released after each."""
        starts = np.append(self.field(0).start, len(self.table.text))
        for low, high in ranges(starts, CHUNK_BYTES):
            rows = slice(low, high)
            yield replace(self, lines=self.lines[rows], first=self.first[rows], count=self.count[rows])
            release(self.table.text)

    def fail(self, row: int, cause: str) -> NoReturn:
        """Raise an InputError at the line of one row."""
        self.table.fail(self.lines[row], cause)

    def refuse(self, faulty: Mask, cause: Callable[[int], str]) -> None:
        """Fail at the first faulty row, if there is one. `cause` gives the message for a row."""
        if faulty.any():
            row = int(faulty.argmax())
            self.fail(row, cause(row))

    def tag(self, name: str) -> Strings:
        """Return the value of a tag on every line. It is empty where the tag is missing."""
        tags = self._tags
        found = np.flatnonzero(tags.name == int.from_bytes(name.encode()))
        rows = tags.row[found]
        self.refuse(np.bincount(rows) > 1, lambda _: f"the tag {name} is given twice. Keep one.")
        start = np.zeros(len(self), np.int64)
        length = np.zeros(len(self), np.int64)
        start[rows] = tags.value.start[found]
        length[rows] = tags.value.length[found]
        return Strings(tags.value.pool, start, length)

    def integer_tag(self, name: str, highest: int) -> Array:
        """Return the value of a tag on every line, from 0 to `highest`, or NONE where it is missing."""
        values = self.tag(name)
        numbers = values.integers()
        self.refuse(
            (values.length > 0) & ((numbers < 0) | (numbers > highest)),
            lambda row: (
                f"the tag {name} is {quoted_input(values.text(row))}. Give a number from 0 to {highest:,}."
            ),
        )
        return numbers

    @cached_property
    def _tags(self) -> _TagColumns:
        """The fields after the required ones, checked and split. Empty ones are skipped."""
        fixed_count = 1 + len(_REQUIRED_FIELDS[self.kind])
        counts = np.maximum(self.count - fixed_count, 0)
        fields = self.table.fields(expand_ranges(self.first + fixed_count, counts))
        rows = range_owners(counts)[fields.length > 0]
        fields = fields.take(fields.length > 0)

        text = fields.pool
        is_tag = fields.length >= TAG_PREFIX_LENGTH
        for colon in (2, 4):
            is_tag &= text.take(fields.start + colon, mode="clip") == ord(":")
        if not is_tag.all():
            bad = int(is_tag.argmin())
            cause = (
                f"{quoted_input(fields.text(bad))} is not a tag. Write it as NAME:TYPE:VALUE, like LN:i:12."
            )
            self.fail(rows[bad], cause)

        names = text[fields.start].astype(np.uint16) << 8 | text[fields.start + 1]
        values = Strings(text, fields.start + TAG_PREFIX_LENGTH, fields.length - TAG_PREFIX_LENGTH)
        return _TagColumns(rows, names, values)
