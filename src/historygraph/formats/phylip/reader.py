"""PHYLIP as an alignment, through Biopython.

A file does not say whether it is interleaved or sequential, nor whether a name ends at a blank or after ten
characters. Each dialect is tried, and the counts on the first line tell which one it is.
"""

from __future__ import annotations

import io
import re

from Bio.AlignIO.PhylipIO import PhylipIterator, SequentialPhylipIterator

from historygraph.files.text import Input, quoted_input
from historygraph.formats.fasta.matrix import (
    NamedRow,
    is_dna,
    read_matrix,
    uncommented_lines,
    whole_text,
    with_dots_spelled,
)
from historygraph.homology.alignments.parts import Part, ReaderOptions
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_COUNTS = re.compile(r"\s*([0-9]{1,18})\s+([0-9]{1,18})(?:\s+[A-Za-z]{1,3})*\s*")
_NEVER_A_BASE = re.compile("[^!-~]")
_DOT = "\0"  # stands in for a dot, which Biopython refuses. No text holds it.


class _EndsAtBlank:
    """Makes one of Biopython's parsers end a name at a blank. The name may have its line to itself."""

    def _split_id(self, line: str) -> tuple[str, str]:
        name, *groups = line.split()
        return name, "".join(groups)


class _RelaxedInterleaved(_EndsAtBlank, PhylipIterator):
    """The dialect of RAxML, IQ-TREE and PhyML."""


class _RelaxedSequential(_EndsAtBlank, SequentialPhylipIterator):
    """The dialect of PAML."""


_DIALECTS = (_RelaxedInterleaved, PhylipIterator, _RelaxedSequential, SequentialPhylipIterator)


def read_phylip(file: Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of a PHYLIP file. Each is a genome of one whole sequence."""
    text = whole_text(file, run)
    (first_line, header), *body = ((number, line) for number, line in uncommented_lines(text) if line.strip())
    counts = _COUNTS.fullmatch(header)
    if not counts:
        cause = f"{quoted_input(header)} does not count the rows and columns. Correct the line."
        raise InputError(cause, file.path, first_line)
    for number, line in body:
        if _COUNTS.fullmatch(line):
            raise InputError(
                "a second alignment starts here. Give each in a file of its own.", file.path, number
            )

    height = int(counts[1])
    width = int(counts[2])
    lines = [line.replace(".", _DOT).replace("\t", " ") for _, line in body]
    misspelled: list[NamedRow] = []  # a reading of the right shape, whose letters are then what is wrong
    for dialect in _DIALECTS:
        rows = _rows_in(dialect, lines, height, width)
        if rows and all(is_dna(row.letters) for row in rows):
            return read_matrix(rows, text, file.path, reading, run)
        misspelled = misspelled or rows
    if misspelled:
        return read_matrix(misspelled, text, file.path, reading, run)
    for number, line in body:
        if stray := _NEVER_A_BASE.search("".join(line.split()[1:])):
            raise InputError(f"{stray[0]!r} is not a base. Give DNA.", file.path, number)
    cause = (
        f"this PHYLIP file does not hold {height:,} rows of {width:,} columns, interleaved or in turn. "
        "Is it truncated? If not, put a blank after each name, and none within it."
    )
    raise InputError(cause, file.path, first_line)


def _rows_in(dialect: type, lines: list[str], height: int, width: int) -> list[NamedRow]:
    """Return the rows as one dialect reads them, or none unless they have this shape and use every line."""
    if not 0 < height <= len(lines):
        return []
    try:
        alignment = next(dialect(io.StringIO("\n".join([f"{height} {width}", *lines, ""]))))
    except ValueError:
        return []
    rows = [NamedRow(record.id, str(record.seq)) for record in alignment]
    # A sequential parser passes over whatever follows its last row.
    used = sum(len(row.name.replace(" ", "")) + len(row.letters) for row in rows)
    if alignment.get_alignment_length() != width or used < sum(len("".join(line.split())) for line in lines):
        return []
    rows = [NamedRow(row.name.replace(_DOT, "."), row.letters.replace(_DOT, ".")) for row in rows]
    return rows if "." in rows[0].letters else with_dots_spelled(rows)  # in the first row, a dot is a gap
