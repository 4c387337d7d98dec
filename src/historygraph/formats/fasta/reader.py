"""Aligned FASTA as an alignment.

The file has one row after another, and segmentation needs all rows of some columns. So the rows are spooled,
and read back as alignment blocks of a few megabytes.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from historygraph.files import text
from historygraph.formats.fasta.mapping_tools import MappingSigns, mapping_signs
from historygraph.formats.fasta.records import read_records
from historygraph.formats.fasta.titles import RecordPlace, place_titles, whole_titles
from historygraph.homology.alignments.alignment import SequenceRecord
from historygraph.homology.alignments.gapped_blocks import GAP, GappedRow, read_blocks
from historygraph.homology.alignments.parts import InvalidRows, Part, ReaderOptions
from historygraph.runtime.arrays import Bytes
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.scratch.batching import nearby_batches
from historygraph.runtime.scratch.spool import byte_chunks, release

ALIGNED_MARKS = b"-.~?!"
_COUNTED_LETTERS = ALIGNED_MARKS + b"UuX"  # those that are translated, or that tell of the file's maker
_AS_DNA = bytes.maketrans(b".~!?Uu", b"---NTt")
_AS_DNA_WITHOUT_GAPS = bytes.maketrans(b"-.~!?Uu", b"NNNNNTt")
_FEWEST_COLUMNS = 1024  # of a block, since each row of each block takes a step in Python


def read_aligned_fasta(file: text.Input, reading: ReaderOptions, run: Run) -> Part:
    """Return the rows of an aligned FASTA."""
    spool = run.spool()
    records = read_records(file, spool, ALIGNED_MARKS)
    titles = whole_titles(records, reading.known)
    if titles:
        records = [replace(record, name=title) for record, title in zip(records, titles, strict=True)]
    part = read_gapped_records(records, spool.finish(), reading, run)
    if titles:
        part.notices.append(f"{file.path}: the names are the whole titles, with _ for blanks: {titles[0]}.")
    return part


def read_gapped_records(
    records: list[SequenceRecord], gapped: Bytes, reading: ReaderOptions, run: Run
) -> Part:
    """Return the rows of one file's records, whose letters are in `gapped`.

    Each is a genome of one whole sequence, unless its title says more.
    """
    path = records[0].path
    invalid = InvalidRows(reading.skip_invalid)
    records = _records_of_one_width(records, invalid)

    as_dna = _AS_DNA
    sizes = []
    seen: set[int] = set()
    for record in records:
        counts = _count_letters(gapped[record.offset : record.offset + record.length])
        dashes = sum(count for letter, count in counts.items() if as_dna[letter] == GAP)
        sizes.append(record.length - dashes)
        seen.update(counts)
    signs = None
    if not (reading.missing_dashes or reading.as_aligned):
        signs = mapping_signs(records, gapped, sizes, masked=ord("X") in seen)
    if reading.missing_dashes or (signs and signs.is_sure):
        as_dna = _AS_DNA_WITHOUT_GAPS
        sizes = [record.length for record in records]
    places = place_titles([record.name for record in records], sizes, reading)

    # Most files need no translation, which would be one more pass over them.
    translation = as_dna if any(as_dna[letter] != letter for letter in seen) else None
    blocks = _alignment_blocks(records, places, gapped, translation)
    part = read_blocks(blocks, path, reading.skip_invalid, run)
    part.invalid.include(invalid)
    part.records.append((path, len(part.alignment.row_source)))
    if seen & set(b"?Uu"):
        part.notices.append(f"{path}: U is read as T, and ? as N.")
    if ord("!") in seen:
        part.notices.append(f"{path}: !, which marks a frameshift for MACSE, is read as -.")
    if signs:
        part.notices.append(_about_dashes(path, signs))
    return part


def _about_dashes(path: str, signs: MappingSigns) -> str:
    """Return the notice for a file that may come from a mapping tool."""
    start = f"{path} looks like the output of {signs.tool}, where - means that nothing was mapped."
    if signs.is_sure:
        return f"{start} Each - is read as N, as with --missing-dashes. With --as-aligned they are deletions."
    return f"{start} Each run of - counts as a deletion unless you give --missing-dashes."


def _records_of_one_width(records: list[SequenceRecord], invalid: InvalidRows) -> list[SequenceRecord]:
    """Return the records that have the commonest length and a name of their own. The others are `invalid`."""
    width, _ = Counter(record.length for record in records).most_common(1)[0]
    by_name: dict[str, SequenceRecord] = {}
    for record in records:
        if record.length != width:
            cause = (
                f"{record.name} has {record.length:,} columns and another record {width:,}, "
                "so the file is truncated or is not aligned"
            )
            invalid.add(InputError(cause, record.path, record.line))
        elif record.name in by_name:
            cause = f"the record on line {by_name[record.name].line} is named {record.name} too"
            invalid.add(InputError(cause, record.path, record.line))
        else:
            by_name[record.name] = record
    return list(by_name.values())


def _count_letters(row: Bytes) -> Counter[int]:
    """Return how often a row has each of the `_COUNTED_LETTERS`. Those that it lacks are left out."""
    counts: Counter[int] = Counter()
    for chunk in map(bytes, byte_chunks(row)):
        counts.update({letter: _occurrences(chunk, letter) for letter in _COUNTED_LETTERS if letter in chunk})
    return counts


def _occurrences(row: bytes, letter: int) -> int:
    """Return `row.count(letter)`, faster."""
    if letter not in row:
        return 0
    return int(np.count_nonzero(np.frombuffer(row, np.uint8) == letter))


def _alignment_blocks(
    records: list[SequenceRecord], places: list[RecordPlace], gapped: Bytes, translation: bytes | None
) -> Iterator[list[GappedRow]]:
    """Yield the alignment, some columns at a time, put through the `translation` table if there is one."""
    width = records[0].length
    block_width = max(_FEWEST_COLUMNS, text.CHUNK_BYTES // len(records))
    record_offsets = np.array([record.offset for record in records])
    positions = [0] * len(records)
    for low in range(0, width, block_width):
        high = min(low + block_width, width)
        block = []
        # A block reads from all over the spool, whose pages are let go after each batch of rows.
        for batch in nearby_batches(record_offsets + low, record_offsets + high, 1):
            for index in batch.tolist():
                record = records[index]
                letters = gapped[record.offset + low : record.offset + high].tobytes()
                if translation:
                    letters = letters.translate(translation)
                place = places[index]
                size = len(letters) - _occurrences(letters, GAP)
                before = place.size - positions[index] - size if place.reverse else positions[index]
                row = GappedRow(
                    line=record.line,
                    source=place.source,
                    start=place.start + before,
                    size=size,
                    reverse=place.reverse,
                    text=letters,
                )
                block.append(row)
                positions[index] += row.size
            release(gapped)
        yield block
