"""XMFA in, as Mauve and Parsnp write it: blocks of FASTA records, each block closed by `=`."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from historygraph.files import limits, text
from historygraph.homology.alignments.alignment import Alignment, Source
from historygraph.homology.alignments.gapped_blocks import GAP, Row, read_blocks
from historygraph.homology.alignments.parts import Invalid, Part, Reading
from historygraph.model.graph import NONE
from historygraph.runtime.errors import InputError
from historygraph.runtime.run import Run

_NUMBER = rf"([0-9]{{1,{limits.MAX_DIGITS}}})"
_NOT_SEQUENCE = re.compile(rb"^[ \t]*([>=#].*)", re.MULTILINE)
_ROW = re.compile(rf">\s*{_NUMBER}:{_NUMBER}-{_NUMBER}\s+([+-])(?:\s+(.*))?")
_PARSNP_PLACE = re.compile(r"cluster[0-9]+\s+(s[0-9]+)?:p-?[0-9]+")
_MAUVE_FILE = re.compile(rf"#Sequence{_NUMBER}File\s+(.+)", re.IGNORECASE)
_PARSNP_COUNT = re.compile(
    rf"#+(SequenceIndex|SequenceLength|IntervalCount)\s+{_NUMBER}(?:bp)?", re.IGNORECASE
)
_PARSNP_FILE = re.compile(r"##SequenceFile\s+(.+)", re.IGNORECASE)
_EXTENSIONS = re.compile(r"(?:\.(?:fa|fas|fasta|fna|fsa|seq|gb|gbk|gbff|raw|ref|gz))+$", re.IGNORECASE)


def read_xmfa(file: text.Input, reading: Reading, run: Run) -> Part:
    reader = _Reader(file.path, Invalid(reading.skip_invalid))
    part = read_blocks(reader.blocks(file), file.path, reading.skip_invalid, run)
    part.invalid.include(reader.invalid)
    return replace(part, alignment=reader.resolved(part.alignment))


class _Reader:
    """Until it is resolved, a source's genome is its number, and its name `number` or `number.contig`."""

    def __init__(self, path: str, invalid: Invalid):
        self.path, self.invalid = path, invalid
        self.files: dict[str, str] = {}
        self.entries: dict[str, str] = {}  # Mauve's names for the records of one FASTA file
        self.lengths: dict[str, int] = {}
        self.bases: Counter[str] = Counter()
        self.reach: defaultdict[str, int] = defaultdict(int)
        self.described = ""  # the sequence that Parsnp's header is at
        self.promised = 0  # blocks
        self.origin = 1  # the position of a genome's first base

    def blocks(self, file: text.Input) -> Iterator[list[Row]]:
        records: list[tuple[int, str, bytearray]] = []
        closed = held = line = 0
        for line, data in text.chunks(file):
            for index, piece in enumerate(_NOT_SEQUENCE.split(data)):
                if index % 2 == 0:
                    held += len(piece)
                    self._add_text(records, piece, held, line)
                    line += piece.count(b"\n")
                elif piece.startswith(b">"):
                    records.append((line, piece.decode().strip(), bytearray()))
                elif piece.startswith(b"="):
                    yield [row for record in records if (row := self._row(*record))]
                    records, closed, held = [], closed + 1, 0
                else:
                    self._read_header(piece.decode().strip())
        if records or closed < self.promised:
            cause = (
                "the last block has no '='" if records else f"{self.promised - closed:,} block(s) are missing"
            )
            raise InputError(f"the file is truncated: {cause}. Copy it again.", self.path, line - 1)

    def _add_text(
        self, records: list[tuple[int, str, bytearray]], piece: bytes, held: int, line: int
    ) -> None:
        if held > limits.MAX_BLOCK:
            raise InputError(
                f"the block is over the limit of {limits.MAX_BLOCK:,} bytes. Split it.", self.path, line
            )
        if records:
            records[-1][2].extend(piece.translate(None, text.BLANKS))
        elif piece.strip():
            line += piece.count(b"\n", 0, len(piece) - len(piece.lstrip()))
            self.invalid.add(InputError("this text follows no '>' line", self.path, line))

    def _read_header(self, line: str) -> None:
        if line.lower().split()[:2] == ["#formatversion", "parsnp"]:  # Parsnp 2 counts from 1, and says Mauve
            self.origin = 0
        elif found := _MAUVE_FILE.fullmatch(line):
            self.files[str(int(found[1]))] = found[2]
        elif found := _PARSNP_FILE.fullmatch(line):
            self.files[self.described] = found[1]
        elif found := _PARSNP_COUNT.fullmatch(line):
            key, value = found[1].lower(), int(found[2])
            if key == "sequenceindex":
                self.described = str(value)
            elif key == "sequencelength":
                self.lengths[self.described] = value
            else:
                self.promised += value

    def _row(self, line: int, header: str, gapped: bytearray) -> Row | None:
        found = _ROW.fullmatch(header)
        if found is None:
            cause = f"{text.excerpt(header)} is not of the form '> number:start-end strand'"
            self.invalid.add(InputError(cause, self.path, line))
            return None
        number, remark = str(int(found[1])), found[5] or ""
        start, end = sorted((int(found[2]), int(found[3])))
        size, bases = end - start + 1, len(gapped) - gapped.count(GAP)
        if end == bases == 0:  # how Mauve writes a genome that the block lacks
            return None
        place = _PARSNP_PLACE.fullmatch(remark)
        if place:
            size -= bases == size - 1  # some releases of Parsnp leave the end out of the range
        elif remark:
            path, _, entry = (field.strip() for field in remark.partition("#"))
            self.files.setdefault(number, path)
            self.entries.setdefault(number, entry)
        source = Source(f"{number}.{place[1] or 's1'}" if place else number, NONE, number)
        self.bases[source.name] += size
        self.reach[source.name] = max(self.reach[source.name], start + size)
        return Row(line, source, start, size, found[4] == "-", bytes(gapped))

    def resolved(self, alignment: Alignment) -> Alignment:
        """With names and sizes, and with positions from 0."""
        origin = int(alignment.row_start.min(initial=self.origin))
        genomes = self._genome_names({str(source.genome) for source in alignment.sources})
        divided = {
            source.genome for source in alignment.sources if source.name.partition(".")[2] not in ("", "s1")
        }
        sources = []
        for name, _, number, _ in alignment.sources:
            genome, stop = genomes[str(number)], self.reach[name] - origin
            if number in divided:
                sources.append(Source(f"{genome}.{name.partition('.')[2]}", NONE, genome))
            else:
                size = self.lengths.get(str(number), stop if self.bases[name] == stop else NONE)
                sources.append(Source(genome, size if stop <= size <= limits.MAX_SEQUENCE else NONE, genome))
        return replace(alignment, sources=sources, row_start=np.subtract(alignment.row_start, origin))

    def _genome_names(self, numbers: set[str]) -> dict[str, str]:
        """By file if that tells the genomes apart, else by record, else by number."""
        stems = {
            number: _EXTENSIONS.sub("", re.split(r"[/\\]", path)[-1]) for number, path in self.files.items()
        }
        records = {number: entry.split()[0] for number, entry in self.entries.items() if entry}
        for known in (stems, records):
            names = {number: "_".join(known.get(number, "").split()) for number in numbers}
            if len(set(names.values()) - {""}) == len(numbers):
                return names
        return {number: number for number in numbers}
