"""The sequences of each genome in a HAL that we write: their names, lengths and bases."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from historygraph.files.escaping import header_word
from historygraph.formats.fasta.listing import FastaRecord, list_records
from historygraph.formats.fasta.writer import check_padding, spell_padded
from historygraph.model.ids import Bases, Positions
from historygraph.model.windows.graph import WindowedGraph
from historygraph.model.windows.spelling import AnySpeller
from historygraph.runtime.arrays import Offsets, offsets
from historygraph.runtime.run import Run
from historygraph.views.naming import sequence_sizes, source_name, with_output_names


class GenomeSequences(NamedTuple):
    """The sequences of one genome, which lie end to end."""

    names: list[str]
    records: list[list[FastaRecord]]  # per sequence: the threads on it
    bounds: Offsets

    @property
    def length(self) -> int:
        return int(self.bounds[-1])


class HalSequences:
    """The sequences of all genomes. Each is a FASTA record, or with `pad` the whole that this is part of.

    `of_genome` has them by the genome's number. After the last genome comes an empty one, for a root
    that has none. `graph` has the coordinates that they go by.
    """

    def __init__(self, graph: WindowedGraph, pad: bool, run: Run):
        self._pad = pad
        self._whole_sizes = sequence_sizes(graph, run=run).tolist() if pad else []  # per thread
        self.graph = with_output_names(graph) if pad else graph
        genomes = graph.facts.genomes
        self.listing = list_records(self.graph, False, genomes, run)
        if pad:
            check_padding(self.listing.records, self._whole_sizes)
        records: dict[object, dict[str, list[FastaRecord]]] = defaultdict(dict)  # by genome, and then by name
        for record in self.listing.records:
            if record.length:
                name = record.name if pad else record.title
                records[record.fields["genome"]].setdefault(name, []).append(record)
        self.of_genome = [self._sequences(genome, records[genome]) for genome in (*genomes, "")]

    def _sequences(self, genome: str, records: dict[str, list[FastaRecord]]) -> GenomeSequences:
        """Return the sequences of a genome, given the records on each by its name."""
        firsts = [threads[0] for threads in records.values()]
        lengths = [self._whole_sizes[first.thread] if self._pad else first.length for first in firsts]
        names = _names_within_genome(genome, list(records))
        return GenomeSequences(names, list(records.values()), offsets(np.array(lengths, np.int64)))

    def genome_named(self, name: str) -> int:
        """Return the number of a genome, or that of the empty one if there is none of this name."""
        return self.graph.facts.genome_numbers.get(name, len(self.of_genome) - 1)

    def thread_origins(self) -> Positions:
        """Return for each thread where position 0 of its coordinates would lie in its genome."""
        origin = np.zeros(len(self.graph.facts.sequences), np.int64)
        for sequences in self.of_genome:
            for start, records in zip(sequences.bounds[:-1].tolist(), sequences.records, strict=True):
                for record in records:
                    cropped = 0 if self._pad else record.start
                    origin[record.thread] = start - cropped
        return origin

    def bases(self, genome: int, speller: AnySpeller) -> Iterator[Bases]:
        """Yield the bases of a genome in chunks. `speller` is that of `listing`."""
        sequences = self.of_genome[genome]
        for records, size in zip(sequences.records, np.diff(sequences.bounds).tolist(), strict=True):
            if self._pad:
                yield from spell_padded(speller, records, size)
            else:
                yield from speller.chunks(records[0].first)


def _names_within_genome(genome: str, names: list[str]) -> list[str]:
    """Return the names without the genome's, which HAL's tools add, as far as that leaves them distinct."""
    prefix = f"{header_word(genome)}."
    short_names = [source_name(genome, name).removeprefix(prefix) for name in names]
    uses = Counter([*short_names, *names])
    return [
        short if short and uses[short] == 1 else header_word(name)
        for name, short in zip(names, short_names, strict=True)
    ]
