"""FASTA records as P or W lines: their names, their steps and their tags."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import BinaryIO, NamedTuple

from historygraph.files.escaping import header_word
from historygraph.files.strings import join, symbols
from historygraph.files.tables import write_rows
from historygraph.formats.fasta.listing import FastaListing, FastaRecord, list_records
from historygraph.formats.gfa.ids import SegmentSteps, segment_of
from historygraph.formats.gfa.path_names import pansn_fields
from historygraph.formats.gfa.printing import SegmentNamer
from historygraph.formats.gfa.records import escape
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph, Sequence
from historygraph.model.ids import end_of
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.region_annex import is_region_graph


class PathLine(NamedTuple):
    """A P or W line without its steps."""

    record: FastaRecord
    sequence: Sequence | None  # None for a thread of no genome
    sample: str
    haplotype: str
    contig: str
    in_region: bool  # whether it is from a region graph

    @property
    def start(self) -> int:
        return self.record.start

    @property
    def end(self) -> int:
        return self.start + self.record.length

    @property
    def circular(self) -> bool:
        return self.record.fields["topology"] == "circular"

    @property
    def name(self) -> str:
        """The name of the P line. It has a range if the path starts late, or is cut down to a region."""
        name = f"{self.sample}#{self.haplotype}#{self.contig}"
        if self.start or self.in_region:
            return f"{name}:{self.start}-{self.end}"
        return name

    def write(
        self, batches: Iterable[SegmentSteps], names: SegmentNamer, walk: bool, file: BinaryIO, end: bytes
    ) -> None:
        """Write the W line if `walk` is set, and else the P line. `end` follows the tags."""
        if walk:
            self._write_walk(batches, names, file)
        else:
            self._write_path(batches, names, file)
        file.write(self._tags().encode() + end)

    def _write_walk(self, batches: Iterable[SegmentSteps], names: SegmentNamer, file: BinaryIO) -> None:
        """Write the fields of the W line."""
        file.write(f"W\t{self.sample}\t{self.haplotype}\t{self.contig}\t{self.start}\t{self.end}\t".encode())
        for steps in batches:
            file.write(join(symbols(b"><", end_of(steps)), names(segment_of(steps))).pool.data)

    def _write_path(self, batches: Iterable[SegmentSteps], names: SegmentNamer, file: BinaryIO) -> None:
        """Write the fields of the P line."""
        file.write(f"P\t{self.name}\t".encode())
        for number, steps in enumerate(batches):
            text = join(b",", names(segment_of(steps)), symbols(b"+-", end_of(steps))).pool
            if number == 0:
                text = text[1:]  # no comma comes before the first step
            file.write(text.data)
        file.write(b"\t*")

    def _tags(self) -> str:
        """Return the tags, each after a tab."""
        fields = self.record.fields
        values = {
            "ep:i": fields["epoch"],
            "gn:Z": fields.get("genome"),
            "pa:Z": fields.get("parent"),
            "sn:Z": self.record.name,
            "sl:i": self.sequence.size if self.sequence and self.sequence.size >= 0 else None,
            "TP:Z": "circular" if self.circular else None,
        }
        return "".join(
            f"\t{name}:{escape(str(value))}" for name, value in values.items() if value is not None
        )


class _PathTableRow(NamedTuple):
    """A row of `--path-table`. The fields' names are its header."""

    path: str
    fasta: str
    input: str | None
    genome: object
    role: str | None
    parent: object
    epoch: object
    start: int
    length: int


def list_ancestors(graph: WindowedGraph, ancestors: Collection[str], run: Run) -> FastaListing:
    """Return the FASTA records of the named ancestors, or of all if none are named."""
    for name in ancestors:
        if not graph.facts.is_ancestor(find_genome(graph.facts, name)):
            raise HistoryGraphError(f"{name} is a leaf, and every leaf is written. Name an ancestor.")
    return list_records(graph, False, ancestors, run)


def name_paths(graph: HistoryGraph, records: Iterable[FastaRecord]) -> list[PathLine]:
    """Return a line for each record that has bases.

    A contig's name gets a number where it would not be unique. Parts of one sequence differ by their ranges.
    """
    sequence_at = {sequence.first: sequence for sequence in graph.sequences}
    last_number: dict[tuple[str, str, str], int] = {}  # per name that is taken: the last that was put on it
    lines: list[PathLine] = []
    for record in records:
        if not record.length:
            continue
        sequence = sequence_at.get(record.first)
        if lines and _continues(lines[-1].sequence, sequence):
            lines.append(lines[-1]._replace(record=record, sequence=sequence))
            continue
        genome = str(record.fields.get("genome", record.name))
        sample, haplotype, stem = pansn_fields(genome, record.name)
        contig = stem
        while (sample, haplotype, contig) in last_number:
            last_number[sample, haplotype, stem] += 1
            contig = f"{stem}_{last_number[sample, haplotype, stem]}"
        last_number[sample, haplotype, contig] = 1
        line = PathLine(
            record=record,
            sequence=sequence,
            sample=sample,
            haplotype=haplotype,
            contig=contig,
            in_region=is_region_graph(graph),
        )
        lines.append(line)
    return lines


def _continues(one: Sequence | None, other: Sequence | None) -> bool:
    """Return whether `other` is a later fragment of the same sequence as `one`."""
    if one is None or other is None or not (one.placed and other.placed):
        return False
    return one.name == other.name and one.genome == other.genome and one.start < other.start


def write_path_table(graph: HistoryGraph, lines: Iterable[PathLine], file: BinaryIO) -> None:
    """Write a TSV that leads from each path to its names elsewhere, and holds what its tags do."""
    rows = [_path_table_row(graph, line) for line in lines]
    write_rows(_PathTableRow._fields, rows, file)


def _path_table_row(graph: HistoryGraph, line: PathLine) -> _PathTableRow:
    """Return the row of one path. A thread of no genome has no role, and only a leaf has an input."""
    role = None
    input_name = None
    if line.sequence and graph.is_ancestor(line.sequence.genome):
        role = "ancestor"
    elif line.sequence:
        role = "leaf"
        input_name = line.sequence.name
    record = line.record
    return _PathTableRow(
        path=line.name,
        fasta=header_word(record.title),
        input=input_name,
        genome=record.fields.get("genome"),
        role=role,
        parent=record.fields.get("parent"),
        epoch=record.fields.get("epoch"),
        start=line.start,
        length=record.length,
    )
