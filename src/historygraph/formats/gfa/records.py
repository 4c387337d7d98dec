"""The lines, fields and tags of a GFA, as columns over its text."""

from __future__ import annotations

import string
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import starmap
from typing import NoReturn
from urllib.parse import quote

import numpy as np

from historygraph.files.strings import Strings
from historygraph.files.text import excerpt
from historygraph.model.graph import NONE
from historygraph.runtime.arrays import Array, offsets, ranges
from historygraph.runtime.errors import InputError
from historygraph.runtime.scratch.spool import CHUNK_BYTES, release

LETTERS = string.ascii_letters.encode()
_TAB, _LINE_FEED = b"\t\n"
_PLAIN = string.punctuation.replace("%", "")
_FIELDS = {  # what each kind of line must have after its letter
    "H": (),
    "S": ("a name", "a sequence"),
    "L": ("a segment", "an orientation", "a second segment", "its orientation", "an overlap"),
    "J": ("a segment", "an orientation", "a second segment", "its orientation", "a distance"),
    "P": ("a name", "steps", "overlaps"),
    "W": ("a sample", "a haplotype", "a sequence name", "a start", "an end", "a walk"),
}


def escape(name: str) -> str:
    """Any name as the value of a tag, which must be printable ASCII. `unquote` gives it back."""
    return quote(name, _PLAIN)


def without_blanks(lines: bytes) -> bytes:
    """Whole lines without the blanks around them and around their fields."""
    text = np.frombuffer(b"\n" + lines, np.uint8)
    low = np.flatnonzero(text <= ord(" "))
    touching = low[:-1][np.diff(low) == 1]
    if np.array_equal(text[touching], text[touching + 1]) and not (text[touching] == _TAB).any():
        return lines
    return b"\n".join(
        b"\t".join(field.strip(b" ") for field in line.strip(b" \t").split(b"\t"))
        for line in lines.split(b"\n")
    )


def parts_without_blanks(parts: Iterable[bytes]) -> Iterator[bytes]:
    """The same for a text that is cut anywhere. Each part's last letter, and any blanks after it, wait."""
    held = b""
    for part in parts:
        text = held + part
        end = len(text.rstrip(b" \t"))
        yield without_blanks(text[:end])[:-1]
        held = text[max(end - 1, 0) :]
    yield without_blanks(held)


class Table:
    """A text cut at its tabs and line feeds. Line `i` has the fields `first[i]` to `first[i + 1]`."""

    def __init__(self, text: Array, path: str | None):
        self.text, self.path = text, path
        edges, ends, initials = [np.array([-1])], [np.array([True])], [text[:1]]
        for start in range(0, len(text), CHUNK_BYTES):
            piece = text[start : start + CHUNK_BYTES]
            edges.append(start + np.flatnonzero((piece == _TAB) | (piece == _LINE_FEED)))
            ends.append(text[edges[-1]] == _LINE_FEED)
            initials.append(text.take(edges[-1][ends[-1]] + 1, mode="clip"))
            release(text)
        self._edges, self.first = np.concatenate(edges), np.flatnonzero(np.concatenate(ends))
        initial = np.concatenate(initials)[: len(self.first) - 1]
        self.blank = (initial == _LINE_FEED) | (initial == ord("#"))
        letters = initial * (self.fields(self.first[:-1]).length == 1)
        self.kind = np.where(np.isin(letters, list(LETTERS)), letters & 0xDF, 0).astype(np.uint8)

    def fields(self, numbers: Array) -> Strings:
        start = self._edges[numbers] + 1
        return Strings(self.text, start, self._edges[numbers + 1] - start)

    def line(self, line: int) -> str:
        start, end = self._edges[self.first[line : line + 2]]
        return self.text[start + 1 : end].tobytes().decode()

    def fail(self, line: int, cause: str) -> NoReturn:
        raise InputError(cause, self.path, int(line) + 1)

    @cached_property
    def last_line(self) -> int:
        """The line that a truncated file would have been cut in."""
        return int(np.flatnonzero(~self.blank).max(initial=NONE))

    def require_kinds(self) -> None:
        for line in np.flatnonzero((self.kind == 0) & ~self.blank)[:1]:
            cause = "a GFA line starts with one letter and a tab. Put tabs between its fields, or remove it."
            self.fail(line, f"cannot read {excerpt(self.line(line))}: {cause}")

    def kinds_besides(self, known: str) -> list[str]:
        present = np.flatnonzero(np.bincount(self.kind)[1:]) + 1
        return [chr(kind) for kind in present if chr(kind) not in known]

    def records(self, kind: str) -> Records:
        """The lines of one kind. Overlaps may be left out, except where a truncation would cut them."""
        lines = np.flatnonzero(self.kind == ord(kind))
        names = _FIELDS[kind]
        records = Records(self, kind, lines, self.first[lines], self.first[lines + 1] - self.first[lines])
        needed = len(names) - ((kind in "LP") & (lines != self.last_line))
        records.refuse(
            records.count <= needed,
            lambda row: (
                f"this {kind} line ends before {names[records.count[row] - 1]}. "
                "Is the file truncated? Fields must be separated by tabs."
            ),
        )
        return records


@dataclass(frozen=True)
class Records:
    """Lines of one kind. Field 0 is their letter, and tags follow the fields that they must have."""

    table: Table
    kind: str
    lines: Array
    first: Array
    count: Array

    def __len__(self) -> int:
        return len(self.lines)

    def field(self, number: int) -> Strings:
        """One field of every line; empty where the line is too short."""
        present = number < self.count
        return self.table.fields(self.first + number * present).where(present)

    def in_parts(self) -> Iterator[Records]:
        """Some megabytes of lines at a time. The text is released after each."""
        starts = np.append(self.field(0).start, len(self.table.text))
        for own in starmap(slice, ranges(starts, CHUNK_BYTES)):
            yield replace(self, lines=self.lines[own], first=self.first[own], count=self.count[own])
            release(self.table.text)

    def refuse(self, faulty: Array, cause: Callable[[int], str]) -> None:
        """Fail at the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            self.table.fail(self.lines[row], cause(row))

    @cached_property
    def _tags(self) -> tuple[Array, Array, Strings]:
        """Each tag's row, its two-byte name as a number, and its value."""
        fixed = 1 + len(_FIELDS[self.kind])
        counts = np.maximum(self.count - fixed, 0)
        rows = np.repeat(np.arange(len(self)), counts)
        skipped = self.first + fixed - offsets(counts)[:-1]
        tags = self.table.fields(skipped[rows] + np.arange(len(rows)))
        rows, tags = rows[tags.length > 0], tags.take(tags.length > 0)
        text, start = tags.pool, tags.start
        colons = [text.take(start + offset, mode="clip") == ord(":") for offset in (2, 4)]
        for bad in np.flatnonzero((tags.length < 5) | ~colons[0] | ~colons[1])[:1]:
            cause = f"{excerpt(tags.text(bad))} is not a tag. Write it as NAME:TYPE:VALUE, like LN:i:12."
            self.table.fail(self.lines[rows[bad]], cause)
        names = text[start].astype(np.uint16) << 8 | text[start + 1]
        return rows, names, Strings(text, start + 5, tags.length - 5)

    def tag(self, name: str) -> Strings:
        """The value of a tag on every line; empty where it is missing."""
        rows, names, values = self._tags
        found = np.flatnonzero(names == int.from_bytes(name.encode()))
        self.refuse(np.bincount(rows[found]) > 1, lambda _: f"the tag {name} is given twice. Keep one.")
        result = Strings(values.pool, np.zeros(len(self), np.int64), np.zeros(len(self), np.int64))
        result.start[rows[found]], result.length[rows[found]] = values.start[found], values.length[found]
        return result

    def integer_tag(self, name: str, highest: int) -> Array:
        """The value of a tag on every line; NONE where it is missing."""
        values = self.tag(name)
        numbers = values.integers()
        self.refuse(
            (values.length > 0) & ((numbers < 0) | (numbers > highest)),
            lambda row: (
                f"the tag {name} is {excerpt(values.text(row))}. Give a number from 0 to {highest:,}."
            ),
        )
        return numbers
