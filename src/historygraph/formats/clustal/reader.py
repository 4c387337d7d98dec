"""Clustal as an alignment, through Biopython."""

from __future__ import annotations

import io
import re

from Bio.AlignIO.ClustalIO import ClustalIterator

from historygraph.files.text import Input, quoted_input
from historygraph.formats.fasta.matrix import NamedRow, read_matrix, uncommented_lines, whole_text
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_ROW = re.compile(r"\s*+(?P<name>\S++)\s++(?P<letters>[^\s0-9]++)(?:\s++[0-9]++)?\s*+")  # a count may follow
_CONSERVATION = re.compile(r"[\s*:.]*+")


def read_clustal(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a Clustal file. Each is a genome of one whole sequence."""
    text = whole_text(file, run)
    _, *body = uncommented_lines(text)
    plain_lines = _plain_lines(body, file.path)
    if not any(plain_lines):
        raise InputError("this Clustal file holds no rows. Is it truncated?", file.path)

    plain_text = "\n".join(["CLUSTAL", *plain_lines, "", ""])
    handle = io.StringIO(plain_text)
    try:
        alignment = next(ClustalIterator(handle))
        if handle.read().strip():
            raise ValueError("a second alignment follows")
    except (ValueError, AssertionError, IndexError):
        lines_read = plain_text.count("\n", 0, handle.tell()) - 1  # less the title
        line, _ = body[min(lines_read, len(body)) - 1]
        cause = "each block must have the first one's rows, all of one length. Is the file truncated?"
        raise InputError(cause, file.path, line) from None
    rows = [NamedRow(record.id, str(record.seq)) for record in alignment]
    return read_matrix(rows, text, file.path, reading, run)


def _plain_lines(body: list[tuple[int, str]], path: str) -> list[str]:
    """Return each line as Biopython is sure to read it: a row with its letters in one column, or nothing.

    Programs differ in how they count bases and mark conserved columns, and editors trim those marks.
    """
    rows: list[re.Match[str] | None] = []
    for number, line in body:
        if _CONSERVATION.fullmatch(line):
            rows.append(None)
        elif row := _ROW.fullmatch(line):
            rows.append(row)
        else:
            cause = f"{quoted_input(line)} is not a name and its bases. Correct the line."
            raise InputError(cause, path, number)
    width = max((len(row["name"]) for row in rows if row), default=0)
    return [f"{row['name']:{width}} {row['letters']}" if row else "" for row in rows]
