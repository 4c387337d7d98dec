"""Aligned FASTA as an alignment."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from historygraph.files import text
from historygraph.formats.fasta.records import read_records
from historygraph.homology.alignments.alignment import Record, Source
from historygraph.homology.alignments.gapped_blocks import GAP, Row, read_blocks
from historygraph.homology.alignments.parts import Invalid, Part, Reading
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import pieces, release

_ALIGNED_MARKS = b"-.~?"
_AS_DNA = bytes.maketrans(b".~?Uu", b"--NTt")
_AS_DNA_WITHOUT_GAPS = bytes.maketrans(b"-.~?Uu", b"NNNNTt")
_OF_MAPPED_READS = re.compile(r"core\.(full\.)?aln|clean\.(full|core)\.|snippy|gubbins|filtered_polymorphic")


def read_aligned_fasta(file: text.Input, reading: Reading, run: Run) -> Part:
    """Each record is a genome of one whole sequence."""
    spool, invalid = run.spool(), Invalid(reading.skip_invalid)
    records = _rows_of_one_width(read_records(file, spool, _ALIGNED_MARKS), invalid)
    gapped = spool.finish()
    as_dna = _AS_DNA_WITHOUT_GAPS if reading.missing_dashes else _AS_DNA
    sizes, seen = [], set[int]()
    for record in records:
        counts = _count(gapped[record.offset : record.offset + record.length], _ALIGNED_MARKS + b"UuX")
        sizes.append(record.length - sum(count for mark, count in counts.items() if as_dna[mark] == GAP))
        seen.update(counts)
    sources = [
        Source(record.name, size, record.name, guessed=True)
        for record, size in zip(records, sizes, strict=True)
    ]
    table = as_dna if any(as_dna[mark] != mark for mark in seen) else None
    part = read_blocks(_blocks(records, sources, gapped, table), file.path, reading.skip_invalid, run)
    part.invalid.include(invalid)
    if seen & set(b"?Uu"):
        part.notices.append(f"{file.path}: U is read as T, and ? as N.")
    if _is_of_mapped_reads(file.path, sources, records[0].length, masked=ord("X") in seen):
        part.notices.append(
            f"{file.path} looks like the output of Snippy or Gubbins, where - means no coverage. "
            "Each run of - counts as a deletion unless you give --missing-dashes."
        )
    return part


def _is_of_mapped_reads(path: str, sources: list[Source], width: int, masked: bool) -> bool:
    """Such a file has dashes. Snippy masks with X, and calls its one record without any `Reference`."""
    if all(source.size == width for source in sources):
        return False
    has_reference = any(source.name == "Reference" and source.size == width for source in sources)
    return masked or has_reference or bool(_OF_MAPPED_READS.search(os.path.basename(path).lower()))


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


def _count(gapped: Array, marks: bytes) -> Counter[int]:
    """How often each of the `marks` occurs that does."""
    counts = Counter[int]()
    for piece in map(bytes, pieces(gapped)):
        counts.update({mark: _occurrences(piece, mark) for mark in marks if mark in piece})
    return counts


def _occurrences(row: bytes, mark: int) -> int:
    return int(np.count_nonzero(np.frombuffer(row, np.uint8) == mark)) if mark in row else 0


def _blocks(
    records: list[Record], sources: list[Source], gapped: Array, table: bytes | None
) -> Iterator[list[Row]]:
    """The alignment, some columns at a time, translated by `table` if there is one."""
    width, stride = records[0].length, max(1024, text.CHUNK_BYTES // len(records))
    starts, offset = [0] * len(records), np.array([record.offset for record in records])
    for low in range(0, width, stride):
        block, high = [], min(low + stride, width)
        for batch in nearby_batches(offset + low, offset + high, 1):
            for index in batch.tolist():
                record = records[index]
                row = gapped[record.offset + low : record.offset + high].tobytes()
                row = row.translate(table) if table else row
                size = len(row) - _occurrences(row, GAP)
                block.append(Row(record.line, sources[index], starts[index], size, False, row))
                starts[index] += size
            release(gapped)
        yield block
