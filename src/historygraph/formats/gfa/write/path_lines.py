"""FASTA records as P or W lines: their names, their steps and their tags."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from typing import BinaryIO, NamedTuple

from historygraph.files.output import header_word
from historygraph.files.strings import Strings, join, symbols
from historygraph.files.tables import write_rows
from historygraph.formats.fasta.listing import Listing, Record, list_records
from historygraph.formats.gfa.path_names import pansn_fields
from historygraph.formats.gfa.records import escape
from historygraph.model.genome_statistics import find_genome
from historygraph.model.graph import HistoryGraph, Sequence
from historygraph.model.windows.graph import WindowedGraph
from historygraph.runtime.arrays import Array
from historygraph.runtime.errors import HistoryGraphError
from historygraph.runtime.run import Run
from historygraph.views.region_annex import is_excerpt


class PathLine(NamedTuple):
    record: Record
    sequence: Sequence | None  # None for a thread of no genome
    sample: str
    haplotype: str
    contig: str
    excerpt: bool  # whether it is cut down to a region

    @property
    def start(self) -> int:
        return int(str(self.record.fields.get("start", 0)))

    @property
    def circular(self) -> bool:
        return self.record.fields["topology"] == "circular"

    @property
    def name(self) -> str:
        """That of the P line."""
        place = f":{self.start}-{self.start + self.record.length}" if self.start or self.excerpt else ""
        return f"{self.sample}#{self.haplotype}#{self.contig}{place}"

    def write(
        self, steps: Iterable[Array], ids: Callable[[Array], Strings], walk: bool, file: BinaryIO, end: bytes
    ) -> None:
        """`steps` come in pieces, `ids` names their segments, and `end` follows the tags."""
        place = f"{self.sample}\t{self.haplotype}\t{self.contig}\t{self.start}"
        opening = f"W\t{place}\t{self.start + self.record.length}\t" if walk else f"P\t{self.name}\t"
        file.write(opening.encode())
        for number, piece in enumerate(steps):
            if walk:
                file.write(join(symbols(b"><", piece & 1), ids(piece >> 1)).pool.data)
            else:
                file.write(join(b",", ids(piece >> 1), symbols(b"+-", piece & 1)).pool[number == 0 :].data)
        file.write((b"" if walk else b"\t*") + self._tags().encode() + end)

    def _tags(self) -> str:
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


def list_ancestors(graph: WindowedGraph, ancestors: Collection[str], run: Run) -> Listing:
    """The FASTA records of the named ancestors; of all, if none are named."""
    for name in ancestors:
        if not graph.facts.is_ancestor(find_genome(graph.facts, name)):
            raise HistoryGraphError(f"{name} is a leaf, and every leaf is written. Name an ancestor.")
    return list_records(graph, False, ancestors, run)


def name_paths(graph: HistoryGraph, records: Iterable[Record]) -> list[PathLine]:
    """A line for each record that has bases.

    A contig's name gets a number where it would not be unique. Parts of one sequence differ by their ranges.
    """
    sequences = {sequence.first: sequence for sequence in graph.sequences}
    taken: dict[tuple[str, ...], int] = {}
    lines: list[PathLine] = []
    for record in (record for record in records if record.length):
        sequence = sequences.get(record.first)
        if lines and _continues(lines[-1].sequence, sequence):
            lines.append(lines[-1]._replace(record=record, sequence=sequence))
            continue
        sample, haplotype, stem = pansn_fields(str(record.fields.get("genome", record.name)), record.name)
        contig = stem
        while (sample, haplotype, contig) in taken:
            taken[sample, haplotype, stem] += 1
            contig = f"{stem}_{taken[sample, haplotype, stem]}"
        taken[sample, haplotype, contig] = 1
        lines.append(PathLine(record, sequence, sample, haplotype, contig, is_excerpt(graph)))
    return lines


def _continues(one: Sequence | None, other: Sequence | None) -> bool:
    if one is None or other is None or not (one.placed and other.placed):
        return False
    return (one.name, one.genome) == (other.name, other.genome) and one.start < other.start


def write_path_table(graph: HistoryGraph, lines: Iterable[PathLine], file: BinaryIO) -> None:
    """A TSV that leads from each path to its names elsewhere, and holds what its tags do."""
    header = ("path", "fasta", "input", "genome", "role", "parent", "epoch", "start", "length")
    rows = []
    for line in lines:
        record, sequence = line.record, line.sequence
        role = sequence and ("ancestor" if graph.is_ancestor(sequence.genome) else "leaf")
        given = sequence.name if sequence and role == "leaf" else None
        genome, parent, epoch = map(record.fields.get, ("genome", "parent", "epoch"))
        rows.append(
            (
                line.name,
                header_word(record.title),
                given,
                genome,
                role,
                parent,
                epoch,
                line.start,
                record.length,
            )
        )
    write_rows(header, rows, file)
