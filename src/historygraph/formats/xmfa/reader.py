"""XMFA: blocks of FASTA records, each block closed by `=`.

Mauve and Parsnp number the genomes and give every row a range. ClonalFrameML and BIGSdb name them, and a
row without a range follows the last one of its name.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from historygraph.files import limits, text
from historygraph.formats.xmfa.contigs import Genome, Joined
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.dividing import Contig, divide_sources
from historygraph.homology.alignments.gapped_blocks import GAP, Row, read_blocks
from historygraph.homology.alignments.parts import Invalid, Part, Reading
from historygraph.model.graph import NONE
from historygraph.model.leaf_names import file_stem, marked_stem
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run
from historygraph.runtime.wording import listing

_NUMBER = rf"([0-9]{{1,{limits.MAX_DIGITS}}})"
_NOT_SEQUENCE = re.compile(rb"^[ \t]*([>=#].*)", re.MULTILINE)
_RANGED = re.compile(rf">(\s*+)(\S+):{_NUMBER}-{_NUMBER}(?:\s++([+-])(?:\s+(.*))?)?")
_NAMED = re.compile(r">\s*+([^\s:]+)(?:\s.*)?")
_PARSNP_PLACE = re.compile(rf"cluster[0-9]+\s+(?:s{_NUMBER})?:p(-?[0-9]{{1,{limits.MAX_DIGITS}}})")
_MAUVE_FILE = re.compile(rf"#Sequence{_NUMBER}File\s+(.+)", re.IGNORECASE)
_PARSNP_COUNT = re.compile(
    rf"#+(SequenceIndex|SequenceLength|IntervalCount)\s+{_NUMBER}(?:bp)?", re.IGNORECASE
)
_PARSNP_TEXT = re.compile(r"##Sequence(File|Header)\s+>?(.+)", re.IGNORECASE)
_UNWRITTEN = 0.1  # the share of its blocks that a whole file may lack
_REFERENCE = "1"  # Parsnp's


def read_xmfa(file: text.Input, reading: Reading, run: Run) -> Part:
    reader = _Reader(file.path, reading)
    part = read_blocks(reader.blocks(file), file.path, reading.skip_invalid, run)
    part.invalid.include(reader.invalid)
    alignment, parts = reader.resolved(part.alignment)
    origins = [origin for origin, count in zip(part.origins, parts, strict=True) for _ in range(count)]
    return Part(alignment, origins, part.invalid, sorted(reader.notices))


class _Record(NamedTuple):
    line: int
    header: str
    gapped: bytearray


class _Reader:
    """Until it is resolved, a source is a whole genome under its key: its number, or else its name."""

    def __init__(self, path: str, reading: Reading):
        self.path, self.reading, self.invalid = path, reading, Invalid(reading.skip_invalid)
        self.notices: set[str] = set()
        self.genomes: defaultdict[str, Genome] = defaultdict(Genome)
        self.described = ""  # the genome that Parsnp's header is at
        self.promised = 0  # blocks
        self.origin = 1  # the position of a genome's first base
        self.by_mauve = self.by_parsnp = False

    def blocks(self, file: text.Input) -> Iterator[list[Row]]:
        records: list[_Record] = []
        closed = held = line = before = 0
        for line, data in text.chunks(file):
            for index, piece in enumerate(_NOT_SEQUENCE.split(data)):
                if index % 2 == 0:
                    held += len(piece)
                    self._add_text(records, piece, held, line)
                    line += piece.count(b"\n")
                elif piece.startswith(b">"):
                    records.append(_Record(line, piece.decode().strip(), bytearray()))
                elif piece.startswith(b"="):
                    yield self._rows(records)
                    records, before, closed, held = [], len(records), closed + 1, 0
                else:
                    self._read_header(piece.decode().strip())
        named = len(records) == before and all(_NAMED.fullmatch(record.header) for record in records)
        if named and len({len(record.gapped) for record in records}) == 1:  # `=` only parts its blocks
            yield self._rows(records)
        elif records:
            raise InputError(
                "the file is truncated: the last block has no '='. Copy it again.", self.path, line - 1
            )
        self._check_count(self.promised - closed, line - 1)

    def _check_count(self, missing: int, line: int) -> None:
        """Parsnp's header also counts the rare block that it then leaves out."""
        if missing > _UNWRITTEN * self.promised:
            cause = f"the file seems truncated: {missing:,} block(s) that its header counts are missing"
            self.invalid.add(InputError(cause, self.path, line))
        elif missing > 0:
            self.notices.add(
                f"{self.path} lacks {missing:,} of the {self.promised:,} blocks that its header counts. "
                "Parsnp does leave out a few, but check that the file is not truncated."
            )

    def _add_text(self, records: list[_Record], piece: bytes, held: int, line: int) -> None:
        if held > limits.MAX_BLOCK:
            raise InputError(
                f"the block is over the limit of {limits.MAX_BLOCK:,} bytes. Split it.", self.path, line
            )
        if records:
            records[-1].gapped.extend(piece.translate(None, text.BLANKS))
        elif piece.strip():
            line += piece.count(b"\n", 0, len(piece) - len(piece.lstrip()))
            self.invalid.add(InputError("this text follows no '>' line", self.path, line))

    def _read_header(self, line: str) -> None:
        if found := _MAUVE_FILE.fullmatch(line):
            self.genomes[str(int(found[1]))].file, self.by_mauve = found[2], True
        elif found := _PARSNP_TEXT.fullmatch(line):
            if found[1].lower() == "file":
                self.genomes[self.described].file, self.by_parsnp = found[2], True
            else:
                self.genomes[self.described].entry = found[2]
        elif found := _PARSNP_COUNT.fullmatch(line):
            key, value = found[1].lower(), int(found[2])
            if key == "sequenceindex":
                self.described = str(value)
            elif key == "sequencelength":
                self.genomes[self.described].length = value
            else:
                self.promised += value

    def _rows(self, records: list[_Record]) -> list[Row]:
        rows, lines = [], dict[str, int]()
        for record in records:
            named = _NAMED.fullmatch(record.header)
            if named and lines.setdefault(named[1], record.line) != record.line:
                cause = (
                    f"the record on line {lines[named[1]]} is named {named[1]} too; a name ends at a blank"
                )
                self.invalid.add(InputError(cause, self.path, record.line))
            elif (row := self._row(record)) and not self._repeats_reference(row.source.name):
                rows.append(row)
        return rows

    def _row(self, record: _Record) -> Row | None:
        if found := _RANGED.fullmatch(record.header):
            key = str(int(found[2])) if re.fullmatch(_NUMBER, found[2]) else found[2]
            row = self._ranged_row(record, key, found)
        elif (found := _NAMED.fullmatch(record.header)) and not (self.by_mauve or self.by_parsnp):
            key = found[1]
            row = self._unranged_row(record, key, max(self.genomes[key].reach, 1), reverse=False)
        else:
            cause = f"{text.excerpt(record.header)} is not of the form '> number:start-end strand'"
            self.invalid.add(InputError(cause, self.path, record.line))
            return None
        if row:
            genome = self.genomes[key]
            genome.bases, genome.reach = genome.bases + row.size, max(genome.reach, row.start + row.size)
        return row

    def _unranged_row(self, record: _Record, key: str, start: int, reverse: bool) -> Row:
        gapped = bytes(record.gapped.replace(b"-", b"N") if self.reading.missing_dashes else record.gapped)
        size = len(gapped) - gapped.count(GAP)
        return Row(record.line, Source(key, NONE, key), start, size, reverse, gapped)

    def _ranged_row(self, record: _Record, key: str, found: re.Match[str]) -> Row | None:
        genome, reverse, remark = self.genomes[key], found[5] == "-", found[6] or ""
        start, end = sorted((int(found[3]), int(found[4])))
        size, bases = end - start + 1, len(record.gapped) - record.gapped.count(GAP)
        if end == bases == 0:  # how Mauve writes a genome that the block lacks
            return None
        if place := _PARSNP_PLACE.fullmatch(remark):
            half_open = bases == size - 1
            size -= half_open
            if half_open or not found[1]:  # Parsnp 2 counts from 1, and shows it by a blank after the `>`
                self.origin = 0
            self._note_place(key, int(place[1] or 1), start, size, int(place[2]) - size * reverse)
        else:
            path, _, entry = (field.strip() for field in remark.partition("#"))
            genome.file, genome.entry = genome.file or path, genome.entry or entry
        if size == len(record.gapped) and not (place or self.by_mauve):  # BIGSdb's ranges count the dashes
            row = self._unranged_row(record, key, start - genome.dashes, reverse)
            genome.dashes += size - row.size
            return row
        if self.reading.missing_dashes:
            self.notices.add("--missing-dashes has no effect on rows whose ranges leave the dashes out.")
        return Row(record.line, Source(key, NONE, key), start, size, reverse, bytes(record.gapped))

    def _note_place(self, key: str, contig: int, start: int, size: int, position: int) -> None:
        """Parsnp 1 counts from 1 on the reference's later contigs, and at a genome's first base."""
        remarks = self.genomes[key].remarks[contig]
        from_one = self.origin == 0 and key == _REFERENCE and contig > 1
        remarks.starts[start - position + from_one if start else 0] += 1
        remarks.low, remarks.high = min(remarks.low, start), max(remarks.high, start + size)

    def _repeats_reference(self, key: str) -> bool:
        """Parsnp aligns its reference to itself if that lies among the other genomes."""
        genome, reference = self.genomes[key], self.genomes[_REFERENCE]
        repeats = self.by_parsnp and (f"{genome.file}.ref", genome.entry) == (reference.file, reference.entry)
        if repeats:
            self.notices.add(f"{genome.file} is both the reference and a genome, and is taken once.")
        return repeats

    def resolved(self, alignment: Alignment) -> tuple[Alignment, list[int]]:
        """With names, contigs and positions from 0. Also returns how many contigs each source has become."""
        origin = int(alignment.row_start.min(initial=self.origin))
        keys = [source.name for source in alignment.sources]
        genomes = [
            Joined(name, self.genomes[key], origin, self.by_parsnp and key != _REFERENCE, not key.isdigit())
            for key, name in zip(keys, self._names(keys), strict=True)
        ]
        trusted = not any(self.genomes[key].contradicts_itself() for key in keys)
        contigs = [self._contigs(genome, trusted) for genome in genomes]
        if self.by_mauve and (joined := {genome.name for genome in genomes} - self.reading.contigs.keys()):
            self.notices.add(
                "Mauve lays a genome's contigs end to end, and their ends pass for rearrangements. "
                f"If any of {listing(joined)} has several, give its file with --fasta."
            )
        alignment = replace(alignment, row_start=np.subtract(alignment.row_start, origin))
        return divide_sources(alignment, contigs), [len(own) for own in contigs]

    def _contigs(self, genome: Joined, trusted: bool) -> list[Contig]:
        records = self.reading.contigs.get(genome.name)
        if records:
            return genome.by_records(records) if len(records) > 1 else genome.whole()
        contigs = genome.by_remarks(trusted)
        if len(contigs) > 1 and not trusted:
            self.notices.add(
                "this release of Parsnp does not say where its contigs start, so positions on them count "
                "from their first aligned base. Give the assemblies with --fasta to correct them."
            )
        return contigs

    def _names(self, keys: list[str]) -> list[str]:
        """Numbers give way to files if those tell the genomes apart, or else to records."""
        genomes = [self.genomes[key] for key in keys]
        stems = [file_stem(genome.file) for genome in genomes]
        marked = [marked_stem(genome.file) for genome in genomes]
        records = ["".join(genome.entry.split()[:1]) for genome in genomes]
        if all(key.isdigit() for key in keys):
            for names in (stems, marked, records):
                if len(set(names) - {""}) == len(keys):
                    return names
        return keys
