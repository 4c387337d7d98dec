"""The text of an XMFA: alignment blocks of FASTA records, each block closed by `=`.

Mauve and Parsnp number the genomes and give every row a range. ClonalFrameML and BIGSdb name them, and a
row without a range follows the last one of its name. A genome's *key* is its number, or else its name.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from historygraph.files import limits, text
from historygraph.formats.xmfa.contigs import StatedGenome
from historygraph.homology.alignments.alignment import Source
from historygraph.homology.alignments.gapped_blocks import GAP, GappedRow
from historygraph.homology.alignments.parts import InvalidRows, ReaderOptions
from historygraph.model.graph import NONE
from historygraph.runtime.errors import InputError

PARSNP_REFERENCE = "1"  # its key

# The share of its header's blocks that a whole file may lack. Parsnp 1.7.4 was seen to leave out 1 of 1,049.
# The margin above that is a judgement: more would let more truncated files pass with only a notice.
_UNWRITTEN_SHARE = 0.1

_NUMBER = rf"[0-9]{{1,{limits.MAX_DIGITS}}}"
_NOT_SEQUENCE = re.compile(rb"^[ \t]*([>=#].*)", re.MULTILINE)

# The `>` line of a record
_RANGED = re.compile(
    rf">(?P<blank>\s*+)(?P<key>\S+):(?P<start>{_NUMBER})-(?P<end>{_NUMBER})"
    r"(?:\s++(?P<strand>[+-])(?:\s+(?P<remark>.*))?)?"
)
_NAMED = re.compile(r">\s*+(?P<key>[^\s:]+)(?:\s.*)?")
_PARSNP_REMARK = re.compile(rf"cluster[0-9]+\s+(?:s(?P<contig>{_NUMBER}))?:p(?P<position>-?{_NUMBER})")

# The lines of the file's header
_MAUVE_FILE = re.compile(rf"#Sequence(?P<key>{_NUMBER})File\s+(?P<path>.+)", re.IGNORECASE)
_PARSNP_FILE = re.compile(r"##SequenceFile\s+>?(?P<path>.+)", re.IGNORECASE)
_PARSNP_ENTRY = re.compile(r"##SequenceHeader\s+>?(?P<entry>.+)", re.IGNORECASE)
_PARSNP_COUNT = re.compile(
    rf"#+(?P<what>SequenceIndex|SequenceLength|IntervalCount)\s+(?P<value>{_NUMBER})(?:bp)?", re.IGNORECASE
)


class _GappedRecord(NamedTuple):
    """A `>` line, and the text under it without blanks."""

    line: int
    header: str
    gapped: bytearray


class XmfaParser:
    """Yields the alignment blocks of one file, and gathers what it says of its genomes.

    A row's source is a whole genome under its key, and its position counts as the file's do, from `origin`.
    """

    def __init__(self, path: str, reading: ReaderOptions):
        self.invalid = InvalidRows(reading.skip_invalid)
        self.notices: set[str] = set()
        self.genomes: defaultdict[str, StatedGenome] = defaultdict(StatedGenome)
        self.origin = 1
        self.by_mauve = False
        self.by_parsnp = False
        self._path = path
        self._missing_dashes = reading.missing_dashes
        self._described_key = ""  # of the genome that Parsnp's header is at
        self._promised_blocks = 0  # by Parsnp's header

    def blocks(self, file: text.Input) -> Iterator[list[GappedRow]]:
        """Yield the rows of each alignment block, and then check that the file is whole."""
        records: list[_GappedRecord] = []
        block_bytes = 0
        closed_blocks = 0
        previous_record_count = 0
        line = 0
        for chunk in text.chunks(file):
            line = chunk.line
            # Sequence and other lines come in turns. The LF of such a line goes with the sequence after it.
            for index, part in enumerate(_NOT_SEQUENCE.split(chunk.data)):
                if index % 2 == 0:
                    block_bytes += len(part)
                    self._add_sequence(records, part, block_bytes, line)
                    line += part.count(b"\n")
                elif part.startswith(b">"):
                    records.append(_GappedRecord(line, part.decode().strip(), bytearray()))
                elif part.startswith(b"="):
                    yield self._rows(records)
                    closed_blocks += 1
                    previous_record_count = len(records)
                    records = []
                    block_bytes = 0
                else:
                    self._read_header_line(part.decode().strip())

        last_line = line - 1
        if _is_whole_without_closing(records, previous_record_count):
            yield self._rows(records)
        elif records:
            cause = "the file is truncated: the last block has no '='. Copy it again."
            raise InputError(cause, self._path, last_line)
        self._check_block_count(closed_blocks, last_line)

    def _check_block_count(self, found: int, last_line: int) -> None:
        """Compare the blocks with Parsnp's header, which also counts the rare one that it then leaves out."""
        missing = self._promised_blocks - found
        if missing > _UNWRITTEN_SHARE * self._promised_blocks:
            self._reject(
                f"the file seems truncated: {missing:,} block(s) that its header counts are missing",
                last_line,
            )
        elif missing > 0:
            self.notices.add(
                f"{self._path} lacks {missing:,} of the {self._promised_blocks:,} blocks that its header "
                "counts. Parsnp does leave out a few, but check that the file is not truncated."
            )

    def _reject(self, cause: str, line: int) -> None:
        """Raise `InputError`, or with `--skip-invalid` count it."""
        self.invalid.add(InputError(cause, self._path, line))

    def _add_sequence(
        self, records: list[_GappedRecord], sequence: bytes, block_bytes: int, line: int
    ) -> None:
        """Append text that starts in this `line` to the last of a block's records."""
        if block_bytes > limits.MAX_BLOCK:
            cause = f"the block is over the limit of {limits.MAX_BLOCK:,} bytes. Split it."
            raise InputError(cause, self._path, line)
        if records:
            records[-1].gapped.extend(sequence.translate(None, text.BLANKS))
        elif sequence.strip():
            leading_blanks = len(sequence) - len(sequence.lstrip())
            self._reject("this text follows no '>' line", line + sequence.count(b"\n", 0, leading_blanks))

    def _read_header_line(self, line: str) -> None:
        """Note what a `#` line of Mauve or Parsnp says. Any other is a comment."""
        if found := _MAUVE_FILE.fullmatch(line):
            self.genomes[str(int(found["key"]))].file = found["path"]
            self.by_mauve = True
        elif found := _PARSNP_FILE.fullmatch(line):
            self.genomes[self._described_key].file = found["path"]
            self.by_parsnp = True
        elif found := _PARSNP_ENTRY.fullmatch(line):
            self.genomes[self._described_key].entry = found["entry"]
        elif found := _PARSNP_COUNT.fullmatch(line):
            what = found["what"].lower()
            value = int(found["value"])
            if what == "sequenceindex":
                self._described_key = str(value)
            elif what == "sequencelength":
                self.genomes[self._described_key].length = value
            else:
                self._promised_blocks += value

    def _rows(self, records: list[_GappedRecord]) -> list[GappedRow]:
        """Return the rows of one block's records."""
        rows = []
        line_of_name: dict[str, int] = {}
        for record in records:
            # Two records of one name and no range would be laid end to end, though they are aligned.
            named = _NAMED.fullmatch(record.header)
            if named:
                name = named["key"]
                first_line = line_of_name.setdefault(name, record.line)
                if first_line != record.line:
                    cause = f"the record on line {first_line} is named {name} too; a name ends at a blank"
                    self._reject(cause, record.line)
                    continue
            row = self._row(record)
            if row is None:
                continue
            genome = self.genomes[row.source.name]
            genome.bases += row.size
            genome.reach = max(genome.reach, row.start + row.size)
            if self._repeats_reference(genome):
                self.notices.add(f"{genome.file} is both the reference and a genome, and is taken once.")
            else:
                rows.append(row)
        return rows

    def _repeats_reference(self, genome: StatedGenome) -> bool:
        """Return whether this is the reference again, as Parsnp has it if it is among the others too."""
        reference = self.genomes[PARSNP_REFERENCE]
        return self.by_parsnp and reference.file == f"{genome.file}.ref" and reference.entry == genome.entry

    def _row(self, record: _GappedRecord) -> GappedRow | None:
        """Return a record's row, or None if it is invalid or stands for no bases."""
        ranged = _RANGED.fullmatch(record.header)
        if ranged:
            return self._ranged_row(record, ranged)
        named = _NAMED.fullmatch(record.header)
        if named and not (self.by_mauve or self.by_parsnp):
            key = named["key"]
            return self._counted_row(record, key, start=max(self.genomes[key].reach, 1), reverse=False)
        self._reject(
            f"{text.quoted_input(record.header)} is not of the form '> number:start-end strand'", record.line
        )
        return None

    def _counted_row(self, record: _GappedRecord, key: str, start: int, reverse: bool) -> GappedRow:
        """Return a row whose size is that of its text, because its header does not tell."""
        gapped = bytes(record.gapped.replace(b"-", b"N") if self._missing_dashes else record.gapped)
        return GappedRow(
            line=record.line,
            source=Source(key, NONE, key),
            start=start,
            size=len(gapped) - gapped.count(GAP),
            reverse=reverse,
            text=gapped,
        )

    def _ranged_row(self, record: _GappedRecord, header: re.Match[str]) -> GappedRow | None:
        """Return the row of a record whose header has a range, which each aligner counts in its own way."""
        key = header["key"]
        if re.fullmatch(_NUMBER, key):
            key = str(int(key))
        genome = self.genomes[key]
        reverse = header["strand"] == "-"
        start, end = sorted((int(header["start"]), int(header["end"])))
        size = end - start + 1
        bases = len(record.gapped) - record.gapped.count(GAP)
        if end == bases == 0:  # how Mauve writes a genome that the block lacks
            return None

        remark = header["remark"] or ""
        parsnp_remark = _PARSNP_REMARK.fullmatch(remark)
        if parsnp_remark:
            is_half_open = bases == size - 1
            if is_half_open:
                size = bases
            # Parsnp 2 counts from 1, and shows it by a blank after the `>`.
            if is_half_open or not header["blank"]:
                self.origin = 0
            self._note_remark(key, parsnp_remark, start, size, reverse)
        else:
            path, _, entry = remark.partition("#")
            genome.file = genome.file or path.strip()
            genome.entry = genome.entry or entry.strip()

        if size == len(record.gapped) and not (parsnp_remark or self.by_mauve):
            # BIGSdb's ranges count the dashes, also those of the genome's earlier rows.
            row = self._counted_row(record, key, start - genome.dashes, reverse)
            genome.dashes += size - row.size
            return row
        if self._missing_dashes:
            self.notices.add("--missing-dashes has no effect on rows whose ranges leave the dashes out.")
        return GappedRow(
            line=record.line,
            source=Source(key, NONE, key),
            start=start,
            size=size,
            reverse=reverse,
            text=bytes(record.gapped),
        )

    def _note_remark(self, key: str, remark: re.Match[str], start: int, size: int, reverse: bool) -> None:
        """Note where Parsnp's remark on a row puts the start of the row's contig."""
        contig = int(remark["contig"] or 1)
        start_in_contig = int(remark["position"])
        if reverse:
            start_in_contig -= size
        # Parsnp 1 counts from 1 on the reference's later contigs, and at a genome's first base.
        if self.origin == 0 and key == PARSNP_REFERENCE and contig > 1:
            start_in_contig -= 1
        contig_start = start - start_in_contig if start else 0

        remarks = self.genomes[key].remarks[contig]
        remarks.starts[contig_start] += 1
        remarks.low = min(remarks.low, start)
        remarks.high = max(remarks.high, start + size)


def _is_whole_without_closing(records: list[_GappedRecord], previous_count: int) -> bool:
    """Return whether a last block without `=` is whole. A file of names may have `=` only between blocks."""
    all_named = all(_NAMED.fullmatch(record.header) for record in records)
    widths = {len(record.gapped) for record in records}
    return all_named and len(records) == previous_count and len(widths) == 1
