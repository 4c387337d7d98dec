"""What PHYLIP, NEXUS and Clustal share: once Biopython has parsed them, they are read as aligned FASTA is."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from historygraph.files.text import Input, chunks, quoted_input
from historygraph.formats.fasta.reader import ALIGNED_MARKS, read_gapped_records
from historygraph.formats.fasta.records import BASES
from historygraph.homology.alignments.alignment import SequenceRecord
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_STRAY_LETTER = re.compile(f"[^{re.escape((BASES + ALIGNED_MARKS).decode())}]")
_FIRST_WORD = re.compile(r"^[ \t]*+['\"]?([^\s'\"]++)", re.MULTILINE)
_BYTES_PER_CHARACTER = (
    20  # a rough figure for what parsing keeps, most of it in a string for each line or word
)


class NamedRow(NamedTuple):
    """One whole row of an alignment."""

    name: str
    letters: str


def whole_text(file: Input, run: Run) -> str:
    """Return all of a file, unless parsing it at once would take too much memory."""
    data = bytearray()
    for chunk in chunks(file):
        data += chunk.data
        run.require_memory(_BYTES_PER_CHARACTER * len(data), f"reading {file.path}", "save it as FASTA")
    return data.decode()


def uncommented_lines(text: str) -> list[tuple[int, str]]:
    """Return the numbered lines that are no `#` comments, from the first that is not blank."""
    first_line = 1 + text.count("\n", 0, len(text) - len(text.lstrip()))
    lines = [line for line in enumerate(text.strip().split("\n"), first_line) if line[1].lstrip()[:1] != "#"]
    first = next((index for index, (_, line) in enumerate(lines) if line.strip()), 0)
    return lines[first:]


def is_dna(letters: str) -> bool:
    """Return whether a row holds only what aligned FASTA may."""
    return not _STRAY_LETTER.search(letters)


def with_dots_spelled(rows: list[NamedRow]) -> list[NamedRow]:
    """Return the rows, in which each dot has given way to the letter that the first row has there."""
    first = rows[0].letters
    return [
        NamedRow(name, re.sub(r"\.+", lambda dots: first[dots.start() : dots.end()], letters))
        for name, letters in rows
    ]


def read_matrix(rows: list[NamedRow], text: str, path: str, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows that were parsed from `text`. Blanks in their names become underscores."""
    first_lines = _first_lines(text)
    spool = run.spool()
    records = []
    for name, letters in rows:
        words = name.split()
        if not words or not "".join(words).isprintable():
            raise InputError(f"{quoted_input(name)} cannot name a row. Give it printable characters.", path)
        line = first_lines.get(words[0], 1)
        if stray := _STRAY_LETTER.search(letters):
            cause = f"{stray[0]!r} in column {stray.end():,} of {name} is not a base. Give DNA."
            raise InputError(cause, path, line)
        offset = spool.append(np.frombuffer(letters.encode(), np.uint8))
        records.append(SequenceRecord("_".join(words), path, line, offset, len(letters)))
    return read_gapped_records(records, spool.finish(), reading, run)


def _first_lines(text: str) -> dict[str, int]:
    """Return the first line that each word starts, for Biopython does not say where it found a row."""
    first_lines: dict[str, int] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if word := _FIRST_WORD.match(line):
            first_lines.setdefault(word[1], number)
    return first_lines
