"""FASTA in, through a spool: whole assemblies for `--fasta`, and aligned FASTA as an alignment."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from historygraph.formats import text
from historygraph.formats.alignment import Source
from historygraph.formats.blocks import GAP, Row, read_blocks
from historygraph.formats.parts import Invalid, Part
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.spool import Spool, release

_BASES = b"ACGTUNRYKMSWBDHVXacgtunrykmswbdhvx"
_NOT_SEQUENCE = re.compile(rb"([>;#].*)")  # a header or a comment
_ALIGNED_MARKS = b"-.~?"
_AS_DNA = bytes.maketrans(b".~?Uu", b"--NTt")


@dataclass
class Record:
    name: str
    path: str
    line: int
    offset: int  # of its text in the spool
    length: int = 0


def read_records(file: text.Input, spool: Spool, marks: bytes) -> list[Record]:
    """Append the text of every record to `spool`. It may hold bases, and `marks`."""
    records: list[Record] = []
    for line, data in text.chunks(file):
        at_line_start = True
        for index, piece in enumerate(_NOT_SEQUENCE.split(data)):
            if index % 2 == 0:
                _add_text(records, piece, marks, spool, file.path, line)
                line += piece.count(b"\n")
                at_line_start = not piece.rpartition(b"\n")[2].strip()
            elif piece.startswith(b">"):
                if not at_line_start or not piece[1:].strip():
                    cause = "a record must start on a new line, with '>' and a name. Correct the line."
                    raise InputError(cause, file.path, line)
                records.append(Record(piece[1:].split()[0].decode(), file.path, line, spool.size))
    if not records:
        raise InputError("it holds no FASTA record. Check the file.", file.path)
    return records


def _add_text(records: list[Record], piece: bytes, marks: bytes, spool: Spool, path: str, line: int) -> None:
    if stray := piece.translate(None, text.BLANKS + (_BASES + marks if records else b"")):
        line += piece.count(b"\n", 0, piece.index(stray[:1]))
        if not records:
            raise InputError("this is not FASTA, where a record starts with '>'. Check the file.", path, line)
        letter = stray[:4].decode(errors="replace")[0]
        raise InputError(f"{letter!r} is not a base. Give DNA{'' if marks else ' without gaps'}.", path, line)
    if letters := piece.translate(None, text.BLANKS):
        spool.append(np.frombuffer(letters, np.uint8))
        records[-1].length += len(letters)


def read_aligned_fasta(file: text.Input, skip_invalid: bool, run: Run) -> Part:
    """Each record is a genome of one whole sequence."""
    spool, invalid = run.spool(), Invalid(skip_invalid)
    records = _rows_of_one_width(read_records(file, spool, _ALIGNED_MARKS), invalid)
    gapped = spool.finish()
    sizes, rewritten = np.zeros(len(records), np.int64), set[int]()
    for window in _windows(records, gapped):
        sizes += [len(row) - row.translate(_AS_DNA).count(GAP) for row in window]
        rewritten |= {letter for letter in b"?Uu" if any(letter in row for row in window)}
    sources = [
        Source(record.name, size, record.name) for record, size in zip(records, sizes.tolist(), strict=True)
    ]
    part = read_blocks(_blocks(records, sources, gapped), file.path, skip_invalid, run)
    part.invalid.include(invalid)
    if rewritten:
        part.notices.append(f"{file.path}: U is read as T, and ? as N.")
    return part


def _rows_of_one_width(records: list[Record], invalid: Invalid) -> list[Record]:
    width = Counter(record.length for record in records).most_common(1)[0][0]
    rows: dict[str, Record] = {}
    for record in records:
        if record.length != width:
            cause = (
                f"{record.name} has {record.length:,} columns and another record {width:,}, "
                "so the file is truncated or is not aligned"
            )
            invalid.add(InputError(cause, record.path, record.line))
        elif rows.setdefault(record.name, record) is not record:
            cause = f"the record on line {rows[record.name].line} is named {record.name} too"
            invalid.add(InputError(cause, record.path, record.line))
    return list(rows.values())


def _windows(records: list[Record], gapped: Array) -> Iterator[list[bytes]]:
    """The alignment, some columns at a time."""
    width, stride = records[0].length, max(1024, text.CHUNK_BYTES // len(records))
    for low in range(0, width, stride):
        high = min(low + stride, width)
        yield [gapped[record.offset + low : record.offset + high].tobytes() for record in records]
        release(gapped)


def _blocks(records: list[Record], sources: list[Source], gapped: Array) -> Iterator[list[Row]]:
    starts = [0] * len(records)
    for window in _windows(records, gapped):
        block = []
        for index, row in enumerate(row.translate(_AS_DNA) for row in window):
            size = len(row) - row.count(GAP)
            block.append(Row(records[index].line, sources[index], starts[index], size, False, row))
            starts[index] += size
        yield block
